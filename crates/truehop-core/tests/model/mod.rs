//! A small seeded model of a RIP network, which moves a second at a time.
//!
//! It mixes the habits of FRR (split horizon by omission) and BIRD (poisoned reverse).

#![allow(dead_code, reason = "each test file uses a part of this module")]

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use fastrand::Rng;
use truehop_core::finding::Outcome;
use truehop_core::network::{self, Interface, Network};
use truehop_core::rip::{Entry, Mask, Packet, Tap};
use truehop_core::{Audit, Mac, Timestamp};

const INFINITY: u8 = 16;

/// A sender, a link, and the subnets with their metrics.
type Update = (usize, usize, Vec<(usize, u8)>);

/// `TRUEHOP_SEEDS` asks for a longer run.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("TRUEHOP_SEEDS").map_or(40, |count| count.parse().expect("a number of seeds"))
}

/// Which packets are captured, and how.
#[derive(Clone, Copy, Debug)]
pub enum Vantage {
    /// Every interface of one router.
    Router(usize),
    /// A mirror of one subnet.
    Link(usize),
    /// Mirrors of two subnets.
    Links(usize, usize),
    /// Every subnet, each as an interface of its own.
    EveryLink,
    /// Every subnet, on one interface.
    OneMirror,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// Every router on the subnet loses or regains carrier.
    Carrier {
        subnet: usize,
        up: bool,
    },
    /// The subnet stops carrying packets, and nobody is told.
    Cut {
        subnet: usize,
        cut: bool,
    },
    Power {
        router: usize,
        on: bool,
    },
    /// The router starts to announce this metric for the subnet, on all of its links.
    Lie {
        router: usize,
        subnet: usize,
        metric: u8,
    },
    /// From now on, every 5 s, someone sends this in a router's name.
    Forge(Forgery),
    /// Every router tells the truth again.
    Recant,
}

#[derive(Clone, Copy, Debug)]
pub struct Forgery {
    /// The router and the link whose address is borrowed.
    pub router: usize,
    pub link: usize,
    /// The link that the forger is on. From another, the packet is routed to `link`.
    pub from: usize,
    pub has_right_mac: bool,
    pub subnet: usize,
    pub metric: u8,
}

#[derive(Clone, Copy, Default)]
struct Route {
    /// 0 if there is none.
    metric: u8,
    /// The neighbour and the link, unless the subnet is attached.
    via: Option<(usize, usize)>,
    expires: u32,
    changed: bool,
}

#[derive(Clone)]
struct Router {
    routes: Vec<Route>,
    poisons: bool,
    on: bool,
    next_update: u32,
    next_trigger: u32,
}

pub struct Model {
    /// The routers on each subnet.
    pub subnets: Vec<Vec<usize>>,
    pub ripng: bool,
    pub period: u32,
    /// The share of packets that the capture misses.
    pub capture_loss: f64,
    /// The second at which the capture begins.
    pub capture_start: u32,
    pub events: Vec<(u32, Event)>,
    /// The description that the audits are given.
    pub network: Option<Network>,
    routers: Vec<Router>,
    forgeries: Vec<Forgery>,
    carrier: Vec<bool>,
    cut: Vec<bool>,
    lies: Vec<(usize, usize, u8)>,
    pub rng: Rng,
}

impl Model {
    pub fn new(subnets: Vec<Vec<usize>>, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let count = subnets.iter().flatten().max().map_or(0, |last| last + 1);
        let router = |_| Router {
            routes: vec![Route::default(); subnets.len()],
            poisons: rng.bool(),
            on: true,
            next_update: rng.u32(..5),
            next_trigger: 0,
        };
        Self {
            routers: (0..count).map(router).collect(),
            carrier: vec![true; subnets.len()],
            cut: vec![false; subnets.len()],
            subnets,
            ripng: false,
            period: 30,
            capture_loss: 0.0,
            capture_start: 0,
            events: Vec::new(),
            lies: Vec::new(),
            network: None,
            forgeries: Vec::new(),
            rng,
        }
    }

