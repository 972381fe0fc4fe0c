//! The capture reader, through its public interface.

mod craft;
mod files;
mod inputs;
mod links;
mod mutation;
mod packets;
mod recordings;
mod samples;
mod tshark;

use std::io::Cursor;

use truehop_core::rip::Packet;
use truehop_wire::capture::{Captures, Report, SkipCause};
use truehop_wire::input::Input;

/// All that came of reading some files.
#[derive(Debug)]
struct Reading {
    packets: Vec<Packet>,
    reports: Vec<Report>,
    error: Option<String>,
}

fn input(name: &str, bytes: &[u8]) -> Result<Input, String> {
    Input::new(name.into(), Box::new(Cursor::new(bytes.to_vec()))).map_err(|e| e.to_string())
}

fn try_read(files: &[(&str, &[u8])]) -> Reading {
    let mut reading = Reading { packets: Vec::new(), reports: Vec::new(), error: None };
    let inputs: Result<_, _> = files.iter().map(|(name, bytes)| input(name, bytes)).collect();
    match inputs.and_then(|inputs| Captures::new(inputs).map_err(|e| e.to_string())) {
        Ok(mut captures) => {
            reading.error = loop {
                match captures.next_packet() {
                    Ok(Some(packet)) => reading.packets.push(packet.clone()),
                    Ok(None) => break None,
                    Err(error) => break Some(error.to_string()),
                }
            };
            reading.reports = captures.reports();
        }
        Err(error) => reading.error = Some(error),
    }
    reading
}

/// Reads a file named `f` that must give no error.
#[track_caller]
fn read(file: &[u8]) -> (Vec<Packet>, Report) {
    let mut reading = try_read(&[("f", file)]);
    assert_eq!(reading.error, None);
    (reading.packets, reading.reports.remove(0))
}

#[track_caller]
fn error(file: &[u8]) -> String {
    try_read(&[("f", file)]).error.expect("an error")
}

/// What became of a frame.
#[derive(Debug, PartialEq)]
enum Fate {
    Rip(Packet),
    Other,
    Skipped(SkipCause),
}

impl Fate {
    #[track_caller]
    fn of(link_type: u16, frame: &[u8]) -> Self {
        Self::of_only_frame(&craft::pcap(link_type, &[frame]))
    }

    #[track_caller]
    fn of_only_frame(file: &[u8]) -> Self {
        match read(file) {
            (mut packets, _) if packets.len() == 1 => Self::Rip(packets.remove(0)),
            (_, Report { other: 1, .. }) => Self::Other,
            (_, report) => Self::Skipped(report.skipped[0].cause),
        }
    }

    #[track_caller]
    fn packet(self) -> Packet {
        match self {
            Self::Rip(packet) => packet,
            other => panic!("not a RIP packet: {other:?}"),
        }
    }
}

const DAMAGED: Fate = Fate::Skipped(SkipCause::Damaged);
