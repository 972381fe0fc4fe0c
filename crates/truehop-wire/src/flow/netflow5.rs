//! `NetFlow` v5, whose records have one fixed layout.

use truehop_core::Asn;

use super::{Flow, Record, known, known_address};
use crate::cursor::Cursor;

const RECORD_SIZE: usize = 48;
/// The two bits above these give the mode of sampling.
const SAMPLING_INTERVAL: u16 = 0x3fff;

pub(super) fn pass(bytes: &mut Cursor) -> Option<()> {
    let (count, _) = header(bytes)?;
    bytes.take(count * RECORD_SIZE).map(|_| ())
}

/// The number of records, and their sampling rate.
fn header(bytes: &mut Cursor) -> Option<(usize, Option<u32>)> {
    bytes.u16()?;
    let count = bytes.u16().filter(|&count| count > 0)?;
    bytes.take(18)?;
    Some((count.into(), known((bytes.u16()? & SAMPLING_INTERVAL).into())))
}

pub(super) fn read(mut bytes: Cursor, handle: &mut impl FnMut(Record)) -> Option<()> {
    let (count, sampling_rate) = header(&mut bytes)?;
    let short = |bytes: &mut Cursor| bytes.u16().map(|number| known(number.into()));
    for _ in 0..count {
        let mut flow = Flow { sampling_rate, ..Flow::default() };
        (flow.source, flow.destination) = (bytes.address(false), bytes.address(false));
        flow.next_hop = known_address(bytes.address(false)?);
        (flow.input, flow.output) = (short(&mut bytes)?, short(&mut bytes)?);
        flow.packets = Some(bytes.u32()?.into());
        bytes.take(20)?;
        flow.source_as = short(&mut bytes)?.map(Asn);
        flow.destination_as = short(&mut bytes)?.map(Asn);
        bytes.take(4)?;
        handle(Record::Flow(&flow));
    }
    Some(())
}
