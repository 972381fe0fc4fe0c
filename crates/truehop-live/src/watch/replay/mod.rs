//! Replays traffic through a monitor and the findings' lives, with a review each second, and holds
//! the result to the truth and to an audit of the same packets.

mod recordings;
mod simulated;

use std::time::Duration;

use truehop_core::finding::Finding;
use truehop_core::network::Network;
use truehop_core::rip::Packet;
use truehop_core::{Audit, Monitor, Timestamp};

use crate::life::{Lives, Review, Standing};
use crate::record::Record;

const SECOND: Duration = Duration::from_secs(1);

/// What a sensor made of some packets.
struct Replay {
    /// Every version of each record.
    records: Vec<Vec<Record>>,
    audited: Vec<Finding>,
}

impl Replay {
    fn of(packets: &[Packet], network: Option<&Network>) -> Self {
        let mut audit = network.cloned().map_or_else(Audit::new, Audit::with_network);
        let mut monitor = network.cloned().map_or_else(Monitor::new, Monitor::with_network);
        monitor.resume(Vec::new());
        let mut lives = Lives::default();
        let mut records: Vec<Vec<Record>> = Vec::new();
        let mut review = |monitor: &mut Monitor, now: Timestamp| {
            let review = monitor.review(now);
            let standing = review.findings.into_iter().map(|finding| Standing {
                finding,
                sensors: Vec::new(),
                accepted: None,
                frames: Vec::new(),
            });
            let (standing, is_complete) = (standing.collect(), review.is_complete);
            for change in
                lives.review(Review { domain: String::new(), standing, is_complete }, now).0
            {
                match records.iter_mut().find(|versions| versions[0].id == change.record.id) {
                    Some(versions) => versions.push(change.record),
                    None => records.push(vec![change.record]),
                }
            }
        };
        let mut due = packets.first().map(|first| first.time).unwrap_or_default();
        for packet in packets {
            while due < packet.time {
                review(&mut monitor, due);
                due = due + SECOND;
            }
            monitor.observe(packet);
            audit.observe(packet);
        }
        review(&mut monitor, due);
        monitor.blind_spots();
        monitor.picture();
        Self { records, audited: audit.finish().findings }
    }

    /// The records of all but silent routers, which may be true in an honest network.
    fn accusations(&self) -> Vec<&[Record]> {
        let all = self.records.iter().map(Vec::as_slice);
        all.filter(|versions| versions[0].finding.check != "silent-router").collect()
    }

    /// What is wrong, if the network is honest.
    fn false_alarms(&self) -> Vec<&'static str> {
        self.accusations().iter().map(|_| "a false alarm").collect()
    }

    /// What is wrong, if there is one lie. A forger's has no router that may be blamed.
    fn faults(&self, liar: Option<&str>) -> Vec<&'static str> {
        let accusations = self.accusations();
        let audited: Vec<_> =
            self.audited.iter().filter(|it| it.check != "silent-router").collect();
        let versions = || accusations.iter().copied().flatten().map(|record| &record.finding);
        let blames_other =
            |found: &Finding| found.router.is_some() && found.router.as_deref() != liar;
        let is_missed = |theirs: &&Finding| !versions().any(|ours| ours.has_same_cause(theirs));
        let faults = [
            (accusations.len() > audited.len().max(1), "more records than causes"),
            (versions().any(blames_other), "an honest router is blamed"),
            (audited.iter().any(is_missed), "the audit found more"),
        ];
        faults.into_iter().filter_map(|(is_so, fault)| is_so.then_some(fault)).collect()
    }

    /// Whether the last word of each record is the audit's.
    fn agrees_with_audit(&self) -> bool {
        let gist =
            |found: &Finding| (found.check, found.router.clone(), found.destinations.clone());
        let mut ours: Vec<_> =
            self.records.iter().filter_map(|all| Some(gist(&all.last()?.finding))).collect();
        let mut theirs: Vec<_> = self.audited.iter().map(gist).collect();
        ours.sort();
        theirs.sort();
        ours == theirs
    }

    /// The whole story, for a failure's message. Times count from `zero`.
    fn story(&self, zero: Timestamp) -> String {
        let gist = |found: &Finding| {
            let Finding { check, router, candidates, destinations, .. } = found;
            let first = destinations.first().map_or("", String::as_str);
            format!(
                "{check} {router:?} {} candidates, {} prefixes {first}",
                candidates.len(),
                destinations.len()
            )
        };
        let records = self.records.iter().map(|versions| {
            let mut steps: Vec<_> = versions.iter().map(|record| gist(&record.finding)).collect();
            steps.dedup();
            steps.drain(2.min(steps.len())..steps.len().saturating_sub(2).max(2.min(steps.len())));
            let seconds = |time: Timestamp| time.since(zero).as_secs();
            let end = versions.last().and_then(|record| record.resolved).map(seconds);
            format!("\n  {} to {end:?}: {}", seconds(versions[0].opened), steps.join(" > "))
        });
        records
            .chain(self.audited.iter().map(|found| format!("\n  audit: {}", gist(found))))
            .collect()
    }
}

fn assert_none(failures: &[String], runs: usize) {
    assert!(
        runs > 0 && failures.is_empty(),
        "{} of {runs}:\n{}",
        failures.len(),
        failures.join("\n")
    );
}
