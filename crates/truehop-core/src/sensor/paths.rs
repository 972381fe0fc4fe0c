//! Judges a metric above the optimum by the paths that are known to work.
//!
//! The paper lists every path and asks the sensors along it. The same questions have polynomial
//! answers. An optimal metric confirms the routers that all of its shortest paths share, which
//! fixes their distances. A higher metric is then false if a cheaper path is known to work, or if
//! no path of its cost fits between the fixed distances, whichever links are down.

use std::collections::BTreeSet;

use super::moment::Moment;
use crate::ledger::PrefixId;
use crate::network::{Graph, LinkId, Mode, RouterId};
use crate::rip::INFINITY;

/// One way in which a router learns from another.
#[derive(Clone, Copy)]
struct Hop {
    listener: RouterId,
    speaker: RouterId,
    link: LinkId,
    cost: u8,
}

impl Hop {
    /// A link that works one way is taken to work both ways.
    fn key(self) -> (LinkId, RouterId, RouterId) {
        (self.link, self.listener.min(self.speaker), self.listener.max(self.speaker))
    }
}

/// What the heard routers' optimal metrics confirm, in one address family.
pub(super) struct Paths<'a> {
    moment: &'a Moment<'a>,
    hops: Vec<Hop>,
    working: BTreeSet<(LinkId, RouterId, RouterId)>,
}

/// The costs that are possible from each router to one that is heard.
pub(super) struct Distances<'a> {
    paths: &'a Paths<'a>,
    least: Vec<u8>,
    most: Vec<u8>,
    /// A bit for each cost.
    possible: Vec<u16>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(moment: &'a Moment<'a>, is_ipv6: bool) -> Self {
        let graph = moment.graph;
        let mut paths = Self { moment, hops: Vec::new(), working: BTreeSet::new() };
        for listener in graph.routers() {
            for (ear, from) in
                graph.feeds(listener).filter(|&(ear, _)| graph.subnet(ear).is_ipv6() == is_ipv6)
            {
                let port = graph.ports[ear];
                let hop = Hop {
                    listener,
                    speaker: graph.ports[from].router,
                    link: port.link,
                    cost: port.cost,
                };
                paths.hops.push(hop);
                if moment.works((ear, from)) {
                    paths.working.insert(hop.key());
                }
            }
        }
        let is_heard_in_part = |&id: &RouterId| {
            moment.live_ports(id).next().is_some() && !moment.sees_all_of(id, is_ipv6)
        };
        for router in graph.routers().filter(is_heard_in_part) {
            let (_, links) = paths.confirmed(router, &paths.shortest(router));
            paths.working.extend(links.into_iter().map(Hop::key));
        }
        paths
    }

    pub(super) fn to(&'a self, router: RouterId) -> Distances<'a> {
        let least = self.shortest(router);
        let (fixed, _) = self.confirmed(router, &least);
        let mut most: Vec<u8> = least
            .iter()
            .zip(fixed)
            .map(|(&least, fixed)| if fixed { least } else { INFINITY })
            .collect();
        self.relax(&mut most, |hop| self.working.contains(&hop.key()));

        let mut possible = vec![0_u16; least.len()];
        possible[router] = 1;
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for hop in &self.hops {
                let allowed = u16::MAX >> 15_u8.saturating_sub(most[hop.speaker]);
                let costs =
                    possible[hop.listener].checked_shl(hop.cost.into()).unwrap_or(0) & allowed;
                has_grown |= costs & !possible[hop.speaker] != 0;
                possible[hop.speaker] |= costs;
            }
        }
        Distances { paths: self, least, most, possible }
    }

    fn shortest(&self, router: RouterId) -> Vec<u8> {
        let mut costs = vec![INFINITY; self.moment.graph.routers().len()];
        costs[router] = 0;
        self.relax(&mut costs, |_| true);
        costs
    }

    fn relax(&self, costs: &mut [u8], is_usable: impl Fn(Hop) -> bool) {
        let mut has_fallen = true;
        while std::mem::take(&mut has_fallen) {
            for &hop in &self.hops {
                let cost = costs[hop.listener].saturating_add(hop.cost);
                if cost < costs[hop.speaker] && is_usable(hop) {
                    (costs[hop.speaker], has_fallen) = (cost, true);
                }
            }
        }
    }

    /// The routers that `router`'s optimal metrics show to be at their least distance, and the
    /// hops that this takes.
    fn confirmed(&self, router: RouterId, least: &[u8]) -> (Vec<bool>, Vec<Hop>) {
        let Moment { graph, reach, .. } = *self.moment;
        let mut last_hops: Vec<Vec<Hop>> = vec![Vec::new(); least.len()];
        for &hop in self
            .hops
            .iter()
            .filter(|hop| least[hop.listener].saturating_add(hop.cost) == least[hop.speaker])
        {
            last_hops[hop.speaker].push(hop);
        }
        let (mut fixed, mut taken) = (vec![false; least.len()], Vec::new());
        fixed[router] = true;
        for subnet in (0..graph.links.len()).filter(|&id| reach.is_plain(id)) {
            let optimum = reach.least(router)[subnet];
            if self.moment.held(router, subnet) != Some(optimum) {
                continue;
            }
            let mut next =
                only(origins(graph, subnet).filter(|&origin| least[origin] + 1 == optimum));
            while let Some(confirmed) = next.filter(|&id| !fixed[id]) {
                fixed[confirmed] = true;
                if let [hop] = last_hops[confirmed][..] {
                    taken.push(hop);
                }
                next = only(last_hops[confirmed].iter().map(|hop| hop.listener));
            }
        }
        (fixed, taken)
    }
}

