//! The table of metrics at one moment, with the cells that split horizon hides filled in.

use std::collections::BTreeSet;
use std::fmt;
use std::net::IpAddr;

use disjoint::DisjointSet;
use foldhash::HashMap;

use super::roles::{self, Role};
use crate::ledger::{self, Ledger, Link, PrefixId, Snapshot, SpeakerId};
use crate::rip::{Direction, INFINITY};

/// A prefix this far away may honestly be out of reach one link further on.
const NEAR_HORIZON: u8 = 12;

/// The metrics that a speaker may hold for a prefix. 16 stands for anything out of reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Cell {
    pub low: u8,
    pub high: u8,
}

impl Cell {
    pub(super) const UNKNOWN: Self = Self { low: 1, high: INFINITY };

    pub(super) const fn exact(metric: u8) -> Self {
        Self { low: metric, high: metric }
    }

    pub(super) fn value(self) -> Option<u8> {
        (self.low == self.high).then_some(self.low)
    }

    /// The least that the two metrics can differ by.
    pub(super) fn gap(self, other: Self) -> u8 {
        self.low.saturating_sub(other.high).max(other.low.saturating_sub(self.high))
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value() {
            Some(metric) => write!(f, "{metric}"),
            None => write!(f, "{} to {}", self.low, self.high),
        }
    }
}

/// The live speakers of a link.
pub(super) struct Neighbours {
    pub speakers: Vec<SpeakerId>,
    pub subnet: Option<PrefixId>,
    /// Whether the link's subnet is missing from the table, as nobody in view announces it.
    pub subnet_is_unseen: bool,
    /// Whether there is no sign of a router or a route on the link that the capture misses.
    pub hears_all: bool,
}

impl Neighbours {
    /// Whether every router that passes routes on over the link is being heard. A lone speaker
    /// may be talking to a router whose half of the traffic was not captured.
    pub(super) fn is_closed(&self) -> bool {
        self.hears_all && self.speakers.len() > 1
    }
}

/// Links whose speakers know the same network, and the prefixes that they offer.
pub(super) struct Vantage {
    pub links: Vec<Neighbours>,
    pub rows: Vec<PrefixId>,
}

impl Vantage {
    pub(super) fn speakers(&self) -> impl Iterator<Item = SpeakerId> {
        self.links.iter().flat_map(|link| link.speakers.iter().copied())
    }
}

#[derive(Default)]
pub(super) struct View {
    pub vantages: Vec<Vantage>,
    pub roles: Vec<Role>,
    /// Speakers on a link with a router that they do not learn from.
    pub deaf: BTreeSet<SpeakerId>,
    pub has_guessed_links: bool,
    /// Whether a RIPng link has no prefix. Then others lack one too, and paths have gaps.
    pub has_unnumbered_links: bool,
    cells: Vec<Cell>,
}

impl View {
    pub(super) fn new(ledger: &Ledger, snapshot: &Snapshot) -> Self {
        let (roles, is_summary) = roles::classify(ledger, snapshot);
        let links =
            ledger::links(ledger, snapshot, |id| roles[id] != Role::Absent && !is_summary[id]);
        let mut view = Self {
            cells: vec![Cell::UNKNOWN; ledger.speakers().len() * roles.len()],
            roles,
            has_guessed_links: links.iter().any(|link| link.is_guess),
            has_unnumbered_links: links.iter().any(|link| is_unnumbered(ledger, link)),
            ..Self::default()
        };
        view.doubt_subnets(ledger, snapshot, &links);
        let links: Vec<Link> =
            links.into_iter().flat_map(|link| view.parted(ledger, snapshot, link)).collect();
        for group in same_network(ledger, snapshot, &links) {
            let links: Vec<&Link> = group.into_iter().map(|index| &links[index]).collect();
            let vantage = view.fill(ledger, snapshot, &links);
            if !vantage.rows.is_empty() {
                view.vantages.push(vantage);
            }
        }
        view
    }

    /// A cell for each prefix.
    pub(super) fn column(&self, speaker: SpeakerId) -> &[Cell] {
        &self.cells[speaker * self.roles.len()..][..self.roles.len()]
    }

    pub(super) fn cell(&self, speaker: SpeakerId, prefix: PrefixId) -> Cell {
        self.cells[speaker * self.roles.len() + prefix]
    }

    fn demote(&mut self, subnet: Option<PrefixId>, role: Role) {
        if let Some(subnet) = subnet.filter(|&id| self.roles[id] != Role::Absent) {
            self.roles[subnet] = self.roles[subnet].max(role);
        }
    }

