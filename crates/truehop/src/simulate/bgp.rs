//! `truehop simulate` on a scenario of BGP: the paths, the alarms and the baselines' verdicts.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::iter;
use std::path::Path;

use anstyle::Style;
use anyhow::{Context, Result};
use serde::Serialize;
use textwrap::core::display_width;
use truehop_core::interdomain::{AsId, Scenario};
use truehop_core::next_hop::Names;
use truehop_sim::bgp::{self, Paths, Run, Settled};
use truehop_wire::{dot, scenario};

use crate::Status;
use crate::files::cannot_write;
use crate::output::{self, InputSummary, Report, count, printable, shortened};

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();

/// The paths of one AS, as a scenario spells them. `None` where the routes never settle.
#[derive(Serialize)]
#[serde(tag = "type", rename = "row")]
struct PathRow {
    #[serde(rename = "as")]
    name: String,
    honest: Option<String>,
    believed: Option<String>,
    actual: Option<String>,
}

/// What each method made of the lies.
#[derive(Serialize)]
#[serde(tag = "type", rename = "row")]
struct Verdicts {
    alarms: u64,
    messages: u64,
    loop_alarms: Vec<String>,
    strict_loop_alarms: Vec<String>,
    path_verification_prevents: bool,
}

pub fn run(
    name: &str,
    bytes: &[u8],
    drawing: Option<&Path>,
    options: &output::Options,
) -> Result<Status> {
    let file = scenario::bgp::read(name, bytes)?;
    let (scenario, mut warnings) = (file.scenario, file.warnings);
    if let Some(states @ 2..) = bgp::stable_states(&scenario) {
        warnings.push(format!(
            "the network has {states} stable states, and another order of messages may give another"
        ));
    }
    let run = bgp::simulate(&scenario);
    if let Some(path) = drawing {
        draw(path, &scenario, run.settled.as_ref()).with_context(|| cannot_write(path))?;
    }

    let rows = path_rows(&scenario, &run);
    let verdicts = run.settled.as_ref().map(|settled| Verdicts::new(&scenario, settled));
    output::to_stdout(|mut out| {
        if options.is_json() {
            rows.iter().try_for_each(|row| output::write_json_line(&mut out, row))?;
            return verdicts.iter().try_for_each(|row| output::write_json_line(&mut out, row));
        }
        let destination = scenario.name(scenario.destination);
        let (name, destination) = (printable(name), printable(&destination));
        writeln!(out, "{BOLD}Simulated{BOLD:#} {name}, with routes to {destination}\n")?;
        write_paths(out, &rows)?;
        verdicts.iter().try_for_each(|verdicts| verdicts.write(out))
    })?;

    let held = run.settled.iter().flat_map(|settled| &settled.believed);
    let routes = held.filter(|path| !path.is_empty()).count() as u64;
    let input = InputSummary {
        file: name.into(),
        format: "simulated".into(),
        read: format!("{} ASes with {}", scenario.systems().count(), count(routes, "route")),
        routes,
        ..InputSummary::default()
    };
    let report = Report {
        blind_spots: blind_spot(&scenario, run.settled.as_ref()).into_iter().collect(),
        findings: run.findings,
        inputs: vec![input],
        warnings: warnings.iter().map(|warning| format!("{name}: {warning}")).collect(),
        complete: true,
        ..Report::default()
    };
    output::print(&report, options)?;
    Ok(if report.findings.is_empty() { Status::Clean } else { Status::Findings })
}

fn draw(path: &Path, scenario: &Scenario, settled: Option<&Settled>) -> io::Result<()> {
    let no_routes = vec![Vec::new(); scenario.members.len()];
    let believed = settled.map_or(&no_routes, |settled| &settled.believed);
    let alarmed: Vec<_> = settled.iter().flat_map(|state| &state.alarms).map(|one| one.0).collect();
    dot::write_paths(scenario, believed, &alarmed, BufWriter::new(File::create(path)?))
}

