//! The options that lead from a daemon to its collector.

use std::path::PathBuf;

use anyhow::Result;
use truehop_live::{NatsSettings, Station, Uplink};

#[derive(clap::Args)]
#[group(id = "uplink")]
#[command(next_help_heading = "Collecting")]
pub struct Args {
    /// Report to the collector at this address
    #[arg(long, value_name = "HOST:PORT", conflicts_with = "nats")]
    collector: Option<String>,

    /// Report, or collect, through NATS JetStream at this URL, or at the one in @FILE
    #[arg(long, value_name = "URL")]
    nats: Option<String>,

    /// A .creds file for NATS, or a file with a user's seed
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,

    /// Trust the authorities in this PEM file for NATS, in place of the system's
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,

    /// Show NATS the key and certificate in this PEM file, which may be the identity
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_certificate: Option<PathBuf>,
}

impl Args {
    pub fn nats(&self) -> Option<NatsSettings> {
        let mut settings = NatsSettings::default();
        settings.url = self.nats.clone()?;
        settings.credentials.clone_from(&self.nats_credentials);
        settings.authorities.clone_from(&self.nats_ca);
        settings.certificate.clone_from(&self.nats_certificate);
        Some(settings)
    }

    pub fn start(&self, role: &str, station: &Station) -> Result<()> {
        let nats = self.nats().filter(|_| role != super::collect::ROLE).map(Uplink::Nats);
        let uplink = self.collector.clone().map(Uplink::Direct).or(nats);
        Ok(uplink.map_or(Ok(()), |uplink| uplink.start(station))?)
    }
}
