//! What becomes of a refuted claim, and when it is reported.

use super::*;

#[test]
fn a_lie_stays_out_and_is_reported_once_it_has_outlasted_a_routes_timeout() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    assert_eq!(rig.repeat(7, Some(4), 2), [WEST]);
    assert_eq!(rig.findings(), [], "an honest router repeats a dead route this long");
    assert!(rig.guard.outcome(rig.now).blind_spots[0].contains("keeps out 203.0.113.0/24"));
    assert_eq!(rig.repeat(2, Some(4), 2), [WEST]);
    let [finding] = &rig.findings()[..] else { panic!("one finding") };
    assert_eq!((finding.check, &finding.router), ("refuted-route", &None));
    assert_eq!(finding.evidence.packets[0].says, "203.0.113.0/24 at metric 2");

    rig.repeat(1, Some(4), 5);
    assert_eq!(rig.findings(), []);
}

#[test]
fn a_finding_comes_with_the_update_that_outlasts_convergence() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    rig.repeat(2, Some(4), 1);
    assert_eq!(rig.findings(), []);
    rig.wait(1);
    rig.hear(EAST, &[(FAR, 1)]);
    assert_eq!(rig.findings(), [], "that gap was the longest, so the periods are longer too");
    rig.wait(9);
    rig.hear(EAST, &[(FAR, 1)]);
    assert_eq!(rig.findings().len(), 1);
}

#[test]
fn a_neighbour_with_no_route_for_what_it_announces_is_named_after_two_periods() {
    let mut rig = Rig::with_route(FAR, Way::Refused(Reply::NoRoute));
    assert_eq!(rig.repeat(4, Some(4), 3), [WEST]);
    assert_eq!(rig.findings()[0].router.as_deref(), Some("10.0.2.2"));
}

#[test]
fn a_dead_next_hop_and_a_route_that_is_timing_out_are_not_the_neighbours_lie() {
    for stale in [Way::Refused(Reply::NoHost), Way::Attached(9)] {
        let mut rig = Rig::with_route(FAR, stale);
        rig.repeat(5, Some(4), 3);
        rig.set_way(EAST, FAR, Way::Refused(Reply::NoRoute));
        rig.repeat(1, Some(4), 3);
        assert_eq!(rig.findings(), []);
    }
}

#[test]
fn only_a_metric_that_falls_to_two_and_fails_at_once_cannot_be_stale() {
    for (before, after, findings) in [(5, 2, 1), (5, 3, 0), (16, 2, 0)] {
        let mut rig = Rig::with_route(FAR, Way::Attached(5));
        rig.repeat(1, Some(4), 5);
        rig.repeat(1, Some(4), before);
        assert_eq!(rig.repeat(4, Some(4), after), [WEST]);
        assert_eq!(rig.findings().len(), findings, "from {before} to {after}");
    }
}

#[test]
fn a_neighbours_blackhole_stays_out_at_any_metric() {
    for metric in 1..=3 {
        let mut rig = Rig::with_route(FAR, Way::Blackhole);
        assert_eq!(rig.repeat(4, Some(4), metric), [WEST]);
        assert_eq!(rig.findings()[0].router.as_deref(), Some("10.0.2.2"));
    }
}

#[test]
fn an_installed_blackhole_is_driven_out_as_soon_as_another_route_works() {
    let mut rig = Rig::new(Settings::default());
    rig.set_way(EAST, FAR, Way::Blackhole);
    rig.set_way(WEST, FAR, Way::Attached(4));
    assert_eq!(rig.repeat(40, None, 1), [EAST]);
    assert_eq!(rig.repeat(2, Some(4), 1), [EAST, WEST]);
}

#[test]
fn a_claim_that_was_only_early_gets_in_with_the_next_update() {
    for reports_absent_hosts in [true, false] {
        let mut rig = Rig::with_route(FAR, Way::Refused(Reply::NoRoute));
        rig.reports_absent_hosts = reports_absent_hosts;
        rig.hear(EAST, &[(FAR, 2)]);
        assert_eq!(rig.link(FAR), Some(WEST));
        rig.set_way(EAST, FAR, Way::Attached(2));
        rig.wait(PERIOD);
        assert_eq!(rig.repeat(20, Some(4), 2), [EAST]);
        assert_eq!(rig.findings(), []);
    }
}

#[test]
fn a_refuted_claim_stays_out_through_silence_but_not_for_ever() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    rig.hear(EAST, &[(FAR, 2)]);
    rig.is_icmp_filtered = true;
    assert_eq!(rig.repeat(5, Some(4), 2), [WEST]);
    assert_eq!(rig.repeat(3, Some(4), 2), [WEST, EAST]);
}

#[test]
fn withdrawing_a_lie_for_a_moment_does_not_clear_it() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    rig.repeat(1, Some(4), 2);
    rig.is_icmp_filtered = true;
    rig.hear(EAST, &[(FAR, 16)]);
    assert_eq!(rig.repeat(2, Some(4), 1), [WEST]);
}

