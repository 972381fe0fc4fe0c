//! Tells a replayed sequence number from the honest ways in which a count falls.
//!
//! A low number alone proves nothing: the daemon may have restarted, or its clock stepped back.
//! What follows decides. After a restart the count climbs from the low number, and after a replay
//! it goes on from the high one.

use std::time::Duration;

use super::fault::Fault;
use super::ledger::{self, Ledger, Tally};
use crate::Timestamp;
use crate::finding::Sighting;
use crate::rip::{DEFAULT_PERIOD, Packet};

/// A sender that has not gone back to its old ways after three updates has changed for good.
pub(super) const SETTLING_TIME: Duration = Duration::from_secs(90);
/// How late a capture may show a packet, or a second copy of it.
const REORDERING_TIME: Duration = Duration::from_secs(2);
/// Numbers from here up may be Unix time.
const CLOCK_NUMBERS: u32 = 100_000_000;
/// How many packets a starting daemon may send, on all its interfaces, beyond its usual pace.
const STARTUP_BURST: f64 = 100.0;
/// A rise this large is a clock being set, which says nothing of the sender's pace.
const LEAP: u32 = 1 << 16;
/// A fall from this near the top to this near zero is the counter wrapping.
const WRAP_MARGIN: u32 = 1 << 16;

/// The numbers of one sender under one key.
#[derive(Debug)]
pub(super) struct Count {
    first: Mark,
    highest: Mark,
    largest_step: u32,
    /// The lowest number that can merely be late, and the mark that will next raise it.
    late_floor: u32,
    checkpoint: Mark,
    /// When the sender last asked for routes, as a daemon does when it starts.
    request: Option<Timestamp>,
    fall: Option<Box<Fall>>,
}

#[derive(Clone, Copy, Debug)]
struct Mark {
    number: u32,
    time: Timestamp,
    frame: u64,
}

/// A run of numbers below the highest, not yet explained.
#[derive(Debug)]
struct Fall {
    first: Mark,
    last: Mark,
    follows_request: bool,
    tally: Tally,
}

impl Mark {
    fn new(number: u32, packet: &Packet) -> Self {
        Self { number, time: packet.time, frame: packet.frame }
    }

    /// Numbers a second since `earlier`, if enough time has passed to tell.
    fn pace_since(self, earlier: Self) -> Option<f64> {
        let elapsed = self.time.since(earlier.time);
        (elapsed > REORDERING_TIME).then(|| self.rise_since(earlier) / elapsed.as_secs_f64())
    }

    fn rise_since(self, earlier: Self) -> f64 {
        self.number.saturating_sub(earlier.number).into()
    }

    /// How far this number is from where a count would be that ran on from `earlier`.
    fn miss_from(self, earlier: Self, pace: f64) -> f64 {
        (self.rise_since(earlier) - pace * self.time.since(earlier.time).as_secs_f64()).abs()
    }

    /// Shows the marked packet, which came from the same sender and tap as `sibling`.
    fn sighting(self, sibling: &Packet) -> Sighting {
        let quoted = ledger::sighting(sibling, format!("sequence number {}", self.number));
        Sighting { frame: self.frame, time: self.time, ..quoted }
    }
}

impl Count {
    pub(super) fn new(number: u32, packet: &Packet) -> Self {
        let mark = Mark::new(number, packet);
        let (first, highest, checkpoint) = (mark, mark, mark);
        Self {
            first,
            highest,
            largest_step: 0,
            late_floor: 0,
            checkpoint,
            request: None,
            fall: None,
        }
    }

    pub(super) fn note_request(&mut self, time: Timestamp) {
        self.request = Some(time);
        if let Some(fall) = &mut self.fall {
            fall.follows_request |= time.since(fall.first.time) <= REORDERING_TIME;
        }
    }

    /// Whether the response can be taken as current.
    pub(super) fn admit(&mut self, number: u32, packet: &Packet, ledger: &mut Ledger) -> bool {
        let mark = Mark::new(number, packet);
        let highest = self.highest;
        let wrapped = highest.number > u32::MAX - WRAP_MARGIN && number < WRAP_MARGIN;
        let capture_went_back = highest.time.since(mark.time) > REORDERING_TIME;
        if wrapped || capture_went_back {
            *self = Self::new(number, packet);
        } else if number > highest.number {
            match self.fall.take() {
                Some(fall) => self.resume(*fall, mark, packet, ledger),
                None => self.advance(mark),
            }
        } else if number < highest.number && !self.is_merely_late(mark) {
            ledger.has_news = true;
            return self.fall_to(mark, packet);
        }
        true
    }

    fn is_merely_late(&self, mark: Mark) -> bool {
        mark.number >= self.late_floor && mark.time.since(self.highest.time) <= REORDERING_TIME
    }

