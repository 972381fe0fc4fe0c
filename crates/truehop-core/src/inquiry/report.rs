//! Puts disputes into findings, and says what could not be verified.

use std::collections::{BTreeMap, BTreeSet};

use super::claim::{Dispute, PAUSE_PERIODS};
use super::survey::{self, Fault, Trail};
use super::{Answer, Inquiry, Line};
use crate::finding::{Finding, Verdict};
use crate::network::RouterId;
use crate::{Prefix, Review, Timestamp, words};

/// The disputes that have one cause.
struct Case<'a> {
    trail: &'a Trail,
    /// The earliest, with its subnet.
    dispute: &'a Dispute,
    subnet: Prefix,
    prefixes: BTreeSet<Prefix>,
    suspects: BTreeSet<RouterId>,
    last: Timestamp,
}

impl Inquiry {
    /// Adds what the answers show to what was concluded from listening alone.
    ///
    /// A cause that both have found stays one finding, which is ours only if it is surer.
    pub fn amend(&mut self, now: Timestamp, review: &mut Review) {
        for claim in self.lines.iter_mut().flat_map(|line| &mut line.claims) {
            claim.expire(now, self.pace);
        }
        let mut findings = self.findings(review);
        // Listening takes longer to see that a lie has stopped. It must not end as a mere suspicion.
        for proof in std::mem::take(&mut self.proofs) {
            let end = proof.last_seen.map(|seen| seen + self.pace.period * PAUSE_PERIODS);
            let is_echo = |known: &Finding| known.last_seen <= end && outdoes(&proof, known);
            let is_renewed = findings.iter().any(|found| found.has_same_cause(&proof));
            if !is_renewed && review.findings.iter().any(is_echo) {
                findings.push(proof);
            }
        }
        self.proofs.extend(findings.iter().filter(|it| it.verdict == Verdict::Proven).cloned());
        for mut finding in findings {
            let outdone = review.findings.extract_if(.., |known| outdoes(&finding, known));
            let outdone: Vec<_> = outdone.collect();
            for known in outdone {
                finding.first_seen = finding.first_seen.into_iter().chain(known.first_seen).min();
                finding.victims = known.victims;
            }
            match self.graph.network.acceptance(&finding) {
                Some(reason) => review.accepted.push((finding, reason.to_owned())),
                None => review.findings.push(finding),
            }
        }
        review.is_complete &= !self.is_catching_up();
    }

    /// What is unverified and why, a sentence each.
    pub fn blind_spots(&self) -> Vec<String> {
        self.unverified(|_| true).into_values().chain(self.unasked()).collect()
    }

    /// The sensors that have given no answer for longer than convergence takes, each with a
    /// sentence that says what is unverified and why.
    pub fn silent_sensors(&self, now: Timestamp) -> BTreeMap<String, String> {
        self.unverified(|line| {
            matches!(line.answer, Some(Answer::Unknown(_)))
                && line.unverified_since.is_some_and(|it| now.since(it) >= self.pace.convergence)
        })
    }

    fn findings(&self, known: &Review) -> Vec<Finding> {
        let mut cases = BTreeMap::new();
        for Line { trail, claims, .. } in &self.lines {
            for claim in claims {
                let Some(dispute) = claim.dispute.as_ref().filter(|it| it.is_established) else {
                    continue;
                };
                let subnet = self.graph.links[claim.subject.subnet].subnet;
                let case = Case {
                    trail,
                    dispute,
                    subnet,
                    prefixes: BTreeSet::from([subnet]),
                    suspects: survey::suspects(&self.graph, trail, dispute.fault, dispute.metric),
                    last: dispute.last,
                };
                if !self.is_explained(&case, known) {
                    let key = (self.graph.ports[trail.port].router, dispute.fault);
                    let joined = cases.remove(&key).into_iter().fold(case, Case::join);
                    cases.insert(key, joined);
                }
            }
        }
        // Our other neighbours repeat a false metric, and those nearest to its source go first.
        let mut cases: Vec<Case> = cases.into_values().collect();
        cases.sort_by_key(|case| (case.dispute.fault != Fault::Hidden, case.suspects.len()));
        let mut covered = BTreeSet::new();
        cases.retain(|case| {
            let is_new = !case.prefixes.is_subset(&covered);
            covered.extend(&case.prefixes);
            is_new
        });
        cases.iter().map(|case| self.finding(case)).collect()
    }

