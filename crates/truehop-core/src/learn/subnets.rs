//! Gives each link that was heard its subnet, as a network file needs.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use super::survey::Survey;
use crate::ledger::{Ledger, Link, PrefixId, Snapshot, links};
use crate::{Prefix, Timestamp};

/// The subnet of each speaker. `ideal` is the ledger of their least metrics.
pub(super) fn find(survey: &Survey, ideal: &Ledger) -> Vec<Option<Prefix>> {
    let mut snapshot = Snapshot::default();
    snapshot.retake(ideal, Timestamp::default());
    let mut is_attached = vec![false; survey.prefixes.len()];
    survey.ids().flat_map(|id| snapshot.attached(id)).for_each(|prefix| is_attached[prefix] = true);
    // A wide prefix that is nobody's own is more likely a summary than the link's subnet.
    let eligible = |id: PrefixId| {
        !survey.is_aggregate[id] && (is_attached[id] || survey.prefixes[id].length() >= 24)
    };
    let mut links = links(ideal, &snapshot, eligible);
    name_by_elimination(survey, &mut links);

    let mut subnets = vec![None; survey.speakers.len()];
    let mut unnumbered = 0;
    for link in &links {
        let is_ipv6 = survey.address(link.speakers[0]).is_ipv6();
        for &speaker in &link.speakers {
            subnets[speaker] = match link.subnet {
                Some(id) => Some(survey.prefixes[id]),
                None if !is_ipv6 => None,
                None if link.is_guess || !link.possible_subnets.is_empty() => None,
                None => placeholder(unnumbered),
            };
        }
        unnumbered += u16::from(is_ipv6 && link.subnet.is_none());
    }
    guess_ipv4_subnets(survey, &mut subnets);
    subnets
}

/// RIPng does not say which of a router's prefixes is the link's own. But no two links have the
/// same one, and where the choice is between prefixes of the same routers, any will do.
fn name_by_elimination(survey: &Survey, links: &mut [Link]) {
    for link in links.iter_mut().filter(|link| !link.possible_subnets.is_empty()) {
        let possible = &mut link.possible_subnets;
        possible.retain(|&id| !survey.is_aggregate[id] && !survey.prefixes[id].is_host());
        link.subnet = link.subnet.filter(|id| possible.contains(id));
        // Behind an offset, a speaker's own subnets are still its nearest.
        for &speaker in &link.speakers {
            let is_near = |id: &PrefixId| survey.tables[speaker].nearest.contains(id);
            if possible.iter().any(is_near) {
                possible.retain(is_near);
            }
        }
    }
    let mut taken: BTreeSet<PrefixId> = links.iter().filter_map(|link| link.subnet).collect();
    loop {
        let mut alike: BTreeMap<Vec<PrefixId>, Vec<&mut Link>> = BTreeMap::new();
        for link in links.iter_mut().filter(|link| link.subnet.is_none()) {
            link.possible_subnets.retain(|id| !taken.contains(id));
            alike.entry(link.possible_subnets.clone()).or_default().push(link);
        }
        let known = taken.len();
        for (possible, links) in alike {
            let is_shared = links.iter().all(|link| link.speakers.len() > 1);
            if is_shared || possible.len() <= links.len() {
                for (link, id) in links.into_iter().zip(possible) {
                    link.subnet = taken.insert(id).then_some(id);
                }
            }
        }
        if taken.len() == known {
            break;
        }
    }
}

/// Stands for a link that has only link-local addresses. No router can announce it.
fn placeholder(number: u16) -> Option<Prefix> {
    Prefix::new(Ipv6Addr::new(0xfe80, 0, 0, number, 0, 0, 0, 0).into(), 64)
}

pub(super) fn is_placeholder(subnet: Prefix) -> bool {
    matches!(subnet.address(), std::net::IpAddr::V6(address) if address.is_unicast_link_local())
}

/// Split horizon can hide a link's subnet from a capture of that link. Takes the widest block, up
/// to a /24, that holds nothing which is known to lie elsewhere.
fn guess_ipv4_subnets(survey: &Survey, subnets: &mut [Option<Prefix>]) {
    let announced: BTreeSet<Prefix> =
        survey.prefixes.iter().copied().filter(|&one| !one.is_host()).collect();
    let is_hidden = |id: &usize| subnets[*id].is_none() && survey.address(*id).is_ipv4();
    let hidden: BTreeMap<_, _> =
        survey.ids().filter(is_hidden).map(|id| ((survey.address(id), id), id)).collect();
    for (&(address, _), &id) in &hidden {
        let is_free = |block: &Prefix| {
            let inside = hidden
                .range((block.address(), 0)..)
                .take_while(|((other, _), _)| block.contains(*other));
            let is_here = |other: usize| {
                survey.speakers[other].taps[0].interface == survey.speakers[id].taps[0].interface
            };
            announced.range(block..).next().is_none_or(|&next| !block.covers(next))
                && inside
                    .into_iter()
                    .all(|(&(other, _), &speaker)| other == address || is_here(speaker))
        };
        let blocks = (24..=32).filter_map(|length| Prefix::new(address, length));
        subnets[id] = blocks.into_iter().find(is_free);
    }
}
