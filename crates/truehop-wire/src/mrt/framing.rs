//! Cuts an MRT file into records, and finds the next one after damage.

use std::io;

use truehop_core::Timestamp;
use truehop_core::bgp::Observation;

use super::records::Decoder;
use super::{Fault, Report, SkipCause, timestamp};
use crate::cursor::Cursor;
use crate::input::Buffer;

const HEADER_SIZE: usize = 12;
const RECORD_LIMIT: usize = 16 << 20;
/// The longest stretch of damage that is searched for the next record.
const SEARCH_LIMIT: usize = 64 << 20;
/// A record that is found by searching is at most this far in time from the last good one.
const NEARBY_SECONDS: u32 = 366 * 24 * 3600;

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub seconds: u32,
    pub kind: u16,
    pub subtype: u16,
    length: usize,
}

impl Header {
    fn read(bytes: &[u8]) -> Option<Self> {
        let mut bytes = Cursor(bytes);
        let (seconds, kind, subtype) = (bytes.u32()?, bytes.u16()?, bytes.u16()?);
        Some(Self { seconds, kind, subtype, length: bytes.u32()? as usize })
    }

    /// Whether it has one of the types for BGP (RFC 6396 §4 and appendix B).
    fn is_bgp(self) -> bool {
        matches!(
            (self.kind, self.subtype),
            (5, 1..=7) | (12, 1..=4) | (13, 1..=12) | (16 | 17, ..=11)
        )
    }

    fn is_plausible(self) -> bool {
        self.is_bgp() && (4..=RECORD_LIMIT).contains(&self.length)
    }

    fn size(self) -> usize {
        HEADER_SIZE + self.length
    }
}

/// MRT has no magic number, so this asks whether the first header makes sense.
pub(crate) fn has_magic(head: &[u8]) -> bool {
    // Text in UTF-16 can: its byte-order mark is a time after 2105.
    Header::read(head).is_some_and(|header| header.is_bgp() && header.seconds < 0xfe00_0000)
}

#[derive(Default)]
pub(super) struct Reader {
    decoder: Decoder,
    /// The time of the latest record that could be read.
    clock: Option<u32>,
}

impl Reader {
    pub fn read(
        &mut self,
        buffer: &mut Buffer,
        until: Timestamp,
        report: &mut Report,
        observe: &mut impl FnMut(&Observation),
    ) -> Result<Option<Timestamp>, Fault> {
        loop {
            buffer.fill(HEADER_SIZE)?;
            let Some(header) = Header::read(buffer.bytes()) else {
                report.is_cut_short |= !buffer.bytes().is_empty();
                return Ok(None);
            };
            if header.is_bgp() && header.length > RECORD_LIMIT {
                return Err(Fault::TooLong(RECORD_LIMIT));
            }
            if header.is_bgp() && timestamp(header.seconds, 0) > until {
                return Ok(Some(timestamp(header.seconds, 0)));
            }
            if header.length > RECORD_LIMIT || !buffer.fill(header.size())? {
                // Either the file is cut here, or the length is false and more records follow.
                if !self.find_step(buffer)? && header.is_bgp() {
                    report.is_cut_short = true;
                    return Ok(None);
                }
                report.records += 1;
                report.skip(SkipCause::Damaged);
                continue;
            }

            report.records += 1;
            let body = Cursor(&buffer.bytes()[HEADER_SIZE..header.size()]);
            let result = self.decoder.decode(header, body, &mut |observation| {
                report.count(observation);
                observe(observation);
            });
            let phantoms = std::mem::take(&mut self.decoder.phantoms) as u64;
            report.routes += phantoms;
            report.phantoms += phantoms;
            match result {
                Ok(()) => self.clock = Some(header.seconds),
                Err(SkipCause::Damaged | SkipCause::OtherType) if !leads_on(buffer, header)? => {
                    report.skip(SkipCause::Damaged);
                    self.find_step(buffer)?;
                    continue;
                }
                Err(cause) => report.skip(cause),
            }
            buffer.take(header.size());
        }
    }

    /// Passes over the first byte and all up to the next header. False if there is none.
    fn find_step(&self, buffer: &mut Buffer) -> Result<bool, Fault> {
        let is_nearby = |header: &Header| {
            self.clock.is_none_or(|clock| clock.abs_diff(header.seconds) <= NEARBY_SECONDS)
        };
        for _ in 0..SEARCH_LIMIT {
            buffer.take(1);
            if !buffer.fill(HEADER_SIZE)? {
                buffer.take(HEADER_SIZE);
                return Ok(false);
            }
            let header = Header::read(buffer.bytes()).filter(|header| header.is_plausible());
            if let Some(header) = header.filter(is_nearby)
                && leads_on(buffer, header)?
            {
                return Ok(true);
            }
        }
        Err(Fault::Lost(SEARCH_LIMIT >> 20))
    }
}

/// Whether the record at the buffer's front ends where the file does, or another record begins.
fn leads_on(buffer: &mut Buffer, header: Header) -> io::Result<bool> {
    buffer.fill(header.size() + HEADER_SIZE)?;
    let Some(rest) = buffer.bytes().get(header.size()..) else { return Ok(false) };
    // Records of another protocol, such as OSPF's, come in runs. Zeros are padding or damage.
    let is_same_kind = |next: Header| next.kind == header.kind && next.kind != 0;
    Ok(Header::read(rest).is_none_or(|next| next.is_plausible() || is_same_kind(next)))
}
