//! Faults that real routers have had, and their honest habits. Numbers are FRR's bug reports.

mod script;

use script::{ALWAYS, NOTHING, Script, address, network, subnet};
use truehop_core::network::{Action, Flow, Mode, Network, Policy, PrefixList, Redistribution};
use truehop_core::rip::{Authentication, Command, Entry, Mask};
use truehop_core::{Audit, Mac};

/// r1 -1- r2 -2- r3, with the stubs 11, 12 and 13.
fn chain() -> Network {
    network(&[&[1, 11], &[1, 2, 12], &[2, 13]])
}

/// Both links of the chain, but for what r2 tells r1.
fn all_but_r2_to_r1() -> Script {
    Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 2, ALWAYS, &[(1, 1), (12, 1), (11, 2)])
        .says(3, 2, ALWAYS, &[(13, 1)])
}

const R2_TO_R1: &[(u8, u32)] = &[(2, 1), (12, 1), (13, 2)];

#[test]
fn the_chain_itself_is_clean() {
    let script = all_but_r2_to_r1().says(2, 1, ALWAYS, R2_TO_R1);
    assert_eq!(script.against(&chain()), NOTHING);
    assert_eq!(script.alone(), NOTHING);
}

/// 20133
#[test]
fn an_offset_that_replaces_the_hop_is_too_low_unless_it_is_declared() {
    let script = all_but_r2_to_r1().says(2, 1, ALWAYS, &[(2, 1), (12, 1), (13, 1)]);
    assert_eq!(script.against(&chain()), ["proven impossible-metric r2 10.0.13.0/24"]);

    let mut declared = chain();
    declared.routers[1].policies.push(Policy::new(
        Flow::In,
        PrefixList::only(subnet(13)),
        Action::Add(-1),
    ));
    assert_eq!(script.against(&declared), NOTHING);
}

/// 22360 and 22366
#[test]
fn a_silent_withdrawal_is_named_and_the_neighbours_that_time_it_out_are_not() {
    // r2 stops telling r1 of its stub.
    let script = all_but_r2_to_r1()
        .says(2, 1, 0..300, R2_TO_R1)
        .says(2, 1, 300..900, &[(2, 1), (13, 2)])
        .says(1, 11, 0..450, &[(1, 1), (2, 2), (13, 3), (12, 2)])
        .says(1, 11, 450..570, &[(1, 1), (2, 2), (13, 3), (12, 16)])
        .says(1, 11, 570..900, &[(1, 1), (2, 2), (13, 3)]);
    assert_eq!(script.against(&chain()), ["suspect withheld-route r2 10.0.12.0/24"]);
    assert_eq!(script.alone(), NOTHING);

    // Declared from the start, the filter is no fault.
    let mut declared = chain();
    let mut allowed = PrefixList::only(subnet(12));
    allowed.0[0].permits = false;
    allowed.0.extend(PrefixList::any().0);
    let mut filter = Policy::new(Flow::Out, allowed, Action::Permit);
    filter.interfaces.push(0);
    declared.routers[1].policies.push(filter);
    let filtered = all_but_r2_to_r1().says(2, 1, ALWAYS, &[(2, 1), (13, 2)]);
    assert_eq!(filtered.against(&declared), NOTHING);
}

/// 22364 and 18501
#[test]
fn a_route_that_is_announced_but_not_forwarded_is_left_to_a_probe() {
    let outcome = all_but_r2_to_r1().says(2, 1, ALWAYS, R2_TO_R1).run(Audit::with_network(chain()));
    assert_eq!(outcome.findings, []);
    assert!(outcome.blind_spots.iter().any(|text| text.contains("Only a probe")));
}

