//! A BGP scenario on real routers, by way of `tools/lab/bgp.py`, with an agent in each AS.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::Value;

use crate::lab::{Daemon, output_of, wait_until};

pub(crate) const TRUEHOP: &str = env!("CARGO_BIN_EXE_truehop");

/// Removed when dropped.
pub(crate) struct Network {
    name: String,
    status: Value,
    pub agents: BTreeMap<String, Daemon>,
}

impl Network {
    /// Everyone but a manipulator that is to lie runs an agent.
    pub(crate) fn up(scenario: &Path, rules: &str, is_lying: bool) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("bgp_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let mut network = Self { name, status: Value::Null, agents: BTreeMap::new() };
        let up = ["up", scenario.to_str().unwrap(), "--truehop", TRUEHOP, "--rules", rules];
        network.status = serde_json::from_str(&network.run(&up)).unwrap();
        let systems = network.status["systems"].as_object().unwrap().clone();
        for system in systems.keys() {
            if is_lying && network.status["liar"] == **system {
                network.run(&["lie"]);
            } else {
                network.start(system);
            }
        }
        network
    }

    pub(crate) fn run(&self, words: &[&str]) -> String {
        output_of(self.tool().args(words))
    }

    fn tool(&self) -> Command {
        let mut command = Command::new("python3");
        let tool = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/lab/bgp.py");
        command.args([tool, "--name", &self.name]);
        command
    }

    fn text(&self, system: &str, key: &str) -> &str {
        self.status["systems"][system][key].as_str().unwrap()
    }

    pub(crate) fn number(&self, system: &str) -> String {
        self.status["systems"][system]["number"].to_string()
    }

    pub(crate) fn prefix(&self) -> &str {
        self.status["prefix"].as_str().unwrap()
    }

    pub(crate) fn neighbour(&self, system: &str, other: &str) -> &str {
        self.status["systems"][system]["neighbours"][other].as_str().unwrap()
    }

    pub(crate) fn command(&self, system: &str, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", self.text(system, "namespace"), program]);
        command
    }

    pub(crate) fn start(&mut self, system: &str) {
        let mut command = self.command(system, TRUEHOP);
        command.args(["agent", "--config", self.text(system, "config"), "--format", "json"]);
        self.agents.insert(system.to_owned(), Daemon::spawn(&mut command, "verifying"));
    }

    /// Stops an agent, which must have found nothing, and returns its summary.
    pub(crate) fn stop_quiet(&mut self, system: &str) -> Value {
        let mut agent = self.agents.remove(system).unwrap();
        let status = agent.stop();
        assert!(agent.findings().is_empty() && status.success(), "AS {system} is not quiet");
        agent.lines().pop().unwrap()
    }

    pub(crate) fn stop_all_quiet(&mut self) {
        for system in self.agents.keys().cloned().collect::<Vec<_>>() {
            self.stop_quiet(&system);
        }
    }

    /// Waits until `truehop agent ask` shows this path, such as `m 1 d`, with these standings, and
    /// has or has not counted packets. It counts them only when alarms could be raised.
    #[track_caller]
    pub(crate) fn wait_for(&self, path: &str, standings: &[&str], is_busy: bool) {
        let systems: Vec<_> = path.split(' ').collect();
        let numbers: Vec<_> = systems.iter().map(|system| self.number(system)).collect();
        let mut ask = Command::new(TRUEHOP);
        ask.args(["agent", "ask", self.prefix(), "--format", "json", "--config"]);
        ask.arg(self.text(systems[0], "config"));
        let fits = |line: &str| {
            let route: Value = serde_json::from_str(line).unwrap();
            let hops = route["hops"].as_array().unwrap().iter();
            route["path"].as_array().unwrap().iter().map(Value::to_string).eq(numbers.clone())
                && (route["packets"] != 0) == is_busy
                && hops.map(|hop| hop["standing"].as_str().unwrap()).eq(standings.iter().copied())
        };
        wait_until(&format!("{path} is {standings:?}"), || {
            let output = String::from_utf8(ask.output().unwrap().stdout).unwrap();
            eprint!("{output}");
            std::thread::sleep(std::time::Duration::from_secs(1));
            output.lines().any(fits)
        });
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.agents.clear();
        let removed = self.tool().arg("down").status().is_ok_and(|end| end.success());
        assert!(removed || std::thread::panicking(), "the lab is still up");
    }
}
