//! The daemons of truehop.
//!
//! A daemon observes the network, lets `truehop-core` judge it, and tells a [`Station`] what holds
//! now. The station gives each finding a life, stores it, and sends the alerts.

#[cfg(target_os = "linux")]
pub mod agent;
mod alert;
#[cfg(target_os = "linux")]
mod ask;
#[cfg(target_os = "linux")]
mod capture;
mod clock;
pub mod collect;
mod crypto;
mod error;
mod files;
#[cfg(all(target_os = "linux", any(test, fuzzing)))]
pub mod fuzzing;
#[cfg(target_os = "linux")]
pub mod guard;
mod health;
mod life;
mod nats;
mod network_file;
mod record;
mod station;
mod store;
mod sync;
mod tls;
mod uplink;
#[cfg(target_os = "linux")]
pub mod watch;
pub mod web;

pub use alert::{Alert, AlertSettings, Event, send_test_alert};
pub use error::Error;
pub use health::{Health, LinkHealth};
pub use nats::NatsSettings;
pub use record::{Acceptance, Filter, Record, State};
pub use station::{Console, Settings, Station};
pub use store::Archive;
pub use tls::{Authority, Identity, Peer, Role};
pub use uplink::Uplink;
