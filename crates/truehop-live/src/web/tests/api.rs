use std::io::{BufRead, BufReader, Cursor};

use serde_json::json;
use truehop_core::picture::{Link, Picture, Router};

use super::*;
use crate::life::Review;
use crate::record::Frame;
use crate::web::api::ailments;

fn column(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|it| it[field].as_str().unwrap().to_owned()).collect()
}

#[test]
fn findings_are_filtered_by_state_and_domain() {
    let site = Site::open(None);
    site.with_finding();
    site.station.review(review(&[&lie(Some("r2"), &["b"])]));
    site.station
        .review(Review { domain: "far north".into(), ..review(&[&lie(Some("r3"), &["c"])]) });
    let routers = |query| {
        column(&site.get(&format!("/api/v1/findings?{query}")).json()["findings"], "router")
    };
    assert_eq!(routers(""), ["r3", "r2", "r1"]);
    assert_eq!(routers("state=open"), ["r3", "r2"]);
    assert_eq!(routers("state=resolved"), ["r1"]);
    assert_eq!(routers("state=open&domain=far+north"), ["r3"]);
    assert_eq!(routers("state=accepted"), [""; 0]);
}

#[test]
fn pages_hold_each_finding_once_though_all_opened_together() {
    let site = Site::open(None);
    let lies: Vec<_> = (0..6).map(|n| lie(Some(&format!("r{n}")), &[&n.to_string()])).collect();
    site.station.review(review(&lies.iter().collect::<Vec<_>>()));
    let mut pages = vec![site.get("/api/v1/findings?limit=2").json()];
    while let Some(next) = pages.last().unwrap()["next"].as_str() {
        pages.push(site.get(&format!("/api/v1/findings?limit=2&after={next}")).json());
    }
    let ids: Vec<_> = pages.iter().flat_map(|page| column(&page["findings"], "id")).collect();
    assert_eq!((pages.len(), ids.len()), (3, 6));
    assert_eq!(ids, column(&site.get("/api/v1/findings").json()["findings"], "id"));
}

#[test]
fn a_mistake_gets_json_that_names_it() {
    let site = Site::open(None);
    for (path, status, cause) in [
        ("findings?state=closed", 400, "closed"),
        ("findings?stat=open", 400, "unknown field `stat`"),
        ("findings?limit=0", 400, "from 1 to 1000"),
        ("findings?limit=many", 400, "limit"),
        ("findings?after=yesterday", 400, "after must be"),
        ("findings/ab12", 404, "no finding ab12"),
        ("findings/%ff", 400, "UTF-8"),
        ("findings/ab12/packets.pcap", 404, "no finding ab12"),
        ("topology?domain=south", 404, "south"),
        ("nothing", 404, "nothing at this path"),
    ] {
        site.get(&format!("/api/v1/{path}")).assert_fails(status, cause);
    }
    site.ask("POST /api/v1/findings", &[], "").assert_fails(405, "method");
    let put = format!("PUT {}/acceptance", site.with_finding());
    site.ask(&put, &[JSON], "{").assert_fails(400, "line 1 column 1");
    site.ask(&put, &[JSON], "{}").assert_fails(422, "missing field `reason`");
}

