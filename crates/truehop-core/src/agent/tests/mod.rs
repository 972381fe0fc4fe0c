//! Small networks of agents, in which a test says what is announced and where the packets go.

mod answers;
mod honest;
mod lies;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use super::*;
use crate::bgp::{Route, View};
use crate::finding::Verdict;
use crate::next_hop::{Alarm, Hop, Pass, Rules};

/// The asker, the AS that may lie, a third AS and the destination.
const X: u32 = 1;
const M: u32 = 2;
const C: u32 = 3;
const D: u32 = 4;
const PREFIX: &str = "192.0.2.0/24";
const STEP: Duration = Duration::from_secs(10);
/// In minutes. Ample for a finding to open.
const LONG: u64 = 30;

fn prefix(text: &str) -> Prefix {
    text.parse().unwrap()
}

fn feed(peer: u32) -> Feed {
    Feed::new(Ipv4Addr::from_bits(peer).into(), Asn(peer))
}

fn update(to: &str, path: &[u32], path_id: u32) -> Update {
    let mut update = Update { path: path.iter().copied().map(Asn).collect(), ..Update::default() };
    let routes = if path.is_empty() { &mut update.withdrawn } else { &mut update.announced };
    routes.push(Route::new(prefix(to), path_id));
    update
}

struct World {
    now: Timestamp,
    links: Vec<[u32; 2]>,
    agents: BTreeMap<u32, Agent>,
    /// The ASes that these packets cross in each step, their destination, and their number.
    streams: Vec<(Vec<u32>, IpAddr, u64)>,
    /// The ASes whose exporters have stopped.
    blind: Vec<u32>,
    /// What each AS's router holds, for a restart.
    tables: Vec<(u32, Feed, Update)>,
    disclosure: BTreeMap<u32, Disclosure>,
    nonce: u64,
    has_ever_found: bool,
}

impl World {
    /// An interface's index is the AS at its other end.
    fn new(links: &[[u32; 2]], agents: &[u32], adjust: impl Fn(&mut Settings)) -> Self {
        let now = Timestamp::default() + Duration::from_secs(1_000_000);
        let agent = |local: u32| {
            let mut router = Router { sampling_rate: Some(1), ..Router::new("edge".into()) };
            for &[a, b] in links.iter().filter(|link| link.contains(&local)) {
                let other = a + b - local;
                router.links.push(Link { interface: Some(other), ..Link::new(Asn(other)) });
            }
            let mut settings = Settings { routers: vec![router], ..Settings::new(Asn(local)) };
            settings.prefixes.extend((local == D).then(|| prefix(PREFIX)));
            adjust(&mut settings);
            let mut agent = Agent::new(settings, now);
            agent.on_router_up(now, 0);
            (local, agent)
        };
        let (streams, blind, tables, disclosure) = Default::default();
        let (links, agents) = (links.to_vec(), agents.iter().copied().map(agent).collect());
        Self {
            now,
            links,
            agents,
            streams,
            blind,
            tables,
            disclosure,
            nonce: 0,
            has_ever_found: false,
        }
    }

    /// M announces its link to D, and could also go by C.
    fn square(agents: &[u32], adjust: impl Fn(&mut Settings)) -> Self {
        let mut world = Self::new(&[[X, M], [M, C], [M, D], [C, D], [X, D]], agents, adjust);
        for (local, path) in [(X, &[M, D][..]), (X, &[D]), (M, &[D]), (M, &[C, D]), (C, &[D])] {
            world.announce(local, path);
        }
        world
    }

    /// As `square`, but M runs no agent and forwards by C.
    fn lie(adjust: impl Fn(&mut Settings)) -> Self {
        let mut world = Self::square(&[X, C, D], adjust);
        world.send(&[X, M, C, D], 1000);
        world
    }

    fn agent(&mut self, local: u32) -> &mut Agent {
        self.agents.get_mut(&local).unwrap()
    }

    fn announce(&mut self, local: u32, path: &[u32]) {
        self.tell(local, feed(path[0]), update(PREFIX, path, 0));
    }

    fn tell(&mut self, local: u32, feed: Feed, update: Update) {
        if let Some(agent) = self.agents.get_mut(&local) {
            agent.on_update(self.now, 0, feed, &update);
            self.tables.push((local, feed, update));
        }
    }

    fn send(&mut self, path: &[u32], packets: u64) {
        self.streams.push((path.to_vec(), "192.0.2.200".parse().unwrap(), packets));
    }

    fn reroute(&mut self, path: &[u32]) {
        self.streams.clear();
        self.send(path, 1000);
    }

