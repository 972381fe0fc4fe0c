//! Sensors that say what they should not.

use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio_rustls::TlsStream;

use super::*;
use crate::tls::Endpoint;
use crate::uplink::message::{PROTOCOL, Receipt};

/// A sensor that sends whatever it is given.
struct Raw(TlsStream<TcpStream>, Runtime);

impl Raw {
    fn connect(site: &Site, identity: &Identity) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let stream = runtime.block_on(async {
            let stream = TcpStream::connect(site.address).await.unwrap();
            Endpoint::new(identity, PROTOCOL).unwrap().connect(stream, Role::Collector).await
        });
        Self(stream.unwrap().0, runtime)
    }

    fn send_bytes(&mut self, bytes: &[u8]) -> Receipt {
        self.1.block_on(async {
            self.0.write_all(bytes).await.unwrap();
            self.0.flush().await.unwrap();
            PROTOCOL.receive(&mut self.0).await.unwrap()
        })
    }

    fn send(&mut self, reports: &[Value], status: &Value) -> Receipt {
        self.send_bytes(&PROTOCOL.encode(&message(reports, status)).unwrap())
    }
}

pub(super) fn message(reports: &[Value], status: &Value) -> Value {
    json!({ "domain": "default", "sent": clock::now(), "reports": reports, "status": status })
}

/// A report that claims to be from s1.
pub(super) fn report(id: &str, revision: u64, router: &str, has_ended: bool) -> Value {
    let mut record = json!(lie_of(Some(router), "a"));
    let life = json!({
        "id": id, "revision": revision, "state": if has_ended { "resolved" } else { "open" },
        "domain": "elsewhere", "sensors": ["s1"], "opened": clock::now(),
        "resolved": has_ended.then(clock::now), "accepted": null,
    });
    record.as_object_mut().unwrap().extend(life.as_object().unwrap().clone());
    json!({ "record": record })
}

#[test]
fn a_sensor_can_neither_speak_for_another_nor_end_its_findings() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    s1.find(&[&lie_of(Some("r1"), "a")]);
    s1.wait_for_delivery();
    let mut s2 = Raw::connect(&site, &site.office.sensor("s2"));
    let ticket = s2.send(&[], &json!({})).ticket;
    let reports = [report(&s1.records()[0].id, 99, "r1", true), report("new", 1, "r7", false)];
    let health = json!({ "sensor": "s1", "role": "forged" });
    s2.send(&reports, &json!({ "ticket": ticket, "health": health, "is_complete": true }));

    let records = hub.wait_for_states(&[State::Open; 2]);
    assert_eq!((&*records[0].domain, &records[0].sensors[..]), ("default", &["s2".to_owned()][..]));
    let forged = hub.station.healths().into_iter().filter(|health| health.role == "forged");
    assert_eq!(forged.map(|health| health.sensor).collect::<Vec<_>>(), ["s2"]);
}

#[test]
fn copies_and_late_reports_change_nothing() {
    let site = Site::new();
    let hub = site.collector();
    let mut s1 = Raw::connect(&site, &site.office.sensor("s1"));
    for (revision, has_ended) in [(1, false), (1, false), (2, true), (1, false), (2, true)] {
        s1.send(&[report("a", revision, "r1", has_ended)], &Value::Null);
    }
    assert_eq!(hub.records().len(), 1);

    let empty = json!({ "ticket": s1.send(&[], &json!({})).ticket, "is_complete": true });
    s1.send(&[], &empty);
    s1.send(&[report("b", 1, "r2", false)], &Value::Null);
    for _ in 0..3 {
        s1.send(&[], &empty);
        thread::sleep(SILENCE * 3 / 5);
    }
    hub.wait_for("sensor s1 has gone silent");
    hub.wait_for_states(&[State::Open, State::Resolved]);
}

#[test]
fn a_sensor_with_a_wrong_clock_is_read_by_the_collectors() {
    let site = Site::new();
    let hub = site.collector();
    let mut message = message(&[report("a", 1, "r1", false)], &Value::Null);
    message["sent"] = json!("1970-01-01T01:00:00Z");
    message["reports"][0]["record"]["first_seen"] = json!("1970-01-01T00:00:00Z");
    Raw::connect(&site, &site.office.sensor("s1")).send_bytes(&PROTOCOL.encode(&message).unwrap());
    let age = clock::now().since(hub.records()[0].finding.first_seen.unwrap());
    assert_eq!(age.as_secs() / 60, 60);
}

