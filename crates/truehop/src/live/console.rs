//! What a daemon prints: each alert as it comes, and a summary at the end.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Once;

use anstyle::Style;
use anyhow::Result;
use serde::Serialize;
use truehop_core::Timestamp;
use truehop_live::{Alert, Event, Health, LinkHealth, Record};

use crate::output::{self, count, printable};

const DIM: Style = Style::new().dimmed();

#[derive(Clone, Copy)]
pub struct Console {
    pub is_json: bool,
}

#[derive(Serialize)]
pub struct RecordLine<'a> {
    #[serde(rename = "type")]
    pub kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    #[serde(flatten)]
    pub record: &'a Record,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "summary")]
struct Summary<'a> {
    findings: u64,
    #[serde(flatten)]
    counters: BTreeMap<&'a str, u64>,
    links: &'a [LinkHealth],
    blind_spots: &'a [String],
    warnings: &'a [String],
}

impl Console {
    /// Prints the summary, and returns the number of findings that were opened.
    pub fn summarise(self, health: &Health) -> Result<u64> {
        let mut counters = BTreeMap::from([("packets", 0), ("routes", 0), ("skipped", 0)]);
        counters.extend(health.counters.iter().map(|(name, &total)| (name.as_str(), total)));
        let findings = counters.get("alerts_opened").copied().unwrap_or(0);
        let Health { links, blind_spots, problems: warnings, .. } = health;
        output::to_stdout(|mut out| {
            if self.is_json {
                let summary = Summary { findings, counters, links, blind_spots, warnings };
                return output::write_json_line(&mut out, &summary);
            }
            counters.retain(|name, total| *total > 0 && !name.starts_with("alerts_"));
            let totals = counters.iter().map(|(name, total)| {
                format!("{}: {}", name.replace('_', " "), indicatif::HumanCount(*total))
            });
            output::write_section(&mut out, "Counted", totals)?;
            output::write_section(&mut out, "Could not have seen", blind_spots.iter().cloned())?;
            writeln!(out, "\nOpened {}.", count(findings, "finding"))
        })?;
        Ok(findings)
    }

    fn write(self, mut out: &mut dyn Write, alert: &Alert, record: &Record) -> io::Result<()> {
        let (time, event) = (alert.time, alert.event.name());
        if self.is_json {
            // A script that counts `finding` lines counts each cause once.
            let kind = if alert.event == Event::Opened { "finding" } else { event };
            return output::write_json_line(
                &mut out,
                &RecordLine { kind, time: Some(time), record },
            );
        }
        writeln!(out, "{DIM}{time}{DIM:#}  {event}  {DIM}{}{DIM:#}", printable(&record.id))?;
        match alert.event {
            Event::Opened | Event::Ongoing => output::write_finding(&mut out, &record.finding),
            _ => writeln!(out, "  {}\n", alert.message()),
        }
    }
}

/// The daemon goes on, since it may guard a link or have other places to alert.
fn warn_if_closed(error: &io::Error) {
    static WARNED: Once = Once::new();
    if error.kind() == io::ErrorKind::BrokenPipe {
        WARNED.call_once(|| {
            output::warning("standard output has been closed, so findings are no longer printed");
        });
    }
}

impl truehop_live::Console for Console {
    fn alert(&self, alert: &Alert) {
        let Some(record) = &alert.finding else { return };
        let write = |out: &mut dyn Write| {
            self.write(out, alert, record).and_then(|()| out.flush()).inspect_err(warn_if_closed)
        };
        if let Err(error) = output::to_stdout(write) {
            output::error(&error);
        }
    }

    fn note(&self, message: &str) {
        output::note(message);
    }

    fn warning(&self, message: &str) {
        output::warning(message);
    }

    fn error(&self, message: &str) {
        output::error(&anyhow::anyhow!("{message}"));
    }
}
