//! Keeps probes within what routers will answer.
//!
//! Linux sends each peer a burst of six ICMP errors, and then one a second. Which router will answer
//! is not known beforehand, so all the probes from one source address share one such budget.

use std::time::Duration;

use crate::Timestamp;

const INTERVAL: Duration = Duration::from_secs(1);
const BURST: u32 = 5;

/// Why a probe is wanted. The more urgent may dig deeper into the budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Urgency {
    /// The claim would displace a working route, and waits outside meanwhile.
    Contest,
    /// It is refuted, or is the alternative to one that is.
    Dispute,
    /// Nothing waits for the answer.
    Routine,
}

#[derive(Default)]
pub(super) struct Budget {
    /// When the whole burst will be free again.
    full: Timestamp,
}

impl Budget {
    pub(super) fn allows(&self, now: Timestamp, urgency: Urgency) -> bool {
        let reserve = match urgency {
            Urgency::Contest => 0,
            Urgency::Dispute => 2,
            Urgency::Routine => 3,
        };
        self.full.since(now) <= INTERVAL * (BURST - 1 - reserve)
    }

    /// A trial that has begun may overdraw, and later ones wait the longer for it.
    pub(super) fn spend(&mut self, now: Timestamp) {
        self.full = self.full.max(now) + INTERVAL;
    }
}
