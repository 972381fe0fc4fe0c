//! `truehop collect`: one set of findings, alerts and dashboard for many sensors.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use truehop_live::collect::{self, Settings};

use super::station;
use crate::{Status, output};

pub const ROLE: &str = "collect";

#[derive(clap::Args)]
pub struct Args {
    /// Take the sensors' connections on this address, such as 0.0.0.0:5520
    #[arg(long, value_name = "ADDRESS", required_unless_present = "nats")]
    listen: Option<SocketAddr>,

    /// Serve only these routing domains, and leave the rest to other collectors [default: all]
    #[arg(long, value_name = "DOMAIN", num_args = 1.., value_delimiter = ',')]
    serve: Vec<String>,

    /// The network file of a domain, with which the sensors' packets are judged together. May be
    /// repeated [default domain: that of --domain]
    #[arg(long, value_name = "[DOMAIN=]FILE")]
    network: Vec<String>,

    /// Warn of a sensor that has been silent for this long
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = station::duration)]
    silence: Duration,

    /// Refuse this sensor from now on, withdraw its reports, and stop missing it. May be repeated
    #[arg(long, value_name = "NAME")]
    retire: Vec<String>,

    #[command(flatten)]
    station: station::Args,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let mut settings = Settings::default();
    settings.listen = args.listen;
    settings.nats = args.station.uplink.nats();
    settings.domains.clone_from(&args.serve);
    settings.retired.clone_from(&args.retire);
    settings.silence = args.silence;
    // Without this, a collector that was meant for one domain would take the others' work.
    if settings.domains.is_empty() {
        settings.domains.extend(args.station.domain.clone());
    }
    settings.networks = args.networks()?;
    args.station.serve(ROLE, options, |station| Ok(collect::run(station, settings)?))
}

impl Args {
    fn networks(&self) -> Result<BTreeMap<String, PathBuf>> {
        let usual = truehop_live::Settings::default().domain;
        let only = self.serve.first().filter(|_| self.serve.len() == 1);
        let usual = self.station.domain.as_ref().or(only).unwrap_or(&usual);
        let mut networks = BTreeMap::new();
        for given in &self.network {
            let named = given.split_once('=').filter(|(domain, _)| !domain.contains('/'));
            let (domain, path) = named.unwrap_or((usual, given));
            if networks.insert(domain.to_owned(), PathBuf::from(path)).is_some() {
                bail!("domain {domain} has two network files: write each as DOMAIN=FILE");
            }
        }
        Ok(networks)
    }
}
