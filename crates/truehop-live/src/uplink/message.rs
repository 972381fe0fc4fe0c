//! What a sensor and its collector say to each other. `docs/collect.md` describes it.

use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;

use crate::health::Health;
use crate::record::{Frame, Record};
use crate::tls::Protocol;

/// The longest message fits, with its signature, in the megabyte that NATS allows by default.
pub(crate) const PROTOCOL: Protocol =
    Protocol { name: "truehop-collect", version: 1, longest: 1000 << 10 };
pub(crate) const MOST_REPORTS: u16 = 64;
/// The bytes of one report's JSON.
pub(crate) const LONGEST_REPORT: usize = 128 << 10;
pub(crate) const SHORTENED: &str =
    "This was shortened for the collector. The sensor has all of it.";

/// From a sensor. It does not say which: the certificate does.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Message {
    pub domain: String,
    /// By the sensor's clock.
    pub sent: Timestamp,
    /// Each is a [`Report`], read apart so that one from a later release costs only itself.
    pub reports: Vec<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
}

/// The latest that a sensor knows of a finding. It may arrive twice, and out of order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub record: Record,
    #[serde(default)]
    pub frames: Vec<Frame>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    /// From the last receipt. It shows that this is news, not a copy that someone has kept.
    pub ticket: String,
    /// How long the sensor has had the ticket, which tells the collector when this was sent.
    pub held_micros: u64,
    pub health: Health,
    /// The id and revision of each finding that has not stopped.
    pub open: Vec<(String, u64)>,
    /// Whether the sensor has listened long enough to know that all else has stopped.
    pub is_complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heard: Option<Heard>,
}

/// Every RIP frame of a span of time.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Heard {
    pub span: (Timestamp, Timestamp),
    pub frames: Vec<Frame>,
}

/// The collector's answer to a message.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Receipt {
    /// Why the message is not safely stored, if it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// For the next status.
    pub ticket: String,
    /// When to send that.
    pub wait_millis: u64,
    /// The ids of the findings to report with it.
    pub wanted: Vec<String>,
    pub wants_frames: bool,
}

impl Report {
    /// As JSON, shortened if it has to be. The sensor's own store keeps all of it.
    pub(crate) fn fitted(mut self) -> (serde_json::Value, usize) {
        let mut is_cut = false;
        loop {
            let json = serde_json::json!(self);
            let length = json.to_string().len();
            if length <= LONGEST_REPORT || !self.halve() {
                return (json, length);
            }
            if !std::mem::replace(&mut is_cut, true) {
                self.record.finding.evidence.reasoning.push(SHORTENED.to_owned());
            }
        }
    }

    /// Halves whichever list takes most room. Returns whether there was any.
    fn halve(&mut self) -> bool {
        let finding = &mut self.record.finding;
        // The collector decides afresh what an acceptance covers.
        if let Some(acceptance) = &mut self.record.accepted {
            acceptance.destinations.clear();
        }
        let frames: usize = self.frames.iter().map(|frame| frame.data.len()).sum();
        let lists = [&mut finding.destinations, &mut finding.victims, &mut finding.speakers];
        let bytes = |list: &[String]| list.iter().map(|item| item.len() + 3).sum::<usize>();
        match lists.into_iter().max_by_key(|list| bytes(list)) {
            Some(list) if bytes(list) > frames => list.truncate(list.len() / 2),
            _ if self.frames.is_empty() => return false,
            _ => self.frames.truncate(self.frames.len() / 2),
        }
        true
    }
}
