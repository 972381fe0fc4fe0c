//! Strong Detection over time, on seeded networks.

mod model;

use model::{Event, Model, Vantage, seeds};
use truehop_core::finding::{Outcome, Verdict};

#[test]
fn no_honest_network_gives_a_finding() {
    audit_honest_networks(false);
}

#[test]
fn no_honest_network_gives_a_finding_to_a_capture_that_begins_amid_its_failures() {
    audit_honest_networks(true);
}

fn audit_honest_networks(begins_late: bool) {
    let mut alarms = Vec::new();
    for seed in seeds() {
        let mut model = Model::random(seed);
        model.capture_loss = if seed % 4 == 0 { 0.02 } else { 0.0 };
        model.schedule_failures(seed % 7);
        model.capture_start = if begins_late { model.rng.u32(200..900) } else { 0 };
        let vantages = [
            Vantage::Router(0),
            Vantage::Router(model.router_count() - 1),
            Vantage::Link(0),
            Vantage::EveryLink,
            Vantage::OneMirror,
        ];
        for (outcome, vantage) in model.audit(1300, vantages).into_iter().zip(vantages) {
            for finding in outcome.findings {
                alarms.push(format!(
                    "seed {seed}, {vantage:?}, {:?} {:?}\n{} {:?} {:?}",
                    model.subnets,
                    model.events,
                    finding.message,
                    finding.evidence.reasoning,
                    finding.evidence.table
                ));
            }
        }
    }
    assert!(alarms.is_empty(), "{} false alarms:\n{}", alarms.len(), alarms.join("\n"));
}

/// Six routers in a ring. Subnet `n` joins router `n` to the next, and `6 + n` is its stub.
fn ring() -> Model {
    let links = (0..6).map(|id| vec![id, (id + 1) % 6]);
    Model::new(links.chain((0..6).map(|id| vec![id])).collect(), 1)
}

fn destinations(outcome: &Outcome) -> Vec<&[String]> {
    outcome.findings.iter().map(|finding| finding.destinations.as_slice()).collect()
}

/// Router 1 claims to be attached to router 4's stub, from across the ring.
const CLAIM_ATTACHED: Event = Event::Lie { router: 1, subnet: 10, metric: 1 };

#[test]
fn a_lasting_lie_is_one_suspect_finding_that_names_its_prefix() {
    for ripng in [false, true] {
        let mut model = ring();
        model.ripng = ripng;
        model.events.push((200, Event::Lie { router: 1, subnet: 7, metric: 5 }));
        for outcome in model.audit(560, [Vantage::Router(0), Vantage::EveryLink]) {
            assert_eq!(destinations(&outcome), [[model.prefix(7)]]);
            let finding = &outcome.findings[0];
            assert_eq!(
                (finding.check, finding.verdict),
                ("inconsistent-metrics", Verdict::Suspect)
            );
            assert_eq!(finding.router, None);
            let began = finding.first_seen.unwrap().unix_nanos() / 1_000_000_000;
            assert!((200..290).contains(&began), "{began}");
        }
    }
}

#[test]
fn a_lie_shorter_than_convergence_is_not_reported() {
    let mut model = ring();
    model.events.extend([(200, CLAIM_ATTACHED), (380, Event::Recant)]);
    let [outcome] = model.audit(900, [Vantage::EveryLink]);
    assert_eq!(outcome.findings, []);
}

#[test]
fn an_inconsistency_that_is_open_at_the_end_is_a_blind_spot() {
    let mut model = ring();
    model.events.push((200, CLAIM_ATTACHED));
    let [outcome] = model.audit(400, [Vantage::EveryLink]);
    assert_eq!(outcome.findings, []);
    let mentions =
        |text: &String| text.contains("would have settled") && text.contains(&model.prefix(10));
    assert!(outcome.blind_spots.iter().any(mentions), "{:?}", outcome.blind_spots);
}

