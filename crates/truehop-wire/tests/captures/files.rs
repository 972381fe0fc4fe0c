//! The pcap and pcapng formats, and merging.

use truehop_core::rip::{Direction, Packet};

use crate::craft::{BIG, LITTLE, RAW, Writer, patched, pcap, update};
use crate::samples::{pcap_dialects, varied_section};
use crate::{error, read, try_read};

const WIFI: u16 = 127;

fn times(packets: &[Packet]) -> Vec<i64> {
    packets.iter().map(|packet| packet.time.unix_nanos()).collect()
}

fn taps(packets: &[Packet]) -> Vec<(u32, &str)> {
    packets.iter().map(|packet| (packet.tap.id, packet.tap.interface.as_str())).collect()
}

#[test]
fn every_kind_of_pcap_gives_the_same_packet() {
    for (file, tick) in pcap_dialects() {
        let (packets, report) = read(&file);
        assert_eq!(times(&packets), [3_000_000_000_000_000_000 + 5 * tick]);
        assert_eq!((report.format.as_str(), report.routes), ("pcap", 1));
    }
}

#[test]
fn pcaps_joined_end_to_end_are_read_as_one() {
    let file = [pcap(RAW, &[update()]), pcap_dialects().remove(5).0].concat();
    let (packets, report) = read(&file);
    assert_eq!(times(&packets), [1_000_000_000, 3_000_000_000_000_000_005]);
    assert_eq!((report.frames, report.is_cut_short), (2, false));
}

#[test]
fn pcapng_gives_time_direction_and_frame_number_in_either_byte_order() {
    for writer in [LITTLE, BIG] {
        let (packets, report) = read(&varied_section(writer));
        let expected = [5_000_000_001_000, 100_000_000_007, 1_500_000_000, 1_500_000_000];
        assert_eq!(times(&packets), expected);
        assert_eq!(packets.iter().map(|p| p.frame).collect::<Vec<_>>(), [1, 2, 4, 5]);
        let directions: Vec<_> = packets.iter().map(|p| p.direction).take(3).collect();
        assert_eq!(directions, [Direction::Sent, Direction::Received, Direction::Unknown]);
        assert_eq!(
            taps(&packets),
            [(0, "tun0"), (1, "interface 1"), (2, "interface 2"), (0, "tun0")]
        );
        assert!(report.warnings()[0].starts_with("f: no time is recorded for 1 of 4 RIP packets"));
    }
}

#[test]
fn a_later_section_continues_the_interfaces_of_the_same_name() {
    let section = |w: Writer, names: [&str; 2]| {
        let interfaces = names.map(|name| w.named_interface(RAW, name)).concat();
        let packets = [0, 1].map(|interface| w.packet(interface, 0, &update(), &[])).concat();
        [w.section(), interfaces, packets].concat()
    };
    let file = [section(LITTLE, ["a", "b"]), section(BIG, ["b", "b"])].concat();
    assert_eq!(taps(&read(&file).0), [(0, "a"), (1, "b"), (1, "b"), (2, "b (interface 1)")]);
}

#[test]
fn packets_that_the_capture_says_it_dropped_are_a_warning() {
    for w in [LITTLE, BIG] {
        let warnings = |blocks: &[(u32, u16, u64)]| {
            let blocks = blocks.iter().flat_map(|&(interface, code, count)| {
                let count = w.option(code, &w.ordered(count.to_le_bytes()));
                w.block(5, &[&w.words(&[interface, 0, 0]), &count])
            });
            let interfaces = w.interface(RAW, &[]).repeat(2);
            let packet = w.packet(0, 0, &update(), &[]);
            read(&[w.section(), interfaces, packet, blocks.collect()].concat()).1.warnings()
        };
        let lossy = warnings(&[(0, 5, 3), (0, 5, 10), (1, 7, 2)]);
        assert!(lossy[0].starts_with("f: the capture dropped 12 of the packets"), "{lossy:?}");
        assert!(warnings(&[(0, 4, 99), (0, 5, 0), (1, 7, u64::MAX), (2, 5, 1)]).is_empty());
    }
}

fn one_interface(interface: Vec<u8>) -> Vec<u8> {
    [LITTLE.section(), interface, LITTLE.packet(0, u64::MAX, &update(), &[])].concat()
}

#[test]
fn an_interface_name_is_safe_to_print() {
    for (name, shown) in [("eth0\0", "eth0"), ("\x1b[2J", "\u{fffd}[2J"), ("any", ""), ("", "")] {
        assert_eq!(taps(&read(&one_interface(LITTLE.named_interface(RAW, name))).0), [(0, shown)]);
    }
}

#[test]
fn a_time_out_of_range_saturates() {
    assert_eq!(times(&read(&one_interface(LITTLE.interface(RAW, &[]))).0), [i64::MAX]);
}

