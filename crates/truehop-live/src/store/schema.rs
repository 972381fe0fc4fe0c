//! The store's tables, and how an older store is brought up to date.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use crate::error::{Error, Result};

/// `thop`, so that nobody else's database is taken for ours.
const APPLICATION_ID: i32 = 0x7468_6f70;

/// Step n turns version n into n + 1. A released step never changes.
const STEPS: &[&str] = &[include_str!("version-1.sql")];

/// Opens a store for its one writer, and makes or migrates it. With no path it is in memory.
pub(super) fn open_for_writing(path: Option<&Path>) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
    let mut db =
        path.map_or_else(|| Ok(Connection::open_in_memory()?), |path| open(path, flags))?;
    let version = version(&db)?;
    db.pragma_update(None, "journal_mode", "wal")?;
    db.pragma_update(None, "synchronous", "full")?;
    db.pragma_update(None, "journal_size_limit", 4 << 20)?;
    for (reached, step) in (1..).zip(STEPS).skip(version) {
        let transaction = db.transaction()?;
        transaction.execute_batch(step)?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", reached)?;
        transaction.commit()?;
    }
    Ok(db)
}

/// Opens a store that a daemon may be using. SQLite falls back to reading if it may not write.
pub(super) fn open_beside_writer(path: &Path) -> Result<Connection> {
    let db = open(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    match version(&db)? {
        0 => Err(Error::new("it is empty, and not a store of findings")),
        _ => Ok(db),
    }
}

fn open(path: &Path, flags: OpenFlags) -> Result<Connection> {
    // SQLite gives names such as `:memory:` and `file:x` a meaning of their own.
    let db = Connection::open_with_flags(Path::new(".").join(path), flags)?;
    db.busy_timeout(Duration::from_secs(2))?;
    Ok(db)
}

fn version(db: &Connection) -> Result<usize> {
    let number = |query| db.query_row(query, [], |row| row.get::<_, i32>(0));
    if number("SELECT count(*) FROM sqlite_schema")? == 0 {
        return Ok(0);
    }
    if number("PRAGMA application_id")? != APPLICATION_ID {
        return Err(Error::new("it is a database, but not a store of findings"));
    }
    let version = number("PRAGMA user_version")?;
    usize::try_from(version).ok().filter(|&version| version <= STEPS.len()).ok_or_else(|| {
        let known = STEPS.len();
        Error::new(format!("it is of version {version}, and this truehop knows up to {known}"))
    })
}
