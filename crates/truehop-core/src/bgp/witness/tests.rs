use std::net::Ipv4Addr;
use std::time::Duration;

use super::*;
use crate::bgp::SegmentKind;
use crate::finding::Finding;

const P: &str = "192.0.2.0/24";
const Q: &str = "198.51.100.0/24";

#[derive(Default)]
struct Collector(Witnesses);

fn feed(speaker: u32) -> Feed {
    Feed::new(Ipv4Addr::from_bits(speaker).into(), Asn(speaker))
}

/// In `path`, `{7}` is a set and `(7)` a member of a confederation.
fn announcement(prefix: &str, path: &str) -> Update {
    let mut update = Update::default();
    update.announced.push(Route::new(prefix.parse().unwrap(), 0));
    for word in path.split_whitespace() {
        let kind = match word.as_bytes()[0] {
            b'{' => SegmentKind::Set,
            b'(' => SegmentKind::ConfederationSequence,
            _ => SegmentKind::Sequence,
        };
        update.path.push(kind, [Asn(word.trim_matches(['{', '}', '(', ')']).parse().unwrap())]);
    }
    update
}

impl Collector {
    fn tell(mut self, second: u64, feed: Feed, event: Event) -> Self {
        let time = Timestamp::default() + Duration::from_secs(second);
        self.0.observe(&Observation { time, feed, event });
        self
    }

    fn table(self, speaker: u32, prefix: &str, path: &str) -> Self {
        self.tell(0, feed(speaker), Event::Table(&announcement(prefix, path)))
    }

    fn later_table(self, speaker: u32, path: &str) -> Self {
        self.tell(7200, feed(speaker), Event::Table(&announcement(P, path)))
    }

    fn update(self, second: u64, speaker: u32, path: &str) -> Self {
        self.tell(second, feed(speaker), Event::Update(&announcement(P, path)))
    }

    fn withdraw(self, second: u64, speaker: u32) -> Self {
        let update = Update { withdrawn: announcement(P, "").announced, ..Update::default() };
        self.tell(second, feed(speaker), Event::Update(&update))
    }

    fn until(self, second: u64) -> Self {
        self.tell(second, feed(999), Event::Down)
    }

    fn findings(self) -> Vec<Finding> {
        self.0.finish().0.findings
    }

    fn hops(self) -> Vec<String> {
        self.findings().into_iter().flat_map(|at| at.evidence.hops).map(|at| at.hop).collect()
    }
}

/// AS 2 reaches AS 9 through AS 3.
fn witness() -> Collector {
    Collector::default().table(2, P, "2 3 9")
}

fn shortcut() -> Collector {
    witness().table(1, P, "1 2 9")
}

#[test]
fn a_shortcut_is_found_with_both_routes_and_who_may_have_made_it_up() {
    let [found] = &witness().table(1, P, "1 1 5 2 2 9 9 9").findings()[..] else { panic!() };
    assert_eq!(found.candidates, ["AS1", "AS5", "AS2"]);
    assert_eq!((&found.router, &found.destinations[..]), (&None, &[P.to_owned()][..]));
    let hop = &found.evidence.hops[0];
    assert_eq!((&*hop.hop, &*hop.claimed.path, &*hop.own.path), ("2-9", "1 5 2 9", "2 3 9"));
}

#[test]
fn hops_are_counted_by_whether_their_as_has_a_route_to_the_prefix() {
    let (outcome, coverage) = witness().table(1, P, "1 2 3 9").table(1, Q, "1 2 8").0.finish();
    assert_eq!(outcome.findings, []);
    assert_eq!(coverage, Coverage { witnesses: 2, hops_with_witness: 1, hops_without_witness: 3 });
}

#[test]
fn a_link_that_anyone_independent_knows_is_real() {
    assert!(shortcut().table(2, Q, "2 9").hops().is_empty());
    assert!(shortcut().table(9, Q, "9 2 7").hops().is_empty());
    assert!(shortcut().table(4, P, "4 2 9").hops().is_empty());
    assert!(shortcut().table(4, Q, "4 9 2").hops().is_empty());
}

