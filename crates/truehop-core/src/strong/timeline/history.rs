//! What the table looked like while it was sound.
//!
//! In one moment's table, a subnet that is cut in two looks just like a false claim to be near it.
//! Their pasts differ: a cut brings the subnet nearer to nobody.

use std::time::Duration;

use super::roles::Role;
use super::rules::{Rule, Table, Violation};
use super::view::{Cell, View};
use crate::Timestamp;
use crate::ledger::{PrefixId, SpeakerId, Sweep};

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
}

impl History {
    /// Takes in a new view.
    pub(super) fn update(&mut self, view: &View, now: Timestamp) {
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
                    if pasts[prefix].latest != metric {
                        pasts[prefix].latest = metric;
                        self.settling_since[prefix] = Some(now);
                        self.awaits_sound_table[prefix] = false;
                    }
                }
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
            if may_be_cut && !cuts.contains(&prefix) && is_too_near(table, violation) {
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

    fn is_no_nearer(&self, table: &Table, prefix: PrefixId) -> bool {
        let mut cells = self.cells_with_a_past(table, prefix).peekable();
        cells.peek().is_some() && cells.all(|(least, cell)| cell.high >= least)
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

/// Whether the row's only fault is to be nearer to someone than its surroundings allow.
fn is_too_near(table: &Table, violation: &Violation) -> bool {
    let Violation { prefix, speaker, rule } = *violation;
    match rule {
        Rule::Neighbour { .. } => false,
        Rule::Sibling { sibling, witness } => {
            let column = table.view.column(witness);
            column[prefix].high < column[sibling].low
        }
        Rule::Predecessor => {
            let column = table.view.column(speaker);
            table.rows(Role::Plain).chain(table.rows(Role::Split)).any(|before| {
                column[before].low < column[prefix].high
                    && column[before].high + 1 >= column[prefix].low
                    && table.everywhere((before, prefix), |before, own| before.high + 1 >= own.low)
            })
        }
    }
}
