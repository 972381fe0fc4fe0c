//! One round of questions about the hops of a route, and what its answers amount to.

use super::{Question, Refusal, Statement};
use crate::next_hop::{Alarm, Hop, Inquiry, Rules, Standing};
use crate::words::list;
use crate::{Asn, Prefix, Timestamp};

/// The most unknown signers that are remembered for a hop.
const MOST_STRANGERS: usize = 8;

/// The path that a neighbour has announced for a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Claim {
    pub prefix: Prefix,
    /// From the local AS on.
    pub path: Vec<Asn>,
    /// The route server that it came by.
    pub server: Option<Asn>,
}

/// How the hops of one route stand.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteReport {
    /// The destination.
    pub prefix: Prefix,
    /// The ASes, from the local one on.
    pub path: Vec<Asn>,
    /// The fewest packets that were sent along it in the time that was asked about.
    pub packets: u64,
    /// Each hop, in the direction of the traffic.
    pub hops: Vec<HopReport>,
}

/// How one hop stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HopReport {
    /// Which.
    pub hop: Hop<Asn>,
    /// The result.
    pub standing: Standing,
    /// Why, as a clause.
    pub reason: String,
    /// The alarms that contradict it, each with its witness, the weightiest first.
    pub alarms: Vec<(Asn, Alarm)>,
    /// The ASes in whose name alarms came that no trusted key had signed. They count for nothing.
    pub unheeded: Vec<Asn>,
    pub(super) suspects: Vec<Asn>,
    /// Whether its second AS gets more than a trickle.
    pub(super) is_fed: bool,
}

#[derive(Debug)]
pub(super) struct Round {
    pub claim: Claim,
    pub deadline: Timestamp,
    /// Whether the agent asked of its own accord, and not for the operator.
    pub is_routine: bool,
    rules: Rules,
    hops: Vec<Hearing>,
}

#[derive(Debug)]
struct Hearing {
    question: Question,
    inquiry: Inquiry<Asn>,
    /// What the first and the second AS said.
    ends: [Option<Statement>; 2],
    strangers: Vec<Asn>,
}

impl Round {
    /// `question` is asked of each hop in turn.
    pub fn new(rules: Rules, claim: Claim, question: Question, deadline: Timestamp) -> Self {
        let hearing = |hop| Hearing {
            question: Question { hop, ..question },
            inquiry: Inquiry::new(rules, &claim.path, hop),
            ends: [None, None],
            strangers: Vec::new(),
        };
        let hops = Hop::along(&claim.path).map(hearing).collect();
        Self { claim, deadline, is_routine: true, rules, hops }
    }

    pub fn questions(&self) -> impl Iterator<Item = Question> {
        self.hops.iter().map(|hearing| hearing.question)
    }

    fn hearing(&mut self, question: &Question) -> Result<&mut Hearing, Refusal> {
        self.hops.iter_mut().find(|it| it.question == *question).ok_or(Refusal::NotAsked)
    }

    pub fn hear(
        &mut self,
        witness: Asn,
        question: &Question,
        statement: Statement,
    ) -> Result<(), Refusal> {
        let hearing = self.hearing(question)?;
        if !hearing.inquiry.hear(witness, statement.answer()) {
            return Err(Refusal::OutOfPlace);
        }
        if let Some(end) = [question.hop.from, question.hop.to].iter().position(|&it| it == witness)
        {
            hearing.ends[end] = Some(statement);
        }
        Ok(())
    }

    pub fn note_stranger(&mut self, witness: Asn, question: &Question) {
        if let Ok(Hearing { strangers, .. }) = self.hearing(question)
            && strangers.len() < MOST_STRANGERS
            && !strangers.contains(&witness)
        {
            strangers.push(witness);
        }
    }

    pub fn report(&self) -> RouteReport {
        let mut hops = Vec::new();
        let mut is_reached = true;
        for (place, hearing) in self.hops.iter().enumerate() {
            let (standing, reason) = match self.rules {
                Rules::Paper => hearing.by_the_paper(),
                Rules::Field => hearing.in_the_field(place == 0, is_reached),
            };
            // Only what went to the first neighbour was counted, so our own sharing loses none.
            is_reached &= if place == 0 {
                !matches!(hearing.ends[1], Some(Statement::Alarm(_) | Statement::Trickle))
            } else {
                standing == Standing::Confirmed && !hearing.is_shared()
            };
            let mut report = HopReport::new(hearing.question.hop, standing, reason);
            report.unheeded.clone_from(&hearing.strangers);
            report.is_fed = hearing.ends[1] == Some(Statement::Receives);
            if standing == Standing::Contradicted {
                report.alarms = hearing.alarms();
                report.suspects = hearing.inquiry.suspects();
                report.suspects.extend(self.claim.server.filter(|_| place > 0));
            }
            hops.push(report);
        }
        let packets = self.hops.first().map_or(0, |hearing| hearing.question.packets);
        RouteReport { prefix: self.claim.prefix, path: self.claim.path.clone(), packets, hops }
    }
}

