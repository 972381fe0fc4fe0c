//! `truehop simulate`, through the binary.

mod common;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;

use common::{Run, audit, data, truehop};
use serde_json::Value;
use tempfile::{TempDir, tempdir};
use truehop_core::rip::Packet;
use truehop_wire::capture::Captures;
use truehop_wire::input::Input;

fn simulate(arguments: &[&str]) -> Run {
    Run::of(truehop().args(["simulate", "--format", "json"]).args(arguments))
}

fn rows(run: &Run) -> Vec<Value> {
    assert!(run.status < 2, "{}", run.stderr);
    let lines = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["type"] == "row").collect()
}

fn path(folder: &TempDir, name: &str) -> String {
    folder.path().join(name).to_str().unwrap().into()
}

fn file(folder: &TempDir, name: &str, text: &str) -> String {
    fs::write(folder.path().join(name), text).unwrap();
    path(folder, name)
}

/// Simulates, and audits the capture with and without the network file. Returns the summary.
fn assert_audits_clean(arguments: &[&str], capture: &str) -> Value {
    let network = format!("{capture}.toml");
    let run = simulate(&[arguments, &["--capture", capture, "--write-network", &network]].concat());
    assert_eq!(run.status, 0, "{arguments:?}: {}", run.stderr);
    assert_eq!(rows(&run)[0]["wrong_metrics"], 0, "{arguments:?}");
    for audited in [audit([capture]), audit([capture, "--network", &network])] {
        assert_eq!(audited.status, 0, "{arguments:?}: {}{}", audited.stderr, audited.stdout);
        for count in ["packets", "routes", "skipped", "findings"] {
            assert_eq!(audited.summary()[count], run.summary()[count], "{arguments:?}: {count}");
        }
    }
    run.summary()
}

const DUAL_STACK: &str = r#"
[[router]]
name = "a"
interfaces = [{ address = "192.0.2.1/30" }, { address = "2001:db8:1::1/64" }]
[[router]]
name = "b"
interfaces = [
  { address = "192.0.2.2/30" },
  { address = "198.51.100.1/24" },
  { address = "2001:db8:1::2/64" },
  { address = "2001:db8:2::1/64", passive = true },
]
"#;

#[test]
fn audit_reads_the_same_counts_from_either_kind_of_capture() {
    let folder = tempdir().unwrap();
    let dual_stack = file(&folder, "dual.toml", DUAL_STACK);
    for (name, magic) in [("out.pcap", 0xd4), ("out.pcapng", 0x0a)] {
        let capture = path(&folder, name);
        for topology in ["torus:4x4", "line:20", "random:12,3", &dual_stack] {
            let summary = assert_audits_clean(&["--topology", topology], &capture);
            assert!(summary["routes"].as_u64() > Some(100));
        }
        assert_audits_clean(&["examples/scenarios/outages.toml"], &capture);
        assert_eq!(fs::read(capture).unwrap()[0], magic);
    }
}

#[test]
fn the_seed_decides_the_capture() {
    let folder = tempdir().unwrap();
    let capture = path(&folder, "out.pcap");
    let bytes = |seed| {
        simulate(&["--topology", "random:8,3", "--seed", seed, "--capture", &capture]);
        fs::read(&capture).unwrap()
    };
    assert!(bytes("5") == bytes("5"));
    assert!(bytes("5") != bytes("6"));
}

#[test]
fn the_example_lies_are_found() {
    for (example, liar) in [("shorten", Some("r6")), ("black-hole", None), ("forger", None)] {
        let run = simulate(&[&format!("examples/scenarios/{example}.toml")]);
        assert_eq!(run.status, 1, "{example}: {}{}", run.stderr, run.stdout);
        assert!(rows(&run)[0]["false_routes"].as_u64() > Some(0));
        assert!(liar.is_none_or(|liar| run.findings()[0]["router"] == liar));
    }
}

