//! A router's metric is the best that it hears, plus the cost of the interface. Only a liar
//! breaks that for long: those that pass its lie on keep it.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use super::moment::Moment;
use super::paths::{Distances, Paths, origins};
use crate::Prefix;
use crate::ledger::PrefixId;
use crate::network::{Mode, PortId, RouterId};
use crate::rip::INFINITY;

/// What one port says of one prefix that does not follow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Breach {
    pub port: PortId,
    pub prefix: PrefixId,
    /// 16 if it offers nothing.
    pub metric: u8,
    pub fault: Fault,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// The router has a better route than it announces.
    Above { due: u8, proof: Proof },
    /// No path gives this metric, whichever links are down.
    NoSuchPath { on_the_way: BTreeSet<RouterId> },
    /// Nothing that the router hears is good enough. `best` is the best of it.
    Unsupported { best: u8 },
    /// Only a path across this same link is short enough, and split horizon hides those.
    Reflected { otherwise: u8 },
    /// The router hides the route as if it came from this neighbour, which has long been silent.
    Stale { neighbour: PortId },
}

/// How we know that a router has a route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Proof {
    /// It is heard speaking on the subnet.
    Attached,
    /// It announces it on this other port.
    Elsewhere(PortId),
    /// This neighbour offers it.
    Offered(PortId),
    /// Its optimal metrics for other prefixes confirm a path to this router, which is on it.
    Path { origin: RouterId, on_the_way: BTreeSet<RouterId> },
}

pub(super) fn breaches(moment: &Moment, prefixes: &[Prefix]) -> Vec<Breach> {
    let graph = moment.graph;
    let mut breaches = Vec::new();
    for is_ipv6 in [false, true] {
        let paths = OnceCell::new();
        for router in graph.routers() {
            let in_family = |port: &PortId| graph.subnet(*port).is_ipv6() == is_ipv6;
            let ports: Vec<PortId> = moment.live_ports(router).filter(in_family).collect();
            if ports.is_empty() {
                continue;
            }
            let feeds: Vec<_> = graph.feeds(router).filter(|(ear, _)| in_family(ear)).collect();
            let sees_all = moment.sees_all_of(router, is_ipv6);
            let desk = Desk {
                moment,
                prefixes,
                router,
                is_ipv6,
                sees_all,
                split_horizon: ports
                    .iter()
                    .copied()
                    .filter(|&port| !sees_all && moment.splits_horizon(port))
                    .collect(),
                working: feeds.iter().copied().filter(|&feed| moment.works(feed)).collect(),
                feeds,
                ports,
                paths: &paths,
                distances: OnceCell::new(),
            };
            let plain = desk.plain_metrics();
            for &port in &desk.ports {
                let doubtful = desk.doubtful(port, plain.as_deref()).into_iter();
                let doubtful = doubtful.filter(|&id| prefixes[id].is_ipv6() == is_ipv6);
                breaches.extend(doubtful.filter_map(|prefix| desk.judge(port, prefix)));
            }
        }
    }
    breaches
}

/// One router, in one address family.
struct Desk<'a> {
    moment: &'a Moment<'a>,
    prefixes: &'a [Prefix],
    router: RouterId,
    is_ipv6: bool,
    sees_all: bool,
    ports: Vec<PortId>,
    /// The ports that are seen to use split horizon, where the equation cannot be checked whole.
    split_horizon: Vec<PortId>,
    feeds: Vec<(PortId, PortId)>,
    working: Vec<(PortId, PortId)>,
    paths: &'a OnceCell<Paths<'a>>,
    distances: OnceCell<Distances<'a>>,
}

impl<'a> Desk<'a> {
    /// The prefixes that need a closer look. With no policy nearly all are plainly right, and whole
    /// rows of bytes show that quickly.
    fn doubtful(&self, port: PortId, plain: Option<&[u8]>) -> Vec<PrefixId> {
        let moment = self.moment;
        let Some(plain) = plain else { return (0..self.prefixes.len()).collect() };
        let mut on_link = vec![INFINITY; plain.len()];
        for from in moment.graph.heard_by(port) {
            self.lower(&mut on_link, from, 0);
        }
        let misses_neighbour =
            moment.graph.heard_by(port).any(|from| moment.speaker(from).is_none());
        let may_reflect = self.split_horizon.contains(&port);
        let rows = moment.words(port).iter().zip(plain.iter().zip(&on_link));
        let doubts: Vec<bool> = rows
            .map(|(word, (&plain, &on_link))| match word.metric() {
                INFINITY => on_link == INFINITY && !misses_neighbour,
                metric => metric != plain || may_reflect && on_link < metric,
            })
            .collect();
        let blocks = (0..).step_by(32).zip(doubts.chunks(32));
        let blocks = blocks.filter(|(_, block)| block.iter().fold(false, |any, doubt| any | doubt));
        blocks
            .flat_map(|(start, block)| start..start + block.len())
            .filter(|&id| doubts[id])
            .collect()
    }

