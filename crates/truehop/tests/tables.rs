//! `truehop audit` on tables.

mod common;

use std::fs;

use common::{Run, audit, repository, strings, truehop};
use serde_json::json;

const IMPOSSIBLE: &str = "examples/tables/impossible.csv";
const HONEST: &str = "examples/tables/honest.csv";
const WEIGHTED: &str = "examples/tables/weighted.csv";
const PAIRS: &str = "examples/tables/weighted-pairs.csv";

/// Audits these bytes, as a file named `table.csv` in a folder of its own.
fn audit_bytes(bytes: impl AsRef<[u8]>, options: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("table.csv"), bytes).unwrap();
    let arguments = ["audit", "--format", "json", "table.csv"];
    Run::of(truehop().current_dir(folder.path()).args(arguments).args(options))
}

#[test]
fn an_honest_table_gives_no_finding() {
    let run = audit([HONEST]);
    assert_eq!((run.status, &run.summary()["findings"]), (0, &json!(0)));
}

#[test]
fn a_finding_names_the_cells_and_says_that_the_weak_checks_miss_them() {
    let run = audit([IMPOSSIBLE, "--weights", "1"]);
    let [finding] = &run.findings()[..] else { panic!("{run:?}") };
    assert_eq!((run.status, &finding["verdict"]), (1, &json!("proven")));
    assert_eq!(strings(&finding["destinations"]), ["d"]);
    assert!(finding["router"].is_null() && finding["first_seen"].is_null());
    let evidence = &finding["evidence"];
    assert_eq!(evidence["cells"][0], json!({"destination": "d", "column": "a", "value": "3"}));
    assert_eq!(evidence["weak_checks"], json!({"symmetry": false, "triangle_inequality": false}));
}

#[test]
fn the_weights_decide_the_verdict() {
    assert_eq!(audit([IMPOSSIBLE]).findings()[0]["verdict"], "suspect");
    assert_eq!(audit([IMPOSSIBLE, "--weights", "any"]).status, 0);
    assert_eq!(audit(["examples/tables/overstated.csv"]).findings()[0]["verdict"], "proven");
}

#[test]
fn pairs_have_weights_of_their_own() {
    assert_eq!(audit([WEIGHTED, "--monitor", "hub"]).status, 1);
    assert_eq!(audit([WEIGHTED, "--monitor", "hub", "--pair-weights", PAIRS]).status, 0);
    let run = audit([IMPOSSIBLE, "--pair-weights", PAIRS]);
    assert_eq!(run.status, 2);
    assert!(run.stderr.contains("weighted-pairs.csv: line 2: the table has no row \"hub\""));
}

#[test]
fn sixteen_is_unreachable_only_when_declared() {
    let table = "destination,a\na,0\nb,1\nc,16\n";
    assert_eq!(audit_bytes(table, &[]).status, 1);
    assert_eq!(audit_bytes(table, &["--infinity", "16"]).status, 0);
}

#[test]
fn the_explanation_is_the_network_behind_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("network.dot");
    let explain = ["--explain", path.to_str().unwrap()];

    let run = audit([IMPOSSIBLE].iter().chain(&explain));
    assert!(run.status == 1 && run.stderr.contains("was not written") && !path.exists());

    let options = [WEIGHTED, "--monitor", "hub", "--pair-weights", PAIRS];
    assert_eq!(audit(options.iter().chain(&explain)).status, 0);
    let dot = fs::read_to_string(&path).unwrap();
    let links: Vec<_> = dot.lines().filter(|line| line.contains("--")).map(str::trim).collect();
    let expected =
        [("hub", "a", 1.0), ("hub", "b", 3.0), ("a", "c", 4.5), ("b", "c", 2.0), ("c", "d", 1.0)];
    assert_eq!(
        links,
        expected.map(|(a, b, weight)| format!(r#""{a}" -- "{b}" [label="{weight}"];"#))
    );
}

#[test]
fn the_explanation_never_replaces_the_table() {
    let run = audit_bytes("destination,a\na,0\n", &["--explain", "./table.csv"]);
    assert!(run.status == 2 && run.stderr.contains("would overwrite it"), "{run:?}");
}

#[test]
fn no_output_replaces_another_input() {
    let other = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&other, "a,b,1\n").unwrap();
    let path = other.path().to_str().unwrap();
    for words in [&[path, "--explain", path][..], &["--pair-weights", path, "--report", path]] {
        let run = audit_bytes("destination,a\na,0\nb,1\n", words);
        assert!(run.status == 2 && run.stderr.contains("would overwrite it"), "{run:?}");
    }
    assert_eq!(std::fs::read_to_string(path).unwrap(), "a,b,1\n");
}

