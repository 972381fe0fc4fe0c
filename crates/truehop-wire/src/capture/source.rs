//! Reads one capture from RIP packet to RIP packet, and keeps its account.

use truehop_core::Timestamp;
use truehop_core::rip::Packet;

use super::dissect::{Dissector, Miss};
use super::error::{CaptureError, Fault};
use super::frame::{Frame, Record};
use super::report::{Report, SkipCause};
use super::taps::{Place, Taps};
use super::telemetry::Origin;
use super::{pcap, pcapng};
use crate::input::{Buffer, Input};
use crate::rip;

enum Reader {
    Pcap(pcap::Reader),
    Pcapng(pcapng::Reader),
}

pub(super) struct Source {
    buffer: Buffer,
    reader: Reader,
    report: Report,
    packet: Packet,
    /// Where `packet.tap` is. A run of packets on one link looks its tap up once.
    place: Option<Place>,
    /// The time of the latest frame that had one.
    clock: Timestamp,
}

impl Source {
    pub fn new(mut input: Input) -> Result<Self, CaptureError> {
        let name = input.name().to_owned();
        let (format, reader) = if pcapng::has_magic(input.buffer.bytes()) {
            ("pcapng", pcapng::Reader::new(&mut input.buffer).map(Reader::Pcapng))
        } else {
            ("pcap", pcap::Reader::new(&mut input.buffer).map(Reader::Pcap))
        };
        Ok(Self {
            reader: reader.map_err(|fault| CaptureError {
                name: name.clone(),
                frame: None,
                fault,
            })?,
            report: Report { name, format: input.describe(format), ..Report::default() },
            buffer: input.buffer,
            packet: Packet::default(),
            place: None,
            clock: Timestamp::default(),
        })
    }

    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The packet that `advance` found.
    pub fn packet(&self) -> &Packet {
        &self.packet
    }

    /// The same, counted as read.
    pub fn hand_over(&mut self) -> &Packet {
        self.report.packets += 1;
        if self.packet.command.is_response() {
            self.report.routes += self.packet.entries.len() as u64;
        }
        &self.packet
    }

    /// Reads on to the next RIP packet. False at the end. `input` is this source's number, and
    /// `other` gets the frames on the way that are not RIP.
    pub fn advance(
        &mut self,
        input: usize,
        taps: &mut Taps,
        other: &mut dyn FnMut(&Frame, Origin),
    ) -> Result<bool, CaptureError> {
        loop {
            let number = self.report.frames + 1;
            let record = match &mut self.reader {
                Reader::Pcap(reader) => reader.next(&mut self.buffer),
                Reader::Pcapng(reader) => reader.next(&mut self.buffer),
            };
            let frame = match record {
                Ok(Record::Frame(frame)) => frame,
                Ok(Record::Event) => {
                    self.report.frames = number;
                    self.report.other += 1;
                    continue;
                }
                Ok(Record::End) => return self.finish().map(|()| false),
                Err(fault) => return Err(self.error(Some(number), fault)),
            };
            self.report.frames = number;
            self.clock = frame.time.unwrap_or(self.clock);
            match decode(&frame, input, &mut self.packet) {
                Ok(place) => {
                    self.report.untimed += u64::from(frame.time.is_none());
                    (self.packet.time, self.packet.frame) = (self.clock, number);
                    self.set_tap(&place, taps).map_err(|fault| self.error(Some(number), fault))?;
                    return Ok(true);
                }
                Err(Some(cause)) => self.report.skip(cause),
                Err(None) => {
                    self.report.other += 1;
                    other(&frame, Origin { input, frame: number, time: self.clock });
                }
            }
        }
    }

    fn set_tap(&mut self, place: &Place, taps: &mut Taps) -> Result<(), Fault> {
        if self.place.as_ref() != Some(place) {
            let interface = match &self.reader {
                Reader::Pcap(_) => "",
                Reader::Pcapng(reader) => reader.interface_name(place.interface),
            };
            self.packet.tap = taps.get(place, &self.report.name, interface)?;
            self.place = Some(*place);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), CaptureError> {
        if let Reader::Pcapng(reader) = &self.reader {
            self.report.dropped = reader.dropped;
        }
        self.report.is_cut_short = self.buffer.is_cut_short() || !self.buffer.bytes().is_empty();
        self.buffer.close();
        // An interface may be described anywhere, so only now is it certain that none is known.
        if let Reader::Pcapng(reader) = &self.reader
            && let Some(link_type) = reader.unknown_link()
        {
            return Err(self.error(None, Fault::UnknownLink(link_type)));
        }
        Ok(())
    }

    fn error(&self, frame: Option<u64>, fault: Fault) -> CaptureError {
        CaptureError { name: self.report.name.clone(), frame, fault }
    }
}

/// Fills `packet` from a frame and says where it was heard. The error is `None` for other traffic.
#[inline]
pub(super) fn decode(
    frame: &Frame,
    input: usize,
    packet: &mut Packet,
) -> Result<Place, Option<SkipCause>> {
    let framing = frame.link_type.framing().ok_or(SkipCause::UnknownLink(frame.link_type))?;
    let mut headers = Dissector::new(frame.direction);
    let datagram = headers.dissect(framing, frame.data).map_err(|miss| match miss {
        Miss::Other => None,
        Miss::Short if frame.is_snapped => Some(SkipCause::SnapLength),
        Miss::Short | Miss::Damaged => Some(SkipCause::Damaged),
        Miss::Fragment => Some(SkipCause::Fragment),
    })?;
    rip::decode(datagram.payload, datagram.source.is_ipv6(), packet)
        .map_err(|rip::Malformed| SkipCause::Damaged)?;
    packet.direction = headers.direction;
    // Loopback interfaces and tunnels give zeros where they have no address.
    packet.source_mac = headers.source_mac.filter(|mac| mac.0 != [0; 6]);
    packet.source = datagram.source;
    packet.destination = datagram.destination;
    packet.hop_limit = datagram.hop_limit;
    Ok(Place { input, interface: frame.interface, circuit: headers.circuit })
}
