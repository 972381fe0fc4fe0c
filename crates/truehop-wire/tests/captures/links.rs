//! Everything between the start of a frame and the RIP header.

use truehop_core::Mac;
use truehop_core::rip::Direction;
use truehop_wire::capture::SkipCause;

use crate::craft::{
    ETHERNET, GROUP, LITTLE, MAC, RAW, UDP, behind, ethernet, hex, ipv4, ipv6, over_ipv6, patched,
    pcap, response, ripng_response, udp, update,
};
use crate::samples::{COOKED_V1, COOKED_V2, samples};
use crate::{DAMAGED, Fate, error, read};

#[test]
fn every_framing_gives_the_route_and_names_its_link() {
    for (link_type, frame, interface) in samples() {
        let Fate::Rip(packet) = Fate::of(link_type, &frame) else {
            panic!("link type {link_type}: {frame:02x?}");
        };
        let metrics: Vec<_> = packet.entries.iter().map(|entry| entry.metric).collect();
        assert_eq!((metrics, packet.tap.interface.as_str()), (vec![3], interface));
        assert_eq!(packet.tap.mixes_interfaces, link_type == 113);
    }
}

#[test]
fn a_frame_cut_anywhere_gives_no_partial_packet() {
    for (link_type, frame, _) in samples() {
        let end = frame.iter().rposition(|&byte| byte == 3).unwrap();
        let cuts: Vec<_> = (0..=end).map(|length| &frame[..length]).collect();
        assert_eq!(read(&pcap(link_type, &cuts)).0, [], "{frame:02x?}");
    }
}

#[test]
fn addresses_and_hop_limit_come_from_the_headers() {
    let packet = Fate::of(ETHERNET, &ethernet("0800", &update())).packet();
    assert_eq!(packet.source.to_string(), "192.0.2.1:520");
    assert_eq!(packet.destination.to_string(), "224.0.0.9:520");
    assert_eq!((packet.hop_limit, packet.source_mac), (2, Some(Mac(MAC))));
    assert_eq!(packet.direction, Direction::Unknown);

    let packet = Fate::of(RAW, &over_ipv6(&ripng_response())).packet();
    assert_eq!(packet.source.to_string(), "[fe80::1]:521");
    assert_eq!((packet.hop_limit, packet.source_mac), (255, None));
}

#[test]
fn cooked_headers_give_direction_and_sender() {
    let v1 = behind(&format!("{COOKED_V1} 0800"), &update());
    let v2 = behind(&format!("0800 {COOKED_V2}"), &update());
    for (link_type, frame, type_at, length_at) in [(113, v1, 1, 5), (276, v2, 10, 11)] {
        let heard = Fate::of(link_type, &frame).packet();
        assert_eq!((heard.direction, heard.source_mac), (Direction::Received, Some(Mac(MAC))));
        let sent = patched(&patched(&frame, type_at, &[4]), length_at, &[0]);
        let sent = Fate::of(link_type, &sent).packet();
        assert_eq!((sent.direction, sent.source_mac), (Direction::Sent, None));
    }
}

#[test]
fn a_direction_byte_is_read() {
    for (link_type, header) in [(204, "0021"), (205, "0f00 0800"), (206, "1861 03cc")] {
        for (byte, direction) in [("00", Direction::Received), ("01", Direction::Sent)] {
            let frame = behind(&format!("{byte} {header}"), &update());
            assert_eq!(Fate::of(link_type, &frame).packet().direction, direction);
        }
    }
}

#[test]
fn each_vlan_is_one_tap_numbered_from_zero() {
    let tags = ["8100 000a 0800", "0800", "8100 e00a 0800", "8100 0014 0800", "8100 e000 0800"];
    let (packets, _) = read(&pcap(ETHERNET, &tags.map(|tag| ethernet(tag, &update()))));
    assert_eq!(packets.iter().map(|p| p.tap.id).collect::<Vec<_>>(), [0, 1, 0, 2, 1]);
    assert!(std::sync::Arc::ptr_eq(&packets[0].tap, &packets[2].tap));
}

#[test]
fn the_number_of_taps_is_bounded() {
    let frame = behind(&format!("0800 {COOKED_V2}"), &update());
    let frames: Vec<_> = (0..=65536_u32).map(|i| patched(&frame, 4, &i.to_be_bytes())).collect();
    let message = error(&pcap(276, &frames));
    assert!(message.starts_with("f: frame 65537: there are more links"), "{message}");
}

