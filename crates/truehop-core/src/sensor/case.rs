//! One cause in the making. Each check opens cases, and those with one cause are merged.

use std::cmp::{Ordering, Reverse};
use std::collections::BTreeSet;
use std::time::Duration;

use crate::finding::{Evidence, Finding, Sighting, Verdict};
use crate::ledger::{Ledger, PrefixId};
use crate::network::{Graph, LinkId, PortId, RouterId};
use crate::{Timestamp, words};

/// Stands in a message for the case's prefixes, which grow as cases merge.
pub(super) const PREFIXES: &str = "\0";

const PACKETS_SHOWN: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The evidence singles out this router.
    Router(RouterId),
    /// It is one of these routers, or someone that we cannot hear on their links.
    OneOf(BTreeSet<RouterId>),
    /// Someone has borrowed this port's address.
    Forger(PortId),
    /// A speaker that the description does not know.
    Stranger(String),
    /// This router has fallen silent, which is nobody's lie.
    Silence(RouterId),
}

#[derive(Clone)]
pub(super) struct Case {
    pub cause: Cause,
    pub check: &'static str,
    pub verdict: Verdict,
    pub message: String,
    pub reasoning: Vec<String>,
    pub advice: String,
    pub packets: Vec<Sighting>,
    pub prefixes: BTreeSet<PrefixId>,
    /// Those of the prefixes of which the message would be false.
    pub unnamed: BTreeSet<PrefixId>,
    pub speakers: BTreeSet<RouterId>,
    pub victims: BTreeSet<RouterId>,
    pub capture_next: BTreeSet<LinkId>,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    /// Whether a watch has seen it stop. It may still explain other cases.
    pub is_over: bool,
}

