//! `truehop audit` on MRT files and bgpdump's text.

#[path = "../common/mod.rs"]
mod common;
mod craft;
mod public;
mod quirks;

use common::{Run, strings, truehop};
use craft::{as_path, attribute, bgp4mp, open, peer_index, prefix, record, rib, sequence, update};

const HONEST: &[&[u32]] = &[&[1, 2, 3, 9], &[2, 3, 9]];
const SHORTCUT: &[&[u32]] = &[&[1, 2, 9], &[2, 3, 9]];
const TEXT: &str = "\
TABLE_DUMP2|1700000000|B|192.0.2.1|1|10.0.1.0/24|1 1 2 9|IGP|192.0.2.1|0|0||NAG||
TABLE_DUMP2_AP|1700000000|B|192.0.2.2|2|10.0.1.0/24|7|(65001) 2 0.3 {8,9}|IGP|192.0.2.2|0|0||NAG||
";

fn audit(bytes: impl Into<Vec<u8>>) -> Run {
    Run::of(truehop().args(["audit", "--format", "json", "-"]).write_stdin(bytes))
}

/// The routes, skipped records and findings.
fn counts(run: &Run) -> [u64; 3] {
    ["routes", "skipped", "findings"].map(|field| run.summary()[field].as_u64().unwrap())
}

fn table() -> [Vec<u8>; 4] {
    [peer_index(3), rib(0, HONEST), rib(1, SHORTCUT), rib(2, HONEST)]
}

#[test]
fn a_shortcut_in_a_table_is_named_with_its_witness_and_candidates() {
    let run = audit(table().concat());
    let [found] = &run.findings()[..] else { panic!("{run:?}") };
    assert_eq!((run.status, &found["verdict"]), (1, &"suspect".into()));
    assert_eq!(strings(&found["candidates"]), ["AS1", "AS2"]);
    assert_eq!(strings(&found["destinations"]), ["10.0.1.0/24"]);
    assert_eq!(found["evidence"]["hop"], "2-9");
    assert_eq!(found["evidence"]["hops"][0]["own"]["path"], "2 3 9");
    assert_eq!(run.summary()["hops_with_witness"], 3);
    assert_eq!(run.summary()["hops_without_witness"], 5);
    assert_eq!(audit([peer_index(3), rib(1, HONEST)].concat()).status, 0);
}

#[test]
fn the_text_and_the_page_show_both_routes() {
    let folder = tempfile::tempdir().unwrap();
    let (dump, page) = (folder.path().join("rib"), folder.path().join("out.html"));
    std::fs::write(&dump, table().concat()).unwrap();
    let run = Run::of(truehop().arg("audit").arg(&dump).arg("--report").arg(&page));
    assert!(run.stdout.contains("witness  2 3 9  from 192.0.2.2"), "{}", run.stdout);
    assert!(run.stdout.contains("3 hops had one and 5 had none"));
    let html = std::fs::read_to_string(&page).unwrap();
    assert!(html.contains(">2 → 9</mark>") && html.contains("2 → 3 → 9"));

    let run = Run::of(truehop().arg("audit").arg(&page).arg("--report").arg(&dump));
    assert!(run.stderr.contains("this is a BGP dump, and the report would overwrite it"));
}

#[test]
fn a_cut_file_is_read_up_to_the_cut() {
    let whole = table().concat();
    for lost in [1, 20, table()[3].len() - 1] {
        let run = audit(&whole[..whole.len() - lost]);
        assert_eq!((run.status, counts(&run)), (1, [4, 0, 1]));
        assert!(run.stderr.contains("cut short after record 3"), "{}", run.stderr);
    }
}

#[test]
fn damage_costs_only_its_own_record() {
    // The type, the length three ways, the prefix's length, the count, a peer and a segment.
    let faults = [(5, 99), (11, 20), (11, 99), (9, 1), (16, 33), (21, 1), (23, 9), (34, 7)];
    for (at, byte) in faults {
        let mut records = table();
        records[1][at] = byte;
        let run = audit(records.concat());
        assert_eq!(counts(&run), [4, 1, 1], "byte {at}");
        assert!(run.stdout.contains("(record 2)"), "{}", run.stdout);
    }
    assert_eq!(counts(&audit(table()[1..].concat())), [0, 3, 0]);
}

#[test]
fn a_length_past_the_limit_is_an_error_after_the_findings_so_far() {
    let mut records = table();
    records[3][8] = 0x7f;
    let run = audit(records.concat());
    assert_eq!((run.status, counts(&run)), (2, [4, 0, 1]));
    assert!(run.stderr.contains("record 4: its length is past the limit"), "{}", run.stderr);
}

