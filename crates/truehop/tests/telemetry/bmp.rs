//! BMP: the decoder alone, and sessions in captures.

use truehop_core::bgp::{Feed, Update, View};
use truehop_wire::bmp::{Decoder, Message, StreamError};

use crate::common::{Run, truehop};
use crate::craft::{TIME, as_path, attribute, prefix, sequence, update};
use crate::exports::{
    OUT, POST_POLICY, START, TWO_BYTE_ASNS, about, capture, message, peer_up, route, segment,
    segments, session,
};
use crate::{audit, counts};

/// The routes of a stream that comes a byte at a time.
fn decode(messages: &[Vec<u8>]) -> Vec<(Feed, Update)> {
    let mut decoder = Decoder::new([192, 0, 2, 100].into());
    let mut routes = Vec::new();
    for byte in messages.concat() {
        let result = decoder.push(&[byte], |message| match message {
            Message::Routes { feed, update, .. } => routes.push((feed, update.clone())),
            Message::Damaged => panic!("damaged"),
            _ => {}
        });
        result.unwrap();
    }
    assert!(!decoder.is_within_message());
    routes
}

fn steps(update: &Update) -> Vec<u32> {
    update.path.steps().map(|step| step.unwrap().0).collect()
}

#[test]
fn each_view_is_a_feed_with_its_own_speaker() {
    let flags = [0, POST_POLICY, OUT, OUT | POST_POLICY];
    let mut stream = vec![peer_up((1, 7), 0, 0)];
    stream.extend(flags.map(|flags| route((1, 7), flags, &[9])));
    stream.push(route((50, 0), 0x80, &[9]));
    let feeds: Vec<_> =
        decode(&stream).iter().map(|(at, _)| (at.view, at.speaker.0, at.instance)).collect();
    let expected = [
        (View::Received, 1, 7),
        (View::Accepted, 1, 7),
        (View::Offered, 50, 7),
        (View::Sent, 50, 7),
        (View::Chosen, 50, 0),
    ];
    assert_eq!(feeds, expected);
}

#[test]
fn add_path_follows_the_opens_for_each_peer_and_direction() {
    // Two plain prefixes, or one with a path identifier.
    let ambiguous = update(&[], &as_path(&[9]), &[prefix(1), prefix(2)].concat());
    let mut stream = vec![peer_up((1, 0), 1, 2), peer_up((2, 0), 2, 3), peer_up((3, 0), 0, 3)];
    for peer in 1..=3 {
        stream.extend([0, OUT].map(|flags| about(0, (peer, 0), flags, &ambiguous)));
    }
    let routes: Vec<_> = decode(&stream).iter().map(|(_, update)| update.announced.len()).collect();
    assert_eq!(routes, [1, 2, 2, 1, 2, 2]);
}

#[test]
fn ipv6_routes_and_paths_of_two_bytes_are_read() {
    let next_hop = "2001:db8::1".parse::<std::net::Ipv6Addr>().unwrap();
    let reachable =
        [&[0, 2, 1, 16][..], &next_hop.octets(), &[0, 32, 0x20, 1, 0x0d, 0xb8]].concat();
    let attributes = [attribute(2, &sequence(&[1, 9], 2)), attribute(14, &reachable)].concat();
    let (_, read) = &decode(&[about(0, (1, 0), TWO_BYTE_ASNS, &update(&[], &attributes, &[]))])[0];
    assert_eq!(read.announced[0].prefix.to_string(), "2001:db8::/32");
    assert_eq!(steps(read), [1, 9]);
}

#[test]
fn an_ipv6_withdrawal_and_end_of_rib_are_read() {
    let read = |prefixes: &[u8]| {
        let unreachable = attribute(15, &[&[0, 2, 1], prefixes].concat());
        decode(&[about(0, (1, 0), 0, &update(&[], &unreachable, &[]))]).remove(0).1
    };
    let withdrawal = read(&[32, 0x20, 1, 0x0d, 0xb8]);
    assert_eq!(withdrawal.withdrawn[0].prefix.to_string(), "2001:db8::/32");
    assert!(!withdrawal.is_end_of_rib && read(&[]).is_end_of_rib);
}

#[test]
fn the_routers_own_as_is_taken_off_received_paths_only() {
    let path = [50, 1, 9];
    let read = decode(&[peer_up((1, 0), 0, 0), route((1, 0), 0, &path), route((1, 0), OUT, &path)]);
    assert_eq!([steps(&read[0].1), steps(&read[1].1)], [&path[1..], &path]);
}

#[test]
fn a_peer_down_names_its_feeds_and_a_broken_stream_is_an_error() {
    let stream = [session().concat(), about(2, (1, 0), 0, &[4]), b"GET /".into()].concat();
    let mut ended = Vec::new();
    let result = Decoder::new([192, 0, 2, 100].into()).push(&stream, |message| {
        if let Message::PeerDown { feeds, .. } = message {
            ended.extend(feeds.iter().map(|feed| feed.speaker.0));
        }
    });
    assert_eq!((ended, result), (vec![1], Err(StreamError::Version(b'G'))));
    let endless = Decoder::new([192, 0, 2, 100].into()).push(&[3, 0xff, 0, 0, 0, 0], |_| {});
    assert_eq!(endless, Err(StreamError::Length));
}

