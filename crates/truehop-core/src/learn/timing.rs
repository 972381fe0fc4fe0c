//! Update timers, what came or went during the capture, and whether it is long enough.

use std::time::Duration;

use super::draft::Draft;
use super::habits::Diary;
use super::{Learnt, mention};
use crate::Timestamp;
use crate::ledger::{Ledger, SpeakerId};
use crate::network::Acceptance;
use crate::rip::{DEFAULT_PERIOD, TIMEOUT_PERIODS};

/// With jitter and a lost packet, a router can go unheard for this many periods.
const PERIODS_TO_HEAR_ALL: u32 = 3;
/// A timeout, and the time to find another route.
const PERIODS_TO_SETTLE: u32 = TIMEOUT_PERIODS + 2;

pub(super) fn learn(draft: &mut Draft, ledger: &Ledger, diary: &Diary, remarks: &mut Learnt) {
    let period_of = |speakers: &[SpeakerId]| {
        median(speakers.iter().map(|&id| ledger.speakers()[id].cadence.period()))
    };
    let periods: Vec<Duration> =
        draft.speakers.iter().map(|speakers| period_of(speakers)).collect();
    let usual = departure(median(periods.iter().copied()), DEFAULT_PERIOD);
    draft.network.timers.update = usual;
    let usual = usual.unwrap_or(DEFAULT_PERIOD);

    let start = diary.habits.iter().map(|habits| habits.span.0).min().unwrap_or_default();
    let end = diary.habits.iter().map(|habits| habits.span.1).max().unwrap_or_default();
    let (length, needed) = (end.since(start), usual * PERIODS_TO_SETTLE);
    draft.has_settled = length >= needed;
    let lengths =
        format!("The updates span {} s, and {} s are needed", length.as_secs(), needed.as_secs());
    if length < usual * PERIODS_TO_HEAR_ALL {
        remarks.warnings.push(format!(
            "The capture is too short, so routers and routes may be missing. {lengths}."
        ));
    } else if !draft.has_settled {
        remarks.gaps.push(format!("Filters, and whether the metrics had settled. {lengths}."));
    }

    let is_late = |debut: Timestamp| debut.since(start) > usual * PERIODS_TO_HEAR_ALL;
    let debuts = ledger.prefixes().iter().zip(&diary.debuts);
    let late = debuts.filter(|(_, debut)| debut.is_some_and(is_late)).map(|(prefix, _)| prefix);
    mention(&mut remarks.warnings, late, "prefixes", |prefixes| {
        format!("{prefixes} appeared only partway through the capture, and may not be genuine.")
    });

    let ends = diary.input_ends(ledger.speakers());
    let mut silent = Vec::new();
    for ((router, speakers), period) in
        draft.network.routers.iter_mut().zip(&draft.speakers).zip(periods)
    {
        router.timers.update = departure(period, usual);
        let timeout = router.timers.update.unwrap_or(usual) * TIMEOUT_PERIODS;
        let fell_silent = |&id: &SpeakerId| {
            let (speaker, habits) = (&ledger.speakers()[id], &diary.habits[id]);
            let end = speaker.taps.iter().filter_map(|tap| ends.get(tap.input.as_str())).max();
            let gap =
                end.map_or(Duration::ZERO, |end| end.since(habits.span.1)).max(habits.longest_gap);
            !speaker.uses_demand_circuit && gap > timeout.min(speaker.cadence.timeout())
        };
        if speakers.iter().all(fell_silent) {
            silent.push(router.name.clone());
        }
    }
    draft.network.accepted.extend(silent.iter().map(|name| Acceptance {
        check: Some("silent-router".into()),
        router: Some(name.clone()),
        reason: "It fell silent in the capture that this file was learnt from.".into(),
        until: Some(end_of_day(end)),
        ..Acceptance::default()
    }));
    mention(&mut remarks.warnings, silent, "routers", |routers| {
        format!(
            "{routers} fell silent for longer than a route's timeout. The file accepts that until \
             the end of the capture's last day."
        )
    });
}

fn median(periods: impl Iterator<Item = Duration>) -> Duration {
    let mut periods: Vec<Duration> = periods.collect();
    periods.sort_unstable();
    periods.get(periods.len() / 2).copied().unwrap_or(DEFAULT_PERIOD)
}

/// The period in whole seconds, if it is further from the expected one than jitter can take it.
fn departure(period: Duration, expected: Duration) -> Option<Duration> {
    let rounded = Duration::from_secs((period + Duration::from_millis(500)).as_secs());
    (rounded * 2 >= expected * 3 || rounded * 3 <= expected * 2).then_some(rounded)
}

fn end_of_day(time: Timestamp) -> Timestamp {
    const DAY: i64 = 86_400 * 1_000_000_000;
    let nanos = time.unix_nanos();
    Timestamp::from_unix_nanos(nanos.saturating_add(DAY - 1 - nanos.rem_euclid(DAY)))
}
