//! The scenario file: a RIP [`Scenario`] as TOML. `docs/simulate.md` describes it key by key.

pub mod bgp;

mod events;
mod names;
pub(crate) mod values;

use std::time::Duration;

use truehop_core::scenario::{Horizon, Scenario, Settings, Vantage};
use truehop_core::topology::{RouterId, Topology};

use crate::network::SourceError;
use crate::network::reader::version;
use crate::network::value::{Result, Table, Value, document};
use crate::text;
use values::{choice, probability, time};

/// The version of the format, and the latest that is read.
const VERSION: i64 = 1;

const SYNTAX: &str = "a scenario is TOML: put text in \"quotes\", and commas between items. To \
                      simulate a topology's file, give it to --topology";

/// A scenario, and how it is to be run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScenarioFile {
    /// What happens.
    pub scenario: Scenario,
    /// For how long.
    pub length: Duration,
    /// The methods that look for lies.
    pub methods: Vec<Deployment>,
    /// Where a capture is taken, if one is asked for.
    pub capture: Vantage,
}

impl ScenarioFile {
    /// A run with no methods, in which a capture holds every link.
    pub fn new(scenario: Scenario, length: Duration) -> Self {
        Self { scenario, length, methods: Vec::new(), capture: Vantage::Everywhere }
    }
}

/// A method, and where it runs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deployment {
    /// One of [`Surroundings::methods`].
    pub name: String,
    /// The routers that run it, unless it runs everywhere.
    pub routers: Option<Vec<RouterId>>,
}

/// What a scenario file refers to outside itself.
pub trait Surroundings {
    /// The names of the methods that can be run.
    fn methods(&self) -> &[&str];

    /// The seed to use, given the file's own.
    fn seed(&self, written: Option<u64>) -> u64;

    /// The topology that a path or a description stands for.
    ///
    /// # Errors
    ///
    /// With the cause, which is then shown at the line that names it.
    fn topology(&mut self, source: &str, seed: u64) -> std::result::Result<Topology, String>;
}

/// Reads a scenario file. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(
    name: &str,
    bytes: &[u8],
    surroundings: &mut dyn Surroundings,
) -> std::result::Result<ScenarioFile, SourceError> {
    let text =
        text::decode(bytes).map_err(|cause| SourceError::not_a("scenario", SYNTAX, name, cause))?;
    file(&text, surroundings).map_err(|mistake| mistake.locate(name, &text))
}

fn file(text: &str, surroundings: &mut dyn Surroundings) -> Result<ScenarioFile> {
    let document = document(text, SYNTAX)?;
    let root = Table::root(document.get_ref());
    // These come first: another version or protocol has other keys.
    root.optional("version", |value| version(value, VERSION))?;
    if root.get("protocol").is_none() && root.get("router").is_some() {
        let hint = "to simulate it, give it to --topology";
        return Err(root.mistake("this is a network file, not a scenario", hint));
    }
    choice(root.required("protocol", "\"rip\"")?, &[("rip", ()), ("bgp", ())], "protocols")?;
    if bgp::is_root(&root) {
        return Err(root.mistake("this is a scenario of BGP, not of RIP", "read it as one"));
    }
    root.allow_only(&[
        "version", "protocol", "topology", "links", "stubs", "seconds", "seed", "settings",
        "failure", "churn", "lie", "method", "capture",
    ])?;

    let length = root.required("seconds", "600")?.seconds()?;
    let seed = surroundings.seed(root.optional("seed", |value| value.number(0..=u64::MAX >> 1))?);
    let mut scenario = Scenario::new(topology(&root, seed, surroundings)?, seed);
    let topology = &scenario.topology;
    scenario.settings = root.optional("settings", settings)?.unwrap_or_default();
    scenario.changes = root.list("failure", |value| events::failure(value, topology))?.concat();
    scenario.churn = root.optional("churn", events::churn)?;
    scenario.lies = root.list("lie", |value| events::lie(value, topology))?;

    let methods = root.list("method", |value| method(value, topology, surroundings.methods()))?;
    let capture = root.optional("capture", |value| vantage(value, topology))?;
    Ok(ScenarioFile { scenario, length, methods, capture: capture.unwrap_or(Vantage::Everywhere) })
}

