//! Turns what each interface said into one metric for each router.

use std::collections::BTreeMap;

use super::{Described, History, Track};
use crate::Timestamp;
use crate::ledger::{Ledger, PrefixId, Spell};
use crate::rip::INFINITY;

/// `owners` holds each speaker's router, and `end` is when the capture ended.
pub(super) fn of(
    ledger: &Ledger,
    prefix: PrefixId,
    owners: &[usize],
    described: Option<Described>,
    end: Timestamp,
) -> History {
    let mut by_router: BTreeMap<usize, Vec<Spell>> = BTreeMap::new();
    for spell in ledger.spells(prefix) {
        by_router.entry(owners[spell.speaker]).or_default().push(spell);
    }
    let forgotten = ledger.forgotten(prefix);
    let track = |(router, mut spells): (usize, Vec<Spell>)| {
        spells.sort_by_key(|spell| spell.speaker);
        let least = described.filter(|(_, reach, _)| prefix < reach.len());
        let least = least.and_then(|(graph, reach, ports)| {
            let ports = spells.iter().filter_map(|spell| *ports.get(spell.speaker)?);
            ports.map(|port| reach.least_sent(graph, port, prefix)).min()
        });
        Track { router, least, steps: steps(&standing(ledger, &spells, end), forgotten) }
    };
    History {
        prefix: ledger.prefixes()[prefix],
        tracks: by_router.into_iter().map(track).collect(),
        forgotten,
    }
}

/// A metric, when it began to stand, and when it ceased to, unless it outlasted the capture.
type Standing = (u8, Timestamp, Option<Timestamp>);

/// `spells` are one router's, speaker by speaker.
fn standing(ledger: &Ledger, spells: &[Spell], end: Timestamp) -> Vec<Standing> {
    let mut news: Vec<Timestamp> = spells.iter().map(|spell| spell.since).collect();
    news.sort_unstable();
    let each = spells.iter().enumerate().map(|(index, spell)| {
        let stale_at = spell.heard + ledger.speakers()[spell.speaker].cadence.freshness();
        let next = spells.get(index + 1).filter(|next| next.speaker == spell.speaker);
        let until = match next {
            Some(next) if next.since <= stale_at => Some(next.since),
            None if end <= stale_at => None,
            // Split horizon drops a route from one link without a word. If the router said
            // something new elsewhere in the meantime, that is when it changed its mind.
            _ => {
                let changed_at = news.get(news.partition_point(|&time| time <= spell.heard));
                Some(changed_at.map_or(stale_at, |&time| time.min(stale_at)))
            }
        };
        (spell.metric, spell.since, until)
    });
    each.collect()
}

/// The least metric that stands at each time. That makes nothing of poisoned reverse.
fn steps(
    standing: &[Standing],
    forgotten: Option<(Timestamp, Timestamp)>,
) -> Vec<(Timestamp, Option<u8>)> {
    // The metric 0 is never announced. It stands for the forgotten time, and so hides the others.
    let blank = forgotten.map(|(from, until)| (0, from, Some(until)));
    let mut changes: BTreeMap<Timestamp, Vec<(u8, i32)>> = BTreeMap::new();
    for &(metric, since, until) in standing.iter().chain(&blank) {
        changes.entry(since).or_default().push((metric, 1));
        if let Some(until) = until {
            changes.entry(until.max(since)).or_default().push((metric, -1));
        }
    }
    let mut counts = [0; INFINITY as usize + 1];
    let mut steps: Vec<(Timestamp, Option<u8>)> = Vec::new();
    for (time, changes) in changes {
        for (metric, change) in changes {
            counts[usize::from(metric.min(INFINITY))] += change;
        }
        let best = (0..=INFINITY).find(|&metric| counts[usize::from(metric)] > 0);
        let best = best.filter(|&metric| metric > 0);
        if steps.last().and_then(|&(_, metric)| metric) != best {
            steps.push((time, best));
        }
    }
    steps
}
