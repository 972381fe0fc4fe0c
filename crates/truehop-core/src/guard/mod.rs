//! The decisions of a guard that stands in front of a real router: RIP-TP and PAIR, made safe for
//! subnets, rationed ICMP, and routes whose metric is not a count of hops.
//!
//! The driver holds each update back, sends the probes that a [`Guard`] asks for, and passes the
//! update on with the changes in its [`Release`]. `docs/guard.md` gives the rules.

mod budget;
mod claims;
mod companion;
mod probing;
mod report;
mod ruling;
mod targets;
#[cfg(test)]
mod tests;
mod triage;
mod trial;
mod vocabulary;

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use self::budget::{Budget, Urgency};
use self::claims::{Claims, Key, Speaker};
use self::companion::Companions;
pub use self::companion::{Companion, Reading};
use self::ruling::Held;
use self::trial::Trial;
pub use self::vocabulary::{
    Action, Change, Counts, Host, Installed, Neighbour, Probe, Release, Reply, Seal, Settings,
    Source, Update,
};
use crate::network::Network;
use crate::rip_tp::{self, Silence, Verifier};
use crate::sensor::Gate;
use crate::{Prefix, Timestamp};

/// How often the claims that wait for a probe are looked through.
const ROUND: Duration = Duration::from_millis(250);
const SWEEP: Duration = Duration::from_secs(10);

/// The guard of one router.
pub struct Guard {
    settings: Settings,
    gate: Option<Gate>,
    verifier: Verifier<Speaker, Prefix>,
    claims: Claims,
    /// The claims to probe without waiting for an update. Every refuted claim is among them.
    docket: BTreeMap<Key, Urgency>,
    trials: Vec<Trial>,
    /// By link and family, because a router rations its replies to each source address.
    budgets: HashMap<(u32, bool), Budget>,
    /// By the driver's number.
    held: HashMap<u64, Held>,
    companions: Companions,
    random: fastrand::Rng,
    counts: Counts,
    next_round: Timestamp,
    next_sweep: Timestamp,
    actions: Vec<Action>,
}

impl Guard {
    /// A guard whose random choices follow `seed`. A liar who knows it can foresee them.
    pub fn new(settings: Settings, seed: u64) -> Self {
        // Trials keep their own time. The verifier's is only a bound on how long they can take.
        let mut method = rip_tp::Settings {
            hop_delay: settings.hop_delay * trial::MOST_HOP_DELAYS,
            ..rip_tp::Settings::default()
        };
        if !settings.is_strict {
            (method.silence, method.drop_threshold) = (Silence::Unverified, None);
            // The budgets of ICMP set the limit, and a claim that is not probed has to wait.
            method.budget = 5..=5;
        }
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            settings,
            gate: None,
            verifier: Verifier::new(method, random.u64(..)),
            claims: Claims::default(),
            docket: BTreeMap::new(),
            trials: Vec::new(),
            budgets: HashMap::default(),
            held: HashMap::default(),
            companions: Companions::default(),
            random,
            counts: Counts::default(),
            next_round: Timestamp::default(),
            next_sweep: Timestamp::default(),
            actions: Vec::new(),
        }
    }

    /// From now on, keeps out what this description proves false, and respects what it declares.
    pub fn set_network(&mut self, network: Description) {
        self.gate = Some(network.0);
    }

    /// Takes in a RIP packet. It gets one [`Release`], and a neighbour's come in order.
    pub fn on_update(&mut self, update: &Update<'_>, host: &mut dyn Host) -> Vec<Action> {
        self.triage(update, host);
        std::mem::take(&mut self.actions)
    }

    /// Takes in the reply to a probe. One that is late, repeated or not asked for is ignored.
    pub fn on_reply(
        &mut self,
        now: Timestamp,
        probe: u64,
        (reply, from): (Reply, std::net::IpAddr),
        host: &mut dyn Host,
    ) -> Vec<Action> {
        if let Some(place) = self.trials.iter().position(|trial| trial.awaits(probe)) {
            let mut trial = self.trials.swap_remove(place);
            let turn = trial.on_reply(now, probe, reply, from);
            self.carry_on(now, trial, turn, host);
        }
        std::mem::take(&mut self.actions)
    }

    /// When to call [`Self::on_deadline`].
    pub fn next_deadline(&self) -> Timestamp {
        let round = (!self.docket.is_empty()).then_some(self.next_round);
        let trials = self.trials.iter().map(Trial::deadline);
        trials.chain(round).chain(self.verifier.next_deadline()).fold(self.next_sweep, Ord::min)
    }

    /// Does what has come due.
    pub fn on_deadline(&mut self, now: Timestamp, host: &mut dyn Host) -> Vec<Action> {
        while let Some(place) = self.trials.iter().position(|trial| trial.deadline() <= now) {
            let mut trial = self.trials.swap_remove(place);
            let turn = trial.on_deadline();
            self.carry_on(now, trial, turn, host);
        }
        let asked = self.verifier.on_deadline(now);
        self.pass_on(now, asked, host);
        if now >= self.next_sweep {
            self.claims.sweep(now);
            self.companions.sweep(now);
            self.next_sweep = now + SWEEP;
        }
        if now >= self.next_round {
            self.work_through_docket(now, host);
            self.next_round = now + ROUND;
        }
        std::mem::take(&mut self.actions)
    }

    /// Totals since the start.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}

/// A network, made ready for a [`Guard`]. That takes a while for a large one, so the driver can do
/// it away from the packets.
pub struct Description(Gate);

impl Description {
    /// Works out the network's shortest paths.
    pub fn new(network: Network) -> Self {
        Self(Gate::new(network))
    }
}
