//! Seeded damage to good files.

use std::net::IpAddr;

use fastrand::Rng;

use crate::craft::{BIG, LITTLE, RAW, behind, bzip2, gzip, over_ipv4, password, patched};
use crate::craft::{pcap, route, signed};
use crate::{read, samples, try_read};

fn mutate(rng: &mut Rng, bytes: &mut Vec<u8>) {
    let at = rng.usize(..bytes.len());
    let end = rng.usize(at..=bytes.len().min(at + 24));
    match rng.u8(..8) {
        0 => bytes.truncate(at + 1),
        1 => drop(bytes.drain((at + 1).min(end)..end)),
        2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        3 => bytes[at..end.min(at + 4)].fill(if rng.bool() { 0 } else { 0xff }),
        4 => bytes[at] = rng.u8(..),
        _ => bytes[at] ^= 1 << rng.u8(..8),
    }
}

#[test]
fn no_damage_causes_a_panic_or_loses_count_of_a_frame() {
    let mut seeds: Vec<_> = samples::samples()
        .iter()
        .map(|(link_type, frame, _)| pcap(*link_type, &[frame; 2]))
        .collect();
    seeds.extend(samples::pcap_dialects().into_iter().map(|(file, _)| file));
    seeds.push(pcap(RAW, &[over_ipv4(&signed("0a02 0000 0100 0001", &route(), 20, &[7; 20]))]));
    let sections = [samples::varied_section(LITTLE), samples::varied_section(BIG)].concat();
    seeds.extend([gzip(&sections), bzip2(&sections)]);
    seeds.extend(vec![sections; 20]);

    let mut rng = Rng::with_seed(520);
    let (mut errors, mut packets, mut skipped) = (0, 0, 0);
    for _ in 0..30_000 {
        let mut file = rng.choice(&seeds).unwrap().clone();
        for _ in 0..rng.u8(1..5) {
            mutate(&mut rng, &mut file);
        }
        let reading = try_read(&[("f", &file)]);
        for report in &reading.reports {
            assert_eq!(report.frames, report.packets + report.other + report.skipped_total());
            packets += report.packets;
            skipped += report.skipped_total();
        }
        if let Some(error) = reading.error {
            assert!(error.starts_with("f: "), "{error}");
            errors += 1;
        }
    }
    // Each outcome must be common, or the damage never reached the parsers.
    assert!(errors > 1000 && packets > 1000 && skipped > 1000, "{errors} {packets} {skipped}");
}

#[test]
fn no_change_to_one_byte_or_field_turns_a_secret_into_a_route() {
    let with_password = behind("0202 0000", &[password("ZZZZZZZZZZZZZZZZ"), route()].concat());
    let mut payloads = vec![with_password];
    for header in ["0202 0000", "0a02 0000 0100 0001"] {
        payloads
            .extend([16, 20, 32, 64].map(|size| signed(header, &route(), 20, &vec![b'Z'; size])));
    }
    for packet in payloads.iter().map(|payload| over_ipv4(payload)) {
        let mut damaged = Vec::new();
        // The secret itself is left alone: once changed, it is no longer the secret.
        for at in (0..packet.len() - 1).filter(|&at| packet[at] != b'Z') {
            damaged.extend((0..=255).map(|byte| patched(&packet, at, &[byte])));
            damaged.push(patched(&packet, at, &[0, 2]));
        }
        let (packets, _) = read(&pcap(RAW, &damaged));
        assert!(packets.len() > 1000);
        for entry in packets.iter().flat_map(|packet| &packet.entries) {
            let secret = IpAddr::from(*b"ZZZZ");
            assert!(entry.address != secret && entry.next_hop != Some(secret), "{entry:?}");
            assert_ne!(entry.metric.to_be_bytes(), *b"ZZZZ");
        }
    }
}
