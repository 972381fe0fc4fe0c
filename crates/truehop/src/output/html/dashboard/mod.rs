//! A daemon's dashboard, made of the report's parts.
//!
//! Every page is rendered here, whole. To stay live, `live.js` fetches the page again and changes
//! what differs, so an element that holds a reader's state needs an `id` that lasts.

mod map;
mod overview;
mod place;
mod records;
mod sensors;

use std::collections::BTreeMap;

use indicatif::HumanCount;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use truehop_live::web::{Notice, Pages, View};
use truehop_live::{Error, State};

use super::{STYLES, clock, footer};
use crate::output::printable;
use overview::Standing;
use place::{Place, Show};

const STYLE: &str = include_str!("../styles/dashboard.css");
const SCRIPT: &str = include_str!("live.js");

#[derive(Default)]
pub struct Dashboard {
    maps: map::Maps,
}

/// What one page is made from.
struct Page<'a> {
    view: &'a View,
    place: Place<'a>,
    maps: &'a map::Maps,
}

impl Pages for Dashboard {
    fn dashboard(
        &self,
        view: &View,
        query: &BTreeMap<String, String>,
    ) -> Result<Option<String>, Error> {
        let Some(place) = Place::read(query) else { return Ok(None) };
        let page = Page { view, place, maps: &self.maps };
        let content = match place.show {
            Show::Overview => Some(page.overview()?),
            Show::Finding(id) => view.record(id)?.map(|record| page.finding(&record)),
            Show::Findings { state, after } => page.findings(state, after)?,
            Show::Sensors { search, skip } => Some(page.sensors(search, skip)),
        };
        Ok(content.map(|content| page.frame(&content)))
    }

    fn notice(&self, notice: Notice) -> String {
        let is_wrong = notice == Notice::WrongToken;
        let title = if notice == Notice::NotFound { "Not found" } else { "Sign in" };
        let body = html! {
            main.notice {
                p.brand { b { "truehop" } }
                h1 { (title) }
                @if notice == Notice::NotFound {
                    p { "There is no such page. A resolved finding is deleted when it is old." }
                    p { a href="./" { "Go to the overview" } }
                } @else {
                    form method="post" {
                        label for="token" { "Token" }
                        input #token name="token" type="password" autocomplete="current-password"
                            required autofocus aria-invalid=[is_wrong.then_some("true")];
                        @if is_wrong { p.refusal role="alert" { "That is not the token." } }
                        button.primary { "Sign in" }
                    }
                    p.muted { "It is in the file that the daemon was given as " code { "--web-token-file" } "." }
                }
            }
        };
        document(title, &html! { link rel="icon" href="data:,"; }, &body)
    }

    fn asset(&self, name: &str) -> Option<(&'static str, String)> {
        match name {
            "style.css" => Some(("text/css; charset=utf-8", STYLES.concat() + STYLE)),
            "live.js" => Some(("text/javascript; charset=utf-8", SCRIPT.to_owned())),
            _ => None,
        }
    }
}

impl Page<'_> {
    fn frame(&self, content: &Markup) -> String {
        let standing = Standing::of(self);
        let own = &self.view.sensors[0].health;
        let head = html! {
            link rel="icon" href=(standing.icon());
            script src="assets/live.js" defer {}
        };
        let body = html! {
            p #offline role="alert" {}
            p #news.unseen role="status" {}
            div #live data-time=(clock::parts(self.view.now).1) {
                header {
                    div.brand {
                        b { "truehop" } (own.role) " on " bdi { (own.sensor) }
                        span.when { i.pulse aria-hidden="true" {} (clock::range(self.view.now, self.view.now)) }
                        @if self.view.has_token {
                            form method="post" action="sign-out" { button.quiet { "Sign out" } }
                        }
                    }
                    (self.tabs(&standing))
                    (self.domains())
                }
                main { (content) }
            }
            noscript { p.muted { "Without scripts this page stands still, and cannot accept a finding." } }
            (footer())
        };
        document(&format!("{} · {}", standing.headline(), own.sensor), &head, &body)
    }

    fn tabs(&self, standing: &Standing) -> Markup {
        let list = |state| Show::Findings { state, after: None };
        let tabs = [
            ("Overview", Show::Overview, None),
            ("Open", list(State::Open), Some(standing.open())),
            ("Accepted", list(State::Accepted), Some(standing.accepted)),
            ("Resolved", list(State::Resolved), None),
            ("Sensors", Show::ALL_SENSORS, Some(standing.sensors)),
        ];
        html! {
            nav.tabs aria-label="Pages" {
                @for (label, show, total) in tabs {
                    a href=(self.place.link(show))
                        aria-current=[(self.place.show.start() == show).then_some("page")]
                    {
                        (label)
                        @if let Some(total @ 1..) = total { " " small { (HumanCount(total).to_string()) } }
                    }
                }
            }
        }
    }
}

fn document(title: &str, head: &Markup, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · truehop" }
                link rel="stylesheet" href="assets/style.css";
                (head)
            }
            body { (body) }
        }
    };
    let PreEscaped(page) = page;
    // One pass over the whole, so that no name can hide or reorder the text around it.
    printable(&page).into_owned()
}
