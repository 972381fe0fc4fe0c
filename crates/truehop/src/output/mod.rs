//! Prints results on standard output, and everything else on standard error.

pub mod html;
mod json;
mod report;
mod text;

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use anstream::ColorChoice;
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use clap::ValueEnum;
use truehop_wire::network::SourceError;

pub use json::write_line as write_json_line;
pub use report::{InputSummary, Report};
pub use text::{count, printable, shortened};
#[cfg(feature = "live")]
pub use text::{write_finding, write_section};

const RED: Style = AnsiColor::Red.on_default().bold();
const YELLOW: Style = AnsiColor::Yellow.on_default().bold();

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Options {
    /// How to print the results
    #[arg(long, global = true, value_enum, default_value_t = Format::Text, display_order = 900)]
    format: Format,

    /// When to use colour
    #[arg(long, global = true, value_enum, value_name = "WHEN", alias = "colour")]
    #[arg(default_value_t = Colour::Auto, display_order = 901)]
    color: Colour,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For people
    Text,
    /// JSON Lines, for scripts
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum Colour {
    /// On a terminal, unless `NO_COLOR` is set
    Auto,
    Always,
    Never,
}

impl Options {
    pub fn is_json(&self) -> bool {
        matches!(self.format, Format::Json)
    }

    pub fn apply_colour_choice(&self) {
        match self.color {
            Colour::Auto => ColorChoice::Auto,
            Colour::Always => ColorChoice::Always,
            Colour::Never => ColorChoice::Never,
        }
        .write_global();
    }
}

pub fn print(report: &Report, options: &Options) -> Result<()> {
    report.warnings.iter().for_each(|text| warning(text));
    to_stdout(|mut out| match options.format {
        Format::Text => text::write(&mut out, report, terminal_width()),
        Format::Json => json::write(&mut out, report),
    })
}

pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(anstream::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // `truehop audit … | head` is no error, and the status should still tell the result.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Lines are wrapped only on a terminal, so that `grep` finds whole sentences.
pub fn terminal_width() -> Option<usize> {
    let (width, _) = terminal_size::terminal_size_of(io::stdout())?;
    Some(usize::from(width.0).clamp(40, 120))
}

pub fn note(message: &str) {
    to_stderr(Style::new().bold(), "note", message);
}

pub fn warning(message: &str) {
    to_stderr(YELLOW, "warning", message);
}

pub fn error(error: &anyhow::Error) {
    to_stderr(RED, "error", &format!("{error:#}"));
    if let Some(mistake) = error.downcast_ref() {
        let _ = point_at(mistake, &mut anstream::stderr());
    }
}

/// Shows the line that holds a mistake, with carets under it, and the hint.
fn point_at(mistake: &SourceError, out: &mut impl Write) -> io::Result<()> {
    let line = mistake.line.to_string();
    let margin = " ".repeat(line.len());
    if let Some(excerpt) = &mistake.excerpt {
        let [before, marked, after] = [&excerpt.before, &excerpt.marked, &excerpt.after]
            .map(|part| printable(&part.replace('\t', "    ")).into_owned());
        let indent = " ".repeat(textwrap::core::display_width(&before));
        let carets = "^".repeat(textwrap::core::display_width(&marked).max(1));
        writeln!(out, " {line} | {before}{marked}{after}")?;
        writeln!(out, " {margin} | {indent}{RED}{carets}{RED:#}")?;
    }
    writeln!(out, " {margin} = hint: {}", printable(&abridged(&mistake.hint)))
}

fn to_stderr(style: Style, label: &str, message: &str) {
    // With standard error gone there is nowhere left to complain.
    let message = abridged(message);
    let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {}", text::printable(&message));
}

/// A message may quote its input, which can be of any length. Its place and cause are at its ends.
fn abridged(message: &str) -> Cow<'_, str> {
    const KEPT: usize = 400;
    let starts = || message.char_indices().map(|(at, _)| at);
    match (starts().nth(KEPT), starts().nth_back(KEPT)) {
        (Some(from), Some(to)) if from < to => {
            format!("{}…{}", &message[..from], &message[to..]).into()
        }
        _ => message.into(),
    }
}
