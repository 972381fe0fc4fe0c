//! The disputed hops of a finding, each claimed path above the witness's own.

use maud::{Markup, html};
use truehop_core::finding::{DisputedHop, HeardRoute};

const MOST_HOPS: usize = 50;

pub fn table(hops: &[DisputedHop]) -> Markup {
    html! {
        h4 { "Routes" span { " without prepending" } }
        div.scroll tabindex="0" {
            table.hops {
                thead { tr { th { "Prefix" } th { "Route" } th { "AS path" } th { "Heard from" } } }
                @for hop in hops.iter().take(MOST_HOPS) {
                    tbody {
                        tr {
                            td rowspan="2" {
                                code { (hop.prefix) }
                                @if hop.destinations.len() > 1 {
                                    br; span.muted { "and " (hop.destinations.len() - 1) " more" }
                                }
                            }
                            (route("Claimed", &hop.claimed, &hop.hop))
                        }
                        tr { (route("Witness", &hop.own, &hop.hop)) }
                    }
                }
            }
        }
        @if hops.len() > MOST_HOPS {
            p.muted { (hops.len() - MOST_HOPS) " more, which " code { "--format json" } " lists." }
        }
    }
}

fn route(label: &str, route: &HeardRoute, hop: &str) -> Markup {
    let asns: Vec<&str> = route.path.split(' ').collect();
    let ends = hop.split_once('-').map(<[&str; 2]>::from);
    let at = asns.windows(2).position(|pair| ends.is_some_and(|ends| ends == pair));
    let (before, rest) = asns.split_at(at.unwrap_or(asns.len()));
    html! {
        td.muted { (label) }
        td { code {
            (before.join(" → "))
            @if let Some((disputed, after)) = rest.split_at_checked(2) {
                @if !before.is_empty() { " → " }
                mark title="disputed" { (disputed.join(" → ")) }
                @for asn in after { " → " (asn) }
            }
        } }
        td { code { (route.peer) } }
    }
}
