//! Counts each sender's faults, in bounded memory.

use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;

use super::fault::{Blame, Fault};
use super::{entry, header};
use crate::finding::Sighting;
use crate::present::Present;
use crate::rip::{Direction, Entry, Packet, Tap};
use crate::{Mac, Prefix, Timestamp};

pub(super) const MAX_TALLIES: usize = 512;
pub(super) const MAX_PREFIXES: usize = 256;
const MAX_QUOTED_PACKETS: u64 = 3;

/// An address, with its tap if it is of the kind that repeats from link to link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SenderId {
    pub address: IpAddr,
    tap: Option<u32>,
}

impl SenderId {
    pub(super) fn new(tap: u32, address: IpAddr) -> Self {
        Self { address, tap: header::is_link_local(address).then_some(tap) }
    }

    fn of(packet: &Packet) -> Self {
        Self::new(packet.tap.id, packet.source.ip())
    }
}

/// The packets in which one sender committed one fault.
#[derive(Clone, Debug)]
pub(super) struct Tally {
    pub fault: Fault,
    pub sender: SenderId,
    /// The tap, link-level source, direction and frame number of the first packet.
    pub tap: Arc<Tap>,
    pub mac: Option<Mac>,
    pub direction: Direction,
    pub first_frame: u64,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    pub packets: u64,
    /// The lowest metric at which each destination was announced.
    pub prefixes: HashMap<Prefix, u32>,
    pub sightings: Vec<Sighting>,
    /// A sentence that the fault's fixed wording cannot hold.
    pub remark: Option<String>,
    highest_metric: u32,
    has_more_prefixes: bool,
    /// The tap and frame last counted, so that a packet counts once however many entries offend.
    counted: Option<(u32, u64)>,
}

impl Tally {
    /// An empty tally, about to count `first`.
    pub(super) fn new(fault: Fault, first: &Packet) -> Self {
        Self {
            fault,
            sender: SenderId::of(first),
            tap: Arc::clone(&first.tap),
            mac: header::source_mac(first),
            direction: first.direction,
            first_frame: first.frame,
            first_seen: first.time,
            last_seen: first.time,
            packets: 0,
            prefixes: HashMap::default(),
            sightings: Vec::new(),
            remark: None,
            highest_metric: 0,
            has_more_prefixes: false,
            counted: None,
        }
    }

    /// Counts a packet that is at fault as a whole.
    pub(super) fn add_packet(&mut self, packet: &Packet) {
        let fault = self.fault;
        self.count(packet, || fault.quote_packet(packet));
        for entry in &packet.entries {
            self.add_destination(entry);
        }
    }

    fn add_entry(&mut self, packet: &Packet, entry: &Entry) {
        let fault = self.fault;
        if self.counted != Some((packet.tap.id, packet.frame)) {
            self.count(packet, || fault.quote_entry(entry));
        }
        self.highest_metric = self.highest_metric.max(entry.metric);
        self.add_destination(entry);
    }

    fn count(&mut self, packet: &Packet, says: impl FnOnce() -> String) {
        self.counted = Some((packet.tap.id, packet.frame));
        self.packets += 1;
        self.first_seen = self.first_seen.min(packet.time);
        self.last_seen = self.last_seen.max(packet.time);
        if self.packets <= MAX_QUOTED_PACKETS {
            self.sightings.push(sighting(packet, says()));
        }
    }

    fn add_destination(&mut self, entry: &Entry) {
        // An impossible mask has no CIDR form, so the address stands alone.
        let host_length = if entry.address.is_ipv6() { 128 } else { 32 };
        let prefix = entry::prefix(entry).or_else(|| Prefix::new(entry.address, host_length));
        if let Some(prefix) = prefix {
            self.add_prefix(prefix, entry.metric);
        }
    }

    fn add_prefix(&mut self, prefix: Prefix, metric: u32) {
        if let Some(lowest) = self.prefixes.get_mut(&prefix) {
            *lowest = metric.min(*lowest);
        } else if self.prefixes.len() < MAX_PREFIXES {
            self.prefixes.insert(prefix, metric);
        } else {
            self.has_more_prefixes = true;
        }
    }
}

pub(super) fn sighting(packet: &Packet, says: String) -> Sighting {
    Sighting {
        file: packet.tap.input.clone(),
        frame: packet.frame,
        time: packet.time,
        source: packet.source.ip().to_string(),
        says,
    }
}

/// A tally for each fault and sender.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    tallies: HashMap<(Fault, SenderId), Tally>,
    /// How many tallies each fault has. A flood of one fault must not crowd out another.
    sizes: HashMap<Fault, usize>,
    /// When a sender of each fault last found no room.
    refusals: HashMap<Fault, Timestamp>,
    /// Whether a packet has been at fault since this was last cleared.
    pub has_news: bool,
}

