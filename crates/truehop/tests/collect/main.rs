//! `truehop collect` and `truehop ca`, with real processes and recordings.

#![cfg(all(feature = "live", target_os = "linux"))]

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod kills;
#[path = "../lab/mod.rs"]
#[allow(dead_code, reason = "each test file uses a part of this module")]
mod lab;
mod recordings;
mod routers;
