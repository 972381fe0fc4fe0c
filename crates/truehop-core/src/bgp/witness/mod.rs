//! Next-Hop Verification without a data plane. Where a path says that one AS forwards to another,
//! and the first of them feeds the collector itself, its own route is testimony.
//!
//! Large ASes honestly use several next hops for one prefix, so a mere difference means nothing.
//! A hop is contradicted only if it leads to the origin or makes the path shorter than the
//! witness's own, the witness takes it for no prefix, nobody independent knows the link, and all
//! that outlasts convergence.

mod disputes;
mod link;
mod paths;
mod report;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::ops::Range;

use foldhash::HashMap;

use super::path::AS_TRANS;
use super::{Event, Feed, Observation, Route, Update};
use crate::finding::Outcome;
use crate::{Asn, Prefix, Timestamp};
use disputes::{Disputes, Moment, SETTLING_TIME};
use paths::{PathId, Paths};

/// All the public collectors together have a few thousand peers, and under two million prefixes.
const MOST_FEEDS: usize = 1 << 16;
const MOST_PREFIXES: usize = 1 << 24;
/// Each change to a prefix looks through its routes.
const MOST_ROUTES_TO_A_PREFIX: usize = 1 << 13;

/// How much of the input the check could judge. Hops are counted once for each route that holds
/// them, and a route's first hop, which is its speaker's own word, is left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The ASes that gave routes.
    pub witnesses: u64,
    /// Hops from an AS that gave a route of its own to the same prefix.
    pub hops_with_witness: u64,
    /// All other hops.
    pub hops_without_witness: u64,
}

/// Holds each route to those of the ASes on its path. Its memory follows the routes that stand at
/// one time and the paths that differ, rather than the number of updates.
#[derive(Default)]
pub struct Witnesses {
    feed_numbers: HashMap<Feed, u32>,
    feeds: Vec<FeedState>,
    destination_numbers: HashMap<(Instance, Prefix), u32>,
    instance_numbers: HashMap<(Option<IpAddr>, u64), Instance>,
    destinations: Vec<Destination>,
    /// A table gives a prefix's routes together, so most need no look-up.
    latest_destination: u32,
    paths: Paths,
    disputes: Disputes,
    /// The latest time seen, in seconds since the Unix epoch.
    clock: u32,
    has_updates: bool,
    /// The limit that was reached, and its unit. The input is then judged as if it ended there.
    full: Option<(usize, &'static str)>,
}

/// The number of a routing instance.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Instance(u32);

struct FeedState {
    feed: Feed,
    instance: Instance,
    /// The destinations to which it has had a route since its session came up.
    destinations: Vec<u32>,
}

struct Destination {
    instance: Instance,
    prefix: Prefix,
    /// In order of [`Held::key`], so that one AS's routes are together.
    routes: Vec<Held>,
}

impl Destination {
    /// Where the routes with this key are, or where one would go.
    fn places_of(&self, key: (Asn, u32, u32)) -> Range<usize> {
        let start = self.routes.partition_point(|held| held.key() < key);
        start..start + self.routes[start..].iter().take_while(|held| held.key() == key).count()
    }
}

/// A route that stands.
#[derive(Clone, Copy)]
struct Held {
    speaker: Asn,
    feed: u32,
    path_id: u32,
    path: PathId,
    since: u32,
    is_from_table: bool,
}

impl Held {
    fn key(&self) -> (Asn, u32, u32) {
        (self.speaker, self.feed, self.path_id)
    }
}

impl Witnesses {
    /// A check that has seen nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes in the next event. Events should come in the order of their times.
    pub fn observe(&mut self, observation: &Observation) {
        if self.full.is_some() {
            return;
        }
        let now = seconds(observation.time);
        self.clock = self.clock.max(now);
        let (update, is_table) = match observation.event {
            Event::Table(update) => (update, true),
            Event::Update(update) => (update, false),
            Event::Down => return self.drop_feed(&observation.feed, now),
        };
        let Some(feed) = self.feed_number(&observation.feed, update) else { return };
        // What ends here may have no time in common with the entries of a table that is arriving.
        let moment = Moment { now, trusts_tables: false };
        self.has_updates |= !is_table;
        for route in &update.withdrawn {
            self.withdraw(feed, route, moment);
        }
        if update.announced.is_empty() {
            return;
        }
        let speaker = self.feeds[feed as usize].feed.speaker;
        let Some((path, is_new)) = self.paths.add(speaker, &update.path) else {
            self.full = Some((16, "GiB of paths"));
            return;
        };
        if is_table {
            self.disputes.with_tables.insert(speaker);
        }
        if is_new {
            self.disputes.learn(self.paths.get(path));
        }
        for &Route { prefix, path_id, .. } in &update.announced {
            let held = Held { speaker, feed, path_id, path, since: now, is_from_table: is_table };
            self.announce(prefix, held, moment);
        }
    }

    /// Ends the check.
    pub fn finish(mut self) -> (Outcome, Coverage) {
        let moment = Moment { now: self.clock, trusts_tables: true };
        for destination in &self.destinations {
            for claim in &destination.routes {
                self.disputes.judge(&self.paths, destination, claim, moment);
            }
        }
        report::write(self)
    }

