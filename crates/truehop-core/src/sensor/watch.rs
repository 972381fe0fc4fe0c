//! The sensor in a watch that does not end: it says what holds now, and forgets.

use super::Sensor;
use super::rates::declared_rates;
use crate::finding::Finding;
use crate::ledger::{Ledger, Snapshot, Sweep};
use crate::network::{Network, PortId, Reach};
use crate::present::Present;

/// The most intruders that a watch describes one by one, and follows for each prefix.
pub(super) const MOST_INTRUDERS: usize = 64;

impl Sensor {
    /// Forgets what has ended.
    pub(crate) fn expire(&mut self, ledger: &Ledger, present: Present) {
        self.impossible.expire(present);
        self.conflicts.expire(present);
        self.lasting.expire(self.clock.as_seen(present));
        self.rates.expire(ledger, present);
    }

    /// The findings that hold now.
    pub(crate) fn review(&mut self, ledger: &Ledger, present: Present) -> Vec<Finding> {
        // A stray may yet turn out to be at home, so it is unmasked for this review only.
        let voices: Vec<_> = self.roster.members.iter().map(|member| member.voice).collect();
        self.roster.unmask_strays(&self.graph, ledger, present.now - present.period * 2);
        let tick = self.clock.peek(present);
        let findings = self.findings(&self.scene(ledger, tick, Some(present)), tick);
        self.roster.members.iter_mut().zip(voices).for_each(|(member, old)| member.voice = old);
        findings
    }

    pub(crate) fn blind_spots(&self, ledger: &Ledger, present: Present) -> Vec<String> {
        // The snapshot of the last tick may lack speakers that have come since.
        let mut snapshot = Snapshot::default();
        snapshot.retake(ledger, present.now);
        let tick = self.clock.peek(present);
        self.sentences(&self.scene(ledger, tick, Some(present)), (tick, &snapshot), None)
    }

    /// The findings that there would be if no router were heard for a timeout from now.
    pub(crate) fn silences_to_come(&self, ledger: &Ledger, present: Present) -> Vec<Finding> {
        let then = Present { now: present.now + present.timeout + present.period, ..present };
        let cases = self.rates.silences(&self.scene(ledger, self.clock.peek(present), Some(then)));
        cases.into_iter().map(|case| case.into_finding(&self.graph, ledger)).collect()
    }

    pub(crate) fn lose_track(&mut self) {
        self.lasting.lose_track();
    }

    /// By speaker: whether it is the latest of a port, whose silence is a finding however long.
    pub(crate) fn needed_speakers(&self, ledger: &Ledger) -> Vec<bool> {
        let mut latest = vec![None; self.graph.ports.len()];
        for (speaker, port) in self.roster.ports() {
            let is_real = self.roster.members[speaker].sends_own_routes;
            let rank = (is_real, ledger.speakers()[speaker].heard, speaker);
            latest[port] = latest[port].max(Some(rank));
        }
        let mut needed = vec![false; self.roster.members.len()];
        latest.into_iter().flatten().for_each(|(.., speaker)| needed[speaker] = true);
        needed
    }

    pub(crate) fn follow(&mut self, ledger: &Ledger, sweep: &Sweep) {
        if !sweep.prefixes.keeps_all() {
            self.reach = Reach::new(&self.graph);
            self.reach.extend(&self.graph, ledger.prefixes());
        }
        sweep.speakers.thin(&mut self.roster.members);
        self.snapshot = Snapshot::default();
        self.breaches.clear();
        self.impossible.follow(sweep);
        self.conflicts.follow(sweep);
        self.lasting.follow(sweep);
        self.rates.follow(sweep);
    }

    /// Sets the limits of a watch.
    pub(crate) fn bound(&mut self, ledger: &mut Ledger) {
        ledger.add_door(self.graph.ports.len());
        self.impossible.room = Some(self.graph.ports.len() + MOST_INTRUDERS);
    }

    /// Whether this router should be speaking, and has not been heard at all.
    pub(crate) fn awaits(&self, name: &str) -> bool {
        let graph = &self.graph;
        let Some(router) = graph.routers().find(|&id| graph.name(id) == name) else { return false };
        let should_speak =
            |port: PortId| graph.ports[port].sends && declared_rates(graph, port).low != Some(0);
        graph.ports_of(router).any(should_speak)
            && self.roster.ports().all(|(_, port)| graph.ports[port].router != router)
    }

    /// Takes over a description, if it differs from the present one only in what it accepts.
    pub(crate) fn adopt(&mut self, network: &Network) -> bool {
        let mut same = network.clone();
        let accepted = std::mem::replace(&mut same.accepted, self.graph.network.accepted.clone());
        same.routers.iter_mut().for_each(|router| router.auto_summary |= self.has_heard_ripv1);
        let is_same = same == self.graph.network;
        if is_same {
            self.graph.network.accepted = accepted;
        }
        is_same
    }
}
