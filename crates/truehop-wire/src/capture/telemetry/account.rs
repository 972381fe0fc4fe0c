//! What each input held of BMP and flow export. A stream or a waiting set is read later than its
//! frames, so this is kept apart from the account of frames and added to it at the end.

use super::Origin;
use crate::capture::{Report, SkipCause, Skipped};
use crate::flow::Record;

/// The BMP and flow export in one input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TelemetryCounts {
    /// The frames that carried them.
    pub frames: u64,
    /// Whole BMP messages, of any type, damaged or not.
    pub bmp_messages: u64,
    /// The IPv4 and IPv6 routes that those announce.
    pub bgp_routes: u64,
    /// Datagrams of flow export.
    pub flow_datagrams: u64,
    /// Their records and samples, without option records.
    pub flows: u64,
    /// How many of those are samples of counters, rather than of traffic.
    pub counter_samples: u64,
    /// Their option records.
    pub option_records: u64,
}

#[derive(Default)]
pub(in crate::capture) struct Accounts(Vec<(TelemetryCounts, Vec<Skipped>)>);

impl Accounts {
    fn entry(&mut self, input: usize) -> &mut (TelemetryCounts, Vec<Skipped>) {
        if self.0.len() <= input {
            self.0.resize_with(input + 1, Default::default);
        }
        &mut self.0[input]
    }

    pub(super) fn of(&mut self, origin: Origin) -> &mut TelemetryCounts {
        &mut self.entry(origin.input).0
    }

    pub(super) fn skip(&mut self, origin: Origin, cause: SkipCause) {
        Skipped { cause, count: 1, first_frame: origin.frame }
            .add_to(&mut self.entry(origin.input).1);
    }

    pub(super) fn count_datagram(&mut self, origin: Origin, fault: Option<SkipCause>) {
        let counts = self.of(origin);
        counts.frames += 1;
        counts.flow_datagrams += 1;
        if let Some(cause) = fault {
            self.skip(origin, cause);
        }
    }

    pub(super) fn count(&mut self, origin: Origin, record: Record) {
        let counts = self.of(origin);
        match record {
            Record::Flow(_) => counts.flows += 1,
            Record::Counters => {
                counts.flows += 1;
                counts.counter_samples += 1;
            }
            Record::Options => counts.option_records += 1,
            Record::WithoutTemplate => self.skip(origin, SkipCause::FlowsWithoutTemplate),
        }
    }

    pub fn add_to(&self, input: usize, report: &mut Report) {
        if let Some((counts, skipped)) = self.0.get(input) {
            report.telemetry = *counts;
            report.other = report.other.saturating_sub(counts.frames);
            for skipped in skipped {
                skipped.add_to(&mut report.skipped);
            }
        }
    }
}
