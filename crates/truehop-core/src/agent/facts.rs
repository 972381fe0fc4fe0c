//! What the AS can swear to about one question. Whatever has an honest explanation is unknown.

use super::routes::{Entry, Routes, Way, is_inbound};
use super::traffic::{Direction, Link, Records, Tally};
use super::{Disclosure, Question, Settings};
use crate::bgp::View;
use crate::next_hop::{Fact, Facts, Rules};
use crate::{Asn, Timestamp};

/// Less than one part in this many of the asker's packets is a trickle.
const TRICKLE: u64 = 16;
/// The most next hops that an answer names.
const MOST_NAMED: usize = 64;

pub(super) struct Knowledge<'a> {
    pub settings: &'a Settings,
    pub routes: &'a Routes,
    pub records: &'a Records,
    pub now: Timestamp,
    pub question: &'a Question,
    pub disclosure: Disclosure,
}

impl Facts<Asn> for Knowledge<'_> {
    fn uses(&self, next_hop: Asn) -> Fact {
        if !self.can_speak() {
            return Fact::Unknown;
        }
        let used = self.used();
        if self.settings.rules == Rules::Paper {
            return self.paper_uses(next_hop, &used);
        }
        let Some(entry) = self.steady_entry() else { return Fact::Unknown };
        if !used.contains(&next_hop) {
            return if self.shuns(entry, next_hop) { Fact::No } else { Fact::Unknown };
        }
        // A plain yes would let the other next hops' alarms stand.
        let may_name = self.disclosure == Disclosure::Everything && used.len() <= MOST_NAMED;
        if used.len() == 1 || may_name { Fact::Yes } else { Fact::Unknown }
    }

    fn receives_from(&self, neighbour: Asn) -> Fact {
        let is_bystander = self.settings.local != self.question.hop.to;
        if !self.can_speak() || (is_bystander && self.disclosure != Disclosure::Everything) {
            return Fact::Unknown;
        }
        let mut tallies = self.tallies(Direction::In).filter(|it| it.0.neighbour == neighbour);
        let Some(first) = tallies.next() else {
            let is_paper = self.settings.rules == Rules::Paper;
            let is_recorded = is_paper && self.routes.get(self.question.prefix).is_some();
            let is_sure = is_recorded || self.would_have_seen(Direction::In, neighbour);
            return if is_sure { Fact::No } else { Fact::Unknown };
        };
        // A record that came just after the beginning may be of an older route's packets.
        let is_fresh = |(link, tally): (&Link, &Tally)| tally.last - link.delay >= self.begin();
        if is_fresh(first) || tallies.any(is_fresh) { Fact::Yes } else { Fact::Unknown }
    }

    fn next_hops(&self) -> Vec<Asn> {
        let used = self.used();
        let is_named = used.len() > 1 && self.settings.rules != Rules::Paper;
        if is_named { used } else { Vec::new() }
    }
}

impl Knowledge<'_> {
    /// Whether far less came from the hop's first AS than the asker alone has sent.
    pub fn is_trickle(&self) -> bool {
        let Question { hop, packets, .. } = *self.question;
        let tallies = self.tallies(Direction::In).filter(|it| it.0.neighbour == hop.from);
        let most = tallies
            .map(|(_, tally)| self.records.most_since(self.now, self.begin(), tally))
            .try_fold(0, |sum: u64, most| Some(sum.saturating_add(most?)));
        self.disclosure == Disclosure::Everything
            && self.settings.rules != Rules::Paper
            && most.is_some_and(|most| most.saturating_mul(TRICKLE) < packets)
            && self.would_have_seen(Direction::In, hop.from)
    }

    fn begin(&self) -> Timestamp {
        self.now - self.question.oldest
    }

    /// Without all the routes, traffic was recorded under the wrong prefixes or not at all.
    fn can_speak(&self) -> bool {
        self.disclosure != Disclosure::Nothing
            && self.question.oldest <= self.records.memory()
            && self.routes.all_whole_since().is_some_and(|since| since <= self.begin())
    }

    fn tallies(&self, direction: Direction) -> impl Iterator<Item = (&Link, &Tally)> {
        let tallies = self.records.of(self.question.prefix, direction);
        tallies.filter(|(_, tally)| tally.last >= self.begin())
    }

    /// The neighbours to which traffic has gone.
    fn used(&self) -> Vec<Asn> {
        let mut used: Vec<_> = self.tallies(Direction::Out).map(|it| it.0.neighbour).collect();
        used.sort_unstable();
        used.dedup();
        used
    }

    /// The prefix's routes, if they have stayed put and all its addresses follow them.
    fn steady_entry(&self) -> Option<&Entry> {
        let prefix = self.question.prefix;
        let entry = self.routes.get(prefix).filter(|entry| entry.changed <= self.begin());
        entry.filter(|_| !self.routes.has_more_specific(prefix))
    }

    /// Whether the asker's packets must have left a record, had they crossed a link to this AS.
    fn would_have_seen(&self, direction: Direction, neighbour: Asn) -> bool {
        let Question { prefix, packets, newest, .. } = *self.question;
        let period = (self.begin(), self.now - newest);
        let mut links = self.records.links_to(neighbour).peekable();
        if links.peek().is_none() && self.routes.may_be_neighbour(neighbour) {
            return false;
        }
        let sparsest = links.try_fold(1, |sparsest: u32, link| {
            Some(sparsest.max(link.rate_throughout(direction, prefix.is_ipv6(), period)?))
        });
        sparsest.is_some_and(|rate| Fact::from_samples(0, packets, rate) == Fact::No)
            && self.records.overflowed.is_none_or(|time| time < self.begin())
            && self.steady_entry().is_some()
    }

    /// Whether no router can have chosen this next hop, to which no traffic went.
    fn shuns(&self, entry: &Entry, next_hop: Asn) -> bool {
        let via =
            |neighbour| entry.ways.iter().filter(move |it| it.path.first() == Some(&neighbour));
        let is_passed_over = |way: &Way| {
            let (router, feed) = self.routes.source(way);
            let mut others = self.tallies(Direction::Out).filter(|it| it.0.router == router);
            // Paths of one length may share the load, and all flows may hash to one of them.
            let may_share = |other| via(other).any(|other| other.length == way.length);
            is_inbound(feed.view)
                && others.next().is_some_and(|(link, _)| !may_share(link.neighbour))
                && others.all(|(link, _)| !may_share(link.neighbour))
        };
        self.tallies(Direction::Out).next().is_some()
            && self.would_have_seen(Direction::Out, next_hop)
            && via(next_hop).all(is_passed_over)
    }

    /// The paper's AS knows its next hop. Here that is where its traffic goes, or else what its
    /// routers chose, or else the only one that it has.
    fn paper_uses(&self, next_hop: Asn, used: &[Asn]) -> Fact {
        if !used.is_empty() {
            return used.contains(&next_hop).into();
        }
        let ways = self.routes.get(self.question.prefix).map_or(&[][..], |entry| &entry.ways);
        let is_chosen = |way: &&Way| self.routes.source(way).1.view == View::Chosen;
        let leads_there = |way: &Way| way.path.first() == Some(&next_hop);
        if ways.iter().any(|way| is_chosen(&way)) {
            ways.iter().filter(is_chosen).any(leads_there).into()
        } else if !ways.iter().any(leads_there) {
            Fact::No
        } else if ways.iter().all(leads_there) {
            Fact::Yes
        } else {
            Fact::Unknown
        }
    }
}
