//! Flow export: the decoder alone, and datagrams in captures.

use truehop_core::{Asn, Mac};
use truehop_wire::flow::{DatagramError, Decoder, Flow, Record};

use crate::{audit, counts, datagram, words};

fn shorts(shorts: &[u16]) -> Vec<u8> {
    shorts.iter().flat_map(|short| short.to_be_bytes()).collect()
}

fn set(id: u16, body: &[u8]) -> Vec<u8> {
    [&shorts(&[id, u16::try_from(4 + body.len()).unwrap()]), body].concat()
}

fn ipfix(domain: u32, sets: &[u8]) -> Vec<u8> {
    let length = u16::try_from(16 + sets.len()).unwrap();
    [&shorts(&[10, length]), &words(&[0, 0, domain]), sets].concat()
}

fn v9(sets: &[u8]) -> Vec<u8> {
    [&shorts(&[9, 1]), &words(&[0; 4]), sets].concat()
}

/// The destination, an enterprise's string, the input, the source MAC, both peer ASes, the packets
/// and the sampler.
fn template() -> Vec<u8> {
    let fields = [12, 4, 0x8008, 0xffff, 0, 9, 10, 2, 56, 6, 129, 4, 128, 4, 2, 1, 302, 1];
    set(2, &shorts(&[&[256, 8][..], &fields].concat()))
}

fn data() -> Vec<u8> {
    let head = [10, 0, 0, 1, 2, b'h', b'i', 0, 3, 2, 0, 0, 0, 0, 1];
    set(256, &[&head[..], &words(&[64500, 64501]), &[7, 1, 0, 0]].concat())
}

/// Sampler 1 takes one packet and leaves 99, and sampler 2 leaves 9.
fn samplers() -> Vec<u8> {
    let template = set(3, &shorts(&[300, 3, 1, 302, 2, 305, 2, 306, 2]));
    [template, set(300, &shorts(&[1, 1, 99, 2, 1, 9]))].concat()
}

fn sflow() -> Vec<u8> {
    let tagged =
        |tag, body: Vec<u8>| [words(&[tag, body.len().try_into().unwrap()]), body].concat();
    let frame =
        [0x0200_0000, 0x0002_0200, 1, 0x8100_0005, 0x0800_4500, 0, 0, 0, 0x0a00, 0x0001_0000];
    let header = tagged(1, words(&[&[1, 64, 0, 38][..], &frame].concat()));
    let gateway = tagged(1003, words(&[1, 0, 50, 9, 64500, 1, 2, 2, 64501, 8, 0, 0]));
    let sample = [words(&[1, 1, 100, 0, 0, 3, 0x8000_0002, 2]), header, gateway].concat();
    [words(&[5, 1, 0, 0, 0, 0, 2]), tagged(1, sample), tagged(2, words(&[0; 3]))].concat()
}

fn v5() -> Vec<u8> {
    let header = words(&[0x0005_0001, 0, 0, 0, 0, 0x4000 | 0x64]);
    [header, words(&[0, 0x0a00_0001, 0, 0x0003_0004, 7, 0, 0, 0, 0, 0, 0x0009_0008, 0])].concat()
}

/// One datagram of each format, each with one flow to 10.0.0.1 by interface 3, sampled 1 in 100.
pub fn samples() -> [Vec<u8>; 4] {
    let options = [set(1, &shorts(&[300, 4, 4, 1, 2, 34, 2, 0])), set(300, &shorts(&[0, 100]))];
    let records = [set(0, &shorts(&[256, 2, 12, 4, 10, 4])), set(256, &words(&[0x0a00_0001, 3]))];
    let ipfix = ipfix(1, &[samplers(), template(), data()].concat());
    [ipfix, sflow(), v5(), v9(&[options, records].concat().concat())]
}

