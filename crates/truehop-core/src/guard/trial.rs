//! The probes that test one claim.
//!
//! A metric of `m` says that the `m`th router from here is attached to the subnet. So a probe with
//! a TTL of `m + 1` cannot run out on the way to any address there, if the claim is true:
//!
//! | The address is | True | One hop too short |
//! |---|---|---|
//! | nobody's | host unreachable, when ARP gives up | time exceeded |
//! | a host's | port unreachable | time exceeded |
//! | the last router's own | port unreachable | port unreachable |
//!
//! Only the last row hides the lie, so a probe that arrives is followed by one to another address.

use std::net::IpAddr;
use std::time::Duration;

use super::Reply;
use super::claims::Key;
use super::targets::Targets;
use crate::{Timestamp, rip_tp};

/// Three steps, each with a TTL of at most twice the metric.
pub(super) const MOST_HOP_DELAYS: u32 = 7;
/// Linux asks three times for an absent host, a second apart, before it says so.
const LAST_ANSWER: Duration = Duration::from_millis(3600);
/// A host unreachable that comes sooner is more likely from a route of that type.
const SLOW_ANSWER: Duration = Duration::from_secs(2);

/// The probe that refuted a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Disproof {
    pub kind: Failure,
    pub target: IpAddr,
    pub hop_limit: u8,
    /// Who answered.
    pub witness: Option<IpAddr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    RanOut,
    NoRoute,
    /// The neighbour reports an expired TTL for other destinations, but drops these packets first.
    Swallowed,
    /// Only under the strict rule.
    Silence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finish {
    Confirmed,
    /// The route works, but may be one hop longer than is claimed.
    Works,
    Refuted(Disproof),
    /// Nothing came back, though the last witness against the claim still answers.
    Dropped,
    Silent(Disproof),
}

/// What follows from a reply or a deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    Wait,
    /// A refutation would have come by now, so the update need wait no longer.
    Quiet,
    /// Send a probe, and perhaps straight after it one that must be answered. A router that has a
    /// reply to spare for the second had one for the first.
    Send(Shot, Option<Shot>),
    Finish(Finish),
}

/// A target, and a TTL.
pub(super) type Shot = (IpAddr, u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    First,
    /// The first arrived, perhaps at the last router's own address.
    Second,
    /// The whole subnet is one router's own, as on a loopback, so a TTL of `m` must do.
    Own,
    /// A router looks a route up before it tests the TTL, so a TTL of `m` tells a route that says
    /// "unreachable" from an absent host.
    Short,
    /// IPv6 says "no route" for the rest of a subnet that is on a loopback.
    Loopback(Disproof),
    /// A neighbour that has a route must report a TTL of 1 as expired.
    Doorstep,
}

pub(super) struct Trial {
    pub key: Key,
    pub metric: u8,
    pub source: IpAddr,
    /// The verifier's name for it, while an update waits.
    pub waiter: Option<rip_tp::ProbeId>,
    /// Whether to find out if the neighbour swallows what it claims to reach.
    pub checks_doorstep: bool,
    targets: Targets,
    hop_delay: Duration,
    step: Step,
    shot: Shot,
    sent: Timestamp,
    probe: u64,
    control: Option<u64>,
    is_control_answered: bool,
    /// The first probe, whose answer may still come during [`Step::Doorstep`].
    earlier: Option<(u64, Shot, Timestamp)>,
    is_quiet: bool,
}

impl Trial {
    pub(super) fn new(
        (key, metric): (Key, u8),
        source: IpAddr,
        targets: Targets,
        hop_delay: Duration,
    ) -> Self {
        Self {
            key,
            metric,
            source,
            waiter: None,
            checks_doorstep: false,
            targets,
            hop_delay,
            step: Step::First,
            shot: (targets.random, metric + 1),
            sent: Timestamp::default(),
            probe: 0,
            control: None,
            is_control_answered: false,
            earlier: None,
            is_quiet: false,
        }
    }

    /// Many routers say nothing of an absent host, so after silence an address that is likely to
    /// be in use has its turn. `witness` refuted the claim before that silence.
    pub(super) fn begin(&mut self, silences: u8, witness: Option<IpAddr>) -> Turn {
        if let (1, Some(low)) = (silences % 2, &mut self.targets.low) {
            std::mem::swap(&mut self.targets.random, low);
            self.targets.zero = None;
        }
        let control = witness.filter(|_| silences > 0).map(|witness| (witness, 32));
        Turn::Send((self.targets.random, self.metric + 1), control)
    }

