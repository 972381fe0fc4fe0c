//! Evidence that seems to point at an honest router, and must not.

mod model;
mod script;

use model::{Event, Model, Vantage, seeds};
use script::{ALWAYS, NOTHING, Script, address, network};
use truehop_core::network::{Network, PrefixList, Redistribution};
use truehop_core::rip::{Entry, Mask};
use truehop_core::{Audit, Mac};

/// r1 -1- r2 -2- r3, with the stubs 11, 12 and 13.
fn chain() -> Network {
    network(&[&[1, 11], &[1, 2, 12], &[2, 13]])
}

const R2_TO_R1: &[(u8, u32)] = &[(2, 1), (12, 1), (13, 2)];

/// All but what r2 tells r1, with the second link captured for this long.
fn rest_of_chain(seconds: u32) -> Script {
    Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 2, 0..seconds, &[(1, 1), (12, 1), (11, 2)])
        .says(3, 2, 0..seconds, &[(13, 1)])
}

#[test]
fn a_link_whose_capture_has_ended_is_not_heard() {
    let ghost = |script: Script| {
        script.says(2, 1, 0..300, R2_TO_R1).says(2, 1, 300..900, &[R2_TO_R1, &[(99, 2)]].concat())
    };
    assert_eq!(
        ghost(rest_of_chain(900)).against(&chain()),
        ["proven ghost-prefix r2 10.0.99.0/24"]
    );
    let findings = ghost(rest_of_chain(280)).run(Audit::with_network(chain())).findings;
    assert_eq!(
        (&findings[0].router, &findings[0].candidates[..]),
        (&None, &["r2".to_owned(), "r3".to_owned()][..])
    );
}

#[test]
fn a_message_does_not_confuse_a_made_up_prefix_with_a_real_one() {
    let lies = [(2, 1), (12, 1), (13, 1), (99, 2)];
    let script = rest_of_chain(900).says(2, 1, 0..300, R2_TO_R1).says(2, 1, 300..900, &lies);
    let [found] = &script.run(Audit::with_network(chain())).findings[..] else { panic!() };
    assert_eq!(found.destinations, ["10.0.13.0/24", "10.0.99.0/24"]);
    let true_ones = ["r2 makes up 10.0.99.0/24", "r2 understates its distance to 10.0.13.0/24"];
    assert!(true_ones.contains(&found.message.as_str()), "{}", found.message);
}

#[test]
fn one_packet_that_the_router_never_repeats_does_not_blame_it() {
    let script = rest_of_chain(900).says(2, 1, ALWAYS, R2_TO_R1).says(3, 2, 310..311, &[(99, 1)]);
    assert_eq!(script.against(&chain()), ["proven ghost-prefix - 10.0.99.0/24"]);
}

#[test]
fn a_router_that_believes_metric_0_is_not_the_liar() {
    let script = Script::default()
        .says(1, 1, ALWAYS, &[(11, 1)])
        .says(2, 1, ALWAYS, &[(2, 1), (12, 1), (13, 1)])
        .says(2, 2, ALWAYS, &[(1, 1), (12, 1), (11, 2)])
        .says(3, 2, ALWAYS, &[(13, 0)]);
    assert_eq!(script.against(&chain()), ["suspect invalid-metric r3 10.0.13.0/24"]);
}

#[test]
fn a_detour_of_equal_cost_is_no_sign_that_a_link_works() {
    // r1 and r2 do not accept each other on subnet 1. Both reach r3, and r2 has no stub.
    let triangle = network(&[&[1, 3, 11], &[1, 2], &[2, 3]]);
    let script = Script::default().says(1, 1, ALWAYS, &[(3, 1), (11, 1), (2, 2)]).says(
        2,
        1,
        ALWAYS,
        &[(2, 1), (3, 2), (11, 3)],
    );
    assert_eq!(script.against(&triangle), NOTHING);
}

#[test]
fn a_neighbour_that_is_not_learnt_from_is_a_blind_spot() {
    let outcome = rest_of_chain(900)
        .says(2, 1, ALWAYS, &[(2, 1), (12, 1), (13, 16)])
        .run(Audit::with_network(chain()));
    assert_eq!(outcome.findings, []);
    assert!(outcome.blind_spots.iter().any(|text| text.contains("not taken by r2 from r3")));
}

#[test]
fn a_raised_metric_that_keeps_changing_is_still_caught() {
    let script = (0..9).fold(rest_of_chain(900), |script, round| {
        script.says(2, 1, round * 100..round * 100 + 100, &[(2, 1), (12, 1), (13, 5 + round % 2)])
    });
    assert_eq!(script.against(&chain()), ["proven inflated-metric r2 10.0.13.0/24"]);
}

