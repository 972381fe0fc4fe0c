//! The paper's record of which neighbour sent traffic for which prefix, and its mirror: to which
//! neighbour ours went.
//!
//! A record bears the time of its arrival, since exporters' clocks cannot be relied on. Its packets
//! passed up to the router's `flow_delay` before that.

use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

use super::Settings;
use crate::{Asn, Mac, Prefix, Timestamp};

/// The square root of a count of samples strays by about a half. This is five times as much.
const STRAY: f64 = 2.5;

/// What a flow record or a sample says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traffic {
    /// Where it was going.
    pub destination: IpAddr,
    /// Where it came in.
    pub input: Side,
    /// Where it left.
    pub output: Side,
    /// How many packets were observed, not multiplied by the sampling rate.
    pub packets: u64,
    /// One packet in this many is observed.
    pub sampling_rate: Option<u32>,
}

/// What is known of where traffic entered or left a router.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Side {
    /// The `ifIndex`.
    pub interface: Option<u32>,
    /// The other router's MAC address.
    pub mac: Option<Mac>,
    /// Its IP address.
    pub address: Option<IpAddr>,
    /// Its AS.
    pub neighbour: Option<Asn>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    In,
    Out,
}

/// What tells the neighbours on an interface apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Mark {
    Mac(Mac),
    Address(IpAddr),
    As(Asn),
    Anyone,
}

/// An unbroken run of records, of one link, direction and address family.
#[derive(Clone, Copy, Debug)]
struct Run {
    since: Timestamp,
    last: Timestamp,
    /// The sparsest sampling in it. `None` if any record's was not known.
    rate: Option<u32>,
}

#[derive(Debug)]
pub(super) struct Link {
    pub router: usize,
    pub neighbour: Asn,
    pub delay: Duration,
    runs: [[Option<Run>; 2]; 2],
}

/// The traffic for one prefix on one link, in one direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tally {
    link: u32,
    direction: Direction,
    pub last: Timestamp,
    pub samples: u64,
    /// The samples in the epoch of `last`, and in the one before.
    recent: [u32; 2],
    /// The densest and the sparsest sampling.
    pub rates: [u32; 2],
}

#[derive(Debug)]
pub(super) struct Records {
    links: Vec<Link>,
    by_mark: HashMap<(usize, Option<u32>, Mark), u32>,
    by_neighbour: HashMap<Asn, Vec<u32>>,
    tallies: HashMap<Prefix, Vec<Tally>>,
    count: usize,
    epoch: Duration,
    /// When a record last found no room.
    pub overflowed: Option<Timestamp>,
}

