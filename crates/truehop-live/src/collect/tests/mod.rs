//! Real stations that talk over loopback.

mod healing;
mod nats;
mod trust;

use std::net::TcpListener;
use std::sync::Mutex;
use std::thread::{self, JoinHandle};
use std::time::Instant;

use truehop_core::finding::Finding;

use super::*;
use crate::life::Review;
use crate::life::tests::{lie, review};
use crate::record::Frame;
use crate::tls::tests::Office;
use crate::{Alert, Console, Filter, Identity, Record, State, Uplink, clock};

const PATIENCE: Duration = Duration::from_secs(60);
const SILENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Transcript(Arc<Mutex<Vec<String>>>);

impl Console for Transcript {
    fn alert(&self, alert: &Alert) {
        self.note(&alert.text);
    }

    fn note(&self, message: &str) {
        eprintln!("{message}");
        self.0.lock().unwrap().push(message.to_owned());
    }

    fn warning(&self, message: &str) {
        self.note(message);
    }

    fn error(&self, message: &str) {
        self.note(message);
    }
}

/// It closes when it is dropped.
struct Daemon {
    station: Station,
    transcript: Transcript,
    collector: Option<JoinHandle<Result<()>>>,
}

impl Daemon {
    fn open(identity: Identity, adjust: impl FnOnce(&mut crate::Settings)) -> Self {
        let name = identity.holder().name.clone();
        let mut settings = crate::Settings { name, identity: Some(identity), ..Default::default() };
        adjust(&mut settings);
        let transcript = Transcript::default();
        let station = Station::open("test", settings, Box::new(transcript.clone())).unwrap();
        Self { station, transcript, collector: None }
    }

    fn report_to(self, uplink: &Uplink) -> Self {
        uplink.start(&self.station).unwrap();
        self
    }

    fn collect(mut self, settings: Settings) -> Self {
        let (station, settings) = (self.station.clone(), Settings { silence: SILENCE, ..settings });
        self.collector = Some(thread::spawn(move || run(&station, settings)));
        self
    }

    /// Makes these all that the sensor finds.
    fn find(&self, findings: &[&Finding]) {
        let crate::Settings { name, domain, .. } = self.station.settings();
        let mut review = Review { domain: domain.clone(), ..review(findings) };
        for standing in &mut review.standing {
            standing.sensors = vec![name.clone()];
            let time = standing.finding.first_seen.unwrap();
            standing.frames = vec![Frame { tap: "eth0".to_owned(), time, data: vec![1, 2, 3] }];
        }
        self.station.review(review);
    }

    fn records(&self) -> Vec<Record> {
        self.station.records(&Filter::default()).unwrap()
    }

    /// Waits until the records, newest first, are in these states.
    #[track_caller]
    fn wait_for_states(&self, states: &[State]) -> Vec<Record> {
        wait_until(|| self.records().iter().map(|it| it.state).eq(states.iter().copied()));
        self.records()
    }

    fn said(&self, part: &str) -> usize {
        self.transcript.0.lock().unwrap().iter().filter(|line| line.contains(part)).count()
    }

    #[track_caller]
    fn wait_for(&self, part: &str) {
        wait_until(|| self.said(part) > 0);
    }

    #[track_caller]
    fn wait_for_delivery(&self) {
        wait_until(|| self.station.alerts_waiting() == 0);
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.station.stop();
        if let Some(collector) = self.collector.take() {
            collector.join().unwrap().unwrap();
        }
        self.station.close();
    }
}

/// An authority, and an address for a collector.
struct Site {
    office: Office,
    address: SocketAddr,
}

impl Site {
    fn new() -> Self {
        Self { office: Office::new(), address: free_address() }
    }

    fn uplink(&self) -> Uplink {
        Uplink::Direct(self.address.to_string())
    }

    fn sensor(&self, name: &str) -> Daemon {
        Daemon::open(self.office.sensor(name), |_| {}).report_to(&self.uplink())
    }

    fn collector(&self) -> Daemon {
        self.collector_with(Settings::default())
    }

    fn collector_with(&self, settings: Settings) -> Daemon {
        // The last collector's port may take a moment to close.
        wait_until(|| TcpListener::bind(self.address).is_ok());
        let collector = Daemon::open(self.office.collector("hub"), |_| {});
        let collector = collector.collect(Settings { listen: Some(self.address), ..settings });
        collector.wait_for("collecting on");
        collector
    }
}

