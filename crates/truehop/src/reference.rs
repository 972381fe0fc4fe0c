//! Keeps `docs/commands.md` the same as the options. `TRUEHOP_REWRITE=1` writes it anew.

use std::collections::BTreeMap;
use std::path::Path;

use clap::{Arg, Command, CommandFactory};

const PREFACE: &str = "# Commands

This page is made from the same source as `--help` and the man pages. [output.md](output.md) has the exit statuses.
";

/// Options under these headings are the same in each command that has them, and are listed once.
const SHARED: [&str; 5] = ["Output", "Findings", "Alerts", "Dashboard", "Collecting"];

#[derive(Default)]
struct Page {
    commands: Vec<String>,
    shared: BTreeMap<&'static str, Vec<String>>,
}

impl Page {
    fn add(&mut self, command: &Command) {
        if !command.is_subcommand_required_set() {
            self.describe(command);
        }
        command.get_subcommands().filter(|it| it.get_name() != "help").for_each(|it| self.add(it));
    }

    fn describe(&mut self, command: &Command) {
        let (mut own, mut links) = (Vec::new(), Vec::new());
        for argument in command.get_arguments().filter(|it| it.get_id() != "help") {
            let (row, heading) = (row(argument), argument.get_help_heading());
            let Some(heading) = SHARED.into_iter().find(|&it| Some(it) == heading) else {
                own.push(row);
                continue;
            };
            push_new(self.shared.entry(heading).or_default(), row);
            push_new(&mut links, format!("[{heading}](#{})", heading.to_lowercase()));
        }
        let usage = command.clone().render_usage().to_string();
        let usage = usage.trim_start_matches("Usage: ").lines().next().unwrap();
        let name = command.get_display_name().unwrap().trim_start_matches("truehop-");
        let about = command.get_about().expect("each command says what it does");
        self.commands.push(format!(
            "\n## {name}\n\n`{usage}`\n\n{about}. It also takes the options of {}.\n{}",
            links.join(", "),
            table(&own)
        ));
    }

    fn text(&self) -> String {
        let shared =
            SHARED.map(|heading| format!("\n### {heading}\n{}", table(&self.shared[heading])));
        format!("{PREFACE}{}\n## Shared options\n{}", self.commands.concat(), shared.concat())
    }
}

fn push_new(list: &mut Vec<String>, item: String) {
    if !list.contains(&item) {
        list.push(item);
    }
}

fn row(argument: &Arg) -> String {
    let help = argument.get_help().unwrap_or_else(|| panic!("{argument} has no help"));
    let mut sentences = vec![help.to_string().trim_end_matches('.').to_owned()];
    if argument.get_action().takes_values() {
        let choices = argument.get_possible_values();
        let choices: Vec<_> = choices.iter().map(|it| format!("`{}`", it.get_name())).collect();
        sentences.extend((!choices.is_empty()).then(|| format!("One of {}", choices.join(", "))));
        let defaults = argument.get_default_values().iter().filter(|it| !it.is_empty());
        sentences.extend(defaults.map(|value| format!("The default is `{}`", value.display())));
    }
    let short = argument.get_short().map_or(String::new(), |letter| format!("`-{letter}`, "));
    let cells =
        [format!("{short}`{argument}`"), sentences.join(". ")].map(|it| it.replace('|', "\\|"));
    format!("| {} | {} |\n", cells[0], cells[1])
}

fn table(rows: &[String]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    format!("\n| Option | Meaning |\n|---|---|\n{}", rows.concat())
}

#[test]
fn the_manual_lists_every_command_and_option() {
    let mut cli = crate::Cli::command();
    cli.build();
    let mut page = Page::default();
    page.add(&cli);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/commands.md");
    if std::env::var_os("TRUEHOP_REWRITE").is_some() {
        std::fs::write(&path, page.text()).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == page.text();
    assert!(is_current, "docs/commands.md is out of date: run this test with TRUEHOP_REWRITE=1");
}
