//! `truehop collect`: joins the findings of many sensors.
//!
//! Messages come in `direct` or by the NATS `stream`, and pass the `door`. One thread, the `hub`,
//! keeps what each `sensor` has said and works out what holds in each `domain`. Another judges the
//! frames that the sensors relay, for the `joint` view.

mod direct;
mod domain;
mod door;
#[cfg(all(target_os = "linux", any(test, fuzzing)))]
mod fuzzing;
mod hub;
mod joint;
mod latecomers;
mod roll;
mod sensor;
mod stream;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use truehop_core::network::Network;

use crate::error::{Context, Error, Result};
use crate::nats::{Nats, NatsSettings};
use crate::network_file;
use crate::station::Station;
use crate::tls::{Role, check_name};
use door::Door;
#[cfg(all(target_os = "linux", any(test, fuzzing)))]
pub(crate) use fuzzing::fuzz;
use hub::Hub;

/// The description of each routing domain that has one.
type Networks = BTreeMap<String, Network>;

/// How a collector is set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Where to take the sensors' connections.
    pub listen: Option<SocketAddr>,
    /// Where to fetch what they publish.
    pub nats: Option<NatsSettings>,
    /// The routing domains to serve. With none, it serves all.
    pub domains: Vec<String>,
    /// The network file of each domain that has one. They are read again on SIGHUP.
    pub networks: BTreeMap<String, PathBuf>,
    /// The sensors that are refused, and whose reports are withdrawn.
    pub retired: Vec<String>,
    /// How long a sensor may be silent before there is a warning.
    pub silence: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: None,
            nats: None,
            domains: Vec::new(),
            networks: BTreeMap::new(),
            retired: Vec::new(),
            silence: Duration::from_secs(30),
        }
    }
}

impl Settings {
    fn load_networks(&self) -> Result<Networks> {
        let files = self.networks.iter();
        files.map(|(domain, path)| Ok((domain.clone(), network_file::load(path)?))).collect()
    }

    fn serves(&self, domain: &str) -> bool {
        self.domains.is_empty() || self.domains.iter().any(|served| served == domain)
    }
}

/// Collects until the station is told to stop.
///
/// # Errors
///
/// If the settings are wrong, the address cannot be bound, or the store cannot be read.
pub fn run(station: &Station, mut settings: Settings) -> Result<()> {
    let identity = station.identity("to collect")?;
    identity.holder().require(Role::Collector)?;
    settings.domains.sort();
    settings.domains.dedup();
    let networks = settings.load_networks()?;
    for domain in settings.domains.iter().chain(networks.keys()) {
        check_name(domain).context("a domain")?;
    }
    if let Some(domain) = networks.keys().find(|domain| !settings.serves(domain)) {
        return Err(Error::new(format!("domain {domain} has a network file, but is not served")));
    }
    let nats = settings.nats.as_ref().map(Nats::new).transpose()?;
    let mut hub = Hub::open(station, settings.clone(), networks)?;
    let (door, letters) = Door::new(station.clone(), settings.clone());
    let door = Arc::new(door);
    if let Some(address) = settings.listen {
        direct::listen(address, identity, &door)?;
    }
    if let Some(nats) = nats {
        stream::follow(nats, identity, &door);
    }
    while !station.is_stopping() {
        hub.take_turn(&letters);
        if station.take_reload() {
            match settings.load_networks() {
                Ok(networks) => {
                    hub.set_networks(networks);
                    station.recover("reload", "the network files are sound again");
                    station.note("read the network files again");
                }
                Err(error) => {
                    station.refuse("reload", &format!("{error}. The old files stay in use"));
                }
            }
        }
    }
    Ok(())
}