impl Ledger {
    pub(super) fn record_packet(&mut self, fault: Fault, packet: &Packet) {
        if let Some(tally) = self.tally(fault, packet) {
            tally.add_packet(packet);
        }
    }

    pub(super) fn record_entry(&mut self, fault: Fault, packet: &Packet, entry: &Entry) {
        if let Some(tally) = self.tally(fault, packet) {
            tally.add_entry(packet, entry);
        }
    }

    /// The tally of this fault for the packet's sender, unless there is no room for it.
    pub(super) fn tally(&mut self, fault: Fault, packet: &Packet) -> Option<&mut Tally> {
        let key = (fault, SenderId::of(packet));
        self.has_news = true;
        (self.tallies.contains_key(&key) || self.make_room(fault, packet.time))
            .then(|| self.tallies.entry(key).or_insert_with(|| Tally::new(fault, packet)))
    }

    /// Takes over a tally that was held back until its packets were known to be at fault.
    pub(super) fn absorb(&mut self, tally: Tally) {
        let key = (tally.fault, tally.sender);
        if let Some(known) = self.tallies.get_mut(&key) {
            known.packets += tally.packets;
            known.first_seen = known.first_seen.min(tally.first_seen);
            known.last_seen = known.last_seen.max(tally.last_seen);
            known.has_more_prefixes |= tally.has_more_prefixes;
            let mut prefixes: Vec<_> = tally.prefixes.into_iter().collect();
            prefixes.sort_unstable();
            for (prefix, metric) in prefixes {
                known.add_prefix(prefix, metric);
            }
        } else if self.make_room(tally.fault, tally.last_seen) {
            self.tallies.insert(key, tally);
        }
    }

    fn make_room(&mut self, fault: Fault, now: Timestamp) -> bool {
        let size = self.sizes.entry(fault).or_default();
        let has_room = *size < MAX_TALLIES;
        *size += usize::from(has_room);
        if !has_room {
            self.refusals.insert(fault, now);
        }
        has_room
    }

    /// Forgets the metrics above 16 that this infinity explains.
    pub(super) fn excuse_metrics_up_to(&mut self, infinity: u32) {
        let before = self.tallies.len();
        self.tallies.retain(|_, t| t.fault != Fault::RaisedMetric || t.highest_metric > infinity);
        *self.sizes.entry(Fault::RaisedMetric).or_default() -= before - self.tallies.len();
    }

    /// Forgets the faults that have stopped. One that travels is kept while others may repeat it.
    pub(super) fn expire(&mut self, present: Present) {
        self.refusals.retain(|_, at| present.is_recent(*at));
        self.tallies.retain(|_, tally| {
            let travels = tally.fault.rule().blame == Blame::Origin;
            let is_kept = present.is_recent(tally.last_seen)
                || self.refusals.contains_key(&tally.fault)
                || travels && present.is_remembered(tally.last_seen);
            *self.sizes.entry(tally.fault).or_default() -= usize::from(!is_kept);
            is_kept
        });
    }

    /// Whether more senders than there is room for are setting off this check.
    pub(super) fn is_flooded(&self, check: &str) -> bool {
        self.refusals.keys().any(|fault| fault.rule().check == check)
    }

    pub(super) fn blind_spots(&self) -> impl Iterator<Item = String> {
        let senders = (!self.refusals.is_empty()).then(|| {
            format!("Only the first {MAX_TALLIES} senders of each protocol fault are reported.")
        });
        let prefixes = self.tallies.values().any(|tally| tally.has_more_prefixes).then(|| {
            format!("A protocol finding lists only the first {MAX_PREFIXES} prefixes of a sender.")
        });
        senders.into_iter().chain(prefixes)
    }

    /// The tallies, with those `held_back` that have no match: the graver fault first and then the
    /// earlier.
    pub(super) fn tallies<'a>(&'a self, held_back: &'a [Tally]) -> Vec<&'a Tally> {
        let is_new = |tally: &&Tally| !self.tallies.contains_key(&(tally.fault, tally.sender));
        let mut tallies: Vec<_> =
            self.tallies.values().chain(held_back.iter().filter(is_new)).collect();
        tallies.sort_unstable_by_key(|tally| (tally.fault, tally.first_seen, tally.sender));
        tallies
    }
}

#[test]
fn an_excused_metric_gives_its_room_back() {
    let mut ledger = Ledger::default();
    for _ in 0..=MAX_TALLIES {
        assert!(ledger.tally(Fault::RaisedMetric, &Packet::default()).is_some());
        ledger.excuse_metrics_up_to(32);
    }
}