#[test]
fn strangers_and_sensors_out_of_place_are_refused_and_told_why() {
    let site = Site::new();
    let (domains, retired) = (vec!["default".to_owned()], vec!["old".to_owned()]);
    let hub = site.collector_with(Settings { domains, retired, ..Settings::default() });
    let cases = [
        (Office::new().sensor("s1"), "default", "its certificate is from another authority"),
        (site.office.sensor("old"), "default", "old is retired"),
        (site.office.sensor("s2"), "west", "does not serve domain west"),
        (site.office.issue("s3", Role::Sensor, Some("west")), "default", "not for domain default"),
    ];
    let sensors = cases.map(|(identity, domain, why)| {
        let sensor = Daemon::open(identity, |it| it.domain = domain.to_owned());
        let sensor = sensor.report_to(&site.uplink());
        sensor.find(&[&lie_of(Some("r1"), "a")]);
        sensor.wait_for(why);
        assert_eq!(sensor.station.alerts_waiting(), 1);
        sensor
    });
    assert_eq!((hub.records().len(), hub.station.healths().len()), (0, 1));
    // Each waits in vain for its queue to empty.
    thread::scope(|scope| _ = sensors.map(|sensor| scope.spawn(|| drop(sensor))));
}

#[test]
fn garbage_is_answered_with_its_fault_and_spoils_nothing_else() {
    let site = Site::new();
    let hub = site.collector();
    let connect = || Raw::connect(&site, &site.office.sensor("s1"));
    for (bytes, fault) in [
        (&b"\x02\0\0\0\x02{}"[..], "version 2"),
        (b"\x01\xff\xff\xff\xff", "4294967295 bytes"),
        (b"\x01\0\0\0\x02{]", "cannot be read"),
        (b"\x01\0\0\0\x02{}", "is not a name"),
    ] {
        assert!(connect().send_bytes(bytes).error.unwrap().contains(fault), "{fault}");
    }
    let mut unknown = report("a", 1, "r1", false);
    unknown["record"]["check"] = json!("yet-to-come");
    let receipt = connect().send(&[unknown, report("b", 1, "r2", false)], &Value::Null);
    assert_eq!((receipt.error, hub.records().len()), (None, 1));
    hub.wait_for("from a later release");
}

#[test]
fn a_flood_meets_a_cap_that_others_do_not() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    let mut s2 = Raw::connect(&site, &site.office.sensor("s2"));
    for batch in 0..5 {
        let names = (0..64).map(|number| format!("{batch}-{number}"));
        s2.send(&names.map(|it| report(&it, 1, &it, false)).collect::<Vec<_>>(), &Value::Null);
    }
    hub.wait_for("sensor s2 has 256 open findings");
    s1.find(&[&lie_of(Some("r1"), "a")]);
    hub.wait_for_states(&[State::Open; sensor::MOST_OPEN + 1]);
}

#[test]
fn a_sensor_that_sends_too_much_runs_into_debt_alone() {
    let office = Office::new();
    let hub = Daemon::open(office.collector("hub"), |_| {});
    let (door, _letters) = Door::new(hub.station.clone(), Settings::default());
    let s1 = office.sensor("s1");
    for _ in 0..100 {
        assert!(door.admit(s1.holder(), &vec![0; 1 << 20]).is_err());
    }
    assert!(door.debt("s1") > Duration::from_secs(300));
    assert_eq!(door.debt("s2"), Duration::ZERO);
}

#[test]
fn a_sensors_long_lists_are_cut_once_they_add_up() {
    let site = Site::new();
    let hub = site.collector();
    let mut s1 = Raw::connect(&site, &site.office.sensor("s1"));
    for router in ["r1", "r2", "r3", "r4", "r5", "r6"] {
        let mut report = report(router, 1, router, false);
        report["record"]["destinations"] = (0..4000).map(|number| number.to_string()).collect();
        s1.send(&[report], &Value::Null);
    }
    let findings: Vec<_> = hub.records().into_iter().map(|record| record.finding).collect();
    assert_eq!((findings.len(), findings[5].destinations.len()), (6, 4000));
    assert!(findings[0].destinations.len() < 2000);
    assert!(findings[0].evidence.reasoning[0].contains("shortened"));
}
