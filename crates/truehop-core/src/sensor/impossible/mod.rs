//! Metrics below the shortest path, and prefixes that exist nowhere. One packet proves these.

mod trail;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Scene;
use super::case::Case;
use super::roster::Voice;
use crate::ledger::{Noted, PrefixId, SpeakerId, Sweep, Update, rekey};
use crate::network::RouterId;
use crate::present::Present;
use crate::rip::Packet;
use crate::{Mac, Timestamp};
use trail::Trail;

/// The false offers, and every offer of an intruder.
#[derive(Default)]
pub(super) struct Impossible {
    offers: BTreeMap<PrefixId, BTreeMap<SpeakerId, Offer>>,
    /// How many offers for one prefix leave no room for an intruder's, if there is a limit.
    pub room: Option<usize>,
}

/// A speaker's lowest offer for a prefix.
struct Offer {
    metric: u8,
    updates: u64,
    first: Timestamp,
    last: Timestamp,
    tap: usize,
    frame: u64,
    mac: Option<Mac>,
    was_periodic: bool,
    /// Whether the speaker was heard to say something else before.
    was_change: bool,
    /// Since when it has said nothing else, and the longest that it ever kept that up.
    unbroken_since: Timestamp,
    longest_run: Duration,
    /// When it last made this offer, or repeated a higher one that is false too.
    latest: Timestamp,
    is_over: bool,
}

impl Impossible {
    /// Whether an intruder's offer can be noted.
    pub(super) fn has_room(&self, speaker: SpeakerId, prefix: PrefixId) -> bool {
        let known = self.room.and_then(|room| Some((room, self.offers.get(&prefix)?)));
        known.is_none_or(|(room, offers)| offers.len() < room || offers.contains_key(&speaker))
    }

    /// Returns whether the packet is the one that the offer will be quoted from.
    pub(super) fn note(&mut self, packet: &Packet, update: Update, entry: Noted) -> bool {
        let Update { speaker, tap, is_periodic } = update;
        let (now, metric, frame, mac) =
            (packet.time, entry.metric, packet.frame, packet.source_mac);
        let new = || Offer {
            metric,
            updates: 0,
            first: now,
            last: now,
            tap,
            frame,
            mac,
            was_periodic: false,
            was_change: entry.previous > metric.max(1),
            unbroken_since: now,
            longest_run: Duration::ZERO,
            latest: now,
            is_over: false,
        };
        // The ledger has a metric of 0 as 1.
        let is_repeat = entry.previous == metric.max(1);
        let offer = self.offers.entry(entry.prefix).or_default().entry(speaker).or_insert_with(new);
        if metric < offer.metric || metric == offer.metric && offer.is_over {
            *offer = new();
        }
        if metric == offer.metric {
            offer.updates += 1;
            offer.last = now;
            offer.was_periodic |= is_periodic;
            if !is_repeat {
                offer.unbroken_since = now;
            }
            offer.longest_run = offer.longest_run.max(now.since(offer.unbroken_since));
        }
        if metric == offer.metric || is_repeat {
            (offer.latest, offer.is_over) = (now, false);
        }
        offer.frame == frame
    }

    pub(super) fn expire(&mut self, present: Present) {
        self.offers.retain(|_, offers| {
            offers.retain(|_, offer| {
                offer.is_over = !present.is_recent(offer.latest);
                present.is_remembered(offer.latest)
            });
            !offers.is_empty()
        });
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        rekey(&mut self.offers, |prefix| sweep.prefixes.of(prefix));
        for offers in self.offers.values_mut() {
            rekey(offers, |speaker| sweep.speakers.of(speaker));
        }
    }

    /// Opens a case for each lie, and adds an intruder's victims to its case in `intruders`.
    pub(super) fn cases(
        &self,
        scene: &Scene,
        intruders: &mut BTreeMap<SpeakerId, Case>,
    ) -> Vec<Case> {
        let mut cases = Vec::new();
        for (&prefix, offers) in &self.offers {
            let is_crowded = self.room.is_some_and(|room| offers.len() >= room);
            let trail = Trail::new(scene, prefix, offers, is_crowded);
            let mut victims: BTreeMap<SpeakerId, BTreeSet<RouterId>> = BTreeMap::new();
            for &speaker in offers.keys() {
                let root = trail.root(speaker);
                let victim = scene.roster.router(scene.graph, speaker).filter(|_| root != speaker);
                victims.entry(root).or_default().extend(victim);
            }
            for (root, victims) in victims {
                match (intruders.get_mut(&root), scene.roster.voice(root)) {
                    (Some(case), _) => case.victims.extend(victims),
                    // A true route at metric 0 is a fault of the protocol, and is reported as that.
                    (None, Voice::Port(port))
                        if scene.reach.least_sent(scene.graph, port, prefix) > 1 =>
                    {
                        cases.push(Case { victims, ..trail.case(root, port) });
                    }
                    (None, _) => {}
                }
            }
        }
        cases
    }
}
