//! The daemons' health, those that need attention first.

use indicatif::HumanCount;
use maud::{Markup, html};
use truehop_core::Timestamp;
use truehop_live::web::{Condition, Sensor};
use truehop_live::{Health, LinkHealth};

use super::Page;
use super::place::{Show, encoded};
use crate::output::count;
use crate::output::html::clock;

const ON_OVERVIEW: usize = 8;
const ROWS: usize = 50;
/// A collector has one for each sensor that it misses.
const PROBLEMS_IN_ROW: usize = 3;

impl Page<'_> {
    /// A collector belongs to every domain, since its trouble is theirs.
    pub(super) fn chosen_sensors(&self) -> impl Iterator<Item = &Sensor> {
        let sensors = self.view.sensors.iter();
        sensors.filter(|sensor| !sensor.has_domain() || self.place.includes(&sensor.health.domain))
    }

    fn ranked_sensors(&self) -> Vec<&Sensor> {
        let mut sensors: Vec<_> = self.chosen_sensors().collect();
        sensors.sort_by_key(|sensor| sensor.condition);
        sensors
    }

    pub(super) fn neediest_sensors(&self) -> Markup {
        let sensors = self.ranked_sensors();
        html! {
            section #sensors {
                h2 { "Sensors" small { (census(&sensors)) } }
                (self.sensor_list(&sensors[..sensors.len().min(ON_OVERVIEW)]))
                @if sensors.len() > ON_OVERVIEW {
                    p.more { a href=(self.place.link(Show::ALL_SENSORS)) { "All " (count(sensors.len() as u64, "sensor")) } }
                }
            }
        }
    }

    pub(super) fn sensors(&self, search: &str, skip: usize) -> Markup {
        let mut sensors = self.ranked_sensors();
        let wanted = search.trim().to_lowercase();
        sensors.retain(|Sensor { health, .. }| {
            let texts = [&health.sensor, &health.domain, &health.role].into_iter();
            texts.chain(&health.problems).any(|text| text.to_lowercase().contains(&wanted))
        });
        // The list may have shrunk under the reader.
        let skip = skip.min(sensors.len().saturating_sub(1));
        let end = sensors.len().min(skip + ROWS);
        let link = |skip| self.place.link(Show::Sensors { search, skip });
        html! {
            h1 { "Sensors" }
            form #search role="search" action="./" {
                @if let Some(domain) = self.place.domain { input type="hidden" name="domain" value=(domain); }
                input type="search" name="sensors" value=(search) aria-label="Search the sensors"
                    placeholder="Name, domain, role or problem";
                button { "Search" }
                span.muted { (census(&sensors)) }
            }
            (self.sensor_list(&sensors[skip..end]))
            @if sensors.len() > ROWS {
                p.more {
                    @if skip > 0 { a #previous href=(link(skip.saturating_sub(ROWS))) rel="prev" { "Previous" } }
                    span.muted { (skip + 1) " to " (end) " of " (HumanCount(sensors.len() as u64).to_string()) }
                    @if end < sensors.len() { a #next href=(link(end)) rel="next" { "Next" } }
                }
            }
        }
    }

    fn sensor_list(&self, sensors: &[&Sensor]) -> Markup {
        html! {
            @if sensors.is_empty() { p.empty { "No sensor matches." } }
            div.sensors { @for sensor in sensors { (self.sensor(sensor, sensors.len() == 1)) } }
        }
    }

    fn sensor(&self, sensor: &Sensor, is_alone: bool) -> Markup {
        let (health, now) = (&sensor.health, self.view.now);
        let (class, word) = match sensor.condition {
            Condition::Stale => ("proven", "stale"),
            Condition::Ok => ("clean", "ok"),
            _ => ("suspect", "warning"),
        };
        let healthy = health.links.iter().filter(|link| link.is_up && !link.is_quiet).count();
        let id = format!("sensor-{}-{}", encoded(&health.role), encoded(&health.sensor));
        html! {
            details.sensor.(word) id=(id) open[is_alone] {
                summary {
                    span.verdict.(class) { (word) }
                    span.name {
                        code { bdi { (health.sensor) } } " "
                        span.muted {
                            (health.role)
                            @if self.is_mixed() && sensor.has_domain() { " in " bdi { (health.domain) } }
                        }
                    }
                    span.muted {
                        @if !health.links.is_empty() && sensor.condition != Condition::Stale {
                            (healthy) " of " (count(health.links.len() as u64, "link")) " healthy"
                        }
                    }
                    span.heard { "reported " (ago(health.updated, now)) }
                    @for problem in health.problems.iter().take(PROBLEMS_IN_ROW) { span.problem { (problem) } }
                    @if health.problems.len() > PROBLEMS_IN_ROW {
                        span.problem { "and " (health.problems.len() - PROBLEMS_IN_ROW) " more" }
                    }
                }
                (details(health, now))
            }
        }
    }
}

/// Such as `2 stale, 1 with a warning, 997 healthy`.
fn census(sensors: &[&Sensor]) -> String {
    let kinds = [
        (Condition::Stale, "stale"),
        (Condition::Warning, "with a warning"),
        (Condition::Ok, "healthy"),
    ];
    let parts = kinds.into_iter().filter_map(|(condition, words)| {
        let total = sensors.iter().filter(|sensor| sensor.condition == condition).count();
        (total > 0).then(|| format!("{} {words}", HumanCount(total as u64)))
    });
    parts.collect::<Vec<_>>().join(", ")
}

fn details(health: &Health, now: Timestamp) -> Markup {
    let totals = health.counters.iter().filter(|&(_, &total)| total > 0);
    html! {
        div.inside {
            @if !health.links.is_empty() { (links(&health.links, now)) }
            dl.totals {
                div { dt { "started" } dd { (clock::range(health.started, health.started)) } }
                @for (name, &total) in totals {
                    div { dt { (name.replace('_', " ")) } dd { (HumanCount(total).to_string()) } }
                }
            }
            @if let Some(problems @ [_, ..]) = health.problems.get(PROBLEMS_IN_ROW..) {
                h4 { "More problems" }
                ul.notes { @for problem in problems { li { (problem) } } }
            }
            @if !health.blind_spots.is_empty() {
                h4 { "Could not have seen" }
                ul.notes { @for sentence in &health.blind_spots { li { (sentence) } } }
            }
        }
    }
}

fn links(links: &[LinkHealth], now: Timestamp) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table {
                thead { tr {
                    th { "Interface" } th { "State" } th.number { "Packets" } th.number { "Dropped" } th { "Last packet" }
                } }
                tbody {
                    @for link in links {
                        tr {
                            th scope="row" { code { (link.interface) } }
                            td.amiss[!link.is_up || link.is_quiet] {
                                @if !link.is_up { "down" } @else if link.is_quiet { "quiet" } @else { "up" }
                            }
                            td.number { (HumanCount(link.packets).to_string()) }
                            td.number.amiss[link.dropped > 0] { (HumanCount(link.dropped).to_string()) }
                            td { @if let Some(time) = link.last_packet { (ago(time, now)) } @else { "none" } }
                        }
                    }
                }
            }
        }
    }
}

fn ago(time: Timestamp, now: Timestamp) -> Markup {
    let text = match now.since(time).as_secs() {
        ..5 => "just now".to_owned(),
        seconds @ ..120 => format!("{seconds} s ago"),
        seconds @ ..7200 => format!("{} min ago", seconds / 60),
        seconds @ ..172_800 => format!("{} h ago", seconds / 3600),
        seconds => format!("{} days ago", seconds / 86_400),
    };
    html! { time datetime=(time) title=(clock::range(time, time)) { (text) } }
}
