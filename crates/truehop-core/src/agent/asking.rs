//! The agent as the one who asks: which routes, when, and what becomes of the answers.

use std::collections::BTreeSet;

use super::round::{Claim, HopReport, Round, RouteReport};
use super::traffic::Direction;
use super::watch::{Period, Watch, claim};
use super::{Agent, Disclosure, Dispatch, Question, Refusal, Statement};
use crate::bgp::View;
use crate::next_hop::{Alarm, Hop, Standing};
use crate::{Asn, Prefix, Timestamp};

/// The most routes to one prefix that the operator is shown.
const MOST_SHOWN: usize = 16;

/// What has come of the operator's question so far.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Asked {
    /// The longest prefix that covers the one that was given, if there is any.
    pub prefix: Option<Prefix>,
    /// The questions to send.
    pub dispatches: Vec<Dispatch>,
    /// Their rounds, for [`Agent::collect`] when the time for answers is over.
    pub nonces: Vec<u64>,
    /// The routes that cannot be asked about.
    pub reports: Vec<RouteReport>,
}

impl Agent {
    /// Ends the rounds whose time is up, and begins those that are due, until about `most`
    /// questions are to be sent. Call it several times a second. `nonce` gives numbers that nobody
    /// can guess.
    pub fn tick(
        &mut self,
        now: Timestamp,
        most: usize,
        mut nonce: impl FnMut() -> u64,
    ) -> Vec<Dispatch> {
        self.responder.expire(now);
        self.end_rounds(now);
        if now.abs_diff(self.chosen) >= self.settings.interval {
            self.choose(now);
        }
        let due = self.watches.iter().filter(|(_, watch)| watch.due <= now);
        let mut due: Vec<_> = due.map(|(&key, watch)| (watch.due, key)).collect();
        due.sort_unstable();
        let mut dispatches = Vec::new();
        for (_, key) in due {
            if dispatches.len() >= most {
                break;
            }
            let Some(mut watch) = self.watches.remove(&key) else { continue };
            let Some((claim, since)) = claim(&self.settings, &self.routes, key.0, key.1) else {
                continue;
            };
            watch.follow(claim, since);
            watch.count(&self.settings, &self.routes, &self.records, now);
            watch.due = now + self.settings.interval;
            watch.case.take_if(|case| now.since(case.last) > self.settings.warm_up());
            match watch.period(&self.settings, now).filter(|period| period.packets > 0) {
                Some(period) => {
                    dispatches.extend(self.begin(now, nonce(), &watch.claim, period, true));
                }
                None => drop(watch.case.take_if(|case| !case.is_open)),
            }
            self.watches.insert(key, watch);
        }
        dispatches
    }

    /// Asks about the routes in use to one prefix, for the operator. It opens no finding.
    pub fn ask(&mut self, now: Timestamp, about: Prefix, mut nonce: impl FnMut() -> u64) -> Asked {
        let prefix = self.routes.find(about.address(), about.length());
        let mut asked = Asked { prefix, ..Asked::default() };
        let Some(prefix) = prefix else { return asked };
        let (next_hops, is_in_use) = self.next_hops(now, prefix);
        for neighbour in next_hops.into_iter().take(MOST_SHOWN) {
            let Some((claim, since)) = claim(&self.settings, &self.routes, prefix, neighbour)
            else {
                continue;
            };
            let watch = self.watches.get(&(prefix, neighbour));
            let watch = watch.filter(|watch| watch.is_about(&claim, since));
            let counted = watch.and_then(|watch| watch.period(&self.settings, now));
            // With no packets to its name, a question can be confirmed but not contradicted.
            let oldest = now.since(since + self.settings.settle).min(self.settings.reach());
            let uncounted = Period { packets: 0, oldest, newest: oldest };
            let period = counted.or((oldest > self.settings.wait()).then_some(uncounted));
            if let Some(period) = period.filter(|_| is_in_use) {
                let nonce = nonce();
                asked.dispatches.extend(self.begin(now, nonce, &claim, period, false));
                asked.nonces.push(nonce);
            } else {
                let reason = if is_in_use {
                    "the route has not been stable for long enough"
                } else {
                    "neither traffic nor a Loc-RIB shows that this route is in use"
                };
                let hop = |hop| HopReport::new(hop, Standing::Unverified, reason.to_owned());
                let hops = Hop::along(&claim.path).map(hop).collect();
                asked.reports.push(RouteReport { prefix, path: claim.path, packets: 0, hops });
            }
        }
        asked
    }

    /// Ends a round that [`Self::ask`] began.
    pub fn collect(&mut self, nonce: u64) -> Option<RouteReport> {
        self.rounds.remove(&nonce).map(|round| round.report())
    }

    /// Takes an answer whose signature has been checked.
    ///
    /// # Errors
    ///
    /// If it does not count.
    pub fn on_answer(
        &mut self,
        now: Timestamp,
        witness: Asn,
        question: &Question,
        statement: Statement,
    ) -> Result<(), Refusal> {
        let round = self.rounds.get_mut(&question.nonce).filter(|round| now < round.deadline);
        round.ok_or(Refusal::NotAsked)?.hear(witness, question, statement)
    }

