//! What two findings of one cause say together of who is to blame.

use std::time::Duration;

use foldhash::HashSet;

use crate::cause::overlap;
use crate::finding::Finding;
use crate::words;

/// Two lies about one prefix seldom begin this near each other.
const TOGETHER: Duration = Duration::from_secs(60);
const PACKETS_SHOWN: usize = 8;

/// These leave nobody in doubt only if the speaker's address was borrowed.
const FORGERY_CHECKS: &[&str] = &[
    "conflicting-updates",
    "false-unreachable",
    "forged-source",
    "ghost-prefix",
    "impossible-metric",
];

/// How far a finding narrows the blame down, the sharpest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Blame {
    /// Someone borrowed the speaker's address, so no router is to blame.
    Forger,
    Named,
    /// One of so many candidates.
    Among(usize),
    Anyone,
}

impl Blame {
    pub(super) fn of(finding: &Finding) -> Self {
        let can_show_forgery = FORGERY_CHECKS.contains(&finding.check);
        match (&finding.router, finding.candidates.len()) {
            (Some(_), _) => Self::Named,
            (None, 0) if can_show_forgery && !finding.speakers.is_empty() => Self::Forger,
            (None, 0) => Self::Anyone,
            (None, count) => Self::Among(count),
        }
    }
}

/// Whether the cause of `lead` can be that of `other` too, which is no sharper.
pub(super) fn explains(lead: &Finding, other: &Finding) -> bool {
    let is_raised = |found: &Finding| {
        matches!(found.check, "false-unreachable" | "inflated-metric" | "withheld-route")
    };
    lead.has_same_cause(other)
        && match (Blame::of(lead), Blame::of(other)) {
            (Blame::Forger, Blame::Named) => is_among(other, &lead.speakers),
            // A raised metric sends routes round by paths that do not pass the liar.
            (Blame::Named, Blame::Among(_)) => {
                is_among(lead, &other.candidates) || (is_raised(lead) && is_raised(other))
            }
            (Blame::Among(_), Blame::Among(_)) => overlap(&lead.candidates, &other.candidates),
            _ => true,
        }
}

fn is_among(finding: &Finding, routers: &[String]) -> bool {
    finding.router.as_ref().is_some_and(|router| routers.contains(router))
}

/// Adds what `other` knows to `lead`, which keeps its own argument.
pub(super) fn absorb(lead: &mut Finding, other: &Finding) {
    let starts = lead.first_seen.zip(other.first_seen);
    if starts.is_some_and(|(ours, theirs)| ours.abs_diff(theirs) <= TOGETHER) {
        intersect(lead, &other.candidates);
    }
    unite(&mut lead.destinations, &other.destinations);
    unite(&mut lead.victims, &other.victims);
    // A forger's speakers are those whose addresses it borrowed.
    if Blame::of(lead) != Blame::Forger || Blame::of(other) == Blame::Forger {
        unite(&mut lead.speakers, &other.speakers);
    }
    lead.first_seen = lead.first_seen.into_iter().chain(other.first_seen).min();
    lead.last_seen = lead.last_seen.max(other.last_seen);
    let packets = &mut lead.evidence.packets;
    let shown = other.evidence.packets.first();
    packets
        .extend(shown.filter(|it| packets.len() < PACKETS_SHOWN && !packets.contains(it)).cloned());
}

/// One router that lies between two liars would be all that their candidates share. So what is
/// left must be two or more, and those that go are still named.
fn intersect(lead: &mut Finding, theirs: &[String]) {
    let (both, ours): (Vec<_>, Vec<_>) =
        lead.candidates.iter().cloned().partition(|router| theirs.contains(router));
    if both.len() > 1 && !ours.is_empty() {
        lead.candidates = both;
        lead.evidence.reasoning.push(format!(
            "{} cannot explain what another sensor hears, unless there are two liars.",
            words::some_of(&ours, "routers")
        ));
    }
}

/// Takes the routers that are known to have only passed it on out of the candidates.
pub(super) fn clear_victims(finding: &mut Finding) {
    let Finding { router, candidates, victims, evidence, .. } = finding;
    let (cleared, rest): (Vec<_>, Vec<_>) =
        candidates.iter().cloned().partition(|router| victims.contains(router));
    if !cleared.is_empty() && !rest.is_empty() {
        *candidates = rest;
        let cleared = words::some_of(&cleared, "routers");
        evidence.reasoning.push(format!("Another sensor heard where {cleared} got it from."));
    }
    victims.retain(|victim| router.as_ref() != Some(victim) && !candidates.contains(victim));
}

fn unite(ours: &mut Vec<String>, theirs: &[String]) {
    if ours != theirs {
        let known: HashSet<&String> = ours.iter().collect();
        let new: Vec<String> = theirs.iter().filter(|it| !known.contains(it)).cloned().collect();
        ours.extend(new);
    }
}
