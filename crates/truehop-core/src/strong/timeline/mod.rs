//! Strong Detection over time, on the tables that RIP updates build up.
//!
//! The paper judges a settled table. A live one is inconsistent whenever routes are changing, so
//! the table is judged twice a period, and only a cell that stays wrong for longer than any
//! convergence is reported.

mod blind_spots;
mod case;
mod explain;
mod history;
mod old_cuts;
mod roles;
mod rules;
mod view;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use blind_spots::Limits;
use case::Cases;
use history::History;
use old_cuts::Known;
use rules::{Rule, Table, Violation};
use view::View;

use crate::Timestamp;
use crate::finding::{Finding, Outcome};
use crate::ledger::{Ledger, PrefixId, Snapshot, SpeakerId, Sweep, rekey};
use crate::persistence::{Clock, Streak, Tick};
use crate::present::Present;

/// A change takes a few periods to reach every cell that it will touch.
const SPREAD_PERIODS: u32 = 4;

#[derive(Default)]
pub(crate) struct Timeline {
    clock: Clock,
    snapshot: Snapshot,
    is_fading: bool,
    view: View,
    /// For each of the view's vantage points.
    judgements: Vec<Judgement>,
    history: History,
    /// By cell and its metric, so that counting to infinity never adds up to a long streak.
    streaks: BTreeMap<(PrefixId, SpeakerId, u8), Streak>,
    /// The subnets that are taken to have been cut since before the start.
    old_cuts: BTreeSet<PrefixId>,
    cases: Cases,
    limits: Limits,
    /// Whether a table that was never sound is let be.
    judges_only_changes: bool,
}

struct Judgement {
    violations: Vec<Violation>,
    cuts: Vec<PrefixId>,
}

impl Timeline {
    /// For a network whose policies are described elsewhere: a table may be inconsistent from the
    /// start, and only one that becomes so is reported.
    pub(crate) fn of_changes() -> Self {
        Self { judges_only_changes: true, ..Self::default() }
    }

    /// Judges the tables if that is due. Call it before the ledger takes in a packet of this time.
    #[inline]
    pub(crate) fn advance(&mut self, ledger: &Ledger, now: Timestamp) {
        if let Some(tick) = self.clock.tick_if_due(ledger, now) {
            self.judge(ledger, tick);
        }
    }

    pub(crate) fn finish(mut self, ledger: &Ledger, now: Timestamp) -> Outcome {
        let tick = self.clock.tick(ledger, now);
        self.judge(ledger, tick);
        Outcome {
            blind_spots: self.limits.sentences(ledger, tick, Some(&self.unsettled(tick))),
            findings: self.cases.findings(ledger),
            ..Outcome::default()
        }
    }

    /// Forgets the cases that have ended.
    pub(crate) fn expire(&mut self, present: Present) {
        self.cases.expire(self.clock.as_seen(present));
    }

    /// The findings that hold now.
    pub(crate) fn review(&self, ledger: &Ledger) -> Vec<Finding> {
        self.cases.findings(ledger)
    }

    pub(crate) fn blind_spots(&self, ledger: &Ledger, present: Present) -> Vec<String> {
        self.limits.sentences(ledger, self.clock.peek(present), None)
    }

    /// Packets were missed, so what has not yet outlasted convergence must begin again.
    pub(crate) fn lose_track(&mut self) {
        self.streaks.clear();
    }

    pub(crate) fn follow(&mut self, sweep: &Sweep) {
        (self.snapshot, self.view) = Default::default();
        self.judgements.clear();
        self.history.follow(sweep);
        rekey(&mut self.streaks, |(prefix, speaker, metric)| {
            sweep.of((speaker, prefix)).map(|(speaker, prefix)| (prefix, speaker, metric))
        });
        sweep.prefixes.renumber(&mut self.old_cuts);
        self.cases.follow(sweep);
        self.limits.follow(sweep);
    }

    /// The rows that are still inconsistent but not yet reported, and for how long.
    fn unsettled(&self, tick: Tick) -> Vec<(PrefixId, Duration)> {
        let open = self.streaks.iter().filter(|(_, streak)| streak.is_notable(tick));
        let mut open: Vec<_> =
            open.map(|(&(prefix, ..), streak)| (prefix, streak.length())).collect();
        open.retain(|&(prefix, _)| !self.cases.include(prefix));
        let tables: Vec<Table> =
            self.view.vantages.iter().map(|vantage| Table::new(&self.view, vantage)).collect();
        let has_changed = |&(prefix, _): &(PrefixId, _)| {
            tables.iter().any(|table| {
                table.vantage.rows.contains(&prefix) && self.history.has_changed(table, prefix)
            })
        };
        if open.iter().any(has_changed) {
            open.retain(has_changed);
        }
        open
    }

