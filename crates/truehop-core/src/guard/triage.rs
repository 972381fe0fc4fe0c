//! Sorts an update's entries, and hands the verifier those that are worth a probe.

use std::sync::Arc;
use std::time::Duration;

use super::budget::Urgency;
use super::claims::{Claim, Key, Speaker, Status};
use super::ruling::{Held, HeldEntry};
use super::targets::Holding;
use super::{Action, Guard, Host, Neighbour, Release, Seal, Update};
use crate::rip::{Command, INFINITY, Packet};
use crate::rip_tp::{self, Route};
use crate::sensor::Proof;
use crate::{Prefix, Timestamp, protocol};

/// How long a claim that the router has no use for is left alone, unless it changes.
const SECOND_LOOK: Duration = Duration::from_secs(20);

/// A claim that is worth a probe.
struct Candidate {
    claim: rip_tp::Claim<Speaker, Prefix>,
    /// Whether the answer decides if it gets in.
    is_contest: bool,
}

impl Guard {
    pub(super) fn triage(&mut self, update: &Update<'_>, host: &mut dyn Host) {
        let (packet, now) = (update.packet, update.packet.time);
        let neighbour = Neighbour { link: packet.tap.id, address: packet.source.ip() };
        let speaker = Speaker { neighbour, seal: update.seal };
        if !self.listens_to(speaker, packet, host) {
            let release = Release { frame: packet.frame, changes: Vec::new(), is_evidence: false };
            return self.actions.push(Action::Release(release));
        }
        self.counts.updates += 1;
        let has_room = self.claims.greet(speaker, &packet.tap, now);
        let mut entries = self.read(packet);
        let mut candidates = Vec::new();
        for entry in entries.iter_mut().filter(|entry| entry.proof != Proof::Intruder) {
            let key = (entry.prefix, speaker);
            let claim = if has_room { self.claims.hear(key, entry.metric, now) } else { None };
            let Some(claim) = claim else {
                self.counts.unjudged += u64::from(entry.metric < INFINITY);
                continue;
            };
            let vouched = update.reading.as_ref().and_then(|it| it.vouches_for(entry.prefix));
            self.counts.vouched += u64::from(vouched.is_some());
            claim.next_hop = packet.entries[entry.place].next_hop;
            claim.is_vouched = vouched.is_some();
            claim.predecessor = vouched.and_then(|node| node.predecessor.flatten());
            // A default route is made up by configuration, and has no address to probe.
            if entry.proof != Proof::Open || entry.prefix.length() == 0 {
                claim.status = Status::Untried;
                self.docket.remove(&key);
            } else if claim.due <= now && entry.metric < INFINITY {
                // Anyone can send a companion, so it spares a probe only where nothing is at stake.
                let candidate = self.assess(now, key, host);
                let candidate = candidate.filter(|it| it.is_contest || vouched.is_none());
                entry.is_contest = candidate.as_ref().is_some_and(|it| it.is_contest);
                candidates.extend(candidate.filter(|_| !self.is_on_trial(key)));
            }
        }
        let is_contest = candidates.iter().any(|it| it.is_contest);
        candidates.retain(|it| it.is_contest == is_contest);
        let claims: Vec<_> = candidates.into_iter().map(|it| it.claim).collect();

        let is_repaired = update.reading.as_ref().is_some_and(|it| self.note_repair(packet, it));
        let is_said_once = packet.command != Command::Response;
        let held = Held {
            speaker,
            entries,
            is_said_once,
            is_repaired,
            tap: Arc::clone(&packet.tap),
            time: now,
        };
        self.held.insert(packet.frame, held);
        let urgency = if is_contest { Urgency::Contest } else { Urgency::Routine };
        let mut asked = Vec::new();
        for action in
            self.verifier.on_update(now, &rip_tp::Update::new(packet.frame, speaker, &claims))
        {
            match action {
                rip_tp::Action::Probe(probe) => asked.push(probe),
                release @ rip_tp::Action::Release(_) => self.pass_on(now, vec![release], host),
            }
        }
        for probe in asked {
            self.try_for_verifier(now, &probe, urgency, host);
        }
    }

