//! The sensor `near` is on link 12 of a ring of r1 to r4, from whose r3 hangs a tail of r5 and r6.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use super::{Answer, Budget, Inquiry, Pace};
use crate::finding::{Finding, Verdict};
use crate::network::{Interface, Network, Router, Sensor};
use crate::rip::{Entry, Mask, Packet};
use crate::{Mac, Prefix, Review, Timestamp};

const R2_MAC: Mac = Mac([2, 0, 0, 0, 12, 2]);
const DEAF: Answer = Answer::Missed { hears_routers: false };
const LOST: Answer = Answer::Missed { hears_routers: true };

fn address(subnet: u8, host: u8) -> IpAddr {
    Ipv4Addr::new(198, 18, subnet, host).into()
}

fn arrived(routers: u8) -> Answer {
    Answer::Arrived { routers }
}

fn down() -> Answer {
    Answer::Unknown("connection refused".to_owned())
}

/// The sensor `far` is on the given subnet.
fn network(far: u8) -> Network {
    let router = |number: u8| {
        let links = [12, 14, 23, 34, 35, 56].into_iter();
        let subnets = links.filter(|link| [link / 10, link % 10].contains(&number)).chain([number]);
        let interface = |subnet| {
            let prefix = Prefix::new(address(subnet, 0), 24).unwrap();
            Interface::new(prefix, Some(address(subnet, number)))
        };
        Router { interfaces: subnets.map(interface).collect(), ..Router::new(format!("r{number}")) }
    };
    let sensors = [("near", 12), ("far", far)];
    Network {
        routers: (1..=6).map(router).collect(),
        sensors: sensors.map(|(name, at)| Sensor::new(name, vec![address(at, 200)])).into(),
        ..Network::default()
    }
}

struct Run {
    inquiry: Inquiry,
    second: u32,
    /// Where r2 sends its responses.
    port: u16,
    first_hops: Vec<Mac>,
}

impl Run {
    fn new(network: Network) -> Self {
        let pace = Pace::new(Duration::from_secs(30), Duration::from_secs(180));
        let inquiry = Inquiry::new(network, "near", pace).unwrap();
        Self { inquiry, second: 0, port: 520, first_hops: Vec::new() }
    }

    fn now(&self) -> Timestamp {
        Timestamp::default() + Duration::from_secs(1000 + u64::from(self.second))
    }

    fn send(&mut self, mac: Mac, routes: &[(u8, u32)], answer: &Answer) {
        let entry = |&(subnet, metric)| Entry::new(address(subnet, 0), Mask::Length(24), metric);
        let packet = Packet {
            time: self.now(),
            source: SocketAddr::new(address(12, 2), 520),
            destination: ([224, 0, 0, 9], self.port).into(),
            source_mac: Some(mac),
            entries: routes.iter().map(entry).collect(),
            ..Packet::default()
        };
        for question in self.inquiry.observe(&packet) {
            self.first_hops.push(question.first_hop);
            self.inquiry.on_answer(
                packet.time + Duration::from_millis(5),
                &question,
                answer.clone(),
            );
        }
    }

    /// r2 repeats a route every 30 s, and a forger may repeat another metric for it every 5 s.
    fn play(&mut self, seconds: u32, route: (u8, u32), forged: Option<u32>, answer: &Answer) {
        for _ in 0..seconds {
            self.second += 1;
            if self.second.is_multiple_of(30) {
                self.send(R2_MAC, &[route, (12, 1)], answer);
            } else if let Some(metric) = forged.filter(|_| self.second % 5 == 2) {
                self.send(R2_MAC, &[(route.0, metric)], answer);
            }
        }
    }

    fn review(&mut self) -> Review {
        let mut review = Review::default();
        self.inquiry.amend(self.now(), &mut review);
        review
    }

    #[track_caller]
    fn finding(&mut self) -> Finding {
        let mut findings = self.review().findings;
        assert_eq!(findings.len(), 1, "{findings:#?}");
        findings.remove(0)
    }
}

/// What comes of a quarter of an hour in which nothing changes.
fn steady(network: Network, route: (u8, u32), forged: Option<u32>, answer: &Answer) -> Run {
    let mut run = Run::new(network);
    run.play(900, route, forged, answer);
    run
}

#[test]
fn a_forged_unreachable_is_proven_and_nobody_is_blamed() {
    let mut run = steady(network(2), (2, 1), Some(16), &arrived(1));
    let found = run.finding();
    assert_eq!((found.check, found.verdict), ("false-unreachable", Verdict::Proven));
    assert_eq!((found.router, found.candidates.len()), (None, 0));
    assert_eq!(found.destinations, ["198.18.2.0/24"]);
    assert_eq!(found.evidence.packets.len(), 2);

    run.play(100, (2, 1), None, &arrived(1));
    assert_eq!(run.review().findings, []);
}

