//! Explains the least metrics: by offsets, interface costs and filters, and at last redistribution.

use std::collections::{BTreeMap, BTreeSet};

use super::draft::{Draft, is_unheard};
use super::survey::Survey;
use super::{Learnt, mention};
use crate::Prefix;
use crate::ledger::{PrefixId, SpeakerId};
use crate::network::{
    Action, Flow, Graph, Policy, PortId, PrefixList, PrefixRule, Reach, Redistribution, Router,
    RouterId,
};
use crate::rip::INFINITY;

/// The least metrics, arranged by the draft's routers and ports.
struct Rows<'a> {
    survey: &'a Survey<'a>,
    graph: Graph,
    /// By port, then by prefix. Empty if the port was not heard.
    sent: Vec<Vec<u8>>,
    /// By port.
    speakers: Vec<Option<SpeakerId>>,
    /// By port: what it adds to all that it sends.
    offsets: Vec<u8>,
    /// By router, then by prefix: the least that it was heard to hold.
    held: Vec<Vec<u8>>,
}

pub(super) fn learn(draft: &mut Draft, survey: &Survey, remarks: &mut Learnt) {
    let rows = Rows::new(draft, survey);
    let (mut filtered, mut raised) = (Vec::new(), Vec::new());
    for port in (0..rows.sent.len()).filter(|&port| !rows.sent[port].is_empty()) {
        let router = &mut draft.network.routers[rows.graph.ports[port].router];
        let place = rows.graph.index_of(port);
        let label = format!("{} on {}", router.name, rows.graph.subnet(port));
        let offered = rows.offered(port);
        let cost = rows.cost(port, &offered);
        router.interfaces[place].cost = cost;

        let mut add = |prefixes, action| {
            let policy = Policy::new(Flow::Out, prefixes, action);
            router.policies.push(Policy { interfaces: vec![place], ..policy });
        };
        if let Ok(offset @ 1..) = i8::try_from(rows.offsets[port]) {
            add(PrefixList::any(), Action::Add(offset));
        }
        if !draft.has_settled {
            continue;
        }
        let withheld = rows.withheld(port, &offered);
        if !withheld.is_empty() {
            let mut list = PrefixList(exactly(false, withheld));
            list.0.extend(PrefixList::any().0);
            add(list, Action::Permit);
            filtered.push(label);
        }
        raised.extend(
            rows.raised(port, &offered, cost)
                .map(|id| (rows.graph.ports[port].router, survey.prefixes[id])),
        );
    }
    mention(&mut remarks.gaps, filtered, "interfaces", |interfaces| {
        format!("Why {interfaces} never offered some routes. It was taken for a filter.")
    });
    let describe =
        |(router, prefix): (RouterId, Prefix)| format!("{prefix} from {}", rows.graph.name(router));
    mention(
        &mut remarks.warnings,
        BTreeSet::from_iter(raised).into_iter().map(describe),
        "routes",
        |routes| {
            format!(
                "The capture is inconsistent: the metric of {routes} stayed above what the router \
             heard or was attached to. If a policy does that, add it by hand."
            )
        },
    );
    for router in rows.graph.routers().filter(|&id| !survey.shows_own_subnets(&draft.speakers[id]))
    {
        take_at_its_word(&mut draft.network.routers[router], router, &rows);
    }
    let shortened = redistribute(draft, &rows);
    mention(&mut remarks.warnings, shortened.into_iter().map(describe), "routes", |routes| {
        format!(
            "The capture is inconsistent: the metric of {routes} was below every path that was \
             heard. It is listed as redistributed; if it is not, it is false."
        )
    });
}

impl<'a> Rows<'a> {
    fn new(draft: &Draft, survey: &'a Survey<'a>) -> Self {
        let graph = Graph::new(draft.network.clone());
        let ports = draft.ports();
        let mut sent = vec![Vec::new(); graph.ports.len()];
        let mut voices = vec![None; graph.ports.len()];
        let mut offsets = vec![0; graph.ports.len()];
        let mut held = vec![vec![INFINITY; survey.prefixes.len()]; draft.speakers.len()];
        for (router, speakers) in draft.speakers.iter().enumerate() {
            let own: BTreeSet<Prefix> =
                speakers.iter().flat_map(|&id| survey.attached(id)).collect();
            let offset = |id: SpeakerId| {
                let is_raised =
                    ports[id].is_some() && survey.nearest(id).any(|prefix| own.contains(&prefix));
                if is_raised { survey.tables[id].floor - 1 } else { 0 }
            };
            for &id in speakers {
                let least = &survey.tables[id].least;
                lower(&mut held[router], least, offset(id));
                if let Some(port) = ports[id] {
                    voices[port] = Some(id);
                    sent[port].resize(least.len(), INFINITY);
                    lower(&mut sent[port], least, 0);
                    offsets[port] = offsets[port].max(offset(id));
                }
            }
        }
        Self { survey, graph, sent, speakers: voices, offsets, held }
    }

