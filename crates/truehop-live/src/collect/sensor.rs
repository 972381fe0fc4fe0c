//! What the collector knows of one sensor.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;
use truehop_core::finding::Finding;

use crate::error::{Context, Error, Result};
use crate::health::Health;
use crate::record::{Frame, Record};
use crate::uplink::message::{LONGEST_REPORT, MOST_REPORTS, Report, SHORTENED, Status};

/// The open findings that one sensor may have here.
pub(super) const MOST_OPEN: usize = 256;
/// Joining compares lists of prefixes and routers pair by pair. Once a sensor's reports have so
/// many items in all, each further list is cut to a few.
const MOST_LISTED: usize = 20_000;
const FEW: usize = 16;
const MOST_CANDIDATES: usize = 1000;
const LONGEST_ID: usize = 64;
/// Clocks that seem nearer than this are taken to agree: it may be the delay on the way.
const SKEW: Duration = Duration::from_secs(1);
/// The limits on each list of a health, and on each text in it.
const MOST_ITEMS: usize = 128;
const LONGEST_TEXT: usize = 500;

pub(super) struct Sensor {
    pub health: Health,
    /// When it last showed a ticket, or else when the collector first knew of it.
    pub heard: Instant,
    /// What its next status must show, and when that was issued.
    pub ticket: (String, Timestamp),
    /// By id.
    pub reports: BTreeMap<String, Held>,
    /// How far its clock is behind the collector's, in nanoseconds.
    lag: i64,
}

/// A report, in the collector's terms.
#[derive(Serialize, Deserialize)]
pub(super) struct Held {
    pub record: Record,
    pub frames: Vec<Frame>,
    /// Up to this time it only repeats a finding that has been resolved.
    pub echo_until: Option<Timestamp>,
    /// Since when the sensor has not known of it.
    #[serde(skip)]
    pub missed: Option<Instant>,
}

impl Sensor {
    pub(super) fn new(health: Health) -> Self {
        Self { health, heard: Instant::now(), ticket: ticket(), reports: BTreeMap::new(), lag: 0 }
    }

    /// Whether a status is news. If so, returns when its ticket was issued, and issues the next.
    pub(super) fn punch(&mut self, status: &Status) -> Option<Timestamp> {
        (status.ticket == self.ticket.0).then(|| {
            self.heard = Instant::now();
            std::mem::replace(&mut self.ticket, ticket()).1
        })
    }

    /// Follows the sensor's clock, but not every change in the delay.
    pub(super) fn set_clock(&mut self, sent: Timestamp, arrived: Timestamp) {
        let expected = self.corrected(sent);
        if expected.abs_diff(arrived) > SKEW {
            self.lag = arrived.unix_nanos().saturating_sub(sent.unix_nanos());
        }
    }

    fn corrected(&self, time: Timestamp) -> Timestamp {
        Timestamp::from_unix_nanos(time.unix_nanos().saturating_add(self.lag))
    }

    /// Reads a report. Whatever it says, it is this sensor's and of the message's domain.
    pub(super) fn read(&self, json: serde_json::Value, domain: &str) -> Result<Held> {
        if json.to_string().len() > LONGEST_REPORT {
            return Err(Error::new("it is too long"));
        }
        let Report { mut record, mut frames } =
            serde_json::from_value(json).context("it cannot be read")?;
        if record.id.len() > LONGEST_ID || i64::try_from(record.revision).is_err() {
            return Err(Error::new("its id or its revision is too long"));
        }
        let name = &self.health.sensor;
        (record.sensors, record.domain) = (vec![name.clone()], domain.to_owned());
        let finding = &mut record.finding;
        let taps = frames.iter_mut().map(|frame| (&mut frame.tap, &mut frame.time));
        let sightings = finding.evidence.packets.iter_mut().map(|it| (&mut it.file, &mut it.time));
        for (tap, time) in taps.chain(sightings) {
            (*tap, *time) = (tap_of(name, tap), self.corrected(*time));
        }
        let seen = finding.first_seen.iter_mut().chain(&mut finding.last_seen);
        for time in seen.chain([&mut record.opened]) {
            *time = self.corrected(*time);
        }
        Ok(Held { record, frames, echo_until: None, missed: None })
    }

