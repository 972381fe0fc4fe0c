//! Finds the UDP datagram in a frame, and notes on the way which link it crossed.

mod ip;
mod links;

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::ptr;

use etherparse::LaxIpSlice;
use truehop_core::Mac;
use truehop_core::rip::Direction;

use super::frame::Frame;
use super::link::Framing;

/// Why a frame gives no RIP packet.
#[derive(Clone, Copy)]
pub(super) enum Miss {
    /// It is other traffic.
    Other,
    /// It ends early, and may be RIP.
    Short,
    /// A header contradicts itself, and it may be RIP.
    Damaged,
    /// It is the first fragment of a RIP packet.
    Fragment,
}

/// A UDP datagram that carries RIP.
pub(super) struct Datagram<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub hop_limit: u8,
    pub payload: &'a [u8],
}

/// What sets a link apart from the others on the same capture interface.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Circuit {
    pub mixes_interfaces: bool,
    pub ifindex: Option<u32>,
    /// VLAN ids from the outside in, followed by zeros.
    pub vlans: [u16; 4],
    pub dlci: Option<u32>,
    pub pppoe_session: Option<u16>,
    pub tunnel: Option<Tunnel>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Tunnel {
    /// The ends are in order, so that both directions are one link.
    Gre {
        ends: [IpAddr; 2],
        key: Option<u32>,
    },
    Erspan {
        source: IpAddr,
        session: u16,
    },
}

/// What the headers of one frame have said so far.
pub(super) struct Dissector {
    pub circuit: Circuit,
    pub direction: Direction,
    pub source_mac: Option<Mac>,
    /// Where in the frame the innermost IP packet lies.
    ip_packet: Range<*const u8>,
}

type Found<'a> = Result<Datagram<'a>, Miss>;

impl Dissector {
    #[inline]
    pub fn new(direction: Direction) -> Self {
        Self {
            circuit: Circuit::default(),
            direction,
            source_mac: None,
            ip_packet: ptr::null()..ptr::null(),
        }
    }

    /// The IP packet that a frame carries, inside any tunnel that RIP would be found in.
    pub fn innermost_ip<'a>(frame: &Frame<'a>) -> Option<LaxIpSlice<'a>> {
        let mut headers = Self::new(frame.direction);
        _ = headers.dissect(frame.link_type.framing()?, frame.data);
        let offset = |at: *const u8| at.addr().checked_sub(frame.data.as_ptr().addr());
        let packet =
            frame.data.get(offset(headers.ip_packet.start)?..offset(headers.ip_packet.end)?)?;
        Some(LaxIpSlice::from_slice(packet).ok()?.0)
    }

    #[inline]
    pub fn dissect<'a>(&mut self, framing: Framing, frame: &'a [u8]) -> Found<'a> {
        match framing {
            Framing::Ethernet => self.ethernet(frame),
            Framing::CookedV1 => self.cooked_v1(frame),
            Framing::CookedV2 => self.cooked_v2(frame),
            Framing::Serial => self.serial(frame),
            Framing::SerialWithDirection => self.direction(frame).and_then(|f| self.serial(f)),
            Framing::Pppoe => self.pppoe(frame),
            Framing::FrameRelay => self.frame_relay(frame),
            Framing::FrameRelayWithDirection => {
                self.direction(frame).and_then(|frame| self.frame_relay(frame))
            }
            Framing::Ip => self.ip(frame),
            Framing::Loopback => self.loopback(frame),
        }
    }
}

/// A header of `N` bytes, and what follows it.
#[inline]
fn split<const N: usize>(bytes: &[u8]) -> Result<([u8; N], &[u8]), Miss> {
    bytes.split_first_chunk().map(|(header, rest)| (*header, rest)).ok_or(Miss::Short)
}

#[inline]
fn split_u16(bytes: &[u8]) -> Result<(u16, &[u8]), Miss> {
    split(bytes).map(|(field, rest)| (u16::from_be_bytes(field), rest))
}

#[inline]
fn skip(bytes: &[u8], length: usize) -> Result<&[u8], Miss> {
    bytes.get(length..).ok_or(Miss::Short)
}
