//! A guard in front of a model of FRR, with a model of Linux routers to answer its probes.

mod companions;
mod network;
mod probes;
mod rulings;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::finding::Finding;
use crate::rip::{Command, Entry, Mask, Packet, Tap};

const WEST: u32 = 1;
const EAST: u32 = 2;
const FAR: &str = "203.0.113.0/24";
const PERIOD: u64 = 30;

fn prefix(text: &str) -> Prefix {
    text.parse().unwrap()
}

fn neighbour(link: u32) -> Neighbour {
    Neighbour { link, address: format!("10.0.{link}.2").parse().unwrap() }
}

/// What really lies beyond a neighbour, on the way to a prefix.
#[derive(Clone, Copy)]
enum Way {
    /// The router at this hop is attached, and has the lowest address.
    Attached(u8),
    /// The router at this hop has every address.
    Loopback(u8),
    /// The neighbour says at once that it cannot get there.
    Refused(Reply),
    Blackhole,
    /// The neighbour does not answer ARP, and this host says so after so many milliseconds.
    Deaf(u64),
}

/// Each route's link and metric.
#[derive(Default)]
struct Router(BTreeMap<Prefix, (u32, u8)>);

impl Host for Router {
    fn route(&mut self, address: IpAddr) -> Option<Installed> {
        if let Some(prefix) =
            Prefix::new(address, 24).filter(|&it| prefix("10.0.0.0/22").covers(it))
        {
            return Some(Installed { prefix, next_hops: Vec::new() });
        }
        let routes = self.0.iter().filter(|(prefix, _)| prefix.contains(address));
        let (&prefix, &(link, _)) = routes.max_by_key(|(prefix, _)| prefix.length())?;
        Some(Installed { prefix, next_hops: vec![neighbour(link)] })
    }

    fn source(&mut self, Neighbour { link, .. }: Neighbour) -> Option<Source> {
        let address = format!("10.0.{link}.1").parse().unwrap();
        // The east's link is unnumbered.
        Some(Source { address, subnet: Prefix::new(address, 24).filter(|_| link != EAST) })
    }
}

struct Rig {
    guard: Guard,
    router: Router,
    now: Timestamp,
    ways: BTreeMap<(u32, Prefix), Way>,
    is_icmp_filtered: bool,
    reports_absent_hosts: bool,
    seal: Seal,
    command: Command,
    replies: Vec<(Timestamp, u64, (Reply, IpAddr))>,
    probes: Vec<(Timestamp, Probe)>,
    held: BTreeMap<u64, Packet>,
    frames: u64,
}

impl Rig {
    fn new(settings: Settings) -> Self {
        Self {
            guard: Guard::new(settings, 1),
            router: Router::default(),
            now: Timestamp::default(),
            ways: BTreeMap::new(),
            is_icmp_filtered: false,
            reports_absent_hosts: true,
            seal: Seal::Open,
            command: Command::Response,
            replies: Vec::new(),
            probes: Vec::new(),
            held: BTreeMap::new(),
            frames: 0,
        }
    }

    /// The router has `destination` from the west at 4, and the east's way is as given.
    fn with_route(destination: &str, east: Way) -> Self {
        let mut rig = Self::new(Settings::default());
        rig.set_way(WEST, destination, Way::Attached(4));
        rig.set_way(EAST, destination, east);
        rig.hear(WEST, &[(destination, 4)]);
        rig.wait(10);
        rig
    }

    fn set_way(&mut self, link: u32, destination: &str, way: Way) {
        self.ways.insert((link, prefix(destination)), way);
    }

    fn packet(&mut self, link: u32, routes: &[(&str, u8)]) -> Packet {
        let entry = |&(text, metric): &(&str, u8)| {
            Entry::new(prefix(text).address(), Mask::Length(prefix(text).length()), metric.into())
        };
        self.frames += 1;
        Packet {
            time: self.now,
            tap: Arc::new(Tap::new(link, "here", format!("eth{link}"))),
            frame: self.frames,
            source: (neighbour(link).address, 520).into(),
            destination: "224.0.0.9:520".parse().unwrap(),
            command: self.command,
            entries: routes.iter().map(entry).collect(),
            ..Packet::default()
        }
    }

    /// Takes in an update, and lets a second pass.
    fn hear(&mut self, link: u32, routes: &[(&str, u8)]) {
        let packet = self.packet(link, routes);
        self.take_in(packet, None);
        self.wait(1);
        assert!(self.held.is_empty(), "no update waits for long");
    }

    fn take_in(&mut self, packet: Packet, reading: Option<Reading>) {
        let update = Update { reading, ..Update::new(&packet, self.seal) };
        let actions = self.guard.on_update(&update, &mut self.router);
        self.held.insert(packet.frame, packet);
        self.act(actions);
    }