#[test]
fn a_scenario_of_version_1_opens_whole() {
    let run = simulate(&["crates/truehop/tests/scenario-version-1.toml"]);
    assert_eq!(run.status, 1, "{}", run.stderr);
    let mut found: Vec<_> = run.findings().iter().map(|found| found["check"].to_string()).collect();
    found.sort();
    assert_eq!(found, [r#""forged-source""#, r#""impossible-metric""#]);
    assert!(rows(&run)[0]["probes"].as_u64() > Some(0));
}

#[test]
fn a_scenarios_settings_and_failures_take_effect() {
    let folder = tempdir().unwrap();
    let measure = |rest: &str, field: &str| {
        let text = format!("protocol = 'rip'\nseconds = 600\ntopology = 'line:3'\n{rest}");
        rows(&simulate(&[&file(&folder, "s.toml", &text)]))[0][field].as_f64().unwrap()
    };
    for (rest, field, expected) in [
        ("", "packets", 75.0..95.0),
        ("settings.update = 3", "packets", 750.0..850.0),
        ("settings.horizon = 'split'", "routes", 35.0..50.0),
        ("settings.loss = 0.5", "lost_packets", 25.0..60.0),
        ("settings.delay = 7", "last_change", 7.0..8.0),
        ("failure = { link = '10.0.1.0/24', from = 100 }", "last_change", 100.0..101.0),
        (
            "failure = { link = ['r1', 'r2'], from = 100, silent = true }",
            "last_change",
            245.0..280.0,
        ),
        ("failure = { router = 'r3', from = 100, until = 400 }", "last_change", 400.0..401.0),
        ("churn = { failure = 1, recovery = 1, from = 50, until = 90 }", "last_change", 90.0..96.0),
    ] {
        let value = measure(rest, field);
        assert!(expected.contains(&value), "{rest}: {field} is {value}");
    }
}

#[test]
fn repeated_labels_parallel_edges_loops_and_islands_are_read_alike_from_both_formats() {
    let gml = r#"Creator "me" # a comment
graph [
  node [ id 0 label "A &amp; B" graphics [ id 9 ] ] node [ id 1 label "None" ]
  node [ id 2 label "None" ] node [ id 3 ] node [ id 4 label "far [away]" ] node [ id 5 ]
  edge [ source 0 target 1 ] edge [ source 1 target 0 ] edge [ source 1 target 2 ]
  edge [ source 2 target 2 ] edge [ source 3 target 4 ]
]"#;
    let graphml = r#"<?xml version="1.0"?><graphml>
<key id="e" for="edge" attr.name="label"/><key id="n" for="node" attr.name="label"/>
<graph><edge source="0" target="1"><data key="e">x</data></edge>
<node id="0"><data key="n">A &amp; B</data></node><node id="1"><data key="n">None</data></node>
<node id="2"><data key="n">None</data></node><node id="3"/>
<node id="4"><data key="n"><![CDATA[far [away]]]></data></node><node id="5"/>
<edge source="1" target="0"/><edge source="1" target="2"/><edge source="2" target="2"/>
<edge source="3" target="4"/></graph></graphml>"#;
    let folder = tempdir().unwrap();
    for text in [gml, graphml] {
        let topology = file(&folder, "topology", text);
        let run = simulate(&["--topology", &topology, "--tables"]);
        assert!(run.stderr.contains("left out an edge that joins a node to itself"), "{run:?}");
        let rows = rows(&run);
        assert_eq!([&rows[0]["routers"], &rows[0]["links"], &rows[0]["table_routes"]], [6, 4, 11]);
        let names: BTreeSet<_> = rows.iter().filter_map(|row| row["router"].as_str()).collect();
        assert_eq!(names, ["A & B", "None-1", "None-2", "3", "far [away]"].into());
        assert_audits_clean(&["--topology", &topology], &path(&folder, "out.pcap"));
    }
}

fn assert_refused(run: &Run, place: &str, cause: &str) {
    assert_eq!((run.status, run.stdout.as_str()), (2, ""), "{cause}: {}", run.stderr);
    assert!(run.stderr.contains(place) && run.stderr.contains(cause), "{cause}: {}", run.stderr);
}

#[test]
fn a_bad_topology_gets_its_line_and_its_cause() {
    let deep = format!("graph [\n{}", "a [ ".repeat(100));
    let folder = tempdir().unwrap();
    for (text, line, cause) in [
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 7 ] ]", 3, "no node has the id `7`"),
        ("graph [\nnode [ id 0 ]\nnode [ id 0 ] ]", 3, "two nodes have the id `0`"),
        ("graph [\nnode [ label \"a\" ] ]", 2, "this node has no `id`"),
        ("graph [\nnode [ id 0\nnode [ id 1 ] ]", 2, "never closed"),
        ("graph [\nnode [ id 0 label \"a ] ]", 2, "this string is never closed"),
        ("graph [ node [ id 0 ] ]\n]", 2, "closes no list"),
        ("graph [ ]", 1, "the graph has no nodes"),
        (&deep, 2, "never closed"),
        ("<graphml><graph>\n<node id='a'/>\n<edge source='a'/>", 3, "this edge has no `target`"),
        ("<graphml>\n<graph>\n<node id='a'/>", 2, "never closed"),
        ("<graphml><graph>\n<node id='a'>\n</graph>", 3, "</node>"),
        ("\n<html/>", 2, "not `graphml`"),
        ("[[router]]\nname = 1", 2, "`name` must be"),
        ("a,b\nb,c", 1, "this is not a topology"),
    ] {
        let run = simulate(&["--topology", &file(&folder, "bad", text)]);
        assert_refused(&run, &format!("bad:{line}:"), cause);
    }
    for (shape, cause) in
        [("torus:7", "torus:7x7"), ("random:4,9", "at most 3"), ("grid:100x100", "too many")]
    {
        assert_refused(&simulate(&["--topology", shape]), shape, cause);
    }
}

