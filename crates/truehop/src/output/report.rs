//! Everything that one run has to tell, in whichever format.

use serde::Serialize;
use truehop_core::bgp::Coverage;
use truehop_core::finding::{Finding, Outcome};
use truehop_core::picture::Picture;

#[derive(Default)]
pub struct Report {
    pub findings: Vec<Finding>,
    /// What the network's description accepts, each with the reason given.
    pub accepted: Vec<(Finding, String)>,
    pub picture: Option<Picture>,
    pub inputs: Vec<InputSummary>,
    /// How many hops of BGP routes had a witness, if there were any routes to judge.
    pub coverage: Option<Coverage>,
    /// What could not have been seen from there.
    pub blind_spots: Vec<String>,
    pub warnings: Vec<String>,
    /// False if an error ended the run early.
    pub complete: bool,
}

/// What was read from one file, and what was not.
#[derive(Default, Serialize)]
pub struct InputSummary {
    pub file: String,
    /// Such as `pcapng, gzip`.
    pub format: String,
    /// Such as `215 RIP packets with 3,102 routes`.
    pub read: String,
    pub packets: u64,
    pub routes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bmp_messages: Option<u64>,
    /// Records and samples, without option records.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flows: Option<u64>,
    pub skipped: u64,
    /// Why, a phrase for each cause.
    pub skipped_because: Vec<String>,
}

impl Report {
    pub fn add(&mut self, outcome: Outcome) {
        self.findings.extend(outcome.findings);
        self.accepted.extend(outcome.accepted);
        self.picture = outcome.picture.or(self.picture.take());
        for blind_spot in outcome.blind_spots {
            if !self.blind_spots.contains(&blind_spot) {
                self.blind_spots.push(blind_spot);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.findings.is_empty() && self.inputs.is_empty()
    }

    /// The total of a count that only some inputs have, if any has it.
    pub fn total_if_any(&self, of: impl Fn(&InputSummary) -> Option<u64>) -> Option<u64> {
        self.inputs.iter().filter_map(of).reduce(|sum, count| sum + count)
    }

    pub fn total(&self, of: impl Fn(&InputSummary) -> u64) -> u64 {
        self.inputs.iter().map(of).sum()
    }
}
