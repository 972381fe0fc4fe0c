//! Findings, their packets and the undelivered alerts, in SQLite.
//!
//! A change waits in memory until [`Store::save`] has committed it, and reads see it meanwhile. So
//! a full disk loses nothing while the daemon runs, and stops no alert.

mod archive;
mod outbox;
mod queries;
mod reports;
mod schema;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, params};
use truehop_core::Timestamp;

pub use archive::Archive;
pub(crate) use archive::write_capture;
use outbox::Outbox;
pub(crate) use reports::ReportChanges;

use crate::error::{Context, Error, Result};
use crate::record::{Filter, Frame, Record, State};

/// Of a finding's packets, the first and the latest so many are kept.
const FRAMES_AT_EACH_END: usize = 16;
/// The oldest resolved findings go early if there are more. A store in memory has less room.
const MOST_RESOLVED: i64 = 100_000;
const MOST_RESOLVED_IN_MEMORY: i64 = 1_000;
/// The resolved findings that wait for room on the disk. The oldest are lost beyond this.
const MOST_UNSAVED: usize = 1_000;

pub(crate) struct Store {
    db: Connection,
    most_resolved: i64,
    unsaved: BTreeMap<String, (Record, Vec<Frame>)>,
    outbox: Outbox,
    reports: ReportChanges,
    /// The last request that was handed out, and the last that was deleted.
    requests: (i64, i64),
    _lock: Option<File>,
}

impl Store {
    /// Opens the store as its only writer. With no path it is in memory.
    pub(crate) fn open(path: Option<&Path>, queue_limit: u32) -> Result<Self> {
        let open = || {
            let lock = path.map(lock).transpose()?;
            let db = schema::open_for_writing(path)?;
            let outbox = Outbox::load(&db, queue_limit)?;
            let most_resolved = path.map_or(MOST_RESOLVED_IN_MEMORY, |_| MOST_RESOLVED);
            let unsaved = BTreeMap::new();
            Ok::<_, Error>(Self {
                db,
                most_resolved,
                unsaved,
                outbox,
                reports: ReportChanges::default(),
                requests: (0, 0),
                _lock: lock,
            })
        };
        let name = path.unwrap_or(Path::new("in memory")).display();
        open().context(format_args!("cannot open the store {name}"))
    }

    pub(crate) fn put(&mut self, record: Record, frames: Vec<Frame>) {
        let mut kept = self.unsaved.remove(&record.id).map_or_else(Vec::new, |(_, frames)| frames);
        kept.extend(frames);
        thin(&mut kept);
        self.unsaved.insert(record.id.clone(), (record, kept));
    }

    /// Commits all that has changed, or nothing.
    pub(crate) fn save(&mut self) -> Result<()> {
        if self.unsaved.is_empty()
            && self.reports.is_empty()
            && self.outbox.is_saved()
            && self.requests.0 == self.requests.1
        {
            return Ok(());
        }
        if let Err(error) = self.commit() {
            self.shed();
            // The log keeps its size after a checkpoint, and can then be written again.
            let _ = self.db.execute_batch("PRAGMA wal_checkpoint(RESTART)");
            return Err(error);
        }
        self.unsaved.clear();
        self.reports = ReportChanges::default();
        self.outbox.mark_saved();
        self.requests.1 = self.requests.0;
        Ok(())
    }

    /// Moves the log into the main file, so that a copy of that alone is whole. If this fails, the
    /// log stays and nothing is lost.
    pub(crate) fn fold_log(&self) {
        let _ = self.db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }

    fn commit(&mut self) -> Result<()> {
        let transaction = self.db.transaction()?;
        for (record, frames) in self.unsaved.values() {
            write(&transaction, record, frames)?;
        }
        self.outbox.write(&transaction)?;
        self.reports.write(&transaction)?;
        if self.requests.0 != self.requests.1 {
            transaction.execute("DELETE FROM requests WHERE sequence <= ?", [self.requests.0])?;
        }
        Ok(transaction.commit()?)
    }

    fn shed(&mut self) {
        let records = self.unsaved.values().map(|(record, _)| record);
        // One that was saved while open has to be saved as resolved, or it would stay open.
        let is_spare = |record: &&Record| {
            record.state == State::Resolved
                && queries::record(&self.db, &record.id).is_ok_and(|saved| saved.is_none())
        };
        if self.unsaved.len() > MOST_UNSAVED {
            let mut spare: Vec<_> = records
                .filter(is_spare)
                .map(|record| (record.resolved, record.id.clone()))
                .collect();
            spare.sort();
            for (_, id) in spare.iter().rev().skip(MOST_UNSAVED) {
                self.unsaved.remove(id);
            }
        }
    }

    pub(crate) fn record(&self, id: &str) -> Result<Option<Record>> {
        match self.unsaved.get(id) {
            Some((record, _)) => Ok(Some(record.clone())),
            None => queries::record(&self.db, id),
        }
    }

