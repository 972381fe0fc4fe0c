//! Two sensors hear the same lies. One reports straight to the collector and one through NATS,
//! while all four processes are killed at random, and the webhook comes and goes.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;
use truehop_live::{Archive, Filter, Record, State};

use crate::lab::{output_of, wait_until};

const KILLS: usize = 100;
/// Each router tells one lie.
const ROUTERS: u8 = 150;
const INSIDE: &str = "TRUEHOP_TEST_IS_IN_ITS_NAMESPACE";
const TRUEHOP: &str = env!("CARGO_BIN_EXE_truehop");
const SENSORS: [&str; 2] = ["direct", "brokered"];

#[test]
#[ignore = "needs root and nats-server"]
fn no_finding_is_lost_or_opened_twice_whatever_is_killed() {
    if std::env::var_os(INSIDE).is_some() {
        return run();
    }
    // The test runs again in namespaces that end with it, and take every process along.
    let folder = tempfile::tempdir().unwrap();
    let mut unshare = Command::new("unshare");
    unshare.args(["--net", "--pid", "--kill-child"]).arg(std::env::current_exe().unwrap());
    unshare.args([thread::current().name().unwrap(), "--exact", "--ignored", "--nocapture"]);
    let printed = output_of(unshare.env(INSIDE, "1").current_dir(&folder));
    assert!(printed.contains("1 passed"), "{printed}");
    println!("{printed}");
}