    fn held_at(&self, port: PortId) -> &[u8] {
        &self.held[self.graph.ports[port].router]
    }

    /// The best that the port's neighbours offer for each prefix.
    fn offered(&self, port: PortId) -> Vec<u8> {
        let mut best = vec![INFINITY; self.survey.prefixes.len()];
        self.graph.heard_by(port).for_each(|from| lower(&mut best, &self.sent[from], 0));
        best
    }

    /// What the router would send on the port, but for split horizon.
    fn due(&self, port: PortId, prefix: PrefixId) -> u8 {
        (self.held_at(port)[prefix] + self.offsets[port]).min(INFINITY)
    }

    /// A router's metric is never more than an offer plus the cost, and is just that where split
    /// horizon shows that it took the offer. Policy may bend a few prefixes, so the most decide.
    fn cost(&self, port: PortId, offered: &[u8]) -> u8 {
        let held = self.held_at(port);
        let (mut taken, mut passed_over) = (BTreeMap::<u8, usize>::new(), 1);
        for id in (0..held.len()).filter(|&id| offered[id] < held[id] && held[id] < INFINITY) {
            let step = held[id] - offered[id];
            if self.sent[port][id] > self.due(port, id) {
                *taken.entry(step).or_default() += 1;
            } else if step > passed_over && self.passes_over(port, id, offered[id]) {
                passed_over = passed_over.max(step);
            }
        }
        taken
            .into_iter()
            .rev()
            .max_by_key(|&(_, count)| count)
            .map_or(passed_over, |(step, _)| step)
    }

    /// Whether the router kept to its own metric while this offer stood on the port's link.
    fn passes_over(&self, port: PortId, prefix: PrefixId, offer: u8) -> bool {
        let offers =
            self.graph.heard_by(port).filter(|&from| self.sent[from].get(prefix) == Some(&offer));
        let mut offers = offers.filter_map(|from| self.speakers[from]);
        offers.any(|from| {
            self.holders(port, prefix).any(|own| self.survey.is_steady(&[own, from], prefix))
        })
    }

    /// The speakers of the port's router that announce a prefix at the least that it holds.
    fn holders(&self, port: PortId, prefix: PrefixId) -> impl Iterator<Item = SpeakerId> {
        let own = self.graph.ports_of(self.graph.ports[port].router);
        own.filter(move |&own| self.sent[own].get(prefix) == Some(&self.due(own, prefix)))
            .filter_map(|own| self.speakers[own])
    }

    fn holds_steady(&self, port: PortId, prefix: PrefixId) -> bool {
        self.holders(port, prefix).any(|own| self.survey.is_steady(&[own], prefix))
    }

    /// The routes that the router has and never offered here, though it cannot have come from here.
    fn withheld(&self, port: PortId, offered: &[u8]) -> Vec<Prefix> {
        let Self { graph, survey, .. } = self;
        let (subnet, router) = (graph.subnet(port), graph.ports[port].router);
        let mac = graph.interface(port).mac;
        let is_secondary = |other: PortId| {
            other != port
                && mac.is_some()
                && graph.interface(other).mac == mac
                && graph.subnet(other).is_ipv6() == subnet.is_ipv6()
        };
        // Split horizon may be hiding what came from a neighbour that was not heard on this subnet.
        if graph.heard_by(port).any(|from| self.sent[from].is_empty())
            || graph.ports_of(router).any(is_secondary)
        {
            return Vec::new();
        }
        let is_withheld = |&id: &PrefixId| {
            let prefix = survey.prefixes[id];
            self.due(port, id) < INFINITY
                && self.sent[port][id] == INFINITY
                && offered[id] >= self.held_at(port)[id]
                && prefix != subnet
                && prefix.is_ipv6() == subnet.is_ipv6()
                && self.holds_steady(port, id)
        };
        (0..offered.len()).filter(is_withheld).map(|id| survey.prefixes[id]).collect()
    }