#[test]
fn convergence_follows_the_timers_in_use() {
    for (period, lie_lasts, findings) in [(5, 80, 1), (5, 25, 0), (90, 500, 0), (90, 1100, 1)] {
        let mut model = ring();
        model.period = period;
        let start = period * 8;
        model.events.extend([(start, CLAIM_ATTACHED), (start + lie_lasts, Event::Recant)]);
        let [outcome] = model.audit(start + lie_lasts + period * 4, [Vantage::EveryLink]);
        assert_eq!(outcome.findings.len(), findings, "{period} s timers, a lie of {lie_lasts} s");
    }
}

#[test]
fn a_cut_subnet_that_both_halves_announce_is_not_a_lie() {
    let mut model = ring();
    model.events.push((100, Event::Cut { subnet: 1, cut: true }));
    for outcome in model.audit(1200, [Vantage::Router(0), Vantage::Router(1), Vantage::EveryLink]) {
        assert_eq!(outcome.findings, []);
    }
}

#[test]
fn a_subnet_that_was_cut_before_the_capture_is_a_blind_spot_and_not_a_lie() {
    for (ripng, start) in [(false, 110), (false, 250), (false, 500), (true, 110), (true, 500)] {
        let mut model = ring();
        (model.ripng, model.capture_start) = (ripng, start);
        model.events.push((100, Event::Cut { subnet: 1, cut: true }));
        let [near, beside, all] =
            model.audit(1200, [Vantage::Router(0), Vantage::Router(1), Vantage::EveryLink]);
        for outcome in [&near, &beside, &all] {
            assert_eq!(outcome.findings, [], "from {start} s");
        }
        let mentions =
            |text: &String| text.contains("cut in two") && text.contains(&model.prefix(1));
        assert!(all.blind_spots.iter().any(mentions), "{:?}", all.blind_spots);
    }
}

#[test]
fn an_old_cut_is_no_lie_when_it_is_mended_or_when_one_of_its_routers_comes_back() {
    let power = |on| Event::Power { router: 2, on };
    let mendings =
        (720..780).step_by(10).map(|at| vec![(at, Event::Cut { subnet: 1, cut: false })]);
    for events in mendings.chain([vec![(110, power(false)), (700, power(true))]]) {
        let mut model = ring();
        (model.events, model.capture_start) = (events, 500);
        model.events.push((100, Event::Cut { subnet: 1, cut: true }));
        let [outcome] = model.audit(1100, [Vantage::EveryLink]);
        assert_eq!(outcome.findings, [], "{:?}", model.events);
    }
}

#[test]
fn an_old_cut_is_no_lie_when_a_router_comes_back_with_no_subnet_of_its_own() {
    let mut model = Model::new((0..6).map(|id| vec![id, (id + 1) % 6]).collect(), 1);
    model.capture_start = 500;
    model.events.push((100, Event::Cut { subnet: 1, cut: true }));
    model
        .events
        .extend([(110, false), (700, true)].map(|(at, on)| (at, Event::Power { router: 2, on })));
    let [outcome] = model.audit(1100, [Vantage::EveryLink]);
    assert_eq!(outcome.findings, []);
}

#[test]
fn a_lie_that_no_cut_explains_is_found_though_it_began_before_the_capture() {
    let inflate = vec![Event::Lie { router: 1, subnet: 7, metric: 5 }];
    let black_hole = (0..12).map(|subnet| Event::Lie { router: 1, subnet, metric: 1 }).collect();
    for lies in [inflate, black_hole] {
        let mut model = ring();
        model.capture_start = 500;
        model.events.extend(lies.into_iter().map(|lie| (100, lie)));
        let [outcome] = model.audit(900, [Vantage::EveryLink]);
        assert_eq!(outcome.findings.len(), 1, "{:?}", model.events);
    }
}

#[test]
fn an_old_cut_hides_no_later_lie_about_another_subnet() {
    let mut model = ring();
    model.capture_start = 500;
    model.events.push((100, Event::Cut { subnet: 1, cut: true }));
    model.events.push((1000, Event::Lie { router: 4, subnet: 10, metric: 5 }));
    let [outcome] = model.audit(1500, [Vantage::EveryLink]);
    assert_eq!(destinations(&outcome), [[model.prefix(10)]]);
}