fn run() {
    set_up();
    let seed = std::env::var("TRUEHOP_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(seed);
    let (webhook, liars) = (Webhook::start(), Liars::start());
    let daemon = |name, words: &str| {
        let common = format!("--identity keys/{name}.pem --store {name}.db --network network.toml");
        Victim::new(name, TRUEHOP, &format!("{words} {common}"))
    };
    let hook = "--webhook http://127.0.0.1:8080/";
    let mut victims = [
        daemon("direct", "watch --interface tap --collector 127.0.0.1:5520"),
        daemon("brokered", "watch --interface tap --nats 127.0.0.1"),
        daemon("hub", &format!("collect --listen 127.0.0.1:5520 --nats 127.0.0.1 {hook}")),
        Victim::new("nats", "nats-server", "--addr 127.0.0.1 --jetstream --store_dir nats"),
    ];
    let mut kills = 0;
    while kills < KILLS {
        let next = Instant::now() + Duration::from_millis(rng.u64(..1200));
        while Instant::now() < next {
            victims.iter_mut().for_each(Victim::revive);
            thread::sleep(Duration::from_millis(5));
        }
        // Some outages outlast a finding.
        let outage = Duration::from_millis(if rng.u8(..15) == 0 { 9000 } else { rng.u64(..500) });
        kills += usize::from(victims[[0, 1, 2, 2, 3, 3][rng.usize(..6)]].kill(outage));
        webhook.is_down.fetch_xor(rng.u8(..6) == 0, Relaxed);
        liars.begun.store((kills * usize::from(ROUTERS) / KILLS).try_into().unwrap(), Relaxed);
    }
    webhook.is_down.store(false, Relaxed);
    let has_ended_everywhere = || {
        let (alerts, all) = (webhook.alerts.lock().unwrap(), usize::from(ROUTERS));
        let resolved = alerts.iter().filter(|alert| alert["event"] == "resolved");
        let is_done = |record: &Record| record.state == State::Resolved;
        resolved.map(|alert| alert["id"].as_str()).collect::<BTreeSet<_>>().len() >= all
            && SENSORS
                .iter()
                .all(|sensor| records(sensor).iter().filter(|it| is_done(it)).count() >= all)
            && records("hub").iter().all(|record| is_done(record) && record.sensors.len() == 2)
    };
    wait_until("every lie has ended everywhere", || {
        victims.iter_mut().for_each(Victim::revive);
        has_ended_everywhere()
    });
    check(&webhook.alerts.lock().unwrap());
}

fn check(alerts: &[Value]) {
    let mut liars: Vec<_> = (1..=ROUTERS).map(|number| format!("r{number}")).collect();
    liars.sort();
    for store in ["direct", "brokered", "hub"] {
        let blamed = records(store).into_iter().map(|it| it.finding.router.unwrap_or_default());
        let mut blamed: Vec<_> = blamed.collect();
        blamed.sort();
        assert_eq!(blamed, liars, "in the store of {store}");
    }
    let archive = Archive::open("hub.db".as_ref()).unwrap();
    let mut repeats = 0;
    for Record { id, .. } in records("hub") {
        let format = truehop_wire::capture::Format::Pcap;
        assert_ne!(archive.write_packets(&id, format, std::io::sink()).unwrap(), 0);
        let mut told: Vec<_> = alerts.iter().filter(|it| it["finding"]["id"] == *id).collect();
        repeats += told.len();
        // A repeat is the same in every byte, its id included.
        told.dedup();
        repeats -= told.len();
        let events = told.iter().map(|it| &it["event"]).filter(|&event| event != "ongoing");
        assert_eq!(events.collect::<Vec<_>>(), ["opened", "resolved"], "{told:#?}");
    }
    let told: BTreeSet<_> = alerts.iter().filter_map(|it| it["finding"]["id"].as_str()).collect();
    assert_eq!(told.len(), liars.len());
    println!("{KILLS} kills, {ROUTERS} findings, {repeats} alerts repeated under the same id");
}

fn set_up() {
    let mut network = "timers = { update = 1, timeout = 5 }\n".to_owned();
    network += "rates = { low = 0, high = 100000 }\n";
    let mut links = "link set lo up\nlink add lan type veth peer name tap\n".to_owned();
    links += "link set lan up\nlink set tap up\n";
    for number in 1..=ROUTERS {
        let address = format!("192.0.2.{number}/24");
        let interfaces = format!("interfaces = [{{ address = \"{address}\" }}]");
        writeln!(network, "[[router]]\nname = \"r{number}\"\n{interfaces}").unwrap();
        writeln!(links, "address add {address} dev lan").unwrap();
    }
    fs::write("network.toml", network).unwrap();
    fs::write("links", links).unwrap();
    output_of(Command::new("ip").args(["-batch", "links"]));
    output_of(Command::new(TRUEHOP).args(["ca", "keys", "--collector", "hub"]).args(SENSORS));
}

/// None while the store has yet to be made.
fn records(store: &str) -> Vec<Record> {
    let archive = Archive::open(format!("{store}.db").as_ref());
    archive.and_then(|archive| archive.records(&Filter::default())).unwrap_or_default()
}

struct Victim {
    name: &'static str,
    command: Command,
    child: Option<Child>,
    due: Instant,
}

impl Victim {
    fn new(name: &'static str, program: &str, words: &str) -> Self {
        let mut command = Command::new(program);
        let log = File::create(format!("{name}.log")).unwrap();
        command.args(words.split_whitespace()).stdout(std::process::Stdio::null()).stderr(log);
        Self { name, command, child: None, due: Instant::now() }
    }

    fn revive(&mut self) {
        if let Some(child) = &mut self.child {
            assert_eq!(child.try_wait().unwrap(), None, "{} has ended by itself", self.name);
        } else if Instant::now() >= self.due {
            self.child = Some(self.command.spawn().unwrap());
        }
    }

    /// Returns whether it was running.
    fn kill(&mut self, outage: Duration) -> bool {
        let Some(mut child) = self.child.take() else { return false };
        child.kill().and_then(|()| child.wait()).unwrap();
        self.due = Instant::now() + outage;
        true
    }
}

impl Drop for Victim {
    fn drop(&mut self) {
        self.kill(Duration::ZERO);
        if thread::panicking() {
            let log = fs::read_to_string(format!("{}.log", self.name)).unwrap_or_default();
            let last: Vec<_> = log.lines().rev().take(20).collect();
            let mut states = BTreeMap::<_, usize>::new();
            for record in records(self.name) {
                *states
                    .entry((record.finding.check, record.state.name(), record.sensors))
                    .or_default() += 1;
            }
            eprintln!("--- {}: {states:?}\n{last:#?}", self.name);
        }
    }
}

/// Each router that has begun announces a prefix of its own making, until both sensors have
/// stored that: a sensor that is dead cannot hear it.
struct Liars {
    begun: Arc<AtomicU8>,
}

impl Liars {
    fn start() -> Self {
        let begun = Arc::new(AtomicU8::new(0));
        let count = Arc::clone(&begun);
        thread::spawn(move || {
            let mut caught = SENSORS.map(|_| BTreeSet::new());
            while caught.iter().any(|routers| routers.len() < ROUTERS.into()) {
                for number in 1..=count.load(Relaxed) {
                    if !caught.iter().all(|routers| routers.contains(&format!("r{number}"))) {
                        lie(number);
                    }
                }
                thread::sleep(Duration::from_millis(400));
                for (routers, sensor) in caught.iter_mut().zip(SENSORS) {
                    routers.extend(records(sensor).into_iter().filter_map(|it| it.finding.router));
                }
            }
        });
        Self { begun }
    }
}

fn lie(number: u8) {
    let header = [2, 2, 0, 0];
    let entry = [[0, 2, 0, 0], [198, 18, number, 0], [255, 255, 255, 0], [0; 4], [0, 0, 0, 1]];
    let socket = UdpSocket::bind(format!("192.0.2.{number}:520")).unwrap();
    socket.send_to(&[&header, entry.as_flattened()].concat(), "224.0.0.9:520").unwrap();
}

#[derive(Default)]
struct Webhook {
    is_down: AtomicBool,
    alerts: Mutex<Vec<Value>>,
}

impl Webhook {
    fn start() -> Arc<Self> {
        let webhook = Arc::<Self>::default();
        let server = Arc::clone(&webhook);
        thread::spawn(move || {
            loop {
                let listener = TcpListener::bind("127.0.0.1:8080").unwrap();
                for stream in listener.incoming().flatten() {
                    let _ = server.take(&stream);
                    if server.is_down.load(Relaxed) {
                        break;
                    }
                    let answer = b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n";
                    let _ = (&stream).write_all(answer);
                }
                drop(listener);
                while server.is_down.load(Relaxed) {
                    thread::sleep(Duration::from_millis(20));
                }
            }
        });
        webhook
    }

    /// `None` if the collector was killed halfway through.
    fn take(&self, stream: &TcpStream) -> Option<()> {
        let mut stream = BufReader::new(stream);
        let head = (&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let lengths =
            head.filter_map(|it| it.strip_prefix("content-length: ")?.parse::<usize>().ok());
        let mut body = vec![0; lengths.sum()];
        stream.read_exact(&mut body).ok()?;
        let alert = serde_json::from_slice(&body).ok()?;
        self.alerts.lock().unwrap().push(alert);
        Some(())
    }
}
