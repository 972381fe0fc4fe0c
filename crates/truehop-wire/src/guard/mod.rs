//! The bytes that a guard reads and writes: RIP packets on their way to a router, their keys,
//! probes with their replies, and PAIR's companion message.

pub mod companion;
pub mod probe;

mod datagram;
mod ip;
mod keys;
#[cfg(test)]
mod tests;

pub use datagram::Datagram;
pub use keys::{Keys, KeysError};
