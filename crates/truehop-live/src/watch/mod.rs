//! `truehop watch`: a sensor that judges the RIP traffic on the host's interfaces.
//!
//! Three threads share the work, so that none waits for the next: one empties the sockets, the
//! caller's runs the checks, and one talks to the station.

pub(crate) mod evidence;
mod links;
mod pace;
#[cfg(test)]
mod replay;
mod reporter;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use truehop_core::{Monitor, Timestamp};
use truehop_wire::capture::{Arrival, Decoder};

use crate::ask::Asker;
use crate::capture::{Batch, Capture, Event, Heard};
use crate::error::{Error, Result};
use crate::life::{Review, Standing};
use crate::record::Frame;
use crate::station::Station;
use crate::uplink::Relay;
use crate::{clock, network_file};
use evidence::Evidence;
use links::Link;
use pace::Pace;
pub(crate) use reporter::Notice;
use reporter::{Report, Reporter};

/// What to watch.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The names of the interfaces.
    pub interfaces: Vec<String>,
    /// The network file, which is read again on SIGHUP.
    pub network: Option<PathBuf>,
}

/// Watches until the station is told to stop.
///
/// # Errors
///
/// If the network file is wrong, an interface does not exist, or capturing is not permitted.
pub fn run(station: &Station, mut settings: Settings) -> Result<(), Error> {
    let mut named = foldhash::HashSet::default();
    settings.interfaces.retain(|name| named.insert(name.clone()));
    let mut watch = Watch::new(station, &settings)?;
    let mut capture = Capture::start(&settings.interfaces)?;
    let mut reporter = Reporter::start(station)?;
    station.note(&format!("watching {}", settings.interfaces.join(", ")));

    while let Some(batch) = capture.next() {
        watch.take_in(batch);
        if station.take_reload() {
            watch.reload(&settings);
        }
        if watch.pace.is_review_due(watch.evidence.is_pressed()) {
            reporter.send(watch.report(false));
        }
        if station.is_stopping() {
            capture.stop();
        }
    }
    reporter.finish(watch.report(true));
    if station.is_stopping() { Ok(()) } else { Err(Error::new("the capture has failed")) }
}

struct Watch {
    name: String,
    domain: String,
    monitor: Monitor,
    asker: Asker,
    decoder: Decoder,
    evidence: Evidence,
    relay: Arc<Relay>,
    links: Vec<Link>,
    /// The time up to which everything has been heard.
    now: Timestamp,
    packets: u64,
    routes: u64,
    skipped: u64,
    notices: Vec<Notice>,
    pace: Pace,
}

impl Watch {
    fn new(station: &Station, settings: &Settings) -> Result<Self> {
        let network = settings.network.as_deref().map(network_file::load).transpose()?;
        let mut monitor = network.map_or_else(Monitor::new, Monitor::with_network);
        monitor.resume(station.going());
        let domain = station.settings().domain.clone();
        let (mut asker, mut notices) = (Asker::new(station), Vec::new());
        asker.follow(&monitor, &mut notices)?;
        let now = clock::now();
        Ok(Self {
            name: station.settings().name.clone(),
            domain,
            monitor,
            asker,
            decoder: Decoder::default(),
            evidence: Evidence::default(),
            relay: Arc::clone(station.relay()),
            links: settings.interfaces.iter().map(|name| Link::new(name.clone(), now)).collect(),
            now,
            packets: 0,
            routes: 0,
            skipped: 0,
            notices,
            pace: Pace::new(),
        })
    }

    fn take_in(&mut self, Batch { until, events, frames, mut data }: Batch) {
        let mut has_news = false;
        for heard in frames {
            has_news |= self.take_frame(&heard, &mut data[heard.range.clone()]);
        }
        self.now = until;
        if !events.is_empty() {
            self.relay.lose();
        }
        self.relay.reach(until);
        for (number, event) in events {
            let link = &mut self.links[number];
            let notice = link.note_event(&event, until);
            has_news |= notice.is_some();
            self.notices.extend(notice);
            match event {
                Event::Down(_) => self.monitor.note_deafness(until, |tap| link.has(tap)),
                Event::Up | Event::Loss => self.monitor.note_loss(until, |tap| link.has(tap)),
                Event::Dropped(_) => {}
            }
        }
        if has_news {
            self.pace.note_news();
        }
    }

