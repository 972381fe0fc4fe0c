//! The first page: how things stand, and the most urgent of everything.

use std::cmp::Reverse;

use indicatif::HumanCount;
use maud::{Markup, html};
use truehop_live::web::{Condition, Domain, Sensor};
use truehop_live::{Error, Record, State};

use super::Page;
use super::place::{Place, Show, encoded};
use crate::output::count;
use crate::output::html::roles::Role;
use crate::output::html::{MOST_IN_CONTENTS, finding, tally};

/// The newest so many are marked on the topology, and the gravest of those are shown in full.
const MOST_MARKED: usize = 100;
const MOST_PAST: usize = 5;
const DOMAINS_SHOWN: usize = 8;
const MOST_DOMAINS: usize = 1000;

/// The totals of the domains that the reader has chosen.
pub struct Standing {
    proven: u64,
    suspect: u64,
    pub accepted: u64,
    pub sensors: u64,
    in_trouble: u64,
    is_watched: bool,
}

impl Standing {
    pub fn of(page: &Page) -> Self {
        let sum = |figure: fn(&Domain) -> u64| page.chosen_domains().map(figure).sum();
        let in_trouble = page.chosen_sensors().filter(|sensor| sensor.condition != Condition::Ok);
        Self {
            proven: sum(|domain| domain.proven),
            suspect: sum(|domain| domain.suspect),
            accepted: sum(|domain| domain.accepted),
            sensors: page.chosen_sensors().count() as u64,
            in_trouble: in_trouble.count() as u64,
            is_watched: page.chosen_sensors().any(Sensor::has_domain),
        }
    }

    pub fn open(&self) -> u64 {
        self.proven + self.suspect
    }

    pub fn headline(&self) -> String {
        tally(self.proven, self.suspect).unwrap_or_else(|| match self.in_trouble {
            _ if !self.is_watched => "Nothing is being watched".into(),
            0 => "No open findings".into(),
            _ => format!("No open findings, but {}", self.trouble()),
        })
    }

    fn trouble(&self) -> String {
        let verb = if self.in_trouble == 1 { "needs" } else { "need" };
        format!("{} {verb} attention", count(self.in_trouble, "sensor"))
    }

    /// The class, the sign, and a colour that suits a browser's tabs in light and dark.
    fn tone(&self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self { proven: 1.., .. } => ("blamed", "!", "d9372c"),
            Self { suspect: 1.., .. } => ("candidate", "?", "d99a1c"),
            Self { in_trouble: 1.., .. } | Self { is_watched: false, .. } => {
                ("candidate", "!", "d99a1c")
            }
            _ => ("clean", "✓", "2a9d5c"),
        }
    }

    pub fn icon(&self) -> String {
        let svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='-8 -8 16 16'>\
             <circle r='7' fill='#{}'/></svg>",
            self.tone().2
        );
        format!("data:image/svg+xml,{}", encoded(&svg))
    }
}

