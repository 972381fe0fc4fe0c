//! `truehop watch`.

use std::path::PathBuf;

use anyhow::Result;
use truehop_live::watch;

use super::station;
use crate::{Status, output};

#[derive(clap::Args)]
pub struct Args {
    /// The interfaces to listen on: a router's own, or a mirror port. May be repeated
    #[arg(long, short, value_name = "IF", required = true, num_args = 1..)]
    #[arg(value_hint = clap::ValueHint::Other)]
    interface: Vec<String>,

    /// A description of the network, to catch more lies and name the liar. SIGHUP reads it again
    #[arg(long, value_name = "F")]
    network: Option<PathBuf>,

    #[command(flatten)]
    station: station::Args,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let mut settings = watch::Settings::default();
    settings.interfaces.clone_from(&args.interface);
    settings.network.clone_from(&args.network);
    args.station.serve("watch", options, |station| Ok(watch::run(station, settings)?))
}
