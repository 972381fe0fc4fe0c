//! A real server on loopback, and a client that sends exactly the headers that it is given.

mod access;
mod api;
mod metrics;

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Instant;

use serde_json::Value;
use tempfile::TempDir;

use super::*;
use crate::life::tests::{lie, review};
use crate::station::Silent;
use crate::{Filter, Health, LinkHealth, clock};

const TOKEN: &str = "a-token-for-tests-only";
const BEARER: &str = "Authorization: Bearer a-token-for-tests-only";
const JSON: &str = "Content-Type: application/json";
const PATIENCE: Duration = Duration::from_secs(60);

struct Plain;

impl Pages for Plain {
    fn dashboard(&self, view: &View, query: &BTreeMap<String, String>) -> Result<Option<String>> {
        Ok((!query.contains_key("gone")).then(|| view.sensors[0].health.sensor.clone()))
    }

    fn notice(&self, notice: Notice) -> String {
        format!("{notice:?}")
    }

    fn asset(&self, name: &str) -> Option<(&'static str, String)> {
        (name == "style.css").then(|| ("text/css", String::new()))
    }
}

struct Site {
    station: Station,
    address: SocketAddr,
    folder: TempDir,
}

impl Site {
    fn open(token: Option<&str>) -> Self {
        Self::at((Ipv4Addr::LOCALHOST, 0).into(), token).unwrap()
    }

    fn at(address: SocketAddr, token: Option<&str>) -> Result<Self> {
        let folder = tempfile::tempdir().unwrap();
        let store = Some(folder.path().join("store"));
        let settings = crate::Settings { name: "s1".into(), store, ..crate::Settings::default() };
        let station = Station::open("watch", settings, Box::new(Silent)).unwrap();
        let token_file = token.map(|token| {
            let path = folder.path().join("token");
            std::fs::write(&path, format!("{token}\n")).unwrap();
            path
        });
        let mut site = Self { station, address, folder };
        site.address = serve(&site.station, &Settings { address, token_file }, Plain)?;
        Ok(site)
    }

    /// Opens one finding, and returns its path in the API.
    fn with_finding(&self) -> String {
        self.station.review(review(&[&lie(Some("r1"), &["192.0.2.0/24"])]));
        self.newest()
    }

    fn newest(&self) -> String {
        format!("/api/v1/findings/{}", self.station.records(&Filter::default()).unwrap()[0].id)
    }

    fn add_sensor(&self, name: &str, domain: &str, change: impl FnOnce(&mut Health)) {
        let link = LinkHealth { interface: "eth0".into(), is_up: true, ..LinkHealth::default() };
        let mut health = Health {
            sensor: name.into(),
            domain: domain.into(),
            role: "watch".into(),
            updated: clock::now(),
            links: vec![link],
            ..Health::default()
        };
        change(&mut health);
        self.station.set_health_of(health);
    }

    fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &[], "")
    }

    fn ask(&self, line: &str, headers: &[&str], body: &str) -> Reply {
        Reply::read(send(self.address, line, headers, body))
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.station.close();
    }
}

/// HTTP/1.0, so that the answer comes in one piece and ends with the connection.
fn send(address: SocketAddr, line: &str, headers: &[&str], body: &str) -> TcpStream {
    let mut request = vec![format!("{line} HTTP/1.0"), format!("Content-Length: {}", body.len())];
    if !headers.iter().any(|header| header.starts_with("Host:")) {
        request.push(format!("Host: {address}"));
    }
    request.extend(headers.iter().chain(&["", body]).map(|&text| text.to_owned()));
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.join("\r\n").as_bytes()).unwrap();
    stream
}

struct Reply {
    status: u16,
    head: String,
    body: Vec<u8>,
}

impl Reply {
    fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        // A server that leaves a request unread resets the connection after its answer.
        let _ = stream.read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").expect("an answer");
        let head = String::from_utf8(bytes[..end].to_vec()).unwrap();
        Self { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }

    fn header(&self, name: &str) -> &str {
        let value = |line| str::strip_prefix(line, name)?.strip_prefix(": ");
        self.head.lines().find_map(value).unwrap_or_default()
    }

    fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }

    #[track_caller]
    fn assert_fails(&self, status: u16, cause: &str) {
        assert_eq!(self.status, status, "{}", self.text());
        assert!(self.json()["error"].as_str().unwrap().contains(cause), "{}", self.text());
    }
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting");
        std::thread::sleep(Duration::from_millis(50));
    }
}
