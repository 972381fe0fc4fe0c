//! Starts trials as the budgets allow, and remembers how they end.

use std::time::Duration;

use super::budget::{Budget, Urgency};
use super::claims::{Claim, Fate, Key, Refutation, Speaker, Status};
use super::trial::{Disproof, Failure, Finish, Shot, Trial, Turn};
use super::{Action, Guard, Host, Probe};
use crate::rip::ROUTE_TIMEOUT;
use crate::rip_tp::{self, Answer};
use crate::{Prefix, Timestamp};

/// How long a confirmation holds.
const CONFIRMED_FOR: Duration = Duration::from_secs(900);
/// The wait after a first trial that showed nothing. It doubles with each.
const FIRST_RETRY: Duration = Duration::from_secs(2);
/// The wait before a refuted claim, which may have become true, is tried again.
const APPEAL: Duration = Duration::from_secs(8);
/// The same for a claim that gets in anyway.
const IDLE_APPEAL: Duration = Duration::from_secs(60);
/// A claim that is refuted this soon was not true when it was made.
const AT_ONCE: Duration = Duration::from_secs(2);

impl Guard {
    /// Carries out the releases among what the verifier asks for.
    pub(super) fn pass_on(
        &mut self,
        now: Timestamp,
        asked: Vec<rip_tp::Action<Speaker, Prefix>>,
        host: &mut dyn Host,
    ) {
        for action in asked {
            if let rip_tp::Action::Release(release) = action {
                self.release(now, &release, host);
            }
        }
    }

    /// An update waits only for a probe that can keep one of its entries out.
    pub(super) fn try_for_verifier(
        &mut self,
        now: Timestamp,
        probe: &rip_tp::Probe<Speaker, Prefix>,
        urgency: Urgency,
        host: &mut dyn Host,
    ) {
        let key = (probe.destination, probe.via);
        let waiter = (urgency == Urgency::Contest).then_some(probe.id);
        let has_begun = self.start(now, key, (urgency, waiter), host);
        if !has_begun {
            self.docket.entry(key).or_insert(urgency);
        }
        if !has_begun || waiter.is_none() {
            let asked = self.verifier.on_reply(now, probe.id, Answer::Inconclusive);
            self.pass_on(now, asked, host);
        }
    }

    /// The trial of an earlier metric does not count.
    pub(super) fn is_on_trial(&self, key: Key) -> bool {
        let metric = self.claims.get(key).map(|claim| claim.metric);
        self.trials.iter().any(|trial| trial.key == key && Some(trial.metric) == metric)
    }

    pub(super) fn work_through_docket(&mut self, now: Timestamp, host: &mut dyn Host) {
        let (claims, mut ready) = (&self.claims, Vec::new());
        self.docket.retain(|&key, &mut urgency| {
            let Some(claim) = claims.get(key) else { return false };
            if claim.is_live(now) && claim.due <= now {
                ready.push((urgency, claim.due, key));
            }
            claim.refutation().is_some() || claim.is_live(now) && claim.due <= now
        });
        ready.sort_unstable();
        for (urgency, _, key) in ready {
            self.start(now, key, (urgency, None), host);
        }
    }

    /// Returns whether a trial has begun.
    fn start(
        &mut self,
        now: Timestamp,
        key: Key,
        (urgency, waiter): (Urgency, Option<rip_tp::ProbeId>),
        host: &mut dyn Host,
    ) -> bool {
        if !self.budget(key).allows(now, urgency) || self.is_on_trial(key) {
            return false;
        }
        let (source, targets) = (host.source(key.1.neighbour), self.targets(key.0, host));
        let has_rival = self.claims.confirmed_rival(key, now).is_some();
        let Some(claim) = self.claims.get_mut(key) else { return false };
        let Some((source, targets)) = source.zip(targets) else {
            // What cannot be probed cannot be shown false.
            (claim.status, claim.due) = (Status::Unverified, now + IDLE_APPEAL);
            return false;
        };
        let mut trial =
            Trial::new((key, claim.metric), source.address, targets, self.settings.hop_delay);
        trial.waiter = waiter;
        trial.checks_doorstep = has_rival || claim.metric == 1 && urgency == Urgency::Contest;
        let witness =
            claim.refutation().filter(|it| !it.is_firm()).and_then(|it| it.disproof.witness);
        let turn = trial.begin(claim.silences, witness);
        self.carry_on(now, trial, turn, host);
        true
    }

