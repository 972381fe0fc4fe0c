//! The three rules that hold in every settled network, with subnets as the nodes.
//!
//! 1. Neighbours on a link are within 1 of each other for every prefix.
//! 2. One router's own subnets are within 1 of each other, seen from anywhere.
//! 3. A metric above 1 has a predecessor: a subnet that is one less for that speaker, and within 1
//!    for all the others.
//!
//! On a table with no unknown cell they are also enough: joining each subnet to its predecessors
//! gives a network that explains it.

use foldhash::{HashMap, HashSet};

use super::roles::Role;
use super::view::{Cell, Neighbours, Vantage, View};
use crate::ledger::{PrefixId, Snapshot, SpeakerId};
use crate::rip::INFINITY;
use crate::strong::hops::{Grid, Span};

/// A cell that breaks a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Violation {
    pub prefix: PrefixId,
    pub speaker: SpeakerId,
    pub rule: Rule,
}

impl Violation {
    pub(super) fn cell(self) -> (SpeakerId, PrefixId) {
        (self.speaker, self.prefix)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    /// The speaker ignores a better offer from `neighbour`.
    Neighbour {
        neighbour: SpeakerId,
    },
    /// The speaker is attached to `sibling` too, but `witness` has the two far apart.
    Sibling {
        sibling: PrefixId,
        witness: SpeakerId,
    },
    Predecessor,
}

/// One vantage point's table, with speakers that say the same merged into one column.
pub(super) struct Table<'a> {
    pub view: &'a View,
    pub vantage: &'a Vantage,
    pub columns: Vec<SpeakerId>,
    pub roles: Vec<Role>,
    closed: HashMap<PrefixId, Vec<SpeakerId>>,
}

impl<'a> Table<'a> {
    pub(super) fn new(view: &'a View, vantage: &'a Vantage) -> Self {
        let mut speakers: Vec<SpeakerId> = vantage.speakers().collect();
        speakers.sort_unstable();
        let mut seen = HashSet::default();
        speakers.retain(|&speaker| seen.insert(view.column(speaker)));

        let mut closed: HashMap<PrefixId, Vec<SpeakerId>> = HashMap::default();
        // A lone speaker is alone indeed if its router is heard together with a neighbour elsewhere.
        let in_company =
            vantage.links.iter().filter(|link| link.is_closed()).flat_map(|link| &link.speakers);
        let in_company: HashSet<&[Cell]> =
            in_company.map(|&speaker| view.column(speaker)).collect();
        let is_closed = |link: &&Neighbours| {
            link.hears_all && in_company.contains(view.column(link.speakers[0]))
        };
        for link in vantage.links.iter().filter(is_closed) {
            if let Some(subnet) = link.subnet {
                closed.entry(subnet).or_default().extend(&link.speakers);
            }
        }
        Self { view, vantage, columns: speakers, roles: view.roles.clone(), closed }
    }

    pub(super) fn violations(&self, snapshot: &Snapshot) -> Vec<Violation> {
        let mut violations = Vec::new();
        for link in &self.vantage.links {
            self.compare_neighbours(link, snapshot, &mut violations);
        }
        for &speaker in &self.columns {
            self.compare_siblings(speaker, &mut violations);
        }
        self.find_orphans(&mut violations);
        violations
    }

    pub(super) fn rows(&self, role: Role) -> impl Iterator<Item = PrefixId> {
        self.vantage.rows.iter().copied().filter(move |&prefix| self.roles[prefix] == role)
    }

    /// The plain subnets that a speaker is attached to.
    pub(super) fn own_subnets(&self, speaker: SpeakerId) -> Vec<PrefixId> {
        self.rows(Role::Plain).filter(|&prefix| self.view.cell(speaker, prefix).high == 1).collect()
    }

    /// Whether a router could lead from `subnet` to `prefix`. On a link that is heard in full,
    /// every such router is in view.
    pub(super) fn may_lead(&self, subnet: PrefixId, prefix: PrefixId) -> bool {
        self.roles[subnet] != Role::Plain
            || self.closed.get(&subnet).is_none_or(|speakers| self.any_attached(speakers, prefix))
    }

    /// Whether the subnet's routers are heard learning from each other on it.
    pub(super) fn is_heard_whole(&self, subnet: PrefixId) -> bool {
        self.heard_whole(subnet).is_some()
    }

    /// The subnet's routers, if they are.
    pub(super) fn heard_whole(&self, subnet: PrefixId) -> Option<&[SpeakerId]> {
        self.closed.get(&subnet).map(Vec::as_slice).filter(|speakers| speakers.len() > 1)
    }

    /// Whether `holds` is true of the two rows' cells in every column.
    pub(super) fn everywhere(
        &self,
        (first, second): (PrefixId, PrefixId),
        holds: impl Fn(Cell, Cell) -> bool,
    ) -> bool {
        let cell = |speaker, prefix| self.view.cell(speaker, prefix);
        self.columns.iter().all(|&speaker| holds(cell(speaker, first), cell(speaker, second)))
    }

    /// Takes these subnets to be cut in two.
    pub(super) fn split(&mut self, cuts: &[PrefixId]) {
        for &prefix in cuts {
            self.roles[prefix] = self.roles[prefix].max(Role::Split);
        }
    }

