//! What probes can tell, and how many are sent.

use super::*;

#[test]
fn a_lie_of_one_hop_is_told_from_the_truth_whoever_has_the_probed_address() {
    for (destination, way) in [
        (FAR, Way::Attached as fn(u8) -> Way),
        (FAR, Way::Loopback),
        ("203.0.113.0/30", Way::Attached),
        ("203.0.113.0/31", Way::Attached),
    ] {
        for seed in 0..8 {
            for (hops, link) in [(3, EAST), (4, WEST)] {
                let mut rig = Rig::with_route(destination, way(hops));
                rig.guard.random.seed(seed);
                rig.hear(EAST, &[(destination, 3)]);
                assert_eq!(
                    rig.link(destination),
                    Some(link),
                    "{destination} at {hops}, seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_true_change_does_not_wait_for_the_trial_of_the_old_metric() {
    let mut rig = Rig::new(Settings::default());
    rig.set_way(EAST, FAR, Way::Attached(2));
    rig.hear(EAST, &[(FAR, 6)]);
    rig.hear(WEST, &[(FAR, 4)]);
    rig.hear(EAST, &[(FAR, 2)]);
    assert_eq!(rig.link(FAR), Some(EAST));
}

#[test]
fn a_host_route_is_given_one_hop_of_doubt() {
    for (hops, link) in [(3, EAST), (4, WEST)] {
        let mut rig = Rig::with_route("203.0.113.9/32", Way::Attached(hops));
        rig.hear(EAST, &[("203.0.113.9/32", 2)]);
        assert_eq!(rig.link("203.0.113.9/32"), Some(link));
    }
}

#[test]
fn a_neighbour_that_refuses_or_swallows_what_it_is_attached_to_stays_out() {
    for way in [Way::Refused(Reply::NoRoute), Way::Refused(Reply::NoHost), Way::Blackhole] {
        let mut rig = Rig::with_route(FAR, way);
        assert_eq!(rig.repeat(6, Some(4), 1), [WEST]);
        assert_eq!(rig.findings()[0].router.as_deref(), Some("10.0.2.2"));
    }
}

#[test]
fn a_swallowed_route_stays_out_though_it_comes_before_the_true_one_is_confirmed() {
    let mut rig = Rig::new(Settings::default());
    rig.router.0.insert(prefix(FAR), (WEST, 4));
    rig.set_way(WEST, FAR, Way::Attached(4));
    assert_eq!(rig.repeat(6, Some(4), 1), [WEST]);
}

#[test]
fn a_probe_that_never_left_this_host_neither_refutes_nor_confirms() {
    for millis in [1, 3050] {
        let mut rig = Rig::new(Settings::default());
        rig.set_way(EAST, FAR, Way::Deaf(millis));
        assert_eq!(rig.repeat(20, None, 3), [EAST]);
        let counts = &rig.guard.counts;
        assert!(counts.unverified > 0 && (counts.confirmed, counts.refuted) == (0, 0));
    }
}

#[test]
fn silence_and_a_filters_refusal_prove_nothing() {
    for (way, is_filtered) in
        [(Way::Attached(9), true), (Way::Refused(Reply::Other), false), (Way::Blackhole, true)]
    {
        let mut rig = Rig::with_route(FAR, way);
        rig.is_icmp_filtered = is_filtered;
        assert_eq!(rig.repeat(20, Some(4), 1), [EAST]);
        assert_eq!(rig.findings(), []);
    }
}

#[test]
fn a_summary_that_two_routers_discard_alike_is_no_finding() {
    let mut rig = Rig::new(Settings::default());
    rig.hear(WEST, &[(FAR, 4)]);
    rig.repeat(1, Some(4), 1);
    assert_eq!(rig.repeat(20, Some(4), 1), [EAST]);
    assert_eq!(rig.findings(), []);
}

#[test]
fn the_strict_rule_keeps_out_what_is_not_confirmed() {
    for (is_filtered, links) in [(true, &[][..]), (false, &[EAST])] {
        let mut rig = Rig::new(Settings { is_strict: true, ..Settings::default() });
        rig.set_way(EAST, FAR, Way::Attached(2));
        rig.is_icmp_filtered = is_filtered;
        assert_eq!(rig.repeat(3, None, 2), links);
    }
}

#[test]
fn no_probe_goes_to_a_part_that_has_a_route_of_its_own_or_tests_the_default_route() {
    let mut rig = Rig::new(Settings::default());
    rig.set_way(EAST, FAR, Way::Attached(1));
    rig.set_way(EAST, "203.0.113.128/25", Way::Attached(5));
    for _ in 0..200 {
        rig.hear(EAST, &[(FAR, 1), ("203.0.113.128/25", 5), ("0.0.0.0/0", 1)]);
        rig.wait(PERIOD);
    }
    assert_eq!(rig.guard.counts().refuted, 0);
    assert!(rig.probes.len() > 10);
    assert!(rig.probes.iter().all(|(_, probe)| prefix(FAR).contains(probe.target)));
}

#[test]
fn a_settled_route_needs_no_probe_until_its_confirmation_is_old() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    rig.repeat(25, Some(4), 5);
    assert_eq!(rig.probes.len(), 1);

    // The west's path gets longer, but its metric does not.
    rig.set_way(WEST, FAR, Way::Attached(7));
    assert_eq!(rig.repeat(10, Some(4), 5), [WEST, EAST]);
}

fn many_routes(east_hops: u8) -> (Rig, Vec<String>) {
    let mut rig = Rig::new(Settings::default());
    let prefixes: Vec<_> = (0..100).map(|number| format!("198.18.{number}.0/24")).collect();
    for text in &prefixes {
        rig.set_way(WEST, text, Way::Attached(4));
        rig.set_way(EAST, text, Way::Attached(east_hops));
    }
    (rig, prefixes)
}

/// A whole table from each neighbour. Returns how many routes then go east.
fn announce_all(rig: &mut Rig, prefixes: &[String]) -> usize {
    for (link, metric) in [(WEST, 4), (EAST, 2)] {
        for part in prefixes.chunks(25) {
            rig.hear(link, &part.iter().map(|text| (text.as_str(), metric)).collect::<Vec<_>>());
        }
    }
    rig.wait(PERIOD - 8);
    prefixes.iter().filter(|text| rig.link(text) == Some(EAST)).count()
}

#[test]
fn many_lies_do_not_slip_in_through_the_budget_which_is_kept() {
    let (mut rig, prefixes) = many_routes(5);
    for _ in 0..30 {
        assert_eq!(announce_all(&mut rig, &prefixes), 0);
    }
    assert_eq!(rig.findings().len(), 1);
    let times: Vec<_> =
        rig.probes.iter().filter(|(_, it)| it.via.link == EAST).map(|&(time, _)| time).collect();
    for (count, seconds) in [(7, 1), (66, 60)] {
        assert!(times.windows(count).all(|run| run[count - 1].since(run[0]).as_secs() >= seconds));
    }
}

#[test]
fn many_true_routes_wait_one_update_at_most() {
    let (mut rig, prefixes) = many_routes(2);
    assert!(announce_all(&mut rig, &prefixes) >= 5);
    assert_eq!(announce_all(&mut rig, &prefixes), 100);
}
