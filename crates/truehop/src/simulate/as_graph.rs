//! `truehop simulate --as-graph`: the honest routes of every AS to some destinations.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use anstyle::Style;
use anyhow::{Context, Result, bail};
use indicatif::HumanCount;
use serde_json::json;
use truehop_core::Asn;
use truehop_core::interdomain::{AsGraph, AsId};
use truehop_sim::bgp::Routes;
use truehop_wire::as_graph;
use truehop_wire::input::Input;

use crate::output::{self, count, printable};
use crate::{Status, files};

const BOLD: Style = Style::new().bold();
const CUT_SHORT: &str = "the file is cut short, so the graph lacks the links after the cut";

/// An AS graph, with its file's name for messages.
pub struct Loaded {
    pub name: String,
    pub graph: AsGraph,
    is_cut_short: bool,
}

/// Reads CAIDA's AS relationships.
pub fn load_as_graph(path: &Path) -> Result<Loaded> {
    let (name, reader) = files::open(path)?;
    let input = Input::new(name.clone(), reader)?;
    if input.is_capture() {
        bail!("{name}: this is a capture, not a graph of ASes");
    }
    let (bytes, is_cut_short) = input.into_whole_lines()?;
    parse(name, &bytes, is_cut_short)
}

pub(super) fn parse(name: String, bytes: &[u8], is_cut_short: bool) -> Result<Loaded> {
    let file = as_graph::read(&name, bytes);
    let is_cut_short = is_cut_short || file.as_ref().is_ok_and(|file| file.is_cut_short);
    if is_cut_short {
        output::warning(&format!("{name}: {CUT_SHORT}"));
    }
    Ok(Loaded { name, graph: file?.graph, is_cut_short })
}

pub fn run(
    path: &Path,
    destinations: &[Asn],
    is_quiet: bool,
    options: &output::Options,
) -> Result<Status> {
    let Loaded { name, graph, is_cut_short } = load_as_graph(path)?;
    let find = |&number: &Asn| {
        graph.find(number).with_context(|| format!("--destination: {name} has no {number}"))
    };
    let mut seen = BTreeSet::new();
    let distinct = destinations.iter().filter(|&number| seen.insert(number));
    let destinations = distinct.map(find).collect::<Result<Vec<_>>>()?;

    output::to_stdout(|mut out| {
        let mut total = 0;
        for &destination in &destinations {
            let routes = Routes::to(&graph, destination);
            total += routes.count() as u64;
            if !is_quiet {
                write_routes(out, &graph, destination, &routes, options.is_json())?;
            }
        }
        let (systems, links) = (graph.systems().len() as u64, graph.links() as u64);
        let missing = systems * destinations.len() as u64 - total;
        if options.is_json() {
            let warnings = is_cut_short.then(|| format!("{name}: {CUT_SHORT}"));
            let summary = json!({
                "type": "summary", "findings": 0, "packets": 0, "routes": total, "skipped": 0,
                "source": name, "ases": systems, "links": links, "unreachable": missing,
                "destinations": destinations.len(), "warnings": warnings.as_slice(),
            });
            return output::write_json_line(&mut out, &summary);
        }
        let places = count(destinations.len() as u64, "destination");
        writeln!(out, "{BOLD}Simulated{BOLD:#} {}", printable(&name))?;
        writeln!(out, "  Network: {} ASes and {}", HumanCount(systems), count(links, "link"))?;
        writeln!(out, "  Found:   {} to {places}", count(total, "route"))?;
        if missing > 0 {
            writeln!(
                out,
                "           {} cannot exist: no path is valley-free",
                count(missing, "route")
            )?;
        }
        Ok(())
    })?;
    Ok(Status::Clean)
}

/// A line for each AS that has a route. It holds only numbers, so nothing needs escaping.
fn write_routes(
    out: &mut dyn Write,
    graph: &AsGraph,
    destination: AsId,
    routes: &Routes,
    is_json: bool,
) -> io::Result<()> {
    let destination = graph.number(destination).0;
    for system in graph.systems() {
        let mut path = routes.path(system).map(|system| graph.number(system).0);
        let Some(asn) = path.next() else { continue };
        if is_json {
            write!(out, r#"{{"type":"row","destination":{destination},"asn":{asn},"path":[{asn}"#)?;
            path.try_for_each(|number| write!(out, ",{number}"))?;
            writeln!(out, "]}}")?;
        } else {
            write!(out, "{asn}")?;
            path.try_for_each(|number| write!(out, " {number}"))?;
            writeln!(out)?;
        }
    }
    if is_json { Ok(()) } else { writeln!(out) }
}
