//! `truehop network`: the commands that write and use a network file.

mod import;
mod learn;
mod plan;

use std::path::{Path, PathBuf};

use anyhow::Result;
use truehop_core::network::Network;
use truehop_wire::network;

use crate::{Status, files, output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a network file from FRR, Quagga, Cisco IOS or BIRD configurations
    Import(import::Args),
    /// Write a network file from captures of a healthy network
    Learn(learn::Args),
    /// Say where to put sensors, and what they could then verify
    Plan(plan::Args),
    /// Look for mistakes in a network file, and print it in its standard form
    Check {
        /// The network file
        file: PathBuf,
    },
}

pub fn run(command: &Command, options: &output::Options) -> Result<Status> {
    match command {
        Command::Import(args) => import::run(args),
        Command::Learn(args) => learn::run(args),
        Command::Plan(args) => plan::run(args, options),
        Command::Check { file } => print(&load(file)?, &[]).map(|()| Status::Clean),
    }
}

/// Reads a network file. `-` is standard input.
pub fn load(path: &Path) -> Result<Network> {
    let (name, bytes) = files::read_description(path)?;
    Ok(network::read(&name, &bytes)?)
}

/// Prints a network file on standard output, under a comment for each note.
pub fn print(network: &Network, notes: &[String]) -> Result<()> {
    let wrapping = textwrap::Options::new(100)
        .initial_indent("# ")
        .subsequent_indent("#   ")
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    output::to_stdout(|out| {
        for note in notes {
            writeln!(out, "{}", textwrap::fill(&output::printable(note), &wrapping))?;
        }
        let gap = if notes.is_empty() { "" } else { "\n" };
        write!(out, "{gap}{}", network::write(network))
    })
}
