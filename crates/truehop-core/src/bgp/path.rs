//! The `AS_PATH` attribute.

use crate::Asn;

/// What stands for a four-byte AS number where only two bytes fit (RFC 6793).
pub(super) const AS_TRANS: Asn = Asn(23456);

/// The kind of a segment of an AS path (RFC 4271 §4.3, RFC 5065 §3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SegmentKind {
    /// ASes in the order in which traffic crosses them.
    Sequence,
    /// The ASes behind an aggregate, in no order.
    Set,
    /// Members of a confederation, in order.
    ConfederationSequence,
    /// Members of a confederation, in no order.
    ConfederationSet,
}

/// An AS path, from the nearest AS to the origin.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct AsPath {
    asns: Vec<Asn>,
    /// Each segment's kind, and where it ends in `asns`.
    segments: Vec<(SegmentKind, usize)>,
}

impl AsPath {
    /// Adds a segment at the origin's end. A sequence joins the one before it.
    #[inline]
    pub fn push(&mut self, kind: SegmentKind, asns: impl IntoIterator<Item = Asn>) {
        let start = self.asns.len();
        self.asns.extend(asns);
        match self.segments.last_mut() {
            Some((SegmentKind::Sequence, end)) if kind == SegmentKind::Sequence => {
                *end = self.asns.len();
            }
            _ if self.asns.len() > start => self.segments.push((kind, self.asns.len())),
            _ => {}
        }
    }

    /// Empties it, and keeps its memory.
    pub fn clear(&mut self) {
        self.asns.clear();
        self.segments.clear();
    }

    /// Its segments, none of which is empty.
    #[inline]
    pub fn segments(&self) -> impl Iterator<Item = (SegmentKind, &[Asn])> {
        let mut start = 0;
        self.segments
            .iter()
            .map(move |&(kind, end)| (kind, &self.asns[std::mem::replace(&mut start, end)..end]))
    }

    /// The ASes that traffic crosses, without prepending and the members of confederations.
    /// `None` is a stretch that the path does not name: a set, `AS_TRANS` or a reserved number.
    #[inline]
    pub fn steps(&self) -> impl Iterator<Item = Option<Asn>> {
        let mut previous = None;
        self.segments()
            .flat_map(|(kind, asns)| match kind {
                SegmentKind::Sequence => asns,
                SegmentKind::Set => &[AS_TRANS],
                SegmentKind::ConfederationSequence | SegmentKind::ConfederationSet => &[],
            })
            .map(|&asn| names_an_as(asn).then_some(asn))
            .filter(move |&step| previous.replace(step) != Some(step))
    }
}

impl FromIterator<Asn> for AsPath {
    /// A path of one sequence.
    fn from_iter<T: IntoIterator<Item = Asn>>(asns: T) -> Self {
        let mut path = Self::default();
        path.push(SegmentKind::Sequence, asns);
        path
    }
}

/// False for `AS_TRANS` and the numbers that RFC 7607 and RFC 7300 reserve.
#[inline]
pub(super) fn names_an_as(asn: Asn) -> bool {
    !matches!(asn, AS_TRANS | Asn(0 | 65535 | u32::MAX))
}

/// Whether many networks may use the number: it is private (RFC 6996), for documentation
/// (RFC 5398) or in the reserved block between them.
#[inline]
pub(super) fn is_private(asn: Asn) -> bool {
    matches!(asn.0, 64496..=131_071 | 4_200_000_000..)
}
