//! `truehop generate`: man pages and shell completions, from the options themselves.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap_complete::Shell;

use crate::{EXIT_STATUS, Status, output};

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
            .and_then(|()| clap_mangen::generate_to(for_man(cli, "truehop"), folder))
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

/// A man page is read alone, so it needs the whole way to its command, and a way on.
fn for_man(command: clap::Command, way: &str) -> clap::Command {
    let arguments =
        command.get_positionals().map(|it| format!(" <{}>", it.get_id()).to_uppercase());
    let onward = format!("{way}{}", arguments.collect::<String>());
    let footer = format!("{EXIT_STATUS}\n\nThe manual begins at /usr/share/doc/truehop/README.md.");
    command.bin_name(way).after_long_help(footer).mut_subcommands(|inner| {
        let way = format!("{onward} {}", inner.get_name());
        for_man(inner, &way)
    })
}