/// 10567: r1 reaches subnet 9 through r2 or r3, and r2 dies.
#[test]
fn a_route_that_outlives_its_next_hop_is_stale() {
    let mut square = network(&[&[1, 2, 11], &[1, 9], &[2, 9]]);
    square.rates.low = Some(0);
    let script = |after_the_timeout: &[(u8, u32)], to_r3: &[(u8, u32)]| {
        Script::default()
            .says(2, 1, 0..100, &[(9, 1)])
            .says(3, 2, ALWAYS, &[(9, 1)])
            .says(1, 1, 0..270, &[(2, 1), (11, 1)])
            .says(1, 2, 0..270, &[(1, 1), (11, 1), (9, 2)])
            .says(1, 1, 270..900, after_the_timeout)
            .says(1, 2, 270..900, to_r3)
    };
    let stale = script(&[(2, 1), (11, 1)], &[(1, 1), (11, 1), (9, 2)]);
    assert_eq!(stale.against(&square), ["suspect stale-route r1 10.0.9.0/24"]);
    let honest = script(&[(2, 1), (11, 1), (9, 2)], &[(1, 1), (11, 1)]);
    assert_eq!(honest.against(&square), NOTHING);
}

#[test]
fn what_a_demand_circuit_does_not_repeat_is_neither_withheld_nor_stale() {
    let script = Script::default()
        .says(2, 1, 0..1, &[(9, 1)])
        .says(1, 1, 0..1, &[(2, 1), (11, 1)])
        .says(1, 1, 1..900, &[(11, 1)])
        .with(|packet| packet.command = truehop_core::rip::Command::DemandResponse { flush: false })
        .says(3, 2, ALWAYS, &[(9, 1)])
        .says(1, 2, ALWAYS, &[(1, 1), (11, 1), (9, 2)]);
    assert_eq!(script.against(&network(&[&[1, 2, 11], &[1, 9], &[2, 9]])), NOTHING);
}

/// 5174
#[test]
fn a_default_route_through_a_floating_next_hop_is_honest() {
    let script = all_but_r2_to_r1().says(2, 1, ALWAYS, R2_TO_R1).with(|packet| {
        let mut default = Entry::new("0.0.0.0".parse().unwrap(), Mask::Length(0), 1);
        default.next_hop = Some(address(1, 254));
        packet.entries.extend((packet.source.ip() == address(1, 1)).then_some(default));
        default = Entry::new(default.address, default.mask, 2);
        packet.entries.extend((packet.source.ip() == address(2, 2)).then_some(default));
    });
    let mut declared = chain();
    declared.routers[0]
        .redistributions
        .push(Redistribution::new(PrefixList::only("0.0.0.0/0".parse().unwrap()), 1));
    assert_eq!(script.against(&declared), NOTHING);
    assert_eq!(script.alone(), NOTHING);
    assert_eq!(script.against(&chain()), ["proven ghost-prefix r1 0.0.0.0/0"]);
}

/// 631
#[test]
fn a_links_own_prefix_may_be_announced_though_it_is_not_redistributed() {
    let mut declared = chain();
    declared.routers[1].interfaces[0].is_announced = false;
    let script = all_but_r2_to_r1().says(2, 1, ALWAYS, &[(1, 1), (2, 1), (12, 1), (13, 2)]);
    assert_eq!(script.against(&declared), NOTHING);
    assert_eq!(script.alone(), NOTHING);
}

/// 20420
#[test]
fn a_dead_route_may_stay_at_16_for_240_seconds() {
    let script = Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 1, 0..300, R2_TO_R1)
        .says(2, 1, 300..540, &[(2, 1), (12, 1), (13, 16)])
        .says(2, 1, 540..900, &R2_TO_R1[..2]);
    assert_eq!(script.against(&chain()), NOTHING);
    assert_eq!(script.alone(), NOTHING);
}

/// 20136
#[test]
fn updates_on_an_interface_outside_rip_are_a_leak_and_not_a_lie() {
    let mut declared = chain();
    declared.routers[2].interfaces[0].mode = Mode::Off;
    let script = all_but_r2_to_r1().says(2, 1, ALWAYS, R2_TO_R1).with(|packet| {
        if packet.source.ip() == address(2, 3) {
            packet.destination.set_ip(address(2, 2));
        }
    });
    assert_eq!(script.against(&declared), ["proven unexpected-speaker r3 10.0.13.0/24"]);
    assert_eq!(script.against(&chain()), NOTHING);
}

