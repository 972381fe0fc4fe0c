use std::time::Duration;

use super::*;
use crate::finding::Verdict;
use crate::{Asn, Timestamp};

const HOP: Hop<Asn> = Hop { from: Asn(2), to: Asn(3) };
const PATH: [Asn; 4] = [Asn(9), Asn(1), Asn(2), Asn(3)];
const START: Timestamp = Timestamp::from_unix_nanos(1 << 60);

/// The same reply to every question.
impl Facts<Asn> for Fact {
    fn uses(&self, _: Asn) -> Fact {
        *self
    }

    fn receives_from(&self, _: Asn) -> Fact {
        *self
    }
}

fn query(asker: u32, hops_left: Option<u8>) -> Query<Asn, ()> {
    Query { hops_left, ..Query::new(Asn(asker), 1, START, (), HOP) }
}

fn inquiry(rules: Rules, answers: &[(u32, Answer<Asn>)]) -> Inquiry<Asn> {
    let mut inquiry = Inquiry::new(rules, &PATH, HOP);
    for (witness, answer) in answers {
        inquiry.hear(Asn(*witness), answer.clone());
    }
    inquiry
}

#[test]
fn each_branch_of_respond_is_the_papers() {
    let respond = |local, fact: Fact| Rules::Paper.respond(Asn(local), HOP, &fact);
    let alarm = |alarm| (Some(Answer::Alarm(alarm)), None);
    assert_eq!(respond(2, Fact::No), alarm(Alarm::NotMyNextHop));
    assert_eq!(respond(2, Fact::Yes), (Some(Answer::Uses(vec![])), None));
    assert_eq!(respond(3, Fact::No), alarm(Alarm::NoTraffic));
    assert_eq!(respond(3, Fact::Yes), (Some(Answer::Receives), Some(Pass::ToAll)));
    assert_eq!(respond(4, Fact::Yes), alarm(Alarm::TrafficElsewhere));
    assert_eq!(respond(4, Fact::No), (None, Some(Pass::ToAll)));
}

#[test]
fn what_is_unknown_raises_no_alarm_and_goes_on() {
    let respond = |local| Rules::Field.respond(Asn(local), HOP, &Fact::Unknown);
    assert_eq!(respond(2), (Some(Answer::Unverified), Some(Pass::To(Asn(3)))));
    assert_eq!(respond(3), (Some(Answer::Unverified), Some(Pass::ToAll)));
    assert_eq!(respond(4), (None, Some(Pass::ToAll)));
}

#[test]
fn no_samples_mean_no_traffic_only_if_enough_was_sent() {
    assert_eq!(Fact::from_samples(0, 13_999, 1_000), Fact::Unknown);
    assert_eq!(Fact::from_samples(0, 14_000, 1_000), Fact::No);
    assert_eq!(Fact::from_samples(0, 0, 0), Fact::Unknown);
    assert_eq!(Fact::from_samples(1, 0, 1_000), Fact::Yes);
}

#[test]
fn the_paper_answers_a_hop_once_and_the_field_answers_each_asker() {
    for (settings, second) in
        [(Settings::paper(), Some(Ignored::Repeat)), (Settings::default(), None)]
    {
        let mut responder = Responder::new(Asn(3), settings);
        let mut ask = |asker| responder.on_query(START, &query(asker, None), &Fact::No);
        assert!(ask(8).answer.is_some());
        assert_eq!(ask(8).ignored, Some(Ignored::Repeat));
        assert_eq!(ask(9).ignored, second);
    }
}

#[test]
fn a_query_goes_as_far_as_its_best_copy_and_the_local_limit_allow() {
    let mut responder = Responder::new(Asn(3), Settings::default());
    let mut pass = |hops_left| {
        let response = responder.on_query(START, &query(9, hops_left), &Fact::Yes);
        (response.answer.is_some(), response.onward.map(|onward| onward.query.hops_left))
    };
    assert_eq!(pass(Some(0)), (true, None));
    assert_eq!(pass(Some(2)), (false, Some(Some(1))));
    assert_eq!(pass(Some(1)), (false, None));
    assert_eq!(pass(None), (false, Some(Some(3))));
    assert_eq!(pass(Some(200)), (false, None));
}

