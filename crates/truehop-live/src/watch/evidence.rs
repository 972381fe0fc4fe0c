//! Keeps the frames that findings may come to quote, within bounds.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use truehop_core::Timestamp;
use truehop_core::finding::{Finding, Sighting};
use truehop_core::rip::{Packet, Tap};

use crate::record::Frame;

const MOST_NEWS_BYTES: usize = 2 << 20;
const MOST_SENDERS: usize = 2048;

#[derive(Default)]
pub(crate) struct Evidence {
    /// The packets that said something new, the oldest first.
    news: VecDeque<Kept>,
    news_bytes: usize,
    /// How many of those bytes no review has had the chance to quote.
    unreviewed_bytes: usize,
    /// Each sender's latest packet. When the first map is full, it takes the second's place.
    latest: [HashMap<(u32, IpAddr), Kept>; 2],
    /// What the last review quoted, and whether it was found.
    quoted: HashMap<Key, Option<Frame>>,
}

/// A frame's time and source. Its number would start again with the sensor.
type Key = (Timestamp, IpAddr);

struct Kept {
    key: Key,
    tap: Arc<Tap>,
    data: Vec<u8>,
}

impl Kept {
    fn new(packet: &Packet, data: &[u8]) -> Self {
        Self {
            key: (packet.time, packet.source.ip()),
            tap: Arc::clone(&packet.tap),
            data: data.to_vec(),
        }
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.data.len()
    }
}

impl Evidence {
    /// Takes in a frame. `is_news` is what the monitor said of its packet.
    pub(crate) fn keep(&mut self, packet: &Packet, data: &[u8], is_news: bool) {
        let source = packet.source.ip();
        let mut replaced = None;
        if let Some(kept) = self.latest[0].get_mut(&(packet.tap.id, source)) {
            // A fault may lie in how a packet differs from the one before.
            replaced = is_news.then(|| Kept {
                tap: Arc::clone(&kept.tap),
                data: kept.data.clone(),
                ..*kept
            });
            kept.key.0 = packet.time;
            data.clone_into(&mut kept.data);
        } else {
            if self.latest[0].len() >= MOST_SENDERS {
                self.latest.swap(0, 1);
                self.latest[0].clear();
            }
            self.latest[0].insert((packet.tap.id, source), Kept::new(packet, data));
        }
        replaced.take_if(|kept| self.news.back().is_some_and(|last| last.key == kept.key));
        for kept in replaced.into_iter().chain(is_news.then(|| Kept::new(packet, data))) {
            self.news_bytes += kept.size();
            self.unreviewed_bytes += kept.size();
            self.news.push_back(kept);
        }
        while self.news_bytes > MOST_NEWS_BYTES {
            self.news_bytes -= self.news.pop_front().map_or(self.news_bytes, |kept| kept.size());
        }
    }

    /// Whether news would soon be pushed out before any review had seen it.
    pub(crate) fn is_pressed(&self) -> bool {
        self.unreviewed_bytes > MOST_NEWS_BYTES / 2
    }

    /// The frames that each finding of a review quotes. They are kept for as long as that goes on.
    pub(crate) fn quote<'a>(
        &mut self,
        findings: impl Iterator<Item = &'a Finding>,
    ) -> Vec<Vec<Frame>> {
        self.unreviewed_bytes = 0;
        let mut before = std::mem::take(&mut self.quoted);
        let Self { news, latest, quoted, .. } = self;
        let mut frame = |sighting: &Sighting| {
            let key = (sighting.time, sighting.source.parse().ok()?);
            let search = || {
                let mut all = news.iter().rev().chain(latest.iter().flat_map(HashMap::values));
                let Kept { tap, data, .. } = all.find(|kept| kept.key == key)?;
                Some(Frame { tap: tap.input.clone(), time: key.0, data: data.clone() })
            };
            quoted.entry(key).or_insert_with(|| before.remove(&key).unwrap_or_else(search)).clone()
        };
        findings
            .map(|found| found.evidence.packets.iter().filter_map(&mut frame).collect())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use truehop_core::Monitor;
    use truehop_core::rip::Direction;
    use truehop_wire::capture::{Arrival, Decoder};

    use super::*;

    /// An update from 192.0.2.1 with a password, for a host route at a metric.
    fn frame(metric: u32) -> Vec<u8> {
        let headers = [
            &[1, 0, 0x5e, 0, 0, 9, 2, 0, 0, 0, 0, 1, 8, 0][..],
            &[0x45, 0, 0, 72, 0, 0, 0, 0, 1, 17, 0, 0, 192, 0, 2, 1, 224, 0, 0, 9],
            &[2, 8, 2, 8, 0, 52, 0xab, 0xcd, 2, 2, 0, 0],
            b"\xff\xff\0\x02open-sesame\0\0\0\0\0",
        ];
        let entry = [0x0002_0000, 0x0a00_0001, u32::MAX, 0, metric].map(u32::to_be_bytes);
        [&headers.concat(), entry.as_flattened()].concat()
    }

    #[test]
    fn a_quoted_frame_outlasts_any_amount_of_news_and_has_no_password() {
        let (mut decoder, mut evidence) = (Decoder::default(), Evidence::default());
        let mut monitor = Monitor::new();
        let time = |number| Timestamp::default() + Duration::from_micros(number);
        let mut findings = Vec::new();
        for number in 0..40_000 {
            let mut data = frame(if number == 0 { 999 } else { 1 });
            let arrival = Arrival {
                host: "sensor",
                interface: "eth0",
                frame: number + 1,
                time: time(number),
                direction: Direction::Received,
            };
            let packet = decoder.decode(arrival, &mut data).unwrap().unwrap();
            evidence.keep(packet, &data, true);
            if number == 0 {
                monitor.observe(packet);
                findings = monitor.review(time(0)).findings;
                evidence.quote(findings.iter());
            }
        }
        assert!(evidence.news_bytes <= MOST_NEWS_BYTES && evidence.news[0].key.0 > time(0));

        let mut blanked = frame(999);
        blanked[40..42].fill(0);
        blanked[50..66].fill(0);
        let expected = Frame { tap: "sensor".to_owned(), time: time(0), data: blanked };
        assert_eq!(evidence.quote(findings.iter()), [[expected]]);
    }
}
