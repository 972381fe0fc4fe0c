//! The audit of a CSV table.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use truehop_core::strong::{AssumptionError, Assumptions, Cell, Distance, Table, Weights};
use truehop_wire::table::{self, Pair};
use truehop_wire::{dot, input::Input, text};

use crate::files;
use crate::output::{InputSummary, Report, count};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The weights that a link may have: `1`, `any`, or a set such as `1,3,4.2..5.6`. Without
    /// this, hop counts are assumed, and what only contradicts that is suspect
    #[arg(long, value_name = "SET", allow_negative_numbers = true)]
    weights: Option<Weights>,

    /// A CSV file of `from,to,weights`, for pairs of nodes with a set of their own
    #[arg(long, value_name = "FILE")]
    pub pair_weights: Option<PathBuf>,

    /// The row of the router that the table comes from
    #[arg(long, value_name = "ROW")]
    monitor: Option<String>,

    /// Read this distance and larger ones as "too far to count", like RIP's 16
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    infinity: Option<Distance>,

    /// If the table is consistent, write a network that gives it, as Graphviz DOT
    #[arg(long, value_name = "OUT.dot")]
    pub explain: Option<PathBuf>,
}

impl Args {
    pub fn has_any(&self) -> bool {
        let Self { weights, pair_weights, monitor, infinity, explain } = self;
        weights.is_some()
            || pair_weights.is_some()
            || monitor.is_some()
            || infinity.is_some()
            || explain.is_some()
    }
}

pub fn audit(input: Input, args: &Args, report: &mut Report) -> Result<()> {
    let name = input.name().to_owned();
    let (bytes, is_cut_short) = input.into_whole_lines()?;
    let table = table::read(&bytes).map_err(|table::Error { line, cause, foreign, .. }| {
        let kind = if foreign { "neither a capture nor a table: " } else { "" };
        anyhow!("{name}: line {line}: {kind}{cause}")
    })?;

    let mut names = table.columns().iter().chain(table.rows());
    if text::is_code_page(&bytes) && names.any(|name| !name.is_ascii()) {
        report
            .warnings
            .push(format!("{name} is not UTF-8, so its names were read as Windows-1252"));
    }

    let pairs = args.pair_weights.as_deref().map(read_pairs).transpose()?.unwrap_or_default();
    let mut assumptions = Assumptions::default();
    assumptions.infinity = args.infinity;
    if is_cut_short {
        // The lost rows may be the very predecessors that the others need.
        assumptions.weights = Some("any".parse()?);
        report.warnings.push(format!(
            "{name} is cut short, so the rows before the cut were checked only against any weights"
        ));
    } else {
        assumptions.weights.clone_from(&args.weights);
        assumptions.monitor.clone_from(&args.monitor);
        let pairs = pairs.iter().cloned();
        assumptions.pairs =
            pairs.map(|Pair { ends: [a, b], weights, .. }| (a, b, weights)).collect();
    }

    let outcome =
        table.judge(&assumptions).map_err(|error| match (&error, &args.pair_weights) {
            (
                AssumptionError::NoSuchNode(at, _) | AssumptionError::RepeatedPair(at),
                Some(path),
            ) => {
                anyhow!("{}: line {}: {error}", path.display(), pairs[*at].line)
            }
            _ => anyhow!("{name}: {error}"),
        })?;
    let is_first = report.inputs.is_empty();
    report.inputs.push(summary(name.clone(), &table));
    report.add(outcome);

    let Some(path) = &args.explain else { return Ok(()) };
    if !is_first {
        bail!("--explain takes one table, and {name} is a second");
    }
    if let Some(network) = table.explain(&assumptions)?.filter(|_| !is_cut_short) {
        File::create(path)
            .and_then(|file| dot::write(&network, BufWriter::new(file)))
            .with_context(|| files::cannot_write(path))?;
    } else {
        let path = path.display();
        report
            .warnings
            .push(format!("{path} was not written: no network was found that gives {name}"));
    }
    Ok(())
}

fn read_pairs(path: &Path) -> Result<Vec<Pair>> {
    let mut pairs = Vec::new();
    for input in files::open_all(&[path.to_owned()])? {
        let name = input.name().to_owned();
        pairs.extend(table::read_pairs(&input.into_bytes()?).context(name)?);
    }
    Ok(pairs)
}

fn summary(file: String, table: &Table) -> InputSummary {
    let rows = count(table.rows().len() as u64, "row");
    let columns = count(table.columns().len() as u64, "column");
    let mut read = format!("{rows} and {columns}");
    let unknown = table.cells().iter().filter(|cell| **cell == Cell::Unknown).count();
    if unknown > 0 {
        read = format!("{read}, with {}", count(unknown as u64, "empty cell"));
    }
    InputSummary { file, format: "table".into(), read, ..InputSummary::default() }
}
