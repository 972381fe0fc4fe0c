//! The asking side: one other sensor, our key for it, and calls to it over TLS.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::select_ok;
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::timeout;
use truehop_core::inquiry::Answer;
use truehop_core::network::Sensor;
use truehop_wire::question::{Datagram, Seal};

use super::desk::{Call, PROTOCOL, Reply};
use super::key::Key;
use super::lock;
use crate::error::{Context, Error, Result};
use crate::tls::{Endpoint, Role};

/// A router may have to resolve the next hop first.
const ANSWER_TIMEOUT: Duration = Duration::from_millis(1500);
pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a failed call stands for the next ones.
const FAILURE_CACHED: Duration = Duration::from_secs(2);

pub(super) struct Peer {
    pub sensor: Sensor,
    endpoint: Endpoint,
    key: Key,
    has_key: AtomicBool,
    next_serial: AtomicU64,
    /// By serial.
    awaited: Mutex<BTreeMap<u64, oneshot::Sender<u8>>>,
    /// Held during a call, so that there is one at a time.
    last_failure: tokio::sync::Mutex<Option<(Instant, String)>>,
}

impl Peer {
    pub(super) fn new(sensor: Sensor, endpoint: Endpoint) -> Result<Self> {
        Ok(Self {
            sensor,
            endpoint,
            key: Key::draw()?,
            has_key: AtomicBool::new(false),
            next_serial: AtomicU64::new(0),
            awaited: Mutex::default(),
            last_failure: tokio::sync::Mutex::default(),
        })
    }

    /// Has `send` put a question with this key and serial on its way, and finds out its fate.
    pub(super) async fn ask(
        &self,
        to: IpAddr,
        send: impl FnOnce(&Key, u64) -> Result<()>,
    ) -> Result<Answer> {
        if !self.has_key.load(Ordering::Relaxed) {
            self.call(None).await?;
        }
        let serial = self.next_serial.fetch_add(1, Ordering::Relaxed);
        let (sender, answer) = oneshot::channel();
        lock(&self.awaited).insert(serial, sender);
        let routers = match send(&self.key, serial) {
            Ok(()) => Ok(timeout(ANSWER_TIMEOUT, answer).await),
            Err(error) => Err(error),
        };
        lock(&self.awaited).remove(&serial);
        if let Ok(Ok(routers)) = routers? {
            return Ok(Answer::Arrived { routers });
        }
        match self.call(Some((serial, to))).await? {
            Reply::Arrived { routers } => Ok(Answer::Arrived { routers }),
            Reply::Missed { hears_routers } => Ok(Answer::Missed { hears_routers }),
            Reply::Strayed => Err(Error::new("the question came in by another of its interfaces")),
            Reply::Unknown => Err(Error::new("it has just started")),
            Reply::Busy => Err(Error::new("it is asked too often")),
        }
    }

    /// Takes in an answer that came back along the path, if it is this sensor's.
    pub(super) fn on_answer(&self, answer: &Datagram, seal: &Seal) {
        if let Some(routers) = answer.routers
            && self.key.has_sealed(answer, seal)
            && let Some(asker) = lock(&self.awaited).remove(&answer.serial)
        {
            // It has only just given up, and will call.
            let _ = asker.send(routers);
        }
    }

    async fn call(&self, about: Option<(u64, IpAddr)>) -> Result<Reply> {
        let mut last_failure = self.last_failure.lock().await;
        if let Some((_, why)) = last_failure.as_ref().filter(|it| it.0.elapsed() < FAILURE_CACHED) {
            return Err(Error::new(why));
        }
        let call = Call {
            key: self.key.clone(),
            next_serial: self.next_serial.load(Ordering::Relaxed),
            about,
        };
        // By any way that works: what is said over TLS does not depend on how it came.
        let Sensor { contact, addresses, port, .. } = &self.sensor;
        let addresses = contact.iter().chain(addresses).map(|&ip| SocketAddr::new(ip, *port));
        let attempts = addresses.map(|address| Box::pin(self.call_at(address, &call)));
        let reply = match timeout(CALL_TIMEOUT, select_ok(attempts)).await {
            Ok(first) => first.map(|(reply, _)| reply),
            Err(_) => Err(Error::new("the connection timed out")),
        };
        *last_failure = reply.as_ref().err().map(|error| (Instant::now(), error.to_string()));
        self.has_key.fetch_or(reply.is_ok(), Ordering::Relaxed);
        reply
    }

    async fn call_at(&self, address: SocketAddr, call: &Call) -> Result<Reply> {
        let stream = TcpStream::connect(address).await.context(address)?;
        let (mut stream, holder) =
            self.endpoint.connect(stream, Role::Sensor).await.context(address)?;
        if holder.name != self.sensor.name {
            return Err(Error::new(format!("{address} is the sensor {}", holder.name)));
        }
        PROTOCOL.send(&mut stream, call).await.context(address)?;
        PROTOCOL.receive(&mut stream).await.context(address)
    }
}