impl Case {
    pub(super) fn new(
        cause: Cause,
        (check, verdict): (&'static str, Verdict),
        message: String,
        (first_seen, last_seen): (Timestamp, Timestamp),
    ) -> Self {
        Self {
            cause,
            check,
            verdict,
            message,
            reasoning: Vec::new(),
            advice: String::new(),
            packets: Vec::new(),
            prefixes: BTreeSet::new(),
            unnamed: BTreeSet::new(),
            speakers: BTreeSet::new(),
            victims: BTreeSet::new(),
            capture_next: BTreeSet::new(),
            first_seen,
            last_seen,
            is_over: false,
        }
    }

    /// The cause that explains both cases, if one does.
    fn common_cause(&self, other: &Self, slack: Duration) -> Option<Cause> {
        let overlap = self.first_seen <= other.last_seen + slack
            && other.first_seen <= self.last_seen + slack;
        let shares_prefix = !self.prefixes.is_disjoint(&other.prefixes);
        let start_together = self.first_seen.abs_diff(other.first_seen) <= slack;
        let are_related = overlap && (shares_prefix || start_together);
        // A router can understate one distance and overstate another for different reasons.
        if !shares_prefix && self.leaning().zip(other.leaning()).is_some_and(|(a, b)| a != b) {
            return None;
        }
        // A raised metric sends routes round by paths that do not pass the liar.
        let is_detour =
            shares_prefix && [self, other].map(Self::leaning) == [Some(Ordering::Greater); 2];
        match (&self.cause, &other.cause) {
            (Cause::OneOf(ours), Cause::OneOf(theirs)) if are_related => {
                let both: BTreeSet<_> = ours.intersection(theirs).copied().collect();
                // One router that would explain both is likely, but two liars are not ruled out.
                let narrower = if ours.len() <= theirs.len() { ours } else { theirs };
                (!both.is_empty())
                    .then(|| Cause::OneOf(if both.len() > 1 { both } else { narrower.clone() }))
            }
            (Cause::OneOf(_), _) => None,
            (Cause::Router(router), Cause::OneOf(theirs))
                if are_related && (theirs.contains(router) || is_detour) =>
            {
                Some(self.cause.clone())
            }
            (Cause::Forger(_) | Cause::Stranger(_), Cause::OneOf(_))
                if overlap && shares_prefix =>
            {
                Some(self.cause.clone())
            }
            // A forger may borrow several addresses to tell one lie.
            (Cause::Forger(_), Cause::Forger(_)) if start_together && shares_prefix => {
                Some(self.cause.clone())
            }
            (Cause::Router(_), _) if !overlap && !shares_prefix => None,
            (ours, theirs) => (ours == theirs).then(|| ours.clone()),
        }
    }

    /// Whether the metrics are too low or too high, if the case is about metrics.
    fn leaning(&self) -> Option<Ordering> {
        match self.check {
            "ghost-prefix" | "impossible-metric" | "unsupported-metric" | "stale-route" => {
                Some(Ordering::Less)
            }
            "inflated-metric" | "withheld-route" => Some(Ordering::Greater),
            _ => None,
        }
    }

    /// Takes in a case that adds prefixes and victims, but no new argument.
    pub(super) fn absorb(&mut self, other: Self) {
        // Once another is known to have begun it, those that were heard saying it passed it on.
        if matches!(other.cause, Cause::OneOf(_)) && other.leaning().is_some() {
            self.victims.extend(&other.speakers);
        }
        if other.check != self.check && other.cause == self.cause {
            self.reasoning.extend(
                other.reasoning.into_iter().take(1).filter(|_| self.packets.len() < PACKETS_SHOWN),
            );
        }
        for packet in other.packets {
            if self.packets.len() < PACKETS_SHOWN
                && self.packets.iter().all(|known| known.frame != packet.frame)
            {
                self.packets.push(packet);
            }
        }
        // A real prefix was not made up, and one that was has no distance to understate.
        let is_unlike = (self.check == "ghost-prefix") != (other.check == "ghost-prefix");
        let added = other.prefixes.difference(&self.prefixes);
        self.unnamed.extend(added.filter(|prefix| is_unlike != other.unnamed.contains(prefix)));
        self.prefixes.extend(other.prefixes);
        self.speakers.extend(other.speakers);
        self.victims.extend(other.victims);
        self.capture_next.extend(other.capture_next);
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
        self.is_over &= other.is_over;
    }

    /// The routers whose configuration could be the cause.
    fn suspects(&self, graph: &Graph) -> BTreeSet<RouterId> {
        match &self.cause {
            Cause::Router(router) => BTreeSet::from([*router]),
            Cause::OneOf(routers) => routers.clone(),
            // A router whose addresses are unknown may be this very speaker.
            Cause::Stranger(_) => {
                graph.routers().filter(|&id| graph.ports_of(id).is_empty()).collect()
            }
            Cause::Forger(_) | Cause::Silence(_) => BTreeSet::new(),
        }
    }

    pub(super) fn into_finding(mut self, graph: &Graph, ledger: &Ledger) -> Finding {
        let names = |routers: &BTreeSet<RouterId>| -> Vec<String> {
            routers.iter().map(|&router| graph.name(router).to_owned()).collect()
        };
        let suspects = self.suspects(graph);
        let prefixes: BTreeSet<_> = self.prefixes.iter().map(|&id| ledger.prefixes()[id]).collect();
        let spoken_of: BTreeSet<_> =
            self.prefixes.difference(&self.unnamed).map(|&id| ledger.prefixes()[id]).collect();
        let mut message = self.message.replace(PREFIXES, &words::some_of(&spoken_of, "prefixes"));

        let doubts = suspects.iter().flat_map(|&router| &graph.router(router).not_understood);
        if let Some(statement) = doubts.clone().next() {
            self.verdict = Verdict::Suspect;
            message.push_str(", unless a statement that was not understood explains it");
            let others = doubts.count() - 1;
            let others = if others == 0 { String::new() } else { format!(" (and {others} more)") };
            self.reasoning.push(format!("The import did not understand `{statement}`{others}."));
        }

        let (router, candidates) = match &self.cause {
            Cause::Router(router) => (Some(graph.name(*router).to_owned()), Vec::new()),
            Cause::Stranger(address) => (Some(address.clone()), Vec::new()),
            Cause::OneOf(routers) => (None, names(routers)),
            Cause::Forger(_) | Cause::Silence(_) => (None, Vec::new()),
        };
        self.victims.retain(|victim| !suspects.contains(victim));
        if !self.victims.is_empty() {
            let victims = words::list(names(&self.victims).iter().take(12));
            let more = self.victims.len().checked_sub(12).filter(|&more| more > 0);
            let more = more.map_or(String::new(), |more| format!(", and {more} more routers,"));
            self.reasoning.push(format!("{victims}{more} believed it and passed it on."));
        }
        let capture_next: Vec<String> = match self.cause {
            Cause::OneOf(_) => {
                self.capture_next.iter().map(|&id| graph.links[id].subnet.to_string()).collect()
            }
            _ => Vec::new(),
        };
        if !capture_next.is_empty() {
            let links = words::list(capture_next.iter().take(8));
            self.advice = format!("Capture on {links} to narrow it down. {}", self.advice);
        }
        Finding {
            destinations: prefixes.iter().map(ToString::to_string).collect(),
            router,
            candidates,
            victims: names(&self.victims),
            speakers: names(&self.speakers),
            first_seen: Some(self.first_seen),
            last_seen: Some(self.last_seen),
            evidence: Evidence {
                reasoning: self.reasoning,
                packets: self.packets,
                capture_next,
                advice: Some(self.advice),
                ..Evidence::default()
            },
            ..Finding::new(self.check, self.verdict, message)
        }
    }
}

/// Leaves one case for each cause. The surest case of a cause gives the argument.
pub(super) fn merge(mut cases: Vec<Case>, slack: Duration) -> Vec<Case> {
    cases.sort_by_key(|case| {
        let vagueness = if let Cause::OneOf(routers) = &case.cause { routers.len() } else { 0 };
        (vagueness, case.is_over, Reverse(case.verdict))
    });
    let mut merged: Vec<Case> = Vec::new();
    for case in cases {
        match merged.iter_mut().find_map(|known| Some((known.common_cause(&case, slack)?, known))) {
            Some((cause, known)) => {
                known.absorb(case);
                known.cause = cause;
            }
            None => merged.push(case),
        }
    }
    merged
}

/// `r3 (198.18.4.3)`.
pub(super) fn speaker_label(graph: &Graph, port: PortId, address: std::net::IpAddr) -> String {
    format!("{} ({address})", graph.name(graph.ports[port].router))
}

/// `in 14 updates from 09:15:18 to 09:21:14`, or `once, at 09:15:18`.
pub(super) fn during(updates: u64, first: Timestamp, last: Timestamp) -> String {
    if updates == 1 {
        format!("once, at {}", first.clock())
    } else {
        format!("in {updates} updates from {} to {}", first.clock(), last.clock())
    }
}
