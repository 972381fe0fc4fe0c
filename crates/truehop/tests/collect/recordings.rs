//! The recordings of real networks, with each link or each router as a sensor of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use serde_json::Value;
use truehop_core::finding::Finding;
use truehop_core::joint::{self, Relayed, View};
use truehop_core::network::Network;
use truehop_core::rip::Packet;
use truehop_core::{Monitor, Timestamp};
use truehop_wire::capture::Captures;
use truehop_wire::input::Input;

use crate::common::{data, repository, strings};

/// Longer than a sensor's, to save time.
const STATUS_GAP: Duration = Duration::from_secs(5);
const STATUSES_BETWEEN_JUDGEMENTS: usize = 3;

struct Recording {
    name: String,
    network: Network,
    packets: Vec<Packet>,
    lie: Value,
}

/// How badly frames are relayed.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Relay {
    Off,
    Whole,
    /// Exactly those messages are lost that hold an update of the liar's.
    WithoutLiar,
    /// Some sensors lose messages and have their clocks set, and some are seconds away.
    Rough(u64),
}

/// The way from one sensor to the collector.
struct Uplink<'a> {
    taps: &'a BTreeSet<u32>,
    clock_ahead: Duration,
    slowest_millis: u64,
    /// The chance that a message is lost.
    loss: f64,
}

/// The time between two statuses, and what the sensors find at its end.
struct Round<'a> {
    span: (Timestamp, Timestamp),
    packets: &'a [Packet],
    reports: Vec<Finding>,
}

impl Recording {
    fn all_in(folder: &Path) -> Vec<Self> {
        let folders = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        folders.filter(|it| it.join("links.pcapng").exists()).map(|it| Self::read(&it)).collect()
    }

    fn read(folder: &Path) -> Self {
        let file = File::open(folder.join("links.pcapng")).unwrap();
        let input = Input::new("links".to_owned(), Box::new(file)).unwrap();
        let mut captures = Captures::new(vec![input]).unwrap();
        let mut packets: Vec<_> =
            std::iter::from_fn(|| captures.next_packet().unwrap().cloned()).collect();
        packets.sort_by_key(|packet| packet.time);
        let read = |name| fs::read(folder.join(name)).unwrap();
        let truth: Value = serde_json::from_slice(&read("truth.json")).unwrap();
        Self {
            name: truth["scenario"].to_string(),
            network: truehop_wire::network::read("network", &read("network.toml")).unwrap(),
            packets,
            lie: truth["lie"].clone(),
        }
    }

    fn each_link(&self) -> Vec<BTreeSet<u32>> {
        let taps: BTreeSet<_> = self.packets.iter().map(|packet| packet.tap.id).collect();
        taps.into_iter().map(|tap| BTreeSet::from([tap])).collect()
    }

    fn each_router(&self) -> Vec<BTreeSet<u32>> {
        let taps: BTreeMap<_, _> =
            self.packets.iter().map(|it| (it.source_mac, it.tap.id)).collect();
        let routers = self.network.routers.iter().map(|router| &router.interfaces);
        routers
            .map(|ports| ports.iter().filter_map(|it| taps.get(&it.mac).copied()).collect())
            .collect()
    }