#[test]
fn a_spreadsheets_table_gives_the_same_finding() {
    let clean = fs::read_to_string(repository().join(IMPOSSIBLE)).unwrap();
    let saved = format!("Übersicht;;\n;;\n{}", clean.replace(',', " ; ")).replace('\n', "\r\n");
    let saved = saved.replace("destination", "Destination").replace('3', "3,0");
    let utf16 = format!("\u{feff}{}", saved.replace(';', "\t"));
    let forms: [Vec<u8>; 3] = [
        format!("\u{feff}{saved}").into(),
        saved.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for form in forms {
        assert_eq!(audit_bytes(form, &[]).findings(), audit([IMPOSSIBLE]).findings());
    }
}

#[test]
fn a_guess_at_the_code_page_of_names_comes_with_a_warning() {
    let run = audit_bytes(b"destination,a\na,0\nZ\xfcrich,2\n", &[]);
    assert_eq!(strings(&run.findings()[0]["destinations"]), ["Zürich"]);
    assert!(run.stderr.contains("Windows-1252"), "{run:?}");
}

#[test]
fn bad_input_gives_status_2_with_the_file_the_line_and_the_cause() {
    let cases: [(&[u8], &str); 5] = [
        (
            b"destination,a\na,0\nb,many\n",
            "table.csv: line 3: \"many\" in column \"a\" is not a number",
        ),
        (b"Dear reader,\nthis is prose.\n", "table.csv: line 1: neither a capture nor a table"),
        (b"\x01\x02\n\xff\xfe\0\0\x03", "table.csv: line 2: neither a capture nor a table"),
        (b"\r\n\r\n", "it is empty"),
        (b"", "empty"),
    ];
    for (bytes, message) in cases {
        let run = audit_bytes(bytes, &[]);
        assert!(
            run.status == 2 && run.stderr.contains(message) && run.stdout.is_empty(),
            "{run:?}"
        );
    }
}

#[test]
fn bad_options_give_status_2_with_the_cause() {
    for (option, value, message) in [
        ("--weights", "0", "no weight above 0"),
        ("--weights", "-1", "is negative"),
        ("--weights", "1-5", "1,3,4.2..5.6"),
        ("--monitor", "z", "no row \"z\""),
        ("--monitor", "a", "has a column"),
        ("--infinity", "0", "above 0"),
        ("--pair-weights", "missing.csv", "missing.csv: cannot open"),
    ] {
        let run = audit([HONEST, option, value]);
        assert!(run.status == 2 && run.stderr.contains(message), "{run:?}");
    }
}

#[test]
fn rows_lost_to_a_cut_raise_no_alarm() {
    // A gzip header and one stored block, which ends before its stated length.
    let start = b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01\xff\0\0\xff";
    let cut = |rows: &str| audit_bytes([start, rows.as_bytes()].concat(), &["--weights", "1"]);
    let run = cut("destination,a,b\na,0,2\nb,2,0\nd,3,3\ne,2");
    assert!(run.status == 0 && run.stderr.contains("cut short"), "{run:?}");
    assert_eq!(cut("destination,a,b\na,0,2\nb,2,0\nd,9,3\ne,2").status, 1);
}
