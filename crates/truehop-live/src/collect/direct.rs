//! Sensors that connect straight to the collector.

use std::collections::VecDeque;
use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashMap;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::door::Door;
use crate::clock;
use crate::error::{Context, Error, Result};
use crate::sync::lock;
use crate::tls::{Endpoint, Identity, Peer, Role};
use crate::uplink::message::{PROTOCOL, Receipt};

const BACKLOG: u32 = 4096;
/// Many sensors may share an address behind NAT, and all come back at once. Beyond this the newest
/// are turned away: if each ended an older one, none would ever finish.
const HANDSHAKES_OF_AN_ADDRESS: usize = 1024;
const CONNECTIONS_OF_A_SENSOR: usize = 2;
const PAUSE: Duration = Duration::from_millis(100);
/// A sensor has this much longer than its silence to send a message, or to take a receipt.
const GRACE: Duration = Duration::from_secs(30);

struct Server {
    door: Arc<Door>,
    endpoint: Endpoint,
    handshakes: Seats<IpAddr>,
    sessions: Seats<String>,
}

pub(super) fn listen(address: SocketAddr, identity: &Identity, door: &Arc<Door>) -> Result<()> {
    let station = &door.station;
    // Each sensor takes a file, and the usual limit of 1,024 is only there for `select`.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let _inside = station.runtime().enter();
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let listener = socket.listen(BACKLOG)?;
        listener.local_addr().map(|address| (listener, address))
    };
    let (listener, address) = bind().context(format_args!("cannot listen on {address}"))?;
    let server = Server {
        door: Arc::clone(door),
        endpoint: Endpoint::new(identity, PROTOCOL)?,
        handshakes: Seats::new(HANDSHAKES_OF_AN_ADDRESS),
        sessions: Seats::new(CONNECTIONS_OF_A_SENSOR),
    };
    tokio::spawn(Arc::new(server).accept(listener));
    station.note(&format!("collecting on {address}"));
    Ok(())
}

impl Server {
    async fn accept(self: Arc<Self>, listener: TcpListener) {
        let (station, mut has_failed) = (&self.door.station, false);
        loop {
            match listener.accept().await {
                Ok((stream, address)) => {
                    if std::mem::take(&mut has_failed) {
                        station.recover("accept", "connections are taken again");
                    }
                    tokio::spawn(Arc::clone(&self).meet(stream, address));
                }
                Err(error) => {
                    has_failed = true;
                    station.complain("accept", &format!("cannot take a connection: {error}"));
                    sleep(PAUSE).await;
                }
            }
        }
    }

    async fn meet(self: Arc<Self>, stream: TcpStream, address: SocketAddr) {
        if self.handshakes.are_all_taken(&address.ip()) {
            return;
        }
        let _ = stream.set_nodelay(true);
        let handshake = Box::pin(self.endpoint.accept(stream, Role::Sensor));
        match self.handshakes.hold(address.ip(), handshake).await {
            Some(Ok((stream, peer))) => {
                let session = self.converse(Box::new(stream), &peer);
                self.sessions.hold(peer.name.clone(), session).await;
            }
            Some(Err(error)) => self.door.refuse(&address.to_string(), &error),
            None => {}
        }
    }

    /// Ends when the connection does. A sensor that is gone shows by its silence.
    async fn converse(
        &self,
        mut stream: impl AsyncBufRead + AsyncWrite + Unpin,
        peer: &Peer,
    ) -> Option<()> {
        let door = &self.door;
        let patience = door.settings.silence + GRACE;
        // Connecting anew does not wipe out a debt.
        sleep(door.debt(&peer.name)).await;
        loop {
            let next = timeout(patience, stream.fill_buf()).await.ok()?;
            next.ok().filter(|bytes| !bytes.is_empty())?;
            let bytes = timeout(patience, PROTOCOL.receive_bytes(&mut stream)).await.ok()?;
            let (is_in_step, arrived) = (bytes.is_ok(), clock::now());
            let admitted = bytes.and_then(|bytes| Ok((door.admit(peer, &bytes)?, bytes.len())));
            let receipt = match admitted {
                Ok(message) => door.post(&peer.name, message, arrived).await.ok()?.await.ok()?,
                Err(error) => self.refuse(peer, &error),
            };
            // Waiting here, not before the next read, keeps that message's time of arrival true.
            sleep(door.debt(&peer.name)).await;
            timeout(patience, PROTOCOL.send(&mut stream, &receipt)).await.ok()?.ok()?;
            is_in_step.then_some(())?;
        }
    }

    fn refuse(&self, peer: &Peer, error: &Error) -> Receipt {
        self.door.refuse(&format!("a message of {}", peer.name), error);
        Receipt { error: Some(error.to_string()), ..Receipt::default() }
    }
}

/// So many tasks for each key. One more ends the oldest, whose peer has most likely gone.
struct Seats<K> {
    each: usize,
    taken: Mutex<HashMap<K, VecDeque<oneshot::Sender<()>>>>,
}

impl<K: Clone + Eq + Hash> Seats<K> {
    fn new(each: usize) -> Self {
        Self { each, taken: Mutex::default() }
    }

    fn are_all_taken(&self, key: &K) -> bool {
        let taken = lock(&self.taken);
        taken.get(key).is_some_and(|seats| seats.len() >= self.each)
    }

    async fn hold<T>(&self, key: K, task: impl Future<Output = T>) -> Option<T> {
        let (seat, ousted) = oneshot::channel();
        self.change(&key, |seats| seats.push_back(seat));
        let result = tokio::select! {
            result = task => Some(result),
            _ = ousted => None,
        };
        self.change(&key, |seats| seats.retain(|seat| !seat.is_closed()));
        result
    }

    fn change(&self, key: &K, change: impl FnOnce(&mut VecDeque<oneshot::Sender<()>>)) {
        let mut taken = lock(&self.taken);
        let seats = taken.entry(key.clone()).or_default();
        change(seats);
        if seats.len() > self.each {
            seats.pop_front();
        } else if seats.is_empty() {
            taken.remove(key);
        }
    }
}
