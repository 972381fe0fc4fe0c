//! `truehop simulate --as-graph` and `truehop experiment next-hop`, as a script would run them.

mod common;

use std::fs;

use common::{Run, data, repository, truehop};
use serde_json::{Value, json};

const SMALL: &str = "examples/bgp/small.as-rel.txt";

fn run(arguments: &[&str]) -> Run {
    Run::of(truehop().args(arguments).args(["--format", "json"]))
}

fn simulate(graph: &str, destination: &str) -> Run {
    let arguments = ["simulate", "--as-graph", "-", "--format", "json", "--destination"];
    Run::of(truehop().args(arguments).arg(destination).write_stdin(graph))
}

fn rows(run: &Run) -> Vec<Value> {
    assert_eq!(run.status, 0, "{}", run.stderr);
    let lines = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["type"] == "row").collect()
}

fn path(graph: &str, asn: u32, destination: &str) -> Value {
    let rows = rows(&simulate(graph, destination));
    rows.iter().find(|row| row["asn"] == asn).map_or(Value::Null, |row| row["path"].clone())
}

#[test]
fn relationship_comes_before_length_and_length_before_number() {
    let provider = "9|1|-1\n";
    let peer = format!("{provider}1|2|0\n2|9|-1\n");
    let customer = format!("{peer}1|3|-1\n3|4|-1\n4|9|-1\n");
    assert_eq!(path(provider, 1, "9"), json!([1, 9]));
    assert_eq!(path(&peer, 1, "9"), json!([1, 2, 9]));
    assert_eq!(path(&customer, 1, "9"), json!([1, 3, 4, 9]));
    let shorter = format!("{customer}1|10|-1\n10|9|-1\n1|8|-1\n8|9|-1\n");
    assert_eq!(path(&shorter, 1, "AS9"), json!([1, 8, 9]));
    assert_eq!(path(&shorter, 9, "9"), json!([9]));
}

#[test]
fn no_route_goes_through_a_valley_or_two_peerings() {
    assert!(path("1|2|-1\n9|2|-1\n", 1, "9").is_null());
    assert!(path("1|2|0\n2|9|0\n", 1, "9").is_null());
    assert_eq!(simulate("1|2|0\n2|9|0\n", "9").summary()["unreachable"], 1);
}

#[test]
fn both_serials_and_the_habits_of_editors_give_the_same_routes() {
    let plain = fs::read_to_string(repository().join(SMALL)).unwrap();
    let expected = simulate(&plain, "64501").stdout;
    let spaced = format!("\u{feff}\r\n{}\r\n", plain.replace('|', " | ").replace('\n', "\r\n"));
    for same in [plain.replace('\n', "|bgp\n"), spaced, plain.repeat(2)] {
        assert_eq!(simulate(&same, "64501").stdout, expected, "{same}");
    }
    let cut = simulate(&(plain + "64503|64496|-"), "64501");
    assert!(cut.stderr.contains("cut short") && rows(&cut).len() == 7, "{cut:?}");
}

#[test]
fn quiet_prints_the_same_summary_and_nothing_else() {
    let arguments =
        ["simulate", "--as-graph", SMALL, "--destination", "64501", "--destination=64502"];
    let (full, quiet) = (run(&arguments), run(&[&arguments[..], &["--quiet"]].concat()));
    assert_eq!((quiet.stdout.lines().count(), quiet.summary()), (1, full.summary()));
    assert_eq!((rows(&full).len(), &full.summary()["routes"]), (15, &json!(15)));
}

#[test]
fn a_destination_that_is_named_twice_is_simulated_once() {
    let graph = "1|2|-1\n1|3|-1\n";
    assert_eq!(simulate(graph, "3,2,AS3").stdout, simulate(graph, "3,2").stdout);
    assert_eq!(rows(&simulate(graph, "3,2,AS3")).len(), 6);
}

#[test]
fn a_graph_that_a_spreadsheet_has_saved_reads_as_caidas_own() {
    let graph = "1|2|-1\n||\n2|3|0|bgp\n";
    let clean = simulate("1|2|-1\n2|3|0\n", "2").stdout;
    for separator in ["\t", ";", ","] {
        assert_eq!(simulate(&graph.replace('|', separator), "2").stdout, clean);
    }
    assert_eq!(simulate("\"1\",\"2\",\"-1\"\n2|3|0|bgp,mlp\n", "2").stdout, clean);
    assert_eq!(simulate("1,2,-1\n#N/A,2,0\n", "2").status, 2);
}

