//! Puts floods and silences into words.

use std::collections::BTreeMap;

use super::{Excess, RateWatch, declared_rates};
use crate::finding::{Sighting, Verdict};
use crate::ledger::SpeakerId;
use crate::network::PortId;
use crate::sensor::Scene;
use crate::sensor::case::{Case, Cause, speaker_label};
use crate::words::GONE_SILENT;
use crate::{Timestamp, words};

impl RateWatch {
    pub(in crate::sensor) fn cases(&self, scene: &Scene) -> Vec<Case> {
        let floods =
            scene.roster.ports().filter_map(|(speaker, port)| self.flood(scene, speaker, port));
        floods.chain(self.silences(scene)).collect()
    }

    fn flood(&self, scene: &Scene, speaker: SpeakerId, port: PortId) -> Option<Case> {
        let Excess { worst, length, threshold, is_declared, first, last } =
            self.traffic[speaker].flood?;
        let router = scene.graph.ports[port].router;
        let label = speaker_label(scene.graph, port, scene.ledger.speakers()[speaker].address);
        // Anyone on the link can flood it in the router's name, but not two of its links.
        let floods_elsewhere = scene.roster.ports().any(|(other, other_port)| {
            other_port != port
                && scene.graph.ports[other_port].router == router
                && self.traffic[other].flood.is_some()
        });
        let may_be_replies = worst.unicasts * 2 > worst.packets;
        let blame = match (scene.conflicts.has_forger(speaker), floods_elsewhere && !may_be_replies)
        {
            (true, _) => Cause::Forger(port),
            (false, true) => Cause::Router(router),
            (false, false) => Cause::OneOf([router].into()),
        };
        let (verdict, doubt, source) = if is_declared {
            (Verdict::Proven, "", "The network file allows")
        } else {
            (
                Verdict::Suspect,
                ", if its timers have not changed",
                "Its timers and its earlier traffic explain at most",
            )
        };
        let message = format!("{label} sends too many updates{doubt}");
        let mut case = Case::new(blame, ("update-flood", verdict), message, (first, last));
        case.reasoning.push(format!(
            "{} packets came from its address within {} s of {}. {source} {threshold}.",
            worst.packets,
            length.as_secs(),
            worst.start.clock(),
        ));
        case.advice = if may_be_replies {
            "Most were unicast, as replies are. Look for a host that keeps sending it requests."
        } else {
            "Check the router's timers. If they are as they should be, someone else is using its address."
        }.into();
        case.packets.extend(self.sighting(
            scene,
            speaker,
            worst.first_frame,
            worst.start,
            "the first of them",
        ));
        case.speakers.insert(router);
        Some(case)
    }

    /// A case for each router that stopped speaking on all of the links where it was heard.
    pub(in crate::sensor) fn silences(&self, scene: &Scene) -> Vec<Case> {
        let mut by_router: BTreeMap<usize, Vec<(SpeakerId, PortId)>> = BTreeMap::new();
        for (speaker, port) in
            scene.roster.ports().filter(|&(id, _)| scene.roster.members[id].sends_own_routes)
        {
            by_router.entry(scene.graph.ports[port].router).or_default().push((speaker, port));
        }
        let cases = by_router.into_iter().filter_map(|(router, speakers)| {
            let rates = declared_rates(scene.graph, speakers[0].1);
            let on_demand =
                speakers.iter().any(|&(id, _)| scene.ledger.speakers()[id].uses_demand_circuit);
            if rates.low == Some(0) || on_demand {
                return None;
            }
            self.silence(scene, router, &speakers)
                .or_else(|| self.drought(scene, router, &speakers))
        });
        cases.collect()
    }

    fn silence(
        &self,
        scene: &Scene,
        router: usize,
        speakers: &[(SpeakerId, PortId)],
    ) -> Option<Case> {
        let limit = |&(_, port): &(SpeakerId, PortId)| scene.limits(port).silence();
        let limit = speakers.iter().map(limit).max()?;
        let gaps = |speaker: SpeakerId| {
            let traffic = &self.traffic[speaker];
            if let Some(present) = scene.present {
                let since = present.hearing.whole_since(&scene.ledger.speakers()[speaker]);
                let gap = (traffic.last.max(since), present.now, traffic.last_frame);
                return [Some(gap), None].into_iter().flatten();
            }
            let input =
                self.tap_ends[traffic.last_frame.0 as usize].as_ref().map(|(tap, _)| &tap.input);
            let end =
                input.and_then(|input| self.input_ends.get(input)).copied().unwrap_or(traffic.last);
            [Some((traffic.last, end - traffic.excused, traffic.last_frame)), traffic.silence]
                .into_iter()
                .flatten()
        };
        let (speaker, port) = speakers[0];
        let (from, to, frame) = gaps(speaker).find(|&(from, to, _)| {
            let is_silent = |&(other, _): &(SpeakerId, _)| {
                gaps(other).any(|gap| to.min(gap.1).since(from.max(gap.0)) > limit)
            };
            speakers.iter().all(is_silent)
        })?;
        let name = scene.graph.name(router);
        let links = speakers.iter().map(|&(_, port)| scene.graph.subnet(port));
        let message =
            format!("{name} {GONE_SILENT}, unless it or its link was taken down on purpose");
        let mut case = Case::new(
            Cause::Silence(router),
            ("silent-router", Verdict::Suspect),
            message,
            (from, to),
        );
        case.reasoning.push(format!(
            "It sent nothing on {} for {} s from {}. Its routes time out after {} s.",
            words::some_of(links, "links"),
            to.since(from).as_secs(),
            from.clock(),
            scene.limits(port).timeout.as_secs(),
        ));
        case.advice = "Check that the router is up and that its links carry traffic. To allow silence, set its `low` rate to 0.".into();
        let last = if scene.present.is_some() { self.traffic[speaker].last } else { from };
        case.packets.extend(self.sighting(scene, speaker, frame, last, "its last update"));
        case.speakers.insert(router);
        Some(case)
    }

    fn drought(
        &self,
        scene: &Scene,
        router: usize,
        speakers: &[(SpeakerId, PortId)],
    ) -> Option<Case> {
        let (speaker, port, excess) =
            speakers.iter().find_map(|&(id, port)| Some((id, port, self.traffic[id].drought?)))?;
        let label = speaker_label(scene.graph, port, scene.ledger.speakers()[speaker].address);
        let message = format!("{label} sends too few updates, unless the capture lost some");
        let mut case = Case::new(
            Cause::Silence(router),
            ("silent-router", Verdict::Suspect),
            message,
            (excess.first, excess.last),
        );
        case.reasoning.push(format!(
            "It sent {} in the {} s from {}. The network file asks for {}.",
            excess.worst.packets,
            excess.length.as_secs(),
            excess.worst.start.clock(),
            excess.threshold,
        ));
        case.advice = "Check the router's timers and load, and the link's losses.".into();
        case.packets.extend(self.sighting(
            scene,
            speaker,
            excess.worst.first_frame,
            excess.worst.start,
            "the first of them",
        ));
        case.speakers.insert(router);
        Some(case)
    }

    fn sighting(
        &self,
        scene: &Scene,
        speaker: SpeakerId,
        (tap, frame): (u32, u64),
        time: Timestamp,
        says: &str,
    ) -> Option<Sighting> {
        let (tap, _) = self.tap_ends[tap as usize].as_ref()?;
        let source = scene.ledger.speakers()[speaker].address.to_string();
        Some(Sighting { file: tap.input.clone(), frame, time, source, says: says.to_owned() })
    }
}
