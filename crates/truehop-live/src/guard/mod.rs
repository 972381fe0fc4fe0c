//! `truehop guard`: stands between a router and its neighbours' updates.
//!
//! One thread holds the packets and drives core's guard. The caller's thread sees to all that can
//! be slow: the firewall, the files, the sensor checks and the station.

mod companions;
mod family;
mod firewall;
mod kernel;
mod netlink;
mod privileges;
mod prober;
mod pulse;
mod queue;
mod reporter;
mod sentry;

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use truehop_core::guard::{Description, Guard};
use truehop_wire::guard::Keys;

use self::family::Family;
use self::firewall::{Firewall, Plan};
use self::kernel::Kernel;
use self::privileges::Privileges;
use self::prober::Prober;
use self::pulse::Pulse;
use self::queue::Queue;
use self::reporter::Reporter;
use self::sentry::{News, Order, Post, Report, Sentry};
use crate::capture::interfaces::Interfaces;
use crate::error::{Context, Error, Result};
use crate::station::Station;

/// How often to see that a reload of the firewall has not taken the rules away. The loss of the
/// pulse's rule shows at once.
const INSPECTION: Duration = Duration::from_secs(30);
const SOONEST_INSPECTION: Duration = Duration::from_secs(2);
const MOST_NEWS: usize = 1024;

/// How a guard is set up.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The interfaces on which the router hears its neighbours.
    pub interfaces: Vec<String>,
    /// The network file. It is read again on SIGHUP.
    pub network: Option<PathBuf>,
    /// The file of keys. It is read again on SIGHUP.
    pub keys: Option<PathBuf>,
    /// Whether to exchange PAIR's companion messages with the neighbours' guards.
    pub uses_pair: bool,
    /// How it decides.
    pub guard: truehop_core::guard::Settings,
}

/// Guards the router until the station is told to stop.
///
/// # Errors
///
/// If it cannot start, which leaves the firewall as it was, or cannot take its rules out again.
pub fn run(station: &Station, mut settings: Settings) -> Result<(), Error> {
    settings.interfaces.sort();
    settings.interfaces.dedup();
    settings.interfaces.iter().try_for_each(|name| check_interface(name))?;
    let (orders, orders_out) = mpsc::channel();
    let mut files = Files { settings: &settings, keys: Keys::default(), orders };
    let mut reporter = Reporter::new(station, &settings);
    files.load(&mut reporter)?;

    let privileges = Privileges::claim()?;
    let (families, queue) = (Family::present(), Queue::open()?);
    let pulses: Result<Vec<_>, _> = families.iter().map(|&family| Pulse::open(family)).collect();
    let pulses = pulses.context("cannot open a socket")?;
    let plan = Plan { interfaces: &settings.interfaces, sends_companions: settings.uses_pair };
    let mut firewall = Firewall::prepare(privileges, queue.number, &pulses, &plan)?;

    let (news_in, news) = mpsc::sync_channel(MOST_NEWS);
    let (reports_in, reports) = mpsc::sync_channel(1);
    let seed = u64::from_ne_bytes(prober::random().context("cannot start")?);
    let sentry = Sentry::new(Post {
        host: station.settings().name.clone(),
        guard: Guard::new(settings.guard.clone(), seed),
        queue,
        kernel: Kernel::open().context("cannot ask the kernel for its routes")?,
        prober: Prober::open(&families).context("cannot open a raw socket for probes")?,
        pulses,
        interfaces: settings.interfaces.clone(),
        is_dry_run: settings.guard.is_dry_run,
        uses_pair: settings.uses_pair,
        orders: orders_out,
        news: news_in,
        reports: reports_in,
    });
    let sentry = std::thread::Builder::new().name("packets".to_owned()).spawn(|| sentry.run());
    let sentry = sentry.context("cannot start a thread")?;

    let result = firewall.install().map(|_| {
        // The rules hold from the first pulse on.
        std::thread::sleep(pulse::INTERVAL * 2);
        let dry_run = if settings.guard.is_dry_run { ", as a dry run" } else { "" };
        station.note(&format!("guarding {}{dry_run}", settings.interfaces.join(", ")));
        serve(station, (&firewall, &mut files), &mut reporter, (&news, &reports));
    });
    let removed = firewall.uninstall();
    drop(files);
    let last = sentry.join().map_err(|_| Error::new("the guard has failed, and stands aside"))?;
    if result.is_ok() {
        reporter.report(last);
    }
    result.and(removed)
}

fn serve(
    station: &Station,
    (firewall, files): (&Firewall, &mut Files),
    reporter: &mut Reporter,
    (news, reports): (&Receiver<News>, &Receiver<Report>),
) {
    let mut inspected = Instant::now();
    while !station.is_stopping() {
        let report = reports.recv_timeout(Duration::from_millis(100));
        news.try_iter().take(MOST_NEWS).for_each(|news| reporter.hear(&news));
        if station.take_reload() {
            match files.load(reporter) {
                Ok(()) => {
                    station.note("reloaded the files");
                    station.recover("reload", "the files are in order again");
                }
                Err(error) => {
                    station.refuse("reload", &format!("{error}. The old one still holds"));
                }
            }
        }
        let report = match report {
            Ok(report) => report,
            Err(mpsc::RecvTimeoutError::Timeout) => continue,
            Err(mpsc::RecvTimeoutError::Disconnected) => return,
        };
        if inspected.elapsed() >= if report.lacks_rules { SOONEST_INSPECTION } else { INSPECTION } {
            match firewall.install() {
                Ok(true) => station.note("the guard's firewall rules were gone, and are back"),
                Ok(false) => station.recover("firewall", "the guard's firewall rules are in place"),
                Err(error) => {
                    station.warn("firewall", &format!("updates may go unchecked: {error}"));
                }
            }
            inspected = Instant::now();
        }
        reporter.report(report);
    }
}

/// The files that the operator can change while the guard runs.
struct Files<'a> {
    settings: &'a Settings,
    keys: Keys,
    orders: Sender<Order>,
}

impl Files<'_> {
    fn load(&mut self, reporter: &mut Reporter) -> Result<()> {
        // A thread that has ended is noticed by its reports.
        if let Some(path) = &self.settings.keys {
            let bytes =
                crate::files::read(path).context(format!("{}: cannot open", path.display()))?;
            let text = String::from_utf8(bytes);
            let text = text.map_err(|_| "this is not UTF-8 text").context(path.display())?;
            self.keys.read(&text).context(path.display())?;
            let _ = self.orders.send(Order::Keys(self.keys.clone()));
        }
        if let Some(path) = &self.settings.network {
            let network = crate::network_file::load(path)?;
            let _ = self.orders.send(Order::Network(Box::new(Description::new(network.clone()))));
            reporter.set_network(network);
        }
        Ok(())
    }
}

fn check_interface(name: &str) -> Result<()> {
    Interfaces::list()?.require(name)?;
    if name.ends_with('+') || name.starts_with(['-', '!']) || name.contains(['"', '\'', '\\']) {
        return Err(Error::new(format!(
            "iptables would misread the name {name:?}. Rename the interface"
        )));
    }
    Ok(())
}

#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) -> bool {
    (0..20).filter_map(|kind| netlink::attribute(bytes, kind)).count() > 0
}