    pub(super) fn carry_on(
        &mut self,
        now: Timestamp,
        mut trial: Trial,
        turn: Turn,
        host: &mut dyn Host,
    ) {
        let waiter = matches!(turn, Turn::Quiet | Turn::Finish(_)).then(|| trial.waiter.take());
        let mut answer = Answer::Inconclusive;
        match turn {
            Turn::Finish(finish) => answer = self.conclude(now, &trial, finish),
            Turn::Send(shot, control) => {
                let ids =
                    (self.send(now, &trial, shot), control.map(|it| self.send(now, &trial, it)));
                trial.note_sent(now, shot, ids);
                self.trials.push(trial);
            }
            Turn::Quiet => {
                let claim = self.claims.get_mut(trial.key).filter(|it| it.metric == trial.metric);
                if let Some(claim @ Claim { status: Status::Untried, .. }) = claim {
                    claim.status = Status::Unverified;
                }
                self.trials.push(trial);
            }
            Turn::Wait => self.trials.push(trial),
        }
        if let Some(waiter) = waiter.flatten() {
            let asked = self.verifier.on_reply(now, waiter, answer);
            self.pass_on(now, asked, host);
        }
    }

    fn send(&mut self, now: Timestamp, trial: &Trial, (target, hop_limit): Shot) -> u64 {
        self.budget(trial.key).spend(now);
        self.counts.probes += 1;
        let (id, via, source) = (self.counts.probes, trial.key.1.neighbour, trial.source);
        self.actions.push(Action::Probe(Probe { id, via, source, target, hop_limit }));
        id
    }

    fn budget(&mut self, (prefix, speaker): Key) -> &mut Budget {
        self.budgets.entry((speaker.neighbour.link, prefix.is_ipv6())).or_default()
    }

    /// Records the end of a trial, and returns it in the verifier's terms.
    fn conclude(&mut self, now: Timestamp, trial: &Trial, finish: Finish) -> Answer {
        let (key, is_strict) = (trial.key, self.settings.is_strict);
        let claim = self.claims.get_mut(key).filter(|claim| claim.metric == trial.metric);
        let Some(claim) = claim else { return Answer::Inconclusive };
        let was_confirmed = claim.is_confirmed();
        let answer = match finish {
            Finish::Confirmed | Finish::Works => {
                self.counts.confirmed += 1;
                let is_exact = finish == Finish::Confirmed;
                // A route that only works is tried again, less and less often.
                claim.silences = if is_exact { 0 } else { claim.silences.saturating_add(2) };
                claim.due = now + if is_exact { CONFIRMED_FOR } else { retry(claim.silences) * 4 };
                (claim.status, claim.displaced) = (Status::Confirmed, None);
                claim.is_shortened = false;
                Answer::Reached
            }
            Finish::Refuted(disproof) => {
                self.counts.refuted += 1;
                claim.silences = 0;
                refute(claim, now, disproof)
            }
            Finish::Silent(silence) if is_strict => {
                self.counts.unverified += 1;
                claim.silences = claim.silences.wrapping_add(1);
                refute(claim, now, silence)
            }
            Finish::Silent(_) | Finish::Dropped => {
                self.counts.unverified += 1;
                claim.silences = claim.silences.saturating_add(1);
                // Silence is what a rationed witness gives too, so it clears a claim only slowly.
                let stands = claim.refutation().is_some_and(|refutation| {
                    finish != Finish::Dropped && now.since(refutation.last) < ROUTE_TIMEOUT
                });
                claim.due =
                    now + retry(claim.silences).min(if stands { APPEAL } else { CONFIRMED_FOR });
                if !stands {
                    claim.status = Status::Unverified;
                }
                Answer::Inconclusive
            }
        };
        let is_suspect = claim.is_suspect();
        if let Some(refutation) = claim.refutation() {
            self.docket.insert(
                key,
                if refutation.is_idle() { Urgency::Routine } else { Urgency::Dispute },
            );
        } else {
            self.docket.remove(&key);
        }
        if is_suspect {
            self.summon_rivals(now, key);
        } else if answer == Answer::Reached && !was_confirmed {
            self.summon_silent_neighbours(now, key);
        }
        if answer == Answer::Unreachable {
            // Linux charges twice for saying that it has no route.
            self.budget(key).spend(now);
        }
        answer
    }

