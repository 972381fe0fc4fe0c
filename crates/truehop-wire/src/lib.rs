//! The file and packet formats that truehop reads and writes.

pub mod agent;
pub mod as_graph;
pub mod bmp;
pub mod capture;
pub mod config;
pub mod dot;
pub mod flow;
pub mod guard;
pub mod input;
pub mod mrt;
pub mod network;
pub mod question;
pub mod scenario;
pub mod table;
pub mod text;
pub mod topology;

mod bgp;
mod cursor;
mod rip;
