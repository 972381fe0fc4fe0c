//! `truehop guard`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use truehop_live::guard::Settings;

use super::station;
use crate::{Status, output};

#[derive(clap::Args)]
pub struct Args {
    /// The interfaces on which the router hears its neighbours. May be repeated
    #[arg(long, short, value_name = "IF", required = true, num_args = 1..)]
    #[arg(value_hint = clap::ValueHint::Other)]
    interface: Vec<String>,

    /// Keep out what this network file proves false, and respect what it declares
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,

    /// Change nothing, and report what would have been kept out. Start with this
    #[arg(long)]
    dry_run: bool,

    /// The routers' MD5 or SHA keys, a line for each: `key NUMBER ALGORITHM SECRET`
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    /// Exchange PAIR's path sums with the neighbours' guards, and repair damaged updates
    #[arg(long)]
    pair: bool,

    /// Let a route in only once a probe confirms it, as in the paper. Can keep true routes out
    #[arg(long)]
    strict: bool,

    /// The delay over one hop. An update waits six times this for each hop of a probe
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=100))]
    hop_delay: u64,

    #[command(flatten)]
    station: station::Args,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    let mut settings = Settings::default();
    settings.interfaces.clone_from(&args.interface);
    settings.network.clone_from(&args.network);
    settings.keys.clone_from(&args.keys);
    settings.uses_pair = args.pair;
    settings.guard.is_dry_run = args.dry_run;
    settings.guard.is_strict = args.strict;
    settings.guard.hop_delay = Duration::from_millis(args.hop_delay);
    args.station.serve("guard", options, |station| Ok(truehop_live::guard::run(station, settings)?))
}
