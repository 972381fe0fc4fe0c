//! The file that the page goes to.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use truehop_wire::input::{Input, Kind};

use crate::files;
use crate::output::{self, Report};

pub struct Target(PathBuf);

impl Target {
    /// Refuses a bad path now, rather than after a long audit.
    pub fn new<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self> {
        files::check_target(path, inputs)?;
        // `--report *.pcap` takes the first capture for the name of the page.
        if let Some(what) = path.is_file().then(|| recording_in(path)).flatten() {
            bail!("{}: this is {what}, and the report would overwrite it", path.display());
        }
        Ok(Self(path.to_owned()))
    }

    /// `error` is what ended the run early. The page tells of it, so that none from an earlier run
    /// is left to be taken for this one's.
    pub fn write(&self, report: &Report, error: Option<&anyhow::Error>) -> Result<()> {
        let page = super::page(report, error.map(|error| format!("{error:#}")).as_deref());
        let result = fs::write(&self.0, page.into_string())
            .with_context(|| format!("{}: cannot write the report", self.0.display()));
        if let (Err(_), Some(earlier)) = (&result, error) {
            output::error(earlier);
        }
        result
    }
}

fn recording_in(path: &Path) -> Option<&'static str> {
    match Input::new(String::new(), Box::new(fs::File::open(path).ok()?)).ok()?.kind() {
        Kind::Capture => Some("a capture"),
        Kind::Dump => Some("a BGP dump"),
        Kind::Flows => Some("flow export"),
        _ => None,
    }
}
