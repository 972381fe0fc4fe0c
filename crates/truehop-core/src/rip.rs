//! A RIP packet as it was observed: what it said, and where and when it was heard.
//!
//! These types hold what was on the wire, valid or not, so that the checks can judge it. They
//! have no room for a password or a digest, so no output can leak one.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use crate::{Mac, Timestamp};

/// The metric of a route that cannot be used.
pub(crate) const INFINITY: u8 = 16;
/// The default timers (RFC 2453 §3.8).
pub(crate) const DEFAULT_PERIOD: Duration = Duration::from_secs(30);
pub(crate) const TIMEOUT_PERIODS: u32 = 6;
pub(crate) const ROUTE_TIMEOUT: Duration = DEFAULT_PERIOD.saturating_mul(TIMEOUT_PERIODS);

/// One RIPv1, RIPv2 or RIPng packet. A reader fills the same value again for each packet.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// When it was captured.
    pub time: Timestamp,
    /// Where it was captured.
    pub tap: Arc<Tap>,
    /// Its number in its input, from 1, as Wireshark counts frames.
    pub frame: u64,
    /// Whether the capturing host sent it.
    pub direction: Direction,
    /// The link-level source, where the link has one.
    pub source_mac: Option<Mac>,
    /// The IP source and UDP port.
    pub source: SocketAddr,
    /// The IP destination and UDP port.
    pub destination: SocketAddr,
    /// The IPv4 TTL or IPv6 hop limit.
    pub hop_limit: u8,
    /// The header's version. RIPng's is 1: the family of `source` tells it from RIPv1.
    pub version: u8,
    /// The header's command.
    pub command: Command,
    /// How the packet is authenticated.
    pub authentication: Authentication,
    /// Whether a field that this version requires to be zero is not.
    pub reserved_bits_set: bool,
    /// The route entries, without authentication and next-hop entries.
    pub entries: Vec<Entry>,
}

impl Default for Packet {
    fn default() -> Self {
        let nowhere = SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 0);
        Self {
            time: Timestamp::default(),
            tap: Arc::default(),
            frame: 0,
            direction: Direction::Unknown,
            source_mac: None,
            source: nowhere,
            destination: nowhere,
            hop_limit: 0,
            version: 2,
            command: Command::Response,
            authentication: Authentication::None,
            reserved_bits_set: false,
            entries: Vec::new(),
        }
    }
}

impl Clone for Packet {
    fn clone(&self) -> Self {
        Self { tap: Arc::clone(&self.tap), entries: self.entries.clone(), ..*self }
    }

    /// Keeps its own memory for the entries.
    fn clone_from(&mut self, source: &Self) {
        let mut entries = std::mem::take(&mut self.entries);
        entries.clone_from(&source.entries);
        *self = Self { tap: Arc::clone(&source.tap), entries, ..*source };
    }
}

/// One place where packets are heard: an interface, VLAN or circuit of one input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Tap {
    /// Tells this tap from the others of the same run. Taps are numbered from 0.
    pub id: u32,
    /// The name of the file.
    pub input: String,
    /// The interface with its VLAN or circuit, such as `eth0`, `ifindex 3` or `eth0 vlan 10`, or
    /// empty. Files that continue each other give an interface the same name.
    pub interface: String,
    /// Whether the capture does not say which interface a packet crossed (Linux cooked v1).
    pub mixes_interfaces: bool,
}

impl Tap {
    /// A tap on one interface of an input.
    pub fn new(id: u32, input: impl Into<String>, interface: impl Into<String>) -> Self {
        Self { id, input: input.into(), interface: interface.into(), mixes_interfaces: false }
    }
}

/// Which way a packet went, seen from the capturing host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The capture does not say.
    Unknown,
    /// The host received or overheard it.
    Received,
    /// The host sent it.
    Sent,
}

/// What a packet asks or tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Asks for routes.
    Request,
    /// Announces routes.
    Response,
    /// Asks for routes on a demand circuit (RFC 2091).
    DemandRequest,
    /// Announces routes on a demand circuit. They do not time out.
    DemandResponse {
        /// Whether the sender's earlier routes are retired.
        flush: bool,
    },
    /// Acknowledges a response on a demand circuit.
    DemandAcknowledge,
    /// An obsolete or unassigned command, which routers ignore.
    Other(u8),
}

impl Command {
    /// Whether the packet's entries are announcements.
    pub fn is_response(self) -> bool {
        matches!(self, Self::Response | Self::DemandResponse { .. })
    }
}

/// The kind of authentication that a packet carries, without its secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Authentication {
    /// It has none.
    None,
    /// A password in the clear (RFC 2453 §4.1).
    Password,
    /// A keyed MD5 or SHA digest (RFC 4822).
    Digest {
        /// Which of the sender's keys was used.
        key_id: u8,
        /// The number that guards against replay.
        sequence: u32,
    },
    /// A type that no standard defines.
    Other(u16),
}

/// One route entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The destination as written, host bits included.
    pub address: IpAddr,
    /// Its mask or prefix length.
    pub mask: Mask,
    /// The metric as written. 1 to 15 are distances, and 16 is unreachable.
    pub metric: u32,
    /// The next hop, unless the entry leaves it to the sender.
    pub next_hop: Option<IpAddr>,
    /// The route tag.
    pub tag: u16,
}

impl Entry {
    /// An entry with no next hop and no tag.
    #[inline]
    pub fn new(address: IpAddr, mask: Mask, metric: u32) -> Self {
        Self { address, mask, metric, next_hop: None, tag: 0 }
    }
}

/// How an entry gives the size of its destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    /// It does not: RIPv1, or RIPv2 with a zero mask on a non-zero address (RFC 2453 §4.3).
    Absent,
    /// A prefix length. RIPng can write one above 128.
    Length(u8),
    /// An IPv4 mask whose ones are not contiguous.
    Broken(Ipv4Addr),
}
