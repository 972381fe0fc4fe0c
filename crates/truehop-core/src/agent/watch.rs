//! A route that carries our traffic: how much, since when, and what has been said against it.

use std::collections::VecDeque;
use std::time::Duration;

use super::Settings;
use super::round::{Claim, HopReport, RouteReport};
use super::routes::{Routes, route_server};
use super::traffic::{Direction, Records, fewest_packets};
use crate::bgp::View;
use crate::next_hop::{Rules, Standing};
use crate::{Asn, Prefix, Timestamp};

/// The traffic that a round is about. See the fields of a [`Question`](super::Question).
#[derive(Clone, Copy, Debug)]
pub(super) struct Period {
    pub packets: u64,
    pub oldest: Duration,
    pub newest: Duration,
}

#[derive(Debug)]
pub(super) struct Watch {
    pub claim: Claim,
    /// Since when the route has had this path.
    since: Timestamp,
    /// The count of samples sent, at each of its recent turns.
    counts: VecDeque<(Timestamp, u64)>,
    rate: u32,
    pub due: Timestamp,
    pub case: Option<Case>,
    /// Whether its last round decided every hop.
    pub is_decided: bool,
}

/// The first hop of a route that is contradicted. Those beyond it are a part of the same lie.
#[derive(Debug)]
pub(super) struct Case {
    pub report: HopReport,
    pub packets: u64,
    pub first: Timestamp,
    pub last: Timestamp,
    pub rounds: u32,
    /// Whether it has lasted long enough to be a finding.
    pub is_open: bool,
}

/// The path that traffic to a neighbour is said to take, and since when.
///
/// Which of its routes a router uses shows in where its traffic goes, so no Loc-RIB is needed. If
/// the neighbour gives several paths, only the hops that they all share are claimed.
pub(super) fn claim(
    settings: &Settings,
    routes: &Routes,
    prefix: Prefix,
    neighbour: Asn,
) -> Option<(Claim, Timestamp)> {
    let ways = routes.get(prefix)?.ways.iter().filter(|way| way.path.first() == Some(&neighbour));
    // What we announce may be of our own making.
    let ways = ways.filter(|way| !matches!(routes.source(way).1.view, View::Offered | View::Sent));
    let mut shared: &[Asn] = &ways.clone().next()?.path;
    let (mut since, mut server) = (Timestamp::default(), None);
    for way in ways {
        shared = &shared[..shared.iter().zip(&*way.path).take_while(|(a, b)| a == b).count()];
        since = since.max(way.since);
        server = server.max(route_server(settings.local, routes.source(way).1, neighbour));
    }
    let path = [settings.local].into_iter().chain(shared.iter().copied()).collect();
    Some((Claim { prefix, path, server }, since))
}

impl Watch {
    pub fn new(claim: Claim, since: Timestamp, due: Timestamp) -> Self {
        Self { claim, since, counts: VecDeque::new(), rate: 1, due, case: None, is_decided: false }
    }

    pub fn is_about(&self, claim: &Claim, since: Timestamp) -> bool {
        self.claim == *claim && self.since >= since
    }

    /// Starts afresh if the route has changed. A path that has come back keeps its finding.
    pub fn follow(&mut self, claim: Claim, since: Timestamp) {
        if !self.is_about(&claim, since) {
            let case = self.case.take().filter(|case| case.is_open && self.claim == claim);
            *self = Self { case, ..Self::new(claim, since, self.due) };
        }
    }

    /// Notes how much has been sent so far.
    pub fn count(
        &mut self,
        settings: &Settings,
        routes: &Routes,
        records: &Records,
        now: Timestamp,
    ) {
        let tallies = records.of(self.claim.prefix, Direction::Out);
        let (mut samples, mut rate) = (0_u64, u32::MAX);
        for (link, tally) in tallies.filter(|(link, _)| link.neighbour == self.claim.path[1]) {
            // A router whose routes are not known may have another path from this neighbour.
            let known = routes.whole_since(link.router);
            if known.is_none() && tally.last >= now - settings.reach() {
                return self.counts.clear();
            }
            self.since = self.since.max(known.unwrap_or_default());
            (samples, rate) = (samples.saturating_add(tally.samples), rate.min(tally.rates[0]));
        }
        self.rate = rate;
        if now >= self.since + settings.settle + settings.delay() {
            self.counts.push_back((now, samples));
        } else {
            self.counts.clear();
        }
        let start = now - settings.wait() - settings.window;
        while self.counts.get(1).is_some_and(|&(time, _)| time <= start) {
            self.counts.pop_front();
        }
    }

    /// The latest traffic that the witnesses' exporters have had time to report.
    pub fn period(&self, settings: &Settings, now: Timestamp) -> Option<Period> {
        let &(start, before) = self.counts.front()?;
        let is_ripe =
            |&&(time, _): &&(Timestamp, u64)| start < time && time <= now - settings.wait();
        let &(end, after) = self.counts.iter().rfind(is_ripe)?;
        let packets = fewest_packets(after.saturating_sub(before), self.rate);
        Some(Period {
            packets,
            oldest: now.since(start) + settings.delay(),
            newest: now.since(end),
        })
    }

    pub fn conclude(&mut self, settings: &Settings, now: Timestamp, report: &RouteReport) {
        self.is_decided = report.hops.iter().all(|hop| hop.standing != Standing::Unverified);
        let false_hop = report.hops.iter().find(|hop| hop.standing == Standing::Contradicted);
        if let Some(case) = &self.case
            && false_hop.is_none_or(|found| found.hop != case.report.hop)
        {
            let is_cleared = |hop: &HopReport| hop.hop == case.report.hop && hop.is_fed;
            // A witness that falls silent, or restarts, has not taken anything back.
            if case.is_open && !report.hops.iter().any(is_cleared) {
                return;
            }
            self.case = None;
        }
        let Some(found) = false_hop else { return };
        let (first, rounds, was_open) =
            self.case.take().map_or((now, 1, false), |it| (it.first, it.rounds + 1, it.is_open));
        let has_lasted = rounds >= settings.rounds && now.since(first) >= settings.settle;
        let is_open = was_open || has_lasted || settings.rules == Rules::Paper;
        let (report, packets) = (found.clone(), report.packets);
        self.case = Some(Case { report, packets, first, last: now, rounds, is_open });
    }
}
