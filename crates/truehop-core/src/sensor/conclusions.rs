//! What a sensor makes of all that it has noted: its findings and its blind spots.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashSet;

use super::moment::Moment;
use super::roster::Voice;
use super::{Scene, Sensor, blind_spots, case, intruders, watch};
use crate::Timestamp;
use crate::finding::{Finding, Outcome};
use crate::ledger::{Ledger, PrefixId, Snapshot};
use crate::persistence::{self, Tick};
use crate::present::Present;

impl Sensor {
    /// Ends the watch. The sensor is kept for the sake of [`Self::placement`].
    pub(crate) fn finish(&mut self, ledger: &Ledger, now: Timestamp) -> Outcome {
        let tick = self.clock.tick(ledger, now);
        if tick.age >= tick.period * 2 {
            self.roster.unmask_strays(&self.graph, ledger, now);
        }
        self.judge(ledger, tick);
        self.rates.close();
        if ledger.overflowed() {
            // Judging has stopped, but the blind spots ask about every speaker.
            self.snapshot.retake(ledger, now);
        }

        let scene = self.scene(ledger, tick, None);
        let unsettled = self.lasting.unsettled(tick);
        Outcome {
            blind_spots: self.sentences(&scene, (tick, &self.snapshot), Some(&unsettled)),
            findings: self.findings(&scene, tick),
            ..Outcome::default()
        }
    }

    pub(super) fn scene<'a>(
        &'a self,
        ledger: &'a Ledger,
        tick: Tick,
        present: Option<Present<'a>>,
    ) -> Scene<'a> {
        let mut speakers = vec![Vec::new(); self.graph.ports.len()];
        self.roster.ports().for_each(|(speaker, port)| speakers[port].push(speaker));
        Scene {
            graph: &self.graph,
            reach: &self.reach,
            ledger,
            roster: &self.roster,
            conflicts: &self.conflicts,
            rates: &self.rates,
            links: self.links(ledger),
            speakers,
            timeout: tick.timeout,
            span: (tick.now - tick.age, tick.now),
            present,
        }
    }

    pub(super) fn sentences(
        &self,
        scene: &Scene,
        (tick, snapshot): (Tick, &Snapshot),
        unsettled: Option<&[(PrefixId, Duration)]>,
    ) -> Vec<String> {
        let moment = Moment::new(&self.graph, &self.reach, snapshot, &self.roster, &scene.links);
        let subject = "A metric that is too high";
        let mut sentences = persistence::blind_spots(scene.ledger, tick, subject, unsettled);
        sentences.extend(blind_spots::sentences(scene, &moment));
        sentences
    }

    pub(super) fn findings(&self, scene: &Scene, tick: Tick) -> Vec<Finding> {
        let mut speakers: Vec<_> = (0..self.roster.members.len()).collect();
        if scene.present.is_some() {
            // Those that have stopped come last, and a flood of strangers hides no forger.
            speakers.sort_by_key(|&id| {
                (
                    scene.is_over(self.rates.traffic[id].last),
                    self.roster.voice(id) == Voice::Stranger,
                )
            });
        }
        let most = if scene.present.is_some() { watch::MOST_INTRUDERS } else { usize::MAX };
        let intruders =
            speakers.into_iter().filter_map(|id| Some((id, intruders::case(scene, id)?)));
        let mut intruders: BTreeMap<_, _> = intruders.take(most).collect();
        let lies = self.impossible.cases(scene, &mut intruders);
        let mut cases: Vec<_> = intruders.into_values().collect();
        cases.extend(self.conflicts.cases(scene));
        cases.extend(lies);
        cases.extend(self.lasting.cases());
        cases.extend(self.rates.cases(scene));

        let going = cases.iter().filter(|case| !case.is_over);
        let disputed: HashSet<_> = going.flat_map(|case| &case.prefixes).copied().collect();
        let merged = case::merge(cases, tick.period * 4).into_iter().filter(|case| !case.is_over);
        let into_finding = |mut case: case::Case| {
            case.prefixes.retain(|prefix| disputed.contains(prefix));
            case.into_finding(&self.graph, scene.ledger)
        };
        merged.map(into_finding).collect()
    }

    /// Gives the routers in other checks' findings their names in place of their addresses.
    pub(crate) fn name_routers(&self, findings: &mut [Finding]) {
        let name = |text: &mut String| {
            let owner =
                text.parse().ok().and_then(|address| self.roster.owner(&self.graph, address));
            if let Some(router) = owner {
                self.graph.name(router).clone_into(text);
            }
        };
        for finding in findings {
            finding
                .speakers
                .extend(finding.evidence.packets.iter().map(|packet| packet.source.clone()));
            finding.router.iter_mut().for_each(name);
            // The first address in a message is its sender's.
            let mut words: Vec<_> = finding.message.split(' ').map(str::to_owned).collect();
            words.iter_mut().filter(|word| word.parse::<IpAddr>().is_ok()).take(1).for_each(name);
            finding.message = words.join(" ");
            for routers in [&mut finding.candidates, &mut finding.speakers] {
                routers.iter_mut().for_each(name);
                routers.sort_unstable();
                routers.dedup();
            }
        }
    }
}
