//! Text for people, in the manner of a compiler's errors.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use textwrap::core::display_width;
use truehop_core::finding::{DisputedHop, Excerpt, Finding, Sighting, Verdict};
pub use truehop_wire::text::{is_unprintable, printable};

use super::{RED, Report, YELLOW};

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
const CYAN: Style = AnsiColor::Cyan.on_default().bold();
const GREEN: Style = AnsiColor::Green.on_default().bold();

/// The JSON output lists them all.
const DESTINATIONS_SHOWN: usize = 24;
const HOPS_SHOWN: usize = 10;

pub fn write(out: &mut impl Write, report: &Report, width: Option<usize>) -> io::Result<()> {
    let mut page = Page { out, width };
    for finding in &report.findings {
        page.finding(finding)?;
    }
    page.summary(report)
}

#[cfg(feature = "live")]
pub fn write_finding(out: &mut impl Write, finding: &Finding) -> io::Result<()> {
    Page { out, width: super::terminal_width() }.finding(finding)
}

#[cfg(feature = "live")]
pub fn write_section(
    out: &mut impl Write,
    title: &str,
    items: impl Iterator<Item = String>,
) -> io::Result<()> {
    Page { out, width: super::terminal_width() }.section(title, items)
}

struct Page<'a, W> {
    out: &'a mut W,
    width: Option<usize>,
}

