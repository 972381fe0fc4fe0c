//! What was read of a dump, and what was not.

use std::fmt;

use truehop_core::bgp::{Event, Observation};

/// The account of one input.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The input's name.
    pub name: String,
    /// Its format and packing, such as `MRT, bzip2`.
    pub format: String,
    /// What it is made of: `record` or `line`.
    pub unit: &'static str,
    /// How many of those there were, skipped or not.
    pub records: u64,
    /// Routes announced, and entries of tables, with each record taken as the file labels it.
    pub routes: u64,
    /// How many of those are multicast routes, which are not handed on.
    pub multicast: u64,
    /// How many of them are plainly path identifiers, which neither a record's type nor an OPEN
    /// announced. They are handed on as identifiers.
    pub phantoms: u64,
    /// Routes withdrawn.
    pub withdrawals: u64,
    /// Records that could not be used, by cause, in order of appearance.
    pub skipped: Vec<Skipped>,
    /// Whether the file ends within a record, or its packing before the end mark.
    pub is_cut_short: bool,
}

impl Report {
    /// What the user should know about the file as a whole. Each line begins with its name.
    pub fn warnings(&self) -> Vec<String> {
        let Self { name, unit, records, .. } = self;
        let cut = self.is_cut_short.then(|| match records {
            0 => format!("{name}: the file is cut short before its first whole {unit}"),
            _ => format!(
                "{name}: the file is cut short after {unit} {records}, and is judged up to there"
            ),
        });
        let damaged = self.skipped.iter().filter(|skipped| skipped.cause == SkipCause::Damaged);
        let damaged = damaged.map(|skipped| format!("{name}: skipped {skipped}"));
        let phantoms = (self.phantoms > 0).then(|| {
            format!(
                "{name}: some records use add-path and do not say so. Read as labelled, the file \
                 has {} routes; {} of those are really path identifiers, and were judged as such",
                self.routes, self.phantoms
            )
        });
        damaged.chain(phantoms).chain(cut).collect()
    }

    #[inline]
    pub(super) fn count(&mut self, observation: &Observation) {
        if let Event::Table(update) | Event::Update(update) = observation.event {
            self.routes += update.announced.len() as u64 + u64::from(update.multicast);
            self.multicast += u64::from(update.multicast);
            self.withdrawals += update.withdrawn.len() as u64;
        }
    }

    /// Counts the latest record as skipped.
    pub(super) fn skip(&mut self, cause: SkipCause) {
        let (unit, first) = (self.unit, self.records);
        match self.skipped.iter_mut().find(|skipped| skipped.cause == cause) {
            Some(skipped) => skipped.count += 1,
            None => self.skipped.push(Skipped { cause, count: 1, first, unit }),
        }
    }
}

/// The records that were skipped for one cause. It displays as `3 damaged (first in record 17)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Why.
    pub cause: SkipCause,
    /// How many.
    pub count: u64,
    /// The number of the first, counted from 1.
    pub first: u64,
    unit: &'static str,
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cause, count, first, unit } = self;
        let which = if *count == 1 { "" } else { "first in " };
        write!(f, "{count} {cause} ({which}{unit} {first})")
    }
}

/// Why a record was skipped. It displays as words that can follow a count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkipCause {
    /// Its fields do not fit together.
    Damaged,
    /// It is part of a table whose list of peers is missing or damaged.
    NoPeers,
    /// Its routes are not IPv4 or IPv6 unicast.
    OtherFamily,
    /// It has a type of MRT that truehop does not read.
    OtherType,
}

impl fmt::Display for SkipCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Damaged => "damaged",
            Self::NoPeers => "without the table's list of peers",
            Self::OtherFamily => "with VPN or other routes that are not IP unicast",
            Self::OtherType => "of a type that truehop does not read",
        })
    }
}
