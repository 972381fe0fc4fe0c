//! The thread that holds the packets. It never waits for anything but them.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use nix::net::if_::if_indextoname;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use truehop_core::Timestamp;
use truehop_core::finding::Outcome;
use truehop_core::guard::{
    Action, Counts, Description, Guard, Reading, Release, Reply, Seal, Update,
};
use truehop_core::rip::{Direction, Packet, Tap};
use truehop_wire::guard::{Datagram, Keys};

use super::companions::Companions;
use super::family::Family;
use super::kernel::Kernel;
use super::prober::Prober;
use super::pulse::{self, Pulse};
use super::queue::{Queue, Queued, Verdict};
use crate::clock;

/// The most packets taken at a time, so that a flood cannot starve the pulse and the probes.
const BATCH: usize = 32;
const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// After a stall this long, newer updates have bypassed those in the queue.
const STALE: Duration = Duration::from_secs(4);

/// What the main thread can ask for. The thread ends when there is nobody left to ask.
pub(super) enum Order {
    Network(Box<Description>),
    Keys(Keys),
}

/// Lost if the main thread is behind.
pub(super) struct News {
    pub packet: Packet,
    /// As it arrived, but for a password.
    pub frame: Vec<u8>,
    pub is_evidence: bool,
}

pub(super) struct Report {
    pub now: Timestamp,
    pub outcome: Outcome,
    pub counts: Counts,
    pub tally: Tally,
    pub lacks_rules: bool,
}

/// What happened outside the guard's decisions.
#[derive(Clone, Default)]
pub(super) struct Tally {
    /// By interface: how many packets, and the time of the last.
    pub links: HashMap<String, (u64, Timestamp)>,
    pub routes: u64,
    pub skipped: u64,
    pub overflowed: u64,
    pub stalls: u64,
    pub unverifiable: u64,
    pub wrong_digests: u64,
    pub unsent_probes: u64,
    pub companions_sent: u64,
}

/// All that the thread owns.
pub(super) struct Post {
    pub host: String,
    pub guard: Guard,
    pub queue: Queue,
    pub kernel: Kernel,
    pub prober: Prober,
    pub pulses: Vec<Pulse>,
    pub interfaces: Vec<String>,
    pub is_dry_run: bool,
    pub uses_pair: bool,
    pub orders: Receiver<Order>,
    pub news: SyncSender<News>,
    pub reports: SyncSender<Report>,
}

struct Held {
    /// `None` once it has been let go, as in a dry run.
    id: Option<u32>,
    /// As it arrived.
    datagram: Datagram,
    repaired: Option<Datagram>,
    packet: Packet,
}

pub(super) struct Sentry {
    post: Post,
    keys: Keys,
    has_network: bool,
    companions: Companions,
    taps: HashMap<u32, Arc<Tap>>,
    held: HashMap<u64, Held>,
    frames: u64,
    tally: Tally,
    /// The guard's clock starts at the wall clock's time, but never steps.
    started: (Timestamp, Instant),
}

impl Sentry {
    pub(super) fn new(post: Post) -> Self {
        Self {
            post,
            keys: Keys::default(),
            has_network: false,
            companions: Companions::default(),
            taps: HashMap::default(),
            held: HashMap::default(),
            frames: 0,
            tally: Tally::default(),
            started: (clock::now(), Instant::now()),
        }
    }

    pub(super) fn run(mut self) -> Report {
        let (mut last_pulse, mut last_report) =
            (self.now() - pulse::INTERVAL, Timestamp::default());
        let mut lacks_rules = false;
        while self.take_orders() {
            let now = self.now();
            if now.since(last_pulse) >= STALE {
                self.discard_stale();
            }
            if now.since(last_pulse) >= pulse::INTERVAL {
                let Post { pulses, interfaces, .. } = &self.post;
                lacks_rules = pulses.iter().filter(|pulse| pulse.beat(interfaces)).count() > 0;
                last_pulse = now;
            }
            self.take_packets();
            for (probe, reply) in self.post.prober.replies() {
                let actions =
                    self.post.guard.on_reply(self.now(), probe, reply, &mut self.post.kernel);
                self.act(actions);
            }
            if self.post.guard.next_deadline() <= now {
                let actions = self.post.guard.on_deadline(now, &mut self.post.kernel);
                self.act(actions);
            }
            if now.since(last_report) >= REPORT_INTERVAL {
                self.follow_interfaces();
                // The next will do if this one finds no room.
                let _ = self.post.reports.try_send(self.report(lacks_rules));
                last_report = now;
            }
            self.wait(self.post.guard.next_deadline().min(last_pulse + pulse::INTERVAL));
        }
        // The kernel would drop what is still queued when the socket closes.
        self.empty_queue(Verdict::Accept);
        self.report(false)
    }

