//! BMP, sFlow, `NetFlow` and IPFIX: alone, and in captures with their TCP to reassemble.

#[path = "../../telemetry/exports.rs"]
#[allow(dead_code, reason = "the tests of telemetry use the rest")]
mod exports;

use exports::{OUT, about, capture, datagram, peer_up, route, segment, segments, session};
use truehop_core::bgp::{Observation, Witnesses};
use truehop_wire::capture::{Captures, read_datagrams};
use truehop_wire::input::Kind;
use truehop_wire::{bmp, flow};

use super::records as craft;

pub fn seeds() -> Vec<Vec<u8>> {
    let more = [
        peer_up((3, 1), 3, 3),
        route((3, 1), OUT, &[50, 9]),
        route((50, 0), 0, &[9]),
        about(2, (1, 0), 0, &[4]),
    ];
    let stream = [session().concat(), more.concat()].concat();
    let mut shuffled = segments(&stream, 200);
    shuffled.swap(1, 2);
    shuffled.insert(0, segment(exports::START - 1, true, &[]));
    let flows = exports::samples();
    let early = [exports::data(), exports::template()].map(|set| exports::ipfix(1, &set));
    let mut seeds = vec![
        capture(&segments(&stream, 1400)),
        capture(&shuffled),
        capture(&flows.each_ref().map(|sample| datagram(1, sample))),
        early.join(super::GAP),
        flows.concat(),
        stream,
    ];
    seeds.extend(flows);
    seeds
}

pub fn run(bytes: &[u8]) -> bool {
    let Some(input) = super::input(bytes) else { return false };
    if input.kind() == Kind::Capture {
        let Ok(mut captures) = Captures::new(vec![input]) else { return false };
        let mut witnesses = Witnesses::new();
        let observe = &mut |observation: &Observation| witnesses.observe(observation);
        while let Ok(Some(_)) = captures.next_packet_with_telemetry(observe) {}
        drop(witnesses.finish());
        return captures.reports()[0].telemetry.frames > 0;
    }
    drop(read_datagrams(vec![input]));

    let messages = bmp_messages(bytes, bytes.len());
    assert_eq!(bmp_messages(bytes, 7), messages, "where a stream is cut makes a difference");
    let (mut decoder, mut records) = (flow::Decoder::new(), 0);
    for datagram in super::parts(bytes) {
        _ = decoder.decode(([192, 0, 2, 1], 9).into(), datagram, (), |(), _| records += 1);
    }
    decoder.give_up_waiting(|(), _| {});
    records > 0 || !messages.is_empty()
}

/// The kind of each message, when the stream comes in pieces of this size.
fn bmp_messages(stream: &[u8], size: usize) -> Vec<&'static str> {
    let (mut decoder, mut kinds) = (bmp::Decoder::new([192, 0, 2, 1].into()), Vec::new());
    let mut note = |message: bmp::Message| {
        kinds.push(match message {
            bmp::Message::Routes { .. } => "routes",
            bmp::Message::Damaged => "damaged",
            _ => "other",
        });
    };
    _ = stream.chunks(size).try_for_each(|piece| decoder.push(piece, &mut note));
    kinds
}
