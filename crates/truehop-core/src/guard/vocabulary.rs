//! What a guard and its driver say to each other.

use std::net::IpAddr;
use std::time::Duration;

use super::Reading;
use crate::Prefix;
use crate::rip::Packet;

/// How a guard behaves.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Whether to follow the paper: a route gets in only once a probe has confirmed it.
    pub is_strict: bool,
    /// Whether the driver passes every update on unchanged, so that findings should say "would".
    pub is_dry_run: bool,
    /// The mean delay over one hop. A probe holds an update for six times this for each hop.
    pub hop_delay: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self { is_strict: false, is_dry_run: false, hop_delay: Duration::from_millis(10) }
    }
}

/// A router on one of the host's links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Neighbour {
    /// The link: the `id` of the tap on which its packets arrive.
    pub link: u32,
    /// Its address there.
    pub address: IpAddr,
}

/// What a guard may ask about the host that it runs on.
pub trait Host {
    /// The working route that a packet to this address would take now.
    fn route(&mut self, address: IpAddr) -> Option<Installed>;
    /// The host's own address for talking to routers beyond this neighbour.
    fn source(&mut self, neighbour: Neighbour) -> Option<Source>;
}

/// A route in the host's forwarding table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Installed {
    /// Where it leads.
    pub prefix: Prefix,
    /// Its gateways. An attached subnet has none, nor has an address of the host's own.
    pub next_hops: Vec<Neighbour>,
}

/// An address of the host's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    /// The address.
    pub address: IpAddr,
    /// Its subnet, if that is on the neighbour's link.
    pub subnet: Option<Prefix>,
}

/// How far a packet is known to come from its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Seal {
    /// It has no authentication.
    Open,
    /// It has a password. Equal passwords have equal numbers.
    Password(u64),
    /// It has a digest, which the driver has no key to check or to make again.
    Unverifiable,
    /// Its digest is right.
    Verified,
}

/// A packet that waits in front of the router.
#[derive(Debug)]
#[non_exhaustive]
pub struct Update<'a> {
    /// The packet, with the repairs of its reading made. Its `frame` names it in its release, and
    /// its `time` is now.
    pub packet: &'a Packet,
    /// Its authentication.
    pub seal: Seal,
    /// What its companion message says of it.
    pub reading: Option<Reading>,
}

impl<'a> Update<'a> {
    /// An update that came with no companion.
    pub fn new(packet: &'a Packet, seal: Seal) -> Self {
        Self { packet, seal, reading: None }
    }
}

/// Something for the driver to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Send this probe.
    Probe(Probe),
    /// Stop holding an update.
    Release(Release),
}

/// A UDP datagram to a port on which nobody listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Probe {
    /// Names it when its reply comes.
    pub id: u64,
    /// The neighbour that it must leave through, whatever the host's own route says.
    pub via: Neighbour,
    /// Its IP source.
    pub source: IpAddr,
    /// Its IP destination.
    pub target: IpAddr,
    /// Its TTL or hop limit.
    pub hop_limit: u8,
}

/// The ICMP error that a probe drew.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// Port unreachable.
    PortUnreachable,
    /// Time exceeded in transit.
    TimeExceeded,
    /// Network unreachable, or in IPv6 no route.
    NoRoute,
    /// Host unreachable, or in IPv6 address unreachable.
    NoHost,
    /// Any other, such as a filter's refusal. Also stands for a probe that could not be sent.
    Other,
}

/// The end of an update's wait.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Release {
    /// The packet's `frame`.
    pub frame: u64,
    /// What to change in it, in the order of its entries.
    pub changes: Vec<Change>,
    /// Whether a finding may come to cite it.
    pub is_evidence: bool,
}

/// A change to one entry of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    /// Its place among the packet's `entries`.
    pub entry: usize,
    /// The metric to give it, or `None` to take it out.
    pub metric: Option<u8>,
}

/// What a guard has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The updates that it judged.
    pub updates: u64,
    /// The probes that it asked for.
    pub probes: u64,
    /// The entries that it took out or raised because they were refuted or proven false.
    pub kept_out: u64,
    /// The entries that it held back until a probe could be spared.
    pub deferred: u64,
    /// The trials that confirmed a claim.
    pub confirmed: u64,
    /// The trials that refuted one.
    pub refuted: u64,
    /// The trials that showed nothing.
    pub unverified: u64,
    /// The entries that it could not judge: with no mask, or beyond what it can remember.
    pub unjudged: u64,
    /// The entries that a neighbour's guard vouched for.
    pub vouched: u64,
    /// The updates and companions that PAIR repaired.
    pub repaired: u64,
}
