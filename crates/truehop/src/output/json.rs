//! JSON Lines: a line for each finding, then the summary.

use std::io::{self, Write};

use serde::Serialize;
use truehop_core::bgp::Coverage;
use truehop_core::finding::Finding;

use super::text::is_unprintable;
use super::{InputSummary, Report};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
enum Line<'a> {
    Finding(&'a Finding),
    Accepted {
        reason: &'a str,
        #[serde(flatten)]
        finding: &'a Finding,
    },
    Summary {
        findings: usize,
        accepted: usize,
        packets: u64,
        routes: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        bmp_messages: Option<u64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        flows: Option<u64>,
        skipped: u64,
        #[serde(flatten)]
        coverage: Option<Coverage>,
        complete: bool,
        inputs: &'a [InputSummary],
        blind_spots: &'a [String],
        warnings: &'a [String],
    },
}

pub fn write(out: &mut impl Write, report: &Report) -> io::Result<()> {
    for finding in &report.findings {
        write_line(out, &Line::Finding(finding))?;
    }
    for (finding, reason) in &report.accepted {
        write_line(out, &Line::Accepted { reason, finding })?;
    }
    let summary = Line::Summary {
        findings: report.findings.len(),
        accepted: report.accepted.len(),
        packets: report.total(|input| input.packets),
        routes: report.total(|input| input.routes),
        bmp_messages: report.total_if_any(|input| input.bmp_messages),
        flows: report.total_if_any(|input| input.flows),
        skipped: report.total(|input| input.skipped),
        coverage: report.coverage,
        complete: report.complete,
        inputs: &report.inputs,
        blind_spots: &report.blind_spots,
        warnings: &report.warnings,
    };
    write_line(out, &summary)
}

pub fn write_line(out: &mut impl Write, line: &impl Serialize) -> io::Result<()> {
    // JSON allows DEL and the C1 controls unescaped, but a terminal would obey them.
    for character in serde_json::to_string(line)?.chars() {
        if is_unprintable(character) {
            write!(out, "\\u{:04x}", u32::from(character))?;
        } else {
            write!(out, "{character}")?;
        }
    }
    writeln!(out)
}
