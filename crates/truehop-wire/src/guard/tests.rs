use std::net::IpAddr;

use truehop_core::guard::{Change, Companion, Reply, Seal};
use truehop_core::pair::Scheme;
use truehop_core::rip::Packet;

use super::{Datagram, Keys, companion, ip, probe};

const ROUTE: &str = "00020000 c6336400 ffffff00 00000000 00000003";
const SECOND_OUT: [Change; 1] = [Change { entry: 1, metric: None }];

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| u8::try_from(pair[0] * 16 + pair[1]).unwrap()).collect()
}

fn addresses(is_ipv6: bool) -> (IpAddr, IpAddr) {
    let (from, to) = if is_ipv6 { ("fe80::1", "ff02::9") } else { ("192.0.2.1", "224.0.0.9") };
    (from.parse().unwrap(), to.parse().unwrap())
}

fn packet(is_ipv6: bool, payload: &str) -> Vec<u8> {
    ip::build(addresses(is_ipv6), 255, [520 + u16::from(is_ipv6); 2], &hex(payload))
}

fn read(bytes: &[u8]) -> Option<Datagram> {
    Datagram::read(bytes, &mut Packet::default())
}

fn keys(text: &str) -> Keys {
    let mut keys = Keys::default();
    keys.read(text).unwrap();
    keys
}

fn signed(metric: u8, digest: &str) -> Datagram {
    let route = format!("{}{metric:02x}", ROUTE.strip_suffix("03").unwrap());
    let payload =
        format!("02020000 ffff0003 002c0114 00000007 0000000000000000 {route} ffff0001 {digest}");
    read(&packet(false, &payload)).unwrap()
}

#[test]
fn checksums_are_those_of_an_independent_writer() {
    let mut expected = [0; 51];
    let builder = etherparse::PacketBuilder::ipv6([1; 16], [2; 16], 9).udp(521, 521);
    builder.write_to_slice(&mut expected, b"odd").unwrap();
    assert_eq!(ip::build(([1; 16].into(), [2; 16].into()), 9, [521; 2], b"odd"), expected);

    let ours = ip::build(addresses(false), 1, [520; 2], b"odd");
    let header = etherparse::Ipv4Header::from_slice(&ours).unwrap().0;
    assert_eq!(header.header_checksum, header.calc_header_checksum());
}

#[test]
fn entries_are_counted_as_the_decoder_counts_them() {
    let foreign = "00070000 00000000 00000000 00000000 00000001";
    let hop = "fe800000 00000000 00000000 00000009 000000ff";
    let route_v6 = "20010db8 00000000 00000000 00000000 00004003";
    for (is_ipv6, header, other, route) in
        [(false, "02020000", foreign, ROUTE), (true, "02010000", hop, route_v6)]
    {
        let whole = read(&packet(is_ipv6, &format!("{header} {other} {route} {route}"))).unwrap();
        let changes = [Change { entry: 0, metric: Some(9) }, SECOND_OUT[0]];
        let raised = format!("{}9", route.strip_suffix('3').unwrap());
        let mended = whole.mended(&changes, &Keys::default()).unwrap();
        assert_eq!(mended.bytes(), packet(is_ipv6, &format!("{header} {other} {raised}")));

        let all_out = [Change { entry: 0, metric: None }, SECOND_OUT[0]];
        assert!(whole.mended(&all_out, &Keys::default()).is_none());
    }
}

/// The digests were computed with Python's `hashlib` and `hmac`.
#[test]
fn digests_are_verified_and_made_again() {
    for (key, digest) in [
        ("md5 a secret", "72330a337aba377e3c1f771008a641fc"),
        ("hmac-sha1 \"a secret\"", "6e786b6f29e67baa05b91af92b33be9f39471d82"),
        (
            "hmac-sha1 a secret that is longer than a digest",
            "df7f560df9f16bb774e9b0b3f3c0b4ab4554a6a0",
        ),
        (
            "hmac-sha1 a secret that is longer than a digest",
            "3cd3ca59e2c05e7da798cf168d1d86b9fb36368c",
        ),
    ] {
        let (keys, original) = (keys(&format!("key 1 md5 other\nkey 1 {key}")), signed(3, digest));
        assert_eq!(original.seal(&keys), Some(Seal::Verified), "{key}");
        let mended = original.mended(&[Change { entry: 0, metric: Some(9) }], &keys).unwrap();
        assert_ne!(mended.bytes(), original.bytes());
        assert_eq!(read(mended.bytes()).unwrap().seal(&keys), Some(Seal::Verified));

        let forgery = signed(1, digest);
        assert_eq!(forgery.seal(&keys), None);
        let change = [Change { entry: 0, metric: Some(3) }];
        assert_eq!(forgery.mended(&change, &keys).unwrap().bytes(), forgery.bytes());
        assert_eq!(forgery.restored(&change).bytes(), original.bytes());
        assert_eq!(original.seal(&Keys::default()), Some(Seal::Unverifiable));
    }
}