    /// Whether the router would believe this packet.
    fn listens_to(&self, speaker: Speaker, packet: &Packet, host: &mut dyn Host) -> bool {
        let signed = Speaker { seal: Seal::Verified, ..speaker };
        let address = speaker.neighbour.address;
        let mut is_on_link = || {
            address.is_ipv6() || host.route(address).is_some_and(|route| route.next_hops.is_empty())
        };
        protocol::is_update(packet)
            && (speaker == signed || !self.claims.knows(signed))
            && (self.claims.knows(speaker) || is_on_link())
    }

    fn read(&mut self, packet: &Packet) -> Vec<HeldEntry> {
        let read = |(place, entry)| Some((place, protocol::lenient_route(entry)?));
        let (places, routes): (Vec<_>, Vec<_>) =
            packet.entries.iter().enumerate().filter_map(read).unzip();
        self.counts.unjudged += (packet.entries.len() - routes.len()) as u64;
        let proofs = match &mut self.gate {
            Some(gate) => gate.judge(packet, &routes),
            None => vec![Proof::Open; routes.len()],
        };
        let entry = |((place, (prefix, metric)), proof)| HeldEntry {
            place,
            prefix,
            metric,
            proof,
            is_contest: false,
        };
        places.into_iter().zip(routes).zip(proofs).map(entry).collect()
    }

    /// Sets a claim that has come due beside the route that it competes with. The forwarding table
    /// has no RIP metrics, so those come from what the neighbours said.
    fn assess(&mut self, now: Timestamp, key: Key, host: &mut dyn Host) -> Option<Candidate> {
        let (prefix, speaker) = key;
        let holding = self.holding(prefix, host);
        let claim = self.claims.get(key).filter(|claim| claim.refutation().is_none())?;
        let (metric, is_untried) = (claim.metric, matches!(claim.status, Status::Untried));
        let current = match &holding {
            Holding::Nothing => None,
            Holding::Attached => Some(Route { next_hop: speaker, metric: 1 }),
            Holding::Via(hops) if self.goes_through(key, hops) => {
                Some(Route { next_hop: speaker, metric: claim.admitted.unwrap_or(metric) + 1 })
            }
            Holding::Via(hops) => {
                let known = self.claims.behind(prefix, hops[0]).and_then(|claim| claim.admitted);
                // One more than it is: a tie wins a share of the traffic, so it is probed too.
                let metric = known.map_or(INFINITY - 1, |known| known + 2);
                Some(Route { next_hop: Speaker { neighbour: hops[0], seal: Seal::Open }, metric })
            }
        };
        let is_installed = current == Some(Route { next_hop: speaker, metric: metric + 1 });
        let is_shorter = current.is_none_or(|route| metric + 1 < route.metric);
        let is_stale = claim.is_confirmed() || self.verifier.is_verified(speaker, prefix, metric);
        if is_installed && is_stale {
            // The verifier's bit is for ever, but the network behind a constant metric can change.
            self.docket.entry(key).or_insert(Urgency::Routine);
        } else if is_installed || is_shorter {
            let has_alternative = current.is_some_and(|route| route.next_hop != speaker)
                || current.is_some() && self.claims.rivals(key, now).next().is_some();
            let is_contest =
                is_shorter && (self.settings.is_strict || has_alternative && is_untried);
            return Some(Candidate {
                claim: rip_tp::Claim::new(prefix, metric, current),
                is_contest,
            });
        } else if is_untried && self.is_held_by_suspect(prefix, &holding) {
            // The suspect's own next trial may be minutes away.
            self.docket.entry(key).or_insert(Urgency::Dispute);
        } else if current.is_some_and(|route| route.next_hop != speaker || route.metric == 1)
            && !self.docket.contains_key(&key)
        {
            self.claims.get_mut(key)?.due = now + SECOND_LOOK;
        }
        None
    }

    fn is_held_by_suspect(&self, prefix: Prefix, holding: &Holding) -> bool {
        let Holding::Via(hops) = holding else { return false };
        hops.iter().any(|&hop| self.claims.behind(prefix, hop).is_some_and(Claim::is_suspect))
    }

    /// Whether one of these next hops comes from this claim.
    pub(super) fn goes_through(&self, (prefix, speaker): Key, hops: &[Neighbour]) -> bool {
        hops.iter().any(|&hop| {
            hop == speaker.neighbour
                || self.claims.behind(prefix, hop).is_some_and(|claim| claim.speaker == speaker)
        })
    }
}