    pub(super) fn note_sent(&mut self, now: Timestamp, shot: Shot, ids: (u64, Option<u64>)) {
        (self.sent, self.shot, (self.probe, self.control)) = (now, shot, ids);
        (self.is_control_answered, self.is_quiet) = (false, false);
    }

    pub(super) fn awaits(&self, probe: u64) -> bool {
        probe == self.probe
            || self.control == Some(probe)
            || self.earlier.is_some_and(|(id, ..)| id == probe)
    }

    pub(super) fn deadline(&self) -> Timestamp {
        // The timer of the paper's §III-A.
        let patience = self.hop_delay * 6 * (u32::from(self.metric) + 1);
        self.sent + if self.is_quiet { patience + LAST_ANSWER } else { patience }
    }

    pub(super) fn on_reply(&mut self, now: Timestamp, id: u64, reply: Reply, from: IpAddr) -> Turn {
        if self.control == Some(id) {
            self.is_control_answered =
                matches!(reply, Reply::TimeExceeded | Reply::PortUnreachable);
            return Turn::Wait;
        }
        if self.step == Step::Doorstep {
            let is_doorstep = id == self.probe;
            self.return_to_first();
            if is_doorstep {
                return Turn::Quiet;
            }
        }
        let (target, hop_limit) = self.shot;
        let disproof = |kind| Disproof { kind, target, hop_limit, witness: Some(from) };
        let refuted = |kind| Turn::Finish(Finish::Refuted(disproof(kind)));
        // From anyone but the target, that is a firewall's refusal.
        let has_arrived = reply == Reply::PortUnreachable && from == target;
        let Targets { low, zero, .. } = self.targets;
        match (self.step, reply) {
            (Step::First, _) if has_arrived => match zero.or(low) {
                Some(other) => self.go(Step::Second, (other, hop_limit)),
                None => Turn::Finish(Finish::Confirmed),
            },
            (Step::Second, _) if has_arrived && zero == Some(target) => {
                self.go(Step::Own, (target, self.metric))
            }
            _ if has_arrived => Turn::Finish(Finish::Confirmed),
            // This host could not find the neighbour, so the probe never left.
            (_, Reply::NoHost) if from == self.source => self.give_up(),
            (Step::Loopback(first), _) => Turn::Finish(Finish::Refuted(first)),
            (Step::Short, Reply::NoHost) => refuted(Failure::NoRoute),
            (Step::Short, _) => self.give_up(),
            (_, Reply::TimeExceeded) => refuted(Failure::RanOut),
            (Step::First, Reply::NoRoute) => match low.filter(IpAddr::is_ipv6) {
                Some(low) => self.go(Step::Loopback(disproof(Failure::NoRoute)), (low, hop_limit)),
                None => refuted(Failure::NoRoute),
            },
            (_, Reply::NoHost) if now.since(self.sent) >= SLOW_ANSWER => {
                Turn::Finish(Finish::Confirmed)
            }
            (Step::First, Reply::NoHost) => self.go(Step::Short, (target, self.metric)),
            _ => self.give_up(),
        }
    }

    pub(super) fn on_deadline(&mut self) -> Turn {
        match self.step {
            Step::Loopback(first) => Turn::Finish(Finish::Refuted(first)),
            Step::Doorstep if self.is_control_answered => {
                Turn::Finish(Finish::Refuted(self.unanswered(Failure::Swallowed)))
            }
            Step::Doorstep => {
                self.return_to_first();
                Turn::Quiet
            }
            _ if self.is_quiet => self.give_up(),
            Step::First if self.checks_doorstep => {
                self.earlier = Some((self.probe, self.shot, self.sent));
                self.step = Step::Doorstep;
                Turn::Send((self.shot.0, 1), Some((self.source, 1)))
            }
            _ => {
                self.is_quiet = true;
                Turn::Quiet
            }
        }
    }

    fn go(&mut self, step: Step, shot: Shot) -> Turn {
        self.step = step;
        Turn::Send(shot, None)
    }

    fn return_to_first(&mut self) {
        if let Some(first) = self.earlier.take() {
            (self.probe, self.shot, self.sent) = first;
        }
        (self.step, self.control, self.is_control_answered) = (Step::First, None, false);
        self.is_quiet = true;
    }

    fn give_up(&self) -> Turn {
        Turn::Finish(match self.step {
            Step::Second | Step::Own => Finish::Works,
            _ if self.is_control_answered => Finish::Dropped,
            _ => Finish::Silent(self.unanswered(Failure::Silence)),
        })
    }

    fn unanswered(&self, kind: Failure) -> Disproof {
        Disproof { kind, target: self.shot.0, hop_limit: self.shot.1, witness: None }
    }
}