#[test]
fn a_password_is_kept_for_the_router_and_blanked_in_evidence() {
    let with = |password: &str, routes: usize| {
        packet(false, &format!("02020000 ffff0002 {password:0<32} {}", ROUTE.repeat(routes)))
    };
    let datagram = read(&with("68757368", 2)).unwrap();
    assert_eq!(
        datagram.mended(&SECOND_OUT, &Keys::default()).unwrap().bytes(),
        with("68757368", 1)
    );
    assert_eq!(datagram.frame(None, addresses(false).1)[14..], with("", 2));
}

#[test]
fn a_file_of_keys_of_version_1_is_read_and_errors_quote_nothing() {
    keys(
        "\u{feff}# Ours\r\nversion 1\r\n\r\nkey 0 MD5 hush\r\n  key 255\thmac-sha512  \"two words\"\r\n",
    );
    for (text, error) in [
        ("hush", "line 1: write `key NUMBER ALGORITHM SECRET`"),
        ("\nkey hush", "line 2: a key's number is from 0 to 255"),
        ("key 1 md5", "line 1: the secret is missing"),
        ("version 2", "line 1: this version is from a later release of truehop"),
        ("# hush", "line 1: there is no key: write `key NUMBER ALGORITHM SECRET`"),
    ] {
        assert_eq!(Keys::default().read(text).unwrap_err().to_string(), error);
    }
}

#[test]
fn a_reply_matches_only_the_probe_that_it_quotes() {
    for (is_ipv6, header) in [(false, "0b000000 00000000"), (true, "03000000 00000000")] {
        let quote = |ports, payload: &[u8]| {
            let reply = [hex(header), ip::build(addresses(is_ipv6), 1, ports, payload)].concat();
            probe::decode(&reply, is_ipv6).unwrap()
        };
        let (reply, sent) = quote([40_000, 33_434], b"12345678");
        assert_eq!(reply, Reply::TimeExceeded);
        assert!(sent.matches(&quote([40_000, 33_434], b"").1));
        assert!(!sent.matches(&quote([40_001, 33_434], b"12345678").1));
        assert!(!sent.matches(&quote([40_000, 33_434], b"12345679").1));
    }
}

const COMPANION_VERSION_1: &str =
    "50414952 01 02 0003 0000000000000001 0000000000000002 00 8003 18 c00002 01 0002 19 c6336480";

#[test]
fn a_companion_of_version_1_is_read_and_written() {
    let [near, far] = ["192.0.2.0/24", "198.51.100.128/25"].map(|text| text.parse().ok());
    let tree = Scheme::Pair.announce(None, [(near, None), (far, near)]).unwrap();
    let expected =
        Companion { outline: 1, content: 2, tree, exceptions: near.into_iter().collect() };
    let mut bytes = hex(COMPANION_VERSION_1);
    assert_eq!(companion::encode(&expected), bytes);
    assert_eq!(companion::decode(&bytes, false), Some(expected));
    bytes[4] = 2;
    assert_eq!(companion::decode(&bytes, false), None);
}

#[test]
fn damage_is_refused_or_read_but_never_panics() {
    let keys = keys("key 1 md5 a secret");
    let samples = [
        signed(3, &"00".repeat(16)).bytes().to_vec(),
        packet(true, &format!("0a010000 01000000 {ROUTE}")),
        hex(COMPANION_VERSION_1),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for sample in samples.iter().cycle().take(30_000) {
        let mut bytes = sample.clone();
        bytes[random.usize(..sample.len())] = random.u8(..);
        bytes.truncate(random.usize(1..sample.len() * 4));
        if let Some(checksum) = bytes.get_mut(26..28).filter(|_| random.bool()) {
            checksum.fill(0);
        }
        if let Some(datagram) = read(&bytes) {
            assert!(read(datagram.restored(&SECOND_OUT).bytes()).is_some());
            datagram.mended(&SECOND_OUT, &keys);
        }
        for is_ipv6 in [false, true] {
            companion::decode(&bytes, is_ipv6);
            probe::decode(&bytes, is_ipv6);
        }
    }
    let mut wrong_checksum = packet(false, &format!("02020000 {ROUTE}"));
    wrong_checksum[51] = 1;
    assert!(read(&wrong_checksum).is_none());
}

#[test]
fn bytes_after_the_datagram_are_left_out_of_the_ip_length_too() {
    for (is_ipv6, header, length_at) in [(false, "02020000", 3), (true, "02010000", 5)] {
        let plain = packet(is_ipv6, header);
        let mut padded = [&plain[..], &[7, 7]].concat();
        padded[length_at] += 2;
        assert_eq!(read(&padded).unwrap().bytes(), plain);
    }
}
