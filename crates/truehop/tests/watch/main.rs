//! `truehop watch` beside real routers.

#![cfg(all(target_os = "linux", feature = "live"))]

#[path = "../lab/mod.rs"]
mod lab;
mod lab_command;