#[test]
fn contradicted_claims_for_different_prefixes_do_not_vouch_for_each_other() {
    let second = || shortcut().table(4, Q, "4 2 9");
    assert!(second().hops().is_empty());
    let [found] = &second().table(2, Q, "2 3 9").findings()[..] else { panic!() };
    assert_eq!(found.candidates, ["AS1", "AS4", "AS2"]);
    assert!(second().table(2, Q, "2 3 9").table(4, P, "4 2 9").hops().is_empty());
}

#[test]
fn an_as_that_repeats_a_shortcut_is_a_victim_and_no_second_source() {
    let [found] = &shortcut().table(4, P, "4 1 2 9").findings()[..] else { panic!() };
    assert_eq!(found.candidates, ["AS1", "AS2"]);
    assert_eq!(found.victims, ["AS4"]);
}

#[test]
fn another_exit_that_is_no_shorter_is_no_finding() {
    assert!(witness().table(1, P, "1 2 4 9").hops().is_empty());
}

#[test]
fn a_hop_to_the_origin_is_contradicted_however_short_the_witness_s_route() {
    for own in ["2 8", "2"] {
        let witness = || Collector::default().table(2, P, own);
        let [found] = &witness().table(1, P, "1 2 9").findings()[..] else { panic!("{own}") };
        assert!(found.evidence.reasoning[1].contains("ends at another origin"));
        assert!(witness().table(1, P, "1 2 9").table(2, Q, "2 9").hops().is_empty());
        assert!(witness().table(1, P, "1 2 65009").hops().is_empty());
    }
}

#[test]
fn the_order_of_a_table_s_entries_means_nothing() {
    let entries = [(1, "1 2 9"), (1, "1 2 3 9"), (2, "2 3 9")];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let table = || {
            let entries = order.map(|at| entries[at]).into_iter();
            entries.fold(Collector::default(), |so_far, (peer, path)| so_far.table(peer, P, path))
        };
        assert_eq!(table().hops(), ["2-9"], "{order:?}");
        assert!(table().withdraw(20, 1).until(999).hops().is_empty(), "{order:?}");
        assert!(table().update(20, 1, "1 2 3 9").until(999).hops().is_empty(), "{order:?}");
    }
}

#[test]
fn a_route_is_not_held_to_the_table_that_replaces_it() {
    let before = Collector::default().table(2, P, "2 4 9").table(1, P, "1 2 5 9");
    assert!(before.later_table(2, "2 3 4 9").later_table(1, "1 2 3 4 9").hops().is_empty());
    assert_eq!(shortcut().later_table(2, "2 4 9").later_table(1, "1 2 4 9").hops(), ["2-9"]);
}

#[test]
fn a_route_that_a_router_replaces_while_it_reports_its_table_was_convergence() {
    let session = Feed { router: Some(Ipv4Addr::LOCALHOST.into()), ..feed(1) };
    let first = || witness().tell(0, session, Event::Table(&announcement(P, "1 2 9")));
    assert_eq!(first().hops(), ["2-9"]);
    let replaced = first().tell(5, session, Event::Table(&announcement(P, "1 2 3 9")));
    assert!(replaced.until(999).hops().is_empty());
}

#[test]
fn what_names_no_as_is_no_hop() {
    for path in ["1 2 {9}", "1 2 23456", "1 2 0", "1 9 2 9"] {
        assert!(witness().table(1, P, path).hops().is_empty(), "{path}");
    }
    for own in ["2 23456 8 9", "2 (65001) 9", "2 65001 9"] {
        let routes = Collector::default().table(2, P, own).table(1, P, "1 2 9");
        assert!(routes.hops().is_empty(), "{own}");
    }
}

