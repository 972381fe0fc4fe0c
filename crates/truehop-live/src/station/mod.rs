//! What every daemon has: the findings' lives, the store, the alerts, its health, and signals.
//!
//! A station's methods may wait for the disk, so a thread that holds packets must not call them.

mod delivery;
mod findings;
mod housekeeping;
mod reports;
mod signals;
mod status;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use tokio::runtime::{Handle, Runtime};
use tokio::sync::broadcast;
use truehop_core::picture::Picture;

use crate::alert::{self, Alert, AlertSettings, Event};
use crate::clock;
use crate::error::{Context, Result};
use crate::health::Health;
use crate::life::Lives;
use crate::record::Record;
use crate::store::Store;
use crate::sync::lock;
use crate::tls::Identity;
use crate::uplink::Relay;
pub(crate) use delivery::Queue;
use signals::Signals;

/// How a station is set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The daemon's name.
    pub name: String,
    /// Its routing domain.
    pub domain: String,
    /// How it proves its name to other daemons.
    pub identity: Option<Identity>,
    /// The SQLite file. Without one, everything is kept in memory.
    pub store: Option<PathBuf>,
    /// How long a resolved finding is kept.
    pub retention: Duration,
    /// The most alerts that wait for a sink.
    pub queue_limit: u32,
    /// How often to say that a finding is still going.
    pub reminder: Option<Duration>,
    /// Where alerts go.
    pub alerts: AlertSettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            name: host_name().unwrap_or_else(|| "truehop".to_owned()),
            domain: "default".to_owned(),
            identity: None,
            store: None,
            retention: Duration::from_secs(90 * 24 * 3600),
            queue_limit: 10_000,
            reminder: None,
            alerts: AlertSettings::default(),
        }
    }
}

#[cfg(target_os = "linux")]
fn host_name() -> Option<String> {
    nix::unistd::gethostname().ok()?.into_string().ok()
}

#[cfg(not(target_os = "linux"))]
fn host_name() -> Option<String> {
    None
}

/// Standard output and standard error.
pub trait Console: Send + Sync {
    /// Prints news of a finding.
    fn alert(&self, alert: &Alert);
    /// Says what the daemon is doing.
    fn note(&self, message: &str);
    /// Says that it may be missing things.
    fn warning(&self, message: &str);
    /// Says that something has failed, though the daemon goes on.
    fn error(&self, message: &str);
}

#[cfg(any(test, fuzzing))]
pub(crate) struct Silent;

#[cfg(any(test, fuzzing))]
impl Console for Silent {
    fn alert(&self, _: &Alert) {}
    fn note(&self, _: &str) {}
    fn warning(&self, _: &str) {}
    fn error(&self, _: &str) {}
}

/// A handle on the parts that all daemons share.
#[derive(Clone)]
pub struct Station(Arc<Shared>);

struct Shared {
    settings: Settings,
    console: Box<dyn Console>,
    state: Mutex<State>,
    /// Wakes the sinks.
    queue_moved: Condvar,
    /// Each record as it changes.
    changes: broadcast::Sender<Arc<Record>>,
    relay: Arc<Relay>,
    signals: Arc<Signals>,
    runtime: Mutex<Option<Runtime>>,
    handle: Handle,
}

struct State {
    lives: Lives,
    store: Store,
    own_health: Health,
    other_healths: BTreeMap<String, Health>,
    /// What needs attention, by a key that stands for its cause.
    problems: BTreeMap<String, status::Problem>,
    pictures: BTreeMap<String, Arc<Picture>>,
    alerts_raised: BTreeMap<Event, u64>,
    /// What the last review said of itself.
    is_complete: bool,
    is_closed: bool,
}

impl Station {
    /// Opens the store, starts the sinks, and takes over SIGHUP, SIGINT and SIGTERM. `role` is the
    /// command's name.
    ///
    /// # Errors
    ///
    /// If the settings are wrong, or the store cannot be opened.
    pub fn open(role: &str, settings: Settings, console: Box<dyn Console>) -> Result<Self> {
        let sinks = alert::sinks(&settings.alerts)?;
        let store = Store::open(settings.store.as_deref(), settings.queue_limit)?;
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.context("cannot start threads")?;
        let now = clock::now();
        let own_health = Health {
            sensor: settings.name.clone(),
            domain: settings.domain.clone(),
            role: role.to_owned(),
            started: now,
            updated: now,
            ..Health::default()
        };
        let state = State {
            lives: Lives::new(store.current()?, settings.reminder, now),
            store,
            own_health,
            other_healths: BTreeMap::new(),
            problems: BTreeMap::new(),
            pictures: BTreeMap::new(),
            alerts_raised: BTreeMap::new(),
            is_complete: false,
            is_closed: false,
        };
        let station = Self(Arc::new(Shared {
            settings,
            console,
            state: Mutex::new(state),
            queue_moved: Condvar::new(),
            changes: broadcast::Sender::new(findings::CHANGES_KEPT),
            relay: Arc::default(),
            signals: Signals::listen(&runtime).context("cannot handle signals")?,
            handle: runtime.handle().clone(),
            runtime: Mutex::new(Some(runtime)),
        }));
        station.start_delivery(sinks)?;
        station.start_housekeeping()?;
        Ok(station)
    }

    /// Gives the sinks a moment to deliver what is waiting, saves, and returns the last health.
    pub fn close(&self) -> Health {
        self.stop();
        self.drain();
        let mut state = self.state();
        state.is_closed = true;
        self.commit(state);
        self.state().store.fold_log();
        let runtime = lock(&self.0.runtime).take();
        if let Some(runtime) = runtime {
            runtime.shutdown_background();
        }
        self.health()
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// For the daemon's servers and clients. It ends with [`Station::close`].
    pub(crate) fn runtime(&self) -> &Handle {
        &self.0.handle
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }

    /// Saves what has changed and wakes the sinks. Returns whether it is safely on the disk.
    fn commit(&self, mut state: MutexGuard<'_, State>) -> bool {
        let result = state.store.save();
        drop(state);
        self.0.queue_moved.notify_all();
        self.note_store(result.as_ref().err());
        result.is_ok()
    }
}

impl fmt::Debug for Station {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Station").field("name", &self.0.settings.name).finish_non_exhaustive()
    }
}