#[test]
fn a_bad_scenario_gets_its_line_and_its_cause() {
    const START: &str = "protocol = 'rip'\nseconds = 60\ntopology = 'ring:5'\n";
    let folder = tempdir().unwrap();
    for (rest, line, cause) in [
        ("version = 2", 4, "this truehop reads up to 1"),
        ("secons = 3", 4, "did you mean `seconds`"),
        ("links = [", 4, "a scenario is TOML"),
        ("[settings]\nloss = 1.5", 5, "a probability"),
        ("[settings]\nupdate = 0", 5, "from 0.001"),
        ("[settings]\ndamping = [5, 1]", 5, "the least and the most"),
        ("[[failure]]\nlink = ['r1', 'r3']", 5, "the neighbours of r1 are: r2, r5"),
        ("[[failure]]\nrouter = 'r1'\nfrom = 9\nuntil = 3", 7, "`until` is not after `from`"),
        ("[[lie]]\nrouter = 'r9'", 5, "no router is named `r9`"),
        ("[[lie]]\nrouter = 'r1'\nfault = 'blackhole'", 6, "did you mean `black-hole`"),
        ("[[lie]]\nrouter = 'r1'\nfault = 'invent'\nby = 2", 7, "`invent` has no `by`"),
        ("[[lie]]\nrouter = 'r1'\nfault = 'shorten'\ndestinations = ['r3']", 7, "stubs = true"),
        (
            "[[lie]]\nrouter = 'r1'\nfault = 'inflate'\ndestinations = '192.0.2.0/24'",
            7,
            "no link has",
        ),
        ("[[lie]]\nrouter = 'r1'\nfault = 'forge'\nlink = ['r2', 'r3']", 7, "not on this link"),
        ("[[method]]\nname = 'magic'", 5, "not one of the methods"),
    ] {
        let run = simulate(&[&file(&folder, "bad.toml", &format!("{START}{rest}"))]);
        assert_refused(&run, &format!("bad.toml:{line}:"), cause);
    }

    file(&folder, "net.gml", "graph [\nnode [ ] ]");
    let run = simulate(&[&file(&folder, "bad.toml", &START.replace("ring:5", "net.gml"))]);
    assert_refused(&run, "bad.toml:3:", "net.gml:2:1: this node has no `id`");
    assert_refused(&simulate(&[&file(&folder, "net", DUAL_STACK)]), "net:1:", "--topology");
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = tempdir().unwrap();
    let topology = file(&folder, "net.toml", DUAL_STACK);
    let scenario = file(&folder, "s.toml", "protocol = 'rip'\nseconds = 9\ntopology = 'net.toml'");
    for option in ["--capture", "--write-network"] {
        assert_refused(
            &simulate(&["--topology", &topology, option, &topology]),
            "net.toml",
            "already",
        );
        assert_refused(&simulate(&[&scenario, option, &topology]), "net.toml", "already");
    }
    assert_eq!(fs::read_to_string(topology).unwrap(), DUAL_STACK);
}

fn read_capture(path: &Path, mut observe: impl FnMut(&Packet)) {
    let input = Input::new(String::new(), Box::new(File::open(path).unwrap())).unwrap();
    let mut captures = Captures::new(vec![input]).unwrap();
    while let Some(packet) = captures.next_packet().unwrap() {
        observe(packet);
    }
}

