//! Leaves one finding of each check that many senders have set off, as invented ones do.

use std::collections::BTreeMap;

use crate::Timestamp;
use crate::finding::Finding;

/// More findings than this of one check, each about its own sender, are given as one.
const LARGEST: usize = 8;

/// When each check last had a crowd.
#[derive(Default)]
pub(super) struct Crowds(BTreeMap<&'static str, Timestamp>);

impl Crowds {
    pub(super) fn fold(&mut self, findings: &mut Vec<Finding>, now: Timestamp) {
        let mut by_check: BTreeMap<_, Vec<Finding>> = BTreeMap::new();
        for finding in findings.extract_if(.., |found| is_about_its_sender(found)) {
            by_check.entry(finding.check).or_default().push(finding);
        }
        for (check, mut crowd) in by_check {
            if crowd.len() > LARGEST {
                self.0.insert(check, now);
            }
            // The last few of a crowd are no news, unless they speak again.
            let crowded_at = self.0.get(check).copied();
            findings.extend(crowd.extract_if(.., |found| found.last_seen > crowded_at));
            findings.extend(as_one(crowd));
        }
    }
}

fn as_one(crowd: Vec<Finding>) -> Option<Finding> {
    let others = crowd.len().checked_sub(1)?;
    let last_seen = crowd.iter().filter_map(|found| found.last_seen).max();
    let mut first = crowd.into_iter().min_by_key(|found| found.first_seen)?;
    if others > 1 {
        first.message =
            format!("{}; the same goes for at least {others} other senders", first.message);
    }
    // With no names it is the same cause whoever they are, and accepting one does not hide them all.
    (first.router, first.candidates, first.speakers) = Default::default();
    Some(Finding { last_seen, ..first })
}

/// Whether any made-up source address can have such a finding of its own.
fn is_about_its_sender(finding: &Finding) -> bool {
    finding.check == "unknown-speaker" || crate::protocol::is_check(finding.check)
}