#[test]
fn a_gap_in_the_whole_capture_is_nobodys_silence() {
    let part = |script: Script, seconds: std::ops::Range<u32>| {
        script.says(1, 1, seconds.clone(), &[(11, 1)]).says(2, 1, seconds, R2_TO_R1)
    };
    let outcome = part(part(Script::default(), 0..300), 700..900).run(Audit::with_network(chain()));
    assert_eq!(outcome.findings, []);
    assert!(outcome.blind_spots.iter().any(|text| text.contains("no update was captured")));
}

#[test]
fn a_stranger_with_many_addresses_is_one_finding() {
    let script =
        (70..80).fold(Script::default(), |script, host| script.says(host, 1, 0..1, &[(99, 1)]));
    let script = script.with(|packet| packet.source_mac = Some(Mac([2, 0, 0, 0, 0, 9])));
    assert_eq!(script.against(&chain()), ["proven unknown-speaker 10.0.1.70 10.0.99.0/24"]);
}

#[test]
fn ripv1_may_summarise_at_a_classful_border_without_being_told() {
    let mut border = network(&[&[1, 11], &[1, 12]]);
    border.routers[1].interfaces[1].subnet = "172.16.12.0/24".parse().unwrap();
    border.routers[1].interfaces[1].address = None;
    let speaking = |version, mask| {
        Script::default().says(2, 1, ALWAYS, &[]).with(|packet| {
            packet.version = version;
            packet.entries.push(Entry::new("172.16.0.0".parse().unwrap(), mask, 1));
        })
    };
    assert_eq!(speaking(1, Mask::Absent).against(&border), NOTHING);
    assert_eq!(
        speaking(2, Mask::Length(16)).against(&border),
        ["proven ghost-prefix r2 172.16.0.0/16"]
    );
}

#[test]
fn routers_beyond_a_partial_description_are_not_taken_for_those_in_it() {
    let mut partial = network(&[&[1, 11], &[1, 2, 12]]);
    partial.is_partial = true;
    partial.routers[1].interfaces[1].address = None;
    partial.routers[1]
        .redistributions
        .push(Redistribution::new(PrefixList::only(script::subnet(13)), 2));
    let script =
        rest_of_chain(900).says(2, 1, ALWAYS, R2_TO_R1).says(3, 13, ALWAYS, &[(2, 1), (1, 2)]);
    assert!(script.packets.iter().any(|packet| packet.source.ip() == address(2, 3)));
    assert_eq!(script.against(&partial), NOTHING);
}

#[test]
fn ripng_routers_are_told_by_their_subnets_when_the_file_has_no_source_addresses() {
    let mut named = 0;
    for seed in seeds() {
        for lies in [false, true] {
            let mut model = Model::random(seed);
            model.ripng = true;
            let mut bare = model.description();
            for interface in bare.routers.iter_mut().flat_map(|router| &mut router.interfaces) {
                (interface.link_local, interface.mac) = (None, None);
            }
            model.network = Some(bare);
            let far =
                model.subnets.iter().position(|routers| !routers.contains(&1)).filter(|_| lies);
            model
                .events
                .extend(far.map(|subnet| (200, Event::Lie { router: 1, subnet, metric: 1 })));
            for outcome in model.audit(560, [Vantage::EveryLink, Vantage::Router(0)]) {
                for found in outcome.findings {
                    assert!(
                        far.is_some() && found.router.as_ref().is_none_or(|name| name == "r1"),
                        "seed {seed}: {found:#?}"
                    );
                    named += u64::from(found.router.is_some());
                }
            }
        }
    }
    assert!(named * 4 > seeds().end * 3, "only {named} liars were named");
}

#[test]
fn a_lie_that_crosses_an_unheard_link_is_one_finding() {
    let mut chain =
        Model::new((0..6).map(|id| vec![id, id + 1]).chain([vec![0], vec![6]]).collect(), 1);
    chain.network = Some(chain.description());
    chain.events.push((100, Event::Lie { router: 4, subnet: 7, metric: 1 }));
    let [outcome] = chain.audit(300, [Vantage::Links(0, 3)]);
    let [found] = &outcome.findings[..] else { panic!("{:#?}", outcome.findings) };
    assert_eq!((found.router.as_deref(), &found.victims[..]), (Some("r4"), &["r1".to_owned()][..]));
}
