//! The routes of all the AS's routers, by prefix.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::ops::Bound;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Settings;
use crate::bgp::{AsPath, Feed, Update, View};
use crate::{Asn, Prefix, Timestamp};

/// No question can travel further than this.
const LONGEST_PATH: usize = 32;
const MOST_NEIGHBOURS: usize = 1 << 16;

/// One route to a prefix.
#[derive(Debug)]
pub(super) struct Way {
    /// The ASes that its traffic is said to cross, from the neighbour on.
    pub path: Arc<[Asn]>,
    /// Since when it has had that path.
    pub since: Timestamp,
    path_id: u32,
    feed: u16,
    /// The length by which BGP ranks it, with prepending.
    pub length: u8,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub ways: Vec<Way>,
    /// When a way last changed, or a more specific prefix gave its addresses back.
    pub changed: Timestamp,
    is_own: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Session {
    since: Option<Timestamp>,
    /// A route found no room, so the table is not whole until the router starts afresh.
    is_partial: bool,
}

#[derive(Debug)]
pub(super) struct Routes {
    entries: HashMap<Prefix, Entry>,
    /// The keys of `entries`, in which a prefix is followed by its more specific ones.
    order: BTreeSet<Prefix>,
    /// How many prefixes there are of each length, in IPv4 and IPv6.
    lengths: [[u32; 129]; 2],
    /// Each feed with its router, and how many ways it has.
    feeds: Vec<(usize, Feed, usize)>,
    feed_numbers: HashMap<(usize, Feed), u16>,
    sessions: Vec<Session>,
    /// Every AS that has been next to this one, by a session or a path.
    neighbours: HashSet<Asn>,
    /// Whether ASes that are not among those may have our routes, as behind a route server.
    has_unseen_neighbours: bool,
    count: usize,
}

impl Routes {
    pub fn new(settings: &Settings, now: Timestamp) -> Self {
        let mut routes = Self {
            entries: HashMap::default(),
            order: BTreeSet::new(),
            lengths: [[0; 129]; 2],
            feeds: Vec::new(),
            feed_numbers: HashMap::default(),
            sessions: vec![Session::default(); settings.routers.len()],
            neighbours: HashSet::default(),
            has_unseen_neighbours: !settings.route_servers.is_empty(),
            count: 0,
        };
        for &prefix in &settings.prefixes {
            routes.entry(prefix, now).is_own = true;
        }
        routes
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn get(&self, prefix: Prefix) -> Option<&Entry> {
        self.entries.get(&prefix)
    }

    /// The router that holds a way, and the feed that it is from.
    pub fn source(&self, way: &Way) -> (usize, Feed) {
        let (router, feed, _) = self.feeds[usize::from(way.feed)];
        (router, feed)
    }

    /// The longest prefix of at most this length that holds the address.
    pub fn find(&self, address: IpAddr, longest: u8) -> Option<Prefix> {
        let counts = &self.lengths[usize::from(address.is_ipv6())];
        (0..=longest.min(if address.is_ipv6() { 128 } else { 32 }))
            .rev()
            .filter(|&length| counts[usize::from(length)] > 0)
            .filter_map(|length| Prefix::new(address, length))
            .find(|prefix| self.entries.contains_key(prefix))
    }

    pub fn has_more_specific(&self, prefix: Prefix) -> bool {
        let mut later = self.order.range((Bound::Excluded(prefix), Bound::Unbounded));
        later.next().is_some_and(|&next| prefix.covers(next))
    }

    pub fn may_be_neighbour(&self, system: Asn) -> bool {
        self.has_unseen_neighbours || self.neighbours.contains(&system)
    }

    pub fn meet(&mut self, neighbour: Asn) {
        if self.neighbours.len() < MOST_NEIGHBOURS {
            self.neighbours.insert(neighbour);
        } else {
            self.has_unseen_neighbours = true;
        }
    }

    /// Since when the agent has had all of a router's routes, or been getting them.
    pub fn whole_since(&self, router: usize) -> Option<Timestamp> {
        let session = self.sessions[router];
        session.since.filter(|_| !session.is_partial)
    }

    pub fn is_partial(&self, router: usize) -> bool {
        self.sessions[router].is_partial
    }

    /// Like [`Self::whole_since`], of all routers.
    pub fn all_whole_since(&self) -> Option<Timestamp> {
        let mut times = (0..self.sessions.len()).map(|router| self.whole_since(router));
        times.try_fold(Timestamp::default(), |latest, since| Some(latest.max(since?)))
    }

    /// A router's BMP session begins or ends. Either way, what it said before no longer holds.
    pub fn restart(&mut self, now: Timestamp, router: usize, is_up: bool) {
        self.drop_feeds(now, |of, _| of == router);
        self.sessions[router] = Session { since: is_up.then_some(now), is_partial: false };
    }

    pub fn drop_feeds(&mut self, now: Timestamp, is_gone: impl Fn(usize, &Feed) -> bool) {
        let gone: Vec<bool> = (self.feeds.iter_mut())
            .map(|(router, feed, ways)| is_gone(*router, feed) && std::mem::take(ways) > 0)
            .collect();
        if !gone.contains(&true) {
            return;
        }
        let mut emptied = Vec::new();
        for (&prefix, entry) in &mut self.entries {
            let before = entry.ways.len();
            entry.ways.retain(|way| !gone[usize::from(way.feed)]);
            if entry.ways.len() < before {
                self.count -= before - entry.ways.len();
                entry.changed = now;
                emptied.extend((entry.ways.is_empty() && !entry.is_own).then_some(prefix));
            }
        }
        for prefix in emptied {
            self.remove(now, prefix);
        }
    }

    pub fn apply(
        &mut self,
        settings: &Settings,
        now: Timestamp,
        (router, feed): (usize, Feed),
        update: &Update,
    ) {
        let Some(number) = self.number_of(router, feed) else {
            self.sessions[router].is_partial = true;
            return;
        };
        for route in &update.withdrawn {
            self.withdraw(now, route.prefix, number, route.path_id);
        }
        if update.announced.is_empty() {
            return;
        }
        let Some(path) = forwarding_path(settings, &update.path) else {
            for route in &update.announced {
                self.withdraw(now, route.prefix, number, route.path_id);
            }
            return;
        };
        if let Some(&first) = path.first() {
            self.meet(first);
            self.has_unseen_neighbours |= route_server(settings.local, feed, first).is_some();
        }
        let length = update.path.segments().map(|(_, asns)| asns.len()).sum::<usize>();
        let length = u8::try_from(length).unwrap_or(u8::MAX);
        let is_internal = update.path.steps().all(|step| step == Some(settings.local));
        for route in &update.announced {
            // Other ASes know only the whole, so they ask about that.
            let is_part = |own: &Prefix| own.covers(route.prefix) && *own != route.prefix;
            if is_internal && settings.prefixes.iter().any(is_part) {
                self.withdraw(now, route.prefix, number, route.path_id);
                continue;
            }
            let (path, path_id) = (Arc::clone(&path), route.path_id);
            let way = Way { path, since: now, path_id, feed: number, length };
            if !self.announce(route.prefix, way, self.count < settings.most_routes) {
                self.sessions[router].is_partial = true;
            }
        }
    }

    fn number_of(&mut self, router: usize, feed: Feed) -> Option<u16> {
        if let Some(&number) = self.feed_numbers.get(&(router, feed)) {
            return Some(number);
        }
        let number = u16::try_from(self.feeds.len()).ok()?;
        self.feeds.push((router, feed, 0));
        self.feed_numbers.insert((router, feed), number);
        Some(number)
    }

    fn entry(&mut self, prefix: Prefix, now: Timestamp) -> &mut Entry {
        self.entries.entry(prefix).or_insert_with(|| {
            self.order.insert(prefix);
            self.lengths[usize::from(prefix.is_ipv6())][usize::from(prefix.length())] += 1;
            Entry { ways: Vec::with_capacity(1), changed: now, is_own: false }
        })
    }

    /// Returns whether it found a place.
    fn announce(&mut self, prefix: Prefix, way: Way, has_room: bool) -> bool {
        if !has_room && !self.entries.contains_key(&prefix) {
            return false;
        }
        let (entry, feed, now) = (self.entry(prefix, way.since), way.feed, way.since);
        match entry.ways.iter_mut().find(|old| (old.feed, old.path_id) == (feed, way.path_id)) {
            // A refresh, or a change of communities, moves no traffic.
            Some(old) if old.path == way.path && old.length == way.length => {}
            Some(old) => (*old, entry.changed) = (way, now),
            None if has_room => {
                entry.ways.push(way);
                entry.changed = now;
                self.count += 1;
                self.feeds[usize::from(feed)].2 += 1;
            }
            None => return false,
        }
        true
    }

    fn withdraw(&mut self, now: Timestamp, prefix: Prefix, feed: u16, path_id: u32) {
        let Some(entry) = self.entries.get_mut(&prefix) else { return };
        let is_it = |way: &Way| (way.feed, way.path_id) == (feed, path_id);
        let Some(place) = entry.ways.iter().position(is_it) else { return };
        entry.ways.swap_remove(place);
        entry.changed = now;
        self.count -= 1;
        self.feeds[usize::from(feed)].2 -= 1;
        if entry.ways.is_empty() && !entry.is_own {
            self.remove(now, prefix);
        }
    }

    fn remove(&mut self, now: Timestamp, prefix: Prefix) {
        self.entries.remove(&prefix);
        self.order.remove(&prefix);
        self.lengths[usize::from(prefix.is_ipv6())][usize::from(prefix.length())] -= 1;
        // Until now, a part of the covering prefix's traffic was recorded under this one.
        let cover = self.find(prefix.address(), prefix.length());
        if let Some(entry) = cover.and_then(|cover| self.entries.get_mut(&cover)) {
            entry.changed = now;
        }
    }
}

pub(super) fn is_inbound(view: View) -> bool {
    matches!(view, View::Received | View::Accepted)
}

/// The peer that handed a path over without being on it.
pub(super) fn route_server(local: Asn, feed: Feed, first: Asn) -> Option<Asn> {
    (is_inbound(feed.view) && ![local, first].contains(&feed.speaker)).then_some(feed.speaker)
}

/// The part of a path that makes claims about traffic, or `None` if it leads back here.
fn forwarding_path(settings: &Settings, path: &AsPath) -> Option<Arc<[Asn]>> {
    let mut systems: Vec<Asn> = Vec::with_capacity(8);
    let steps = path.steps().map_while(|step| step).skip_while(|&first| first == settings.local);
    for system in steps.filter(|system| !settings.route_servers.contains(system)) {
        if system == settings.local {
            return None;
        }
        // An origin that poisons its path writes other ASes between two copies of itself.
        if let Some(place) = systems.iter().position(|&earlier| earlier == system) {
            systems.truncate(place + 1);
        } else if systems.len() < LONGEST_PATH {
            systems.push(system);
        }
    }
    Some(systems.into())
}
