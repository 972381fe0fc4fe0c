//! Through a real NATS server on loopback.

use std::fs;
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::trust::{message, report};
use super::*;
use crate::nats::{Channel, Seals};

struct Server {
    child: Child,
    address: SocketAddr,
    _folder: TempDir,
}

impl Server {
    fn start(configuration: &str) -> Self {
        Self::start_at(free_address(), configuration)
    }

    fn start_at(address: SocketAddr, configuration: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let text =
            format!("listen: \"{address}\"\njetstream {{ store_dir: data }}\n{configuration}");
        fs::write(folder.path().join("nats.conf"), text).unwrap();
        let mut command = Command::new("nats-server");
        command.args(["-c", "nats.conf"]).current_dir(&folder).stderr(Stdio::null());
        let server = Self { child: command.spawn().unwrap(), address, _folder: folder };
        wait_until(|| TcpStream::connect(address).is_ok());
        server
    }

    fn settings(&self, login: &str) -> NatsSettings {
        NatsSettings { url: format!("nats://{login}{}", self.address), ..NatsSettings::default() }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn collector(identity: Identity, nats: NatsSettings, domains: &[&str]) -> Daemon {
    let domains = domains.iter().map(|&domain| domain.to_owned()).collect();
    let settings = Settings { nats: Some(nats), domains, ..Settings::default() };
    Daemon::open(identity, |_| {}).collect(settings)
}

fn sensor(identity: Identity, nats: NatsSettings, domain: &str) -> Daemon {
    Daemon::open(identity, |it| it.domain = domain.to_owned()).report_to(&Uplink::Nats(nats))
}

#[test]
#[ignore = "needs nats-server"]
fn collectors_share_the_domains_and_a_spare_takes_over() {
    let (office, server) = (Office::new(), Server::start(""));
    let collector =
        |name, domain| collector(office.collector(name), server.settings(""), &[domain]);
    let (east, west) = (collector("c1", "east"), collector("c2", "far.west"));
    let sensors = [("s.1", "east"), ("s.2", "far.west")]
        .map(|(name, domain)| sensor(office.sensor(name), server.settings(""), domain));
    for sensor in &sensors {
        sensor.find(&[&lie_of(Some("r1"), "a")]);
    }
    assert_eq!(east.wait_for_states(&[State::Open])[0].sensors, ["s.1"]);
    assert_eq!(west.wait_for_states(&[State::Open])[0].sensors, ["s.2"]);

    let spare = collector("c3", "east");
    spare.wait_for("another collector has it");
    let greedy = self::collector(office.collector("c4"), server.settings(""), &[]);
    greedy.wait_for("another collector has it");
    drop((greedy, east));
    // JetStream keeps this one, and the sensor's status brings the older one over.
    sensors[0].find(&[&lie_of(Some("r1"), "a"), &lie_of(Some("r2"), "b")]);
    sensors[0].find(&[&lie_of(Some("r1"), "a")]);
    sensors[0].wait_for_delivery();
    wait_until(|| spare.records().len() == 2 && spare.said("resolved") == 1);
    assert_eq!(west.records().len(), 1);
}

#[test]
#[ignore = "needs nats-server"]
fn only_what_a_sensor_has_signed_for_its_own_subject_is_taken() {
    let (office, server) = (Office::new(), Server::start(""));
    let hub = collector(office.collector("hub"), server.settings(""), &[]);
    hub.wait_for("collecting");
    let [s1, s2] = ["s1", "s2"].map(|name| Channel::Reports.subject("default", name));
    let seal = |identity, subject: &str, router| {
        let message = message(&[report(router, 1, router, false)], &Value::Null);
        Seals::new(identity).seal(subject, &message).unwrap()
    };
    let mut altered = seal(office.sensor("s1"), &s1, "r4");
    let place = altered.windows(2).rposition(|bytes| bytes == b"r4").unwrap();
    altered[place + 1] = b'5';
    let messages = [
        (b"garbage".to_vec(), "it is not sealed"),
        (seal(office.sensor("s2"), &s1, "r1"), "s2 may not speak there"),
        (seal(office.sensor("s2"), &s2, "r2"), "s2 did not sign it"),
        (seal(Office::new().sensor("s1"), &s1, "r3"), "from another authority"),
        (altered, "s1 did not sign it"),
        (seal(office.collector("hub"), &s1, "r6"), "not a sensor's"),
        (seal(office.sensor("s1"), &s1, "r7"), "opened"),
    ];
    let (runtime, nats) = (hub.station.runtime(), Nats::new(&server.settings("")).unwrap());
    let connection = runtime.block_on(nats.connect("s2")).unwrap();
    for (sealed, answer) in messages {
        runtime.block_on(connection.store(s1.clone(), sealed)).unwrap();
        hub.wait_for(answer);
    }
    assert_eq!(hub.wait_for_states(&[State::Open])[0].finding.router.as_deref(), Some("r7"));
}

#[test]
#[ignore = "needs nats-server"]
fn a_sensor_keeps_what_its_share_of_the_stream_has_no_room_for() {
    let (office, server) = (Office::new(), Server::start(""));
    let start = || collector(office.collector("hub"), server.settings(""), &[]);
    start().wait_for("collecting");
    let [s1, s2] = ["s1", "s2"].map(|it| sensor(office.sensor(it), server.settings(""), "default"));
    let (runtime, nats) = (s1.station.runtime(), Nats::new(&server.settings("")).unwrap());
    let connection = runtime.block_on(nats.connect("s1")).unwrap();
    let fill = || connection.store(Channel::Reports.subject("default", "s1"), Vec::new());
    assert_eq!((0..300).filter(|_| runtime.block_on(fill()).is_ok()).count(), 256);
    s1.find(&[&lie_of(Some("r1"), "a")]);
    s1.find(&[]);
    s2.find(&[&lie_of(Some("r2"), "a")]);
    s2.wait_for_delivery();
    assert_eq!(s1.station.alerts_waiting(), 2);
    start().wait_for_states(&[State::Resolved, State::Open]);
}

#[test]
#[ignore = "needs nats-server"]
fn the_manuals_permissions_suffice_over_tls() {
    let (office, folder, address) = (Office::new(), TempDir::new().unwrap(), free_address());
    let (hub, s1) = (office.collector("hub"), office.sensor("s1"));
    let made = rcgen::generate_simple_self_signed([address.ip().to_string()]).unwrap();
    let path = folder.path().join("server.pem");
    fs::write(&path, made.signing_key.serialize_pem() + &made.cert.pem()).unwrap();
    let manual = include_str!("../../../../../docs/collect.md");
    let permissions = manual.split("```").find_map(|block| block.strip_prefix("nats\n")).unwrap();
    let (ours, theirs) = (path.display(), office.path_of("s1"));
    let tls = format!(
        "tls {{ cert_file: \"{ours}\", key_file: \"{ours}\", ca_file: \"{}\", verify: true }}",
        office.path_of("hub").display()
    );
    let server = Server::start_at(address, &format!("{tls}\n{permissions}"));
    let settings = |login| NatsSettings {
        authorities: Some(path.clone()),
        certificate: Some(theirs.clone()),
        ..server.settings(login)
    };
    let hub = collector(hub, settings("hub:change%2Dme@"), &["east"]);
    let s1 = sensor(s1, settings("s1:change-me-too@"), "east");
    s1.find(&[&lie_of(Some("r1"), "a")]);
    s1.wait_for("reporting to NATS");
    s1.wait_for_delivery();
    hub.wait_for_states(&[State::Open]);

    let wrong = sensor(office.sensor("s2"), settings("s1:hunter2@"), "east");
    wrong.wait_for("authorization violation");
    assert_eq!(wrong.said("hunter2"), 0);
    let borrowed = sensor(office.sensor("s3"), settings("s1:change-me-too@"), "east");
    borrowed.wait_for("ermissions Violation");
}
