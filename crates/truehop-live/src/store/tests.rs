use super::*;
use crate::alert::{Alert, Event};
use crate::life::Lives;
use crate::life::tests::{lie, review};

const DAY: Duration = Duration::from_secs(24 * 3600);

fn day(number: u32) -> Timestamp {
    Timestamp::default() + DAY * number
}

fn record(opened: Timestamp) -> Record {
    Lives::default().review(review(&[&lie(Some("r1"), &["a"])]), opened).0.remove(0).record
}

fn resolved(time: Timestamp) -> Record {
    let mut record = Record { resolved: Some(time), ..record(time) };
    record.revise();
    record
}

fn frame(number: u32) -> Frame {
    Frame { tap: "eth0".to_owned(), time: day(number), data: vec![7; 500] }
}

fn enqueue(store: &mut Store, message: &str) {
    store.enqueue(&Alert::notice(Event::Warning, message, "s1", day(0)));
}

fn waiting(store: &mut Store, sink: &str) -> Vec<String> {
    let alerts = store.backlog(sink, 100).unwrap().alerts;
    alerts.iter().map(|(_, alert)| alert.message().to_owned()).collect()
}

#[test]
fn findings_packets_and_undelivered_alerts_outlast_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Store::open(Some(&folder.path().join("findings.db")), 10).unwrap();
    let (mut store, record) = (open(), record(day(1)));
    store.add_sink("chat");
    store.put(record.clone(), vec![frame(1)]);
    enqueue(&mut store, "first");
    enqueue(&mut store, "second");
    store.mark_delivered("chat", 1);
    store.save().unwrap();
    drop(store);

    let mut store = open();
    store.add_sink("chat");
    store.add_sink("mended");
    assert_eq!(store.frames(&record.id).unwrap(), [frame(1)]);
    assert_eq!(store.current().unwrap(), [record]);
    assert_eq!(waiting(&mut store, "chat"), ["second"]);
    assert_eq!(waiting(&mut store, "mended"), ["second"]);
}

#[test]
fn a_full_disk_loses_nothing_and_holds_no_alert_back() {
    let mut store = Store::open(None, 10).unwrap();
    store.add_sink("chat");
    let record = record(day(1));
    let frames: Vec<_> = (0..30).map(frame).collect();
    store.db.pragma_update(None, "max_page_count", 1).unwrap();
    store.put(record.clone(), frames.clone());
    enqueue(&mut store, "first");
    assert_eq!(store.save().unwrap_err().to_string(), "database or disk is full");
    assert_eq!(store.current().unwrap(), std::slice::from_ref(&record));
    assert_eq!(waiting(&mut store, "chat"), ["first"]);

    store.db.pragma_update(None, "max_page_count", 1000).unwrap();
    store.save().unwrap();
    assert_eq!(queries::frames(&store.db, &record.id).unwrap(), frames);
    assert_eq!(waiting(&mut store, "chat"), ["first"]);
}

#[test]
fn the_queue_keeps_the_newest_alerts_and_counts_the_rest() {
    let mut store = Store::open(None, 2).unwrap();
    store.add_sink("chat");
    for message in ["1", "2", "3", "4", "5"] {
        enqueue(&mut store, message);
        store.save().unwrap();
    }
    assert_eq!(store.backlog("chat", 1).unwrap().lost, 3);
    assert_eq!(waiting(&mut store, "chat"), ["4", "5"]);
}

#[test]
fn a_damaged_alert_does_not_hold_up_the_rest() {
    let mut store = Store::open(None, 10).unwrap();
    store.add_sink("chat");
    for message in ["1", "2"] {
        enqueue(&mut store, message);
    }
    store.save().unwrap();
    store.db.execute("UPDATE alerts SET alert = '{}' WHERE sequence = 1", []).unwrap();
    assert!(store.backlog("chat", 100).is_err());
    assert_eq!(waiting(&mut store, "chat"), ["2"]);
}

#[test]
fn a_long_lie_keeps_its_first_and_latest_packets() {
    let (mut store, record) = (Store::open(None, 10).unwrap(), record(day(0)));
    for number in 0..100 {
        store.put(record.clone(), vec![frame(0), frame(number)]);
        store.save().unwrap();
    }
    let expected: Vec<_> = (0..16).chain(84..100).map(frame).collect();
    assert_eq!(queries::frames(&store.db, &record.id).unwrap(), expected);
}

#[test]
fn retention_removes_only_what_was_resolved_long_ago() {
    let mut store = Store::open(None, 10).unwrap();
    let [old, recent, still_open] = [resolved(day(1)), resolved(day(8)), record(day(0))];
    for record in [&old, &recent, &still_open] {
        store.put(record.clone(), vec![frame(0)]);
    }
    store.save().unwrap();
    store.prune(5 * DAY, day(10)).unwrap();
    assert_eq!(store.records(&Filter::default()).unwrap(), [recent, still_open]);
    assert_eq!(store.frames(&old.id).unwrap(), []);
}

#[test]
fn pages_join_up_whether_saved_or_not() {
    let mut store = Store::open(None, 10).unwrap();
    for number in 0..7 {
        store.save().unwrap();
        store.put(record(day(number / 2)), Vec::new());
    }
    let first = store.records(&Filter { limit: Some(4), ..Filter::default() }).unwrap();
    let after = Some((first[3].opened, first[3].id.clone()));
    let rest = store.records(&Filter { after, ..Filter::default() }).unwrap();
    assert_eq!(rest.len(), 3);
    assert_eq!([first, rest].concat(), store.records(&Filter::default()).unwrap());
}

#[test]
fn what_is_not_ours_to_write_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let refusal = |name: &str| Store::open(Some(&path(name)), 10).err().unwrap().to_string();

    std::fs::write(path("notes"), "some notes that are no database").unwrap();
    assert!(refusal("notes").ends_with("notes: file is not a database"));
    assert_eq!(std::fs::read(path("notes")).unwrap(), b"some notes that are no database");

    Connection::open(path("other")).unwrap().execute("CREATE TABLE t (x)", []).unwrap();
    assert!(refusal("other").ends_with("not a store of findings"));

    let ours = Store::open(Some(&path("ours")), 10).unwrap();
    assert!(refusal("ours").contains("another truehop is using it"));
    ours.db.pragma_update(None, "user_version", 99).unwrap();
    drop(ours);
    assert!(refusal("ours").contains("it is of version 99"));
}

#[test]
fn a_store_of_version_1_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("findings.db");
    Connection::open(&path).unwrap().execute_batch(include_str!("fixture-version-1.sql")).unwrap();
    let mut store = Store::open(Some(&path), 10).unwrap();

    let records = store.records(&Filter::default()).unwrap();
    let lives: Vec<_> = records.iter().map(|record| (record.finding.check, record.state)).collect();
    let expected = [
        ("ghost-prefix", State::Open),
        ("martian-prefix", State::Accepted),
        ("invalid-metric", State::Resolved),
    ];
    assert_eq!(lives, expected);
    assert_eq!(records[1].accepted.as_ref().unwrap().reason, "Zürich's \"lab\"");
    assert_eq!(store.frames(&records[1].id).unwrap().len(), 3);
    assert_eq!(waiting(&mut store, "webhook aacab7bc7bde7412").len(), 6);
}
