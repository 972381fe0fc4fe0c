//! `truehop guard` in front of real routers. It is on r1 unless a test says otherwise.

#![cfg(all(target_os = "linux", feature = "live"))]

mod failures;
mod keys;
#[path = "../lab/mod.rs"]
mod lab;
mod lies;
mod options;
mod pair;
mod start;

use std::time::{Duration, Instant};

use lab::{Daemon, Lab, wait_until};
use serde_json::Value;

/// Longer than the lab's routers believe a route that is not repeated.
const PAST_TIMEOUT: u64 = 15;
/// Long enough for a lie to be told several times.
const A_FEW_UPDATES: u64 = 6;

fn guard(lab: &Lab, options: &str) -> Daemon {
    Daemon::truehop(lab, "r1", &format!("guard --interface eth12 eth14 {options}"), "guarding")
}

/// Fails the test if something stops holding within so many seconds.
#[track_caller]
fn keeps(what: &str, seconds: u64, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(seconds) {
        assert!(holds(), "after {:.1?} it is no longer so that {what}", start.elapsed());
        std::thread::sleep(Duration::from_millis(200));
    }
}

/// Whether r1 sends to stub 6 by the honest way alone.
fn avoids_r2(lab: &Lab) -> bool {
    lab.route("r1", 6) == ["eth14"]
}

/// Whether r1 has shortest paths to the stubs, given these links. BIRD takes both ways on a tie.
fn has_converged(lab: &Lab, links: &[&str]) -> bool {
    let routes = lab.routes("r1");
    let ways = |stub| routes.get(lab.prefix(stub)).into_iter().flatten().map(String::as_str);
    let is_direct = |stub, link| !links.contains(&link) || ways(stub).eq([link]);
    is_direct(2, "eth12")
        && is_direct(4, "eth14")
        && (2..=6).all(|stub| ways(stub).count() > 0 && ways(stub).all(|way| links.contains(&way)))
}

/// Leaves FRR, which keeps the first of two equal routes, with the one through r4.
fn fail_and_mend_the_link_to_r2(lab: &Lab) {
    lab.cut(12);
    wait_until("r1 goes round the cut", || has_converged(lab, &["eth14"]) && lab.ping("h1", 2));
    lab.mend(12);
    wait_until("r1 uses the link again", || has_converged(lab, &["eth12", "eth14"]));
}

fn is_about(line: &Value, check: &str, prefix: &str) -> bool {
    line["check"] == check
        && line["destinations"].as_array().is_some_and(|all| all.contains(&prefix.into()))
}

fn reasoning(finding: &Value) -> String {
    finding["evidence"]["reasoning"].to_string()
}

/// Stops a guard, and returns its summary.
fn summary(guard: &mut Daemon) -> Value {
    guard.stop();
    guard.lines().pop().expect("it ends with a summary")
}

fn firewall(lab: &Lab, host: &str) -> String {
    lab.sh(host, "{ iptables-save; ip6tables-save; } | grep -v '^#' | sed 's/\\[.*\\]//'")
}

/// Changes the configuration of a BIRD router with a `sed` script.
fn edit_bird(lab: &Lab, router: &str, script: &str) {
    let home = std::path::Path::new(lab.network_file()).with_file_name(router);
    let home = home.display();
    let reply = lab.sh(
        router,
        &format!("sed -i '{script}' {home}/*.conf; birdc -s {home}/bird.ctl configure"),
    );
    assert!(reply.contains("Reconfigur"), "{reply}");
}
