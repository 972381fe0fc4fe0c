//! Talks to the station on a thread of its own, since the station may wait for the disk.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use truehop_core::picture::Picture;

use crate::error::{Context, Result};
use crate::health::LinkHealth;
use crate::life::Review;
use crate::station::Station;

/// While this many wait, newer reviews are left out. A later one tells all that still holds.
const MOST_WAITING: usize = 64;

/// All that the station is told at one time.
pub(super) struct Report {
    pub review: Review,
    pub links: Vec<LinkHealth>,
    pub counters: BTreeMap<String, u64>,
    pub notices: Vec<Notice>,
    /// The blind spots and the topology, every few seconds.
    pub outlook: Option<(Vec<String>, Picture)>,
}

/// News of the daemon itself. The first string is the problem's key.
pub(crate) enum Notice {
    Note(String),
    Warning(String, String),
    Complaint(String, String),
    Refusal(String, String),
    Recovery(String, String),
}

pub(super) struct Reporter {
    reports: SyncSender<Report>,
    thread: JoinHandle<()>,
    /// The notices of reports that were left out.
    unsent: Vec<Notice>,
}

impl Reporter {
    pub(super) fn start(station: &Station) -> Result<Self> {
        let (reports, queue) = mpsc::sync_channel(MOST_WAITING);
        let station = station.clone();
        let work = move || queue.into_iter().for_each(|report| tell(&station, report));
        let thread = thread::Builder::new().name("reporter".to_owned()).spawn(work);
        Ok(Self { reports, thread: thread.context("cannot start a thread")?, unsent: Vec::new() })
    }

    /// Never waits.
    pub(super) fn send(&mut self, mut report: Report) {
        report.notices.splice(..0, self.unsent.drain(..));
        if let Err(mpsc::TrySendError::Full(mut report)) = self.reports.try_send(report) {
            let too_old = report.notices.len().saturating_sub(MOST_WAITING * 16);
            self.unsent = report.notices.split_off(too_old);
        }
    }

    /// Waits until the station has been told everything, and this last.
    pub(super) fn finish(self, mut report: Report) {
        report.notices.splice(..0, self.unsent);
        // Either fails only if the thread has panicked, which it has then said itself.
        let _ = self.reports.send(report);
        drop(self.reports);
        let _ = self.thread.join();
    }
}

fn tell(station: &Station, report: Report) {
    let Report { review, links, counters, notices, outlook } = report;
    let (blind_spots, picture) = outlook.unzip();
    if let Some(picture) = picture {
        station.set_picture(&review.domain, picture);
    }
    station.update_health(|health| {
        health.links = links;
        health.counters.extend(counters);
        if let Some(blind_spots) = blind_spots {
            health.blind_spots = blind_spots;
        }
    });
    for notice in notices {
        match notice {
            Notice::Note(message) => station.note(&message),
            Notice::Warning(key, message) => station.warn(&key, &message),
            Notice::Complaint(key, message) => station.complain(&key, &message),
            Notice::Refusal(key, message) => station.refuse(&key, &message),
            Notice::Recovery(key, message) => station.recover(&key, &message),
        }
    }
    station.review(review);
}
