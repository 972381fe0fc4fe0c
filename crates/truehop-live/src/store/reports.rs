//! What a collector keeps of its sensors, and of their reports.

use std::collections::BTreeMap;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension, params};

use super::Store;
use crate::clock;
use crate::error::Result;
use crate::health::Health;

/// A report that has ended is remembered this long, so that a late copy does not open it again.
const MEMORY: Duration = Duration::from_secs(90 * 24 * 3600);
const MOST_ENDED_OF_A_SENSOR: i64 = 10_000;

/// Changes that are saved together with the findings that follow from them.
#[derive(Default)]
pub(crate) struct ReportChanges {
    /// By sensor and id: the revision, and the JSON unless it has ended.
    pub reports: BTreeMap<(String, String), (i64, Option<String>)>,
    /// By name: a sensor's health, or `None` to forget the sensor.
    pub sensors: BTreeMap<String, Option<Health>>,
}

impl ReportChanges {
    pub(crate) fn is_empty(&self) -> bool {
        self.reports.is_empty() && self.sensors.is_empty()
    }

    pub(super) fn write(&self, db: &Connection) -> Result<()> {
        let now = clock::now().unix_nanos();
        for ((sensor, id), (revision, json)) in &self.reports {
            let mut replace = db.prepare_cached("REPLACE INTO reports VALUES (?, ?, ?, ?, ?)")?;
            replace.execute(params![sensor, id, revision, now, json])?;
        }
        for (name, health) in &self.sensors {
            if let Some(health) = health {
                let mut replace = db.prepare_cached("REPLACE INTO sensors VALUES (?, ?)")?;
                replace.execute([name, &serde_json::to_string(health)?])?;
            } else {
                db.execute("DELETE FROM sensors WHERE name = ?", [name])?;
                db.execute("DELETE FROM reports WHERE sensor = ?", [name])?;
            }
        }
        Ok(())
    }
}

impl Store {
    pub(crate) fn change_reports(&mut self, changes: ReportChanges) {
        self.reports.reports.extend(changes.reports);
        self.reports.sensors.extend(changes.sensors);
    }

    /// The last revision of a report that was taken, whether or not it has ended.
    pub(crate) fn report_revision(&self, key: &(String, String)) -> Result<Option<i64>> {
        if let Some(&(revision, _)) = self.reports.reports.get(key) {
            return Ok(Some(revision));
        }
        let query = "SELECT revision FROM reports WHERE sensor = ? AND id = ?";
        let mut query = self.db.prepare_cached(query)?;
        Ok(query.query_row([&key.0, &key.1], |row| row.get(0)).optional()?)
    }

    /// The saved reports that have not ended: each one's sensor and JSON.
    pub(crate) fn open_reports(&self) -> Result<Vec<(String, String)>> {
        let query = "SELECT sensor, report FROM reports WHERE report IS NOT NULL";
        let mut query = self.db.prepare(query)?;
        let rows = query.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    pub(crate) fn sensors(&self) -> Result<Vec<Health>> {
        let mut query = self.db.prepare("SELECT health FROM sensors")?;
        let rows = query.query_map([], |row| row.get(0))?;
        rows.map(|json: rusqlite::Result<String>| Ok(serde_json::from_str(&json?)?)).collect()
    }

    pub(crate) fn prune_reports(&self) -> Result<()> {
        self.db.execute(
            "DELETE FROM reports WHERE rowid IN (SELECT rowid FROM (
                 SELECT rowid, changed,
                     row_number() OVER (PARTITION BY sensor ORDER BY changed DESC) AS place
                 FROM reports WHERE report IS NULL
             ) WHERE changed < ? OR place > ?)",
            [(clock::now() - MEMORY).unix_nanos(), MOST_ENDED_OF_A_SENSOR],
        )?;
        Ok(())
    }
}
