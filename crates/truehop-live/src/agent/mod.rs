//! `truehop agent`: Next-Hop Verification beside real routers.
//!
//! BMP and flow export fill the tables of core's [`Agent`], and peers' sessions put questions to
//! it. Each of them holds its lock for one chunk, datagram or message at a time.

mod bmp;
mod control;
mod exchange;
mod flows;
mod handshake;
mod init;
mod keys;
mod peers;
mod report;
mod session;
#[cfg(test)]
mod tests;
mod trails;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use ring::rand::{SecureRandom, SystemRandom};
use socket2::{Domain, Socket, Type};
use truehop_core::Asn;
use truehop_core::agent::{Agent, Dispatch};
use truehop_wire::agent::Config;

use crate::error::{Context, Result};
use crate::sync::lock;
use crate::{Station, clock};
pub use control::{CheckedHop, CheckedRoute, ask};
use handshake::Handshaker;
pub use init::{Start, init};
use keys::OwnKey;
use peers::Directory;
use report::Reporter;
use trails::Trails;

const TICKS_PER_SECOND: u32 = 10;
/// A refusal of one kind is noted no more often than this for each peer.
const NOTE_GAP: Duration = Duration::from_secs(60);

/// What the agent runs with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The configuration's file, which SIGHUP reads again.
    pub file: PathBuf,
    /// What it holds, with its paths made relative to the current folder.
    pub config: Config,
}

impl Settings {
    /// Takes a configuration as it was read from this file.
    pub fn new(file: &Path, mut config: Config) -> Self {
        let folder = file.parent().unwrap_or(Path::new(""));
        let trusted = config.peers.iter_mut().map(|it| &mut it.trust).chain(&mut config.witnesses);
        let own = [&mut config.key, &mut config.certificate, &mut config.control];
        for path in trusted.flat_map(|trust| &mut trust.certificates).chain(own) {
            *path = folder.join(&path);
        }
        Self { file: file.to_owned(), config }
    }
}

struct Shared {
    station: Station,
    config: Config,
    local: Asn,
    agent: Mutex<Agent>,
    key: OwnKey,
    directory: Arc<Directory>,
    handshaker: Handshaker,
    trails: Mutex<Trails>,
    routers: HashMap<IpAddr, usize>,
    bmp_sessions: Vec<bmp::Slot>,
    counters: Mutex<BTreeMap<&'static str, u64>>,
    /// When each kind of refusal was last noted.
    noted: Mutex<HashMap<(&'static str, Option<Asn>), Instant>>,
}

/// Verifies routes and answers peers until the station is told to stop.
///
/// # Errors
///
/// If a key or a certificate is wrong, or an address cannot be listened on.
pub fn run(station: &Station, Settings { file, config }: Settings) -> Result<()> {
    let shared = Arc::new(Shared::new(station, config)?);
    let newcomers = shared.directory.load(&shared.config)?;
    let places = shared.listen()?;
    shared.dial(newcomers);
    station.note(&format!("verifying for {}, with {places}", shared.local));

    let mut reporter = Reporter::new();
    let mut result = Ok(());
    while result.is_ok() && !station.is_stopping() {
        if station.take_reload() {
            match shared.reload(&file) {
                Ok(note) => {
                    station.recover("reload", "the configuration can be read again");
                    station.note(&note);
                }
                Err(why) => station.refuse("reload", &format!("cannot reload: {why}")),
            }
        }
        let most = shared.share().div_ceil(TICKS_PER_SECOND) as usize;
        let dispatches = shared.agent().tick(clock::now(), most, nonce);
        result = shared.ask(&dispatches);
        lock(&shared.trails).expire(Instant::now());
        reporter.report_if_due(&shared);
        std::thread::sleep(Duration::from_secs(1) / TICKS_PER_SECOND);
    }
    reporter.report(&shared);
    let _ = std::fs::remove_file(&shared.config.control);
    result
}

impl Shared {
    fn new(station: &Station, config: Config) -> Result<Self> {
        let local = config.settings.local;
        let key = OwnKey::load(local, &config.key, &config.certificate)?;
        let directory = Arc::<Directory>::default();
        let exporters = config.exporters.iter().enumerate();
        let routers = exporters.flat_map(|(n, it)| it.addresses.iter().map(move |&from| (from, n)));
        Ok(Self {
            station: station.clone(),
            local,
            agent: Mutex::new(Agent::new(config.settings.clone(), clock::now())),
            handshaker: Handshaker::new(&key, Arc::clone(&directory))?,
            key,
            directory,
            trails: Mutex::default(),
            routers: routers.collect(),
            bmp_sessions: config.exporters.iter().map(|_| bmp::Slot::default()).collect(),
            counters: Mutex::default(),
            noted: Mutex::default(),
            config,
        })
    }

