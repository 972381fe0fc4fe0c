//! Tells the station what the guard has found, and how it is doing.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use truehop_core::Monitor;
use truehop_core::finding::{Finding, Verdict};
use truehop_core::network::Network;

use super::Settings;
use super::sentry::{News, Report, Tally};
use crate::capture::interfaces::Interfaces;
use crate::health::LinkHealth;
use crate::life::{Review, Standing};
use crate::station::Station;
use crate::watch::evidence::Evidence;

/// The sensor checks that hold for what one router hears, and that the guard acts on.
const SENSOR_CHECKS: [&str; 4] =
    ["forged-source", "ghost-prefix", "impossible-metric", "unknown-speaker"];
/// How long a finding of an earlier run can take to be found again, on default timers.
const REDISCOVERY: Duration = Duration::from_secs(360);
/// How long a trouble must have stopped before it is said to be over.
const CALM: Duration = Duration::from_secs(100);

pub(super) struct Reporter<'a> {
    station: &'a Station,
    settings: &'a Settings,
    monitor: Option<Monitor>,
    evidence: Evidence,
    /// Those that have been said.
    blind_spots: Vec<String>,
    is_complete_from: Instant,
    /// Each trouble's count, and when that last rose.
    troubles: BTreeMap<&'static str, (u64, Instant)>,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(station: &'a Station, settings: &'a Settings) -> Self {
        let has_past = !station.going().is_empty();
        Self {
            station,
            settings,
            monitor: None,
            evidence: Evidence::default(),
            blind_spots: Vec::new(),
            is_complete_from: Instant::now() + if has_past { REDISCOVERY } else { Duration::ZERO },
            troubles: BTreeMap::new(),
        }
    }

    pub(super) fn set_network(&mut self, network: Network) {
        match &mut self.monitor {
            Some(monitor) => monitor.set_network(network),
            None => self.monitor = Some(Monitor::with_network(network)),
        }
    }

    pub(super) fn hear(&mut self, News { packet, frame, is_evidence }: &News) {
        let is_news = self.monitor.as_mut().is_some_and(|monitor| monitor.observe(packet));
        self.evidence.keep(packet, frame, is_news || *is_evidence);
    }

    pub(super) fn report(&mut self, report: Report) {
        self.note_troubles(&report.tally);
        self.update_health(&report);
        let before = std::mem::replace(&mut self.blind_spots, report.outcome.blind_spots);
        for sentence in self.blind_spots.iter().filter(|sentence| !before.contains(sentence)) {
            self.station.note(sentence);
        }
        let mut found = Vec::new();
        if let Some(monitor) = &mut self.monitor {
            let review = monitor.review(report.now);
            found.extend(with_reasons(review.findings, review.accepted));
            found.retain(|(finding, _)| SENSOR_CHECKS.contains(&finding.check));
            for (finding, _) in found.iter_mut().filter(|(_, accepted)| accepted.is_none()) {
                let fate = self.fate(&report.tally).filter(|_| finding.verdict == Verdict::Proven);
                finding.evidence.reasoning.extend(fate.map(str::to_owned));
            }
        }
        let proven = found.len();
        for (finding, accepted) in with_reasons(report.outcome.findings, report.outcome.accepted) {
            if !found[..proven].iter().any(|(known, _)| known.has_same_cause(&finding)) {
                found.push((finding, accepted));
            }
        }
        let crate::station::Settings { name, domain, .. } = self.station.settings();
        let frames = self.evidence.quote(found.iter().map(|(finding, _)| finding));
        let stand = |((finding, accepted), frames)| Standing {
            finding,
            sensors: vec![name.clone()],
            accepted,
            frames,
        };
        self.station.review(Review {
            domain: domain.clone(),
            standing: found.into_iter().zip(frames).map(stand).collect(),
            is_complete: Instant::now() >= self.is_complete_from,
        });
    }

    fn fate(&self, tally: &Tally) -> Option<&'static str> {
        let has_no_doubts =
            self.monitor.as_ref()?.network()?.routers.iter().all(|it| it.not_understood.is_empty());
        has_no_doubts.then_some(match tally.unverifiable {
            _ if self.settings.guard.is_dry_run => {
                "The guard would keep it out, but this is a dry run."
            }
            0 => "The guard keeps it out.",
            _ => "The guard keeps it out, but not of packets that it has no key to sign again.",
        })
    }

    fn note_troubles(&mut self, tally: &Tally) {
        let troubles = [
            (
                "overflow",
                tally.overflowed,
                "the queue is full, so updates reach the router unchecked",
                "the queue has room again",
            ),
            (
                "stall",
                tally.stalls,
                "the guard stood still for a while, and updates reached the router unchecked",
                "the guard has kept up since",
            ),
            (
                "no key",
                tally.unverifiable,
                "some updates are signed with a key that the guard lacks, so it can only report their lies. Give it the key with --keys",
                "the guard has every key in use",
            ),
            (
                "wrong digest",
                tally.wrong_digests,
                "some updates have a digest that does not fit the key, and are left to the router. If they are not forged, correct the file of keys",
                "all digests fit their keys again",
            ),
        ];
        for (key, count, warning, relief) in troubles {
            let (known, rose) = self.troubles.entry(key).or_insert((0, Instant::now()));
            if count > *known {
                (*known, *rose) = (count, Instant::now());
                self.station.warn(key, warning);
            } else if rose.elapsed() > CALM {
                self.station.recover(key, relief);
            }
        }
    }

    fn update_health(&self, Report { counts, tally, outcome, .. }: &Report) {
        let interfaces = Interfaces::list().ok();
        let link = |interface: &String| LinkHealth {
            interface: interface.clone(),
            is_up: interfaces
                .as_ref()
                .and_then(|all| all.get(interface))
                .is_some_and(|it| it.is_up),
            packets: tally.links.get(interface).map_or(0, |link| link.0),
            last_packet: tally.links.get(interface).map(|link| link.1),
            ..LinkHealth::default()
        };
        let counters = [
            ("packets", tally.links.values().map(|link| link.0).sum()),
            ("routes", tally.routes),
            ("skipped", tally.skipped + tally.wrong_digests),
            ("bypassed", tally.overflowed),
            ("updates", counts.updates),
            ("probes", counts.probes),
            ("probes_unsent", tally.unsent_probes),
            ("trials_confirmed", counts.confirmed),
            ("trials_refuted", counts.refuted),
            ("trials_unverified", counts.unverified),
            ("entries_kept_out", counts.kept_out),
            ("entries_deferred", counts.deferred),
            ("entries_unjudged", counts.unjudged),
            ("entries_vouched", counts.vouched),
            ("companions_sent", tally.companions_sent),
            ("updates_repaired", counts.repaired),
        ];
        let links = self.settings.interfaces.iter().map(link).collect();
        self.station.update_health(|health| {
            health.links = links;
            health.counters.extend(counters.map(|(name, total)| (name.to_owned(), total)));
            health.blind_spots.clone_from(&outcome.blind_spots);
        });
    }
}

fn with_reasons(
    findings: Vec<Finding>,
    accepted: Vec<(Finding, String)>,
) -> impl Iterator<Item = (Finding, Option<String>)> {
    let accepted = accepted.into_iter().map(|(finding, reason)| (finding, Some(reason)));
    findings.into_iter().map(|finding| (finding, None)).chain(accepted)
}
