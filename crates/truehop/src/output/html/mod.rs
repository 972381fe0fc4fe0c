//! The report as one self-contained web page, with no script.
//!
//! `maud` escapes whatever goes into the markup. Only the style sheets and finished markup bypass it.

mod chart;
mod clock;
#[cfg(feature = "live")]
pub mod dashboard;
mod finding;
mod hops;
mod roles;
mod target;
mod topology;

use std::fmt::Write;

use indicatif::HumanCount;
use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use truehop_core::finding::Verdict;
use truehop_core::picture::Picture;

use super::text::printable;
use super::{Report, count};
use roles::{Cast, Role};
pub use target::Target;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; \
                      base-uri 'none'; form-action 'none'";
const STYLES: [&str; 5] = [
    include_str!("styles/theme.css"),
    include_str!("styles/page.css"),
    include_str!("styles/topology.css"),
    include_str!("styles/chart.css"),
    include_str!("styles/hops.css"),
];

/// These keep the page quick when nearly everything is wrong.
const MOST_FINDINGS: usize = 200;
const MOST_ILLUSTRATED: usize = 24;
const MOST_IN_CONTENTS: usize = 8;

/// `error` is what ended the run early.
fn page(report: &Report, error: Option<&str>) -> Markup {
    let cast = report.picture.as_ref().filter(|picture| !picture.routers.is_empty()).map(Cast::new);
    let body = html! {
        (overview(report, error))
        main {
            @if let Some(cast) = &cast { (network(report, cast)) }
            (findings(report, cast.as_ref()))
            (coverage(report))
        }
        (footer())
    };
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (headline(report, error)) " · truehop" }
                // Without an icon, a browser asks the server for one.
                link rel="icon" href="data:,";
                style { @for sheet in STYLES { (PreEscaped(sheet)) } }
            }
            // One pass over the whole, so that no name can hide or reorder the text around it.
            body { (PreEscaped(printable(&body.into_string()))) }
        }
    }
}

fn footer() -> Markup {
    html! {
        footer {
            p { b { "Proven" } " contradicts the protocol or something that you declared. "
                b { "Suspect" } " contradicts only a default assumption, which the finding names." }
            p { "truehop " (env!("CARGO_PKG_VERSION")) }
        }
    }
}

fn headline(report: &Report, error: Option<&str>) -> String {
    let proven = report.findings.iter().filter(|found| found.verdict == Verdict::Proven).count();
    match (tally(proven as u64, (report.findings.len() - proven) as u64), error) {
        (None, None) => "No findings".into(),
        (None, Some(_)) => "The audit did not finish".into(),
        (Some(found), None) => found,
        (Some(found), Some(_)) => found + " before an error",
    }
}

fn tally(proven: u64, suspect: u64) -> Option<String> {
    Some(match (proven, suspect) {
        (0, 0) => return None,
        (proven, 0) => count(proven, "proven finding"),
        (0, suspect) => count(suspect, "suspect finding"),
        (proven, suspect) => {
            format!("{} proven and {}", HumanCount(proven), count(suspect, "suspect finding"))
        }
    })
}

fn overview(report: &Report, error: Option<&str>) -> Markup {
    let (tone, sign) = match report.findings.iter().map(|finding| finding.verdict).max() {
        Some(Verdict::Proven) => ("blamed", "!"),
        Some(Verdict::Suspect) => ("candidate", "?"),
        None if error.is_some() => ("candidate", "!"),
        None => ("clean", "✓"),
    };
    let mut blamed: Vec<String> =
        report.findings.iter().filter_map(|at| at.router.clone()).collect();
    blamed.sort_unstable();
    blamed.dedup();
    html! {
        header.overview {
            p.brand {
                b { "truehop" } " audit"
                @if let Some((first, last)) = report.picture.as_ref().and_then(|picture| picture.span) {
                    span.when { (clock::range(first, last)) }
                }
            }
            h1 { i.(tone) aria-hidden="true" { (sign) } (headline(report, error)) }
            @if let Some(error) = error {
                p.error role="alert" { b { "Error " } (error) br; "Nothing after it was judged." }
            } @else if report.findings.is_empty() {
                p.lede {
                    "Nothing that was read is shown to be false"
                    @if report.accepted.is_empty() { ". " } @else { ", beyond what is accepted. " }
                    a href="#blind-spots" { "See what could not have been seen." }
                }
            }
            @if !report.findings.is_empty() {
                ol.contents {
                    @for (finding, number) in report.findings.iter().zip(1..=MOST_IN_CONTENTS) {
                        li { (finding::badge(finding.verdict)) a href={ "#finding-" (number) } { (finding.message) } }
                    }
                    @if report.findings.len() > MOST_IN_CONTENTS {
                        li.muted { "and " (report.findings.len() - MOST_IN_CONTENTS) " more" }
                    }
                }
            }
            dl.figures {
                @if !blamed.is_empty() { div { dt { "To blame" } dd { (finding::names(&blamed, Some(Role::Blamed))) } } }
                @for (label, figure) in figures(report) { div { dt { (label) } dd { (figure) } } }
            }
        }
    }
}

