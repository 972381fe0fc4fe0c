//! What a sensor's tasks share: the other sensors, and the calls that they make to this one.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use truehop_core::inquiry::Budget;
use truehop_core::network::Sensor;

use super::desk::{Desk, PROTOCOL};
use super::lock;
use super::peer::{CALL_TIMEOUT, Peer};
use crate::clock;
use crate::error::{Error, Result};
use crate::tls::{Endpoint, Identity, Role};

/// From all callers together, since a handshake costs time before it shows who calls. With the
/// timeout, this also bounds the connections that are open at once.
const CALLS_PER_SECOND: u32 = 100;
/// After a socket's error, such as a lack of file descriptors, which would come again at once.
pub(super) const PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Exchange {
    endpoint: Endpoint,
    domain: String,
    pub peers: Mutex<BTreeMap<String, Arc<Peer>>>,
    pub desk: Mutex<Desk>,
    pub calls_refused: AtomicU64,
}

impl Exchange {
    pub(super) fn new(identity: &Identity, domain: &str) -> Result<Self> {
        Ok(Self {
            endpoint: Endpoint::new(identity, PROTOCOL)?,
            domain: domain.to_owned(),
            peers: Mutex::default(),
            desk: Mutex::default(),
            calls_refused: AtomicU64::new(0),
        })
    }

    /// A sensor whose entry has not changed keeps its key.
    pub(super) fn set_peers<'a>(&self, sensors: impl Iterator<Item = &'a Sensor>) -> Result<()> {
        let mut peers = lock(&self.peers);
        let entry = |sensor: &Sensor| {
            let peer = match peers.get(&sensor.name).filter(|known| known.sensor == *sensor) {
                Some(known) => Arc::clone(known),
                None => Arc::new(Peer::new(sensor.clone(), self.endpoint.clone())?),
            };
            Ok((sensor.name.clone(), peer))
        };
        *peers = sensors.map(entry).collect::<Result<_>>()?;
        lock(&self.desk).forget_all_but(|name| peers.contains_key(name));
        Ok(())
    }

    pub(super) fn peer(&self, name: &str) -> Result<Arc<Peer>> {
        let peer = lock(&self.peers).get(name).cloned();
        peer.ok_or_else(|| Error::new(format!("the network file has no sensor {name}")))
    }

    pub(super) async fn take_calls(self: Arc<Self>, listener: TcpListener) {
        let (mut calls, mut budget) = (JoinSet::new(), Budget::per_second(CALLS_PER_SECOND));
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                sleep(PAUSE).await;
                continue;
            };
            while calls.try_join_next().is_some() {}
            let (exchange, is_affordable) = (Arc::clone(&self), budget.spend(clock::now()));
            calls.spawn(async move {
                let call = timeout(CALL_TIMEOUT, exchange.take_call(stream));
                if !(is_affordable && matches!(call.await, Ok(Ok(())))) {
                    exchange.calls_refused.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
    }

    async fn take_call(&self, stream: TcpStream) -> Result<()> {
        let (mut stream, caller) = self.endpoint.accept(stream, Role::Sensor).await?;
        self.peer(&caller.name)?;
        if caller.domain.is_some_and(|domain| domain != self.domain) {
            return Err(Error::new("its certificate is for another domain"));
        }
        let call = PROTOCOL.receive(&mut stream).await?;
        let reply = lock(&self.desk).on_call(clock::now(), &caller.name, &call);
        PROTOCOL.send(&mut stream, &reply).await
    }
}
