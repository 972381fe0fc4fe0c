//! `truehop collect` and `truehop ca`, with real processes and recordings.

#![cfg(all(feature = "live", target_os = "linux"))]

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod kills;
#[path = "../lab/mod.rs"]
mod lab;
mod recordings;
mod routers;
