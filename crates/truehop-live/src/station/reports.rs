//! What the uplink and the collector need of a station.

use std::sync::Arc;

use super::Station;
use crate::error::{Error, Result};
use crate::life::Change;
use crate::record::{Frame, Record};
use crate::store::Store;
use crate::tls::Identity;
use crate::uplink::Relay;

impl Station {
    /// `purpose` completes the error's sentence.
    pub(crate) fn identity(&self, purpose: &str) -> Result<&Identity> {
        self.settings().identity.as_ref().ok_or_else(|| {
            Error::new(format!("it takes an --identity {purpose}: make one with `truehop ca`"))
        })
    }

    /// Where a daemon that hears RIP leaves its frames for the collector.
    pub(crate) fn relay(&self) -> &Arc<Relay> {
        &self.0.relay
    }

    /// The id and revision of each finding of this daemon's domain that has not stopped, and
    /// whether the last review was complete.
    pub(crate) fn open_findings(&self) -> (Vec<(String, u64)>, bool) {
        let state = self.state();
        let going = state.lives.records();
        let going = going.filter(|it| it.resolved.is_none() && it.domain == self.settings().domain);
        (going.map(|record| (record.id.clone(), record.revision)).collect(), state.is_complete)
    }

    pub(crate) fn read_store<T>(&self, read: impl FnOnce(&Store) -> T) -> T {
        read(&self.state().store)
    }

    /// Changes a resolved finding without an alert, and returns it. The next commit saves it.
    pub(crate) fn amend(
        &self,
        id: &str,
        frames: Vec<Frame>,
        change: impl FnOnce(&mut Record),
    ) -> Option<Record> {
        let mut state = self.state();
        let stored = state.store.record(id).ok()?;
        let mut record = stored.filter(|record| record.state == crate::State::Resolved)?;
        change(&mut record);
        record.revise();
        self.apply(&mut state, Change { record: record.clone(), event: None, frames });
        Some(record)
    }
}
