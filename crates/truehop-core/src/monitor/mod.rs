//! Runs the checks of an audit on a stream that does not end, and says what holds now.

mod continuity;
mod crowds;
mod flood;

use std::time::Duration;

use continuity::Continuity;
use crowds::Crowds;
use flood::Flood;

use crate::Timestamp;
use crate::audit::LONGEST_STEP_BACK;
use crate::finding::Finding;
use crate::ledger::Sweep;
use crate::network::Network;
use crate::picture::Picture;
use crate::present::{Hearing, Present};
use crate::protocol::{ProtocolChecks, Route};
use crate::rip::{Packet, Tap};
use crate::stretch::{self, Stretch};

/// A packet that is later than this counts as heard now. Else its sender would look silent.
const LONGEST_DELAY: Duration = Duration::from_secs(2);

/// A watch on RIP traffic. All that it remembers is bounded, and expires.
///
/// Give it packets with [`observe`](Self::observe), and ask for a [`review`](Self::review) about
/// once a second, also while no packets come. Tell it whenever packets may have been missed, or it
/// will take the routers to have been silent.
pub struct Monitor {
    protocol: ProtocolChecks,
    routes: Vec<Route>,
    stretch: Stretch,
    /// The latest time of a packet or a review, and that of the latest review.
    now: Option<Timestamp>,
    reviewed: Timestamp,
    swept: Timestamp,
    hearing: Hearing,
    flood: Option<Flood>,
    crowds: Crowds,
    continuity: Continuity,
}

/// All that holds at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Review {
    /// What is false. Proven findings come first, then the rest, each in the order they began.
    pub findings: Vec<Finding>,
    /// What is false, but accepted in the network's description, each with the reason given.
    pub accepted: Vec<(Finding, String)>,
    /// Whether whatever is missing has stopped. A new monitor has to listen for as long as its
    /// slowest check takes before it can say so, unless it was told what to [`Monitor::resume`].
    pub is_complete: bool,
}

impl Default for Monitor {
    fn default() -> Self {
        Self::with_stretch(Stretch::default())
    }
}

impl Monitor {
    /// A monitor that knows nothing of the network.
    pub fn new() -> Self {
        Self::default()
    }

    /// A monitor that holds the traffic to a description of the network.
    pub fn with_network(network: Network) -> Self {
        Self::with_stretch(Stretch::with_network(network))
    }

    fn with_stretch(mut stretch: Stretch) -> Self {
        match &mut stretch.sensor {
            Some(sensor) => sensor.bound(&mut stretch.ledger),
            None => stretch.ledger.add_door(0),
        }
        Self {
            protocol: ProtocolChecks::default(),
            routes: Vec::new(),
            stretch,
            now: None,
            reviewed: Timestamp::default(),
            swept: Timestamp::default(),
            hearing: Hearing::default(),
            flood: None,
            crowds: Crowds::default(),
            continuity: Continuity::default(),
        }
    }

    /// Takes over all the findings that were open when an earlier monitor ended. Each goes on
    /// holding until its check has had the time to find it again, so every review is complete.
    pub fn resume(&mut self, open: Vec<Finding>) {
        self.continuity.resume(open);
    }

    /// Goes on with another description. The findings are resumed, and so they end only once the
    /// new description is seen to explain them.
    pub fn set_network(&mut self, network: Network) {
        if !self.stretch.sensor.as_mut().is_some_and(|sensor| sensor.adopt(&network)) {
            if let (Some(now), Some(sensor)) = (self.now, &self.stretch.sensor) {
                let ledger = &self.stretch.ledger;
                let present = Present::new(now, ledger, &self.hearing);
                self.continuity.expect(sensor.silences_to_come(ledger, present));
            }
            self.start_again(Stretch::with_network(network));
        }
    }

    /// The description that the traffic is held to.
    pub fn network(&self) -> Option<&Network> {
        self.stretch.network()
    }

    /// Takes in the next packet. Packets should come in the order of their times.
    ///
    /// Returns whether it says anything new. Findings quote such packets, and each sender's latest.
    pub fn observe(&mut self, packet: &Packet) -> bool {
        let now = self.move_to(packet.time);
        if now.since(packet.time) > LONGEST_DELAY {
            return self.observe(&Packet { time: now, ..packet.clone() });
        }
        self.protocol.inspect(packet, &mut self.routes);
        if self.stretch.sensor.is_some() {
            self.routes.extend(self.protocol.zero_metrics());
        }
        let mut is_news = self.protocol.take_news();
        if self.routes.is_empty() {
            return is_news;
        }
        is_news |= self.stretch.observe(packet, &mut self.routes);
        let ledger = &self.stretch.ledger;
        is_news |= ledger.latest_entries().iter().any(|entry| entry.metric != entry.previous);
        if is_news && ledger.has_tap(packet.tap.id) {
            self.hearing.add(&packet.tap);
        }
        self.note_refusal(packet) || is_news
    }

    /// Notes that packets were missed on some taps, at some time up to `now`. This also ends
    /// [`note_deafness`](Self::note_deafness).
    ///
    /// Nothing is concluded from what was not heard, and the findings that were seen there go on
    /// holding until their checks have had the time to find them again.
    pub fn note_loss(&mut self, now: Timestamp, is_affected: impl Fn(&Tap) -> bool) {
        self.lose(now, false, is_affected);
    }

