//! What each neighbour says of each prefix, and what the probes have made of it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::trial::Disproof;
use super::{Neighbour, Seal};
use crate::finding::Sighting;
use crate::rip::{DEFAULT_PERIOD, INFINITY, ROUTE_TIMEOUT, Tap};
use crate::{Prefix, Timestamp};

const MOST_SPEAKERS: usize = 1024;
/// Made-up prefixes can fill the first of these, and still leave room to judge the known ones.
const MOST_PREFIXES: usize = 16_384;
const MOST_CLAIMS: usize = 40_000;

/// A packet that fails the router's authentication must not change what is known of the neighbour
/// whose address it borrows, so each kind of seal counts as a speaker of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Speaker {
    pub neighbour: Neighbour,
    pub seal: Seal,
}

pub(super) type Key = (Prefix, Speaker);

pub(super) struct Claim {
    pub speaker: Speaker,
    pub metric: u8,
    pub next_hop: Option<IpAddr>,
    /// When it was first heard at this metric.
    pub since: Timestamp,
    pub heard: Timestamp,
    /// Whether it replaced a longer route, and has not been confirmed since.
    pub is_shortened: bool,
    /// A generous estimate of the time between its repeats.
    pub period: Duration,
    /// The metric that the router was last given for it.
    pub admitted: Option<u8>,
    pub status: Status,
    /// When it is next worth a look.
    pub due: Timestamp,
    /// The trials in a row that have shown nothing.
    pub silences: u8,
    /// Whether it came to displace a working route.
    pub has_contested: bool,
    /// The metric of the confirmed route that it displaced while it was unverified, and when.
    pub displaced: Option<(u8, Timestamp)>,
    /// Whether it is in the tree of the neighbour's guard.
    pub is_vouched: bool,
    /// The subnet before it in that tree.
    pub predecessor: Option<Prefix>,
}

pub(super) enum Status {
    Untried,
    Unverified,
    Confirmed,
    Refuted(Box<Refutation>),
}

pub(super) struct Refutation {
    pub disproof: Disproof,
    /// The metric that was refuted. Any lower one is refuted with it.
    pub metric: u8,
    pub times: u32,
    pub first: Timestamp,
    pub last: Timestamp,
    /// The longest time between the claim's repeats since `first`.
    pub longest_gap: Duration,
    /// Whether it has outlasted convergence.
    pub has_lasted: bool,
    /// Whether the neighbour itself had no route, or discarded the probe, in every trial.
    pub is_disowned: bool,
    /// Whether every probe has run out, from the moment that the metric fell to 2. The neighbour
    /// can only have had that from a router that was attached, and still spoke, just then.
    pub was_never_true: bool,
    pub fate: Fate,
    pub sighting: Option<Sighting>,
}

/// What became of a refuted claim when it was last heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fate {
    KeptOut,
    /// It should have stayed out, but its packet cannot be signed again.
    NoKey,
    /// It should have stayed out, but a demand circuit would not say it again.
    SaidOnce,
    /// There is no other route.
    Doubted,
    /// The operator has accepted it, or there is nothing to say of it.
    Excused,
}

impl Claim {
    fn new(speaker: Speaker, metric: u8, now: Timestamp) -> Self {
        Self {
            speaker,
            metric,
            next_hop: None,
            since: now,
            heard: now,
            is_shortened: false,
            period: DEFAULT_PERIOD,
            admitted: None,
            status: Status::Untried,
            due: now,
            silences: 0,
            has_contested: false,
            displaced: None,
            is_vouched: false,
            predecessor: None,
        }
    }

    fn hear(&mut self, metric: u8, now: Timestamp) {
        let gap = now.since(std::mem::replace(&mut self.heard, now));
        if metric == self.metric {
            if !gap.is_zero() {
                self.period = gap.max(self.period * 3 / 4).max(Duration::from_secs(2));
            }
            if let Status::Refuted(refutation) = &mut self.status {
                refutation.longest_gap = refutation.longest_gap.max(gap);
                // One more failure now makes it a finding.
                let is_ripe = now.since(refutation.first) >= refutation.convergence(metric);
                if is_ripe && !refutation.has_lasted && self.silences == 0 {
                    self.due = self.due.min(now);
                }
            }
            return;
        }
        self.is_shortened = metric < self.metric && self.metric < INFINITY;
        (self.metric, self.since, self.due, self.silences) = (metric, now, now, 0);
        self.has_contested = false;
        match &mut self.status {
            // Withdrawing a lie for a moment must not wipe the slate.
            Status::Refuted(known)
                if known.is_firm() && (metric <= known.metric || metric == INFINITY) =>
            {
                if !known.has_lasted {
                    known.first = now;
                }
            }
            status => *status = Status::Untried,
        }
    }

    /// Whether it offers a route, and is still being repeated.
    pub(super) fn is_live(&self, now: Timestamp) -> bool {
        self.metric < INFINITY && now.since(self.heard) <= self.period * 3
    }

    pub(super) fn refutation(&self) -> Option<&Refutation> {
        if let Status::Refuted(refutation) = &self.status { Some(refutation) } else { None }
    }

    /// Whether its fate depends on whether another route works.
    pub(super) fn is_suspect(&self) -> bool {
        self.refutation().is_some() || self.is_silent_next_door()
    }

    /// It may be swallowing what it claims to be attached to.
    pub(super) fn is_silent_next_door(&self) -> bool {
        self.metric == 1 && matches!(self.status, Status::Unverified)
    }

    pub(super) fn is_confirmed(&self) -> bool {
        matches!(self.status, Status::Confirmed)
    }
}

impl Refutation {
    /// Whether it is more than a probe that met the network while it was changing.
    pub(super) fn is_firm(&self) -> bool {
        self.times >= 3
    }

