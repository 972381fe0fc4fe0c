//! The caps of a watch that never ends. A flood fills the room that is spare, and no more.

use std::net::IpAddr;

use foldhash::HashSet;

use super::Ledger;
use crate::{Mac, Prefix};

/// The room beyond what the network's description needs.
pub(crate) const SPARE_SPEAKERS: usize = 4096;
pub(crate) const SPARE_PREFIXES: usize = 8192;
/// A port may be heard by several sensors, and may have its hardware replaced.
const SPEAKERS_FOR_EACH_PORT: usize = 3;
/// While a few new routers or subnets appear in a round, that is no flood.
const FEW: usize = 16;

/// Something that the ledger has not heard of before.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Newcomer {
    Speaker(u32, IpAddr, Option<Mac>),
    Prefix(Prefix),
}

pub(crate) struct Door {
    ports: usize,
    subnets: usize,
    pub is_shut_to_speakers: bool,
    pub is_shut_to_prefixes: bool,
    /// The first to be turned away, until someone takes the news.
    pub refusal: Option<Newcomer>,
    /// Those turned away in this round, and in the one before.
    refused: [HashSet<Newcomer>; 2],
}

impl Door {
    /// Whether there is room for one more, in a ledger of this many speakers and prefixes.
    fn admits(&self, newcomer: Newcomer, is_described: bool, size: (usize, usize)) -> bool {
        match newcomer {
            Newcomer::Speaker(..) if is_described => {
                size.0 < SPARE_SPEAKERS + self.ports * SPEAKERS_FOR_EACH_PORT
            }
            Newcomer::Speaker(..) => {
                !self.is_shut_to_speakers && size.0 < SPARE_SPEAKERS + self.ports
            }
            Newcomer::Prefix(_) => {
                !self.is_shut_to_prefixes && size.1 < SPARE_PREFIXES + self.subnets
            }
        }
    }

    fn refuse(&mut self, newcomer: Newcomer) {
        self.refusal.get_or_insert(newcomer);
        if self.refused[0].len() < SPARE_PREFIXES {
            self.refused[0].insert(newcomer);
        }
    }

    /// Ends a round of updates, and opens if the flood is over. Real routers that were turned away
    /// come back in every round, while a flood keeps bringing more.
    pub(crate) fn end_round(&mut self) {
        let [latest, before] = &self.refused;
        let speakers = latest.iter().filter(|refused| matches!(refused, Newcomer::Speaker(..)));
        let would_fit = latest.len() < SPARE_PREFIXES - FEW && speakers.count() < SPARE_SPEAKERS;
        if would_fit && latest.difference(before).count() <= FEW {
            (self.is_shut_to_speakers, self.is_shut_to_prefixes) = (false, false);
            self.refused = Default::default();
        } else {
            self.refused.swap(0, 1);
            self.refused[0].clear();
        }
    }
}

impl Ledger {
    /// From now on, turns newcomers away at the caps rather than overflow. `ports` is how many
    /// interfaces the network's description has.
    pub(crate) fn add_door(&mut self, ports: usize) {
        self.door = Some(Door {
            ports,
            subnets: self.prefixes.len(),
            is_shut_to_speakers: false,
            is_shut_to_prefixes: false,
            refusal: None,
            refused: Default::default(),
        });
    }

    pub(crate) fn door(&mut self) -> Option<&mut Door> {
        self.door.as_mut()
    }

    /// Whether some speakers are going unrecorded.
    pub(crate) fn lacks_speakers(&self) -> bool {
        self.door.as_ref().is_some_and(|door| door.is_shut_to_speakers)
    }

    /// Whether some prefixes are.
    pub(crate) fn lacks_prefixes(&self) -> bool {
        self.door.as_ref().is_some_and(|door| door.is_shut_to_prefixes)
    }

    /// How many of the first prefixes are the description's subnets.
    pub(super) fn subnets(&self) -> usize {
        self.door.as_ref().map_or(0, |door| door.subnets)
    }

    pub(super) fn has_room(&mut self, newcomer: Newcomer, is_described: bool) -> bool {
        let size = (self.speakers.len(), self.prefixes.len());
        let (speakers, prefixes) = match newcomer {
            Newcomer::Speaker(..) => (size.0 + 1, size.1),
            Newcomer::Prefix(_) => (size.0, size.1 + 1),
        };
        let fits = speakers <= super::MOST_SPEAKERS
            && prefixes <= super::MOST_PREFIXES
            && speakers * prefixes <= super::MOST_CLAIMS;
        let Some(door) = &mut self.door else {
            self.overflowed |= !fits;
            return fits;
        };
        let is_admitted = fits && door.admits(newcomer, is_described, size);
        if !is_admitted {
            door.refuse(newcomer);
        }
        is_admitted
    }
}