#[test]
fn a_router_that_forwards_to_what_it_calls_unreachable_is_named() {
    let found = steady(network(6), (6, 16), None, &arrived(4)).finding();
    assert_eq!((found.check, found.router.as_deref()), ("false-unreachable", Some("r2")));
}

#[test]
fn a_subnet_that_is_really_down_is_no_finding() {
    for answer in [DEAF, LOST, down()] {
        assert_eq!(steady(network(2), (2, 16), Some(16), &answer).review().findings, []);
    }
}

#[test]
fn poisoned_reverse_is_no_finding() {
    // By r1 and r4: with link 23 down, and where that is as short as the way by r3.
    for (subnet, routers) in [(6, 6), (4, 3), (1, 2)] {
        let mut run = steady(network(subnet), (subnet, 16), None, &arrived(routers));
        assert_eq!(run.review().findings, []);
    }
}

#[test]
fn an_arrival_that_another_router_could_have_carried_proves_nothing() {
    // r1 too is two routers from link 34.
    assert_eq!(steady(network(34), (34, 16), None, &arrived(2)).review().findings, []);
}

#[test]
fn routers_that_are_not_described_may_offer_a_way_back() {
    let partial = |far| Network { is_partial: true, ..network(far) };
    assert_eq!(steady(partial(6), (6, 16), None, &arrived(4)).review().findings, []);
    assert_eq!(steady(partial(2), (2, 16), None, &arrived(1)).review().findings.len(), 1);
}

#[test]
fn a_second_subnet_of_the_same_interface_may_be_poisoned() {
    let mut network = network(2);
    for index in [0, 2] {
        network.routers[1].interfaces[index].name = Some("eth0".to_owned());
    }
    assert_eq!(steady(network, (2, 16), None, &arrived(1)).review().findings, []);
}

#[test]
fn so_may_one_that_has_another_label_on_the_same_hardware() {
    let mut network = network(2);
    for (index, name) in [(0, "eth0"), (2, "eth0:1")] {
        let interface = &mut network.routers[1].interfaces[index];
        (interface.name, interface.mac) = (Some(name.to_owned()), Some(R2_MAC));
    }
    assert_eq!(steady(network, (2, 16), None, &arrived(1)).review().findings, []);
}

#[test]
fn an_answer_to_a_diagnostic_query_is_no_claim() {
    let mut run = Run { port: 40_000, ..Run::new(network(6)) };
    run.play(900, (6, 16), None, &arrived(4));
    assert_eq!(run.review().findings, []);
}

#[test]
fn a_hold_down_is_no_finding() {
    let mut run = Run::new(network(6));
    run.play(240, (6, 16), None, &arrived(4));
    assert_eq!(run.review().findings, []);
}

#[test]
fn a_flapping_subnet_is_no_finding_although_it_is_up_whenever_it_is_asked() {
    let mut run = Run::new(network(2));
    for _ in 0..300 {
        for metric in [16, 1] {
            run.second += 4;
            run.send(R2_MAC, &[(2, metric)], &arrived(1));
            assert_eq!(run.review().findings, []);
        }
    }
}

#[test]
fn one_answer_that_agrees_starts_the_wait_again() {
    let mut run = Run::new(network(2));
    for _ in 0..10 {
        run.play(200, (2, 16), Some(16), &arrived(1));
        assert_eq!(run.review().findings, []);
        run.play(15, (2, 16), Some(16), &DEAF);
    }
}

#[test]
fn a_sensor_that_is_down_leaves_the_claim_unverified() {
    let mut run = steady(network(2), (2, 1), Some(16), &down());
    let review = run.review();
    assert_eq!(review.findings, []);
    let sentence = "The paths from r2 to 198.18.2.0/24 are unverified: sensor far gives no answer \
                    (connection refused).";
    assert_eq!(run.inquiry.blind_spots()[0], sentence);
    assert_eq!(run.inquiry.silent_sensors(run.now())["far"], sentence);

    run.play(60, (2, 1), None, &arrived(1));
    assert!(run.inquiry.silent_sensors(run.now()).is_empty());
}

#[test]
fn a_finding_outlives_its_witness_but_not_the_lie() {
    let mut run = steady(network(2), (2, 1), Some(16), &arrived(1));
    run.play(900, (2, 1), Some(16), &down());
    assert_eq!(run.finding().check, "false-unreachable");
    run.play(100, (2, 1), None, &down());
    assert_eq!(run.review().findings, []);
}

#[test]
fn a_metric_must_fit_the_routers_that_the_question_crossed() {
    for (metric, routers) in [(4, 4), (6, 6)] {
        assert_eq!(steady(network(6), (6, metric), None, &arrived(routers)).review().findings, []);
    }
    for (metric, routers, way) in [(6, 4, "further"), (4, 6, "nearer")] {
        let found = steady(network(6), (6, metric), None, &arrived(routers)).finding();
        assert_eq!((found.check, found.verdict), ("refuted-metric", Verdict::Suspect));
        assert!(found.message.contains(way) && found.router.is_none(), "{found:?}");
    }
}