    /// A subnet that has gone quiet but is still announced is cut. One heard on several circuits
    /// may be a hub with spokes that do not hear each other.
    fn doubt_subnets(&mut self, ledger: &Ledger, snapshot: &Snapshot, links: &[Link]) {
        let mut heard: HashMap<PrefixId, Vec<BTreeSet<IpAddr>>> = HashMap::default();
        for link in links {
            let live = link.speakers.iter().filter(|&&id| snapshot.is_live(id));
            if let Some(subnet) = link.subnet {
                let addresses = live.map(|&id| ledger.speakers()[id].address).collect();
                heard.entry(subnet).or_default().push(addresses);
            }
        }
        for (subnet, mut circuits) in heard {
            circuits.sort_unstable_by_key(BTreeSet::len);
            let Some(fullest) = circuits.last() else { continue };
            if fullest.is_empty() || circuits.iter().any(|circuit| !circuit.is_subset(fullest)) {
                self.demote(Some(subnet), Role::Split);
            }
        }
    }

    /// Takes a link apart if its routers do not all learn from each other: a wrong key or version,
    /// a filter, or updates sent only to chosen neighbours. That is a fault, but not a lie.
    fn parted(&mut self, ledger: &Ledger, snapshot: &Snapshot, link: Link) -> Vec<Link> {
        let live: Vec<SpeakerId> =
            link.speakers.iter().copied().filter(|&id| snapshot.is_live(id)).collect();
        let speakers = ledger.speakers();
        let is_selective = live.len() > 2 && live.iter().any(|&id| !speakers[id].broadcasts);
        let on_demand = link.speakers.iter().any(|&id| speakers[id].uses_demand_circuit);
        let deaf: Vec<SpeakerId> = live
            .iter()
            .copied()
            .filter(|&id| {
                live.iter()
                    .any(|&other| other != id && ignores(snapshot, id, other, &live, link.subnet))
            })
            .collect();
        if deaf.is_empty() && !is_selective && !on_demand {
            return vec![link];
        }
        let is_one_way = !deaf.is_empty() && deaf.len() < live.len();
        self.demote(link.subnet, if is_one_way { Role::Opaque } else { Role::Split });
        self.deaf.extend(deaf);
        link.speakers.iter().map(|&id| Link { speakers: vec![id], ..link.clone() }).collect()
    }

    fn fill(&mut self, ledger: &Ledger, snapshot: &Snapshot, links: &[&Link]) -> Vantage {
        let width = self.roles.len();
        let mut nearest = vec![INFINITY; width];
        let mut farthest = vec![0; width];
        for &speaker in links.iter().flat_map(|link| &link.speakers) {
            for (prefix, word) in snapshot.of(speaker).iter().enumerate() {
                nearest[prefix] = nearest[prefix].min(word.offer().unwrap_or(INFINITY));
                farthest[prefix] = farthest[prefix].max(word.offer().unwrap_or(0));
            }
        }
        let rows: Vec<PrefixId> = (0..width)
            .filter(|&id| self.roles[id] != Role::Absent && nearest[id] < INFINITY)
            .collect();
        let expected: Vec<PrefixId> = rows
            .iter()
            .copied()
            .filter(|&id| self.roles[id] == Role::Plain && farthest[id] <= NEAR_HORIZON)
            .collect();
        let links =
            links.iter().map(|link| self.fill_link(ledger, snapshot, link, &rows, &expected));
        Vantage { links: links.filter(|link| !link.speakers.is_empty()).collect(), rows }
    }

