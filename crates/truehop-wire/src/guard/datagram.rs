//! A RIP packet that has been stopped on its way, and can be changed.

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use etherparse::{IpNumber, IpSlice};
use truehop_core::Mac;
use truehop_core::guard::{Change, Seal};
use truehop_core::rip::{Authentication, Command, Packet};

use super::ip::{self, UDP_HEADER_SIZE};
use super::keys::{Key, Keys};
use crate::rip::{self, ENTRY_SIZE, HEADER_SIZE, TRAILER_MARK};

/// Where the fields of the authentication entry are (RFC 2453 §4.1, RFC 4822 §2.1).
const PASSWORD: Range<usize> = 4..ENTRY_SIZE;
const PACKET_LENGTH: usize = 4;

/// A whole IP packet that holds a RIP response.
#[derive(Clone)]
pub struct Datagram {
    bytes: Vec<u8>,
    udp: usize,
    /// The entries, without the authentication entry before them and the trailer after.
    entries: Range<usize>,
    authentication: Authentication,
    is_ipv6: bool,
    /// On a demand circuit even an empty response has to be acknowledged.
    needs_answer: bool,
}

impl Datagram {
    /// Reads an IP packet, and fills in what it says in `packet`. Gives `None` for all but a well
    /// formed response. A wrong checksum counts as damage, or mending would make it right.
    pub fn read(bytes: &[u8], packet: &mut Packet) -> Option<Self> {
        let ip = IpSlice::from_slice(bytes).ok()?;
        let (segment, is_ipv6) = (ip.payload(), ip.source_addr().is_ipv6());
        let udp = segment.payload.as_ptr().addr() - bytes.as_ptr().addr();
        let length = usize::from(ip::half(segment.payload, 4)?);
        let payload = segment.payload.get(UDP_HEADER_SIZE..length)?;
        let bytes = &bytes[..udp + length];
        let has_checksum = is_ipv6 || ip::half(bytes, udp + 6)? != 0;
        if segment.ip_number != IpNumber::UDP
            || segment.fragmented
            || has_checksum && ip::udp_residue(bytes, udp) != 0
        {
            return None;
        }
        rip::decode(payload, is_ipv6, packet).ok().filter(|()| packet.command.is_response())?;
        packet.source = SocketAddr::new(ip.source_addr(), ip::half(bytes, udp)?);
        packet.destination = SocketAddr::new(ip.destination_addr(), ip::half(bytes, udp + 2)?);
        packet.hop_limit = bytes[if is_ipv6 { 7 } else { 8 }];

        let (start, needs_answer) = (udp + UDP_HEADER_SIZE, packet.command != Command::Response);
        let body = start + HEADER_SIZE * if needs_answer { 2 } else { 1 };
        let entries = match packet.authentication {
            Authentication::None => body..bytes.len(),
            Authentication::Digest { .. } => {
                body + ENTRY_SIZE..start + usize::from(ip::half(bytes, body + PACKET_LENGTH)?)
            }
            _ => body + ENTRY_SIZE..bytes.len(),
        };
        let (mut bytes, authentication) = (bytes.to_vec(), packet.authentication);
        if length < segment.payload.len() {
            // What follows the datagram is left out, so IP's length must no longer count it.
            ip::finish(&mut bytes, udp);
        }
        Some(Self { bytes, udp, entries, authentication, is_ipv6, needs_answer })
    }

    /// The IP packet.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// How it is authenticated, or `None` if there is a key of its number and the digest is wrong.
    pub fn seal(&self, keys: &Keys) -> Option<Seal> {
        match self.authentication {
            Authentication::None => Some(Seal::Open),
            Authentication::Password => {
                Some(Seal::Password(keys.disguise(&self.bytes[self.password()])))
            }
            Authentication::Digest { key_id, .. } if keys.with_id(key_id).next().is_some() => {
                self.signer(keys).map(|_| Seal::Verified)
            }
            _ => Some(Seal::Unverifiable),
        }
    }

