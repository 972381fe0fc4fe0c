//! What the AS that asked makes of the answers about one hop, and whom it may blame.

use super::{Alarm, Answer, Hop, Rules};
use crate::finding::{Finding, Verdict};
use crate::words::list;

/// How a hop stands, on the answers so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its second AS gets traffic from its first, and nobody objects. That may be only a part of
    /// the traffic.
    Confirmed,
    /// An alarm stands.
    Contradicted,
    /// No answer decides it. The first AS's own word does not, as a liar would give it too.
    Unverified,
}

/// How findings spell an AS.
pub trait Names<A> {
    /// In sentences and paths, and as the one to blame.
    fn name(&self, system: A) -> String;
}

/// The answers to a query about one hop of a path.
#[derive(Clone, Debug)]
pub struct Inquiry<A> {
    rules: Rules,
    path: Vec<A>,
    hop: Hop<A>,
    answers: Vec<(A, Answer<A>)>,
}

impl<A: Copy + Eq> Inquiry<A> {
    /// `path` is the route that the asker believes, from itself to the destination.
    pub fn new(rules: Rules, path: &[A], hop: Hop<A>) -> Self {
        let mut path = path.to_vec();
        path.dedup();
        Self { rules, path, hop, answers: Vec::new() }
    }

    /// Takes an answer, and says whether it counts. Only a witness's first does, and only if an AS
    /// in its place could have given it.
    pub fn hear(&mut self, witness: A, answer: Answer<A>) -> bool {
        let (is_first, is_second) = (witness == self.hop.from, witness == self.hop.to);
        let fits = match answer {
            Answer::Alarm(Alarm::NotMyNextHop) | Answer::Uses(_) => is_first,
            Answer::Alarm(Alarm::NoTraffic) | Answer::Receives => is_second,
            Answer::Alarm(Alarm::TrafficElsewhere) => !is_first && !is_second,
            Answer::Unverified => is_first || is_second,
        };
        let counts = fits && self.answers.iter().all(|(known, _)| *known != witness);
        if counts {
            self.answers.push((witness, answer));
        }
        counts
    }

    /// The alarms that stand, each with its witness. Under [`Rules::Field`] a later answer can
    /// overturn one, so ask when the time for answers is over.
    pub fn alarms(&self) -> impl Iterator<Item = (A, Alarm)> {
        self.answers.iter().filter_map(|(witness, answer)| match answer {
            Answer::Alarm(alarm) if !self.is_excused(*witness) => Some((*witness, *alarm)),
            _ => None,
        })
    }

    /// Whether the first AS has said that it shares its load with the witness. One flow takes one
    /// of the ways, so the announced one may also be idle.
    fn is_excused(&self, witness: A) -> bool {
        let shares = |(_, answer): &(A, Answer<A>)| match answer {
            Answer::Uses(next_hops) if witness == self.hop.to => {
                next_hops.iter().any(|&other| other != witness)
            }
            Answer::Uses(next_hops) => next_hops.contains(&witness),
            _ => false,
        };
        self.rules != Rules::Paper && self.answers.iter().any(shares)
    }

    /// How the hop stands.
    pub fn standing(&self) -> Standing {
        if self.alarms().next().is_some() {
            Standing::Contradicted
        } else if self.answers.iter().any(|(_, answer)| *answer == Answer::Receives) {
            Standing::Confirmed
        } else {
            Standing::Unverified
        }
    }

    /// The ASes that may have made the hop up: those that the announcement passed on its way from
    /// the hop's first AS, and that AS unless it denies the hop itself. There are none if no alarm
    /// stands, or if the path does not hold the hop.
    pub fn suspects(&self) -> Vec<A> {
        let place = Hop::along(&self.path).position(|hop| hop == self.hop);
        let Some(place) = place.filter(|_| self.standing() == Standing::Contradicted) else {
            return Vec::new();
        };
        let mut suspects = self.path[1..=place].to_vec();
        // With nobody in between, an AS that denies a hop contradicts its own announcement.
        if suspects.len() > 1 && self.alarms().any(|(_, alarm)| alarm == Alarm::NotMyNextHop) {
            suspects.pop();
        }
        suspects
    }

    /// A finding for each alarm that stands. A hop that the path does not hold gives none, as
    /// nobody announced it.
    pub fn findings(&self, destination: &str, names: &impl Names<A>) -> Vec<Finding> {
        if Hop::along(&self.path).all(|hop| hop != self.hop) {
            return Vec::new();
        }
        let finding = |(witness, alarm)| self.finding(witness, alarm, destination, names);
        self.alarms().map(finding).collect()
    }

    fn finding(&self, by: A, alarm: Alarm, destination: &str, names: &impl Names<A>) -> Finding {
        let [asker, from, to, witness] =
            [self.path[0], self.hop.from, self.hop.to, by].map(|system| names.name(system));
        let hop = format!("{}-{}", names.name(self.hop.from), names.name(self.hop.to));
        let path: Vec<_> = self.path.iter().map(|&system| names.name(system)).collect();
        let seen = match alarm {
            Alarm::NotMyNextHop => format!("{from} does not use {to} as its next hop"),
            Alarm::NoTraffic => format!("{to} gets no traffic from {from}"),
            Alarm::TrafficElsewhere => format!("{from} hands traffic to {witness}"),
        };
        let may_share = self.rules != Rules::Paper
            && self.alarms().all(|(_, alarm)| alarm == Alarm::TrafficElsewhere);
        let (verdict, unless) = if may_share {
            (Verdict::Suspect, format!(", unless {from} shares its load"))
        } else {
            (Verdict::Proven, String::new())
        };

        let message = format!("the hop {hop} towards {destination} is false{unless}: {seen}");
        let mut finding = Finding::new("false-next-hop", verdict, message);
        finding.destinations.push(destination.into());
        finding.evidence.reasoning = vec![
            format!("{asker} believes the path {}, and asked about {hop}.", path.join(" ")),
            format!("{witness} raised the alarm, at line {} of RESPOND.", alarm.line()),
        ];
        let mut suspects: Vec<_> = self.suspects().into_iter().map(|a| names.name(a)).collect();
        if suspects.len() == 1 {
            finding.router = suspects.pop();
        } else if !suspects.is_empty() {
            let passed = list(&suspects);
            let sentence =
                format!("The path came by {passed}, and any of them may have made it up.");
            finding.evidence.reasoning.push(sentence);
            finding.candidates = suspects;
        }
        finding.evidence.witness = Some(names.name(by));
        finding.evidence.hop = Some(hop);
        finding.evidence.line = Some(alarm.line());
        finding
    }
}
