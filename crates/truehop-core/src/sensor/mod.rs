//! The sensor method: checks announcements against a description of the network, and finds out
//! who began a lie.
//!
//! It follows "Sensor-Based Intrusion Detection for Intra-Domain Distance-Vector Routing" by
//! Vishal Mittal and Giovanni Vigna. Each capture interface is a sensor.

mod blind_spots;
mod case;
mod conclusions;
mod conflict;
mod equation;
mod gate;
mod impossible;
mod intruders;
mod lasting;
mod moment;
mod paths;
mod placing;
mod rates;
mod roster;
mod watch;

use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

use conflict::{Carrier, Conflicts};
use equation::Breach;
pub(crate) use gate::{Gate, Proof};
use impossible::Impossible;
use lasting::Lasting;
use moment::Moment;
use rates::{Limits, RateWatch};
pub(crate) use roster::source_address;
use roster::{Member, Roster, Voice};

use crate::ledger::{Ledger, Noted, Snapshot, Source, SpeakerId, Update};
use crate::network::{Graph, LinkId, Network, PortId, Rates, Reach, Timers};
use crate::persistence::{Clock, Tick};
use crate::present::Present;
use crate::protocol::Route;
use crate::rip::{INFINITY, Packet};
use crate::{Mac, Prefix, Timestamp};

pub(crate) struct Sensor {
    graph: Graph,
    reach: Reach,
    roster: Roster,
    /// The description's prefixes by address, for entries that come without a mask.
    by_address: HashMap<IpAddr, Prefix>,
    voices: HashMap<(IpAddr, Option<Mac>), Voice>,
    has_heard_ripv1: bool,
    clock: Clock,
    /// The network's, at the last tick. A flood would shorten the one learnt from its own speaker.
    timeout: Duration,
    snapshot: Snapshot,
    breaches: Vec<Breach>,
    impossible: Impossible,
    conflicts: Conflicts,
    lasting: Lasting,
    rates: RateWatch,
}

/// All that is known, in hindsight or so far.
struct Scene<'a> {
    graph: &'a Graph,
    reach: &'a Reach,
    ledger: &'a Ledger,
    roster: &'a Roster,
    conflicts: &'a Conflicts,
    rates: &'a RateWatch,
    /// By speaker: the link on which routers would believe it.
    links: Vec<Option<LinkId>>,
    /// By port.
    speakers: Vec<Vec<SpeakerId>>,
    timeout: Duration,
    span: (Timestamp, Timestamp),
    /// Set in a watch, which reports only what goes on, and only what hindsight will not change.
    present: Option<Present<'a>>,
}

impl Scene<'_> {
    /// Whether the capture would have heard what `ear` heard from `from` in this span of time.
    fn hears(&self, (ear, from): (PortId, PortId), span: (Timestamp, Timestamp)) -> bool {
        let is_known = !self.speakers[from].is_empty() || self.graph.has_nothing_to_say(from);
        let mut speakers = self.speakers[from].iter().chain(&self.speakers[ear]);
        is_known
            && speakers.any(|&id| self.rates.traffic[id].covers(span, self.span, self.timeout / 3))
    }

    /// Whether a watch would take what it last saw at this time to have stopped.
    fn is_over(&self, last_seen: Timestamp) -> bool {
        self.present.is_some_and(|present| !present.is_recent(last_seen))
    }

    fn limits(&self, port: PortId) -> Limits {
        limits(self.graph, self.ledger, Some(port), self.timeout)
    }
}

impl Sensor {
    /// A sensor, and the ledger that goes with it: its first prefixes are the network's links.
    pub(crate) fn new(network: Network) -> (Self, Ledger) {
        let graph = Graph::new(network);
        let subnets = graph.links.iter().map(|link| link.subnet);
        let timers: Vec<Timers> = graph.routers().map(|router| graph.timers(router)).collect();
        let ledger = Ledger::for_network(subnets, timers);

        let by_address =
            graph.declared_prefixes().map(|prefix| (prefix.address(), prefix)).collect();

        let mut reach = Reach::new(&graph);
        reach.extend(&graph, ledger.prefixes());
        let sensor = Self {
            roster: Roster::new(&graph),
            graph,
            reach,
            by_address,
            voices: HashMap::default(),
            has_heard_ripv1: false,
            clock: Clock::default(),
            timeout: Duration::ZERO,
            snapshot: Snapshot::default(),
            breaches: Vec::new(),
            impossible: Impossible::default(),
            conflicts: Conflicts::default(),
            lasting: Lasting::default(),
            rates: RateWatch::default(),
        };
        (sensor, ledger)
    }

