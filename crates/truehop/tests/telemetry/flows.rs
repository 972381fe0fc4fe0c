//! Flow export: the decoder alone, and datagrams in captures.

use truehop_core::{Asn, Mac};
use truehop_wire::flow::{DatagramError, Decoder, Flow, Record};

use crate::exports::{data, datagram, ipfix, samples, set, template, v5};
use crate::{audit, counts};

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
