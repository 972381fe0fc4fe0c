//! The checks that follow a network over time, as an audit and a monitor both run them.

use std::cmp::Reverse;
use std::hash::Hash;

use crate::Timestamp;
use crate::cause::overlap;
use crate::finding::{Finding, Outcome, RIP_CHECKS};
use crate::ledger::Ledger;
use crate::network::Network;
use crate::picture::{self, Picture};
use crate::protocol::Route;
use crate::rip::Packet;
use crate::sensor::Sensor;
use crate::strong::timeline::Timeline;

/// A part of the input in which time runs forwards.
pub(crate) struct Stretch {
    /// The latest time, once there has been an update.
    pub now: Option<Timestamp>,
    pub ledger: Ledger,
    /// With a whole description, the sensors see all that Strong Detection does.
    pub strong: Option<Timeline>,
    pub sensor: Option<Sensor>,
}

impl Default for Stretch {
    fn default() -> Self {
        Self {
            now: None,
            ledger: Ledger::default(),
            strong: Some(Timeline::default()),
            sensor: None,
        }
    }
}

impl Stretch {
    pub(crate) fn with_network(network: Network) -> Self {
        // A partial description sets no upper bound on the metrics from beyond it.
        let strong = network.is_partial.then(Timeline::of_changes);
        let (sensor, ledger) = Sensor::new(network);
        Self { now: None, ledger, strong, sensor: Some(sensor) }
    }

    pub(crate) fn network(&self) -> Option<&Network> {
        self.sensor.as_ref().map(Sensor::network)
    }

    /// A stretch that is set up like this one, and has seen nothing.
    pub(crate) fn afresh(&self) -> Self {
        let mut next = self.network().cloned().map_or_else(Self::default, Self::with_network);
        if self.ledger.keeps_history() {
            next.ledger.keep_history();
        }
        next
    }

    /// Takes in an update. Returns whether a finding may come to quote it, even if it changes no
    /// claim.
    #[inline]
    pub(crate) fn observe(&mut self, packet: &Packet, routes: &mut [Route]) -> bool {
        let Self { now, ledger, strong, sensor } = self;
        let now = *now.insert(now.map_or(packet.time, |now| now.max(packet.time)));
        if let Some(strong) = strong {
            strong.advance(ledger, now);
        }
        let Some(sensor) = sensor else {
            ledger.record(packet, routes);
            return false;
        };
        sensor.observe(ledger, now, packet, routes)
    }

    pub(crate) fn finish(&mut self) -> Outcome {
        let (Some(now), ledger) = (self.now, &self.ledger) else { return Outcome::default() };
        let mut outcome =
            self.strong.take().map(|strong| strong.finish(ledger, now)).unwrap_or_default();
        if let Some(sensor) = &mut self.sensor {
            let inconsistencies =
                std::mem::replace(&mut outcome, sensor.finish(ledger, now)).findings;
            add_unexplained(&mut outcome.findings, inconsistencies);
        }
        if ledger.keeps_history() {
            outcome.picture = Some(self.picture(&outcome.findings));
        }
        outcome
    }

    pub(crate) fn picture(&self, findings: &[Finding]) -> Picture {
        let placement = self.sensor.as_ref().map(Sensor::placement);
        let placement =
            placement.as_ref().map(|(graph, reach, ports)| (*graph, *reach, &ports[..]));
        picture::draw(&self.ledger, placement, findings)
    }

    /// Gives the routers in the protocol's `faults` their names in place of their addresses, and
    /// moves into a fault whichever of the `findings` shows that it was forged.
    pub(crate) fn place_faults(&self, faults: &mut [Finding], findings: &mut Vec<Finding>) {
        let Some(sensor) = &self.sensor else { return };
        sensor.name_routers(faults);
        for fault in faults {
            let (check, destinations) = (fault.check, fault.destinations.clone());
            let forges = |found: &mut Finding| {
                found.check == check && overlap(&found.destinations, &destinations)
            };
            findings.extract_if(.., forges).for_each(|forgery| add_forgery(fault, forgery));
        }
    }

    /// Puts proven findings first, each kind in the order they began, and sets aside those that the
    /// network's description accepts.
    pub(crate) fn sort_out(&self, mut all: Vec<Finding>) -> (Vec<Finding>, Vec<(Finding, String)>) {
        debug_assert!(all.iter().all(|found| RIP_CHECKS.contains(&found.check)));
        all.sort_by_key(|found| (Reverse(found.verdict), found.first_seen));
        let (mut findings, mut accepted) = (Vec::new(), Vec::new());
        for finding in all {
            match self.network().and_then(|network| network.acceptance(&finding)) {
                Some(reason) => accepted.push((finding, reason.to_owned())),
                None => findings.push(finding),
            }
        }
        (findings, accepted)
    }
}

/// A router is not to blame for a fault that someone else sends in its name.
fn add_forgery(fault: &mut Finding, forgery: Finding) {
    fault.router.take_if(|router| forgery.speakers.contains(router));
    fault.candidates.retain(|router| !forgery.speakers.contains(router));
    if fault.router.is_none() && fault.candidates.is_empty() {
        fault.message = forgery.message;
        fault.evidence.advice = forgery.evidence.advice;
    }
    fault.evidence.reasoning.extend(forgery.evidence.reasoning);
    extend_with_new(&mut fault.evidence.packets, forgery.evidence.packets, |it| it.frame);
    extend_with_new(&mut fault.destinations, forgery.destinations, String::clone);
    extend_with_new(&mut fault.victims, forgery.victims, String::clone);
}

fn extend_with_new<T, K: Eq + Hash>(known: &mut Vec<T>, more: Vec<T>, key: impl Fn(&T) -> K) {
    let keys: foldhash::HashSet<K> = known.iter().map(&key).collect();
    known.extend(more.into_iter().filter(|item| !keys.contains(&key(item))));
}

/// Adds what Strong Detection found about prefixes of which the sensors say nothing.
pub(crate) fn add_unexplained(findings: &mut Vec<Finding>, inconsistencies: Vec<Finding>) {
    for found in inconsistencies {
        let has_same_cause = |known: &Finding| overlap(&known.destinations, &found.destinations);
        if !findings.iter().any(has_same_cause) {
            findings.push(found);
        }
    }
}
