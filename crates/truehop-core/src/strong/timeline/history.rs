//! What the table looked like while it was sound.
//!
//! In one moment's table, a subnet that is cut in two looks just like a false claim to be near it.
//! Their pasts differ: a cut brings the subnet nearer to nobody.

use std::time::Duration;

use super::SPREAD_PERIODS;
use super::roles::Role;
use super::rules::{Table, Violation};
use super::view::{Cell, Vantage, View};
use crate::Timestamp;
use crate::ledger::{PrefixId, Snapshot, SpeakerId, Sweep};
use crate::persistence::Tick;

/// More subnets than this are not cut at once. Something else is wrong.
const MOST_CUTS: usize = 4;

/// Metrics of one cell, 0 where there is none.
#[derive(Clone, Copy, Default)]
struct Past {
    latest: u8,
    /// The last that held while the whole table was sound.
    sound: u8,
    /// The least that ever held while its row was sound.
    least: u8,
}

#[derive(Default)]
pub(super) struct History {
    /// By speaker, then by prefix.
    cells: Vec<Vec<Past>>,
    /// By prefix: since when the row has been sound and unchanged, until that has been recorded.
    settling_since: Vec<Option<Timestamp>>,
    /// By prefix: whether the row settled while another was unsound.
    awaits_sound_table: Vec<bool>,
    has_been_sound: bool,
    /// By prefix: whether anyone offers it.
    is_offered: Vec<bool>,
    /// By speaker: whether it offers several prefixes, as a router does and a forger need not.
    is_routing: Vec<bool>,
    /// When either of those last became true.
    latest_arrival: Option<Timestamp>,
    /// By prefix: since when it has been nearer to someone than it ever was while sound.
    nearer_since: Vec<Option<Timestamp>>,
}

impl History {
    /// Takes in a new view.
    pub(super) fn update(
        &mut self,
        view: &View,
        snapshot: &Snapshot,
        Tick { now, period, .. }: Tick,
    ) {
        let mut is_nearer = vec![false; view.roles.len()];
        self.settling_since.resize(view.roles.len(), None);
        self.awaits_sound_table.resize(view.roles.len(), false);
        for vantage in &view.vantages {
            for speaker in vantage.speakers() {
                if self.cells.len() <= speaker {
                    self.cells.resize(speaker + 1, Vec::new());
                }
                let (pasts, column) = (&mut self.cells[speaker], view.column(speaker));
                pasts.resize(column.len(), Past::default());
                for &prefix in &vantage.rows {
                    let metric = column[prefix].value().unwrap_or(0);
                    is_nearer[prefix] |= column[prefix].high < pasts[prefix].least;
                    if pasts[prefix].latest != metric {
                        pasts[prefix].latest = metric;
                        self.settling_since[prefix] = Some(now);
                        self.awaits_sound_table[prefix] = false;
                    }
                }
            }
        }
        self.note_arrivals(view, snapshot, now);
        self.excuse_returns(&is_nearer, now, period * SPREAD_PERIODS);
    }

    fn note_arrivals(&mut self, view: &View, snapshot: &Snapshot, now: Timestamp) {
        let is_offered: Vec<_> = view.roles.iter().map(|&role| role != Role::Absent).collect();
        let mut is_routing = vec![false; self.cells.len()];
        for speaker in view.vantages.iter().flat_map(Vantage::speakers) {
            let mut offers = snapshot.of(speaker).iter().filter(|word| word.offer().is_some());
            is_routing[speaker] = offers.nth(1).is_some();
        }
        for (was, is) in [(&mut self.is_offered, is_offered), (&mut self.is_routing, is_routing)] {
            was.resize(is.len(), false);
            if was.iter().zip(&is).any(|(&was, &is)| is && !was) {
                self.latest_arrival = Some(now);
            }
            *was = is;
        }
    }

    /// A router that comes back is heard again, or its subnets are, and it may bring its half of a
    /// cut one. So a row that comes nearer just then has a past that no longer counts.
    fn excuse_returns(&mut self, is_nearer: &[bool], now: Timestamp, slack: Duration) {
        self.nearer_since.resize(is_nearer.len(), None);
        for (prefix, &is_nearer) in is_nearer.iter().enumerate() {
            let since = is_nearer.then(|| self.nearer_since[prefix].unwrap_or(now));
            self.nearer_since[prefix] = since;
            let both = since.zip(self.latest_arrival);
            if both.is_some_and(|(a, b)| a.abs_diff(b) <= slack) {
                self.row(prefix).for_each(|past| past.least = 0);
            }
        }
    }

