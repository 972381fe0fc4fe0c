//! Whether two findings, from different moments or vantage points, are about the same thing.

use foldhash::HashSet;

use crate::finding::Finding;

/// One false route shows as any of these, by what has been heard so far and from where.
const FALSE_ROUTE_CHECKS: &[&str] = &[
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
    "refuted-metric",
    "refuted-route",
    "stale-route",
    "unsupported-metric",
    "withheld-route",
];

impl Finding {
    /// Whether one cause explains both findings, given that they hold at the same time.
    pub fn has_same_cause(&self, other: &Self) -> bool {
        let blamed = self.router.as_ref().zip(other.router.as_ref());
        if blamed.is_some_and(|(ours, theirs)| ours != theirs)
            || self.evidence.hop != other.evidence.hop
        {
            return false;
        }
        let shares_destination = || overlap(&self.destinations, &other.destinations);
        if [self, other].iter().all(|found| FALSE_ROUTE_CHECKS.contains(&found.check)) {
            return (blamed.is_some() && self.check == other.check) || shares_destination();
        }
        self.check == other.check
            && (blamed.is_some()
                || self.evidence.hop.is_some()
                || [self, other]
                    .iter()
                    .any(|found| found.router.is_none() && found.speakers.is_empty())
                || self.speakers == other.speakers
                || overlap(&self.speakers, &other.speakers))
    }
}

pub(crate) fn overlap(ours: &[String], theirs: &[String]) -> bool {
    if ours.len().min(theirs.len()) < 8 {
        return ours.iter().any(|item| theirs.contains(item));
    }
    let ours: HashSet<_> = ours.iter().collect();
    theirs.iter().any(|item| ours.contains(item))
}

#[cfg(test)]
mod tests {
    use crate::finding::{Finding, Verdict};

    fn finding(check: &'static str, router: Option<&str>, destination: &str) -> Finding {
        Finding {
            router: router.map(str::to_owned),
            destinations: vec![destination.to_owned()],
            ..Finding::new(check, Verdict::Proven, String::new())
        }
    }

    #[test]
    fn a_lie_keeps_its_cause_when_the_liar_is_found() {
        let vague = finding("inconsistent-metrics", None, "a");
        assert!(vague.has_same_cause(&finding("impossible-metric", Some("r1"), "a")));
        assert!(!vague.has_same_cause(&finding("impossible-metric", Some("r1"), "b")));
    }

    #[test]
    fn two_liars_are_two_causes() {
        let first = finding("impossible-metric", Some("r1"), "a");
        assert!(first.has_same_cause(&finding("impossible-metric", Some("r1"), "b")));
        assert!(!first.has_same_cause(&finding("impossible-metric", Some("r2"), "a")));
    }

    #[test]
    fn two_silent_routers_are_two_causes() {
        let silent = |name: &str| Finding {
            speakers: vec![name.to_owned()],
            ..finding("silent-router", None, "a")
        };
        assert!(silent("r1").has_same_cause(&silent("r1")));
        assert!(!silent("r1").has_same_cause(&silent("r2")));
    }
}