    /// The metrics that are beyond doubt if the router has no policy: the best that it hears, or
    /// the optimum where the capture misses some of that.
    fn plain_metrics(&self) -> Option<Vec<u8>> {
        let Moment { graph, reach, .. } = *self.moment;
        if graph.ports_of(self.router).any(|port| reach.has_policy(port)) {
            return None;
        }
        if !self.sees_all {
            return Some(reach.least(self.router).to_vec());
        }
        let mut best = vec![INFINITY; self.prefixes.len()];
        for &(ear, from) in &self.feeds {
            self.lower(&mut best, from, graph.ports[ear].cost);
        }
        for own in graph.ports_of(self.router) {
            best[graph.ports[own].link] = 1;
        }
        Some(best)
    }

    fn lower(&self, row: &mut [u8], from: PortId, cost: u8) {
        for (known, word) in row.iter_mut().zip(self.moment.words(from)) {
            *known = (*known).min(word.metric().saturating_add(cost));
        }
    }

    fn judge(&self, port: PortId, prefix: PrefixId) -> Option<Breach> {
        let Moment { graph, reach, .. } = *self.moment;
        let least = reach.least_sent(graph, port, prefix);
        let metric = self.moment.offer(port, prefix).unwrap_or(INFINITY);
        let is_peer_route = || graph.peers_of_host(self.prefixes[prefix]).next().is_some();
        // A route from another protocol takes the place of RIP's, whatever their metrics.
        let redistributes = || {
            graph
                .router(self.router)
                .redistributions
                .iter()
                .any(|from| from.prefixes.contains(self.prefixes[prefix]))
        };
        if metric < least
            || least == INFINITY
            || reach.sent(port, prefix, 1).is_none()
            || redistributes()
            || is_peer_route()
        {
            return None;
        }
        let fault = if metric == INFINITY {
            self.judge_silence(port, prefix)
        } else {
            let above = || {
                (metric > least).then(|| {
                    self.above(port, prefix, metric).or_else(|| self.no_such_path(prefix, metric))
                })?
            };
            above()
                .or_else(|| self.unsupported(port, prefix, metric))
                .or_else(|| self.reflected(port, prefix, metric))
        };
        Some(Breach { port, prefix, metric, fault: fault? })
    }

    /// Silence is split horizon if anyone on the link offers the prefix, or may be doing so unheard.
    fn judge_silence(&self, port: PortId, prefix: PrefixId) -> Option<Fault> {
        let (moment, link) = (self.moment, self.moment.graph.ports[port].link);
        let neighbours = moment.graph.heard_by(port);
        let may_offer = |from: PortId| {
            moment.words(from).get(prefix).is_none_or(|word| word.remembered_offer().is_some())
        };
        let other_offers =
            |&speaker: &usize| moment.snapshot.of(speaker)[prefix].remembered_offer().is_some();
        if prefix == link
            || neighbours.clone().any(may_offer)
            || moment.others[link].iter().any(other_offers)
            || moment.shares_wire(port)
        {
            return None;
        }
        let fault = self.above(port, prefix, INFINITY)?;
        let silent = neighbours.clone().find(|&from| !moment.is_live(from));
        match (silent, &fault) {
            (
                Some(neighbour),
                Fault::Above { proof: Proof::Elsewhere(_) | Proof::Offered(_), .. },
            ) if moment.held(self.router, prefix).is_some() => Some(Fault::Stale { neighbour }),
            _ => Some(fault),
        }
    }

