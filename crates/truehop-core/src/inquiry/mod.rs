//! Sensors that ask each other whether a path works, as in "Sensor-Based Intrusion Detection for
//! Intra-Domain Distance-Vector Routing" by Vishal Mittal and Giovanni Vigna.
//!
//! A question is handed to the router that made a claim, addressed to a sensor on the subnet in
//! question or on the way there. That sensor says whether it arrived, and how many routers it had
//! crossed. Whoever drives an [`Inquiry`] carries both. `docs/questions.md` has the argument.

mod budget;
mod claim;
mod report;
mod survey;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

pub use budget::Budget;
use claim::{Claim, PAUSE_PERIODS};
use survey::{Ruling, Trail};

use crate::finding::{Finding, Sighting};
use crate::network::{Graph, LinkId, Network, PortId};
use crate::rip::{Direction, INFINITY, Mask, Packet};
use crate::sensor::source_address;
use crate::{Mac, Prefix, Timestamp, persistence};

const QUESTIONS_PER_SECOND: u32 = 20;
/// How long an answer serves while the claims agree with it.
const CACHED_PERIODS: u32 = 4;
/// A question whose answer never comes must not block its trail for ever.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// The timers that the network is seen to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    period: Duration,
    convergence: Duration,
}

impl Pace {
    /// The time between periodic updates, and how long a route is believed without being repeated.
    pub fn new(period: Duration, timeout: Duration) -> Self {
        Self { period, convergence: persistence::convergence(period, timeout) }
    }
}

/// A packet to send to another sensor, by way of one router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Question {
    /// The name of the sensor that must answer.
    pub sensor: String,
    /// Our address on the router's link.
    pub from: IpAddr,
    /// The router's link-level address there.
    pub first_hop: Mac,
    /// The other sensor's address. The question counts only if it arrives on that subnet.
    pub to: IpAddr,
    trail: usize,
    asked: Timestamp,
}

/// What became of a question.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// It arrived.
    Arrived {
        /// How many routers lowered its TTL.
        routers: u8,
    },
    /// The sensor was listening, and says that it did not.
    Missed {
        /// Whether that sensor hears every router on its subnet, so that the fault is not there.
        hears_routers: bool,
    },
    /// Nobody knows, for this reason.
    Unknown(String),
}

/// One sensor's questions, and what it concludes from the answers.
pub struct Inquiry {
    graph: Graph,
    pace: Pace,
    /// Our addresses, each with its subnet.
    posts: Vec<(IpAddr, LinkId)>,
    /// The interfaces that send from each address, on any link.
    senders: HashMap<IpAddr, Vec<PortId>>,
    /// The routers' interfaces on our own links.
    neighbours: HashMap<PortId, Neighbour>,
    /// Indexes into `lines`, and into the line's claims.
    claims: HashMap<(PortId, Prefix), Vec<(usize, usize)>>,
    lines: Vec<Line>,
    budget: Budget,
    first_heard: Option<Timestamp>,
    /// The proven findings of the last review.
    proofs: Vec<Finding>,
}

/// A trail, the claims that it tests, and its latest answer.
struct Line {
    trail: Trail,
    claims: Vec<Claim>,
    asked: Option<Timestamp>,
    is_waiting: bool,
    answer: Option<Answer>,
    has_worked: bool,
    /// Since when its answers have left some claim unverified.
    unverified_since: Option<Timestamp>,
}

/// A router on our link, as its fullest recent update shows it. A forger's packets are short.
#[derive(Default)]
struct Neighbour {
    heard: Option<Timestamp>,
    mac: Option<Mac>,
    entries: usize,
}

/// One entry of one packet.
struct Said<'a> {
    packet: &'a Packet,
    prefix: Prefix,
    metric: u8,
}

