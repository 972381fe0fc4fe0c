//! Decides what the router gets to see of each entry.

use std::sync::Arc;
use std::time::Duration;

use super::budget::Urgency;
use super::claims::{Claim, Fate, Key, Speaker, Status};
use super::targets::Holding;
use super::trial::Failure;
use super::{Action, Change, Guard, Host, Release, Seal, report};
use crate::finding::Sighting;
use crate::rip::{INFINITY, ROUTE_TIMEOUT, Tap};
use crate::sensor::Proof;
use crate::{Prefix, Timestamp, rip_tp};

/// A claim that has waited this long for a probe gets in with the next update.
const LONGEST_DEFERRAL: Duration = Duration::from_secs(10);
/// A route that was announced this recently may be on its way into the forwarding table.
const INSTALLATION: Duration = Duration::from_secs(2);
/// The highest metric that still leaves the router a route.
const LAST_RESORT: u8 = INFINITY - 2;

/// An update that the verifier has not released.
pub(super) struct Held {
    pub speaker: Speaker,
    pub entries: Vec<HeldEntry>,
    /// Whether it came over a demand circuit, where an entry that is taken out never comes again.
    pub is_said_once: bool,
    pub is_repaired: bool,
    pub tap: Arc<Tap>,
    pub time: Timestamp,
}

pub(super) struct HeldEntry {
    /// Among the packet's entries.
    pub place: usize,
    pub prefix: Prefix,
    pub metric: u8,
    pub proof: Proof,
    pub is_contest: bool,
}

impl Guard {
    pub(super) fn release(&mut self, now: Timestamp, end: &rip_tp::Release, host: &mut dyn Host) {
        let Some(held) = self.held.remove(&end.update) else { return };
        let (mut changes, mut is_evidence) = (Vec::new(), held.is_repaired);
        for entry in &held.entries {
            let key = (entry.prefix, held.speaker);
            let is_proven = matches!(entry.proof, Proof::Intruder | Proof::Impossible { .. });
            let wanted = match entry.proof {
                Proof::Intruder => None,
                _ if entry.metric == INFINITY => Some(INFINITY),
                Proof::Impossible { least } => self.rule_on_impossible(now, key, least, host),
                _ if end.dropped => None,
                _ => self.rule_on_claim(now, key, entry, host),
            };
            let fate = match wanted {
                Some(metric) if metric == entry.metric => Fate::Doubted,
                _ if held.speaker.seal == Seal::Unverifiable => Fate::NoKey,
                _ if held.is_said_once && !is_proven => Fate::SaidOnce,
                _ => Fate::KeptOut,
            };
            let metric = if fate == Fate::KeptOut { wanted } else { Some(entry.metric) };
            if fate == Fate::KeptOut {
                changes.push(Change { entry: entry.place, metric });
                self.count_change(now, key, is_proven);
            }
            is_evidence |= is_proven;
            if entry.proof != Proof::Intruder {
                is_evidence |= self.record(end.update, (&held, entry), metric, fate);
            }
        }
        self.actions.push(Action::Release(Release { frame: end.update, changes, is_evidence }));
    }

    fn count_change(&mut self, now: Timestamp, key: Key, is_proven: bool) {
        if is_proven || self.claims.get(key).and_then(Claim::refutation).is_some() {
            self.counts.kept_out += 1;
            if self.claims.knows(key.1) {
                self.claims.caught.insert(key.1, now);
            }
        } else {
            self.counts.deferred += 1;
        }
    }

    /// Remembers what the router was given. Returns whether the packet is now cited as evidence.
    fn record(
        &mut self,
        frame: u64,
        (held, entry): (&Held, &HeldEntry),
        given: Option<u8>,
        fate: Fate,
    ) -> bool {
        let key = (entry.prefix, held.speaker);
        let displaced = self.claims.confirmed_rival(key, held.time).filter(|_| entry.is_contest);
        let is_alone = || {
            let mut others = self.claims.of(key.0).iter().filter(|it| it.speaker != key.1);
            !others.any(|other| other.is_live(held.time))
        };
        // A dry run lets the lie in, and split horizon then hides the route that it displaced.
        let may_hide_rival = self.settings.is_dry_run && is_alone();
        let Some(claim) = self.claims.get_mut(key) else { return false };
        claim.has_contested |= entry.is_contest;
        if let Some(metric) = given {
            claim.admitted = (metric < INFINITY).then_some(metric);
        }
        let Status::Refuted(refutation) = &mut claim.status else {
            claim.displaced = displaced.map(|metric| (metric, held.time)).or(claim.displaced);
            return false;
        };
        refutation.fate = match fate {
            // An honest summary swallows what it has no part for.
            Fate::Doubted if refutation.disproof.kind == Failure::Swallowed => Fate::Excused,
            Fate::Doubted if may_hide_rival && claim.has_contested => Fate::KeptOut,
            fate => fate,
        };
        let is_cited = !refutation.has_lasted || refutation.sighting.is_none();
        if is_cited {
            refutation.sighting = Some(Sighting {
                file: held.tap.input.clone(),
                frame,
                time: held.time,
                source: held.speaker.neighbour.address.to_string(),
                says: format!("{} at metric {}", entry.prefix, entry.metric),
            });
        }
        is_cited
    }

