//! The frames that a sensor has heard since its last status. They are never kept on disk.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard};

use truehop_core::Timestamp;

use super::message::Heard;
use crate::record::Frame;
use crate::sync::lock;

/// More than this between two statuses is dropped whole: a part would only mislead.
const MOST_BYTES: usize = 128 << 10;
/// About what a frame's time and tap add to it.
const OVERHEAD: usize = 64;

/// It never waits for the disk or the network, so a thread that holds packets may use it.
#[derive(Default)]
pub(crate) struct Relay {
    is_wanted: AtomicBool,
    buffer: Mutex<Buffer>,
}

#[derive(Default)]
struct Buffer {
    /// The time in which nothing was missed. `None` after a loss.
    span: Option<(Timestamp, Timestamp)>,
    frames: Vec<Frame>,
    bytes: usize,
}

impl Relay {
    /// Takes a RIP frame, which is only made if a collector wants it.
    pub(crate) fn hear(&self, frame: impl FnOnce() -> Frame) {
        if !self.is_wanted.load(Ordering::Relaxed) {
            return;
        }
        let mut buffer = self.buffer();
        if buffer.span.is_some() {
            let frame = frame();
            buffer.bytes += size(&frame);
            buffer.frames.push(frame);
            if buffer.bytes > MOST_BYTES {
                *buffer = Buffer::default();
            }
        }
    }

    /// Says that every frame up to this time has been given, unless [`Relay::lose`] was called.
    pub(crate) fn reach(&self, time: Timestamp) {
        if self.is_wanted.load(Ordering::Relaxed) {
            self.buffer().span.get_or_insert((time, time)).1 = time;
        }
    }

    /// Says that frames may have been missed, by the kernel or on an interface that was away.
    pub(crate) fn lose(&self) {
        *self.buffer() = Buffer::default();
    }

    pub(super) fn set_wanted(&self, is_wanted: bool) {
        if self.is_wanted.swap(is_wanted, Ordering::Relaxed) != is_wanted {
            self.lose();
        }
    }

    pub(super) fn take(&self) -> Option<Heard> {
        let mut buffer = self.buffer();
        let span = buffer.span?;
        let (frames, later): (_, Vec<_>) =
            buffer.frames.drain(..).partition(|frame| frame.time <= span.1);
        let bytes = later.iter().map(size).sum();
        *buffer = Buffer { span: Some((span.1, span.1)), frames: later, bytes };
        Some(Heard { span, frames })
    }

    fn buffer(&self) -> MutexGuard<'_, Buffer> {
        lock(&self.buffer)
    }
}

fn size(frame: &Frame) -> usize {
    frame.data.len() + OVERHEAD
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(nanos: i64) -> Timestamp {
        Timestamp::from_unix_nanos(nanos)
    }

    #[test]
    fn spans_join_up_only_if_nothing_was_dropped_between_them() {
        let relay = Relay::default();
        let hear = |time, size| {
            relay.hear(|| Frame { tap: String::new(), time: at(time), data: vec![0; size] });
        };
        let take = |time| {
            relay.reach(at(time));
            relay.take().map(|heard| (heard.span, heard.frames.len()))
        };
        assert_eq!(take(0), None);
        relay.set_wanted(true);
        relay.reach(at(1));
        hear(2, 100);
        hear(4, 100);
        assert_eq!(take(3), Some(((at(1), at(3)), 1)));
        assert_eq!(take(5), Some(((at(3), at(5)), 1)));
        hear(6, MOST_BYTES);
        hear(7, 100);
        assert_eq!(take(8), Some(((at(8), at(8)), 0)));
        relay.lose();
        assert_eq!(take(9), Some(((at(9), at(9)), 0)));
    }
}
