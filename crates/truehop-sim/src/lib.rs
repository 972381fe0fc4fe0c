//! Seeded routing simulators, and the experiments that run on them.
//!
//! The same seed gives the same result on every platform.

pub mod bgp;
pub mod defence;
pub mod experiment;
pub mod rip;
pub mod topology;

mod random;

pub use random::Random;