impl Page<'_> {
    pub(super) fn has_several_domains(&self) -> bool {
        self.view.domains.len() > 1
    }

    fn chosen_domains(&self) -> impl Iterator<Item = &Domain> {
        self.view.domains.iter().filter(|domain| self.place.includes(&domain.name))
    }

    pub(super) fn overview(&self) -> Result<Markup, Error> {
        let standing = Standing::of(self);
        let mut open = self.records(State::Open, None, MOST_MARKED)?;
        open.sort_by_key(|record| Reverse(record.finding.verdict));
        let shown = &open[..open.len().min(MOST_IN_CONTENTS)];
        let accepted = self.records(State::Accepted, None, MOST_PAST + 1)?;
        let resolved = self.records(State::Resolved, None, MOST_PAST + 1)?;
        Ok(html! {
            (self.summary(&standing, &open))
            (self.main_map(&open))
            // It stays when it is empty, for a card in which a reason is being typed.
            section #open {
                h2 { "Open findings" }
                @for record in shown { (self.card(record)) }
                @if standing.open() > shown.len() as u64 {
                    p.more { (self.link_to_list(State::Open, &format!("All {}", count(standing.open(), "open finding")))) }
                }
            }
            @for (state, records) in [(State::Accepted, accepted), (State::Resolved, resolved)] {
                @if !records.is_empty() {
                    section id=(state.name()) {
                        h2 { (super::records::title(state)) }
                        (self.rows(&records[..records.len().min(MOST_PAST)]))
                        @if records.len() > MOST_PAST { p.more { (self.link_to_list(state, "Older ones")) } }
                    }
                }
            }
            (self.neediest_sensors())
        })
    }

    fn link_to_list(&self, state: State, text: &str) -> Markup {
        html! { a href=(self.place.link(Show::Findings { state, after: None })) { (text) } }
    }

    fn summary(&self, standing: &Standing, open: &[Record]) -> Markup {
        let (tone, sign, _) = standing.tone();
        // Two domains may each have a router of that name.
        let liar = |Record { finding, domain, .. }: &Record| {
            let router = finding.router.as_ref()?;
            Some(if self.is_mixed() { format!("{router} in {domain}") } else { router.clone() })
        };
        let mut blamed: Vec<_> = open.iter().filter_map(liar).collect();
        blamed.sort_unstable();
        blamed.dedup();
        let unlisted = standing.open().saturating_sub(MOST_IN_CONTENTS as u64);
        html! {
            div #summary {
                h1 { i.(tone) aria-hidden="true" { (sign) } span { (standing.headline()) } }
                @if open.is_empty() {
                    p.lede {
                        @if !standing.is_watched { "No sensor has reported from " @if self.place.domain.is_some() { "this" } @else { "any" } " domain yet." }
                        @else {
                            "Nothing that is heard now is shown to be false"
                            @if standing.accepted == 0 { ". " } @else { ", beyond what is accepted. " }
                            a href="#sensors" { "See what is being heard." }
                        }
                    }
                }
                ol.contents {
                    @for Record { id, domain, finding, .. } in open.iter().take(MOST_IN_CONTENTS) {
                        li id={ "contents-" (encoded(id)) } {
                            (finding::badge(finding.verdict))
                            span {
                                a href={ "#record-" (encoded(id)) } { (finding.message) }
                                @if self.is_mixed() { " " span.muted { "in " bdi { (domain) } } }
                            }
                        }
                    }
                    @if unlisted > 0 {
                        li.muted { (self.link_to_list(State::Open, &format!("and {} more", HumanCount(unlisted)))) }
                    }
                }
                dl.figures {
                    @if !blamed.is_empty() {
                        div #blamed { dt { "To blame" } dd { (finding::names(&blamed, Some(Role::Blamed))) } }
                    }
                    div {
                        dt { "Healthy sensors" }
                        dd.amiss[standing.in_trouble > 0] {
                            a href="#sensors" {
                                (HumanCount(standing.sensors - standing.in_trouble).to_string())
                                " of " (HumanCount(standing.sensors).to_string())
                            }
                        }
                    }
                    @for (label, total) in self.figures() {
                        div { dt { (label) } dd { (HumanCount(total).to_string()) } }
                    }
                }
            }
        }
    }

    fn figures(&self) -> impl Iterator<Item = (&'static str, u64)> {
        // A collector's own counters would count its sensors' packets again.
        let healths = || self.chosen_sensors().filter(|it| it.has_domain()).map(|it| &it.health);
        let total = |name: &str| {
            let counts = healths().filter_map(|health| health.counters.get(name).copied());
            counts.fold(0, u64::saturating_add)
        };
        let dropped = healths().flat_map(|health| &health.links).map(|link| link.dropped);
        let pictures = self.chosen_domains().filter_map(|domain| self.view.picture(&domain.name));
        let figures = [
            ("Routers", pictures.map(|picture| picture.routers.len() as u64).sum()),
            ("RIP packets", total("packets")),
            ("Routes", total("routes")),
            ("Skipped", total("skipped")),
            ("Dropped", dropped.fold(0, u64::saturating_add)),
        ];
        figures.into_iter().filter(|&(_, total)| total > 0)
    }

    /// Whether a page holds things from several domains, so that each must say which.
    pub(super) fn is_mixed(&self) -> bool {
        self.has_several_domains() && self.place.domain.is_none()
    }

    /// The topology of the chosen domain, or else of the one with the gravest finding.
    fn main_map(&self, open: &[Record]) -> Markup {
        let drawable: Vec<_> = self.chosen_domains().filter(|it| it.has_topology).collect();
        // BGP's agents know of no routers to draw.
        if drawable.is_empty() && self.chosen_sensors().any(|it| it.health.role == "agent") {
            return html! {};
        }
        let troubled = open.iter().find_map(|at| drawable.iter().find(|it| it.name == at.domain));
        let domain = troubled.or(drawable.first().filter(|_| drawable.len() == 1));
        let map = domain.and_then(|Domain { name, .. }| {
            let findings = open.iter().filter(|record| record.domain == *name);
            self.map(name, &findings.map(|record| record.finding.clone()).collect::<Vec<_>>())
        });
        map.unwrap_or_else(|| {
            html! {
                section #topology {
                    h2 { "Topology" }
                    p.empty {
                        @if drawable.is_empty() {
                            "None is known yet. It comes from " code { "--network" } ", or from the updates that are heard."
                        } @else {
                            "Choose a domain above to see its routers."
                        }
                    }
                }
            }
        })
    }

    /// Links to the domains, those in trouble first.
    pub(super) fn domains(&self) -> Markup {
        if !self.has_several_domains() && self.place.domain.is_none() {
            return html! {};
        }
        let mut domains: Vec<_> = self.view.domains.iter().collect();
        domains.sort_by_key(|it| (it.proven == 0, it.suspect == 0, it.sensors_in_trouble == 0));
        let chosen = domains.iter().position(|it| Some(it.name.as_str()) == self.place.domain);
        if let Some(at) = chosen.filter(|&at| at >= DOMAINS_SHOWN) {
            domains[DOMAINS_SHOWN - 1..=at].rotate_right(1);
        }
        let (shown, rest) = domains.split_at(domains.len().min(DOMAINS_SHOWN));
        let rest = &rest[..rest.len().min(MOST_DOMAINS)];
        html! {
            nav #domains aria-label="Routing domains" {
                (self.domain_link(None))
                @for domain in shown { (self.domain_link(Some(domain))) }
                @if !rest.is_empty() {
                    details #more-domains {
                        summary { (rest.len()) " more" }
                        @for domain in rest { (self.domain_link(Some(domain))) }
                    }
                }
            }
        }
    }

    fn domain_link(&self, domain: Option<&Domain>) -> Markup {
        let name = domain.map(|domain| domain.name.as_str());
        let show = match self.place.show.start() {
            Show::Finding(_) => Show::Overview,
            list => list,
        };
        html! {
            a id=[name.map(|name| format!("domain-{}", encoded(name)))]
                href=(Place { domain: name, show }.url())
                aria-current=[(name == self.place.domain).then_some("true")]
            {
                bdi { (name.unwrap_or("All domains")) }
                @if let Some(domain) = domain {
                    @let open = domain.proven + domain.suspect;
                    @if open > 0 {
                        b.(if domain.proven > 0 { "proven" } else { "suspect" }) title=(count(open, "open finding")) { (open) }
                    } @else if domain.sensors_in_trouble > 0 {
                        b.suspect title="a sensor needs attention" { "!" }
                    }
                }
            }
        }
    }
}
