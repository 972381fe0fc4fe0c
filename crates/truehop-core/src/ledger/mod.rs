//! What each speaker last said about each prefix. The methods that work over time read this.

mod cadence;
mod claims;
mod door;
mod find;
mod journal;
mod links;
mod snapshot;
mod sweep;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

pub(crate) use cadence::Cadence;
pub(crate) use door::{Newcomer, SPARE_PREFIXES, SPARE_SPEAKERS};
pub(crate) use journal::Spell;
pub(crate) use links::{Link, links};
pub(crate) use snapshot::{Snapshot, Word};
pub(crate) use sweep::{Numbers, Sweep, rekey};

use crate::finding::Sighting;
use crate::network::Timers;
use crate::protocol::Route;
use crate::rip::{Command, Direction, INFINITY, Packet, TIMEOUT_PERIODS, Tap};
use crate::{Mac, Prefix, Timestamp};

/// Speakers times prefixes. It bounds the memory that a flood of made-up routes can take.
const MOST_CLAIMS: usize = 1 << 25;
const MOST_PREFIXES: usize = 1 << 16;
const MOST_SPEAKERS: usize = 1 << 14;

/// An index into [`Ledger::speakers`].
pub(crate) type SpeakerId = usize;
/// An index into [`Ledger::prefixes`].
pub(crate) type PrefixId = usize;

#[derive(Default)]
pub(crate) struct Ledger {
    speakers: Vec<Speaker>,
    speaker_ids: HashMap<SpeakerKey, SpeakerId>,
    /// Saves building a key, with its interface name, for each packet.
    speakers_by_tap: HashMap<(u32, IpAddr, Option<Mac>), (SpeakerId, u16)>,
    prefixes: Vec<Prefix>,
    prefix_ids: HashMap<Prefix, PrefixId>,
    /// The prefix that last came after each one. Updates repeat their order, so this guess
    /// spares nearly every look-up.
    successors: Vec<PrefixId>,
    /// By prefix: when it last went out of reach on some link.
    withdrawals: Vec<Option<Timestamp>>,
    /// The speakers on each tap.
    audiences: HashMap<u32, Vec<SpeakerId>>,
    overflowed: bool,
    /// The timers of each router of the network, if it is described.
    declared: Vec<Timers>,
    latest_entries: Vec<Noted>,
    journal: Option<journal::Journal>,
    door: Option<door::Door>,
}

/// What the network's description says of a packet's source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    Described,
    /// It borrows a described address.
    Impostor,
    Unknown,
}

/// Link-local addresses repeat across links, so in RIPng the MAC address is part of the key. So it
/// is for an impostor, whose claims are not those of the address's owner.
#[derive(PartialEq, Eq, Hash)]
struct SpeakerKey {
    interface: String,
    address: IpAddr,
    mac: Option<Mac>,
}

/// One address of one router, as heard on one interface.
pub(crate) struct Speaker {
    pub address: IpAddr,
    /// More than one when several files hold the same interface.
    pub taps: Vec<Arc<Tap>>,
    pub cadence: Cadence,
    /// Whether it has sent an update to everyone on its link, rather than to chosen neighbours.
    pub broadcasts: bool,
    pub uses_demand_circuit: bool,
    /// Which way its first packet went.
    pub direction: Direction,
    /// The times of its first update and of its latest.
    pub first: Timestamp,
    pub heard: Timestamp,
    claims: claims::Claims,
}

/// A speaker's latest word on a prefix.
#[derive(Clone, Copy, Default)]
pub(crate) struct Claim {
    /// 0 if it never said anything.
    pub metric: u8,
    /// When it began to say this.
    pub since: Timestamp,
    /// When it last said this.
    pub heard: Timestamp,
    frame: u32,
    tap: u16,
}

/// One packet, as it was recorded.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub speaker: SpeakerId,
    /// An index into the speaker's taps.
    pub tap: usize,
    pub is_periodic: bool,
}

/// One entry, as it was recorded.
#[derive(Clone, Copy)]
pub(crate) struct Noted {
    pub prefix: PrefixId,
    pub metric: u8,
    /// What the speaker said before, or 0.
    pub previous: u8,
}

impl Ledger {
    /// A ledger for a network with these subnets, which get the first ids, and these routers.
    pub(crate) fn for_network(subnets: impl Iterator<Item = Prefix>, routers: Vec<Timers>) -> Self {
        let mut ledger = Self { declared: routers, ..Self::default() };
        subnets.for_each(|subnet| _ = ledger.add_prefix(subnet));
        ledger
    }

    pub(crate) fn declare_timers(&mut self, speaker: SpeakerId, timers: Timers) {
        self.speakers[speaker].cadence.declared = timers;
    }

    /// Notes the routes of one update.
    pub(crate) fn record(&mut self, packet: &Packet, routes: &[Route]) {
        self.record_as(packet, routes, Source::Unknown);
    }

