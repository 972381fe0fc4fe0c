//! A small network in the model of the Next-Hop Verification paper (§2.1).

use std::collections::BTreeMap;

use super::AsId;
use crate::finding::{Finding, Verdict};
use crate::next_hop::Names;
use crate::words::some_of;

/// ASes with one destination, their policies, and at most one that lies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scenario {
    /// The ASes, by [`AsId`]. One with no neighbours exists only in a lie.
    pub members: Vec<Member>,
    /// The paper's `d`.
    pub destination: AsId,
    /// The paper's `m`.
    pub manipulator: Option<Manipulator>,
    /// How queries travel.
    pub verification: Verification,
}

/// One AS of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Its name, which also breaks ties.
    pub name: String,
    /// The ASes that it has links with.
    pub neighbours: Vec<AsId>,
    /// The paths that it takes, best first. It refuses any other.
    pub ranking: Vec<Pattern>,
    /// The routes that it keeps from its neighbours.
    pub denials: Vec<Denial>,
    /// Whether it ignores queries, and asks none.
    pub is_absent: bool,
}

/// Some paths: each item is one AS, or `None` for any number of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(pub Vec<Option<AsId>>);

impl Pattern {
    /// Whether the whole path fits.
    pub fn matches(&self, path: &[AsId]) -> bool {
        let (mut item, mut step) = (0, 0);
        // Only the latest wildcard ever needs to take more.
        let mut retry = None;
        while step < path.len() {
            match (self.0.get(item), retry) {
                (Some(None), _) => {
                    item += 1;
                    retry = Some((item, step + 1));
                }
                (Some(&Some(system)), _) if system == path[step] => {
                    (item, step) = (item + 1, step + 1);
                }
                (_, Some(resume)) => {
                    (item, step) = resume;
                    retry = Some((item, step + 1));
                }
                (_, None) => return false,
            }
        }
        self.0[item..].iter().all(Option::is_none)
    }
}

/// An export rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Denial {
    /// The neighbour that is not told.
    pub to: AsId,
    /// The sender's routes that it is not told of.
    pub path: Pattern,
}

/// The AS that lies. It drops every query, and raises no alarm.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Manipulator {
    /// Which one it is.
    pub system: AsId,
    /// The path that it announces to each of these neighbours, whatever its route. An empty one
    /// is silence. The others hear the truth.
    pub lies: BTreeMap<AsId, Vec<AsId>>,
    /// Whether it sends a trickle of traffic to each next hop that it claims and has a link with.
    pub cover: bool,
}

impl Manipulator {
    /// One that has no lies yet, and sends no cover traffic.
    pub fn new(system: AsId) -> Self {
        Self { system, lies: BTreeMap::new(), cover: false }
    }
}

/// How queries travel. The default is the paper's flood.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verification {
    /// Who gets them.
    pub delivery: Delivery,
    /// How many links a flooded query may cross.
    pub hop_limit: Option<u8>,
}

/// Who gets a query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// Each neighbour, which passes it on.
    #[default]
    Flood,
    /// Both ends of the hop and the neighbours of the first, straight from the asker.
    Direct,
    /// Only the ends of the hop, straight from the asker.
    DirectEnds,
}

impl Scenario {
    /// An honest network of these ASes, with no links yet.
    pub fn new(names: impl IntoIterator<Item = String>, destination: AsId) -> Self {
        let members = names.into_iter().map(|name| Member { name, ..Member::default() }).collect();
        Self { members, destination, manipulator: None, verification: Verification::default() }
    }

    /// Links two different ASes, unless they are linked.
    pub fn link(&mut self, a: AsId, b: AsId) {
        if a != b && !self.are_linked(a, b) {
            self.members[a.index()].neighbours.push(b);
            self.members[b.index()].neighbours.push(a);
        }
    }

    /// Whether there is a link between two ASes.
    pub fn are_linked(&self, a: AsId, b: AsId) -> bool {
        self.member(a).neighbours.contains(&b)
    }

    /// One AS.
    pub fn member(&self, system: AsId) -> &Member {
        &self.members[system.index()]
    }

    /// The ASes that have a link.
    pub fn systems(&self) -> impl Iterator<Item = AsId> + Clone {
        (0..self.members.len()).map(AsId::new).filter(|&id| !self.member(id).neighbours.is_empty())
    }

    /// A path as a scenario file spells it, with spaces between the names.
    pub fn spell(&self, path: &[AsId]) -> String {
        path.iter().map(|&system| self.member(system).name.as_str()).collect::<Vec<_>>().join(" ")
    }

    /// The finding that these ASes never stop changing their routes. `when` ends the sentence.
    pub fn never_settles(&self, restless: &[AsId], when: &str) -> Finding {
        let destination = self.name(self.destination);
        let message = format!("the network never settles on routes to {destination}{when}");
        let mut finding = Finding::new("no-stable-state", Verdict::Proven, message);
        let names = some_of(restless.iter().map(|&system| self.name(system)), "ASes");
        finding.destinations.push(destination);
        finding.evidence.reasoning.push(format!("The routes of {names} do not converge."));
        finding.evidence.advice =
            Some("Look for a ring of ASes that each prefer a path through the next.".into());
        finding
    }
}

impl Names<AsId> for Scenario {
    fn name(&self, system: AsId) -> String {
        self.member(system).name.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_stands_for_any_number_of_ases() {
        let id = |digit: char| digit.to_digit(10).map(|digit| AsId::new(digit as usize));
        let fits = |pattern: &str, path: &str| {
            let path: Vec<_> = path.chars().filter_map(id).collect();
            Pattern(pattern.chars().map(id).collect()).matches(&path)
        };
        assert!(fits("12*0", "120") && fits("12*0", "12340") && fits("*2*", "20"));
        assert!(fits("*23*", "2423") && fits("**", "1") && fits("120*", "120"));
        assert!(!fits("12*0", "1320") && !fits("*2*", "130") && !fits("12", "120"));
        assert!(!fits("*2", "120") && !fits("120", "12"));
    }
}
