//! A store as the command line sees it, whether or not a daemon is using it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, params};
use truehop_wire::capture::{Format, Writer};

use super::{queries, schema};
use crate::error::{Context, Error, Result};
use crate::record::{Filter, Frame, Record};

/// The findings in a store.
#[derive(Debug)]
pub struct Archive {
    db: Connection,
    path: PathBuf,
}

impl Archive {
    /// Opens a store that exists.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is not a store, or is from a later release.
    pub fn open(path: &Path) -> Result<Self> {
        let doing = format!("cannot open the store {}", path.display());
        path.metadata().context(&doing)?;
        Ok(Self { db: schema::open_beside_writer(path).context(doing)?, path: path.to_owned() })
    }

    /// Some of the findings, newest first.
    ///
    /// # Errors
    ///
    /// If the store cannot be read.
    pub fn records(&self, filter: &Filter) -> Result<Vec<Record>> {
        queries::records(&self.db, filter).context(self.path.display())
    }

    /// The finding whose id begins with `start`.
    ///
    /// # Errors
    ///
    /// If there is not exactly one, or the store cannot be read.
    pub fn record(&self, start: &str) -> Result<Record> {
        let find = || {
            let query = "SELECT id FROM findings WHERE substr(id, 1, length(?1)) = ?1 LIMIT 2";
            let mut query = self.db.prepare(query)?;
            let ids = query.query_map([start], |row| row.get(0))?;
            match &ids.collect::<Result<Vec<String>, _>>()?[..] {
                [id] if !start.is_empty() => queries::record(&self.db, id),
                [] => Ok(None),
                _ => Err(Error::new(format!("{start:?} is too short to tell the findings apart"))),
            }?
            .ok_or_else(|| Error::new(format!("there is no finding {start}")))
        };
        find().context(self.path.display())
    }

    /// Writes the packets that prove a finding, and returns how many there are.
    ///
    /// # Errors
    ///
    /// If the store cannot be read or `out` fails.
    pub fn write_packets(&self, id: &str, format: Format, out: impl Write) -> Result<usize> {
        let frames = queries::frames(&self.db, id).context(self.path.display())?;
        write_capture(&frames, format, out).context("cannot write the packets")?;
        Ok(frames.len())
    }

    /// Asks the store's daemon to accept a finding, or with no reason to take that back. It does
    /// so within a second, or when it next starts.
    ///
    /// # Errors
    ///
    /// If the store cannot be written.
    pub fn request_acceptance(&self, id: &str, reason: Option<&str>) -> Result<()> {
        let insert = "INSERT INTO requests (finding, reason) VALUES (?, ?)";
        self.db.execute(insert, params![id, reason]).map(drop).context(self.path.display())
    }
}

pub(crate) fn write_capture(frames: &[Frame], format: Format, out: impl Write) -> io::Result<()> {
    let mut writer = Writer::new(out, format)?;
    for Frame { tap, time, data } in frames {
        writer.write_frame(tap, *time, data)?;
    }
    writer.finish()
}