#[test]
fn the_only_route_gets_the_benefit_of_the_doubt() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    assert_eq!(rig.repeat(9, Some(4), 2), [WEST]);
    rig.hear(WEST, &[(FAR, 16)]);
    assert_eq!(rig.repeat(9, None, 2), [EAST]);
    assert_eq!(rig.router.0[&prefix(FAR)], (EAST, 2));
    assert_eq!(rig.findings()[0].check, "doubtful-route");
}

#[test]
fn a_redistributed_route_takes_its_shortest_way_and_is_one_finding() {
    let mut rig = Rig::new(Settings::default());
    rig.set_way(WEST, FAR, Way::Attached(9));
    rig.set_way(EAST, FAR, Way::Attached(7));
    rig.hear(WEST, &[(FAR, 4)]);
    assert_eq!(rig.repeat(20, Some(4), 2), [EAST]);
    assert_eq!(rig.router.0[&prefix(FAR)], (EAST, 2));
    let [finding] = &rig.findings()[..] else { panic!("one finding") };
    assert_eq!((finding.check, finding.speakers.len()), ("doubtful-route", 2));
}

#[test]
fn a_lie_from_before_the_start_is_driven_out_with_no_gap() {
    let mut rig = Rig::new(Settings::default());
    rig.router.0.insert(prefix(FAR), (EAST, 2));
    rig.set_way(WEST, FAR, Way::Attached(4));
    rig.set_way(EAST, FAR, Way::Attached(5));
    assert_eq!(rig.repeat(3, Some(4), 2), [EAST, WEST]);
}

#[test]
fn a_lie_that_got_in_unverified_is_driven_out_though_split_horizon_hides_its_rival() {
    let mut rig = Rig::with_route(FAR, Way::Attached(6));
    rig.is_icmp_filtered = true;
    rig.hear(EAST, &[(FAR, 2)]);
    rig.hear(WEST, &[(FAR, 16)]);
    rig.is_icmp_filtered = false;
    assert_eq!(rig.repeat(3, None, 2), [EAST]);
    assert_eq!(rig.router.0[&prefix(FAR)], (EAST, 5));
    assert_eq!(rig.repeat(2, Some(4), 2), [EAST, WEST]);
}

#[test]
fn a_dry_run_knows_that_it_would_have_kept_out_the_lie_that_now_looks_like_the_only_route() {
    let mut rig = Rig::with_route(FAR, Way::Attached(6));
    rig.guard.settings.is_dry_run = true;
    rig.hear(EAST, &[(FAR, 1)]);
    rig.router.0.insert(prefix(FAR), (EAST, 1));
    rig.repeat(5, Some(16), 1);
    assert!(rig.findings()[0].evidence.reasoning.last().unwrap().contains("would keep it out"));
}

#[test]
fn a_rival_that_may_lead_back_to_us_demotes_nothing() {
    let mut rig = Rig::new(Settings::default());
    rig.set_way(EAST, FAR, Way::Attached(7));
    rig.repeat(20, Some(5), 2);
    assert_eq!(rig.router.0[&prefix(FAR)], (EAST, 2));
}

#[test]
fn what_cannot_be_signed_or_is_said_only_once_is_passed_on() {
    let once = Command::DemandResponse { flush: false };
    for (seal, command, why) in
        [(Seal::Unverifiable, Command::Response, "no key"), (Seal::Open, once, "demand circuit")]
    {
        let mut rig = Rig::with_route(FAR, Way::Attached(5));
        (rig.seal, rig.command) = (seal, command);
        assert_eq!(rig.repeat(10, Some(4), 2), [EAST]);
        assert!(rig.findings()[0].evidence.reasoning.last().unwrap().contains(why));
    }
}

#[test]
fn an_unsigned_forgery_neither_clears_a_liar_nor_frames_an_honest_router() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    for _ in 0..10 {
        rig.seal = Seal::Verified;
        assert_eq!(rig.repeat(1, Some(4), 2), [WEST]);
        rig.seal = Seal::Open;
        for (link, metric) in [(WEST, 1), (EAST, 5)] {
            let forgery = rig.packet(link, &[(FAR, metric)]);
            let actions = rig.guard.on_update(&Update::new(&forgery, Seal::Open), &mut rig.router);
            assert!(
                matches!(&actions[..], [Action::Release(release)] if release.changes.is_empty())
            );
        }
    }
    let [finding] = &rig.findings()[..] else { panic!("one finding") };
    assert_eq!(finding.speakers, ["10.0.2.2"]);
}

#[test]
fn made_up_prefixes_fill_a_bounded_memory_and_known_ones_are_still_guarded() {
    let mut rig = Rig::with_route(FAR, Way::Attached(5));
    let texts: Vec<_> = (0..20_000).map(|n| format!("100.{}.{}.0/24", n / 256, n % 256)).collect();
    for part in texts.chunks(25) {
        let packet =
            rig.packet(WEST, &part.iter().map(|text| (text.as_str(), 15)).collect::<Vec<_>>());
        rig.take_in(packet, None);
    }
    assert!(rig.guard.counts().unjudged > 3000);
    assert_eq!(rig.repeat(1, Some(4), 2), [WEST]);
}
