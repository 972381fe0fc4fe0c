//! `truehop generate`: man pages and shell completions, from the options themselves.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap_complete::Shell;

use crate::{Status, output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a man page for each command
    Man {
        /// Where to put them, such as /usr/local/share/man/man1. It is made if it is not there
        folder: PathBuf,
    },
    /// Print the script that completes truehop's options in a shell
    Completions {
        /// The shell
        shell: Shell,
    },
}

pub fn run(command: &Command, mut cli: clap::Command) -> Result<Status> {
    match command {
        Command::Man { folder } => fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(cli, folder))
            .with_context(|| format!("cannot write to {}", folder.display()))?,
        Command::Completions { shell } => {
            // The generator panics if it cannot write, as into a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut cli, "truehop", &mut script);
            output::to_stdout(|out| out.write_all(&script))?;
        }
    }
    Ok(Status::Clean)
}