#[test]
fn other_traffic_is_passed_over() {
    let rip = &udp(520, 520, &response());
    for frame in [
        ethernet("0806", &[0; 28]),
        ethernet("0026 424203", &[0; 35]),
        ethernet("0800", &ipv4(GROUP, 6, rip)),
        ethernet("0800", &ipv4(GROUP, UDP, &udp(521, 521, &response()))),
        ethernet("86dd", &ipv6("ff02::9", UDP, rip)),
        // ICMP errors that quote an update.
        ethernet("0800", &ipv4("192.0.2.2", 1, &behind("0303 0000 00000000", &update()))),
        ethernet("86dd", &ipv6("fe80::2", 58, &behind("0104 0000 00000000", &update()))),
    ] {
        assert_eq!(Fate::of(ETHERNET, &frame), Fate::Other, "{frame:02x?}");
    }
}

#[test]
fn a_client_that_happens_to_use_the_port_is_not_rip() {
    // Ids that read as RIP headers, and a name that makes the length that of two entries.
    let question = b"\x0eabcdefghijklmn\x07example\x03org\0\0\x01\0\x01";
    let dns = |id_and_flags| behind(&format!("{id_and_flags} 0001 0000 0000 0000"), question);
    assert_eq!(dns("0202 0100").len(), 44);
    let ntp = patched(&[0; 48], 0, &[0x23]);
    let payloads = ["0202 0100", "0201 0000", "0101 8180"].map(dns).map(|query| (53, query));
    for (port, payload) in payloads.into_iter().chain([(123, ntp), (9, vec![])]) {
        for packet in [
            ipv4("192.0.2.2", UDP, &udp(520, port, &payload)),
            ipv4("192.0.2.2", UDP, &udp(port, 520, &payload)),
            ipv6("2001:db8::2", UDP, &udp(521, port, &payload)),
        ] {
            assert_eq!(Fate::of(RAW, &packet), Fate::Other, "{packet:02x?}");
        }
    }
}

#[test]
fn rip_with_one_wrong_port_reaches_the_checks() {
    let request = behind("0102 0000", &patched(&[0; 20], 19, &[16]));
    for (packet, ports) in [
        (ipv4("192.0.2.2", UDP, &udp(4000, 520, &response())), (4000, 520)),
        (ipv4("192.0.2.2", UDP, &udp(520, 4000, &response())), (520, 4000)),
        (ipv4("192.0.2.2", UDP, &udp(4000, 520, &request)), (4000, 520)),
        (ipv4(GROUP, UDP, &udp(4000, 520, &hex("0200 0000"))), (4000, 520)),
        (ipv6("fe80::2", UDP, &udp(4000, 521, &ripng_response())), (4000, 521)),
    ] {
        let packet = Fate::of(RAW, &packet).packet();
        assert_eq!((packet.source.port(), packet.destination.port()), ports);
    }
}

#[test]
fn a_fragmented_update_is_skipped_once() {
    let ripng = &udp(521, 521, &ripng_response());
    let v6 = |offset| ipv6("ff02::9", 44, &behind(&format!("1100 {offset} 00000001"), ripng));
    for first in [patched(&update(), 6, &[0x20, 0]), v6("0001")] {
        assert_eq!(Fate::of(RAW, &first), Fate::Skipped(SkipCause::Fragment));
    }
    for later in [patched(&update(), 6, &[0, 4]), v6("0020")] {
        assert_eq!(Fate::of(RAW, &later), Fate::Other);
    }
}

#[test]
fn lengths_that_contradict_each_other_are_damage() {
    for (at, patch) in [(0, "43"), (0, "55"), (2, "0100"), (2, "0020"), (24, "0004"), (24, "0034")]
    {
        assert_eq!(Fate::of(RAW, &patched(&update(), at, &hex(patch))), DAMAGED, "{at} {patch}");
    }
    let tags = "8100 0001 ".repeat(50) + "0800";
    assert_eq!(Fate::of(ETHERNET, &ethernet(&tags, &update())), DAMAGED);
}

#[test]
fn a_short_snap_length_is_told_from_damage() {
    let snapped = |packet: &[u8], original| {
        Fate::of_only_frame(&patched(&pcap(RAW, &[packet]), 36, &LITTLE.words(&[original])))
    };
    assert_eq!(snapped(&update()[..40], 52), Fate::Skipped(SkipCause::SnapLength));
    assert_eq!(snapped(&update()[..40], 40), DAMAGED);
    assert_eq!(snapped(&ipv4(GROUP, 6, &[0; 99])[..40], 119), Fate::Other);
    assert_eq!(snapped(&update(), 56).packet().entries.len(), 1);
}

#[test]
fn a_source_of_zeros_is_no_mac_address() {
    let frame = ethernet("0800", &update());
    let frames = [crate::craft::patched(&frame, 6, &[0; 6]), frame];
    let (packets, _) = crate::read(&crate::craft::pcap(ETHERNET, &frames));
    assert!(packets[0].source_mac.is_none() && packets[1].source_mac.is_some());
}
