//! Compares routes with their witnesses', and keeps the hops that nothing has explained.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::link::{Dispute, Link};
use super::paths::{GAP, Path, Paths};
use super::{Coverage, Destination, Held};
use crate::Asn;
use crate::bgp::path::is_private;

/// Seconds for which two routes must both stand. Path exploration takes up to about three minutes
/// (Labovitz, Ahuja, Bose and Jahanian, "Delayed Internet Routing Convergence").
pub(super) const SETTLING_TIME: u32 = 180;

/// From the witness to its supposed next hop.
pub(super) type Hop = (Asn, Asn);

/// When a route is judged.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub now: u32,
    /// Whether two routes from tables count as settled. They do not once one is replaced.
    pub trusts_tables: bool,
}

#[derive(Default)]
pub(super) struct Disputes {
    /// The hops that an AS was heard to take by its own word.
    admitted: HashSet<Hop>,
    pub speakers: HashSet<Asn>,
    /// The speakers that gave a table, and so may have shown all their neighbours.
    pub with_tables: HashSet<Asn>,
    open: HashMap<Hop, Link>,
    /// Shortcuts that did not stand beside the witness's route for long enough.
    unsettled: HashSet<Hop>,
    pub coverage: Coverage,
}

/// What is left at the end.
pub(super) struct Verdicts {
    pub contradicted: Vec<(Hop, Dispute)>,
    /// How many shortcuts were let pass because independent paths have the link.
    pub corroborated: usize,
    /// How many were let pass as convergence.
    pub unsettled: usize,
}

impl Disputes {
    pub fn learn(&mut self, path: Path) {
        self.speakers.extend(path.asns.first().filter(|&&speaker| speaker != GAP));
        let own = path.hops().take_while(|&(index, _)| index < path.first_hand);
        self.admitted.extend(own.map(|(_, hop)| hop));
    }

    /// Judges a route that ends, both as a claim and as testimony.
    pub fn retire(&mut self, paths: &Paths, place: &Destination, index: usize, moment: Moment) {
        let ending = &place.routes[index];
        self.judge(paths, place, ending, moment);
        if !is_settled(ending, ending, moment) {
            return;
        }
        for claim in &place.routes {
            let path = paths.get(claim.path);
            for (at, hop) in hearsay(path).filter(|(_, hop)| hop.0 == ending.speaker) {
                self.compare(paths, place, claim, (at, hop), moment);
            }
        }
    }

    /// Judges each hop of a route. It is called once for each, when it or the input ends.
    pub fn judge(&mut self, paths: &Paths, place: &Destination, claim: &Held, moment: Moment) {
        for (at, hop) in hearsay(paths.get(claim.path)) {
            if self.count(place, hop) {
                self.compare(paths, place, claim, (at, hop), moment);
            }
        }
    }

    /// Counts the hops of a route that repeats one that stands.
    pub fn count_hops(&mut self, paths: &Paths, place: &Destination, claim: &Held) {
        for (_, hop) in hearsay(paths.get(claim.path)) {
            self.count(place, hop);
        }
    }

    /// Says whether the hop has a witness.
    fn count(&mut self, place: &Destination, (from, _): Hop) -> bool {
        let has_witness = self.speakers.contains(&from) && routes_of(place, from).next().is_some();
        self.coverage.hops_with_witness += u64::from(has_witness);
        self.coverage.hops_without_witness += u64::from(!has_witness);
        has_witness
    }

    fn compare(
        &mut self,
        paths: &Paths,
        place: &Destination,
        claim: &Held,
        (at, hop): (usize, Hop),
        moment: Moment,
    ) {
        // On the Internet, a private number on a path need not be the peer that has it.
        if self.admitted.contains(&hop) || is_private(hop.0) && !is_private(claim.speaker) {
            return;
        }
        let claimed_length = paths.get(claim.path).asns.len() - at;
        // No path is shorter than one straight to the origin, so the witness's can only tie or beat
        // it by ending elsewhere. It may have stripped a private origin from its own, though.
        let is_to_origin = claimed_length == 2 && !is_private(hop.1);
        let contradicts = |own: &Held| {
            let own = paths.get(own.path).asns;
            // Updates alone show too few of an AS's neighbours to rule out another way altogether.
            let is_comparable = self.with_tables.contains(&hop.0) || own.contains(&hop.1);
            (own.len() > claimed_length || is_to_origin)
                && own.get(1) != Some(&GAP)
                && is_comparable
        };
        if !routes_of(place, hop.0).all(contradicts) {
            return;
        }
        let Some(own) = routes_of(place, hop.0).find(|own| is_settled(claim, own, moment)) else {
            self.unsettled.insert(hop);
            return;
        };
        let since = claim.since.max(own.since);
        let dispute = Dispute {
            prefixes: BTreeSet::from([place.prefix]),
            example: (place.prefix, *claim, *own),
            first_seen: since,
            last_seen: moment.now.max(since),
            tellers: paths.get(claim.path).asns[..at].to_vec(),
            believers: BTreeSet::new(),
        };
        self.open.entry(hop).or_default().dispute(dispute);
    }

    /// Lets each hop go that the whole input explains.
    pub fn close(&mut self, paths: &Paths) -> Verdicts {
        let admitted = &self.admitted;
        let is_unknown =
            |&(from, to): &Hop| !admitted.contains(&(from, to)) && !admitted.contains(&(to, from));
        let unsettled = self.unsettled.iter().filter(|hop| !self.open.contains_key(hop));
        let unsettled = unsettled.filter(|hop| is_unknown(hop)).count();
        let mut open = std::mem::take(&mut self.open);
        open.retain(|hop, _| is_unknown(hop));
        if !open.is_empty() {
            paths.all().for_each(|path| gather_sources(&mut open, path));
        }
        let mut links = Vec::from_iter(open);
        links.sort_unstable_by_key(|&(hop, _)| hop);
        let mut verdicts = Verdicts { contradicted: Vec::new(), corroborated: 0, unsettled };
        for (hop, link) in links {
            let disputes = link.conclude();
            verdicts.corroborated += usize::from(disputes.is_empty());
            verdicts.contradicted.extend(disputes.into_iter().map(|dispute| (hop, dispute)));
        }
        verdicts
    }
}

fn gather_sources(open: &mut HashMap<Hop, Link>, path: Path) {
    for (at, (from, to)) in path.hops() {
        for (hop, is_reversed) in [((from, to), false), ((to, from), true)] {
            if let Some(link) = open.get_mut(&hop) {
                link.hear_from(&path.asns[..at], is_reversed);
            }
        }
    }
}

/// The hops that the collector has only from another AS than the one that takes them.
fn hearsay(path: Path<'_>) -> impl Iterator<Item = (usize, Hop)> {
    path.hops().filter(move |&(index, _)| index >= path.first_hand)
}

fn routes_of(place: &Destination, speaker: Asn) -> impl Iterator<Item = &Held> {
    let first = place.routes.partition_point(|held| held.speaker < speaker);
    place.routes[first..].iter().take_while(move |held| held.speaker == speaker)
}

fn is_settled(a: &Held, b: &Held, moment: Moment) -> bool {
    moment.trusts_tables && a.is_from_table && b.is_from_table
        || moment.now.saturating_sub(a.since.max(b.since)) >= SETTLING_TIME
}
