//! What scripts and terminals can rely on.

mod common;

use common::{Run, audit, repository, strings, truehop};
use serde_json::json;

const LAB: &str = "examples/labs/shorten-by-one";

/// The lab's network file with some text replaced, in a file of its own.
fn network(from: &str, to: &str) -> tempfile::NamedTempFile {
    let text = std::fs::read_to_string(repository().join(LAB).join("network.toml")).unwrap();
    assert!(text.contains(from));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text.replacen(from, to, 1)).unwrap();
    file
}

fn audit_lab(network: &std::path::Path, options: &[&str]) -> Run {
    Run::of(
        truehop()
            .args(["audit", &format!("{LAB}/links.pcapng"), "--network"])
            .arg(network)
            .args(options),
    )
}

#[test]
fn a_finding_and_the_summary_have_the_fields_of_the_contract() {
    let run = audit([&format!("{LAB}/links.pcapng"), "--network", &format!("{LAB}/network.toml")]);
    assert_eq!((run.status, run.stderr.as_str()), (1, ""));
    let [found] = &run.findings()[..] else { panic!("{}", run.stdout) };
    assert_eq!(found["check"], "impossible-metric");
    assert_eq!(found["verdict"], "proven");
    assert_eq!(found["message"], "r3 understates its distance to 198.18.25.0/24");
    assert_eq!(found["destinations"], json!(["198.18.25.0/24"]));
    assert_eq!((&found["router"], &found["candidates"]), (&json!("r3"), &json!([])));
    assert!(!strings(&found["victims"]).is_empty());
    assert!(found["first_seen"].as_str().unwrap().starts_with("2026-12-21T03:41:58."));
    assert!(found["last_seen"].as_str() > found["first_seen"].as_str());
    assert!(found["evidence"]["packets"][0]["frame"].is_u64());

    let summary = run.summary();
    assert_eq!((&summary["findings"], &summary["skipped"]), (&json!(1), &json!(0)));
    assert!(summary["routes"].as_u64() > summary["packets"].as_u64());
    assert!(!strings(&summary["blind_spots"]).is_empty());
}

#[test]
fn a_clean_run_says_what_it_read_skipped_and_could_not_see() {
    let run = Run::of(truehop().args(["audit", "examples/labs/honest-churn/monitor.pcap"]));
    assert_eq!(run.status, 0);
    for part in
        ["Read:", " RIP packets with ", "Skipped: nothing", "Could not have seen:", "No findings."]
    {
        assert!(run.stdout.contains(part), "{part} is missing from {}", run.stdout);
    }
}

#[test]
fn a_pipe_gets_colour_only_when_it_is_asked_for() {
    let file = repository().join(LAB).join("network.toml");
    assert!(!audit_lab(&file, &[]).stdout.contains('\x1b'));
    assert!(audit_lab(&file, &["--color", "always"]).stdout.contains('\x1b'));
}

#[test]
fn control_characters_in_a_name_never_reach_a_terminal() {
    let file = network(r#""r3""#, r#""r3\u001b[2J\u009b\u0007\r\u202e""#);
    let plan =
        |format| Run::of(truehop().args(["network", "plan", "--format", format]).arg(file.path()));
    for run in [
        audit_lab(file.path(), &[]),
        audit_lab(file.path(), &["--format", "json"]),
        plan("text"),
        plan("json"),
    ] {
        let all = run.stdout + &run.stderr;
        assert!(all.contains("[2J"), "{all}");
        assert!(!all.contains(['\x1b', '\u{9b}', '\x07', '\r', '\u{202e}']), "{all:?}");
    }
}

#[test]
fn an_accepted_finding_is_listed_but_does_not_count() {
    let accept = |until| {
        format!("[[accept]]\nrouter = \"r3\"\nreason = \"a tunnel\"\nuntil = {until}\n\n[[router]]")
    };
    let run = audit_lab(network("[[router]]", &accept("2026-12-21")).path(), &["--format", "json"]);
    assert_eq!((run.status, run.findings().len()), (0, 0), "{}", run.stderr);
    assert_eq!(run.summary()["accepted"], 1);
    assert!(run.stdout.starts_with(r#"{"type":"accepted","reason":"a tunnel""#));
    assert_eq!(audit_lab(network("[[router]]", &accept("2026-12-20")).path(), &[]).status, 1);
}

#[test]
fn a_plan_has_a_row_for_each_sensor() {
    let run = Run::of(truehop().args([
        "network",
        "plan",
        &format!("{LAB}/network.toml"),
        "--sensors",
        "3",
        "--format",
        "json",
    ]));
    assert_eq!(run.status, 0);
    assert_eq!(run.stdout.matches(r#""type":"row""#).count(), 3);
    assert_eq!(run.summary()["sensors_for_all"], 15);
}
