//! A description of a RIP network: its routers, their subnets, and their policies.
//!
//! Routers whose interfaces have the same subnet are neighbours.

mod acceptance;
mod graph;
mod policy;
mod reach;

use std::net::IpAddr;
use std::time::Duration;

pub use acceptance::Acceptance;
pub(crate) use graph::{Graph, LinkId, Port, PortId, RouterId};
pub use policy::{Action, Flow, Policy, PrefixList, PrefixRule, Redistribution, Summary};
pub(crate) use reach::Reach;

use crate::{Mac, Prefix};

/// A whole routing domain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Network {
    /// Its routers. Their names are distinct.
    pub routers: Vec<Router>,
    /// The timers of the routers that give none of their own.
    pub timers: Timers,
    /// The thresholds of the routers that give none of their own.
    pub rates: Rates,
    /// Whether there may be routers that are not described, on subnets that were never heard.
    pub is_partial: bool,
    /// Findings that the operator knows of.
    pub accepted: Vec<Acceptance>,
    /// The live sensors that put questions to each other. Their names are distinct.
    pub sensors: Vec<Sensor>,
}

/// A host that runs `truehop watch`, and answers other sensors.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sensor {
    /// The name in its certificate.
    pub name: String,
    /// Its addresses on subnets of the network.
    pub addresses: Vec<IpAddr>,
    /// An address at which it can also be reached, as on a management network.
    pub contact: Option<IpAddr>,
    /// Its TCP and UDP port.
    pub port: u16,
}

impl Sensor {
    /// The port of a sensor that is given no other.
    pub const DEFAULT_PORT: u16 = 5521;

    /// A sensor on the default port.
    pub fn new(name: impl Into<String>, addresses: Vec<IpAddr>) -> Self {
        Self { name: name.into(), addresses, contact: None, port: Self::DEFAULT_PORT }
    }
}

/// One router.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Router {
    /// What findings call it.
    pub name: String,
    /// An entry for each address, so an interface with a secondary address has two.
    pub interfaces: Vec<Interface>,
    /// Its own timers.
    pub timers: Timers,
    /// Its own thresholds.
    pub rates: Rates,
    /// Routes that it may bring into RIP from elsewhere, the default route among them.
    pub redistributions: Vec<Redistribution>,
    /// Prefixes that it may announce in place of their parts.
    pub summaries: Vec<Summary>,
    /// Whether it sums up subnets at the borders of their classful network, as RIPv1 does.
    pub auto_summary: bool,
    /// Its filters and offsets. Every one that matches a route applies, in this order.
    pub policies: Vec<Policy>,
    /// Statements of its configuration that bear on RIP and are not described here. A finding
    /// that one of them could explain is at most suspect.
    pub not_understood: Vec<String>,
}

impl Router {
    /// A router with no interfaces yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// One address of a router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interface {
    /// The subnet that it is attached to.
    pub subnet: Prefix,
    /// Its address there, if that is known.
    pub address: Option<IpAddr>,
    /// The router's name for the interface, such as `eth0`.
    pub name: Option<String>,
    /// The source of its RIPng packets.
    pub link_local: Option<IpAddr>,
    /// The link-level source of its packets.
    pub mac: Option<Mac>,
    /// What is added to each metric that is heard here.
    pub cost: u8,
    /// The part that it takes in RIP.
    pub mode: Mode,
    /// Whether the router is sure to announce the subnet while the interface is up. If not, it
    /// still may, as ripngd does with a link's own prefix.
    pub is_announced: bool,
}

impl Interface {
    /// An ordinary RIP interface.
    pub fn new(subnet: Prefix, address: Option<IpAddr>) -> Self {
        Self {
            subnet,
            address,
            name: None,
            link_local: None,
            mac: None,
            cost: 1,
            mode: Mode::Active,
            is_announced: true,
        }
    }
}

/// The part that an interface takes in RIP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It sends updates and listens to them.
    Active,
    /// It only listens. Its subnet is announced elsewhere.
    Passive,
    /// It is outside RIP. Its subnet is announced only if it is redistributed.
    Off,
}

/// RIP's timers. Those left out are learnt from the traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timers {
    /// The time between periodic updates.
    pub update: Option<Duration>,
    /// How long a route is believed without being repeated.
    pub timeout: Option<Duration>,
}

/// How many RIP responses one interface may send. Those left out are learnt from the traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rates {
    /// The interval over which packets are counted. By default, a route's timeout.
    pub interval: Option<Duration>,
    /// Fewer than this means silence. 0 allows it.
    pub low: Option<u32>,
    /// More than this is a flood.
    pub high: Option<u32>,
}