    /// A silent claim is tested at its doorstep only once another route works.
    fn summon_silent_neighbours(&mut self, now: Timestamp, key: Key) {
        let silent = self.claims.rivals(key, now).filter(|rival| rival.is_silent_next_door());
        for rival in silent.map(|rival| (key.0, rival.speaker)).collect::<Vec<_>>() {
            if let Some(claim) = self.claims.get_mut(rival) {
                claim.due = claim.due.min(now);
            }
            self.docket.insert(rival, Urgency::Dispute);
        }
    }

    /// Whether a suspect claim stays out depends on whether another route works.
    fn summon_rivals(&mut self, now: Timestamp, key: Key) {
        let open = self.claims.rivals(key, now).filter(|rival| !rival.is_confirmed());
        for rival in open.map(|rival| (key.0, rival.speaker)).collect::<Vec<_>>() {
            if let Some(claim @ Claim { status: Status::Untried, .. }) = self.claims.get_mut(rival)
            {
                claim.due = claim.due.min(now);
            }
            self.docket.entry(rival).or_insert(Urgency::Dispute);
        }
    }
}

fn retry(silences: u8) -> Duration {
    (FIRST_RETRY * (1 << silences.saturating_sub(1).min(10))).min(CONFIRMED_FOR)
}

fn refute(claim: &mut Claim, now: Timestamp, disproof: Disproof) -> Answer {
    if claim.refutation().is_none() {
        claim.status = Status::Refuted(Box::new(Refutation {
            disproof,
            metric: claim.metric,
            times: 0,
            first: now,
            last: now,
            longest_gap: Duration::ZERO,
            has_lasted: false,
            is_disowned: true,
            was_never_true: claim.is_shortened && now.since(claim.since) <= AT_ONCE,
            fate: Fate::Excused,
            sighting: None,
        }));
    }
    if let Status::Refuted(refutation) = &mut claim.status {
        (refutation.disproof, refutation.last) = (disproof, now);
        refutation.times = refutation.times.saturating_add(1);
        // The probe with the shorter TTL follows a host unreachable, which a dead next hop gives too.
        let has_no_route = disproof.kind == Failure::NoRoute
            && disproof.hop_limit > claim.metric
            && disproof.witness == Some(claim.speaker.neighbour.address);
        refutation.is_disowned &= has_no_route || disproof.kind == Failure::Swallowed;
        refutation.was_never_true &= disproof.kind == Failure::RanOut && claim.metric == 2;
        let lasted = claim.heard.min(now).since(refutation.first);
        refutation.has_lasted |=
            refutation.is_firm() && lasted >= refutation.convergence(claim.metric);

        let wait = match refutation.times {
            times @ ..4 => FIRST_RETRY * times,
            // It can get in only with an update, so there is no use in trying much more often.
            _ => APPEAL.max(claim.period * 3 / 4),
        };
        claim.due = now + if refutation.is_idle() { IDLE_APPEAL } else { wait };
    }
    if disproof.kind == Failure::NoRoute { Answer::Unreachable } else { Answer::TimeExceeded }
}
