//! Runs the manual's commands, and follows its links.

#![cfg(all(feature = "live", target_os = "linux"))]

#[path = "../common/mod.rs"]
mod common;
mod page;
mod terminal;

use std::fs::read_to_string;
use std::path::Path;

use common::{Run, repository, truehop};
use page::Example;
use terminal::Terminal;

const IN_LABS: [&str; 2] = ["docs/tutorials/rip.md", "docs/tutorials/bgp.md"];

/// Runs each command whose output is shown, and each other one that needs only the examples.
fn follow(page: &Path) -> usize {
    let mut examples = page::examples(page);
    examples.retain(|it| {
        it.shown.is_some() || it.command.starts_with("truehop") && it.command.contains("examples/")
    });
    let mut terminal = Terminal::open();
    for example in &examples {
        terminal.enter(example);
    }
    examples.len()
}

#[test]
fn commands_print_what_the_manual_shows() {
    let pages = page::all().into_iter().filter(|page| !IN_LABS.iter().any(|it| page.ends_with(it)));
    assert!(pages.map(|page| follow(&page)).sum::<usize>() > 15);
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn the_rip_tutorial_works_in_its_lab() {
    assert!(follow(&repository().join(IN_LABS[0])) > 5);
}

#[test]
#[ignore = "needs root, FRR and softflowd"]
fn the_bgp_tutorial_works_in_its_lab() {
    assert!(follow(&repository().join(IN_LABS[1])) > 5);
}

#[test]
fn every_command_for_the_readers_own_network_has_options_that_exist() {
    let examples = page::all().into_iter().flat_map(|page| page::examples(&page));
    let mut tried = 0;
    for Example { command, .. } in examples {
        let command = command.split('#').next().unwrap();
        let Some((before, words)) = command.split(" && ").next().unwrap().rsplit_once("truehop ")
        else {
            continue;
        };
        if ["/", "owner ", "chown "].iter().any(|it| before.ends_with(it)) {
            continue;
        }
        let words = words.split(['|', '>', '&']).next().unwrap().replace("$lab", "lab");
        let line = format!("'{}' {words} --help", env!("CARGO_BIN_EXE_truehop"));
        let run = Run::of(assert_cmd::Command::new("sh").args(["-c", &line]));
        assert_eq!(run.status, 0, "{command}: {}", run.stderr);
        tried += 1;
    }
    assert!(tried > 60, "{tried}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
    };
    for page in page::all() {
        let text = read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                let text = read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            let is_sound = target.exists() && (heading.is_empty() || has_heading());
            assert!(is_sound, "{}: {link}", page.display());
        }
    }
}

#[test]
fn the_manual_explains_every_check() {
    let page = read_to_string(repository().join("docs/checks.md")).unwrap();
    for check in [truehop_core::finding::RIP_CHECKS, truehop_core::finding::BGP_CHECKS].concat() {
        assert!(page.contains(&format!("### `{check}`")), "{check}");
    }
}

#[test]
fn the_manual_names_every_field_that_the_examples_give() {
    fn keys(value: &serde_json::Value) -> Vec<String> {
        match value {
            serde_json::Value::Array(items) => items.iter().flat_map(keys).collect(),
            serde_json::Value::Object(map) => {
                map.keys().cloned().chain(map.values().flat_map(keys)).collect()
            }
            _ => Vec::new(),
        }
    }
    let manual: String = page::all().iter().map(|page| read_to_string(page).unwrap()).collect();
    let code = manual.split('`').skip(1).step_by(2);
    let named: Vec<_> = code.flat_map(|it| it.split('.')).collect();
    let mut missing = std::collections::BTreeSet::new();
    for command in [
        "audit examples/labs/inflate/monitor.pcap",
        "audit LAB/monitor.pcap --network LAB/network.toml",
        "audit examples/tables/impossible.csv",
        "network plan LAB/network.toml",
        "simulate examples/scenarios/shorten.toml --tables",
        "simulate examples/bgp/nonexistent-path.toml",
        "simulate --as-graph examples/bgp/small.as-rel.txt --destination 64501",
        "experiment compare --topology ring:4 --trials 1",
    ] {
        let command = command.replace("LAB", "examples/labs/shorten-by-one");
        let run = Run::of(truehop().args(command.split(' ')).arg("--format=json"));
        assert!(run.status < 2, "{}", run.stderr);
        let fields = run.stdout.lines().flat_map(|it| keys(&serde_json::from_str(it).unwrap()));
        let fields =
            fields.map(|it| it.trim_end_matches("_low").trim_end_matches("_high").to_owned());
        missing.extend(
            fields.filter(|it| !named.contains(&it.as_str())).map(|it| format!("{command}: {it}")),
        );
    }
    assert!(missing.is_empty(), "{missing:#?}");
}

#[test]
fn man_pages_and_completions_cover_the_commands() {
    let folder = tempfile::tempdir().unwrap();
    truehop().args(["generate", "man"]).arg(folder.path().join("man1")).assert().success();
    let page = read_to_string(folder.path().join("man1/truehop-findings-pcap.1")).unwrap();
    assert!(
        page.contains("truehop findings <STORE> pcap") && page.contains("Exit status"),
        "{page}"
    );
    for shell in ["bash", "fish", "zsh"] {
        let script = Run::of(truehop().args(["generate", "completions", shell])).stdout;
        assert!(script.contains("hop-delay"), "{shell}");
    }
}
