//! What a network's description allows, each beside the lie that it does not excuse.

mod script;

use std::time::Duration;

use script::{ALWAYS, NOTHING, Script, address, network, subnet};
use truehop_core::network::{
    Acceptance, Action, Flow, Mode, Network, Policy, PrefixList, Redistribution, Summary,
};
use truehop_core::rip::{Entry, Mask};
use truehop_core::{Audit, Timestamp};

/// r1 -1- r2 -2- r3, with the stubs 11, 12 and 13.
fn chain() -> Network {
    network(&[&[1, 11], &[1, 2, 12], &[2, 13]])
}

/// The first link of the chain, on which r2 announces its own subnets and these.
fn first_link(routes: &[(u8, u32)]) -> Script {
    let routes = [&[(2, 1), (12, 1)], routes].concat();
    Script::default().says(1, 1, ALWAYS, &[(11, 1)]).says(2, 1, ALWAYS, &routes)
}

fn both_links(routes: &[(u8, u32)]) -> Script {
    first_link(routes).says(2, 2, ALWAYS, &[(1, 1), (12, 1), (11, 2)]).says(
        3,
        2,
        ALWAYS,
        &[(13, 1)],
    )
}

#[test]
fn an_interface_cost_raises_the_metric_that_is_due() {
    let mut costly = chain();
    costly.routers[1].interfaces[1].cost = 4;
    assert_eq!(both_links(&[(13, 5)]).against(&costly), NOTHING);
    assert_eq!(
        both_links(&[(13, 2)]).against(&costly),
        ["proven impossible-metric r2 10.0.13.0/24"]
    );
    assert_eq!(
        both_links(&[(13, 5)]).against(&chain()),
        ["proven inflated-metric r2 10.0.13.0/24"]
    );
}

#[test]
fn an_outbound_offset_applies_to_its_own_interface_and_prefix() {
    let mut offset = Policy::new(Flow::Out, PrefixList::only(subnet(13)), Action::Add(3));
    let mut declared = chain();
    offset.interfaces.push(0);
    declared.routers[1].policies.push(offset);
    assert_eq!(both_links(&[(13, 5)]).against(&declared), NOTHING);
    declared.routers[1].policies[0].interfaces = vec![1];
    assert_eq!(
        both_links(&[(13, 5)]).against(&declared),
        ["proven inflated-metric r2 10.0.13.0/24"]
    );
}

#[test]
fn a_metric_that_no_detour_gives_is_caught_from_one_link() {
    assert_eq!(first_link(&[(13, 2)]).against(&chain()), NOTHING);
    let outcome = first_link(&[(13, 3)]).run(Audit::with_network(chain()));
    assert_eq!(outcome.findings[0].check, "inflated-metric");
    assert_eq!(outcome.findings[0].candidates, ["r2", "r3"]);

    // With a way round by r4, the same metric only means that subnet 2 is cut.
    let with_detour = network(&[&[1, 11], &[1, 2, 12, 3], &[2, 13, 4], &[3, 4]]);
    assert_eq!(first_link(&[(13, 3), (3, 1), (4, 2)]).against(&with_detour), NOTHING);
}

#[test]
fn beyond_a_partial_description_a_metric_that_becomes_inconsistent_still_shows() {
    let mut partial = network(&[&[1, 11], &[1, 2, 12]]);
    partial.is_partial = true;
    partial.routers[1].redistributions.push(Redistribution::new(PrefixList::only(subnet(13)), 2));
    assert_eq!(first_link(&[(13, 5)]).against(&partial), NOTHING);
    let raised = Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 1, 0..300, &[(2, 1), (12, 1), (13, 2)])
        .says(2, 1, 300..900, &[(2, 1), (12, 1), (13, 5)]);
    assert_eq!(raised.against(&partial), ["suspect inconsistent-metrics - 10.0.13.0/24"]);
}

