//! sFlow version 5 (Phaal and Lavine, "sFlow Version 5").

use std::net::IpAddr;

use truehop_core::{Asn, Mac};

use super::{Flow, Record, frame, known, known_address};
use crate::cursor::Cursor;

const FLOW_SAMPLE: u32 = 1;
const EXPANDED_FLOW_SAMPLE: u32 = 3;
/// The `ifIndex` of traffic that begins or ends in the device itself, and the mask of the others.
const INTERNAL: u32 = 0x3fff_ffff;

pub(super) fn pass(bytes: &mut Cursor) -> Option<()> {
    let count = header(bytes)?;
    *bytes = layout(*bytes, count)?.1;
    Some(())
}

/// How a list of samples or records is aligned, and what follows it. XDR pads each to four bytes,
/// which not every agent does.
fn layout(bytes: Cursor, count: u32) -> Option<(usize, Cursor)> {
    [1, 4].into_iter().find_map(|alignment| {
        let mut rest = bytes;
        let fits = (0..count).all(|_| tagged(&mut rest, alignment).is_some_and(|it| it.0 != 0));
        fits.then_some((alignment, rest))
    })
}

/// The number of samples.
fn header(bytes: &mut Cursor) -> Option<u32> {
    bytes.u32()?;
    address(bytes, &mut None)?;
    bytes.take(12)?;
    bytes.u32().filter(|&count| count > 0)
}

fn address(bytes: &mut Cursor, found: &mut Option<IpAddr>) -> Option<()> {
    match bytes.u32()? {
        0 => {}
        kind @ (1 | 2) => *found = known_address(bytes.address(kind == 2)?),
        _ => return None,
    }
    Some(())
}

/// A sample or a record, after its enterprise and format.
fn tagged<'a>(bytes: &mut Cursor<'a>, alignment: usize) -> Option<(u32, Cursor<'a>)> {
    let (tag, length) = (bytes.u32()?, bytes.u32()? as usize);
    let body = bytes.take(length)?;
    _ = bytes.take(length.next_multiple_of(alignment) - length);
    Some((tag, Cursor(body)))
}

pub(super) fn read(mut bytes: Cursor, handle: &mut impl FnMut(Record)) -> Option<()> {
    let mut result = Some(());
    let count = header(&mut bytes)?;
    let (alignment, _) = layout(bytes, count)?;
    for _ in 0..count {
        match tagged(&mut bytes, alignment)? {
            (tag @ (FLOW_SAMPLE | EXPANDED_FLOW_SAMPLE), sample) => {
                let Some((mut flow, records)) = flow_sample(sample, tag == EXPANDED_FLOW_SAMPLE)
                else {
                    result = None;
                    continue;
                };
                result = result.and(flow_records(records, &mut flow));
                handle(Record::Flow(&flow));
            }
            _ => handle(Record::Counters),
        }
    }
    result
}

/// What a sample says before its records, and those.
fn flow_sample(mut bytes: Cursor, is_expanded: bool) -> Option<(Flow, Cursor)> {
    bytes.take(if is_expanded { 12 } else { 8 })?;
    let mut flow = Flow { packets: Some(1), sampling_rate: known(bytes.u32()?), ..Flow::default() };
    bytes.take(8)?;
    for interface in [&mut flow.input, &mut flow.output] {
        let first = bytes.u32()?;
        let (format, value) =
            if is_expanded { (first, bytes.u32()?) } else { (first >> 30, first & INTERNAL) };
        // The other formats say that it was dropped, or left by several.
        *interface = known(value).filter(|_| format == 0 && value != INTERNAL);
    }
    Some((flow, bytes))
}

/// Each record has a length of its own, so a damaged one costs only what it says.
fn flow_records(mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    let count = bytes.u32()?;
    let alignment = layout(bytes, count).map_or(1, |(alignment, _)| alignment);
    let mut result = Some(());
    for _ in 0..count {
        let (tag, record) = tagged(&mut bytes, alignment)?;
        let mut fuller = *flow;
        result = result.and(flow_record(tag, record, &mut fuller).map(|()| *flow = fuller));
    }
    result
}

fn flow_record(tag: u32, mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    match tag {
        // The packet's first bytes.
        1 => {
            let protocol = bytes.u32()?;
            bytes.u32()?;
            match (protocol, tagged(&mut bytes, 1)?.1) {
                (1, header) => _ = frame::ethernet(header, flow),
                (11 | 12, header) => _ = frame::ip(header, flow),
                (13, header) => _ = frame::mpls(header, flow),
                _ => {}
            }
        }
        // Its Ethernet addresses, each padded to eight bytes.
        2 => {
            bytes.u32()?;
            for mac in [&mut flow.source_mac, &mut flow.destination_mac] {
                let [address @ .., _, _] = bytes.array::<8>()?;
                *mac = Some(Mac(address));
            }
        }
        // Its IPv4 or IPv6 addresses.
        3 | 4 => {
            bytes.take(8)?;
            flow.source = Some(bytes.address(tag == 4)?);
            flow.destination = Some(bytes.address(tag == 4)?);
        }
        // What the router, and then what BGP, knows of it.
        1002 => address(&mut bytes, &mut flow.next_hop)?,
        1003 => gateway(bytes, flow)?,
        _ => {}
    }
    Some(())
}

fn gateway(mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    const SEQUENCE: u32 = 2;
    address(&mut bytes, &mut None)?;
    let own = bytes.u32()?;
    flow.source_as = known(bytes.u32()?).map(Asn);
    flow.previous_as = known(bytes.u32()?).map(Asn);
    for segment in 0..bytes.u32()? {
        let kind = bytes.u32()?;
        for _ in 0..bytes.u32()? {
            let asn = known(bytes.u32()?).filter(|_| kind == SEQUENCE).map(Asn);
            if segment == 0 && flow.next_as.is_none() && asn != Some(Asn(own)) {
                flow.next_as = asn;
            }
            flow.destination_as = asn;
        }
    }
    Some(())
}
