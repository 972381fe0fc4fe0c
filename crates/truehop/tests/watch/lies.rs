//! Every kind of lie, from its start to its end.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::lab::{Daemon, Lab, output_of};
use crate::{is_about, is_end_of, time, watch_all};

const TRUEHOP: &str = env!("CARGO_BIN_EXE_truehop");

/// Told at once, each about another subnet: the lie, its check, and who is to blame.
const LIES: [(&str, &str, Option<&str>); 6] = [
    ("shorten-by-one --router r2 --about 6", "impossible-metric", Some("r2")),
    ("ghost-prefix --router r6", "ghost-prefix", Some("r6")),
    ("inflate --router r4", "inflated-metric", Some("r4")),
    ("forged-shortcut --router r3 --link 34 --about 2", "forged-source", None),
    ("forged-unreachable --router r5 --link 56", "conflicting-updates", None),
    ("invalid-metric --router r6 --about 1", "invalid-metric", Some("r6")),
];

/// Tells a lie, and returns a test for its finding.
fn tell(lab: &Lab, (words, check, router): (&str, &str, Option<&str>)) -> impl Fn(&Value) -> bool {
    let lie = lab.lie(words);
    move |line| {
        line["type"] != "resolved"
            && line["check"] == check
            && line["router"].as_str() == router
            && is_about(line, lie["prefixes"][0].as_str().unwrap())
    }
}

/// What each finding says in the end, whenever it was made.
fn conclusions(lines: &[Value]) -> BTreeSet<String> {
    let findings = lines.iter().filter(|line| line["check"].is_string()).enumerate();
    let id = |place: usize, line: &Value| line["id"].as_str().map_or(place.to_string(), Into::into);
    let latest: BTreeMap<_, _> = findings.map(|(place, line)| (id(place, line), line)).collect();
    let fields = ["check", "verdict", "router", "destinations"];
    latest.values().map(|line| fields.map(|field| line[field].to_string()).join(" ")).collect()
}

fn audit(lab: &Lab, capture: &Path) -> Vec<Value> {
    let mut audit = Command::new(TRUEHOP);
    audit.arg("audit").arg(capture).args(["--network", lab.network_file(), "--format", "json"]);
    let lines = String::from_utf8(audit.output().unwrap().stdout).unwrap();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The source of each RIP packet that tshark reads in a finding's saved evidence.
fn saved_sources(store: &Path, finding: &Value) -> String {
    let pcap = store.with_extension("pcap");
    let mut save = Command::new(TRUEHOP);
    save.arg("findings").arg(store).args(["pcap", finding["id"].as_str().unwrap()]);
    output_of(save.arg(&pcap));
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(pcap).args(["-Y", "rip || ripng", "-T", "fields"]);
    output_of(tshark.args(["-e", "ip.src", "-e", "ipv6.src"]))
}

fn catches_every_lie(options: &str) {
    let (lab, folder) = (Lab::up(options), TempDir::new().unwrap());
    let [capture, store] = ["beside.pcap", "findings.db"].map(|name| folder.path().join(name));
    let mut tcpdump = lab.command("sensor", "tcpdump");
    tcpdump.args(["-i", "any", "-y", "LINUX_SLL2", "-Z", "root", "-w"]).arg(&capture);
    let mut tcpdump = Daemon::spawn(tcpdump.arg("udp portrange 520-521"), "listening on");
    let words = watch_all(&format!("--network {} --store {}", lab.network_file(), store.display()));
    let mut sensor = Daemon::truehop(&lab, "sensor", &words, "watching");
    sleep(Duration::from_secs(12));
    assert_eq!(sensor.findings(), [] as [Value; 0]);

    let told = LIES.map(|lie| (lie.0, tell(&lab, lie)));
    let found = told.map(|(words, is_its_finding)| sensor.wait_for(words, is_its_finding));
    let shortened = &found[0];
    let packet = &shortened["evidence"]["packets"][0];
    let delay = time(&shortened["opened"]).since(time(&packet["time"]));
    assert!(delay < Duration::from_secs(1), "the impossible metric took {delay:?}");
    assert!(saved_sources(&store, shortened).contains(packet["source"].as_str().unwrap()));

    let before = sensor.lines().len();
    sensor.signal("HUP");
    sensor.wait_for_note("reloaded");
    sleep(Duration::from_secs(6));
    assert_eq!(sensor.lines()[before..], [] as [Value; 0], "a reload is no news");

    lab.truth();
    for finding in &found {
        sensor.wait_for(&format!("{} resolves", finding["check"]), is_end_of(finding));
    }
    tcpdump.stop();
    assert_eq!(sensor.findings().len(), LIES.len(), "one finding for each cause");
    assert_eq!(conclusions(&sensor.lines()), conclusions(&audit(&lab, &capture)));

    // The last of these touches every subnet, so they cannot be told with the others.
    for lie in [
        ("claim-attached --router r6 --about 1", "impossible-metric", Some("r6")),
        ("black-hole --router r4", "impossible-metric", Some("r4")),
    ] {
        sensor.wait_after(before, lie.0, tell(&lab, lie));
    }
    assert_eq!(sensor.stop().code(), Some(1));
}

#[test]
#[ignore = "needs root, FRR, BIRD, tcpdump and tshark"]
fn each_rip_lie_is_reported_once_and_resolves_and_audit_agrees() {
    catches_every_lie("");
}

#[test]
#[ignore = "needs root, FRR, BIRD, tcpdump and tshark"]
fn each_ripng_lie_is_reported_once_and_resolves_and_audit_agrees() {
    catches_every_lie("--ripng");
}
