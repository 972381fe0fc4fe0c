//! What a description of the network adds.

use super::*;
use crate::network::{self, Acceptance, Interface, Network, PrefixList, Redistribution};

/// `FAR` is two hops beyond the west and three beyond the east.
fn network() -> Network {
    let router = |name, addresses: &[&str]| {
        let interface = |text: &&str| {
            let address = text.parse().unwrap();
            Interface::new(Prefix::new(address, 24).unwrap(), Some(address))
        };
        network::Router {
            interfaces: addresses.iter().map(interface).collect(),
            ..network::Router::new(name)
        }
    };
    let routers = vec![
        router("here", &["10.0.1.1", "10.0.2.1"]),
        router("west", &["10.0.1.2", "10.1.0.1"]),
        router("east", &["10.0.2.2", "10.2.0.1"]),
        router("middle", &["10.2.0.2", "10.3.0.1"]),
        router("far", &["10.1.0.2", "10.3.0.2", "203.0.113.1"]),
    ];
    Network { routers, ..Network::default() }
}

fn rig(change: impl FnOnce(&mut Network)) -> Rig {
    let (mut rig, mut network) = (Rig::new(Settings::default()), network());
    change(&mut network);
    rig.guard.set_network(Description::new(network));
    rig.set_way(WEST, FAR, Way::Attached(2));
    rig.set_way(EAST, FAR, Way::Attached(3));
    rig
}

#[test]
fn what_the_description_proves_false_stays_out_with_no_probe_though_it_is_the_only_route() {
    let mut rig = rig(|_| {});
    rig.hear(EAST, &[(FAR, 2), ("198.51.100.0/24", 1)]);
    assert_eq!((rig.router.0.len(), rig.probes.len()), (0, 0));
    assert_eq!(rig.repeat(1, None, 3), [EAST]);
}

#[test]
fn a_declared_redistribution_is_not_probed() {
    let mut rig = rig(|network| {
        network.routers[2]
            .redistributions
            .push(Redistribution::new(PrefixList::only(prefix(FAR)), 1));
    });
    rig.hear(WEST, &[(FAR, 2)]);
    assert_eq!(rig.repeat(10, Some(2), 1), [EAST]);
    assert_eq!((rig.probes.len(), rig.findings().len()), (0, 0));
}

#[test]
fn a_possible_metric_is_still_probed() {
    let mut rig = rig(|_| {});
    rig.set_way(WEST, FAR, Way::Refused(Reply::NoRoute));
    rig.hear(EAST, &[(FAR, 3)]);
    assert_eq!(rig.repeat(10, Some(2), 3), [EAST]);
    assert_eq!(rig.findings()[0].speakers, ["west"]);
}

#[test]
fn what_is_accepted_or_not_understood_is_not_proven() {
    let accept = |network: &mut Network| {
        network.accepted.push(Acceptance { router: Some("east".into()), ..Acceptance::default() });
    };
    assert_eq!(rig(accept).repeat(3, Some(2), 1), [EAST]);
    let puzzle = |network: &mut Network| network.routers[2].not_understood.push("route-map".into());
    assert_eq!(rig(puzzle).repeat(1, None, 1), [EAST]);
}

#[test]
fn a_stranger_offers_nothing() {
    let mut rig = rig(|network| drop(network.routers.remove(2)));
    assert_eq!(rig.repeat(1, None, 5), [0; 0]);
}

#[test]
fn a_crowd_of_made_up_neighbours_lets_no_stranger_in_and_is_counted() {
    let crowd = |rig: &mut Rig| {
        for number in 0..1100_u16 {
            let mut packet = rig.packet(EAST, &[("2001:db8::/48", 5)]);
            packet.source = ([0xfe80, 0, 0, 0, 0, 0, 1, number], 521).into();
            (packet.destination, packet.hop_limit) = ("[ff02::9]:521".parse().unwrap(), 255);
            rig.take_in(packet, None);
        }
    };
    let mut described = rig(|network| drop(network.routers.remove(2)));
    crowd(&mut described);
    described.router.0.clear();
    assert_eq!(described.repeat(1, None, 5), [0; 0]);

    let mut bare = Rig::new(Settings::default());
    crowd(&mut bare);
    assert_eq!(bare.guard.counts.unjudged, 1100 - 1024);
}