    /// Notes the routes of one update, unless there is no room for its speaker.
    pub(crate) fn record_as(
        &mut self,
        packet: &Packet,
        routes: &[Route],
        source: Source,
    ) -> Option<Update> {
        self.latest_entries.clear();
        let (id, tap) = self.speaker_of(packet, source)?;
        let frame = u32::try_from(packet.frame).unwrap_or(u32::MAX);
        let now = packet.time;
        let timeout = self.speakers[id].cadence.timeout();
        let mut repeated_after = None;
        let mut previous = None;
        for route in routes {
            let Some(prefix) = self.prefix_after(previous, route.prefix) else { continue };
            previous = Some(prefix);
            let claim = self.speakers[id].claims.entry(prefix);
            self.latest_entries.push(Noted {
                prefix,
                metric: route.metric,
                previous: claim.metric,
            });
            if claim.metric == route.metric {
                repeated_after.get_or_insert_with(|| now.since(claim.heard));
                if now <= claim.heard + timeout {
                    claim.heard = claim.heard.max(now);
                    continue;
                }
            }
            let was_offered = (1..INFINITY).contains(&claim.metric);
            let past = claim.spell(id);
            *claim = Claim { metric: route.metric, since: now, heard: now, frame, tap };
            if let Some(journal) = self.journal.as_mut().filter(|_| past.metric != 0) {
                journal.retire(prefix, past, now, (self.speakers.len(), self.prefixes.len()));
            }
            // While someone else offers the prefix on the link, a 16 is only poisoned reverse.
            if was_offered && route.metric == INFINITY && !self.is_offered(packet, prefix) {
                self.withdrawals[prefix] = Some(now);
            }
        }

        let speaker = &mut self.speakers[id];
        let is_broadcast = is_broadcast(packet.destination.ip());
        speaker.heard = speaker.heard.max(now);
        speaker.broadcasts |= is_broadcast;
        speaker.uses_demand_circuit |= packet.command != Command::Response;
        let is_periodic = speaker.cadence.is_periodic(now, routes.len());
        // A reply to a request comes at any time.
        let keeps_time = !speaker.uses_demand_circuit && (is_broadcast || !speaker.broadcasts);
        if let Some(gap) = repeated_after.filter(|_| is_periodic && keeps_time) {
            speaker.cadence.note(now, gap);
        }
        Some(Update { speaker: id, tap: tap.into(), is_periodic })
    }

    /// The entries of the update that was recorded last.
    pub(crate) fn latest_entries(&self) -> &[Noted] {
        &self.latest_entries
    }

    pub(crate) fn speakers(&self) -> &[Speaker] {
        &self.speakers
    }

    pub(crate) fn prefixes(&self) -> &[Prefix] {
        &self.prefixes
    }

    /// Whether some claims found no room, so that the ledger no longer tells the whole story.
    pub(crate) fn overflowed(&self) -> bool {
        self.overflowed
    }

    /// The update period that sets the pace of the network: the usual one, unless some router is
    /// plainly slower.
    pub(crate) fn period(&self) -> Duration {
        // In a watch, sources that come and go must not outvote the routers.
        let latest = self.door.as_ref().and_then(|_| self.speakers.iter().map(|it| it.heard).max());
        let has_vote = |speaker: &&Speaker| {
            let is_present = |now| speaker.heard + speaker.cadence.freshness() >= now;
            latest.is_none_or(|now| speaker.has_repeated() && is_present(now))
                || speaker.cadence.known_period().is_some()
        };
        let heard = cadence::pace(self.speakers.iter().filter(has_vote).map(|it| &it.cadence));
        self.declared.iter().filter_map(|timers| timers.update).fold(heard, Duration::max)
    }

    /// The longest that any router believes a route that is not repeated, given the period.
    pub(crate) fn timeout(&self, period: Duration) -> Duration {
        let usual = period * TIMEOUT_PERIODS;
        let each = self.declared.iter().map(|timers| timers.timeout.unwrap_or(usual));
        each.max().unwrap_or(usual).max(period * 2)
    }

    /// When the prefix last went out of reach on some link.
    pub(crate) fn withdrawn_at(&self, prefix: PrefixId) -> Option<Timestamp> {
        self.withdrawals[prefix]
    }

    /// The speaker's address, with its interface where another speaker has the same.
    pub(crate) fn speaker_name(&self, id: SpeakerId) -> String {
        let Speaker { address, taps, .. } = &self.speakers[id];
        let is_repeated =
            self.speakers.iter().filter(|other| other.address == *address).count() > 1;
        if address.is_ipv6() && is_repeated && !taps[0].interface.is_empty() {
            format!("{address}%{}", taps[0].interface)
        } else {
            address.to_string()
        }
    }

