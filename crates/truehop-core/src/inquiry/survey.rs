//! What the description says about questions: whom to ask about what, and what an answer means.

use std::collections::{BTreeSet, VecDeque};
use std::net::IpAddr;

use super::Answer;
use crate::network::{Graph, LinkId, PortId, Reach, RouterId};
use crate::rip::INFINITY;

/// A way to ask: through one router on our own link, to one sensor's address on another.
pub(super) struct Trail {
    pub port: PortId,
    /// Our address on the port's link.
    pub from: IpAddr,
    /// An index into the network's sensors.
    pub peer: usize,
    pub to: IpAddr,
    /// The subnet of `to`.
    pub end: LinkId,
    /// The fewest routers on the way, the first included.
    pub least: u8,
    /// The same for a way that begins at any other router on our link.
    detour: u8,
    /// The least and the greatest cost of an interface.
    costs: (u8, u8),
}

/// A subnet whose metric a trail can test.
#[derive(Clone, Copy)]
pub(super) struct Subject {
    pub subnet: LinkId,
    /// For a subnet beyond the trail's end: the one metric that implies a shortest way there.
    pub optimum: Option<u8>,
}

/// How a claim and an answer disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    /// The subnet is said to be unreachable, and was reached.
    Hidden,
    /// It was reached in fewer hops than its metric needs.
    TooFar,
    /// It was reached in more hops than its metric allows.
    TooNear,
    /// It is said to be reachable, and was not reached.
    Lost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ruling {
    Stands,
    Refuted(Fault),
    Unverified,
}

impl Trail {
    /// `has_worked` says whether any question has ever arrived by this trail. If none has, a filter
    /// may be dropping them.
    pub(super) fn rule(
        &self,
        subject: Subject,
        metric: u8,
        answer: &Answer,
        has_worked: bool,
    ) -> Ruling {
        if subject.optimum.is_some_and(|optimum| metric != optimum) {
            return Ruling::Stands;
        }
        let fault = match *answer {
            Answer::Arrived { routers } => self.misfit(subject, metric, routers),
            Answer::Missed { .. } if metric == INFINITY => None,
            Answer::Missed { hears_routers: true } if has_worked => Some(Fault::Lost),
            Answer::Missed { .. } | Answer::Unknown(_) => return Ruling::Unverified,
        };
        fault.map_or(Ruling::Stands, Ruling::Refuted)
    }

    fn misfit(&self, subject: Subject, metric: u8, routers: u8) -> Option<Fault> {
        if subject.optimum.is_some() {
            return (routers > self.least).then_some(Fault::TooNear);
        }
        let at = |cost: u8| routers.saturating_sub(1).saturating_mul(cost).saturating_add(1);
        match metric {
            // Poisoned reverse also says 16, of a route that leads back across our link. And anyone
            // on the link can hand a copy of the question to another router.
            INFINITY if routers >= self.detour => None,
            INFINITY => (at(self.costs.1) < INFINITY).then_some(Fault::Hidden),
            _ if metric > at(self.costs.1) => Some(Fault::TooFar),
            _ => (metric < at(self.costs.0)).then_some(Fault::TooNear),
        }
    }
}

/// Every trail from one sensor, each with what it can test.
pub(super) fn trails(graph: &Graph, asker: usize) -> Vec<(Trail, Vec<Subject>)> {
    let mut reach = Reach::new(graph);
    reach.extend(graph, &graph.links.iter().map(|link| link.subnet).collect::<Vec<_>>());
    let costs = graph.ports.iter().map(|port| port.cost);
    let costs = (costs.clone().min().unwrap_or(1), costs.max().unwrap_or(1));
    let posts = posts(graph);
    let ours = || posts.iter().filter(|post| post.sensor == asker);

    let mut trails = Vec::new();
    for (own, &port) in
        ours().flat_map(|own| graph.links[own.link].ports.iter().map(move |port| (own, port)))
    {
        let router = graph.ports[port].router;
        let wire: Vec<LinkId> = same_wire(graph, port).collect();
        let is_testable = |link: LinkId| {
            !wire.contains(&link) && reach.is_plain(link) && reach.least(router)[link] < INFINITY
        };
        let others = wire.iter().flat_map(|&link| routers_on(graph, link));
        let others: Vec<RouterId> = others.filter(|&other| other != router).collect();
        let is_ipv6 = own.address.is_ipv6();
        let ahead = Hops::new(graph, is_ipv6, &[router], |_, _| true);
        let behind = Hops::new(graph, is_ipv6, &others, |_, next| next != router);

        let is_askable = |post: &&Post| {
            graph.ports[port].sends
                && post.sensor != asker
                && post.address.is_ipv6() == is_ipv6
                && is_testable(post.link)
        };
        for &Post { sensor: peer, address: to, link: end } in posts.iter().filter(is_askable) {
            let mut subjects = vec![Subject { subnet: end, optimum: None }];
            let mut detour = behind.to(end);
            if graph.network.is_partial {
                // Routers that are not described may offer any detour.
                detour = detour.min(2);
            } else if costs == (1, 1) {
                let around = Hops::new(graph, is_ipv6, &[router], |link, _| link != end);
                let lies_beyond = |&subnet: &LinkId| {
                    around.to(subnet) > ahead.to(subnet)
                        && is_testable(subnet)
                        && posts.iter().all(|post| post.link != subnet || post.sensor == asker)
                };
                let beyond = (0..graph.links.len()).filter(lies_beyond);
                subjects.extend(
                    beyond.map(|subnet| Subject { subnet, optimum: Some(ahead.to(subnet)) }),
                );
            }
            let least = ahead.to(end);
            trails.push((
                Trail { port, from: own.address, peer, to, end, least, detour, costs },
                subjects,
            ));
        }
    }
    trails
}