impl Records {
    pub fn new(settings: &Settings) -> Self {
        let mut records = Self {
            links: Vec::new(),
            by_mark: HashMap::default(),
            by_neighbour: HashMap::default(),
            tallies: HashMap::default(),
            count: 0,
            epoch: settings.reach().max(Duration::from_millis(1)),
            overflowed: None,
        };
        let routers = settings.routers.iter().enumerate();
        let links = routers.flat_map(|(index, it)| it.links.iter().map(move |link| (index, link)));
        for (number, (router, link)) in (0..).zip(links) {
            let (neighbour, delay) = (link.neighbour, settings.routers[router].flow_delay);
            records.links.push(Link { router, neighbour, delay, runs: [[None; 2]; 2] });
            records.by_neighbour.entry(neighbour).or_default().push(number);
            let is_alone = link.interface.is_some() && link.mac.is_none();
            let marks = [link.mac.map(Mark::Mac), is_alone.then_some(Mark::Anyone)];
            let addresses = link.addresses.map(|address| address.map(Mark::Address));
            for mark in marks.into_iter().chain(addresses).flatten().chain([Mark::As(neighbour)]) {
                records.by_mark.entry((router, link.interface, mark)).or_insert(number);
            }
        }
        records
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// How long a record is kept.
    pub fn memory(&self) -> Duration {
        4 * self.epoch
    }

    /// Returns whether it crossed a known link.
    pub fn add(
        &mut self,
        settings: &Settings,
        now: Timestamp,
        router: usize,
        traffic: &Traffic,
        prefix: impl FnOnce() -> Option<Prefix>,
    ) -> bool {
        // A probe on one wire gives its number as both, whichever way the packets went.
        let is_directed = traffic.input.interface != traffic.output.interface;
        let links = [traffic.input, traffic.output].map(|it| self.link_at(router, it, is_directed));
        if links == [None; 2] {
            return false;
        }
        let rate = traffic.sampling_rate.or(settings.routers[router].sampling_rate);
        let prefix = prefix();
        for (direction, link) in [Direction::In, Direction::Out].into_iter().zip(links) {
            let Some(link) = link else { continue };
            self.links[link as usize].hear(now, direction, traffic.destination.is_ipv6(), rate);
            let Some(prefix) = prefix else { continue };
            let (rates, recent) = ([rate.unwrap_or(1).max(1); 2], [0; 2]);
            let new = Tally { link, direction, last: now, samples: 0, recent, rates };
            self.tally(prefix, new, traffic.packets, self.count < settings.most_records);
        }
        true
    }

    fn link_at(&self, router: usize, side: Side, is_directed: bool) -> Option<u32> {
        let marks = [
            side.mac.map(Mark::Mac),
            side.address.map(Mark::Address),
            is_directed.then_some(Mark::Anyone),
            side.neighbour.map(Mark::As),
        ];
        marks.into_iter().flatten().find_map(|mark| {
            let on = |interface| self.by_mark.get(&(router, interface, mark)).copied();
            side.interface.and_then(|interface| on(Some(interface))).or_else(|| on(None))
        })
    }

    fn tally(&mut self, prefix: Prefix, new: Tally, samples: u64, has_room: bool) {
        let is_it = |old: &&mut Tally| (old.link, old.direction) == (new.link, new.direction);
        let known = self.tallies.get_mut(&prefix).and_then(|all| all.iter_mut().find(is_it));
        let epoch = self.epoch;
        let add = |tally: &mut Tally| {
            tally.recent = tally.recent_at(new.last, epoch);
            tally.recent[0] = tally.recent[0].saturating_add(samples.try_into().unwrap_or(!0));
            tally.samples = tally.samples.saturating_add(samples);
            tally.last = tally.last.max(new.last);
            tally.rates = [tally.rates[0].min(new.rates[0]), tally.rates[1].max(new.rates[1])];
        };
        if let Some(tally) = known {
            add(tally);
        } else if has_room {
            let mut tally = new;
            add(&mut tally);
            self.tallies.entry(prefix).or_insert_with(|| Vec::with_capacity(1)).push(tally);
            self.count += 1;
        } else {
            self.overflowed = Some(new.last);
        }
    }

    /// Some of a router's records are lost, so its silence until now proves nothing.
    pub fn lose(&mut self, router: usize) {
        let links = self.links.iter_mut().filter(|link| link.router == router);
        links.for_each(|link| link.runs = [[None; 2]; 2]);
    }

    pub fn expire(&mut self, now: Timestamp) {
        let (oldest, count) = (now - self.memory(), &mut self.count);
        *count = 0;
        self.tallies.retain(|_, tallies| {
            tallies.retain(|tally| tally.last >= oldest);
            *count += tallies.len();
            !tallies.is_empty()
        });
    }

    pub fn of(&self, prefix: Prefix, way: Direction) -> impl Iterator<Item = (&Link, &Tally)> {
        let tallies = self.tallies.get(&prefix).into_iter().flatten();
        let tallies = tallies.filter(move |tally| tally.direction == way);
        tallies.map(|tally| (&self.links[tally.link as usize], tally))
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    pub fn links_to(&self, neighbour: Asn) -> impl Iterator<Item = &Link> {
        let numbers = self.by_neighbour.get(&neighbour).into_iter().flatten();
        numbers.map(|&number| &self.links[number as usize])
    }

    /// Each prefix and neighbour to which traffic has lately gone, and about how many packets. A
    /// pair comes once for each link.
    pub fn sent(&self, now: Timestamp) -> impl Iterator<Item = (u64, Prefix, Asn)> {
        self.tallies.iter().flat_map(move |(&prefix, tallies)| {
            let sent = tallies.iter().filter(|tally| tally.direction == Direction::Out);
            sent.filter_map(move |tally| {
                let packets = self.lately(now, tally).saturating_mul(tally.rates[0].into());
                let neighbour = self.links[tally.link as usize].neighbour;
                (packets > 0).then_some((packets, prefix, neighbour))
            })
        })
    }

    fn lately(&self, now: Timestamp, tally: &Tally) -> u64 {
        tally.recent_at(now, self.epoch).into_iter().map(u64::from).sum()
    }

    /// The most packets that a tally can stand for since `begin`, if its counts reach that far.
    pub fn most_since(&self, now: Timestamp, begin: Timestamp, tally: &Tally) -> Option<u64> {
        let reaches = epoch_of(begin, self.epoch) + 1 >= epoch_of(now, self.epoch);
        reaches.then(|| packets_behind(self.lately(now, tally), tally.rates[1], STRAY))
    }
}

impl Link {
    fn hear(&mut self, now: Timestamp, direction: Direction, is_ipv6: bool, rate: Option<u32>) {
        let run = &mut self.runs[direction as usize][usize::from(is_ipv6)];
        // An exporter that restarts loses what it had not yet sent.
        *run = Some(match run.filter(|run| now.since(run.last) <= self.delay) {
            Some(run) if run.rate.is_some() || rate.is_none() => Run {
                since: run.since,
                last: run.last.max(now),
                rate: run.rate.zip(rate).map(|(old, new)| old.max(new)),
            },
            _ => Run { since: now, last: now, rate },
        });
    }

    /// The sampling rate, if every sample taken from `begin` to `end` must have arrived by now.
    /// The only sign that an exporter works on a link is that it reports other traffic there.
    pub fn rate_throughout(
        &self,
        direction: Direction,
        is_ipv6: bool,
        (begin, end): (Timestamp, Timestamp),
    ) -> Option<u32> {
        let run = self.runs[direction as usize][usize::from(is_ipv6)]?;
        run.rate.filter(|_| run.since <= begin && run.last >= end + self.delay)
    }

    /// Whether traffic from the neighbour has been reported lately, and if so whether its sampling
    /// rate is known.
    pub fn heard(&self, now: Timestamp) -> Option<bool> {
        let runs = self.runs[Direction::In as usize].iter().flatten();
        let fresh = runs.filter(|run| now.since(run.last) <= 2 * self.delay);
        fresh.map(|run| run.rate.is_some()).max()
    }
}

impl Tally {
    fn recent_at(&self, now: Timestamp, epoch: Duration) -> [u32; 2] {
        match epoch_of(now, epoch) - epoch_of(self.last, epoch) {
            ..=0 => self.recent,
            1 => [0, self.recent[0]],
            _ => [0; 2],
        }
    }
}

fn epoch_of(time: Timestamp, epoch: Duration) -> i64 {
    time.unix_nanos().div_euclid(i64::try_from(epoch.as_nanos()).unwrap_or(i64::MAX))
}

/// The fewest packets that can be behind these samples, but for one chance in a million.
pub(super) fn fewest_packets(samples: u64, rate: u32) -> u64 {
    packets_behind(samples, rate, -STRAY)
}

#[expect(
    clippy::cast_precision_loss,
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "an estimate, which is a square and may saturate"
)]
fn packets_behind(samples: u64, rate: u32, stray: f64) -> u64 {
    if rate <= 1 {
        return samples;
    }
    let root = ((samples as f64).sqrt() + stray).max(0.0);
    samples.max((root * root * f64::from(rate)) as u64)
}
