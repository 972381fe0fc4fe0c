//! The triangle checks, and the choice of the entries to probe.

use std::hash::Hash;

use foldhash::HashMap;

use super::{Check, Claim, Reason, Settings, Trial, Update};
use crate::Timestamp;
use crate::rip::{INFINITY, ROUTE_TIMEOUT};

/// The entries of an update that were looked at.
#[derive(Default)]
pub(super) struct Selection {
    /// In the order of the update. Those to be probed are [`Trial::Silent`] until answered.
    pub(super) checks: Vec<Check>,
    pub(super) budget: usize,
}

/// The verified bits of §III-B, each with the last time that its route was heard.
pub(super) struct VerifiedRoutes<N, D> {
    routes: HashMap<(N, D), (u8, Timestamp)>,
    next_sweep: Timestamp,
}

impl<N: Copy + Eq + Hash, D: Copy + Eq + Hash> VerifiedRoutes<N, D> {
    pub(super) fn new() -> Self {
        Self { routes: HashMap::default(), next_sweep: Timestamp::default() }
    }

    pub(super) fn insert(&mut self, now: Timestamp, neighbour: N, destination: D, metric: u8) {
        if now >= self.next_sweep {
            self.routes.retain(|_, &mut (_, heard)| now.since(heard) <= ROUTE_TIMEOUT);
            self.next_sweep = now + ROUTE_TIMEOUT;
        }
        self.routes.insert((neighbour, destination), (metric, now));
    }

    pub(super) fn contains(&self, neighbour: N, destination: D, metric: u8) -> bool {
        self.routes.get(&(neighbour, destination)).is_some_and(|&(known, _)| known == metric)
    }

    /// Whether the claim is verified. If so, it is kept for another timeout.
    fn refresh(&mut self, now: Timestamp, neighbour: N, claim: &Claim<N, D>) -> bool {
        let route = self.routes.get_mut(&(neighbour, claim.destination));
        route.filter(|(metric, _)| *metric == claim.metric).map(|(_, heard)| *heard = now).is_some()
    }

    fn remove(&mut self, neighbour: N, destination: D) {
        self.routes.remove(&(neighbour, destination));
    }
}

/// The metric that the router would install, if the claim is of a usable route.
fn offer<N, D>(claim: &Claim<N, D>, cost: u8) -> Option<u8> {
    Some(claim.metric.saturating_add(cost)).filter(|&offer| claim.metric > 0 && offer < INFINITY)
}

/// The two checks of §II-A, for router R, neighbour A, and R's present next hop B.
fn triangle<N, D>(claim: &Claim<N, D>, offer: u8) -> Option<Reason> {
    match claim.current.as_ref().map(|route| route.metric).filter(|&metric| metric < INFINITY) {
        // Dist(R, i) ≤ Dist(R, A) + Dist(A, i)
        Some(present) if present <= offer => None,
        // Dist(B, i) ≤ Dist(B, A) + Dist(A, i), where B is a hop nearer, and reaches A through R.
        Some(present) if present - 1 > 1 + offer => Some(Reason::ProbablyInvalid),
        // With no route there is no B, and so no second check to fail.
        _ => Some(Reason::PotentiallyInvalid),
    }
}

/// RIP-TP's choice: the most suspicious entries, then unverified routes while the budget lasts.
pub(super) fn by_triangle<N: Copy + Eq + Hash, D: Copy + Eq + Hash>(
    now: Timestamp,
    update: &Update<'_, N, D>,
    settings: &Settings,
    verified: &mut VerifiedRoutes<N, D>,
    random: &mut fastrand::Rng,
) -> Selection {
    let vouched = if settings.share_results { update.vouched } else { 0 };
    let mut checks = Vec::new();
    for (entry, claim) in update.claims.iter().enumerate() {
        let offer = offer(claim, update.cost);
        let installed = claim.current.filter(|route| route.next_hop == update.neighbour);
        let reason = if installed.is_some_and(|route| Some(route.metric) == offer) {
            (!verified.refresh(now, update.neighbour, claim)).then_some(Reason::Unverified)
        } else {
            let reason = offer.and_then(|offer| triangle(claim, offer));
            if reason.is_some() || installed.is_some() {
                verified.remove(update.neighbour, claim.destination);
            }
            reason
        };
        let trial = if entry < vouched { Trial::Vouched } else { Trial::Skipped };
        checks.extend(reason.map(|reason| Check { entry, reason, trial, failed: false }));
    }

    let mut open: Vec<_> = checks.iter_mut().filter(|it| it.trial == Trial::Skipped).collect();
    let suspicious = open.iter().filter(|check| check.reason != Reason::Unverified).count();
    let budget = settings.probes_for(suspicious);
    draw(&mut open, usize::MAX, random);
    open.sort_by_key(|check| check.reason);
    open.into_iter().take(budget).for_each(|check| check.trial = Trial::Silent);
    checks.retain(|check| check.reason != Reason::Unverified || check.trial != Trial::Skipped);
    Selection { checks, budget }
}

/// RIP-RP's choice (§IV).
pub(super) fn at_random<N, D>(
    update: &Update<'_, N, D>,
    budget: usize,
    random: &mut fastrand::Rng,
) -> Selection {
    let is_reachable = |&entry: &usize| offer(&update.claims[entry], update.cost).is_some();
    let mut entries: Vec<usize> = (0..update.claims.len()).filter(is_reachable).collect();
    draw(&mut entries, budget, random);
    entries.truncate(budget);
    entries.sort_unstable();
    let check = |entry| Check { entry, reason: Reason::Drawn, trial: Trial::Silent, failed: false };
    Selection { checks: entries.into_iter().map(check).collect(), budget }
}

/// Moves `count` random items to the front. Unlike the crate's own shuffle, it gives the same
/// order on 32-bit and 64-bit machines, so that a seeded experiment does too.
fn draw<T>(items: &mut [T], count: usize, random: &mut fastrand::Rng) {
    for place in 0..count.min(items.len()) {
        let left = u32::try_from(items.len() - place).unwrap_or(u32::MAX);
        items.swap(place, place + random.u32(..left) as usize);
    }
}
