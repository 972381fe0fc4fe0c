//! The vocabulary of truehop and its methods.
//!
//! Nothing here does I/O or reads a clock. Whoever drives a method hands it observations, each
//! with its own time, and gets findings back.

pub mod agent;
pub mod bgp;
pub mod finding;
pub mod guard;
pub mod inquiry;
pub mod interdomain;
pub mod joint;
pub mod learn;
pub mod network;
pub mod next_hop;
pub mod pair;
pub mod picture;
pub mod plan;
pub mod rip;
pub mod rip_tp;
pub mod scenario;
pub mod strong;
pub mod topology;

mod address;
mod asn;
mod audit;
mod cause;
mod ledger;
mod monitor;
mod persistence;
mod present;
mod protocol;
mod sensor;
mod stretch;
mod time;
mod words;

pub use address::{Mac, ParseAddressError, Prefix};
pub use asn::Asn;
pub use audit::Audit;
pub use monitor::{Monitor, Review};
pub use time::Timestamp;