impl<W: Write> Page<'_, W> {
    fn finding(&mut self, finding: &Finding) -> io::Result<()> {
        let style = if finding.verdict == Verdict::Proven { RED } else { YELLOW };
        let verdict = finding.verdict.name();
        let (check, message) = (finding.check, printable(&finding.message));
        let headline =
            format!("{style}{verdict}{style:#}  {CYAN}{check}{CYAN:#}  {BOLD}{message}{BOLD:#}");
        self.wrapped("", "    ", &headline)?;

        let evidence = &finding.evidence;
        for sentence in &evidence.reasoning {
            self.wrapped("  ", "    ", &printable(sentence))?;
        }
        if let Some(excerpt) = &evidence.table {
            self.excerpt(excerpt)?;
        }
        for sighting in &evidence.packets {
            self.sighting(sighting)?;
        }
        for hop in evidence.hops.iter().take(HOPS_SHOWN) {
            self.hop(hop)?;
        }
        if let Some(rest @ 1..) = evidence.hops.len().checked_sub(HOPS_SHOWN) {
            writeln!(self.out, "  {DIM}--> and {rest} more, which --format json lists{DIM:#}")?;
        }
        if finding.destinations.len() > 1 {
            self.labelled("destinations", &shortened(&finding.destinations))?;
        }
        if let Some(router) = &finding.router {
            self.labelled("to blame", router)?;
        } else if !finding.candidates.is_empty() {
            self.labelled("candidates", &finding.candidates.join(", "))?;
        }
        if let Some(advice) = &evidence.advice {
            self.labelled("help", advice)?;
        }
        writeln!(self.out)
    }

    fn excerpt(&mut self, excerpt: &Excerpt) -> io::Result<()> {
        let width = |text: &str| display_width(&printable(text));
        let name_width = excerpt.rows.iter().map(|row| width(&row.destination)).max().unwrap_or(0);
        let column_width = |index: usize| {
            let cells = excerpt.rows.iter().filter_map(|row| row.cells.get(index));
            cells.chain([&excerpt.columns[index]]).map(|cell| width(cell)).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..excerpt.columns.len()).map(column_width).collect();
        let padding = |text: &str, full: usize| " ".repeat(full - width(text));

        write!(self.out, "\n    {:name_width$} ", "")?;
        for (column, &full) in excerpt.columns.iter().zip(&widths) {
            write!(self.out, "  {}{DIM}{}{DIM:#} ", padding(column, full), printable(column))?;
        }
        writeln!(self.out)?;
        for row in &excerpt.rows {
            let name = &row.destination;
            write!(self.out, "    {}{} ", printable(name), padding(name, name_width))?;
            for (index, (cell, &full)) in row.cells.iter().zip(&widths).enumerate() {
                let (padding, cell) = (padding(cell, full), printable(cell));
                // Brackets mark the cell where there is no colour.
                if row.disputed.contains(&index) {
                    write!(self.out, " {padding}{RED}[{cell}]{RED:#}")?;
                } else {
                    write!(self.out, "  {padding}{cell} ")?;
                }
            }
            writeln!(self.out, "  {DIM}{}{DIM:#}", printable(&row.remark))?;
        }
        writeln!(self.out)
    }

    fn sighting(&mut self, sighting: &Sighting) -> io::Result<()> {
        let Sighting { file, frame, source, says, .. } = sighting;
        let (file, source, says) = (printable(file), printable(source), printable(says));
        self.wrapped(
            "  ",
            "      ",
            &format!("{DIM}--> {file} frame {frame}:{DIM:#} {source}: {says}"),
        )
    }

    fn hop(&mut self, hop: &DisputedHop) -> io::Result<()> {
        let DisputedHop { hop, destinations, prefix, claimed, own, .. } = hop;
        let more = match destinations.len() {
            ..=1 => String::new(),
            all => format!(" and {} more", all - 1),
        };
        let (hop, prefix) = (printable(hop), printable(prefix));
        writeln!(self.out, "  {DIM}--> hop {hop}, to {prefix}{more}{DIM:#}")?;
        let width = claimed.path.len().max(own.path.len());
        for (label, route) in [("claimed", claimed), ("witness", own)] {
            let (path, peer) = (printable(&route.path), printable(&route.peer));
            writeln!(self.out, "      {label}  {path:width$}  {DIM}from {peer}{DIM:#}")?;
        }
        Ok(())
    }

    fn labelled(&mut self, label: &str, text: &str) -> io::Result<()> {
        self.wrapped("  ", "    ", &format!("{BOLD}{label}:{BOLD:#} {}", printable(text)))
    }

    fn summary(&mut self, report: &Report) -> io::Result<()> {
        let read = report
            .inputs
            .iter()
            .map(|input| format!("{} ({}): {}", input.file, input.format, input.read));
        self.section("Read", read)?;
        if let Some(coverage) = report.coverage {
            writeln!(
                self.out,
                "{BOLD}Witnesses:{BOLD:#} {} had one and {} had none, with routes from {} AS{}",
                count(coverage.hops_with_witness, "hop"),
                indicatif::HumanCount(coverage.hops_without_witness),
                indicatif::HumanCount(coverage.witnesses),
                if coverage.witnesses == 1 { "" } else { "es" },
            )?;
        }

        let skipped = report.inputs.iter().flat_map(|input| {
            input.skipped_because.iter().map(|cause| format!("{}: {cause}", input.file))
        });
        self.section("Skipped", skipped)?;
        self.section("Could not have seen", report.blind_spots.iter().cloned())?;

        if !report.accepted.is_empty() {
            let accepted = report.accepted.iter();
            self.section(
                "Accepted",
                accepted.map(|(found, reason)| {
                    format!("{}: {} ({reason})", found.check, found.message)
                }),
            )?;
        }

        let total = report.findings.len() as u64;
        let proven =
            report.findings.iter().filter(|found| found.verdict == Verdict::Proven).count();
        let (style, mut result) = match total {
            0 if report.complete => (GREEN, "No findings".to_owned()),
            0 => (YELLOW, "No findings".to_owned()),
            _ => {
                let suspect = report.findings.len() - proven;
                let result =
                    format!("{}: {proven} proven, {suspect} suspect", count(total, "finding"));
                (if proven > 0 { RED } else { YELLOW }, result)
            }
        };
        if !report.complete {
            result.push_str(" before the error");
        }
        writeln!(self.out, "\n{style}{result}.{style:#}")
    }

    fn section(&mut self, title: &str, items: impl Iterator<Item = String>) -> io::Result<()> {
        let mut items = items.peekable();
        let nothing = if items.peek().is_none() { " nothing" } else { "" };
        writeln!(self.out, "{BOLD}{title}:{BOLD:#}{nothing}")?;
        items.try_for_each(|item| self.wrapped("  - ", "    ", &printable(&item)))
    }

    fn wrapped(&mut self, first: &str, rest: &str, text: &str) -> io::Result<()> {
        let Some(width) = self.width else {
            return writeln!(self.out, "{first}{text}");
        };
        let options = textwrap::Options::new(width)
            .initial_indent(first)
            .subsequent_indent(rest)
            .word_splitter(textwrap::WordSplitter::NoHyphenation)
            .break_words(false);
        writeln!(self.out, "{}", textwrap::fill(text, options))
    }
}

pub fn shortened(names: &[String]) -> String {
    match names.split_at_checked(DESTINATIONS_SHOWN) {
        Some((shown, rest)) if !rest.is_empty() => {
            format!("{} and {} more", shown.join(", "), rest.len())
        }
        _ => names.join(", "),
    }
}

/// A number with its noun, such as `1 route` or `3,102 routes`.
pub fn count(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", indicatif::HumanCount(number))
}
