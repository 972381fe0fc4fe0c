//! `truehop ca`: a small certificate authority, and an identity for each daemon.

use std::path::PathBuf;

use anyhow::Result;
use truehop_live::{Authority, Role};

use crate::{Status, output};

#[derive(clap::Args)]
pub struct Args {
    /// The folder of the authority, which is made if it is not there
    folder: PathBuf,

    /// The sensors. Each gets FOLDER/NAME.pem, to be given to it as --identity
    #[arg(value_name = "NAME", required_unless_present = "collector")]
    sensors: Vec<String>,

    /// Make an identity for a collector too. May be repeated
    #[arg(long, value_name = "NAME")]
    collector: Vec<String>,

    /// Let these sensors speak of this routing domain only [default: of any]
    #[arg(long)]
    domain: Option<String>,
}

pub fn run(args: &Args) -> Result<Status> {
    let authority = Authority::open(&args.folder)?;
    let sensors = args.sensors.iter().map(|name| (name, Role::Sensor, args.domain.as_deref()));
    let collectors = args.collector.iter().map(|name| (name, Role::Collector, None));
    for (name, role, domain) in sensors.chain(collectors) {
        let verb = if authority.issue(name, role, domain)? { "made" } else { "kept" };
        let path = authority.path_of(name);
        output::note(&format!("{verb} {}, for the {} {name}", path.display(), role.name()));
    }
    Ok(Status::Clean)
}
