//! PAIR. One rig's router plays the eastern neighbour of another's.

use super::*;

const NEAR: &str = "10.0.1.0/24";
const UNGUARDED: &str = "198.51.100.0/24";
const TABLE: [(&str, u8); 3] = [(NEAR, 1), (FAR, 2), (UNGUARDED, 5)];

/// The companion of an update from a router whose own western neighbour has no guard.
fn companion(routes: &[(&str, u8)]) -> Companion {
    let mut sender = Rig::new(Settings::default());
    sender.set_way(WEST, FAR, Way::Attached(1));
    sender.hear(WEST, &[(FAR, 1), (UNGUARDED, 4)]);
    sender.wait(5);
    let packet = sender.packet(EAST, routes);
    sender.guard.describe(&packet, &mut sender.router).expect("there is a tree")
}

fn read(rig: &mut Rig, companion: Companion, routes: &[(&str, u8)]) -> (Packet, Option<Reading>) {
    rig.guard.on_companion(rig.now, EAST, companion);
    let packet = rig.packet(EAST, routes);
    let reading = rig.guard.read_companion(&packet);
    (packet, reading)
}

fn repairs(companion: Companion, routes: &[(&str, u8)]) -> Option<Vec<Change>> {
    read(&mut Rig::new(Settings::default()), companion, routes).1.map(|it| it.repairs().to_vec())
}

#[test]
fn the_tree_holds_the_paths_that_are_known_and_agree_with_their_metrics() {
    let nodes = |routes| {
        companion(routes).tree.iter().map(|it| (it.destination, it.value)).collect::<Vec<_>>()
    };
    assert_eq!(nodes(&TABLE), [(None, 3), (Some(prefix(NEAR)), 3), (Some(prefix(FAR)), 2)]);
    assert_eq!(nodes(&[(NEAR, 1), (FAR, 1)]), [(None, 1), (Some(prefix(NEAR)), 1)]);
}

#[test]
fn changed_metrics_are_repaired_even_if_the_tree_has_a_changed_field_too() {
    let expected = [Change { entry: 0, metric: Some(1) }, Change { entry: 1, metric: Some(2) }];
    let damages: [fn(&mut Companion); 3] =
        [|_| {}, |it| it.tree[1].value = 9, |it| it.tree[2].predecessor = Some(None)];
    for damage in damages {
        let mut companion = companion(&TABLE);
        damage(&mut companion);
        assert_eq!(repairs(companion, &[(NEAR, 16), (FAR, 1), (UNGUARDED, 5)]).unwrap(), expected);
    }
}

#[test]
fn a_poisoned_predecessor_is_left_poisoned() {
    let found = repairs(companion(&[(NEAR, 16), (FAR, 2)]), &[(NEAR, 16), (FAR, 7)]);
    assert_eq!(found.unwrap(), [Change { entry: 1, metric: Some(2) }]);
}

#[test]
fn what_the_tree_cannot_restore_is_left_to_the_probes() {
    assert_eq!(repairs(companion(&TABLE), &[(NEAR, 1), (FAR, 2), (UNGUARDED, 1)]), None);
    assert_eq!(repairs(companion(&TABLE), &[(FAR, 1)]), None);
}

#[test]
fn a_companion_that_lost_its_update_does_not_repair_the_next() {
    let changed = [(NEAR, 1), (FAR, 16), (UNGUARDED, 5)];
    let mut rig = Rig::new(Settings::default());
    rig.guard.on_companion(rig.now, EAST, companion(&TABLE));
    assert_eq!(read(&mut rig, companion(&changed), &changed).1.unwrap().repairs(), []);
    rig.wait(1);
    let packet = rig.packet(EAST, &changed);
    assert!(rig.guard.read_companion(&packet).is_none());
}

#[test]
fn only_the_part_with_no_guard_is_probed_when_nothing_is_at_stake() {
    let mut rig = Rig::new(Settings::default());
    let (packet, reading) = read(&mut rig, companion(&TABLE), &TABLE);
    rig.take_in(packet, reading);
    let [(_, probe)] = rig.probes[..] else { panic!("one probe") };
    assert!(prefix(UNGUARDED).contains(probe.target));
    assert_eq!(rig.findings(), []);
}

#[test]
fn a_false_tree_displaces_no_route_and_a_repair_is_reported() {
    for (arrived, findings) in [(2, 0), (9, 1)] {
        let mut rig = Rig::with_route(FAR, Way::Attached(9));
        let (mut packet, reading) = read(&mut rig, companion(&[(FAR, 2)]), &[(FAR, arrived)]);
        packet.entries[0].metric = 2;
        rig.take_in(packet, Some(reading.unwrap()));
        rig.wait(1);
        assert_eq!((rig.link(FAR), rig.findings().len()), (Some(WEST), findings));
    }
}
