//! Which questions are answered and how fully, and which answers count.

use super::*;
use crate::Mac;

fn question(world: &World, from: u32, to: u32) -> Question {
    Question {
        asker: Asn(X),
        nonce: 1 << 50,
        asked: world.now,
        prefix: prefix(PREFIX),
        hop: Hop::new(Asn(from), Asn(to)),
        packets: 30_000,
        oldest: Duration::from_secs(600),
        newest: Duration::from_secs(180),
    }
}

fn put(world: &mut World, to: u32, question: Question, disclosure: Disclosure) -> Reaction {
    let now = world.now;
    world.agent(to).on_question(now, &question, 3, disclosure)
}

#[test]
fn a_question_about_a_hop_that_nobody_announced_blames_nobody() {
    let mut world = World::square(&[X, M, C, D], usual);
    world.send(&[X, M, D], 1000);
    let question = question(world.run(LONG), C, D);
    let alarm = put(&mut world, D, question, Disclosure::Everything).statement.unwrap();
    assert_eq!(alarm, Statement::Alarm(Alarm::NoTraffic));
    let heard = world.agent(X).on_answer(question.asked, Asn(D), &question, alarm);
    assert_eq!(heard, Err(Refusal::NotAsked));
    assert!(world.run(LONG).agents.values().all(|agent| agent.findings().is_empty()));
}

#[test]
fn an_answer_counts_once_in_time_and_only_for_the_very_question() {
    let mut world = World::lie(usual);
    let now = world.run(LONG).now;
    let agent = world.agent(X);
    let question = agent.ask(now, prefix(PREFIX), || 0).dispatches[1].question;
    let mut hear = |time, witness, question| {
        agent.on_answer(time, Asn(witness), &question, Statement::Alarm(Alarm::NoTraffic))
    };
    assert_eq!(hear(now, D, Question { packets: 1 << 40, ..question }), Err(Refusal::NotAsked));
    assert_eq!(hear(now + STEP, D, question), Err(Refusal::NotAsked));
    assert_eq!(hear(now, C, question), Err(Refusal::OutOfPlace));
    assert_eq!(hear(now, D, question), Ok(()));
    assert_eq!(hear(now, D, question), Err(Refusal::OutOfPlace));
}

#[test]
fn an_altered_copy_does_not_shut_the_true_question_out_and_an_old_one_is_refused() {
    let mut world = World::lie(usual);
    let true_one = question(world.run(LONG), M, D);
    let mut put = |question| put(&mut world, D, question, Disclosure::Everything);
    assert_eq!(put(Question { packets: 0, ..true_one }).statement, Some(Statement::Unverified));
    assert_eq!(put(true_one).statement, Some(Statement::Alarm(Alarm::NoTraffic)));
    assert_eq!(put(true_one).statement, None);
    assert!(put(Question { asked: true_one.asked - 6 * STEP, ..true_one }).is_refused);
}

#[test]
fn the_operator_limits_what_an_answer_gives_away() {
    use Statement::{Receives, Trickle, Unverified, Uses};
    let elsewhere = Statement::Alarm(Alarm::TrafficElsewhere);
    for (disclosure, answers) in [
        (
            Disclosure::Everything,
            [Some(Uses(vec![Asn(C), Asn(D)])), Some(elsewhere), Some(Trickle)],
        ),
        (Disclosure::Hop, [Some(Unverified), None, Some(Receives)]),
        (Disclosure::Nothing, [Some(Unverified), None, Some(Unverified)]),
    ] {
        let mut world = World::square(&[X, M, C, D], usual);
        world.send(&[X, M, C, D], 1000);
        world.send(&[M, D], 5);
        let question = question(world.run(LONG), M, D);
        assert_eq!(
            [M, C, D].map(|to| put(&mut world, to, question, disclosure).statement),
            answers
        );
    }
}

#[test]
fn a_question_goes_no_further_than_the_hop_limit() {
    for (hop_limit, is_found) in [(2, true), (1, false)] {
        let adjust = |settings: &mut Settings| settings.hop_limit = hop_limit;
        let mut world = World::new(&[[X, M], [X, C], [C, D]], &[X, C, D], adjust);
        world.announce(X, &[M, D]);
        world.send(&[X, M], 1000);
        assert_eq!(world.run(LONG).has_ever_found, is_found);
    }
}

#[test]
fn a_neighbour_is_known_by_interface_mac_next_hop_or_as() {
    let (mac, address) = (Some(Mac([2; 6])), Some(IpAddr::from([192, 0, 2, 9])));
    let mut router = Router::new("edge".into());
    router.links = vec![
        Link { interface: Some(1), ..Link::new(Asn(11)) },
        Link { interface: Some(2), mac, addresses: [address, None], ..Link::new(Asn(12)) },
        Link::new(Asn(13)),
    ];
    let settings = Settings { routers: vec![router], ..Settings::new(Asn(X)) };
    let on = |interface| Side { interface: Some(interface), ..Side::default() };
    for (input, output, neighbour) in [
        (on(7), on(1), Some(11)),
        (on(1), on(1), None),
        (on(7), on(2), None),
        (on(7), Side { mac, ..on(2) }, Some(12)),
        (on(7), Side { mac, ..on(3) }, None),
        (on(7), Side { address, ..on(2) }, Some(12)),
        (on(7), Side { neighbour: Some(Asn(13)), ..on(3) }, Some(13)),
    ] {
        let (mut records, now) = (Records::new(&settings), Timestamp::default());
        let destination = prefix(PREFIX).address();
        let traffic = Traffic { destination, input, output, packets: 1, sampling_rate: None };
        records.add(&settings, now, 0, &traffic, || Some(prefix(PREFIX)));
        assert_eq!(records.sent(now).next().map(|sent| sent.2.0), neighbour, "{output:?}");
    }
}

#[test]
fn an_exporter_of_ipv4_alone_proves_nothing_about_ipv6() {
    let six = "2001:db8::/32";
    for is_exported in [true, false] {
        let mut world = World::square(&[X, D], |it| it.prefixes.push(prefix(six)));
        world.tell(X, feed(M), update(six, &[M, D], 0));
        world.streams.push((vec![X, M], "2001:db8::1".parse().unwrap(), 1000));
        world.streams.extend(is_exported.then(|| (vec![M, D], "3fff::1".parse().unwrap(), 1)));
        assert_eq!(world.run(LONG).has_ever_found, is_exported);
    }
}

#[test]
fn with_no_traffic_the_route_in_use_is_the_chosen_one_or_unknown() {
    let mut world = World::square(&[X, D], usual);
    world.run(LONG).is_quiet(Standing::Unverified, "neither traffic nor a Loc-RIB");
    world.tell(X, Feed { view: View::Chosen, ..feed(X) }, update(PREFIX, &[M, D], 0));
    let paths: Vec<_> = world.ask().into_iter().map(|report| report.path).collect();
    assert_eq!(paths, [[X, M, D].map(Asn)]);
}