    fn advance(&mut self, mark: Mark) {
        if mark.time.since(self.highest.time) > REORDERING_TIME {
            (self.late_floor, self.checkpoint) = (self.highest.number + 1, mark);
        } else if mark.time.since(self.checkpoint.time) > REORDERING_TIME {
            (self.late_floor, self.checkpoint) = (self.checkpoint.number, mark);
        }
        match mark.number - self.highest.number {
            LEAP.. => self.first = mark,
            step => self.largest_step = self.largest_step.max(step),
        }
        self.highest = mark;
        self.request = None;
    }

    fn fall_to(&mut self, mark: Mark, packet: &Packet) -> bool {
        let fall = self.fall.get_or_insert_with(|| {
            let mut tally = Tally::new(Fault::Replay, packet);
            tally.sightings.push(self.highest.sighting(packet));
            let follows_request =
                self.request.is_some_and(|at| mark.time.since(at) <= SETTLING_TIME);
            Box::new(Fall { first: mark, last: mark, follows_request, tally })
        });
        fall.last = mark;
        fall.tally.add_packet(packet);
        let first = fall.first;
        if mark.number > first.number && mark.time.since(first.time) > SETTLING_TIME {
            *self = Self::new(mark.number, packet);
            return true;
        }
        fall.follows_request || self.could_start_at(first)
    }

    /// Judges a fall now that a number has passed the highest again.
    fn resume(&mut self, mut fall: Fall, mark: Mark, packet: &Packet, ledger: &mut Ledger) {
        let within_reach =
            mark.rise_since(fall.last) <= self.reach(mark.time.since(fall.last.time));
        // BIRD starts at 0 and then jumps to its clock, and a booting router sets its clock late.
        let restarted = if mark.number >= CLOCK_NUMBERS {
            fall.follows_request || (fall.first.number, fall.last.number) == (0, 0)
        } else {
            fall.follows_request && within_reach
        };
        if restarted || self.climbed_back(&fall, mark) {
            *self = Self::new(mark.number, packet);
            return;
        }
        // One address can have a count for each interface, which such a tap would interleave.
        if (within_reach && self.could_start_at(fall.first)) || packet.tap.mixes_interfaces {
            fall.tally.fault = Fault::ReplayOrRestart;
        }
        fall.tally.remark = Some(format!(
            "The count stood at {}, fell to {}, and then went on at {} rather than climbing back.",
            self.highest.number, fall.first.number, mark.number,
        ));
        fall.tally.sightings.push(mark.sighting(packet));
        ledger.absorb(fall.tally);
        self.advance(mark);
    }

    /// Whether `mark` continues the fallen count at least as well as it does the old one.
    fn climbed_back(&self, fall: &Fall, mark: Mark) -> bool {
        // Only a clock can fall by a little. A counter falls to its start, and rises in steps.
        let rises_in_steps = fall.follows_request
            || fall.last.number > fall.first.number
            || mark.number - fall.last.number <= self.largest_step;
        let is_possible =
            mark.number >= CLOCK_NUMBERS || (self.could_start_at(fall.first) && rises_in_steps);
        let pace = self.pace().or_else(|| fall.last.pace_since(fall.first)).unwrap_or(0.0);
        is_possible && mark.miss_from(fall.last, pace) <= 2.0 * mark.miss_from(self.highest, pace)
    }

    /// Judges a fall that the input ended on. Returns whether it could be decided.
    pub(super) fn finish(&self, ledger: &mut Ledger) -> bool {
        let Some(fall) = self.fall.as_ref().filter(|fall| !fall.follows_request) else {
            return true;
        };
        self.unexplained(fall).map(|tally| ledger.absorb(tally)).is_some()
    }

    /// The packets of a fall that nothing has explained in all the time that it was given.
    pub(super) fn overdue(&self, now: Timestamp) -> Option<Tally> {
        let is_overdue = |fall: &&Fall| now.since(fall.first.time) > SETTLING_TIME;
        self.unexplained(self.fall.as_deref().filter(is_overdue)?)
    }

    fn unexplained(&self, fall: &Fall) -> Option<Tally> {
        let may_be_restart = fall.follows_request
            || fall.last.number > fall.first.number
            || self.could_start_at(fall.first);
        (!may_be_restart).then(|| {
            let mut tally = fall.tally.clone();
            tally.fault = Fault::ReplayOrRestart;
            tally.remark = Some(format!(
                "The count stood at {} and fell to {}, with no request to mark a restart.",
                self.highest.number, fall.first.number,
            ));
            tally
        })
    }

    fn pace(&self) -> Option<f64> {
        self.highest.pace_since(self.first)
    }

    /// How far a daemon that has just started can count in this time.
    fn reach(&self, elapsed: Duration) -> f64 {
        STARTUP_BURST + 4.0 * self.pace().unwrap_or(0.0) * elapsed.max(DEFAULT_PERIOD).as_secs_f64()
    }

    /// Whether this could be the first number that the link hears after a restart.
    fn could_start_at(&self, mark: Mark) -> bool {
        f64::from(mark.number) <= self.reach(mark.time.since(self.highest.time))
    }
}