    /// Takes in an update, and records it in the ledger. Returns whether a finding may come to
    /// quote it, even if it changes no claim.
    pub(crate) fn observe(
        &mut self,
        ledger: &mut Ledger,
        now: Timestamp,
        packet: &Packet,
        routes: &mut [Route],
    ) -> bool {
        if let Some(tick) = self.clock.tick_if_due(ledger, now) {
            self.judge(ledger, tick);
        }
        let voice = self.voice(packet);
        if packet.version == 1 && packet.source.is_ipv4() && matches!(voice, Voice::Port(_)) {
            self.allow_classful_summaries(ledger);
        }
        // Metrics of 0 come last. The ledger has them as 1, which is what some routers read.
        let valid = routes.iter().rposition(|route| route.metric != 0).map_or(0, |last| last + 1);
        routes[valid..].iter_mut().for_each(|route| route.metric = 1);
        for route in routes.iter_mut().filter(|route| route.mask_is_guess) {
            route.prefix = self.with_declared_mask(route.prefix, voice);
        }
        let source = match voice {
            Voice::Port(_) => Source::Described,
            Voice::WrongMac(_) => Source::Impostor,
            _ => Source::Unknown,
        };
        let Some(update) = ledger.record_as(packet, routes, source) else { return false };
        let speaker = update.speaker;
        if speaker == self.roster.members.len() {
            self.roster.members.push(Member {
                voice,
                mac: packet.source_mac,
                sends_own_routes: false,
            });
            if let Voice::Port(port) = voice {
                ledger.declare_timers(speaker, self.graph.timers(self.graph.ports[port].router));
            }
        }
        if let Some(new) = ledger.prefixes().get(self.reach.len()..).filter(|new| !new.is_empty()) {
            self.reach.extend(&self.graph, new);
        }

        let entries = ledger.latest_entries();
        let is_quoted =
            self.check_floor(packet, update, entries.split_at(valid.min(entries.len())));
        let unchanged = entries.iter().filter(|entry| entry.metric == entry.previous).count();
        let voice = self.roster.voice(speaker);
        // Under churn a triggered update can be as long as a periodic one, but all of it is news.
        let is_periodic = update.is_periodic && unchanged * 2 + 1 >= entries.len();
        let is_short = !is_periodic || entries.len() == 1;
        if matches!(voice, Voice::Port(_)) && (is_short || unchanged < entries.len()) {
            let may_swing = |entry: &&Noted| {
                entry.previous != 0 && (is_short || entry.metric != entry.previous)
            };
            let carrier = Carrier { time: packet.time, is_periodic, size: entries.len() };
            for &entry in entries.iter().filter(may_swing) {
                let sight = || ledger.sighting(speaker, entry.prefix);
                let is_invalid = || has_invalid_metric(packet, ledger.prefixes()[entry.prefix]);
                self.conflicts.note(speaker, entry, carrier, sight, is_invalid);
            }
        }
        let limits = limits(&self.graph, ledger, voice.port(), self.timeout);
        self.rates.note(packet, speaker, unchanged == entries.len(), &limits) || is_quoted
    }

    /// Holds an update's valid entries, and those with metric 0, to the shortest paths. Returns
    /// whether that gave new evidence.
    fn check_floor(
        &mut self,
        packet: &Packet,
        update: Update,
        (valid, zeros): (&[Noted], &[Noted]),
    ) -> bool {
        let member = &mut self.roster.members[update.speaker];
        let floor = match member.voice {
            Voice::Port(port) => Some(self.reach.floor(&self.graph, port)),
            Voice::Unplaced => return false,
            _ => None,
        };
        let (mut has_own_route, mut is_quoted) = (false, false);
        for (entries, is_zero) in [(valid, false), (zeros, true)] {
            for &entry in entries {
                let entry = if is_zero { Noted { metric: 0, ..entry } } else { entry };
                // No offer of an intruder's is in order.
                let least = floor.map_or(INFINITY, |floor| floor.of(entry.prefix));
                has_own_route |= least <= 1 && entry.metric < INFINITY;
                let has_room =
                    || floor.is_some() || self.impossible.has_room(update.speaker, entry.prefix);
                if entry.metric < least && has_room() {
                    is_quoted |= self.impossible.note(packet, update, entry);
                }
            }
        }
        member.sends_own_routes |= has_own_route;
        is_quoted
    }

