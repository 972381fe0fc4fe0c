//! One finding, with its evidence.

use maud::{Markup, html};
use truehop_core::finding::{Excerpt, Finding, Sighting, Verdict};

use super::roles::{Cast, Role, chip};
use super::{chart, clock, hops, topology};

/// Longer lists of names are folded, and cut at the second figure.
const NAMES_SHOWN: usize = 12;
const MOST_NAMES: usize = 1000;
const ROUTERS_IN_CLOSE_UP: usize = 14;

pub fn badge(verdict: Verdict) -> Markup {
    let word = verdict.name();
    html! { span.verdict.(word) { (word) } }
}

pub fn card(finding: &Finding, id: &str, drawings: &Markup) -> Markup {
    let evidence = &finding.evidence;
    html! {
        article.finding id=(id) {
            header {
                p.meta {
                    (badge(finding.verdict))
                    code { (finding.check) }
                    @if let Some((first, last)) = finding.first_seen.zip(finding.last_seen) {
                        span.when { (clock::range(first, last)) }
                    }
                }
                h3 { (finding.message) }
            }
            div.columns {
                div {
                    @if !evidence.reasoning.is_empty() {
                        ol.reasoning { @for sentence in &evidence.reasoning { li { (sentence) } } }
                    }
                    @if let Some(advice) = &evidence.advice { p.advice { b { "Next " } (advice) } }
                }
                (facts(finding))
            }
            (drawings)
            @if let Some(table) = &evidence.table { (excerpt(table)) }
            @if !evidence.hops.is_empty() { (hops::table(&evidence.hops)) }
            @if !evidence.packets.is_empty() { (packets(&evidence.packets)) }
        }
    }
}

/// The charts, and in a large network the routers around the trouble.
pub fn drawings(cast: &Cast, finding: &Finding) -> Markup {
    let finding_alone = std::slice::from_ref(finding);
    let is_large = cast.picture.routers.len() > topology::MOST_IN_DETAIL;
    html! {
        @if let Some(charts) = chart::charts(cast, finding) { div.charts { (charts) } }
        @if is_large && !cast.roles(finding_alone).is_empty() {
            h4 { "Close-up" }
            (topology::figure(cast, finding_alone, ROUTERS_IN_CLOSE_UP))
        }
    }
}

fn facts(finding: &Finding) -> Markup {
    let accused = [Role::Blamed, Role::Candidate].map(|role| role.holders(finding)).concat();
    let mut speakers = finding.speakers.clone();
    speakers.retain(|name| !accused.contains(name) && !finding.victims.contains(name));
    let facts = [
        ("To blame", Role::Blamed.holders(finding), Some(Role::Blamed)),
        ("Candidates", Role::Candidate.holders(finding), Some(Role::Candidate)),
        ("Victims", &finding.victims, Some(Role::Victim)),
        ("Named as the source", &speakers, Some(Role::Speaker)),
        ("Capture next on", &finding.evidence.capture_next, None),
        ("Destinations", &finding.destinations, None),
    ];
    html! {
        dl.facts {
            @if accused.is_empty() { dt { "To blame" } dd.muted { "The evidence singles out no router." } }
            @for (label, items, role) in facts {
                @if !items.is_empty() { dt { (label) } dd { (names(items, role)) } }
            }
        }
    }
}

pub fn names(names: &[String], role: Option<Role>) -> Markup {
    let (shown, rest) =
        names.split_at(if names.len() > NAMES_SHOWN + 4 { NAMES_SHOWN } else { names.len() });
    html! {
        @for name in shown { (chip(name, role)) " " }
        @if !rest.is_empty() {
            details {
                summary { (rest.len()) " more" }
                @for name in rest.iter().take(MOST_NAMES) { (chip(name, role)) " " }
                @if rest.len() > MOST_NAMES { "and more, which " code { "--format json" } " lists." }
            }
        }
    }
}

fn excerpt(excerpt: &Excerpt) -> Markup {
    html! {
        h4 { "Distances reported" }
        div.scroll tabindex="0" {
            table.excerpt {
                thead { tr {
                    th { "Destination" }
                    @for column in &excerpt.columns { th.number { code { (column) } } }
                    td {}
                } }
                tbody {
                    @for row in &excerpt.rows {
                        tr {
                            th scope="row" { code { (row.destination) } }
                            @for (index, cell) in row.cells.iter().enumerate() {
                                td.number {
                                    @if row.disputed.contains(&index) { mark title="disputed" { (cell) } } @else { (cell) }
                                }
                            }
                            td.muted { (row.remark) }
                        }
                    }
                }
            }
        }
    }
}

fn packets(packets: &[Sighting]) -> Markup {
    let shared_file =
        Some(&packets[0].file).filter(|&file| packets.iter().all(|at| at.file == *file));
    html! {
        h4 { "Packets" @if let Some(file) = shared_file { span { " in " code { (file) } } } }
        div.scroll tabindex="0" {
            table {
                thead { tr {
                    @if shared_file.is_none() { th { "File" } }
                    th.number { "Frame" } th { "UTC" } th { "Source" } th { "Says" }
                } }
                tbody {
                    @for packet in packets {
                        tr {
                            @if shared_file.is_none() { td { code { (packet.file) } } }
                            td.number { (packet.frame) }
                            td { time datetime=(packet.time) title=(packet.time) { (clock::parts(packet.time).1) } }
                            td { code { (packet.source) } }
                            td { (packet.says) }
                        }
                    }
                }
            }
        }
    }
}
