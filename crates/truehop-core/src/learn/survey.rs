//! What each speaker announces with every link up, and the subnet on which it does so.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashSet;

use super::habits::Habits;
use super::{masks, subnets};
use crate::ledger::{Ledger, PrefixId, Speaker, SpeakerId};
use crate::protocol::Route;
use crate::rip::{INFINITY, Packet};
use crate::{Mac, Prefix};

pub(super) struct Survey<'a> {
    pub speakers: &'a [Speaker],
    pub habits: &'a [Habits],
    /// Every prefix that was ever offered, and no others.
    pub prefixes: Vec<Prefix>,
    /// By prefix: whether it is a default route or has others inside it, so is no subnet.
    pub is_aggregate: Vec<bool>,
    /// By prefix: its number in the ledger that was surveyed.
    originals: Vec<PrefixId>,
    /// By speaker.
    pub tables: Vec<Table>,
    /// By speaker, where it can be told.
    pub subnets: Vec<Option<Prefix>>,
}

/// One speaker's least metrics.
pub(super) struct Table {
    /// By prefix.
    pub least: Vec<u8>,
    /// The least of them all. It is 1, unless an offset applies or no own subnet is announced.
    pub floor: u8,
    /// The prefixes at that metric, in order.
    pub nearest: Vec<PrefixId>,
}

impl<'a> Survey<'a> {
    pub(super) fn new(
        ledger: &'a Ledger,
        habits: &'a [Habits],
        maskless: &HashSet<Prefix>,
    ) -> Self {
        let mended = masks::mend(ledger.prefixes(), maskless);
        let ideal = replay(ledger, habits, &mended);
        let prefixes = ideal.prefixes().to_vec();
        let mut originals = vec![0; prefixes.len()];
        for (original, &prefix) in mended.iter().enumerate() {
            if let Some(id) = ideal.find_prefix(prefix) {
                originals[id] = original;
            }
        }
        let mut survey = Self {
            originals,
            speakers: ledger.speakers(),
            habits,
            is_aggregate: aggregates(&ideal),
            tables: ideal.speakers().iter().map(|one| Table::new(one, prefixes.len())).collect(),
            prefixes,
            subnets: Vec::new(),
        };
        survey.subnets = subnets::find(&survey, &ideal);
        survey
    }

    pub(super) fn ids(&self) -> std::ops::Range<SpeakerId> {
        0..self.speakers.len()
    }

    pub(super) fn address(&self, speaker: SpeakerId) -> IpAddr {
        self.speakers[speaker].address
    }

    /// Whether these speakers all ended on their least metrics for a prefix, and kept to them side
    /// by side for a timeout. That is no passing state.
    pub(super) fn is_steady(&self, speakers: &[SpeakerId], prefix: PrefixId) -> bool {
        let claim = |id: SpeakerId| {
            let least = self.tables[id].least[prefix];
            self.speakers[id]
                .claim(self.originals[prefix])
                .filter(|claim| least < INFINITY && claim.metric == least)
        };
        speakers.iter().all(|&id| {
            speakers.iter().all(|&other| {
                let overlap = claim(id).zip(claim(other)).map(|(a, b)| a.heard.since(b.since));
                overlap >= Some(self.speakers[id].cadence.timeout())
            })
        })
    }

    pub(super) fn nearest(&self, speaker: SpeakerId) -> impl Iterator<Item = Prefix> {
        self.tables[speaker].nearest.iter().map(|&id| self.prefixes[id])
    }

    /// Whether any of a router's speakers announces anything at metric 1.
    pub(super) fn shows_own_subnets(&self, speakers: &[SpeakerId]) -> bool {
        speakers.iter().any(|&id| self.tables[id].floor == 1)
    }

    /// The subnets that the speaker announces as its router's own.
    pub(super) fn attached(&self, speaker: SpeakerId) -> impl Iterator<Item = Prefix> {
        let Table { floor, nearest, .. } = &self.tables[speaker];
        let own = nearest.iter().filter(|&&id| *floor == 1 && !self.is_aggregate[id]);
        own.map(|&id| self.prefixes[id])
    }
}

impl Table {
    fn new(speaker: &Speaker, prefixes: usize) -> Self {
        let metric = |id| speaker.claim(id).map_or(INFINITY, |claim| claim.metric);
        let least: Vec<u8> = (0..prefixes).map(metric).collect();
        let floor = least.iter().copied().min().unwrap_or(INFINITY);
        let nearest = (0..prefixes).filter(|&id| floor < INFINITY && least[id] == floor).collect();
        Self { least, floor, nearest }
    }
}

/// A ledger of the same speakers, in which they all announce their least metrics at once.
fn replay(ledger: &Ledger, habits: &[Habits], prefixes: &[Prefix]) -> Ledger {
    let mut ideal = Ledger::default();
    for ((speaker, habits), number) in ledger.speakers().iter().zip(habits).zip(0_u64..) {
        let offers = prefixes.iter().zip(&habits.least).filter(|&(_, &metric)| metric < INFINITY);
        let mut routes: Vec<_> = offers
            .map(|(&prefix, &metric)| Route { prefix, metric, mask_is_guess: false })
            .collect();
        // Where mended masks make two prefixes one, the lower metric must come last.
        routes.sort_by_key(|route| std::cmp::Reverse(route.metric));
        // A made-up MAC address keeps apart the speakers that share a link-local address.
        let [_, _, mac @ ..] = number.to_be_bytes();
        for tap in &speaker.taps {
            let packet = Packet {
                tap: Arc::clone(tap),
                source: SocketAddr::new(speaker.address, 0),
                source_mac: Some(Mac(mac)),
                ..Packet::default()
            };
            ideal.record(&packet, &routes);
        }
    }
    ideal
}

fn aggregates(ledger: &Ledger) -> Vec<bool> {
    let mut is_aggregate: Vec<bool> =
        ledger.prefixes().iter().map(|one| one.length() == 0).collect();
    // A host route inside a subnet names a peer or a server on it.
    for part in ledger.prefixes().iter().filter(|&&prefix| !prefix.is_host()) {
        let around = (1..part.length()).filter_map(|length| Prefix::new(part.address(), length));
        around.filter_map(|whole| ledger.find_prefix(whole)).for_each(|id| is_aggregate[id] = true);
    }
    is_aggregate
}