    /// The packet in which a speaker's present claim began.
    pub(crate) fn sighting(&self, speaker: SpeakerId, prefix: PrefixId) -> Option<Sighting> {
        let speaker = &self.speakers[speaker];
        let claim = speaker.claim(prefix)?;
        Some(Sighting {
            file: speaker.taps[usize::from(claim.tap)].input.clone(),
            frame: claim.frame.into(),
            time: claim.since,
            source: speaker.address.to_string(),
            says: format!("{} at metric {}", self.prefixes[prefix], claim.metric),
        })
    }

    /// Whether anyone is offering the prefix where this packet was heard.
    fn is_offered(&self, packet: &Packet, prefix: PrefixId) -> bool {
        let audience = self.audiences.get(&packet.tap.id).into_iter().flatten();
        let is_local = |speaker: &&Speaker| are_near(speaker.address, packet.source.ip());
        audience.map(|&id| &self.speakers[id]).filter(is_local).any(|speaker| {
            let is_fresh = |claim: &Claim| packet.time <= claim.heard + speaker.cadence.freshness();
            speaker.claim(prefix).is_some_and(|claim| claim.metric < INFINITY && is_fresh(claim))
        })
    }

    fn speaker_of(&mut self, packet: &Packet, source: Source) -> Option<(SpeakerId, u16)> {
        let address = packet.source.ip();
        let mac = packet.source_mac.filter(|_| address.is_ipv6() || source == Source::Impostor);
        if let Some(&known) = self.speakers_by_tap.get(&(packet.tap.id, address, mac)) {
            return Some(known);
        }
        let key = SpeakerKey { interface: packet.tap.interface.clone(), address, mac };
        let newcomer = Newcomer::Speaker(packet.tap.id, address, mac);
        let id = match self.speaker_ids.get(&key).copied() {
            Some(id) => id,
            None if self.has_room(newcomer, source == Source::Described) => {
                self.speaker_ids.insert(key, self.speakers.len());
                self.speakers.push(Speaker::new(packet));
                self.speakers.len() - 1
            }
            None => return None,
        };
        let taps = &mut self.speakers[id].taps;
        let tap = u16::try_from(taps.len()).ok()?;
        taps.push(Arc::clone(&packet.tap));
        self.audiences.entry(packet.tap.id).or_default().push(id);
        self.speakers_by_tap.insert((packet.tap.id, address, mac), (id, tap));
        Some((id, tap))
    }

    #[inline]
    fn prefix_after(&mut self, previous: Option<PrefixId>, prefix: Prefix) -> Option<PrefixId> {
        let Some(previous) = previous else { return self.intern(prefix) };
        let guess = self.successors[previous];
        if self.prefixes[guess] == prefix {
            return Some(guess);
        }
        let id = self.intern(prefix)?;
        self.successors[previous] = id;
        Some(id)
    }

    fn intern(&mut self, prefix: Prefix) -> Option<PrefixId> {
        if let Some(&id) = self.prefix_ids.get(&prefix) {
            return Some(id);
        }
        self.has_room(Newcomer::Prefix(prefix), false).then(|| self.add_prefix(prefix))
    }

    fn add_prefix(&mut self, prefix: Prefix) -> PrefixId {
        let id = self.prefixes.len();
        self.prefixes.push(prefix);
        self.successors.push(id);
        self.withdrawals.push(None);
        self.prefix_ids.insert(prefix, id);
        id
    }
}

impl Speaker {
    fn new(first: &Packet) -> Self {
        Self {
            address: first.source.ip(),
            direction: first.direction,
            first: first.time,
            heard: first.time,
            taps: Vec::new(),
            cadence: Cadence::default(),
            broadcasts: false,
            uses_demand_circuit: false,
            claims: claims::Claims::default(),
        }
    }

    fn has_repeated(&self) -> bool {
        self.heard.since(self.first) >= sweep::REPEAT
    }

    /// The prefixes of which it has said anything.
    pub(crate) fn announced(&self) -> impl Iterator<Item = PrefixId> {
        self.claims.iter().filter(|(_, claim)| claim.metric != 0).map(|(prefix, _)| prefix)
    }

    pub(crate) fn claim(&self, prefix: PrefixId) -> Option<&Claim> {
        self.claims.get(prefix).filter(|claim| claim.metric != 0)
    }
}

/// Whether two addresses on one tap are likely to share a link. A tap may mix several.
fn are_near(first: IpAddr, second: IpAddr) -> bool {
    Prefix::new(first, 24).is_some_and(|block| block.contains(second))
}

/// A subnet's own broadcast address cannot be told from a host's without its mask, so this
/// accepts any address that is the broadcast address of a /30.
pub(crate) fn is_broadcast(destination: IpAddr) -> bool {
    match destination {
        IpAddr::V4(address) => address.is_multicast() || address.to_bits() & 3 == 3,
        IpAddr::V6(address) => address.is_multicast(),
    }
}