#[test]
fn files_are_merged_by_time_and_keep_their_own_taps() {
    let file = |seconds: &[u32]| {
        let records = seconds.iter().flat_map(|&second| LITTLE.record(second, 0, &update()));
        pcap(RAW, &[[]; 0]).into_iter().chain(records).collect::<Vec<_>>()
    };
    let reading =
        try_read(&[("a", &file(&[2, 3, 9])), ("b", &file(&[])), ("c", &file(&[1, 3, 4]))]);
    let order: Vec<_> = reading
        .packets
        .iter()
        .map(|p| format!("{}{} {}", p.tap.input, p.frame, p.tap.id))
        .collect();
    assert_eq!(order, ["c1 1", "a1 0", "a2 0", "c2 1", "c3 1", "a3 0"]);
    assert_eq!(reading.reports.iter().map(|r| r.routes).collect::<Vec<_>>(), [3, 0, 3]);
}

#[test]
fn a_file_cut_anywhere_is_read_up_to_the_cut() {
    let w = LITTLE;
    let (record, block) = (w.record(1, 0, &update()), w.packet(0, 0, &update(), &[]));
    let pcapng = [w.section(), w.interface(RAW, &[])].concat();
    for (header, unit) in [(pcap(RAW, &[[]; 0]), record), (pcapng, block)] {
        let body = unit.repeat(3);
        for length in 0..=body.len() {
            let (packets, report) = read(&[&header, &body[..length]].concat());
            assert_eq!(packets.len(), length / unit.len());
            assert_eq!(report.is_cut_short, length % unit.len() != 0);
        }
        let (_, report) = read(&[&header, &body[..body.len() - 1]].concat());
        let warning = "f: the file is cut short after frame 2, and is judged up to there";
        assert_eq!(report.warnings(), [warning]);
        assert_eq!(error(&header[..20]), "f: the file is cut short within its header");
    }
}

#[test]
fn a_length_past_the_limit_is_an_error_after_the_packets_before_it() {
    let file = [pcap(RAW, &[update()]), LITTLE.words(&[2, 0, 262_145, 262_145])].concat();
    let reading = try_read(&[("f", &file)]);
    assert_eq!(reading.packets.len(), 1);
    let message = reading.error.unwrap();
    assert!(
        message.starts_with("f: frame 2: the frame's length is past the limit of 262144 bytes")
    );
}

#[test]
fn a_frame_as_long_as_the_snap_length_is_read() {
    let mut long = update();
    long.resize(1 << 20, 0);
    let file = patched(&pcap(RAW, &[long, update()]), 16, &LITTLE.words(&[1 << 20]));
    assert_eq!(read(&file).1.routes, 2);
}

#[test]
fn a_broken_pcapng_block_is_an_error_with_its_frame() {
    let w = LITTLE;
    let good = w.packet(0, 0, &update(), &[]);
    let with_word = |at, value| patched(&good, at, &w.words(&[value]));
    for (block, cause) in [
        (with_word(4, 0), "a block's length is under 12"),
        (with_word(4, 83), "not a multiple of 4"),
        (with_word(4, 1 << 25), "the block's length is past the limit of 16777216 bytes"),
        (with_word(good.len() - 4, 88), "the lengths at the two ends of a block differ"),
        (with_word(8, 1), "the frame's interface was never described"),
        (with_word(20, 53), "the frame is longer than its block"),
        (w.block(6, &[&[0; 16]]), "a block is too short"),
        (w.interface(RAW, &w.option(9, &[99])), "time resolution is impossible"),
        (patched(&w.section(), 8, &[0]), "no byte-order mark"),
        (patched(&w.section(), 12, &[2]), "pcapng version 2.0 is not known"),
    ] {
        let message = error(&[one_interface(w.interface(RAW, &[])), block].concat());
        assert!(message.starts_with("f: frame 2: ") && message.contains(cause), "{message}");
    }
}

#[test]
fn what_is_no_capture_is_an_error() {
    assert_eq!(error(b"destination,a,b\n"), "f: this is not a pcap or pcapng capture");
    assert_eq!(
        error(&patched(&pcap(RAW, &[update()]), 4, &[7])),
        "f: pcap version 7.4 is not known"
    );
}

#[test]
fn a_file_with_no_known_link_type_is_an_error_that_names_it() {
    let message = "f: truehop does not read link type 127 (IEEE 802.11 with radiotap)";
    assert_eq!(error(&pcap(WIFI, &[update()])), message);
    assert_eq!(error(&one_interface(LITTLE.interface(WIFI, &[]))), message);
    assert_eq!(error(&pcap(9999, &[update()])), "f: truehop does not read link type 9999");
}

#[test]
fn an_unknown_link_type_beside_a_known_one_is_skipped_and_named() {
    let w = LITTLE;
    let known = [w.interface(RAW, &[]), w.packet(1, 0, &update(), &[])].concat();
    let (_, report) = read(&[one_interface(w.interface(WIFI, &[])), known].concat());
    assert_eq!(report.routes, 1);
    let skipped = "1 of unknown link type 127 (IEEE 802.11 with radiotap) (frame 1)";
    assert_eq!(report.skipped[0].to_string(), skipped);
}
