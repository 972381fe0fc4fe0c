//! IP, GRE and UDP. Checksums are not verified: offloading leaves them wrong in honest captures.

use std::net::{IpAddr, SocketAddr};

use etherparse::err::ip::{HeaderError, LaxHeaderSliceError};
use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxIpSlice};
use truehop_core::rip::Direction;

use super::{Datagram, Dissector, Found, Miss, Tunnel, skip, split, split_u16};
use crate::rip;

const UDP_HEADER_SIZE: usize = 8;

const GRE_CHECKSUM: u16 = 0x8000;
const GRE_KEY: u16 = 0x2000;
const GRE_SEQUENCE: u16 = 0x1000;
/// Source routing, and versions other than 0, change the layout.
const GRE_OTHER_LAYOUT: u16 = 0x4007;
const GRE_ETHERNET: u16 = 0x6558;
const GRE_ERSPAN: u16 = 0x88be;
const GRE_ERSPAN_3: u16 = 0x22eb;

impl Dissector {
    pub(super) fn ip<'a>(&mut self, packet: &'a [u8]) -> Found<'a> {
        let (ip, broken_extension) =
            LaxIpSlice::from_slice(packet).map_err(|error| match error {
                LaxHeaderSliceError::Len(_) => Miss::Short,
                LaxHeaderSliceError::Content(
                    HeaderError::UnsupportedIpVersion { .. }
                    | HeaderError::Ipv4HeaderLengthSmallerThanHeader { .. },
                ) => Miss::Damaged,
            })?;
        self.ip_packet = packet.as_ptr_range();
        let payload = ip.payload();
        if payload.fragmented && !is_first_fragment(&ip) {
            return Err(Miss::Other);
        }
        if broken_extension.is_some() {
            return Err(Miss::Short);
        }
        match payload.ip_number {
            IpNumber::UDP => udp(&ip),
            IpNumber::GRE if self.circuit.tunnel.is_none() => {
                self.gre(ip.source_addr(), ip.destination_addr(), payload.payload)
            }
            _ => Err(Miss::Other),
        }
    }

    /// RFC 2784 and RFC 2890, and the mirrored frames of ERSPAN (draft-foschiano-erspan).
    fn gre<'a>(&mut self, source: IpAddr, destination: IpAddr, packet: &'a [u8]) -> Found<'a> {
        let (flags, rest) = split_u16(packet)?;
        let (protocol, rest) = split_u16(rest)?;
        if flags & GRE_OTHER_LAYOUT != 0 {
            return Err(Miss::Other);
        }
        let size = |flag: u16| if flags & flag == 0 { 0 } else { 4 };
        let rest = skip(rest, size(GRE_CHECKSUM))?;
        let key = rest.first_chunk().filter(|_| flags & GRE_KEY != 0);
        let rest = skip(rest, size(GRE_KEY) + size(GRE_SEQUENCE))?;

        let (session, frame) = match protocol {
            // Type I has neither a sequence number nor a header of its own.
            GRE_ERSPAN if flags & GRE_SEQUENCE == 0 => (0, rest),
            GRE_ERSPAN => {
                let ([_, _, s0, s1, ..], frame) = split::<8>(rest)?;
                (u16::from_be_bytes([s0, s1]), frame)
            }
            GRE_ERSPAN_3 => {
                let ([_, _, s0, s1, .., last], rest) = split::<12>(rest)?;
                (u16::from_be_bytes([s0, s1]), skip(rest, usize::from(last & 1) * 8)?)
            }
            _ => {
                let ends = [source.min(destination), source.max(destination)];
                let key = key.copied().map(u32::from_be_bytes);
                self.circuit.tunnel = Some(Tunnel::Gre { ends, key });
                self.source_mac = None;
                return match protocol {
                    GRE_ETHERNET => self.ethernet(rest),
                    _ => self.ethertype(protocol, rest),
                };
            }
        };
        self.circuit.tunnel = Some(Tunnel::Erspan { source, session: session & 0x03ff });
        self.direction = Direction::Unknown;
        self.ethernet(frame)
    }
}

fn is_first_fragment(ip: &LaxIpSlice) -> bool {
    match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().fragments_offset().value() == 0,
        LaxIpSlice::Ipv6(ip) => ip.extensions().clone().into_iter().all(|header| match header {
            Ipv6ExtensionSlice::Fragment(header) => header.fragment_offset().value() == 0,
            _ => true,
        }),
    }
}

#[inline]
fn udp<'a>(ip: &LaxIpSlice<'a>) -> Found<'a> {
    let segment = ip.payload();
    let (source_port, rest) = split_u16(segment.payload)?;
    let (destination_port, rest) = split_u16(rest)?;
    let source = SocketAddr::new(ip.source_addr(), source_port);
    let destination = SocketAddr::new(ip.destination_addr(), destination_port);

    let port = rip::port(source.ip());
    let is_rip = match (source_port == port, destination_port == port) {
        (true, true) => true,
        (false, false) => false,
        (_, to_port) => {
            to_port && rip::is_group(destination.ip())
                || rest.get(4..).is_some_and(|payload| rip::resembles(payload, source.is_ipv6()))
        }
    };
    if !is_rip {
        return Err(Miss::Other);
    }
    if segment.fragmented {
        return Err(Miss::Fragment);
    }
    let ([l0, l1, _, _], rest) = split(rest)?;
    let length = usize::from(u16::from_be_bytes([l0, l1]));
    let length = length.checked_sub(UDP_HEADER_SIZE).ok_or(Miss::Damaged)?;
    let payload = rest.get(..length).filter(|_| !segment.incomplete).ok_or(Miss::Short)?;
    let hop_limit = match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().ttl(),
        LaxIpSlice::Ipv6(ip) => ip.header().hop_limit(),
    };
    Ok(Datagram { source, destination, hop_limit, payload })
}
