//! The daemons, and the commands that go with them.

#[cfg(target_os = "linux")]
mod agent;
mod ca;
mod collect;
mod console;
mod findings;
#[cfg(target_os = "linux")]
mod guard;
mod station;
mod uplink;
#[cfg(target_os = "linux")]
mod watch;
mod web;

use anyhow::Result;

use crate::{Status, output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Watch live RIP traffic, and alert when a router lies
    #[cfg(target_os = "linux")]
    Watch(watch::Args),
    /// Keep false routes out of the RIP router on this host
    #[cfg(target_os = "linux")]
    Guard(guard::Args),
    /// Join the findings of many sensors, with one set of alerts and one dashboard
    Collect(Box<collect::Args>),
    /// Verify the hops of BGP routes with the agents of neighbouring ASes
    #[cfg(target_os = "linux")]
    Agent(Box<agent::Args>),
    /// Make a small certificate authority, and an identity for each sensor and collector
    Ca(ca::Args),
    /// Read the findings that a daemon has stored, save their packets, or accept one
    Findings(findings::Args),
    /// Send an alert to syslog and webhooks, to see that it arrives
    TestAlert(station::AlertArgs),
}

pub fn run(command: &Command, options: &output::Options) -> Result<Status> {
    match command {
        #[cfg(target_os = "linux")]
        Command::Watch(args) => watch::run(args, options),
        #[cfg(target_os = "linux")]
        Command::Guard(args) => guard::run(args, options),
        #[cfg(target_os = "linux")]
        Command::Agent(args) => agent::run(args, options),
        Command::Ca(args) => ca::run(args),
        Command::Collect(args) => collect::run(args, options),
        Command::Findings(args) => findings::run(args, options),
        Command::TestAlert(args) => station::test_alert(args),
    }
}