    /// A router that hides or poisons a route learnt it on this link, so it holds one more than
    /// the best offer there. An offer that has lapsed counts too, until it would have timed out.
    fn fill_link(
        &mut self,
        ledger: &Ledger,
        snapshot: &Snapshot,
        link: &Link,
        rows: &[PrefixId],
        expected: &[PrefixId],
    ) -> Neighbours {
        let width = self.roles.len();
        let mut best = vec![INFINITY; width];
        let mut best_remembered = vec![INFINITY; width];
        for &speaker in &link.speakers {
            for (prefix, word) in snapshot.of(speaker).iter().enumerate() {
                best[prefix] = best[prefix].min(word.offer().unwrap_or(INFINITY));
                best_remembered[prefix] =
                    best_remembered[prefix].min(word.remembered_offer().unwrap_or(INFINITY));
            }
        }
        let speakers: Vec<SpeakerId> =
            link.speakers.iter().copied().filter(|&id| snapshot.is_live(id)).collect();
        // A prefix that nobody here offers is being filtered, or comes from a router we miss.
        let is_all_offered =
            expected.iter().all(|&id| best[id] < INFINITY || link.subnet == Some(id));
        // A capture of only what a host receives misses that host, which may be a router.
        let is_received = |&id: &SpeakerId| ledger.speakers()[id].direction == Direction::Received;
        let hears_all = is_all_offered && !link.speakers.iter().all(is_received);

        for &speaker in &speakers {
            let words = snapshot.of(speaker);
            let column = &mut self.cells[speaker * width..][..width];
            for &prefix in rows {
                column[prefix] = match words[prefix].offer() {
                    Some(metric) => Cell::exact(metric),
                    None if link.subnet == Some(prefix) => Cell::exact(1),
                    None if best[prefix] == INFINITY || self.roles[prefix] == Role::Opaque => {
                        Cell::UNKNOWN
                    }
                    None => {
                        let low = if hears_all { best_remembered[prefix] + 1 } else { 1 };
                        Cell { low, high: best[prefix] + 1 }
                    }
                };
            }
        }
        Neighbours {
            hears_all,
            subnet: link.subnet,
            subnet_is_unseen: link.subnet.is_none()
                && (link.possible_subnets.is_empty() || speakers.len() == 1),
            speakers,
        }
    }
}

fn is_unnumbered(ledger: &Ledger, link: &Link) -> bool {
    let is_ripng = ledger.speakers()[link.speakers[0]].address.is_ipv6();
    is_ripng && link.speakers.len() > 1 && link.possible_subnets.is_empty()
}

/// Whether `listener` shows no sign of learning from `other`: it hides nothing that only `other`
/// could have taught it, and takes a detour to most of the subnets that `other` is attached to.
fn ignores(
    snapshot: &Snapshot,
    listener: SpeakerId,
    other: SpeakerId,
    link: &[SpeakerId],
    subnet: Option<PrefixId>,
) -> bool {
    let metrics = || {
        snapshot
            .attached(other)
            .filter(|&id| Some(id) != subnet)
            .map(|prefix| snapshot.offer(listener, prefix))
    };
    let detours = metrics().filter(|metric| matches!(metric, Some(3..))).count();
    let direct = metrics().filter(|metric| matches!(metric, None | Some(2))).count();
    let taught_by_other_alone = |prefix: PrefixId| {
        link.iter().all(|&id| snapshot.offer(id, prefix).is_some() == (id == other))
    };
    // The link's own subnet is left out by many routers, so it shows nothing.
    let mut prefixes = (0..snapshot.of(other).len()).filter(|&id| Some(id) != subnet);
    detours > 0 && detours >= direct && !prefixes.any(taught_by_other_alone)
}

/// Groups the links that show the same network: those captured together on one host or wire, and
/// those where one has a route to the other.
fn same_network(ledger: &Ledger, snapshot: &Snapshot, links: &[Link]) -> Vec<Vec<usize>> {
    let mut groups = DisjointSet::with_len(links.len());
    let mut first_on_tap: HashMap<(u32, bool), usize> = HashMap::default();
    let mut first_on_host: HashMap<(&str, bool), usize> = HashMap::default();
    let mut first_at_subnet: HashMap<PrefixId, usize> = HashMap::default();
    for (index, link) in links.iter().enumerate() {
        for speaker in link.speakers.iter().map(|&id| &ledger.speakers()[id]) {
            let tap = (speaker.taps[0].id, speaker.address.is_ipv6());
            groups.join(index, *first_on_tap.entry(tap).or_insert(index));
            if speaker.direction == Direction::Received {
                let host = (speaker.taps[0].input.as_str(), speaker.address.is_ipv6());
                groups.join(index, *first_on_host.entry(host).or_insert(index));
            }
        }
        let attached = link.speakers.iter().flat_map(|&id| snapshot.attached(id));
        for subnet in attached.chain(link.subnet) {
            if ledger.prefixes()[subnet].length() > 0 {
                groups.join(index, *first_at_subnet.entry(subnet).or_insert(index));
            }
        }
    }
    let subnets: Vec<(usize, PrefixId)> =
        links.iter().enumerate().filter_map(|(index, link)| Some((index, link.subnet?))).collect();
    for members in groups.sets() {
        let speakers: Vec<SpeakerId> =
            members.iter().flat_map(|&index| links[index].speakers.iter().copied()).collect();
        for &(index, subnet) in &subnets {
            let is_reached = || speakers.iter().any(|&id| snapshot.offer(id, subnet).is_some());
            if !groups.is_joined(members[0], index) && is_reached() {
                groups.join(members[0], index);
            }
        }
    }
    groups.sets()
}
