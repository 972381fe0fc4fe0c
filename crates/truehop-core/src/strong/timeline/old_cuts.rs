//! Subnets that may have been cut in two before the listening began.
//!
//! No past tells such a cut from a lie, so the table has to: if it is just what an honest network
//! with that cut would give, nobody is accused.

use super::SPREAD_PERIODS;
use super::history::History;
use super::roles::Role;
use super::rules::{Rule, Table, Violation};
use crate::ledger::{Ledger, PrefixId, Snapshot, SpeakerId};
use crate::persistence::Tick;
use crate::rip::INFINITY;

/// Each try judges the whole table again. A cut makes few rows look like itself.
const MOST_TRIED: usize = 8;

/// What is known beside the table.
pub(super) struct Known<'a> {
    pub ledger: &'a Ledger,
    pub snapshot: &'a Snapshot,
    pub history: &'a History,
    pub tick: Tick,
}

/// One subnet whose cut would explain the `lasting` ones among a table's violations, or else two.
pub(super) fn find(
    table: &mut Table,
    known: &Known,
    violations: &[Violation],
    lasting: &[Violation],
) -> Vec<PrefixId> {
    // Outages move whole routers. One row that has moved alone was lied about.
    if table.vantage.rows.iter().filter(|&&row| known.history.has_moved(table, row)).count() == 1 {
        return Vec::new();
    }
    let mut suspects: Vec<PrefixId> = violations
        .iter()
        .filter(|violation| table.is_too_near(violation))
        .map(|violation| violation.prefix)
        .filter(|&prefix| known.may_be_cut(table, prefix))
        .collect();
    suspects.sort_unstable();
    suspects.dedup();
    let ignores_offer = |prefix, violation: &Violation| {
        violation.prefix == prefix && matches!(violation.rule, Rule::Neighbour { .. })
    };
    suspects.retain(|&prefix| !violations.iter().any(|it| ignores_offer(prefix, it)));
    if suspects.len() > MOST_TRIED {
        return Vec::new();
    }

    let mut tries: Vec<_> = suspects.iter().map(|&only| vec![only]).collect();
    for (index, &first) in suspects.iter().enumerate() {
        let apart = suspects[..index].iter().filter(|&&other| !lie_together(table, [first, other]));
        tries.extend(apart.map(|&second| vec![first, second]));
    }
    let explains = |cuts: &Vec<PrefixId>| {
        let roles = table.roles.clone();
        table.split(cuts);
        let is_explained = cuts.iter().all(|&cut| has_honest_halves(table, cut)) && {
            let mut left = table.violations(known.snapshot).into_iter();
            !left.any(|it| lasting.iter().any(|old| old.cell() == it.cell()))
        };
        table.roles = roles;
        is_explained
    };
    tries.into_iter().find(explains).unwrap_or_default()
}

impl Known<'_> {
    /// Whether nothing that was heard of the subnet speaks against a cut.
    fn may_be_cut(&self, table: &Table, prefix: PrefixId) -> bool {
        // The metrics go on showing a cut for a while after it is mended.
        let is_newly_heard = |&speaker: &SpeakerId| {
            self.tick.now.since(self.ledger.speakers()[speaker].first)
                <= self.tick.period * SPREAD_PERIODS
        };
        table.heard_whole(prefix).is_none_or(|speakers| speakers.iter().any(is_newly_heard))
            && !self.history.has_come_nearer(table, prefix)
    }
}

/// Whether both subnets are nearest to one speaker, and equally so. One router that draws in
/// traffic gives that far more often than two cuts do.
fn lie_together(table: &Table, both: [PrefixId; 2]) -> bool {
    let metrics = |speaker| both.map(|prefix| table.view.cell(speaker, prefix).high);
    let columns = || table.columns.iter().map(|&speaker| metrics(speaker));
    let nearest = columns().flatten().min();
    nearest.is_some_and(|nearest| columns().any(|metrics| metrics == [nearest; 2]))
}

/// Whether each metric is the distance to one half. That half has a predecessor like any subnet,
/// though for other speakers the other half may be nearer.
fn has_honest_halves(table: &Table, prefix: PrefixId) -> bool {
    table.columns.iter().all(|&speaker| {
        let cell = table.view.cell(speaker, prefix);
        let precedes = |before| {
            table.precedes_half(before, (speaker, prefix)) && table.may_lead(before, prefix)
        };
        cell.low == 1
            || cell.high >= INFINITY
            || table.rows(Role::Plain).any(precedes)
            || table.has_hidden_predecessor(prefix, speaker)
    })
}
