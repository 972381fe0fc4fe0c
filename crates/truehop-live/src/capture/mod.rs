//! Captures RIP and RIPng on the host's interfaces.
//!
//! A thread of its own empties the sockets into a queue, so that no slow step makes the kernel drop
//! packets. The frames of all interfaces come out as one stream, in order of time, together with
//! the news of whatever was missed.

mod filter;
pub(crate) mod interfaces;
mod reader;
mod socket;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use truehop_core::Timestamp;
use truehop_core::rip::Direction;

use crate::error::{Context, Result};
use reader::Reader;

/// A stream of batches. It ends after [`Capture::stop`], once all that was read has been taken.
pub(crate) struct Capture {
    batches: Receiver<Batch>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    queued_bytes: AtomicUsize,
    is_stopping: AtomicBool,
}

/// What happened up to some time. One comes at least ten times a second, even if it is empty.
#[derive(Default)]
pub(crate) struct Batch {
    /// All that was heard up to this time has now been given.
    pub until: Timestamp,
    /// What befell the links, which are numbered in the order of their names.
    pub events: Vec<(usize, Event)>,
    pub frames: Vec<Heard>,
    pub data: Vec<u8>,
}

/// One frame.
#[derive(Clone)]
pub(crate) struct Heard {
    pub link: usize,
    pub time: Timestamp,
    pub direction: Direction,
    /// Where its batch has it, as an Ethernet frame. Other links get a header with no addresses.
    pub range: Range<usize>,
}

pub(crate) enum Event {
    /// The kernel dropped this many packets.
    Dropped(u64),
    /// Packets may have been missed, up to the batch's time.
    Loss,
    /// Nothing can be heard, for a reason that can follow the interface's name.
    Down(String),
    Up,
}

impl Capture {
    /// Opens the interfaces. Those that are down now, or go away later, are waited for.
    pub(crate) fn start(interfaces: &[String]) -> Result<Self> {
        let reader = Reader::open(interfaces)?;
        let (sender, batches) = mpsc::channel();
        let shared = Arc::new(Shared::default());
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("capture".to_owned());
        thread.spawn(move || reader.run(&sender, &theirs)).context("cannot start a thread")?;
        Ok(Self { batches, shared })
    }

    pub(crate) fn stop(&self) {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
    }
}

impl Iterator for Capture {
    type Item = Batch;

    fn next(&mut self) -> Option<Batch> {
        let batch = self.batches.recv().ok()?;
        self.shared.queued_bytes.fetch_sub(batch.size(), Ordering::Relaxed);
        Some(batch)
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Batch {
    fn push(&mut self, link: usize, time: Timestamp, direction: Direction, parts: &[&[u8]]) {
        let start = self.data.len();
        for part in parts {
            self.data.extend_from_slice(part);
        }
        self.frames.push(Heard { link, time, direction, range: start..self.data.len() });
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.data.capacity() + self.frames.capacity() * size_of::<Heard>()
    }
}
