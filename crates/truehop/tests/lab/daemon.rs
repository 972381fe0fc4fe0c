//! A program that runs beside a test, and what it has printed so far.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Lab, output_of, wait_until};

/// Killed when dropped. If the test has failed, all that it printed is shown.
pub(crate) struct Daemon {
    title: String,
    child: Child,
    stdout: Transcript,
    stderr: Transcript,
}

impl Daemon {
    /// Runs `truehop WORDS --format json` on a host, and waits for a note that contains `ready`.
    pub(crate) fn truehop(lab: &Lab, host: &str, words: &str, ready: &str) -> Self {
        let mut command = lab.command(host, env!("CARGO_BIN_EXE_truehop"));
        command.args(words.split_whitespace());
        Self::spawn(command.args(["--format", "json"]), ready)
    }

    /// Runs any program, and waits for `ready` on its standard error.
    pub(crate) fn spawn(command: &mut Command, ready: &str) -> Self {
        let started = Instant::now();
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.stdin(Stdio::null()).spawn().expect("it starts");
        let mut daemon = Self {
            title: format!("{command:?}"),
            stdout: Transcript::of(child.stdout.take().expect("piped"), started),
            stderr: Transcript::of(child.stderr.take().expect("piped"), started),
            child,
        };
        daemon.wait_for_note(ready);
        daemon
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Every line of standard output so far.
    pub(crate) fn lines(&self) -> Vec<Value> {
        let parse = |line: &String| serde_json::from_str(line).expect("each line is JSON");
        self.stdout.lines().iter().map(parse).collect()
    }

    /// The lines so far whose `type` is `finding`.
    pub(crate) fn findings(&self) -> Vec<Value> {
        let mut lines = self.lines();
        lines.retain(|line| line["type"] == "finding");
        lines
    }

    /// Every line of standard error so far.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.stderr.lines()
    }

    /// The first line of standard output that fits, be it printed already or yet to come.
    #[track_caller]
    pub(crate) fn wait_for(&mut self, what: &str, fits: impl Fn(&Value) -> bool) -> Value {
        self.wait_after(0, what, fits)
    }

    /// Like `wait_for`, but passes over the first lines, as counted earlier by `lines().len()`.
    #[track_caller]
    pub(crate) fn wait_after(
        &mut self,
        skipped: usize,
        what: &str,
        fits: impl Fn(&Value) -> bool,
    ) -> Value {
        self.poll(what, |daemon| daemon.lines().into_iter().skip(skipped).find(&fits))
    }

    #[track_caller]
    pub(crate) fn wait_for_note(&mut self, part: &str) -> String {
        self.poll(&format!("a note says `{part}`"), |daemon| {
            daemon.notes().into_iter().find(|note| note.contains(part))
        })
    }

    /// Sends a signal by its name, such as `HUP`.
    pub(crate) fn signal(&self, name: &str) {
        output_of(Command::new("kill").args(["-s", name, &self.id().to_string()]));
    }

    /// Asks it to stop, and waits until it has and all its output is in.
    pub(crate) fn stop(&mut self) -> ExitStatus {
        self.signal("TERM");
        wait_until("it stops", || self.has_ended());
        self.child.wait().expect("it has ended")
    }

    pub(crate) fn has_ended(&mut self) -> bool {
        let is_read = self.stdout.reader.is_finished() && self.stderr.reader.is_finished();
        is_read && self.child.try_wait().is_ok_and(|end| end.is_some())
    }

    #[track_caller]
    fn poll<T>(&mut self, what: &str, look: impl Fn(&Self) -> Option<T>) -> T {
        let mut found = None;
        wait_until(what, || {
            let has_ended = self.has_ended();
            found = look(self);
            found.is_some() || has_ended
        });
        found.unwrap_or_else(|| panic!("it ended before {what}"))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Either fails only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let mut lines = [self.stdout.timed_lines(), self.stderr.timed_lines()].concat();
            lines.sort_by_key(|(at, _)| *at);
            eprintln!("--- {}", self.title);
            for (at, line) in lines {
                eprintln!("{:6.1} s  {line}", at.as_secs_f64());
            }
        }
    }
}

struct Transcript {
    lines: Arc<Mutex<Vec<(Duration, String)>>>,
    reader: JoinHandle<()>,
}

impl Transcript {
    fn of(pipe: impl Read + Send + 'static, started: Instant) -> Self {
        let lines = Arc::<Mutex<Vec<_>>>::default();
        let shared = Arc::clone(&lines);
        let reader = std::thread::spawn(move || {
            for line in BufReader::new(pipe).lines().map_while(Result::ok) {
                let mut lines = shared.lock().expect("no panic");
                lines.push((started.elapsed(), line));
            }
        });
        Self { lines, reader }
    }

    fn timed_lines(&self) -> Vec<(Duration, String)> {
        self.lines.lock().expect("no panic").clone()
    }

    fn lines(&self) -> Vec<String> {
        let lines = self.timed_lines().into_iter();
        lines.map(|(_, line)| line).collect()
    }
}