    /// RIPv1 cannot carry a subnet out of its classful network, whatever the description says.
    fn allow_classful_summaries(&mut self, ledger: &Ledger) {
        if std::mem::replace(&mut self.has_heard_ripv1, true) {
            return;
        }
        for router in &mut self.graph.network.routers {
            router.auto_summary = true;
        }
        self.reach = Reach::new(&self.graph);
        self.reach.extend(&self.graph, ledger.prefixes());
    }

    pub(crate) fn network(&self) -> &Network {
        &self.graph.network
    }

    /// The network, its least metrics, and the port of each speaker that is a router's.
    pub(crate) fn placement(&self) -> (&Graph, &Reach, Vec<Option<PortId>>) {
        let port = |member: &Member| {
            if let Voice::Port(port) | Voice::Leak(port) = member.voice { Some(port) } else { None }
        };
        (&self.graph, &self.reach, self.roster.members.iter().map(port).collect())
    }

    fn judge(&mut self, ledger: &Ledger, tick: Tick) {
        (self.conflicts.period, self.timeout) = (tick.period, tick.timeout);
        if ledger.overflowed() {
            return;
        }
        let has_changed = self.snapshot.retake(ledger, tick.now);
        if has_changed {
            placing::place(&mut self.roster, &self.graph, ledger, &self.snapshot);
        } else if self.breaches.is_empty() {
            return;
        }
        let moment = Moment::new(
            &self.graph,
            &self.reach,
            &self.snapshot,
            &self.roster,
            &self.links(ledger),
        );
        if has_changed {
            self.breaches = equation::breaches(&moment, ledger.prefixes());
        }
        self.lasting.note(&moment, ledger, (&self.breaches, &self.conflicts), tick);
    }

    fn voice(&mut self, packet: &Packet) -> Voice {
        let key = (packet.source.ip(), packet.source_mac);
        if let Some(&voice) = self.voices.get(&key) {
            return voice;
        }
        let voice = self.roster.identify(&self.graph, key.0, key.1);
        // Only the network's own routers are remembered, so that made-up sources fill nothing.
        if matches!(voice, Voice::Port(_)) && self.voices.len() < self.graph.ports.len() * 2 {
            self.voices.insert(key, voice);
        }
        voice
    }

    /// A RIPv1 entry is a subnet inside the sender's classful network, and a whole network outside.
    fn with_declared_mask(&self, guess: Prefix, voice: Voice) -> Prefix {
        let is_inside = voice.port().is_none_or(|port| guess.covers(self.graph.subnet(port)));
        let is_summary = guess.classful_network() == Some(guess) && !is_inside;
        let summarises = voice
            .port()
            .is_some_and(|port| self.graph.router(self.graph.ports[port].router).auto_summary);
        let declared = self.by_address.get(&guess.address()).copied();
        declared
            .filter(|declared| !(is_summary && summarises) || declared.length() <= guess.length())
            .unwrap_or(guess)
    }

    /// The link on which routers would believe each speaker.
    fn links(&self, ledger: &Ledger) -> Vec<Option<LinkId>> {
        let mut home_links = None;
        let mut link_of = |speaker: SpeakerId| {
            if let Some(port) = self.roster.voice(speaker).port() {
                return Some(self.graph.ports[port].link);
            }
            let speaker = &ledger.speakers()[speaker];
            let by_address =
                self.graph.links.iter().position(|link| link.subnet.contains(speaker.address));
            let home_links =
                home_links.get_or_insert_with(|| self.roster.home_links(&self.graph, ledger));
            by_address.or(home_links.get(&speaker.taps[0].id).copied())
        };
        (0..self.roster.members.len()).map(&mut link_of).collect()
    }
}

fn has_invalid_metric(packet: &Packet, prefix: Prefix) -> bool {
    let mut entries = packet.entries.iter().filter(|entry| entry.address == prefix.address());
    entries.any(|entry| !(1..=INFINITY.into()).contains(&entry.metric))
}

fn limits(graph: &Graph, ledger: &Ledger, port: Option<PortId>, timeout: Duration) -> Limits {
    let rates = port.map_or(Rates::default(), |port| rates::declared_rates(graph, port));
    Limits { rates, timeout, table: ledger.prefixes().len() }
}