#[test]
fn a_hop_is_answered_again_after_a_lifetime_but_an_old_query_is_not() {
    let lifetime = Duration::from_secs(60);
    let settings = Settings { lifetime: Some(lifetime), ..Settings::paper() };
    let mut responder = Responder::new(Asn(3), settings);
    let (old, later) = (query(9, None), START + lifetime);
    let new = Query { asked: later, ..old };
    assert_eq!(responder.on_query(START, &new, &Fact::No).ignored, Some(Ignored::Expired));
    assert_eq!(responder.on_query(START, &old, &Fact::Yes).ignored, None);
    assert_eq!(responder.next_deadline(), Some(later));
    assert_eq!(responder.on_query(later, &old, &Fact::No).ignored, Some(Ignored::Expired));
    let answer = responder.on_query(later, &new, &Fact::No).answer;
    assert_eq!(answer, Some(Answer::Alarm(Alarm::NoTraffic)));
}

#[test]
fn the_oldest_query_makes_room() {
    let mut responder = Responder::new(Asn(4), Settings { capacity: 2, ..Settings::default() });
    for asker in 10..13 {
        responder.on_query(START, &query(asker, None), &Fact::No);
    }
    let remembered = [10, 11, 12].map(|asker| {
        responder.clone().on_query(START, &query(asker, None), &Fact::No).ignored
            == Some(Ignored::Repeat)
    });
    assert_eq!(remembered, [false, true, true]);
}

#[test]
fn only_the_receiver_confirms_a_hop() {
    let standing = |answers: &[_]| inquiry(Rules::Field, answers).standing();
    assert_eq!(standing(&[(2, Answer::Uses(vec![]))]), Standing::Unverified);
    assert_eq!(standing(&[(2, Answer::Receives), (4, Answer::Receives)]), Standing::Unverified);
    assert_eq!(standing(&[(4, Answer::Alarm(Alarm::NoTraffic))]), Standing::Unverified);
    assert_eq!(standing(&[(3, Answer::Receives)]), Standing::Confirmed);
}

#[test]
fn declared_load_sharing_is_no_lie_except_to_the_paper() {
    let shares = (2, Answer::Uses(vec![Asn(3), Asn(4)]));
    let elsewhere = |witness| (witness, Answer::Alarm(Alarm::TrafficElsewhere));
    let honest = [elsewhere(4), (3, Answer::Alarm(Alarm::NoTraffic)), shares.clone()];
    assert_eq!(inquiry(Rules::Field, &honest).standing(), Standing::Unverified);
    assert_eq!(inquiry(Rules::Paper, &honest).standing(), Standing::Contradicted);

    let findings = inquiry(Rules::Field, &[shares, elsewhere(5)]).findings("d", &Numbers);
    assert_eq!(findings[0].verdict, Verdict::Suspect);
    assert_eq!(findings[0].evidence.hop.as_deref(), Some("AS2-AS3"));
}

#[test]
fn a_liar_is_named_only_when_no_other_as_can_have_made_the_hop_up() {
    let (idle, denial) =
        ((3, Answer::Alarm(Alarm::NoTraffic)), (2, Answer::Alarm(Alarm::NotMyNextHop)));
    let open = &inquiry(Rules::Field, std::slice::from_ref(&idle)).findings("d", &Numbers)[0];
    assert_eq!((&open.router, open.candidates.join(" ").as_str()), (&None, "AS1 AS2"));
    let named = inquiry(Rules::Field, &[idle, denial]).findings("d", &Numbers);
    assert!(named.len() == 2 && named.iter().all(|one| one.router.as_deref() == Some("AS1")));
}

#[test]
fn a_hop_that_nobody_announced_blames_nobody() {
    let mut inquiry = Inquiry::new(Rules::Field, &PATH, Hop::new(Asn(1), Asn(3)));
    assert!(inquiry.hear(Asn(3), Answer::Alarm(Alarm::NoTraffic)));
    assert!(inquiry.suspects().is_empty() && inquiry.findings("d", &Numbers).is_empty());

    let mut own = Inquiry::new(Rules::Field, &PATH, Hop::new(Asn(9), Asn(1)));
    assert!(own.hear(Asn(1), Answer::Alarm(Alarm::NoTraffic)) && own.suspects().is_empty());
}

#[test]
fn the_strict_loop_check_also_asks_who_was_told() {
    let objects = |check: LoopCheck, route: &[u8], told: u8| {
        check.objects(3, &[1, 2, 3, 4], route, [told].into_iter())
    };
    assert!(objects(LoopCheck::Lenient, &[3, 5, 4], 2));
    assert!(!objects(LoopCheck::Lenient, &[3, 4], 7));
    assert!(objects(LoopCheck::Strict, &[3, 4], 7));
    assert!(!objects(LoopCheck::Strict, &[3, 4], 2));
}

struct Numbers;

impl Names<Asn> for Numbers {
    fn name(&self, system: Asn) -> String {
        system.to_string()
    }
}