#[test]
fn unreachable_is_false_when_the_subnet_is_heard_working() {
    let script = first_link(&[(13, 16)]);
    assert_eq!(script.against(&chain()), NOTHING);

    let longer = network(&[&[1, 11], &[1, 2, 12], &[2, 13, 14]]);
    let script = first_link(&[(13, 16), (14, 2)]).says(
        3,
        13,
        ALWAYS,
        &[(2, 1), (14, 1), (1, 2), (12, 2), (11, 3)],
    );
    assert_eq!(script.against(&longer), ["suspect withheld-route - 10.0.13.0/24"]);
}

#[test]
fn a_route_that_no_neighbour_offers_is_unsupported() {
    let script = first_link(&[(13, 2)])
        .says(2, 2, ALWAYS, &[(1, 1), (12, 1), (11, 2)])
        .says(3, 2, 0..100, &[(13, 1), (14, 1)])
        .says(3, 2, 100..900, &[(14, 1)]);
    let mut declared = network(&[&[1, 11], &[1, 2, 12], &[2, 13, 14]]);
    declared.routers[2].interfaces[2].is_announced = false;
    let findings = script.against(&declared);
    assert!(
        findings.contains(&"suspect unsupported-metric r2 10.0.13.0/24".to_owned()),
        "{findings:?}"
    );
}

#[test]
fn a_cost_that_only_the_same_link_gives_is_impossible_under_split_horizon() {
    let triangle = network(&[&[1, 11, 15], &[1, 2, 12], &[2, 13]]);
    let script = |r2_adds: &[(u8, u32)]| {
        let routes = [&[(2, 1), (12, 1), (13, 2)], r2_adds].concat();
        Script::default().says(1, 1, ALWAYS, &[(11, 1), (15, 1)]).says(2, 1, ALWAYS, &routes)
    };
    assert_eq!(script(&[(11, 2)]).against(&triangle), ["suspect impossible-metric - 10.0.11.0/24"]);
    assert_eq!(script(&[(11, 2), (15, 2)]).against(&triangle), NOTHING, "split horizon is off");
}

#[test]
fn a_redistributed_route_is_no_ghost_unless_it_comes_too_near() {
    let mut declared = chain();
    declared.routers[2].redistributions.push(Redistribution::new(PrefixList::any(), 5));
    assert_eq!(first_link(&[(13, 2), (99, 6)]).against(&declared), NOTHING);
    assert_eq!(
        first_link(&[(13, 2), (99, 1)]).against(&declared),
        ["proven impossible-metric r2 10.0.99.0/24"]
    );
    assert_eq!(
        first_link(&[(13, 2), (99, 6)]).against(&chain()),
        ["proven ghost-prefix - 10.0.99.0/24"]
    );
}

#[test]
fn a_summary_may_stand_in_for_its_parts() {
    let summary = Entry::new(address(12, 0), Mask::Length(23), 1);
    let script = Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 1, ALWAYS, &[(2, 1)])
        .with(|packet| {
            packet.entries.extend((packet.source.ip() == address(1, 2)).then_some(summary));
        });
    let mut declared = chain();
    declared.routers[1].summaries.push(Summary::new("10.0.12.0/23".parse().unwrap()));
    assert_eq!(script.against(&declared), NOTHING);
    assert_eq!(script.against(&chain()), ["proven ghost-prefix r2 10.0.12.0/23"]);
}

#[test]
fn ripv1_entries_take_the_masks_of_the_description() {
    let mut declared = chain();
    declared.routers[2].interfaces[1].subnet = "10.0.13.0/26".parse().unwrap();
    let v1 = |metric| {
        first_link(&[(13, metric)]).with(|packet| {
            packet.version = 1;
            packet.entries.iter_mut().for_each(|entry| entry.mask = Mask::Absent);
        })
    };
    assert_eq!(v1(2).against(&declared), NOTHING);
    assert_eq!(v1(1).against(&declared), ["proven impossible-metric r2 10.0.13.0/26"]);
}

