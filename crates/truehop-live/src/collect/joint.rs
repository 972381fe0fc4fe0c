//! The thread that judges relayed frames. It may fall behind or lose them without holding up a report.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use truehop_core::Timestamp;
use truehop_core::finding::Finding;
use truehop_core::joint::{Relayed, View};
use truehop_core::rip::{Direction, Tap};
use truehop_wire::capture::{Arrival, Decoder};

use super::Networks;
use super::domain::Hint;
use super::sensor::tap_of;
use crate::clock;
use crate::error::{Context, Result};
use crate::record::Frame;
use crate::station::Station;
use crate::sync::lock;
use crate::uplink::message::Heard;

const MOST_WAITING: usize = 1024;
const SHORTEST_REST: Duration = Duration::from_secs(2);
/// After judging every domain it rests for this many times as long as that took.
const REST: u32 = 9;
const MOST_TAPS_OF_A_SENSOR: usize = 256;
/// The bytes of frames that are kept of each sensor, in case a finding quotes them.
const MOST_BYTES_KEPT: usize = 64 << 10;

/// A sensor's frames, and what is known of its clock.
pub(super) struct Parcel {
    pub sensor: String,
    pub domain: String,
    pub heard: Heard,
    pub sent: Timestamp,
    pub sent_between: (Timestamp, Timestamp),
}

pub(super) struct Joint {
    parcels: SyncSender<Parcel>,
    desk: Arc<Mutex<Desk>>,
}

/// What the hub and the thread leave for each other.
struct Desk {
    networks: Arc<Networks>,
    conclusions: BTreeMap<String, Vec<Hint>>,
}

impl Joint {
    pub(super) fn start(station: Station, networks: Arc<Networks>) -> Result<Self> {
        let (parcels, inbox) = mpsc::sync_channel(MOST_WAITING);
        let desk = Arc::new(Mutex::new(Desk { networks, conclusions: BTreeMap::new() }));
        let theirs = Arc::clone(&desk);
        let thread = thread::Builder::new().name("joint view".to_owned());
        thread.spawn(move || work(&station, &inbox, &theirs)).context("cannot start a thread")?;
        Ok(Self { parcels, desk })
    }

    /// One that there is no room for shows as a gap.
    pub(super) fn send(&self, parcel: Parcel) {
        let _ = self.parcels.try_send(parcel);
    }

    pub(super) fn set_networks(&self, networks: Arc<Networks>) {
        lock(&self.desk).networks = networks;
    }

    /// What has been concluded of each domain since the last call.
    pub(super) fn conclusions(&self) -> BTreeMap<String, Vec<Hint>> {
        std::mem::take(&mut lock(&self.desk).conclusions)
    }
}

fn work(station: &Station, inbox: &Receiver<Parcel>, desk: &Mutex<Desk>) {
    let mut domains: BTreeMap<String, Vantage> = BTreeMap::new();
    let mut due = Instant::now() + SHORTEST_REST;
    loop {
        match inbox.recv_timeout(due.saturating_duration_since(Instant::now())) {
            Ok(parcel) => domains.entry(parcel.domain.clone()).or_default().add(parcel),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        let (start, now) = (Instant::now(), clock::now());
        if start < due {
            continue;
        }
        domains.retain(|_, vantage| vantage.view.prune(now));
        let networks = Arc::clone(&lock(desk).networks);
        for (name, vantage) in &domains {
            let outcome = vantage.view.judge(networks.get(name), now);
            if let Some(picture) = outcome.picture {
                station.set_picture(name, picture);
            }
            let hints = outcome.findings.into_iter().filter(|_| networks.contains_key(name));
            let hints = hints.map(|finding| vantage.hint(finding)).collect();
            lock(desk).conclusions.insert(name.clone(), hints);
        }
        due = Instant::now() + SHORTEST_REST.max(start.elapsed() * REST);
    }
}

/// What is relayed of one domain.
#[derive(Default)]
struct Vantage {
    view: View,
    sources: BTreeMap<String, Source>,
    taps: u32,
    frames: u64,
}

/// One sensor's taps, and its latest frames by their numbers.
#[derive(Default)]
struct Source {
    /// Its own, so that no sensor can use up another's taps.
    decoder: Decoder,
    interfaces: BTreeSet<String>,
    /// By the decoder's number.
    taps: BTreeMap<u32, Arc<Tap>>,
    frames: VecDeque<(u64, Frame)>,
    bytes: usize,
}

impl Vantage {
    fn add(&mut self, Parcel { sensor, heard, sent, sent_between, .. }: Parcel) {
        let source = self.sources.entry(sensor.clone()).or_default();
        let mut relayed = Relayed::default();
        (relayed.span, relayed.sent, relayed.sent_between) = (heard.span, sent, sent_between);
        for Frame { tap, time, mut data } in heard.frames {
            let interface = tap_of(&sensor, &tap);
            source.interfaces.insert(interface.clone());
            if source.interfaces.len().max(source.taps.len()) > MOST_TAPS_OF_A_SENSOR {
                *source = Source::default();
                return;
            }
            self.frames += 1;
            let (frame, direction) = (self.frames, Direction::Unknown);
            let arrival = Arrival { host: &sensor, interface: &interface, frame, time, direction };
            let Ok(Some(packet)) = source.decoder.decode(arrival, &mut data) else { continue };
            let mut packet = packet.clone();
            packet.tap = Arc::clone(source.taps.entry(packet.tap.id).or_insert_with(|| {
                self.taps = self.taps.wrapping_add(1);
                Arc::new(Tap::new(self.taps, &sensor, &packet.tap.interface))
            }));
            relayed.packets.push(packet);
            source.bytes += data.len();
            source.frames.push_back((frame, Frame { tap: sensor.clone(), time, data }));
            while source.bytes > MOST_BYTES_KEPT {
                source.bytes -= source.frames.pop_front().map_or(0, |(_, frame)| frame.data.len());
            }
        }
        self.view.add(&sensor, relayed);
    }

    fn hint(&self, finding: Finding) -> Hint {
        let frames = finding.evidence.packets.iter().filter_map(|sighting| {
            let frames = &self.sources.get(&sighting.file)?.frames;
            let place = frames.binary_search_by_key(&sighting.frame, |(number, _)| *number).ok()?;
            Some(Frame { time: sighting.time, ..frames[place].1.clone() })
        });
        Hint { frames: frames.collect(), finding }
    }
}