    fn judge(&mut self, ledger: &Ledger, tick: Tick) {
        // With rows missing, honest cells would lose their predecessors.
        if ledger.overflowed() {
            return;
        }
        if self.snapshot.retake(ledger, tick.now) {
            self.look_again(ledger, tick);
        }

        // Routers with no prefix to announce leave gaps from the start. Only a new gap is news.
        let expects_gaps = self.view.has_unnumbered_links && !self.history.has_been_sound()
            || ledger.lacks_prefixes()
            || ledger.lacks_speakers();
        let is_let_be = self.judges_only_changes && !self.history.has_been_sound();
        let mut doubted = Vec::new();
        for (vantage, judgement) in self.view.vantages.iter().zip(&mut self.judgements) {
            self.limits.note(tick, &self.view, vantage, &judgement.cuts);
            let mut lasting = Vec::new();
            for &violation in &judgement.violations {
                let Violation { prefix, speaker, rule } = violation;
                doubted.push(prefix);
                if is_let_be || expects_gaps && rule == Rule::Predecessor {
                    continue;
                }
                let metric = self.view.cell(speaker, prefix).low;
                let streak =
                    self.streaks.entry((prefix, speaker, metric)).or_insert(Streak::new(tick));
                streak.extend(tick);
                if streak.has_outlasted_convergence(
                    tick,
                    self.is_fading,
                    ledger.withdrawn_at(prefix),
                ) && is_at_rest(ledger, violation, tick)
                {
                    lasting.push((violation, streak.began));
                }
            }
            let is_new = |violation: &Violation| !self.cases.include(violation.prefix);
            let new: Vec<_> = lasting.iter().map(|&(it, _)| it).filter(is_new).collect();
            if !new.is_empty() {
                let mut table = Table::new(&self.view, vantage);
                table.split(&judgement.cuts);
                let known =
                    Known { ledger, snapshot: &self.snapshot, history: &self.history, tick };
                let cuts = old_cuts::find(&mut table, &known, &judgement.violations, &new);
                if !cuts.is_empty() {
                    table.split(&cuts);
                    judgement.violations = table.violations(&self.snapshot);
                    lasting.retain(|(violation, _)| !new.contains(violation));
                    self.limits.note_old_cuts(&cuts);
                    self.old_cuts.extend(&cuts);
                    judgement.cuts.extend(cuts);
                }
            }
            if !lasting.is_empty() {
                let table = Table::new(&self.view, vantage);
                let scene = explain::Scene {
                    ledger,
                    snapshot: &self.snapshot,
                    table: &table,
                    history: &self.history,
                };
                self.cases.file(&scene, &lasting, tick);
            }
        }
        self.cases.keep_in_view(&doubted, tick.now);
        self.streaks.retain(|_, streak| !streak.is_over(tick));
        self.history.settle(&doubted, tick.now, tick.period);
    }

    fn look_again(&mut self, ledger: &Ledger, tick: Tick) {
        self.is_fading = self.snapshot.is_fading();
        self.view = View::new(ledger, &self.snapshot);
        self.history.update(&self.view, &self.snapshot, tick);
        self.judgements.clear();
        let old_cuts = std::mem::take(&mut self.old_cuts);
        for vantage in &self.view.vantages {
            let mut table = Table::new(&self.view, vantage);
            let mut violations = table.violations(&self.snapshot);
            let mut cuts = self.history.cuts(&table, &violations);
            let goes_on = |&&prefix: &&PrefixId| {
                violations.iter().any(|it| it.prefix == prefix && table.is_too_near(it))
                    && !table.is_heard_whole(prefix)
                    && !self.history.has_come_nearer(&table, prefix)
            };
            for &prefix in old_cuts.iter().filter(goes_on) {
                self.old_cuts.insert(prefix);
                cuts.extend((!cuts.contains(&prefix)).then_some(prefix));
            }
            if !cuts.is_empty() {
                table.split(&cuts);
                violations = table.violations(&self.snapshot);
            }
            self.judgements.push(Judgement { violations, cuts });
        }
    }
}

/// Whether the other claims in a violation have outlasted convergence too. Where links keep failing,
/// a cell can be at odds with one short-lived claim after another.
fn is_at_rest(ledger: &Ledger, violation: Violation, tick: Tick) -> bool {
    let (speaker, other) = match violation.rule {
        Rule::Neighbour { neighbour } => (neighbour, violation.prefix),
        Rule::Sibling { sibling, witness } => (witness, sibling),
        Rule::Predecessor => return true,
    };
    let claims = [violation.prefix, other].map(|prefix| ledger.speakers()[speaker].claim(prefix));
    claims.into_iter().flatten().all(|claim| claim.since + tick.convergence() <= tick.now)
}
