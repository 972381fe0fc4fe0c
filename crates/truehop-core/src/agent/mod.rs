//! Next-Hop Verification beside real routers: the tables that BMP and flow export fill, and a
//! judgement that allows for what honest networks do. `docs/agent.md` gives its rules.
//!
//! An [`Agent`] stands for one AS. Its driver hands it routes, traffic, its peers' questions and
//! the answers to its own, and sends what it returns. RESPOND itself is in [`crate::next_hop`].

mod asking;
mod facts;
mod findings;
mod question;
mod round;
mod routes;
mod settings;
#[cfg(test)]
mod tests;
mod traffic;
mod watch;

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::bgp::{Feed, Update};
use crate::finding::Finding;
use crate::next_hop::{self, Ignored, Query, Responder, Standing};
use crate::words::{list, some_of};
use crate::{Asn, Prefix, Timestamp};
pub use asking::Asked;
use facts::Knowledge;
pub use question::{Dispatch, Question, Reaction, Refusal, Statement};
use round::Round;
pub use round::{HopReport, RouteReport};
use routes::Routes;
pub use settings::{Disclosure, Link, Router, Settings};
use traffic::Records;
pub use traffic::{Side, Traffic};
use watch::Watch;

/// One AS's part in Next-Hop Verification. A router is given by its place in the [`Settings`].
#[derive(Debug)]
pub struct Agent {
    settings: Settings,
    routes: Routes,
    records: Records,
    /// The whole question stands as the destination, so line 3 holds for each question apart.
    responder: Responder<Asn, Question>,
    /// By prefix and neighbour.
    watches: HashMap<(Prefix, Asn), Watch>,
    /// When they were last chosen.
    chosen: Timestamp,
    unwatched: usize,
    /// By nonce.
    rounds: HashMap<u64, Round>,
    /// By standing.
    hops_judged: [u64; 3],
}

impl Agent {
    /// An agent that has heard nothing yet.
    pub fn new(settings: Settings, now: Timestamp) -> Self {
        let (rules, hop_limit) = (settings.rules, Some(settings.hop_limit));
        let limits = next_hop::Settings { rules, hop_limit, ..next_hop::Settings::default() };
        Self {
            routes: Routes::new(&settings, now),
            records: Records::new(&settings),
            responder: Responder::new(settings.local, limits),
            watches: HashMap::default(),
            chosen: now,
            unwatched: 0,
            rounds: HashMap::default(),
            hops_judged: [0; 3],
            settings,
        }
    }

    /// A router begins to send its tables afresh.
    pub fn on_router_up(&mut self, now: Timestamp, router: usize) {
        self.routes.restart(now, router, true);
    }

    /// Its BMP session has ended.
    pub fn on_router_down(&mut self, now: Timestamp, router: usize) {
        self.routes.restart(now, router, false);
    }

    /// A router has a BGP session between these ASes. Its own may be an alias of the local one.
    pub fn on_peer_up(&mut self, router: usize, instance: u64, ends: [Asn; 2]) {
        if instance == self.settings.routers[router].instance {
            for end in ends {
                self.routes.meet(end);
            }
        }
    }

    /// A BGP session has ended, and these tables with it.
    pub fn on_peer_down(&mut self, now: Timestamp, router: usize, feeds: &[Feed]) {
        self.routes.drop_feeds(now, |of, feed| of == router && feeds.contains(feed));
    }

    /// A table changes. Returns whether it is of the routing instance that is verified.
    pub fn on_update(
        &mut self,
        now: Timestamp,
        router: usize,
        feed: Feed,
        update: &Update,
    ) -> bool {
        let is_ours = feed.instance == self.settings.routers[router].instance;
        if is_ours {
            self.routes.apply(&self.settings, now, (router, feed), update);
        }
        is_ours
    }

    /// A flow record has arrived. Returns whether it crossed a link to another AS.
    pub fn on_traffic(&mut self, now: Timestamp, router: usize, traffic: &Traffic) -> bool {
        let prefix = || self.routes.find(traffic.destination, u8::MAX);
        self.records.add(&self.settings, now, router, traffic, prefix)
    }