#[test]
fn a_bad_graph_or_number_is_shown_with_its_place_and_cause() {
    for (graph, destination, error) in [
        ("1|2|-1\n1|x|0\n", "1", ":2:3: `x` is not an AS number"),
        ("1|2|-1\n4294967296|1|0\n", "1", ":2:1: `4294967296` is above the largest"),
        ("1|2|-1\n1|3|2\n", "1", ":2:5: the relationship `2` is neither"),
        ("1|2|-1\n1|3\n", "1", ":2:1: a link has 3 or 4 fields"),
        ("1|2|-1\n3|3|0\n", "1", ":2:1: AS3 is linked to itself"),
        ("#\n1|2|-1\n1|2|-1\n2|1|-1\n", "1", ":4:1: AS"),
        ("1|2|-1\n2|1|0\n", "1", "have another relationship on line 1"),
        ("1|2|-1\n#N/A|2|0\n", "1", ":2:1: `#N/A` is not an AS number"),
        ("# nothing\n", "1", "the file holds no link"),
        ("1|2|-1\n", "3", "standard input has no AS3"),
        ("1|2|-1\n", "-1", "`-1` is not an AS number"),
    ] {
        let run = simulate(graph, destination);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""), "{graph}");
        assert!(run.stderr.contains(error), "{graph}: {}", run.stderr);
    }
    assert!(run(&["simulate", SMALL]).stderr.contains("give it to --as-graph"));
    assert!(run(&["experiment", "pair", "--as-graph", SMALL]).stderr.contains("is for next-hop"));
}

#[test]
#[ignore = "needs the shared data"]
fn caidas_graphs_are_read_whole() {
    for (file, ases, links) in
        [("19980101.as-rel.txt", 3_233, 5_773), ("20260401.as-rel2.txt.bz2", 79_327, 728_153)]
    {
        let file = data("as-graph").join(file).display().to_string();
        let summary =
            run(&["simulate", "--as-graph", &file, "--destination=701", "--quiet"]).summary();
        assert_eq!([&summary["ases"], &summary["links"]], [ases, links]);
        assert!(summary["routes"].as_u64().unwrap() > ases * 9 / 10, "{summary}");
    }
}

#[test]
fn the_largest_few_catch_what_as_many_at_random_do_not() {
    let run = run(&["experiment", "next-hop", "--trials", "6"]);
    assert!(run.summary()["notes"][0].as_str().unwrap().contains("It is generated"));
    let rows = rows(&run);
    let measure = |name: &str, scheme: &str, lie: &str, order: &str, share: f64| {
        let fits = |row: &&Value| {
            [&row["scheme"], &row["lie"], &row["order"]] == [scheme, lie, order]
                && row["share"].as_f64() == Some(share)
        };
        rows.iter().find(fits).unwrap()[name].as_f64().unwrap()
    };
    let caught = |scheme, lie| measure("detection", scheme, lie, "largest", 1.0);
    assert!(caught("direct", "any") > 0.99 && caught("flood", "any") > 0.8);
    assert!(caught("path-verification", "invented-link") > 0.99);
    for scheme in ["direct-ends", "path-verification", "loop-verification"] {
        assert!(caught(scheme, "covered") < 0.01, "{scheme}");
    }
    let few = |order| measure("detection", "flood", "any", order, 0.03);
    assert!(few("largest") > few("random") + 0.3);
    let cost = |scheme| measure("messages", scheme, "any", "largest", 1.0);
    assert!(cost("flood") > 100.0 * cost("direct"));
}

#[test]
fn the_experiment_takes_an_as_graph_or_a_topology_and_repeats_itself() {
    let on = |option, graph, threads| {
        run(&["experiment", "next-hop", "--trials", "20", option, graph, "--threads", threads])
    };
    let (one, other) = (on("--as-graph", SMALL, "1"), on("--topology", SMALL, "3"));
    assert!(!rows(&one).is_empty() && one.stdout == other.stdout);
    assert!(!rows(&on("--topology", "torus:4x4", "2")).is_empty());
    let tiny = on("--topology", "line:2", "1");
    assert!(tiny.status == 2 && tiny.stderr.contains("can tell a lie"), "{tiny:?}");
}