    /// A connected network with some loops, some shared LANs and some stub LANs.
    pub fn random(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(4..=12);
        let mut subnets: Vec<Vec<usize>> = (1..count).map(|id| vec![rng.usize(..id), id]).collect();
        for _ in 0..rng.usize(1..=count / 2 + 1) {
            let size = if rng.u8(..4) == 0 { 3 } else { 2 };
            subnets.push(rng.choose_multiple(0..count, size));
        }
        subnets.extend((0..count).filter(|_| rng.u8(..4) != 0).map(|id| vec![id]));
        Self { ripng: rng.u8(..3) == 0, ..Self::new(subnets, seed) }
    }

    pub fn router_count(&self) -> usize {
        self.routers.len()
    }

    pub fn prefix(&self, subnet: usize) -> String {
        format!("{}/{}", self.network(subnet), self.prefix_length())
    }

    /// The metric that the router holds now.
    pub fn metric(&self, router: usize, subnet: usize) -> u8 {
        self.routers[router].routes[subnet].metric
    }

    /// The distance that the router announces on a link, unless split horizon hides it.
    pub fn offer(&self, router: usize, link: usize, subnet: usize) -> Option<u8> {
        self.entry(router, link, subnet).filter(|&metric| metric < INFINITY)
    }

    fn entry(&self, id: usize, link: usize, subnet: usize) -> Option<u8> {
        let (router, route) = (&self.routers[id], self.routers[id].routes[subnet]);
        let lie = self.lies.iter().find(|lie| (lie.0, lie.1) == (id, subnet));
        let is_hidden = route.via.is_some_and(|(_, via)| via == link)
            || subnet == link && !router.poisons && !self.ripng;
        match route.metric {
            0 => None,
            _ if is_hidden => router.poisons.then_some(INFINITY),
            metric => Some(lie.map_or(metric, |lie| lie.2)),
        }
    }

    /// Runs the network from a cold start, and audits it from each vantage point.
    pub fn audit<const N: usize>(&mut self, seconds: u32, vantages: [Vantage; N]) -> [Outcome; N] {
        let mut audits =
            vantages.map(|_| self.network.clone().map_or_else(Audit::new, Audit::with_network));
        let tap = |id, name: String| Arc::new(Tap::new(id, "model", name));
        let taps: Vec<_> =
            (0..).zip(&self.subnets).map(|(id, _)| tap(id, format!("net{id}"))).collect();
        let mirror = tap(0, String::new());
        let mut frame = 0;
        for now in 0..seconds {
            let honest = self.step(now).into_iter();
            let honest = honest.map(|(sender, link, entries)| {
                (sender, link, self.packet(now, sender, link, &entries))
            });
            let mut packets: Vec<_> = honest.collect();
            packets.extend(self.forge(now));
            for (sender, link, mut packet) in packets {
                frame += 1;
                if self.rng.f64() < self.capture_loss || now < self.capture_start {
                    continue;
                }
                packet.frame = frame;
                for (audit, vantage) in audits.iter_mut().zip(vantages) {
                    let is_heard = match vantage {
                        Vantage::Router(id) if self.cut[link] => id == sender,
                        Vantage::Router(id) => self.subnets[link].contains(&id),
                        Vantage::Link(id) => id == link && !self.cut[link],
                        Vantage::Links(a, b) => (link == a || link == b) && !self.cut[link],
                        Vantage::EveryLink | Vantage::OneMirror => !self.cut[link],
                    };
                    if is_heard {
                        let is_mirror = matches!(vantage, Vantage::OneMirror);
                        packet.tap = Arc::clone(if is_mirror { &mirror } else { &taps[link] });
                        audit.observe(&packet);
                    }
                }
            }
        }
        audits.map(Audit::finish)
    }

