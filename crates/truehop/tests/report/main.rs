//! `truehop audit --report`: the page, and the file that it goes to.

mod browser;
#[path = "../common/mod.rs"]
mod common;
mod lab;

use std::fs;

use common::{Run, truehop};
use lab::Lab;
use tempfile::TempDir;

const HOSTILE: &str = "<script>\"'&";
const HOSTILE_ESCAPED: &str = "&lt;script&gt;&quot;'&amp;";
const HONEST_TABLE: &str = "destination,a,b\na,0,2\nb,2,0\nc,1,1\n";
const FALSE_TABLE: &str = "destination,a,<script>\na,0,2\n<script>,2,0\nc,5,1\nd,1,1\n";
const WITH_NETWORK: [&str; 3] = ["rip.pcap", "--network", "network.toml"];

/// A folder in which to run audits.
struct Desk(TempDir);

impl Desk {
    fn with(name: &str, content: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), content).unwrap();
        Self(folder)
    }

    fn with_lab(routers: usize, liar: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Lab::new(routers, liar).write(folder.path());
        Self(folder)
    }

    fn audit(&self, arguments: &[&str]) -> Run {
        Run::of(truehop().current_dir(self.0.path()).arg("audit").args(arguments))
    }

    /// The exit status and the page.
    fn report(&self, arguments: &[&str]) -> (i32, String) {
        let run = self.audit(&[arguments, &["--report", "out.html"]].concat());
        let page = fs::read_to_string(self.0.path().join("out.html"));
        (run.status, page.unwrap_or_else(|_| panic!("no page: {run:?}")))
    }
}

#[track_caller]
fn assert_has(page: &str, parts: &[&str]) {
    let body = page.split_once("<body>").unwrap().1;
    for part in parts {
        assert!(body.contains(part), "{part} is not in {body:.6000}");
    }
}

#[test]
fn the_liar_its_victims_and_the_metric_are_drawn() {
    let (status, page) = Desk::with_lab(12, "core1").report(&WITH_NETWORK);
    assert_eq!(status, 1);
    assert_eq!(page.matches("class=\"router blamed\"").count(), 1);
    assert_has(
        &page,
        &["<title>core1 · to blame", "router victim", "link spread", "class=\"deficit\""],
    );
    assert_has(
        &page,
        &["Metric for <code>10.0.0.0/24</code>", "least honest metric", "◆ 10.0.0.0/24"],
    );
}

#[test]
fn without_a_network_file_the_routers_come_from_the_traffic() {
    let (_, page) = Desk::with_lab(12, "core1").report(&["rip.pcap"]);
    assert_has(&page, &["as far as the traffic shows it", "class=\"link\""]);
    assert!(!page.contains("router blamed"));
}

#[test]
fn a_router_named_script_stays_text() {
    let (_, page) = Desk::with_lab(12, HOSTILE).report(&WITH_NETWORK);
    assert!(!page.contains("<script"));
    assert_has(
        &page,
        &[&format!("<text>{HOSTILE_ESCAPED}</text>"), &format!("<title>{HOSTILE_ESCAPED} ·")],
    );
}

#[cfg(unix)]
#[test]
fn quotes_and_control_characters_in_a_file_name_stay_text() {
    let name = "\" onload=\"x\u{1b}\u{202e}<i>.csv";
    let (_, page) = Desk::with(name, HONEST_TABLE).report(&[name]);
    assert_has(&page, &["&quot; onload=&quot;x\\u{1b}\\u{202e}&lt;i&gt;.csv"]);
    assert!(!page.contains(['\u{1b}', '\u{202e}']));
}

#[test]
fn the_page_refers_to_nothing_outside_itself() {
    let (_, page) = Desk::with_lab(12, "core1").report(&WITH_NETWORK);
    assert!(page.contains("content=\"default-src 'none';"));
    for reference in ["//", "src=", "url(", "@import"] {
        assert!(!page.contains(reference), "{reference}");
    }
    for link in page.split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        let is_anchor = |id| page.contains(&format!("id=\"{id}\""));
        assert!(link == "data:," || link.strip_prefix('#').is_some_and(is_anchor), "{link}");
    }
}