#[test]
fn a_session_is_reassembled_from_any_order_and_judged() {
    let stream = session().concat();
    let mut random = fastrand::Rng::with_seed(3);
    for (size, has_syn) in [(1, true), (7, false), (100, true), (100, false), (1400, false)] {
        let mut packets = [segments(&stream, size), segments(&stream[..300], size + 13)].concat();
        random.shuffle(&mut packets);
        if has_syn {
            packets.insert(0, segment(START - 1, true, &[]));
        }
        let run = audit(&packets);
        assert_eq!(counts(&run, "bmp_messages"), (Some(5), 0), "{size}");
        assert_eq!((&run.summary()["routes"], &*run.stderr), (&2.into(), ""));
        assert_eq!(run.findings()[0]["evidence"]["hop"], "2-9");
    }
}

#[test]
fn data_in_a_syn_is_read_whether_or_not_the_syn_is_numbered() {
    let stream = session().concat();
    for syn in [0, 1] {
        let packets = [segment(0, true, &stream[..20]), segment(20 + syn, false, &stream[20..])];
        assert_eq!(counts(&audit(&packets), "bmp_messages"), (Some(5), 0));
    }
}

#[test]
fn a_missing_stretch_costs_only_the_messages_that_it_touches() {
    let whole = segments(&session().concat(), 50);
    for (lost, messages) in [(0, 3), (1, 4), (whole.len() - 1, 4)] {
        let mut packets = whole.clone();
        packets.remove(lost);
        assert_eq!(counts(&audit(&packets), "bmp_messages"), (Some(messages), 1), "{lost}");
    }
}

#[test]
fn routes_behind_a_lost_segment_come_before_a_later_connection() {
    let stream = session();
    let (before, lost) = (stream[..4].concat(), 100);
    let behind = START.wrapping_add(u32::try_from(before.len()).unwrap() + lost);
    let first = [
        segment(START - 1, true, &[]),
        segment(START, false, &before),
        segment(behind, false, &stream[4]),
    ];
    let mut again = segment(0, true, &stream[0]);
    again[21] += 1;
    let mut later = capture(&[again]).split_off(24);
    later[..4].copy_from_slice(&(TIME + 60).to_be_bytes());
    let file = [capture(&first), later].concat();
    let run = Run::of(truehop().args(["audit", "--format", "json", "-"]).write_stdin(file));
    assert_eq!((counts(&run, "bmp_messages"), run.findings().len()), ((Some(6), 1), 1));
}

#[test]
fn a_repeated_initiation_ends_no_route() {
    let mut stream = session();
    stream.insert(4, stream[0].clone());
    let run = audit(&segments(&stream.concat(), 1400));
    assert_eq!((counts(&run, "bmp_messages"), run.findings().len()), ((Some(6), 0), 1));
}

#[test]
fn version_4_is_read_from_its_beginning_or_from_midway() {
    let mut stream = session();
    for (at, path) in [(3, [1, 2, 9]), (4, [2, 3, 9])] {
        let update = update(&[], &as_path(&path), &prefix(1));
        let table_name = b"\0\x03\0\x03\0\0red";
        let field = [0, 4, 0, update.len().try_into().unwrap(), 0, 0];
        let body = [&table_name[..], &field, &update, table_name].concat();
        stream[at] = about(0, (path[0].try_into().unwrap(), 0), 0, &body);
    }
    for message in &mut stream {
        message[0] = 4;
    }
    for (first, messages) in [(0, 5), (3, 2)] {
        let run = audit(&segments(&stream[first..].concat(), 100));
        assert_eq!((counts(&run, "bmp_messages"), run.findings().len()), ((Some(messages), 0), 1));
    }
}

#[test]
fn a_session_is_recognised_whatever_it_begins_with() {
    let beginnings = [
        // An empty description, lost mirrored messages, and a Loc-RIB's end.
        (message(4, b"\0\x01\0\0\0\x02\0\x01r"), (Some(5), 0)),
        (about(6, (1, 0), 0, &[0, 1, 0, 2, 0, 1]), (Some(5), 0)),
        (about(2, (50, 0), 0, b"\x06\0\x03\0\x06global"), (Some(5), 0)),
        (b"PROXY UNKNOWN\r\n".to_vec(), (Some(4), 1)),
    ];
    for (first, expected) in beginnings {
        let mut packets = segments(&[first, session()[1..].concat()].concat(), 1400);
        packets.insert(0, segment(START - 1, true, &[]));
        assert_eq!(counts(&audit(&packets), "bmp_messages"), expected);
    }
}

#[test]
fn damage_and_vpn_routes_are_counted_and_the_session_goes_on() {
    let vpn = update(&[], &attribute(14, &[0, 1, 128, 0, 0, 1]), &[]);
    let mut stream = session();
    stream.splice(3..3, [about(0, (1, 0), 0, &vpn), about(0, (1, 0), 0, &[1; 30]), vec![9; 11]]);
    let run = audit(&segments(&stream.concat(), 1400));
    assert_eq!((counts(&run, "bmp_messages"), run.findings().len()), ((Some(7), 3), 1));
}

#[test]
fn a_witness_in_another_routing_instance_says_nothing() {
    let mut stream = session();
    stream[4] = route((2, 7), 0, &[2, 3, 9]);
    assert_eq!(audit(&segments(&stream.concat(), 1400)).status, 0);
}
