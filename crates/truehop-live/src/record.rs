//! A finding with its life, and the packets that prove it.

use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;
use truehop_core::finding::Finding;

/// A finding, from the moment it was opened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Sixteen hexadecimal digits, drawn at random, so unique across sensors.
    pub id: String,
    /// Grows with each change, so that a repeat or a late copy can be told from news.
    pub revision: u64,
    /// Where it is in its life.
    pub state: State,
    /// The routing domain.
    pub domain: String,
    /// The sensors that saw it.
    pub sensors: Vec<String>,
    /// When it was first reported.
    pub opened: Timestamp,
    /// When it was found to have stopped. An accepted finding can stop too, and begin again.
    pub resolved: Option<Timestamp>,
    /// Why the operator lives with it.
    pub accepted: Option<Acceptance>,
    /// What was last concluded.
    #[serde(flatten)]
    pub finding: Finding,
}

impl Record {
    /// Counts a change, and brings `state` into line with it.
    pub(crate) fn revise(&mut self) {
        self.revision += 1;
        self.state = match (&self.accepted, self.resolved) {
            (Some(_), _) => State::Accepted,
            (None, Some(_)) => State::Resolved,
            (None, None) => State::Open,
        };
    }
}

/// Where a finding is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum State {
    /// It is still going.
    Open,
    /// It has stopped.
    Resolved,
    /// The operator lives with it. It raises no alert unless it spreads.
    Accepted,
}

impl State {
    /// Its name in JSON and in the store.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Resolved => "resolved",
            Self::Accepted => "accepted",
        }
    }
}

/// An operator's choice to live with a finding.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Acceptance {
    /// When it was made.
    pub time: Timestamp,
    /// Why.
    pub reason: String,
    /// Whether it stands in the network file, and so ends when it is taken out there.
    pub in_network_file: bool,
    /// The destinations that were accepted. One more opens the finding again.
    pub destinations: Vec<String>,
}

/// Which records to list. They come newest first.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Filter {
    /// Only those in this state.
    pub state: Option<State>,
    /// Only those of this routing domain.
    pub domain: Option<String>,
    /// Only those that come after this one in the list: its `opened` and its `id`.
    pub after: Option<(Timestamp, String)>,
    /// No more than so many.
    pub limit: Option<usize>,
}

impl Filter {
    pub(crate) fn admits(&self, record: &Record) -> bool {
        self.state.is_none_or(|state| state == record.state)
            && self.domain.as_ref().is_none_or(|domain| *domain == record.domain)
            && self
                .after
                .as_ref()
                .is_none_or(|(time, id)| (record.opened, &record.id) < (*time, id))
    }
}

/// A packet as it crossed a link, but for a password, which whoever captured it has blanked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Frame {
    /// Where it was heard: the `file` of the finding's sighting.
    pub tap: String,
    pub time: Timestamp,
    /// An Ethernet frame. Other links get a header made up, so that one pcap can hold them all.
    #[serde(with = "base64")]
    pub data: Vec<u8>,
}

pub(crate) mod base64 {
    use ::base64::prelude::{BASE64_STANDARD, Engine};
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn encode(bytes: &[u8]) -> String {
        BASE64_STANDARD.encode(bytes)
    }

    pub(super) fn serialize<S: Serializer>(bytes: &[u8], out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&encode(bytes))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(text: D) -> Result<Vec<u8>, D::Error> {
        BASE64_STANDARD.decode(String::deserialize(text)?).map_err(serde::de::Error::custom)
    }
}

pub(crate) fn new_id() -> String {
    use std::hash::{BuildHasher, RandomState};
    // The standard library seeds these from the operating system, and no two are alike.
    format!("{:016x}", RandomState::new().hash_one(crate::clock::now()))
}
