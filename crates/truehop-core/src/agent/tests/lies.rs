//! Lies that are found, and who is blamed for them.

use super::*;

#[test]
fn a_hop_that_carries_none_of_our_traffic_is_false_and_its_announcer_is_named() {
    let (finding, alarms) = World::lie(usual).run(LONG).finding();
    assert_eq!(alarms, [(D, 11)]);
    assert_eq!((finding.router.as_deref(), finding.verdict), (Some("AS2"), Verdict::Suspect));
    assert_eq!(finding.evidence.hop.as_deref(), Some("2-4"));
    assert!(finding.message.contains("unless AS2 diverts our traffic"), "{}", finding.message);
}

#[test]
fn an_invented_link_gives_one_finding_with_both_alarms() {
    let mut world = World::new(&[[X, M], [M, C], [X, C], [C, D], [X, D]], &[X, C, D], usual);
    world.announce(X, &[M, D]);
    world.announce(C, &[D]);
    world.send(&[X, M, C, D], 1000);
    assert_eq!(world.run(LONG).finding().1, [(D, 11), (C, 16)]);
}

#[test]
fn a_trickle_of_cover_traffic_moves_the_alarm_to_the_true_next_hop() {
    for adjust in [usual, paper] {
        let mut world = World::lie(adjust);
        world.send(&[M, D], 5);
        assert_eq!(world.run(LONG).finding().1, [(C, 16)]);
    }
}

#[test]
fn a_liar_whose_own_agent_is_honest_is_proven() {
    let mut world = World::square(&[X, M, C, D], usual);
    world.send(&[X, M, C, D], 1000);
    let (finding, alarms) = world.run(LONG).finding();
    assert_eq!(alarms, [(M, 7), (D, 11)]);
    assert_eq!((finding.router.as_deref(), finding.verdict), (Some("AS2"), Verdict::Proven));
}

#[test]
fn a_lie_must_last_before_it_is_a_finding_except_by_the_paper() {
    let minutes_until_found = |adjust: fn(&mut Settings)| {
        let mut world = World::lie(adjust);
        (1..=LONG).find(|_| world.run(1).has_ever_found).unwrap()
    };
    assert_eq!([paper, usual].map(minutes_until_found), [9, 11]);
}

#[test]
fn a_finding_ends_when_the_traffic_or_the_path_is_put_right() {
    let mends: [fn(&mut World); 3] = [
        |world| world.reroute(&[X, M, D]),
        |world| world.announce(X, &[M, C, D]),
        |world| world.agents.get_mut(&X).unwrap().on_peer_down(world.now, 0, &[feed(M)]),
    ];
    for mend in mends {
        let mut world = World::lie(usual);
        world.run(LONG).finding();
        mend(&mut world);
        assert_eq!(world.run(3).findings(), []);
        assert!(world.agents[&X].is_warm(world.now));
    }
}

#[test]
fn a_finding_outlasts_its_witnesss_restart_but_not_its_departure() {
    let mut world = World::lie(usual);
    let first_seen = world.run(LONG).finding().0.first_seen;
    world.restart(D);
    for _ in 0..LONG {
        assert_eq!(world.run(1).finding().0.first_seen, first_seen);
    }
    world.agents.remove(&D);
    assert_eq!(world.run(LONG).findings(), []);
}

#[test]
fn an_asker_that_restarts_finds_the_lie_again_before_it_is_warm() {
    let mut world = World::lie(usual);
    world.run(LONG).restart(X);
    while !world.agents[&X].is_warm(world.now) {
        world.run(1);
    }
    world.finding();
}

#[test]
fn one_false_hop_is_one_finding_for_all_its_prefixes() {
    let other = "198.51.100.0/24";
    let mut world = World::lie(|it| it.prefixes.extend((it.local.0 == D).then(|| prefix(other))));
    world.tell(X, feed(M), update(other, &[M, D], 0));
    world.streams.push((vec![X, M, C, D], "198.51.100.1".parse().unwrap(), 1000));
    assert_eq!(world.run(LONG).finding().0.destinations, [PREFIX, other]);
}

#[test]
fn a_lie_that_came_by_two_ases_has_two_candidates_unless_the_second_denies_it() {
    const Y: u32 = 5;
    let links = [[X, Y], [Y, M], [M, C], [C, D], [X, D], [X, M]];
    // M gets the traffic from Y and says so. It tells nothing of its own next hop, or denies it.
    let mut world = World::new(&links, &[X, M, D], usual);
    world.announce(X, &[Y, M, D]);
    world.announce(M, &[C, D]);
    world.send(&[X, Y, M, C, D], 1000);
    assert_eq!(world.run(LONG).finding().0.router.as_deref(), Some("AS5"));

    let hop = Hop::new(Asn(M), Asn(D));
    let (now, nonce) = (world.now, 1 << 40);
    let asked = world.agent(X).ask(now, prefix(PREFIX), || nonce);
    for Dispatch { question, .. } in asked.dispatches {
        let statement = if question.hop == hop {
            Statement::Alarm(Alarm::NoTraffic)
        } else {
            Statement::Receives
        };
        world.agent(X).on_answer(now, question.hop.to, &question, statement).unwrap();
    }
    assert_eq!(world.agent(X).collect(nonce).unwrap().hops[2].suspects, [Asn(Y), Asn(M)]);
}

#[test]
fn a_route_server_that_passed_the_lie_on_is_a_candidate_too() {
    let mut world = World::lie(usual);
    world.tell(X, feed(M), update(PREFIX, &[], 0));
    world.tell(X, feed(9), update(PREFIX, &[M, D], 0));
    let finding = world.run(LONG).finding().0;
    assert_eq!((finding.router, finding.candidates), (None, vec!["AS2".into(), "AS9".into()]));
}

#[test]
fn sampling_hides_no_lie_about_enough_traffic() {
    for local in [X, D] {
        let mut world = World::square(&[X, C, D], sampled(local, Some(1000)));
        world.send(&[X, M, C, D], 10_000);
        assert_eq!(world.run(LONG).finding().1, [(D, 11)]);
    }
}

#[test]
fn a_repeated_announcement_does_not_restart_the_wait() {
    let mut world = World::lie(usual);
    for _ in 0..LONG {
        world.run(1).announce(X, &[M, D]);
    }
    world.finding();
}

#[test]
fn the_papers_rules_take_load_sharing_and_a_dead_exporter_for_lies() {
    let mut world = World::lie(paper);
    world.send(&[X, M, D], 1000);
    assert_eq!(world.run(LONG).finding().1, [(C, 16)]);

    let mut world = World::square(&[X, C, D], paper);
    world.send(&[X, M, D], 1000);
    world.run(LONG).is_quiet(Standing::Confirmed, "");
    world.blind.push(D);
    assert_eq!(world.run(LONG).finding().1, [(D, 11)]);
}

#[test]
fn an_origins_internal_subnets_hide_neither_a_lie_nor_the_truth() {
    let mut subnet = update("192.0.2.128/25", &[D], 0);
    subnet.path.clear();
    let mut world = World::square(&[X, C, D], usual);
    world.tell(D, feed(D), subnet);
    world.send(&[X, M, D], 1000);
    world.run(LONG).is_quiet(Standing::Confirmed, "");
    world.reroute(&[X, M, C, D]);
    assert_eq!(world.run(LONG).finding().1, [(D, 11)]);
}
