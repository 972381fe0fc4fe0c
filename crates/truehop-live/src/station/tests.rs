//! A station with real sinks on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::sync::mpsc::{Receiver, Sender, channel};

use serde_json::Value;

use super::*;
use crate::Archive;
use crate::life::tests::{lie, review};

const PATIENCE: Duration = Duration::from_secs(30);

struct Recorder(Sender<String>);

impl Console for Recorder {
    fn alert(&self, alert: &Alert) {
        let _ = self.0.send(alert.text.clone());
    }

    fn note(&self, _: &str) {}

    fn warning(&self, _: &str) {}

    fn error(&self, message: &str) {
        let _ = self.0.send(format!("error: {message}"));
    }
}

fn open(store: Option<PathBuf>, alerts: AlertSettings) -> (Station, Receiver<String>) {
    let (sender, printed) = channel();
    let settings = Settings { name: "s1".to_owned(), store, alerts, ..Settings::default() };
    (Station::open("watch", settings, Box::new(Recorder(sender))).unwrap(), printed)
}

fn wait_for(printed: &Receiver<String>, part: &str) -> String {
    let mut lines = std::iter::from_fn(|| printed.recv_timeout(PATIENCE).ok());
    lines.find(|line| line.contains(part)).unwrap_or_else(|| panic!("nothing said {part:?}"))
}

/// A webhook's server that gives these statuses in turn, and passes on the bodies.
fn webhook(statuses: &'static [u16]) -> (AlertSettings, Receiver<Value>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/hooks/secret", listener.local_addr().unwrap());
    let (sender, bodies) = channel();
    std::thread::spawn(move || {
        for (status, stream) in statuses.iter().zip(listener.incoming()) {
            let mut stream = BufReader::new(stream.unwrap());
            let head =
                (&mut stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
            let lengths = head
                .filter_map(|line| line.strip_prefix("content-length: ")?.parse::<usize>().ok());
            let mut body = vec![0; lengths.sum()];
            stream.read_exact(&mut body).unwrap();
            let _ = sender.send(serde_json::from_slice(&body).unwrap());
            let answer = format!("HTTP/1.1 {status} X\r\nconnection: close\r\n\r\n");
            stream.get_mut().write_all(answer.as_bytes()).unwrap();
        }
    });
    (AlertSettings { webhooks: vec![url], ..AlertSettings::default() }, bodies)
}

#[test]
fn a_webhook_that_fails_gets_the_same_alert_again_and_then_the_rest_in_order() {
    let (alerts, bodies) = webhook(&[503, 302, 200, 200]);
    let (station, printed) = open(None, alerts);
    station.review(review(&[&lie(Some("r1"), &["a"])]));
    station.review(review(&[]));
    let bodies = [(); 4].map(|()| bodies.recv_timeout(PATIENCE).unwrap());
    let events = bodies.each_ref().map(|body| body["event"].as_str().unwrap());
    assert_eq!(events, ["opened", "opened", "opened", "resolved"]);
    assert_eq!(bodies[0]["id"], bodies[2]["id"]);
    assert_eq!(bodies[0]["finding"]["router"], "r1");
    let complaint = wait_for(&printed, "error: cannot alert the webhook at 127.0.0.1");
    assert!(complaint.contains("503") && !complaint.contains("secret"), "{complaint}");
    station.close();
}

#[test]
fn an_alert_that_a_webhook_refuses_does_not_hold_up_the_next() {
    let (alerts, bodies) = webhook(&[400, 400, 400, 200]);
    let (station, printed) = open(None, alerts);
    station.warn("link", "eth0 is quiet");
    station.warn("link", "eth0 is still quiet");
    station.recover("link", "eth0 is heard again");
    let bodies = [(); 4].map(|()| bodies.recv_timeout(PATIENCE).unwrap());
    assert_eq!(bodies[3]["text"], "[s1] recovered: eth0 is heard again");
    wait_for(&printed, "will not get the alert \"[s1] warning: eth0 is quiet\"");
    station.close();
}

#[test]
fn a_message_stays_one_line_of_text_in_syslog() {
    let server = UdpSocket::bind("127.0.0.1:0").unwrap();
    server.set_read_timeout(Some(PATIENCE)).unwrap();
    let syslog = Some(format!("udp://{}", server.local_addr().unwrap()));
    let (station, _) = open(None, AlertSettings { syslog, ..AlertSettings::default() });
    let mut finding = lie(Some("r1"), &["a"]);
    finding.message = "r1\n<0>1 forged\u{1b}[2J %n".to_owned();
    station.review(review(&[&finding]));

    let mut line = [0; 2048];
    let length = server.recv(&mut line).unwrap();
    let line = str::from_utf8(&line[..length]).unwrap();
    assert!(line.starts_with("<27>1 20"), "{line}");
    let text =
        r" opened - [s1] opened: proven impossible-metric: r1\n<0>1 forged\u{1b}[2J %n (finding ";
    assert!(line.contains(text), "{line}");
    station.close();
}

#[test]
fn the_command_line_can_accept_a_finding_of_a_running_daemon() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("findings.db");
    let (station, printed) = open(Some(path.clone()), AlertSettings::default());
    station.review(review(&[&lie(Some("r1"), &["a"])]));
    let archive = Archive::open(&path).unwrap();
    let id = archive.records(&crate::Filter::default()).unwrap().remove(0).id;
    archive.request_acceptance(&id, Some("planned")).unwrap();
    wait_for(&printed, "accepted");
    station.close();

    // The file alone holds everything once the daemon has stopped.
    std::fs::copy(&path, folder.path().join("copy.db")).unwrap();
    let copy = Archive::open(&folder.path().join("copy.db")).unwrap();
    assert_eq!(copy.record(&id[..4]).unwrap().accepted.unwrap().reason, "planned");
}
