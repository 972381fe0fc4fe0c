//! The packets that sensors relay, judged as one capture.
//!
//! A packet that is missing makes a victim look like a liar. So each judgement starts afresh, on a
//! span of time that every sensor in it has relayed whole, by a clock that is known to be right.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::SKEW;
use crate::finding::Outcome;
use crate::network::Network;
use crate::rip::Packet;
use crate::{Monitor, Review, Timestamp};

/// The longest span that is judged: long enough for convergence on default timers.
const WINDOW: Duration = Duration::from_secs(600);
/// A sensor that is this far behind the others is not waited for.
const PATIENCE: Duration = Duration::from_secs(15);
/// What clocks may drift apart in a window without having been set, in nanoseconds.
const DRIFT: i128 = 200_000_000;
/// The route entries that are kept for all sensors together, and for any one.
const MOST_ENTRIES: usize = 1_000_000;
const MOST_ENTRIES_OF_ONE: usize = 100_000;
/// A packet takes about as much memory as so many entries.
const PACKET_COST: usize = 3;

/// All that a sensor heard in a span of time, by its own clock.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Relayed {
    /// The span's start and end. If the start is not the end of the last span, there is a gap.
    pub span: (Timestamp, Timestamp),
    /// What it heard. Taps must differ from those of other sensors.
    pub packets: Vec<Packet>,
    /// When the sensor sent this.
    pub sent: Timestamp,
    /// The earliest and the latest that this can have been by the collector's clock.
    pub sent_between: (Timestamp, Timestamp),
}

/// What the sensors of one routing domain have relayed lately.
#[derive(Default)]
pub struct View {
    sensors: BTreeMap<String, Run>,
}

/// Spans that follow each other without a gap.
#[derive(Default)]
struct Run {
    parts: VecDeque<Relayed>,
    cost: usize,
}

impl View {
    /// Takes in a sensor's next span.
    pub fn add(&mut self, sensor: &str, relayed: Relayed) {
        let room = MOST_ENTRIES_OF_ONE.min(MOST_ENTRIES / self.sensors.len().max(1));
        let run = self.sensors.entry(sensor.to_owned()).or_default();
        if run.parts.back().is_some_and(|last| last.span.1 != relayed.span.0) {
            *run = Run::default();
        }
        let oldest = relayed.span.1 - WINDOW;
        run.cost += cost(&relayed);
        run.parts.push_back(relayed);
        while run.parts.front().is_some_and(|first| run.cost > room || first.span.1 < oldest) {
            run.cost -= run.parts.pop_front().as_ref().map_or(0, cost);
        }
        // The sensor's clock was set, somewhere in this span.
        if run.offsets().is_some_and(|(least, most)| least > most + DRIFT) {
            *run = Run::default();
        }
    }

    /// Forgets the sensors that have stopped relaying. Returns whether any is left.
    pub fn prune(&mut self, now: Timestamp) -> bool {
        self.sensors.retain(|_, run| {
            run.parts.back().is_some_and(|last| now.since(last.sent_between.1) < WINDOW)
        });
        !self.sensors.is_empty()
    }

    /// Judges the sensors' packets together, and draws the network. The findings are hints for
    /// [`join`](super::join).
    pub fn judge(&self, network: Option<&Network>, now: Timestamp) -> Outcome {
        let mut spans: Vec<_> = self.sensors.values().filter_map(Run::corrected).collect();
        spans.retain(|span| now.since(span.end) < PATIENCE);
        let Some(end) = spans.iter().map(|span| span.end).min() else { return Outcome::default() };
        // A sensor that has just begun, or keeps losing packets, must not cut the others short.
        let longest = spans.iter().map(|span| end.since(span.start)).max().unwrap_or_default();
        spans.retain(|span| end.since(span.start) >= longest / 2);
        let start = spans.iter().map(|span| span.start).max().unwrap_or(end);

        let mut packets: Vec<_> = spans.iter().flat_map(Corrected::packets).collect();
        packets.retain(|(time, _)| (start..=end).contains(time));
        packets.sort_by_key(|&(time, _)| time);
        let mut monitor = network.cloned().map_or_else(Monitor::new, Monitor::with_network);
        let (mut copy, mut swept) = (Packet::default(), start);
        for (time, packet) in packets {
            // A review on the way would have an edge of its own, and its blame would stick.
            if time.since(swept) >= SKEW {
                monitor.pass_time(time);
                swept = time;
            }
            copy.clone_from(packet);
            copy.time = time;
            monitor.observe(&copy);
        }
        let Review { findings, accepted, .. } = monitor.review(end);
        let picture = Some(monitor.picture());
        let mut outcome = Outcome { findings, accepted, picture, ..Outcome::default() };
        // At either edge, what a router passed on may be inside while what it heard is outside.
        let is_inside = |(first, last)| first + SKEW <= end && start + SKEW <= last;
        outcome
            .findings
            .retain(|found| found.first_seen.zip(found.last_seen).is_some_and(is_inside));
        outcome
    }
}

fn cost(relayed: &Relayed) -> usize {
    let packets = relayed.packets.iter().map(|packet| PACKET_COST + packet.entries.len());
    PACKET_COST + packets.sum::<usize>()
}

fn nanos(time: Timestamp) -> i128 {
    time.unix_nanos().into()
}

/// A run by the collector's clock.
struct Corrected<'a> {
    run: &'a Run,
    offset: i128,
    start: Timestamp,
    end: Timestamp,
}

impl Run {
    /// The least and the most that the collector's clock can be ahead of the sensor's.
    fn offsets(&self) -> Option<(i128, i128)> {
        let bounds = self.parts.iter().map(|Relayed { sent, sent_between: (from, to), .. }| {
            (nanos(*from) - nanos(*sent), nanos(*to) - nanos(*sent))
        });
        bounds.reduce(|ours, theirs| (ours.0.max(theirs.0), ours.1.min(theirs.1)))
    }

    /// `None` if its clock is known too loosely.
    fn corrected(&self) -> Option<Corrected<'_>> {
        let (least, most) = self.offsets()?;
        if most - least > nanos(Timestamp::default() + SKEW) / 2 {
            return None;
        }
        let offset = i128::midpoint(least, most);
        let end = shifted(self.parts.back()?.span.1, offset)?;
        let start = shifted(self.parts.front()?.span.0, offset)?.max(end - WINDOW);
        Some(Corrected { run: self, offset, start, end })
    }
}

impl<'a> Corrected<'a> {
    fn packets(&self) -> impl Iterator<Item = (Timestamp, &'a Packet)> {
        let packets = self.run.parts.iter().flat_map(|part| &part.packets);
        packets.filter_map(|packet| Some((shifted(packet.time, self.offset)?, packet)))
    }
}

fn shifted(time: Timestamp, offset: i128) -> Option<Timestamp> {
    i64::try_from(nanos(time) + offset).ok().map(Timestamp::from_unix_nanos)
}
