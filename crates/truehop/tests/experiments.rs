//! `truehop experiment`, run as a script would run it.

mod common;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use common::{Run, truehop};
use serde_json::{Value, json};

fn experiment(arguments: &[&str]) -> Run {
    Run::of(truehop().arg("experiment").args(arguments))
}

/// The rows of a run that went well.
struct Rows(Vec<Value>);

impl Rows {
    fn of(arguments: &[&str]) -> Self {
        let run = experiment(&[arguments, &["--format", "json"]].concat());
        assert_eq!((run.status, run.stderr.as_str()), (0, ""));
        let lines = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let rows: Vec<_> = lines.filter(|line| line["type"] == "row").collect();
        assert_eq!(run.summary()["rows"], rows.len());
        Self(rows)
    }

    /// A measure in every row that has these parameters. There must be such a row.
    fn all(&self, measure: &str, parameters: &Value) -> Vec<f64> {
        let parameters = parameters.as_object().unwrap();
        let fits = |row: &&Value| parameters.iter().all(|(name, value)| row[name] == *value);
        let values: Vec<_> = self.0.iter().filter(fits).map(|row| row[measure].as_f64()).collect();
        assert!(!values.is_empty(), "no row has {parameters:?}");
        values.into_iter().map(|value| value.expect(measure)).collect()
    }

    fn one(&self, measure: &str, parameters: &Value) -> f64 {
        let [value] = self.all(measure, parameters)[..] else { panic!("{parameters} is repeated") };
        value
    }

    fn always(&self, measure: &str, parameters: &Value, wanted: f64) -> bool {
        self.all(measure, parameters).iter().all(|value| (value - wanted).abs() < 1e-9)
    }
}

