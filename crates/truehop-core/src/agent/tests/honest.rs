//! What honest networks do. Most of these are one step from a lie that `lies.rs` shows is found.

use Standing::{Confirmed, Unverified};

use super::*;

fn honest(agents: &[u32], adjust: impl Fn(&mut Settings)) -> World {
    let mut world = World::square(agents, adjust);
    world.send(&[X, M, D], 1000);
    world
}

#[test]
fn every_hop_that_traffic_takes_is_confirmed() {
    let mut world = honest(&[X, M, C, D], usual);
    world.run(1).is_quiet(Unverified, "not been stable");
    let report = world.run(LONG).ask().remove(0);
    assert_eq!((report.path, report.packets), ([X, M, D].map(Asn).to_vec(), 30_000));
    assert!(report.hops.iter().all(|hop| hop.standing == Confirmed));
    assert!(!world.has_ever_found && world.agent(X).hops_judged(Confirmed) > 0);
    assert!(world.agents[&X].blind_spots(world.now).is_empty());
}

#[test]
fn hops_behind_an_as_that_takes_no_part_are_unverified() {
    let mut world = World::new(&[[X, M], [M, C], [M, D], [C, D]], &[X, C, D], usual);
    world.announce(X, &[M, C, D]);
    world.send(&[X, M, D], 1000);
    world.run(LONG).is_quiet(Unverified, "no answer came from AS4");
    let blind_spots = world.agents[&X].blind_spots(world.now);
    assert_eq!(blind_spots, ["Lies about the unverified hops towards 192.0.2.0/24."]);
}

#[test]
fn traffic_that_moves_before_the_news_arrives_is_no_lie() {
    let mut world = honest(&[X, C, D], usual);
    for _ in 0..3 {
        for path in [&[X, M, C, D][..], &[X, M, D]] {
            world.run(LONG).reroute(path);
            world.run(2).announce(X, &path[1..]);
        }
    }
    world.run(LONG).is_quiet(Confirmed, "");
}

#[test]
fn records_of_an_old_route_raise_no_alarm_even_by_the_paper() {
    let mut world = World::lie(paper);
    world.announce(X, &[M, C, D]);
    world.run(LONG).announce(X, &[M, D]);
    // C's exporter reports the last of the old packets a minute late.
    world.send(&[X, M, D], 1000);
    world.run(1).reroute(&[X, M, D]);
    world.run(LONG).is_quiet(Confirmed, "");
}

#[test]
fn a_route_that_keeps_changing_is_never_judged() {
    let mut world = World::lie(usual);
    for _ in 0..LONG {
        world.run(4).announce(X, &[M, C, D]);
        world.announce(X, &[M, D]);
    }
    world.is_quiet(Unverified, "not been stable");
}

#[test]
fn an_idle_route_is_unverified() {
    let mut world = honest(&[X, M, C, D], usual);
    world.tell(X, feed(D), update(PREFIX, &[], 0));
    world.run(LONG).streams.clear();
    world.run(LONG).is_quiet(Unverified, "AS4 cannot tell");
}

#[test]
fn load_sharing_is_no_lie() {
    for (agents, standing, reason) in
        [(&[X, M, C, D][..], Confirmed, ""), (&[X, C, D], Unverified, "may share its load")]
    {
        let mut world = honest(agents, usual);
        world.send(&[X, M, C, D], 3000);
        world.run(LONG).is_quiet(standing, reason);
    }
}

#[test]
fn an_as_that_shares_its_load_may_send_all_of_ours_the_other_way() {
    let mut world = World::square(&[X, M, C, D], usual);
    world.send(&[X, M, C, D], 1000);
    world.send(&[M, D], 5);
    world.run(LONG).is_quiet(Unverified, "says that it shares its load");

    // With paths of one length, even if no flow at all takes the announced one.
    let mut world = World::square(&[X, M, C, D], usual);
    world.announce(M, &[D, D]);
    world.send(&[X, M, C, D], 1000);
    world.run(LONG).is_quiet(Unverified, "AS2 cannot tell how it forwards");
}

#[test]
fn an_as_does_not_deny_a_next_hop_that_it_has_chosen_or_announces() {
    for view in [View::Chosen, View::Sent] {
        let mut world = World::square(&[X, M, C, D], usual);
        world.tell(M, Feed { view, ..feed(M) }, update(PREFIX, &[D], 0));
        world.send(&[X, M, C, D], 1000);
        world.run(LONG).is_quiet(Unverified, "AS2 cannot tell how it forwards");
    }
}

#[test]
fn several_paths_from_one_neighbour_claim_only_what_they_share() {
    let mut world = World::lie(usual);
    world.tell(X, feed(M), update(PREFIX, &[M, C, D], 7));
    assert_eq!(world.run(LONG).ask()[0].path, [Asn(X), Asn(M)]);
    assert!(!world.has_ever_found);
    world.tell(X, feed(M), update(PREFIX, &[], 7));
    world.run(LONG).finding();
}

#[test]
fn traffic_that_follows_a_more_specific_prefix_is_no_lie() {
    let part = "192.0.2.128/25";
    for knower in [M, D] {
        let mut world = World::square(&[X, knower, D], usual);
        world.tell(knower, feed(C), update(part, &[C], 0));
        world.send(&[X, M, C, D], 1000);
        world.run(LONG).is_quiet(Unverified, "cannot tell");
        world.tell(knower, feed(C), update(part, &[], 0));
        world.run(8).is_quiet(Unverified, "cannot tell");
        world.run(LONG).finding();
    }
    let mut world = World::lie(usual);
    world.tell(X, feed(M), update(part, &[M, C, D], 0));
    assert!(!world.run(LONG).has_ever_found);
}