    /// Judges one frame, and returns whether it said anything new.
    fn take_frame(&mut self, heard: &Heard, data: &mut [u8]) -> bool {
        let link = &mut self.links[heard.link];
        let arrival = Arrival {
            host: &self.name,
            interface: &link.health.interface,
            frame: self.packets + self.skipped + 1,
            time: heard.time,
            direction: heard.direction,
        };
        let decoded = self.decoder.decode(arrival, data);
        self.skipped += u64::from(decoded.is_err());
        let Ok(Some(packet)) = decoded else { return false };

        // From here on `data` is a RIP frame with no password in it, fit to be kept or passed on.
        let is_news = self.monitor.observe(packet);
        self.asker.observe(packet);
        self.evidence.keep(packet, data, is_news);
        let tap = &link.health.interface;
        self.relay.hear(|| Frame { tap: tap.clone(), time: heard.time, data: data.to_vec() });
        link.note_packet(packet.time);
        self.packets += 1;
        if packet.command.is_response() {
            self.routes += packet.entries.len() as u64;
        }
        is_news
    }

    fn reload(&mut self, settings: &Settings) {
        let key = || "network file".to_owned();
        let Some(path) = &settings.network else {
            return self
                .notices
                .push(Notice::Note("there is no network file to reload".to_owned()));
        };
        let mended = Notice::Recovery(key(), format!("{} has been read anew", path.display()));
        match network_file::load(path) {
            Ok(network) => {
                self.monitor.set_network(network);
                let key = "questions".to_owned();
                let notice = match self.asker.follow(&self.monitor, &mut self.notices) {
                    Ok(()) => Notice::Recovery(key, "questions are taken again".to_owned()),
                    Err(error) => Notice::Complaint(key, error.to_string()),
                };
                self.notices.push(notice);
                self.notices.extend([mended, Notice::Note(format!("reloaded {}", path.display()))]);
            }
            Err(error) => {
                let message = format!("cannot reload, so the old network file stays: {error}");
                self.notices.push(Notice::Refusal(key(), message));
            }
        }
        self.pace.note_news();
    }

    fn report(&mut self, is_last: bool) -> Report {
        let began = Instant::now();
        let mut review = self.monitor.review(self.now);
        self.asker.amend(self.now, &self.monitor, &mut review);
        self.asker.check_peers(self.now, &mut self.notices);
        let open = review.findings.into_iter().map(|finding| (finding, None));
        let accepted = review.accepted.into_iter().map(|(finding, why)| (finding, Some(why)));
        let all: Vec<_> = open.chain(accepted).collect();
        let frames = self.evidence.quote(all.iter().map(|(finding, _)| finding));
        let standing = all.into_iter().zip(frames).map(|((finding, accepted), frames)| Standing {
            finding,
            sensors: vec![self.name.clone()],
            accepted,
            frames,
        });
        let (domain, is_complete) = (self.domain.clone(), review.is_complete);
        let review = Review { domain, standing: standing.collect(), is_complete };

        let timeout = self.monitor.timeout();
        self.links.iter_mut().for_each(|link| link.check(self.now, timeout, &mut self.notices));
        self.pace.note_review(began);
        let dropped = self.links.iter().map(|link| link.health.dropped).sum();
        let Self { packets, routes, skipped, .. } = *self;
        let counters =
            [("packets", packets), ("routes", routes), ("skipped", skipped), ("dropped", dropped)];
        let counters = counters.into_iter().chain(self.asker.counters());
        let blind_spots = || [self.monitor.blind_spots(), self.asker.blind_spots()].concat();
        Report {
            review,
            links: self.links.iter().map(|link| link.health.clone()).collect(),
            counters: counters.map(|(name, total)| (name.to_owned(), total)).collect(),
            notices: std::mem::take(&mut self.notices),
            outlook: self.pace.outlook(is_last, || (blind_spots(), self.monitor.picture())),
        }
    }
}
