//! One AS's part in the protocol: RESPOND with its memory, a hop limit and expiry.

use std::collections::VecDeque;
use std::hash::Hash;
use std::time::Duration;

use foldhash::HashMap;

use super::{Answer, Facts, Hop, Pass, Rules};
use crate::Timestamp;

/// How a responder behaves. The default suits a real network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Which reading of RESPOND is followed.
    pub rules: Rules,
    /// How many links a query may cross from here, whatever it says itself.
    pub hop_limit: Option<u8>,
    /// How long a query is valid, and so how long it is remembered. It must allow for the
    /// difference between the clocks of two ASes.
    pub lifetime: Option<Duration>,
    /// The most queries that are remembered. The oldest makes room.
    pub capacity: usize,
}

impl Settings {
    /// The paper's protocol: queries flood without limit, and are remembered for ever.
    pub fn paper() -> Self {
        Self { rules: Rules::Paper, hop_limit: None, lifetime: None, capacity: usize::MAX }
    }
}

impl Default for Settings {
    fn default() -> Self {
        let lifetime = Some(Duration::from_secs(60));
        Self { rules: Rules::Field, hop_limit: Some(4), lifetime, capacity: 1 << 18 }
    }
}

/// The paper's `Q_d(a, b)`, with what it takes to limit it and to answer it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query<A, D> {
    /// The AS that asks.
    pub asker: A,
    /// Tells that AS's queries apart. It should not repeat after a restart.
    pub id: u64,
    /// When it asked.
    pub asked: Timestamp,
    /// Where the traffic is going.
    pub destination: D,
    /// The hop in question.
    pub hop: Hop<A>,
    /// How many more links it may cross. A query that is sent straight to a witness has `Some(0)`.
    pub hops_left: Option<u8>,
}

impl<A, D> Query<A, D> {
    /// A query with no hop limit of its own.
    pub fn new(asker: A, id: u64, time: Timestamp, destination: D, hop: Hop<A>) -> Self {
        Self { asker, id, asked: time, destination, hop, hops_left: None }
    }
}

/// What to do about a query.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Response<A, D> {
    /// What to tell the AS that asked.
    pub answer: Option<Answer<A>>,
    /// What to pass on.
    pub onward: Option<Onward<A, D>>,
    /// Why the query was not looked at, if it was not.
    pub ignored: Option<Ignored>,
}

/// A query to pass on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Onward<A, D> {
    /// To whom.
    pub pass: Pass<A>,
    /// The query, with the link that it is about to cross taken off its limit.
    pub query: Query<A, D>,
}

/// Why a query was not looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ignored {
    /// It has been here before (line 3).
    Repeat,
    /// Its time is more than a lifetime from now, either way.
    Expired,
    /// Both ends of its hop are one AS.
    NoHop,
}

/// What makes two queries the same. The paper does not look at who asks.
type Key<A, D> = (D, Hop<A>, Option<(A, u64)>);

#[derive(Clone, Debug)]
struct Seen<A> {
    hops_left: Option<u8>,
    pass: Option<Pass<A>>,
}

/// Answers and forwards the queries that reach one AS.
#[derive(Clone, Debug)]
pub struct Responder<A, D> {
    local: A,
    settings: Settings,
    seen: HashMap<Key<A, D>, Seen<A>>,
    /// The keys of `seen` in the order of arrival, each with the end of its life.
    arrivals: VecDeque<(Key<A, D>, Option<Timestamp>)>,
}

impl<A: Copy + Eq + Hash, D: Copy + Eq + Hash> Responder<A, D> {
    /// The responder of the AS `local`.
    pub fn new(local: A, settings: Settings) -> Self {
        Self { local, settings, seen: HashMap::default(), arrivals: VecDeque::new() }
    }

    /// A query of this AS's own, to be handed to [`Self::on_query`] like any other.
    pub fn query(&self, now: Timestamp, id: u64, destination: D, hop: Hop<A>) -> Query<A, D> {
        let query = Query::new(self.local, id, now, destination, hop);
        Query { hops_left: self.settings.hop_limit, ..query }
    }

    /// RESPOND.
    pub fn on_query(
        &mut self,
        now: Timestamp,
        query: &Query<A, D>,
        facts: &impl Facts<A>,
    ) -> Response<A, D> {
        let ignore = |why| Response { answer: None, onward: None, ignored: Some(why) };
        let Settings { rules, hop_limit, lifetime, capacity } = self.settings;
        self.expire(now);
        let age = now.abs_diff(query.asked);
        if lifetime.is_some_and(|lifetime| age >= lifetime) {
            return ignore(Ignored::Expired);
        } else if query.hop.from == query.hop.to {
            return ignore(Ignored::NoHop);
        }

        let hops_left = query.hops_left.into_iter().chain(hop_limit).min();
        let onward = |pass: Option<Pass<A>>| {
            let hops_left = hops_left.map_or(Some(None), |left| left.checked_sub(1).map(Some))?;
            Some(Onward { pass: pass?, query: Query { hops_left, ..*query } })
        };
        let key = self.key(query);
        if let Some(seen) = self.seen.get_mut(&key) {
            // A copy that took a longer way and came first must not cut the query's reach short.
            if seen.hops_left.is_some_and(|old| hops_left.is_none_or(|new| new > old)) {
                seen.hops_left = hops_left;
                return Response { answer: None, onward: onward(seen.pass), ignored: None };
            }
            return ignore(Ignored::Repeat);
        }

        let (answer, pass) = rules.respond(self.local, query.hop, facts);
        if self.arrivals.len() >= capacity {
            self.forget_oldest();
        }
        self.seen.insert(key, Seen { hops_left, pass });
        self.arrivals.push_back((key, lifetime.map(|lifetime| now.max(query.asked) + lifetime)));
        Response { answer, onward: onward(pass), ignored: None }
    }

    /// Forgets the queries whose life is over. [`Self::on_query`] does so too.
    pub fn expire(&mut self, now: Timestamp) {
        while self.next_deadline().is_some_and(|end| end <= now) {
            self.forget_oldest();
        }
    }

    /// When [`Self::expire`] next has something to forget.
    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.arrivals.front()?.1
    }

    fn forget_oldest(&mut self) {
        if let Some((key, _)) = self.arrivals.pop_front() {
            self.seen.remove(&key);
        }
    }

    fn key(&self, query: &Query<A, D>) -> Key<A, D> {
        let question = (self.settings.rules != Rules::Paper).then_some((query.asker, query.id));
        (query.destination, query.hop, question)
    }
}