    /// Taking out a route that is installed would leave it in use until it times out.
    fn rule_on_impossible(
        &mut self,
        now: Timestamp,
        key: Key,
        least: u8,
        host: &mut dyn Host,
    ) -> Option<u8> {
        let Holding::Via(hops) = self.holding(key.0, host) else { return None };
        let rival = self.claims.rivals(key, now).map(|rival| rival.metric).min();
        let metric = rival.map_or(INFINITY, |rival| least.max(rival + 1).min(INFINITY));
        self.goes_through(key, &hops).then_some(metric)
    }

    /// The metric to give the router, if any.
    fn rule_on_claim(
        &mut self,
        now: Timestamp,
        key: Key,
        entry: &HeldEntry,
        host: &mut dyn Host,
    ) -> Option<u8> {
        let as_told = Some(entry.metric);
        let Some(claim) = self.claims.get(key) else { return as_told };
        if claim.refutation().is_some_and(|refutation| entry.metric <= refutation.metric) {
            return self.rule_on_refuted(now, key, entry.metric, host);
        }
        if !entry.is_contest || !self.must_wait(now, claim, entry) {
            if let Some(urgency @ Urgency::Contest) = self.docket.get_mut(&key) {
                *urgency = Urgency::Routine;
            }
            return as_told;
        }
        let admitted = claim.admitted;
        self.docket.insert(key, Urgency::Contest);
        match self.holding(key.0, host) {
            Holding::Via(hops) if self.goes_through(key, &hops) => admitted.max(as_told),
            Holding::Nothing if !self.settings.is_strict => as_told,
            _ => None,
        }
    }

    /// Whether a claim that would displace a working route has yet to have its probe.
    fn must_wait(&self, now: Timestamp, claim: &Claim, entry: &HeldEntry) -> bool {
        let has_lied = self.claims.caught.contains_key(&claim.speaker);
        match claim.status {
            // A later update has overtaken it.
            _ if claim.metric != entry.metric => true,
            Status::Untried => {
                self.settings.is_strict || now.since(claim.since) < LONGEST_DEFERRAL || has_lied
            }
            Status::Unverified => self.settings.is_strict && claim.due <= now,
            Status::Confirmed | Status::Refuted(_) => false,
        }
    }

    fn rule_on_refuted(
        &mut self,
        now: Timestamp,
        key: Key,
        metric: u8,
        host: &mut dyn Host,
    ) -> Option<u8> {
        let (prefix, speaker) = key;
        let holding = self.holding(prefix, host);
        let claim = self.claims.get(key)?;
        let refutation = claim.refutation()?;
        let confirmed = self.claims.confirmed_rival(key, now);
        let is_accepted = self.gate.as_ref().is_some_and(|gate| {
            let accepts = |check| gate.accepts(check, speaker.neighbour.address, prefix, now);
            accepts(report::REFUTED) || accepts(report::DOUBTFUL)
        });
        // The route that it would displace gets a moment in which to be confirmed.
        let is_unproven = refutation.disproof.kind == Failure::Swallowed
            && confirmed.is_none()
            && now.since(claim.since) >= LONGEST_DEFERRAL;
        if is_accepted || is_unproven && !self.settings.is_strict {
            return Some(metric);
        }
        let stays_out = match holding {
            Holding::Via(hops) if self.goes_through(key, &hops) => {
                return Some(self.demotion(now, key, claim).max(metric));
            }
            _ if self.settings.is_strict => true,
            Holding::Attached => true,
            // Two neighbours that pass on one redistributed route are refuted alike.
            Holding::Via(hops) => {
                let works = |&hop| {
                    self.claims.behind(prefix, hop).is_none_or(|it| it.refutation().is_none())
                };
                confirmed.is_some() || hops.iter().any(works)
            }
            Holding::Nothing => {
                self.claims.rivals(key, now).any(|rival| now.since(rival.since) < INSTALLATION)
            }
        };
        (!stays_out).then_some(metric)
    }

    /// The metric that makes the router leave an installed route for a better one. A withdrawal
    /// would leave FRR, which keeps no second choice, with no route until the next update.
    fn demotion(&self, now: Timestamp, key: Key, claim: &Claim) -> u8 {
        // Split horizon silences the neighbour whose route it displaced, for as long as it is best.
        let displaced = claim.displaced.filter(|&(_, when)| now.since(when) < ROUTE_TIMEOUT);
        let rival = self.claims.confirmed_rival(key, now).or(displaced.map(|(metric, _)| metric));
        let is_repeated = claim.refutation().is_some_and(|refutation| refutation.times > 1);
        match rival {
            _ if self.settings.is_strict => INFINITY,
            Some(rival) if is_repeated => (rival + 1).min(LAST_RESORT),
            _ if self.claims.rivals(key, now).next().is_some() => claim.admitted.unwrap_or(0),
            _ => 0,
        }
    }
}
