//! The datagrams that sensors send each other along a path. `docs/questions.md` has the layout.

use std::net::{IpAddr, SocketAddr};

use etherparse::{LinkSlice, NetSlice, PacketBuilder, SlicedPacket, TransportSlice};
use truehop_core::Mac;

const VERSION: u8 = 1;
const QUESTION: u8 = 1;
const ANSWER: u8 = 2;
const BODY_BYTES: usize = 19;

/// An HMAC-SHA-256 of [`Datagram::sealed_bytes`].
pub type Seal = [u8; 32];

/// A question or its answer, with the addresses of its frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram {
    /// The link-level source.
    pub source_mac: Mac,
    /// The link-level destination, which chooses the first router.
    pub destination_mac: Mac,
    /// The IP source and UDP port.
    pub source: SocketAddr,
    /// The IP destination and UDP port.
    pub destination: SocketAddr,
    /// The IPv4 TTL or IPv6 hop limit.
    pub hop_limit: u8,
    /// Which key seals it.
    pub key_id: u64,
    /// Counts the questions under that key.
    pub serial: u64,
    /// In an answer, the routers that the question crossed.
    pub routers: Option<u8>,
}

impl Datagram {
    /// A question. It has the highest hop limit, so that no copy can seem to come from nearer.
    pub fn question(
        (source_mac, source): (Mac, SocketAddr),
        (destination_mac, destination): (Mac, SocketAddr),
        key_id: u64,
        serial: u64,
    ) -> Self {
        let (hop_limit, routers) = (u8::MAX, None);
        Self {
            source_mac,
            destination_mac,
            source,
            destination,
            hop_limit,
            key_id,
            serial,
            routers,
        }
    }

    /// The answer to a question as it arrived, addressed to the router that brought it.
    #[must_use]
    pub fn answer(&self) -> Self {
        let (here, there) = (self.destination, self.source);
        let ends = ((self.destination_mac, here), (self.source_mac, there));
        let routers = Some(u8::MAX - self.hop_limit);
        Self { routers, ..Self::question(ends.0, ends.1, self.key_id, self.serial) }
    }

    /// What the seal covers: the body, and both IP addresses.
    pub fn sealed_bytes(&self) -> Vec<u8> {
        let mut bytes = self.body();
        for end in [self.source, self.destination] {
            match end.ip() {
                IpAddr::V4(address) => bytes.extend(address.octets()),
                IpAddr::V6(address) => bytes.extend(address.octets()),
            }
        }
        bytes
    }

    /// The Ethernet frame, unless the addresses are of two families.
    pub fn to_frame(&self, seal: &Seal) -> Option<Vec<u8>> {
        let link = PacketBuilder::ethernet2(self.source_mac.0, self.destination_mac.0);
        let ip = match (self.source.ip(), self.destination.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                link.ipv4(from.octets(), to.octets(), self.hop_limit)
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                link.ipv6(from.octets(), to.octets(), self.hop_limit)
            }
            _ => return None,
        };
        let udp = ip.udp(self.source.port(), self.destination.port());
        let payload = [&self.body()[..], seal].concat();
        let mut frame = vec![0; udp.size(payload.len())];
        udp.write_to_slice(&mut frame, &payload).ok()?;
        Some(frame)
    }

    /// Reads an Ethernet frame, if it holds a datagram of this version. The seal is not checked.
    pub fn from_frame(frame: &[u8]) -> Option<(Self, Seal)> {
        let packet = SlicedPacket::from_ethernet(frame).ok()?;
        let (LinkSlice::Ethernet2(link), TransportSlice::Udp(udp)) =
            (packet.link?, packet.transport?)
        else {
            return None;
        };
        let (from, to, hop_limit): (IpAddr, IpAddr, u8) = match packet.net? {
            NetSlice::Ipv4(ip) => {
                let header = ip.header();
                (header.source().into(), header.destination().into(), header.ttl())
            }
            NetSlice::Ipv6(ip) => {
                let header = ip.header();
                (header.source().into(), header.destination().into(), header.hop_limit())
            }
            NetSlice::Arp(_) => return None,
        };
        let (body, seal) = udp.payload().split_first_chunk::<BODY_BYTES>()?;
        let routers = match body {
            [VERSION, QUESTION, 0, ..] => None,
            [VERSION, ANSWER, routers, ..] => Some(*routers),
            _ => return None,
        };
        let datagram = Self {
            source_mac: Mac(link.source()),
            destination_mac: Mac(link.destination()),
            source: SocketAddr::new(from, udp.source_port()),
            destination: SocketAddr::new(to, udp.destination_port()),
            hop_limit,
            key_id: u64::from_be_bytes(*body[3..].first_chunk()?),
            serial: u64::from_be_bytes(*body.last_chunk()?),
            routers,
        };
        Some((datagram, seal.try_into().ok()?))
    }

    fn body(&self) -> Vec<u8> {
        let kind = if self.routers.is_some() { ANSWER } else { QUESTION };
        let head = [VERSION, kind, self.routers.unwrap_or(0)];
        [&head[..], &self.key_id.to_be_bytes(), &self.serial.to_be_bytes()].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn question(from: &str, to: &str) -> Datagram {
        Datagram::question(
            (Mac([2; 6]), from.parse().unwrap()),
            (Mac([4; 6]), to.parse().unwrap()),
            7,
            258,
        )
    }

    #[test]
    fn both_kinds_are_read_back_in_both_families() {
        for (from, to) in
            [("192.0.2.1:1", "198.51.100.1:2"), ("[2001:db8::1]:1", "[2001:db8:1::1]:2")]
        {
            let arrived = Datagram { hop_limit: 252, ..question(from, to) };
            assert_eq!(arrived.answer().routers, Some(3));
            for datagram in [arrived, arrived.answer()] {
                let frame = datagram.to_frame(&[9; 32]).unwrap();
                assert_eq!(Datagram::from_frame(&frame), Some((datagram, [9; 32])));
                assert!((0..frame.len()).all(|cut| Datagram::from_frame(&frame[..cut]).is_none()));
            }
        }
    }

    #[test]
    fn version_1_keeps_its_layout_and_no_other_is_read() {
        let mut frame = question("192.0.2.1:1", "198.51.100.1:2").to_frame(&[9; 32]).unwrap();
        assert_eq!(frame[42..61], [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 7, 0, 0, 0, 0, 0, 0, 1, 2]);
        frame[42] = 2;
        assert_eq!(Datagram::from_frame(&frame), None);
    }
}
