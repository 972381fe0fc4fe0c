//! The formats of `truehop agent`: its configuration file, which `docs/agent.md` describes, and the
//! messages between agents, which `docs/agent-protocol.md` does.

mod config;
mod hex;
mod message;
mod routers;
#[cfg(test)]
mod tests;

pub use config::{Config, Exporter, Fingerprint, Peer, Trust, read};
pub use message::{Message, SignedAnswer, signed_text};