#[test]
fn the_same_input_gives_the_same_page_and_the_usual_output() {
    let desk = Desk::with_lab(12, "core1");
    assert_eq!(desk.report(&WITH_NETWORK), desk.report(&WITH_NETWORK));
    for format in ["text", "json"] {
        let plain = [&WITH_NETWORK[..], &["--format", format]].concat();
        let with_report = desk.audit(&[&plain[..], &["--report", "out.html"]].concat());
        assert_eq!(with_report.stdout, desk.audit(&plain).stdout);
    }
}

#[test]
fn a_table_shows_its_disputed_cell_and_no_topology() {
    let (status, page) = Desk::with("t.csv", FALSE_TABLE).report(&["t.csv"]);
    assert_eq!(status, 1);
    assert_has(&page, &["<mark title=\"disputed\">", "<code>&lt;script&gt;</code>"]);
    assert!(!page.contains("<svg") && !page.contains("<script"));
}

#[test]
fn a_clean_run_says_what_it_could_not_have_seen() {
    let (status, page) = Desk::with("t.csv", HONEST_TABLE).report(&["t.csv"]);
    assert_eq!(status, 0);
    assert_has(
        &page,
        &["No findings", "<h2>Could not have seen</h2><ul class=\"notes\"><li>", "t.csv"],
    );
}

#[test]
fn an_error_replaces_an_earlier_page_and_keeps_the_findings_before_it() {
    let desk = Desk::with("t.csv", FALSE_TABLE);
    fs::write(desk.0.path().join("bad.csv"), "destination,a\na,zero\n").unwrap();
    let (status, page) = desk.report(&["t.csv", "bad.csv"]);
    assert_eq!(status, 2);
    assert_has(&page, &["before an error", "bad.csv", "id=\"finding-1\""]);

    let (status, page) = desk.report(&["missing.pcap"]);
    assert_eq!(status, 2);
    assert_has(&page, &["The audit did not finish", "missing.pcap: cannot open"]);
    assert!(!page.contains("No findings") && !page.contains("finding-1"));
}

#[test]
fn a_path_that_cannot_be_written_gives_status_2_with_the_cause() {
    let desk = Desk::with("t.csv", HONEST_TABLE);
    for (path, message) in [
        ("none/out.html", "none/out.html: cannot write: "),
        ("t.csv/out.html", "t.csv/out.html: cannot write the report: "),
        (".", ".: cannot write: this is a folder"),
        ("-", "name a file in place of `-`"),
    ] {
        let run = desk.audit(&["t.csv", "--report", path]);
        assert!(run.status == 2 && run.stderr.contains(message), "{run:?}");
    }
}

#[test]
fn an_input_is_never_overwritten_under_any_name() {
    let desk = Desk::with_lab(12, "core1");
    let path = |name| desk.0.path().join(name);
    fs::hard_link(path("rip.pcap"), path("link.html")).unwrap();
    for name in ["rip.pcap", "./rip.pcap", "link.html", "network.toml"] {
        let before = fs::read(path(name)).unwrap();
        let run = desk.audit(&[&WITH_NETWORK[..], &["--report", name]].concat());
        assert!(run.status == 2 && run.stderr.contains("would overwrite"), "{run:?}");
        assert_eq!(fs::read(path(name)).unwrap(), before);
    }
}

#[test]
fn a_capture_named_after_report_by_mistake_is_not_overwritten() {
    let desk = Desk::with_lab(12, "core1");
    fs::copy(desk.0.path().join("rip.pcap"), desk.0.path().join("second.pcap")).unwrap();
    // What a shell makes of `--report *.pcap`.
    let run = desk.audit(&["--report", "rip.pcap", "second.pcap"]);
    assert!(run.status == 2 && run.stderr.contains("rip.pcap: this is a capture"), "{run:?}");
}

#[test]
fn an_accepted_finding_is_listed_with_its_reason_and_marks_nobody() {
    let desk = Desk::with_lab(12, "core1");
    let path = desk.0.path().join("network.toml");
    let acceptance = "[[accept]]\nrouter = \"core1\"\nreason = \"A <b>test</b>\"\n";
    fs::write(&path, fs::read_to_string(&path).unwrap() + acceptance).unwrap();
    let (status, page) = desk.report(&WITH_NETWORK);
    assert_eq!(status, 0);
    assert_has(&page, &["beyond what is accepted", "Reason: A &lt;b&gt;test&lt;/b&gt;"]);
    assert!(!page.contains("router blamed"));
}