    /// The packet with these changes made, and signed again if it has a digest. A packet whose own
    /// digest cannot be verified is never signed, and comes back as it is. `None` means that
    /// nothing is left to pass on.
    pub fn mended(&self, changes: &[Change], keys: &Keys) -> Option<Self> {
        let signer = self.signer(keys);
        if signer.is_none() && self.has_digest() {
            return Some(self.clone());
        }
        let mut mended = self.changed(changes);
        if let Some(key) = signer {
            let (covered, digest) = mended.digest_parts();
            let sum = key.digest(&mended.bytes[covered]);
            mended.bytes[digest].copy_from_slice(&sum);
        }
        ip::finish(&mut mended.bytes, mended.udp);
        let raw = mended.bytes[mended.entries.clone()].as_chunks().0;
        let is_useful = self.needs_answer || raw.iter().any(|raw| rip::is_route(raw, self.is_ipv6));
        is_useful.then_some(mended)
    }

    /// The packet with damage undone. It keeps its digest, which is right only if it is now the
    /// packet that was sent.
    #[must_use]
    pub fn restored(&self, changes: &[Change]) -> Self {
        let mut restored = self.changed(changes);
        ip::finish(&mut restored.bytes, restored.udp);
        restored
    }

    /// The packet as an Ethernet frame that is fit to be kept: a password is blanked.
    pub fn frame(&self, source: Option<Mac>, destination: IpAddr) -> Vec<u8> {
        let mut packet = self.bytes.clone();
        if matches!(self.authentication, Authentication::Password | Authentication::Other(_)) {
            packet[self.password()].fill(0);
            // The old checksum would give away sixteen bits of it.
            ip::finish(&mut packet, self.udp);
        }
        let (destination, ethertype) = match destination {
            IpAddr::V4(group) if group.is_multicast() => ([1, 0, 0x5e, 0, 0, 9], [0x08, 0x00]),
            IpAddr::V6(group) if group.is_multicast() => ([0x33, 0x33, 0, 0, 0, 9], [0x86, 0xdd]),
            IpAddr::V4(_) => ([0; 6], [0x08, 0x00]),
            IpAddr::V6(_) => ([0; 6], [0x86, 0xdd]),
        };
        [&destination[..], &source.map_or([0; 6], |mac| mac.0), &ethertype, &packet].concat()
    }

    fn changed(&self, changes: &[Change]) -> Self {
        let mut bytes = self.bytes[..self.entries.start].to_vec();
        let mut routes = 0..;
        for raw in self.bytes[self.entries.clone()].as_chunks::<ENTRY_SIZE>().0 {
            let place = rip::is_route(raw, self.is_ipv6).then(|| routes.next()).flatten();
            match changes.iter().find(|change| Some(change.entry) == place) {
                None => bytes.extend(raw),
                Some(Change { metric: None, .. }) => {}
                Some(&Change { metric: Some(metric), .. }) => {
                    let width = if self.is_ipv6 { 1 } else { 4 };
                    bytes.extend(&raw[..ENTRY_SIZE - width]);
                    bytes.extend(&[0, 0, 0, metric][4 - width..]);
                }
            }
        }
        let entries = self.entries.start..bytes.len();
        if self.has_digest() {
            let length = entries.end - self.udp - UDP_HEADER_SIZE;
            ip::put_half(&mut bytes, entries.start - ENTRY_SIZE + PACKET_LENGTH, length);
        }
        bytes.extend(&self.bytes[self.entries.end..]);
        Self { bytes, entries, ..*self }
    }

    fn has_digest(&self) -> bool {
        matches!(self.authentication, Authentication::Digest { .. })
    }

    fn password(&self) -> Range<usize> {
        let entry = self.entries.start - ENTRY_SIZE;
        entry + PASSWORD.start..entry + PASSWORD.end
    }

    /// What the digest covers, and where it is.
    fn digest_parts(&self) -> (Range<usize>, Range<usize>) {
        let digest = self.entries.end + TRAILER_MARK.len();
        (self.udp + UDP_HEADER_SIZE..digest, digest..self.bytes.len())
    }

    fn signer<'a>(&self, keys: &'a Keys) -> Option<&'a Key> {
        let Authentication::Digest { key_id, .. } = self.authentication else { return None };
        let (signed, digest) = self.digest_parts();
        keys.with_id(key_id)
            .find(|key| key.verifies(&self.bytes[signed.clone()], &self.bytes[digest.clone()]))
    }
}
