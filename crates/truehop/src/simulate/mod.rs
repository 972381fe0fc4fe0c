//! `truehop simulate`: runs RIP or BGP on a topology or a scenario, and tells what happened.

mod as_graph;
mod bgp;
mod files;
mod methods;
mod results;
mod topology;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use truehop_core::Asn;
use truehop_core::rip::Packet;
use truehop_core::topology::{RouterId, Topology};
use truehop_sim::defence::Defence;
use truehop_sim::rip::{Fault, Observer, Scenario, Sensor, Simulation};
use truehop_wire::as_graph::parse_asn;
use truehop_wire::scenario::{self, ScenarioFile, Surroundings};

use crate::files::check_target;
use crate::{Status, output};
pub use as_graph::load_as_graph;
pub use topology::{Graph, load_graph, load_topology};

const DEFAULT_SEED: u64 = 1;
/// How often a timer may repeat in one run. On RIP's own timers that is nearly two years.
const MOST_PERIODS: u32 = 2_000_000;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true).args(["scenario", "topology", "as_graph"]))]
pub struct Args {
    /// A scenario: a network of RIP or BGP, with its failures, lies and methods
    #[arg(value_name = "SCENARIO.toml")]
    scenario: Option<PathBuf>,

    /// Run honest RIP on GraphML, GML, a network file, or a shape: torus:7x7, grid:3x4, ring:10,
    /// line:5, mesh:5 or random:40,4
    #[arg(long, value_name = "F")]
    topology: Option<PathBuf>,

    /// How long to simulate [default: the scenario's, or 600]
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    seconds: Option<Duration>,

    /// The same seed gives the same run [default: the scenario's, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Give each router of the topology a subnet of its own, beside those of its links
    #[arg(long, conflicts_with = "scenario")]
    stubs: bool,

    /// Write the RIP packets to a capture: pcap if it ends in .pcap, else pcapng with an interface
    /// for each link
    #[arg(long, value_name = "OUT.pcap")]
    capture: Option<PathBuf>,

    /// Write the matching network file, for `truehop audit --network`
    #[arg(long, value_name = "OUT.toml")]
    write_network: Option<PathBuf>,

    /// Also print every router's table as it is at the end
    #[arg(long)]
    tables: bool,

    /// Run honest BGP on CAIDA's AS relationships, of serial 1 or 2
    #[arg(long, value_name = "F", requires = "destination", help_heading = "BGP")]
    #[arg(conflicts_with_all = ["seconds", "stubs", "capture", "write_network", "tables"])]
    as_graph: Option<PathBuf>,

    /// The AS to find routes to. It may be repeated.
    #[arg(long, value_name = "ASN", value_parser = parse_asn, help_heading = "BGP")]
    #[arg(num_args = 1.., value_delimiter = ',', allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["scenario", "topology"])]
    destination: Vec<Asn>,

    /// Find the routes on the AS graph, but print only the summary
    #[arg(long, conflicts_with_all = ["scenario", "topology"], help_heading = "BGP")]
    quiet: bool,

    /// Draw the believed and actual paths of a BGP scenario, as Graphviz DOT
    #[arg(long, value_name = "OUT.dot", help_heading = "BGP")]
    #[arg(conflicts_with_all = ["topology", "as_graph"])]
    draw: Option<PathBuf>,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let length = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    length
        .filter(|length| !length.is_zero() && length.as_secs() < u32::MAX.into())
        .ok_or_else(|| format!("give a number of seconds above 0 and below {}", u32::MAX))
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    if let Some(path) = &args.as_graph {
        return as_graph::run(path, &args.destination, args.quiet, options);
    }
    let Some(path) = &args.scenario else { return run_rip(args, None, options) };
    let (name, bytes) = crate::files::read_description(path)?;
    if truehop_wire::as_graph::resembles(&bytes) {
        bail!("{name}: this is a graph of ASes, not a scenario; give it to --as-graph");
    } else if !scenario::bgp::resembles(&bytes) {
        return run_rip(args, Some((&name, &bytes)), options);
    }
    let of_rip = [
        ("--seconds", args.seconds.is_some()),
        ("--capture", args.capture.is_some()),
        ("--write-network", args.write_network.is_some()),
    ];
    if let Some((option, _)) = of_rip.iter().find(|(_, is_given)| *is_given) {
        bail!("{name}: this is a scenario of BGP, and {option} is for RIP");
    }
    args.draw.iter().try_for_each(|out| check_target(out, [path]))?;
    bgp::run(&name, &bytes, args.draw.as_deref(), options)
}

/// The name of a scenario file, and its bytes.
type Script<'a> = (&'a str, &'a [u8]);

