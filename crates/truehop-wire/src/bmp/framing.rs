//! Cuts a stream into messages, and finds one in a stream that is joined midway.

use super::peers::PEER_LIMIT;
use crate::cursor::Cursor;

const VERSION: u8 = 3;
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

/// Why a stream cannot be read further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StreamError {
    /// A message begins with another version.
    #[error("this is not BMP version {VERSION}: a message begins with {0}")]
    Version(u8),
    /// A message's length is impossible.
    #[error("a BMP message's length is not between {HEADER_SIZE} and {MESSAGE_LIMIT} bytes")]
    Length,
    /// The router has too many peers up at once.
    #[error("the router reports more peers than the limit of {PEER_LIMIT}")]
    TooManyPeers,
}

/// The type and body of the first message, if it is whole.
pub(super) fn take_message<'a>(
    bytes: &mut &'a [u8],
) -> Result<Option<(u8, Cursor<'a>)>, StreamError> {
    let mut rest = Cursor(bytes);
    if let Some(version) = rest.u8().filter(|&version| version != VERSION) {
        return Err(StreamError::Version(version));
    }
    let (Some(length), Some(kind)) = (rest.u32(), rest.u8()) else { return Ok(None) };
    if !(HEADER_SIZE..=MESSAGE_LIMIT).contains(&(length as usize)) {
        return Err(StreamError::Length);
    }
    let Some(body) = rest.take(length as usize - HEADER_SIZE) else { return Ok(None) };
    *bytes = rest.0;
    Ok(Some((kind, Cursor(body))))
}

/// Where the first message begins. The error is how many bytes can begin none, whatever follows.
pub(crate) fn find_start(bytes: &[u8]) -> Result<usize, usize> {
    for at in memchr::memchr_iter(VERSION, bytes) {
        match begins_message(Cursor(&bytes[at + 1..])) {
            Some(true) => return Ok(at),
            Some(false) => {}
            None => return Err(at),
        }
    }
    Err(bytes.len())
}

/// Whether what follows a version byte is so exact that it is no chance. `None` needs more bytes.
fn begins_message(mut bytes: Cursor) -> Option<bool> {
    let (length, kind) = (bytes.u32()? as usize, bytes.u8()?);
    let limit =
        if matches!(kind, ROUTE_MONITORING | PEER_UP) { MESSAGE_LIMIT } else { LARGEST_UNMARKED };
    if kind > TERMINATION || !(HEADER_SIZE..=limit).contains(&length) {
        return Some(false);
    }
    let length = length - HEADER_SIZE;
    let marker_at = |at: usize| Some(bytes.0.get(at..at + 16)? == [0xff; 16]);
    Some(match kind {
        ROUTE_MONITORING => marker_at(PEER_HEADER_SIZE)?,
        PEER_UP => marker_at(PEER_HEADER_SIZE + 20)?,
        INITIATION | TERMINATION if length == 0 => bytes.array()? == [VERSION, 0, 0],
        INITIATION | TERMINATION => count_fields(Cursor(bytes.take(length)?)).is_some(),
        _ => match bytes.take(length)?.split_at_checked(PEER_HEADER_SIZE) {
            Some(([..=3, ..], [0, 0, 0, count @ 1..=255, fields @ ..])) if kind == STATISTICS => {
                count_fields(Cursor(fields)) == Some((*count).into())
            }
            Some(([..=3, ..], [1 | 3, 0xff, 0xff, 0xff, 0xff, ..] | [2, 0, _] | [4 | 5])) => {
                kind == PEER_DOWN
            }
            _ => false,
        },
    })
}

/// `None` unless the bytes are just fields of a type and a length, with a small type first.
fn count_fields(mut bytes: Cursor) -> Option<usize> {
    let mut count = 0;
    while !bytes.is_empty() {
        let (kind, value) = (bytes.u16()?, bytes.after_u16_length()?);
        (count > 0 || kind < 64 && !value.is_empty()).then(|| count += 1)?;
    }
    Some(count)
}
