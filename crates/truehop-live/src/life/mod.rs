//! Gives findings a life, by comparing what holds now with what held before. No I/O.

#[cfg(test)]
pub(crate) mod tests;

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use truehop_core::Timestamp;
use truehop_core::finding::Finding;

use crate::alert::Event;
use crate::record::{Acceptance, Frame, Record, State, new_id};

/// The most findings that are open or accepted at once, in all domains together.
pub(crate) const MOST_CURRENT: usize = 10_000;
/// A finding whose only news is that it was seen again is stored this often.
const REFRESH: Duration = Duration::from_secs(5);
/// A lie that spreads prefix by prefix alerts no more often than this.
const SPREAD_ALERT_GAP: Duration = Duration::from_secs(300);

/// All that holds now in one routing domain.
pub(crate) struct Review {
    pub domain: String,
    pub standing: Vec<Standing>,
    /// Whether what is missing has stopped. After a start or a reload a daemon has to listen for a
    /// while before it knows that.
    pub is_complete: bool,
}

/// A finding that holds now.
pub(crate) struct Standing {
    pub finding: Finding,
    pub sensors: Vec<String>,
    /// The reason, if the network file accepts it.
    pub accepted: Option<String>,
    /// Its evidence. Frames that were given before may be given again or left out.
    pub frames: Vec<Frame>,
}

/// A record to store, and the alert that it calls for.
pub(crate) struct Change {
    pub record: Record,
    pub event: Option<Event>,
    pub frames: Vec<Frame>,
}

/// The records that are open or accepted.
#[derive(Default)]
pub(crate) struct Lives {
    domains: HashMap<String, Vec<Life>>,
    /// How often to say that a finding is still going.
    reminder: Option<Duration>,
}

struct Life {
    record: Record,
    stored: Timestamp,
    alerted: Timestamp,
    has_spread: bool,
}

impl Lives {
    pub(crate) fn new(records: Vec<Record>, reminder: Option<Duration>, now: Timestamp) -> Self {
        let mut lives = Self { reminder, ..Self::default() };
        for record in records {
            lives.domains.entry(record.domain.clone()).or_default().push(Life::new(record, now));
        }
        lives
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = &Record> {
        self.domains.values().flatten().map(|life| &life.record)
    }

    /// Returns the changes, and the number of new findings for which there was no room.
    pub(crate) fn review(&mut self, review: Review, now: Timestamp) -> (Vec<Change>, usize) {
        let room = MOST_CURRENT.saturating_sub(self.domains.values().map(Vec::len).sum());
        let lives = self.domains.entry(review.domain.clone()).or_default();
        let partners = pair_up(lives, &review.standing);
        let paired: HashSet<usize> = partners.iter().flatten().copied().collect();
        let mut changes = Vec::new();

        for (index, life) in lives.iter_mut().enumerate() {
            // Two findings that turn out to be one have not stopped.
            let goes_on = |standing: &Standing| life.is_about(&standing.finding);
            let is_missing = !paired.contains(&index) && life.record.resolved.is_none();
            if review.is_complete && is_missing && !review.standing.iter().any(goes_on) {
                changes.push(life.resolve(now));
            }
        }
        let mut newcomers = 0;
        for (standing, partner) in review.standing.into_iter().zip(partners) {
            if let Some(index) = partner {
                changes.extend(lives[index].go_on(standing, self.reminder, now));
                continue;
            }
            newcomers += 1;
            if newcomers <= room {
                let change = open(&review.domain, standing, now);
                lives.push(Life::new(change.record.clone(), now));
                changes.push(change);
            }
        }
        lives.retain(|life| life.record.state != State::Resolved);
        (changes, newcomers.saturating_sub(room))
    }

    /// Accepts a finding, so that it raises no alert while it lasts or when it comes back. With
    /// no reason, takes that back.
    pub(crate) fn accept(
        &mut self,
        stored: Record,
        reason: Option<String>,
        now: Timestamp,
    ) -> Change {
        let lives = self.domains.entry(stored.domain.clone()).or_default();
        let index = lives.iter().position(|life| life.record.id == stored.id);
        let mut record = index.map_or(stored, |index| lives.remove(index).record);
        let was_accepted = record.accepted.is_some();
        record.accepted = reason.map(|reason| acceptance(&record.finding, reason, false, now));
        record.revise();
        if record.state != State::Resolved {
            lives.push(Life::new(record.clone(), now));
        }
        let event = match (was_accepted, record.state) {
            (false, State::Accepted) => Some(Event::Accepted),
            (true, State::Open) => Some(Event::Ongoing),
            _ => None,
        };
        Change { record, event, frames: Vec::new() }
    }
}

/// The life that each standing finding continues. Closer likenesses choose first.
fn pair_up(lives: &[Life], standing: &[Standing]) -> Vec<Option<usize>> {
    let likenesses: [fn(&Finding, &Finding) -> bool; 3] = [
        |a, b| a.check == b.check && a.router == b.router && a.destinations == b.destinations,
        |a, b| a.check == b.check,
        |_, _| true,
    ];
    let mut partners = vec![None; standing.len()];
    let mut free: Vec<usize> = (0..lives.len()).collect();
    for is_like in likenesses {
        for (partner, Standing { finding, .. }) in partners.iter_mut().zip(standing) {
            let fits = |&index: &usize| {
                is_like(&lives[index].record.finding, finding) && lives[index].is_about(finding)
            };
            if partner.is_none() {
                *partner = free.iter().position(fits).map(|place| free.remove(place));
            }
        }
    }
    partners
}

fn open(domain: &str, standing: Standing, now: Timestamp) -> Change {
    let Standing { finding, sensors, accepted, frames } = standing;
    let event = accepted.is_none().then_some(Event::Opened);
    let mut record = Record {
        id: new_id(),
        revision: 0,
        state: State::Open,
        domain: domain.to_owned(),
        sensors,
        opened: now,
        resolved: None,
        accepted: accepted.map(|reason| acceptance(&finding, reason, true, now)),
        finding,
    };
    record.revise();
    Change { record, event, frames }
}

fn acceptance(
    finding: &Finding,
    reason: String,
    in_network_file: bool,
    time: Timestamp,
) -> Acceptance {
    Acceptance { time, reason, in_network_file, destinations: finding.destinations.clone() }
}

fn has_more(destinations: &[String], known: &[String]) -> bool {
    destinations != known && {
        let known: HashSet<_> = known.iter().collect();
        destinations.iter().any(|destination| !known.contains(destination))
    }
}

impl Life {
    fn new(record: Record, now: Timestamp) -> Self {
        Self { record, stored: now, alerted: now, has_spread: false }
    }