    /// Keeps a report, in place of the last with its id.
    pub(super) fn hold(&mut self, mut held: Held) -> &Held {
        self.reports.remove(&held.record.id);
        let listed = self.reports.values().map(|known| {
            let Finding { destinations, candidates, victims, speakers, .. } = &known.record.finding;
            destinations.len() + candidates.len() + victims.len() + speakers.len()
        });
        let room = FEW.max(MOST_LISTED.saturating_sub(listed.sum()) / 4);
        let Finding { destinations, candidates, victims, speakers, evidence, .. } =
            &mut held.record.finding;
        let mut is_cut = false;
        // A part of the candidates might leave the liar out.
        if candidates.len() > room.min(MOST_CANDIDATES) {
            (*candidates, *speakers, is_cut) = (Vec::new(), Vec::new(), true);
        }
        for list in [destinations, victims, speakers] {
            is_cut |= list.len() > room;
            list.truncate(room);
        }
        if is_cut && evidence.reasoning.last().is_none_or(|last| last != SHORTENED) {
            evidence.reasoning.push(SHORTENED.to_owned());
        }
        self.reports.entry(held.record.id.clone()).or_insert(held)
    }

    /// Compares what the sensor has open with what is held here. Returns the ids to ask for.
    pub(super) fn compare(&mut self, status: &Status) -> Vec<String> {
        let open: HashMap<&str, u64> = status.open.iter().map(|it| (&*it.0, it.1)).collect();
        let mut wanted = Vec::new();
        let mut missing = Vec::new();
        for (id, held) in &mut self.reports {
            if let Some(&revision) = open.get(id.as_str()) {
                held.missed = None;
                wanted.extend((revision > held.record.revision).then_some(id.clone()));
            } else {
                held.missed = held.missed.or(Some(Instant::now())).filter(|_| status.is_complete);
                missing.push(id.clone());
            }
        }
        let room = MOST_OPEN.saturating_sub(self.reports.len());
        let ids = status.open.iter().map(|(id, _)| id);
        let unknown = ids.filter(|id| id.len() <= LONGEST_ID && !self.reports.contains_key(*id));
        let unknown = unknown.take(room.min(MOST_REPORTS.into())).cloned();
        unknown.chain(missing).chain(wanted).collect()
    }

    /// Takes its word for its health, within bounds, but not for its name or the time.
    pub(super) fn set_health(&mut self, mut health: Health, domain: &str, now: Timestamp) {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        let counters = std::mem::take(&mut health.counters).into_iter();
        let counters = counters.filter(|it| it.0.len() <= LONGEST_ID && it.0.chars().all(is_plain));
        health.counters = counters.take(MOST_ITEMS).collect();
        health.links.truncate(MOST_ITEMS);
        health.problems.truncate(MOST_ITEMS);
        health.blind_spots.truncate(MOST_ITEMS);
        let names = health.links.iter_mut().map(|link| &mut link.interface);
        let sentences = health.problems.iter_mut().chain(&mut health.blind_spots);
        for text in names.chain(sentences).chain([&mut health.role]) {
            if text.len() > LONGEST_TEXT {
                *text = format!("{text:.LONGEST_TEXT$}");
            }
        }
        let heard = health.links.iter_mut().filter_map(|link| link.last_packet.as_mut());
        for time in heard.chain([&mut health.started, &mut health.updated]) {
            *time = self.corrected(*time).min(now);
        }
        let sensor = std::mem::take(&mut self.health.sensor);
        self.health = Health { sensor, domain: domain.to_owned(), ..health };
    }
}

impl Held {
    pub(super) fn has_ended(&self) -> bool {
        self.record.resolved.is_some()
    }

    pub(super) fn revision(&self) -> i64 {
        self.record.revision.try_into().unwrap_or(i64::MAX)
    }
}

/// What the collector calls the place where a sensor heard a packet. It begins with the sensor.
pub(super) fn tap_of(sensor: &str, tap: &str) -> String {
    if tap == sensor { sensor.to_owned() } else { format!("{sensor} {tap:.LONGEST_ID$}") }
}

fn ticket() -> (String, Timestamp) {
    (crate::record::new_id(), crate::clock::now())
}
