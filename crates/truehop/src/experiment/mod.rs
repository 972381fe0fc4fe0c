//! `truehop experiment`: measures what each method catches, on generated networks or the user's.

mod plot;
mod records;
mod tables;

use std::fs;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use truehop_sim::experiment::{self, Figure, Results, Setup};

use crate::simulate::{Graph, load_as_graph, load_graph, load_topology};
use crate::{Status, files, output};

/// More threads than this would only use up the system's.
const MOST_THREADS: i64 = 1024;
/// These give a rate to within 0.03 points.
const MOST_TRIALS: i64 = 10_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The experiment to run
    #[arg(value_enum)]
    experiment: Experiment,

    /// Run on this network instead of generated ones: GraphML, GML, a network file, or a shape such
    /// as torus:7x7
    #[arg(long, value_name = "F")]
    topology: Option<PathBuf>,

    /// Run next-hop on CAIDA's AS relationships instead of a generated graph
    #[arg(long, value_name = "F", conflicts_with = "topology")]
    as_graph: Option<PathBuf>,

    /// The same seed gives the same results
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Trials at each point. Four times as many halve the intervals. [default: by experiment]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MOST_TRIALS))]
    trials: Option<u32>,

    /// Threads to use. The results do not depend on it. [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MOST_THREADS))]
    threads: Option<u16>,

    /// Also write the rows to this CSV file
    #[arg(long, value_name = "OUT.csv")]
    csv: Option<PathBuf>,

    /// Also draw each table as an SVG file in this folder
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
}

impl Args {
    fn source(&self) -> Option<&Path> {
        self.as_graph.as_deref().or(self.topology.as_deref())
    }

    fn load(&self, source: &Path) -> Result<Graph> {
        match (self.experiment, self.as_graph.is_some()) {
            (Experiment::NextHop, true) => Ok(Graph::Systems(load_as_graph(source)?.graph)),
            (Experiment::NextHop, false) => load_graph(source, self.seed),
            (_, true) => bail!("--as-graph is for next-hop; the other experiments take --topology"),
            (_, false) => load_topology(source, self.seed).map(Graph::Routers),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Experiment {
    /// RIP-TP and random probing against a router that shortens routes: detection and overhead
    RipTp,
    /// PAIR and the Consistency Check against changed updates: detection, recovery and distance
    Pair,
    /// Strong Detection and the weak checks: lies seen, by size, distance and number of monitors
    Strong,
    /// Next-Hop Verification in BGP: lies caught and messages spent, by the share of ASes that run it
    NextHop,
    /// All four distance-vector methods on the same faults: detection, time, blame and cost
    Compare,
}

impl Experiment {
    fn run(self, setup: &Setup<'_>) -> Result<Results, experiment::Error> {
        match self {
            Self::RipTp => experiment::rip_tp(setup),
            Self::Compare => experiment::compare(setup),
            Self::NextHop => experiment::next_hop(setup),
            Self::Pair => experiment::pair(setup),
            Self::Strong => experiment::strong(setup),
        }
    }

    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// One run, with all that it takes to repeat it.
struct Run {
    experiment: String,
    topology: Option<String>,
    seed: u64,
    results: Results,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let graph = args.source().map(|source| args.load(source)).transpose()?;
    check_targets(args)?;

    let bar = progress_bar();
    let show = |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    };
    let mut setup = Setup::new(args.seed);
    match &graph {
        Some(Graph::Routers(topology)) => setup.topology = Some(topology),
        Some(Graph::Systems(graph)) => setup.as_graph = Some(graph),
        None => {}
    }
    setup.trials = args.trials.and_then(NonZeroU32::new);
    setup.threads = args.threads.and_then(|threads| NonZeroUsize::new(threads.into()));
    setup.progress = Some(&show);
    let results = args.experiment.run(&setup);
    drop(bar);

    let topology = args.source().map(|path| path.display().to_string());
    let results = match &topology {
        Some(name) => results.context(name.clone())?,
        None => results?,
    };
    let run = Run { experiment: args.experiment.name(), topology, seed: args.seed, results };
    output::to_stdout(|mut out| {
        if options.is_json() { records::json(&mut out, &run) } else { tables::write(out, &run) }
    })?;
    if let Some(path) = &args.csv {
        save(path, &records::csv(&run.results.rows)?)?;
    }
    if let Some(folder) = &args.plots {
        for figure in &run.results.figures {
            let name = format!("{}-{}.svg", run.experiment, figure.name);
            save(&folder.join(name), plot::svg(figure, run.results.trials).as_bytes())?;
        }
    }
    Ok(Status::Clean)
}

/// Refuses a bad path now, rather than after a long run.
fn check_targets(args: &Args) -> Result<()> {
    if let Some(folder) = &args.plots {
        if folder.as_os_str() == "-" {
            bail!("name a folder in place of `-`, as the results go to standard output");
        }
        fs::create_dir_all(folder)
            .with_context(|| format!("{}: cannot make a folder for the plots", folder.display()))?;
    }
    args.csv.iter().try_for_each(|path| files::check_target(path, args.source()))
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    fs::write(path, bytes).with_context(|| files::cannot_write(path))
}

/// Drawn only if standard error is a terminal.
fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("trial {human_pos} of {human_len} {wide_bar} {eta} left");
    ProgressBar::no_length()
        .with_style(style.expect("the template is valid"))
        .with_finish(ProgressFinish::AndClear)
}

/// What a figure holds fixed, such as `attack random, nodes 40`.
fn conditions(figure: &Figure) -> String {
    let fixed: Vec<_> =
        figure.fixed.iter().map(|(name, value)| format!("{name} {value}")).collect();
    fixed.join(", ")
}
