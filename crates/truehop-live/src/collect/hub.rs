//! The one thread that changes what the collector holds.
//!
//! It takes all the letters that wait, saves their reports and the findings that follow in one
//! transaction, and only then answers. A report that comes again changes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use truehop_core::Timestamp;

use super::domain::{Domain, Hint};
use super::door::Letter;
use super::joint::{Joint, Parcel};
use super::latecomers::Latecomers;
use super::roll::Roll;
use super::sensor::{Held, MOST_OPEN, Sensor};
use super::{Networks, Settings};
use crate::clock;
use crate::error::{Context, Result};
use crate::health::Health;
use crate::record::{Filter, State};
use crate::station::Station;
use crate::store::{ReportChanges, Store};
use crate::uplink::message::{Message, Receipt, Status};

const TICK: Duration = Duration::from_millis(250);
const ROUND: Duration = Duration::from_secs(1);
/// Domains are reviewed this often without news, for reminders and acceptances that run out.
const ROUNDS_BETWEEN_REVIEWS: u64 = 5;
const ROUNDS_BETWEEN_PRUNINGS: u64 = 3600;
const MOST_LETTERS: usize = 1024;
/// The time between the statuses of a sensor that relays frames, or owes reports.
const BRISK: Duration = Duration::from_secs(2);
/// Without a network file, frames serve only to draw a domain, and only a small one.
const MOST_SENSORS_DRAWN: usize = 32;

pub(super) struct Hub<'a> {
    station: &'a Station,
    settings: Settings,
    networks: Arc<Networks>,
    sensors: BTreeMap<String, Sensor>,
    domains: BTreeMap<String, Domain>,
    /// How many sensors each domain has.
    sizes: BTreeMap<String, usize>,
    /// What has changed since the last review: in the store, and in which domains.
    changes: ReportChanges,
    changed: BTreeSet<String>,
    is_saved: bool,
    latecomers: Latecomers,
    roll: Roll,
    joint: Joint,
    rounds: u64,
    next_round: Instant,
}

impl<'a> Hub<'a> {
    pub(super) fn open(
        station: &'a Station,
        settings: Settings,
        networks: Networks,
    ) -> Result<Self> {
        let networks = Arc::new(networks);
        let mut hub = Self {
            station,
            settings,
            joint: Joint::start(station.clone(), Arc::clone(&networks))?,
            networks,
            sensors: BTreeMap::new(),
            domains: BTreeMap::new(),
            sizes: BTreeMap::new(),
            changes: ReportChanges::default(),
            changed: BTreeSet::new(),
            is_saved: true,
            latecomers: Latecomers::default(),
            roll: Roll::default(),
            rounds: 0,
            next_round: Instant::now(),
        };
        hub.load().context("cannot read the sensors' reports")?;
        hub.review();
        Ok(hub)
    }

    fn load(&mut self) -> Result<()> {
        let Self { station, settings, .. } = self;
        for health in station.read_store(Store::sensors)? {
            if settings.retired.contains(&health.sensor) {
                self.changes.sensors.insert(health.sensor, None);
            } else if settings.serves(&health.domain) {
                station.set_health_of(health.clone());
                self.sensors.insert(health.sensor.clone(), Sensor::new(health));
            }
        }
        for (name, json) in station.read_store(Store::open_reports)? {
            let held: Held = serde_json::from_str(&json)?;
            if !settings.retired.contains(&name) {
                self.changed.insert(held.record.domain.clone());
            }
            if let Some(sensor) = self.sensors.get_mut(&name) {
                sensor.reports.insert(held.record.id.clone(), held);
            }
        }
        for state in [State::Open, State::Accepted] {
            for record in station.records(&Filter { state: Some(state), ..Filter::default() })? {
                self.changed.insert(record.domain.clone());
                let hint = Hint { finding: record.finding, frames: Vec::new() };
                self.domains.entry(record.domain).or_default().kept.push(hint);
            }
        }
        Ok(())
    }

    pub(super) fn set_networks(&mut self, networks: Networks) {
        self.networks = Arc::new(networks);
        self.joint.set_networks(Arc::clone(&self.networks));
    }

