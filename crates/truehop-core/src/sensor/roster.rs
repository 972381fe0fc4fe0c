//! Who each speaker is, according to the network's description.

use std::net::IpAddr;

use foldhash::HashMap;

use crate::ledger::{Ledger, SpeakerId};
use crate::network::{Graph, LinkId, PortId, RouterId};
use crate::{Mac, Timestamp};

/// Whose packets a speaker sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Voice {
    /// A router's, on an interface that runs RIP.
    Port(PortId),
    /// A router's, on an interface that should send no RIP.
    Leak(PortId),
    /// They borrow this port's address, but come from another MAC address.
    WrongMac(PortId),
    /// They borrow this port's address, but were heard on another link.
    WrongLink(PortId),
    /// The address is nobody's.
    Stranger,
    /// The description does not say enough to tell, so far.
    Unplaced,
}

impl Voice {
    /// The port whose address it uses.
    pub(super) fn port(self) -> Option<PortId> {
        match self {
            Self::Port(id) | Self::Leak(id) | Self::WrongMac(id) | Self::WrongLink(id) => Some(id),
            Self::Stranger | Self::Unplaced => None,
        }
    }
}

pub(super) struct Member {
    pub voice: Voice,
    pub mac: Option<Mac>,
    /// Whether it has announced one of its router's own subnets, as every periodic update does.
    pub sends_own_routes: bool,
}

#[derive(Default)]
pub(super) struct Roster {
    /// By speaker.
    pub members: Vec<Member>,
    by_address: HashMap<IpAddr, Vec<PortId>>,
    /// The ports that send from an address which the description leaves out.
    unaddressed: Vec<PortId>,
}

impl Roster {
    pub(super) fn new(graph: &Graph) -> Self {
        let mut roster = Self::default();
        for port in 0..graph.ports.len() {
            match source_address(graph, port) {
                Some(address) => roster.by_address.entry(address).or_default().push(port),
                None if graph.ports[port].sends => roster.unaddressed.push(port),
                None => {}
            }
        }
        roster
    }

    pub(super) fn voice(&self, speaker: SpeakerId) -> Voice {
        self.members[speaker].voice
    }

    /// Tells who sends from these addresses.
    pub(super) fn identify(&self, graph: &Graph, address: IpAddr, mac: Option<Mac>) -> Voice {
        let owners = self.by_address.get(&address).map_or(&[][..], Vec::as_slice);
        let has_mac =
            |&port: &PortId| graph.interface(port).mac.zip(mac).is_none_or(|(a, b)| a == b);
        let (senders, others): (Vec<_>, Vec<_>) =
            owners.iter().copied().filter(has_mac).partition(|&port| graph.ports[port].sends);
        let could_send = |&port: &PortId| match address {
            IpAddr::V4(_) => graph.subnet(port).contains(address),
            IpAddr::V6(_) => graph.subnet(port).is_ipv6(),
        };
        let unaddressed: Vec<_> =
            self.unaddressed.iter().copied().filter(could_send).filter(has_mac).collect();
        // A link-local address may be in use again on a link whose description leaves it out.
        let may_repeat = address.is_ipv6() && !unaddressed.is_empty();
        let is_on_described_link =
            || address.is_ipv6() || graph.links.iter().any(|link| link.subnet.contains(address));
        let is_certain = |port| !may_repeat || mac.is_some() && graph.interface(port).mac == mac;
        match (&senders[..], &others[..], owners, &unaddressed[..]) {
            (&[port], ..) if is_certain(port) => Voice::Port(port),
            ([_, ..], ..) => Voice::Unplaced,
            _ if may_repeat => Voice::Unplaced,
            (_, &[port, ..], ..) => Voice::Leak(port),
            (_, _, &[port, ..], _) => Voice::WrongMac(port),
            (.., &[port]) if !graph.network.is_partial => Voice::Port(port),
            (.., []) if !graph.network.is_partial || is_on_described_link() => Voice::Stranger,
            _ => Voice::Unplaced,
        }
    }

    /// The one router that sends from this address.
    pub(super) fn owner(&self, graph: &Graph, address: IpAddr) -> Option<RouterId> {
        let mut routers =
            self.by_address.get(&address)?.iter().map(|&port| graph.ports[port].router);
        let first = routers.next()?;
        routers.all(|router| router == first).then_some(first)
    }

    /// Unmasks the packets that carry one link's address onto another. A tap may mix links, so
    /// this takes a tap whose periodic updates all come from one link, and a speaker
    /// first `heard_by` a time that left it room to send its own.
    pub(super) fn unmask_strays(&mut self, graph: &Graph, ledger: &Ledger, heard_by: Timestamp) {
        let home_links = self.home_links(graph, ledger);
        for (member, speaker) in self.members.iter_mut().zip(ledger.speakers()) {
            let Voice::Port(port) = member.voice else { continue };
            let is_away = |home: &LinkId| *home != graph.ports[port].link;
            let is_stray =
                speaker.taps.iter().all(|tap| home_links.get(&tap.id).is_some_and(is_away));
            if is_stray && !member.sends_own_routes && speaker.first <= heard_by {
                member.voice = Voice::WrongLink(port);
            }
        }
    }

    /// The link of each tap that has heard the periodic updates of one link only.
    pub(super) fn home_links(&self, graph: &Graph, ledger: &Ledger) -> HashMap<u32, LinkId> {
        let mut links: HashMap<u32, Option<LinkId>> = HashMap::default();
        for (member, speaker) in self.members.iter().zip(ledger.speakers()) {
            let (Voice::Port(port), true) = (member.voice, member.sends_own_routes) else {
                continue;
            };
            for tap in speaker.taps.iter().filter(|tap| !tap.mixes_interfaces) {
                let link = Some(graph.ports[port].link);
                let home = links.entry(tap.id).or_insert(link);
                *home = home.filter(|_| *home == link);
            }
        }
        links.into_iter().filter_map(|(tap, link)| Some((tap, link?))).collect()
    }

    /// The router that really sends a speaker's packets, if it is one of the network's.
    pub(super) fn router(&self, graph: &Graph, speaker: SpeakerId) -> Option<RouterId> {
        match self.voice(speaker) {
            Voice::Port(port) | Voice::Leak(port) => Some(graph.ports[port].router),
            _ => None,
        }
    }

    /// The speakers that are a router's RIP interfaces.
    pub(super) fn ports(&self) -> impl Iterator<Item = (SpeakerId, PortId)> {
        self.members.iter().enumerate().filter_map(|(speaker, member)| match member.voice {
            Voice::Port(port) => Some((speaker, port)),
            _ => None,
        })
    }
}

pub(crate) fn source_address(graph: &Graph, port: PortId) -> Option<IpAddr> {
    let interface = graph.interface(port);
    if interface.subnet.is_ipv6() { interface.link_local } else { interface.address }
}
