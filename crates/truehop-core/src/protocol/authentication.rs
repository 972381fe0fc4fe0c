//! Follows how one sender authenticates its responses on one tap.

use super::fault::Fault;
use super::ledger::{self, Ledger, Tally};
use super::sequence::{Count, SETTLING_TIME};
use crate::Timestamp;
use crate::finding::Sighting;
use crate::present::Present;
use crate::rip::{Authentication, Packet};

/// How many of a sender's keys are followed at once. A new one displaces the oldest.
const MAX_KEYS: usize = 4;

#[derive(Debug, Default)]
pub(super) struct Credentials {
    /// The latest response with the strongest authentication that the sender has used.
    strongest: Option<Signed>,
    /// Each key may have a count of its own.
    counts: Vec<(u8, Count)>,
}

#[derive(Clone, Copy, Debug)]
struct Signed {
    strength: Strength,
    frame: u64,
    time: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    None,
    Password,
    Digest,
}

impl Credentials {
    pub(super) fn note_request(&mut self, time: Timestamp) {
        for (_, count) in &mut self.counts {
            count.note_request(time);
        }
    }

    /// Whether a receiver that knows the sender would accept this response.
    pub(super) fn admit(&mut self, packet: &Packet, ledger: &mut Ledger) -> bool {
        // RIPv1 and RIPng have no authentication, and a router may send RIPv1 beside RIPv2.
        if packet.version == 1 {
            return true;
        }
        let strength = match packet.authentication {
            Authentication::None => Strength::None,
            Authentication::Password | Authentication::Other(_) => Strength::Password,
            Authentication::Digest { .. } => Strength::Digest,
        };
        if let Some(before) = self.strongest.filter(|before| before.strength > strength) {
            record_downgrade(before, packet, ledger);
            // If the stronger packets have stopped, the sender was set up anew.
            return packet.time.since(before.time) > SETTLING_TIME;
        }
        self.strongest = Some(Signed { strength, frame: packet.frame, time: packet.time });

        let Authentication::Digest { key_id, sequence } = packet.authentication else {
            return true;
        };
        if let Some((_, count)) = self.counts.iter_mut().find(|(key, _)| *key == key_id) {
            return count.admit(sequence, packet, ledger);
        }
        if self.counts.len() == MAX_KEYS {
            self.counts.remove(0).1.finish(ledger);
        }
        self.counts.push((key_id, Count::new(sequence, packet)));
        true
    }

    /// A sender that has long done without its authentication was set up anew.
    pub(super) fn expire(&mut self, present: Present) {
        if self.strongest.take_if(|signed| !present.is_remembered(signed.time)).is_some() {
            self.counts.clear();
        }
    }

    pub(super) fn overdue(&self, now: Timestamp) -> impl Iterator<Item = Tally> {
        self.counts.iter().filter_map(move |(_, count)| count.overdue(now))
    }

    /// Settles what the end of the input left open. Returns whether all of it could be decided.
    pub(super) fn finish(&self, ledger: &mut Ledger) -> bool {
        self.counts.iter().fold(true, |decided, (_, count)| count.finish(ledger) & decided)
    }
}

fn record_downgrade(before: Signed, packet: &Packet, ledger: &mut Ledger) {
    let Some(tally) = ledger.tally(Fault::MissingAuthentication, packet) else { return };
    if tally.packets == 0 {
        let says = if before.strength == Strength::Digest { "a digest" } else { "a password" };
        let quoted = ledger::sighting(packet, format!("authentication by {says}"));
        tally.sightings.push(Sighting { frame: before.frame, time: before.time, ..quoted });
    }
    tally.add_packet(packet);
}
