//! The pcapng format (draft-ietf-opsawg-pcapng).

use std::collections::HashMap;

use truehop_core::Timestamp;
use truehop_core::rip::Direction;

use super::LinkType;
use super::error::Fault;
use super::frame::{ByteOrder, Frame, NANOS_PER_SECOND, RECORD_LIMIT, Record};
use crate::input::Buffer;

const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const STATISTICS: u32 = 5;
const ENHANCED_PACKET: u32 = 6;
/// Blocks that Wireshark numbers as frames: journal entries, system calls and custom blocks.
const EVENTS: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
/// A block's type, and its length at both ends.
const BLOCK_OVERHEAD: usize = 12;

const OPTION_END: u16 = 0;
const PACKET_FLAGS: u16 = 2;
const INTERFACE_NAME: u16 = 2;
const INTERFACE_RESOLUTION: u16 = 9;
const INTERFACE_OFFSET: u16 = 14;
/// The packets that the interface has dropped, and those that the operating system has.
const STATISTICS_DROPPED: [u16; 2] = [5, 7];

const INTERFACE_LIMIT: usize = 1 << 16;
const NAME_LIMIT: usize = 128;
const TOO_SHORT: Fault = Fault::Broken("a block is too short for its own fields");

pub(super) fn has_magic(head: &[u8]) -> bool {
    head.starts_with(&SECTION.to_be_bytes())
}

struct Interface {
    link_type: LinkType,
    snap_length: usize,
    ticks_per_second: i128,
    offset_seconds: i64,
    /// An index into `Reader::names`.
    name: usize,
    dropped: u64,
}

impl Interface {
    #[inline]
    fn time(&self, ticks: u64) -> Timestamp {
        let (ticks, second) = (i128::from(ticks), i128::from(NANOS_PER_SECOND));
        // The usual resolutions are spared a 128-bit division.
        let nanos = match self.ticks_per_second {
            1_000_000 => ticks * 1000,
            1_000_000_000 => ticks,
            other => ticks * second / other,
        } + i128::from(self.offset_seconds) * second;
        let nearest = if nanos < 0 { i64::MIN } else { i64::MAX };
        Timestamp::from_unix_nanos(nanos.try_into().unwrap_or(nearest))
    }
}

pub(super) struct Reader {
    order: ByteOrder,
    /// The interfaces of the current section.
    interfaces: Vec<Interface>,
    sections: u64,
    /// The distinct interface names. Sections that continue each other share them.
    names: Vec<String>,
    /// The index of each name, and the last section that used it.
    name_uses: HashMap<String, (usize, u64)>,
    /// The link type of the first interface, for as long as no interface has a known one.
    unknown_link: Option<LinkType>,
    /// The packets that the capture says it has missed.
    pub dropped: u64,
}

impl Reader {
    pub fn new(buffer: &mut Buffer) -> Result<Self, Fault> {
        let mut reader = Self {
            order: ByteOrder::Little,
            interfaces: Vec::new(),
            sections: 0,
            names: Vec::new(),
            name_uses: HashMap::new(),
            unknown_link: None,
            dropped: 0,
        };
        let (_, length) = reader.fill_block(buffer)?.ok_or(Fault::CutHeader)?;
        reader.start_section(body(buffer, length))?;
        Ok(reader)
    }

    /// What to call an interface. The only one of a file needs no name, as in pcap.
    pub fn interface_name(&self, name: usize) -> &str {
        match self.names[name].as_str() {
            "interface 0" if self.interfaces.len() == 1 => "",
            name => name,
        }
    }

    /// A link type to name, if there are interfaces and none of them can be read.
    pub fn unknown_link(&self) -> Option<LinkType> {
        self.unknown_link
    }

