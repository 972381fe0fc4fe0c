//! Real FRR and BIRD routers for tests, by way of `tools/lab/run.py` (see `docs/labs.md`).
//!
//! ```text
//!    12     23
//!  +--- r2 ---+     35      56
//! r1          r3 ------ r5 ------ r6
//!  +--- r4 ---+
//!    14     34
//! ```
//!
//! Router N also has stub LAN N, with host `hN`. Every interface on subnet N is called `ethN`, and
//! the host `sensor` hears them all.

#![allow(dead_code, reason = "each test program uses a part")]

mod daemon;

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

pub(crate) use daemon::Daemon;

/// The interfaces on the links between routers.
pub(crate) const LINKS: [&str; 6] = ["eth12", "eth14", "eth23", "eth34", "eth35", "eth56"];
/// How long anything may take on a busy machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(90);

/// A lab of its own, which is removed when this is dropped.
pub(crate) struct Lab {
    name: String,
    status: Value,
}

impl Lab {
    /// Takes the options of `run.py up`: `--ripng`, `--md5`, `--r1 bird`, `--update-seconds N`.
    /// Returns when every router has every route, or at once with `--stopped`.
    pub(crate) fn up(options: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let mut lab =
            Self { name: format!("test_{}_{count}", std::process::id()), status: Value::Null };
        lab.run(&format!("up {options}"));
        lab.status = lab.status();
        lab
    }

    /// Runs any command of `run.py`, such as `kill r5`, and returns what it printed.
    pub(crate) fn run(&self, words: &str) -> String {
        output_of(&mut self.tool(words))
    }

    /// A command of `run.py` that has yet to be run.
    pub(crate) fn tool(&self, words: &str) -> Command {
        let mut command = Command::new("python3");
        let tool = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/lab/run.py");
        command.args([tool, "--name", &self.name]);
        command.args(words.split_whitespace());
        command
    }

    pub(crate) fn status(&self) -> Value {
        serde_json::from_str(&self.run("status --json")).expect("the status is JSON")
    }

    /// Starts every router that is not running, and waits until all have every route.
    pub(crate) fn start(&self) {
        self.run("start");
        self.run("wait");
    }

    /// Starts a lie, such as `shorten-by-one` or `claim-attached --router r4 --about 5`, and
    /// returns its `router`, `prefixes`, `forged` and `start`.
    pub(crate) fn lie(&self, words: &str) -> Value {
        serde_json::from_str(&self.run(&format!("lie {words}"))).expect("the lie is JSON")
    }

    pub(crate) fn truth(&self) {
        self.run("truth");
    }

    pub(crate) fn cut(&self, subnet: u8) {
        self.run(&format!("cut {subnet}"));
    }

    pub(crate) fn mend(&self, subnet: u8) {
        self.run(&format!("mend {subnet}"));
    }

    pub(crate) fn network_file(&self) -> &str {
        text(&self.status["network_file"])
    }

    pub(crate) fn md5_key(&self) -> &str {
        text(&self.status["md5_key"])
    }

    pub(crate) fn namespace(&self, host: &str) -> String {
        format!("truehop-lab-{}-{host}", self.name)
    }

    pub(crate) fn prefix(&self, subnet: u8) -> &str {
        text(&self.subnet(subnet)["prefix"])
    }

    /// The address of a router or of a stub's host.
    pub(crate) fn address(&self, host: &str, subnet: u8) -> &str {
        text(&self.subnet(subnet)["addresses"][host])
    }

    /// The address that a router's updates come from, which is link-local in RIPng.
    pub(crate) fn source(&self, router: &str, subnet: u8) -> &str {
        text(&self.subnet(subnet)["sources"][router])
    }

    /// A program that will run on a host, under the process id that spawning it gives.
    pub(crate) fn command(&self, host: &str, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.namespace(host), program]);
        command
    }

    /// Runs a line of shell on a host, which must succeed, and returns what it printed.
    pub(crate) fn sh(&self, host: &str, line: &str) -> String {
        output_of(self.command(host, "sh").args(["-ec", line]))
    }

    /// A kernel's routing table: each prefix, and the interfaces by which it is sent.
    pub(crate) fn routes(&self, router: &str) -> BTreeMap<String, BTreeSet<String>> {
        let ripng = self.status["ripng"] == true;
        let family = if ripng { "-6" } else { "-4" };
        let table = output_of(self.command(router, "ip").args([family, "-json", "route"]));
        let table: Vec<Value> = serde_json::from_str(&table).expect("ip prints JSON");
        let mut ways = BTreeMap::<_, BTreeSet<_>>::new();
        for route in table.iter().filter(|route| route["dst"] != "fe80::/64") {
            let hops = route["nexthops"].as_array().into_iter().flatten();
            let interfaces = hops.chain([route]).filter_map(|hop| hop["dev"].as_str());
            let entry = ways.entry(text(&route["dst"]).to_owned()).or_default();
            entry.extend(interfaces.map(str::to_owned));
        }
        ways
    }

    /// The interfaces by which a router sends to a subnet: none without a route, two on a tie.
    pub(crate) fn route(&self, router: &str, subnet: u8) -> Vec<String> {
        let interfaces = self.routes(router).remove(self.prefix(subnet));
        interfaces.into_iter().flatten().collect()
    }

    /// Whether the host on a stub LAN answers within a second.
    pub(crate) fn ping(&self, from: &str, stub: u8) -> bool {
        let target = self.address(&format!("h{stub}"), stub);
        let mut ping = self.command(from, "ping");
        let output = ping.args(["-c1", "-W1", target]).output();
        let output = output.expect("ip runs");
        assert!(!output.stderr.starts_with(b"exec of"), "ping is missing");
        output.status.success()
    }

    fn subnet(&self, number: u8) -> &Value {
        let mut subnets = self.status["subnets"].as_array().into_iter().flatten();
        let found = subnets.find(|subnet| subnet["number"] == number);
        found.unwrap_or_else(|| panic!("the lab has no subnet {number}"))
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let removed = self.tool("down").status().is_ok_and(|end| end.success());
        assert!(removed || std::thread::panicking(), "the lab is still up");
    }
}

/// Waits until something holds, and fails the test if it never does.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(200));
    }
}

/// Runs a command that must succeed.
#[track_caller]
pub(crate) fn output_of(command: &mut Command) -> String {
    let output = command.output().expect("the program is installed");
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}:\n{stdout}{stderr}");
    stdout
}

#[track_caller]
fn text(value: &Value) -> &str {
    value.as_str().expect("the lab's status has this text")
}