/// 15049
#[test]
fn a_sequence_number_that_falls_back_to_1_after_a_request_is_a_restart() {
    let mut sequence = 5000..;
    let mut script = Script::default().says(2, 1, ALWAYS, R2_TO_R1);
    for (index, packet) in script.packets.iter_mut().enumerate() {
        if index == 10 {
            sequence = 1..;
            packet.command = Command::Request;
            packet.entries = vec![Entry::new("0.0.0.0".parse().unwrap(), Mask::Length(0), 16)];
        } else {
            packet.authentication =
                Authentication::Digest { key_id: 1, sequence: sequence.next().unwrap() };
        }
    }
    assert_eq!(script.against(&chain()), NOTHING);
}

/// Pull request 1942: subnets 1 and 5 share a wire.
#[test]
fn one_router_with_two_addresses_is_neither_a_conflict_nor_a_flap() {
    let script = Script::default()
        .says(1, 1, ALWAYS, &[(1, 16), (5, 1), (11, 1), (12, 16)])
        .says(1, 5, ALWAYS, &[(1, 1), (5, 16), (11, 1), (12, 16)])
        .says(2, 1, ALWAYS, &[(12, 1)]);
    let wire = script.packets[0].tap.clone();
    let script = script.with(|packet| {
        packet.tap = wire.clone();
        packet.source_mac =
            Some(Mac([2, 0, 0, 0, 0, if packet.source.ip() == address(1, 2) { 2 } else { 1 }]));
    });
    assert_eq!(script.against(&network(&[&[1, 5, 11], &[1, 12]])), NOTHING);
    assert_eq!(script.alone(), NOTHING);
}

#[test]
fn neighbours_that_do_not_hear_each_other_are_not_lying() {
    // A ring of four, in which r1 and r2 have different keys on subnet 1.
    let ring = network(&[&[1, 4, 11], &[1, 2, 12], &[2, 3], &[3, 4]]);
    let script = Script::default()
        .says(1, 1, ALWAYS, &[(4, 1), (11, 1), (3, 2), (2, 3), (12, 4)])
        .says(2, 1, ALWAYS, &[(2, 1), (12, 1), (3, 2), (4, 3), (11, 4)]);
    assert_eq!(script.against(&ring), NOTHING);
    let outcome = script.run(Audit::new());
    assert_eq!(outcome.findings, []);
    assert!(outcome.blind_spots.iter().any(|text| text.contains("wrong key")));
}

#[test]
fn a_summary_hides_the_hops_inside_it() {
    let gap =
        Script::default().says(1, 1, ALWAYS, &[(11, 1)]).says(2, 1, ALWAYS, &[(12, 1), (13, 5)]);
    assert_eq!(gap.alone(), ["suspect inconsistent-metrics - 10.0.13.0/24"]);
    let summarised = gap.with(|packet| {
        let summary = Entry::new("172.16.0.0".parse().unwrap(), Mask::Length(16), 1);
        packet.entries.extend((packet.source.ip() == address(1, 2)).then_some(summary));
    });
    assert_eq!(summarised.alone(), NOTHING);
}

#[test]
fn the_host_route_that_ppp_gives_a_router_to_its_peer_is_no_ghost() {
    let announcing = |host| {
        all_but_r2_to_r1().says(2, 1, ALWAYS, R2_TO_R1).with(|packet| {
            let route = Entry::new(address(2, host), Mask::Length(32), 1);
            packet.entries.extend((packet.source.ip() == address(1, 2)).then_some(route));
        })
    };
    assert_eq!(announcing(3).against(&chain()), NOTHING);
    assert_eq!(announcing(3).alone(), NOTHING);
    assert_eq!(announcing(4).against(&chain()), ["proven ghost-prefix r2 10.0.2.4/32"]);
}
