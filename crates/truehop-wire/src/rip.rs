//! Decodes the UDP payload of RIPv1 and RIPv2 (RFC 2453) and of RIPng (RFC 2080).
//!
//! Whatever is well formed is passed on as written, for the checks to judge. No byte of a password
//! or a digest is ever copied out.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use truehop_core::rip::{Authentication, Command, Entry, Mask, Packet};

pub(crate) const HEADER_SIZE: usize = 4;
pub(crate) const ENTRY_SIZE: usize = 20;
type RawEntry = [u8; ENTRY_SIZE];

const FAMILY_UNSPECIFIED: u16 = 0;
const FAMILY_IPV4: u16 = 2;
const FAMILY_AUTHENTICATION: u16 = 0xffff;
const TYPE_TRAILER: u16 = 1;
const TYPE_PASSWORD: u16 = 2;
const TYPE_DIGEST: u16 = 3;
pub(crate) const TRAILER_MARK: [u8; 4] = [0xff, 0xff, 0, 1];
const SHORTEST_DIGEST: usize = 16;
/// The metric that makes a RIPng entry a next hop (RFC 2080 §2.1.1).
const METRIC_NEXT_HOP: u8 = 0xff;

/// A payload that no router could take apart.
#[derive(Debug)]
pub(crate) struct Malformed;

/// The UDP port of RIP or RIPng, by the family of `address`.
pub(crate) fn port(address: IpAddr) -> u16 {
    if address.is_ipv4() { 520 } else { 521 }
}

/// Whether `address` is the multicast group of RIP routers.
pub(crate) fn is_group(address: IpAddr) -> bool {
    address == Ipv4Addr::new(224, 0, 0, 9) || address == Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 9)
}

/// Whether a payload begins as RIP does. NAT can give any client port 520, so one port is not
/// enough to go by.
pub(crate) fn resembles(payload: &[u8], is_ripng: bool) -> bool {
    let Ok((command, body)) = split_command(payload) else { return false };
    if matches!(command, Command::Other(_)) {
        return false;
    }
    match (is_ripng, payload, body.first_chunk::<ENTRY_SIZE>()) {
        (false, [_, 1 | 2, ..], Some(entry)) => match half(entry, 0) {
            FAMILY_IPV4 | FAMILY_AUTHENTICATION => true,
            FAMILY_UNSPECIFIED => word(entry, 16) == 16,
            _ => false,
        },
        (true, [_, 1, 0, 0, ..], Some(&[address @ .., _, _, length, metric])) => {
            let host_bits = u128::from_be_bytes(address).checked_shl(length.into()).unwrap_or(0);
            metric == METRIC_NEXT_HOP || (length <= 128 && host_bits == 0)
        }
        _ => false,
    }
}

/// Fills the fields of `packet` that come from the payload.
pub(crate) fn decode(payload: &[u8], is_ripng: bool, packet: &mut Packet) -> Result<(), Malformed> {
    let (command, body) = split_command(payload)?;
    packet.command = command;
    packet.version = payload[1];
    packet.authentication = Authentication::None;
    // RIPv2 leaves these two bytes unused, and does not ask for zeros (RFC 2453 §5).
    packet.reserved_bits_set = (is_ripng || packet.version == 1) && payload[2..4] != [0, 0];
    packet.entries.clear();
    if matches!(command, Command::Other(_)) {
        // The body of such a command is not made of entries.
        Ok(())
    } else if is_ripng {
        decode_ripng(whole_entries(body)?, &mut packet.entries)
    } else {
        let (authentication, body) = split_authentication(payload, body)?;
        packet.authentication = authentication;
        decode_ipv4(whole_entries(body)?, packet)
    }
}