    /// Both neighbours announce `FAR` for some periods. Returns the links that it went by.
    fn repeat(&mut self, periods: usize, west: Option<u8>, east: u8) -> Vec<u32> {
        let mut links = Vec::new();
        for _ in 0..periods {
            for (link, metric) in [(EAST, Some(east)), (WEST, west)] {
                self.hear(link, metric.map(|metric| (FAR, metric)).as_slice());
                links.extend(self.link(FAR));
                self.wait(PERIOD / 2 - 1);
            }
        }
        links.dedup();
        links
    }

    fn link(&self, destination: &str) -> Option<u32> {
        self.router.0.get(&prefix(destination)).map(|&(link, _)| link)
    }

    fn findings(&self) -> Vec<Finding> {
        self.guard.outcome(self.now).findings
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        loop {
            self.replies.sort_by_key(|&(time, ..)| time);
            let (deadline, reply) = (self.guard.next_deadline(), self.replies.first().copied());
            let actions = match reply.filter(|&(time, ..)| time <= deadline.min(end)) {
                Some((time, probe, reply)) => {
                    self.replies.remove(0);
                    self.now = time;
                    self.guard.on_reply(time, probe, reply, &mut self.router)
                }
                None if deadline <= end => {
                    self.now = self.now.max(deadline);
                    self.guard.on_deadline(self.now, &mut self.router)
                }
                None => break,
            };
            self.act(actions);
        }
        self.now = end;
    }

    fn act(&mut self, actions: Vec<Action>) {
        for action in actions {
            match action {
                Action::Probe(probe) => {
                    self.probes.push((self.now, probe));
                    if let Some((millis, reply)) =
                        self.answer(&probe).filter(|_| !self.is_icmp_filtered)
                    {
                        let from = if reply == Reply::PortUnreachable {
                            probe.target
                        } else if self.is_deaf(probe.via.link) {
                            probe.source
                        } else {
                            probe.via.address
                        };
                        self.replies.push((
                            self.now + Duration::from_millis(millis),
                            probe.id,
                            (reply, from),
                        ));
                    }
                }
                Action::Release(release) => self.install(&release),
            }
        }
    }

    fn is_deaf(&self, link: u32) -> bool {
        self.ways.iter().any(|(&(on, _), way)| on == link && matches!(way, Way::Deaf(_)))
    }

    fn answer(&self, probe: &Probe) -> Option<(u64, Reply)> {
        if probe.target == probe.source {
            return Some((1, Reply::TimeExceeded)).filter(|_| !self.is_deaf(probe.via.link));
        } else if probe.target == probe.via.address {
            return Some((1, Reply::PortUnreachable));
        }
        let ways = self
            .ways
            .iter()
            .filter(|((link, prefix), _)| *link == probe.via.link && prefix.contains(probe.target));
        let (&(_, subnet), &way) = ways.max_by_key(|((_, prefix), _)| prefix.length())?;
        let IpAddr::V4(target) = probe.target else { unreachable!() };
        let is_routers = target.octets()[3] == 1 || subnet.length() == 32;
        let is_hosts = subnet.length() >= 30;
        match way {
            Way::Blackhole => None,
            Way::Deaf(millis) => Some((millis, Reply::NoHost)),
            Way::Refused(reply) => Some((1, reply)),
            Way::Attached(hops) | Way::Loopback(hops) if probe.hop_limit < hops => {
                Some((1, Reply::TimeExceeded))
            }
            Way::Loopback(_) => Some((1, Reply::PortUnreachable)),
            Way::Attached(_) if is_routers => Some((1, Reply::PortUnreachable)),
            Way::Attached(hops) if probe.hop_limit == hops => Some((1, Reply::TimeExceeded)),
            Way::Attached(_) if is_hosts => Some((1, Reply::PortUnreachable)),
            Way::Attached(_) => self.reports_absent_hosts.then_some((3050, Reply::NoHost)),
        }
    }

    fn install(&mut self, release: &Release) {
        let packet = self.held.remove(&release.frame).expect("each update is released once");
        for (place, entry) in packet.entries.iter().enumerate() {
            let (destination, told) = crate::protocol::lenient_route(entry).unwrap();
            let change = release.changes.iter().find(|change| change.entry == place);
            let Some(metric) = change.map_or(Some(told), |change| change.metric) else { continue };
            let (routes, link) = (&mut self.router.0, packet.tap.id);
            if routes.get(&destination).is_none_or(|&(via, known)| via == link || metric < known) {
                routes.insert(destination, (link, metric));
            }
            routes.retain(|_, &mut (_, metric)| metric < 15);
        }
    }
}
