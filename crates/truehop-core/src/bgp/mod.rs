//! BGP routes as collectors and monitoring stations hear them, and the check that holds each path
//! to the routes of the ASes on it.

mod path;
mod witness;

use std::net::IpAddr;

use crate::{Asn, Prefix, Timestamp};
pub use path::{AsPath, SegmentKind};
pub use witness::{Coverage, Witnesses};

/// One source of routes: a session, seen at one point of a router's processing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Feed {
    /// The address of the session's other end.
    pub peer: IpAddr,
    /// The AS that speaks: the peer's for routes received, and else the router's own.
    pub speaker: Asn,
    /// Which of the router's tables the routes are from.
    pub view: View,
    /// The router that reports the session, where there may be several.
    pub router: Option<IpAddr>,
    /// The routing instance, by its peer distinguisher. 0 is the global one.
    pub instance: u64,
}

impl Feed {
    /// What a collector receives from one of its peers.
    pub fn new(peer: IpAddr, speaker: Asn) -> Self {
        Self { peer, speaker, view: View::Received, router: None, instance: 0 }
    }
}

/// A table of a BGP router (RFC 4271 §3.2), before or after its policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum View {
    /// Adj-RIB-In, as the peer sent it.
    Received,
    /// Adj-RIB-In, after the import policy.
    Accepted,
    /// Loc-RIB: the routes that the router chose.
    Chosen,
    /// Adj-RIB-Out, before the export policy.
    Offered,
    /// Adj-RIB-Out, as it was sent.
    Sent,
}

/// What an UPDATE says of one unicast prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Route {
    /// The destination.
    pub prefix: Prefix,
    /// What tells a feed's routes to one prefix apart (RFC 7911). 0 without add-path.
    pub path_id: u32,
}

impl Route {
    /// The route to `prefix` that has this identifier.
    pub fn new(prefix: Prefix, path_id: u32) -> Self {
        Self { prefix, path_id }
    }
}

/// The IPv4 and IPv6 unicast part of an UPDATE, or one entry of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Update {
    /// The routes that end. They are taken away before the others are added.
    pub withdrawn: Vec<Route>,
    /// The routes that have `path`.
    pub announced: Vec<Route>,
    /// The AS path, with `AS4_PATH` merged in.
    pub path: AsPath,
    /// Whether it marks the end of a session's first routes, in any family (RFC 4724 §2).
    pub is_end_of_rib: bool,
    /// How many multicast routes it announces as well.
    pub multicast: u32,
    /// Whether it has routes of another family, such as a VPN's. They are left out.
    pub has_other_families: bool,
}

impl Update {
    /// Empties it, and keeps its memory.
    pub fn clear(&mut self) {
        self.withdrawn.clear();
        self.announced.clear();
        self.path.clear();
        self.multicast = 0;
        (self.is_end_of_rib, self.has_other_families) = (false, false);
    }
}

/// Something that a feed said or did.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// It holds these routes, and has for an unknown time.
    Table(&'a Update),
    /// It changes these routes now.
    Update(&'a Update),
    /// Its session ends, and all its routes with it.
    Down,
}

/// An event, with its time and its source.
#[derive(Clone, Copy, Debug)]
pub struct Observation<'a> {
    /// When it was recorded.
    pub time: Timestamp,
    /// Whose it is.
    pub feed: Feed,
    /// What happened.
    pub event: Event<'a>,
}
