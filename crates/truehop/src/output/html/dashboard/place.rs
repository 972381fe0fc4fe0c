//! Where a reader is, as the query of the dashboard's one URL.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use truehop_live::State;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place<'a> {
    /// The routing domain to which everything is narrowed.
    pub domain: Option<&'a str>,
    pub show: Show<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Show<'a> {
    Overview,
    Finding(&'a str),
    /// `after` is the id of the last finding on the page before.
    Findings {
        state: State,
        after: Option<&'a str>,
    },
    Sensors {
        search: &'a str,
        skip: usize,
    },
}

impl Show<'_> {
    pub const ALL_SENSORS: Self = Self::Sensors { search: "", skip: 0 };

    /// The first page of the same list.
    pub fn start(self) -> Self {
        match self {
            Self::Findings { state, .. } => Self::Findings { state, after: None },
            Self::Sensors { .. } => Self::ALL_SENSORS,
            other => other,
        }
    }
}

impl<'a> Place<'a> {
    pub fn read(query: &'a BTreeMap<String, String>) -> Option<Self> {
        let get = |name: &str| query.get(name).map(String::as_str);
        let show = if let Some(id) = get("finding") {
            Show::Finding(id)
        } else if let Some(name) = get("state") {
            let mut states = [State::Open, State::Accepted, State::Resolved].into_iter();
            Show::Findings { state: states.find(|it| it.name() == name)?, after: get("after") }
        } else if let Some(search) = get("sensors") {
            Show::Sensors { search, skip: get("skip").map_or(Ok(0), str::parse).ok()? }
        } else {
            Show::Overview
        };
        Some(Self { domain: get("domain"), show })
    }

    pub fn includes(self, domain: &str) -> bool {
        self.domain.is_none_or(|chosen| chosen == domain)
    }

    /// The URL of another page about the same domain.
    pub fn link(self, show: Show) -> String {
        Place { show, ..self }.url()
    }

    pub fn url(self) -> String {
        let mut url = "./".to_owned();
        let mut add = |name: &str, value: Option<&str>| {
            if let Some(value) = value {
                let joint = if url == "./" { '?' } else { '&' };
                url = format!("{url}{joint}{name}={}", encoded(value));
            }
        };
        add("domain", self.domain);
        match self.show {
            Show::Overview => {}
            Show::Finding(id) => add("finding", Some(id)),
            Show::Findings { state, after } => {
                add("state", Some(state.name()));
                add("after", after);
            }
            Show::Sensors { search, skip } => {
                add("sensors", Some(search));
                add("skip", (skip > 0).then(|| skip.to_string()).as_deref());
            }
        }
        url
    }
}

/// Any text as part of a URL, or of an element's `id`.
pub fn encoded(text: &str) -> String {
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_add_to_a_link() {
        let place = Place { domain: Some("a&state=open #é"), show: Show::Overview };
        assert_eq!(place.url(), "./?domain=a%26state%3Dopen%20%23%C3%A9");
        assert_eq!(Place { domain: None, ..place }.link(Show::ALL_SENSORS), "./?sensors=");
    }

    #[test]
    fn a_query_that_makes_no_sense_is_no_place() {
        for pairs in [&[("state", "closed")][..], &[("sensors", ""), ("skip", "-1")]] {
            let query = pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect();
            assert_eq!(Place::read(&query), None);
        }
    }
}
