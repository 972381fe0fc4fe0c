//! What one router keeps saying about one subnet, held to the answers of one trail.
//!
//! An answer says how things stood for an instant, and a route can change at any time. So it counts
//! only in a *round*: the metric is heard, the question leaves, the answer refutes it, and the same
//! metric is heard again with no other in between.

use super::survey::{Fault, Ruling, Subject};
use super::{Pace, Said};
use crate::Timestamp;
use crate::finding::Sighting;

/// On a link that flaps, chance can give a few rounds. It soon gives an answer that agrees, too.
const ROUNDS_NEEDED: u32 = 10;
/// One lost update, with the widest jitter in use.
pub(super) const PAUSE_PERIODS: u32 = 3;

pub(super) struct Claim {
    pub subject: Subject,
    /// The latest metric, and the packet since which no other was heard.
    word: Option<(u8, Sighting)>,
    /// A round that lacks only the repeat.
    refutation: Option<Refutation>,
    pub dispute: Option<Dispute>,
}

#[derive(Clone, Copy)]
struct Refutation {
    fault: Fault,
    routers: u8,
    answered: Timestamp,
}

/// A run of rounds against one metric.
pub(super) struct Dispute {
    pub metric: u8,
    pub fault: Fault,
    /// The routers that the last question crossed, or 0 if it was lost.
    pub routers: u8,
    pub rounds: u32,
    pub began: Timestamp,
    pub last: Timestamp,
    pub is_established: bool,
    /// Whether the metric has come among other routes, as a router's own updates do.
    pub is_in_full_updates: bool,
    pub packet: Sighting,
    /// A packet in the same router's name whose metric fits the answers.
    pub dissent: Option<Sighting>,
}

impl Claim {
    pub(super) fn new(subject: Subject) -> Self {
        Self { subject, word: None, refutation: None, dispute: None }
    }

    /// `ruling` is what the trail's latest answer makes of this metric.
    pub(super) fn hear(&mut self, said: &Said, ruling: Ruling, pace: Pace) {
        let (now, metric) = (said.packet.time, said.metric);
        self.expire(now, pace);
        if self.word.as_ref().is_none_or(|(previous, _)| *previous != metric) {
            (self.word, self.refutation) = (Some((metric, said.sighting())), None);
        }
        if let Some(refutation) = self.refutation.take_if(|it| it.answered < now) {
            self.count_round(said, refutation, pace);
        }
        let Some(dispute) = &mut self.dispute else { return };
        if metric != dispute.metric {
            if ruling == Ruling::Stands && dispute.dissent.is_none() {
                dispute.dissent = Some(said.sighting());
            }
        } else if dispute.is_established && ruling == Ruling::Unverified {
            // A witness that falls silent has not taken back what it said.
            dispute.last = now;
        }
    }

    /// Takes in the answer to a question that left at `asked`.
    pub(super) fn learn(
        &mut self,
        (asked, answered): (Timestamp, Timestamp),
        routers: u8,
        rule: impl Fn(u8) -> Ruling,
    ) {
        self.dispute.take_if(|dispute| {
            let excuses = ![Ruling::Refuted(dispute.fault), Ruling::Unverified]
                .contains(&rule(dispute.metric));
            // One lost question must not end a finding, so that is left to expire.
            excuses && !dispute.is_established
        });
        let standing = self.word.as_ref().filter(|(_, since)| since.time <= asked);
        self.refutation = match standing.map(|&(metric, _)| rule(metric)) {
            Some(Ruling::Refuted(fault)) => Some(Refutation { fault, routers, answered }),
            _ => None,
        };
    }

    pub(super) fn expire(&mut self, now: Timestamp, pace: Pace) {
        let pause = pace.period * PAUSE_PERIODS;
        self.dispute.take_if(|dispute| now.since(dispute.last) > pause);
        self.refutation.take_if(|refutation| now.since(refutation.answered) > pause);
    }

    fn count_round(
        &mut self,
        said: &Said,
        Refutation { fault, routers, .. }: Refutation,
        pace: Pace,
    ) {
        let (now, metric) = (said.packet.time, said.metric);
        let is_other = |dispute: &Dispute| (dispute.metric, dispute.fault) != (metric, fault);
        self.dispute.take_if(|dispute| is_other(dispute) && !dispute.is_established);
        let dispute = self.dispute.get_or_insert_with(|| Dispute {
            metric,
            fault,
            routers,
            rounds: 0,
            began: now,
            last: now,
            is_established: false,
            is_in_full_updates: false,
            packet: self.word.as_ref().map_or_else(|| said.sighting(), |(_, first)| first.clone()),
            dissent: None,
        });
        if is_other(dispute) {
            return;
        }
        (dispute.routers, dispute.last) = (routers, now);
        dispute.rounds = dispute.rounds.saturating_add(1);
        dispute.is_in_full_updates |= said.packet.entries.len() > 1;
        // A route that is dropped without a word lives on for a timeout at each router in turn.
        let wait = pace.convergence * if fault == Fault::Hidden { 1 } else { 2 };
        dispute.is_established |=
            dispute.rounds >= ROUNDS_NEEDED && now.since(dispute.began) >= wait;
    }
}
