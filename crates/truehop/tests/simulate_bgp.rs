//! `truehop simulate` on scenarios of BGP, run as a script would run it.

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{Run, repository, strings, truehop};
use serde_json::{Value, json};
use toml::de::{DeTable, DeValue};

fn simulate(text: &str, options: &[&str]) -> Run {
    Run::of(truehop().args(["simulate", "-"]).args(options).write_stdin(text))
}

fn json_of(text: &str) -> Run {
    simulate(text, &["--format", "json"])
}

fn example(name: &str) -> String {
    fs::read_to_string(repository().join(format!("examples/bgp/{name}.toml"))).unwrap()
}

fn rows(run: &Run) -> Vec<Value> {
    let lines = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["type"] == "row").collect()
}

/// Each alarm as `AS HOP LINE`, sorted.
fn spell<'a>(alarms: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    let one =
        |one: &Value| format!("{} {} {}", one["as"], one["hop"], one["line"]).replace('"', "");
    let mut alarms: Vec<_> = alarms.into_iter().map(one).collect();
    alarms.sort();
    alarms
}

fn alarms(run: &Run) -> Vec<String> {
    assert_eq!(run.summary()["findings"], run.findings().len());
    assert_eq!(run.status, i32::from(!run.findings().is_empty()));
    spell(run.findings().iter().map(|finding| &finding["evidence"]))
}

fn to_json(value: &DeValue) -> Value {
    match value {
        DeValue::Table(table) => {
            table.iter().map(|(key, value)| (key.to_string(), to_json(value.get_ref()))).collect()
        }
        DeValue::Array(items) => items.iter().map(|item| to_json(item.get_ref())).collect(),
        DeValue::Integer(number) => number.as_str().parse::<i64>().unwrap().into(),
        DeValue::Boolean(flag) => (*flag).into(),
        other => other.as_str().into(),
    }
}

fn check_expectations(path: &Path) -> bool {
    let text = fs::read_to_string(path).unwrap();
    let Some((bare, expect)) = text.split_once("[expect]") else { return false };
    let expect = to_json(&DeValue::Table(DeTable::parse(expect).unwrap().into_inner()));
    let (run, name) = (json_of(&text), path.display());
    assert_eq!((run.stderr.as_str(), &run.stdout), ("", &json_of(bare).stdout), "{name}");

    let mut rows = rows(&run);
    let verdicts = rows.pop().unwrap();
    for kind in ["honest", "believed", "actual"] {
        let paths = rows.iter().map(|row| (row["as"].as_str().unwrap(), row[kind].clone()));
        assert_eq!(paths.collect::<Value>(), expect[kind], "{name}: {kind}");
    }
    for key in ["loop_alarms", "strict_loop_alarms", "path_verification_prevents"] {
        assert_eq!(verdicts[key], expect[key], "{name}: {key}");
    }
    assert_eq!(alarms(&run), spell(expect["alarms"].as_array().unwrap()), "{name}");
    let honest = bare.split("[manipulator]").next().unwrap();
    assert_eq!(alarms(&json_of(honest)), [""; 0], "{name}");
    true
}

#[test]
fn every_example_gives_its_paths_alarms_and_verdicts() {
    let files = fs::read_dir(repository().join("examples/bgp")).unwrap();
    assert_eq!(files.filter(|file| check_expectations(&file.as_ref().unwrap().path())).count(), 12);
}

#[test]
fn the_liar_is_named_only_if_no_other_as_can_have_made_the_hop_up() {
    for finding in json_of(&example("false-suffix")).findings() {
        assert_eq!((&finding["router"], &finding["victims"]), (&json!("m"), &json!(["1"])));
    }
    let run = json_of(&(example("false-suffix") + "[verification]\nabsent = ['2']"));
    let [finding] = &run.findings()[..] else { panic!("{run:?}") };
    assert!(finding["router"].is_null());
    assert_eq!(strings(&finding["candidates"]), ["m", "2"]);
}

#[test]
fn limits_and_delivery_decide_who_hears_a_query() {
    let with = |name, keys| alarms(&json_of(&format!("{}[verification]\n{keys}", example(name))));
    assert_eq!(with("inconsistent-policy-cover", "hop_limit = 1"), [""; 0]);
    assert_eq!(with("inconsistent-policy-cover", "hop_limit = 2"), ["2 m-d 16"]);
    assert_eq!(with("inconsistent-policy-cover", "absent = ['d']"), [""; 0]);
    assert_eq!(with("inconsistent-policy-cover", "queries = 'direct-ends'"), [""; 0]);
    assert_eq!(with("inconsistent-policy-cover", "queries = 'direct'"), ["2 m-d 16"]);
    assert_eq!(with("bowtie", "queries = 'direct'"), ["1 m-1 11", "d m-1 16"]);
}

#[test]
fn a_lie_that_escapes_is_a_blind_spot() {
    let run = json_of(&example("bowtie"));
    assert!(strings(&run.summary()["blind_spots"])[0].contains("fools n, c"), "{run:?}");
    let text = simulate(&example("bowtie"), &[]).stdout;
    assert!(text.contains("  c    c n m d   c m 1 d    c m d    fooled\n"), "{text}");
}

#[test]
fn version_1_is_read() {
    let run = json_of(include_str!("bgp-scenario-version-1.toml"));
    assert_eq!((alarms(&run), run.stderr.as_str()), (vec!["2 m-64500 16".into()], ""));
    let paths: Vec<_> = rows(&run).iter().filter_map(|row| row.get("actual").cloned()).collect();
    assert_eq!(paths, ["m 2 64500", "1 m 2 64500", "2 64500", "3 64500", ""]);
}

