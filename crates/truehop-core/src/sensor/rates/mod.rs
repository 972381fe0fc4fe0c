//! Counts each speaker's packets, to find those that send too much, or nothing.

mod cases;

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use crate::Timestamp;
use crate::ledger::{Ledger, SpeakerId, Sweep, is_broadcast};
use crate::network::{Graph, PortId, Rates};
use crate::present::Present;
use crate::rip::{Packet, Tap};

/// A speaker floods when it repeats itself this many times as often as it used to.
const FLOOD_FACTOR: u32 = 5;
/// Room for the replies to requests when neighbours restart, in whole tables.
const SPARE_TABLES: u32 = 12;
/// Whole tables a second that no timer and no honest burst of triggered updates adds up to.
const TABLES_A_SECOND: u32 = 3;
const ENTRIES_IN_A_PACKET: usize = 25;

#[derive(Default)]
pub(super) struct RateWatch {
    /// By speaker.
    pub traffic: Vec<Traffic>,
    /// The longest time in which nothing was captured, if that was long.
    pub longest_gap: Duration,
    latest: Option<Timestamp>,
    /// When each input was last heard from. A file that ends is not a silence.
    input_ends: HashMap<String, Timestamp>,
    tap_ends: Vec<Option<(Arc<Tap>, Timestamp)>>,
}

pub(super) struct Traffic {
    pub packets: u64,
    pub first: Timestamp,
    pub last: Timestamp,
    last_frame: (u32, u64),
    window: Window,
    /// The most repeats in any earlier window that was no flood, and the shortest such window.
    usual_repeats: Option<(u32, Duration)>,
    flood: Option<Excess>,
    drought: Option<Excess>,
    /// The gaps in the whole capture since its last packet.
    excused: Duration,
    /// The longest silence that has ended.
    silence: Option<(Timestamp, Timestamp, (u32, u64))>,
}

#[derive(Clone, Copy)]
struct Window {
    start: Timestamp,
    packets: u32,
    /// Packets that change nothing. Churn does not make these.
    repeats: u32,
    /// Replies to requests are among these.
    unicasts: u32,
    first_frame: (u32, u64),
}

/// The windows in which a threshold was crossed.
#[derive(Clone, Copy)]
struct Excess {
    worst: Window,
    length: Duration,
    threshold: u32,
    is_declared: bool,
    first: Timestamp,
    last: Timestamp,
}

/// What one packet's speaker is held to.
pub(super) struct Limits {
    pub rates: Rates,
    pub timeout: Duration,
    /// How many prefixes there are to announce.
    pub table: usize,
}

pub(super) fn declared_rates(graph: &Graph, port: PortId) -> Rates {
    let (own, shared) = (graph.router(graph.ports[port].router).rates, graph.network.rates);
    Rates {
        interval: own.interval.or(shared.interval),
        low: own.low.or(shared.low),
        high: own.high.or(shared.high),
    }
}

impl RateWatch {
    /// Returns whether the packet is the first of a window, which a flood would be quoted from.
    pub(super) fn note(
        &mut self,
        packet: &Packet,
        speaker: SpeakerId,
        is_repeat: bool,
        limits: &Limits,
    ) -> bool {
        let (now, frame) = (packet.time, (packet.tap.id, packet.frame));
        let tap = packet.tap.id as usize;
        if self.tap_ends.len() <= tap {
            self.tap_ends.resize(tap + 1, None);
        }
        self.tap_ends[tap].get_or_insert_with(|| (packet.tap.clone(), now)).1 = now;

        // While nothing at all is captured, nobody's silence shows.
        if let Some(latest) =
            self.latest.replace(now).filter(|&latest| now.since(latest) > limits.timeout / 2)
        {
            self.longest_gap = self.longest_gap.max(now.since(latest));
            for traffic in &mut self.traffic {
                traffic.excused += now.since(latest);
            }
        }

        let window = Window { start: now, packets: 0, repeats: 0, unicasts: 0, first_frame: frame };
        if self.traffic.len() <= speaker {
            self.traffic.push(Traffic {
                packets: 0,
                first: now,
                last: now,
                last_frame: frame,
                window,
                usual_repeats: None,
                flood: None,
                drought: None,
                silence: None,
                excused: Duration::ZERO,
            });
        }
        let traffic = &mut self.traffic[speaker];
        let length = limits.rates.interval.unwrap_or(limits.timeout / 3);
        if now.since(traffic.window.start) >= limits.window(length) {
            traffic.close_window(limits, limits.window(length));
            traffic.window = window;
        }
        let longest = traffic.silence.map_or(limits.silence(), |(from, to, _)| to.since(from));
        if now.since(traffic.last + std::mem::take(&mut traffic.excused)) > longest {
            traffic.silence = Some((traffic.last, now, traffic.last_frame));
        }
        traffic.packets += 1;
        (traffic.last, traffic.last_frame) = (now, frame);
        traffic.window.packets += 1;
        traffic.window.unicasts += u32::from(!is_broadcast(packet.destination.ip()));
        traffic.window.repeats += u32::from(is_repeat);
        traffic.check_flood(limits, limits.window(length));
        traffic.window.packets == 1
    }

