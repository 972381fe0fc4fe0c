//! Writes BGP messages and MRT records, field by field.

#![allow(dead_code, reason = "the tests of dumps and of telemetry each use a part")]

pub const TIME: u32 = 1_700_000_000;

/// `bytes` after their length, in two bytes.
pub fn sized(bytes: &[u8]) -> Vec<u8> {
    [&u16::try_from(bytes.len()).unwrap().to_be_bytes(), bytes].concat()
}

pub fn attribute(kind: u8, value: &[u8]) -> Vec<u8> {
    [vec![0x50, kind], sized(value)].concat()
}

/// One sequence of AS numbers of `size` bytes.
pub fn sequence(path: &[u32], size: usize) -> Vec<u8> {
    let asns = path.iter().flat_map(|asn| asn.to_be_bytes().into_iter().skip(4 - size));
    [2, path.len().try_into().unwrap()].into_iter().chain(asns).collect()
}

pub fn as_path(path: &[u32]) -> Vec<u8> {
    attribute(2, &sequence(path, 4))
}

/// 10.0.N.0/24.
pub fn prefix(number: u8) -> Vec<u8> {
    vec![24, 10, 0, number]
}

pub fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    let length = u16::try_from(19 + body.len()).unwrap().to_be_bytes();
    [&[0xff; 16][..], &length, &[kind], body].concat()
}

pub fn update(withdrawn: &[u8], attributes: &[u8], announced: &[u8]) -> Vec<u8> {
    message(2, &[&sized(withdrawn), &sized(attributes), announced].concat())
}

/// `add_path` is the mode for IPv4: 1 receives, 2 sends.
pub fn open(asn: u16, add_path: u8) -> Vec<u8> {
    let rest = [0, 90, 192, 0, 2, 1, 8, 2, 6, 69, 4, 0, 1, 1, add_path];
    message(1, &[&[4][..], &asn.to_be_bytes(), &rest].concat())
}

pub fn record(second: u32, kind: u16, subtype: u16, body: &[u8]) -> Vec<u8> {
    let length = u32::try_from(body.len()).unwrap().to_be_bytes();
    let time = (TIME + second).to_be_bytes();
    [&time[..], &kind.to_be_bytes(), &subtype.to_be_bytes(), &length, body].concat()
}

/// A record of BGP4MP from the peer 192.0.2.N of AS N.
pub fn bgp4mp(second: u32, subtype: u16, peer: u8, payload: &[u8]) -> Vec<u8> {
    let asns: &[u8] = if subtype < 4 { &[0, peer, 0, 99] } else { &[0, 0, 0, peer, 0, 0, 0, 99] };
    let ends = [0, 0, 0, 1, 192, 0, 2, peer, 192, 0, 2, 99];
    record(second, 16, subtype, &[asns, &ends, payload].concat())
}

/// Peer N is AS N, at 192.0.2.N.
pub fn peer_index(peers: u8) -> Vec<u8> {
    let entries = (0..peers).flat_map(|n| [2, 0, 0, 0, 0, 192, 0, 2, n, 0, 0, 0, n]);
    let body: Vec<u8> = [0, 0, 0, 0, 0, 0, 0, peers].into_iter().chain(entries).collect();
    record(0, 13, 1, &body)
}

/// Each path is from the peer that it begins with.
pub fn rib(number: u8, paths: &[&[u32]]) -> Vec<u8> {
    let mut body = [vec![0; 4], prefix(number), vec![0, paths.len().try_into().unwrap()]].concat();
    for path in paths {
        body.extend([0, path[0].try_into().unwrap(), 0, 0, 0, 0]);
        body.extend(sized(&as_path(path)));
    }
    record(0, 13, 2, &body)
}
