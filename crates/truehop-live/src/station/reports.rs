//! What the uplink and the collector need of a station.

use std::sync::Arc;

use truehop_core::finding::Finding;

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
        let going = state.lives.records().filter(|record| self.is_going(record));
        (going.map(|record| (record.id.clone(), record.revision)).collect(), state.is_complete)
    }

    /// The findings of this daemon's domain that have not stopped, be they open or accepted.
    pub(crate) fn going(&self) -> Vec<Finding> {
        let state = self.state();
        let going = state.lives.records().filter(|record| self.is_going(record));
        going.map(|record| record.finding.clone()).collect()
    }

    fn is_going(&self, record: &Record) -> bool {
        record.resolved.is_none() && record.domain == self.settings().domain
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