    /// Some of a router's flow records were lost, or could not be read.
    pub fn on_traffic_lost(&mut self, router: usize) {
        self.records.lose(router);
    }

    /// A peer hands over a question that may cross `hops_left` more links. Whatever the answer, it
    /// gives no finding here: only the asker knows whether anybody announced the hop.
    pub fn on_question(
        &mut self,
        now: Timestamp,
        question: &Question,
        hops_left: u8,
        disclosure: Disclosure,
    ) -> Reaction {
        let Self { settings, routes, records, responder, .. } = self;
        let facts = Knowledge { settings, routes, records, now, question, disclosure };
        let Question { asker, nonce, asked, hop, .. } = *question;
        let mut query = Query::new(asker, nonce, asked, *question, hop);
        query.hops_left = Some(hops_left);
        let response = responder.on_query(now, &query, &facts);
        Reaction {
            statement: response.answer.map(|answer| Statement::of(answer, || facts.is_trickle())),
            onward: response.onward.map(|onward| Dispatch {
                question: *question,
                pass: onward.pass,
                hops_left: onward.query.hops_left.unwrap_or_default(),
            }),
            is_refused: response.ignored.is_some_and(|why| why != Ignored::Repeat),
        }
    }

    /// All that is false now.
    pub fn findings(&self) -> Vec<Finding> {
        let cases = self.watches.values().filter_map(|it| Some((&it.claim, it.case.as_ref()?)));
        findings::of(self.settings.rules, cases.filter(|(_, case)| case.is_open))
    }

    /// Whether it has known all routers for long enough that a lie that it misses has stopped.
    pub fn is_warm(&self, now: Timestamp) -> bool {
        self.routes.all_whole_since().is_some_and(|it| now.since(it) >= self.settings.warm_up())
    }

    /// How many hops have stood so at the end of a round.
    pub fn hops_judged(&self, standing: Standing) -> u64 {
        self.hops_judged[standing as usize]
    }

    /// What it cannot see now, a sentence each.
    pub fn blind_spots(&self, now: Timestamp) -> Vec<String> {
        let mut sentences = Vec::new();
        for (index, Router { name, .. }) in self.settings.routers.iter().enumerate() {
            let links = |heard| {
                let links = self.records.links().iter().filter(move |link| link.router == index);
                links.filter(move |link| link.heard(now) == heard).map(|link| link.neighbour)
            };
            if links(None).next().is_some() {
                let quiet = some_of(links(None), "ASes");
                sentences.push(format!(
                    "Missing traffic from {quiet}: {name} reports none at all on that link."
                ));
            }
            if links(Some(false)).next().is_some() {
                sentences.push(format!(
                    "Missing traffic at {name}: its records give no sampling rate, so set one."
                ));
            }
        }
        let undecided = self.watches.iter().filter(|(_, watch)| !watch.is_decided);
        let undecided: BTreeSet<_> = undecided.map(|(key, _)| key.0).collect();
        if self.watches.is_empty() {
            sentences.push("Lies told to this AS: none of its routes is being asked about.".into());
        } else if !undecided.is_empty() {
            let prefixes = some_of(undecided, "prefixes");
            sentences.push(format!("Lies about the unverified hops towards {prefixes}."));
        }
        if self.unwatched > 0 {
            let (most, rest) = (self.settings.most_watched, self.unwatched);
            sentences.push(format!("Lies about {rest} routes beyond the {most} busiest."));
        }
        sentences
    }

    /// Says which table is full, if one is.
    pub fn overflow(&self, now: Timestamp) -> Option<String> {
        let routers = self.settings.routers.iter().enumerate();
        let partial = list(routers.filter(|it| self.routes.is_partial(it.0)).map(|it| &it.1.name));
        if !partial.is_empty() {
            let held = self.routes.count();
            return Some(format!("{held} routes are held, and no more of {partial}'s fit"));
        }
        let time = self.records.overflowed.filter(|&it| now.since(it) <= self.settings.reach());
        time.map(|_| {
            format!("{} records of traffic are held, and no more fit", self.records.count())
        })
    }
}