/// One address of one sensor.
pub(super) struct Post {
    pub sensor: usize,
    pub address: IpAddr,
    pub link: LinkId,
}

pub(super) fn posts(graph: &Graph) -> Vec<Post> {
    let place = |sensor, address| {
        let links = (0..graph.links.len()).filter(|&id| graph.links[id].subnet.contains(address));
        let link = links.max_by_key(|&id| graph.links[id].subnet.length())?;
        Some(Post { sensor, address, link })
    };
    let sensors = graph.network.sensors.iter().enumerate();
    let addresses = sensors.flat_map(|(id, one)| one.addresses.iter().map(move |&at| (id, at)));
    addresses.filter_map(|(sensor, address)| place(sensor, address)).collect()
}

/// The subnets of the port's interface. Split horizon treats them as one.
fn same_wire(graph: &Graph, port: PortId) -> impl Iterator<Item = LinkId> {
    let ours = graph.interface(port);
    let is_same = move |&other: &PortId| {
        let theirs = graph.interface(other);
        other == port
            || ours.name.is_some() && ours.name == theirs.name
            || ours.mac.is_some() && ours.mac == theirs.mac
    };
    graph.ports_of(graph.ports[port].router).filter(is_same).map(|id| graph.ports[id].link)
}

fn routers_on(graph: &Graph, link: LinkId) -> impl Iterator<Item = RouterId> {
    graph.links[link].ports.iter().map(|&port| graph.ports[port].router)
}

/// The routers that can have begun a false metric, which the trail's first router then passed on.
pub(super) fn suspects(
    graph: &Graph,
    trail: &Trail,
    fault: Fault,
    metric: u8,
) -> BTreeSet<RouterId> {
    let router = graph.ports[trail.port].router;
    let hops = Hops::new(graph, trail.to.is_ipv6(), &[router], |_, _| true);
    // It forwards, so it has a route, and nobody else can make it call that unreachable.
    let farthest = if fault == Fault::Hidden { 1 } else { metric };
    graph.routers().filter(|&id| hops.counts[id] <= farthest).collect()
}

/// How many routers a packet meets on its way to each router, both ends included. Unlike a metric
/// this takes no notice of RIP, as a TTL takes none.
struct Hops<'a> {
    graph: &'a Graph,
    is_ipv6: bool,
    counts: Vec<u8>,
}

impl<'a> Hops<'a> {
    fn new(
        graph: &'a Graph,
        is_ipv6: bool,
        starts: &[RouterId],
        may_cross: impl Fn(LinkId, RouterId) -> bool,
    ) -> Self {
        let mut counts = vec![u8::MAX; graph.routers().len()];
        for &start in starts {
            counts[start] = 1;
        }
        let mut queue: VecDeque<RouterId> = starts.iter().copied().collect();
        while let Some(router) = queue.pop_front() {
            let count = counts[router].saturating_add(1);
            let ports = graph.ports_of(router).filter(|&id| graph.subnet(id).is_ipv6() == is_ipv6);
            for link in ports.map(|port| graph.ports[port].link) {
                for next in routers_on(graph, link).filter(|&next| may_cross(link, next)) {
                    if count < counts[next] {
                        counts[next] = count;
                        queue.push_back(next);
                    }
                }
            }
        }
        Self { graph, is_ipv6, counts }
    }

    fn to(&self, link: LinkId) -> u8 {
        let is_same_family = self.graph.links[link].subnet.is_ipv6() == self.is_ipv6;
        let counts = routers_on(self.graph, link).map(|router| self.counts[router]);
        counts.min().filter(|_| is_same_family).unwrap_or(u8::MAX)
    }
}