/// Writes a network file in which these pairs of routers are linked.
fn network(folder: &Path, links: &[(usize, usize)]) -> PathBuf {
    let mut text = String::new();
    for router in 0..=links.iter().map(|&(a, b)| a.max(b)).max().unwrap() {
        writeln!(text, "[[router]]\nname = \"r{router}\"\ninterfaces = [").unwrap();
        for (link, _) in links.iter().enumerate().filter(|(_, (a, b))| [a, b].contains(&&router)) {
            writeln!(text, "  {{ address = \"10.0.{link}.{}/24\" }},", router + 1).unwrap();
        }
        text.push_str("]\n");
    }
    let path = folder.join("network.toml");
    fs::write(&path, text).unwrap();
    path
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

#[test]
fn pair_gives_the_papers_figures_and_misses_a_liar_who_chooses() {
    let rows = Rows::of(&["pair", "--trials", "400"]);
    let usual = |measure, scheme, attack, changes| {
        let place = json!({
            "scheme": scheme, "attack": attack, "changes": changes, "nodes": 40, "degree": 4
        });
        rows.one(measure, &place)
    };
    assert!(rows.always(
        "detection",
        &json!({"scheme": "pair", "attack": "random", "changes": 1}),
        1.0
    ));
    assert!((0.85..0.95).contains(&usual("detection", "pair", "adversarial", 4)));
    assert!(usual("detection", "pair", "adversarial", 8) < 0.3);
    let distance = |scheme| usual("distance", scheme, "adversarial", 1);
    assert!(distance("pair") > 2.0 * distance("cc"));

    assert!(usual("recovery", "pair", "random", 1) > 0.83);
    assert!(usual("predecessor_recovery", "pair", "random", 1) < 0.85);
    assert!(usual("predecessor_recovery", "pair-plus", "random", 1) > 0.88);
    for scheme in ["pair", "pair-plus"] {
        let single = json!({"scheme": scheme, "attack": "random", "changes": 1});
        assert!(rows.always("wrong_recovery", &single, 0.0));
        assert!(usual("wrong_repair", scheme, "adversarial", 4) > 0.1);
    }
    for attack in ["none", "leaf-swap", "recompute"] {
        assert!(rows.always("detection", &json!({"attack": attack}), 0.0));
    }
}

#[test]
fn strong_detection_sees_more_than_the_weak_checks_and_nothing_in_an_honest_network() {
    let rows = Rows::of(&["strong", "--trials", "100"]);
    assert!(rows.always("detection", &json!({"size": 0}), 0.0));

    let ranked = ["symmetry", "weak", "strong", "known-network"];
    let seen = ranked.map(|scheme| rows.all("detection", &json!({"scheme": scheme})));
    for pair in seen.windows(2) {
        assert!(pair[0].iter().zip(&pair[1]).all(|(weaker, stronger)| weaker <= stronger));
        assert_ne!(pair[0], pair[1]);
    }
    let strong = |name: &str, value: u32| {
        let mut place = json!({"scheme": "strong", "size": 2, "placement": "random", name: value});
        if name == "hops" {
            place["placement"] = "by-hops".into();
        }
        rows.one("detection", &place)
    };
    assert!(strong("hops", 1) > strong("hops", 3) + 0.5);
    assert!(strong("monitors", 16) > strong("monitors", 1) + 0.4);
}

#[test]
fn the_seed_decides_the_output_and_the_threads_do_not() {
    for name in ["pair", "strong"] {
        let rows = |seed, threads| {
            Rows::of(&[name, "--trials", "10", "--seed", seed, "--threads", threads]).0
        };
        assert_eq!(rows("7", "1"), rows("7", "5"));
        assert_ne!(rows("7", "1"), rows("8", "1"));
    }
}

#[test]
fn the_csv_the_plots_and_the_tables_show_the_same_run() {
    let folder = tempfile::tempdir().unwrap();
    let (csv, plots) = (folder.path().join("rows.csv"), folder.path().join("new/plots"));
    let run = experiment(&["pair", "--trials", "20", "--csv", text(&csv), "--plots", text(&plots)]);
    let Rows(rows) = Rows::of(&["pair", "--trials", "20"]);

    let mut reader = csv::Reader::from_path(&csv).unwrap();
    let columns = reader.headers().unwrap().clone();
    let records: Vec<_> = reader.records().map(Result::unwrap).collect();
    assert_eq!(records.len(), rows.len());
    for (record, row) in records.iter().zip(&rows) {
        let cells = columns.iter().zip(record).filter(|(_, cell)| !cell.is_empty());
        let value = |cell: &str| serde_json::from_str(cell).unwrap_or_else(|_| Value::from(cell));
        let mut read: Value = cells.map(|(column, cell)| (column, value(cell))).collect();
        read["type"] = "row".into();
        assert_eq!(read, *row);
        let [low, value, high] = ["detection_low", "detection", "detection_high"]
            .map(|name| row[name].as_f64().unwrap());
        assert!(0.0 <= low && low <= value && value <= high && high <= 1.0 && low < high);
    }

    let plots: Vec<_> = fs::read_dir(plots).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(plots.len(), 10);
    for plot in plots {
        let svg = fs::read_to_string(plot).unwrap();
        let title = svg.split_once("<title>").unwrap().1.split_once("</title>").unwrap().0;
        assert!(run.stdout.contains(title) && !svg.contains("NaN"), "{svg}");
    }
}

/// Whichever router of a triangle sends, the two others are its leaves. Moving one under the other
/// changes its own entry, and with PAIR those of both routers above it.
#[test]
fn a_users_topology_gives_what_can_be_worked_out_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let path = network(folder.path(), &[(0, 1), (2, 3), (3, 4), (4, 2)]);
    let arguments = ["pair", "--trials", "50", "--topology", text(&path)];
    let rows = Rows::of(&arguments);
    assert!(rows.0.iter().all(|row| row["nodes"] == 3 && row["degree"] == 2));
    assert!(rows.always("distance", &json!({"scheme": "pair", "attack": "adversarial"}), 3.0));
    assert!(rows.always("distance", &json!({"scheme": "cc", "attack": "adversarial"}), 1.0));
    assert!(experiment(&arguments).stdout.contains("largest island is used: 3 of the 5 routers"));

    // A monitor that is not the destination hears the liar and the destination disagree.
    let arguments = ["strong", "--trials", "200", "--topology", text(&path)];
    let place = json!({"scheme": "symmetry", "size": 1, "hops": 1});
    assert!((0.4..0.6).contains(&Rows::of(&arguments).one("detection", &place)));
    assert!(experiment(&arguments).stdout.contains("no room for"));
}

#[test]
fn a_bad_request_is_refused_before_any_trial() {
    let folder = tempfile::tempdir().unwrap();
    let path = network(folder.path(), &[(0, 1)]);
    let (topology, nowhere) = (text(&path), folder.path().join("no/rows.csv"));
    let cases: [(&[&str], &str); 8] = [
        (&["pair", "--topology", topology], "network.toml: the experiment cannot run"),
        (&["strong", "--topology", topology], "it needs 3 routers"),
        (&["pair", "--topology", topology, "--csv", topology], "would overwrite it"),
        (&["pair", "--topology", "absent.gml"], "absent.gml: cannot open"),
        (&["pair", "--csv", text(&nowhere)], "rows.csv: cannot write"),
        (&["pair", "--csv", "-"], "in place of `-`"),
        (&["pair", "--plots", topology], "cannot make a folder"),
        (&["pair", "--trials", "0"], "--trials"),
    ];
    for (arguments, cause) in cases {
        let run = experiment(arguments);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""), "{arguments:?}");
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
}
