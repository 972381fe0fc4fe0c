//! `truehop agent` beside FRR's bgpd, softflowd and real traffic.

#![cfg(all(feature = "live", target_os = "linux"))]

#[path = "../lab/mod.rs"]
mod lab;
mod network;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use lab::{output_of, wait_until};
use network::{Network, TRUEHOP};

const CONFIRMED: [&str; 3] = ["confirmed"; 3];

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../examples/bgp/{name}.toml"))
}

/// Long enough for a contradicted hop to become a finding, with the lab's timers.
fn outlast_the_rounds() {
    std::thread::sleep(Duration::from_secs(10));
}

/// The simulator's alarms, each as its witness, its hop and its line, in the lab's numbers.
fn simulated(network: &Network, scenario: &Path) -> BTreeSet<String> {
    let mut command = Command::new(TRUEHOP);
    let output = command.arg("simulate").arg(scenario).args(["--format", "json"]).output().unwrap();
    let lines = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let findings = lines.map(Result::unwrap).filter(|line| line["check"] == "false-next-hop");
    let alarm = |finding: Value| {
        let evidence = &finding["evidence"];
        let (from, to) = evidence["hop"].as_str().unwrap().split_once('-').unwrap();
        let systems = [evidence["as"].as_str().unwrap(), from, to];
        let [witness, from, to] = systems.map(|system| network.number(system));
        format!("{witness} {from}-{to} {}", evidence["line"])
    };
    findings.map(alarm).collect()
}

/// The victim opens one finding, which names m and holds the simulator's alarms.
fn catch(scenario: &Path, rules: &str, victim: &str) -> Network {
    let mut network = Network::up(scenario, rules, true);
    let (expected, liar) = (simulated(&network, scenario), format!("AS{}", network.number("m")));
    let agent = network.agents.get_mut(victim).unwrap();
    let finding = agent.wait_for("the lie is found", |line| line["type"] == "finding");
    let hop = finding["evidence"]["hop"].as_str().unwrap();
    let alarms = finding["evidence"]["alarms"].as_array().unwrap().iter();
    let alarms = alarms.map(|it| format!("{} {hop} {}", it["as"].as_str().unwrap(), it["line"]));
    assert_eq!(alarms.collect::<BTreeSet<_>>(), expected);
    assert_eq!(finding["router"], liar);
    network
}

fn is_the_only_finding(mut network: Network, victim: &str) {
    let mut agent = network.agents.remove(victim).unwrap();
    assert_eq!((agent.stop().code(), agent.findings().len()), (Some(1), 1));
    network.stop_all_quiet();
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn an_invented_link_is_found_and_the_finding_resolves_when_the_lie_stops() {
    let mut network = catch(&example("nonexistent-path"), "field", "2");
    network.wait_for("2 m d", &["unverified", "contradicted"], true);
    network.run(&["truth"]);
    let agent = network.agents.get_mut("2").unwrap();
    agent.wait_for("it resolves", |line| line["type"] == "resolved");
    is_the_only_finding(network, "2");
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn cover_traffic_does_not_hide_an_invented_link() {
    let honest = std::fs::read_to_string(example("nonexistent-path")).unwrap();
    assert!(honest.contains("cover = false"));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, honest.replace("cover = false", "cover = true")).unwrap();
    is_the_only_finding(catch(file.path(), "field", "2"), "2");
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn a_real_route_that_is_announced_but_not_used_is_found() {
    is_the_only_finding(catch(&example("inconsistent-policy"), "field", "1"), "1");
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn cover_traffic_moves_the_alarm_to_the_true_next_hop() {
    is_the_only_finding(catch(&example("inconsistent-policy-cover"), "field", "1"), "1");
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn the_papers_rules_give_the_simulators_alarms_too() {
    is_the_only_finding(catch(&example("inconsistent-policy-cover"), "paper", "1"), "1");
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn the_bowties_hops_are_unverified_and_raise_nothing() {
    let mut network = Network::up(&example("bowtie"), "field", true);
    network.wait_for("1 d", &CONFIRMED[..1], true);
    for path in ["c m 1 d", "n m 1 d"] {
        network.wait_for(path, &["unverified"; 3], true);
    }
    outlast_the_rounds();
    let summary = network.stop_quiet("c");
    assert!(summary["hops_confirmed"] == 0 && summary["hops_unverified"] != 0, "{summary}");
    network.stop_all_quiet();
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn route_changes_and_a_session_reset_raise_nothing() {
    let mut network = Network::up(&example("nonexistent-path"), "field", false);
    network.wait_for("m 1 2 d", &CONFIRMED, true);
    let router = format!("router bgp {}", network.number("1"));
    let shutdown = format!("neighbor {} shutdown", network.neighbour("1", "2"));
    network.run(&["vtysh", "1", "configure", &router, &shutdown]);
    network.wait_for("m 1 d", &CONFIRMED[..2], true);
    outlast_the_rounds();

    network.run(&["vtysh", "1", "configure", &router, &format!("no {shutdown}")]);
    network.wait_for("m 1 2 d", &["unverified"; 3], false);
    network.run(&["vtysh", "2", "clear bgp *"]);
    network.wait_for("m 1 2 d", &CONFIRMED, true);
    outlast_the_rounds();
    network.stop_all_quiet();
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn load_sharing_a_restart_and_an_idle_link_raise_nothing() {
    let scenario = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/agent/load-sharing.toml");
    let mut network = Network::up(&scenario, "field", false);
    // Which of its two paths m announces depends on which it heard first.
    network.run(&["vtysh", "m", "configure", "router bgp", "bgp bestpath compare-routerid"]);
    wait_until("m shares its load", || {
        let route = output_of(network.command("m", "ip").args(["route", "show", network.prefix()]));
        route.contains("to-2") && route.contains("to-3")
    });
    network.wait_for("1 m 2 d", &CONFIRMED, true);

    // Without its agent, m cannot say that it shares.
    network.stop_quiet("m");
    network.wait_for("1 m 2 d", &["unverified", "unverified", "confirmed"], true);
    outlast_the_rounds();
    network.start("m");
    network.stop_quiet("2");
    network.start("2");
    network.wait_for("1 m 2 d", &CONFIRMED, true);

    network.run(&["idle", "1", "m", "2", "3"]);
    network.wait_for("1 m 2 d", &["unverified"; 3], false);
    outlast_the_rounds();
    network.stop_all_quiet();
}
