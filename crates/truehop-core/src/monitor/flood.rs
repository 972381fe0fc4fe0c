//! What a monitor does when invented sources or prefixes fill its room.

use super::Monitor;
use crate::finding::{Finding, Sighting, Verdict};
use crate::ledger::{Newcomer, SPARE_PREFIXES, SPARE_SPEAKERS};
use crate::present::Present;
use crate::rip::Packet;
use crate::{Mac, Timestamp};

pub(super) struct Flood {
    /// The first packet that was turned away for its source, and the first for a prefix.
    sources: Option<(Sighting, Option<Mac>)>,
    prefixes: Option<(Sighting, Option<Mac>)>,
    packets: u64,
    first: Timestamp,
    last: Timestamp,
    round_began: Timestamp,
}

impl Monitor {
    /// Makes room for the known routers when a cap is first reached. Returns whether it was.
    pub(super) fn note_refusal(&mut self, packet: &Packet) -> bool {
        let Some(door) = self.stretch.ledger.door() else { return false };
        let Some(newcomer) = door.refusal.take() else { return false };
        let time = packet.time;
        let flood = self.flood.get_or_insert(Flood {
            sources: None,
            prefixes: None,
            packets: 0,
            first: time,
            last: time,
            round_began: time,
        });
        (flood.packets, flood.last) = (flood.packets + 1, time);
        let (is_shut, quoted) = match newcomer {
            Newcomer::Speaker(..) => (&mut door.is_shut_to_speakers, &mut flood.sources),
            Newcomer::Prefix(_) => (&mut door.is_shut_to_prefixes, &mut flood.prefixes),
        };
        if std::mem::replace(is_shut, true) {
            return false;
        }
        let says = match newcomer {
            Newcomer::Speaker(..) => "the first source that found no room".to_owned(),
            Newcomer::Prefix(prefix) => format!("{prefix}, the first prefix that found no room"),
        };
        let (file, source) = (packet.tap.input.clone(), packet.source.ip().to_string());
        let sighting = Sighting { file, frame: packet.frame, time, source, says };
        *quoted = Some((sighting, packet.source_mac));
        (self.hearing.crowded_until, self.hearing.flooded_at) = (time, time);
        let needed = self.needed_speakers();
        let sweep = self.stretch.ledger.sweep_newcomers(&needed);
        self.follow(sweep);
        true
    }

    /// Ends the flood, if the newcomers have stopped coming.
    pub(super) fn review_flood(&mut self, now: Timestamp) {
        let Some(flood) = &mut self.flood else { return };
        let ledger = &mut self.stretch.ledger;
        let round = Present::new(now, ledger, &self.hearing).round();
        if let Some(door) = ledger.door().filter(|_| now.since(flood.round_began) >= round) {
            flood.round_began = now;
            door.end_round();
        }
        self.hearing.flooded_until = now;
        if ledger.lacks_speakers() || !ledger.lacks_prefixes() {
            self.hearing.crowded_until = now;
        }
        if !ledger.lacks_speakers() && !ledger.lacks_prefixes() {
            self.flood = None;
        }
    }
}

impl Flood {
    pub(super) fn finding(&self) -> Finding {
        let what = match (&self.sources, &self.prefixes) {
            (Some(_), Some(_)) => "sources and prefixes",
            (Some(_), None) => "sources",
            _ => "prefixes",
        };
        let message = format!(
            "a flood of new {what} has reached the limit, unless the network really is that large"
        );
        let mut finding = Finding::new("limit-reached", Verdict::Suspect, message);
        (finding.first_seen, finding.last_seen) = (Some(self.first), Some(self.last));
        let evidence = &mut finding.evidence;
        evidence.reasoning.push(format!(
            "There is room for {SPARE_SPEAKERS} sources and {SPARE_PREFIXES} prefixes beyond those \
             in the network file. {} packets since {} have asked for more.",
            self.packets,
            self.first.clock(),
        ));
        for (sighting, mac) in self.sources.iter().chain(&self.prefixes) {
            let from = mac.map_or(String::new(), |mac| format!(" ({mac})"));
            evidence.reasoning.push(format!("{}{from} sent {}.", sighting.source, sighting.says));
            evidence.packets.push(sighting.clone());
        }
        evidence.reasoning.push(format!(
            "The routers and prefixes that were known before are still judged. New {what} are not, \
             until the flood ends."
        ));
        evidence.advice = Some(
            "Find the sender in the switch's address table. If a router sends the prefixes, look \
             for a redistribution without a filter."
                .to_owned(),
        );
        finding
    }
}

/// Whether a flood can push this finding's evidence out of the ledger.
pub(super) fn is_about_newcomers(finding: &Finding) -> bool {
    matches!(finding.check, "unknown-speaker" | "ghost-prefix" | "forged-source")
}
