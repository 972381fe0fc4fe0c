//! Takes a daemon's findings to its collector.
//!
//! Each alert in the station's queue becomes a report, which stays queued until it is safely
//! stored. Beside that, a regular status lists what is open, and the collector asks for whatever it
//! lacks. So a report that is lost to a full queue or a lost store is made good.

mod link;
pub(crate) mod message;
mod relay;

use std::thread;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use crate::alert::Alert;
use crate::clock;
use crate::error::{Context, Error, Result};
use crate::nats::{Nats, NatsSettings};
use crate::record::Record;
use crate::station::{Queue, Station};
use crate::tls::{Role, check_name};
use link::Link;
use message::{MOST_REPORTS, Message, Receipt, Report, Status};
pub(crate) use relay::Relay;

/// One key whatever the address, so that a collector that moves gets what still waits.
const KEY: &str = "collector";
const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
/// The limits on how soon and how late a collector may ask for the next status.
const SOONEST: Duration = Duration::from_millis(100);
const LATEST: Duration = Duration::from_secs(600);
/// How long a status may wait for a long queue to be delivered.
const STATUS_PATIENCE: Duration = Duration::from_secs(10);
/// No more reports are added to a message once it has this many bytes of them.
const FULL_MESSAGE: usize = 256 << 10;

/// How a daemon reaches its collector.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Uplink {
    /// Straight to `HOST:PORT`.
    Direct(String),
    /// Through NATS JetStream.
    Nats(NatsSettings),
}

impl Uplink {
    /// Reports the station's findings, until it closes.
    ///
    /// # Errors
    ///
    /// If the settings are wrong, or the station has no sensor's identity.
    pub fn start(&self, station: &Station) -> Result<()> {
        let identity = station.identity("to report to a collector")?;
        identity.holder().require(Role::Sensor)?;
        check_name(&station.settings().domain).context("the domain")?;
        let link = match self {
            Self::Direct(address) => Link::direct(address, identity)?,
            Self::Nats(settings) => Link::nats(Nats::new(settings)?, identity),
        };
        // Its own, since it still delivers while the station's is closing.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let sender = Sender {
            station: station.clone(),
            queue: station.queue(KEY.to_owned(), link.name()),
            link,
            runtime: runtime.context("cannot start a thread")?,
            receipt: (Receipt::default(), Instant::now()),
            status_due: Instant::now(),
            is_known: false,
        };
        let thread = thread::Builder::new().name("uplink".to_owned());
        thread.spawn(move || sender.run()).map(drop).context("cannot start a thread")
    }
}

struct Sender {
    station: Station,
    queue: Queue,
    link: Link,
    runtime: Runtime,
    /// The last status's receipt, and when it came.
    receipt: (Receipt, Instant),
    status_due: Instant,
    /// Whether a collector has ever answered.
    is_known: bool,
}

impl Sender {
    fn run(mut self) {
        let (mut pause, mut status) = (FIRST_RETRY, Ok(()));
        let wait = |sender: &Self| sender.status_due.saturating_duration_since(Instant::now());
        while let Some(alerts) = self.queue.next(MOST_REPORTS, wait(&self)) {
            let reports = self.report(&alerts);
            // Findings keep their order if the queue goes first.
            let is_behind = reports.is_ok() && self.queue.waiting() > 0;
            let delay = if is_behind { STATUS_PATIENCE } else { Duration::ZERO };
            if Instant::now() >= self.status_due + delay {
                status = self.send_status();
                if status.is_err() {
                    self.status_due = Instant::now() + pause;
                }
            }
            let name = self.link.name();
            if let Err(error) = reports.as_ref().and(status.as_ref()) {
                let message = format!("cannot report to {name}: {error}. Findings will wait");
                self.station.complain(KEY, &message);
                if reports.is_err() {
                    thread::sleep(pause);
                }
                pause = SLOWEST_RETRY.min(pause * 2);
            } else {
                self.station.recover(KEY, &format!("{name} takes reports again"));
                pause = FIRST_RETRY;
            }
        }
    }

    fn report(&mut self, alerts: &[(i64, Alert)]) -> Result<()> {
        let (mut batch, mut last) = (Batch::default(), None);
        for (sequence, alert) in alerts {
            if batch.is_full() {
                break;
            }
            last = Some(*sequence);
            if let Some(queued) = &alert.finding {
                let latest = self.station.record(&queued.id).ok().flatten();
                batch.add(&self.station, latest.unwrap_or_else(|| queued.clone()));
            }
        }
        if !batch.ids.is_empty() {
            let receipt = self.exchange(batch, || None)?;
            receipt.error.map_or(Ok(()), |error| Err(Error::new(error)))?;
        }
        if let Some(sequence) = last {
            self.queue.mark_delivered(sequence);
        }
        Ok(())
    }

    fn send_status(&mut self) -> Result<()> {
        let station = self.station.clone();
        let (Receipt { ticket, wanted, .. }, received) =
            (std::mem::take(&mut self.receipt.0), self.receipt.1);
        let mut batch = Batch::default();
        for id in wanted {
            if let Some(record) = station.record(&id).ok().flatten().filter(|_| !batch.is_full()) {
                batch.add(&station, record);
            }
        }
        let (open, is_complete) = station.open_findings();
        let (health, heard) = (station.health(), station.relay().take());
        let mut receipt = self.exchange(batch, || {
            let held_micros = received.elapsed().as_micros().try_into().unwrap_or(0);
            Some(Status { ticket, held_micros, health, open, is_complete, heard })
        })?;
        let (now, error) = (Instant::now(), receipt.error.take());
        station.relay().set_wanted(receipt.wants_frames);
        self.status_due = now + Duration::from_millis(receipt.wait_millis).clamp(SOONEST, LATEST);
        self.receipt = (receipt, now);
        error.map_or(Ok(()), |error| Err(Error::new(error)))?;
        if !std::mem::replace(&mut self.is_known, true) {
            station.note(&format!("reporting to {}", self.link.name()));
        }
        Ok(())
    }

    fn exchange(
        &mut self,
        batch: Batch,
        status: impl FnOnce() -> Option<Status>,
    ) -> Result<Receipt> {
        let domain = self.station.settings().domain.clone();
        let stamp =
            || Message { domain, reports: batch.reports, status: status(), sent: clock::now() };
        self.runtime.block_on(self.link.exchange(stamp))
    }
}

/// The reports of one message.
#[derive(Default)]
struct Batch {
    ids: Vec<String>,
    reports: Vec<serde_json::Value>,
    bytes: usize,
}

impl Batch {
    fn add(&mut self, station: &Station, record: Record) {
        // A store may still hold findings from when the sensor was in another domain.
        if record.domain != station.settings().domain || self.ids.contains(&record.id) {
            return;
        }
        self.ids.push(record.id.clone());
        let frames = station.frames(&record.id).unwrap_or_default();
        let (report, length) = Report { record, frames }.fitted();
        if length <= message::LONGEST_REPORT {
            self.reports.push(report);
            self.bytes += length;
        } else {
            station.note("a finding is too large for the collector, and is only kept here");
        }
    }

    fn is_full(&self) -> bool {
        self.bytes >= FULL_MESSAGE || self.ids.len() >= MOST_REPORTS.into()
    }
}