/// The metrics of `monitor` and its neighbours, as they can be read from its links once settled.
fn table_at(model: &Model, monitor: usize) -> Vec<Vec<u8>> {
    let links = (0..model.subnets.len()).filter(|&link| model.subnets[link].contains(&monitor));
    let column = |link: usize, router: usize| {
        let cell = |subnet: usize| {
            let best =
                model.subnets[link].iter().filter_map(|&id| model.offer(id, link, subnet)).min();
            let hidden = if subnet == link { 1 } else { best.map_or(0, |best| best + 1) };
            model.offer(router, link, subnet).unwrap_or(hidden)
        };
        (0..model.subnets.len()).map(cell).collect()
    };
    links
        .flat_map(|link| model.subnets[link].iter().map(move |&router| column(link, router)))
        .collect()
}

/// The paper's own procedure: build the fullest network that the table allows, run shortest paths
/// on it, and compare. Unseen routers may join any subnets but the monitor's.
fn some_network_explains(table: &[Vec<u8>], is_monitored: impl Fn(usize) -> bool) -> bool {
    let subnets = table[0].len();
    let joined = |a: usize, b: usize| {
        table.iter().any(|column| column[a] == 1 && column[b] == 1)
            || !is_monitored(a) && table.iter().all(|column| column[a].abs_diff(column[b]) <= 1)
    };
    table.iter().all(|column| {
        let mut replay: Vec<u8> =
            column.iter().map(|&metric| if metric == 1 { 1 } else { 16 }).collect();
        for metric in 1..15 {
            for (a, b) in (0..subnets).flat_map(|a| (0..subnets).map(move |b| (a, b))) {
                if replay[a] == metric && joined(a, b) {
                    replay[b] = replay[b].min(metric + 1);
                }
            }
        }
        replay == *column
    })
}

#[test]
fn a_lie_is_caught_from_one_router_when_no_network_explains_it_and_only_then() {
    let (mut visible, mut like_cuts, mut missed) = (0, 0, Vec::new());
    for seed in 0..seeds().end * 5 {
        let mut model = Model::random(seed);
        model.audit(120, []);
        let router = model.rng.usize(1..model.router_count());
        let subnet = model.rng.usize(..model.subnets.len());
        let truth = model.metric(router, subnet);
        // Everyone who hears this lie is on the subnet, so nobody believes it.
        if model.subnets[subnet].contains(&router) && model.subnets[subnet].contains(&0) {
            continue;
        }
        let metric = [truth - 1, truth + 1, truth + 3, 1][model.rng.usize(..4)].max(1);

        let mut model = Model::random(seed);
        model.events.push((200, Event::Lie { router, subnet, metric }));
        let [outcome] = model.audit(560, [Vantage::Router(0)]);
        let table = table_at(&model, 0);
        // A lie can make routes chase each other for ever. The table must be whole to be judged.
        if table.iter().flatten().any(|&metric| metric == 0) {
            continue;
        }
        let is_visible = !some_network_explains(&table, |link| model.subnets[link].contains(&0));
        if !is_visible {
            assert_eq!(outcome.findings, [], "seed {seed}");
            continue;
        }
        // A metric that is too high can be just what a cut subnet would honestly give.
        let may_be_a_cut = outcome.blind_spots.iter().any(|text| text.contains("cut in two"));
        if metric > truth && may_be_a_cut && outcome.findings.is_empty() {
            like_cuts += 1;
            continue;
        }
        visible += 1;
        if !matches!(destinations(&outcome)[..], [named] if named.contains(&model.prefix(subnet))) {
            missed.push(seed);
        }
    }
    assert!(visible > 20, "only {visible} lies were visible");
    // A few lies keep the routes changing, so that no cell stays wrong for long enough.
    assert!(missed.len() * 50 <= visible, "missed {missed:?} of {visible}");
    println!("missed {} of {visible}, and took {like_cuts} more for cuts", missed.len());
}
