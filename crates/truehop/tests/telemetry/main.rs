//! The decoders of BMP and flow export, and `truehop audit` on captures of them.

mod bmp;
#[path = "../common/mod.rs"]
mod common;
#[path = "../dumps/craft.rs"]
mod craft;
mod flows;
mod public;

use common::{Run, truehop};

const TCP: u8 = 6;
const UDP: u8 = 17;

/// An IPv4 packet from 192.0.2.`host`, between two ports that mean nothing.
fn packet(host: u8, protocol: u8, rest: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(24 + rest.len()).unwrap().to_be_bytes();
    let header =
        [0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, host, 192, 0, 2, 200];
    [&header[..], &[200, 1, 99, 2], rest].concat()
}

fn segment(sequence: u32, is_syn: bool, data: &[u8]) -> Vec<u8> {
    let flags = [0, 0, 0, 0, 0x50, if is_syn { 2 } else { 0x18 }, 0xff, 0xff, 0, 0, 0, 0];
    packet(100, TCP, &[&sequence.to_be_bytes()[..], &flags, data].concat())
}

fn datagram(host: u8, data: &[u8]) -> Vec<u8> {
    let length = u16::try_from(8 + data.len()).unwrap().to_be_bytes();
    packet(host, UDP, &[&length[..], &[0, 0], data].concat())
}

/// A pcap of raw IP.
fn capture(packets: &[Vec<u8>]) -> Vec<u8> {
    let mut file = words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65535, 101]);
    for packet in packets {
        let length = packet.len().try_into().unwrap();
        file.extend(words(&[craft::TIME, 0, length, length]));
        file.extend(packet);
    }
    file
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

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

#[test]
fn no_mutation_of_a_capture_panics() {
    let mut packets = bmp::segments(&bmp::session().concat(), 90);
    packets.extend(flows::samples().iter().map(|sample| datagram(1, sample)));
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let mut packets = packets.clone();
        for _ in 0..random.usize(1..6) {
            let packet = random.choice(&mut packets).unwrap();
            let at = random.usize(..packet.len());
            packet[at] = if random.bool() { random.u8(..) } else { random.u8(..5) };
        }
        let file = Box::new(std::io::Cursor::new(capture(&packets)));
        let input = truehop_wire::input::Input::new(String::new(), file).unwrap();
        let mut captures = truehop_wire::capture::Captures::new(vec![input]).unwrap();
        while captures.next_packet_with_telemetry(&mut |_| {}).unwrap().is_some() {}
        assert_eq!(captures.reports()[0].frames, packets.len() as u64);
    }
}
