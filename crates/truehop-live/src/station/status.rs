//! A daemon's health, and what it says about itself.

use super::Station;
use crate::alert::{Alert, Event};
use crate::clock;
use crate::error::Error;
use crate::health::Health;

pub(super) struct Problem {
    message: String,
    was_alerted: bool,
}

impl Station {
    /// Says what the daemon is doing, on standard error.
    pub(crate) fn note(&self, message: &str) {
        self.0.console.note(message);
    }

    /// Alerts that the daemon may be missing things, once until [`Station::recover`] is called
    /// with the same key. The latest message stands in its health meanwhile.
    pub(crate) fn warn(&self, key: &str, message: &str) {
        if self.add_problem(key, message, true) {
            self.0.console.warning(message);
        }
    }

    /// Like [`Station::warn`] for a failure, but with no alert.
    pub(crate) fn complain(&self, key: &str, message: &str) {
        if self.add_problem(key, message, false) {
            self.0.console.error(message);
        }
    }

    /// Like [`Station::complain`] for something that the operator has just asked for, and so is
    /// answered every time.
    pub(crate) fn refuse(&self, key: &str, message: &str) {
        self.add_problem(key, message, false);
        self.0.console.error(message);
    }

    /// Ends the problem with this key, if there is one.
    pub(crate) fn recover(&self, key: &str, message: &str) {
        let Some(problem) = self.state().problems.remove(key) else { return };
        self.0.console.note(message);
        if problem.was_alerted {
            self.notify(Event::Recovered, message);
        }
    }

    pub(super) fn note_store(&self, error: Option<&Error>) {
        let Some(error) = error else {
            return self.recover("store", "the store can be written again, and is up to date");
        };
        let message = format!("cannot write the store: {error}. Findings wait in memory meanwhile");
        if self.add_problem("store", &message, true) {
            self.0.console.error(&message);
        }
    }

    /// Whether the last attempt to write the store failed.
    pub(crate) fn is_store_failing(&self) -> bool {
        self.state().problems.contains_key("store")
    }

    /// Returns whether it is new.
    fn add_problem(&self, key: &str, message: &str, was_alerted: bool) -> bool {
        let problem = Problem { message: message.to_owned(), was_alerted };
        let is_new = self.state().problems.insert(key.to_owned(), problem).is_none();
        if is_new && was_alerted {
            self.notify(Event::Warning, message);
        }
        is_new
    }

    /// The housekeeping saves it, since this may be news of a failure to save.
    fn notify(&self, event: Event, message: &str) {
        self.state().raise(&Alert::notice(event, message, &self.0.settings.name, clock::now()));
        self.0.queue_moved.notify_all();
    }

    /// Updates this daemon's links, counters and blind spots. Its main loop should do so about
    /// once a second, which also shows that it is alive.
    pub(crate) fn update_health(&self, update: impl FnOnce(&mut Health)) {
        let health = &mut self.state().own_health;
        update(health);
        health.updated = clock::now();
    }

    /// Adds to one of this daemon's counters.
    pub(crate) fn count(&self, counter: &str, more: usize) {
        self.update_health(|it| *it.counters.entry(counter.to_owned()).or_default() += more as u64);
    }

    /// This daemon's health, with its problems and its counts of alerts.
    pub(crate) fn health(&self) -> Health {
        let state = self.state();
        let mut health = state.own_health.clone();
        health.problems.extend(state.problems.values().map(|problem| problem.message.clone()));
        let raised = state.alerts_raised.iter();
        health
            .counters
            .extend(raised.map(|(event, &count)| (format!("alerts_{}", event.name()), count)));
        health
    }

    /// Keeps what another sensor has said of its own health.
    pub(crate) fn set_health_of(&self, health: Health) {
        self.state().other_healths.insert(health.sensor.clone(), health);
    }

    /// This daemon's health, and then that of each sensor that reports to it.
    pub(crate) fn healths(&self) -> Vec<Health> {
        let own = self.health();
        [own].into_iter().chain(self.state().other_healths.values().cloned()).collect()
    }

    /// The most alerts that wait for any one sink.
    pub(crate) fn alerts_waiting(&self) -> i64 {
        self.state().store.most_waiting()
    }
}