#[test]
fn a_private_number_is_a_witness_only_among_private_numbers() {
    let witness = || Collector::default().table(65002, P, "65002 65003 65009");
    assert_eq!(witness().table(65001, P, "65001 65002 65009").hops(), ["65002-65009"]);
    assert!(witness().table(1, P, "1 65002 65009").hops().is_empty());
}

#[test]
fn a_route_server_passes_on_its_members_own_word() {
    assert!(witness().table(7, P, "2 9").hops().is_empty());
    assert_eq!(witness().table(7, P, "1 2 9").hops(), ["2-9"]);
}

#[test]
fn an_internal_peer_and_one_behind_as_trans_are_witnesses() {
    let claim = || Collector::default().table(1, P, "1 200000 9");
    assert_eq!(claim().table(200_000, P, "3 9").hops(), ["200000-9"]);
    assert_eq!(claim().table(23456, P, "200000 3 9").hops(), ["200000-9"]);
}

#[test]
fn routing_instances_stay_apart() {
    let other = Feed { instance: 7, ..feed(1) };
    assert!(witness().tell(0, other, Event::Table(&announcement(P, "1 2 9"))).hops().is_empty());
}

#[test]
fn a_shortcut_in_updates_must_outlast_convergence() {
    let lie = || Collector::default().update(0, 2, "2 3 9").update(10, 1, "1 2 9");
    assert!(lie().until(189).hops().is_empty());
    assert_eq!(lie().until(190).hops(), ["2-9"]);
    assert!(lie().update(60, 1, "1 2 3 9").until(999).hops().is_empty());
    assert!(lie().withdraw(60, 1).until(999).hops().is_empty());
    assert_eq!(lie().update(100, 1, "1 1 2 9").until(200).hops(), ["2-9"]);
    assert_eq!(lie().withdraw(300, 1).hops(), ["2-9"]);
    assert_eq!(lie().withdraw(300, 2).hops(), ["2-9"]);
}

#[test]
fn a_witness_without_a_table_contradicts_only_a_cut_in_its_own_path() {
    let from_updates = Collector::default().update(0, 2, "2 3 4 9");
    assert!(from_updates.update(0, 1, "1 2 5 9").until(999).hops().is_empty());
    let from_a_table = Collector::default().table(2, P, "2 3 4 9");
    assert_eq!(from_a_table.update(0, 1, "1 2 5 9").until(999).hops(), ["2-5"]);
}

#[test]
fn a_session_reset_ends_its_routes() {
    for speaker in [1, 2] {
        let lie = Collector::default().update(0, 2, "2 3 9").update(10, 1, "1 2 9");
        assert!(lie.tell(20, feed(speaker), Event::Down).until(999).hops().is_empty());
    }
}

#[test]
fn a_table_that_caught_convergence_is_cleared_by_the_updates_after_it() {
    assert!(shortcut().update(20, 1, "1 2 3 9").until(999).hops().is_empty());
}

#[test]
fn hops_with_one_teller_or_one_witness_are_one_finding() {
    let second = |speaker, path| {
        shortcut().table(2, Q, "2 3 8").table(4, Q, "4 3 8").table(speaker, Q, path)
    };
    assert_eq!(second(1, "1 4 8").findings()[0].destinations, [P, Q]);
    assert_eq!(second(5, "5 2 8").findings()[0].candidates, ["AS5", "AS1", "AS2"]);
    assert_eq!(second(5, "5 4 8").findings().len(), 2);
}

#[test]
fn past_a_limit_the_findings_so_far_stand_and_the_limit_is_named() {
    let lie = Collector::default().table(1, Q, "1 2 9").table(2, Q, "2 3 9");
    let peers = (100_000..).take(MOST_ROUTES_TO_A_PREFIX + 1);
    let (outcome, _) = peers.fold(lie, |so_far, peer| so_far.table(peer, P, "7")).0.finish();
    assert_eq!(outcome.findings.len(), 1);
    assert!(outcome.blind_spots.iter().any(|it| it.contains("8192 routes to one prefix")));
}
