//! Outages, full queues and lost stores.

use super::*;

#[test]
fn each_lie_that_came_and_went_while_the_collector_was_away_appears_once() {
    let site = Site::new();
    let s1 = site.sensor("s1");
    for router in ["r1", "r2", "r1"] {
        s1.find(&[&lie_of(Some(router), "a")]);
        s1.find(&[]);
    }
    s1.wait_for("cannot report");
    let hub = site.collector();
    s1.wait_for_delivery();
    let records = hub.wait_for_states(&[State::Resolved; 3]);
    let of_r1 = records.iter().filter(|it| it.finding.router.as_deref() == Some("r1"));
    assert_eq!(of_r1.count(), 2);
    wait_until(|| hub.said("resolved") == 3);
    assert_eq!(hub.said("opened"), 3);
}

#[test]
fn a_sensor_that_was_cut_off_adds_to_the_finding_of_the_time() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    let late = ["s2", "s3"].map(|name| Daemon::open(site.office.sensor(name), |_| {}));
    let lie = lie_of(Some("r1"), "a");
    for sensor in [&s1, &late[0], &late[1]] {
        sensor.find(&[&lie]);
    }
    s1.find(&[]);
    hub.wait_for_states(&[State::Resolved]);
    thread::sleep(Duration::from_millis(2100));
    // One has seen it end, and the other has yet to.
    let late = late.map(|sensor| sensor.report_to(&site.uplink()));
    late[0].find(&[]);
    wait_until(|| hub.records()[0].sensors.contains(&"s3".to_owned()));
    late[0].wait_for_delivery();
    assert_eq!(hub.wait_for_states(&[State::Resolved])[0].sensors, ["s1", "s2", "s3"]);

    // But a lie that is still being told is news.
    let mut again = lie_of(Some("r1"), "a");
    again.candidates.push("r1".to_owned());
    late[1].find(&[&again]);
    hub.wait_for_states(&[State::Open, State::Resolved]);
}

#[test]
fn a_collector_that_has_lost_its_store_learns_what_is_open() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    s1.find(&[&lie_of(Some("r1"), "a")]);
    s1.wait_for_delivery();
    drop(hub);
    let hub = site.collector();
    let record = hub.wait_for_states(&[State::Open]).remove(0);
    assert_eq!(hub.station.frames(&record.id).unwrap().len(), 1);
}

#[test]
fn what_falls_off_a_full_queue_is_made_good() {
    let site = Site::new();
    let s1 = Daemon::open(site.office.sensor("s1"), |settings| settings.queue_limit = 1);
    let s1 = s1.report_to(&site.uplink());
    let lies = ["r1", "r2", "r3"].map(|router| lie_of(Some(router), "a"));
    s1.find(&lies.each_ref());
    s1.wait_for("cannot report");
    let hub = site.collector();
    hub.wait_for_states(&[State::Open; 3]);
    s1.find(&[]);
    hub.wait_for_states(&[State::Resolved; 3]);
}

#[test]
fn a_sensor_that_has_lost_its_store_ends_only_what_it_does_not_find_again() {
    let site = Site::new();
    let (hub, s1) = (site.collector(), site.sensor("s1"));
    for count in 1..=2 {
        let lies = ["r1", "r2"].map(|router| lie_of(Some(router), "a"));
        s1.find(&lies.each_ref()[..count]);
        s1.wait_for_delivery();
    }
    drop(s1);
    let s1 = site.sensor("s1");
    s1.station.review(Review { is_complete: false, ..review(&[]) });
    thread::sleep(SILENCE * 2);
    hub.wait_for_states(&[State::Open; 2]);
    s1.find(&[&lie_of(Some("r1"), "a")]);
    hub.wait_for_states(&[State::Resolved, State::Open]);
    assert_eq!(hub.said("opened"), 2);
}

#[test]
fn a_collector_that_restarts_keeps_its_reports_unless_the_sensor_is_retired() {
    let (site, folder) = (Site::new(), tempfile::tempdir().unwrap());
    // A station's threads hold its store for a moment after it has closed, so each has a copy.
    let store = |run: usize| folder.path().join(run.to_string());
    let start = |run: usize, settings: Settings| {
        if run > 0 {
            std::fs::copy(store(run - 1), store(run)).unwrap();
        }
        let hub = Daemon::open(site.office.collector("hub"), |it| it.store = Some(store(run)));
        hub.collect(settings)
    };
    let hub = start(0, Settings { listen: Some(site.address), ..Settings::default() });
    let s1 = site.sensor("s1");
    s1.find(&[&lie_of(Some("r1"), "a")]);
    hub.wait_for_states(&[State::Open]);
    drop((s1, hub));

    let hub = start(1, Settings::default());
    hub.wait_for("sensor s1 has gone silent");
    assert_eq!((hub.records()[0].state, hub.said("opened")), (State::Open, 0));
    drop(hub);

    let hub = start(2, Settings { retired: vec!["s1".to_owned()], ..Settings::default() });
    hub.wait_for_states(&[State::Resolved]);
    assert_eq!(hub.station.healths().len(), 1);
}

#[test]
fn reports_that_were_stored_by_version_1_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("hub.db");
    drop(crate::store::Store::open(Some(&store), 1).unwrap());
    let rows = include_str!("reports-version-1.sql");
    rusqlite::Connection::open(&store).unwrap().execute_batch(rows).unwrap();
    let hub = Daemon::open(Office::new().collector("hub"), |it| it.store = Some(store));
    let hub = hub.collect(Settings::default());
    let record = hub.wait_for_states(&[State::Open]).remove(0);
    assert_eq!((&*record.domain, record.finding.router.as_deref()), ("east", Some("r3")));
    assert_eq!(hub.station.frames(&record.id).unwrap()[0].data, [1, 2, 3]);
    assert_eq!(hub.station.healths()[1].role, "watch");
}