/// Each flow with its stamp, and the number of sets that were given up.
fn decode(
    decoder: &mut Decoder<u8>,
    host: u8,
    stamp: u8,
    bytes: &[u8],
) -> (Vec<(u8, Flow)>, usize) {
    let (mut flows, mut lost) = (Vec::new(), 0);
    let result =
        decoder.decode(([192, 0, 2, host], 9).into(), bytes, stamp, |stamp, record| match record {
            Record::Flow(flow) => flows.push((stamp, *flow)),
            Record::WithoutTemplate => lost += 1,
            _ => {}
        });
    result.unwrap();
    (flows, lost)
}

#[test]
fn every_format_gives_the_same_flow() {
    let flows = samples().map(|sample| decode(&mut Decoder::new(), 1, 0, &sample).0[0].1);
    for flow in flows {
        let expected = (Some([10, 0, 0, 1].into()), Some(3), Some(100));
        assert_eq!((flow.destination, flow.input, flow.sampling_rate), expected);
    }
    for flow in &flows[..2] {
        assert_eq!(flow.source_mac, Some(Mac([2, 0, 0, 0, 0, 1])));
        assert_eq!((flow.previous_as, flow.next_as), (Some(Asn(64500)), Some(Asn(64501))));
    }
    assert_eq!(flows.map(|flow| flow.packets), [Some(7), Some(1), Some(7), None]);
    assert_eq!(flows.map(|flow| flow.output), [None, None, Some(4), None]);
    assert_eq!(flows.map(|flow| flow.destination_as), [None, Some(Asn(8)), Some(Asn(8)), None]);
}

#[test]
fn data_waits_for_the_template_of_its_own_exporter_and_domain() {
    let decoder = &mut Decoder::new();
    assert_eq!(decode(decoder, 1, 7, &ipfix(1, &data())).0, []);
    assert_eq!(decode(decoder, 2, 8, &ipfix(1, &template())).0, []);
    assert_eq!(decode(decoder, 1, 8, &ipfix(2, &template())).0, []);
    let (released, _) = decode(decoder, 1, 9, &ipfix(1, &template()));
    assert!(matches!(released[..], [(7, Flow { input: Some(3), sampling_rate: None, .. })]));
}

#[test]
fn data_without_a_template_is_given_up_past_the_limit() {
    let decoder = &mut Decoder::new();
    let large = ipfix(1, &set(256, &vec![1; 60_000]));
    let mut lost: usize = (0..100).map(|_| decode(decoder, 1, 0, &large).1).sum();
    assert!((30..100).contains(&lost));
    decoder.give_up_waiting(|_, _| lost += 1);
    assert_eq!(lost, 100);
}

#[test]
fn a_datagram_that_is_cut_or_too_long_is_not_used() {
    for sample in samples() {
        for bytes in [&sample[..sample.len() - 3], &[&sample[..], &[1]].concat()] {
            let result =
                Decoder::new().decode(([0; 4], 0).into(), bytes, (), |(), _| panic!("used"));
            assert_eq!(result, Err(DatagramError::Unrecognised));
        }
    }
}

#[test]
fn a_capture_counts_records_and_samples_and_what_it_could_not_use() {
    let mut packets = samples().map(|sample| datagram(1, &sample)).to_vec();
    assert_eq!(counts(&audit(&packets), "flows"), (Some(5), 0));
    packets.extend([datagram(2, &ipfix(1, &data())), datagram(1, &v5()[..50])]);
    let run = audit(&packets);
    assert_eq!((counts(&run, "flows"), run.status, &*run.stderr), ((Some(5), 2), 0, ""));
    assert!(run.stdout.contains("1 of flow data without a template (frame 5)"));
    assert!(run.stdout.contains("1 damaged in flow export (frame 6)"));
}

#[test]
fn bare_datagrams_are_read_end_to_end() {
    let mut command = crate::truehop();
    command.args(["audit", "--format", "json", "-"]).write_stdin(samples().concat());
    assert_eq!(counts(&crate::Run::of(&mut command), "flows"), (Some(5), 0));
}