#[test]
fn path_identifiers_are_read_where_the_open_or_the_subtype_announces_them() {
    let with_ids = [vec![0xf0, 1, 2, 3], prefix(1), vec![0xf0, 1, 2, 4], prefix(1)].concat();
    let with_ids = update(&[], &as_path(&[1]), &with_ids);
    let plain = update(&[], &as_path(&[1]), &[prefix(1), prefix(2)].concat());
    let offer = bgp4mp(0, 1, 1, &open(1, 2));
    assert_eq!(counts(&audit(bgp4mp(0, 9, 1, &with_ids))), [2, 0, 0]);
    assert_eq!(counts(&audit([&offer[..], &bgp4mp(0, 4, 1, &with_ids)].concat())), [2, 0, 0]);
    // The collector may have declined the offer, and another peer made none.
    assert_eq!(counts(&audit([&offer[..], &bgp4mp(0, 4, 1, &plain)].concat())), [2, 0, 0]);
    assert_eq!(counts(&audit([&offer[..], &bgp4mp(0, 4, 2, &with_ids)].concat())), [0, 1, 0]);
}

#[test]
fn unannounced_path_identifiers_are_judged_as_such_with_a_warning() {
    let route = update(&[], &as_path(&[1]), &[vec![0, 0, 0, 1], vec![24, 10, 0, 0]].concat());
    let run = audit(bgp4mp(0, 4, 1, &route));
    assert!(run.stderr.contains("has 5 routes; 4 of those are really path identifiers"), "{run:?}");
}

#[test]
fn updates_are_merged_with_their_table_by_time_and_as4_path_is_used() {
    let old = [attribute(2, &sequence(&[1, 2, 23456], 2)), attribute(17, &sequence(&[200_000], 4))];
    let lie = bgp4mp(60, 1, 1, &update(&[], &old.concat(), &prefix(1)));
    let folder = tempfile::tempdir().unwrap();
    let files = ["updates", "rib"].map(|name| folder.path().join(name));
    std::fs::write(&files[1], [peer_index(3), rib(1, &[&[2, 3, 200_000]])].concat()).unwrap();
    for (down, hop) in [(400, Some("2-200000")), (100, None)] {
        let reset = bgp4mp(down, 5, 1, &[0, 6, 0, 1]);
        let later = bgp4mp(900, 4, 2, &update(&prefix(7), &[], &[]));
        std::fs::write(&files[0], [lie.clone(), reset, later].concat()).unwrap();
        let found = common::audit(&files).findings();
        assert_eq!(found.first().and_then(|found| found["evidence"]["hop"].as_str()), hop);
    }
}

#[test]
fn other_families_and_types_are_counted() {
    let vpn = update(&[], &attribute(14, &[0, 1, 128, 0, 0, 1, 2, 3]), &[]);
    let run = audit([bgp4mp(0, 4, 1, &vpn), record(0, 11, 0, &[0; 30])].concat());
    assert_eq!((run.status, counts(&run)), (0, [0, 2, 0]));
}

#[test]
fn bgpdump_text_is_read_however_it_was_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms: [Vec<u8>; 7] = [
        TEXT.into(),
        TEXT.trim_end().into(),
        format!("\u{feff}# route-views\n\n{TEXT}").replace('\n', "\r\n").into(),
        TEXT.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{TEXT}")),
        TEXT.replace("|1700000000|", "|11/14/23 22:13:20|").into(),
        TEXT.replace("|1700000000|", "|4|1700000000|").into(),
    ];
    for form in forms {
        let run = audit(form);
        assert_eq!((counts(&run), &*run.stderr), ([2, 0, 1], ""));
        assert_eq!(run.findings()[0]["evidence"]["hops"][0]["own"]["path"], "2 3 ?");
        assert_eq!(run.findings()[0]["first_seen"], "2023-11-14T22:13:20.000000Z");
    }
}

#[test]
fn a_damaged_line_is_counted_and_a_cut_one_is_left_out() {
    let run = audit(format!("{TEXT}{}\r\nnonsense\n{}", &TEXT[..55], &TEXT[..62]));
    assert_eq!(counts(&run), [2, 2, 1]);
    assert!(run.stderr.contains("2 damaged (first in line 3)"), "{}", run.stderr);
    assert!(run.stderr.contains("cut short after line 4"), "{}", run.stderr);
}
