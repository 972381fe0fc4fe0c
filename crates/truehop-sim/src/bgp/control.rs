//! The control plane of a scenario: who announces what, and where that ends.

use std::iter;

use truehop_core::interdomain::{AsId, Manipulator, Scenario};
use truehop_core::next_hop::{self, LoopCheck};

use super::Paths;
use crate::Random;

/// Rounds in a fixed order, and then as many in random orders, beyond two for each AS.
const SPARE_ROUNDS: usize = 200;
/// The most choices of next hops that are tried one by one.
const MOST_STATES: usize = 200_000;

pub(super) struct ControlPlane<'a> {
    scenario: &'a Scenario,
    liar: Option<&'a Manipulator>,
}

impl<'a> ControlPlane<'a> {
    pub fn honest(scenario: &'a Scenario) -> Self {
        Self { scenario, liar: None }
    }

    pub fn lying(scenario: &'a Scenario) -> Self {
        Self { scenario, liar: scenario.manipulator.as_ref() }
    }

    /// The state in which only the destination has a route.
    pub fn cold(&self) -> Paths {
        let destination = self.scenario.destination;
        let mut routes = vec![Vec::new(); self.scenario.members.len()];
        routes[destination.index()].push(destination);
        routes
    }

    fn choosers(&self) -> Vec<AsId> {
        self.scenario.systems().filter(|&system| system != self.scenario.destination).collect()
    }

    fn lie(&self, from: AsId, to: AsId) -> Option<&'a Vec<AsId>> {
        self.liar.filter(|liar| liar.system == from)?.lies.get(&to)
    }

    /// What one AS tells a neighbour. It does so even if the neighbour is on the path, as loop
    /// verification needs (Definition 3).
    fn announcement<'r>(&self, routes: &'r Paths, from: AsId, to: AsId) -> Option<&'r [AsId]>
    where
        'a: 'r,
    {
        let route = &routes[from.index()];
        let mut denials = self.scenario.member(from).denials.iter();
        let is_denied = denials.any(|denial| denial.to == to && denial.path.matches(route));
        let path = self.lie(from, to).or((!is_denied).then_some(route))?;
        (!path.is_empty()).then_some(path)
    }

    /// The best path on offer: by rank, then by length, then by the neighbour's name.
    fn best(&self, routes: &Paths, system: AsId) -> Vec<AsId> {
        let member = self.scenario.member(system);
        let offer = |&neighbour: &AsId| {
            let heard = self.announcement(routes, neighbour, system)?;
            let path = (!heard.contains(&system)).then(|| [&[system], heard].concat())?;
            let rank = member.ranking.iter().position(|pattern| pattern.matches(&path))?;
            Some((rank, path.len(), &self.scenario.member(neighbour).name, path))
        };
        member.neighbours.iter().filter_map(offer).min().map(|best| best.3).unwrap_or_default()
    }

    /// A stable state, or else the ASes that keep changing their routes.
    pub fn settle(&self, mut routes: Paths) -> Result<Paths, Vec<AsId>> {
        let mut order = self.choosers();
        let rounds = SPARE_ROUNDS + 2 * order.len();
        let mut last_change = vec![0; routes.len()];
        let mut random = Random::new(0);
        for round in 0..2 * rounds {
            // A fixed order can keep up a cycle that any real jitter would break.
            if round >= rounds {
                random.shuffle(&mut order);
            }
            let mut is_stable = true;
            for &system in &order {
                let best = self.best(&routes, system);
                if best != routes[system.index()] {
                    (routes[system.index()], last_change[system.index()]) = (best, round);
                    is_stable = false;
                }
            }
            if is_stable {
                return Ok(routes);
            }
        }
        // Only a rare order of messages may lead to a stable state.
        self.stable_states().and_then(|mut states| states.next()).ok_or_else(|| {
            let is_restless = |system: &AsId| last_change[system.index()] > rounds * 3 / 2;
            self.scenario.systems().filter(is_restless).collect()
        })
    }

    /// Every stable state, unless there are too many choices to try.
    pub fn stable_states(&self) -> Option<impl Iterator<Item = Paths>> {
        let choosers = self.choosers();
        let neighbours = |system| &self.scenario.member(system).neighbours;
        let total = choosers.iter().try_fold(1_usize, |total, &system| {
            total.checked_mul(neighbours(system).len() + 1).filter(|&total| total <= MOST_STATES)
        })?;
        Some((0..total).filter_map(move |mut code| {
            let mut waiting = Vec::new();
            for &system in &choosers {
                let options = neighbours(system).len() + 1;
                waiting.extend(neighbours(system).get(code % options).map(|&next| (system, next)));
                code /= options;
            }
            let routes = self.follow(waiting)?;
            let is_content = |&system: &AsId| self.best(&routes, system) == routes[system.index()];
            choosers.iter().all(is_content).then_some(routes)
        }))
    }

    /// The routes of ASes that use these next hops, if each of those announces one.
    fn follow(&self, mut waiting: Vec<(AsId, AsId)>) -> Option<Paths> {
        let mut routes = self.cold();
        while !waiting.is_empty() {
            let (place, path) =
                waiting.iter().enumerate().find_map(|(place, &(system, next))| {
                    let heard = self.announcement(&routes, next, system)?;
                    Some((place, iter::once(system).chain(heard.iter().copied()).collect()))
                })?;
            routes[waiting.swap_remove(place).0.index()] = path;
        }
        Some(routes)
    }

    pub fn loop_alarms(&self, check: LoopCheck, routes: &Paths) -> Vec<AsId> {
        let objects = |&system: &AsId| {
            let neighbours = self.scenario.member(system).neighbours.iter().copied();
            let audience =
                neighbours.clone().filter(|&to| self.announcement(routes, system, to).is_some());
            let mut heard = neighbours.filter_map(|from| self.announcement(routes, from, system));
            heard.any(|path| check.objects(system, path, &routes[system.index()], audience.clone()))
        };
        let is_honest = |&system: &AsId| self.liar.is_none_or(|liar| liar.system != system);
        self.scenario.systems().filter(is_honest).filter(objects).collect()
    }

    pub fn path_verification_prevents(&self, routes: &Paths) -> bool {
        let Some(liar) = self.liar else { return false };
        let heard = |from| {
            let is_linked = self.scenario.are_linked(from, liar.system);
            self.announcement(routes, from, liar.system).filter(|_| is_linked)
        };
        liar.lies.values().any(|lie| next_hop::path_verification_prevents(lie, heard))
    }
}