    /// The prefixes that the router never announced as low as it should have.
    fn raised(&self, port: PortId, offered: &[u8], cost: u8) -> impl Iterator<Item = PrefixId> {
        let (held, sent, own) = (self.held_at(port), &self.sent[port], self.graph.interface(port));
        (0..held.len()).filter(move |&id| {
            let is_own = self.survey.prefixes[id] == own.subnet && own.is_announced;
            let due = if is_own { 1 + self.offsets[port] } else { self.due(port, id) };
            let is_steady = |speaker| self.survey.is_steady(&[speaker], id);
            let is_uneven = (due + 1..INFINITY).contains(&sent[id]) && offered[id] == INFINITY;
            is_uneven && self.speakers[port].is_some_and(is_steady)
                || offered[id].saturating_add(cost) < held[id]
                    && self.passes_over(port, id, offered[id])
        })
    }
}

/// Lowers each of `row` to its like in `by`, less an offset.
fn lower(row: &mut [u8], by: &[u8], offset: u8) {
    for (known, &metric) in row.iter_mut().zip(by).filter(|&(_, &metric)| metric < INFINITY) {
        *known = (metric - offset).min(*known);
    }
}

fn exactly(permits: bool, mut prefixes: Vec<Prefix>) -> Vec<PrefixRule> {
    prefixes.sort_unstable();
    let rule = |one: Prefix| PrefixRule::new(permits, Some(one), one.length()..=one.length());
    prefixes.into_iter().map(rule).collect()
}

/// A router that shows no subnets of its own has links that the file lacks. So no path in the file
/// is the reason for its routes, unless it was heard to be offered them.
fn take_at_its_word(router: &mut Router, id: RouterId, rows: &Rows) {
    let mut learnt = vec![INFINITY; rows.survey.prefixes.len()];
    for (port, interface) in rows.graph.ports_of(id).zip(&router.interfaces) {
        let offers: Vec<u8> =
            rows.offered(port).iter().map(|offer| offer.saturating_add(interface.cost)).collect();
        lower(&mut learnt, &offers, 0);
    }
    let mut by_metric: BTreeMap<u8, Vec<Prefix>> = BTreeMap::new();
    for (prefix, &held) in rows.held[id].iter().enumerate().filter(|&(at, &held)| held < learnt[at])
    {
        by_metric.entry(held).or_default().push(rows.survey.prefixes[prefix]);
    }
    for (metric, prefixes) in by_metric {
        router
            .redistributions
            .push(Redistribution::new(PrefixList(exactly(true, prefixes)), metric));
    }
}

/// Lets each router bring in what it announces nearer than the network so far explains. The nearest
/// go first, since they may explain the others. Returns those that look false.
fn redistribute(draft: &mut Draft, rows: &Rows) -> Vec<(RouterId, Prefix)> {
    let prefixes = &rows.survey.prefixes;
    let mut shortened = Vec::new();
    let mut open: Vec<PrefixId> = (0..prefixes.len()).collect();
    while !open.is_empty() {
        let graph = Graph::new(draft.network.clone());
        let mut reach = Reach::new(&graph);
        reach.extend(&graph, &open.iter().map(|&id| prefixes[id]).collect::<Vec<_>>());
        let mut unexplained = Vec::new();
        for router in graph.routers() {
            let metrics = open.iter().map(|&id| (rows.held[router][id], router, id));
            let below =
                metrics.zip(reach.least(router)).filter(|&((held, ..), &least)| held < least);
            unexplained.extend(below.map(|(route, _)| route));
        }
        unexplained.sort_unstable();
        let nearest = unexplained.partition_point(|route| route.0 == unexplained[0].0);
        for routes in unexplained[..nearest].chunk_by(|a, b| a.1 == b.1) {
            let (metric, id, _) = routes[0];
            let entering: Vec<Prefix> = routes.iter().map(|route| prefixes[route.2]).collect();
            // A router that keeps its own subnets to itself may have links that nobody knows of.
            let is_in_view =
                graph.router(id).interfaces.iter().all(|one| one.is_announced && !is_unheard(one));
            let own =
                entering.iter().filter(|&&prefix| is_in_view && graph.link_with(prefix).is_some());
            shortened.extend(own.map(|&prefix| (id, prefix)));
            let redistribution = Redistribution::new(PrefixList(exactly(true, entering)), metric);
            draft.network.routers[id].redistributions.push(redistribution);
        }
        let further: BTreeSet<PrefixId> =
            unexplained[nearest..].iter().map(|route| route.2).collect();
        open = further.into_iter().collect();
    }
    shortened
}
