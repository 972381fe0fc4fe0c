//! Turns contradicted hops into as few findings as explain them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::disputes::{Hop, SETTLING_TIME, Verdicts};
use super::link::Dispute;
use super::paths::GAP;
use super::{Coverage, Held, Witnesses};
use crate::finding::{DisputedHop, Finding, HeardRoute, Outcome, Verdict};
use crate::words::some_of;
use crate::{Asn, Timestamp};

type Case = (Hop, Dispute);

pub(super) fn write(mut check: Witnesses) -> (Outcome, Coverage) {
    let verdicts = check.disputes.close(&check.paths);
    let witnesses = check.disputes.speakers.len() as u64;
    let coverage = Coverage { witnesses, ..check.disputes.coverage };
    let blind_spots = blind_spots(&check, &verdicts, coverage);
    let groups = by_cause(verdicts.contradicted);
    let findings = groups.iter().map(|(common, cases)| finding(&check, *common, cases)).collect();
    (Outcome { findings, blind_spots, ..Outcome::default() }, coverage)
}

/// The part that one AS plays in all the hops of a finding.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Common {
    Teller(Asn),
    Witness(Asn),
}

/// One AS that invents links, or one witness that shows too few of its own, explains many hops.
/// The AS that explains most takes its hops first.
fn by_cause(mut cases: Vec<Case>) -> Vec<(Common, Vec<Case>)> {
    fn explanations(((witness, _), dispute): &Case) -> impl Iterator<Item = Common> {
        dispute.tellers.iter().copied().map(Common::Teller).chain([Common::Witness(*witness)])
    }
    let mut groups = Vec::new();
    loop {
        let mut counts = BTreeMap::<Common, usize>::new();
        cases.iter().flat_map(explanations).for_each(|at| *counts.entry(at).or_default() += 1);
        let best = counts.into_iter().min_by_key(|&(_, count)| Reverse(count));
        let Some((common, _)) = best else { return groups };
        let explained = cases.extract_if(.., |case| explanations(case).any(|at| at == common));
        let mut explained: Vec<Case> = explained.collect();
        explained.sort_by_key(|(_, dispute)| Reverse(dispute.prefixes.len()));
        groups.push((common, explained));
    }
}

fn finding(check: &Witnesses, common: Common, cases: &[Case]) -> Finding {
    let ((witness, next), first) = &cases[0];
    let hops = cases.len();
    let claim = match common {
        _ if hops == 1 => format!(
            "{} claims a hop from {witness} to {next} that {witness} does not take",
            first.tellers[first.tellers.len() - 1]
        ),
        Common::Teller(teller) => {
            format!("{teller} claims {hops} hops that the ASes on them do not take")
        }
        Common::Witness(_) => format!("{witness} does not take {hops} hops that others claim"),
    };
    let message = format!("{claim}, assuming that a feed shows every neighbour that its AS uses");
    let mut found = Finding::new("contradicted-hop", Verdict::Suspect, message);

    let disputes = || cases.iter().map(|(_, dispute)| dispute);
    let prefixes: BTreeSet<_> = disputes().flat_map(|dispute| &dispute.prefixes).collect();
    found.destinations = prefixes.iter().map(ToString::to_string).collect();
    let mut named = BTreeSet::from([GAP]);
    let mut name = |asn: &Asn| named.insert(*asn).then(|| asn.to_string());
    let tellers = disputes().flat_map(|dispute| &dispute.tellers);
    // A witness can tell its neighbour one thing and the collector another.
    let suspects = tellers.chain(cases.iter().map(|((witness, _), _)| witness));
    found.candidates = suspects.filter_map(&mut name).collect();
    found.victims = disputes().flat_map(|dispute| &dispute.believers).filter_map(name).collect();
    found.first_seen = disputes().map(|dispute| dispute.first_seen).min().map(timestamp);
    found.last_seen = disputes().map(|dispute| dispute.last_seen).max().map(timestamp);

    let evidence = &mut found.evidence;
    evidence.hops = cases.iter().map(|case| disputed_hop(check, case)).collect();
    evidence.witness = Some(witness.to_string());
    evidence.hop = Some(evidence.hops[0].hop.clone());
    let DisputedHop { prefix, claimed, own, .. } = &evidence.hops[0];
    let is_longer = check.paths.get(first.example.2.path).asns.len() > 2;
    let difference = if is_longer { "is longer" } else { "ends at another origin" };
    evidence.reasoning = vec![
        format!("{} reaches {prefix} by the path {}.", claimed.speaker, claimed.path),
        format!("{witness} gives its own route to that prefix, and it {difference}: {}.", own.path),
        format!(
            "No route from {witness}, to any prefix, goes straight to {next}, and every path with \
             that link to this prefix comes by way of {}.",
            some_of(&first.tellers, "ASes")
        ),
    ];
    if hops > 1 {
        evidence.reasoning.push(format!("Each of the {hops} hops is contradicted in this way."));
    }
    evidence.advice = Some(format!(
        "Ask {witness}, or its looking glass, whether it has a link to {next}. A large AS can use \
         one in a region that its feed does not show."
    ));
    found
}

fn disputed_hop(check: &Witnesses, ((witness, next), dispute): &Case) -> DisputedHop {
    let heard = |held: &Held| {
        let steps = check.paths.get(held.path).asns.iter();
        let steps = steps.map(|&asn| if asn == GAP { "?".to_owned() } else { asn.0.to_string() });
        HeardRoute {
            speaker: held.speaker.to_string(),
            peer: check.feeds[held.feed as usize].feed.peer.to_string(),
            path: steps.collect::<Vec<_>>().join(" "),
            time: timestamp(held.since),
        }
    };
    let (prefix, claim, own) = &dispute.example;
    DisputedHop {
        hop: format!("{}-{}", witness.0, next.0),
        destinations: dispute.prefixes.iter().map(ToString::to_string).collect(),
        prefix: prefix.to_string(),
        claimed: heard(claim),
        own: heard(own),
    }
}

fn blind_spots(check: &Witnesses, verdicts: &Verdicts, coverage: Coverage) -> Vec<String> {
    if check.feeds.is_empty() {
        return Vec::new();
    }
    let hops = |count: usize| format!("{count} such hop{}", if count == 1 { "" } else { "s" });
    let mut sentences = vec![if coverage.hops_with_witness == 0 {
        "Any false hop: no AS on another's path gave a route of its own to the same prefix.".into()
    } else {
        "A false hop that has no witness, that follows a real link, or that neither leads to the \
         origin nor makes the path shorter than the witness's own."
            .into()
    }];
    if verdicts.corroborated > 0 {
        sentences.push(format!(
            "A shortcut that ASes agree on: {} came by paths that share no AS, and passed as real.",
            hops(verdicts.corroborated)
        ));
    }
    if check.has_updates {
        let minutes = SETTLING_TIME / 60;
        let seen = match verdicts.unsettled {
            0 => String::new(),
            count => format!(", as {} did", hops(count)),
        };
        sentences.push(format!(
            "A shortcut that stands for under {minutes} minutes: it passes as convergence{seen}."
        ));
    }
    if let Some((limit, unit)) = check.full {
        sentences.push(format!("Anything after the limit of {limit} {unit} was reached."));
    }
    sentences
}

fn timestamp(seconds: u32) -> Timestamp {
    Timestamp::default() + Duration::from_secs(seconds.into())
}
