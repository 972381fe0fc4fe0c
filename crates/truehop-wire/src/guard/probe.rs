//! Probes, and the ICMP errors that they draw.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use truehop_core::guard::{Probe, Reply};

use super::ip::{self, IPV6_HEADER_SIZE, UDP, UDP_HEADER_SIZE};

/// Traceroute's ports, which firewalls tend to know and nobody listens on.
const FIRST_PORT: u16 = 33_434;
const PORTS: u16 = 64;
const ICMP_HEADER_SIZE: usize = 8;

/// What a reply must quote of a probe in order to be believed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamp {
    addresses: (IpAddr, IpAddr),
    ports: [u16; 2],
    /// Older routers quote only the UDP header.
    payload: Vec<u8>,
}

impl Stamp {
    /// Whether `quoted`, from a reply, is of the probe that this was made with.
    pub fn matches(&self, quoted: &Self) -> bool {
        (self.addresses, self.ports) == (quoted.addresses, quoted.ports)
            && self.payload.iter().zip(&quoted.payload).all(|(sent, quoted)| sent == quoted)
    }
}

/// The probe as an IP packet. `random` makes it hard to answer without having seen it.
pub fn encode(probe: &Probe, random: [u8; 12]) -> (Vec<u8>, Stamp) {
    let [a, b, c, d, payload @ ..] = random;
    let source_port = u16::from_be_bytes([a, b]) | 0x8000;
    let ports = [source_port, FIRST_PORT + u16::from_be_bytes([c, d]) % PORTS];
    let addresses = (probe.source, probe.target);
    let packet = ip::build(addresses, probe.hop_limit, ports, &payload);
    (packet, Stamp { addresses, ports, payload: payload.to_vec() })
}

/// Reads an ICMP or ICMPv6 message, from its own header on, if it is an error about a UDP datagram.
pub fn decode(message: &[u8], is_ipv6: bool) -> Option<(Reply, Stamp)> {
    let (&[kind, code, ..], quoted) = message.split_first_chunk::<ICMP_HEADER_SIZE>()?;
    // RFC 792 and RFC 4443.
    let reply = match (is_ipv6, kind, code) {
        (false, 11, 0) | (true, 3, 0) => Reply::TimeExceeded,
        (false, 3, 0 | 6) | (true, 1, 0) => Reply::NoRoute,
        (false, 3, 1) | (true, 1, 3) => Reply::NoHost,
        (false, 3, 3) | (true, 1, 4) => Reply::PortUnreachable,
        (false, 3, _) | (true, 1, _) => Reply::Other,
        _ => return None,
    };
    let (protocol, addresses, udp) = if is_ipv6 {
        let address =
            |at: usize| Some(Ipv6Addr::from(*quoted.get(at..)?.first_chunk::<16>()?).into());
        (quoted.get(6)?, (address(8)?, address(24)?), quoted.get(IPV6_HEADER_SIZE..)?)
    } else {
        let address =
            |at: usize| Some(Ipv4Addr::from(*quoted.get(at..)?.first_chunk::<4>()?).into());
        (quoted.get(9)?, (address(12)?, address(16)?), after_ipv4_header(quoted)?)
    };
    let ports = [ip::half(udp, 0)?, ip::half(udp, 2)?];
    let payload = udp.get(UDP_HEADER_SIZE..)?.iter().copied().take(8).collect();
    (*protocol == UDP).then_some((reply, Stamp { addresses, ports, payload }))
}

/// What an IPv4 packet carries. A raw socket of that family delivers the header too.
pub fn after_ipv4_header(packet: &[u8]) -> Option<&[u8]> {
    packet.get(usize::from(packet.first()? & 0xf) * 4..)
}
