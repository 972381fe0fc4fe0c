//! What the operator declares of the AS, and how patient the judgement is.

use std::net::IpAddr;
use std::time::Duration;

use crate::next_hop::{self, Rules};
use crate::{Asn, Mac, Prefix};

/// One AS, as its agent knows it. `docs/agent.md` explains each value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Its number.
    pub local: Asn,
    /// All its border routers.
    pub routers: Vec<Router>,
    /// The prefixes that it originates, which BMP need not show.
    pub prefixes: Vec<Prefix>,
    /// ASes that may stand in a path, but carry no traffic.
    pub route_servers: Vec<Asn>,
    /// Which reading of RESPOND is followed.
    pub rules: Rules,
    /// How long a route must stay put before its traffic counts, and an alarm before it does.
    pub settle: Duration,
    /// The stretch of traffic that one question is about.
    pub window: Duration,
    /// The time between two rounds of questions about a route.
    pub interval: Duration,
    /// How long a round waits for answers.
    pub patience: Duration,
    /// How many rounds in a row must contradict a hop.
    pub rounds: u32,
    /// How many links a question may cross.
    pub hop_limit: u8,
    /// The most routes that are asked about. The busiest come first.
    pub most_watched: usize,
    /// The most routes that are held, of all routers and peers together.
    pub most_routes: usize,
    /// The most records of traffic, each for one prefix, link and direction.
    pub most_records: usize,
}

impl Settings {
    /// An AS with no routers yet, and a judgement that suits a real network.
    pub fn new(local: Asn) -> Self {
        Self {
            local,
            routers: Vec::new(),
            prefixes: Vec::new(),
            route_servers: Vec::new(),
            rules: Rules::Field,
            settle: Duration::from_secs(120),
            window: Duration::from_secs(300),
            interval: Duration::from_secs(60),
            patience: Duration::from_secs(5),
            rounds: 3,
            hop_limit: next_hop::Settings::default().hop_limit.unwrap_or(u8::MAX),
            most_watched: 500,
            most_routes: 20_000_000,
            most_records: 4_000_000,
        }
    }

    /// The longest that any of the routers takes to report a packet.
    pub(super) fn delay(&self) -> Duration {
        self.routers.iter().map(|router| router.flow_delay).max().unwrap_or_default()
    }

    /// How old traffic is before it is asked about. A witness's exporter may be slower than ours.
    pub(super) fn wait(&self) -> Duration {
        2 * self.delay()
    }

    /// How far back a question can reach.
    pub(super) fn reach(&self) -> Duration {
        self.delay() + self.window + self.wait() + 2 * self.interval
    }

    /// How long after a start a lie that goes on is sure to have been found again.
    pub(super) fn warm_up(&self) -> Duration {
        2 * self.settle + self.reach() + (self.interval + self.patience) * self.rounds
    }
}

/// A border router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Router {
    /// What to call it.
    pub name: String,
    /// The routing instance that is verified, by its peer distinguisher. The others are left out.
    pub instance: u64,
    /// One packet in this many is recorded, where the records do not say.
    pub sampling_rate: Option<u32>,
    /// The longest time from a packet to its record's arrival.
    pub flow_delay: Duration,
    /// All its links to other ASes.
    pub links: Vec<Link>,
}

impl Router {
    /// A router with no links, whose exporter has an active timeout of a minute.
    pub fn new(name: String) -> Self {
        let flow_delay = Duration::from_secs(90);
        Self { name, instance: 0, sampling_rate: None, flow_delay, links: Vec::new() }
    }
}

/// How a router's records show that traffic came from a neighbour, or went to it. With neither an
/// interface nor a MAC address, they must name the neighbour's AS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The AS at the other end.
    pub neighbour: Asn,
    /// The `ifIndex` of our end.
    pub interface: Option<u32>,
    /// The neighbour's MAC address.
    pub mac: Option<Mac>,
    /// The neighbour's addresses as a next hop, in IPv4 and IPv6.
    pub addresses: [Option<IpAddr>; 2],
}

impl Link {
    /// A link that is known by its AS alone.
    pub fn new(neighbour: Asn) -> Self {
        Self { neighbour, interface: None, mac: None, addresses: [None; 2] }
    }
}

/// How much an answer may give away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disclosure {
    /// All that the protocol can say.
    #[default]
    Everything,
    /// Only what is true of the two ends of the hop: no other neighbour, and no volume.
    Hop,
    /// That it cannot tell.
    Nothing,
}
