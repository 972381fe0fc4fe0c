//! `truehop audit`: sorts the files by their content, judges them, and prints the result.

mod capture;
mod dump;
mod table;

use std::path::PathBuf;

use anyhow::Result;
use truehop_core::bgp::Witnesses;
use truehop_wire::capture::read_datagrams;
use truehop_wire::input::{Input, Kind};

use crate::output::{self, Report, html};
use crate::{Status, files, network};

#[derive(clap::Args)]
pub struct Args {
    /// Captures (pcap, pcapng) of RIP, BMP or flow export, BGP dumps (MRT, `bgpdump -m`) or CSV
    /// tables, plain or packed with gzip or bzip2. `-` is standard input. Several captures or dumps
    /// are merged by time.
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// A description of the network, to catch more lies and name the liar. `truehop network` writes one
    #[arg(long, value_name = "F")]
    network: Option<PathBuf>,

    /// Also write the findings as one self-contained web page, with the topology and charts
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,

    #[command(flatten, next_help_heading = "Tables")]
    table: table::Args,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let inputs = || args.files.iter().chain(&args.network).chain(&args.table.pair_weights);
    args.table.explain.iter().try_for_each(|path| files::check_target(path, inputs()))?;
    let page = args.report.as_deref().map(|path| html::Target::new(path, inputs())).transpose()?;
    let mut report = Report::default();
    let result = judge(args, &mut report);
    // What was found before an error still stands.
    if result.is_ok() || !report.is_empty() {
        report.complete = result.is_ok();
        output::print(&report, options)?;
    }
    if let Some(page) = page {
        page.write(&report, result.as_ref().err())?;
    }
    result?;
    Ok(if report.findings.is_empty() { Status::Clean } else { Status::Findings })
}

fn judge(args: &Args, report: &mut Report) -> Result<()> {
    let network = args.network.as_deref().map(network::load).transpose()?;
    let mut tables = files::open_all(&args.files)?;
    let take = |kind| tables.extract_if(.., |input| input.kind() == kind).collect::<Vec<Input>>();
    let [captures, dumps, datagrams] = [Kind::Capture, Kind::Dump, Kind::Flows].map(take);
    if network.is_some() && captures.is_empty() {
        report.warnings.push("--network applies to captures, and none was given".to_owned());
    }
    if args.table.has_any() && tables.is_empty() {
        let given = if captures.is_empty() { "BGP dumps or flows" } else { "captures" };
        report.warnings.push(format!("the options for tables do not apply to {given}"));
    }
    for input in tables {
        table::audit(input, &args.table, report)?;
    }
    crate::captures::account(read_datagrams(datagrams)?, true, report);
    let mut witnesses = Witnesses::new();
    let has_dumps = !dumps.is_empty();
    let mut result = dump::audit(dumps, &mut witnesses, report);
    if result.is_ok() && !captures.is_empty() {
        result = capture::audit(captures, network, args.report.is_some(), &mut witnesses, report);
    }
    let (outcome, coverage) = witnesses.finish();
    report.add(outcome);
    report.coverage = (has_dumps || coverage.witnesses > 0).then_some(coverage);
    result
}