impl Distances<'_> {
    /// The most that the metric for a subnet can be, and the router that shows it: one that is
    /// known to be on the subnet, and to be reachable.
    pub(super) fn ceiling(&self, subnet: PrefixId) -> Option<(u8, RouterId)> {
        let Paths { moment, working, .. } = self.paths;
        let graph = moment.graph;
        let on_subnet = |&router: &RouterId| {
            let mut pairs = working.range((subnet, 0, 0)..(subnet + 1, 0, 0));
            pairs.any(|&(_, a, b)| a == router || b == router)
                || moment.live_ports(router).any(|port| graph.ports[port].link == subnet)
        };
        let ceilings =
            origins(graph, subnet).filter(on_subnet).map(|origin| (self.most[origin] + 1, origin));
        ceilings.min().filter(|&(metric, _)| metric < INFINITY)
    }

    /// Whether some path gives the subnet this metric.
    pub(super) fn allows(&self, subnet: PrefixId, metric: u8) -> bool {
        origins(self.paths.moment.graph, subnet)
            .any(|origin| self.possible[origin] >> (metric - 1) & 1 == 1)
    }

    /// The routers on the shortest paths to a subnet, where a higher metric must have come in.
    pub(super) fn on_the_way_to(&self, subnet: PrefixId) -> BTreeSet<RouterId> {
        let mut routers: BTreeSet<RouterId> = origins(self.paths.moment.graph, subnet).collect();
        let mut count = 0;
        while std::mem::replace(&mut count, routers.len()) != routers.len() {
            for hop in &self.paths.hops {
                if self.least[hop.listener].saturating_add(hop.cost) == self.least[hop.speaker]
                    && routers.contains(&hop.speaker)
                {
                    routers.insert(hop.listener);
                }
            }
        }
        routers
    }
}

/// The routers that announce a subnet as their own.
pub(super) fn origins(graph: &Graph, subnet: LinkId) -> impl Iterator<Item = RouterId> {
    let ports = graph.links.get(subnet).into_iter().flat_map(|link| &link.ports);
    ports
        .filter(|&&port| graph.interface(port).mode != Mode::Off)
        .map(|&port| graph.ports[port].router)
}

/// The one value that all the items have, if there is just one.
fn only(mut items: impl Iterator<Item = RouterId>) -> Option<RouterId> {
    let first = items.next()?;
    items.all(|item| item == first).then_some(first)
}
