//! Reads the RIP packets of pcap and pcapng captures, as one stream in order of time.
//!
//! Bytes go through `pcap` or `pcapng` (frames), `dissect` (UDP datagrams) and `rip` (packets).
//! Each works in place on the input's buffer, so no packet costs an allocation. The
//! pcap-parser crate is not used because it allocates for each pcapng packet that has options.

mod dissect;
mod error;
mod frame;
mod link;
mod pcap;
mod pcapng;
mod report;
mod single;
mod source;
mod taps;
mod telemetry;
mod writer;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt;

use truehop_core::Timestamp;
use truehop_core::bgp::Observation;
use truehop_core::rip::Packet;

use crate::input::Input;
pub use error::CaptureError;
pub use link::LinkType;
pub use report::{Report, SkipCause, Skipped};
pub use single::{Arrival, Decoder};
use source::Source;
use taps::Taps;
use telemetry::Telemetry;
pub use telemetry::{TelemetryCounts, read_datagrams};
pub use writer::{Format, Writer};

pub(crate) fn has_magic(head: &[u8]) -> bool {
    pcap::has_magic(head) || pcapng::has_magic(head)
}

/// The RIP packets of some captures, merged by time. Each capture keeps its own order, and of two
/// packets with the same time, the earlier input's comes first.
pub struct Captures {
    sources: Vec<Source>,
    taps: Taps,
    telemetry: Telemetry,
    /// The sources that hold a packet, by its time.
    ready: BinaryHeap<Reverse<(Timestamp, usize)>>,
    /// The sources that have to read on. They do so only when the next packet is asked for, so
    /// that a quiet pipe holds nothing back.
    spent: Vec<usize>,
}

impl Captures {
    /// Reads the header of each input.
    ///
    /// # Errors
    ///
    /// If one is not a capture, its header is broken, or it is a pcap of an unknown link type.
    pub fn new(inputs: Vec<Input>) -> Result<Self, CaptureError> {
        let sources: Vec<_> = inputs.into_iter().map(Source::new).collect::<Result<_, _>>()?;
        let spent = (0..sources.len()).rev().collect();
        Ok(Self {
            sources,
            taps: Taps::default(),
            telemetry: Telemetry::default(),
            ready: BinaryHeap::new(),
            spent,
        })
    }

    /// The next RIP packet, or `None` when every input has ended.
    ///
    /// # Errors
    ///
    /// If an input cannot be read, its structure is broken, it is past a limit, or none of its
    /// link types is known. That input then ends, and further calls go on with the others.
    pub fn next_packet(&mut self) -> Result<Option<&Packet>, CaptureError> {
        self.advance(&mut |_, _, _| {})?;
        Ok(self.hand_over())
    }

    /// Like [`Self::next_packet`], but it also reads the BMP sessions and flow export among the
    /// other traffic, and hands the events of BMP to `observe`.
    ///
    /// # Errors
    ///
    /// As for [`Self::next_packet`].
    pub fn next_packet_with_telemetry(
        &mut self,
        observe: &mut dyn FnMut(&Observation),
    ) -> Result<Option<&Packet>, CaptureError> {
        let result =
            self.advance(&mut |telemetry, frame, origin| telemetry.frame(frame, origin, observe));
        if result.is_err() || self.ready.is_empty() {
            self.telemetry.finish(observe);
        }
        result.map(|()| self.hand_over())
    }

    #[inline]
    fn advance(
        &mut self,
        other: &mut impl FnMut(&mut Telemetry, &frame::Frame, telemetry::Origin),
    ) -> Result<(), CaptureError> {
        while let Some(index) = self.spent.pop() {
            let source = &mut self.sources[index];
            let other =
                &mut |frame: &frame::Frame, origin| other(&mut self.telemetry, frame, origin);
            if source.advance(index, &mut self.taps, other)? {
                self.ready.push(Reverse((source.packet().time, index)));
            }
        }
        Ok(())
    }

    #[inline]
    fn hand_over(&mut self) -> Option<&Packet> {
        let Reverse((_, index)) = self.ready.pop()?;
        self.spent.push(index);
        Some(self.sources[index].hand_over())
    }

    /// What has been read so far of each input, in the order in which they were given.
    pub fn reports(&self) -> Vec<Report> {
        let mut reports: Vec<_> =
            self.sources.iter().map(|source| source.report().clone()).collect();
        for (input, report) in reports.iter_mut().enumerate() {
            self.telemetry.accounts.add_to(input, report);
        }
        reports
    }
}

impl fmt::Debug for Captures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Captures").field("reports", &self.reports()).finish_non_exhaustive()
    }
}
