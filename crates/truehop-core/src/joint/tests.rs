use super::*;
use crate::Timestamp;
use crate::finding::Verdict;

fn names(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_owned).collect()
}

fn during(first: u64, last: u64, finding: Finding) -> Finding {
    let at = |seconds| Some(Timestamp::default() + Duration::from_secs(seconds));
    Finding { first_seen: at(first), last_seen: at(last), ..finding }
}

fn among(candidates: &str, destinations: &str) -> Finding {
    let finding = Finding {
        candidates: names(candidates),
        destinations: names(destinations),
        ..Finding::new("impossible-metric", Verdict::Proven, String::new())
    };
    during(1000, 1100, finding)
}

fn named(router: &str, destinations: &str) -> Finding {
    Finding { router: Some(router.to_owned()), ..among("", destinations) }
}

/// Each cause's router, or its candidates in brackets. The order of the reports must not matter.
fn blame(reports: &[Finding], hints: &[Finding]) -> Vec<String> {
    let hints: Vec<_> = hints.iter().collect();
    let blame = |reports: Vec<&Finding>| {
        let causes = join(&reports, &hints).into_iter().map(|Joined { finding, .. }| {
            finding.router.unwrap_or(format!("[{}]", finding.candidates.join(" ")))
        });
        let mut causes: Vec<_> = causes.collect();
        causes.sort();
        causes
    };
    let forwards = blame(reports.iter().collect());
    assert_eq!(forwards, blame(reports.iter().rev().collect()));
    forwards
}

#[test]
fn a_named_router_wins_over_candidates() {
    assert_eq!(blame(&[among("r1 r2 r3", "a"), named("r2", "a")], &[]), ["r2"]);
}

#[test]
fn candidates_that_leave_the_named_router_out_are_a_second_cause() {
    assert_eq!(blame(&[among("r1 r3", "a"), named("r2", "a")], &[]), ["[r1 r3]", "r2"]);
}

#[test]
fn candidates_are_intersected() {
    assert_eq!(blame(&[among("r1 r2 r3", "a"), among("r2 r3 r4 r5", "a")], &[]), ["[r2 r3]"]);
}

#[test]
fn the_router_between_two_liars_is_not_left_as_the_only_candidate() {
    assert_eq!(blame(&[among("r1 r2", "a"), among("r2 r3 r4", "a")], &[]), ["[r1 r2]"]);
}

#[test]
fn lies_that_began_far_apart_do_not_narrow_each_other() {
    let later = during(1090, 1100, among("r2 r3 r4 r5", "a"));
    assert_eq!(blame(&[among("r1 r2 r3", "a"), later], &[]), ["[r1 r2 r3]"]);
}

#[test]
fn a_victim_is_no_candidate_but_the_last_one_left_is_not_blamed() {
    let other = Finding { victims: names("r2"), ..among("r1 r5 r6", "a") };
    assert_eq!(blame(&[among("r1 r2", "a"), other], &[]), ["[r1]"]);
}

#[test]
fn a_router_whose_address_was_borrowed_is_not_blamed() {
    let forged = Finding { check: "forged-source", speakers: names("r1"), ..among("", "a") };
    let reports = [named("r1", "a"), among("r1 r2", "a"), forged, named("r3", "a")];
    assert_eq!(blame(&reports, &[]), ["[]", "r3"]);
}

#[test]
fn a_report_of_two_prefixes_links_the_reports_of_each() {
    let reports = [among("r1 r2", "a"), among("r1 r2", "b"), among("r1 r2 r3", "a b")];
    assert_eq!(blame(&reports[..2], &[]).len(), 2);
    let joined = join(&reports.each_ref(), &[]);
    assert_eq!(joined.len(), 1);
    assert_eq!(joined[0].reports, [0, 1, 2]);
    assert_eq!(joined[0].finding.destinations, ["a", "b"]);
}

#[test]
fn a_hint_names_and_links_but_never_stands_alone() {
    let hints = [named("r1", "a b"), named("r9", "z")];
    assert_eq!(blame(&[among("r1 r2", "a"), among("r1 r3", "b")], &hints), ["r1"]);
    assert_eq!(blame(&[among("r2 r3", "a")], &hints), ["[r2 r3]"]);
    assert_eq!(blame(&[], &hints), [""; 0]);
}

#[test]
fn a_liar_that_has_stopped_is_not_blamed_for_the_next_lie() {
    let old = named("r1", "a");
    let hints = std::slice::from_ref(&old);
    assert_eq!(blame(&[during(1110, 1200, among("r1 r2", "a"))], hints), ["[r1 r2]"]);
    assert_eq!(blame(&[during(1000, 2000, among("r1 r2", "a"))], hints), ["[r1 r2]"]);

    let unbroken = [during(1000, 1200, among("r1 r2", "a"))];
    assert_eq!(blame(&unbroken, &[old, during(1110, 1200, named("r2", "a"))]), ["r2"]);
}
