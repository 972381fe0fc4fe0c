//! The files that a simulation writes.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::Path;

use anyhow::{Context, Result};
use truehop_core::network::Network;
use truehop_core::rip::Packet;
use truehop_wire::capture::{Format, Writer};

use crate::files::cannot_write;

pub fn write_network(path: &Path, network: &Network) -> Result<()> {
    fs::write(path, truehop_wire::network::write(network)).with_context(|| cannot_write(path))
}

/// A capture that stops at its first error, and keeps it for the end.
pub struct Capture<'a> {
    path: &'a Path,
    writer: io::Result<Writer<BufWriter<File>>>,
}

impl<'a> Capture<'a> {
    pub fn create(path: &'a Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("pcap" | "cap") => Format::Pcap,
            _ => Format::Pcapng,
        };
        let writer = File::create(path)
            .and_then(|file| Writer::new(BufWriter::with_capacity(1 << 16, file), format))
            .with_context(|| cannot_write(path))?;
        Ok(Self { path, writer: Ok(writer) })
    }

    pub fn write(&mut self, packet: &Packet) {
        if let Ok(writer) = &mut self.writer
            && let Err(error) = writer.write(packet)
        {
            self.writer = Err(error);
        }
    }

    pub fn finish(self) -> Result<()> {
        self.writer.and_then(Writer::finish).with_context(|| cannot_write(self.path))
    }
}
