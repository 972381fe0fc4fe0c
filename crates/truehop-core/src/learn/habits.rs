//! What learning needs to know of each speaker, beyond its latest word in the ledger.

use std::net::IpAddr;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use crate::ledger::{Ledger, PrefixId, Speaker};
use crate::protocol::Route;
use crate::rip::{Direction, INFINITY, Packet};
use crate::{Mac, Prefix, Timestamp};

#[derive(Default)]
pub(super) struct Diary {
    /// By speaker.
    pub habits: Vec<Habits>,
    /// The prefixes whose length is a guess.
    pub maskless: HashSet<Prefix>,
    /// By prefix: when it was first offered.
    pub debuts: Vec<Option<Timestamp>>,
    /// When each tap last heard an update.
    tap_ends: HashMap<u32, Timestamp>,
}

#[derive(Clone, Default)]
pub(super) struct Habits {
    /// By prefix: the least metric that it ever announced.
    pub least: Vec<u8>,
    pub macs: Macs,
    /// Whether the capturing host sent its packets.
    pub is_local: bool,
    /// The times of its first update and of its last.
    pub span: (Timestamp, Timestamp),
    pub longest_gap: Duration,
}

/// The link-level sources of one speaker.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Macs {
    #[default]
    Unknown,
    One(Mac),
    Several,
}

impl Macs {
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unknown, either) | (either, Self::Unknown) => either,
            _ if self == other => self,
            _ => Self::Several,
        }
    }

    pub(super) fn only(self) -> Option<Mac> {
        if let Self::One(mac) = self { Some(mac) } else { None }
    }
}

impl Diary {
    /// Notes an update that the ledger has just recorded.
    pub(super) fn note(&mut self, ledger: &Ledger, packet: &Packet, routes: &[Route]) {
        let Some(speaker) = ledger.find_speaker(packet) else { return };
        let now = packet.time;
        self.habits.resize_with(ledger.speakers().len(), || Habits {
            span: (now, now),
            ..Habits::default()
        });
        let habits = &mut self.habits[speaker];
        habits.longest_gap = habits.longest_gap.max(now.since(habits.span.1));
        habits.span = (habits.span.0.min(now), habits.span.1.max(now));
        habits.is_local |= packet.direction == Direction::Sent;
        // Loopback devices and tunnels report a MAC address of zeros.
        let mac = packet.source_mac.filter(|mac| mac.0 != [0; 6]);
        habits.macs = habits.macs.and(mac.map_or(Macs::Unknown, Macs::One));
        self.debuts.resize(ledger.prefixes().len(), None);
        for route in routes {
            let Some(prefix) = ledger.find_prefix(route.prefix) else { continue };
            habits.lower(prefix, route.metric);
            if route.metric < INFINITY {
                self.debuts[prefix].get_or_insert(now);
            }
            if route.mask_is_guess {
                self.maskless.insert(route.prefix);
            }
        }
        let end = self.tap_ends.entry(packet.tap.id).or_insert(now);
        *end = now.max(*end);
    }

    /// When each file last held an update. A file that ends is not a silence.
    pub(super) fn input_ends<'a>(&self, speakers: &'a [Speaker]) -> HashMap<&'a str, Timestamp> {
        let mut ends: HashMap<&str, Timestamp> = HashMap::default();
        for tap in speakers.iter().flat_map(|speaker| &speaker.taps) {
            let Some(&end) = self.tap_ends.get(&tap.id) else { continue };
            let known = ends.entry(&tap.input).or_insert(end);
            *known = end.max(*known);
        }
        ends
    }
}

impl Habits {
    fn lower(&mut self, prefix: PrefixId, metric: u8) {
        if self.least.len() <= prefix {
            self.least.resize(prefix + 1, INFINITY);
        }
        self.least[prefix] = self.least[prefix].min(metric);
    }
}

/// As much of the habits as the ledger itself remembers.
pub(super) fn recall(ledger: &Ledger) -> Vec<Habits> {
    let mut habits = vec![Habits::default(); ledger.speakers().len()];
    for prefix in 0..ledger.prefixes().len() {
        ledger.spells(prefix).for_each(|spell| habits[spell.speaker].lower(prefix, spell.metric));
    }
    habits
}

/// The last byte of an address, which many plans keep the same on all of a router's links.
pub(super) fn host_number(address: IpAddr) -> u8 {
    match address {
        IpAddr::V4(address) => address.octets()[3],
        IpAddr::V6(address) => address.octets()[15],
    }
}
