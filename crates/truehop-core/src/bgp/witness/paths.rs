//! Every path that was heard, reduced to what the check compares, in one block of memory.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::Asn;
use crate::bgp::AsPath;
use crate::bgp::path::{is_private, names_an_as};

/// A stretch of a path that names no AS.
pub(super) const GAP: Asn = Asn(0);
/// Real paths cross under 20 ASes. What lies beyond this many is a gap.
const LONGEST: usize = 64;
/// Marks the header of a path that did not begin with its speaker.
const RELAYED: u32 = 1 << 16;
/// A path is stored again if it has left this cache, which costs less than an index of them all.
const CACHE_SLOTS: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PathId(u32);

/// A path that begins with its speaker, and has no AS twice.
#[derive(Clone, Copy)]
pub(super) struct Path<'a> {
    pub asns: &'a [Asn],
    /// How many hops at its front the collector has from the AS that takes them. A route server or
    /// an internal peer passes a path on as it is, so there the second hop is first-hand too.
    pub first_hand: usize,
}

impl Path<'_> {
    /// Each hop between two named ASes, after its index.
    pub fn hops(self) -> impl Iterator<Item = (usize, (Asn, Asn))> {
        let hops = self.asns.windows(2).map(|ends| (ends[0], ends[1])).enumerate();
        hops.filter(|&(_, (from, to))| from != GAP && to != GAP)
    }
}

pub(super) struct Paths {
    /// Each path is a header, which holds its length, and then its ASes.
    words: Vec<Asn>,
    cache: Vec<u32>,
    hasher: RandomState,
}

impl Default for Paths {
    fn default() -> Self {
        // The empty path at 0 is what an unused slot of the cache points to.
        Self { words: vec![Asn(0)], cache: Vec::new(), hasher: RandomState::default() }
    }
}

impl Paths {
    /// Stores the path, and says whether it is new. `None` when 16 GiB of paths are stored.
    pub fn add(&mut self, speaker: Asn, path: &AsPath) -> Option<(PathId, bool)> {
        let start = self.words.len();
        let id = u32::try_from(start).ok()?;
        self.append(speaker, path);
        if self.cache.is_empty() {
            self.cache = vec![0; CACHE_SLOTS];
        }
        let new = &self.words[start..];
        #[expect(clippy::cast_possible_truncation, reason = "any bits of a hash will do")]
        let slot = &mut self.cache[self.hasher.hash_one(new) as usize % CACHE_SLOTS];
        if self.words[*slot as usize..].starts_with(new) {
            self.words.truncate(start);
            return Some((PathId(*slot), false));
        }
        *slot = id;
        Some((PathId(id), true))
    }

    fn append(&mut self, speaker: Asn, path: &AsPath) {
        let words = &mut self.words;
        let first = words.len() + 1;
        words.extend([Asn(0), if names_an_as(speaker) { speaker } else { GAP }]);
        let is_on_the_internet = !is_private(speaker);
        let mut is_relayed = None;
        path.steps().for_each(|step| {
            let asn = step.unwrap_or(GAP);
            is_relayed.get_or_insert(asn != speaker);
            // An AS may strip private numbers for one neighbour and not for the next.
            if is_on_the_internet && !is_private(asn) {
                while words.last().is_some_and(|&last| is_private(last)) {
                    words.pop();
                }
            }
            match words[first..].iter().position(|&earlier| earlier == asn && asn != GAP) {
                // An AS that poisons a path wraps the numbers in its own, and traffic skips them.
                Some(earlier) => words.truncate(first + earlier + 1),
                None if words.len() - first < LONGEST => words.push(asn),
                None => words[first + LONGEST - 1] = GAP,
            }
        });
        let length = u32::try_from(words.len() - first).unwrap_or(0);
        words[first - 1] = Asn(length | if is_relayed == Some(true) { RELAYED } else { 0 });
    }

    #[inline]
    pub fn get(&self, id: PathId) -> Path<'_> {
        self.at(id.0 as usize)
    }

    #[inline]
    fn at(&self, start: usize) -> Path<'_> {
        let Asn(header) = self.words[start];
        let asns = &self.words[start + 1..][..(header & !RELAYED) as usize];
        Path { asns, first_hand: 1 + usize::from(header & RELAYED != 0) }
    }

    pub fn all(&self) -> impl Iterator<Item = Path<'_>> {
        let mut start = 1;
        std::iter::from_fn(move || {
            let path = (start < self.words.len()).then(|| self.at(start))?;
            start += 1 + path.asns.len();
            Some(path)
        })
    }
}
