//! Findings that the operator has looked at and chosen to live with.

use super::{Network, PrefixList};
use crate::Timestamp;
use crate::finding::Finding;

/// Accepts each finding that meets all of its conditions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Acceptance {
    /// The name of the check.
    pub check: Option<String>,
    /// The router that is blamed, is a candidate, or whose address sent the packets.
    pub router: Option<String>,
    /// A set that must hold every destination, so that a lie which grows is reported again.
    pub prefixes: Option<PrefixList>,
    /// Why it is accepted.
    pub reason: String,
    /// The end of the last day on which it is accepted, by the capture's clock.
    pub until: Option<Timestamp>,
}

impl Network {
    /// The reason for which the operator lives with a finding.
    pub(crate) fn acceptance(&self, finding: &Finding) -> Option<&str> {
        self.accepted.iter().find(|it| it.covers(finding)).map(|it| it.reason.as_str())
    }
}

impl Acceptance {
    fn covers(&self, finding: &Finding) -> bool {
        let mut routers = finding.router.iter().chain(&finding.candidates).chain(&finding.speakers);
        let holds_all = |set: &PrefixList| {
            let holds = |text: &String| text.parse().is_ok_and(|prefix| set.contains(prefix));
            !finding.destinations.is_empty() && finding.destinations.iter().all(holds)
        };
        self.check.as_ref().is_none_or(|check| check == finding.check)
            && self.router.as_ref().is_none_or(|name| routers.any(|router| router == name))
            && self.prefixes.as_ref().is_none_or(holds_all)
            && self.until.zip(finding.last_seen).is_none_or(|(until, seen)| seen <= until)
    }
}