    fn is_about(&self, finding: &Finding) -> bool {
        let ours = &self.record.finding;
        // What was accepted and has stopped covers only its own return.
        let is_dormant = self.record.resolved.is_some();
        (!is_dormant || ours.check == finding.check) && ours.has_same_cause(finding)
    }

    fn resolve(&mut self, now: Timestamp) -> Change {
        let event = self.record.accepted.is_none().then_some(Event::Resolved);
        self.record.resolved = Some(now);
        // The network file will accept it again, so there is nothing to remember.
        self.record.accepted.take_if(|acceptance| acceptance.in_network_file);
        self.change(event, Vec::new(), now)
    }

    fn go_on(
        &mut self,
        standing: Standing,
        reminder: Option<Duration>,
        now: Timestamp,
    ) -> Option<Change> {
        let Standing { mut finding, mut sensors, accepted, frames } = standing;
        // Their reports end one by one, and the record keeps all who saw it.
        sensors.extend(self.record.sensors.iter().cloned());
        sensors.sort();
        sensors.dedup();
        let was_accepted = self.record.accepted.is_some();
        let was_dormant = self.record.resolved.take().is_some();
        self.follow_acceptance(&finding, accepted, now);

        let known = &self.record.finding;
        // A daemon that has restarted did not see how it began.
        if !was_dormant {
            finding.first_seen = known.first_seen.into_iter().chain(finding.first_seen).min();
        }
        let is_sharper =
            finding.verdict > known.verdict || (finding.router.is_some() && known.router.is_none());
        let is_cleared =
            known.router.is_some() && finding.router.is_none() && finding.candidates.is_empty();
        self.has_spread |= has_more(&finding.destinations, &known.destinations);
        let quiet_for = now.since(self.alerted);
        let is_news = is_sharper
            || (is_cleared && !was_dormant)
            || (self.has_spread && quiet_for >= SPREAD_ALERT_GAP)
            || reminder.is_some_and(|reminder| quiet_for >= reminder);
        let event = match (was_accepted, self.record.accepted.is_some()) {
            (false, true) => Some(Event::Accepted),
            (true, false) => Some(Event::Opened),
            (false, false) if is_news => Some(Event::Ongoing),
            _ => None,
        };
        let blame = |found: &Finding| (found.check, found.router.clone(), found.candidates.len());
        let is_due = event.is_some()
            || was_dormant
            || blame(&finding) != blame(known)
            || sensors != self.record.sensors
            || (finding != *known && now.since(self.stored) >= REFRESH);
        is_due.then(|| {
            (self.record.finding, self.record.sensors) = (finding, sensors);
            self.change(event, frames, now)
        })
    }

    fn follow_acceptance(&mut self, finding: &Finding, in_file: Option<String>, now: Timestamp) {
        let accepted = &mut self.record.accepted;
        accepted.take_if(|known| match &in_file {
            _ if !known.in_network_file => has_more(&finding.destinations, &known.destinations),
            reason => reason.as_ref() != Some(&known.reason),
        });
        if accepted.is_none() {
            *accepted = in_file.map(|reason| acceptance(finding, reason, true, now));
        }
    }

    fn change(&mut self, event: Option<Event>, frames: Vec<Frame>, now: Timestamp) -> Change {
        self.record.revise();
        self.stored = now;
        if event.is_some() {
            (self.alerted, self.has_spread) = (now, false);
        }
        Change { record: self.record.clone(), event, frames }
    }
}
