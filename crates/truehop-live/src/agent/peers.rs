//! The other ASes' agents: who they are, their sessions, and what each may ask of this one.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use truehop_core::Asn;
use truehop_core::agent::Disclosure;
use truehop_wire::agent::Config;

use super::keys::Keyring;
use super::lock;
use crate::error::{Error, Result};

/// The most messages that wait for one session.
const QUEUE: usize = 4096;

/// An encoded message.
pub(super) type Bytes = Arc<[u8]>;

pub(super) struct Peer {
    pub asn: Asn,
    pub address: Option<SocketAddr>,
    pub disclosure: Disclosure,
    /// What it may make this agent do, and how much of that is passed on to others.
    pub allowance: Mutex<Allowance>,
    pub onward: Mutex<Allowance>,
    /// The session that it opened, and the one that we did. Both sides may connect at once.
    sessions: Mutex<[Option<mpsc::Sender<Bytes>>; 2]>,
    /// Why the last session ended, or could not begin.
    pub trouble: Mutex<Option<String>>,
    is_retired: AtomicBool,
}

impl Peer {
    /// Ends the earlier session of that kind. The new one ends when its queue closes.
    pub fn open_session(&self, is_ours: bool) -> mpsc::Receiver<Bytes> {
        let (sender, receiver) = mpsc::channel(QUEUE);
        let mut sessions = lock(&self.sessions);
        sessions[usize::from(is_ours)] = (!self.is_retired()).then_some(sender);
        receiver
    }

    pub fn is_connected(&self) -> bool {
        lock(&self.sessions).iter().flatten().any(|session| !session.is_closed())
    }

    /// Never waits. Returns false if the message was dropped because the peer does not keep up.
    pub fn send(&self, message: &Bytes) -> bool {
        let sessions = lock(&self.sessions);
        let session = sessions.iter().flatten().find(|session| !session.is_closed());
        session.is_none_or(|session| session.try_send(Arc::clone(message)).is_ok())
    }

    pub fn is_retired(&self) -> bool {
        self.is_retired.load(Ordering::Relaxed)
    }

    fn retire(&self) {
        self.is_retired.store(true, Ordering::Relaxed);
        *lock(&self.sessions) = [None, None];
    }
}

/// A steady rate, with a burst of a quarter of a second.
#[derive(Default)]
pub(super) struct Allowance {
    /// When all that has been taken is paid for.
    paid: Option<Instant>,
}

impl Allowance {
    const BURST: Duration = Duration::from_millis(250);

    /// Takes one, and returns how long to wait before the next.
    pub fn take(&mut self, now: Instant, per_second: u32) -> Duration {
        let paid =
            self.paid.map_or(now, |paid| paid.max(now)) + Duration::from_secs(1) / per_second;
        self.paid = Some(paid);
        (paid - now).saturating_sub(Self::BURST)
    }

    /// Takes one if that needs no wait.
    pub fn try_take(&mut self, now: Instant, per_second: u32) -> bool {
        let has_room = self.paid.is_none_or(|paid| paid <= now + Self::BURST);
        if has_room {
            self.take(now, per_second);
        }
        has_room
    }
}

/// Whom the agent trusts. A reload replaces it.
#[derive(Default)]
pub(super) struct Directory(Mutex<Arc<Roll>>);

#[derive(Default)]
pub(super) struct Roll {
    pub keyring: Keyring,
    pub peers: BTreeMap<Asn, Arc<Peer>>,
}

impl Directory {
    pub fn roll(&self) -> Arc<Roll> {
        Arc::clone(&lock(&self.0))
    }

    /// The peer that a certificate stands for.
    pub fn admit(&self, certificate: &[u8]) -> Result<Asn> {
        let roll = self.roll();
        match roll.keyring.holder(certificate)? {
            asn if roll.peers.contains_key(&asn) => Ok(asn),
            asn => Err(Error::new(format!("{asn} is a witness, but not a peer"))),
        }
    }

    /// Peers that are as they were keep their sessions. Returns the others, which are new.
    pub fn load(&self, config: &Config) -> Result<Vec<Arc<Peer>>> {
        let old = self.roll();
        let mut new = Roll { keyring: Keyring::load(config)?, peers: BTreeMap::new() };
        let mut newcomers = Vec::new();
        for entry in &config.peers {
            let (asn, address, disclosure) = (entry.trust.asn, entry.address, entry.disclosure);
            let same = old.peers.get(&asn).filter(|peer| {
                (peer.address, peer.disclosure) == (address, disclosure)
                    && old.keyring.of(asn) == new.keyring.of(asn)
            });
            let peer = same.cloned().unwrap_or_else(|| {
                let (allowance, onward, sessions, trouble, is_retired) = Default::default();
                let peer = Peer {
                    asn,
                    address,
                    disclosure,
                    allowance,
                    onward,
                    sessions,
                    trouble,
                    is_retired,
                };
                let peer = Arc::new(peer);
                newcomers.push(Arc::clone(&peer));
                peer
            });
            new.peers.insert(asn, peer);
        }
        let is_kept =
            |peer: &Arc<Peer>| new.peers.get(&peer.asn).is_some_and(|it| Arc::ptr_eq(it, peer));
        old.peers.values().filter(|peer| !is_kept(peer)).for_each(|peer| peer.retire());
        *lock(&self.0) = Arc::new(new);
        Ok(newcomers)
    }
}
