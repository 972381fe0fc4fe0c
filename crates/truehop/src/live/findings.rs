//! `truehop findings`: a daemon's store, from the command line.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde_json::json;
use truehop_live::{Archive, Filter, Record, State};
use truehop_wire::capture::Format;

use super::console::RecordLine;
use crate::output::{self, count, printable};
use crate::{Status, files};

#[derive(clap::Args)]
pub struct Args {
    /// The file that a daemon was given as --store
    store: PathBuf,

    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the open findings, newest first. This is the default
    List {
        /// Also those that are resolved or accepted
        #[arg(long)]
        all: bool,
    },
    /// Show a finding with its evidence
    Show {
        /// The finding's id, or its first few digits
        id: String,
    },
    /// Save the packets that prove a finding
    Pcap {
        /// The finding's id, or its first few digits
        id: String,
        /// The capture to write: pcapng if its name ends so, and else pcap. `-` is standard output
        out: PathBuf,
    },
    /// Live with a finding: it raises no more alerts unless it spreads
    Accept {
        /// The finding's id, or its first few digits
        id: String,
        /// Why, for whoever reads it later
        #[arg(long, default_value = "")]
        reason: String,
    },
    /// Take an acceptance back
    Reopen {
        /// The finding's id, or its first few digits
        id: String,
    },
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let archive = Archive::open(&args.store)?;
    match args.action.as_ref().unwrap_or(&Action::List { all: false }) {
        Action::List { all } => {
            let mut filter = Filter::default();
            filter.state = (!all).then_some(State::Open);
            return print(&archive.records(&filter)?, options, list);
        }
        Action::Show { id } => return print(&[archive.record(id)?], options, show),
        Action::Pcap { id, out } => save(&archive, &archive.record(id)?, out, &args.store)?,
        Action::Accept { id, reason } => request(&archive, id, Some(reason))?,
        Action::Reopen { id } => request(&archive, id, None)?,
    }
    Ok(Status::Clean)
}

fn print(
    records: &[Record],
    options: &output::Options,
    as_text: fn(&mut dyn Write, &[Record]) -> io::Result<()>,
) -> Result<Status> {
    output::to_stdout(|mut out| {
        if !options.is_json() {
            return as_text(out, records);
        }
        for record in records {
            output::write_json_line(&mut out, &RecordLine { kind: "finding", time: None, record })?;
        }
        let summary = json!({
            "type": "summary", "findings": records.len(), "packets": 0, "routes": 0, "skipped": 0,
        });
        output::write_json_line(&mut out, &summary)
    })?;
    let is_any_open = records.iter().any(|record| record.state == State::Open);
    Ok(if is_any_open { Status::Findings } else { Status::Clean })
}

fn list(out: &mut dyn Write, records: &[Record]) -> io::Result<()> {
    for Record { id, state, opened, finding, .. } in records {
        let verdict = finding.verdict.name();
        let (id, state, message) = (printable(id), state.name(), printable(&finding.message));
        let opened = opened.to_string();
        writeln!(out, "{id}  {opened:.19}Z  {state:8}  {verdict:7}  {}  {message}", finding.check)?;
    }
    writeln!(out, "{}.", count(records.len() as u64, "finding"))
}

fn show(mut out: &mut dyn Write, records: &[Record]) -> io::Result<()> {
    for record in records {
        output::write_finding(&mut out, &record.finding)?;
        let Record { opened, sensors, domain, .. } = record;
        let life = [
            Some(format!("opened at {opened} by {}, in domain {domain}", sensors.join(", "))),
            record.finding.last_seen.map(|time| format!("last seen at {time}")),
            record.resolved.map(|time| format!("resolved at {time}")),
            record.accepted.as_ref().map(|it| format!("accepted at {}: {}", it.time, it.reason)),
        ];
        let title = format!("Finding {}", printable(&record.id));
        output::write_section(&mut out, &title, life.into_iter().flatten())?;
    }
    Ok(())
}

fn save(archive: &Archive, record: &Record, path: &Path, store: &Path) -> Result<()> {
    let is_pcapng = path.extension().is_some_and(|extension| extension == "pcapng");
    let format = if is_pcapng { Format::Pcapng } else { Format::Pcap };
    let out: Box<dyn Write> = if path == Path::new("-") {
        Box::new(io::stdout())
    } else {
        files::check_target(path, [store])?;
        Box::new(File::create(path).with_context(|| format!("cannot create {}", path.display()))?)
    };
    let packets = archive.write_packets(&record.id, format, BufWriter::new(out))?;
    output::note(&format!("saved {}", count(packets as u64, "packet")));
    Ok(())
}

fn request(archive: &Archive, id: &str, reason: Option<&str>) -> Result<()> {
    let record = archive.record(id)?;
    if record.accepted.as_ref().is_some_and(|acceptance| acceptance.in_network_file) {
        bail!("{} is accepted in the network file, so change it there", record.id);
    }
    archive.request_acceptance(&record.id, reason)?;
    output::note("the daemon acts on this within a second, or when it next starts");
    Ok(())
}
