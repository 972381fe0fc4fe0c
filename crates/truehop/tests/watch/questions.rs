//! The paper's denial-of-service attack, which takes a second sensor to prove.
//!
//! The sensor on link 12 has r1 for its gateway and no other way to the rest, so the attack takes
//! away its own route to the sensor that it has to ask.

use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::lab::{Daemon, Lab, output_of, wait_until};
use crate::{is_about, is_end_of};

/// How much longer a wrong proof is given than a right one or a warning took.
const GRACE: Duration = Duration::from_secs(10);

fn sensors(lab: &Lab) -> [Daemon; 3] {
    let keys = TempDir::new().unwrap();
    let mut ca = std::process::Command::new(env!("CARGO_BIN_EXE_truehop"));
    output_of(ca.arg("ca").arg(keys.path()).args(["h12", "h2", "h6"]));
    [12, 2, 6].map(|subnet| {
        let (network, keys) = (lab.network_file(), keys.path().display());
        let words = format!(
            "watch --interface eth{subnet} --network {network} --identity {keys}/h{subnet}.pem"
        );
        Daemon::truehop(lab, &format!("h{subnet}"), &words, "watching")
    })
}

fn is_proof(line: &Value) -> bool {
    line["check"] == "false-unreachable"
}

/// Waits until the sensor on link 12 has had the time to give the others their keys.
fn let_them_meet(lab: &Lab) {
    wait_until("all hosts answer", || lab.ping("h12", 2) && lab.ping("h12", 6));
    std::thread::sleep(Duration::from_secs(10));
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_forged_unreachable_is_proven_by_the_other_sensor_and_a_real_outage_is_not() {
    let lab = Lab::up("--sensors --stopped");
    let [mut near, _on_stub_2, on_stub_6] = sensors(&lab);
    lab.start();
    let_them_meet(&lab);

    // Two stubs are called unreachable alike, and of stub 6 it is true.
    lab.lie("forged-unreachable");
    // The forger leaves r1 a route for a moment after each true update. This takes even that away.
    lab.sh("h12", &format!("ip route add unreachable {}", lab.prefix(2)));
    lab.cut(6);
    lab.lie("forged-unreachable --about 6");
    let proof = near.wait_for("the attack is proven", is_proof);
    assert_eq!(proof["verdict"], "proven");
    assert_eq!(proof["destinations"], serde_json::json!([lab.prefix(2)]));
    assert_eq!((&proof["router"], &proof["speakers"][0]), (&Value::Null, &"r2".into()));
    std::thread::sleep(GRACE);
    let is_wrong = |line: &Value| is_proof(line) && is_about(line, lab.prefix(6));
    assert!(!near.lines().iter().any(is_wrong));
    assert!(!on_stub_6.lines().iter().any(is_proof));

    lab.truth();
    // Stub 6 is announced again, but from now on r5 loses the questions.
    lab.sh("r5", &format!("ip rule add to {} ipproto udp blackhole", lab.prefix(6)));
    lab.mend(6);
    assert!(is_proof(&near.wait_for("the proof resolves", is_end_of(&proof))));
    let broken = near.wait_for("the loss is found", |line| line["check"] == "broken-path");
    assert!(broken["verdict"] == "suspect" && is_about(&broken, lab.prefix(6)));
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn in_ripng_a_sensor_that_is_down_leaves_its_subnet_unverified() {
    let lab = Lab::up("--sensors --ripng");
    let [mut near, on_stub_2, _on_stub_6] = sensors(&lab);
    let_them_meet(&lab);
    assert_eq!(near.findings(), [] as [Value; 0]);

    drop(on_stub_2);
    lab.lie("forged-unreachable");
    near.wait_for_note("unverified: sensor h2 gives no answer");
    std::thread::sleep(GRACE);
    assert!(near.lines().iter().all(|line| line["verdict"] != "proven"));

    // The same lie about a subnet four routers away, whose sensor runs.
    lab.truth();
    lab.lie("forged-unreachable --about 6");
    let proof = near.wait_for("the attack is proven", is_proof);
    assert_eq!(proof["destinations"], serde_json::json!([lab.prefix(6)]));
    assert!(proof["evidence"]["reasoning"].to_string().contains("across 4 routers"));

    near.stop();
    let summary = near.lines().pop().unwrap();
    assert!(summary["blind_spots"].to_string().contains("unverified: sensor h2"));
    assert!(summary["questions"].as_u64() > summary["questions_unanswered"].as_u64());
}
