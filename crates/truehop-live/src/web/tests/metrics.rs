use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use super::*;
use crate::web::metrics::{MOST_COUNTERS, MOST_LINKS};

const HOSTILE: &str = "a\"} 1\nforged{x=\"\\";

fn series(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.starts_with('#')).collect()
}

#[test]
fn metrics_follow_the_findings_and_any_counter_of_a_daemon() {
    let site = Site::open(None);
    site.station.update_health(|health| health.counters.extend([("widgets".into(), 7)]));
    site.add_sensor("s2", "north", |health| {
        health.updated = clock::now() - PATIENCE;
        health.links[0].dropped = 3;
    });
    site.with_finding();
    let reply = site.get("/metrics");
    for line in [
        r#"truehop_findings_open{domain="default",verdict="proven"} 1"#,
        r#"truehop_findings_open{domain="north",verdict="proven"} 0"#,
        r#"truehop_findings_open_by_check{domain="default",check="impossible-metric"} 1"#,
        r#"truehop_widgets_total{sensor="s1",domain="default",role="watch"} 7"#,
        r#"truehop_sensor_up{sensor="s2",domain="north",role="watch"} 0"#,
        r#"truehop_link_dropped_packets_total{sensor="s2",domain="north",role="watch",interface="eth0"} 3"#,
        "truehop_store_up 1",
    ] {
        assert!(series(reply.text()).contains(&line), "{line} is not in\n{}", reply.text());
    }
    site.station.review(review(&[]));
    assert!(site.get("/metrics").text().contains(r#"{domain="default",verdict="proven"} 0"#));
}

#[test]
fn one_sensor_cannot_swamp_the_metrics_or_crowd_the_others_out() {
    let site = Site::open(None);
    for name in ["a", "b"] {
        site.add_sensor(name, "north", |health| health.counters.extend([("packets".into(), 1)]));
    }
    site.add_sensor("greedy", "north", |health| {
        health.counters.extend((0..5000).map(|n| (format!("a{n}"), 1)));
        let link = |n| LinkHealth { interface: format!("eth{n}"), ..LinkHealth::default() };
        health.links = (0..5000).map(link).collect();
    });
    let reply = site.get("/metrics");
    assert!(series(reply.text()).len() < MOST_COUNTERS + 4 * MOST_LINKS + 50);
    assert!(reply.text().contains(r#"truehop_packets_total{sensor="b""#));
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Starts a Prometheus that scrapes the site with its token, and returns where it listens.
fn prometheus(site: &Site) -> (Running, SocketAddr) {
    let configuration = serde_json::json!({ "scrape_configs": [{
        "job_name": "truehop", "scrape_interval": "5s",
        "authorization": { "credentials_file": "token" },
        "static_configs": [{ "targets": [site.address] }],
    }] });
    fs::write(site.folder.path().join("prometheus.yml"), configuration.to_string()).unwrap();
    let mut command = Command::new("prometheus");
    command.current_dir(site.folder.path()).stderr(Stdio::piped());
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
    let child = command.arg("--web.listen-address=127.0.0.1:0").spawn();
    let mut running = Running(child.expect("prometheus is on PATH"));
    let mut log = BufReader::new(running.0.stderr.take().unwrap()).lines().map_while(Result::ok);
    let address = log.find_map(|line| line.split_once("\"Listening on\" address=")?.1.parse().ok());
    std::thread::spawn(move || log.count());
    (running, address.expect("it says where it listens"))
}

#[test]
#[ignore = "needs prometheus and promtool"]
fn prometheus_scrapes_a_thousand_sensors_and_a_hostile_name_stays_a_label() {
    let site = Site::open(Some(TOKEN));
    site.with_finding();
    for n in 0..1000 {
        let counters = [("packets".to_owned(), 2), ("routes".to_owned(), 9)];
        let domain = format!("site{}", n % 20);
        site.add_sensor(&format!("sensor{n}"), &domain, |health| health.counters.extend(counters));
    }
    site.add_sensor(HOSTILE, "odd", |health| {
        let names = [HOSTILE, "", "link_packets", "packets_total", "é", "sensor_up"];
        health.counters.extend(names.map(|name| (name.to_owned(), 1)));
    });

    let page = site.folder.path().join("metrics");
    fs::write(&page, site.ask("GET /metrics", &[BEARER], "").body).unwrap();
    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]).stdin(fs::File::open(page).unwrap());
    let verdict = promtool.output().expect("promtool is on PATH");
    assert!(verdict.status.success(), "{verdict:?}");

    let (_running, address) = prometheus(&site);
    let query = |expression: &str| {
        let form = ["Content-Type: application/x-www-form-urlencoded"];
        let body = format!("query={expression}");
        let reply = Reply::read(send(address, "POST /api/v1/query", &form, &body));
        if reply.status == 200 { reply.json()["data"]["result"][0].clone() } else { Value::Null }
    };
    wait_until(|| query("up")["value"][1] == "1");
    assert_eq!(query("sum(truehop_packets_total)")["value"][1], "2000");
    assert_eq!(query("sum(truehop_findings_open)")["value"][1], "1");
    assert_eq!(query("count(truehop_sensor_up)")["value"][1], "1002");
    assert_eq!(query("truehop_sensor_up{domain='odd'}")["metric"]["sensor"], HOSTILE);
    assert_eq!(query("forged"), Value::Null);
}
