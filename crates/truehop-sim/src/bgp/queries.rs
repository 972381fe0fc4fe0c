//! Runs a responder at every AS of a scenario, and carries their queries.

use std::collections::{BTreeMap, VecDeque};

use truehop_core::Timestamp;
use truehop_core::finding::Finding;
use truehop_core::interdomain::{AsId, Delivery, Scenario};
use truehop_core::next_hop::{Alarm, Hop, Inquiry, Names, Pass, Responder, Rules, Settings};

use super::{Paths, Traffic};

#[derive(Default)]
pub(super) struct Verified {
    pub alarms: Vec<(AsId, Hop<AsId>, Alarm)>,
    pub findings: Vec<Finding>,
    pub messages: u64,
}

struct Network<'a> {
    scenario: &'a Scenario,
    believed: &'a Paths,
}

impl Traffic for Network<'_> {
    fn next_hop(&self, system: AsId) -> Option<AsId> {
        self.believed[system.index()].get(1).copied()
    }

    fn covers(&self, from: AsId, to: AsId) -> bool {
        self.scenario.manipulator.as_ref().is_some_and(|liar| {
            liar.cover
                && liar.system == from
                && liar.lies.values().any(|lie| lie.get(1) == Some(&to))
                && self.scenario.are_linked(from, to)
        })
    }
}

/// Every AS that takes part asks about each hop of the path that it believes.
pub(super) fn verify(scenario: &Scenario, believed: &Paths) -> Verified {
    let network = Network { scenario, believed };
    let mut askers = BTreeMap::<_, Vec<_>>::new();
    for system in scenario.systems().filter(|&system| network.responds(system)) {
        for hop in Hop::along(&believed[system.index()]) {
            askers.entry(hop).or_default().push(system);
        }
    }

    let mut verified = Verified::default();
    for (hop, askers) in askers {
        // The asker nearest to the hop leaves the fewest suspects.
        let paths = askers.iter().map(|asker| &believed[asker.index()]);
        let distance = |path: &&Vec<AsId>| Hop::along(path).position(|other| other == hop);
        let Some(path) = paths.min_by_key(distance) else { continue };
        let mut inquiry = Inquiry::new(Rules::Paper, path, hop);
        verified.messages += network.ask(hop, &askers, &mut inquiry);

        verified.alarms.extend(inquiry.alarms().map(|(witness, alarm)| (witness, hop, alarm)));
        for mut finding in inquiry.findings(&scenario.name(scenario.destination), scenario) {
            finding.victims = askers.iter().map(|&asker| scenario.name(asker)).collect();
            verified.findings.push(finding);
        }
    }
    verified
}

impl Network<'_> {
    fn responds(&self, system: AsId) -> bool {
        let is_liar = self.scenario.manipulator.as_ref().is_some_and(|liar| liar.system == system);
        self.is_enrolled(system) && !is_liar
    }

    /// Whether queries are sent to it. Nobody knows that the liar drops them.
    fn is_enrolled(&self, system: AsId) -> bool {
        let member = self.scenario.member(system);
        !member.is_absent && !member.neighbours.is_empty()
    }

    /// Hands the answers to the inquiry, and returns the number of messages.
    fn ask(&self, hop: Hop<AsId>, askers: &[AsId], inquiry: &mut Inquiry<AsId>) -> u64 {
        let (scenario, now) = (self.scenario, Timestamp::default());
        let neighbours = |system| scenario.member(system).neighbours.iter().copied();
        let witnesses: Option<Vec<_>> = match scenario.verification.delivery {
            Delivery::Direct => Some(hop.witnesses(neighbours(hop.from)).collect()),
            Delivery::DirectEnds => Some(hop.witnesses([]).collect()),
            _ => None,
        };
        let mut settings = Settings::paper();
        settings.hop_limit =
            witnesses.as_ref().map_or(scenario.verification.hop_limit, |_| Some(1));
        let mut responders: Vec<_> =
            (0..self.believed.len()).map(|id| Responder::new(AsId::new(id), settings)).collect();

        let own = |&asker: &AsId| (None, asker, responders[asker.index()].query(now, 0, (), hop));
        let mut queue: VecDeque<_> = askers.iter().map(own).collect();
        let mut messages = 0;
        while let Some((sender, local, query)) = queue.pop_front() {
            if !self.responds(local) {
                continue;
            }
            let response = responders[local.index()].on_query(now, &query, &self.seen_by(local));
            if let Some(answer) = response.answer {
                inquiry.hear(local, answer);
            }
            let Some(onward) = response.onward else { continue };
            let recipients = witnesses.clone().unwrap_or_else(|| match onward.pass {
                Pass::ToAll => neighbours(local).collect(),
                Pass::To(neighbour) => vec![neighbour],
            });
            for to in recipients {
                if to != local && Some(to) != sender && self.is_enrolled(to) {
                    queue.push_back((Some(local), to, onward.query));
                    messages += 1;
                }
            }
        }
        messages
    }
}
