//! The least metric that each router can honestly hold for each prefix.
//!
//! Every metric in an honest network, even while it counts to infinity, is the cost of some walk
//! from an origin. So none is ever below the shortest path with every link up. The paths are found
//! by Bellman-Ford, for all prefixes at once: RIP's 15 hops bound the rounds, and a router's
//! metrics are a row of bytes that vector instructions can take whole.

use super::{Action, Flow, Graph, Mode, PortId, RouterId};
use crate::Prefix;
use crate::rip::INFINITY;

/// Its prefixes are numbered in the order in which they were added.
pub(crate) struct Reach {
    prefixes: Vec<Prefix>,
    /// By router, then by prefix.
    least: Vec<Vec<u8>>,
    /// By port: what happens to each prefix there, if any policy or summary applies.
    inbound: Vec<Option<Vec<Effect>>>,
    outbound: Vec<Option<Vec<Effect>>>,
    /// By prefix.
    is_plain: Vec<bool>,
    /// For IPv4 links and for IPv6 links: 16 for each prefix of the other family, else 0.
    barred: [Vec<u8>; 2],
}

/// The sum of a port's policies for one prefix.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Effect {
    drops: bool,
    sets: Option<u8>,
    adds: i8,
    /// The prefix is a summary here, or a part of one.
    summary: Option<Part>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Whole,
    Piece,
}

impl Effect {
    fn apply(self, metric: u8) -> u8 {
        if self.drops || metric >= INFINITY {
            return INFINITY;
        }
        self.sets.unwrap_or(metric).saturating_add_signed(self.adds).clamp(1, INFINITY)
    }
}

/// The least metrics that one port can announce.
#[derive(Clone, Copy)]
pub(crate) struct Floor<'a> {
    held: &'a [u8],
    effects: Option<&'a [Effect]>,
}

impl Floor<'_> {
    #[inline]
    pub(crate) fn of(self, prefix: usize) -> u8 {
        match self.effects.map(|effects| effects[prefix]) {
            None => self.held[prefix],
            Some(effect) if effect.summary == Some(Part::Whole) => effect.apply(1),
            Some(effect) => effect.apply(self.held[prefix]),
        }
    }
}

impl Reach {
    pub(crate) fn new(graph: &Graph) -> Self {
        let effects = |flow| {
            let ports = 0..graph.ports.len();
            ports.map(|port| has_effects(graph, port, flow).then(Vec::new)).collect()
        };
        Self {
            prefixes: Vec::new(),
            least: vec![Vec::new(); graph.routers().len()],
            inbound: effects(Flow::In),
            outbound: effects(Flow::Out),
            is_plain: Vec::new(),
            barred: Default::default(),
        }
    }

    /// How many prefixes have been added.
    pub(crate) fn len(&self) -> usize {
        self.prefixes.len()
    }

    /// Adds prefixes, which need not be subnets of the network.
    pub(crate) fn extend(&mut self, graph: &Graph, prefixes: &[Prefix]) {
        let first = self.prefixes.len();
        self.prefixes.extend(prefixes);
        self.is_plain.resize(self.prefixes.len(), true);
        for (barred, is_ipv6) in self.barred.iter_mut().zip([false, true]) {
            barred.extend(
                prefixes
                    .iter()
                    .map(|prefix| if prefix.is_ipv6() == is_ipv6 { 0 } else { INFINITY }),
            );
        }
        for (flow, ports) in [(Flow::In, &mut self.inbound), (Flow::Out, &mut self.outbound)] {
            for (port, effects) in ports.iter_mut().enumerate() {
                let Some(effects) = effects else { continue };
                for (&prefix, is_plain) in prefixes.iter().zip(&mut self.is_plain[first..]) {
                    let effect = effect(graph, port, flow, prefix);
                    *is_plain &= effect == Effect::default();
                    effects.push(effect);
                }
            }
        }
        self.seed(graph, first);
        self.spread(graph, first);
    }

    /// The least metric that the router can hold, for each prefix.
    pub(crate) fn least(&self, router: RouterId) -> &[u8] {
        &self.least[router]
    }

