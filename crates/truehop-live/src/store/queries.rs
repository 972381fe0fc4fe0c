//! Reads findings and their packets.

use rusqlite::{Connection, OptionalExtension, params};
use truehop_core::Timestamp;

use crate::error::{Context, Result};
use crate::record::{Filter, Frame, Record, State};

pub(super) fn record(db: &Connection, id: &str) -> Result<Option<Record>> {
    let mut query = db.prepare_cached("SELECT record FROM findings WHERE id = ?")?;
    let json: Option<String> = query.query_row([id], |row| row.get(0)).optional()?;
    json.map(|json| parse(id, &json)).transpose()
}

pub(super) fn records(db: &Connection, filter: &Filter) -> Result<Vec<Record>> {
    let by_state = if filter.state.is_some() { "state = ?1" } else { "?1 IS NULL" };
    let mut query = db.prepare_cached(&format!(
        "SELECT id, record FROM findings
         WHERE {by_state} AND (?2 IS NULL OR domain = ?2) AND (opened, id) < (?3, ?4)
         ORDER BY opened DESC, id DESC LIMIT ?5"
    ))?;
    let after = filter.after.as_ref();
    let (time, id) = after.map_or((i64::MAX, ""), |(time, id)| (time.unix_nanos(), id));
    let limit = filter.limit.and_then(|limit| i64::try_from(limit).ok()).unwrap_or(-1);
    let values = params![filter.state.map(State::name), filter.domain, time, id, limit];
    let rows = query.query_map(values, |row| Ok((row.get(0)?, row.get(1)?)))?;
    rows.map(|row| row.map(|(id, json): (String, String)| parse(&id, &json))?).collect()
}

pub(super) fn frames(db: &Connection, id: &str) -> Result<Vec<Frame>> {
    let mut query =
        db.prepare_cached("SELECT tap, time, data FROM packets WHERE finding = ? ORDER BY time")?;
    let frames = query.query_map([id], |row| {
        let time = Timestamp::from_unix_nanos(row.get(1)?);
        Ok(Frame { tap: row.get(0)?, time, data: row.get(2)? })
    })?;
    Ok(frames.collect::<Result<_, _>>()?)
}

fn parse(id: &str, json: &str) -> Result<Record> {
    serde_json::from_str(json).context(format_args!("cannot read finding {id}"))
}
