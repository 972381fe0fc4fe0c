//! Checks of the protocol itself: what no RIP router may send, whatever the network looks like.
//!
//! `docs/checks.md` explains each check and the honest habits that it allows.

mod authentication;
mod entry;
mod fault;
mod header;
mod ledger;
mod query;
mod report;
mod sequence;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use foldhash::{HashMap, HashSet};

use self::authentication::Credentials;
use self::fault::Fault;
use self::ledger::{Ledger, SenderId, Tally};
use self::query::Queries;
use crate::finding::{Finding, Outcome};
use crate::present::Present;
use crate::rip::{Authentication, Command, Entry, INFINITY, Mask, Packet};
use crate::{Mac, Prefix, Timestamp};

/// The most senders remembered, counting each once for each tap that hears it.
const MAX_SENDERS: usize = 16_384;

/// Whether this is the name of one of these checks.
pub(crate) fn is_check(name: &str) -> bool {
    ["invalid-", "martian-", "missing-", "replayed-", "reserved-", "wrong-"]
        .iter()
        .any(|start| name.starts_with(start))
}

/// An entry that a receiving router would take as an update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub prefix: Prefix,
    /// From 1 to 16, except in [`ProtocolChecks::zero_metrics`].
    pub metric: u8,
    /// Whether the entry had no mask, so that the prefix's length is inferred.
    pub mask_is_guess: bool,
}

/// Whether some router would read this packet as an update.
pub(crate) fn is_update(packet: &Packet) -> bool {
    packet.command.is_response()
        && packet.destination.port() == header::rip_port(packet)
        && header::fault(packet).is_none_or(|fault| fault == Fault::HopLimitOne)
}

/// The route that the most lenient receiver takes from an entry, if it is plain which that is.
/// BIRD clears host bits, and believes a metric of 0.
pub(crate) fn lenient_route(entry: &Entry) -> Option<(Prefix, u8)> {
    let prefix = entry::prefix(entry).filter(|_| entry.mask != Mask::Absent)?;
    let metric = u8::try_from(entry.metric).ok()?.clamp(1, INFINITY);
    entry::martian_range(prefix).is_none().then_some((prefix, metric))
}

/// Judges packets one by one, and keeps only what is needed to report on them.
#[derive(Debug, Default)]
pub(crate) struct ProtocolChecks {
    /// By tap and address: packets keep their order only on one tap, and addresses can repeat.
    senders: HashMap<(u32, IpAddr), Sender>,
    queries: Queries,
    ledger: Ledger,
    /// The largest infinity that a request for a whole table has carried, if above 16.
    raised_infinity: Option<u32>,
    limits: Limits,
    zero_metrics: Vec<Route>,
}

/// What is remembered of an address from its well-formed responses.
#[derive(Debug, Default)]
struct Sender {
    mac: Option<Mac>,
    /// When it last came from another MAC address than its first.
    shared_at: Option<Timestamp>,
    heard: Timestamp,
    credentials: Credentials,
}

/// What the input held that these checks could not judge.
#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
struct Limits {
    authenticated: bool,
    guessed_masks: bool,
    query_replies: bool,
    too_many_senders: bool,
}

impl ProtocolChecks {
    /// Judges a packet, and replaces `routes` with those that a receiver would take from it.
    pub(crate) fn inspect(&mut self, packet: &Packet, routes: &mut Vec<Route>) {
        routes.clear();
        self.zero_metrics.clear();
        if matches!(packet.command, Command::Request | Command::DemandRequest) {
            self.inspect_request(packet);
        } else if packet.command.is_response() && self.admits(packet) {
            self.inspect_entries(packet, routes);
        }
    }

    /// The latest packet's entries with metric 0. FRR drops them, but BIRD believes them.
    pub(crate) fn zero_metrics(&self) -> &[Route] {
        &self.zero_metrics
    }

    /// A request announces nothing, but it explains some of the responses that follow.
    fn inspect_request(&mut self, packet: &Packet) {
        if packet.source.port() != header::rip_port(packet) {
            return;
        }
        match query::whole_table_metric(packet) {
            Some(metric @ 17..=entry::LARGEST_INFINITY) => {
                self.raised_infinity = self.raised_infinity.max(Some(metric));
            }
            Some(_) => {}
            None => self.queries.remember(packet),
        }
        // Only senders of responses are remembered, so a scan of requests fills nothing.
        if let Some(sender) = self.senders.get_mut(&(packet.tap.id, packet.source.ip())) {
            sender.credentials.note_request(packet.time);
        }
    }

    /// Whether a receiver would go on to read this response's entries.
    fn admits(&mut self, packet: &Packet) -> bool {
        if packet.destination.port() != header::rip_port(packet) || self.queries.answers(packet) {
            self.limits.query_replies = true;
            return false;
        }
        if let Some(fault) = header::fault(packet) {
            self.ledger.record_packet(fault, packet);
            // Routers that send hop limit 1 also accept it.
            if fault != Fault::HopLimitOne {
                return false;
            }
        }
        self.limits.authenticated |= packet.authentication != Authentication::None;

        let key = (packet.tap.id, packet.source.ip());
        if self.senders.len() >= MAX_SENDERS && !self.senders.contains_key(&key) {
            self.limits.too_many_senders = true;
            return true;
        }
        let sender = self.senders.entry(key).or_default();
        sender.heard = packet.time;
        if packet.source_mac.is_some_and(|mac| *sender.mac.get_or_insert(mac) != mac) {
            sender.shared_at = Some(packet.time);
        }
        sender.credentials.admit(packet, &mut self.ledger)
    }