    fn above(&self, port: PortId, prefix: PrefixId, metric: u8) -> Option<Fault> {
        let (moment, Moment { graph, reach, .. }) = (self.moment, self.moment);
        let is_attached =
            |&own: &PortId| graph.ports[own].link == prefix && graph.interface(own).is_announced;
        let attached = self.ports.iter().find(|own| is_attached(own)).map(|_| (1, Proof::Attached));
        let offered = self.working.iter().filter_map(|&(ear, from)| {
            Some((
                reach.learnt(graph, ear, prefix, moment.fair_offer(from, prefix)?),
                Proof::Offered(from),
            ))
        });
        let plain = self
            .ports
            .iter()
            .copied()
            .filter(|&own| own != port && reach.sent(own, prefix, 1) == Some(1));
        let elsewhere =
            plain.filter_map(|own| Some((moment.fair_offer(own, prefix)?, Proof::Elsewhere(own))));
        // A connected subnet displaces RIP's route to it, even where it is outside RIP.
        let is_unannounced = |own: PortId| {
            graph.ports[own].link == prefix
                && (graph.interface(own).mode == Mode::Off || !graph.interface(own).is_announced)
        };
        if graph.ports_of(self.router).any(is_unannounced) {
            return None;
        }
        let beats = |held: u8| reach.sent(port, prefix, held).filter(|&due| due < metric);
        let direct =
            attached.into_iter().chain(offered).chain(elsewhere).min_by_key(|(held, _)| *held);
        if let Some((due, proof)) = direct.and_then(|(held, proof)| Some((beats(held)?, proof))) {
            return Some(Fault::Above { due, proof });
        }
        let distances = self.distances(prefix)?;
        let (due, origin) = distances.ceiling(prefix).filter(|&(due, _)| due < metric)?;
        Some(Fault::Above {
            due,
            proof: Proof::Path { origin, on_the_way: distances.on_the_way_to(prefix) },
        })
    }

    fn no_such_path(&self, prefix: PrefixId, metric: u8) -> Option<Fault> {
        let distances =
            self.distances(prefix).filter(|distances| !distances.allows(prefix, metric))?;
        Some(Fault::NoSuchPath { on_the_way: distances.on_the_way_to(prefix) })
    }

    fn unsupported(&self, port: PortId, prefix: PrefixId, metric: u8) -> Option<Fault> {
        let (moment, Moment { graph, reach, .. }) = (self.moment, self.moment);
        let is_origin = origins(graph, prefix).any(|origin| origin == self.router);
        let may_hear_zero =
            self.feeds.iter().any(|&(_, from)| reach.least_sent(graph, from, prefix) == 0);
        if !self.sees_all
            || may_hear_zero
            || is_origin && reach.sent(port, prefix, 1) == Some(metric)
        {
            return None;
        }
        let neighbours =
            self.feeds.iter().filter_map(|&(ear, from)| Some((ear, moment.speaker(from)?)));
        let others = graph
            .ports_of(self.router)
            .flat_map(|ear| moment.others[graph.ports[ear].link].iter().map(move |&id| (ear, id)));
        let learnt = neighbours.chain(others).filter_map(|(ear, speaker)| {
            Some(reach.learnt(
                graph,
                ear,
                prefix,
                moment.snapshot.of(speaker)[prefix].remembered_offer()?,
            ))
        });
        let best = reach.sent(port, prefix, learnt.min().unwrap_or(INFINITY))?;
        // FRR's `set metric` also replaces the 16 of a dead route, until that is flushed.
        (metric < best).then_some(Fault::Unsupported { best })
    }

    /// The paper's rule that a cost must be that of a path which does not start across the link.
    fn reflected(&self, port: PortId, prefix: PrefixId, metric: u8) -> Option<Fault> {
        let Moment { graph, reach, .. } = *self.moment;
        let is_plain = reach.is_plain(prefix) && !graph.network.is_partial;
        if !self.split_horizon.contains(&port) || !is_plain || reach.least(self.router)[prefix] == 1
        {
            return None;
        }
        let other_ways = self.feeds.iter().filter(|&&(ear, _)| ear != port);
        let learnt = other_ways.map(|&(ear, from)| {
            reach.learnt(graph, ear, prefix, reach.least_sent(graph, from, prefix))
        });
        let otherwise = learnt.min().unwrap_or(INFINITY);
        (metric < otherwise).then_some(Fault::Reflected { otherwise })
    }

    /// The reasoning by paths, where it is needed and the prefix follows the costs alone.
    fn distances(&self, prefix: PrefixId) -> Option<&Distances<'a>> {
        let Moment { graph, reach, .. } = *self.moment;
        let applies = !self.sees_all && reach.is_plain(prefix) && !graph.network.is_partial;
        applies.then(|| {
            self.distances.get_or_init(|| {
                self.paths.get_or_init(|| Paths::new(self.moment, self.is_ipv6)).to(self.router)
            })
        })
    }
}
