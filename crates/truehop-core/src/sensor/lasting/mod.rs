//! Breaches of the equation that outlast convergence.

mod cases;

use std::collections::{BTreeMap, BTreeSet};

use super::case::Case;
use super::conflict::Conflicts;
use super::equation::{Breach, Fault, Proof};
use super::moment::Moment;
use super::paths::origins;
use crate::Timestamp;
use crate::ledger::{Ledger, PrefixId, Sweep, rekey};
use crate::network::{PortId, RouterId};
use crate::persistence::{Streak, Tick};
use crate::present::Present;
use crate::rip::INFINITY;

use cases::open;

#[derive(Default)]
pub(super) struct Lasting {
    watches: BTreeMap<(PortId, PrefixId), Watch>,
    /// Each with the time at which its breach last showed, at whatever metric.
    cases: BTreeMap<(RouterId, PrefixId), (Case, Timestamp)>,
}

struct Watch {
    /// How long the breach has lasted with the same metrics, which last changed at `rests_on`.
    streak: Streak,
    rests_on: Timestamp,
    /// How long it has lasted without a break, at whatever metric.
    wobble: Streak,
}

impl Lasting {
    pub(super) fn note(
        &mut self,
        moment: &Moment,
        ledger: &Ledger,
        (breaches, conflicts): (&[Breach], &Conflicts),
        tick: Tick,
    ) {
        let is_fading = !breaches.is_empty() && moment.snapshot.is_fading();
        for breach in breaches {
            let Breach { port, prefix, .. } = *breach;
            let may_be_misled =
                matches!(breach.fault, Fault::Unsupported { .. } | Fault::Reflected { .. });
            if may_be_misled && ledger.lacks_speakers() {
                continue;
            }
            if may_rest_on_forgery(moment, breach, conflicts) {
                continue;
            }
            let key = (moment.graph.ports[port].router, prefix);
            if let Some((_, in_view)) = self.cases.get_mut(&key).filter(|(case, _)| !case.is_over) {
                *in_view = tick.now;
            }
            let changed = witnesses(breach)
                .filter_map(|port| ledger.speakers()[moment.speaker(port)?].claim(prefix));
            let changed = changed.map(|claim| claim.since).max().unwrap_or_default();
            let new = Streak::new(tick);
            let Watch { streak, rests_on, wobble } = self
                .watches
                .entry((port, prefix))
                .or_insert(Watch { streak: new, rests_on: changed, wobble: new });
            // A claim that keeps changing is converging, or is being forged.
            if std::mem::replace(rests_on, changed) < changed {
                *streak = new;
            }
            let is_forged =
                moment.speaker(port).is_some_and(|speaker| conflicts.is_forged(speaker, prefix));
            if is_forged || !is_own_doing(moment, breach) || !wobble.is_unbroken(tick) {
                *wobble = new;
            }
            streak.extend(tick);
            wobble.extend(tick);
            // Nothing honest makes a router hide a route that it is heard to have.
            let withdrawn_at = ledger.withdrawn_at(prefix).filter(|_| breach.metric < INFINITY);
            let lasted =
                [(streak, is_fading), (wobble, true)].into_iter().find(|(streak, waits_twice)| {
                    streak.has_outlasted_convergence(tick, *waits_twice, withdrawn_at)
                });
            if let Some((streak, _)) = lasted {
                let began = if changed + tick.period * 2 >= streak.began {
                    changed.min(streak.began)
                } else {
                    streak.began
                };
                let open = || (open(moment, ledger, (breach, breaches), began, tick), tick.now);
                let known = self.cases.entry(key).or_insert_with(open);
                if known.0.is_over {
                    *known = open();
                }
                known.0.last_seen = tick.now;
            }
        }
        self.watches.retain(|_, watch| !watch.streak.is_over(tick));
    }

    /// The prefixes that are still in breach but not yet reported, and for how long.
    pub(super) fn unsettled(&self, tick: Tick) -> Vec<(PrefixId, std::time::Duration)> {
        let reported: BTreeSet<PrefixId> = self.cases.keys().map(|&(_, prefix)| prefix).collect();
        let streaks = self.watches.iter().map(|(&(_, prefix), watch)| (prefix, watch.streak));
        let open = streaks
            .filter(|(prefix, streak)| streak.is_notable(tick) && !reported.contains(prefix));
        open.map(|(prefix, streak)| (prefix, streak.length())).collect()
    }

    pub(super) fn cases(&self) -> impl Iterator<Item = Case> {
        self.cases.values().map(|(case, _)| case.clone())
    }

    pub(super) fn expire(&mut self, present: Present) {
        self.cases.retain(|_, (case, in_view)| {
            case.is_over |= !present.is_recent(*in_view);
            present.is_remembered(*in_view)
        });
    }

    /// Packets were missed, so what has not yet outlasted convergence must begin again.
    pub(super) fn lose_track(&mut self) {
        self.watches.clear();
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        let follow = |(owner, prefix)| Some((owner, sweep.prefixes.of(prefix)?));
        rekey(&mut self.watches, follow);
        rekey(&mut self.cases, follow);
        self.cases.values_mut().for_each(|(case, _)| sweep.prefixes.renumber(&mut case.prefixes));
    }
}

/// Whether a neighbour's offer is being forged. The router may believe either version, so it cannot
/// be held to the one that was heard last.
fn may_rest_on_forgery(moment: &Moment, breach: &Breach, conflicts: &Conflicts) -> bool {
    let feeds = moment.graph.feeds(moment.graph.ports[breach.port].router);
    let mut neighbours = feeds.filter_map(|(_, from)| moment.speaker(from));
    !matches!(breach.fault, Fault::Above { proof: Proof::Attached, .. })
        && neighbours.any(|speaker| conflicts.is_forged(speaker, breach.prefix))
}

/// Whether the router announces a distance that it is seen to know is too great.
fn is_own_doing(moment: &Moment, breach: &Breach) -> bool {
    let router = moment.graph.ports[breach.port].router;
    match breach.fault {
        Fault::Above { proof: Proof::Path { .. }, .. } => false,
        Fault::Above { .. } => breach.metric < INFINITY,
        Fault::NoSuchPath { .. } => {
            origins(moment.graph, breach.prefix).all(|origin| origin == router)
        }
        _ => false,
    }
}

/// The ports whose claims the breach rests on.
fn witnesses(breach: &Breach) -> impl Iterator<Item = PortId> {
    let other = match breach.fault {
        Fault::Above { proof: Proof::Elsewhere(port) | Proof::Offered(port), .. } => Some(port),
        _ => None,
    };
    [breach.port].into_iter().chain(other)
}
