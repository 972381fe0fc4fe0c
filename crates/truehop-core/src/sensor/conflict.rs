//! Forgeries with the right addresses, which show as a speaker that keeps contradicting itself.
//!
//! A route that honestly flaps changes both ways in triggered updates. A forged one is set by a
//! short packet, and put back only by the real router's next periodic update, which knows of no
//! change.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Scene;
use super::case::{Case, Cause, PREFIXES, speaker_label};
use crate::Timestamp;
use crate::finding::{Sighting, Verdict};
use crate::ledger::{Noted, PrefixId, SpeakerId, Sweep, rekey};
use crate::present::Present;

/// How often the periodic update must undo the short packets.
const ROUNDS_NEEDED: u32 = 6;
/// Two rounds are enough if the short packets also repeat themselves, which triggered updates do not.
const REPEATS_NEEDED: u32 = 8;

#[derive(Default)]
pub(super) struct Conflicts {
    /// The network's update period.
    pub period: Duration,
    /// The claims that have changed.
    open: foldhash::HashMap<(SpeakerId, PrefixId), Swing>,
    proven: BTreeMap<(SpeakerId, PrefixId), Conflict>,
}

/// A claim that has gone back and forth between two metrics.
#[derive(Clone, Copy)]
struct Swing {
    /// The metric that periodic updates restore, and the other one.
    usual: u8,
    odd: u8,
    /// Whether the odd one is written as a metric outside 1 to 16.
    is_invalid: bool,
    changes: u32,
    /// How often in a row only a periodic update undid a short one.
    rounds: u32,
    /// How often a triggered update did, as on a link that flaps.
    flaps: u32,
    /// The short packets that changed nothing: in these rounds, and since the last change.
    repeats: u32,
    latest_repeats: u32,
    was_changed_by_short: bool,
    /// The entries in the last short packet. A forger's stay the same, and churn's do not.
    short_size: usize,
    first: Timestamp,
    changed: Timestamp,
    last: Timestamp,
}

/// The packet that an entry came in.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    pub time: Timestamp,
    pub is_periodic: bool,
    pub size: usize,
}

struct Conflict {
    swing: Swing,
    packets: Vec<Sighting>,
    is_over: bool,
}

impl Swing {
    fn new(entry: Noted, Carrier { time: now, is_periodic, size }: Carrier) -> Self {
        Self {
            usual: entry.previous,
            odd: entry.metric,
            is_invalid: false,
            changes: 1,
            rounds: 0,
            flaps: 0,
            repeats: 0,
            latest_repeats: 0,
            was_changed_by_short: !is_periodic,
            short_size: size,
            first: now,
            changed: now,
            last: now,
        }
    }

    fn repeat(&mut self, Carrier { time: now, is_periodic, size }: Carrier, period: Duration) {
        // Where the whole table is one route, only the time tells the packets apart. One quick
        // repeat is a periodic update that follows a triggered one.
        if size == self.short_size && (!is_periodic || now.since(self.last) < period / 3) {
            self.latest_repeats += 1;
            self.was_changed_by_short |= self.latest_repeats > 1;
        }
    }

    fn change(
        &mut self,
        entry: Noted,
        Carrier { time: now, is_periodic, size }: Carrier,
        period: Duration,
    ) {
        // A forger has to keep ahead of the periodic updates, and those never fail to come.
        let is_prompt = now.since(self.changed) <= period * 2;
        let undoes_short = self.was_changed_by_short && is_periodic;
        let is_alike = is_periodic || std::mem::replace(&mut self.short_size, size) == size;
        let keeps_pattern = is_prompt && is_alike && undoes_short == (entry.metric == self.usual);
        if !keeps_pattern {
            (self.rounds, self.repeats) = (0, 0);
            self.first = if undoes_short { self.changed } else { now };
        }
        if undoes_short && is_prompt {
            (self.usual, self.odd) = (entry.metric, entry.previous);
            self.rounds += 1;
            self.repeats += self.latest_repeats;
        }
        self.flaps += u32::from(self.was_changed_by_short && !is_periodic && is_prompt);
        self.changes = self.changes.saturating_add(1);
        (self.was_changed_by_short, self.latest_repeats, self.changed) = (!is_periodic, 0, now);
    }

    /// A periodic update can overtake a triggered one by chance, so a route that is known to flap
    /// needs a longer run.
    fn is_forged(&self) -> bool {
        self.rounds >= ROUNDS_NEEDED + 2 * self.flaps.min(5)
            || self.rounds > 1 && self.repeats >= REPEATS_NEEDED
    }
}

