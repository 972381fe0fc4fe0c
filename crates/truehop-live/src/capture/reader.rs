//! The thread that empties the sockets, and follows the interfaces as they come and go.

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;
use std::thread;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use truehop_core::Timestamp;

use super::interfaces::{Interface, Interfaces};
use super::socket::{PacketSocket, SLOT_SIZE, SLOTS};
use super::{Batch, Event, Shared};
use crate::clock;
use crate::error::{Error, Result};

/// A fifth of a second at 100,000 full packets a second. Beyond it, the kernel drops and counts.
const MOST_QUEUED_BYTES: usize = 12 << 20;
const LONGEST_WAIT_MS: u8 = 50;
/// Lets packets gather, so that one call reads many. The smallest usual buffer holds 3 ms of them.
const PAUSE: Duration = Duration::from_millis(1);
/// So that a flood on one link does not starve the others.
const READS_IN_A_TURN: usize = 8;
const SURVEY_GAP: Duration = Duration::from_millis(500);
/// A longer round means that the process, or the whole machine, stood still.
const LONGEST_ROUND: Duration = Duration::from_secs(2);

pub(super) struct Reader {
    links: Vec<Link>,
    slots: Vec<u8>,
    /// The batch in the making.
    batch: Batch,
    /// Both clocks, at the start of the last round.
    clocks: (Timestamp, Instant),
    surveyed: Option<Instant>,
}

struct Link {
    name: String,
    socket: Option<PacketSocket>,
    is_up: bool,
    /// Packets may be missing up to this time, which the stream has not reached yet.
    lossy_until: Option<Timestamp>,
}

impl Reader {
    pub(super) fn open(names: &[String]) -> Result<Self> {
        let interfaces = Interfaces::list()?;
        let open = |name: &String| {
            let socket = PacketSocket::open(interfaces.require(name)?);
            let socket = Some(socket.map_err(|error| explain(name, &error))?);
            Ok(Link { name: name.clone(), socket, is_up: true, lossy_until: None })
        };
        Ok(Self {
            links: names.iter().map(open).collect::<Result<_>>()?,
            slots: vec![0; SLOTS * SLOT_SIZE],
            batch: Batch::default(),
            clocks: (clock::now(), Instant::now()),
            surveyed: None,
        })
    }

    pub(super) fn run(mut self, batches: &Sender<Batch>, shared: &Shared) {
        let is_stopping = || shared.is_stopping.load(Ordering::Relaxed);
        loop {
            let is_last = is_stopping();
            let (batch, is_behind) = self.round();
            shared.queued_bytes.fetch_add(batch.size(), Ordering::Relaxed);
            if batches.send(batch).is_err() || is_last {
                return;
            }
            while shared.queued_bytes.load(Ordering::Relaxed) > MOST_QUEUED_BYTES && !is_stopping()
            {
                thread::sleep(PAUSE);
            }
            if !is_behind {
                thread::sleep(PAUSE);
                self.wait();
            }
        }
    }

    fn wait(&self) {
        let sockets = self.links.iter().filter_map(|link| link.socket.as_ref());
        let mut fds: Vec<_> =
            sockets.map(|it| PollFd::new(it.as_fd(), PollFlags::POLLIN)).collect();
        if self.batch.frames.is_empty() {
            // Whatever ends the wait, the next round finds out.
            let _ = poll(&mut fds, LONGEST_WAIT_MS);
        }
    }

    /// Reads each socket. Also returns whether one of them holds more.
    fn round(&mut self) -> (Batch, bool) {
        let now = self.read_clocks();
        if self.surveyed.is_none_or(|at| at.elapsed() >= SURVEY_GAP) {
            self.survey();
        }
        let Self { links, slots, batch, .. } = self;
        let (carried, mut until, mut is_behind) = (batch.frames.len(), now, false);
        for (number, link) in links.iter_mut().enumerate() {
            let Some(socket) = &link.socket else { continue };
            let mut reads = (0..READS_IN_A_TURN).map(|_| socket.read(number, slots, batch));
            match reads.find(|has_more| !matches!(has_more, Ok(true))) {
                Some(Ok(_)) => {}
                // The interface has gone down, if only for a moment.
                Some(Err(_)) => (link.lossy_until, self.surveyed) = (Some(now), None),
                None => {
                    until = batch.frames.last().map_or(until, |last| until.min(last.time));
                    is_behind = true;
                }
            }
            if let dropped @ 1.. = socket.take_dropped() {
                batch.events.push((number, Event::Dropped(dropped)));
                link.lossy_until = Some(clock::now());
            }
        }
        for (number, link) in links.iter_mut().enumerate() {
            if link.lossy_until.is_some() && link.is_up {
                batch.events.push((number, Event::Loss));
            }
            link.lossy_until.take_if(|end| *end <= until);
        }
        (self.cut(carried, until), is_behind)
    }

    /// Ends the batch at a time. A later frame waits for one round, since a socket that was read
    /// before its own may by now hold the frame that caused it.
    fn cut(&mut self, carried: usize, until: Timestamp) -> Batch {
        let mut batch = std::mem::take(&mut self.batch);
        for late in batch.frames.extract_if(carried.., |frame| frame.time > until) {
            self.batch.push(late.link, late.time, late.direction, &[&batch.data[late.range]]);
        }
        batch.frames.sort_by_key(|frame| frame.time);
        batch.data.shrink_to_fit();
        Batch { until, ..batch }
    }

    /// The time. If it has not run evenly, nobody's silence in between can be trusted.
    fn read_clocks(&mut self) -> Timestamp {
        let now = clock::now();
        let (then, instant) = std::mem::replace(&mut self.clocks, (now, Instant::now()));
        if instant.elapsed().max(now.abs_diff(then)) > LONGEST_ROUND {
            self.links.iter_mut().for_each(|link| link.lossy_until = Some(now));
        }
        now
    }

    fn survey(&mut self) {
        self.surveyed = Some(Instant::now());
        let Ok(interfaces) = Interfaces::list() else { return };
        for (number, link) in self.links.iter_mut().enumerate() {
            let state = link.follow(interfaces.get(&link.name));
            if std::mem::replace(&mut link.is_up, state.is_ok()) != state.is_ok() {
                self.batch.events.push((number, state.map_or_else(Event::Down, |()| Event::Up)));
            }
        }
    }
}

impl Link {
    /// Keeps a socket on whichever interface has the name now. The error says why nothing is heard.
    fn follow(&mut self, interface: Option<Interface>) -> Result<(), String> {
        let Some(interface) = interface else {
            self.socket = None;
            return Err("has gone away".to_owned());
        };
        if self.socket.as_ref().is_none_or(|socket| socket.index != interface.index) {
            self.socket = None;
            let socket = PacketSocket::open(interface);
            self.socket = Some(socket.map_err(|error| format!("cannot be opened ({error})"))?);
            self.lossy_until = Some(clock::now());
        }
        if interface.is_up { Ok(()) } else { Err("is down".to_owned()) }
    }
}

fn explain(interface: &str, error: &io::Error) -> Error {
    if error.kind() != io::ErrorKind::PermissionDenied {
        return Error::new(format!("cannot capture on {interface}: {error}"));
    }
    let program = std::env::current_exe().unwrap_or_else(|_| "truehop".into());
    Error::new(format!(
        "capturing on {interface} needs the capability CAP_NET_RAW; give it with \
         `sudo setcap cap_net_raw=ep {}`",
        program.display(),
    ))
}