    fn watch(&self, placement: &[BTreeSet<u32>]) -> Vec<Round<'_>> {
        let mut monitors: Vec<_> =
            placement.iter().map(|_| Monitor::with_network(self.network.clone())).collect();
        let (mut now, mut rest) = (self.packets[0].time, &self.packets[..]);
        let rounds = std::iter::from_fn(|| {
            let (span, packets);
            (span, now) = ((now, now + STATUS_GAP), now + STATUS_GAP);
            (packets, rest) = rest.split_at(rest.partition_point(|packet| packet.time < now));
            let reports = monitors.iter_mut().zip(placement).flat_map(|(monitor, taps)| {
                for packet in packets.iter().filter(|packet| taps.contains(&packet.tap.id)) {
                    monitor.observe(packet);
                }
                monitor.review(now).findings
            });
            (!rest.is_empty()).then(|| Round { span, packets, reports: reports.collect() })
        });
        rounds.collect()
    }

    /// Holds what a collector would say to the truth all along, and returns what it says last.
    fn collect(&self, placement: &[BTreeSet<u32>], rounds: &[Round], relay: Relay) -> Vec<Finding> {
        let mut rng =
            fastrand::Rng::with_seed(if let Relay::Rough(seed) = relay { seed } else { 0 });
        let uplinks = placement.iter().map(|taps| {
            let (slowest_millis, loss) = match relay {
                Relay::Off => (1, 1.0),
                Relay::Whole | Relay::WithoutLiar => (1, 0.0),
                Relay::Rough(_) => rng
                    .choice([(5, 0.0), (50, 0.0), (900, 0.0), (5, 0.02), (5, 0.4), (5000, 0.0)])
                    .unwrap(),
            };
            Uplink {
                taps,
                clock_ahead: Duration::from_secs(rng.u64(..20_000)),
                slowest_millis,
                loss,
            }
        });
        let mut uplinks: Vec<_> = uplinks.collect();
        let (mut view, mut kept, mut last) = (View::default(), Vec::new(), Vec::new());
        for (count, round) in rounds.iter().enumerate() {
            let Round { span: (_, now), ref reports, .. } = *round;
            for (number, uplink) in uplinks.iter_mut().enumerate() {
                let is_lost = |it: &Relayed| {
                    relay == Relay::WithoutLiar && it.packets.iter().any(|it| self.is_liars(it))
                };
                if let Some(relayed) = uplink.relay(round, &mut rng).filter(|it| !is_lost(it)) {
                    view.add(&number.to_string(), relayed);
                }
            }
            let mut hints = std::mem::take(&mut kept);
            if count % STATUSES_BETWEEN_JUDGEMENTS == 0 && !reports.is_empty() {
                hints.splice(..0, view.judge(Some(&self.network), now).findings);
            }
            let joined =
                joint::join(&reports.iter().collect::<Vec<_>>(), &hints.iter().collect::<Vec<_>>());
            let used: BTreeSet<_> = joined.iter().flat_map(|cause| &cause.hints).collect();
            kept = used.into_iter().map(|&place| hints[place].clone()).collect();
            last = joined.into_iter().map(|cause| cause.finding).collect();
            last.retain(|found| !(found.check == "silent-router" && self.name.contains("outages")));
            for found in &last {
                self.check(found, relay);
            }
        }
        last
    }

    fn check(&self, found: &Finding, relay: Relay) {
        let place = format!("{}, {relay:?}: {found:#?}", self.name);
        assert!(!self.lie.is_null(), "a false alarm in {place}");
        let prefixes = strings(&self.lie["prefixes"]);
        assert!(found.destinations.iter().all(|it| prefixes.contains(&it.as_str())), "{place}");
        assert!(found.router.is_none() || found.router.as_deref() == self.liar(), "{place}");
    }

    fn is_liars(&self, packet: &Packet) -> bool {
        let addresses = self.lie["addresses"].as_array();
        addresses.is_some_and(|all| all.contains(&packet.source.ip().to_string().into()))
    }

    fn liar(&self) -> Option<&str> {
        self.lie["router"].as_str().filter(|_| self.lie["forged"] == false)
    }

    fn check_all(&self, seeds: u64) {
        for placement in [self.each_link(), self.each_router()] {
            let rounds = self.watch(&placement);
            let together = self.collect(&placement, &rounds, Relay::Whole);
            let blamed: Vec<_> = together.iter().map(|found| found.router.as_deref()).collect();
            let expected = Vec::from_iter((!self.lie.is_null()).then(|| self.liar()));
            assert_eq!(blamed, expected, "{}: {together:#?}", self.name);
            let rough = (0..seeds).map(Relay::Rough);
            for relay in rough.chain([Relay::Off, Relay::WithoutLiar]) {
                let findings = self.collect(&placement, &rounds, relay);
                let is_in_sight = |liar| {
                    let mut suspects =
                        findings.iter().flat_map(|it| it.router.iter().chain(&it.candidates));
                    suspects.any(|suspect| suspect == liar)
                };
                assert!(self.liar().is_none_or(is_in_sight), "{}: {findings:#?}", self.name);
            }
        }
    }
}

impl Uplink<'_> {
    fn relay(&mut self, round: &Round, rng: &mut fastrand::Rng) -> Option<Relayed> {
        let (start, end) = round.span;
        let mut relayed = Relayed::default();
        relayed.span.0 = start + self.clock_ahead;
        if rng.f64() < self.loss / 4.0 {
            self.clock_ahead += Duration::from_millis(rng.u64(..60_000));
        }
        for packet in round.packets.iter().filter(|packet| self.taps.contains(&packet.tap.id)) {
            let mut copy = packet.clone();
            copy.time = copy.time + self.clock_ahead;
            relayed.packets.push(copy);
        }
        // The way there is the slower, which is worst for the estimate of the clock.
        let delay = Duration::from_millis(rng.u64(self.slowest_millis / 2..=self.slowest_millis));
        relayed.span.1 = end + self.clock_ahead;
        (relayed.sent, relayed.sent_between) = (relayed.span.1, (end - delay / 8, end + delay));
        (rng.f64() >= self.loss).then_some(relayed)
    }
}

#[test]
fn sensors_together_name_the_liar_of_each_bundled_recording() {
    let recordings = Recording::all_in(&repository().join("examples/labs"));
    assert!(recordings.iter().any(|recording| recording.liar().is_some()));
    for recording in recordings {
        recording.check_all(1);
    }
}

#[test]
#[ignore = "needs TRUEHOP_DATA"]
fn sensors_together_name_each_liar_and_no_gap_or_clock_makes_them_blame_another() {
    let recordings = Recording::all_in(&data("labs"));
    assert!(recordings.iter().any(|recording| recording.liar().is_some()));
    for recording in recordings {
        recording.check_all(2);
    }
}