    /// Notes an alarm in the name of an AS whose key is not known. It changes no standing.
    pub fn on_unheeded_alarm(&mut self, witness: Asn, question: &Question) {
        if let Some(round) = self.rounds.get_mut(&question.nonce) {
            round.note_stranger(witness, question);
        }
    }

    /// The neighbours that get a prefix's traffic, or else that the routers chose, or else the
    /// only one with a route. Failing that, all that have one, and false.
    fn next_hops(&self, now: Timestamp, prefix: Prefix) -> (BTreeSet<Asn>, bool) {
        let Some(entry) = self.routes.get(prefix) else { return Default::default() };
        let first_hops = |is_wanted: &dyn Fn(View) -> bool| -> BTreeSet<Asn> {
            let ways = entry.ways.iter().filter(|way| is_wanted(self.routes.source(way).1.view));
            ways.filter_map(|way| way.path.first().copied()).collect()
        };
        let offered = first_hops(&|_| true);
        let tallies = self.records.of(prefix, Direction::Out);
        let tallies = tallies.filter(|(_, tally)| now.since(tally.last) <= self.settings.wait());
        let used = &tallies.map(|(link, _)| link.neighbour).collect::<BTreeSet<_>>() & &offered;
        let is_sole = offered.len() == 1;
        let mut choices = [used, first_hops(&|view| view == View::Chosen)].into_iter();
        choices.find(|choice| !choice.is_empty()).map_or((offered, is_sole), |found| (found, true))
    }

    /// Watches the busiest routes, and those that something has been said against.
    fn choose(&mut self, now: Timestamp) {
        self.chosen = now;
        self.records.expire(now);
        let mut sent: Vec<_> = self.records.sent(now).collect();
        let most = self.settings.most_watched;
        self.unwatched = sent.len().saturating_sub(most);
        if self.unwatched > 0 {
            sent.select_nth_unstable_by(most, |a, b| b.cmp(a));
            sent.truncate(most);
        }
        let busiest: BTreeSet<_> = sent.into_iter().map(|it| (it.1, it.2)).collect();
        self.watches.retain(|key, watch| watch.case.is_some() || busiest.contains(key));
        for key @ (prefix, neighbour) in busiest {
            if let Some(watch) = self.watches.get_mut(&key) {
                // The clock may have been set back.
                watch.due = watch.due.min(now + self.settings.interval);
            } else if self.watches.len() < most.saturating_mul(2)
                && let Some((claim, since)) = claim(&self.settings, &self.routes, prefix, neighbour)
            {
                self.watches.insert(key, Watch::new(claim, since, now));
            }
        }
    }

    fn begin(
        &mut self,
        now: Timestamp,
        nonce: u64,
        claim: &Claim,
        Period { packets, oldest, newest }: Period,
        is_routine: bool,
    ) -> Vec<Dispatch> {
        let (asker, prefix) = (self.settings.local, claim.prefix);
        let hop = Hop::new(asker, claim.path[1]);
        // Whole milliseconds travel unchanged. Both are rounded so that the period grows.
        let millis = |time: std::time::Duration| u64::try_from(time.as_millis()).unwrap_or(0);
        let [oldest, newest] =
            [millis(oldest) + 1, millis(newest)].map(std::time::Duration::from_millis);
        let question = Question { asker, nonce, asked: now, prefix, hop, packets, oldest, newest };
        let deadline = now + self.settings.patience;
        let mut round = Round::new(self.settings.rules, claim.clone(), question, deadline);
        round.is_routine = is_routine;

        let mut dispatches = Vec::new();
        for question in round.questions().collect::<Vec<_>>() {
            // Our own hop concerns nobody but the neighbour.
            let reach = if question.hop == hop { 1 } else { self.settings.hop_limit };
            let reaction = self.on_question(now, &question, reach, Disclosure::Everything);
            let mut onward = reaction.onward;
            if let Some(statement) = reaction.statement.filter(|_| question.hop != hop) {
                // Our own alarm would end the question, and with it the chance of an excuse.
                if statement == Statement::Alarm(Alarm::TrafficElsewhere) {
                    onward = Dispatch::to_all(question, reach);
                }
                let _ = round.hear(asker, &question, statement);
            }
            dispatches.extend(onward);
        }
        self.rounds.insert(nonce, round);
        dispatches
    }

    fn end_rounds(&mut self, now: Timestamp) {
        // An operator who hangs up does not collect.
        let grace = self.settings.interval + self.settings.patience;
        let is_over = |_: &u64, round: &mut Round| {
            now >= round.deadline && (round.is_routine || now >= round.deadline + grace)
        };
        let mut over: Vec<_> = self.rounds.extract_if(is_over).map(|(_, round)| round).collect();
        over.sort_by_key(|round| round.deadline);
        for round in over.into_iter().filter(|round| round.is_routine) {
            let (prefix, neighbour) = (round.claim.prefix, round.claim.path[1]);
            let Some(watch) = self.watches.get_mut(&(prefix, neighbour)) else { continue };
            let present = claim(&self.settings, &self.routes, prefix, neighbour);
            // The answers may be about a route that replaced ours while the question was out.
            if present.is_some_and(|(it, since)| it == round.claim && watch.is_about(&it, since)) {
                let report = round.report();
                for hop in &report.hops {
                    self.hops_judged[hop.standing as usize] += 1;
                }
                watch.conclude(&self.settings, now, &report);
            }
        }
    }
}