/// Overwrites whatever may be a password in a RIPv2 payload, and returns whether there was any.
pub(crate) fn blank_passwords(payload: &mut [u8]) -> bool {
    let Ok((_, body)) = split_command(payload) else { return false };
    let start = payload.len() - body.len();
    let entries = payload[start..].as_chunks_mut().0.iter_mut();
    let is_secret =
        |raw: &&mut RawEntry| half(raw, 0) == FAMILY_AUTHENTICATION && half(raw, 2) != TYPE_DIGEST;
    let before_trailer = entries.take_while(|raw| raw[..4] != TRAILER_MARK);
    before_trailer.filter(is_secret).map(|raw| raw[4..].fill(0)).count() > 0
}

/// The command, and what follows the headers.
fn split_command(payload: &[u8]) -> Result<(Command, &[u8]), Malformed> {
    let (&[command, ..], body) = payload.split_first_chunk::<HEADER_SIZE>().ok_or(Malformed)?;
    // On a demand circuit a second header follows: version 1, flush, sequence (RFC 2091).
    Ok(match (command, body) {
        (1, _) => (Command::Request, body),
        (2, _) => (Command::Response, body),
        (9, [1, _, _, _, body @ ..]) => (Command::DemandRequest, body),
        (10, [1, flush, _, _, body @ ..]) => (Command::DemandResponse { flush: *flush != 0 }, body),
        (11, [1, _, _, _, body @ ..]) => (Command::DemandAcknowledge, body),
        (9..=11, _) => return Err(Malformed),
        _ => (Command::Other(command), body),
    })
}

/// The authentication, and `body` without its authentication entry and trailer.
fn split_authentication<'a>(
    payload: &'a [u8],
    body: &'a [u8],
) -> Result<(Authentication, &'a [u8]), Malformed> {
    let Some((first, rest)) = body.split_first_chunk::<ENTRY_SIZE>() else {
        return Ok((Authentication::None, body));
    };
    match (half(first, 0), half(first, 2)) {
        (FAMILY_AUTHENTICATION, TYPE_PASSWORD) => Ok((Authentication::Password, rest)),
        (FAMILY_AUTHENTICATION, TYPE_DIGEST) => {
            // The digest's own length field says 20 for MD5 and for SHA-1 alike, so go by the
            // packet length, which counts from the RIP header to the trailer (RFC 4822).
            let headers = payload.len() - rest.len();
            let length = usize::from(half(first, 4)).checked_sub(headers).ok_or(Malformed)?;
            let (entries, trailer) = rest.split_at_checked(length).ok_or(Malformed)?;
            if trailer.strip_prefix(&TRAILER_MARK).is_none_or(|sum| sum.len() < SHORTEST_DIGEST) {
                return Err(Malformed);
            }
            Ok((Authentication::Digest { key_id: first[6], sequence: word(first, 8) }, entries))
        }
        (FAMILY_AUTHENTICATION, TYPE_TRAILER) => Err(Malformed),
        (FAMILY_AUTHENTICATION, other) => Ok((Authentication::Other(other), rest)),
        _ => Ok((Authentication::None, body)),
    }
}

fn whole_entries(body: &[u8]) -> Result<&[RawEntry], Malformed> {
    match body.as_chunks() {
        (entries, []) => Ok(entries),
        _ => Err(Malformed),
    }
}

