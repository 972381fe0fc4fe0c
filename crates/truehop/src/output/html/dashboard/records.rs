//! Findings with their lives: as cards that can be acted on, and as rows of a list.

use maud::{Markup, html};
use truehop_core::Timestamp;
use truehop_live::{Error, Filter, Record, State};

use super::Page;
use super::place::{Show, encoded};
use crate::output::html::roles::Cast;
use crate::output::html::{clock, finding};
use crate::output::shortened;

const ROWS: usize = 50;

pub fn title(state: State) -> &'static str {
    match state {
        State::Open => "Open",
        State::Accepted => "Accepted",
        _ => "Resolved",
    }
}

fn moment(time: Timestamp) -> Markup {
    html! { time datetime=(time) { (clock::range(time, time)) } }
}

impl Page<'_> {
    pub(super) fn records(
        &self,
        state: State,
        after: Option<Record>,
        limit: usize,
    ) -> Result<Vec<Record>, Error> {
        let mut filter = Filter::default();
        filter.state = Some(state);
        filter.domain = self.place.domain.map(str::to_owned);
        filter.after = after.map(|record| (record.opened, record.id));
        filter.limit = Some(limit);
        self.view.records(&filter)
    }

    /// The page of one finding.
    pub(super) fn finding(&self, record: &Record) -> Markup {
        html! {
            h1 { (title(record.state)) " finding" }
            (self.card(record))
            @if let Some(map) = self.map(&record.domain, std::slice::from_ref(&record.finding)) { (map) }
        }
    }

    /// A page of the list, unless the finding that it follows is gone.
    pub(super) fn findings(
        &self,
        state: State,
        after: Option<&str>,
    ) -> Result<Option<Markup>, Error> {
        let last = after.map(|id| self.view.record(id)).transpose()?;
        if let Some(None) = last {
            return Ok(None);
        }
        let records = self.records(state, last.flatten(), ROWS + 1)?;
        let link = |after| self.place.link(Show::Findings { state, after });
        Ok(Some(html! {
            h1 { (title(state)) " findings" }
            @if records.is_empty() { p.empty { "There are none." } }
            (self.rows(&records[..records.len().min(ROWS)]))
            p.more {
                @if after.is_some() { a #first href=(link(None)) { "Newest" } }
                @if records.len() > ROWS { a #next href=(link(Some(&records[ROWS - 1].id))) rel="next" { "Older" } }
            }
        }))
    }

    pub(super) fn rows(&self, records: &[Record]) -> Markup {
        html! {
            ol.rows {
                @for record in records {
                    li.past[record.state != State::Open] id={ "row-" (encoded(&record.id)) } data-finding=(record.id) {
                        (finding::badge(record.finding.verdict))
                        div {
                            a href=(self.place.link(Show::Finding(&record.id))) { (record.finding.message) }
                            p.muted {
                                code { (record.finding.check) }
                                @if self.is_mixed() { " in " bdi { (record.domain) } }
                                @if let Some(acceptance) = record.accepted.as_ref().filter(|it| !it.reason.is_empty()) {
                                    " · " q { (acceptance.reason) }
                                }
                            }
                        }
                        span.when {
                            @if let Some(resolved) = record.resolved { (clock::range(record.opened, resolved)) }
                            @else { "since " (moment(record.opened)) }
                        }
                    }
                }
            }
        }
    }

    pub(super) fn card(&self, record: &Record) -> Markup {
        let id = encoded(&record.id);
        let picture = self.view.picture(&record.domain);
        let drawings =
            picture.map(|picture| finding::drawings(&Cast::new(&picture), &record.finding));
        html! {
            div.record id={ "record-" (id) } data-finding=(record.id) {
                (finding::card(&record.finding, &format!("finding-{id}"), &drawings.unwrap_or_default()))
                div.life {
                    (self.story(record))
                    (actions(record, &format!("api/v1/findings/{id}")))
                }
            }
        }
    }

    fn story(&self, record: &Record) -> Markup {
        html! {
            ul.story {
                li {
                    a href=(self.place.link(Show::Finding(&record.id))) title="This finding's own page" { code { (record.id) } }
                    " opened " (moment(record.opened))
                    @if !record.sensors.is_empty() { ", seen by " bdi { (shortened(&record.sensors)) } }
                    @if self.has_several_domains() { " in " bdi { (record.domain) } }
                }
                @if let Some(time) = record.resolved { li { b { "Stopped " } (moment(time)) } }
                @if let Some(acceptance) = &record.accepted {
                    li {
                        b { "Accepted " }
                        @if acceptance.in_network_file { "in the network file" } @else { (moment(acceptance.time)) }
                        @if !acceptance.reason.is_empty() { ": " q { (acceptance.reason) } }
                    }
                }
            }
        }
    }
}

/// `live.js` sends the forms to the API.
fn actions(record: &Record, url: &str) -> Markup {
    html! {
        div.actions {
            @match &record.accepted {
                None => form.accept data-method="PUT" data-url={ (url) "/acceptance" } {
                    input name="reason" required maxlength="1000" autocomplete="off"
                        aria-label="The reason to accept it" placeholder="Why is this acceptable?";
                    button.primary title="It raises no more alerts unless it spreads" { "Accept" }
                },
                Some(acceptance) if acceptance.in_network_file => {}
                Some(_) => form.reopen data-method="DELETE" data-url={ (url) "/acceptance" } {
                    button { "Take the acceptance back" }
                },
            }
            @if !record.finding.evidence.packets.is_empty() {
                p.downloads {
                    "Save the packets"
                    @for format in ["pcap", "pcapng"] {
                        a.button href={ (url) "/packets." (format) } download { (format) }
                    }
                }
            }
        }
    }
}
