//! The sensor's own links and troubles, with packets made by hand in a bare namespace.

use std::process::Command;

use serde_json::Value;

use crate::lab::{Daemon, output_of, wait_until};

const VETH: &str =
    "ip link add near type veth peer far && ip link set near up && ip link set far up";
pub const TRUEHOP: &str = env!("CARGO_BIN_EXE_truehop");
const NETWORK: &str = r#"
timers = { update = 1, timeout = 4 }

[[router]]
name = "r1"
interfaces = [{ address = "192.0.2.1/24" }]
"#;

/// A network namespace, which lasts as long as the process that holds it.
pub struct Host(Daemon);

impl Host {
    pub fn new() -> Self {
        let mut holder = Command::new("unshare");
        holder.args(["--net", "sh", "-c", "echo inside >&2 && exec sleep 600"]);
        let host = Self(Daemon::spawn(&mut holder, "inside"));
        host.sh(VETH);
        host
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.0.id().to_string(), "sh", "-c", line]);
        command
    }

    fn sh(&self, line: &str) -> String {
        output_of(&mut self.command(line))
    }

    pub fn send(&self, words: &str) {
        self.sh(&format!("python3 '{}/tests/watch/inject.py' {words}", env!("CARGO_MANIFEST_DIR")));
    }

    /// A sensor that has no capability but the one that it needs.
    fn watch(&self, words: &str) -> Daemon {
        let line = format!(
            "exec setpriv --bounding-set -all,+net_raw '{TRUEHOP}' watch --format json {words}"
        );
        Daemon::spawn(&mut self.command(&line), "watching")
    }
}

fn summary(mut sensor: Daemon) -> Value {
    sensor.stop();
    sensor.lines().pop().unwrap()
}

fn wait_for_words(sensor: &mut Daemon, words: &str) -> Value {
    sensor.wait_for(words, |line| line["evidence"].to_string().contains(words))
}

#[test]
#[ignore = "needs root"]
fn tagged_sent_and_tunnelled_updates_are_heard_and_a_password_is_not_kept() {
    let (host, folder) = (Host::new(), tempfile::tempdir().unwrap());
    let store = folder.path().join("store").display().to_string();
    host.sh("ip tuntap add tunnel mode tun && ip link set tunnel up");
    let mut sensor =
        host.watch(&format!("--interface near tunnel --interface near --store {store}"));
    assert!(host.sh("ip -details link show near").contains("promiscuity 1"));

    host.send("far 9 127.0.0.0/8 1 --port 53");
    host.send("far 1 10.1.0.0/16 999 --vlan 10 --password open-sesame");
    let found = wait_for_words(&mut sensor, "192.0.2.1 on near vlan 10,");
    host.send("far 2 2001:db8:2::/48 0 --vlan 20 --vlan 30");
    wait_for_words(&mut sensor, "fe80::2 on near vlan 20.30,");
    host.send("near 3 127.0.0.0/8 1");
    wait_for_words(&mut sensor, "192.0.2.3 on near,");
    host.send("tunnel 4 10.4.0.0/16 999 --tun");
    wait_for_words(&mut sensor, "192.0.2.4 on tunnel,");
    assert_eq!(summary(sensor)["packets"], 4);

    let (id, proof) = (found["id"].as_str().unwrap(), folder.path().join("proof.pcap"));
    host.sh(&format!("'{TRUEHOP}' findings {store} pcap {id} {}", proof.display()));
    assert!(!String::from_utf8_lossy(&std::fs::read(&proof).unwrap()).contains("sesame"));
    let audit = host.sh(&format!("'{TRUEHOP}' audit {} || true", proof.display()));
    assert!(audit.contains("invalid-metric") && audit.contains("vlan 10"), "{audit}");
}

#[test]
#[ignore = "needs root"]
fn an_interface_that_goes_away_is_a_warning_and_only_real_silence_is_a_finding() {
    let (host, folder) = (Host::new(), tempfile::tempdir().unwrap());
    let file = folder.path().join("network.toml");
    std::fs::write(&file, NETWORK).unwrap();
    let mut sensor = host.watch(&format!("--interface near --network {}", file.display()));
    host.send("far 1 192.0.2.0/24 1");
    host.sh("ip link delete near");
    sensor.wait_for_note("so nothing is heard there");

    std::fs::write(&file, "[[router]]\nnaem = 1").unwrap();
    sensor.signal("HUP");
    assert!(sensor.wait_for_note("the old network file stays").contains("network.toml:2"));
    // Twice the router's timeout.
    std::thread::sleep(std::time::Duration::from_secs(8));
    assert_eq!(sensor.findings(), [] as [Value; 0]);

    host.sh(VETH);
    sensor.wait_for_note("near is back");
    let silence = sensor.wait_for("r1 is silent", |line| line["check"] == "silent-router");
    sensor.wait_for_note("near has gone quiet");
    host.send("far 1 192.0.2.0/24 1");
    sensor.wait_for("r1 is back", crate::is_end_of(&silence));
    sensor.wait_for_note("RIP is heard on near again");
}

#[test]
#[ignore = "needs root"]
fn every_packet_is_either_read_or_counted_as_dropped() {
    const SENT: u64 = 40_000;
    let host = Host::new();
    let mut sensor = host.watch("--interface near");
    sensor.signal("STOP");
    let state = format!("/proc/{}/status", sensor.id());
    wait_until("it has stopped", || std::fs::read_to_string(&state).unwrap().contains("(stopped)"));
    host.send(&format!("far 1 10.1.0.0/16 1 --count {SENT}"));
    // This sends a multicast report into the full socket, and then waits for its repeat.
    host.sh("ip address add ff02::99/128 dev far autojoin && sleep 1.5");
    sensor.signal("CONT");
    sensor.wait_for_note("the kernel dropped");
    sensor.wait_for_note("no longer dropped");
    let summary = summary(sensor);
    let count = |name: &str| summary[name].as_u64().unwrap();
    assert_eq!((count("packets") + count("dropped"), count("findings")), (SENT, 0));
}

#[test]
#[ignore = "needs root"]
fn a_missing_interface_or_capability_is_an_error_that_says_what_to_do() {
    let host = Host::new();
    for (line, advice) in [
        (format!("'{TRUEHOP}' watch --interface eth9"), "there are far, lo, near"),
        (
            format!("setpriv --bounding-set -all '{TRUEHOP}' watch --interface near"),
            "setcap cap_net_raw",
        ),
    ] {
        let output = host.command(&line).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains(advice), "{output:?}");
    }
}
