//! Who may speak, and how much. Each sensor has its own allowance, so its flood costs only itself.

use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use truehop_core::Timestamp;

use super::Settings;
use crate::error::{Context, Error, Result};
use crate::station::Station;
use crate::sync::lock;
use crate::tls::{Peer, Role, check_name};
use crate::uplink::message::{MOST_REPORTS, Message, PROTOCOL, Receipt};

/// An allowance is counted in time: each second earns a second, and so much can be saved up.
const SAVINGS: Duration = Duration::from_secs(20);
const MESSAGE_COST: Duration = Duration::from_millis(20);
const REPORT_COST: Duration = Duration::from_millis(50);
const BYTE_COST: Duration = Duration::from_micros(4);
/// The kilobytes of messages that may wait for the hub.
const ROOM: usize = 16 << 10;
/// So many refusals are told in a minute. The rest are only counted.
const REFUSALS_TOLD: u32 = 20;
const MINUTE: Duration = Duration::from_secs(60);

/// A message whose author is known.
pub(super) struct Letter {
    pub sensor: String,
    pub message: Message,
    /// When it reached the collector, or NATS.
    pub arrived: Timestamp,
    pub reply: Reply,
}

pub(super) struct Reply {
    pub sender: oneshot::Sender<Receipt>,
    _room: OwnedSemaphorePermit,
}

pub(super) struct Door {
    pub station: Station,
    pub settings: Settings,
    hub: mpsc::Sender<Letter>,
    room: Arc<Semaphore>,
    /// When each sensor will have earned what it has sent.
    paid_up: Mutex<HashMap<String, Instant>>,
    /// The start of this minute, and the refusals in it.
    refusals: Mutex<(Instant, u32)>,
}

impl Door {
    pub(super) fn new(station: Station, settings: Settings) -> (Self, Receiver<Letter>) {
        let (hub, letters) = mpsc::channel();
        let (room, refusals) = (Arc::new(Semaphore::new(ROOM)), Mutex::new((Instant::now(), 0)));
        (Self { station, settings, hub, room, paid_up: Mutex::default(), refusals }, letters)
    }

    /// Reads a peer's message, if it may send it, and charges for it either way.
    pub(super) fn admit(&self, peer: &Peer, bytes: &[u8]) -> Result<Message> {
        let name = &peer.name;
        self.charge(name, MESSAGE_COST + BYTE_COST * bytes.len().try_into().unwrap_or(u32::MAX));
        peer.require(Role::Sensor)?;
        if self.settings.retired.contains(name) {
            return Err(Error::new(format!("{name} is retired")));
        }
        let message: Message = PROTOCOL.decode(bytes)?;
        let domain = &message.domain;
        check_name(domain).context("the domain")?;
        if peer.domain.as_ref().is_some_and(|bound| bound != domain) {
            return Err(Error::new(format!(
                "the certificate of {name} is not for domain {domain}"
            )));
        }
        if !self.settings.serves(domain) {
            return Err(Error::new(format!("this collector does not serve domain {domain}")));
        }
        let reports = u16::try_from(message.reports.len()).ok().filter(|&it| it <= MOST_REPORTS);
        let reports = reports.ok_or_else(|| Error::new("a message has too many reports"))?;
        self.charge(name, REPORT_COST * reports.into());
        Ok(message)
    }

    /// Waits for room, and leaves a message of so many bytes for the hub.
    pub(super) async fn post(
        &self,
        sensor: &str,
        (message, bytes): (Message, usize),
        arrived: Timestamp,
    ) -> Result<oneshot::Receiver<Receipt>> {
        let stopping = || Error::new("the collector is stopping");
        let kilobytes = u32::try_from(bytes / 1024 + 1).unwrap_or(u32::MAX);
        let room = Arc::clone(&self.room).acquire_many_owned(kilobytes).await;
        let (sender, receipt) = oneshot::channel();
        let reply = Reply { sender, _room: room.map_err(|_| stopping())? };
        let letter = Letter { sensor: sensor.to_owned(), message, arrived, reply };
        self.hub.send(letter).map(|()| receipt).map_err(|_| stopping())
    }

    /// How long a sensor has to wait before it sends more.
    pub(super) fn debt(&self, sensor: &str) -> Duration {
        let paid_up = lock(&self.paid_up);
        let limit = Instant::now() + SAVINGS;
        paid_up.get(sensor).map_or(Duration::ZERO, |time| time.saturating_duration_since(limit))
    }

    fn charge(&self, sensor: &str, cost: Duration) {
        let mut paid_up = lock(&self.paid_up);
        let now = Instant::now();
        let time = paid_up.entry(sensor.to_owned()).or_insert(now);
        *time = now.max(*time) + cost;
    }

    pub(super) fn refuse(&self, whom: &str, why: &Error) {
        let count = {
            let mut refusals = lock(&self.refusals);
            if refusals.0.elapsed() > MINUTE {
                *refusals = (Instant::now(), 0);
            }
            refusals.1 = refusals.1.saturating_add(1);
            refusals.1
        };
        self.station.count("refused", 1);
        if count <= REFUSALS_TOLD {
            // A parser's error can quote much of what it was given.
            let why = why.to_string();
            self.station.note(&format!("refused {whom:.200}: {why:.300}"));
        }
    }
}
