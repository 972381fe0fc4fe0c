//! Decodes frames one at a time, as they come from an interface or from another sensor.

use foldhash::HashMap;
use truehop_core::Timestamp;
use truehop_core::rip::{Direction, Packet};

use super::dissect::Dissector;
use super::frame::Frame;
use super::link::Framing;
use super::taps::{Place, Taps};
use super::{LinkType, SkipCause, source};
use crate::rip;

const ETHERNET: LinkType = LinkType(1);

/// Where and when a frame was heard.
#[derive(Clone, Copy, Debug)]
pub struct Arrival<'a> {
    /// The host that heard it. Findings give this where they would give a file.
    pub host: &'a str,
    /// The host's interface.
    pub interface: &'a str,
    /// Its number among that host's frames.
    pub frame: u64,
    /// When it was heard.
    pub time: Timestamp,
    /// Whether the host sent it.
    pub direction: Direction,
}

/// Decodes Ethernet frames that come from no file, and gives each link a tap of its own.
#[derive(Default)]
pub struct Decoder {
    /// A number for each interface, by its host and its name.
    interfaces: HashMap<String, HashMap<String, usize>>,
    numbered: usize,
    taps: Taps,
    /// Where `packet.tap` is.
    place: Option<Place>,
    packet: Packet,
}

impl Decoder {
    /// The RIP packet in a frame, or `None` for other traffic. A password in the frame is blanked,
    /// so that the frame can be kept. A source address of zeros stands for a link that has none.
    ///
    /// # Errors
    ///
    /// If the frame is or may be RIP, and cannot be used. It is then not safe to keep.
    pub fn decode(
        &mut self,
        arrival: Arrival,
        data: &mut [u8],
    ) -> Result<Option<&Packet>, SkipCause> {
        let Arrival { host, interface: name, frame: number, time, direction } = arrival;
        let interface = self.number(host, name);
        let frame = Frame {
            time: Some(time),
            interface,
            link_type: ETHERNET,
            direction,
            data,
            is_snapped: false,
        };
        let place = match source::decode(&frame, 0, &mut self.packet) {
            Ok(place) => place,
            Err(cause) => return cause.map_or(Ok(None), Err),
        };
        if self.place != Some(place) {
            let tap = self.taps.get(&place, host, name);
            (self.packet.tap, self.place) = (tap.or(Err(SkipCause::TooManyLinks))?, Some(place));
        }
        (self.packet.time, self.packet.frame) = (time, number);
        if self.packet.source.is_ipv4() {
            blank_password(data);
        }
        Ok(Some(&self.packet))
    }

    fn number(&mut self, host: &str, interface: &str) -> usize {
        if let Some(&number) = self.interfaces.get(host).and_then(|known| known.get(interface)) {
            return number;
        }
        self.numbered += 1;
        let known = self.interfaces.entry(host.to_owned()).or_default();
        *known.entry(interface.to_owned()).or_insert(self.numbered)
    }
}

impl std::fmt::Debug for Decoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}

fn blank_password(frame: &mut [u8]) {
    let Ok(datagram) = Dissector::new(Direction::Unknown).dissect(Framing::Ethernet, frame) else {
        return;
    };
    let start = datagram.payload.as_ptr().addr() - frame.as_ptr().addr();
    let end = start + datagram.payload.len();
    if rip::blank_passwords(&mut frame[start..end]) {
        // The UDP checksum would give away a part of it. Zero means that there is none.
        frame[start - 2..start].fill(0);
    }
}
