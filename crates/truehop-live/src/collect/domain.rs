//! From the reports of one routing domain to all that holds there.

use truehop_core::finding::Finding;
use truehop_core::joint::{self, Joined};
use truehop_core::network::Network;

use super::sensor::Held;
use crate::life::{Review, Standing};
use crate::record::Frame;

/// A finding takes the packets of so many of its reports. The store keeps few in any case.
const REPORTS_WITH_FRAMES: usize = 4;

/// A finding that may sharpen reports, and the packets that prove it.
#[derive(Clone)]
pub(super) struct Hint {
    pub finding: Finding,
    pub frames: Vec<Frame>,
}

#[derive(Default)]
pub(super) struct Domain {
    /// What the joint view last concluded.
    pub joint: Vec<Hint>,
    /// The hints in use. With them a finding keeps its liar while the victims' reports die away,
    /// or the joint view has a gap.
    pub kept: Vec<Hint>,
}

impl Domain {
    pub(super) fn review(
        &mut self,
        name: &str,
        held: &[&Held],
        network: Option<&Network>,
    ) -> Review {
        let hints: Vec<&Hint> = self.joint.iter().chain(&self.kept).collect();
        let causes = joint::join(
            &held.iter().map(|held| &held.record.finding).collect::<Vec<_>>(),
            &hints.iter().map(|hint| &hint.finding).collect::<Vec<_>>(),
        );
        let mut used: Vec<usize> = causes.iter().flat_map(|cause| &cause.hints).copied().collect();
        used.sort_unstable();
        used.dedup();
        let standing = causes.into_iter().map(|cause| standing(cause, held, &hints, network));
        let review =
            Review { domain: name.to_owned(), standing: standing.collect(), is_complete: true };
        self.kept = used.into_iter().map(|place| hints[place].clone()).collect();
        review
    }
}

fn standing(cause: Joined, held: &[&Held], hints: &[&Hint], network: Option<&Network>) -> Standing {
    let mut reports: Vec<&Held> = cause.reports.iter().map(|&place| held[place]).collect();
    let mut sensors: Vec<_> = reports.iter().flat_map(|it| &it.record.sensors).cloned().collect();
    sensors.sort();
    sensors.dedup();
    // One sensor's operator cannot silence what another still objects to.
    let reasons = reports.iter().map(|it| it.record.accepted.as_ref().map(|it| &*it.reason));
    let by_sensors = reasons.reduce(|first, next| next.and(first)).flatten();
    let accepted = network.and_then(|network| cause.accepted_in(network)).or(by_sensors);
    let accepted = accepted.map(str::to_owned);

    let quoted = &cause.finding.evidence.packets;
    reports.sort_by_key(|held| {
        let first = held.record.finding.evidence.packets.first();
        quoted.iter().position(|packet| Some(packet) == first).unwrap_or(usize::MAX)
    });
    let frames = cause.hints.iter().map(|&place| &hints[place].frames);
    let frames = frames.chain(reports.iter().map(|held| &held.frames)).take(REPORTS_WITH_FRAMES);
    let frames = frames.flatten().cloned().collect();
    Standing { finding: cause.finding, sensors, accepted, frames }
}
