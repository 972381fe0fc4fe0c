//! Reads dumps of BGP routes, as one stream in order of time: MRT files (RFC 6396, RFC 8050), and
//! the text that `bgpdump -m` makes of them.
//!
//! The reader is our own because it must account for every damaged record, find its step again
//! after a false length, and allocate nothing for a route.

mod framing;
mod records;
mod report;
mod text;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;

use truehop_core::Timestamp;
use truehop_core::bgp::Observation;

use crate::input::{Buffer, Input};
pub(crate) use framing::has_magic;
pub use report::{Report, SkipCause, Skipped};
pub(crate) use text::is_text;

/// Hands every event of some dumps to `observe`, merged by time, and gives each input's account.
/// An error ends the reading of all of them, and the accounts then reach as far as it came.
pub fn read(
    inputs: Vec<Input>,
    mut observe: impl FnMut(&Observation),
) -> (Vec<Report>, Result<(), DumpError>) {
    let mut sources: Vec<Source> = inputs.into_iter().map(Source::new).collect();
    let earliest = Timestamp::from_unix_nanos(i64::MIN);
    let mut waiting: BinaryHeap<_> = (0..sources.len()).map(|at| Reverse((earliest, at))).collect();
    let mut result = Ok(());
    while let Some(Reverse((_, index))) = waiting.pop() {
        let until = waiting.peek().map_or(Timestamp::from_unix_nanos(i64::MAX), |next| next.0.0);
        let Source { buffer, reader, report } = &mut sources[index];
        let next = match reader {
            Reader::Binary(reader) => reader.read(buffer, until, report, &mut observe),
            Reader::Text(reader) => reader.read(buffer, until, report, &mut observe),
        };
        match next {
            Ok(Some(time)) => waiting.push(Reverse((time, index))),
            Ok(None) => {
                report.is_cut_short |= buffer.is_cut_short();
                buffer.close();
            }
            Err(fault) => {
                let place = format!("{}: {} {}", report.name, report.unit, report.records + 1);
                result = Err(DumpError { place, fault });
                break;
            }
        }
    }
    (sources.into_iter().map(|source| source.report).collect(), result)
}

struct Source {
    buffer: Buffer,
    reader: Reader,
    report: Report,
}

/// Each reads up to a time, and gives that of the next record, or `None` at the end.
enum Reader {
    Binary(framing::Reader),
    Text(text::Reader),
}

impl Source {
    fn new(input: Input) -> Self {
        let (format, unit, reader) = if has_magic(input.buffer.bytes()) {
            ("MRT", "record", Reader::Binary(framing::Reader::default()))
        } else {
            ("bgpdump text", "line", Reader::Text(text::Reader::default()))
        };
        let (name, format) = (input.name().to_owned(), input.describe(format));
        let report = Report { name, format, unit, ..Report::default() };
        Self { buffer: input.buffer, reader, report }
    }
}

/// A dump that cannot be read further. It displays as `FILE: record N: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {fault}")]
pub struct DumpError {
    place: String,
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("its length is past the limit of {0} bytes; the file is probably damaged")]
    TooLong(usize),
    #[error("the damage here goes on past the limit of {0} MiB")]
    Lost(usize),
    #[error(transparent)]
    Read(#[from] io::Error),
}

fn timestamp(seconds: u32, microseconds: u32) -> Timestamp {
    Timestamp::from_unix_nanos(i64::from(seconds) * 1_000_000_000 + i64::from(microseconds) * 1000)
}