    /// Notes that some taps hear nothing from now on, until [`note_loss`](Self::note_loss).
    pub fn note_deafness(&mut self, now: Timestamp, is_affected: impl Fn(&Tap) -> bool) {
        self.lose(now, true, is_affected);
    }

    /// Lets time pass up to `now`, and says what holds then. If the clock has gone back, the
    /// monitor starts again and resumes its findings.
    pub fn review(&mut self, now: Timestamp) -> Review {
        let is_behind_packets = self.now.is_some_and(|ours| ours.since(now) > LONGEST_STEP_BACK);
        if self.reviewed.since(now) > LONGEST_DELAY || is_behind_packets {
            self.start_again(self.stretch.afresh());
        }
        self.reviewed = now;
        let now = self.move_to(now);
        self.expire(now);

        let present = Present::new(now, &self.stretch.ledger, &self.hearing);
        let Stretch { ledger, strong, sensor, .. } = &mut self.stretch;
        let mut findings = sensor.as_mut().map_or(Vec::new(), |it| it.review(ledger, present));
        if let Some(strong) = strong {
            stretch::add_unexplained(&mut findings, strong.review(ledger));
        }
        let mut faults = self.protocol.review(present);
        self.stretch.place_faults(&mut faults, &mut findings);
        findings.extend(faults);
        self.crowds.fold(&mut findings, now);
        findings.extend(self.flood.as_ref().map(Flood::finding));
        self.continuity.join(&mut findings, &self.stretch, present);

        let (findings, accepted) = self.stretch.sort_out(findings);
        Review { findings, accepted, is_complete: self.continuity.is_complete(present) }
    }

    /// What it cannot see from where it is, a sentence each. This costs more than a review.
    pub fn blind_spots(&self) -> Vec<String> {
        let Stretch { now, ledger, strong, sensor } = &self.stretch;
        let mut sentences = now.map_or(Vec::new(), |now| {
            let present = Present::new(now, ledger, &self.hearing);
            match (sensor, strong) {
                (Some(sensor), _) => sensor.blind_spots(ledger, present),
                (None, strong) => {
                    strong.iter().flat_map(|it| it.blind_spots(ledger, present)).collect()
                }
            }
        });
        sentences.extend(self.protocol.blind_spots(&foldhash::HashSet::default()));
        sentences
    }

    /// The routers and links, as described or as the traffic shows them. This costs more than a
    /// review.
    pub fn picture(&self) -> Picture {
        Picture { histories: Vec::new(), ..self.stretch.picture(self.continuity.findings()) }
    }

    /// The update period in use, as far as it is known.
    pub fn period(&self) -> Duration {
        self.stretch.ledger.period()
    }

    /// How long the routers believe a route that is not repeated.
    pub fn timeout(&self) -> Duration {
        self.stretch.ledger.timeout(self.period())
    }

    /// Forgets what has expired by `now`, and concludes nothing.
    pub(crate) fn pass_time(&mut self, now: Timestamp) {
        let now = self.move_to(now);
        self.expire(now);
    }

    fn move_to(&mut self, time: Timestamp) -> Timestamp {
        if self.now.is_none() {
            self.hearing.start(time);
        }
        *self.now.insert(self.now.map_or(time, |now| now.max(time)))
    }

    fn lose(&mut self, now: Timestamp, goes_on: bool, is_affected: impl Fn(&Tap) -> bool) {
        let now = self.move_to(now);
        self.hearing.lose(now, goes_on, is_affected);
        if goes_on {
            self.continuity.expect_nothing();
        }
        if let Some(strong) = &mut self.stretch.strong {
            strong.lose_track();
        }
        if let Some(sensor) = &mut self.stretch.sensor {
            sensor.lose_track();
        }
    }

    fn start_again(&mut self, stretch: Stretch) {
        let continuity = std::mem::take(&mut self.continuity);
        *self = Self { continuity, ..Self::with_stretch(stretch) };
    }

    fn expire(&mut self, now: Timestamp) {
        self.review_flood(now);
        let present = Present::new(now, &self.stretch.ledger, &self.hearing);
        self.protocol.expire(present);
        let Stretch { now: Some(latest), ledger, strong, sensor } = &mut self.stretch else {
            return;
        };
        *latest = now;
        if let Some(strong) = strong {
            strong.expire(present);
        }
        if let Some(sensor) = sensor {
            sensor.expire(ledger, present);
        }
        if now.since(self.swept) >= present.hold() {
            self.swept = now;
            let needed = self.needed_speakers();
            let sweep = self.stretch.ledger.sweep_old(present, &needed);
            self.follow(sweep);
        }
    }

    fn needed_speakers(&self) -> Vec<bool> {
        let Stretch { ledger, sensor, .. } = &self.stretch;
        sensor.as_ref().map_or(Vec::new(), |sensor| sensor.needed_speakers(ledger))
    }

    fn follow(&mut self, sweep: Option<Sweep>) {
        let Some(sweep) = sweep else { return };
        let Stretch { ledger, strong, sensor, .. } = &mut self.stretch;
        if let Some(strong) = strong {
            strong.follow(&sweep);
        }
        if let Some(sensor) = sensor {
            sensor.follow(ledger, &sweep);
        }
        self.hearing.sweep(ledger);
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Monitor").field("now", &self.now).finish_non_exhaustive()
    }
}
