//! The wall clock.

use std::time::{SystemTime, UNIX_EPOCH};

use truehop_core::Timestamp;

/// The time, to the microsecond, which is all that JSON and the store keep.
pub(crate) fn now() -> Timestamp {
    timestamp(SystemTime::now())
}

pub(crate) fn timestamp(time: SystemTime) -> Timestamp {
    let micros = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
    Timestamp::from_unix_nanos(i64::try_from(micros * 1000).unwrap_or(i64::MAX))
}