impl Conflicts {
    /// Takes in an entry that changes a claim, or that comes in a short packet.
    pub(super) fn note(
        &mut self,
        speaker: SpeakerId,
        entry: Noted,
        carrier: Carrier,
        sight: impl Fn() -> Option<Sighting>,
        is_invalid: impl Fn() -> bool,
    ) {
        let Noted { prefix, metric, previous } = entry;
        let known = self.open.get_mut(&(speaker, prefix));
        let Some(swing) = known.filter(|swing| [swing.usual, swing.odd].contains(&metric)) else {
            if metric != previous {
                self.open.insert((speaker, prefix), Swing::new(entry, carrier));
            }
            return;
        };
        if metric == previous {
            swing.repeat(carrier, self.period);
        } else {
            swing.change(entry, carrier, self.period);
        }
        swing.last = carrier.time;
        if swing.rounds > 0 && metric == swing.odd {
            swing.is_invalid = is_invalid();
        }
        if swing.is_forged() && (metric != previous || !carrier.is_periodic) {
            let new = || Conflict { swing: *swing, packets: Vec::new(), is_over: false };
            let conflict = self.proven.entry((speaker, prefix)).or_insert_with(new);
            if conflict.is_over && metric != previous {
                *conflict = new();
            }
            conflict.swing = Swing { first: conflict.swing.first, ..*swing };
            if conflict.packets.len() < 2 && metric != previous {
                conflict.packets.extend(sight());
            }
        }
    }

    pub(super) fn expire(&mut self, present: Present) {
        self.open.retain(|_, swing| present.is_remembered(swing.changed));
        self.proven.retain(|key, conflict| {
            let open = self.open.get(key).filter(|_| !conflict.is_over);
            conflict.is_over = !open.is_some_and(|swing| present.is_recent(swing.changed));
            !conflict.is_over || present.is_remembered(conflict.swing.changed)
        });
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        rekey(&mut self.open, |key| sweep.of(key));
        rekey(&mut self.proven, |key| sweep.of(key));
    }

    /// Whether the claim has gone back and forth, so that it may not all be the speaker's own.
    pub(super) fn has_swung(&self, speaker: SpeakerId, prefix: PrefixId) -> bool {
        self.open.get(&(speaker, prefix)).is_some_and(|swing| swing.changes > 3)
    }

    pub(super) fn is_forged(&self, speaker: SpeakerId, prefix: PrefixId) -> bool {
        self.proven.contains_key(&(speaker, prefix))
    }

    /// Whether anyone is forging this speaker's updates.
    pub(super) fn has_forger(&self, speaker: SpeakerId) -> bool {
        self.proven.range((speaker, 0)..(speaker + 1, 0)).next().is_some()
    }

    pub(super) fn cases(&self, scene: &Scene) -> Vec<Case> {
        let cases = self.proven.iter().filter_map(|(&(speaker, prefix), conflict)| {
            let port = scene.roster.voice(speaker).port()?;
            let Swing { usual, odd, rounds, first, last, .. } = conflict.swing;
            let router = scene.graph.ports[port].router;
            let name = scene.graph.name(router);
            let label = speaker_label(scene.graph, port, scene.ledger.speakers()[speaker].address);
            let message = format!(
                "someone contradicts {name} about {PREFIXES} in its own name, unless the router contradicts itself"
            );
            let (check, odd) = if conflict.swing.is_invalid {
                ("invalid-metric", "an invalid one".to_owned())
            } else {
                ("conflicting-updates", odd.to_string())
            };
            let mut case = Case::new(Cause::Forger(port), (check, Verdict::Suspect), message, (first, last));
            case.reasoning = vec![
                format!(
                    "Periodic updates from {label} give {} metric {usual}, and short packets from the same address give it {odd}.",
                    scene.ledger.prefixes()[prefix],
                ),
                format!(
                    "It went back and forth {rounds} times from {} to {}, and no triggered update ever restored it.",
                    first.clock(),
                    last.clock(),
                ),
            ];
            case.advice = format!(
                "Look for a second sender on {}, and turn on keyed authentication there.",
                scene.graph.subnet(port),
            );
            case.packets.clone_from(&conflict.packets);
            case.is_over = conflict.is_over;
            case.prefixes.insert(prefix);
            case.speakers.insert(router);
            case.victims.extend(self.swung_with(scene, prefix, first).filter(|&id| id != router));
            Some(case)
        });
        cases.collect()
    }

    /// The routers whose metric for the prefix has kept changing since then.
    fn swung_with(
        &self,
        scene: &Scene,
        prefix: PrefixId,
        since: Timestamp,
    ) -> impl Iterator<Item = usize> {
        let has_changed = move |&(speaker, _): &(SpeakerId, _)| {
            self.open.get(&(speaker, prefix)).is_some_and(|swing| swing.changed >= since)
        };
        scene.roster.ports().filter(has_changed).map(|(_, port)| scene.graph.ports[port].router)
    }
}
