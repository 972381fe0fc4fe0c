//! How a daemon is doing. The dashboard, the health route and the metrics all read this.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;

/// The state of one daemon.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Health {
    /// Its name.
    pub sensor: String,
    /// Its routing domain.
    pub domain: String,
    /// The command that it runs, such as `watch`.
    pub role: String,
    /// When it started.
    pub started: Timestamp,
    /// When it last said how it was.
    pub updated: Timestamp,
    /// The interfaces on which it listens.
    pub links: Vec<LinkHealth>,
    /// Totals since it started, by `snake_case` name. `packets`, `routes` and `skipped` mean what
    /// they do in an audit.
    pub counters: BTreeMap<String, u64>,
    /// What needs attention now, a sentence each.
    pub problems: Vec<String>,
    /// What it cannot see from where it is, a sentence each.
    pub blind_spots: Vec<String>,
}

/// The state of one interface.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkHealth {
    /// Its name.
    pub interface: String,
    /// Whether it exists and is up.
    pub is_up: bool,
    /// Whether updates are overdue on it.
    pub is_quiet: bool,
    /// The RIP packets heard on it.
    pub packets: u64,
    /// The packets that the kernel dropped before they were read.
    pub dropped: u64,
    /// When the last packet was heard.
    pub last_packet: Option<Timestamp>,
}
