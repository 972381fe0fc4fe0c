//! Takes alerts from the queue to the sinks: in order, at least once, each sink on its own thread.

use std::sync::PoisonError;
use std::thread;
use std::time::{Duration, Instant};

use super::Station;
use crate::alert::{Alert, Failure, Sink};
use crate::error::{Context, Result};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(30);
/// An alert that a sink refuses this often is given up.
const MOST_REFUSALS: u32 = 3;
/// How long the sinks have to catch up when the daemon stops.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// One sink's place in the queue of alerts. It outlasts a restart, if there is a store.
pub(crate) struct Queue {
    station: Station,
    key: String,
    name: String,
}

impl Queue {
    /// Up to `most` undelivered alerts with their sequence numbers, oldest first. It waits for one
    /// for up to `patience`, and gives the same ones again until they are marked as delivered.
    /// `None` once the station has closed.
    pub(crate) fn next(&self, most: u16, patience: Duration) -> Option<Vec<(i64, Alert)>> {
        let Self { station, key, name } = self;
        let waited = station.0.queue_moved.wait_timeout_while(station.state(), patience, |state| {
            !state.is_closed && state.store.waiting(key) == 0
        });
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if state.is_closed {
            return None;
        }
        let backlog = state.store.backlog(key, most);
        drop(state);
        let (unreadable, overflow) = (format!("{key} unreadable"), format!("{key} overflow"));
        let backlog =
            backlog.inspect_err(|error| station.complain(&unreadable, &error.to_string()));
        let Ok(backlog) = backlog else {
            thread::sleep(patience);
            return Some(Vec::new());
        };
        station.recover(&unreadable, "the queue of alerts can be read again");
        if backlog.lost > 0 {
            let limit = station.settings().queue_limit;
            station.complain(
                &overflow,
                &format!("{limit} alerts wait for {name}, so the oldest are being dropped"),
            );
        } else if backlog.alerts.is_empty() {
            station.recover(&overflow, &format!("{name} has caught up"));
        }
        Some(backlog.alerts)
    }

    pub(crate) fn waiting(&self) -> i64 {
        self.station.state().store.waiting(&self.key)
    }

    /// Marks every alert up to this one as delivered.
    pub(crate) fn mark_delivered(&self, sequence: i64) {
        let mut state = self.station.state();
        state.store.mark_delivered(&self.key, sequence);
        self.station.commit(state);
    }
}

struct StandardOutput(Station);

impl Sink for StandardOutput {
    fn key(&self) -> String {
        "output".to_owned()
    }

    fn name(&self) -> String {
        "standard output".to_owned()
    }

    fn deliver(&mut self, alert: &Alert) -> Result<(), Failure> {
        // Warnings have gone to standard error already.
        if alert.finding.is_some() {
            self.0.0.console.alert(alert);
        }
        Ok(())
    }
}

impl Station {
    /// Adds a reader of the alerts, which must be done as the daemon starts. `key` tells it from
    /// others across restarts, and `name` is for messages.
    pub(crate) fn queue(&self, key: String, name: String) -> Queue {
        let mut state = self.state();
        state.store.add_sink(&key);
        self.commit(state);
        Queue { station: self.clone(), key, name }
    }

    pub(super) fn start_delivery(&self, mut sinks: Vec<Box<dyn Sink>>) -> Result<()> {
        sinks.push(Box::new(StandardOutput(self.clone())));
        for sink in sinks {
            let queue = self.queue(sink.key(), sink.name());
            let thread = thread::Builder::new().name("alerts".to_owned());
            thread.spawn(move || deliver(&queue, sink)).context("cannot start a thread")?;
        }
        Ok(())
    }

    pub(super) fn drain(&self) {
        let deadline = Instant::now() + LAST_CHANCE;
        while self.alerts_waiting() > 0 && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(10));
        }
    }
}

fn deliver(queue: &Queue, mut sink: Box<dyn Sink>) {
    let Queue { station, key, name } = queue;
    let (mut pause, mut refusals) = (FIRST_RETRY, 0);
    while let Some(alerts) = queue.next(1, SLOWEST_RETRY) {
        let Some((sequence, alert)) = alerts.first() else { continue };
        match sink.deliver(alert) {
            Ok(()) => station.recover(key, &format!("{name} takes alerts again")),
            Err(Failure::Refused(error)) if refusals + 1 == MOST_REFUSALS => {
                let message = format!("{name} will not get the alert \"{}\": {error}", alert.text);
                station.0.console.error(&message);
            }
            Err(failure) => {
                refusals += u32::from(matches!(failure, Failure::Refused(_)));
                let (Failure::Passing(error) | Failure::Refused(error)) = failure;
                station
                    .complain(key, &format!("cannot alert {name}: {error}. The alerts will wait"));
                thread::sleep(pause);
                pause = SLOWEST_RETRY.min(pause * 2);
                continue;
            }
        }
        queue.mark_delivered(*sequence);
        (pause, refusals) = (FIRST_RETRY, 0);
    }
}
