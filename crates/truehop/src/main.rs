//! The `truehop` command.

mod audit;
mod captures;
mod experiment;
mod files;
mod generate;
#[cfg(feature = "live")]
mod live;
mod network;
mod output;
#[cfg(all(test, feature = "live", target_os = "linux"))]
mod reference;
mod simulate;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXIT_STATUS: &str = "Exit status: 0 nothing found, 1 findings, 2 error.";

/// Catches routers that announce false routes, and shows the evidence.
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    output: output::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Look for false routes in captures, BGP dumps or tables of distances
    Audit(audit::Args),
    /// Write or use the file that describes a network
    #[command(subcommand)]
    Network(network::Command),
    #[cfg(feature = "live")]
    #[command(flatten)]
    Live(Box<live::Command>),
    /// Run RIP or BGP on a topology or a scenario, with failures and lies
    Simulate(simulate::Args),
    /// Measure what each method catches, on generated networks or your own
    Experiment(experiment::Args),
    /// Write man pages or shell completions
    #[command(subcommand)]
    Generate(generate::Command),
}

/// How a run ended. Scripts rely on these numbers.
#[derive(Clone, Copy)]
enum Status {
    Clean = 0,
    Findings = 1,
    Error = 2,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    cli.output.apply_colour_choice();
    let result = match &cli.command {
        Command::Audit(args) => audit::run(args, &cli.output),
        Command::Network(command) => network::run(command, &cli.output),
        #[cfg(feature = "live")]
        Command::Live(command) => live::run(command, &cli.output),
        Command::Simulate(args) => simulate::run(args, &cli.output),
        Command::Experiment(args) => experiment::run(args, &cli.output),
        Command::Generate(command) => generate::run(command, Cli::command()),
    };
    let status = result.unwrap_or_else(|error| {
        output::error(&error);
        Status::Error
    });
    ExitCode::from(status as u8)
}
