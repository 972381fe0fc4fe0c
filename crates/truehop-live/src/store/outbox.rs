//! The queue of alerts. Each sink reads it at its own pace, and an alert goes when all have.

use std::collections::{BTreeMap, VecDeque};

use rusqlite::{Connection, params};

use super::Store;
use crate::alert::Alert;
use crate::error::{Context, Result};

pub(super) struct Outbox {
    limit: i64,
    /// The sequence number of the newest alert.
    newest: i64,
    unsaved: VecDeque<(i64, String)>,
    sinks: BTreeMap<String, Sink>,
    has_moved: bool,
}

struct Sink {
    delivered: i64,
    /// One that an earlier run had and this one has not must not hold the queue.
    is_in_use: bool,
}

impl Outbox {
    pub(super) fn load(db: &Connection, limit: u32) -> Result<Self> {
        let mut query = db.prepare("SELECT name, delivered FROM sinks")?;
        let sinks = query.query_map([], |row| {
            Ok((row.get(0)?, Sink { delivered: row.get(1)?, is_in_use: false }))
        })?;
        let sinks: BTreeMap<String, Sink> = sinks.collect::<Result<_, _>>()?;
        let queued = "SELECT coalesce(max(sequence), 0) FROM alerts";
        let queued: i64 = db.query_row(queued, [], |row| row.get(0))?;
        let newest = sinks.values().map(|sink| sink.delivered).fold(queued, i64::max);
        Ok(Self { limit: limit.into(), newest, unsaved: VecDeque::new(), sinks, has_moved: false })
    }

    /// The last alert that every sink has delivered.
    fn slowest(&self) -> i64 {
        self.sinks.values().map(|sink| sink.delivered).min().unwrap_or(self.newest)
    }

    pub(super) fn is_saved(&self) -> bool {
        self.unsaved.is_empty() && !self.has_moved
    }

    pub(super) fn write(&self, db: &Connection) -> Result<()> {
        if self.is_saved() {
            return Ok(());
        }
        for (sequence, alert) in &self.unsaved {
            db.prepare_cached("REPLACE INTO alerts VALUES (?, ?)")?
                .execute(params![sequence, alert])?;
        }
        for (name, sink) in &self.sinks {
            let mut replace = db.prepare_cached("REPLACE INTO sinks VALUES (?, ?)")?;
            replace.execute(params![name, sink.delivered])?;
        }
        db.prepare_cached("DELETE FROM alerts WHERE sequence <= ?")?
            .execute([self.slowest().max(self.newest - self.limit)])?;
        Ok(())
    }

    pub(super) fn mark_saved(&mut self) {
        self.unsaved.clear();
        self.has_moved = false;
    }
}

/// The alerts that a sink has yet to deliver.
pub(crate) struct Backlog {
    pub alerts: Vec<(i64, Alert)>,
    /// How many before these fell off the end of the queue.
    pub lost: i64,
}

impl Store {
    /// Adds a reader of the queue. A new one begins with what is still undelivered, since it may
    /// be an old one with its address mended.
    pub(crate) fn add_sink(&mut self, name: &str) {
        let delivered = self.outbox.slowest();
        let sink = self.outbox.sinks.entry(name.to_owned());
        sink.or_insert(Sink { delivered, is_in_use: true }).is_in_use = true;
        self.outbox.has_moved = true;
    }

    /// Forgets the sinks of earlier runs that this one has not added.
    pub(crate) fn drop_unused_sinks(&mut self) -> Result<()> {
        for (name, _) in self.outbox.sinks.iter().filter(|(_, sink)| !sink.is_in_use) {
            self.db.execute("DELETE FROM sinks WHERE name = ?", [name])?;
        }
        self.outbox.sinks.retain(|_, sink| sink.is_in_use);
        Ok(())
    }

    pub(crate) fn enqueue(&mut self, alert: &Alert) {
        let outbox = &mut self.outbox;
        outbox.unsaved.push_back((outbox.newest + 1, serde_json::json!(alert).to_string()));
        outbox.newest += 1;
        if outbox.unsaved.front().is_some_and(|(oldest, _)| *oldest <= outbox.newest - outbox.limit)
        {
            outbox.unsaved.pop_front();
        }
    }

    /// How many alerts the sink has not delivered.
    pub(crate) fn waiting(&self, sink: &str) -> i64 {
        self.outbox.sinks.get(sink).map_or(0, |sink| self.outbox.newest - sink.delivered)
    }

    /// The most alerts that any sink has not delivered.
    pub(crate) fn most_waiting(&self) -> i64 {
        let in_use = self.outbox.sinks.iter().filter(|(_, sink)| sink.is_in_use);
        in_use.map(|(name, _)| self.waiting(name)).max().unwrap_or(0).min(self.outbox.limit)
    }

    pub(crate) fn backlog(&mut self, sink: &str, most: u16) -> Result<Backlog> {
        let lost = (self.waiting(sink) - self.outbox.limit).max(0);
        let after = self.outbox.newest - self.waiting(sink) + lost;
        let mut query = self.db.prepare_cached(
            "SELECT sequence, alert FROM alerts WHERE sequence > ? ORDER BY sequence LIMIT ?",
        )?;
        let saved = query.query_map([after, most.into()], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let saved: Vec<(i64, String)> = saved.collect::<Result<_, _>>()?;
        drop(query);
        let unsaved = self.outbox.unsaved.iter().filter(|(sequence, _)| *sequence > after);
        let alerts = saved.iter().chain(unsaved).take(most.into());
        let mut read =
            alerts.map(|(sequence, json)| (*sequence, serde_json::from_str(json))).peekable();
        // One that is damaged must not hold up those behind it.
        if let Some((sequence, Err(error))) = read.next_if(|(_, alert)| alert.is_err()) {
            self.mark_delivered(sink, sequence);
            return Err(error).context("an alert in the queue cannot be read, and is dropped");
        }
        let alerts = read.map_while(|(sequence, alert)| Some((sequence, alert.ok()?))).collect();
        self.mark_delivered(sink, after);
        Ok(Backlog { alerts, lost })
    }

    pub(crate) fn mark_delivered(&mut self, sink: &str, sequence: i64) {
        let sink = self.outbox.sinks.get_mut(sink).filter(|sink| sink.delivered < sequence);
        if let Some(sink) = sink {
            sink.delivered = sequence;
            self.outbox.has_moved = true;
        }
    }
}
