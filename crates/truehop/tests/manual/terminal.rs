//! A folder and a shell, as a reader of the manual has them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::common::repository;
use crate::page::Example;

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Terminal {
    folder: TempDir,
    /// The reader may have a lab of the usual name up.
    lab: String,
    variables: String,
    daemons: Vec<Child>,
    take_down: Option<String>,
}

impl Terminal {
    pub fn open() -> Self {
        let folder = tempfile::Builder::new().prefix("manual").tempdir().unwrap();
        for name in ["examples", "tools"] {
            std::os::unix::fs::symlink(repository().join(name), folder.path().join(name)).unwrap();
        }
        let lab = folder.path().file_name().unwrap().display().to_string();
        Self { folder, lab, variables: String::new(), daemons: Vec::new(), take_down: None }
    }

    /// Runs a command. In a lab, what the manual shows may take a while to come true.
    pub fn enter(&mut self, example: &Example) {
        let line = self.localise(&example.command);
        if line.contains('=') && !line.contains(' ') {
            self.variables.extend([&line, "\n"]);
            return;
        }
        if let Some((tool, _)) = line.split_once(" up") {
            self.take_down = Some(format!("{tool} down"));
        }
        let is_daemon = line.ends_with("# leave it running");
        let log = self.folder.path().join(format!("{}.log", self.daemons.len()));
        if is_daemon {
            self.daemons.push(self.spawn(&line, &log));
        }
        let deadline = Instant::now() + PATIENCE;
        loop {
            let status = (!is_daemon).then(|| self.spawn(&line, &log).wait().unwrap().code());
            let output = fs::read_to_string(&log).unwrap();
            let has_failed = status.is_some_and(|code| !matches!(code, Some(0 | 1)));
            if !has_failed && example.fits(&output) {
                return;
            }
            let may_change = self.take_down.is_some() && example.shown.as_deref() != Some("");
            assert!(may_change && Instant::now() < deadline, "{line}\n{output}");
            std::thread::sleep(Duration::from_millis(500));
        }
    }

    fn localise(&self, command: &str) -> String {
        let (lab, command) = (&self.lab, command.trim_start_matches("sudo "));
        let own = format!("truehop-lab-{lab}");
        let command = command.replace("truehop-lab-lab", &own).replace("truehop-lab-bgp", &own);
        command.replace(".py ", &format!(".py --name {lab} "))
    }

    fn spawn(&self, line: &str, log: &Path) -> Child {
        let ours = PathBuf::from(env!("CARGO_BIN_EXE_truehop")).with_file_name("");
        let path = format!("{}:{}", ours.display(), std::env::var("PATH").unwrap());
        let log = File::create(log).unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{}exec {line}", self.variables)]);
        shell.current_dir(&self.folder).env("PATH", path).env_remove("CLICOLOR_FORCE");
        shell.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        for daemon in &mut self.daemons {
            let _ = daemon.kill().and_then(|()| daemon.wait());
        }
        if let Some(line) = &self.take_down {
            let _ = self.spawn(line, &self.folder.path().join("down.log")).wait();
        }
    }
}
