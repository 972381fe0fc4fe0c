//! BGP's messages (RFC 4271), as MRT and BMP both wrap them. `None` means that one is damaged.
//!
//! The parser is our own because it fills one reused `Update`, where bgpkit-parser allocates every
//! attribute of every route, and because only a parser that keeps each session's state can tell
//! whether prefixes carry path identifiers.

mod attributes;
mod open;
mod prefixes;

use truehop_core::Asn;
use truehop_core::bgp::Update;

use crate::cursor::Cursor;
use attributes::Attributes;
pub(crate) use open::Open;
pub(crate) use prefixes::{PathIds, prefix};

pub(crate) const OPEN: u8 = 1;
pub(crate) const UPDATE: u8 = 2;

const HEADER_SIZE: usize = 19;
const UNICAST: u8 = 1;
const MULTICAST: u8 = 2;
/// Unicast and multicast at once, in dumps from before RFC 4760.
const BOTH: u8 = 3;
pub(crate) const MARKER: [u8; 16] = [0xff; 16];

/// How many bytes an AS number has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AsnSize {
    Two = 2,
    Four = 4,
}

impl AsnSize {
    #[inline]
    pub fn read(self, bytes: &mut Cursor) -> Option<Asn> {
        match self {
            Self::Two => bytes.u16().map(|asn| Asn(asn.into())),
            Self::Four => bytes.u32().map(Asn),
        }
    }
}

/// Whether the address family is IPv6, if it is IP at all.
pub(crate) fn is_ipv6(afi: u16) -> Option<bool> {
    matches!(afi, 1 | 2).then_some(afi == 2)
}

/// Takes one message off `bytes`, and gives its type and body.
pub(crate) fn message<'a>(bytes: &mut Cursor<'a>) -> Option<(u8, Cursor<'a>)> {
    bytes.array().filter(|marker| *marker == MARKER)?;
    let (length, kind) = (bytes.u16()?, bytes.u8()?);
    let body = bytes.take(usize::from(length).checked_sub(HEADER_SIZE)?)?;
    Some((kind, Cursor(body)))
}

/// The body of an UPDATE that has lost its end, up to its last whole IPv4 prefix.
pub(crate) fn cut_update(mut bytes: Cursor) -> Option<Cursor> {
    let (marker, length, kind) = (bytes.array()?, bytes.u16()?, bytes.u8()?);
    let is_cut = usize::from(length) > HEADER_SIZE + bytes.0.len();
    let mut rest = (marker == MARKER && kind == UPDATE && is_cut).then_some(bytes)?;
    rest.after_u16_length()?;
    rest.after_u16_length()?;
    let mut left = rest.0.len();
    while prefix(&mut rest, false).is_some() {
        left = rest.0.len();
    }
    bytes.take(bytes.0.len() - left).map(Cursor)
}

/// Reads the body of an UPDATE. `path_ids` has IPv4 and then IPv6, and is corrected where the
/// message shows it to be wrong. It gives the number of phantom routes: those that unannounced
/// path identifiers look like.
pub(crate) fn read_update(
    mut body: Cursor,
    size: AsnSize,
    path_ids: &mut [PathIds; 2],
    update: &mut Update,
) -> Option<usize> {
    update.clear();
    let (withdrawn, attributes) = (body.after_u16_length()?, body.after_u16_length()?);
    update.is_end_of_rib = withdrawn.is_empty() && attributes.is_empty() && body.is_empty();
    let attributes = Attributes::read(attributes)?;
    attributes.fill(size, update)?;
    path_ids[0].read(withdrawn, false, &mut update.withdrawn)?;
    let mut phantoms = path_ids[0].read(body, false, &mut update.announced)?;

    if let Some(mut unreachable) = attributes.unreachable {
        match (is_ipv6(unreachable.u16()?), unreachable.u8()?) {
            _ if unreachable.is_empty() => update.is_end_of_rib = attributes.path.is_none(),
            (Some(ipv6), UNICAST | BOTH) => {
                path_ids[usize::from(ipv6)].read(unreachable, ipv6, &mut update.withdrawn)?;
            }
            _ => update.has_other_families = true,
        }
    }
    if let Some(mut reachable) = attributes.reachable {
        let family = (is_ipv6(reachable.u16()?), reachable.u8()?);
        let _next_hop = reachable.after_u8_length()?;
        // Before RFC 4760, this reserved byte counted link-level addresses, each in half bytes.
        for _ in 0..reachable.u8()? {
            let halves = reachable.u8()?;
            reachable.take(halves.div_ceil(2).into())?;
        }
        let routes = &mut update.announced;
        match family {
            (Some(ipv6), UNICAST | BOTH) => {
                phantoms += path_ids[usize::from(ipv6)].read(reachable, ipv6, routes)?;
            }
            (Some(ipv6), MULTICAST) => {
                let unicast = routes.len();
                PathIds::Absent.read(reachable, ipv6, routes)?;
                update.multicast = u32::try_from(routes.drain(unicast..).len()).ok()?;
            }
            _ => update.has_other_families = true,
        }
    }
    // Without its path, a route would pass for one that its speaker originates.
    (attributes.path.is_some() || update.announced.is_empty()).then_some(phantoms)
}

/// Reads the attributes of a table's entry, which hold no prefixes.
#[inline]
pub(crate) fn read_attributes(bytes: Cursor, size: AsnSize, update: &mut Update) -> Option<()> {
    update.clear();
    Attributes::read(bytes)?.fill(size, update)
}