    pub(crate) fn records(&self, filter: &Filter) -> Result<Vec<Record>> {
        let limit = filter.limit.map(|limit| limit.saturating_add(self.unsaved.len()));
        let mut records = queries::records(&self.db, &Filter { limit, ..filter.clone() })?;
        records.retain(|record| !self.unsaved.contains_key(&record.id));
        let unsaved = self.unsaved.values().map(|(record, _)| record);
        records.extend(unsaved.filter(|record| filter.admits(record)).cloned());
        records.sort_by(|a, b| (b.opened, &b.id).cmp(&(a.opened, &a.id)));
        records.truncate(filter.limit.unwrap_or(usize::MAX));
        Ok(records)
    }

    /// The records that are open or accepted.
    pub(crate) fn current(&self) -> Result<Vec<Record>> {
        let in_state = |state| self.records(&Filter { state: Some(state), ..Filter::default() });
        Ok([in_state(State::Open)?, in_state(State::Accepted)?].concat())
    }

    pub(crate) fn frames(&self, id: &str) -> Result<Vec<Frame>> {
        let mut frames = queries::frames(&self.db, id)?;
        frames.extend(self.unsaved.get(id).iter().flat_map(|(_, frames)| frames).cloned());
        thin(&mut frames);
        Ok(frames)
    }

    /// The findings that the command line has asked to accept, each with its reason.
    pub(crate) fn take_requests(&mut self) -> Result<Vec<(String, Option<String>)>> {
        let mut query = self.db.prepare_cached(
            "SELECT sequence, finding, reason FROM requests WHERE sequence > ? ORDER BY sequence",
        )?;
        let mut rows = query.query([self.requests.0])?;
        let mut requests = Vec::new();
        while let Some(row) = rows.next()? {
            requests.push((row.get(1)?, row.get(2)?));
            self.requests.0 = row.get(0)?;
        }
        Ok(requests)
    }

    /// Deletes the findings that were resolved longer ago than `retention`, with their packets.
    pub(crate) fn prune(&mut self, retention: Duration, now: Timestamp) -> Result<()> {
        let transaction = self.db.transaction()?;
        let deleted = transaction.execute(
            "DELETE FROM findings WHERE state = 'resolved' AND (resolved < ?1 OR id IN (
                 SELECT id FROM findings WHERE state = 'resolved'
                 ORDER BY opened DESC LIMIT -1 OFFSET ?2))",
            [(now - retention).unix_nanos(), self.most_resolved],
        )?;
        if deleted > 0 {
            transaction.execute(
                "DELETE FROM packets WHERE finding NOT IN (SELECT id FROM findings)",
                [],
            )?;
        }
        Ok(transaction.commit()?)
    }
}

fn write(db: &Connection, record: &Record, frames: &[Frame]) -> Result<()> {
    let Record { id, domain, state, opened, resolved, .. } = record;
    let (opened, resolved) = (opened.unix_nanos(), resolved.map(Timestamp::unix_nanos));
    db.prepare_cached("REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?)")?.execute(params![
        id,
        domain,
        state.name(),
        opened,
        resolved,
        serde_json::to_string(record)?
    ])?;
    let mut added = 0;
    for Frame { tap, time, data } in frames {
        let mut insert = db.prepare_cached("INSERT OR IGNORE INTO packets VALUES (?, ?, ?, ?)")?;
        added += insert.execute(params![id, tap, time.unix_nanos(), data])?;
    }
    if added > 0 {
        let ends = "SELECT rowid FROM packets WHERE finding = ?1 ORDER BY time";
        db.prepare_cached(&format!(
            "DELETE FROM packets WHERE finding = ?1
             AND rowid NOT IN ({ends} LIMIT {FRAMES_AT_EACH_END})
             AND rowid NOT IN ({ends} DESC LIMIT {FRAMES_AT_EACH_END})"
        ))?
        .execute([id])?;
    }
    Ok(())
}

/// Sorts frames by time, and drops the repeats and the middle.
fn thin(frames: &mut Vec<Frame>) {
    frames.sort_by(|a, b| (a.time, &a.tap).cmp(&(b.time, &b.tap)));
    frames.dedup();
    if frames.len() > 2 * FRAMES_AT_EACH_END {
        frames.drain(FRAMES_AT_EACH_END..frames.len() - FRAMES_AT_EACH_END);
    }
}

/// Locks a file beside the store: closing a second handle on the store itself would drop SQLite's
/// own locks.
fn lock(store: &Path) -> Result<File> {
    let mut name = store.as_os_str().to_owned();
    name.push("-lock");
    let path = PathBuf::from(name);
    let file = File::options().create(true).append(true).open(&path).context(path.display())?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::new(
            "another truehop is using it. Give each daemon a store of its own, and join them \
             with `truehop collect`",
        )),
        Err(TryLockError::Error(error)) => Err(error).context(path.display()),
    }
}