    /// The least metrics that the port can announce.
    #[inline]
    pub(crate) fn floor(&self, graph: &Graph, port: PortId) -> Floor<'_> {
        Floor {
            held: &self.least[graph.ports[port].router],
            effects: self.outbound[port].as_deref(),
        }
    }

    /// The least metric that the port can announce for a prefix.
    #[inline]
    pub(crate) fn least_sent(&self, graph: &Graph, port: PortId, prefix: usize) -> u8 {
        self.floor(graph, port).of(prefix)
    }

    /// What the port announces when its router holds this metric, unless a summary hides that.
    #[inline]
    pub(crate) fn sent(&self, port: PortId, prefix: usize, held: u8) -> Option<u8> {
        match &self.outbound[port] {
            None => Some(held),
            Some(effects) => effects[prefix].summary.is_none().then(|| effects[prefix].apply(held)),
        }
    }

    /// What the router makes of an offer that it hears on this port.
    #[inline]
    pub(crate) fn learnt(&self, graph: &Graph, port: PortId, prefix: usize, offer: u8) -> u8 {
        let metric = offer.saturating_add(graph.ports[port].cost);
        match &self.inbound[port] {
            _ if offer >= INFINITY => INFINITY,
            None => metric.min(INFINITY),
            Some(effects) => {
                let Effect { drops, sets, adds, .. } = effects[prefix];
                let metric = sets.unwrap_or(metric).saturating_add_signed(adds);
                if drops { INFINITY } else { metric.clamp(1, INFINITY) }
            }
        }
    }

    /// One of the shortest paths from a router to where the prefix enters RIP.
    pub(crate) fn path(&self, graph: &Graph, router: RouterId, prefix: usize) -> Vec<RouterId> {
        let is_ipv6 = self.prefixes[prefix].is_ipv6();
        let mut path = vec![router];
        loop {
            let last = path[path.len() - 1];
            let gives_least = |&(ear, from): &(PortId, PortId)| {
                let learnt = self.learnt(graph, ear, prefix, self.least_sent(graph, from, prefix));
                graph.subnet(ear).is_ipv6() == is_ipv6
                    && learnt < INFINITY
                    && learnt == self.least[last][prefix]
            };
            let mut neighbours =
                graph.feeds(last).filter(gives_least).map(|(_, from)| graph.ports[from].router);
            match neighbours.find(|next| !path.contains(next)) {
                Some(next) => path.push(next),
                None => return path,
            }
        }
    }

    /// Whether the port does more to routes than add its cost.
    pub(crate) fn has_policy(&self, port: PortId) -> bool {
        self.inbound[port].is_some() || self.outbound[port].is_some()
    }

    /// Whether the prefix's metrics follow from the interfaces' costs alone.
    pub(crate) fn is_plain(&self, prefix: usize) -> bool {
        self.is_plain[prefix]
    }

    fn seed(&mut self, graph: &Graph, first: usize) {
        for row in &mut self.least {
            row.resize(self.prefixes.len(), INFINITY);
        }
        for (id, &prefix) in self.prefixes.iter().enumerate().skip(first) {
            for &port in graph.link_with(prefix).iter().flat_map(|&link| &graph.links[link].ports) {
                if graph.interface(port).mode != Mode::Off {
                    self.least[graph.ports[port].router][id] = 1;
                    self.is_plain[id] &= graph.interface(port).is_announced;
                }
            }
        }
        // PPP gives each end a connected host route to the other, and Cisco announces it.
        for (id, prefix) in self.prefixes.iter().enumerate().skip(first) {
            for port in graph.peers_of_host(*prefix) {
                self.least[graph.ports[port].router][id] = 1;
                self.is_plain[id] = false;
            }
        }
        for (router, row) in graph.network.routers.iter().zip(&mut self.least) {
            for redistribution in &router.redistributions {
                for (id, &prefix) in self.prefixes.iter().enumerate().skip(first) {
                    if redistribution.prefixes.contains(prefix) {
                        // BIRD takes a metric of 0, and IOS XR can read it as 1.
                        row[id] = row[id].min(redistribution.metric);
                        self.is_plain[id] = false;
                    }
                }
            }
        }
    }

    fn spread(&mut self, graph: &Graph, first: usize) {
        let mut changed = vec![true; self.least.len()];
        let mut is_first_round = true;
        while changed.contains(&true) {
            let news = std::mem::replace(&mut changed, vec![false; self.least.len()]);
            for router in graph.routers() {
                let mut row = std::mem::take(&mut self.least[router]);
                for (port, from) in graph.feeds(router) {
                    if is_first_round || news[graph.ports[from].router] {
                        changed[router] |= self.relax(graph, (port, from), &mut row, first);
                    }
                }
                self.least[router] = row;
            }
            is_first_round = false;
        }
    }

    /// Lowers `row` by what `port` can hear from `from`, and says whether that changed it.
    fn relax(
        &self,
        graph: &Graph,
        (port, from): (PortId, PortId),
        row: &mut [u8],
        first: usize,
    ) -> bool {
        let barred = &self.barred[usize::from(graph.subnet(port).is_ipv6())];
        let mut lowered = 0;
        let mut lower = |held: &mut u8, metric: u8| {
            lowered |= held.saturating_sub(metric);
            *held = metric.min(*held);
        };
        if self.inbound[port].is_none() && self.outbound[from].is_none() {
            let (offers, cost) = (&self.least[graph.ports[from].router], graph.ports[port].cost);
            let offers = offers[first..].iter().zip(&barred[first..]);
            for (held, (offer, &barred)) in row[first..].iter_mut().zip(offers) {
                lower(held, offer.saturating_add(cost).max(barred));
            }
        } else {
            for (id, held) in row.iter_mut().enumerate().skip(first) {
                let metric = self.learnt(graph, port, id, self.least_sent(graph, from, id));
                lower(held, metric.max(barred[id]));
            }
        }
        lowered != 0
    }
}