#[test]
fn no_route_passes_a_passive_interface() {
    let mut declared = chain();
    declared.routers[2].interfaces[0].mode = Mode::Passive;
    assert_eq!(first_link(&[]).against(&declared), NOTHING);
    assert_eq!(
        first_link(&[(13, 2)]).against(&declared),
        ["proven impossible-metric r2 10.0.13.0/24"]
    );
}

#[test]
fn a_stranger_is_blamed_by_its_address_and_those_who_believe_it_are_not() {
    let script = first_link(&[(13, 2), (99, 2)]).says(77, 2, ALWAYS, &[(99, 1)]);
    assert_eq!(script.against(&chain()), ["proven unknown-speaker 10.0.2.77 10.0.99.0/24"]);
}

#[test]
fn a_statement_that_was_not_understood_makes_its_routers_finding_suspect() {
    let mut declared = chain();
    declared.routers[0].not_understood.push("r1.conf:9: route-map X in".into());
    assert_eq!(
        both_links(&[(13, 1)]).against(&declared),
        ["proven impossible-metric r2 10.0.13.0/24"]
    );
    declared.routers[1].not_understood.push("r2.conf:9: route-map X in".into());
    assert_eq!(
        both_links(&[(13, 1)]).against(&declared),
        ["suspect impossible-metric r2 10.0.13.0/24"]
    );
}

#[test]
fn an_accepted_finding_comes_back_when_it_grows_or_its_day_has_passed() {
    let mut acceptance = Acceptance::default();
    acceptance.router = Some("r2".into());
    acceptance.prefixes = Some(PrefixList::only(subnet(13)));
    acceptance.reason = "a tunnel".into();
    let mut declared = chain();
    declared.accepted.push(acceptance);

    let outcome = first_link(&[(13, 1)]).run(Audit::with_network(declared.clone()));
    assert_eq!((outcome.findings.len(), outcome.accepted[0].1.as_str()), (0, "a tunnel"));
    assert_eq!(first_link(&[(13, 1), (99, 1)]).against(&declared).len(), 1);
    declared.accepted[0].until = Some(Timestamp::default() + Duration::from_secs(100));
    assert_eq!(first_link(&[(13, 1)]).against(&declared).len(), 1);
}

#[test]
fn a_flood_is_suspect_against_earlier_traffic_and_proven_against_a_threshold() {
    let routes = [(2, 1), (12, 1), (13, 2)];
    let flood = first_link(&[(13, 2)]).says_every(500, 2, 1, 400..500, &routes);
    assert_eq!(flood.against(&chain()), ["suspect update-flood -"]);

    let brisk =
        Script::default().says(1, 1, ALWAYS, &[(11, 1)]).says_every(5000, 2, 1, ALWAYS, &routes);
    assert_eq!(brisk.against(&chain()), NOTHING);
    let mut declared = chain();
    declared.rates.high = Some(20);
    assert_eq!(brisk.against(&declared), ["proven update-flood -"]);
    assert_eq!(first_link(&[(13, 2)]).against(&declared), NOTHING);
}

#[test]
fn silence_is_suspect_blames_nobody_and_can_be_allowed() {
    let until = |end| {
        Script::default().says(1, 1, ALWAYS, &[(11, 1)]).says(
            2,
            1,
            0..end,
            &[(2, 1), (12, 1), (13, 2)],
        )
    };
    assert_eq!(until(800).against(&chain()), NOTHING);
    assert_eq!(until(400).against(&chain()), ["suspect silent-router -"]);
    let mut declared = chain();
    declared.routers[1].rates.low = Some(0);
    assert_eq!(until(400).against(&declared), NOTHING);
    declared.routers[1].rates.low = Some(10);
    assert_eq!(until(900).against(&declared), ["suspect silent-router -"]);
}

