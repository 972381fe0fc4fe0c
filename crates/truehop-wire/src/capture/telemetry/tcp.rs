//! Puts one direction of a TCP connection back in order.

use std::collections::BTreeMap;
use std::time::Duration;

use truehop_core::Timestamp;

use super::Origin;

/// What may wait for a missing segment. Past it, that segment is taken as lost.
const WINDOW: usize = 8 << 20;
/// Without a SYN, the first segment that was captured need not be the earliest. So the beginning
/// is fixed only when this much has come, or this long has passed.
const OPENING_BYTES: usize = 64 << 10;
const OPENING_TIME: Duration = Duration::from_secs(5);
/// What each waiting segment costs beside its bytes.
const OVERHEAD: usize = 96;

/// The next bytes of a stream.
pub(super) struct Piece<'a> {
    pub bytes: &'a [u8],
    pub origin: Origin,
    pub follows_gap: bool,
}

pub(super) struct Reassembly {
    /// The place of the latest segment: its sequence number, with the times that it has wrapped.
    latest: i64,
    /// The place of the next byte to hand over, once the beginning is fixed.
    next: Option<i64>,
    /// Where the SYN's segment ends.
    after_syn: Option<i64>,
    pub opened: Origin,
    waiting: BTreeMap<i64, (Origin, Vec<u8>)>,
    pub waiting_bytes: usize,
}

impl Reassembly {
    /// `syn_data` is the number of bytes that came with the SYN, if the stream begins with one.
    pub fn new(sequence: u32, syn_data: Option<usize>, opened: Origin) -> Self {
        let latest = i64::from(sequence);
        let next = syn_data.map(|_| latest);
        let after_syn = syn_data.map(|length| latest.saturating_add_unsigned(length as u64));
        Self { latest, next, after_syn, opened, waiting: BTreeMap::new(), waiting_bytes: 0 }
    }

    pub fn push(
        &mut self,
        sequence: u32,
        bytes: &[u8],
        origin: Origin,
        take: &mut impl FnMut(Piece),
    ) {
        #[expect(clippy::cast_possible_truncation, reason = "sequence numbers wrap")]
        let step = sequence.cast_signed().wrapping_sub(self.latest as i32);
        self.latest += i64::from(step);
        // Tools that make captures up often forget that a SYN takes a sequence number. A single
        // byte from there is a keep-alive.
        if self.next == Some(self.latest + 1) && self.next == self.after_syn && bytes.len() > 1 {
            (self.next, self.after_syn) = (Some(self.latest), None);
        }
        if self.next.is_some_and(|next| self.latest <= next) {
            self.hand_over(self.latest, bytes, origin, take);
        } else {
            let (_, kept) = self.waiting.entry(self.latest).or_insert_with(|| {
                self.waiting_bytes += OVERHEAD;
                (origin, Vec::new())
            });
            // A retransmission may be longer than the first try.
            let more = bytes.get(kept.len()..).unwrap_or_default();
            kept.extend_from_slice(more);
            self.waiting_bytes += more.len();
        }
        let is_open = origin.time.since(self.opened.time) > OPENING_TIME;
        let limit = match self.next {
            Some(_) => WINDOW,
            None if is_open => 0,
            None => OPENING_BYTES,
        };
        self.release(limit, take);
    }

    /// When the first segment behind a gap came.
    pub fn waiting_since(&self) -> Option<Timestamp> {
        self.waiting.first_key_value().map(|(_, (origin, _))| origin.time)
    }

    /// Hands over what is in order, and passes over gaps until at most `limit` bytes wait.
    pub fn release(&mut self, limit: usize, take: &mut impl FnMut(Piece)) {
        while let Some(first) = self.waiting.first_entry() {
            if self.waiting_bytes <= limit && self.next.is_none_or(|next| *first.key() > next) {
                return;
            }
            let (place, (origin, bytes)) = first.remove_entry();
            self.waiting_bytes -= bytes.len() + OVERHEAD;
            self.hand_over(place, &bytes, origin, take);
        }
    }

    fn hand_over(
        &mut self,
        place: i64,
        bytes: &[u8],
        origin: Origin,
        take: &mut impl FnMut(Piece),
    ) {
        let next = self.next.unwrap_or(place);
        let repeated = usize::try_from(next - place).unwrap_or(0);
        if let Some(new) = bytes.get(repeated..).filter(|new| !new.is_empty()) {
            self.next = Some(place.saturating_add_unsigned(bytes.len() as u64));
            take(Piece { bytes: new, origin, follows_gap: place > next });
        }
    }
}
