//! Cuts a stream into messages, and finds one in a stream that is joined midway.

use super::peers::PEER_LIMIT;
use crate::bgp;
use crate::cursor::Cursor;

const VERSION: u8 = 3;
/// It differs in putting the UPDATE of a Route Monitoring into one of several fields.
const VERSION_WITH_FIELDS: u8 = 4;
const HEADER_SIZE: usize = 6;
const PEER_HEADER_SIZE: usize = 42;
/// The largest BGP message has 64 KiB (RFC 8654), and a Peer Up holds two.
const MESSAGE_LIMIT: usize = 1 << 20;
/// A message without a BGP marker is recognised only as a whole, and only up to this size.
const LARGEST_UNMARKED: usize = 4096;

pub(super) const ROUTE_MONITORING: u8 = 0;
const STATISTICS: u8 = 1;
pub(super) const PEER_DOWN: u8 = 2;
pub(super) const PEER_UP: u8 = 3;
pub(super) const INITIATION: u8 = 4;
pub(super) const TERMINATION: u8 = 5;
const MIRRORING: u8 = 6;

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub version: u8,
    pub kind: u8,
}

/// Why a stream cannot be read further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StreamError {
    /// A message begins with another version.
    #[error(
        "this is not BMP version {VERSION} or {VERSION_WITH_FIELDS}: a message begins with {0}"
    )]
    Version(u8),
    /// A message's length is impossible.
    #[error("a BMP message's length is not between {HEADER_SIZE} and {MESSAGE_LIMIT} bytes")]
    Length,
    /// The router has too many peers up at once.
    #[error("the router reports more peers than the limit of {PEER_LIMIT}")]
    TooManyPeers,
}

/// The header and body of the first message, if it is whole.
pub(super) fn take_message<'a>(
    bytes: &mut &'a [u8],
) -> Result<Option<(Header, Cursor<'a>)>, StreamError> {
    let mut rest = Cursor(bytes);
    let Some(version) = rest.u8() else { return Ok(None) };
    if !matches!(version, VERSION | VERSION_WITH_FIELDS) {
        return Err(StreamError::Version(version));
    }
    let (Some(length), Some(kind)) = (rest.u32(), rest.u8()) else { return Ok(None) };
    if !(HEADER_SIZE..=MESSAGE_LIMIT).contains(&(length as usize)) {
        return Err(StreamError::Length);
    }
    let Some(body) = rest.take(length as usize - HEADER_SIZE) else { return Ok(None) };
    *bytes = rest.0;
    Ok(Some((Header { version, kind }, Cursor(body))))
}

/// The body of the UPDATE in what follows a Route Monitoring's peer header.
pub(super) fn update(version: u8, mut bytes: Cursor) -> Option<Cursor> {
    // The drafts number the UPDATE's field differently, so go by its marker.
    while version == VERSION_WITH_FIELDS && !bytes.0.starts_with(&bgp::MARKER) {
        let (_kind, length, _index) = (bytes.u16()?, bytes.u16()?, bytes.u16()?);
        if !bytes.0.starts_with(&bgp::MARKER) {
            bytes.take(length.into())?;
        }
    }
    bgp::message(&mut bytes).filter(|&(kind, _)| kind == bgp::UPDATE).map(|(_, body)| body)
}

/// Where the first message begins. The error is how many bytes can begin none, whatever follows.
pub(crate) fn find_start(bytes: &[u8]) -> Result<usize, usize> {
    for at in memchr::memchr2_iter(VERSION, VERSION_WITH_FIELDS, bytes) {
        match begins_message(Cursor(&bytes[at..])) {
            Some(true) => return Ok(at),
            Some(false) => {}
            None => return Err(at),
        }
    }
    Err(bytes.len())
}

/// Whether the bytes are so like a message that it is no chance. `None` needs more bytes.
fn begins_message(mut bytes: Cursor) -> Option<bool> {
    let (version, length, kind) = (bytes.u8()?, bytes.u32()? as usize, bytes.u8()?);
    let is_marked = matches!((kind, version), (ROUTE_MONITORING, VERSION) | (PEER_UP, _));
    let limit = if is_marked { MESSAGE_LIMIT } else { LARGEST_UNMARKED };
    if kind > MIRRORING || !(HEADER_SIZE..=limit).contains(&length) {
        return Some(false);
    }
    let length = length - HEADER_SIZE;
    let marker_at = |at: usize| Some(bytes.0.get(at..at + 16)? == bgp::MARKER);
    Some(match kind {
        ROUTE_MONITORING if is_marked => marker_at(PEER_HEADER_SIZE)?,
        PEER_UP => marker_at(PEER_HEADER_SIZE + 20)?,
        INITIATION | TERMINATION if length == 0 => bytes.array()? == [version, 0, 0],
        INITIATION | TERMINATION => count_fields(Cursor(bytes.take(length)?)).is_some(),
        _ => match bytes.take(length)?.split_at_checked(PEER_HEADER_SIZE) {
            Some((_, fields)) if kind == ROUTE_MONITORING => {
                update(version, Cursor(fields)).is_some()
            }
            Some(([..=3, ..], fields @ [0, 0 | 1, ..])) if kind == MIRRORING => {
                count_fields(Cursor(fields)).is_some()
            }
            Some(([..=3, ..], [6, 0, fields @ ..])) => kind == PEER_DOWN && fields.len() > 3,
            Some(([..=3, ..], [0, 0, 0, count @ 1..=255, fields @ ..])) if kind == STATISTICS => {
                count_fields(Cursor(fields)) == Some((*count).into())
            }
            Some(([..=3, ..], [1 | 3, 0xff, 0xff, 0xff, 0xff, ..] | [2, 0, _] | [4..=6])) => {
                kind == PEER_DOWN
            }
            _ => false,
        },
    })
}

/// `None` unless the bytes are just fields of a type and a length, the first with a small type.
/// Zeros would pass for empty fields of type 0.
fn count_fields(mut bytes: Cursor) -> Option<usize> {
    let mut count = 0;
    while !bytes.is_empty() {
        let (kind, value) = (bytes.u16()?, bytes.after_u16_length()?);
        (count > 0 || kind < 64 && (kind > 0 || !value.is_empty())).then(|| count += 1)?;
    }
    Some(count)
}