#[test]
fn a_declared_timeout_lengthens_the_wait_for_convergence() {
    let mut declared = chain();
    declared.routers[2].timers.timeout = Some(Duration::from_secs(1000));
    assert_eq!(both_links(&[(13, 5)]).against(&declared), NOTHING);
}

#[test]
fn a_forged_withdrawal_shows_whatever_the_route_was_before_and_however_short_the_table() {
    let pair = network(&[&[1, 11], &[1, 12, 13]]);
    for table in [&[(12, 1), (13, 1)][..], &[(12, 1)]] {
        let mut declared = pair.clone();
        declared.routers[1].interfaces.truncate(1 + table.len());
        let honest = Script::default()
            .says(1, 1, ALWAYS, &[(11, 1)])
            .says(2, 1, 0..1, &[(12, 16)])
            .says(2, 1, 10..900, table);
        assert_eq!(honest.against(&declared), NOTHING);
        let forged = honest.says_every(5000, 2, 1, 302..900, &[(12, 16)]);
        assert_eq!(forged.against(&declared), ["suspect conflicting-updates - 10.0.12.0/24"]);
    }
}

#[test]
fn a_router_that_ignores_a_forged_withdrawal_is_not_blamed() {
    // r1 still learns subnet 12 from r2, so it poisons it on their link and offers it on its own.
    let forged = Script::default()
        .says(1, 1, ALWAYS, &[(11, 1), (12, 16), (13, 16)])
        .says(1, 11, ALWAYS, &[(1, 1), (12, 2), (13, 2)])
        .says(2, 1, ALWAYS, &[(12, 1), (13, 1)])
        .says_every(700, 2, 1, 302..900, &[(12, 16)]);
    let pair = network(&[&[1, 11], &[1, 12, 13]]);
    assert_eq!(forged.against(&pair), ["suspect conflicting-updates - 10.0.12.0/24"]);
}

#[test]
fn outages_that_periodic_updates_happen_to_end_are_no_forgery() {
    let outages = [200, 400, 600, 800].into_iter();
    let script = outages
        .fold(first_link(&[(13, 2)]), |script, at| script.says(2, 1, at..at + 1, &[(13, 16)]));
    assert_eq!(script.against(&chain()), NOTHING);
}

#[test]
fn a_route_that_is_out_of_reach_is_no_sign_of_split_horizon() {
    // A chain of 17, heard between r2 and r3, neither of which uses split horizon.
    let subnets: Vec<Vec<u8>> = (1..=17).map(|id| vec![id, id + 1]).collect();
    let chain = network(&subnets.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let table = |router: u8| -> Vec<(u8, u32)> {
        let metric =
            |net: u8| u32::from(if net <= router { router - net + 1 } else { net - router });
        (1..=18).map(|net| (net, metric(net).min(16))).collect()
    };
    let script = Script::default().says(2, 3, ALWAYS, &table(2)).says(3, 3, ALWAYS, &table(3));
    assert_eq!(script.against(&chain), NOTHING);
    assert_eq!(script.alone(), NOTHING);
}

#[test]
fn an_audit_that_runs_out_of_room_says_so() {
    let mut script = Script::default().says(1, 1, 0..1, &[(1, 1)]);
    for first in (0..70_000_u32).step_by(25) {
        let mut packet = script.packets[0].clone();
        let address = |number: u32| std::net::Ipv4Addr::from(0x0b00_0000 + (number << 8)).into();
        packet.entries =
            (first..first + 25).map(|it| Entry::new(address(it), Mask::Length(24), 16)).collect();
        script.packets.push(packet);
    }
    let mut audit = Audit::with_network(network(&[&[1], &[1]]));
    script.packets.iter().for_each(|packet| audit.observe(packet));
    let outcome = audit.finish();
    assert!(
        outcome.blind_spots.iter().any(|it| it.contains("passed the limit")),
        "{:?}",
        outcome.blind_spots
    );
}