    fn reconnect(&mut self, local: u32) {
        let agent = self.agents.get_mut(&local).unwrap();
        agent.on_router_up(self.now, 0);
        for (_, feed, update) in self.tables.iter().filter(|table| table.0 == local) {
            agent.on_update(self.now, 0, *feed, update);
        }
    }

    fn restart(&mut self, local: u32) {
        let fresh = Agent::new(self.agents[&local].settings.clone(), self.now);
        self.agents.insert(local, fresh);
        self.reconnect(local);
    }

    fn run(&mut self, minutes: u64) -> &mut Self {
        for _ in 0..minutes * 60 / STEP.as_secs() {
            self.now = self.now + STEP;
            self.carry_traffic();
            let (now, nonce) = (self.now, &mut self.nonce);
            let dispatches = self.agents.get_mut(&X).unwrap().tick(now, 100, || next(nonce));
            self.flood(dispatches);
            self.has_ever_found |= !self.findings().is_empty();
        }
        self
    }

    fn carry_traffic(&mut self) {
        let elsewhere: IpAddr = "203.0.113.1".parse().unwrap();
        let ways = self.links.iter().flat_map(|&[a, b]| [vec![a, b], vec![b, a]]);
        let background = ways.map(|way| (way, elsewhere, 1_000_000));
        for (path, destination, packets) in background.chain(self.streams.iter().cloned()) {
            for (place, local) in path.iter().enumerate().filter(|it| !self.blind.contains(it.1)) {
                let Some(agent) = self.agents.get_mut(local) else { continue };
                let side = |at| Side { interface: path.get(at).copied(), ..Side::default() };
                let (input, output) = (side(place.wrapping_sub(1)), side(place + 1));
                let rate = agent.settings.routers[0].sampling_rate.unwrap_or(1);
                let packets = packets / u64::from(rate);
                if packets > 0 {
                    let traffic =
                        Traffic { destination, input, output, packets, sampling_rate: None };
                    agent.on_traffic(self.now, 0, &traffic);
                }
            }
        }
    }

    fn flood(&mut self, dispatches: Vec<Dispatch>) {
        let mut queue: VecDeque<_> = dispatches.into_iter().map(|it| (X, it)).collect();
        while let Some((from, Dispatch { question, pass, hops_left })) = queue.pop_front() {
            for [a, b] in self.links.clone().into_iter().filter(|link| link.contains(&from)) {
                let (to, now) = (a + b - from, self.now);
                let is_meant = to != X && [Pass::ToAll, Pass::To(Asn(to))].contains(&pass);
                let Some(agent) = self.agents.get_mut(&to).filter(|_| is_meant) else { continue };
                let disclosure = self.disclosure.get(&to).copied().unwrap_or_default();
                let reaction = agent.on_question(now, &question, hops_left, disclosure);
                queue.extend(reaction.onward.map(|onward| (to, onward)));
                if let Some(statement) = reaction.statement {
                    self.agent(X).on_answer(now, Asn(to), &question, statement).unwrap();
                }
            }
        }
    }

    fn findings(&self) -> Vec<Finding> {
        self.agents[&X].findings()
    }

    /// The one finding, and its alarms by witness and line.
    #[track_caller]
    fn finding(&self) -> (Finding, Vec<(u32, u8)>) {
        let [finding] = &self.findings()[..] else { panic!("{:#?}", self.findings()) };
        let alarms = finding.evidence.alarms.iter();
        (finding.clone(), alarms.map(|it| (it.witness.parse().unwrap(), it.line)).collect())
    }

    fn ask(&mut self) -> Vec<RouteReport> {
        let (now, nonce) = (self.now, &mut self.nonce);
        let mut asked = self.agents.get_mut(&X).unwrap().ask(now, prefix(PREFIX), || next(nonce));
        self.flood(asked.dispatches);
        asked.reports.extend(asked.nonces.iter().filter_map(|&it| self.agent(X).collect(it)));
        asked.reports
    }

    /// Nothing was ever found, and the route's last hop stands so.
    #[track_caller]
    fn is_quiet(&mut self, standing: Standing, reason: &str) {
        assert!(!self.has_ever_found, "{:#?}", self.findings());
        let hop = self.ask().pop().unwrap().hops.pop().unwrap();
        assert!(hop.standing == standing && hop.reason.contains(reason), "{hop:?}");
    }
}

fn next(nonce: &mut u64) -> u64 {
    *nonce += 1;
    *nonce
}

fn usual(_: &mut Settings) {}

fn paper(settings: &mut Settings) {
    settings.rules = Rules::Paper;
}

/// Gives one AS a sampling rate.
fn sampled(local: u32, rate: Option<u32>) -> impl Fn(&mut Settings) {
    move |settings| {
        if settings.local == Asn(local) {
            settings.routers[0].sampling_rate = rate;
        }
    }
}