    fn inspect_entries(&mut self, packet: &Packet, routes: &mut Vec<Route>) {
        routes.reserve(packet.entries.len());
        for entry in &packet.entries {
            if let Some(route) = entry::plain_route(entry) {
                routes.push(route);
                continue;
            }
            let (route, fault) = entry::judge(entry);
            if let Some(fault) = fault {
                self.ledger.record_entry(fault, packet, entry);
            }
            if let Some(route) = route {
                self.limits.guessed_masks |= route.mask_is_guess;
                if route.metric == 0 { &mut self.zero_metrics } else { &mut *routes }.push(route);
            }
        }
    }

    /// The findings, and what these checks could not see.
    pub(crate) fn finish(mut self) -> Outcome {
        let mut undecided = HashSet::default();
        let mut senders: Vec<_> = self.senders.iter().collect();
        senders.sort_unstable_by_key(|(key, _)| **key);
        for (&(_, address), sender) in senders {
            if !sender.credentials.finish(&mut self.ledger) {
                undecided.insert(address);
            }
        }
        self.excuse_raised_metrics();
        Outcome {
            findings: self.findings(&[]),
            blind_spots: self.blind_spots(&undecided),
            ..Outcome::default()
        }
    }

    /// Whether a packet has been at fault since the last call.
    pub(crate) fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.ledger.has_news)
    }

    /// Forgets the faults that have stopped, and the senders that have gone.
    pub(crate) fn expire(&mut self, present: Present) {
        self.ledger.expire(present);
        self.senders.retain(|_, sender| {
            sender.credentials.expire(present);
            if sender.shared_at.take_if(|at| !present.is_remembered(*at)).is_some() {
                sender.mac = None;
            }
            present.is_remembered(sender.heard)
        });
        self.limits.too_many_senders &= self.senders.len() >= MAX_SENDERS;
    }

    /// The findings that hold now.
    pub(crate) fn review(&mut self, present: Present) -> Vec<Finding> {
        self.excuse_raised_metrics();
        let senders = self.senders.values();
        let overdue: Vec<_> =
            senders.flat_map(|sender| sender.credentials.overdue(present.now)).collect();
        let mut findings = self.findings(&overdue);
        findings.retain(|found| {
            found.last_seen.is_some_and(|seen| present.is_recent(seen))
                || self.ledger.is_flooded(found.check)
        });
        // Until every router has had its turn, the real owner of an address may be yet to speak.
        if present.now < present.hearing.started + present.round() {
            for found in &mut findings {
                found.candidates.extend(found.router.take());
            }
        }
        findings
    }

    fn excuse_raised_metrics(&mut self) {
        if let Some(infinity) = self.raised_infinity {
            self.ledger.excuse_metrics_up_to(infinity);
        }
    }

    fn findings(&self, held_back: &[Tally]) -> Vec<Finding> {
        let tallies = self.ledger.tallies(held_back);
        if tallies.is_empty() {
            return Vec::new();
        }
        let mut speakers = report::Speakers::default();
        for (&(tap, address), sender) in &self.senders {
            let id = SenderId::new(tap, address);
            speakers.well_formed.insert(id);
            if sender.shared_at.is_some() {
                speakers.shared.insert(id);
            }
        }
        report::findings(&tallies, &speakers)
    }

    /// `undecided` are the senders whose sequence numbers fell at the very end.
    pub(crate) fn blind_spots(&self, undecided: &HashSet<IpAddr>) -> Vec<String> {
        let mut blind_spots = self.limits.sentences();
        if let Some(first) = undecided.iter().min() {
            blind_spots.push(format!(
                "The sequence numbers of {} fell just before the capture ended, too late to tell \
                 a restart from a replay.",
                report::first_and_others(first, undecided.len(), "sender"),
            ));
        }
        if let Some(infinity) = self.raised_infinity {
            blind_spots.push(format!(
                "Requests show that infinity is raised to {infinity}. Metrics of 16 and above \
                 were read as unreachable, so longer routes were not checked."
            ));
        }
        blind_spots.extend(self.ledger.blind_spots());
        blind_spots
    }
}

impl Limits {
    fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if self.authenticated {
            sentences.push(
                "Passwords and digests were not verified, because that takes the key.".to_owned(),
            );
        }
        if self.guessed_masks {
            sentences.push(
                "Some entries carry no mask, as in RIPv1, so their prefix lengths are guesses."
                    .to_owned(),
            );
        }
        if self.query_replies {
            sentences
                .push("Replies to diagnostic queries are not updates and were not checked.".into());
        }
        if self.too_many_senders {
            sentences.push(format!(
                "Only the first {MAX_SENDERS} senders were checked for replays and for missing \
                 authentication."
            ));
        }
        sentences
    }
}