    /// One second. Returns the updates that were sent.
    fn step(&mut self, now: u32) -> Vec<Update> {
        for index in 0..self.events.len() {
            match self.events[index] {
                (time, _) if time != now => {}
                (_, Event::Carrier { subnet, up }) => self.carrier[subnet] = up,
                (_, Event::Cut { subnet, cut }) => self.cut[subnet] = cut,
                (_, Event::Power { router, on }) => {
                    self.routers[router].on = on;
                    self.routers[router].routes.fill(Route::default());
                }
                (_, Event::Lie { router, subnet, metric }) => {
                    self.lies.push((router, subnet, metric));
                }
                (_, Event::Forge(forgery)) => self.forgeries.push(forgery),
                (_, Event::Recant) => self.lies.clear(),
            }
        }
        let mut sent = Vec::new();
        for id in 0..self.routers.len() {
            if self.routers[id].on {
                self.age_routes(id, now);
                self.send(id, now, &mut sent);
            }
        }
        for (sender, link, entries) in sent.iter().filter(|(_, link, _)| !self.cut[*link]) {
            for &id in self.subnets[*link].iter().filter(|&id| id != sender) {
                self.routers[id].receive((*sender, *link), entries, now, self.period);
            }
        }
        sent
    }

    /// Delivers the forgeries that are due. Returns them, with where they are heard.
    fn forge(&mut self, now: u32) -> Vec<(usize, usize, Packet)> {
        let mut packets = Vec::new();
        for forgery in self.forgeries.iter().filter(|_| now % 5 == 2) {
            let Forgery { router, link, from, subnet, metric, .. } = *forgery;
            for &id in self.subnets[link].iter().filter(|&&id| id != router) {
                self.routers[id].receive((router, link), &[(subnet, metric)], now, self.period);
            }
            let mut packet = self.packet(now, router, link, &[(subnet, metric)]);
            if !forgery.has_right_mac {
                packet.source_mac = Some(Mac([2, 0, 0, 0, 0xee, 0xee]));
            }
            packets.push((router, from, packet));
        }
        packets
    }

    /// The network as it is built. Router `n` is called `rn`.
    pub fn description(&self) -> Network {
        let mut network = Network::default();
        for id in 0..self.routers.len() {
            let mut router = network::Router::new(format!("r{id}"));
            for link in (0..self.subnets.len()).filter(|&link| self.subnets[link].contains(&id)) {
                let packet = self.packet(0, id, link, &[]);
                let mut interface = Interface::new(self.prefix(link).parse().unwrap(), None);
                interface.mac = packet.source_mac;
                *if self.ripng { &mut interface.link_local } else { &mut interface.address } =
                    Some(packet.source.ip());
                router.interfaces.push(interface);
            }
            network.routers.push(router);
        }
        network
    }

    /// Failures of every kind, each mended after a while or never.
    pub fn schedule_failures(&mut self, count: u64) {
        for _ in 0..count {
            let start = self.rng.u32(100..700);
            let end = start + [2, 10, 40, 200, 400, 2000][self.rng.usize(..6)];
            let subnet = self.rng.usize(..self.subnets.len());
            let router = self.rng.usize(..self.routers.len());
            let [fail, mend] = match self.rng.u8(..3) {
                0 => [false, true].map(|up| Event::Carrier { subnet, up }),
                1 => [true, false].map(|cut| Event::Cut { subnet, cut }),
                _ => [false, true].map(|on| Event::Power { router, on }),
            };
            self.events.extend([(start, fail), (end, mend)]);
        }
    }

