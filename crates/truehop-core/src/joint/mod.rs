//! What many sensors know together.
//!
//! [`join`] makes one finding of all the reports that have one cause. A [`View`] judges what the
//! sensors have heard as one capture, which often names a liar whom none of them could.

mod blame;
#[cfg(test)]
mod tests;
mod view;

use std::cmp::Reverse;
use std::time::Duration;

use crate::finding::Finding;
use crate::network::Network;
use blame::Blame;
pub use view::{Relayed, View};

/// How far the times of two sensors may differ once their clocks are corrected.
const SKEW: Duration = Duration::from_secs(2);
/// A hint is not trusted for longer than this after its own evidence ends.
const HINT_LIFE: Duration = Duration::from_secs(600);

/// The reports of one cause.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Joined {
    /// What they say together.
    pub finding: Finding,
    /// Their places among the reports.
    pub reports: Vec<usize>,
    /// The places of the hints that sharpened them.
    pub hints: Vec<usize>,
}

impl Joined {
    /// The reason, if a description of the network accepts this.
    pub fn accepted_in<'a>(&self, network: &'a Network) -> Option<&'a str> {
        network.acceptance(&self.finding)
    }
}

/// Joins reports that hold at the same time, in one routing domain and by one clock.
///
/// A hint is a finding that may sharpen and link reports, but never stands alone: the conclusion
/// of a [`View`], say, or a report that has just ended. Only a report or a hint that names a router
/// leads to its being blamed.
pub fn join(reports: &[&Finding], hints: &[&Finding]) -> Vec<Joined> {
    let mut causes: Vec<Joined> = (0..)
        .zip(reports)
        .map(|(place, &report)| {
            let hint = best_hint(report, hints);
            let mut finding = hint.map_or(report, |hint| hints[hint]).clone();
            if hint.is_some() {
                blame::absorb(&mut finding, report);
            }
            Joined { finding, reports: vec![place], hints: hint.into_iter().collect() }
        })
        .collect();
    // A cause that has grown may reach one that it did not touch before.
    loop {
        let count = causes.len();
        causes = merge(causes);
        if causes.len() == count {
            break;
        }
    }
    for Joined { finding, reports, hints } in &mut causes {
        reports.sort_unstable();
        hints.sort_unstable();
        hints.dedup();
        if reports.len() + hints.len() > 1 {
            blame::clear_victims(finding);
        }
    }
    causes
}

fn merge(mut causes: Vec<Joined>) -> Vec<Joined> {
    causes.sort_by_key(|Joined { finding, .. }| {
        (Blame::of(finding), Reverse(finding.verdict), finding.first_seen)
    });
    let mut merged: Vec<Joined> = Vec::new();
    for cause in causes {
        match merged.iter_mut().find(|known| blame::explains(&known.finding, &cause.finding)) {
            Some(known) => {
                blame::absorb(&mut known.finding, &cause.finding);
                known.reports.extend(cause.reports);
                known.hints.extend(cause.hints);
            }
            None => merged.push(cause),
        }
    }
    merged
}

fn best_hint(report: &Finding, hints: &[&Finding]) -> Option<usize> {
    if report.router.is_some() {
        return None;
    }
    let (began, seen) = report.first_seen.zip(report.last_seen)?;
    let is_timely = |hint: &Finding| {
        hint.last_seen.is_some_and(|end| began <= end + SKEW && seen <= end + HINT_LIFE)
    };
    let related: Vec<(usize, &Finding)> = (0..)
        .zip(hints.iter().copied())
        .filter(|(_, hint)| is_timely(hint) && hint.has_same_cause(report))
        .collect();
    // A liar that has stopped does not explain what another has begun since.
    let newest = related.iter().filter_map(|(_, hint)| hint.first_seen).max()?;
    let fitting = related.into_iter().filter(|(_, hint)| {
        hint.last_seen.is_some_and(|end| newest <= end + SKEW)
            && Blame::of(hint) < Blame::of(report)
            && blame::explains(hint, report)
    });
    let best = fitting.min_by_key(|(_, hint)| (Blame::of(hint), Reverse(hint.last_seen)));
    best.map(|(place, _)| place)
}
