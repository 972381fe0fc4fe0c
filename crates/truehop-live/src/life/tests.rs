use serde_json::json;

use super::*;

pub(crate) fn lie(router: Option<&str>, destinations: &[&str]) -> Finding {
    let finding = json!({
        "check": "impossible-metric", "verdict": "proven", "message": "a metric is too low",
        "destinations": destinations, "router": router, "candidates": [], "victims": [],
        "first_seen": "2026-01-01T00:00:00Z", "last_seen": "2026-01-01T00:00:00Z", "evidence": {},
    });
    serde_json::from_value(finding).unwrap()
}

pub(crate) fn review(findings: &[&Finding]) -> Review {
    let standing = findings.iter().map(|&finding| Standing {
        finding: finding.clone(),
        sensors: vec!["s1".to_owned()],
        accepted: None,
        frames: Vec::new(),
    });
    Review { domain: "default".to_owned(), standing: standing.collect(), is_complete: true }
}

fn at(seconds: u64) -> Timestamp {
    Timestamp::default() + Duration::from_secs(seconds)
}

fn events(lives: &mut Lives, review: Review, seconds: u64) -> Vec<Event> {
    lives.review(review, at(seconds)).0.iter().filter_map(|change| change.event).collect()
}

fn opened(lives: &mut Lives, finding: &Finding) -> Record {
    lives.review(review(&[finding]), at(0)).0.remove(0).record
}

#[test]
fn a_finding_is_opened_once_and_resolved_once() {
    let (mut lives, lie) = (Lives::default(), lie(Some("r1"), &["a"]));
    assert_eq!(events(&mut lives, review(&[&lie]), 0), [Event::Opened]);
    assert_eq!(events(&mut lives, review(&[&lie]), 9000), []);
    assert_eq!(events(&mut lives, review(&[]), 9001), [Event::Resolved]);
    assert_eq!(events(&mut lives, review(&[]), 9002), []);
    assert_eq!(events(&mut lives, review(&[&lie]), 9003), [Event::Opened]);
}

#[test]
fn a_restart_neither_resolves_nor_repeats() {
    let lie = lie(Some("r1"), &["a"]);
    let mut lives = Lives::new(vec![opened(&mut Lives::default(), &lie)], None, at(10));
    assert_eq!(events(&mut lives, Review { is_complete: false, ..review(&[]) }, 11), []);
    assert_eq!(events(&mut lives, review(&[&lie]), 12), []);
}

#[test]
fn naming_the_liar_is_news_of_the_same_finding() {
    let mut lives = Lives::default();
    let first = opened(&mut lives, &lie(None, &["a"]));
    let (changes, _) = lives.review(review(&[&lie(Some("r1"), &["a"])]), at(1));
    assert_eq!((&changes[0].record.id, changes[0].event), (&first.id, Some(Event::Ongoing)));
}

#[test]
fn clearing_a_router_that_was_blamed_is_news() {
    let mut lives = Lives::default();
    opened(&mut lives, &lie(Some("r1"), &["a"]));
    assert_eq!(events(&mut lives, review(&[&lie(None, &["a"])]), 1), [Event::Ongoing]);
}

#[test]
fn a_spreading_lie_alerts_seldom() {
    let (mut lives, wider) = (Lives::default(), lie(Some("r1"), &["a", "b"]));
    opened(&mut lives, &lie(Some("r1"), &["a"]));
    assert_eq!(events(&mut lives, review(&[&wider]), 10), []);
    assert_eq!(events(&mut lives, review(&[&wider]), 300), [Event::Ongoing]);
    assert_eq!(events(&mut lives, review(&[&wider]), 900), []);
}

#[test]
fn reminders_come_when_asked_for() {
    let mut lives = Lives::new(Vec::new(), Some(Duration::from_secs(60)), at(0));
    let lie = lie(Some("r1"), &["a"]);
    opened(&mut lives, &lie);
    assert_eq!(events(&mut lives, review(&[&lie]), 59), []);
    assert_eq!(events(&mut lives, review(&[&lie]), 60), [Event::Ongoing]);
}

#[test]
fn findings_that_merge_have_not_stopped() {
    let mut lives = Lives::default();
    lives.review(review(&[&lie(None, &["a"]), &lie(None, &["b"])]), at(0));
    assert_eq!(events(&mut lives, review(&[&lie(None, &["a", "b"])]), 1), []);
    assert_eq!(events(&mut lives, review(&[]), 2), [Event::Resolved; 2]);
}

#[test]
fn an_accepted_finding_is_quiet_until_it_spreads() {
    let (mut lives, known) = (Lives::default(), lie(Some("r1"), &["a"]));
    let record = opened(&mut lives, &known);
    assert_eq!(lives.accept(record, Some("planned".into()), at(1)).event, Some(Event::Accepted));
    assert_eq!(events(&mut lives, review(&[]), 2), []);
    assert_eq!(events(&mut lives, review(&[&known]), 3), []);
    assert_eq!(events(&mut lives, review(&[&lie(Some("r1"), &["a", "b"])]), 4), [Event::Opened]);
}

#[test]
fn the_network_file_accepts_for_as_long_as_it_says_so() {
    let (mut lives, lie) = (Lives::default(), lie(Some("r1"), &["a"]));
    let mut accepted = review(&[&lie]);
    accepted.standing[0].accepted = Some("planned".into());
    assert_eq!(events(&mut lives, accepted, 0), []);
    assert_eq!(events(&mut lives, review(&[&lie]), 1), [Event::Opened]);
}

#[test]
fn domains_are_kept_apart() {
    let (mut lives, lie) = (Lives::default(), lie(Some("r1"), &["a"]));
    opened(&mut lives, &lie);
    let elsewhere = Review { domain: "north".to_owned(), ..review(&[&lie]) };
    assert_eq!(events(&mut lives, elsewhere, 1), [Event::Opened]);
}