    fn age_routes(&mut self, id: usize, now: u32) {
        for (subnet, route) in self.routers[id].routes.iter_mut().enumerate() {
            let is_attached = self.carrier[subnet] && self.subnets[subnet].contains(&id);
            let is_lost =
                route.via.is_none_or(|(_, link)| !self.carrier[link] || now >= route.expires);
            if is_attached {
                *route = Route {
                    metric: 1,
                    via: None,
                    expires: 0,
                    changed: route.changed || route.metric != 1,
                };
            } else if (1..INFINITY).contains(&route.metric) && is_lost {
                *route = Route {
                    metric: INFINITY,
                    expires: now + 4 * self.period,
                    changed: true,
                    ..*route
                };
            } else if route.metric == INFINITY && now >= route.expires {
                *route = Route::default();
            }
        }
    }

    fn send(&mut self, id: usize, now: u32, sent: &mut Vec<Update>) {
        let router = &mut self.routers[id];
        let is_periodic = now >= router.next_update;
        if is_periodic {
            let jitter = self.period / if self.ripng { 2 } else { 4 };
            router.next_update = now + self.rng.u32(self.period - jitter..=self.period + jitter);
        } else if now >= router.next_trigger && router.routes.iter().any(|route| route.changed) {
            router.next_trigger = now + self.rng.u32(1..=self.period.min(5));
        } else {
            return;
        }
        let links = (0..self.subnets.len())
            .filter(|&link| self.carrier[link] && self.subnets[link].contains(&id));
        for link in links {
            let due = (0..self.subnets.len())
                .filter(|&subnet| is_periodic || self.routers[id].routes[subnet].changed);
            let entries = due.filter_map(|subnet| Some((subnet, self.entry(id, link, subnet)?)));
            sent.push((id, link, entries.collect()));
        }
        for route in &mut self.routers[id].routes {
            route.changed = false;
        }
    }

    fn packet(&self, now: u32, sender: usize, link: usize, entries: &[(usize, u8)]) -> Packet {
        let [host, net] = [sender + 1, link].map(|number| u8::try_from(number).unwrap());
        let (source, group, port): (IpAddr, IpAddr, _) = if self.ripng {
            let source = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, net.into(), host.into());
            (source.into(), "ff02::9".parse().unwrap(), 521)
        } else {
            (Ipv4Addr::new(198, 18, net, host).into(), "224.0.0.9".parse().unwrap(), 520)
        };
        let mut packet = Packet::default();
        packet.time = Timestamp::from_unix_nanos(i64::from(now) * 1_000_000_000);
        packet.source = SocketAddr::new(source, port);
        packet.destination = SocketAddr::new(group, port);
        packet.source_mac = Some(Mac([2, 0, 0, 0, net, host]));
        packet.hop_limit = 255;
        packet.version = if self.ripng { 1 } else { 2 };
        let mask = Mask::Length(self.prefix_length());
        let entry =
            |&(subnet, metric): &(usize, u8)| Entry::new(self.network(subnet), mask, metric.into());
        packet.entries = entries.iter().map(entry).collect();
        packet
    }

    fn network(&self, subnet: usize) -> IpAddr {
        let number = u8::try_from(subnet).unwrap();
        if self.ripng {
            Ipv6Addr::new(0x2001, 0xdb8, number.into(), 0, 0, 0, 0, 0).into()
        } else {
            Ipv4Addr::new(198, 18, number, 0).into()
        }
    }

    fn prefix_length(&self) -> u8 {
        if self.ripng { 64 } else { 24 }
    }
}

impl Router {
    /// RFC 2453 §3.9.2.
    fn receive(&mut self, via: (usize, usize), entries: &[(usize, u8)], now: u32, period: u32) {
        for &(subnet, offer) in entries.iter().filter(|_| self.on) {
            let route = &mut self.routes[subnet];
            let metric = (offer + 1).min(INFINITY);
            let held = if route.metric == 0 { INFINITY } else { route.metric };
            if metric < held || route.via == Some(via) && held < INFINITY {
                let expires = now + period * if metric == INFINITY { 4 } else { 6 };
                *route = Route {
                    metric,
                    via: Some(via),
                    expires,
                    changed: route.changed || metric != held,
                };
            }
        }
    }
}