#[test]
fn an_as_behind_a_route_server_may_send_traffic_unseen() {
    for has_server in [true, false] {
        let mut world = World::new(&[[X, M], [X, D]], &[X, D], usual);
        world.announce(X, &[M, D]);
        let speaker = if has_server { 9 } else { C };
        world.tell(D, feed(speaker), update("198.51.100.0/24", &[C], 0));
        world.send(&[X, M, D], 1000);
        assert_eq!(world.run(LONG).has_ever_found, !has_server);
    }
}

#[test]
fn a_neighbour_whose_link_is_not_described_is_not_accused() {
    let mut world = World::new(&[[X, M], [X, D]], &[X, D], usual);
    world.announce(X, &[M, D]);
    world.agent(D).on_peer_up(0, 0, [Asn(M), Asn(D)]);
    world.send(&[X, M, D], 1000);
    world.run(LONG).is_quiet(Unverified, "AS4 cannot tell");
}

#[test]
fn prepending_poisoning_and_declared_route_servers_make_no_hops() {
    for path in [&[M, M, M, D, D][..], &[M, D, 7, 8, D], &[9, M, 9, D]] {
        let mut world = honest(&[X, C, D], |settings| settings.route_servers.push(Asn(9)));
        world.tell(X, feed(M), update(PREFIX, path, 0));
        assert_eq!(world.run(LONG).ask()[0].path, [X, M, D].map(Asn));
        world.is_quiet(Confirmed, "");
    }
}

#[test]
fn too_few_packets_for_the_sampling_rate_prove_nothing() {
    // 30,000 packets are 3 samples, of which none may be taken.
    honest(&[X, C, D], sampled(D, Some(10_000))).run(LONG).is_quiet(Unverified, "cannot tell");
    World::lie(sampled(D, None)).run(LONG).is_quiet(Unverified, "cannot tell");
}

#[test]
fn a_few_samples_of_ours_are_not_taken_for_many_packets() {
    let fewest = |samples| traffic::fewest_packets(samples, 1000);
    assert_eq!([1, 6, 100].map(fewest), [1, 6, 56_250]);
}

#[test]
fn an_exporter_that_stops_or_loses_records_proves_nothing() {
    let mut world = honest(&[X, C, D], usual);
    world.run(LONG).blind.push(D);
    world.run(LONG).is_quiet(Unverified, "cannot tell");
    assert!(world.agents[&D].blind_spots(world.now)[0].contains("reports none at all"));
    world.blind.clear();
    world.run(LONG).is_quiet(Confirmed, "");

    let mut world = World::lie(usual);
    for _ in 0..LONG {
        world.run(5).agent(D).on_traffic_lost(0);
    }
    world.is_quiet(Unverified, "cannot tell");
}

#[test]
fn an_exporter_that_is_slower_than_the_asker_waits_proves_nothing() {
    let slow = |settings: &mut Settings| {
        settings.routers[0].flow_delay *= if settings.local == Asn(D) { 4 } else { 1 };
    };
    World::lie(slow).run(2 * LONG).is_quiet(Unverified, "cannot tell");
}

#[test]
fn traffic_that_may_not_reach_a_hop_says_nothing_against_it() {
    // M does not pass our traffic to C, so C's honest link to D is idle.
    let mut world = World::square(&[X, D], usual);
    world.announce(X, &[M, C, D]);
    world.send(&[X, M, D], 1000);
    world.run(LONG).is_quiet(Unverified, "may not reach AS3");
}

#[test]
fn restarts_and_lost_bmp_sessions_raise_nothing() {
    let mut world = honest(&[X, M, C, D], usual);
    for local in [X, M, C, D] {
        world.run(LONG).restart(local);
        let now = world.run(LONG).now;
        world.agent(local).on_router_down(now, 0);
        world.run(LONG);
        assert!(!world.agents[&local].is_warm(world.now));
        world.reconnect(local);
    }
    world.run(LONG).is_quiet(Confirmed, "");
}

#[test]
fn a_witness_without_its_routes_or_with_a_full_table_cannot_tell() {
    let mut world = World::lie(usual);
    world.agents.get_mut(&D).unwrap().on_router_down(world.now, 0);
    world.run(LONG).is_quiet(Unverified, "cannot tell");

    let limits: [fn(&mut Settings) -> &mut usize; 2] =
        [|settings| &mut settings.most_routes, |settings| &mut settings.most_records];
    for limit in limits {
        let mut world = World::lie(|it| *limit(it) = if it.local == Asn(D) { 0 } else { 100 });
        world.tell(D, feed(C), update("198.51.100.0/24", &[C], 0));
        world.run(LONG).is_quiet(Unverified, "cannot tell");
        assert!(world.agents[&D].overflow(world.now).unwrap().contains("no more"));
    }
}

#[test]
fn the_routes_of_another_instance_are_left_out() {
    let mut world = honest(&[X, C, D], usual);
    world.tell(X, Feed { instance: 5, ..feed(M) }, update(PREFIX, &[M, C, D], 0));
    assert_eq!(world.run(LONG).ask()[0].path, [X, M, D].map(Asn));
}