    /// A lie about the subnet that the question went to also bends the question's way.
    fn is_explained(&self, case: &Case, known: &Review) -> bool {
        let mut ours = self.finding(case);
        ours.router = None;
        ours.destinations.push(self.graph.links[case.trail.end].subnet.to_string());
        let as_sure = known.findings.iter().filter(|found| found.verdict >= ours.verdict);
        let accepted = known.accepted.iter().map(|(found, _)| found);
        as_sure
            .chain(accepted)
            .any(|found| found.check != ours.check && found.has_same_cause(&ours))
    }

    fn finding(&self, case: &Case) -> Finding {
        let Case { trail, dispute, .. } = *case;
        let name = self.graph.name(self.graph.ports[trail.port].router);
        let (check, message) = headline(case, name);
        let mut finding = Finding::new(check, Verdict::Suspect, message);
        let routers = case.suspects.iter().map(|&id| self.graph.router(id));
        if routers.clone().any(|router| !router.not_understood.is_empty()) {
            finding.message += ", unless a statement that was not understood explains it";
        } else if dispute.fault == Fault::Hidden {
            finding.verdict = Verdict::Proven;
        }
        if dispute.dissent.is_none() {
            finding.candidates = routers.map(|router| router.name.clone()).collect();
            if finding.candidates.len() == 1 && dispute.is_in_full_updates {
                finding.router = finding.candidates.pop();
            }
        }
        finding.destinations = case.prefixes.iter().map(Prefix::to_string).collect();
        finding.speakers = vec![name.to_owned()];
        (finding.first_seen, finding.last_seen) = (Some(dispute.began), Some(case.last));
        finding.evidence.reasoning = self.reasoning(case, name);
        finding.evidence.packets =
            dispute.dissent.iter().chain([&dispute.packet]).cloned().collect();
        finding.evidence.advice = Some(match dispute.fault {
            _ if dispute.dissent.is_some() => format!(
                "Look for a second sender on {}, and turn on keyed authentication there.",
                self.graph.subnet(trail.port),
            ),
            Fault::Hidden => format!("Look for an export filter or an offset list on {name}."),
            Fault::TooFar | Fault::TooNear | Fault::Lost => {
                format!("Run a traceroute to {} from {name}.", trail.to)
            }
        });
        finding
    }

    fn reasoning(&self, case: &Case, name: &str) -> Vec<String> {
        let Case { trail, dispute, subnet, .. } = *case;
        let Dispute { metric, routers, rounds, .. } = *dispute;
        let (sensor, to) = (&self.graph.network.sensors[trail.peer].name, trail.to);
        let end = self.graph.links[trail.end].subnet;
        let mut reasoning = vec![format!(
            "Updates from {name} ({}) have given {subnet} metric {metric} since {}.",
            dispute.packet.source,
            dispute.began.clock(),
        )];
        if end != subnet {
            let least = trail.least;
            reasoning.push(format!("Every path of that cost crosses {end}, at metric {least}."));
        }
        reasoning.push(match routers {
            0 => format!(
                "But questions that are handed to {name} no longer reach sensor {sensor} at {to}, \
                 which is running and hears every router on its subnet."
            ),
            1 => format!("But {name} itself delivers questions to sensor {sensor} at {to}."),
            _ => format!(
                "But questions that are handed to {name} reach sensor {sensor} at {to} across \
                 {routers} routers."
            ),
        });
        if dispute.fault == Fault::Hidden {
            reasoning.push(format!(
                "No other router on {} has so short a way, so this is neither poisoned reverse \
                 nor a detour.",
                self.graph.subnet(trail.port),
            ));
        }
        reasoning.push(format!(
            "{rounds} times the claim was repeated after such an answer, which has outlasted \
             convergence."
        ));
        reasoning.extend(dispute.dissent.as_ref().map(|packet| {
            format!("Other updates from that address give {}, which fits.", packet.says)
        }));
        reasoning
    }

