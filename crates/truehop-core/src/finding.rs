//! What the checks conclude, and the evidence for it.

use serde::{Deserialize, Deserializer, Serialize};

use crate::Timestamp;
use crate::picture::Picture;

/// The names of the checks that judge RIP traffic. Later releases add to them.
pub const RIP_CHECKS: &[&str] = &[
    "broken-path",
    "conflicting-updates",
    "corrupted-update",
    "doubtful-route",
    "false-unreachable",
    "forged-source",
    "ghost-prefix",
    "impossible-metric",
    "inconsistent-metrics",
    "inflated-metric",
    "invalid-mask",
    "invalid-metric",
    "invalid-source",
    "invalid-version",
    "limit-reached",
    "martian-next-hop",
    "martian-prefix",
    "missing-authentication",
    "refuted-metric",
    "refuted-route",
    "replayed-sequence",
    "reserved-field",
    "silent-router",
    "stale-route",
    "unexpected-speaker",
    "unknown-speaker",
    "unsupported-metric",
    "update-flood",
    "withheld-route",
    "wrong-hop-limit",
    "wrong-port",
];

/// The names of the checks that judge BGP routes. Later releases add to them.
pub const BGP_CHECKS: &[&str] = &["contradicted-hop", "false-next-hop", "no-stable-state"];

/// Serde would borrow a plain `&'static str` from its input.
type CheckName = &'static str;

fn known_check<'de, D: Deserializer<'de>>(deserializer: D) -> Result<CheckName, D::Error> {
    let name = String::deserialize(deserializer)?;
    RIP_CHECKS.iter().chain(BGP_CHECKS).copied().find(|known| *known == name).ok_or_else(|| {
        serde::de::Error::custom(format!("the check {name:?} is from a later release of truehop"))
    })
}

/// One cause, however many packets, prefixes and routers it touches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The stable kebab-case name of the check, as listed in `docs/checks.md`.
    #[serde(deserialize_with = "known_check")]
    pub check: CheckName,
    /// How sure the finding is.
    pub verdict: Verdict,
    /// One line that says what is wrong. For a suspect finding it names the assumption.
    pub message: String,
    /// The prefixes in CIDR form, or the names of a table's rows.
    pub destinations: Vec<String>,
    /// The router to blame, if the evidence singles one out.
    pub router: Option<String>,
    /// The routers that remain when it does not. Empty if the evidence narrows nothing down.
    pub candidates: Vec<String>,
    /// The routers that believed it and passed it on.
    pub victims: Vec<String>,
    /// The routers in whose name the disputed packets were sent, be they to blame or not.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub speakers: Vec<String>,
    /// When it began. A table has no times.
    pub first_seen: Option<Timestamp>,
    /// When it was last seen.
    pub last_seen: Option<Timestamp>,
    /// What a person needs to check it by hand.
    pub evidence: Evidence,
}

impl Finding {
    pub(crate) fn new(check: &'static str, verdict: Verdict, message: String) -> Self {
        Self {
            check,
            verdict,
            message,
            destinations: Vec::new(),
            router: None,
            candidates: Vec::new(),
            victims: Vec::new(),
            speakers: Vec::new(),
            first_seen: None,
            last_seen: None,
            evidence: Evidence::default(),
        }
    }
}

/// How sure a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// The input contradicts only a default assumption, which the message names.
    Suspect,
    /// The input contradicts the protocol, or something that the user declared.
    Proven,
}

impl Verdict {
    /// Its name in text and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Suspect => "suspect",
            Self::Proven => "proven",
        }
    }
}

