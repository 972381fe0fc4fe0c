//! The classic pcap format (draft-ietf-opsawg-pcap).

use truehop_core::Timestamp;
use truehop_core::rip::Direction;

use super::LinkType;
use super::error::Fault;
use super::frame::{ByteOrder, Frame, NANOS_PER_SECOND, RECORD_LIMIT, Record};
use crate::input::Buffer;

const FILE_HEADER_SIZE: usize = 24;
/// libpcap's largest snap length. Some writers exceed the one that they declare, but not this.
const USUAL_FRAME_LIMIT: usize = 256 << 10;
/// Zeros read as empty frames. A crash can leave some at the end of a file.
const EMPTY_RUN_LIMIT: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Dialect {
    magic: u32,
    nanos_per_tick: i64,
    record_header_size: usize,
}

const DIALECTS: [Dialect; 3] = [
    Dialect { magic: 0xa1b2_c3d4, nanos_per_tick: 1000, record_header_size: 16 },
    Dialect { magic: 0xa1b2_3c4d, nanos_per_tick: 1, record_header_size: 16 },
    // "Modified" pcap, which some home routers still write.
    Dialect { magic: 0xa1b2_cd34, nanos_per_tick: 1000, record_header_size: 24 },
];

fn dialect(head: &[u8]) -> Option<(Dialect, ByteOrder)> {
    DIALECTS.into_iter().find_map(|dialect| Some((dialect, ByteOrder::of(head, dialect.magic)?)))
}

pub(super) fn has_magic(head: &[u8]) -> bool {
    dialect(head).is_some()
}

pub(super) struct Reader {
    dialect: Dialect,
    order: ByteOrder,
    link_type: LinkType,
    frame_limit: usize,
    empty_run: usize,
}

impl Reader {
    pub fn new(buffer: &mut Buffer) -> Result<Self, Fault> {
        let (dialect, order) = dialect(buffer.bytes()).ok_or(Fault::NotACapture)?;
        if !buffer.fill(FILE_HEADER_SIZE)? {
            return Err(Fault::CutHeader);
        }
        let header = buffer.take(FILE_HEADER_SIZE);
        let (major, minor) = (order.u16(header, 4), order.u16(header, 6));
        if major != 2 {
            return Err(Fault::Version { format: "pcap", major, minor });
        }
        // The upper bits give the size of the frame check sequence, which IP's length leaves out.
        let link_type = LinkType((order.u32(header, 20) & 0xffff) as u16);
        if link_type.framing().is_none() {
            return Err(Fault::UnknownLink(link_type));
        }
        let frame_limit = order.length(header, 16).clamp(USUAL_FRAME_LIMIT, RECORD_LIMIT);
        Ok(Self { dialect, order, link_type, frame_limit, empty_run: 0 })
    }

    #[inline]
    pub fn next<'a>(&mut self, buffer: &'a mut Buffer) -> Result<Record<'a>, Fault> {
        loop {
            if !buffer.fill(self.dialect.record_header_size)? {
                return Ok(Record::End);
            }
            // `zcat *.pcap.gz` puts a file header here. As a record it would have no length.
            if buffer.bytes()[8..12] != [0; 4] || !has_magic(buffer.bytes()) {
                break;
            }
            match Self::new(buffer) {
                Err(Fault::CutHeader) => return Ok(Record::End),
                next_file => *self = next_file?,
            }
        }
        let (order, header_size) = (self.order, self.dialect.record_header_size);
        let length = order.length(buffer.bytes(), 8);
        if length > self.frame_limit {
            return Err(Fault::TooLong { what: "frame", limit: self.frame_limit });
        }
        self.empty_run = if length == 0 { self.empty_run + 1 } else { 0 };
        if self.empty_run > EMPTY_RUN_LIMIT {
            return Err(Fault::TooMany { what: "empty frames in a row", limit: EMPTY_RUN_LIMIT });
        }
        if !buffer.fill(header_size + length)? {
            return Ok(Record::End);
        }
        let (header, data) = buffer.take(header_size + length).split_at(header_size);
        let nanos = i64::from(order.u32(header, 0)) * NANOS_PER_SECOND
            + i64::from(order.u32(header, 4)) * self.dialect.nanos_per_tick;
        Ok(Record::Frame(Frame {
            time: Some(Timestamp::from_unix_nanos(nanos)),
            interface: 0,
            link_type: self.link_type,
            direction: Direction::Unknown,
            data,
            is_snapped: length < order.length(header, 12),
        }))
    }
}
