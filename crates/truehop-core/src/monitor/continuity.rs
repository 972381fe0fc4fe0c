//! Keeps a finding going while the monitor cannot tell whether it has stopped.

use std::net::IpAddr;

use foldhash::HashSet;

use super::flood;
use crate::Timestamp;
use crate::finding::{Finding, Verdict};
use crate::ledger::Speaker;
use crate::present::Present;
use crate::stretch::Stretch;
use crate::words::GONE_SILENT;

/// The checks whose findings have to build up before they show.
const SLOW_CHECKS: &[&str] = &[
    "broken-path",
    "conflicting-updates",
    "false-unreachable",
    "inconsistent-metrics",
    "inflated-metric",
    "refuted-metric",
    "silent-router",
    "stale-route",
    "unsupported-metric",
    "update-flood",
    "withheld-route",
];

#[derive(Default)]
pub(super) struct Continuity {
    /// Those of the last review.
    findings: Vec<Finding>,
    /// The silences of the routers that were heard before a new description, and not since.
    expected: Vec<Finding>,
    /// Whether it knows of all that was open before it began.
    has_resumed: bool,
}

impl Continuity {
    pub(super) fn resume(&mut self, open: Vec<Finding>) {
        self.findings.extend(open);
        self.has_resumed = true;
    }

    /// Takes the findings that will hold at their `last_seen`, unless their routers speak first.
    pub(super) fn expect(&mut self, silences: Vec<Finding>) {
        self.expected.extend(silences);
    }

    /// For a sensor that has gone deaf, and may be so where those routers speak.
    pub(super) fn expect_nothing(&mut self) {
        self.expected.clear();
    }

    pub(super) fn findings(&self) -> &[Finding] {
        &self.findings
    }

    pub(super) fn is_complete(&mut self, present: Present) -> bool {
        self.has_resumed |= present.has_caught_up(present.hearing.started);
        self.has_resumed
    }

    /// Adds the findings of the last review that may still hold.
    pub(super) fn join(
        &mut self,
        findings: &mut Vec<Finding>,
        stretch: &Stretch,
        present: Present,
    ) {
        self.expected.retain(|silence| {
            is_awaited(silence, stretch)
                && quoted(silence, stretch).next().is_none()
                && !self.findings.iter().any(|open| open.has_same_cause(silence))
        });
        let has_listened = present.now.since(present.hearing.latest_loss) > present.timeout;
        let is_due = |silence: &mut Finding| has_listened && silence.last_seen <= Some(present.now);
        self.findings.extend(self.expected.extract_if(.., is_due));

        let fresh = findings.len();
        for old in std::mem::take(&mut self.findings) {
            let fresh = &mut findings[..fresh];
            if let Some(new) = fresh.iter_mut().find(|new| is_vaguer(new, &old)) {
                *new = Finding { last_seen: new.last_seen, ..old };
            } else if !fresh.iter().any(|new| new.has_same_cause(&old))
                && may_hold(&old, stretch, present)
            {
                findings.push(old);
            }
        }
        self.findings.clone_from(findings);
    }
}

/// Whether a finding only has less evidence than it once had, as after a restart.
fn is_vaguer(new: &Finding, old: &Finding) -> bool {
    let is_candidate = |router: &String| new.candidates.contains(router);
    old.router.as_ref().is_some_and(is_candidate) && new.has_same_cause(old)
}

/// Whether the monitor has not been able to find this again, if it does go on.
fn may_hold(finding: &Finding, stretch: &Stretch, present: Present) -> bool {
    if finding.check == "silent-router" {
        if is_awaited(finding, stretch) {
            return true;
        }
        let has_spoken = |speaker: &Speaker| present.is_recent(speaker.heard);
        if finding.message.contains(GONE_SILENT) && quoted(finding, stretch).any(has_spoken) {
            return false;
        }
    }
    let is_slow = SLOW_CHECKS.contains(&finding.check)
        || (finding.check, finding.verdict) == ("impossible-metric", Verdict::Suspect);
    let since = whole_since(finding, stretch, present);
    // What has been seen since the loss needs no allowance for it. A time that has not come yet is
    // from before the clock went back.
    let was_seen_since = |seen: Timestamp| since < seen && seen <= present.now;
    !finding.last_seen.is_some_and(was_seen_since)
        && if is_slow { !present.has_caught_up(since) } else { present.is_recent(since) }
}

/// Whether the finding's router should be speaking, and has not been heard at all.
fn is_awaited(finding: &Finding, stretch: &Stretch) -> bool {
    stretch.sensor.as_ref().is_some_and(|it| finding.speakers.iter().any(|name| it.awaits(name)))
}

/// Since when the monitor has missed nothing from the senders that a finding quotes.
fn whole_since(finding: &Finding, stretch: &Stretch, present: Present) -> Timestamp {
    let since = quoted(finding, stretch).map(|speaker| present.hearing.whole_since(speaker)).max();
    let since = since.unwrap_or(present.hearing.latest_loss);
    if flood::is_about_newcomers(finding) && finding.last_seen <= Some(present.hearing.flooded_at) {
        since.max(present.hearing.flooded_until)
    } else {
        since
    }
}

fn quoted<'a>(finding: &Finding, stretch: &'a Stretch) -> impl Iterator<Item = &'a Speaker> {
    let packets = finding.evidence.packets.iter();
    let sources: HashSet<IpAddr> = packets.filter_map(|seen| seen.source.parse().ok()).collect();
    stretch.ledger.speakers().iter().filter(move |speaker| sources.contains(&speaker.address))
}
