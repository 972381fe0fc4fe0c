//! Takes speakers and prefixes out of the ledger, and numbers the rest anew.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Claim, Ledger, PrefixId, Speaker, SpeakerId};
use crate::present::Present;

/// Said again after this long, something was said in a later update.
pub(super) const REPEAT: Duration = Duration::from_millis(700);
/// How many of the speakers, and of the prefixes, that were heard only once outlast a flood.
const EARLIEST_KEPT: usize = 64;

/// The new number of each speaker, or of each prefix, if it is kept.
pub(crate) struct Numbers(Vec<Option<usize>>);

/// What all who keep state beside the ledger have to follow.
pub(crate) struct Sweep {
    pub speakers: Numbers,
    pub prefixes: Numbers,
}

impl Numbers {
    fn keeping(kept: impl Iterator<Item = bool>) -> Self {
        let mut numbers = 0..;
        Self(kept.map(|is_kept| if is_kept { numbers.next() } else { None }).collect())
    }

    pub(crate) fn of(&self, old: usize) -> Option<usize> {
        self.0[old]
    }

    pub(crate) fn keeps_all(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }

    /// Thins out a list that has an item for each of the first so many.
    pub(crate) fn thin<T>(&self, items: &mut Vec<T>) {
        let mut numbers = self.0.iter();
        items.retain(|_| numbers.next().is_some_and(Option::is_some));
        items.shrink_to_fit();
    }

    pub(crate) fn renumber(&self, set: &mut BTreeSet<usize>) {
        *set = set.iter().filter_map(|&old| self.of(old)).collect();
    }
}

impl Sweep {
    pub(crate) fn of(&self, (speaker, prefix): (SpeakerId, PrefixId)) -> Option<(usize, usize)> {
        self.speakers.of(speaker).zip(self.prefixes.of(prefix))
    }
}

/// Keeps the items of a map to which `new_key` gives a key.
pub(crate) fn rekey<M, K, V>(map: &mut M, new_key: impl Fn(K) -> Option<K>)
where
    M: Default + IntoIterator<Item = (K, V)> + FromIterator<(K, V)>,
{
    let items = std::mem::take(map).into_iter();
    *map = items.filter_map(|(key, value)| Some((new_key(key)?, value))).collect();
}

impl Ledger {
    /// Forgets what has not been heard for a long time, except the `needed` speakers.
    pub(crate) fn sweep_old(&mut self, present: Present, needed: &[bool]) -> Option<Sweep> {
        let oldest = present.now - present.memory();
        let speakers = self.speakers.iter().map(|speaker| speaker.heard >= oldest).collect();
        let prefixes = self.prefixes_with(|claim| claim.heard >= oldest);
        self.sweep(speakers, prefixes, needed)
    }

    /// Forgets most of what has been heard only once, as a flood's inventions have.
    pub(crate) fn sweep_newcomers(&mut self, needed: &[bool]) -> Option<Sweep> {
        let speakers = self.speakers.iter();
        let mut speakers: Vec<_> = speakers.map(Speaker::has_repeated).collect();
        let mut prefixes = self.prefixes_with(|claim| claim.heard.since(claim.since) >= REPEAT);
        for kept in [&mut speakers, &mut prefixes] {
            let newcomers = kept.iter_mut().filter(|is_kept| !**is_kept);
            newcomers.take(EARLIEST_KEPT).for_each(|is_kept| *is_kept = true);
        }
        self.sweep(speakers, prefixes, needed)
    }

    pub(crate) fn has_tap(&self, id: u32) -> bool {
        self.audiences.contains_key(&id)
    }

    /// By prefix: whether it is one of the description's subnets, or has such a claim.
    fn prefixes_with(&self, is_such: impl Fn(&Claim) -> bool) -> Vec<bool> {
        let mut found = vec![false; self.prefixes.len()];
        found[..self.subnets()].fill(true);
        if self.subnets() < found.len() {
            for (prefix, claim) in self.speakers.iter().flat_map(|speaker| speaker.claims.iter()) {
                found[prefix] |= claim.metric != 0 && is_such(claim);
            }
        }
        found
    }

    fn sweep(
        &mut self,
        speakers: Vec<bool>,
        prefixes: Vec<bool>,
        needed: &[bool],
    ) -> Option<Sweep> {
        let needed = needed.iter().copied().chain(std::iter::repeat(false));
        let speakers = Numbers::keeping(speakers.into_iter().zip(needed).map(|(a, b)| a || b));
        let prefixes = Numbers::keeping(prefixes.into_iter());
        if speakers.keeps_all() && prefixes.keeps_all() {
            return None;
        }
        let follow = |id: &mut SpeakerId| speakers.of(*id).map(|new| *id = new).is_some();
        speakers.thin(&mut self.speakers);
        self.speaker_ids.retain(|_, id| follow(id));
        self.speakers_by_tap.retain(|_, (id, _)| follow(id));
        self.audiences.retain(|_, audience| {
            audience.retain_mut(follow);
            !audience.is_empty()
        });

        prefixes.thin(&mut self.prefixes);
        prefixes.thin(&mut self.withdrawals);
        self.prefix_ids = self.prefixes.iter().copied().zip(0..).collect();
        self.successors = (0..self.prefixes.len()).collect();
        self.speakers.iter_mut().for_each(|speaker| speaker.claims.renumber(&prefixes));
        self.latest_entries.clear();
        Some(Sweep { speakers, prefixes })
    }
}