    /// Waits a moment for letters, answers them, and does what is due.
    pub(super) fn take_turn(&mut self, letters: &Receiver<Letter>) {
        let letters = letters.recv_timeout(TICK).into_iter().chain(letters.try_iter());
        let (mut replies, mut reports) = (Vec::new(), 0);
        for Letter { sensor, message, arrived, reply } in letters.take(MOST_LETTERS) {
            reports += message.reports.len();
            replies.push((reply, self.take(&sensor, message, arrived)));
        }
        for (domain, hints) in self.joint.conclusions() {
            if let Some(known) = self.domains.get_mut(&domain) {
                known.joint = hints;
                self.changed.insert(domain);
            }
        }
        if Instant::now() >= self.next_round {
            self.do_round();
        }
        self.review();
        self.station.count("messages", replies.len());
        self.station.count("reports", reports);
        for (reply, mut receipt) in replies {
            receipt.error = (!self.is_saved).then(|| "it cannot write its store".to_owned());
            let _ = reply.sender.send(receipt);
        }
    }

    fn do_round(&mut self) {
        self.roll.call(self.station, self.sensors.values(), self.settings.silence);
        self.sizes.clear();
        for sensor in self.sensors.values() {
            *self.sizes.entry(sensor.health.domain.clone()).or_default() += 1;
        }
        if self.rounds.is_multiple_of(ROUNDS_BETWEEN_REVIEWS) {
            self.changed.extend(self.domains.keys().cloned());
        }
        if self.rounds.is_multiple_of(ROUNDS_BETWEEN_PRUNINGS) {
            // A store that cannot be written says so when it is next saved.
            let _ = self.station.read_store(Store::prune_reports);
        }
        self.rounds += 1;
        self.next_round = Instant::now() + ROUND;
    }

    fn take(&mut self, name: &str, message: Message, arrived: Timestamp) -> Receipt {
        let Message { domain, sent, reports, status } = message;
        let sensor = self.sensors.entry(name.to_owned()).or_insert_with(|| {
            let (sensor, domain) = (name.to_owned(), domain.clone());
            let health = Health { sensor, domain, updated: arrived, ..Health::default() };
            self.changes.sensors.insert(name.to_owned(), Some(health.clone()));
            self.station.set_health_of(health.clone());
            Sensor::new(health)
        });
        let issued = status.as_ref().and_then(|status| sensor.punch(status));
        sensor.set_clock(sent, arrived);
        let reports: Vec<_> = reports.into_iter().map(|json| sensor.read(json, &domain)).collect();
        let key = format!("reports of {name}");
        if !reports.is_empty() && reports.iter().all(Result::is_ok) {
            self.station.recover(&key, &format!("the reports of {name} can be read again"));
        }
        for report in reports {
            match report {
                Ok(held) => self.take_report(name, held, issued.is_some()),
                Err(error) => {
                    let error = error.to_string();
                    self.station
                        .complain(&key, &format!("a report of {name} is lost: {error:.300}"));
                }
            }
        }
        let mut receipt = match status.zip(issued) {
            Some((status, issued)) => {
                self.take_status(name, &domain, status, [sent, issued, arrived])
            }
            None => Receipt::default(),
        };
        let size = self.sizes.get(&domain).copied().unwrap_or(0);
        receipt.wants_frames = self.networks.contains_key(&domain) || size <= MOST_SENSORS_DRAWN;
        if issued.is_some() {
            let usual = self.settings.silence / 3;
            let is_brisk = receipt.wants_frames || !receipt.wanted.is_empty();
            let wait = if is_brisk { usual.min(BRISK) } else { usual };
            receipt.wait_millis = wait.as_millis().try_into().unwrap_or(u64::MAX);
        }
        receipt.ticket.clone_from(&self.sensors[name].ticket.0);
        receipt
    }

    fn take_status(
        &mut self,
        name: &str,
        domain: &str,
        mut status: Status,
        [sent, issued, arrived]: [Timestamp; 3],
    ) -> Receipt {
        let Some(sensor) = self.sensors.get_mut(name) else { return Receipt::default() };
        let wanted = sensor.compare(&status);
        // It has lost its store, and has not found the lie again in all this time.
        let is_lost =
            |held: &&mut Held| held.missed.is_some_and(|it| it.elapsed() > self.settings.silence);
        for held in sensor.reports.values_mut().filter(is_lost) {
            held.record.resolved = Some(arrived);
            self.changed.insert(held.record.domain.clone());
        }
        let before = (sensor.health.domain.clone(), sensor.health.role.clone());
        sensor.set_health(std::mem::take(&mut status.health), domain, arrived);
        if (&before.0, &before.1) != (&sensor.health.domain, &sensor.health.role) {
            let health = Health { problems: Vec::new(), ..sensor.health.clone() };
            self.changes.sensors.insert(name.to_owned(), Some(health));
        }
        self.station.set_health_of(sensor.health.clone());
        if let Some(heard) = status.heard {
            let sent_between = (issued + Duration::from_micros(status.held_micros), arrived);
            let (sensor, domain) = (name.to_owned(), domain.to_owned());
            self.joint.send(Parcel { sensor, domain, heard, sent, sent_between });
        }
        Receipt { wanted, ..Receipt::default() }
    }

