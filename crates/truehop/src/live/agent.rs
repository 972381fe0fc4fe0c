//! `truehop agent`, and its two helpers.

use std::io::{self, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use serde::Serialize;
use truehop_core::{Asn, ParseAddressError, Prefix};
use truehop_live::agent::{self, CheckedRoute, Settings};

use super::station;
use crate::output::{self, count, printable};
use crate::{Status, files};

const DEFAULT_CONFIG: &str = "/etc/truehop/agent.toml";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    helper: Option<Helper>,

    /// The configuration. SIGHUP reads its peers and witnesses again
    #[arg(long, short, value_name = "F", default_value = DEFAULT_CONFIG)]
    config: PathBuf,

    #[command(flatten)]
    station: station::Args,
}

#[derive(clap::Subcommand)]
enum Helper {
    /// Write a key, a certificate and a starting configuration, and print the lines for FRR
    Init {
        /// Where to put them. Files that are there already are kept
        folder: PathBuf,

        /// This AS's number
        #[arg(long = "as", value_name = "N", value_parser = asn)]
        asn: Asn,

        /// The address from which the router sends BMP and flow records
        #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
        router: IpAddr,

        /// This host's address, to which it sends them
        #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
        station: IpAddr,
    },
    /// Have a running agent ask about a prefix, and show how each hop stands
    Ask {
        /// A prefix or an address. The longest route that covers it is asked about
        #[arg(value_parser = prefix)]
        prefix: Prefix,

        /// The running agent's configuration
        #[arg(long, short, value_name = "F", default_value = DEFAULT_CONFIG)]
        config: PathBuf,
    },
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "route")]
struct RouteLine<'a> {
    #[serde(flatten)]
    route: &'a CheckedRoute,
}

pub fn run(args: &Args, options: &output::Options) -> Result<Status> {
    match &args.helper {
        None => {
            let settings = load(&args.config)?;
            args.station.serve("agent", options, |station| Ok(agent::run(station, settings)?))
        }
        Some(Helper::Init { folder, asn, router, station }) => {
            init(folder, &agent::init(folder, *asn, *router, *station)?, options)
        }
        Some(Helper::Ask { prefix, config }) => {
            let routes = agent::ask(&load(config)?.config, *prefix)?;
            output::to_stdout(|mut out| {
                routes.iter().try_for_each(|route| {
                    if options.is_json() {
                        output::write_json_line(&mut out, &RouteLine { route })
                    } else {
                        write_route(out, route)
                    }
                })
            })?;
            let is_false =
                routes.iter().flat_map(|it| &it.hops).any(agent::CheckedHop::is_contradicted);
            Ok(if is_false { Status::Findings } else { Status::Clean })
        }
    }
}

fn load(file: &Path) -> Result<Settings> {
    let (name, bytes) = files::read_description(file)?;
    Ok(Settings::new(file, truehop_wire::agent::read(&name, &bytes)?))
}

fn init(folder: &Path, start: &agent::Start, options: &output::Options) -> Result<Status> {
    for name in &start.made {
        output::note(&format!("made {}", folder.join(name).display()));
    }
    let fingerprint = start.fingerprint.to_string();
    output::note(&format!("give your peers agent.pem, or its fingerprint {fingerprint}"));
    output::to_stdout(|mut out| {
        if options.is_json() {
            let line = serde_json::json!({ "type": "start", "fingerprint": fingerprint, "frr": start.frr });
            return output::write_json_line(&mut out, &line);
        }
        out.write_all(start.frr.as_bytes())
    })?;
    Ok(Status::Clean)
}

fn write_route(out: &mut dyn Write, route: &CheckedRoute) -> io::Result<()> {
    let path: Vec<_> = route.path.iter().map(|system| system.0.to_string()).collect();
    let sent = match route.packets {
        0 => "no packets counted yet".to_owned(),
        packets => format!("at least {} sent", count(packets, "packet")),
    };
    writeln!(out, "{}  path {}  ({sent})", printable(&route.prefix), path.join(" "))?;
    let width = route.hops.iter().map(|hop| hop.hop.len()).max().unwrap_or(0);
    for hop in &route.hops {
        let style = match hop.standing.as_str() {
            "confirmed" => AnsiColor::Green.on_default(),
            "contradicted" => AnsiColor::Red.on_default().bold(),
            _ => Style::new().dimmed(),
        };
        let [name, standing, reason] =
            [&hop.hop, &hop.standing, &hop.reason].map(|it| printable(it));
        writeln!(out, "  {name:width$}  {style}{standing:12}{style:#}  {reason}")?;
        for stranger in &hop.unheeded {
            let remark = format!("an alarm in the name of {stranger}, which is no witness of ours");
            writeln!(out, "  {:width$}  {:12}  {remark}", "", "(unheeded)")?;
        }
    }
    Ok(())
}

fn asn(text: &str) -> Result<Asn, &'static str> {
    let asn = truehop_wire::as_graph::parse_asn(text).ok();
    asn.filter(|asn| (1..u32::MAX).contains(&asn.0)).ok_or("expected an AS number such as 64500")
}

fn prefix(text: &str) -> Result<Prefix, ParseAddressError> {
    let host = |it: IpAddr| Prefix::new(it, if it.is_ipv6() { 128 } else { 32 });
    text.parse().ok().and_then(host).map_or_else(|| text.parse(), Ok)
}