impl Inquiry {
    /// The inquiry of the sensor with this name, if the network has one.
    pub fn new(network: Network, sensor: &str, pace: Pace) -> Option<Self> {
        let asker = network.sensors.iter().position(|known| known.name == sensor)?;
        let graph = Graph::new(network);
        let ours = survey::posts(&graph).into_iter().filter(|post| post.sensor == asker);
        let posts: Vec<_> = ours.map(|post| (post.address, post.link)).collect();
        let nearby = posts.iter().flat_map(|&(_, link)| &graph.links[link].ports);
        let neighbours = nearby.map(|&port| (port, Neighbour::default())).collect();

        let mut senders = HashMap::<_, Vec<_>>::default();
        for port in (0..graph.ports.len()).filter(|&port| graph.ports[port].sends) {
            if let Some(address) = source_address(&graph, port) {
                senders.entry(address).or_default().push(port);
            }
        }
        let (mut claims, mut lines) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for (trail, subjects) in survey::trails(&graph, asker) {
            for (index, subject) in subjects.iter().enumerate() {
                let key = (trail.port, graph.links[subject.subnet].subnet);
                claims.entry(key).or_default().push((lines.len(), index));
            }
            lines.push(Line::new(trail, subjects.into_iter().map(Claim::new).collect()));
        }
        let budget = Budget::per_second(QUESTIONS_PER_SECOND);
        Some(Self {
            graph,
            pace,
            posts,
            senders,
            neighbours,
            claims,
            lines,
            budget,
            first_heard: None,
            proofs: Vec::new(),
        })
    }

    /// The description that it goes by.
    pub fn network(&self) -> &Network {
        &self.graph.network
    }

    /// Follows the timers as they are learnt.
    pub fn set_pace(&mut self, pace: Pace) {
        self.pace = pace;
    }

    /// Takes in a packet, and returns the questions that its claims call for.
    pub fn observe(&mut self, packet: &Packet) -> Vec<Question> {
        let mut questions = Vec::new();
        let Some(port) = self.sender(packet) else { return questions };
        let Some(neighbour) = self.neighbours.get_mut(&port) else { return questions };
        let (now, pace) = (packet.time, self.pace);
        self.first_heard.get_or_insert(now);
        neighbour.hear(packet, pace);
        // A sensor on a router cannot hand a question to itself.
        let first_hop = self.graph.interface(port).mac.or(neighbour.mac);
        let Some(first_hop) = first_hop.filter(|_| packet.direction != Direction::Sent) else {
            return questions;
        };
        for said in Said::all_in(packet) {
            for &(id, claim) in self.claims.get(&(port, said.prefix)).into_iter().flatten() {
                let line = &mut self.lines[id];
                if line.hear(claim, &said, pace) && self.budget.spend(now) {
                    (line.asked, line.is_waiting) = (Some(now), true);
                    let Trail { from, to, peer, .. } = line.trail;
                    let sensor = self.graph.network.sensors[peer].name.clone();
                    questions.push(Question { sensor, from, first_hop, to, trail: id, asked: now });
                }
            }
        }
        questions
    }

    /// Takes in what became of a question. One that is no longer awaited is ignored.
    pub fn on_answer(&mut self, now: Timestamp, question: &Question, answer: Answer) {
        let is_awaited = |line: &&mut Line| {
            line.is_waiting && line.asked == Some(question.asked) && line.trail.to == question.to
        };
        if let Some(line) = self.lines.get_mut(question.trail).filter(is_awaited) {
            line.learn((question.asked, now), answer);
        }
    }

    /// Our addresses on the subnets where every router has just been heard.
    pub fn addresses_in_earshot(&self, now: Timestamp) -> Vec<IpAddr> {
        let is_heard = |port: &PortId| {
            let heard = self.neighbours.get(port).and_then(|neighbour| neighbour.heard);
            heard.is_some_and(|heard| now.since(heard) <= self.pace.period * PAUSE_PERIODS)
        };
        let posts = self.posts.iter();
        let posts = posts.filter(|&&(_, link)| self.graph.links[link].ports.iter().all(is_heard));
        posts.map(|&(address, _)| address).collect()
    }

    /// Whether a lie that was already being told at the start may still be on its way to a finding.
    fn is_catching_up(&self) -> bool {
        let Some(start) = self.first_heard else { return false };
        let claims = self.lines.iter().flat_map(|line| &line.claims);
        claims.filter_map(|claim| claim.dispute.as_ref()).any(|dispute| {
            !dispute.is_established && dispute.began.since(start) <= self.pace.convergence
        })
    }