/// The simulator knows what the method has missed.
fn blind_spot(scenario: &Scenario, settled: Option<&Settled>) -> Option<String> {
    let Some(Settled { believed, actual, alarms, .. }) = settled else {
        return Some(
            "Any false hop, since hops are verified only once the routes are stable.".into(),
        );
    };
    let is_fooled = |system: &AsId| believed[system.index()] != actual[system.index()];
    let fooled: Vec<_> = scenario.systems().filter(is_fooled).map(|a| scenario.name(a)).collect();
    (alarms.is_empty() && !fooled.is_empty()).then(|| {
        let fooled = shortened(&fooled);
        format!("The lie that fools {fooled}: no query reaches an AS that can contradict it.")
    })
}

fn path_rows(scenario: &Scenario, run: &Run) -> Vec<PathRow> {
    let row = |system: AsId| {
        let spell = |paths: &Paths| scenario.spell(&paths[system.index()]);
        PathRow {
            name: scenario.name(system),
            honest: run.honest.as_ref().map(spell),
            believed: run.settled.as_ref().map(|settled| spell(&settled.believed)),
            actual: run.settled.as_ref().map(|settled| spell(&settled.actual)),
        }
    };
    scenario.systems().filter(|&system| system != scenario.destination).map(row).collect()
}

fn write_paths(out: &mut dyn Write, rows: &[PathRow]) -> io::Result<()> {
    let cell = |path: &Option<String>| match path.as_deref() {
        None => "unsettled".into(),
        Some("") => "no route".into(),
        Some(path) => printable(path).into_owned(),
    };
    let line = |row: &PathRow| {
        let remark = match &row.actual {
            actual if *actual == row.believed => "",
            Some(actual) if actual.is_empty() => "fooled, and its traffic is lost",
            _ => "fooled",
        };
        let name = printable(&row.name).into_owned();
        [name, cell(&row.honest), cell(&row.believed), cell(&row.actual), remark.into()]
    };
    let heading = ["AS", "honest", "believed", "actual", ""].map(String::from);
    let lines: Vec<_> = iter::once(heading).chain(rows.iter().map(line)).collect();
    let width = |column: usize| lines.iter().map(|line| display_width(&line[column])).max();
    let widths = [0, 1, 2, 3, 4].map(|column| width(column).unwrap_or(0));
    for (line, style) in iter::zip(&lines, iter::once(DIM).chain(iter::repeat(Style::new()))) {
        let pad = |(cell, width): (&String, usize)| {
            format!("{cell}{}", " ".repeat(width + 3 - display_width(cell)))
        };
        let text: String = iter::zip(line, widths).map(pad).collect();
        writeln!(out, "  {style}{}{style:#}", text.trim_end())?;
    }
    writeln!(out)
}

impl Verdicts {
    fn new(scenario: &Scenario, settled: &Settled) -> Self {
        let names = |systems: &[AsId]| {
            let mut names: Vec<_> = systems.iter().map(|&system| scenario.name(system)).collect();
            names.sort();
            names
        };
        Self {
            alarms: settled.alarms.len() as u64,
            messages: settled.messages,
            loop_alarms: names(&settled.loop_alarms),
            strict_loop_alarms: names(&settled.strict_loop_alarms),
            path_verification_prevents: settled.path_verification_prevents,
        }
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let at = |names: &[String]| match names {
            [] => "no alarm".to_owned(),
            _ => format!("alarm at {}", printable(&shortened(names))),
        };
        let (alarms, messages) = (count(self.alarms, "alarm"), count(self.messages, "message"));
        let (lenient, strict) = (at(&self.loop_alarms), at(&self.strict_loop_alarms));
        let path = if self.path_verification_prevents { "the lie" } else { "nothing" };
        writeln!(out, "  Next-Hop Verification: {alarms}, for {messages}")?;
        writeln!(out, "  Loop verification:     {lenient} (strict: {strict})")?;
        writeln!(out, "  Path verification:     would prevent {path}\n")
    }
}
