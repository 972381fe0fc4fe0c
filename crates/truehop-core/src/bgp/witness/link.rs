//! Weighs all that is said of one link which a witness contradicts.

use std::collections::{BTreeMap, BTreeSet};

use super::Held;
use super::paths::GAP;
use crate::{Asn, Prefix};

/// Claims of a hop that its witness contradicts, and that one AS could have made up.
pub(super) struct Dispute {
    pub prefixes: BTreeSet<Prefix>,
    /// One prefix, with the route that claims the hop and the witness's own.
    pub example: (Prefix, Held, Held),
    pub first_seen: u32,
    pub last_seen: u32,
    /// The ASes that come before the witness in all the claims, the nearest to the collector first.
    pub tellers: Vec<Asn>,
    /// The ASes that come before it in any.
    pub believers: BTreeSet<Asn>,
}

impl Dispute {
    fn absorb(&mut self, other: Self) {
        self.prefixes.extend(other.prefixes);
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
    }
}

#[derive(Default)]
pub(super) struct Link {
    /// The contradicted claims, by the ASes that come before the witness in them.
    disputes: BTreeMap<Vec<Asn>, Dispute>,
    /// The ASes that come before the link on every path that has it, and on any.
    always_ahead: Option<Vec<Asn>>,
    ever_ahead: BTreeSet<Asn>,
    /// Whether it also comes by a way that no witness contradicts.
    has_undisputed_source: bool,
}

impl Link {
    pub fn dispute(&mut self, new: Dispute) {
        match self.disputes.get_mut(&new.tellers) {
            Some(known) => known.absorb(new),
            None => _ = self.disputes.insert(new.tellers.clone(), new),
        }
    }

    /// Takes in one path with the link, disputed or not, by the ASes that come before the link.
    pub fn hear_from(&mut self, ahead: &[Asn], is_reversed: bool) {
        let always = self.always_ahead.get_or_insert_with(|| ahead.to_vec());
        always.retain(|asn| *asn != GAP && ahead.contains(asn));
        self.ever_ahead.extend(ahead);
        self.has_undisputed_source |= is_reversed || !self.disputes.contains_key(ahead);
    }

    /// Nothing, if independent sources show that the link is real.
    pub fn conclude(self) -> Vec<Dispute> {
        let mut disputes: Vec<Dispute> = self.disputes.into_values().collect();
        let tellers = self.always_ahead.unwrap_or_default();
        // Whoever made a link up comes before it on every path that has it.
        if !tellers.is_empty() {
            let whole = disputes.into_iter().reduce(|mut whole, other| {
                whole.absorb(other);
                whole
            });
            let believers = self.ever_ahead;
            return Vec::from_iter(whole.map(|whole| Dispute { tellers, believers, ..whole }));
        }
        // Or several did. Contradicted claims vouch for each other only if they tell one story:
        // where a real link is in use, those who see it see it for the same prefixes.
        for dispute in &mut disputes {
            dispute.tellers.retain(|&asn| asn != GAP);
        }
        let mut common = BTreeMap::<Prefix, Vec<Asn>>::new();
        for Dispute { prefixes, tellers, .. } in &disputes {
            for &prefix in prefixes {
                let common = common.entry(prefix).or_insert_with(|| tellers.clone());
                common.retain(|asn| tellers.contains(asn));
            }
        }
        if self.has_undisputed_source || common.values().any(Vec::is_empty) {
            disputes.clear();
        }
        disputes
    }
}
