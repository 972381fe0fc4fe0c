//! Flow export: the decoder alone, and datagrams in captures.

use truehop_core::{Asn, Mac};
use truehop_wire::flow::{DatagramError, Decoder, Flow, Record};

use crate::exports::{data, datagram, ipfix, samples, set, shorts, template, v5, words};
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
    assert!(decoder.waiting_bytes() > 0);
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
        for bytes in [&sample[..sample.len() - 3], &[&sample[..], &[1; 4]].concat()] {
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
fn stray_padding_reserved_sets_and_empty_messages_lose_no_flow() {
    let datagrams = [
        [&samples()[3][..], b"25V"].concat(),
        ipfix(1, &[set(4, &[1; 8]), template(), data()].concat()),
        ipfix(1, &[]),
    ];
    assert_eq!(counts(&audit(&datagrams.map(|it| datagram(1, &it))), "flows"), (Some(2), 0));
}

/// A datagram of sFlow with one sample, of these two records.
fn sample_of(records: &[u8]) -> Vec<u8> {
    let length = u32::try_from(32 + records.len()).unwrap();
    [&words(&[5, 1, 0, 0, 0, 0, 1, 1, length, 1, 1, 100, 0, 0, 3, 4, 2]), records].concat()
}

#[test]
fn records_of_sflow_are_read_with_or_without_their_padding() {
    for padding in [0, 2] {
        let records = [words(&[1004, 2]), vec![0; 2 + padding], words(&[1002, 8, 1, 0x0a00_0009])];
        let (flows, _) = decode(&mut Decoder::new(), 1, 0, &sample_of(&records.concat()));
        assert_eq!(flows[0].1.next_hop, Some([10, 0, 0, 9].into()));
    }
}

#[test]
fn a_damaged_record_of_sflow_does_not_cost_its_sample() {
    let sample = sample_of(&words(&[1003, 4, 7, 1002, 8, 1, 0x0a00_0009]));
    assert_eq!(counts(&audit(&[datagram(1, &sample)]), "flows"), (Some(1), 1));
}

#[test]
fn the_rate_of_one_interface_does_not_replace_that_of_the_others() {
    let options = [
        set(3, &shorts(&[300, 2, 1, 149, 4, 311, 8, 301, 2, 1, 10, 2, 34, 2])),
        set(300, &[&[0; 4][..], &0.001_f64.to_be_bytes()].concat()),
        set(301, &shorts(&[3, 10])),
    ];
    let records = [set(2, &shorts(&[256, 1, 10, 4])), set(256, &words(&[3, 4]))];
    let message = ipfix(1, &[options.concat(), records.concat()].concat());
    let (flows, _) = decode(&mut Decoder::new(), 1, 0, &message);
    assert_eq!([flows[0].1.sampling_rate, flows[1].1.sampling_rate], [Some(10), Some(1000)]);
}

#[test]
fn fragments_are_joined_in_any_order_and_a_lost_one_is_counted() {
    let whole = datagram(1, &samples()[0]);
    let (header, payload) = whole.split_at(20);
    let fragment = |(index, piece): (u16, &[u8])| {
        let has_more = usize::from(index + 1) * 48 < payload.len();
        let place = (u16::from(has_more) << 13) + index * 6;
        let fields = shorts(&[u16::try_from(20 + piece.len()).unwrap(), 7, place]);
        [&header[..2], &fields, &header[8..], piece].concat()
    };
    let mut fragments: Vec<_> = (0..).zip(payload.chunks(48)).map(fragment).collect();
    for _ in 0..2 {
        assert_eq!(counts(&audit(&fragments), "flows"), (Some(1), 0));
        fragments.reverse();
    }
    fragments[1] = whole;
    assert_eq!(counts(&audit(&fragments), "flows"), (Some(1), 1));
}

#[test]
fn bare_datagrams_are_read_end_to_end() {
    let mut command = crate::truehop();
    command.args(["audit", "--format", "json", "-"]).write_stdin(samples().concat());
    assert_eq!(counts(&crate::Run::of(&mut command), "flows"), (Some(5), 0));
}