    /// `None` for a feed that has announced nothing yet.
    fn feed_number(&mut self, feed: &Feed, update: &Update) -> Option<u32> {
        if let Some(&number) = self.feed_numbers.get(feed) {
            return Some(number);
        }
        update.announced.first()?;
        if self.feeds.len() == MOST_FEEDS {
            self.full = Some((MOST_FEEDS, "peers' tables"));
            return None;
        }
        let number = u32::try_from(self.feeds.len()).ok()?;
        // A distinguisher means something only on its own router.
        let scope = (feed.router.filter(|_| feed.instance != 0), feed.instance);
        let instance = *self.instance_numbers.entry(scope).or_insert(Instance(number));
        let mut state = FeedState { feed: *feed, instance, destinations: Vec::new() };
        if feed.speaker == AS_TRANS {
            state.feed.speaker = update.path.steps().next().flatten().unwrap_or(AS_TRANS);
        }
        self.feeds.push(state);
        self.feed_numbers.insert(*feed, number);
        Some(number)
    }

    fn destination_number(&mut self, instance: Instance, prefix: Prefix) -> Option<u32> {
        let mut expected_routes = 0;
        if let Some(latest) = self.destinations.get_mut(self.latest_destination as usize) {
            if (latest.instance, latest.prefix) == (instance, prefix) {
                return Some(self.latest_destination);
            }
            if !self.has_updates {
                latest.routes.shrink_to_fit();
                expected_routes = latest.routes.len();
            }
        }
        if self.destinations.len() == MOST_PREFIXES {
            self.full = Some((MOST_PREFIXES, "prefixes"));
            return None;
        }
        let next = u32::try_from(self.destinations.len()).ok()?;
        let number = *self.destination_numbers.entry((instance, prefix)).or_insert(next);
        if number == next {
            let routes = Vec::with_capacity(expected_routes);
            self.destinations.push(Destination { instance, prefix, routes });
        }
        self.latest_destination = number;
        Some(number)
    }

    fn announce(&mut self, prefix: Prefix, held: Held, moment: Moment) {
        let FeedState { instance, feed, .. } = self.feeds[held.feed as usize];
        let Some(number) = self.destination_number(instance, prefix) else { return };
        let destination = &mut self.destinations[number as usize];
        // One table may list several routes from a peer, and their order means nothing. A router
        // reports its table as updates, where the later one wins.
        let is_listed = held.is_from_table && feed.router.is_none();
        let is_in_same_table = |old: &Held| {
            is_listed && old.is_from_table && held.since.saturating_sub(old.since) < SETTLING_TIME
        };
        let earlier = destination.places_of(held.key());
        let mut is_repeat = false;
        for index in earlier.clone().rev() {
            let old = &mut destination.routes[index];
            if self.paths.get(old.path).asns == self.paths.get(held.path).asns {
                old.is_from_table |= held.is_from_table;
                is_repeat = true;
            } else if !is_in_same_table(old) {
                self.disputes.retire(&self.paths, destination, index, moment);
                destination.routes.remove(index);
            }
        }
        if is_repeat {
            return self.disputes.count_hops(&self.paths, destination, &held);
        }
        if destination.routes.len() == MOST_ROUTES_TO_A_PREFIX {
            self.full = Some((MOST_ROUTES_TO_A_PREFIX, "routes to one prefix"));
            return;
        }
        if destination.routes.len() == destination.routes.capacity() {
            // Doubling would waste up to half of the largest part of the memory.
            destination.routes.reserve_exact(destination.routes.len() / 4 + 1);
        }
        destination.routes.insert(earlier.start, held);
        if earlier.is_empty() {
            let known = &mut self.feeds[held.feed as usize].destinations;
            // A prefix that flaps is listed again each time.
            if known.len() > 2 * self.destination_numbers.len() {
                known.sort_unstable();
                known.dedup();
            }
            known.push(number);
        }
    }

    fn withdraw(&mut self, feed: u32, route: &Route, moment: Moment) {
        let state = &self.feeds[feed as usize];
        let Some(&number) = self.destination_numbers.get(&(state.instance, route.prefix)) else {
            return;
        };
        let destination = &mut self.destinations[number as usize];
        let key = (state.feed.speaker, feed, route.path_id);
        for index in destination.places_of(key).rev() {
            self.disputes.retire(&self.paths, destination, index, moment);
            destination.routes.remove(index);
        }
    }

    fn drop_feed(&mut self, feed: &Feed, now: u32) {
        let Some(&feed) = self.feed_numbers.get(feed) else { return };
        // The end of a session says nothing against the table that it gave.
        let moment = Moment { now, trusts_tables: true };
        for number in std::mem::take(&mut self.feeds[feed as usize].destinations) {
            let destination = &mut self.destinations[number as usize];
            while let Some(index) = destination.routes.iter().rposition(|held| held.feed == feed) {
                self.disputes.retire(&self.paths, destination, index, moment);
                destination.routes.remove(index);
            }
        }
    }
}

fn seconds(time: Timestamp) -> u32 {
    u32::try_from(time.since(Timestamp::default()).as_secs()).unwrap_or(u32::MAX)
}
