//! Tells which speakers are one router.
//!
//! A router announces its own subnets at metric 1, so its speakers name each other's links and
//! agree on the rest. Filters and lies spoil the agreement, so the best fits are joined first.

use std::collections::BTreeSet;
use std::net::IpAddr;

use disjoint::DisjointSet;
use foldhash::HashMap;

use super::habits::host_number;
use super::survey::Survey;
use crate::Prefix;
use crate::ledger::SpeakerId;

/// How many partners a speaker is compared with. It bounds the work when many claim everything.
const MOST_PARTNERS: usize = 256;

/// The speakers of each router.
pub(super) fn routers(survey: &Survey) -> Vec<Vec<SpeakerId>> {
    let mut routers = Routers {
        sets: DisjointSet::with_len(survey.speakers.len()),
        subnets: survey.subnets.iter().map(|subnet| subnet.iter().copied().collect()).collect(),
    };
    let (mut by_address, mut by_mac) = (HashMap::default(), HashMap::default());
    let mut by_table = HashMap::default();
    for id in survey.ids() {
        // One interface, heard in two places. Only a link-local address may repeat on other subnets.
        if let Some(subnet) = survey.subnets[id] {
            let address = survey.address(id);
            let is_local =
                matches!(address, IpAddr::V6(address) if address.is_unicast_link_local());
            let scope = is_local.then_some(subnet);
            routers.join(id, *by_address.entry((scope, address)).or_insert(id));
        }
        // A secondary address, or the other family.
        if let Some(mac) = survey.habits[id].macs.only() {
            let wire = &survey.speakers[id].taps[0].interface;
            routers.join(id, *by_mac.entry((wire, mac)).or_insert(id));
        }
        by_table.entry(&survey.tables[id].nearest).or_insert(id);
    }
    for (first, second) in likely_pairs(survey) {
        // No router is on one link twice.
        let [ours, theirs] = [first, second].map(|id| &routers.subnets[routers.sets.root_of(id)]);
        if ours.is_disjoint(theirs) {
            routers.join(first, second);
        }
    }
    for id in survey.ids().filter(|&id| survey.subnets[id].is_none()) {
        if survey.tables[id].floor == 1 {
            routers.join(id, by_table[&survey.tables[id].nearest]);
        }
    }
    routers.sets.sets()
}

struct Routers {
    sets: DisjointSet,
    /// By the root of each set: the subnets on which it was heard.
    subnets: Vec<BTreeSet<Prefix>>,
}

impl Routers {
    fn join(&mut self, first: SpeakerId, second: SpeakerId) {
        let roots = [first, second].map(|id| self.sets.root_of(id));
        if self.sets.join(first, second) {
            let [mut ours, mut theirs] = roots.map(|root| std::mem::take(&mut self.subnets[root]));
            ours.append(&mut theirs);
            self.subnets[self.sets.root_of(first)] = ours;
        }
    }
}

/// The prefixes that a speaker gives as its router's own.
#[derive(PartialEq, Eq, Hash)]
struct Own {
    subnets: BTreeSet<Prefix>,
    /// At a border, a summary stands for the subnets behind it.
    summaries: Vec<Prefix>,
}

impl Own {
    fn new(survey: &Survey, speaker: SpeakerId) -> Self {
        let nearest = survey.tables[speaker].nearest.iter().copied();
        let (summaries, subnets): (Vec<_>, Vec<_>) =
            nearest.partition(|&id| survey.is_aggregate[id]);
        let prefixes = |ids: Vec<usize>| ids.into_iter().map(|id| survey.prefixes[id]);
        Self {
            subnets: prefixes(subnets).chain(survey.subnets[speaker]).collect(),
            summaries: prefixes(summaries).filter(|summary| summary.length() > 0).collect(),
        }
    }

    fn holds(&self, subnet: Prefix) -> bool {
        self.subnets.contains(&subnet) || self.summaries.iter().any(|whole| whole.covers(subnet))
    }

    /// How many subnets only one of the two holds, unless that is too many for one router.
    fn misfit(&self, other: &Self) -> Option<usize> {
        let lacks = |a: &Self, b: &Self| b.subnets.iter().filter(|&&one| !a.holds(one)).count();
        let (here, there) = (lacks(self, other), lacks(other, self));
        let shared = other.subnets.len() - here;
        (here.min(there) == 0 || (here + there) * 2 <= shared).then_some(here + there)
    }
}

/// The pairs of speakers that could be one router, the likeliest first.
fn likely_pairs(survey: &Survey) -> Vec<(SpeakerId, SpeakerId)> {
    let owns: Vec<Own> = survey.ids().map(|id| Own::new(survey, id)).collect();
    // A router's speakers mostly say the same, so each saying is compared only once.
    let mut firsts = HashMap::default();
    let kinds: Vec<SpeakerId> =
        survey.ids().map(|id| *firsts.entry(&owns[id]).or_insert(id)).collect();
    let mut misfits = HashMap::default();

    let mut on_subnet: HashMap<Prefix, Vec<SpeakerId>> = HashMap::default();
    for id in survey.ids() {
        survey.subnets[id]
            .into_iter()
            .for_each(|subnet| on_subnet.entry(subnet).or_default().push(id));
    }
    let mut pairs = Vec::new();
    for id in survey.ids() {
        let Some(home) = survey.subnets[id] else { continue };
        let elsewhere = owns[id].subnets.iter().filter(|&&subnet| subnet != home);
        let others = elsewhere.filter_map(|subnet| on_subnet.get(subnet)).flatten().copied();
        // A link with no prefix of its own cannot be named by the other speaker.
        let is_unnamed = super::subnets::is_placeholder(home);
        for other in
            others.filter(|&other| is_unnamed || owns[other].holds(home)).take(MOST_PARTNERS)
        {
            let misfit = misfits
                .entry((kinds[id], kinds[other]))
                .or_insert_with(|| owns[id].misfit(&owns[other]));
            pairs.extend(misfit.map(|misfit| (misfit, doubts(survey, id, other), id, other)));
        }
    }
    pairs.sort_unstable();
    pairs.into_iter().map(|(.., id, other)| (id, other)).collect()
}

/// Tells apart routers that have the very same subnets. The weightiest doubt comes first.
fn doubts(survey: &Survey, first: SpeakerId, second: SpeakerId) -> impl Ord + use<> {
    let [a, b] = [first, second].map(|id| &survey.habits[id]);
    (
        survey.tables[first].floor.max(survey.tables[second].floor),
        a.macs.only().is_none() || a.macs != b.macs,
        a.is_local != b.is_local,
        host_number(survey.address(first)) != host_number(survey.address(second)),
        // A router tends to update all of its links at one moment.
        a.span.1.abs_diff(b.span.1),
    )
}