fn topology(root: &Table, seed: u64, surroundings: &mut dyn Surroundings) -> Result<Topology> {
    const HINT: &str = "name a file, from the scenario's folder, or a shape such as \"torus:4x4\"";
    let mut topology = match (root.get("topology"), root.get("links")) {
        (Some(_), Some(links)) => {
            return Err(links.mistake("there is a `topology` already", "give one of the two"));
        }
        (None, Some(links)) => names::inline_topology(links)?,
        _ => {
            let source = root.required("topology", "\"torus:4x4\", or else list `links`")?;
            surroundings.topology(source.text()?, seed).map_err(|why| source.mistake(why, HINT))?
        }
    };
    if let Some(stubs) = root.get("stubs")
        && stubs.flag()?
    {
        topology
            .add_stubs()
            .map_err(|error| stubs.mistake(error.to_string(), "do without stubs"))?;
    }
    Ok(topology)
}

fn settings(value: Value<'_>) -> Result<Settings> {
    let keys = ["update", "timeout", "garbage", "damping", "horizon", "delay", "loss"];
    let table = value.table(&keys, "[settings], with its keys on the lines below")?;
    let horizons =
        [("poisoned", Horizon::Poisoned), ("split", Horizon::Split), ("off", Horizon::Off)];
    let horizon = |value| choice(value, &horizons, "kinds of horizon");
    let damping = |value: Value| match value.list(time)?[..] {
        [fixed] if !fixed.is_zero() => Ok(fixed..=fixed),
        [least, most] if least <= most && !most.is_zero() => Ok(least..=most),
        _ => Err(value.expected("the least and the most seconds, above 0", "damping = [1, 5]")),
    };

    let mut settings = Settings::default();
    settings.update = table.optional("update", Value::seconds)?.unwrap_or(settings.update);
    // The other two keep RFC 2453's proportion to it, unless they are given.
    settings.timeout = table.optional("timeout", Value::seconds)?.unwrap_or(6 * settings.update);
    settings.garbage = table.optional("garbage", time)?.unwrap_or(4 * settings.update);
    settings.damping = table.optional("damping", damping)?.unwrap_or(settings.damping);
    settings.horizon = table.optional("horizon", horizon)?.unwrap_or(settings.horizon);
    settings.delay = table.optional("delay", time)?.unwrap_or(settings.delay);
    settings.loss = table.optional("loss", probability)?.unwrap_or(settings.loss);
    Ok(settings)
}

fn method(value: Value<'_>, topology: &Topology, known: &[&str]) -> Result<Deployment> {
    let table =
        value.table(&["name", "routers"], "[[method]], with its keys on the lines below")?;
    let known: Vec<_> = known.iter().map(|&name| (name, name)).collect();
    let name = choice(table.required("name", "\"sensors\"")?, &known, "methods")?.into();
    let routers = table.optional("routers", |value| names::routers(value, topology))?;
    Ok(Deployment { name, routers })
}

fn vantage(value: Value<'_>, topology: &Topology) -> Result<Vantage> {
    let table =
        value.table(&["routers", "links"], "[capture], with its keys on the lines below")?;
    match (table.get("routers"), table.get("links")) {
        (Some(_), Some(links)) => {
            Err(links.mistake("there are `routers` already", "give one of the two"))
        }
        (Some(routers), None) => names::routers(routers, topology).map(Vantage::Routers),
        (None, Some(links)) => {
            values::some(links, |link| names::link(link, topology)).map(Vantage::Links)
        }
        (None, None) => Ok(Vantage::Everywhere),
    }
}