    /// Records the rows that have stood for a whole period with nothing against them.
    pub(super) fn settle(&mut self, doubted: &[PrefixId], now: Timestamp, period: Duration) {
        for &prefix in doubted {
            self.settling_since[prefix] = Some(now);
        }
        for prefix in 0..self.settling_since.len() {
            if self.settling_since[prefix].take_if(|since| now.since(*since) >= period).is_some() {
                self.awaits_sound_table[prefix] = true;
                for past in self.row(prefix).filter(|past| past.latest != 0) {
                    past.least =
                        if past.least == 0 { past.latest } else { past.least.min(past.latest) };
                }
            }
            if doubted.is_empty() && std::mem::take(&mut self.awaits_sound_table[prefix]) {
                self.has_been_sound = true;
                for past in self.row(prefix).filter(|past| past.latest != 0) {
                    past.sound = past.latest;
                }
            }
        }
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        sweep.speakers.thin(&mut self.cells);
        self.cells.iter_mut().for_each(|pasts| sweep.prefixes.thin(pasts));
        sweep.prefixes.thin(&mut self.settling_since);
        sweep.prefixes.thin(&mut self.awaits_sound_table);
        sweep.speakers.thin(&mut self.is_routing);
        sweep.prefixes.thin(&mut self.is_offered);
        sweep.prefixes.thin(&mut self.nearer_since);
    }

    fn row(&mut self, prefix: PrefixId) -> impl Iterator<Item = &mut Past> {
        self.cells.iter_mut().filter_map(move |pasts| pasts.get_mut(prefix))
    }

    fn past(&self, speaker: SpeakerId, prefix: PrefixId) -> Past {
        self.cells.get(speaker).and_then(|pasts| pasts.get(prefix)).copied().unwrap_or_default()
    }

    /// The cell's metric when the table was last sound.
    pub(super) fn sound_metric(&self, speaker: SpeakerId, prefix: PrefixId) -> Option<u8> {
        Some(self.past(speaker, prefix).sound).filter(|&metric| metric != 0)
    }

    pub(super) fn has_been_sound(&self) -> bool {
        self.has_been_sound
    }

    /// Whether the row is new or different since the table was last sound.
    pub(super) fn has_changed(&self, table: &Table, prefix: PrefixId) -> bool {
        let pasts = || table.vantage.speakers().map(|speaker| self.past(speaker, prefix));
        let differs = |past: Past| past.sound != 0 && past.latest != 0 && past.sound != past.latest;
        self.has_been_sound && (pasts().any(differs) || pasts().all(|past| past.sound == 0))
    }

    /// The subnets whose violations a cut would explain.
    pub(super) fn cuts(&self, table: &Table, violations: &[Violation]) -> Vec<PrefixId> {
        let mut cuts: Vec<PrefixId> = Vec::new();
        for violation in violations {
            let prefix = violation.prefix;
            let may_be_cut = !table.is_heard_whole(prefix) && self.is_no_nearer(table, prefix);
            if may_be_cut && !cuts.contains(&prefix) && table.is_too_near(violation) {
                cuts.push(prefix);
            }
            if cuts.len() > MOST_CUTS {
                return Vec::new();
            }
        }
        if cuts.is_empty() {
            return cuts;
        }
        // A cut moves a router away, with all of its other subnets. Only a router with a single
        // other subnet shows as one row, and then by one hop, or its neighbour would move too.
        let others = table.vantage.rows.iter().filter(|prefix| !cuts.contains(prefix));
        let moved: Vec<PrefixId> =
            others.copied().filter(|&id| self.detour(table, id) > 0).collect();
        let is_plausible = match moved[..] {
            [] => false,
            [only] => cuts.len() == 1 && self.detour(table, only) == 1,
            _ => true,
        };
        if !is_plausible {
            cuts.clear();
        }
        cuts
    }

    /// How much further away the prefix has moved, at most, since it was nearest.
    fn detour(&self, table: &Table, prefix: PrefixId) -> u8 {
        let cells = self.cells_with_a_past(table, prefix);
        cells.map(|(least, cell)| cell.low.saturating_sub(least)).max().unwrap_or(0)
    }

    pub(super) fn has_come_nearer(&self, table: &Table, prefix: PrefixId) -> bool {
        self.cells_with_a_past(table, prefix).any(|(least, cell)| cell.high < least)
    }

    pub(super) fn has_moved(&self, table: &Table, prefix: PrefixId) -> bool {
        self.detour(table, prefix) > 0 || self.has_come_nearer(table, prefix)
    }

    fn is_no_nearer(&self, table: &Table, prefix: PrefixId) -> bool {
        self.cells_with_a_past(table, prefix).next().is_some()
            && !self.has_come_nearer(table, prefix)
    }

    fn cells_with_a_past(
        &self,
        table: &Table,
        prefix: PrefixId,
    ) -> impl Iterator<Item = (u8, Cell)> {
        let both = move |id| (self.past(id, prefix).least, table.view.cell(id, prefix));
        table.vantage.speakers().map(both).filter(|&(least, _)| least != 0)
    }
}
