//! Tells a contradiction that lasts from one that is only the network converging.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::ledger::{Ledger, PrefixId};
use crate::present::Present;
use crate::{Timestamp, words};

/// Triggered updates are held back for up to 5 s a hop, however short the period.
const TRIGGERED_UPDATES: Duration = Duration::from_secs(10);
/// A lost packet hides a cell for a period or so. That does not end a streak.
const PAUSE_PERIODS: u32 = 2;

/// Paces a method that looks at the ledger from time to time.
#[derive(Default)]
pub(crate) struct Clock {
    started: Option<Timestamp>,
    previous: Timestamp,
    due: Option<Timestamp>,
}

/// One look at the ledger.
#[derive(Clone, Copy)]
pub(crate) struct Tick {
    pub now: Timestamp,
    /// The network's update period.
    pub period: Duration,
    /// How long a route is believed without being repeated.
    pub timeout: Duration,
    /// How long the network has been watched.
    pub age: Duration,
    previous: Timestamp,
}

impl Clock {
    #[inline]
    pub(crate) fn tick_if_due(&mut self, ledger: &Ledger, now: Timestamp) -> Option<Tick> {
        self.due.is_none_or(|due| now >= due).then(|| self.tick(ledger, now))
    }

    /// The present, as far as the ticks have looked. A watch ticks when packets come, just as an
    /// audit does, so that both sample the same moments.
    pub(crate) fn as_seen<'a>(&self, present: Present<'a>) -> Present<'a> {
        let is_waiting = self.due.is_some_and(|due| present.now < due);
        if is_waiting { Present { now: self.previous, ..present } } else { present }
    }

    /// What a tick at this time would say. It does not count as one.
    pub(crate) fn peek(&self, present: Present) -> Tick {
        let Present { now, period, timeout, .. } = present;
        let age = now.since(self.started.unwrap_or(now));
        Tick { now, period, timeout, age, previous: self.previous }
    }

    pub(crate) fn tick(&mut self, ledger: &Ledger, now: Timestamp) -> Tick {
        let period = ledger.period();
        self.due = Some(now + period / 2);
        let age = now.since(*self.started.get_or_insert(now));
        Tick {
            now,
            period,
            timeout: ledger.timeout(period),
            age,
            previous: std::mem::replace(&mut self.previous, now),
        }
    }
}

/// The longest that an honest network takes to settle after one failure. A router goes on
/// announcing a route for a timeout after its next hop has gone silent (RFC 2453 §3.8), and its
/// neighbours need up to two more periods to find another.
pub(crate) fn convergence(period: Duration, timeout: Duration) -> Duration {
    timeout + (period * 2).max(TRIGGERED_UPDATES)
}

impl Tick {
    pub(crate) fn convergence(self) -> Duration {
        convergence(self.period, self.timeout)
    }

    /// The time since the previous tick. Silence shows nothing, so it counts for little.
    pub(crate) fn step(self) -> Duration {
        self.now.since(self.previous).min(self.period * PAUSE_PERIODS)
    }
}

/// How long one contradiction has been in view.
#[derive(Clone, Copy)]
pub(crate) struct Streak {
    pub began: Timestamp,
    seen: Timestamp,
    length: Duration,
}

impl Streak {
    pub(crate) fn new(tick: Tick) -> Self {
        Self { began: tick.now, seen: tick.now, length: Duration::ZERO }
    }

    /// Notes that it holds at this tick. Only time in which it held at both ends counts.
    pub(crate) fn extend(&mut self, tick: Tick) {
        // One with many holes is a chain of short contradictions in a network that never settles.
        let holes = tick.now.since(self.began).saturating_sub(self.length);
        if self.seen == tick.previous {
            self.length += tick.step();
        } else if self.is_over(tick) || holes > tick.period * PAUSE_PERIODS + self.length / 8 {
            *self = Self::new(tick);
        }
        self.seen = tick.now;
    }

    /// Whether it held at the tick before this one.
    pub(crate) fn is_unbroken(&self, tick: Tick) -> bool {
        self.seen >= tick.previous
    }

    pub(crate) fn length(&self) -> Duration {
        self.length
    }

    pub(crate) fn is_over(&self, tick: Tick) -> bool {
        tick.now.since(self.seen) > tick.period * PAUSE_PERIODS
    }

    /// Whether it is still going, and has lasted long enough to deserve a mention.
    pub(crate) fn is_notable(&self, tick: Tick) -> bool {
        self.seen == tick.now && self.length >= tick.period * 3
    }

    /// Whether it has lasted longer than an honest network can take to settle.
    ///
    /// A second timeout is allowed for when a speaker has just fallen silent, and when the prefix
    /// was withdrawn: counting to infinity can strand a route that split horizon then hides.
    pub(crate) fn has_outlasted_convergence(
        &self,
        tick: Tick,
        is_fading: bool,
        withdrawn_at: Option<Timestamp>,
    ) -> bool {
        let was_withdrawn = withdrawn_at.is_some_and(|at| at + tick.period * 2 >= self.began);
        let timeouts = if is_fading || was_withdrawn { 2 } else { 1 };
        self.length >= tick.convergence() * timeouts
    }
}

/// What waiting out convergence leaves unseen. `subject` is what has to outlast it, and
/// `unsettled` the prefixes that were still in doubt at the last tick, with for how long. A watch
/// has no last tick.
pub(crate) fn blind_spots(
    ledger: &Ledger,
    tick: Tick,
    subject: &str,
    unsettled: Option<&[(PrefixId, Duration)]>,
) -> Vec<String> {
    let convergence = tick.convergence().as_secs();
    let mut sentences = vec![if unsettled.is_some() && tick.age < tick.convergence() {
        format!(
            "{subject}: it must outlast convergence, which can take {convergence} s, and the \
             capture lasts {} s. Capture for longer.",
            tick.age.as_secs(),
        )
    } else {
        format!("{subject}, if it lasts less than {convergence} s. Convergence can take that long.")
    }];
    let unsettled = unsettled.unwrap_or_default();
    if let Some(longest) = unsettled.iter().map(|(_, length)| length.as_secs()).max() {
        let prefixes: BTreeSet<_> =
            unsettled.iter().map(|&(id, _)| ledger.prefixes()[id]).collect();
        sentences.push(format!(
            "Whether the metrics for {} would have settled. They had been inconsistent for \
             {longest} s when the capture ended.",
            words::some_of(&prefixes, "prefixes"),
        ));
    }
    if ledger.speakers().iter().any(|speaker| speaker.uses_demand_circuit) {
        sentences.push(format!("{subject} on a demand circuit, where routes are not repeated."));
    }
    if ledger.overflowed() {
        sentences.push(format!(
            "{subject}, or anything from a new speaker, after the capture passed the limit on speakers and prefixes."
        ));
    }
    sentences
}