#[test]
fn a_network_that_never_settles_is_reported() {
    let run = json_of(&example("bad-gadget"));
    let [finding] = &run.findings()[..] else { panic!("{run:?}") };
    assert_eq!((run.status, &finding["check"]), (1, &json!("no-stable-state")));
    assert_eq!(finding["evidence"]["reasoning"][0], "The routes of 1, 2 and 3 do not converge.");
    assert!(rows(&run).iter().all(|row| row["believed"].is_null()));
    assert_eq!(json_of(&example("bad-gadget").replace("\"3 1 d\", ", "")).status, 0);
}

#[test]
fn a_refused_lie_can_pick_one_of_two_stable_states() {
    let network = "destination = 'd'\nlinks = ['2-d', 'm-d', 'm-2']\n\
                   rank = { m = ['m d'], 2 = ['2 d'] }\n";
    let network =
        network.replace("['m d']", "['m 2 d', 'm d']").replace("['2 d']", "['2 m d', '2 d']");
    assert!(json_of(&network).stderr.contains("2 stable states"));
    let run = json_of(&(network + "manipulator = { as = 'm', lies = { 2 = 'm 2 d' } }"));
    assert_eq!((run.status, &rows(&run)[1]["actual"]), (0, &json!("m 2 d")));
}

#[test]
fn ties_go_to_the_shorter_path_and_then_by_name() {
    let run = json_of(
        "destination = 'd'\nlinks = ['x-c', 'x-b', 'x-a', 'a-b', 'b-d', 'c-d']\n\
         rank = { x = '*', a = '*', b = '*', c = '*' }",
    );
    assert_eq!(rows(&run)[0]["believed"], "x b d");
}

#[test]
fn a_liar_with_no_route_swallows_the_traffic_and_may_invent_an_as() {
    let run = json_of(
        "destination = 'd'\nlinks = ['1-m', '1-d']\nrank = { m = [], 1 = ['1 m *', '1 d'] }\n\
         manipulator = { as = 'm', lies = { 1 = 'm x d' }, cover = true }",
    );
    assert_eq!(alarms(&run), ["d x-d 11"]);
    assert_eq!([&rows(&run)[0]["believed"], &rows(&run)[0]["actual"]], ["1 m x d", ""]);
    assert!(run.stderr.contains("a lie names `x`, which no link has"), "{}", run.stderr);
}

#[test]
fn a_mistake_is_shown_with_its_place_and_cause() {
    let sound = example("grandma");
    for (old, new, error) in [
        ("destination = \"d\"", "destination = 'x'", ":2:15: no link has an AS named `x`"),
        ("destination = \"d\"", "", "`destination` is missing"),
        ("destination = \"d\"", "version = 2", "is of version 2"),
        ("\"1-2\"", "'1-2-3'", ":3:10: a link must be two names"),
        ("\"1-2\"", "'1-1'", ":3:10: the link joins an AS to itself"),
        ("to = \"3\"", "to = 'd'", ":4:28: `d` is not a neighbour of `2`"),
        ("1 = [\"1 d\"]", "7 = []", ":8:1: no link has an AS named `7`"),
        ("[\"1 d\"]", "['1d']", ":8:6: no link has an AS named `1d`"),
        ("[\"1 d\"]", "['']", ":8:6: the pattern is empty"),
        ("as = \"m\"", "as = 'd'", ":14:6: the manipulator is the destination"),
        ("{ 2 = \"m 2 1 d\"", "{ 1 = 'm d'", ":15:10: `1` is not a neighbour of `m`"),
        ("\"m 2 1 d\"", "'2 1 d'", ":15:14: a lie must lead from the manipulator"),
        ("\"m 2 1 d\"", "'m * d'", ":15:14: `*` is not a name"),
        ("\"m 2 1 d\"", "'m 2 1 2 d'", ":15:14: the path holds `2` twice"),
        ("cover = false", "cover = 'no'", ":16:9: `cover` must be true or false"),
        ("cover = false", "covers = true", ":16:1: unknown key `covers`"),
        ("[rank]", "[rank", ":6:6: "),
    ] {
        let run = simulate(&sound.replacen(old, new, 1), &[]);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""), "{new}");
        assert!(run.stderr.contains(error), "{new}: {}", run.stderr);
    }
    assert!(simulate(&sound, &["--capture", "x.pcap"]).stderr.contains("--capture is for RIP"));
}

fn drawing(scenario: &str) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paths.dot");
    assert_eq!(simulate(scenario, &["--draw", path.to_str().unwrap()]).status, 1);
    let dot = fs::read_to_string(path).unwrap();
    (folder, dot)
}

#[test]
fn the_drawing_tells_believed_hops_from_actual_ones() {
    let (_, dot) = drawing(&example("nonexistent-path"));
    for line in
        [r#""m" -> "1" [penwidth"#, r#""m" -> "d" [style=dashed"#, r#""1" [shape=circle, style"#]
    {
        assert!(dot.contains(line), "{line} is not in {dot}");
    }
    assert_eq!(dot.matches("dashed").count(), 1);
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_any_name_as_text() {
    let (folder, _) = drawing(
        r#"destination = "d"
           links = ['m-<b>"', '<b>"-d']
           rank = { m = [], '<b>"' = ["* m *"] }
           manipulator = { as = "m", lies = { '<b>"' = "m d" } }"#,
    );
    let svg = Command::new("dot").arg("-Tsvg").arg(folder.path().join("paths.dot")).output();
    assert!(String::from_utf8(svg.unwrap().stdout).unwrap().contains(">&lt;b&gt;&quot;</text>"));
}