    /// Opens every socket, and says where they are.
    fn listen(self: &Arc<Self>) -> Result<String> {
        let runtime = self.station.runtime();
        let _inside = runtime.enter();
        let control = control::bind(&self.config.control)?;
        runtime.spawn(control::listen(Arc::clone(self), control));
        let cannot = |what, address| format!("cannot listen for {what} on {address}");
        let mut places = Vec::new();
        for &address in &self.config.bmp_listeners {
            let started = bind(address).and_then(|listener| {
                places.push(format!("BMP on {}", listener.local_addr()?));
                let shared = Arc::clone(self);
                std::thread::Builder::new().spawn(move || bmp::listen(&shared, &listener))
            });
            started.context(cannot("BMP", address))?;
        }
        for &address in &self.config.flow_listeners {
            let started = flows::bind(address).and_then(|socket| {
                places.push(format!("flows on {}", socket.local_addr()?));
                let shared = Arc::clone(self);
                std::thread::Builder::new().spawn(move || flows::collect(&shared, &socket))
            });
            started.context(cannot("flows", address))?;
        }
        for &address in &self.config.peer_listeners {
            let listener = bind(address).and_then(|listener| {
                places.push(format!("peers on {}", listener.local_addr()?));
                listener.set_nonblocking(true)?;
                tokio::net::TcpListener::from_std(listener)
            });
            let listener = listener.context(cannot("peers", address))?;
            runtime.spawn(session::listen(Arc::clone(self), listener));
        }
        Ok(places.join(", "))
    }

    fn dial(self: &Arc<Self>, peers: Vec<Arc<peers::Peer>>) {
        for peer in peers {
            if let Some(address) = peer.address {
                self.station.runtime().spawn(session::dial(Arc::clone(self), peer, address));
            }
        }
    }

    /// Whom to trust can change at once. The tables depend on the rest.
    fn reload(self: &Arc<Self>, file: &Path) -> Result<String> {
        let name = file.display().to_string();
        let bytes = crate::files::read(file).context(&name)?;
        let read = truehop_wire::agent::read(&name, &bytes);
        let mut config = Settings::new(file, read.context("the old configuration stays")?).config;
        self.dial(self.directory.load(&config)?);
        config.peers.clone_from(&self.config.peers);
        config.witnesses.clone_from(&self.config.witnesses);
        let rest = if config == self.config { "" } else { ". Its other changes need a restart" };
        Ok(format!("reloaded the peers and witnesses of {name}{rest}"))
    }

    fn agent(&self) -> MutexGuard<'_, Agent> {
        lock(&self.agent)
    }

    fn ask(&self, dispatches: &[Dispatch]) -> Result<()> {
        self.count("questions_asked", dispatches.len() as u64);
        dispatches.iter().try_for_each(|dispatch| self.dispatch(dispatch, None))
    }

    /// The configured router that sends from this address.
    fn router_at(&self, address: IpAddr, what: &str) -> Option<usize> {
        let router = self.routers.get(&address).copied();
        if router.is_none() {
            let note = format!("refused {what} from {address}, which is no router's address");
            self.refuse("exports_refused", None, &note);
        }
        router
    }

    fn count(&self, counter: &'static str, more: u64) {
        *lock(&self.counters).entry(counter).or_default() += more;
    }

    /// Counts something that others can cause at will, and now and then says so.
    fn refuse(&self, counter: &'static str, peer: Option<Asn>, note: &str) {
        self.count(counter, 1);
        let mut noted = lock(&self.noted);
        if noted.get(&(counter, peer)).is_none_or(|time| time.elapsed() >= NOTE_GAP) {
            noted.insert((counter, peer), Instant::now());
            drop(noted);
            self.station.note(note);
        }
    }
}

/// `[::]` takes IPv4 too, and IPv4 alone on a host that has no IPv6.
fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let is_any = address.is_ipv6() && address.ip().is_unspecified();
    let socket = match Socket::new(Domain::for_address(address), Type::STREAM, None) {
        Err(_) if is_any => return bind((Ipv4Addr::UNSPECIFIED, address.port()).into()),
        socket => socket?,
    };
    if is_any {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(128)?;
    Ok(socket.into())
}

fn nonce() -> u64 {
    let mut bytes = [0; 8];
    SystemRandom::new().fill(&mut bytes).expect("Linux always has random numbers to give");
    u64::from_be_bytes(bytes)
}