/// The facts behind a finding.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Evidence {
    /// The argument, a sentence at a time.
    pub reasoning: Vec<String>,
    /// The rows of the table that the argument uses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<Excerpt>,
    /// Every cell of a table that cannot be explained.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<DisputedCell>,
    /// Whether simpler checks of a table would have seen it too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weak_checks: Option<WeakChecks>,
    /// The packets that the argument uses.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub packets: Vec<Sighting>,
    /// The AS that raised the alarm, or whose own route contradicts a path.
    #[serde(rename = "as", skip_serializing_if = "Option::is_none")]
    pub witness: Option<String>,
    /// The disputed hop of an AS path: the names or numbers of its ends, such as `64500-64501`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hop: Option<String>,
    /// The line of Next-Hop Verification's RESPOND that raised the alarm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u8>,
    /// Every alarm that an agent holds against the hop, `as` and `line` being the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub alarms: Vec<RaisedAlarm>,
    /// Each hop that its witness contradicts, `hop` being the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hops: Vec<DisputedHop>,
    /// The subnets on which a capture would narrow the candidates down.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub capture_next: Vec<String>,
    /// What to look at next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
}

/// One AS's objection to a hop.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RaisedAlarm {
    /// The AS's number.
    #[serde(rename = "as")]
    pub witness: String,
    /// The line of RESPOND.
    pub line: u8,
}

/// A hop of an AS path that the AS at its near end does not take.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DisputedHop {
    /// The witness and its supposed next hop, such as `64500-64501`.
    pub hop: String,
    /// The prefixes for which the witness contradicts it.
    pub destinations: Vec<String>,
    /// The one of them to which the two routes lead.
    pub prefix: String,
    /// A route that has the hop.
    pub claimed: HeardRoute,
    /// The witness's own route.
    pub own: HeardRoute,
}

/// A BGP route that a person can look up in the input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HeardRoute {
    /// The AS that gave it.
    pub speaker: String,
    /// The address of that session's peer.
    pub peer: String,
    /// The AS numbers from the speaker on, without prepending. `?` is a stretch that names no AS.
    pub path: String,
    /// When it was announced, or its table written.
    pub time: Timestamp,
}

/// A cell of a table that cannot be explained.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DisputedCell {
    /// The row's name.
    pub destination: String,
    /// The router that reports it.
    pub column: String,
    /// The distance, as it should be shown.
    pub value: String,
}

/// Which of the weak checks see that a table is false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WeakChecks {
    /// Two routers disagree on the distance between them.
    pub symmetry: bool,
    /// Some distance is longer than the way by a third node.
    pub triangle_inequality: bool,
}

/// A few rows of a table of distances.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Excerpt {
    /// The routers that report the distances.
    pub columns: Vec<String>,
    /// The rows, the disputed one first.
    pub rows: Vec<ExcerptRow>,
}

/// One destination of an [`Excerpt`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExcerptRow {
    /// The prefix or the row's name.
    pub destination: String,
    /// A cell for each column, as it should be shown.
    pub cells: Vec<String>,
    /// The indexes of the cells that cannot be explained.
    pub disputed: Vec<usize>,
    /// The part that the row plays in the argument.
    pub remark: String,
}

/// A packet that a person can look up in the capture.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sighting {
    /// The file that holds it.
    pub file: String,
    /// Its frame number there.
    pub frame: u64,
    /// When it was captured.
    pub time: Timestamp,
    /// Its IP source.
    pub source: String,
    /// What it says that matters, such as `192.0.2.0/24 at metric 3`.
    pub says: String,
}

/// What a method concluded from its input.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What is false.
    pub findings: Vec<Finding>,
    /// What is false, but accepted in the network's description, each with the reason given.
    pub accepted: Vec<(Finding, String)>,
    /// What the method could not have seen from there, a sentence each.
    pub blind_spots: Vec<String>,
    /// What a report can draw, if the method was asked to keep its history.
    pub picture: Option<Picture>,
}

impl Outcome {
    pub(crate) fn merge(&mut self, other: Self) {
        self.findings.extend(other.findings);
        self.accepted.extend(other.accepted);
        // Of several recordings, the first with a disputed metric is the one to look at.
        if self.picture.as_ref().is_none_or(|picture| picture.histories.is_empty()) {
            self.picture = other.picture.or(self.picture.take());
        }
        other.blind_spots.iter().for_each(|sentence| self.add_blind_spot(sentence));
    }

    pub(crate) fn add_blind_spot(&mut self, sentence: &str) {
        if self.blind_spots.iter().all(|known| known != sentence) {
            self.blind_spots.push(sentence.to_owned());
        }
    }
}