fn has_effects(graph: &Graph, port: PortId, flow: Flow) -> bool {
    let router = graph.router(graph.ports[port].router);
    let here = |interfaces: &[usize]| applies(interfaces, graph.index_of(port));
    let summarises =
        router.auto_summary || router.summaries.iter().any(|sum| here(&sum.interfaces));
    router.policies.iter().any(|policy| policy.flow == flow && here(&policy.interfaces))
        || flow == Flow::Out && summarises
}

fn applies(interfaces: &[usize], index: usize) -> bool {
    interfaces.is_empty() || interfaces.contains(&index)
}

fn effect(graph: &Graph, port: PortId, flow: Flow, prefix: Prefix) -> Effect {
    let router = graph.router(graph.ports[port].router);
    let here = |interfaces: &[usize]| applies(interfaces, graph.index_of(port));
    let mut effect = Effect::default();
    for policy in
        router.policies.iter().filter(|policy| policy.flow == flow && here(&policy.interfaces))
    {
        match (policy.action, policy.prefixes.contains(prefix)) {
            (Action::Permit, is_listed) => effect.drops |= !is_listed,
            (Action::Add(amount), true) => effect.adds = effect.adds.saturating_add(amount),
            (Action::Set(metric), true) => (effect.sets, effect.adds) = (Some(metric), 0),
            (Action::Add(_) | Action::Set(_), false) => {}
        }
    }
    if flow == Flow::Out {
        let declared = router.summaries.iter().filter(|summary| here(&summary.interfaces));
        let classful = prefix.classful_network().filter(|&whole| {
            router.auto_summary
                && !whole.covers(graph.subnet(port))
                && graph.declared_prefixes().any(|part| whole != part && whole.covers(part))
        });
        let wholes: Vec<Prefix> = declared.map(|summary| summary.prefix).chain(classful).collect();
        if wholes.contains(&prefix) {
            effect.summary = Some(Part::Whole);
        } else if wholes.iter().any(|whole| whole.covers(prefix)) {
            effect.summary = Some(Part::Piece);
        }
    }
    effect
}