#[test]
fn a_declared_cost_allows_a_metric_above_the_hops() {
    let mut network = network(6);
    network.routers[2].interfaces[2].cost = 3;
    assert_eq!(steady(network, (6, 6), None, &arrived(4)).review().findings, []);
}

#[test]
fn a_sensor_on_the_way_tests_an_optimal_metric_beyond_it() {
    assert_eq!(steady(network(35), (6, 4), None, &arrived(2)).review().findings, []);
    assert_eq!(steady(network(35), (6, 6), None, &arrived(4)).review().findings, []);
    assert_eq!(steady(network(35), (6, 16), None, &arrived(2)).review().findings, []);
    let found = steady(network(35), (6, 4), None, &arrived(4)).finding();
    assert_eq!((found.check, &*found.destinations[0]), ("refuted-metric", "198.18.6.0/24"));
    // r2 has a way to stub 4 that does not cross link 34.
    assert_eq!(steady(network(34), (4, 3), None, &arrived(3)).review().findings, []);
}

#[test]
fn a_path_is_broken_only_if_it_once_worked_and_the_far_end_is_sound() {
    let after_working = |answer| {
        let mut run = steady(network(6), (6, 4), None, &arrived(4));
        run.play(900, (6, 4), None, answer);
        run
    };
    assert_eq!(after_working(&LOST).finding().check, "broken-path");
    for mut run in [after_working(&DEAF), steady(network(6), (6, 4), None, &LOST)] {
        let review = run.review();
        assert_eq!(review.findings, []);
        assert!(run.inquiry.blind_spots()[0].contains("unverified: sensor far"));
    }
}

#[test]
fn a_proof_takes_the_place_of_a_suspicion_but_not_of_another_proof() {
    for (verdict, kept) in
        [(Verdict::Suspect, "false-unreachable"), (Verdict::Proven, "conflicting-updates")]
    {
        let mut known = Finding::new("conflicting-updates", verdict, String::new());
        known.destinations = vec!["198.18.2.0/24".to_owned()];
        let mut review = Review { findings: vec![known], ..Review::default() };
        let mut run = steady(network(2), (2, 1), Some(16), &arrived(1));
        run.inquiry.amend(run.now(), &mut review);
        assert_eq!(review.findings.iter().map(|it| it.check).collect::<Vec<_>>(), [kept]);
    }
}

#[test]
fn a_proof_stays_while_the_suspicion_of_the_same_packets_does() {
    let mut run = steady(network(2), (2, 1), Some(16), &arrived(1));
    let mut suspicion = Finding { check: "conflicting-updates", ..run.finding() };
    suspicion.verdict = Verdict::Suspect;
    run.play(200, (2, 1), None, &arrived(1));
    for (last_seen, kept) in
        [(suspicion.last_seen, Verdict::Proven), (Some(run.now()), Verdict::Suspect)]
    {
        let findings = vec![Finding { last_seen, ..suspicion.clone() }];
        let mut review = Review { findings, ..Review::default() };
        run.inquiry.amend(run.now(), &mut review);
        assert_eq!(review.findings.iter().map(|it| it.verdict).collect::<Vec<_>>(), [kept]);
    }
}

#[test]
fn a_lie_from_before_a_restart_is_not_taken_to_have_stopped() {
    let mut run = Run::new(network(2));
    let mut review = Review { is_complete: true, ..Review::default() };
    run.play(100, (2, 1), Some(16), &arrived(1));
    run.inquiry.amend(run.now(), &mut review);
    assert!(review.findings.is_empty() && !review.is_complete);
}

#[test]
fn an_answer_is_cached_and_a_flood_buys_no_more_questions() {
    assert_eq!(steady(network(2), (2, 1), None, &arrived(1)).first_hops.len(), 8);
    let mut run = Run::new(network(2));
    for _ in 0..100 {
        run.second += 1;
        (0..100).for_each(|_| run.send(R2_MAC, &[(2, 16)], &arrived(1)));
    }
    assert_eq!(run.first_hops.len(), 10);
}

#[test]
fn a_forger_cannot_draw_the_questions_to_itself() {
    let mut run = Run::new(network(2));
    for _ in 0..10 {
        run.play(30, (2, 1), None, &arrived(1));
        run.send(Mac([2, 0, 0, 0, 0xee, 0xee]), &[(2, 16)], &arrived(1));
    }
    assert!(run.first_hops.len() > 5 && run.first_hops.iter().all(|&mac| mac == R2_MAC));
}

#[test]
fn a_budget_allows_a_burst_and_then_its_rate() {
    let mut budget = Budget::per_second(20);
    let mut spent_at = |millis| {
        let now = Timestamp::default() + Duration::from_millis(millis);
        (0..100).filter(|_| budget.spend(now)).count()
    };
    assert_eq!([9000, 9500, 60_000, 0, 1000].map(&mut spent_at), [20, 10, 20, 0, 20]);
}
