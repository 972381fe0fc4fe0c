//! `--web`: a daemon's dashboard, API and metrics.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Result;
use truehop_live::{Station, web};

use crate::output::{self, html::dashboard::Dashboard};

#[derive(clap::Args)]
#[group(id = "dashboard")]
#[command(next_help_heading = "Dashboard")]
pub struct Args {
    /// Serve the dashboard, its API, /metrics and /health on ADDRESS:PORT, or on this port of
    /// loopback. Given alone, it is 127.0.0.1:8520
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "8520")]
    #[arg(value_parser = address)]
    web: Option<SocketAddr>,

    /// A file that holds the token to ask for. Needed anywhere but on loopback
    #[arg(long, value_name = "FILE", requires = "web")]
    web_token_file: Option<PathBuf>,
}

impl Args {
    pub fn start(&self, station: &Station) -> Result<()> {
        let Some(address) = self.web else { return Ok(()) };
        let mut settings = web::Settings::new(address);
        settings.token_file.clone_from(&self.web_token_file);
        let address = web::serve(station, &settings, Dashboard::default())?;
        output::note(&format!("the dashboard is at http://{address}/"));
        Ok(())
    }
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    match text.strip_prefix("localhost:").unwrap_or(text).parse() {
        Ok(port) => Ok((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.parse().or(Err("write a port, or an address and a port: 192.0.2.7:8520")),
    }
}
