//! What each of the network's ports is announcing at one moment.

use super::roster::Roster;
use crate::ledger::{PrefixId, Snapshot, SpeakerId, Word};
use crate::network::{Graph, LinkId, Port, PortId, Reach, RouterId};
use crate::rip::INFINITY;

pub(super) struct Moment<'a> {
    pub graph: &'a Graph,
    pub reach: &'a Reach,
    pub snapshot: &'a Snapshot,
    roster: &'a Roster,
    /// By port: its speaker, a live one if there is one.
    speakers: Vec<Option<SpeakerId>>,
    is_live: Vec<bool>,
    /// By link: the speakers that are not one of its ports.
    pub others: Vec<Vec<SpeakerId>>,
}

impl<'a> Moment<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        reach: &'a Reach,
        snapshot: &'a Snapshot,
        roster: &'a Roster,
        links: &[Option<LinkId>],
    ) -> Self {
        let mut speakers = vec![None; graph.ports.len()];
        let mut is_live = vec![false; graph.ports.len()];
        // What is left unsaid on a demand circuit still stands (RFC 2091), so it counts as unheard.
        let tells_all = |id: SpeakerId| roster.members[id].sends_own_routes && snapshot.repeats(id);
        for (speaker, port) in roster.ports().filter(|&(id, _)| tells_all(id)) {
            if !is_live[port] {
                (speakers[port], is_live[port]) = (Some(speaker), snapshot.is_live(speaker));
            }
        }
        let mut others = vec![Vec::new(); graph.links.len()];
        for (speaker, link) in links.iter().enumerate() {
            let port = roster.voice(speaker).port();
            if let Some(link) =
                link.filter(|_| port.is_none_or(|port| speakers[port] != Some(speaker)))
            {
                others[link].push(speaker);
            }
        }
        Self { graph, reach, snapshot, roster, speakers, is_live, others }
    }

    pub(super) fn speaker(&self, port: PortId) -> Option<SpeakerId> {
        self.speakers[port]
    }

    pub(super) fn is_live(&self, port: PortId) -> bool {
        self.is_live[port]
    }

    /// What a port says, or said before it fell silent. Empty if it was never heard.
    pub(super) fn words(&self, port: PortId) -> &'a [Word] {
        self.speakers[port].map_or(&[], |speaker| self.snapshot.of(speaker))
    }

    pub(super) fn offer(&self, port: PortId, prefix: PrefixId) -> Option<u8> {
        self.words(port).get(prefix)?.offer()
    }

    /// An offer that is not impossibly low. Nobody is at fault for ignoring one that is.
    pub(super) fn fair_offer(&self, port: PortId, prefix: PrefixId) -> Option<u8> {
        self.offer(port, prefix)
            .filter(|&metric| metric >= self.reach.least_sent(self.graph, port, prefix))
    }

    pub(super) fn live_ports(&self, router: RouterId) -> impl Iterator<Item = PortId> + Clone {
        self.graph.ports_of(router).filter(|&port| self.is_live[port])
    }

    /// The least that the router announces for a prefix, on ports with no policy.
    pub(super) fn held(&self, router: RouterId, prefix: PrefixId) -> Option<u8> {
        let plain =
            self.live_ports(router).filter(|&port| self.reach.sent(port, prefix, 1) == Some(1));
        plain.filter_map(|port| self.offer(port, prefix)).min()
    }

    /// Whether the capture would hear what `ear` hears from `from`. A neighbour that has fallen
    /// silent counts while the link is still being heard.
    pub(super) fn is_in_view(&self, (ear, from): (PortId, PortId)) -> bool {
        let is_silent = self.speakers[from].is_some() || self.graph.has_nothing_to_say(from);
        self.is_live[from] || is_silent && self.is_live[ear]
    }

    /// Whether the capture hears all that the router hears.
    pub(super) fn sees_all_of(&self, router: RouterId, is_ipv6: bool) -> bool {
        let graph = self.graph;
        let in_family = |port: PortId| graph.subnet(port).is_ipv6() == is_ipv6;
        let is_charted = |port: PortId| {
            !graph.network.is_partial || !graph.ports[port].listens || self.is_live[port]
        };
        graph.feeds(router).all(|feed| !in_family(feed.0) || self.is_in_view(feed))
            && graph.ports_of(router).all(|port| !in_family(port) || is_charted(port))
    }

    /// Whether `ear`'s router is seen to learn from `from`. That both speak on the link is not
    /// enough: they may have different keys or versions.
    pub(super) fn works(&self, (ear, from): (PortId, PortId)) -> bool {
        let (graph, router) = (self.graph, self.graph.ports[ear].router);
        if !self.is_live[from] || graph.ports[ear].sends && !self.is_live[ear] {
            return false;
        }
        // Split horizon shows where a route was learnt.
        let is_only_voice = self.live_ports(router).all(|port| port == ear);
        let is_learnt_here = |prefix: PrefixId| {
            let Some(offer) = self.offer(from, prefix) else { return false };
            let is_rival = |other: PortId| {
                other != from && self.offer(other, prefix).is_some_and(|rival| rival <= offer)
            };
            self.offer(ear, prefix).is_none()
                && self.reach.least(router)[prefix] > 1
                && self.reach.sent(ear, prefix, 1).is_some_and(|sent| sent < INFINITY)
                && (is_only_voice || self.held(router, prefix).is_some())
                && !graph.heard_by(ear).any(is_rival)
        };
        // So does a metric that no other neighbour could have given.
        let is_only_way = |prefix: PrefixId| {
            let Some((offer, held)) = self.offer(from, prefix).zip(self.held(router, prefix))
            else {
                return false;
            };
            let gives = |(ear, from): (PortId, PortId)| {
                self.reach.learnt(graph, ear, prefix, self.reach.least_sent(graph, from, prefix))
            };
            self.reach.learnt(graph, ear, prefix, offer) == held
                && self.reach.is_plain(prefix)
                && graph.feeds(router).all(|feed| feed == (ear, from) || gives(feed) > held)
        };
        let mut subnets = self.subnets_of(from);
        self.is_live[ear] && subnets.clone().chain(0..self.words(from).len()).any(is_learnt_here)
            || subnets.any(is_only_way)
    }

    /// Whether `ear`'s router does without one of `from`'s own subnets, and takes nothing from it.
    pub(super) fn ignores(&self, (ear, from): (PortId, PortId)) -> bool {
        let router = self.graph.ports[ear].router;
        let is_missed = |subnet: PrefixId| {
            let learnt = self
                .offer(from, subnet)
                .map(|offer| self.reach.learnt(self.graph, ear, subnet, offer));
            self.reach.least(router)[subnet] > 1
                && learnt
                    .is_some_and(|learnt| learnt < self.held(router, subnet).unwrap_or(INFINITY))
        };
        self.is_live[ear]
            && self.live_ports(router).count() > 1
            && self.subnets_of(from).any(is_missed)
            && !self.works((ear, from))
    }

    /// The subnets of the port's router. The ledger's first prefixes are the links.
    fn subnets_of(&self, port: PortId) -> impl Iterator<Item = PrefixId> + Clone {
        self.graph.ports_of(self.graph.ports[port].router).map(|port| self.graph.ports[port].link)
    }

    /// Whether the port hides most of the routes that its link gives it. A few would be missing
    /// anyway, through a filter or at the edge of RIP's reach.
    pub(super) fn splits_horizon(&self, port: PortId) -> bool {
        let Port { router, cost, .. } = self.graph.ports[port];
        let (mut hidden, mut returned) = (0, 0);
        for from in self.graph.heard_by(port) {
            let words = self.words(port).iter().zip(self.words(from));
            for ((own, theirs), &least) in words.zip(self.reach.least(router)) {
                let is_learnt_here =
                    least > 1 && least < INFINITY && theirs.metric().saturating_add(cost) == least;
                hidden += u32::from(is_learnt_here && own.metric() == INFINITY);
                returned += u32::from(is_learnt_here && own.metric() < INFINITY);
            }
        }
        hidden >= returned.max(1)
    }

    /// Whether the port shares its wire with another of its router's, as secondary addresses do.
    /// Split horizon then hides routes on one that were learnt on the other.
    pub(super) fn shares_wire(&self, port: PortId) -> bool {
        let graph = self.graph;
        let mac = |port: PortId| {
            self.speakers[port]
                .and_then(|id| self.roster.members[id].mac)
                .or(graph.interface(port).mac)
        };
        let name = |port: PortId| graph.interface(port).name.as_ref();
        let is_twin = |other: PortId| {
            graph.subnet(other).is_ipv6() == graph.subnet(port).is_ipv6()
                && (mac(port).is_some() && mac(port) == mac(other)
                    || name(port).is_some() && name(port) == name(other))
        };
        graph.ports_of(graph.ports[port].router).any(|other| other != port && is_twin(other))
    }
}
