//! SIGHUP asks for a reload. SIGINT and SIGTERM ask the daemon to stop.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::runtime::Runtime;

use super::Station;

#[derive(Default)]
pub(super) struct Signals {
    stop: AtomicBool,
    reload: AtomicBool,
}

impl Signals {
    #[cfg(unix)]
    pub(super) fn listen(runtime: &Runtime) -> io::Result<Arc<Self>> {
        use tokio::signal::unix::{SignalKind, signal};

        let signals = Arc::new(Self::default());
        let _inside = runtime.enter();
        for kind in [SignalKind::hangup(), SignalKind::interrupt(), SignalKind::terminate()] {
            let (mut stream, signals) = (signal(kind)?, Arc::clone(&signals));
            runtime.spawn(async move {
                let flag =
                    if kind == SignalKind::hangup() { &signals.reload } else { &signals.stop };
                while stream.recv().await.is_some() {
                    flag.store(true, Ordering::Relaxed);
                }
            });
        }
        Ok(signals)
    }

    #[cfg(not(unix))]
    pub(super) fn listen(runtime: &Runtime) -> io::Result<Arc<Self>> {
        let signals = Arc::new(Self::default());
        let ours = Arc::clone(&signals);
        runtime.spawn(async move {
            ours.stop.store(tokio::signal::ctrl_c().await.is_ok(), Ordering::Relaxed);
        });
        Ok(signals)
    }
}

impl Station {
    /// Whether the daemon should end. It should look several times a second.
    pub(crate) fn is_stopping(&self) -> bool {
        self.0.signals.stop.load(Ordering::Relaxed)
    }

    pub(crate) fn stop(&self) {
        self.0.signals.stop.store(true, Ordering::Relaxed);
    }

    /// Whether a reload was asked for since the last call.
    pub(crate) fn take_reload(&self) -> bool {
        self.0.signals.reload.swap(false, Ordering::Relaxed)
    }
}
