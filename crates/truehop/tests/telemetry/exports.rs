//! Writes BMP messages, flow export and captures of them, field by field.

use super::craft::{TIME, as_path, open, prefix, update};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

/// An IPv4 packet from 192.0.2.`host`, between two ports that mean nothing.
pub fn packet(host: u8, protocol: u8, rest: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(24 + rest.len()).unwrap().to_be_bytes();
    let header =
        [0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, host, 192, 0, 2, 200];
    [&header[..], &[200, 1, 99, 2], rest].concat()
}

pub fn segment(sequence: u32, is_syn: bool, data: &[u8]) -> Vec<u8> {
    let flags = [0, 0, 0, 0, 0x50, if is_syn { 2 } else { 0x18 }, 0xff, 0xff, 0, 0, 0, 0];
    packet(100, TCP, &[&sequence.to_be_bytes()[..], &flags, data].concat())
}

pub fn datagram(host: u8, data: &[u8]) -> Vec<u8> {
    let length = u16::try_from(8 + data.len()).unwrap().to_be_bytes();
    packet(host, UDP, &[&length[..], &[0, 0], data].concat())
}

/// A pcap of raw IP.
pub fn capture(packets: &[Vec<u8>]) -> Vec<u8> {
    let mut file = words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65535, 101]);
    for packet in packets {
        let length = packet.len().try_into().unwrap();
        file.extend(words(&[TIME, 0, length, length]));
        file.extend(packet);
    }
    file
}

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub const LOCAL_AS: u16 = 50;
pub const POST_POLICY: u8 = 0x40;
pub const TWO_BYTE_ASNS: u8 = 0x20;
pub const OUT: u8 = 0x10;

pub fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[3][..], &words(&[u32::try_from(6 + body.len()).unwrap()]), &[kind], body].concat()
}

/// A message about the peer 192.0.2.`asn`, whose type follows from its instance. AS 50 is a Loc-RIB.
pub fn about(kind: u8, (asn, instance): (u8, u8), flags: u8, body: &[u8]) -> Vec<u8> {
    let peer_type = if u16::from(asn) == LOCAL_AS { 3 } else { instance.min(1) };
    let address = 0xc000_0200 | u32::from(asn);
    let header = words(&[0, instance.into(), 0, 0, 0, address, asn.into(), address, 0, 0]);
    message(kind, &[&[peer_type, flags][..], &header, body].concat())
}

pub fn peer_up(peer: (u8, u8), our_mode: u8, their_mode: u8) -> Vec<u8> {
    let opens = [vec![0; 20], open(LOCAL_AS, our_mode), open(peer.0.into(), their_mode)];
    about(3, peer, 0, &opens.concat())
}

pub fn route(peer: (u8, u8), flags: u8, path: &[u32]) -> Vec<u8> {
    about(0, peer, flags, &update(&[], &as_path(path), &prefix(1)))
}

/// AS 1 claims a shortcut that AS 2 contradicts.
pub fn session() -> Vec<Vec<u8>> {
    vec![
        message(4, b"\0\x02\0\x04edge"),
        peer_up((1, 0), 0, 0),
        peer_up((2, 0), 0, 0),
        route((1, 0), 0, &[1, 2, 9]),
        route((2, 0), 0, &[2, 3, 9]),
    ]
}

/// The sequence numbers wrap on the way.
pub const START: u32 = u32::MAX - 200;

pub fn segments(stream: &[u8], size: usize) -> Vec<Vec<u8>> {
    let places = (0_u32..).step_by(size).map(|offset| START.wrapping_add(offset));
    stream.chunks(size).zip(places).map(|(data, place)| segment(place, false, data)).collect()
}

pub fn shorts(shorts: &[u16]) -> Vec<u8> {
    shorts.iter().flat_map(|short| short.to_be_bytes()).collect()
}

pub fn set(id: u16, body: &[u8]) -> Vec<u8> {
    [&shorts(&[id, u16::try_from(4 + body.len()).unwrap()]), body].concat()
}

pub fn ipfix(domain: u32, sets: &[u8]) -> Vec<u8> {
    let length = u16::try_from(16 + sets.len()).unwrap();
    [&shorts(&[10, length]), &words(&[0, 0, domain]), sets].concat()
}

pub fn v9(sets: &[u8]) -> Vec<u8> {
    [&shorts(&[9, 1]), &words(&[0; 4]), sets].concat()
}

/// The destination, an enterprise's string, the input, the source MAC, both peer ASes, the packets
/// and the sampler.
pub fn template() -> Vec<u8> {
    let fields = [12, 4, 0x8008, 0xffff, 0, 9, 10, 2, 56, 6, 129, 4, 128, 4, 2, 1, 302, 1];
    set(2, &shorts(&[&[256, 8][..], &fields].concat()))
}

pub fn data() -> Vec<u8> {
    let head = [10, 0, 0, 1, 2, b'h', b'i', 0, 3, 2, 0, 0, 0, 0, 1];
    set(256, &[&head[..], &words(&[64500, 64501]), &[7, 1, 0, 0]].concat())
}

/// Sampler 1 takes one packet and leaves 99, and sampler 2 leaves 9.
pub fn samplers() -> Vec<u8> {
    let template = set(3, &shorts(&[300, 3, 1, 302, 2, 305, 2, 306, 2]));
    [template, set(300, &shorts(&[1, 1, 99, 2, 1, 9]))].concat()
}

pub fn sflow() -> Vec<u8> {
    let tagged =
        |tag, body: Vec<u8>| [words(&[tag, body.len().try_into().unwrap()]), body].concat();
    let frame =
        [0x0200_0000, 0x0002_0200, 1, 0x8100_0005, 0x0800_4500, 0, 0, 0, 0x0a00, 0x0001_0000];
    let header = tagged(1, words(&[&[1, 64, 0, 38][..], &frame].concat()));
    let gateway = tagged(1003, words(&[1, 0, 50, 9, 64500, 1, 2, 2, 64501, 8, 0, 0]));
    let sample = [words(&[1, 1, 100, 0, 0, 3, 0x8000_0002, 2]), header, gateway].concat();
    [words(&[5, 1, 0, 0, 0, 0, 2]), tagged(1, sample), tagged(2, words(&[0; 3]))].concat()
}

pub fn v5() -> Vec<u8> {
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