fn figures(report: &Report) -> Vec<(&'static str, String)> {
    let mut figures = Vec::new();
    if let Some(picture) = &report.picture {
        figures.push(("Routers", HumanCount(picture.routers.len() as u64).to_string()));
        let (heard, links) = links_heard(picture);
        if links > 0 {
            figures.push(("Links heard", format!("{heard} of {links}")));
        }
    }
    for (label, total) in [
        ("RIP packets", report.total(|input| input.packets)),
        ("BMP messages", report.total(|input| input.bmp_messages.unwrap_or(0))),
        ("Flows", report.total(|input| input.flows.unwrap_or(0))),
        ("Routes", report.total(|input| input.routes)),
        ("Skipped", report.total(|input| input.skipped)),
        ("Accepted", report.accepted.len() as u64),
    ] {
        figures.extend((total > 0).then(|| (label, HumanCount(total).to_string())));
    }
    if let Some(coverage) = report.coverage {
        let counts = [
            ("Witnesses", coverage.witnesses),
            ("Hops with a witness", coverage.hops_with_witness),
            ("Hops without", coverage.hops_without_witness),
        ];
        figures.extend(counts.map(|(label, total)| (label, HumanCount(total).to_string())));
    }
    figures
}

/// Of the links between routers. Only a description knows how many there are.
fn links_heard(picture: &Picture) -> (usize, usize) {
    let links = picture.links.iter().filter(|link| picture.is_described && link.routers.len() > 1);
    (links.clone().filter(|link| link.is_heard).count(), links.count())
}

fn network(report: &Report, cast: &Cast) -> Markup {
    html! {
        section #topology {
            h2 {
                "Topology"
                small { (provenance(cast.picture)) }
            }
            (topology::figure(cast, &report.findings, topology::MOST_DRAWN))
        }
    }
}

fn provenance(picture: &Picture) -> &'static str {
    if picture.is_described {
        "as the network file describes it"
    } else {
        "as far as the traffic shows it, which a lie can distort"
    }
}

fn findings(report: &Report, cast: Option<&Cast>) -> Markup {
    let rest = |total: usize| {
        html! {
            @if total > MOST_FINDINGS {
                p.muted { (total - MOST_FINDINGS) " more are in the command's own output." }
            }
        }
    };
    html! {
        @if !report.findings.is_empty() {
            section #findings {
                h2 { "Findings" }
                @for (found, number) in report.findings.iter().zip(1..=MOST_FINDINGS) {
                    @let cast = cast.filter(|_| number <= MOST_ILLUSTRATED);
                    @let drawings = cast.map(|cast| finding::drawings(cast, found)).unwrap_or_default();
                    (finding::card(found, &format!("finding-{number}"), &drawings))
                }
                (rest(report.findings.len()))
            }
        }
        @if !report.accepted.is_empty() {
            section #accepted {
                h2 { "Accepted" small { "known to the network file, and not counted" } }
                @for ((found, reason), number) in report.accepted.iter().zip(1..=MOST_FINDINGS) {
                    details.accepted {
                        summary { (found.message) " " span.muted { "Reason: " (reason) } }
                        (finding::card(found, &format!("accepted-{number}"), &html! {}))
                    }
                }
                (rest(report.accepted.len()))
            }
        }
    }
}

fn coverage(report: &Report) -> Markup {
    html! {
        div.halves {
            section #blind-spots {
                h2 { "Could not have seen" }
                @if report.inputs.is_empty() {
                    p.muted { "Anything: no file was read." }
                } @else if report.blind_spots.is_empty() {
                    p.muted { "No blind spot is known." }
                }
                ul.notes { @for sentence in &report.blind_spots { li { (sentence) } } }
            }
            section #read {
                h2 { "Read" }
                @if report.inputs.is_empty() { p.muted { "Nothing." } }
                ul.notes {
                    @for input in &report.inputs {
                        li {
                            code { (input.file) } " " span.muted { (input.format) }
                            p { (input.read) }
                            @for cause in &input.skipped_because { p { b { "Skipped " } (cause) } }
                            @if input.skipped_because.is_empty() { p.muted { "Nothing skipped" } }
                        }
                    }
                    @for warning in &report.warnings { li { b { "Warning " } (warning) } }
                }
            }
        }
    }
}

/// A coordinate, with no more digits than a screen can use.
#[derive(Clone, Copy)]
pub struct Fixed(pub f64);

impl Render for Fixed {
    fn render_to(&self, markup: &mut String) {
        // Writing to a string cannot fail.
        let _ = write!(markup, "{}", (self.0 * 100.0).round() / 100.0);
    }
}

#[expect(clippy::cast_precision_loss, reason = "the counts in a drawing are far below 2^52")]
pub fn real(count: usize) -> f64 {
    count as f64
}
