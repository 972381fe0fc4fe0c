//! One update in every framing and every kind of file.

use super::craft::{
    BIG, ETHERNET, GROUP, LITTLE, RAW, UDP, Writer, behind, ethernet, ipv4, ipv6, over_ipv6,
    patched, response, ripng_response, udp, update,
};

pub const COOKED_V1: &str = "0002 0001 0006 0200000000010000";
pub const COOKED_V2: &str = "0000 00000003 0001 02 06 0200000000010000";

/// A link type, a frame that announces one route at metric 3, and the name of its tap.
pub type Sample = (u16, Vec<u8>, &'static str);

pub fn samples() -> Vec<Sample> {
    let (v4, v6) = (&update(), &over_ipv6(&ripng_response()));
    let in_gre = |header, inner: &[u8]| ipv4("192.0.2.0", 47, &behind(header, inner));
    let (frame, rip, ripng) =
        (&ethernet("0800", v4), &udp(520, 520, &response()), &udp(521, 521, &ripng_response()));
    let with_options = patched(&ipv4(GROUP, UDP, &behind("94040000", rip)), 0, &[0x46]);
    let ah = "1104 0000 00000100 00000001 aaaaaaaa aaaaaaaa aaaaaaaa";
    vec![
        (ETHERNET, frame.clone(), ""),
        (ETHERNET, ethernet("86dd", v6), ""),
        (ETHERNET, [frame, &[0xee; 24][..]].concat(), ""),
        (ETHERNET, ethernet("003c aaaa03 000000 0800", v4), ""),
        (ETHERNET, ethernet("8100 c00a 0800", v4), "vlan 10"),
        (ETHERNET, ethernet("8100 c000 0800", v4), ""),
        (ETHERNET, ethernet("88a8 0064 8100 000a 86dd", v6), "vlan 100.10"),
        (ETHERNET, ethernet("9100 0064 8100 000a 0800", v4), "vlan 100.10"),
        (ETHERNET, ethernet("8100 000a 003c aaaa03 000000 0800", v4), "vlan 10"),
        (ETHERNET, ethernet("8864 1100 0005 0036 0021", v4), "pppoe 5"),
        (51, behind("1100 0005 004a 0057", v6), "pppoe 5"),
        (113, behind(&format!("{COOKED_V1} 0800"), v4), ""),
        (113, behind(&format!("{COOKED_V1} 8100 000a 86dd"), v6), "vlan 10"),
        (113, behind(&format!("{COOKED_V1} 0004 aaaa03 000000 0800"), v4), ""),
        (276, behind(&format!("86dd {COOKED_V2}"), v6), "ifindex 3"),
        (276, behind(&format!("8100 {COOKED_V2} 000a 0800"), v4), "ifindex 3 vlan 10"),
        (104, behind("0f00 0800", v4), ""),
        (104, behind("8f00 86dd", v6), ""),
        (9, behind("ff03 0021", v4), ""),
        (9, behind("0057", v6), ""),
        (9, behind("21", v4), ""),
        (9, behind("ff03 57", v6), ""),
        (9, behind("ff03 003d c0000001 0021", v4), ""),
        (50, behind("ff03 0021", v4), ""),
        (50, behind("0f00 0800", v4), ""),
        (204, behind("01 ff03 0021", v4), ""),
        (107, behind("1861 03cc", v4), "dlci 102"),
        (107, behind("1861 038e", v6), "dlci 102"),
        (107, behind("1861 0300 80 000000 0800", v4), "dlci 102"),
        (107, behind("1861 0300 80 0080c2 0007", frame), "dlci 102"),
        (107, behind("1861 03cf 0021", v4), "dlci 102"),
        (107, behind("3091 0800", v4), "dlci 201"),
        (107, behind("0010 05 03cc", v4), "dlci 65"),
        (107, behind("0000 0205 03cc", v4), "dlci 65"),
        (RAW, v4.clone(), ""),
        (RAW, v6.clone(), ""),
        (12, v4.clone(), ""),
        (14, v4.clone(), ""),
        (228, v4.clone(), ""),
        (229, v6.clone(), ""),
        (0, behind("02000000", v4), ""),
        (0, behind("00000002", v4), ""),
        (0, behind("18000000", v6), ""),
        (0, behind("0000001c", v6), ""),
        (0, behind("1e000000", v6), ""),
        (108, behind("00000018", v6), ""),
        (RAW, with_options, ""),
        (RAW, ipv4(GROUP, 51, &behind(ah, rip)), ""),
        (RAW, ipv6("ff02::9", 51, &behind(ah, ripng)), ""),
        (RAW, ipv6("ff02::9", 0, &behind("3c00 010400000000 1100 010400000000", ripng)), ""),
        (RAW, ipv6("ff02::9", 44, &behind("1100 0000 00000001", ripng)), ""),
        (RAW, in_gre("0000 0800", v4), "gre 192.0.2.0 192.0.2.1"),
        (RAW, in_gre("a000 86dd 00000000 00000007", v6), "gre 192.0.2.0 192.0.2.1 key 7"),
        (RAW, in_gre("0000 6558", frame), "gre 192.0.2.0 192.0.2.1"),
        (RAW, in_gre("0000 88be", frame), "erspan 192.0.2.1 session 0"),
        (RAW, in_gre("1000 88be 00000001 10000005 00000000", frame), "erspan 192.0.2.1 session 5"),
        (
            RAW,
            in_gre("1000 22eb 00000001 20000005 00000000 00000000", frame),
            "erspan 192.0.2.1 session 5",
        ),
    ]
}

/// One update at 3,000,000,000 s and 5 ticks, in each kind of pcap, with the length of a tick.
pub fn pcap_dialects() -> Vec<(Vec<u8>, i64)> {
    let mut files = Vec::new();
    for writer in [LITTLE, BIG] {
        let record = writer.record(3_000_000_000, 5, &ethernet("0800", &update()));
        let file = |magic, link_type, record: &[u8]| {
            [&writer.pcap_header(magic, link_type), record].concat()
        };
        let longer = [&record[..16], &[0; 8], &record[16..]].concat();
        let with_fcs = [ethernet("0800", &update()), vec![0xee; 4]].concat();
        let with_fcs = writer.record(3_000_000_000, 5, &with_fcs);
        files.push((file(0xa1b2_c3d4, 1, &record), 1000));
        files.push((file(0xa1b2_3c4d, 1, &record), 1));
        files.push((file(0xa1b2_cd34, 1, &longer), 1000));
        files.push((file(0xa1b2_c3d4, 0x2400_0001, &with_fcs), 1000));
    }
    files
}

/// A section with every kind of block. Its updates are its frames 1, 2, 4 and 5.
pub fn varied_section(w: Writer) -> Vec<u8> {
    let nanos_and_offset = [w.option(9, &[9]), w.option(14, &w.ordered(100_i64.to_le_bytes()))];
    let flags = |bits| [w.option(1, b"a comment"), w.option(2, &w.words(&[bits]))].concat();
    [
        w.section(),
        w.named_interface(RAW, "tun0"),
        w.interface(ETHERNET, &nanos_and_offset.concat()),
        w.packet(0, 5_000_000_001, &update(), &flags(0x0e)),
        w.block(4, &[&[0; 4]]),
        w.block(0x8000_0001, &[b"unknown"]),
        w.packet(1, 7, &ethernet("0800", &update()), &flags(1)),
        w.block(0xbad, &[&w.words(&[32473]), b"custom"]),
        w.interface(RAW, &w.option(9, &[0x8a])),
        w.obsolete_packet(2, 1536, &update()),
        w.simple_packet(&update()),
        w.block(5, &[&[0; 12]]),
    ]
    .concat()
}