fn run_rip(args: &Args, script: Option<Script>, options: &output::Options) -> Result<Status> {
    let source =
        args.scenario.as_ref().or(args.topology.as_ref()).context("nothing to simulate")?;
    let mut used = vec![source.clone()];
    let plan = plan(args, source, script, &mut used)?;
    if args.draw.is_some() {
        bail!("{}: this is a scenario of RIP, and --draw is for BGP", source.display());
    }
    let (source, scenario) = (source.display().to_string(), &plan.scenario);
    let mut guards = methods::guards(&plan.methods, scenario).context(source.clone())?;
    let guard = |router: RouterId| guards[router.0].take();
    let mut simulation = Simulation::with_methods(scenario, guard).context(source.clone())?;
    let length = args.seconds.unwrap_or(plan.length);
    check_length(scenario, length).context(source.clone())?;

    if let Some(path) = &args.write_network {
        check_target(path, &used)?;
        files::write_network(path, &scenario.network())?;
        used.push(path.clone());
    }
    args.capture.iter().try_for_each(|path| check_target(path, &used))?;
    let mut capture = args.capture.as_deref().map(files::Capture::create).transpose()?;
    let mut audits: Vec<_> =
        plan.methods.iter().filter_map(|method| methods::listener(method, scenario)).collect();

    let mut sensors: Vec<Sensor<Sink>> = Vec::new();
    if let Some(capture) = &mut capture {
        sensors.push(Sensor::new(plan.capture.clone(), Box::new(|packet| capture.write(packet))));
    }
    for (vantage, audit) in &mut audits {
        sensors.push(Sensor::new(vantage.clone(), Box::new(|packet| audit.observe(packet))));
    }
    run_with_progress(&mut simulation, length, sensors);
    capture.map(files::Capture::finish).transpose()?;

    let score = simulation.methods().map(|(_, defence)| defence.score()).sum();
    let totals = results::Totals::new(&source, scenario.seed, simulation.world(), score);
    let outcomes = audits.into_iter().map(|(_, audit)| audit.finish()).collect();
    results::print(&totals, args.tables.then_some(simulation.world()), outcomes, options)
}

fn check_length(scenario: &Scenario, length: Duration) -> Result<()> {
    let forgeries = scenario.lies.iter().filter_map(|lie| match lie.fault {
        Fault::Forge { every, .. } => {
            Some((lie.during.end.min(length).saturating_sub(lie.during.start), every))
        }
        _ => None,
    });
    for (span, period) in forgeries.chain([(length, scenario.settings.update)]) {
        if span / MOST_PERIODS > period {
            let [span, period] = [span, period].map(|time| time.as_secs_f64());
            bail!(
                "{span} s is more than the limit of {MOST_PERIODS} periods of a {period} s timer"
            );
        }
    }
    Ok(())
}

type Sink<'a> = Box<dyn FnMut(&Packet) + 'a>;

/// Reads what is to be simulated, and adds any further file that this takes to `used`.
fn plan(
    args: &Args,
    source: &Path,
    script: Option<Script>,
    used: &mut Vec<PathBuf>,
) -> Result<ScenarioFile> {
    if let Some((name, bytes)) = script {
        let folder = source.parent().unwrap_or(Path::new(""));
        return Ok(scenario::read(name, bytes, &mut Setting { folder, seed: args.seed, used })?);
    }
    let seed = args.seed.unwrap_or(DEFAULT_SEED);
    let mut topology = load_topology(source, seed)?;
    if args.stubs {
        topology.add_stubs().context("--stubs")?;
    }
    Ok(ScenarioFile::new(Scenario::new(topology, seed), Duration::from_secs(600)))
}

/// Where a scenario file stands, and what the command line says of it.
struct Setting<'a> {
    folder: &'a Path,
    seed: Option<u64>,
    used: &'a mut Vec<PathBuf>,
}

impl Surroundings for Setting<'_> {
    fn methods(&self) -> &[&str] {
        &methods::NAMES
    }

    fn seed(&self, written: Option<u64>) -> u64 {
        self.seed.or(written).unwrap_or(DEFAULT_SEED)
    }

    fn topology(&mut self, source: &str, seed: u64) -> Result<Topology, String> {
        self.used.push(self.folder.join(source));
        topology::load_from(self.folder, source.as_ref(), seed)
            .map_err(|error| format!("{error:#}"))
    }
}

/// Shows a bar on a terminal, once the run has proved to be a long one.
fn run_with_progress(
    simulation: &mut Simulation<Defence>,
    length: Duration,
    mut observer: impl Observer,
) {
    const STEPS: u32 = 1000;
    const BAR_DELAY: Duration = Duration::from_millis(400);
    let new_bar = || {
        let style = ProgressStyle::with_template("simulating {wide_bar} {percent}%, {eta} left");
        ProgressBar::new(STEPS.into())
            .with_style(style.expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear)
    };
    let (start, mut bar) = (Instant::now(), None);
    for step in 1..=STEPS {
        simulation.run(length * step / STEPS, &mut observer);
        if start.elapsed() > BAR_DELAY {
            bar.get_or_insert_with(new_bar).set_position(step.into());
        }
    }
}
