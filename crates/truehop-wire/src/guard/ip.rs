//! The lengths and checksums of a UDP datagram in IPv4 or IPv6.

use std::net::IpAddr;

use etherparse::checksum::Sum16BitWords;

pub(super) const UDP: u8 = 17;
pub(super) const UDP_HEADER_SIZE: usize = 8;
pub(super) const IPV6_HEADER_SIZE: usize = 40;

pub(super) fn half(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes)
}

/// `value` is a length within one IP packet, or a checksum.
pub(super) fn put_half(bytes: &mut [u8], at: usize, value: usize) {
    bytes[at..at + 2].copy_from_slice(&u16::try_from(value).unwrap_or(u16::MAX).to_be_bytes());
}

pub(super) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    }
}

fn is_ipv6(packet: &[u8]) -> bool {
    packet[0] >> 4 == 6
}

/// The complement of the sum of the pseudo-header and the datagram, which starts at `udp`. It is
/// 0 if the checksum is right.
pub(super) fn udp_residue(packet: &[u8], udp: usize) -> u16 {
    let addresses = if is_ipv6(packet) { &packet[8..40] } else { &packet[12..20] };
    let sum = Sum16BitWords::new().add_slice(addresses).add_2bytes([0, UDP]);
    sum.add_slice(&packet[udp + 4..udp + 6]).add_slice(&packet[udp..]).ones_complement().to_be()
}

/// Makes the lengths and checksums fit a packet whose datagram starts at `udp`.
pub(super) fn finish(packet: &mut [u8], udp: usize) {
    let length = packet.len();
    if is_ipv6(packet) {
        put_half(packet, 4, length - IPV6_HEADER_SIZE);
    } else {
        put_half(packet, 2, length);
        put_half(packet, 10, 0);
        let header = &packet[..usize::from(packet[0] & 0xf) * 4];
        let checksum = Sum16BitWords::new().add_slice(header).ones_complement().to_be();
        put_half(packet, 10, checksum.into());
    }
    put_half(packet, udp + 4, length - udp);
    put_half(packet, udp + 6, 0);
    // Zero would mean that there is no checksum (RFC 768).
    let checksum = Some(udp_residue(packet, udp)).filter(|&sum| sum != 0).unwrap_or(u16::MAX);
    put_half(packet, udp + 6, checksum.into());
}

/// A whole IP packet. Both addresses are of one family.
pub(super) fn build(
    (source, destination): (IpAddr, IpAddr),
    hop_limit: u8,
    ports: [u16; 2],
    payload: &[u8],
) -> Vec<u8> {
    let mut packet = if source.is_ipv6() {
        vec![0x60, 0, 0, 0, 0, 0, UDP, hop_limit]
    } else {
        vec![0x45, 0, 0, 0, 0, 0, 0, 0, hop_limit, UDP, 0, 0]
    };
    packet.extend([octets(source), octets(destination)].concat());
    let udp = packet.len();
    packet.extend(ports.into_iter().chain([0, 0]).flat_map(u16::to_be_bytes));
    packet.extend(payload);
    finish(&mut packet, udp);
    packet
}
