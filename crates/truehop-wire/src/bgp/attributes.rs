//! Path attributes.

use truehop_core::Asn;
use truehop_core::bgp::{AsPath, SegmentKind, Update};

use super::AsnSize;
use crate::cursor::Cursor;

const EXTENDED_LENGTH: u8 = 0x10;
const AS_TRANS: [u8; 2] = 23456_u16.to_be_bytes();

/// The attributes that truehop uses.
#[derive(Default)]
pub(super) struct Attributes<'a> {
    pub path: Option<Cursor<'a>>,
    pub reachable: Option<Cursor<'a>>,
    pub unreachable: Option<Cursor<'a>>,
    as4_path: Option<Cursor<'a>>,
    has_old_aggregator: bool,
    has_as4_aggregator: bool,
}

impl<'a> Attributes<'a> {
    #[inline]
    pub fn read(mut bytes: Cursor<'a>) -> Option<Self> {
        let (mut found, mut seen) = (Self::default(), 0);
        while !bytes.is_empty() {
            let [flags, kind] = bytes.array()?;
            let value = match flags & EXTENDED_LENGTH {
                0 => bytes.after_u8_length()?,
                _ => bytes.after_u16_length()?,
            };
            // Of two the first counts, but two lists of prefixes are damage (RFC 7606 §3).
            let bit = 1_u32.unbounded_shl(kind.into());
            let is_repeat = seen & bit != 0;
            seen |= bit;
            match kind {
                14 | 15 if is_repeat => return None,
                _ if is_repeat => {}
                2 => found.path = Some(value),
                7 => found.has_old_aggregator = !value.0.starts_with(&AS_TRANS),
                14 => found.reachable = Some(value),
                15 => found.unreachable = Some(value),
                17 => found.as4_path = Some(value),
                18 => found.has_as4_aggregator = true,
                _ => {}
            }
        }
        Some(found)
    }

    #[inline]
    pub fn fill(&self, size: AsnSize, update: &mut Update) -> Option<()> {
        // Routers and collectors mislabel the size both ways, and a path seldom reads in both.
        let other = if size == AsnSize::Two { AsnSize::Four } else { AsnSize::Two };
        let size = [size, other].into_iter().find(|&size| {
            update.path.clear();
            read_path(self.path.unwrap_or(Cursor(&[])), size, &mut update.path).is_some()
        })?;
        // A router that knows only two bytes has aggregated since AS4_PATH was written.
        let is_stale = self.has_old_aggregator && self.has_as4_aggregator;
        if let Some(bytes) = self.as4_path.filter(|_| size == AsnSize::Two && !is_stale) {
            let mut tail = AsPath::default();
            // A malformed AS4_PATH is only ignored (RFC 6793 §6).
            if read_path(bytes, AsnSize::Four, &mut tail).is_some() {
                merge(&mut update.path, &tail);
            }
        }
        Some(())
    }
}

#[inline]
fn read_path(mut bytes: Cursor, size: AsnSize, path: &mut AsPath) -> Option<()> {
    while !bytes.is_empty() {
        let [kind, count] = bytes.array()?;
        let kind = match kind {
            1 => SegmentKind::Set,
            2 => SegmentKind::Sequence,
            3 => SegmentKind::ConfederationSequence,
            4 => SegmentKind::ConfederationSet,
            _ => return None,
        };
        let asns = bytes.take(usize::from(count) * size as usize)?;
        if size == AsnSize::Four {
            path.push(kind, asns.as_chunks().0.iter().map(|&asn| Asn(u32::from_be_bytes(asn))));
        } else {
            let asns = asns.as_chunks().0.iter().map(|&asn| u16::from_be_bytes(asn));
            path.push(kind, asns.map(|asn| Asn(asn.into())));
        }
    }
    Some(())
}

/// Puts `tail` in the place of as many ASes at the origin's end (RFC 6793 §4.2.3).
fn merge(path: &mut AsPath, tail: &AsPath) {
    let length = |(kind, asns): (SegmentKind, &[Asn])| match kind {
        SegmentKind::Sequence => asns.len(),
        SegmentKind::Set => 1,
        SegmentKind::ConfederationSequence | SegmentKind::ConfederationSet => 0,
    };
    let total = |path: &AsPath| path.segments().map(length).sum::<usize>();
    let Some(mut kept) = total(path).checked_sub(total(tail)) else { return };
    for (kind, asns) in std::mem::take(path).segments() {
        let Some(left) = kept.checked_sub(length((kind, asns))) else {
            path.push(kind, asns[..kept].iter().copied());
            break;
        };
        path.push(kind, asns.iter().copied());
        kept = left;
    }
    for (kind, asns) in tail.segments().filter(|&segment| length(segment) > 0) {
        path.push(kind, asns.iter().copied());
    }
}

#[test]
fn a_repeated_attribute_is_ignored_unless_it_holds_prefixes() {
    let read =
        |bytes| Attributes::read(Cursor(bytes)).map(|found| found.as4_path.map(|path| path.0));
    assert_eq!(read(&[0xc0, 17, 1, 1, 0xc0, 17, 1, 2]), Some(Some(&[1][..])));
    assert_eq!(read(&[0x80, 14, 0, 0x80, 15, 0]), Some(None));
    assert_eq!(read(&[0x80, 14, 0, 0x80, 14, 0]), None);
}