#[test]
fn a_finding_is_accepted_and_taken_back_and_a_repeat_changes_nothing() {
    let site = Site::open(None);
    let finding = site.with_finding();
    let ask = |method| {
        site.ask(&format!("{method} {finding}/acceptance"), &[JSON], r#"{"reason": "<b>"}"#).json()
    };
    let accepted = ask("PUT");
    assert_eq!(
        (&accepted["state"], &accepted["accepted"]["reason"]),
        (&json!("accepted"), &json!("<b>"))
    );
    assert_eq!((&site.get(&finding).json(), &ask("PUT")), (&accepted, &accepted));
    let reopened = ask("DELETE");
    assert_eq!((&reopened["state"], &reopened["accepted"]), (&json!("open"), &Value::Null));
    assert_eq!(ask("DELETE"), reopened);
}

#[test]
fn what_the_network_file_accepts_is_changed_only_there() {
    let site = Site::open(None);
    let mut accepted = review(&[&lie(Some("r1"), &["a"])]);
    accepted.standing[0].accepted = Some("planned".into());
    site.station.review(accepted);
    for method in ["PUT", "DELETE"] {
        let line = format!("{method} {}/acceptance", site.newest());
        site.ask(&line, &[JSON], r#"{"reason": ""}"#).assert_fails(409, "network file");
    }
}

#[test]
fn the_packets_come_as_pcap_and_as_pcapng() {
    let site = Site::open(None);
    let data: Vec<u8> = (0..60).collect();
    let mut proven = review(&[&lie(Some("r1"), &["a"])]);
    proven.standing[0].frames =
        vec![Frame { tap: "eth0".into(), time: clock::now(), data: data.clone() }];
    site.station.review(proven);
    for (extension, is_pcapng) in [("pcap", false), ("pcapng", true)] {
        let reply = site.get(&format!("{}/packets.{extension}", site.newest()));
        assert!(reply.header("content-disposition").ends_with(&format!(".{extension}\"")));
        assert_eq!(reply.body.starts_with(b"\n\r\r\n"), is_pcapng);
        assert!(reply.body.windows(data.len()).any(|bytes| bytes == data));
        let input =
            truehop_wire::input::Input::new(extension.into(), Box::new(Cursor::new(reply.body)));
        assert!(input.unwrap().is_capture());
    }
}

#[test]
fn a_sensor_that_is_silent_or_has_a_bad_link_needs_attention() {
    let site = Site::open(None);
    site.add_sensor("a", "north", |_| {});
    site.add_sensor("b", "north", |health| health.updated = clock::now() - Duration::from_secs(60));
    site.add_sensor("c", "north", |health| health.links[0].is_quiet = true);
    site.add_sensor("d", "south", |health| health.problems.push("the disk is full".into()));
    site.with_finding();
    let conditions = |path| column(&site.get(path).json()["sensors"], "condition");
    assert_eq!(conditions("/api/v1/sensors"), ["ok", "ok", "stale", "warning", "warning"]);
    assert_eq!(conditions("/api/v1/sensors?domain=south"), ["warning"]);
    let domains = &site.get("/api/v1/domains").json()["domains"];
    assert_eq!(column(domains, "name"), ["default", "north", "south"]);
    assert_eq!(domains[0]["proven"], 1);
    assert_eq!(
        domains[1],
        json!({
            "name": "north", "proven": 0, "suspect": 0, "accepted": 0,
            "sensors": 3, "sensors_in_trouble": 2, "has_topology": false,
        })
    );
}

#[test]
fn the_topology_lists_routers_and_links() {
    let site = Site::open(None);
    let (mut picture, mut router, mut link) =
        (Picture::default(), Router::default(), Link::default());
    router.name = "r1".into();
    (link.subnet, link.routers) = ("192.0.2.0/24".parse().ok(), vec![0]);
    (picture.routers, picture.links) = (vec![router], vec![link]);
    site.station.set_picture("default", picture);
    assert_eq!(
        site.get("/api/v1/topology").json(),
        json!({
            "domain": "default", "is_described": false,
            "routers": [{ "name": "r1", "addresses": [] }],
            "links": [{ "subnet": "192.0.2.0/24", "routers": [0], "is_heard": false }],
        })
    );
}

#[test]
fn the_stream_tells_of_each_change_and_a_name_cannot_forge_an_event() {
    let site = Site::open(None);
    let stream = BufReader::new(send(site.address, "GET /api/v1/events", &[], ""));
    let mut lines = stream.lines().map(Result::unwrap);
    let mut next_event = || {
        let name = lines.find_map(|line| Some(line.strip_prefix("event: ")?.to_owned())).unwrap();
        (name, serde_json::from_str::<Value>(&lines.next().unwrap()["data: ".len()..]).unwrap())
    };
    assert_eq!(next_event().0, "sync");
    let name = "r1\n\nevent: forged";
    site.station.review(review(&[&lie(Some(name), &["a"])]));
    site.station.review(review(&[]));
    for state in ["open", "resolved"] {
        let (event, record) = next_event();
        assert_eq!(
            (&*event, &record["state"], &record["router"]),
            ("finding", &json!(state), &json!(name))
        );
    }
}

#[test]
fn health_fails_while_the_store_cannot_be_written_and_names_no_file() {
    let site = Site::open(Some(TOKEN));
    assert_eq!(site.get("/health").json(), json!({ "status": "ok", "causes": [] }));
    let db = rusqlite::Connection::open(site.folder.path().join("store")).unwrap();
    db.busy_timeout(PATIENCE).unwrap();
    let fault =
        "CREATE TRIGGER fault BEFORE INSERT ON findings BEGIN SELECT RAISE(ABORT, 'x'); END";
    db.execute_batch(fault).unwrap();
    site.with_finding();
    wait_until(|| site.get("/health").status == 503);
    let failing = json!({ "status": "failing", "causes": ["the store cannot be written"] });
    assert_eq!(site.get("/health").json(), failing);
    db.execute_batch("DROP TRIGGER fault").unwrap();
    wait_until(|| site.get("/health").status == 200);
}

#[test]
fn health_fails_when_the_main_loop_stops_but_not_for_a_sensor() {
    let site = Site::open(None);
    site.add_sensor("gone", "north", |health| health.updated = clock::now() - PATIENCE);
    site.station.warn("eth0", "eth0 is quiet");
    assert_eq!(site.get("/health").status, 200);
    assert_eq!(ailments(&site.station, clock::now() + PATIENCE), ["the main loop has stopped"]);
}
