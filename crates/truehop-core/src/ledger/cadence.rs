//! Learns a speaker's update period from how often it repeats itself.

use std::time::Duration;

use crate::Timestamp;
use crate::network::Timers;
use crate::rip::{DEFAULT_PERIOD, TIMEOUT_PERIODS};

/// No implementation can be set to less.
const SHORTEST_PERIOD: Duration = Duration::from_secs(1);
/// The packets of one update, and copies of one packet, come closer together than this.
const BURST: Duration = Duration::from_millis(300);
/// 25 entries, less those that authentication takes.
const FULL_PACKET: usize = 23;
const GAPS_KEPT: usize = 16;
const GAPS_NEEDED: usize = 3;
/// Routers that have just started repeat themselves within seconds. Taking that for their period
/// would cut the wait for convergence short, so a short period needs more proof.
const SHORT_GAPS_NEEDED: u32 = 10;

#[derive(Clone, Default)]
pub(crate) struct Cadence {
    gaps: [Duration; GAPS_KEPT],
    gaps_seen: usize,
    last_gap_at: Timestamp,
    learnt: Option<Duration>,
    pub(super) declared: Timers,
    /// The most entries in a packet, in the present period and in the one before.
    largest_packets: [usize; 2],
    period_began: Timestamp,
    last_full_packet: Option<Timestamp>,
}

impl Cadence {
    /// Whether a packet of this many entries is part of a periodic update. Short packets are
    /// triggered updates, or someone else's forgeries, unless they end a run of full ones.
    pub(super) fn is_periodic(&mut self, now: Timestamp, routes: usize) -> bool {
        if now.since(self.period_began) > self.freshness() {
            (self.largest_packets, self.period_began) = ([0, self.largest_packets[0]], now);
        }
        self.largest_packets[0] = self.largest_packets[0].max(routes);
        let ends_run = self.last_full_packet.is_some_and(|at| now.since(at) <= BURST);
        self.last_full_packet = (routes >= FULL_PACKET).then_some(now);
        ends_run || self.largest_packets.iter().all(|&largest| routes * 2 > largest)
    }

    /// Notes that a periodic update repeats a route after this long.
    pub(super) fn note(&mut self, now: Timestamp, gap: Duration) {
        if gap <= BURST || now.since(self.last_gap_at) <= BURST {
            return;
        }
        self.last_gap_at = now;
        self.gaps[self.gaps_seen % GAPS_KEPT] = gap;
        self.gaps_seen += 1;
        self.learnt = self.estimate();
    }

    /// The mean of the ordinary gaps. Lost packets and replies to requests make the odd ones.
    fn estimate(&self) -> Option<Duration> {
        let mut gaps = self.gaps;
        let gaps = &mut gaps[..self.gaps_seen.min(GAPS_KEPT)];
        if gaps.len() < GAPS_NEEDED {
            return None;
        }
        gaps.sort_unstable();
        let median = gaps[gaps.len() / 2];
        let ordinary = gaps.iter().filter(|&&gap| median <= gap * 2 && gap * 4 <= median * 7);
        let (count, sum) = ordinary.fold((0, Duration::ZERO), |(n, sum), &gap| (n + 1, sum + gap));
        let mean = sum / count;
        if mean < DEFAULT_PERIOD / 2 {
            return (count >= SHORT_GAPS_NEEDED).then_some(mean.max(SHORTEST_PERIOD));
        }
        // Jitter shortens the default by up to half, and too long a guess only costs time.
        (count as usize * 2 > gaps.len()).then_some(mean.max(DEFAULT_PERIOD))
    }

    /// A router that is slower than it is declared to be is given the time that it takes.
    pub(super) fn known_period(&self) -> Option<Duration> {
        self.learnt.max(self.declared.update)
    }

    pub(crate) fn period(&self) -> Duration {
        self.known_period().unwrap_or(DEFAULT_PERIOD)
    }

    /// How long a claim stands without being repeated. FRR drops a route from its updates without
    /// a word, so this is one period with the widest jitter in use (ripngd's half), not the timeout.
    pub(crate) fn freshness(&self) -> Duration {
        self.period() * 3 / 2 + Duration::from_secs(1)
    }

    /// How long neighbours may go on believing a claim (RFC 2453 §3.8).
    pub(crate) fn timeout(&self) -> Duration {
        self.declared
            .timeout
            .map_or(self.period() * TIMEOUT_PERIODS, |timeout| timeout.max(self.freshness()))
    }
}

/// The median period, unless the slowest is too far off to be jitter.
pub(super) fn pace<'a>(cadences: impl Iterator<Item = &'a Cadence> + Clone) -> Duration {
    let mut periods: Vec<Duration> = cadences.clone().map(Cadence::period).collect();
    periods.sort_unstable();
    let Some(slowest) = cadences.filter_map(Cadence::known_period).max() else {
        return DEFAULT_PERIOD;
    };
    let median = periods[periods.len() / 2];
    let pace = if slowest * 2 > median * 3 { slowest } else { median };
    let is_default = (DEFAULT_PERIOD..DEFAULT_PERIOD * 6 / 5).contains(&pace);
    if is_default { DEFAULT_PERIOD } else { pace }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cadence that has seen packets of these sizes after these gaps, in seconds.
    fn after(packets: &[(usize, u64)]) -> Cadence {
        let mut cadence = Cadence::default();
        let mut now = Timestamp::default();
        for &(routes, gap) in packets {
            let gap = Duration::from_secs(gap);
            now = now + gap;
            if cadence.is_periodic(now, routes) {
                cadence.note(now, gap);
            }
        }
        cadence
    }

    #[test]
    fn jitter_and_a_lost_packet_leave_the_default_period() {
        let cadence = after(&[(20, 17), (20, 29), (20, 62), (20, 24), (20, 36)]);
        assert_eq!(cadence.period(), DEFAULT_PERIOD);
    }

    #[test]
    fn shorter_and_longer_timers_are_learnt() {
        assert_eq!(after(&[(20, 5); 10]).period(), Duration::from_secs(5));
        assert_eq!(after(&[(20, 90); 4]).period(), Duration::from_secs(90));
    }

    #[test]
    fn quick_repeats_at_start_up_are_not_the_period() {
        assert_eq!(after(&[(20, 1), (20, 2), (20, 1), (20, 2), (20, 2)]).period(), DEFAULT_PERIOD);
    }

    #[test]
    fn a_stream_of_short_packets_does_not_shorten_the_period() {
        let packets = [[(20, 2)].as_slice(), &[(1, 2); 14]].concat().repeat(4);
        assert_eq!(after(&packets).period(), DEFAULT_PERIOD);
    }

    #[test]
    fn one_slow_router_sets_the_pace() {
        let cadences = [after(&[(20, 30); 4]), after(&[(20, 30); 4]), after(&[(20, 60); 4])];
        assert_eq!(pace(cadences.iter()), Duration::from_secs(60));
    }
}
