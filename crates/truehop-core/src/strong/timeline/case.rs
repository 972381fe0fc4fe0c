//! Gathers the violations that have one cause into one finding.

use std::collections::BTreeSet;

use super::SPREAD_PERIODS;
use super::explain::{CHECK, Scene};
use super::rules::Violation;
use crate::Timestamp;
use crate::finding::{Evidence, Finding, Verdict};
use crate::ledger::{Ledger, PrefixId, Sweep};
use crate::persistence::Tick;
use crate::present::Present;
use crate::words;

#[derive(Default)]
pub(super) struct Cases(Vec<Case>);

struct Case {
    began: Timestamp,
    first_seen: Timestamp,
    last_seen: Tick,
    /// When one of its rows last broke a rule, for however short a time.
    in_view: Timestamp,
    /// The rows that break a rule.
    broken: BTreeSet<PrefixId>,
    /// The rows whose change broke it. An honest row breaks when its predecessor is lied about.
    changed: BTreeSet<PrefixId>,
    evidence: Evidence,
}

impl Cases {
    /// Takes the violations of one table that have outlasted convergence, each with its start.
    pub(super) fn file(&mut self, scene: &Scene, lasting: &[(Violation, Timestamp)], tick: Tick) {
        let mut lasting = lasting.to_vec();
        lasting.sort_by_cached_key(|(violation, _)| scene.obscurity(violation));
        for (violation, began) in lasting {
            if let Some(case) =
                self.0.iter_mut().find(|case| case.broken.contains(&violation.prefix))
            {
                case.last_seen = tick;
                continue;
            }
            let changed = scene.changed_rows(&violation);
            let has_same_cause = |case: &Case| {
                began.abs_diff(case.began) <= tick.period * SPREAD_PERIODS
                    || changed.iter().any(|prefix| case.changed.contains(prefix))
            };
            let index = self.0.iter().position(has_same_cause).unwrap_or_else(|| {
                self.0.push(Case {
                    began,
                    first_seen: scene.onset(&violation, &changed, began),
                    last_seen: tick,
                    in_view: tick.now,
                    broken: BTreeSet::new(),
                    changed: BTreeSet::new(),
                    evidence: scene.evidence(&violation, &changed),
                });
                self.0.len() - 1
            });
            let case = &mut self.0[index];
            case.last_seen = tick;
            case.broken.insert(violation.prefix);
            case.changed.extend(changed);
        }
    }

    pub(super) fn include(&self, prefix: PrefixId) -> bool {
        self.0.iter().any(|case| case.broken.contains(&prefix) || case.changed.contains(&prefix))
    }

    pub(super) fn keep_in_view(&mut self, doubted: &[PrefixId], now: Timestamp) {
        for case in &mut self.0 {
            if doubted.iter().any(|prefix| case.broken.contains(prefix)) {
                case.in_view = now;
            }
        }
    }

    pub(super) fn expire(&mut self, present: Present) {
        self.0.retain(|case| present.is_recent(case.in_view));
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        self.0.retain_mut(|case| {
            sweep.prefixes.renumber(&mut case.broken);
            sweep.prefixes.renumber(&mut case.changed);
            !case.broken.is_empty()
        });
    }

    pub(super) fn findings(&self, ledger: &Ledger) -> Vec<Finding> {
        self.0.iter().map(|case| case.finding(ledger)).collect()
    }
}

impl Case {
    fn finding(&self, ledger: &Ledger) -> Finding {
        let rows = if self.changed.is_empty() { &self.broken } else { &self.changed };
        let prefixes: BTreeSet<_> = rows.iter().map(|&id| ledger.prefixes()[id]).collect();
        let message = format!(
            "no network explains the metrics for {}, if metrics count hops",
            words::some_of(&prefixes, "prefixes"),
        );
        let tick = self.last_seen;
        let mut evidence = self.evidence.clone();
        evidence.reasoning.push(format!(
            "It lasted {} s, from {} to {}. Convergence takes at most {} s on these timers.",
            tick.now.since(self.first_seen).as_secs(),
            self.first_seen.clock(),
            tick.now.clock(),
            tick.convergence().as_secs(),
        ));
        Finding {
            destinations: prefixes.iter().map(ToString::to_string).collect(),
            first_seen: Some(self.first_seen),
            last_seen: Some(tick.now),
            evidence,
            ..Finding::new(CHECK, Verdict::Suspect, message)
        }
    }
}