    /// How long an honest router might go on with it. One repeats a dead route until it times out,
    /// after six periods, but cannot be so wrong about its own links or its own table.
    pub(super) fn convergence(&self, metric: u8) -> Duration {
        let may_be_stale = metric > 1 && !self.is_disowned && !self.was_never_true;
        let (periods, at_least) = if may_be_stale { (7, 20) } else { (2, 6) };
        (self.longest_gap * periods).max(Duration::from_secs(at_least))
    }

    /// Whether it is reported and gets in anyway, so that nothing waits for another trial.
    pub(super) fn is_idle(&self) -> bool {
        self.has_lasted && self.fate != Fate::KeptOut
    }
}

#[derive(Default)]
pub(super) struct Claims {
    by_prefix: BTreeMap<Prefix, Vec<Claim>>,
    count: usize,
    /// Where and when each was last heard.
    speakers: HashMap<Speaker, (Arc<Tap>, Timestamp)>,
    /// When something that each said was last kept out.
    pub caught: HashMap<Speaker, Timestamp>,
}

impl Claims {
    pub(super) fn knows(&self, speaker: Speaker) -> bool {
        self.speakers.contains_key(&speaker)
    }

    /// Returns whether there is room for the speaker.
    pub(super) fn greet(&mut self, speaker: Speaker, tap: &Arc<Tap>, now: Timestamp) -> bool {
        let has_room = self.speakers.len() < MOST_SPEAKERS || self.knows(speaker);
        if has_room {
            self.speakers.insert(speaker, (Arc::clone(tap), now));
        }
        has_room
    }

    pub(super) fn interface(&self, speaker: Speaker) -> &str {
        self.speakers.get(&speaker).map_or("", |(tap, _)| &tap.interface)
    }

    /// Whether packets from this address also come with another seal, so that some may be forged.
    pub(super) fn has_double(&self, speaker: Speaker) -> bool {
        self.speakers.keys().any(|other| other.neighbour == speaker.neighbour && *other != speaker)
    }

    /// Notes an entry, and returns its claim unless there is no room or no need for it.
    pub(super) fn hear(&mut self, key: Key, metric: u8, now: Timestamp) -> Option<&mut Claim> {
        let (prefix, speaker) = key;
        if self.get(key).is_none() {
            let has_room = self.count < MOST_CLAIMS
                && (self.by_prefix.len() < MOST_PREFIXES || self.by_prefix.contains_key(&prefix));
            if !has_room || metric == INFINITY {
                return None;
            }
            let claims = self.by_prefix.entry(prefix).or_default();
            claims.reserve_exact(1);
            claims.push(Claim::new(speaker, metric, now));
            self.count += 1;
        }
        let claim = self.get_mut(key)?;
        claim.hear(metric, now);
        Some(claim)
    }

    pub(super) fn get(&self, (prefix, speaker): Key) -> Option<&Claim> {
        self.of(prefix).iter().find(|claim| claim.speaker == speaker)
    }

    pub(super) fn get_mut(&mut self, (prefix, speaker): Key) -> Option<&mut Claim> {
        self.by_prefix.get_mut(&prefix)?.iter_mut().find(|claim| claim.speaker == speaker)
    }

    pub(super) fn of(&self, prefix: Prefix) -> &[Claim] {
        self.by_prefix.get(&prefix).map_or(&[], Vec::as_slice)
    }

    /// The claim behind one of the host's next hops.
    pub(super) fn behind(&self, prefix: Prefix, hop: Neighbour) -> Option<&Claim> {
        let offers = || self.of(prefix).iter().filter(|claim| claim.metric < INFINITY);
        let names_it = |claim: &&Claim| {
            claim.speaker.neighbour.link == hop.link && claim.next_hop == Some(hop.address)
        };
        let own = offers().filter(|claim| claim.speaker.neighbour == hop);
        own.max_by_key(|claim| claim.speaker.seal).or_else(|| offers().find(names_it))
    }

    /// What other neighbours offer for the prefix, as far as it is not refuted.
    pub(super) fn rivals(&self, key: Key, now: Timestamp) -> impl Iterator<Item = &Claim> {
        self.of(key.0).iter().filter(move |claim| {
            claim.speaker.neighbour != key.1.neighbour
                && claim.is_live(now)
                && claim.refutation().is_none()
        })
    }

    /// The metric of the best rival that a probe has confirmed. Any other may lead back to us.
    pub(super) fn confirmed_rival(&self, key: Key, now: Timestamp) -> Option<u8> {
        self.rivals(key, now).filter(|claim| claim.is_confirmed()).map(|claim| claim.metric).min()
    }

    /// Whether an address of the prefix belongs to a longer one that somebody announces.
    pub(super) fn is_shadowed(&self, prefix: Prefix, address: IpAddr) -> bool {
        let mut after = self.by_prefix.range(prefix..).filter(|&(&other, _)| other != prefix);
        after.next().is_some_and(|(&next, _)| prefix.covers(next))
            && (prefix.length() + 1..=128)
                .map_while(|length| Prefix::new(address, length))
                .any(|part| self.of(part).iter().any(|claim| claim.metric < INFINITY))
    }

    pub(super) fn sweep(&mut self, now: Timestamp) {
        self.by_prefix.retain(|_, claims| {
            claims.retain(|claim| now.since(claim.heard) <= ROUTE_TIMEOUT.max(claim.period * 6));
            !claims.is_empty()
        });
        self.count = self.by_prefix.values().map(Vec::len).sum();
        self.caught.retain(|_, when| now.since(*when) <= ROUTE_TIMEOUT);
        self.speakers.retain(|_, (_, heard)| now.since(*heard) <= ROUTE_TIMEOUT);
    }
}
