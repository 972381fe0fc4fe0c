//! One speaker's claims, by prefix.

use super::{Claim, Numbers, PrefixId};

/// It spans only the prefixes from the speaker's lowest to its highest, so that a flood of sources
/// with a few prefixes each takes little memory.
#[derive(Default)]
pub(super) struct Claims {
    first: PrefixId,
    claims: Vec<Claim>,
}

impl Claims {
    #[inline]
    pub(super) fn get(&self, prefix: PrefixId) -> Option<&Claim> {
        self.claims.get(prefix.wrapping_sub(self.first))
    }

    #[inline]
    pub(super) fn entry(&mut self, prefix: PrefixId) -> &mut Claim {
        if prefix.wrapping_sub(self.first) >= self.claims.len() {
            self.reach(prefix);
        }
        &mut self.claims[prefix - self.first]
    }

    #[cold]
    fn reach(&mut self, prefix: PrefixId) {
        if self.claims.is_empty() {
            self.first = prefix;
        }
        let length = self.claims.len();
        if prefix < self.first {
            // Going further than needed keeps a falling run of prefixes from taking square time.
            let first = prefix.min(self.first.saturating_sub(length));
            self.claims.reserve_exact(self.first - first);
            self.claims.splice(..0, std::iter::repeat_n(Claim::default(), self.first - first));
            self.first = first;
        } else {
            let needed = prefix + 1 - self.first;
            if needed > self.claims.capacity() {
                self.claims.reserve_exact(needed - length + length / 8);
            }
            self.claims.resize(needed, Claim::default());
        }
    }

    /// The first prefix, and a claim for each from there on.
    pub(super) fn span(&self) -> (PrefixId, &[Claim]) {
        (self.first, &self.claims)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (PrefixId, &Claim)> {
        (self.first..).zip(&self.claims)
    }

    pub(super) fn renumber(&mut self, prefixes: &Numbers) {
        let old = std::mem::take(self);
        for (prefix, claim) in old.iter().filter(|(_, claim)| claim.metric != 0) {
            if let Some(prefix) = prefixes.of(prefix) {
                *self.entry(prefix) = *claim;
            }
        }
    }
}
