//! Feeds the RIP packets of captures to a method, and accounts for the rest.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use anyhow::Result;
use truehop_core::bgp::Witnesses;
use truehop_core::rip::Packet;
use truehop_wire::capture::{self, Captures};
use truehop_wire::input::Input;

use crate::output::{InputSummary, Report, count};

/// Packets that pass between the threads together. All the batches fit in a processor's cache.
const BATCH: usize = 256;
const BATCHES: usize = 4;

/// Reads up to the end or the first error. Either way, `report` then says what was read.
pub fn read(inputs: Vec<Input>, report: &mut Report, observe: impl FnMut(&Packet)) -> Result<()> {
    read_with(inputs, None, report, observe)
}

/// The same, and given `witnesses` it reads BMP and flow export too.
pub fn read_with(
    inputs: Vec<Input>,
    witnesses: Option<&mut Witnesses>,
    report: &mut Report,
    mut observe: impl FnMut(&Packet),
) -> Result<()> {
    let mut captures = Captures::new(inputs)?;
    // Decoding takes about as long as judging, so it has a thread of its own.
    let result = thread::scope(|scope| {
        let (send_full, full) = mpsc::channel();
        let (send_spent, spent) = mpsc::channel();
        for _ in 0..BATCHES {
            _ = send_spent.send(vec![Packet::default(); BATCH]);
        }
        let captures = &mut captures;
        let decoder = scope.spawn(move || decode(captures, witnesses, &spent, &send_full));
        for batch in full {
            batch.iter().for_each(&mut observe);
            _ = send_spent.send(batch);
        }
        decoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    account(captures.reports(), result.is_ok(), report);
    result
}

/// Says what was read of each input, and what that leaves unseen.
pub fn account(reads: Vec<capture::Report>, is_complete: bool, report: &mut Report) {
    const FLOWS: &str =
        "Traffic that leaves its route: flow records are counted here, and not judged.";
    for read in reads {
        report.warnings.extend(read.warnings());
        if read.telemetry.flow_datagrams > 0 && report.blind_spots.iter().all(|spot| spot != FLOWS)
        {
            report.blind_spots.push(FLOWS.to_owned());
        }
        if read.packets == 0 && read.telemetry.frames == 0 && is_complete {
            report.warnings.push(format!("{}: no RIP packets", read.name));
            report.blind_spots.push(format!("Any false route in {}: it holds no RIP.", read.name));
        }
        report.inputs.push(summary(read));
    }
}

/// Fills the batches that come back, until the input ends. The last one is cut to what it holds.
fn decode(
    captures: &mut Captures,
    mut witnesses: Option<&mut Witnesses>,
    spent: &Receiver<Vec<Packet>>,
    full: &Sender<Vec<Packet>>,
) -> Result<()> {
    for mut batch in spent {
        for filled in 0..batch.len() {
            let next = match &mut witnesses {
                Some(check) => captures.next_packet_with_telemetry(&mut |seen| check.observe(seen)),
                None => captures.next_packet(),
            };
            match next {
                Ok(Some(packet)) => batch[filled].clone_from(packet),
                end => {
                    batch.truncate(filled);
                    _ = full.send(batch);
                    return Ok(end.map(|_| ())?);
                }
            }
        }
        _ = full.send(batch);
    }
    Ok(())
}

fn summary(read: capture::Report) -> InputSummary {
    let telemetry = read.telemetry;
    let bmp_messages = Some(telemetry.bmp_messages).filter(|&messages| messages > 0);
    let flows = (telemetry.flow_datagrams > 0).then_some(telemetry.flows);
    let with = |whole: (u64, &str), part: (u64, &str)| {
        format!("{} with {}", count(whole.0, whole.1), count(part.0, part.1))
    };
    let mut parts = Vec::new();
    if read.packets > 0 || bmp_messages.or(flows).is_none() {
        parts.push(with((read.packets, "RIP packet"), (read.routes, "route")));
    }
    if let Some(messages) = bmp_messages {
        parts.push(with((messages, "BMP message"), (telemetry.bgp_routes, "BGP route")));
    }
    if flows.is_some() {
        let traffic = telemetry.flows - telemetry.counter_samples;
        parts.push(with((telemetry.flow_datagrams, "datagram"), (traffic, "flow record")));
        let others = [
            (telemetry.counter_samples, "counter sample"),
            (telemetry.option_records, "option record"),
        ];
        parts
            .extend(others.iter().filter(|other| other.0 > 0).map(|other| count(other.0, other.1)));
    }
    if read.other > 0 {
        parts.push(format!("{} of other traffic passed over", count(read.other, "frame")));
    }
    InputSummary {
        read: parts.join("; "),
        packets: read.packets,
        routes: read.routes + telemetry.bgp_routes,
        bmp_messages,
        flows,
        skipped: read.skipped_total(),
        skipped_because: read.skipped.iter().map(ToString::to_string).collect(),
        file: read.name,
        format: read.format,
    }
}