    /// Forgets the floods and droughts after which a whole window has been in order.
    pub(super) fn expire(&mut self, ledger: &Ledger, present: Present) {
        for (traffic, speaker) in self.traffic.iter_mut().zip(ledger.speakers()) {
            let is_over = |excess: &mut Excess| {
                present.now.since(excess.last) > excess.length * 2 + present.period
            };
            traffic.flood.take_if(is_over);
            traffic.drought.take_if(is_over);
            // Too few packets in a window that was not wholly heard mean nothing.
            let whole_since = present.hearing.whole_since(speaker);
            traffic.drought.take_if(|excess| excess.first < whole_since);
        }
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        sweep.speakers.thin(&mut self.traffic);
    }

    /// Call once, when the input has ended.
    pub(super) fn close(&mut self) {
        for (tap, end) in self.tap_ends.iter().flatten() {
            let known = self.input_ends.entry(tap.input.clone()).or_insert(*end);
            *known = (*known).max(*end);
        }
    }
}

impl Limits {
    /// Declared thresholds are for a timeout's length unless they give their own.
    fn window(&self, learnt: Duration) -> Duration {
        let is_declared = self.rates.high.or(self.rates.low).is_some();
        self.rates.interval.unwrap_or(if is_declared { self.timeout } else { learnt })
    }

    fn silence(&self) -> Duration {
        self.rates.interval.filter(|_| self.rates.low.is_some()).unwrap_or(self.timeout)
    }
}

impl Traffic {
    /// Whether the speaker's link was being captured when something began that lasted from
    /// `first` to `last`, or for a whole `pause` while it lasted.
    pub(super) fn covers(
        &self,
        (first, last): (Timestamp, Timestamp),
        (start, end): (Timestamp, Timestamp),
        pause: Duration,
    ) -> bool {
        let from = if self.first <= start + pause { start } else { self.first };
        let to = if self.last + pause >= end { end } else { self.last };
        let stretches = match self.silence {
            Some((fell_silent, spoke, _)) => [(from, fell_silent), (spoke, to)],
            None => [(from, to); 2],
        };
        stretches.into_iter().any(|(from, to)| {
            (from..=to).contains(&first) || last.min(to).since(first.max(from)) >= pause
        })
    }

    fn check_flood(&mut self, limits: &Limits, length: Duration) {
        let table =
            u32::try_from(limits.table.div_ceil(ENTRIES_IN_A_PACKET)).unwrap_or(u32::MAX).max(1);
        let seconds = u32::try_from(length.as_secs()).unwrap_or(u32::MAX);
        let spare = table.saturating_mul(SPARE_TABLES);
        let ceiling =
            table.saturating_mul(TABLES_A_SECOND).saturating_mul(seconds).saturating_add(spare);
        let learnt = self.usual_repeats.map(|(usual, shortest)| {
            let windows = length.as_millis().div_ceil(shortest.as_millis().max(1));
            // A window holds two periodic updates, though under churn neither is a mere repeat.
            let usual = usual.max(table.saturating_mul(2));
            let most = usual.saturating_mul(FLOOD_FACTOR).saturating_add(spare);
            most.saturating_mul(u32::try_from(windows).unwrap_or(u32::MAX))
        });
        let threshold = match limits.rates.high {
            Some(high) => high,
            None => learnt.filter(|&most| self.window.repeats > most).unwrap_or(ceiling),
        };
        if self.window.packets > threshold {
            let excess = Excess {
                worst: self.window,
                length,
                threshold,
                is_declared: limits.rates.high.is_some(),
                first: self.window.start,
                last: self.last,
            };
            let flood = self.flood.get_or_insert(excess);
            flood.last = self.last;
            if self.window.packets > flood.worst.packets {
                flood.worst = self.window;
            }
        }
    }

    fn close_window(&mut self, limits: &Limits, length: Duration) {
        let Window { start, packets, repeats, .. } = self.window;
        if self.flood.is_none_or(|flood| flood.last < start) {
            let (usual, shortest) = self.usual_repeats.unwrap_or((0, length));
            self.usual_repeats = Some((usual.max(repeats), shortest.min(length)));
        }
        if let Some(threshold) =
            limits.rates.low.filter(|&low| packets < low && self.excused.is_zero())
        {
            let excess = Excess {
                worst: self.window,
                length,
                threshold,
                is_declared: true,
                first: start,
                last: start,
            };
            self.drought.get_or_insert(excess).last = start + length;
        }
    }
}
