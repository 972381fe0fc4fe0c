//! The decoders of BMP and flow export, and `truehop audit` on captures of them.

mod bmp;
#[path = "../common/mod.rs"]
mod common;
#[path = "../dumps/craft.rs"]
mod craft;
mod exports;
mod flows;
mod public;

use common::{Run, truehop};
use exports::{capture, datagram, segment};

fn audit(packets: &[Vec<u8>]) -> Run {
    Run::of(truehop().args(["audit", "--format", "json", "-"]).write_stdin(capture(packets)))
}

/// A field of the summary, and what was skipped.
fn counts(run: &Run, field: &str) -> (Option<u64>, u64) {
    (run.summary()[field].as_u64(), run.summary()["skipped"].as_u64().unwrap())
}

#[test]
fn other_traffic_is_neither_bmp_nor_flows() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise =
        |length| std::iter::repeat_with(|| random.u8(..)).take(length).collect::<Vec<_>>();
    let mut packets = Vec::new();
    for round in 0..300 {
        for version in [&[0, 5][..], &[0, 9], &[0, 10], &[0, 0, 0, 5]] {
            packets.push(datagram(1, &[version, &noise(round)].concat()));
        }
        let data = [&[3, 0, 0, 0][..], &noise(996)].concat();
        packets.push(segment(u32::try_from(round).unwrap() * 1000, false, &data));
    }
    // A DNS query with the id 9, whose name ends like the header of a set that fits.
    packets.push(datagram(1, b"\0\x09\x01\0\0\x01\0\0\0\0\0\0\x04mail\x03com\0\0\x06\0\x01"));
    let run = audit(&packets);
    assert_eq!((counts(&run, "flows"), counts(&run, "bmp_messages")), ((None, 0), (None, 0)));
    assert!(run.stderr.contains("no RIP packets"));
}
