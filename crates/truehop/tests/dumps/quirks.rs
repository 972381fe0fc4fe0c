//! What collectors really write, against the letter of RFC 6396. The counts are bgpdump's.

use crate::craft::{
    as_path, attribute, bgp4mp, open, peer_index, prefix, record, rib, sequence, sized, update,
};
use crate::{audit, counts};

#[test]
fn a_path_is_read_when_its_record_mislabels_the_size_of_its_numbers() {
    let path = |size| attribute(2, &sequence(&[1, 2, 9], size));
    for (subtype, size) in [(1, 4), (4, 2)] {
        let route = bgp4mp(0, subtype, 1, &update(&[], &path(size), &prefix(1)));
        assert_eq!(counts(&audit(route)), [1, 0, 0]);
    }
    let entry = [vec![0; 4], prefix(1), vec![0, 1, 0, 1, 0, 0, 0, 0], sized(&path(2))].concat();
    let run = audit([peer_index(3), record(0, 13, 2, &entry), rib(1, &[&[2, 3, 9]])].concat());
    assert_eq!(run.findings()[0]["evidence"]["hops"][0]["claimed"]["path"], "1 2 9");
}

#[test]
fn an_update_that_its_collector_cut_gives_its_whole_prefixes() {
    for (prefixes, expected) in [(1010, [1009, 1, 0]), (3, [0, 1, 0])] {
        let message = update(&[], &as_path(&[1]), &prefix(1).repeat(prefixes));
        assert_eq!(counts(&audit(bgp4mp(0, 4, 1, &message[..message.len() - 2]))), expected);
    }
}

#[test]
fn an_open_without_addresses_is_no_damage() {
    let body = [vec![0, 1, 0, 99], open(1, 0)].concat();
    assert_eq!(counts(&audit(record(0, 16, 1, &body))), [0, 0, 0]);
}

#[test]
fn a_route_for_both_unicast_and_multicast_is_a_route() {
    let reachable = attribute(14, &[vec![0, 1, 3, 4, 192, 0, 2, 1, 0], prefix(1)].concat());
    let route = update(&[], &[as_path(&[1]), reachable].concat(), &[]);
    assert_eq!(counts(&audit(bgp4mp(0, 4, 1, &route))), [1, 0, 0]);
}