    /// A sentence for each sensor, by its name.
    fn unverified(&self, counts: impl Fn(&Line) -> bool) -> BTreeMap<String, String> {
        let mut sensors = BTreeMap::<_, (BTreeSet<_>, BTreeSet<_>, _)>::new();
        for line in self.lines.iter().filter(|it| it.unverified_since.is_some() && counts(it)) {
            let why = match &line.answer {
                Some(Answer::Unknown(why)) => format!("gives no answer ({why})"),
                _ if line.has_worked => "gets no question, and may itself be cut off".to_owned(),
                _ => "has never got a question that way, perhaps for a filter".to_owned(),
            };
            let sensor = &self.graph.network.sensors[line.trail.peer].name;
            let (routers, subnets, _) =
                sensors.entry(sensor).or_insert((BTreeSet::new(), BTreeSet::new(), why));
            routers.insert(self.graph.name(self.graph.ports[line.trail.port].router));
            subnets.insert(self.graph.links[line.trail.end].subnet);
        }
        let sentences = sensors.into_iter().map(|(sensor, (routers, subnets, why))| {
            let routers = words::some_of(routers, "routers");
            let subnets = words::some_of(subnets, "subnets");
            let paths = format!("The paths from {routers} to {subnets}");
            (sensor.clone(), format!("{paths} are unverified: sensor {sensor} {why}."))
        });
        sentences.collect()
    }

    fn unasked(&self) -> Option<String> {
        let claims = self.lines.iter().flat_map(|line| &line.claims);
        let tested = claims.filter(|claim| claim.subject.optimum.is_none());
        let ours = self.posts.iter().map(|&(_, link)| link);
        let covered: BTreeSet<_> = tested.map(|claim| claim.subject.subnet).chain(ours).collect();
        let others = (0..self.graph.links.len()).filter(|link| !covered.contains(link));
        let others: Vec<Prefix> = others.map(|link| self.graph.links[link].subnet).collect();
        (!others.is_empty()).then(|| {
            format!(
                "A false \"unreachable\" for {} is unverified: no sensor is there to ask, or a \
                 policy applies.",
                words::some_of(others, "subnets"),
            )
        })
    }
}

impl Case<'_> {
    fn join(self, other: Self) -> Self {
        let is_first = self.dispute.began <= other.dispute.began;
        let (mut first, second) = if is_first { (self, other) } else { (other, self) };
        first.prefixes.extend(second.prefixes);
        first.suspects.extend(second.suspects);
        first.last = first.last.max(second.last);
        first
    }
}

/// Whether our finding is to take the place of a known one.
fn outdoes(ours: &Finding, known: &Finding) -> bool {
    let is_weaker = known.verdict < ours.verdict
        && known.destinations.iter().all(|it| ours.destinations.contains(it));
    // One of our own checks is known only if it was carried over from an earlier run.
    (is_weaker || known.check == ours.check) && known.has_same_cause(ours)
}

fn headline(case: &Case, name: &str) -> (&'static str, String) {
    const ASSUMING: &str = "if traffic follows RIP's routes";
    let prefixes = words::some_of(&case.prefixes, "prefixes");
    let is_forged = case.dispute.dissent.is_some();
    let who = if is_forged { format!("someone in {name}'s name") } else { name.to_owned() };
    match case.dispute.fault {
        Fault::Hidden => (
            "false-unreachable",
            format!("{who} calls {prefixes} unreachable, but the path through {name} works"),
        ),
        Fault::TooFar => (
            "refuted-metric",
            format!("{who} announces {prefixes} further than packets travel, {ASSUMING}"),
        ),
        Fault::TooNear => (
            "refuted-metric",
            format!("{who} announces {prefixes} nearer than packets travel, {ASSUMING}"),
        ),
        Fault::Lost => (
            "broken-path",
            format!(
                "{who} announces {prefixes} but packets are lost on the way, if no new filter drops them"
            ),
        ),
    }
}
