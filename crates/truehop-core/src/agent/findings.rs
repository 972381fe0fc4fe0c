//! One finding for each false hop, however many prefixes and witnesses it has.

use std::collections::{BTreeMap, BTreeSet};

use super::round::Claim;
use super::watch::Case;
use crate::Asn;
use crate::finding::{Finding, RaisedAlarm, Verdict};
use crate::next_hop::{Alarm, Hop, Rules};
use crate::words::{list, some_of};

type Lie<'a> = (&'a Claim, &'a Case);

pub(super) fn of<'a>(rules: Rules, lies: impl Iterator<Item = Lie<'a>>) -> Vec<Finding> {
    let mut lies: Vec<_> = lies.collect();
    lies.sort_by_key(|(claim, case)| {
        (case.report.suspects.len() != 1, claim.prefix, claim.path[1])
    });
    let mut causes = BTreeMap::<(Hop<Asn>, Option<Asn>), Vec<Lie>>::new();
    for lie in lies {
        let (hop, suspects) = (lie.1.report.hop, &lie.1.report.suspects);
        // A liar that one route singles out explains the other routes that it is on.
        let is_known = |&suspect: &Asn| causes.contains_key(&(hop, Some(suspect)));
        let liar = suspects.iter().copied().find(|it| suspects.len() == 1 || is_known(it));
        causes.entry((hop, liar)).or_default().push(lie);
    }
    causes.into_iter().map(|((hop, liar), lies)| finding(rules, hop, liar, &lies)).collect()
}

fn finding(rules: Rules, hop: Hop<Asn>, liar: Option<Asn>, lies: &[Lie]) -> Finding {
    let is_denied = |case: &Case| case.report.alarms.iter().any(|it| it.1 == Alarm::NotMyNextHop);
    let (claim, case) = lies.iter().find(|lie| is_denied(lie.1)).unwrap_or(&lies[0]);
    let prefixes: BTreeSet<_> = lies.iter().map(|(claim, _)| claim.prefix).collect();
    let name = format!("{}-{}", hop.from.0, hop.to.0);
    let (verdict, unless) = if rules == Rules::Paper || is_denied(case) {
        (Verdict::Proven, String::new())
    } else {
        let by = "by load sharing, a filter or a more specific route";
        (Verdict::Suspect, format!(", unless {} diverts our traffic {by}", hop.from))
    };
    let (towards, reason) = (some_of(&prefixes, "prefixes"), &case.report.reason);
    let message = format!("the hop {name} towards {towards} is false{unless}: {reason}");

    let mut finding = Finding::new("false-next-hop", verdict, message);
    finding.destinations = prefixes.iter().map(ToString::to_string).collect();
    finding.first_seen = lies.iter().map(|(_, case)| case.first).min();
    finding.last_seen = lies.iter().map(|(_, case)| case.last).max();
    let path: Vec<_> = claim.path[1..].iter().map(|system| system.0.to_string()).collect();
    let evidence = &mut finding.evidence;
    evidence.reasoning.push(format!(
        "{} announces the path {} for {}, and we handed it at least {} packets for there.",
        claim.path[1],
        path.join(" "),
        claim.prefix,
        case.packets,
    ));
    for &(witness, alarm) in &case.report.alarms {
        let line = alarm.line();
        evidence.reasoning.push(format!("{witness} raised the alarm, at line {line} of RESPOND."));
        evidence.alarms.push(RaisedAlarm { witness: witness.0.to_string(), line });
    }
    evidence.witness = evidence.alarms.first().map(|alarm| alarm.witness.clone());
    evidence.line = evidence.alarms.first().map(|alarm| alarm.line);
    evidence.hop = Some(name);
    evidence.advice = Some(format!("Run `truehop agent ask {}` to ask again.", claim.prefix));
    finding.router = liar.map(|liar| liar.to_string());
    if liar.is_none() {
        let suspects: BTreeSet<_> = lies.iter().flat_map(|it| &it.1.report.suspects).collect();
        finding.candidates = suspects.iter().map(ToString::to_string).collect();
        if !suspects.is_empty() {
            let passed = list(suspects);
            let doubt = format!("The path came by {passed}, and any of them may have made it up.");
            evidence.reasoning.push(doubt);
        }
    }
    finding
}
