//! Mutual TLS 1.3 between daemons, which know each other by the names in their certificates.
//!
//! The [`Authority`] gives each daemon an [`Identity`]. An [`Endpoint`] speaks one [`Protocol`] in
//! that name, over any stream.

mod authority;
mod endpoint;
mod framing;
mod identity;
#[cfg(test)]
pub(crate) mod tests;

pub use authority::Authority;
#[cfg(target_os = "linux")]
pub(crate) use authority::{certificate_for, write_secret};
pub(crate) use endpoint::Endpoint;
#[cfg(target_os = "linux")]
pub(crate) use endpoint::{both_ends, failure};
pub(crate) use framing::Protocol;
pub(crate) use identity::{Author, check_name};
pub use identity::{Identity, Peer, Role};
