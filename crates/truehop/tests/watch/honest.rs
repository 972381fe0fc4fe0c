//! Honest routers, and a sensor's own mishaps.

use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::lab::{Daemon, Lab, wait_until};
use crate::{is_end_of, watch_all};

/// Longer than a route's timeout and the convergence after it, on the lab's timers.
const OUTAGE: Duration = Duration::from_secs(30);

/// Runs as the user `nobody`, with `CAP_NET_RAW` and no other capability.
fn unprivileged(lab: &Lab, options: &str) -> Daemon {
    let mut command = lab.command("sensor", "setpriv");
    // That user may have no right to the folders above the program.
    command.current_dir(Path::new(env!("CARGO_BIN_EXE_truehop")).parent().unwrap());
    command.args(["--reuid=65534", "--regid=65534", "--clear-groups"]);
    for set in ["inh-caps", "ambient-caps", "bounding-set"] {
        command.arg(format!("--{set}=-all,+net_raw"));
    }
    command.args(["./truehop", "--format", "json"]).args(watch_all(options).split_whitespace());
    Daemon::spawn(&mut command, "watching")
}

#[track_caller]
fn assert_only_silence(sensors: &[Daemon], silent: &[&str]) {
    for finding in sensors.iter().flat_map(Daemon::findings) {
        assert_eq!(finding["check"], "silent-router", "{finding}");
        let mut speakers = finding["speakers"].as_array().unwrap().iter();
        assert!(speakers.all(|name| silent.iter().any(|it| name == it)), "{finding}");
    }
}

/// `check` is the one that an unsigned packet with an invalid metric sets off.
fn stays_quiet(options: &str, check: &str) {
    let lab = Lab::up(&format!("--stopped {options}"));
    let described = unprivileged(&lab, &format!("--network {}", lab.network_file()));
    let mut sensors = [described, unprivileged(&lab, "")];
    lab.start();
    sleep(OUTAGE / 2);
    lab.cut(34);
    sleep(Duration::from_secs(2));
    lab.mend(34);

    // The sensor's own cable is pulled out, and later put back.
    lab.sh("sensor", "ip link delete eth56");
    sensors[0].wait_for_note("eth56 ");
    sleep(OUTAGE / 2);
    let cable = format!("type veth peer name eth56 netns {}", lab.namespace("sensor"));
    lab.sh("switch", &format!("ip link add net56sensor up master net56 {cable}"));
    lab.sh("sensor", "ip link set eth56 up");
    sleep(OUTAGE / 6);
    assert_only_silence(&sensors, &[]);

    // One link loses carrier, and then the ring's last way round stops passing frames.
    lab.cut(23);
    sleep(OUTAGE / 2);
    lab.run("cut 14 --keep-carrier");
    sleep(OUTAGE);
    lab.mend(14);
    lab.mend(23);
    assert_only_silence(&sensors, &[]);

    lab.run("kill r6");
    let is_silence = |line: &Value| line["check"] == "silent-router" && line["speakers"][0] == "r6";
    let silence = sensors[0].wait_for("r6 is missed", is_silence);
    lab.start();
    sensors[0].wait_for("r6 is heard again", is_end_of(&silence));
    wait_until("the tail answers", || lab.ping("h1", 6));
    assert_only_silence(&sensors, &["r6"]);

    lab.lie("invalid-metric --router r6 --link 56");
    for sensor in &mut sensors {
        sensor.wait_for("the interface that came back is heard", |line| line["check"] == check);
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn honest_rip_routers_give_no_finding_but_real_silence() {
    stays_quiet("--md5", "missing-authentication");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn honest_ripng_routers_give_no_finding_but_real_silence() {
    stays_quiet("--ripng", "invalid-metric");
}