    /// `is_fresh` if it came with a ticket, and so is no copy from the past.
    fn take_report(&mut self, name: &str, mut held: Held, is_fresh: bool) {
        let key = (name.to_owned(), held.record.id.clone());
        let reports = &self.sensors[name].reports;
        if let Some(known) = reports.get(&key.1) {
            if known.record.revision >= held.record.revision {
                return;
            }
            let seen = held.record.finding.last_seen;
            held.echo_until = known.echo_until.filter(|&until| seen <= Some(until));
            self.changed.insert(known.record.domain.clone());
        } else {
            let ended = self.station.read_store(|store| store.report_revision(&key));
            // Only the sensor itself can say that one which it seemed to have lost is still open.
            let is_revived = is_fresh && !held.has_ended();
            let is_past = |revision: i64| revision - i64::from(is_revived) >= held.revision();
            let open = reports.values().filter(|known| !known.has_ended()).count();
            let has_room = open < MOST_OPEN || held.has_ended();
            if ended.ok().flatten().is_some_and(is_past) || !has_room {
                return;
            }
            // A lie that stopped and began again while we were away is two findings.
            let finding = &held.record.finding;
            let is_earlier =
                |known: &Held| known.has_ended() && known.record.finding.has_same_cause(finding);
            if reports.values().any(is_earlier) {
                self.review();
            }
            held.echo_until = self.latecomers.place(self.station, &held, clock::now());
        }
        self.changed.insert(held.record.domain.clone());
        let held = self.sensors.get_mut(name).map(|sensor| sensor.hold(held));
        if let Some(held) = held.filter(|held| !held.has_ended()) {
            let row = (held.revision(), Some(serde_json::json!(held).to_string()));
            self.changes.reports.insert(key, row);
        }
    }

    /// Tells the station what holds in the domains that have changed. Reports that have ended
    /// stand in one review and are gone from the next, so each is seen however late it came.
    fn review(&mut self) {
        // A domain that has moved to another collector stays as it was left.
        self.changed.retain(|domain| self.settings.serves(domain));
        if self.changed.is_empty() && self.changes.is_empty() && self.is_saved {
            return;
        }
        let changed = std::mem::take(&mut self.changed);
        let mut by_domain: BTreeMap<&str, Vec<&Held>> =
            changed.iter().map(|domain| (domain.as_str(), Vec::new())).collect();
        let all = self.sensors.values().flat_map(|sensor| sensor.reports.values());
        for held in all.filter(|held| held.echo_until.is_none()) {
            if let Some(list) = by_domain.get_mut(held.record.domain.as_str()) {
                list.push(held);
            }
        }
        let mut reviews = Vec::new();
        for (name, mut held) in by_domain {
            let domain = self.domains.entry(name.to_owned()).or_default();
            reviews.push(domain.review(name, &held, self.networks.get(name)));
            let ended: Vec<_> = held.extract_if(.., |held| held.has_ended()).collect();
            if !ended.is_empty() {
                domain.kept.extend(
                    ended.into_iter().map(|held| Hint {
                        finding: held.record.finding.clone(),
                        frames: Vec::new(),
                    }),
                );
                reviews.push(domain.review(name, &held, self.networks.get(name)));
            }
            if held.is_empty() {
                self.domains.remove(name);
            }
        }
        for (name, sensor) in &mut self.sensors {
            sensor.reports.retain(|id, held| {
                if held.has_ended() {
                    self.changes
                        .reports
                        .insert((name.clone(), id.clone()), (held.revision(), None));
                }
                !held.has_ended()
            });
        }
        self.is_saved = self.station.review_all(reviews, std::mem::take(&mut self.changes));
        self.latecomers = Latecomers::default();
    }
}
