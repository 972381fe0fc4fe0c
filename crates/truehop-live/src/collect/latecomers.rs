//! A sensor that was cut off reports what others have long since reported, and seen end. That is
//! added to the finding of the time, and opens no other.

use std::time::Duration;

use foldhash::HashMap;
use truehop_core::Timestamp;
use truehop_core::joint;

use super::sensor::Held;
use crate::record::{Filter, Record, State};
use crate::station::Station;

/// A report is late if it took longer than this to come.
const PROMPT: Duration = Duration::from_secs(2);
/// Sensors hear a lie last in different periodic updates.
const SLACK: Duration = Duration::from_secs(45);
const FINDINGS_SEARCHED: usize = 500;

/// The latest resolved findings of each domain, read when first needed. Good until the next review.
#[derive(Default)]
pub(super) struct Latecomers(HashMap<String, Vec<Record>>);

impl Latecomers {
    /// Adds a new report to the resolved finding of its cause and time, if there is one. Returns
    /// the time up to which the report then tells nothing new.
    pub(super) fn place(
        &mut self,
        station: &Station,
        held: &Held,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let Record { domain, sensors, finding, opened, .. } = &held.record;
        if now.since(*opened) <= PROMPT {
            return None;
        }
        let (first, last) = finding.first_seen.zip(finding.last_seen)?;
        let resolved = self.0.entry(domain.clone()).or_insert_with(|| {
            let (state, limit) = (Some(State::Resolved), Some(FINDINGS_SEARCHED));
            let filter = Filter { state, domain: Some(domain.clone()), limit, after: None };
            station.records(&filter).unwrap_or_default()
        });
        let fits = resolved.iter_mut().filter_map(|record| {
            let (began, ended) = record.finding.first_seen.zip(record.finding.last_seen)?;
            let until = (ended + SLACK).min(record.resolved?);
            // Two reports of one sensor are two lies, however alike.
            let is_echo = !sensors.iter().any(|sensor| record.sensors.contains(sensor))
                && (if held.has_ended() { first } else { last }) <= until
                && began <= last + SLACK;
            let both = (is_echo && record.finding.has_same_cause(finding))
                .then(|| joint::join(&[&record.finding, finding], &[]))?;
            let [joined] = <[_; 1]>::try_from(both).ok()?;
            Some((began.abs_diff(first), record, joined.finding, until))
        });
        let (_, record, joined, until) = fits.min_by_key(|fit| fit.0)?;
        *record = station.amend(&record.id, held.frames.clone(), |record| {
            record.finding = joined;
            record.sensors.extend(sensors.iter().cloned());
            record.sensors.sort();
        })?;
        Some(until.max(last))
    }
}
