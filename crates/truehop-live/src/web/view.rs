//! A station as the API, the metrics and the dashboard all see it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use truehop_core::Timestamp;
use truehop_core::finding::Verdict;
use truehop_core::picture::Picture;

use super::Server;
use crate::error::Result;
use crate::{Filter, Health, Record, State, Station, clock};

/// A daemon says how it is every few seconds.
const STALE_AFTER: Duration = Duration::from_secs(30);

/// How things stand at one moment.
#[derive(Debug)]
#[non_exhaustive]
pub struct View {
    /// That moment.
    pub now: Timestamp,
    /// This daemon, and then those that report to it, by name.
    pub sensors: Vec<Sensor>,
    /// The routing domains that have a sensor, a topology, or a finding that is not resolved.
    pub domains: Vec<Domain>,
    /// Whether readers have to sign in.
    pub has_token: bool,
    station: Station,
}

/// A daemon's health, and what to make of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sensor {
    /// Whether it needs attention.
    pub condition: Condition,
    /// What it last said.
    #[serde(flatten)]
    pub health: Health,
}

/// Whether a daemon needs attention. The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Condition {
    /// It has stopped saying how it is.
    Stale,
    /// It has a problem, or a link that is down or quiet.
    Warning,
    /// All is well with it.
    Ok,
}

/// A routing domain in figures.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Domain {
    /// Its name.
    pub name: String,
    /// Its open findings that are proven.
    pub proven: u64,
    /// Its open findings that are suspect.
    pub suspect: u64,
    /// Its accepted findings.
    pub accepted: u64,
    /// Its sensors.
    pub sensors: u64,
    /// Those of them that are stale or have a warning.
    pub sensors_in_trouble: u64,
    /// Whether any of its routers are known.
    pub has_topology: bool,
}

impl Sensor {
    pub(super) fn new(health: Health, now: Timestamp) -> Self {
        let has_bad_link = health.links.iter().any(|link| !link.is_up || link.is_quiet);
        let condition = if now.since(health.updated) > STALE_AFTER {
            Condition::Stale
        } else if has_bad_link || !health.problems.is_empty() {
            Condition::Warning
        } else {
            Condition::Ok
        };
        Self { condition, health }
    }

    /// Whether it watches a routing domain itself, as a collector does not.
    pub fn has_domain(&self) -> bool {
        self.health.role != "collect"
    }
}

impl View {
    /// Some of the findings, newest first.
    ///
    /// # Errors
    ///
    /// If the store cannot be read.
    pub fn records(&self, filter: &Filter) -> Result<Vec<Record>> {
        self.station.records(filter)
    }

    /// The finding with this id.
    ///
    /// # Errors
    ///
    /// If the store cannot be read.
    pub fn record(&self, id: &str) -> Result<Option<Record>> {
        self.station.record(id)
    }

    /// A domain's topology, if any of its routers are known.
    pub fn picture(&self, domain: &str) -> Option<Arc<Picture>> {
        self.station.picture(domain).filter(|picture| !picture.routers.is_empty())
    }
}

impl Server {
    pub(super) fn view(&self) -> View {
        let (station, now) = (self.station.clone(), clock::now());
        let sensors: Vec<_> =
            station.healths().into_iter().map(|it| Sensor::new(it, now)).collect();
        let mut domains = BTreeMap::new();
        for sensor in sensors.iter().filter(|sensor| sensor.has_domain()) {
            let domain = named(&mut domains, &sensor.health.domain);
            domain.sensors += 1;
            domain.sensors_in_trouble += u64::from(sensor.condition != Condition::Ok);
        }
        for (name, picture) in station.pictures() {
            named(&mut domains, &name).has_topology = !picture.routers.is_empty();
        }
        station.visit_current(|record| {
            let domain = named(&mut domains, &record.domain);
            *match (record.state, record.finding.verdict) {
                (State::Open, Verdict::Proven) => &mut domain.proven,
                (State::Open, Verdict::Suspect) => &mut domain.suspect,
                _ => &mut domain.accepted,
            } += 1;
        });
        let domains = domains.into_values().collect();
        View { now, sensors, domains, has_token: self.token.is_some(), station }
    }
}

fn named<'a>(domains: &'a mut BTreeMap<String, Domain>, name: &str) -> &'a mut Domain {
    let new = || Domain { name: name.to_owned(), ..Domain::default() };
    domains.entry(name.to_owned()).or_insert_with(new)
}