    /// Whether the row's only fault is to be nearer to someone than its surroundings allow.
    pub(super) fn is_too_near(&self, violation: &Violation) -> bool {
        match violation.rule {
            Rule::Neighbour { .. } => false,
            Rule::Sibling { sibling, witness } => {
                let column = self.view.column(witness);
                column[violation.prefix].high < column[sibling].low
            }
            Rule::Predecessor => {
                let mut rows = self.rows(Role::Plain).chain(self.rows(Role::Split));
                rows.any(|before| self.precedes_half(before, violation.cell()))
            }
        }
    }

    /// Whether a row could be the predecessor of the half of a cut subnet that a cell leads to.
    pub(super) fn precedes_half(
        &self,
        before: PrefixId,
        (speaker, prefix): (SpeakerId, PrefixId),
    ) -> bool {
        let column = self.view.column(speaker);
        column[before].low < column[prefix].high
            && column[before].high + 1 >= column[prefix].low
            && self.everywhere((before, prefix), |before, own| before.high + 1 >= own.low)
    }

    fn any_attached(&self, speakers: &[SpeakerId], prefix: PrefixId) -> bool {
        speakers.iter().any(|&speaker| self.view.cell(speaker, prefix).low == 1)
    }

    fn compare_neighbours(&self, link: &Neighbours, snapshot: &Snapshot, out: &mut Vec<Violation>) {
        if link.speakers.len() < 2 {
            return;
        }
        for prefix in self.rows(Role::Plain) {
            let offers =
                link.speakers.iter().filter_map(|&id| Some((snapshot.offer(id, prefix)?, id)));
            let Some((best, neighbour)) = offers.clone().min() else { continue };
            let rule = Rule::Neighbour { neighbour };
            let too_far = offers.filter(|&(metric, _)| metric > best + 1);
            out.extend(too_far.map(|(_, speaker)| Violation { prefix, speaker, rule }));
        }
    }

    fn compare_siblings(&self, speaker: SpeakerId, out: &mut Vec<Violation>) {
        let mut open = self.own_subnets(speaker);
        let all = open.clone();
        for &witness in &self.columns {
            let column = self.view.column(witness);
            let nearest = all.iter().copied().min_by_key(|&prefix| column[prefix].high);
            let farthest = all.iter().copied().max_by_key(|&prefix| column[prefix].low);
            let Some(extremes) = nearest.zip(farthest) else { return };
            open.retain(|&prefix| {
                let is_far = |&other: &PrefixId| column[prefix].gap(column[other]) > 1;
                let sibling = <[_; 2]>::from(extremes).into_iter().find(is_far);
                let rule = sibling.map(|sibling| Rule::Sibling { sibling, witness });
                out.extend(rule.map(|rule| Violation { prefix, speaker, rule }));
                rule.is_none()
            });
        }
    }

    fn find_orphans(&self, out: &mut Vec<Violation>) {
        let rows = &self.vantage.rows;
        let mut grid = Grid::new(self.columns.len());
        let mut spans = Vec::new();
        for &prefix in rows {
            spans.clear();
            spans.extend(self.columns.iter().map(|&speaker| {
                let Cell { low, high } = self.view.cell(speaker, prefix);
                Span { low: low.into(), high: high.into() }
            }));
            grid.push_row(&spans);
        }
        let judged = |row: usize, column: usize| {
            let cell = self.view.cell(self.columns[column], rows[row]);
            self.roles[rows[row]] == Role::Plain && cell.low > 1 && cell.high < INFINITY
        };
        let orphans = grid.orphans(judged, |before, row| self.may_lead(rows[before], rows[row]));
        for (row, column) in orphans {
            let (prefix, speaker) = (rows[row], self.columns[column]);
            if !self.has_hidden_predecessor(prefix, speaker) {
                out.push(Violation { prefix, speaker, rule: Rule::Predecessor });
            }
        }
    }

    /// Whether the predecessor could be a subnet that has no row of its own.
    pub(super) fn has_hidden_predecessor(&self, prefix: PrefixId, speaker: SpeakerId) -> bool {
        let cell = self.view.cell(speaker, prefix);
        let column = self.view.column(speaker);
        let over_unseen_link = |link: &Neighbours| {
            link.subnet_is_unseen
                && link.speakers.iter().any(|&id| self.view.column(id) == column)
                && (!link.is_closed() || self.any_attached(&link.speakers, prefix))
        };
        if cell.low == 2 && self.vantage.links.iter().any(over_unseen_link) {
            return true;
        }
        // A row that stands for several subnets shows the nearest of them in each column.
        let may_hide_it = |other: PrefixId| {
            column[other].low < cell.high
                && self.everywhere((other, prefix), |other, own| other.low <= own.high + 1)
        };
        // The far half of a split subnet must have a predecessor of its own.
        let is_two_back = |other: PrefixId| {
            column[other].low + 2 <= cell.high
                && column[other].high + 2 >= cell.low
                && self.everywhere((other, prefix), |other, own| other.gap(own) <= 2)
        };
        self.rows(Role::Opaque).any(may_hide_it)
            || self.rows(Role::Split).any(may_hide_it)
                && (cell.low == 2
                    || self.rows(Role::Split).filter(|&other| may_hide_it(other)).count() > 1
                    || self.vantage.rows.iter().copied().any(is_two_back))
    }
}
