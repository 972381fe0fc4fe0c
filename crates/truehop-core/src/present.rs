//! What the checks need in order to judge the present, rather than a whole capture in hindsight.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use crate::Timestamp;
use crate::ledger::{Ledger, Speaker};
use crate::persistence;
use crate::rip::Tap;

/// Stands for the end of a deafness that has not ended.
const NEVER: Timestamp = Timestamp::from_unix_nanos(i64::MAX);

/// Two ticks on the default timers, which are assumed until others are known.
const LEARNING: Duration = Duration::from_secs(30);

/// One moment of a watch.
#[derive(Clone, Copy)]
pub(crate) struct Present<'a> {
    pub now: Timestamp,
    /// The network's update period.
    pub period: Duration,
    pub timeout: Duration,
    pub hearing: &'a Hearing,
}

impl<'a> Present<'a> {
    pub(crate) fn new(now: Timestamp, ledger: &Ledger, hearing: &'a Hearing) -> Self {
        let period = ledger.period();
        Self { now, period, timeout: ledger.timeout(period), hearing }
    }

    /// The longest that a router takes to repeat itself, with the widest jitter in use.
    pub(crate) fn round(self) -> Duration {
        self.period * 3 / 2 + Duration::from_millis(500)
    }

    /// How long something goes on holding without being repeated. One update may be lost.
    pub(crate) fn hold(self) -> Duration {
        self.round() * 2
    }

    /// The longest that the slowest check takes to conclude. It is also how long a lie that has
    /// stopped is remembered, since it explains what its victims go on saying.
    pub(crate) fn memory(self) -> Duration {
        persistence::convergence(self.period, self.timeout) * 2 + self.hold()
    }

    /// Whether the slowest check has had its time since packets were last missed. At the start it
    /// also has to learn the timers.
    pub(crate) fn has_caught_up(self, whole_since: Timestamp) -> bool {
        !self.is_remembered(whole_since.max(self.hearing.started + LEARNING))
    }

    pub(crate) fn is_recent(self, time: Timestamp) -> bool {
        self.now <= time + self.hold()
    }

    pub(crate) fn is_remembered(self, time: Timestamp) -> bool {
        self.now <= time + self.memory()
    }
}

/// Since when each tap has missed nothing.
#[derive(Default)]
pub(crate) struct Hearing {
    pub started: Timestamp,
    /// When the watch last turned away a speaker, who may have begun a lie.
    pub crowded_until: Timestamp,
    /// When it last threw newcomers out, and until when it then turned anything away.
    pub flooded_at: Timestamp,
    pub flooded_until: Timestamp,
    /// The last that any tap missed packets. One that is new may have been among them.
    pub latest_loss: Timestamp,
    taps: HashMap<u32, (Arc<Tap>, Timestamp)>,
}

impl Hearing {
    pub(crate) fn start(&mut self, now: Timestamp) {
        (self.started, self.latest_loss) = (now, now);
    }

    /// Notes a tap on which a packet was heard.
    pub(crate) fn add(&mut self, tap: &Arc<Tap>) {
        self.taps.entry(tap.id).or_insert_with(|| (Arc::clone(tap), self.latest_loss));
    }

    /// Notes that some taps have missed packets up to now, and whether they go on doing so.
    pub(crate) fn lose(&mut self, now: Timestamp, goes_on: bool, on: impl Fn(&Tap) -> bool) {
        self.latest_loss = now;
        for (_, whole_since) in self.taps.values_mut().filter(|(tap, _)| on(tap)) {
            *whole_since = if goes_on { NEVER } else { now };
        }
    }

    /// Since when all of a speaker's packets would have been heard. That may lie in the future.
    pub(crate) fn whole_since(&self, speaker: &Speaker) -> Timestamp {
        let each = speaker.taps.iter().filter_map(|tap| self.taps.get(&tap.id));
        each.map(|&(_, since)| since).min().unwrap_or(self.latest_loss)
    }

    /// Forgets the taps on which no speaker is left.
    pub(crate) fn sweep(&mut self, ledger: &Ledger) {
        self.taps.retain(|&id, _| ledger.has_tap(id));
    }
}