impl HopReport {
    pub(super) fn new(hop: Hop<Asn>, standing: Standing, reason: String) -> Self {
        let (alarms, unheeded, suspects) = Default::default();
        Self { hop, standing, reason, alarms, unheeded, suspects, is_fed: false }
    }
}

impl Hearing {
    fn alarms(&self) -> Vec<(Asn, Alarm)> {
        let mut alarms: Vec<_> = self.inquiry.alarms().collect();
        alarms.sort_unstable_by_key(|&(witness, alarm)| (alarm, witness));
        alarms
    }

    fn is_shared(&self) -> bool {
        let to = self.question.hop.to;
        matches!(&self.ends[0], Some(Statement::Uses(all)) if all.iter().any(|&other| other != to))
    }

    /// The third ASes that get the traffic, without having been named as next hops.
    fn elsewhere(&self) -> Option<String> {
        let mut alarms = self.alarms();
        alarms.retain(|&(_, alarm)| alarm == Alarm::TrafficElsewhere);
        (!alarms.is_empty()).then(|| list(alarms.iter().map(|(witness, _)| witness)))
    }

    /// What the witnesses have against the hop.
    fn objections(&self) -> String {
        let Hop { from, to } = self.question.hop;
        let first = matches!(self.ends[0], Some(Statement::Alarm(_)))
            .then(|| format!("{from} does not use {to} as its next hop"));
        let second = match self.ends[1] {
            Some(Statement::Alarm(_)) => Some(format!("{to} gets no traffic from {from}")),
            Some(Statement::Trickle) => Some(format!("{to} gets only a trickle from {from}")),
            _ => None,
        };
        let third = self.elsewhere().map(|others| format!("{from} hands traffic to {others}"));
        [first, second, third].into_iter().flatten().collect::<Vec<_>>().join(", and ")
    }

    fn without_objection(&self) -> (Standing, String) {
        let Hop { from, to } = self.question.hop;
        match self.ends[1] {
            Some(Statement::Receives | Statement::Trickle) => {
                (Standing::Confirmed, format!("{to} gets the traffic from {from}"))
            }
            Some(_) => (Standing::Unverified, format!("{to} cannot tell")),
            None => (Standing::Unverified, format!("no answer came from {to}")),
        }
    }

    fn by_the_paper(&self) -> (Standing, String) {
        match self.inquiry.standing() {
            Standing::Contradicted => (Standing::Contradicted, self.objections()),
            _ => self.without_objection(),
        }
    }

    /// `is_reached` is whether the packets that were counted must have got to the hop's first AS.
    fn in_the_field(&self, is_own: bool, is_reached: bool) -> (Standing, String) {
        let from = self.question.hop.from;
        let [first, second] = &self.ends;
        let is_denied = matches!(first, Some(Statement::Alarm(_)));
        let is_dry = matches!(second, Some(Statement::Alarm(_)));
        let is_trickle = *second == Some(Statement::Trickle);
        let is_elsewhere = self.elsewhere().is_some();
        let doubt = if is_own && (is_dry || is_trickle) {
            "nobody announced our own hop, so check the link's description at both ends".to_owned()
        } else if is_own || !(is_denied || is_dry || is_trickle || is_elsewhere) {
            return self.without_objection();
        } else if is_denied {
            return (Standing::Contradicted, self.objections());
        } else if self.is_shared() {
            format!("{from} says that it shares its load")
        } else if !(is_dry || is_trickle && is_elsewhere) {
            match self.without_objection() {
                (Standing::Confirmed, _) => format!("{from} may share its load"),
                (_, gap) => format!("{gap}, and {from} may share its load"),
            }
        } else if *first == Some(Statement::Unverified) {
            format!("{from} cannot tell how it forwards")
        } else if !is_reached {
            format!("our traffic may not reach {from}")
        } else {
            return (Standing::Contradicted, self.objections());
        };
        (Standing::Unverified, format!("{}, but {doubt}", self.objections()))
    }
}
