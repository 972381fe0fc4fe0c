//! What a monitor says from second to second.

mod script;

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::time::Duration;

use script::{NOTHING, Script, network};
use truehop_core::finding::Finding;
use truehop_core::network::Network;
use truehop_core::rip::{Entry, Mask, Packet};
use truehop_core::{Mac, Monitor, Timestamp};

const LONG: Range<u32> = 0..4000;

/// 1 — r1 — 2 — r2 — 3.
fn line() -> Network {
    network(&[&[1, 2], &[2, 3]])
}

/// Both routers on their link, with r2 telling the truth only for some of the time.
fn honest(spans: &[Range<u32>]) -> Script {
    let first = Script::default().says(1, 2, LONG, &[(1, 1), (2, 1)]);
    spans.iter().fold(first, |script, span| script.says(2, 2, span.clone(), &[(2, 1), (3, 1)]))
}

/// r2 makes up subnet 9 for a time.
fn ghost(span: Range<u32>) -> Script {
    honest(&[0..span.start, span.end..LONG.end]).says(2, 2, span, &[(2, 1), (3, 1), (9, 1)])
}

fn at(seconds: u32) -> Timestamp {
    Timestamp::default() + Duration::from_secs(seconds.into())
}

struct Watch {
    monitor: Monitor,
    packets: Vec<Packet>,
    now: u32,
    /// The seconds between reviews.
    step: u32,
    findings: Vec<Finding>,
}

impl Watch {
    fn new(monitor: Monitor, script: Script) -> Self {
        let mut packets = script.packets;
        packets.sort_by_key(|packet| std::cmp::Reverse(packet.time));
        packets.iter_mut().rev().zip(1..).for_each(|(packet, frame)| packet.frame = frame);
        Self { monitor, packets, now: 0, step: 1, findings: Vec::new() }
    }

    fn of(script: Script) -> Self {
        Self::new(Monitor::with_network(line()), script)
    }

    fn in_strides(script: Script) -> Self {
        Self { step: 10, ..Self::of(script) }
    }

    /// Goes on to a time, and returns each change as `second: checks and blame`.
    fn until(&mut self, end: u32) -> Vec<String> {
        let gist = |findings: &[Finding]| {
            let each = findings.iter().map(|found| {
                format!(
                    " {}{}",
                    found.check,
                    found.router.as_ref().map_or(String::new(), |it| format!("({it})"))
                )
            });
            each.collect::<String>()
        };
        let mut changes = Vec::new();
        while self.now < end {
            self.now += self.step;
            while let Some(packet) = self.packets.pop_if(|packet| packet.time <= at(self.now)) {
                self.monitor.observe(&packet);
            }
            let findings = self.monitor.review(at(self.now)).findings;
            if gist(&findings) != gist(&self.findings) {
                changes.push(format!("{}:{}", self.now, gist(&findings)));
            }
            self.findings = findings;
        }
        changes
    }

    /// Loses all packets in a span.
    fn miss(&mut self, span: Range<u32>) {
        self.packets.retain(|packet| !(at(span.start)..at(span.end)).contains(&packet.time));
    }
}

#[test]
fn a_proven_lie_shows_at_once_is_named_when_borne_out_and_ends_after_three_periods() {
    let changes = Watch::of(ghost(0..300)).until(1500);
    assert_eq!(changes, ["2: ghost-prefix", "62: ghost-prefix(r2)", "363:"]);
}

#[test]
fn a_lie_that_comes_back_is_dated_anew() {
    let mut watch = Watch::of(ghost(0..300).says(2, 2, 600..601, &[(9, 1)]));
    watch.until(605);
    assert!(watch.findings[0].first_seen > Some(at(600)));
}

#[test]
fn a_fault_of_the_protocol_ends_when_it_is_no_longer_sent() {
    let script = honest(&[LONG]).says(2, 2, 300..400, &[(3, 300)]);
    let changes = Watch::new(Monitor::new(), script).until(900);
    assert_eq!(changes, ["302: invalid-metric(10.0.2.2)", "483:"]);
}

#[test]
fn a_forged_invalid_metric_is_one_finding_that_clears_the_router() {
    for metric in [17, 255] {
        let script = honest(&[LONG]).says_every(5000, 2, 2, 302..600, &[(3, metric)]);
        assert_eq!(script.against(&line()), ["suspect invalid-metric - 10.0.3.0/24"]);
        let changes = Watch::of(script).until(1500);
        let changes: Vec<_> = changes.iter().map(|it| it.split_once(':').unwrap().1).collect();
        assert_eq!(changes, [" invalid-metric(r2)", " invalid-metric", ""]);
    }
}

#[test]
fn a_fault_of_the_protocol_calls_its_router_by_name() {
    let mut watch = Watch::of(honest(&[LONG]).says(2, 2, 30..60, &[(3, 300)]));
    watch.until(40);
    assert_eq!(watch.findings[0].message, "r2 announces 10.0.3.0/24 at a metric above 255");
}

#[test]
fn a_router_that_falls_silent_just_before_a_new_description_is_noticed() {
    let mut watch = Watch::of(honest(&[0..300, 1000..4000]));
    watch.until(320);
    watch.monitor.set_network(network(&[&[1, 2, 7], &[2, 3]]));
    assert_eq!(watch.until(1100), ["530: silent-router", "1002:"]);
}