/// Where a test has loopback's whole range, nothing else can take the port while it is closed.
fn free_address() -> SocketAddr {
    let [a, b, c, ..] = u64::from_str_radix(&crate::record::new_id(), 16).unwrap().to_be_bytes();
    let listener = TcpListener::bind((std::net::Ipv4Addr::new(127, a, b, c | 1), 0));
    listener.or_else(|_| TcpListener::bind("127.0.0.1:0")).unwrap().local_addr().unwrap()
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never came about");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A lie that was told just now.
fn lie_of(router: Option<&str>, destination: &str) -> Finding {
    let mut finding = lie(router, &[destination]);
    (finding.first_seen, finding.last_seen) = (Some(clock::now()), Some(clock::now()));
    finding
}

#[test]
fn one_cause_is_one_finding_that_lasts_as_long_as_any_sensor_sees_it() {
    let site = Site::new();
    let (hub, s1, s2) = (site.collector(), site.sensor("s1"), site.sensor("s2"));
    let mut vague = lie_of(None, "a");
    vague.candidates = vec!["r1".to_owned(), "r2".to_owned()];
    s1.find(&[&vague]);
    s1.wait_for_delivery();
    s2.find(&[&lie_of(Some("r2"), "a")]);
    s2.wait_for_delivery();
    s2.find(&[]);
    s2.wait_for_delivery();
    assert_eq!(hub.records()[0].state, State::Open);

    s1.find(&[]);
    let record = hub.wait_for_states(&[State::Resolved]).remove(0);
    assert_eq!(record.finding.router.as_deref(), Some("r2"));
    assert_eq!(record.sensors, ["s1", "s2"]);
    let frames = hub.station.frames(&record.id).unwrap();
    let frames: Vec<_> = frames.iter().map(|it| (it.tap.as_str(), &it.data[..])).collect();
    assert_eq!(frames, [("s1 eth0", &[1, 2, 3][..]), ("s2 eth0", &[1, 2, 3])]);
    hub.wait_for("resolved");
    assert_eq!(hub.said("opened"), 1);
}

#[test]
fn routing_domains_are_kept_apart() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    let s2 = Daemon::open(site.office.sensor("s2"), |it| it.domain = "west".to_owned());
    let s2 = s2.report_to(&site.uplink());
    for sensor in [&s1, &s2] {
        sensor.find(&[&lie_of(Some("r1"), "a")]);
        sensor.wait_for_delivery();
    }
    let domains: Vec<_> = hub.records().into_iter().map(|record| record.domain).collect();
    assert_eq!(domains, ["west", "default"]);
}

#[test]
fn a_finding_is_accepted_only_if_every_sensor_accepts_it() {
    let site = Site::new();
    let (hub, sensors) = (site.collector(), [site.sensor("s1"), site.sensor("s2")]);
    for sensor in &sensors {
        sensor.find(&[&lie_of(Some("r1"), "a")]);
        sensor.wait_for_delivery();
    }
    for (sensor, state) in sensors.iter().zip([State::Open, State::Accepted]) {
        sensor.station.accept(&sensor.records()[0].id, Some("planned".to_owned())).unwrap();
        sensor.wait_for_delivery();
        assert_eq!(hub.records()[0].state, state);
    }
}

#[test]
fn a_silent_sensor_gives_a_warning_and_resolves_nothing() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    s1.find(&[&lie_of(Some("r1"), "a")]);
    s1.station.warn("link", "eth0 is quiet");
    hub.wait_for("sensor s1: eth0 is quiet");
    drop(s1);
    hub.wait_for("sensor s1 has gone silent");
    assert!(hub.station.healths()[1].problems[0].contains("silent"));
    thread::sleep(SILENCE * 2);
    assert_eq!(hub.records()[0].state, State::Open);
}

#[test]
fn a_finding_too_long_for_a_message_arrives_shortened() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    let mut finding = lie_of(Some("r1"), "a");
    finding.destinations = (0..60_000).map(|subnet| format!("2001:db8:{subnet:x}::/48")).collect();
    s1.find(&[&finding]);
    let arrived = hub.wait_for_states(&[State::Open]).remove(0).finding;
    assert!(arrived.destinations.len() > 1000);
    assert!(finding.destinations.starts_with(&arrived.destinations));
    assert!(arrived.evidence.reasoning[0].contains("shortened"));
}