    fn now(&self) -> Timestamp {
        let micros = u64::try_from(self.started.1.elapsed().as_micros()).unwrap_or(u64::MAX);
        self.started.0 + Duration::from_micros(micros)
    }

    fn wait(&self, until: Timestamp) {
        let Post { queue, prober, .. } = &self.post;
        let sockets = prober.readable().chain(self.companions.readable()).chain([queue.as_fd()]);
        let mut sockets: Vec<_> = sockets.map(|it| PollFd::new(it, PollFlags::POLLIN)).collect();
        let millis = until.since(self.now()).as_micros().div_ceil(1000);
        // A signal only makes for an early round.
        let _ = poll(&mut sockets, PollTimeout::from(u16::try_from(millis).unwrap_or(u16::MAX)));
    }

    /// Returns whether to go on.
    fn take_orders(&mut self) -> bool {
        loop {
            match self.post.orders.try_recv() {
                Ok(Order::Network(network)) => {
                    self.post.guard.set_network(*network);
                    self.has_network = true;
                }
                Ok(Order::Keys(keys)) => self.keys = keys,
                Err(end) => return end == TryRecvError::Empty,
            }
        }
    }

    fn follow_interfaces(&mut self) {
        if self.post.uses_pair {
            let families: Vec<_> = self.post.pulses.iter().map(|pulse| pulse.family).collect();
            self.companions.refresh(&self.post.interfaces, &families);
        }
    }

    /// Old news must not overwrite new. RIP repeats all that matters.
    fn discard_stale(&mut self) {
        self.tally.stalls += 1;
        self.empty_queue(Verdict::Drop);
        self.companions.receive();
    }

    fn empty_queue(&mut self, verdict: Verdict) {
        let mut ids: Vec<_> = self.held.values_mut().filter_map(|held| held.id.take()).collect();
        ids.sort_unstable();
        ids.extend(std::iter::from_fn(|| self.post.queue.receive()).map(|queued| queued.id));
        for id in ids {
            self.decide(id, verdict);
        }
    }

    fn decide(&self, id: u32, verdict: Verdict) {
        if self.post.queue.decide(id, verdict).is_err() {
            // The kernel had no room for the new packet. Nothing more can be done if this fails.
            let _ = self.post.queue.decide(id, Verdict::Accept);
        }
    }

    fn take_packets(&mut self) {
        for _ in 0..BATCH {
            let queued = self.post.queue.receive();
            // A companion is sent before its update, so it is here by now.
            for (link, companion) in self.companions.receive() {
                self.post.guard.on_companion(self.now(), link, companion);
            }
            let Some(queued) = queued else { break };
            let (id, mut packet) = (queued.id, Packet::default());
            (packet.time, packet.tap) = (self.now(), self.tap(queued.link));
            let datagram = Datagram::read(&queued.bytes, &mut packet);
            let is_taken = if queued.is_outgoing {
                self.send_companion(datagram.map(|_| &packet));
                false
            } else {
                self.take_update(&queued, datagram, packet)
            };
            if !is_taken {
                self.decide(id, Verdict::Accept);
            }
        }
    }

    fn send_companion(&mut self, packet: Option<&Packet>) {
        let Some(packet) = packet else { return };
        let Some(companion) = self.post.guard.describe(packet, &mut self.post.kernel) else {
            return;
        };
        let is_sent =
            self.companions.send(packet.tap.id, Family::of(packet.source.ip()), &companion);
        self.tally.companions_sent += u64::from(is_sent);
    }