#[test]
fn a_sensor_that_goes_deaf_after_a_new_description_takes_nobody_for_silent() {
    let mut watch = Watch::of(honest(&[LONG]));
    watch.miss(290..2000);
    watch.until(290);
    watch.monitor.set_network(network(&[&[1, 2, 7], &[2, 3]]));
    watch.monitor.note_deafness(at(290), |_| true);
    assert_eq!(watch.until(2000), NOTHING);
}

#[test]
fn silence_shows_even_if_nothing_at_all_is_heard_and_lasts_until_the_router_is_back() {
    let mut watch = Watch::of(honest(&[LONG]));
    watch.miss(290..3000);
    let changes = watch.until(3100);
    assert_eq!(
        changes,
        ["451: silent-router", "452: silent-router silent-router", "3001: silent-router", "3002:"]
    );
}

#[test]
fn a_deaf_sensor_takes_nobody_for_silent() {
    let mut watch = Watch::of(honest(&[LONG]));
    watch.miss(290..2000);
    watch.until(290);
    watch.monitor.note_deafness(at(290), |_| true);
    assert_eq!(watch.until(2000), NOTHING);
    watch.monitor.note_loss(at(2000), |_| true);
    assert_eq!(watch.until(3000), NOTHING);
}

#[test]
fn a_lie_neither_ends_nor_loses_its_liar_while_the_sensor_is_deaf() {
    let mut watch = Watch::of(ghost(0..2400));
    watch.miss(290..2000);
    watch.until(290);
    watch.monitor.note_deafness(at(290), |_| true);
    assert_eq!(watch.until(2000), NOTHING);
    watch.monitor.note_loss(at(2000), |_| true);
    assert_eq!(watch.until(3000), ["2463:"]);
}

#[test]
fn a_clock_that_goes_back_changes_no_finding() {
    let mut watch = Watch::of(ghost(0..1500));
    watch.until(1000);
    (watch.now, watch.packets) = (10, Watch::of(ghost(0..1500)).packets);
    watch.miss(0..10);
    assert_eq!(watch.until(1600), ["1563:"]);
}

#[test]
fn a_new_description_ends_only_the_findings_that_it_explains() {
    let mut watch = Watch::of(ghost(0..3000));
    watch.until(300);
    watch.monitor.set_network(network(&[&[1, 2, 7], &[2, 3]]));
    assert_eq!(watch.until(450), NOTHING);
    watch.monitor.set_network(network(&[&[1, 2], &[2, 3, 9]]));
    assert_eq!(watch.until(1500), ["542:"]);
}

#[test]
fn a_router_that_was_silent_before_a_restart_stays_so() {
    let mut watch = Watch::of(honest(&[0..300, 3000..4000]));
    watch.until(600);
    watch.monitor = Monitor::with_network(line());
    watch.monitor.resume(watch.findings.clone());
    assert_eq!(watch.until(3100), ["3002:"]);
}

#[test]
fn a_review_is_complete_once_the_slowest_check_has_had_its_time() {
    let mut watch = Watch::of(honest(&[LONG]));
    watch.until(500);
    assert!(!watch.monitor.review(at(500)).is_complete);
    watch.until(610);
    assert!(watch.monitor.review(at(610)).is_complete);
}

/// Adds a hundred packets a second, each changed by its own number.
fn flood(mut script: Script, span: Range<u32>, invent: impl Fn(&mut Packet, u32)) -> Script {
    let packets = Script::default().says_every(10, 2, 2, span, &[(3, 1)]).packets;
    for (mut packet, number) in packets.into_iter().zip(0..) {
        invent(&mut packet, number);
        script.packets.push(packet);
    }
    script
}

fn invent_source(packet: &mut Packet, number: u32) {
    let [a, b, c, d] = number.to_be_bytes();
    packet.source = SocketAddr::new(Ipv4Addr::from(0x6440_0000 + number).into(), 520);
    packet.source_mac = Some(Mac([2, 0, a, b, c, d]));
}

#[test]
fn a_flood_of_sources_is_reported_hides_no_lie_and_is_forgotten() {
    let mut watch = Watch::in_strides(flood(ghost(390..450), 300..540, invent_source));
    let changes = watch.until(1500);
    let expected = [
        "310: unknown-speaker",
        "350: unknown-speaker limit-reached",
        "400: unknown-speaker ghost-prefix limit-reached",
        "520: unknown-speaker limit-reached",
    ];
    assert_eq!(changes[..4], expected);
    assert!(changes.len() <= 6 && watch.findings.is_empty(), "{changes:?}");
    assert_eq!(watch.monitor.picture().routers.len(), 2);
}

#[test]
fn a_flood_of_prefixes_is_reported_and_leaves_room_again_when_it_ends() {
    let script = flood(ghost(1200..1230), 300..320, |packet, number| {
        let address = |entry| Ipv4Addr::from(0x6440_0000 + number * 25 + entry).into();
        packet.entries =
            (0..25).map(|entry| Entry::new(address(entry), Mask::Length(32), 1)).collect();
    });
    let mut watch = Watch::in_strides(script);
    watch.until(320);
    assert_eq!(watch.findings.iter().filter(|found| found.check == "limit-reached").count(), 1);
    watch.until(600);
    assert_eq!(watch.findings, []);
    watch.until(1210);
    assert_eq!(watch.findings[0].destinations, ["10.0.9.0/24"]);
}

#[test]
fn a_flood_of_faulty_senders_is_one_finding_throughout() {
    let script = flood(honest(&[LONG]), 300..450, |packet, number| {
        invent_source(packet, number);
        packet.source.set_port(5000);
    });
    assert_eq!(Watch::in_strides(script).until(900), ["310: wrong-port", "550:"]);
}
