//! The sensor checks that need no hindsight, for a guard that must decide on each packet.

use std::net::IpAddr;

use foldhash::HashMap;

use super::roster::{Roster, Voice};
use crate::finding::{Finding, Verdict};
use crate::network::{Action, Graph, Network, Policy, PortId, Reach, Router};
use crate::rip::{INFINITY, Packet};
use crate::{Prefix, Timestamp};

/// The most prefixes from outside the description whose least metrics are kept.
const MOST_OTHER_PREFIXES: usize = 4096;

/// What the description says of one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Proof {
    /// No router of the network sent it.
    Intruder,
    /// No path gives less than this, which is more than it says.
    Impossible { least: u8 },
    /// It may honestly be lower than the count of hops, so a probe would show nothing.
    Declared,
    /// Only a probe can tell.
    Open,
}

pub(crate) struct Gate {
    graph: Graph,
    roster: Roster,
    reach: Reach,
    /// Each prefix's number in `reach`, and whether its metric may be below its hops.
    prefixes: HashMap<Prefix, (usize, bool)>,
    /// Whether every statement of every router was understood.
    is_understood: bool,
}

impl Gate {
    pub(crate) fn new(network: Network) -> Self {
        let is_understood = network.routers.iter().all(|router| router.not_understood.is_empty());
        let graph = Graph::new(network);
        let (roster, reach) = (Roster::new(&graph), Reach::new(&graph));
        let mut gate = Self { graph, roster, reach, prefixes: HashMap::default(), is_understood };
        gate.start_afresh();
        gate
    }

    /// A proof for each route of a packet.
    pub(crate) fn judge(&mut self, packet: &Packet, routes: &[(Prefix, u8)]) -> Vec<Proof> {
        let source = packet.source.ip();
        let is_whole = !self.graph.network.is_partial;
        let intruder = |check| {
            let proof = |&(prefix, _): &(Prefix, u8)| {
                let is_accepted = self.accepts(check, source, prefix, packet.time);
                if is_accepted || !self.is_understood { Proof::Open } else { Proof::Intruder }
            };
            routes.iter().map(proof).collect()
        };
        let port = match self.roster.identify(&self.graph, source, packet.source_mac) {
            Voice::WrongMac(_) => return intruder("forged-source"),
            Voice::Stranger if is_whole => return intruder("unknown-speaker"),
            voice => voice.port(),
        };
        if self.reach.len() > self.graph.links.len() + MOST_OTHER_PREFIXES {
            self.start_afresh();
        }
        self.add(routes.iter().map(|&(prefix, _)| prefix));
        routes.iter().map(|&route| self.proof(packet, port, route)).collect()
    }

    fn proof(
        &self,
        packet: &Packet,
        port: Option<PortId>,
        (prefix, metric): (Prefix, u8),
    ) -> Proof {
        let (id, may_understate) = self.prefixes[&prefix];
        let least = port.map_or(0, |port| self.reach.least_sent(&self.graph, port, id));
        // Routers that a partial description leaves out could give a shorter path, but not 1.
        let is_sure = self.is_understood && (!self.graph.network.is_partial || metric == 1);
        let accepts = |check| self.accepts(check, packet.source.ip(), prefix, packet.time);
        if metric < least && (accepts("impossible-metric") || accepts("ghost-prefix")) {
            Proof::Declared
        } else if metric < least && is_sure {
            Proof::Impossible { least }
        } else if may_understate && metric >= least && least < INFINITY {
            Proof::Declared
        } else {
            Proof::Open
        }
    }

    /// The name of the router that sends from this address.
    pub(crate) fn name(&self, address: IpAddr) -> Option<&str> {
        self.roster.owner(&self.graph, address).map(|router| self.graph.name(router))
    }

    /// The reason for which the operator lives with a finding.
    pub(crate) fn acceptance(&self, finding: &Finding) -> Option<&str> {
        self.graph.network.acceptance(finding)
    }

    /// Whether the operator would live with this check's finding about one route.
    pub(crate) fn accepts(
        &self,
        check: &'static str,
        speaker: IpAddr,
        prefix: Prefix,
        now: Timestamp,
    ) -> bool {
        !self.graph.network.accepted.is_empty() && {
            let name = self.name(speaker).map_or_else(|| speaker.to_string(), str::to_owned);
            let mut finding = Finding::new(check, Verdict::Suspect, String::new());
            (finding.speakers, finding.destinations) = (vec![name], vec![prefix.to_string()]);
            finding.last_seen = Some(now);
            self.acceptance(&finding).is_some()
        }
    }

    fn start_afresh(&mut self) {
        self.reach = Reach::new(&self.graph);
        self.prefixes.clear();
        let subnets: Vec<_> = self.graph.links.iter().map(|link| link.subnet).collect();
        self.add(subnets.into_iter());
    }

    fn add(&mut self, prefixes: impl Iterator<Item = Prefix>) {
        let mut new = Vec::new();
        for prefix in prefixes {
            if !self.prefixes.contains_key(&prefix) {
                let lowers = |router| may_understate(router, prefix);
                let may_understate = self.graph.network.routers.iter().any(lowers);
                self.prefixes.insert(prefix, (self.prefixes.len(), may_understate));
                new.push(prefix);
            }
        }
        if !new.is_empty() {
            self.reach.extend(&self.graph, &new);
        }
    }
}

/// Whether the router is declared to do something that can leave a metric below its hops.
fn may_understate(router: &Router, prefix: Prefix) -> bool {
    let lowers = |policy: &Policy| {
        matches!(policy.action, Action::Set(_) | Action::Add(..0))
            && policy.prefixes.contains(prefix)
    };
    router.redistributions.iter().any(|from| from.prefixes.contains(prefix))
        || router.summaries.iter().any(|summary| summary.prefix == prefix)
        || router.auto_summary && prefix.classful_network() == Some(prefix)
        || router.policies.iter().any(lowers)
        || router.interfaces.iter().any(|interface| interface.cost == 0)
}