    /// Returns whether its verdict is seen to.
    fn take_update(
        &mut self,
        queued: &Queued,
        datagram: Option<Datagram>,
        mut packet: Packet,
    ) -> bool {
        let link = self.tally.links.entry(packet.tap.interface.clone()).or_default();
        *link = (link.0 + 1, packet.time);
        let Some(datagram) = datagram else {
            self.tally.skipped += u64::from(packet.command.is_response());
            return false;
        };
        self.frames += 1;
        (packet.frame, packet.source_mac) = (self.frames, queued.mac);
        packet.direction = Direction::Received;
        self.tally.routes += packet.entries.len() as u64;

        let (reading, repaired) = self.repair(&datagram, &mut packet);
        let Some(seal) = repaired.as_ref().unwrap_or(&datagram).seal(&self.keys) else {
            self.tally.wrong_digests += 1;
            return false;
        };
        self.tally.unverifiable += u64::from(seal == Seal::Unverifiable);
        let id = Some(queued.id).filter(|_| !self.post.is_dry_run);
        if self.post.is_dry_run {
            self.decide(queued.id, Verdict::Accept);
        }
        let mut update = Update::new(&packet, seal);
        update.reading = reading;
        let actions = self.post.guard.on_update(&update, &mut self.post.kernel);
        self.held.insert(packet.frame, Held { id, datagram, repaired, packet });
        self.act(actions);
        true
    }

    /// Companions are not authenticated, so a signed packet is repaired only if that makes its own
    /// digest right.
    fn repair(
        &mut self,
        datagram: &Datagram,
        packet: &mut Packet,
    ) -> (Option<Reading>, Option<Datagram>) {
        let reading = self.post.guard.read_companion(packet);
        let repairs = reading.as_ref().map_or(&[][..], Reading::repairs);
        if repairs.is_empty() {
            return (reading, None);
        }
        let repaired = datagram.restored(repairs);
        if repaired.seal(&self.keys).is_none_or(|seal| seal == Seal::Unverifiable) {
            return (None, None);
        }
        for repair in repairs {
            packet.entries[repair.entry].metric = repair.metric.map_or(0, u32::from);
        }
        (reading, Some(repaired))
    }

    fn act(&mut self, actions: Vec<Action>) {
        for action in actions {
            match action {
                Action::Release(release) => self.release(&release),
                Action::Probe(probe) if self.post.prober.send(&probe).is_err() => {
                    self.tally.unsent_probes += 1;
                    let (now, reply) = (self.now(), (Reply::Other, probe.source));
                    let actions =
                        self.post.guard.on_reply(now, probe.id, reply, &mut self.post.kernel);
                    self.act(actions);
                }
                Action::Probe(_) => {}
            }
        }
    }

    fn release(&mut self, release: &Release) {
        let Some(Held { id, datagram, repaired, packet }) = self.held.remove(&release.frame) else {
            return;
        };
        if let Some(id) = id {
            let whole = repaired.as_ref().unwrap_or(&datagram);
            if release.changes.is_empty() {
                self.decide(
                    id,
                    repaired.as_ref().map_or(Verdict::Accept, |it| Verdict::Replace(it.bytes())),
                );
            } else {
                let mended = whole.mended(&release.changes, &self.keys);
                self.decide(
                    id,
                    mended.as_ref().map_or(Verdict::Drop, |it| Verdict::Replace(it.bytes())),
                );
            }
        }
        if release.is_evidence || self.has_network {
            let frame = datagram.frame(packet.source_mac, packet.destination.ip());
            let _ =
                self.post.news.try_send(News { packet, frame, is_evidence: release.is_evidence });
        }
    }

    fn tap(&mut self, link: u32) -> Arc<Tap> {
        let new = || {
            let name = if_indextoname(link).unwrap_or_default().to_string_lossy().into_owned();
            Arc::new(Tap::new(link, &self.post.host, name))
        };
        Arc::clone(self.taps.entry(link).or_insert_with(new))
    }

    fn report(&self, lacks_rules: bool) -> Report {
        let (now, guard) = (self.now(), &self.post.guard);
        let tally = Tally { overflowed: self.post.queue.overflowed, ..self.tally.clone() };
        Report { now, outcome: guard.outcome(now), counts: guard.counts(), tally, lacks_rules }
    }
}
