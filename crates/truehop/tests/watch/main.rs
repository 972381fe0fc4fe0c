//! `truehop watch` beside real routers.
//!
//! The tests mostly wait for RIP's timers, so each one plays several scenes in its lab.

#![cfg(all(target_os = "linux", feature = "live"))]

mod disk;
mod honest;
#[path = "../lab/mod.rs"]
mod lab;
mod lab_command;
mod lies;
mod links;
mod questions;

use serde_json::Value;
use truehop_core::Timestamp;

/// The words that make a sensor hear every subnet.
fn watch_all(options: &str) -> String {
    format!("watch --interface eth1 eth2 eth3 eth4 eth5 eth6 {} {options}", lab::LINKS.join(" "))
}

fn is_about(line: &Value, prefix: &str) -> bool {
    line["destinations"].as_array().is_some_and(|all| all.iter().any(|one| one == prefix))
}

fn is_end_of(finding: &Value) -> impl Fn(&Value) -> bool {
    move |line| line["type"] == "resolved" && line["id"] == finding["id"]
}

fn time(value: &Value) -> Timestamp {
    serde_json::from_value(value.clone()).expect("a time")
}