fn decode_ipv4(entries: &[RawEntry], packet: &mut Packet) -> Result<(), Malformed> {
    // Nearly every packet holds only plain entries, which decode without a branch.
    if packet.version >= 2 && entries.iter().all(is_plain) {
        packet.entries.extend(entries.iter().map(|raw| {
            let mask = Mask::Length(prefix_length(word(raw, 8)));
            Entry::new(Ipv4Addr::from(word(raw, 4)).into(), mask, word(raw, 16))
        }));
        return Ok(());
    }
    for raw in entries {
        let tag = half(raw, 2);
        match half(raw, 0) {
            FAMILY_IPV4 if tag == TYPE_PASSWORD && is_padded_text(&raw[4..]) => {
                return Err(Malformed);
            }
            FAMILY_IPV4 => {}
            // A request for the whole table. Its metric is the sender's infinity.
            FAMILY_UNSPECIFIED
                if !packet.command.is_response() && word(raw, 4) == 0 && entries.len() == 1 => {}
            // No header announced this trailer, and what follows it is a digest.
            FAMILY_AUTHENTICATION if tag == TYPE_TRAILER => return Err(Malformed),
            _ => continue,
        }
        let (address, mask, next_hop) = (word(raw, 4), word(raw, 8), word(raw, 12));
        let mut entry = Entry::new(Ipv4Addr::from(address).into(), Mask::Absent, word(raw, 16));
        if packet.version >= 2 {
            entry.mask = ipv4_mask(address, mask);
            entry.next_hop = (next_hop != 0).then(|| Ipv4Addr::from(next_hop).into());
            entry.tag = tag;
        } else if packet.version == 1 {
            packet.reserved_bits_set |= tag != 0 || mask != 0 || next_hop != 0;
        }
        packet.entries.push(entry);
    }
    Ok(())
}

/// Whether these are the bytes of a password whose entry lost its family. No usable route looks
/// so, because its metric ends in a control character.
#[cold]
fn is_padded_text(bytes: &[u8]) -> bool {
    let length = bytes.iter().take_while(|byte| (b' '..0xf5).contains(*byte)).count();
    length > 0 && bytes[length..].iter().all(|&byte| byte == 0)
}

/// Whether this is an IPv4 route with a prefix length, and with no tag and no next hop.
#[inline]
fn is_plain(raw: &RawEntry) -> bool {
    let has_length = matches!(ipv4_mask(word(raw, 4), word(raw, 8)), Mask::Length(_));
    raw[..4] == [0, 2, 0, 0] && word(raw, 12) == 0 && has_length
}

#[inline]
fn ipv4_mask(address: u32, mask: u32) -> Mask {
    let host_bits = !mask;
    if host_bits & host_bits.wrapping_add(1) != 0 {
        Mask::Broken(mask.into())
    } else if mask == 0 && address != 0 {
        Mask::Absent
    } else {
        Mask::Length(prefix_length(mask))
    }
}

#[inline]
#[expect(clippy::cast_possible_truncation, reason = "at most 32")]
fn prefix_length(contiguous_mask: u32) -> u8 {
    (32 - contiguous_mask.trailing_zeros()) as u8
}

fn decode_ripng(entries: &[RawEntry], routes: &mut Vec<Entry>) -> Result<(), Malformed> {
    let mut next_hop = None;
    for raw in entries {
        // RIPv2's authentication, sent over IPv6, would read as a prefix made of the secret.
        if let (FAMILY_AUTHENTICATION, TYPE_TRAILER..=TYPE_DIGEST) = (half(raw, 0), half(raw, 2)) {
            return Err(Malformed);
        }
        let [address @ .., _, _, length, metric] = *raw;
        let address = IpAddr::from(address);
        if metric == METRIC_NEXT_HOP {
            next_hop = (!address.is_unspecified()).then_some(address);
        } else {
            let mut entry = Entry::new(address, Mask::Length(length), metric.into());
            entry.next_hop = next_hop;
            entry.tag = half(raw, 16);
            routes.push(entry);
        }
    }
    Ok(())
}

#[inline]
fn half(entry: &RawEntry, at: usize) -> u16 {
    u16::from_be_bytes([entry[at], entry[at + 1]])
}

#[inline]
fn word(entry: &RawEntry, at: usize) -> u32 {
    u32::from_be_bytes([entry[at], entry[at + 1], entry[at + 2], entry[at + 3]])
}

/// Whether `decode` makes one of a response's `entries` from these bytes.
pub(crate) fn is_route(raw: &RawEntry, is_ripng: bool) -> bool {
    if is_ripng { raw[ENTRY_SIZE - 1] != METRIC_NEXT_HOP } else { half(raw, 0) == FAMILY_IPV4 }
}