    #[inline]
    pub fn next<'a>(&mut self, buffer: &'a mut Buffer) -> Result<Record<'a>, Fault> {
        while let Some((kind, length)) = self.fill_block(buffer)? {
            match kind {
                ENHANCED_PACKET | OBSOLETE_PACKET => {
                    return self.packet(kind, body(buffer, length)).map(Record::Frame);
                }
                SIMPLE_PACKET => {
                    return self.simple_packet(body(buffer, length)).map(Record::Frame);
                }
                SECTION => self.start_section(body(buffer, length))?,
                INTERFACE => self.add_interface(body(buffer, length))?,
                STATISTICS => self.note_drops(body(buffer, length)),
                _ => {
                    buffer.take(length);
                    if EVENTS.contains(&kind) {
                        return Ok(Record::Event);
                    }
                }
            }
        }
        Ok(Record::End)
    }

    /// Buffers the next block and gives its type and length, unless the file ends first.
    #[inline]
    fn fill_block(&mut self, buffer: &mut Buffer) -> Result<Option<(u32, usize)>, Fault> {
        if !buffer.fill(BLOCK_OVERHEAD)? {
            return Ok(None);
        }
        let head = buffer.bytes();
        let kind = self.order.u32(head, 0);
        if kind == SECTION {
            self.order = ByteOrder::of(&head[8..], BYTE_ORDER_MAGIC)
                .ok_or(Fault::Broken("a section header has no byte-order mark"))?;
        }
        let length = self.order.length(head, 4);
        if length > RECORD_LIMIT {
            return Err(Fault::TooLong { what: "block", limit: RECORD_LIMIT });
        }
        if length < BLOCK_OVERHEAD || length & 3 != 0 {
            return Err(Fault::Broken("a block's length is under 12 or not a multiple of 4"));
        }
        if !buffer.fill(length)? {
            return Ok(None);
        }
        if self.order.length(buffer.bytes(), length - 4) != length {
            return Err(Fault::Broken("the lengths at the two ends of a block differ"));
        }
        Ok(Some((kind, length)))
    }

    fn start_section(&mut self, body: &[u8]) -> Result<(), Fault> {
        if body.len() < 16 {
            return Err(TOO_SHORT);
        }
        let (major, minor) = (self.order.u16(body, 4), self.order.u16(body, 6));
        if major != 1 {
            return Err(Fault::Version { format: "pcapng", major, minor });
        }
        self.interfaces.clear();
        self.sections += 1;
        Ok(())
    }

    fn add_interface(&mut self, body: &[u8]) -> Result<(), Fault> {
        let Some((fields, rest)) = body.split_at_checked(8) else { return Err(TOO_SHORT) };
        if self.interfaces.len().max(self.names.len()) == INTERFACE_LIMIT {
            return Err(Fault::TooMany { what: "interfaces", limit: INTERFACE_LIMIT });
        }
        let (mut name, mut ticks_per_second, mut offset_seconds) = (String::new(), 1_000_000, 0);
        for (code, value) in options(self.order, rest) {
            match (code, value) {
                (INTERFACE_NAME, _) => name = printable(value),
                (INTERFACE_RESOLUTION, &[exponent]) => {
                    let base: i128 = if exponent < 0x80 { 10 } else { 2 };
                    ticks_per_second = base
                        .checked_pow((exponent & 0x7f).into())
                        .ok_or(Fault::Broken("an interface's time resolution is impossible"))?;
                }
                (INTERFACE_OFFSET, [_, _, _, _, _, _, _, _]) => {
                    offset_seconds = self.order.i64(value, 0);
                }
                _ => {}
            }
        }
        let link_type = LinkType(self.order.u16(fields, 0));
        if link_type.framing().is_some() {
            self.unknown_link = None;
        } else if self.names.is_empty() {
            self.unknown_link = Some(link_type);
        }
        let snap_length = self.order.length(fields, 4);
        let name = self.claim_name(name);
        let interface = Interface {
            link_type,
            snap_length,
            ticks_per_second,
            offset_seconds,
            name,
            dropped: 0,
        };
        self.interfaces.push(interface);
        Ok(())
    }

    /// Each block counts from the start of the capture. No packet depends on it, so a broken one
    /// is passed over.
    fn note_drops(&mut self, body: &[u8]) {
        let order = self.order;
        let Some((fields, rest)) = body.split_at_checked(12) else { return };
        let Some(interface) = self.interfaces.get_mut(order.length(fields, 0)) else { return };
        let counts = options(order, rest)
            .filter(|(code, value)| STATISTICS_DROPPED.contains(code) && value.len() == 8)
            // Some writers give all ones for a count that they do not know.
            .filter_map(|(_, value)| u64::try_from(order.i64(value, 0)).ok());
        let more = counts.fold(0, u64::saturating_add).saturating_sub(interface.dropped);
        interface.dropped += more;
        self.dropped = self.dropped.saturating_add(more);
    }

    /// Gives the next interface a name that no other in its section has. A file that was merged
    /// from several hosts may hold many an `eth0`.
    fn claim_name(&mut self, mut name: String) -> usize {
        let number = self.interfaces.len();
        if name.is_empty() {
            name = format!("interface {number}");
        }
        while self.name_uses.get(&name).is_some_and(|&(_, section)| section == self.sections) {
            name = format!("{name} (interface {number})");
        }
        let (index, section) = self.name_uses.entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            (self.names.len() - 1, 0)
        });
        *section = self.sections;
        *index
    }

    #[inline]
    fn interface(&self, number: usize) -> Result<&Interface, Fault> {
        let Some(interface) = self.interfaces.get(number) else {
            return Err(Fault::Broken("the frame's interface was never described"));
        };
        Ok(interface)
    }

    #[inline]
    fn packet<'a>(&self, kind: u32, body: &'a [u8]) -> Result<Frame<'a>, Fault> {
        let order = self.order;
        let Some((fields, rest)) = body.split_at_checked(20) else { return Err(TOO_SHORT) };
        let interface = self.interface(match kind {
            OBSOLETE_PACKET => order.u16(fields, 0).into(),
            _ => order.length(fields, 0),
        })?;
        let ticks = u64::from(order.u32(fields, 4)) << 32 | u64::from(order.u32(fields, 8));
        let Some(data) = rest.get(..order.length(fields, 12)) else {
            return Err(Fault::Broken("the frame is longer than its block"));
        };
        let flags = options(order, &rest[data.len().next_multiple_of(4)..])
            .find(|(code, value)| *code == PACKET_FLAGS && value.len() == 4);
        Ok(Frame {
            time: Some(interface.time(ticks)),
            interface: interface.name,
            link_type: interface.link_type,
            direction: match flags.map(|(_, value)| order.u32(value, 0) & 3) {
                Some(1) => Direction::Received,
                Some(2) => Direction::Sent,
                _ => Direction::Unknown,
            },
            data,
            is_snapped: data.len() < order.length(fields, 16),
        })
    }

    fn simple_packet<'a>(&self, body: &'a [u8]) -> Result<Frame<'a>, Fault> {
        let Some((fields, rest)) = body.split_at_checked(4) else { return Err(TOO_SHORT) };
        let interface = self.interface(0)?;
        let original = self.order.length(fields, 0);
        let snap_length = if interface.snap_length == 0 { original } else { interface.snap_length };
        let data = &rest[..original.min(snap_length).min(rest.len())];
        Ok(Frame {
            time: None,
            interface: interface.name,
            link_type: interface.link_type,
            direction: Direction::Unknown,
            data,
            is_snapped: data.len() < original,
        })
    }
}

/// Takes a buffered block, and gives what lies between its two lengths.
#[inline]
fn body(buffer: &mut Buffer, length: usize) -> &[u8] {
    &buffer.take(length)[8..length - 4]
}

/// The code and value of each option, up to the first that overruns the block.
#[inline]
fn options(order: ByteOrder, mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (header, rest) = bytes.split_at_checked(4)?;
        let (code, length) = (order.u16(header, 0), usize::from(order.u16(header, 2)));
        bytes = rest.get(length.next_multiple_of(4)..)?;
        (code != OPTION_END).then_some((code, &rest[..length]))
    })
}

/// A name that is safe to print.
fn printable(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name);
    let characters = name.chars().take_while(|&c| c != '\0').take(NAME_LIMIT);
    characters.map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c }).collect()
}
