//! A limit on how often something is done.

use std::time::Duration;

use crate::Timestamp;

/// Allows so many actions a second, and as many at once.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    cost: Duration,
    /// When all that was spent will have been earned again.
    repaid: Timestamp,
}

impl Budget {
    const BURST: Duration = Duration::from_secs(1);

    /// A budget of which nothing is spent.
    pub fn per_second(actions: u32) -> Self {
        Self { cost: Self::BURST / actions.max(1), repaid: Timestamp::default() }
    }

    /// Pays for one action, if it can.
    pub fn spend(&mut self, now: Timestamp) -> bool {
        // A clock that steps back must not leave a long debt.
        self.repaid = self.repaid.clamp(now, now + Self::BURST);
        let can_pay = self.repaid + self.cost <= now + Self::BURST;
        if can_pay {
            self.repaid = self.repaid + self.cost;
        }
        can_pay
    }
}
