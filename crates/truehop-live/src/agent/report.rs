//! What the agent tells its station: findings, counters, and its own troubles.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use truehop_core::Asn;
use truehop_core::next_hop::Standing;

use super::bmp::State;
use super::control::name_of;
use super::{Shared, lock};
use crate::clock;
use crate::life::{self, Review};

const GAP: Duration = Duration::from_millis(500);
/// How long a router or a peer may take to connect before that is a problem.
const GRACE: Duration = Duration::from_secs(60);
/// How long a BMP session must stand before its problem is over.
const STEADY: Duration = Duration::from_secs(20);
/// Listed from the start, so that a metric is not missing while it is 0.
const COUNTERS: &[&str] = &[
    "answers_given",
    "answers_heard",
    "answers_refused",
    "answers_unheeded",
    "bmp_messages",
    "connections_refused",
    "dropped",
    "exports_refused",
    "flows",
    "flows_on_links",
    "messages_dropped",
    "peer_pauses",
    "questions_asked",
    "questions_heard",
    "questions_held_back",
    "questions_refused",
    "routes",
    "routes_of_other_instances",
    "sessions_ended",
    "skipped",
];

pub(super) struct Reporter {
    started: Instant,
    reported: Instant,
    /// Whether each peer has a session, and since when that is so.
    peers: BTreeMap<Asn, (bool, Instant)>,
    /// Each of two counters, and when it last grew.
    flows: (u64, Instant),
    drops: (u64, Instant),
}

impl Reporter {
    pub fn new() -> Self {
        let now = Instant::now();
        Self {
            started: now,
            reported: now,
            peers: BTreeMap::new(),
            flows: (0, now),
            drops: (0, now),
        }
    }

    pub fn report_if_due(&mut self, shared: &Shared) {
        if self.reported.elapsed() >= GAP {
            self.report(shared);
        }
    }

    pub fn report(&mut self, shared: &Shared) {
        self.reported = Instant::now();
        let (station, now) = (&shared.station, clock::now());
        let mut counters: BTreeMap<_, _> = COUNTERS.iter().map(|&it| (it.to_owned(), 0)).collect();
        counters.extend(lock(&shared.counters).iter().map(|(&it, &count)| (it.to_owned(), count)));
        let agent = shared.agent();
        for standing in [Standing::Confirmed, Standing::Contradicted, Standing::Unverified] {
            counters.insert(format!("hops_{}", name_of(standing)), agent.hops_judged(standing));
        }
        let (findings, is_complete) = (agent.findings(), agent.is_warm(now));
        let (blind_spots, overflow) = (agent.blind_spots(now), agent.overflow(now));
        drop(agent);

        match overflow {
            Some(full) => station.warn("overflow", &format!("{full}: see [limits]")),
            None => station.recover("overflow", "the tables have room again"),
        }
        self.check_routers(shared, &counters);
        self.check_peers(shared);
        station.update_health(|health| {
            health.counters.extend(counters);
            health.blind_spots = blind_spots;
        });
        let (name, domain) = (&station.settings().name, station.settings().domain.clone());
        let standing = findings.into_iter().map(|finding| life::Standing {
            finding,
            sensors: vec![name.clone()],
            accepted: None,
            frames: Vec::new(),
        });
        station.review(Review { domain, standing: standing.collect(), is_complete });
    }

    fn check_routers(&mut self, shared: &Shared, counters: &BTreeMap<String, u64>) {
        let (station, routers) = (&shared.station, &shared.config.settings.routers);
        for (index, router) in routers.iter().enumerate() {
            let State { up_since, ended } = lock(&shared.bmp_sessions[index].state).clone();
            let (key, name) = (format!("bmp {index}"), &router.name);
            // A session that fails again and again is one problem.
            if up_since.is_some_and(|since| since.elapsed() >= STEADY) {
                station.recover(&key, &format!("{name}'s BMP session is up"));
            } else if let Some(why) = ended {
                station.warn(&key, &format!("{name}'s BMP session has ended: {why}"));
            } else if up_since.is_none() && self.started.elapsed() >= GRACE {
                station.warn(&key, &format!("{name} opens no BMP session, so hops are unverified"));
            }
        }
        let quiet_for = |seen: &mut (u64, Instant), name: &str| {
            if seen.0 != counters[name] {
                *seen = (counters[name], Instant::now());
            }
            seen.1.elapsed()
        };
        let delay = routers.iter().map(|router| router.flow_delay).max().unwrap_or_default();
        if quiet_for(&mut self.flows, "flows_on_links") >= GRACE + delay {
            station.warn("flows", "no flow record shows traffic on any of the routers' links");
        } else {
            station.recover("flows", "flow records show traffic on the links again");
        }
        if quiet_for(&mut self.drops, "dropped") < GRACE && self.drops.0 > 0 {
            station.warn("drops", "flow records are dropped: raise net.core.rmem_max");
        } else {
            station.recover("drops", "flow records are no longer dropped");
        }
    }

    fn check_peers(&mut self, shared: &Shared) {
        let (station, roll) = (&shared.station, shared.directory.roll());
        self.peers.retain(|asn, _| {
            let is_kept = roll.peers.contains_key(asn);
            if !is_kept {
                station.recover(&format!("peer {asn}"), &format!("{asn} is no longer a peer"));
            }
            is_kept
        });
        for (&asn, peer) in &roll.peers {
            let (key, is_connected) = (format!("peer {asn}"), peer.is_connected());
            let known = self.peers.entry(asn).or_insert((false, Instant::now()));
            if known.0 != is_connected {
                *known = (is_connected, Instant::now());
                if is_connected {
                    station.note(&format!("in session with {asn}"));
                    station.recover(&key, &format!("{asn} can be asked again"));
                }
            } else if !is_connected && known.1.elapsed() >= GRACE {
                let why = lock(&peer.trouble).clone();
                let why = why.unwrap_or_else(|| "it has not connected".to_owned());
                station.warn(&key, &format!("there is no session with {asn}: {why}"));
            }
        }
    }
}