#[test]
#[ignore = "needs TRUEHOP_DATA"]
fn the_simulated_routers_announce_what_real_ones_do() {
    let (lab, folder) = (data("labs/honest-steady"), tempdir().unwrap());
    let (network, capture) = (lab.join("network.toml"), path(&folder, "out.pcapng"));
    simulate(&["--topology", network.to_str().unwrap(), "--capture", &capture]);
    let network = truehop_wire::network::read("", &fs::read(network).unwrap()).unwrap();

    // Which link hides a route depends on a choice among equal paths, so each router's are pooled.
    let last_metrics = |capture: &Path| {
        let mut metrics = BTreeMap::new();
        read_capture(capture, |packet| {
            let source = Some(packet.source.ip());
            let mut routers = network.routers.iter();
            let sender =
                routers.find(|router| router.interfaces.iter().any(|i| i.address == source));
            for entry in packet.entries.iter().filter(|entry| entry.metric < 16) {
                metrics.insert((&sender.unwrap().name, entry.address), entry.metric);
            }
        });
        metrics
    };
    let real = last_metrics(&lab.join("links.pcapng"));
    assert_eq!(real.len(), 12 * 27);
    assert_eq!(last_metrics(capture.as_ref()), real);
}

/// The routes that tshark finds in the responses of a capture. Every checksum must be right.
fn tshark_routes(capture: &str) -> usize {
    let output = std::process::Command::new("tshark")
        .args(["-n", "-o", "udp.check_checksum:true", "-o", "ip.check_checksum:true", "-r", capture])
        .args(["-Y", "(rip.command == 2 && ip.checksum.status == 1 || ripng.cmd == 2) && udp.checksum.status == 1"])
        .args(["-T", "fields", "-e", "rip.metric", "-e", "ripng.rte.metric"])
        .output()
        .expect("tshark is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout.split(|byte| !byte.is_ascii_digit()).filter(|metric| !metric.is_empty()).count()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_counts_the_same_routes_in_pcapng_with_ripng_and_restarts() {
    let folder = tempdir().unwrap();
    file(&folder, "net.toml", DUAL_STACK);
    let text = "protocol = 'rip'\nseconds = 300\ntopology = 'net.toml'\ncapture.routers = 'a'\n\
                failure = [{ router = 'b', from = 100, until = 110 }]";
    let capture = path(&folder, "out.pcapng");
    simulate(&[&file(&folder, "s.toml", text), "--capture", &capture]);
    assert_eq!(audit([&capture]).summary()["routes"], tshark_routes(&capture));
}

#[test]
#[ignore = "needs TRUEHOP_DATA and tshark"]
fn every_network_of_the_topology_zoo_simulates_and_audits_clean() {
    let folder = tempdir().unwrap();
    let capture = path(&folder, "out.pcap");
    let files: Vec<_> = fs::read_dir(data("topology-zoo")).unwrap().map(Result::unwrap).collect();
    assert!(!files.is_empty());
    for file in files {
        // tshark sets the pace, so the largest networks run only until they have settled.
        let seconds = if file.metadata().unwrap().len() > 45_000 { "70" } else { "400" };
        let topology = file.path().display().to_string();
        let summary =
            assert_audits_clean(&["--topology", &topology, "--seconds", seconds], &capture);
        assert_eq!(summary["routes"], tshark_routes(&capture), "{topology}");
    }
}

const RING_WITH_A_LIAR: &str = r#"
protocol = "rip"
topology = "ring:8"
stubs = true
seconds = 400

[[lie]]
router = "r3"
fault = "invent"
destinations = ["r7"]
from = 100
"#;

#[test]
fn rip_tp_at_the_liars_neighbours_keeps_every_table_true() {
    let folder = tempdir().unwrap();
    let totals = |methods: &str| {
        let scenario = file(&folder, "s.toml", &format!("{RING_WITH_A_LIAR}{methods}"));
        rows(&simulate(&[&scenario])).remove(0)
    };
    let guarded = totals("[[method]]\nname = 'rip-tp'\nrouters = ['r2', 'r4']\n");
    assert_eq!(guarded["wrong_metrics"], 0);
    assert_ne!(guarded["false_refused"], 0);
    assert_ne!(totals("")["wrong_metrics"], 0);
    for name in ["rip-tp-lenient", "rip-tp-shared", "rip-rp-1", "rip-rp-2", "rip-rp-3"] {
        assert_ne!(
            totals(&format!("[[method]]\nname = '{name}'\nrouters = ['r2']\n"))["probes"],
            0,
            "{name}"
        );
    }
}

#[test]
fn two_probing_methods_on_one_router_are_refused() {
    let folder = tempdir().unwrap();
    let methods = "[[method]]\nname = 'rip-tp'\n[[method]]\nname = 'rip-rp-1'\nrouters = ['r5']\n";
    let run = simulate(&[&file(&folder, "s.toml", &format!("{RING_WITH_A_LIAR}{methods}"))]);
    assert_eq!(run.status, 2);
    assert!(run.stderr.contains("r5 is given both rip-tp and rip-rp-1"), "{}", run.stderr);
}
