//! Findings going into a station, and coming out.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::broadcast;
use truehop_core::picture::Picture;

use super::{State, Station};
use crate::alert::Alert;
use crate::clock;
use crate::error::Result;
use crate::life::{Change, MOST_CURRENT, Review};
use crate::record::{Filter, Frame, Record};
use crate::store::ReportChanges;

/// A reader of changes that falls further behind than this is told so.
pub(super) const CHANGES_KEPT: usize = 1024;

impl Station {
    /// Takes in all that holds now in one domain. Call it at once when that changes, and else
    /// about once a second. Returns whether the result is safely on the disk.
    pub(crate) fn review(&self, review: Review) -> bool {
        self.review_all(vec![review], ReportChanges::default())
    }

    /// Takes in reviews in turn, and saves them in one transaction with the reports behind them.
    pub(crate) fn review_all(&self, reviews: Vec<Review>, reports: ReportChanges) -> bool {
        let mut state = self.state();
        let mut overflows = BTreeMap::new();
        for review in reviews {
            let key = format!("too many findings in {}", review.domain);
            state.is_complete = review.is_complete;
            let (changes, left_out) = state.lives.review(review, clock::now());
            for change in changes {
                self.apply(&mut state, change);
            }
            overflows.insert(key, left_out);
        }
        state.store.change_reports(reports);
        let is_saved = self.commit(state);
        for (key, left_out) in overflows {
            if left_out > 0 {
                let full = "findings are open or accepted, so no more can be opened";
                self.warn(&key, &format!("{MOST_CURRENT} {full}"));
            } else {
                self.recover(&key, "there is room for new findings again");
            }
        }
        is_saved
    }

    /// Accepts a finding, or with no reason takes that back. Returns it, if there is one.
    pub(crate) fn accept(&self, id: &str, reason: Option<String>) -> Result<Option<Record>> {
        let mut state = self.state();
        let record = self.accept_in(&mut state, id, reason)?;
        self.commit(state);
        Ok(record)
    }

    pub(super) fn accept_in(
        &self,
        state: &mut State,
        id: &str,
        reason: Option<String>,
    ) -> Result<Option<Record>> {
        let Some(stored) = state.store.record(id)? else { return Ok(None) };
        let change = state.lives.accept(stored, reason, clock::now());
        let record = change.record.clone();
        self.apply(state, change);
        Ok(Some(record))
    }

    pub(super) fn apply(&self, state: &mut State, Change { record, event, frames }: Change) {
        if let Some(event) = event {
            state.raise(&Alert::about(record.clone(), event, &self.0.settings.name, clock::now()));
        }
        if self.0.changes.receiver_count() > 0 {
            // The last reader may have left just now.
            let _ = self.0.changes.send(Arc::new(record.clone()));
        }
        state.store.put(record, frames);
    }

    pub(crate) fn record(&self, id: &str) -> Result<Option<Record>> {
        self.state().store.record(id)
    }

    pub(crate) fn records(&self, filter: &Filter) -> Result<Vec<Record>> {
        self.state().store.records(filter)
    }

    /// The packets that prove a finding.
    pub(crate) fn frames(&self, id: &str) -> Result<Vec<Frame>> {
        self.state().store.frames(id)
    }

    /// Visits the records that are open or accepted, without going to the store.
    pub(crate) fn visit_current(&self, visit: impl FnMut(&Record)) {
        self.state().lives.records().for_each(visit);
    }

    /// Each record as it changes, from now on.
    pub(crate) fn changes(&self) -> broadcast::Receiver<Arc<Record>> {
        self.0.changes.subscribe()
    }

    /// Keeps the topology of a domain, for the dashboard.
    pub(crate) fn set_picture(&self, domain: &str, picture: Picture) {
        self.state().pictures.insert(domain.to_owned(), Arc::new(picture));
    }

    pub(crate) fn picture(&self, domain: &str) -> Option<Arc<Picture>> {
        self.state().pictures.get(domain).cloned()
    }

    pub(crate) fn pictures(&self) -> BTreeMap<String, Arc<Picture>> {
        self.state().pictures.clone()
    }
}

impl State {
    pub(super) fn raise(&mut self, alert: &Alert) {
        *self.alerts_raised.entry(alert.event).or_default() += 1;
        self.store.enqueue(alert);
    }
}