    /// The interface in whose name a response was sent, if it can only be one.
    fn sender(&self, packet: &Packet) -> Option<PortId> {
        let has_mac = |&&port: &&PortId| {
            self.graph.interface(port).mac.zip(packet.source_mac).is_none_or(|(a, b)| a == b)
        };
        let mut ports = self.senders.get(&packet.source.ip())?.iter().filter(has_mac);
        let only = ports.next().filter(|_| ports.next().is_none());
        only.copied().filter(|_| crate::protocol::is_update(packet))
    }
}

impl Line {
    fn new(trail: Trail, claims: Vec<Claim>) -> Self {
        Self {
            trail,
            claims,
            asked: None,
            is_waiting: false,
            answer: None,
            has_worked: false,
            unverified_since: None,
        }
    }

    /// Returns whether it is time for a question.
    fn hear(&mut self, claim: usize, said: &Said, pace: Pace) -> bool {
        let (now, claim) = (said.packet.time, &mut self.claims[claim]);
        let ruling = self.answer.as_ref().map_or(Ruling::Unverified, |answer| {
            self.trail.rule(claim.subject, said.metric, answer, self.has_worked)
        });
        claim.hear(said, ruling, pace);
        if ruling == Ruling::Unverified && self.answer.is_some() {
            self.unverified_since.get_or_insert(now);
        }
        let is_disputed = claim.dispute.as_ref().is_some_and(|it| it.metric == said.metric);
        let gap = match ruling {
            _ if self.is_waiting => LONGEST_WAIT,
            Ruling::Stands if !is_disputed => pace.period * CACHED_PERIODS,
            Ruling::Stands | Ruling::Refuted(_) => pace.period / 3,
            Ruling::Unverified => pace.period,
        };
        // The second test is for a clock that has stepped back.
        self.asked.is_none_or(|asked| now.since(asked) >= gap || asked.since(now) >= gap)
    }

    fn learn(&mut self, (asked, answered): (Timestamp, Timestamp), answer: Answer) {
        let routers = if let Answer::Arrived { routers } = answer { routers } else { 0 };
        self.has_worked |= routers > 0;
        for claim in &mut self.claims {
            let subject = claim.subject;
            let rule = |metric| self.trail.rule(subject, metric, &answer, self.has_worked);
            claim.learn((asked, answered), routers, rule);
        }
        match answer {
            Answer::Unknown(_) => _ = self.unverified_since.get_or_insert(answered),
            Answer::Missed { hears_routers } if !(hears_routers && self.has_worked) => {}
            _ => self.unverified_since = None,
        }
        (self.is_waiting, self.answer) = (false, Some(answer));
    }
}

impl Neighbour {
    fn hear(&mut self, packet: &Packet, pace: Pace) {
        let is_recent = |heard| packet.time.since(heard) <= pace.period * 2;
        if packet.entries.len() >= self.entries || !self.heard.is_some_and(is_recent) {
            let (mac, entries) = (packet.source_mac, packet.entries.len());
            *self = Self { heard: Some(packet.time), mac, entries };
        }
    }
}

impl<'a> Said<'a> {
    /// An entry with no mask may be a classful summary, so it is left out.
    fn all_in(packet: &'a Packet) -> impl Iterator<Item = Self> {
        packet.entries.iter().filter_map(move |entry| {
            let Mask::Length(length) = entry.mask else { return None };
            let metric =
                u8::try_from(entry.metric).ok().filter(|it| (1..=INFINITY).contains(it))?;
            Some(Self { packet, prefix: Prefix::new(entry.address, length)?, metric })
        })
    }

    fn sighting(&self) -> Sighting {
        Sighting {
            file: self.packet.tap.input.clone(),
            frame: self.packet.frame,
            time: self.packet.time,
            source: self.packet.source.ip().to_string(),
            says: format!("{} at metric {}", self.prefix, self.metric),
        }
    }
}
