//! Seeded searches over small networks, for the claims that `docs/next-hop.md` makes.

use std::sync::OnceLock;

use truehop_core::interdomain::{AsId, Delivery, Denial, Manipulator, Pattern, Scenario};
use truehop_sim::Random;
use truehop_sim::bgp::{self, Paths, Settled};

const SCENARIOS: u64 = 8_000;

fn d() -> AsId {
    AsId::new(0)
}

fn m() -> AsId {
    AsId::new(1)
}

#[derive(Clone, Copy, PartialEq)]
enum Policies {
    /// Each AS ranks whole paths, and exports them all.
    ByPath,
    /// The same, with export rules that depend on the path.
    Filtered,
    /// Those whom m lies to like the lie best, and nobody else takes it. Only so does a lie often
    /// win m a better route.
    Gullible,
    /// Each AS ranks its neighbours, and exports all routes or none to each.
    ByNextHop,
}

/// Every path without a loop that extends `path` to `end`.
fn paths(scenario: &Scenario, path: &[AsId], end: AsId) -> Paths {
    let last = path[path.len() - 1];
    if last == end {
        return vec![path.to_vec()];
    }
    let onward = scenario.member(last).neighbours.iter().filter(|next| !path.contains(next));
    onward.flat_map(|&next| paths(scenario, &[path, &[next]].concat(), end)).collect()
}

/// A connected network of 3 to 6 ASes, in which m tells one path to some of its neighbours.
fn draw(random: &mut Random, policies: Policies) -> (Scenario, Vec<AsId>) {
    let size =
        if policies == Policies::Gullible { 4 + random.below(2) } else { 3 + random.below(4) };
    let mut scenario = Scenario::new((0..size).map(|name| name.to_string()), d());
    let mut all: Vec<_> = (0..size).map(AsId::new).collect();
    random.shuffle(&mut all);
    for place in 1..size {
        scenario.link(all[place], all[random.below(place)]);
        for _ in 0..if policies == Policies::Gullible { 3 } else { random.below(2) } {
            scenario.link(all[place], all[random.below(size)]);
        }
    }

    let mut others: Vec<_> = (2..size).map(AsId::new).collect();
    let length = random.below(3);
    let lie = [&[m()][..], random.sample(&mut others, length), &[d()]].concat();
    let mut liar = Manipulator::new(m());
    let told =
        scenario.member(m()).neighbours.iter().filter(|&&to| to != d() && random.chance(0.6));
    liar.lies = told.map(|&to| (to, lie.clone())).collect();
    liar.cover = random.chance(0.5);

    for system in all {
        let neighbours = scenario.member(system).neighbours.clone();
        let mut ranking: Vec<_> = if policies == Policies::ByNextHop {
            neighbours.iter().map(|&next| Pattern(vec![Some(system), Some(next), None])).collect()
        } else {
            let false_paths = paths(&scenario, &[system], m()).into_iter();
            let false_paths = false_paths.map(|path| [&path, &lie[1..]].concat());
            let all = paths(&scenario, &[system], d()).into_iter().chain(false_paths);
            all.map(|path| Pattern(path.into_iter().map(Some).collect())).collect()
        };
        ranking.retain(|_| random.chance(0.9));
        random.shuffle(&mut ranking);
        if policies == Policies::Gullible {
            ranking.retain(|pattern| system == m() || !pattern.0.contains(&Some(m())));
            let believed = [system].into_iter().chain(lie.iter().copied()).map(Some).collect();
            ranking.splice(..0, liar.lies.contains_key(&system).then_some(Pattern(believed)));
        }
        let member = &mut scenario.members[system.index()];
        member.ranking = ranking;
        for to in neighbours {
            let path = match policies {
                Policies::Filtered => vec![None, Some(AsId::new(random.below(size))), None],
                _ => vec![None],
            };
            if matches!(policies, Policies::Filtered | Policies::ByNextHop) && random.chance(0.15) {
                member.denials.push(Denial { to, path: Pattern(path) });
            }
        }
    }
    scenario.manipulator = Some(liar);
    (scenario, lie)
}

/// A false path from a manipulator that still delivers, in a network that settles.
struct Case {
    scenario: Scenario,
    lie: Vec<AsId>,
    honest: Paths,
    state: Settled,
}

impl Case {
    fn installs(&self, system: AsId) -> bool {
        self.state.believed[system.index()].ends_with(&self.lie)
    }

    fn installers(&self) -> impl Iterator<Item = AsId> {
        self.scenario.systems().filter(|&system| self.installs(system))
    }

    /// Whether its traffic now goes through m, and did not before.
    fn is_attracted(&self, system: AsId) -> bool {
        self.state.actual[system.index()].contains(&m())
            && !self.honest[system.index()].contains(&m())
    }

    fn wins_better_route(&self) -> bool {
        let ranking = &self.scenario.member(m()).ranking;
        let rank = |paths: &Paths| ranking.iter().take_while(|one| !one.matches(&paths[1])).count();
        rank(&self.state.believed) < rank(&self.honest)
    }

    /// Whether m could not get the same forwarding by withholding its true route.
    fn beats_silence(&self) -> bool {
        let neighbours = &self.scenario.member(m()).neighbours;
        (0..1 << neighbours.len()).all(|silenced: usize| {
            let mut liar = Manipulator::new(m());
            let chosen = neighbours.iter().enumerate().filter(|(bit, _)| silenced >> bit & 1 == 1);
            liar.lies = chosen.map(|(_, &to)| (to, Vec::new())).collect();
            let mut scenario = self.scenario.clone();
            scenario.manipulator = Some(liar);
            scenario.members[m().index()].denials.clear();
            bgp::simulate(&scenario).settled.is_none_or(|state| state.actual != self.state.actual)
        })
    }
}

/// Also checks that no alarm leaves m out of its suspects.
fn cases(policies: Policies) -> Vec<Case> {
    let cases = (0..SCENARIOS).filter_map(|seed| {
        let (scenario, lie) = draw(&mut Random::new(seed), policies);
        let run = bgp::simulate(&scenario);
        for finding in run.findings.iter().filter(|finding| finding.check == "false-next-hop") {
            let suspects = finding.router.iter().chain(&finding.candidates);
            assert!(suspects.into_iter().any(|name| name == "1"), "seed {seed}: {finding:?}");
        }
        let (honest, state) = (run.honest?, run.settled?);
        let route = &state.believed[m().index()];
        (!route.is_empty() && *route != lie).then_some(Case { scenario, lie, honest, state })
    });
    cases.collect()
}

/// Whether every case that meets the condition raises an alarm.
fn is_always_caught(policies: Policies, condition: impl Fn(&Case) -> bool) -> bool {
    static CASES: [OnceLock<Vec<Case>>; 4] = [const { OnceLock::new() }; 4];
    let cases = CASES[policies as usize].get_or_init(|| cases(policies));
    let met: Vec<_> = cases.iter().filter(|case| condition(case)).collect();
    let missed = met.iter().filter(|case| case.state.alarms.is_empty()).count();
    println!("{} cases, {missed} missed", met.len());
    assert!(met.len() >= 20, "too few cases to mean much");
    missed == 0
}

#[test]
fn honest_networks_raise_no_alarm() {
    let mut settled = 0;
    for seed in 0..SCENARIOS {
        let mut random = Random::new(seed);
        let policies = [Policies::ByPath, Policies::Filtered, Policies::ByNextHop][random.below(3)];
        let (mut scenario, _) = draw(&mut random, policies);
        scenario.manipulator = None;
        scenario.verification.delivery = [Delivery::Flood, Delivery::Direct][random.below(2)];
        scenario.members.iter_mut().for_each(|member| member.is_absent = random.chance(0.1));
        let run = bgp::simulate(&scenario);
        let Some(state) = run.settled else {
            assert_eq!(bgp::stable_states(&scenario), Some(0), "seed {seed}");
            continue;
        };
        assert!(run.findings.is_empty() && state.strict_loop_alarms.is_empty(), "seed {seed}");
        assert_eq!(state.believed, state.actual, "seed {seed}");
        settled += 1;
    }
    assert!(settled > SCENARIOS * 9 / 10, "{settled}");
}

#[test]
fn a_lie_is_caught_if_an_installer_has_links_to_d_that_avoid_m() {
    assert!(is_always_caught(Policies::Filtered, |case| {
        let mut ways = case.installers().flat_map(|system| paths(&case.scenario, &[system], d()));
        ways.any(|way| !way.contains(&m()))
    }));
}

#[test]
fn theorem_1_needs_the_lie_to_be_installed() {
    assert!(!is_always_caught(Policies::ByPath, Case::wins_better_route));
    assert!(is_always_caught(Policies::Gullible, |case| {
        let mut told = case.scenario.manipulator.iter().flat_map(|liar| liar.lies.keys());
        case.wins_better_route() && told.all(|&to| case.installs(to))
    }));
}

#[test]
fn theorem_2_needs_an_installer_next_to_the_as_that_sees_the_loop() {
    assert!(!is_always_caught(Policies::ByPath, |case| {
        !case.state.loop_alarms.is_empty() && case.installers().next().is_some()
    }));
    assert!(is_always_caught(Policies::ByPath, |case| {
        let mut spotters = case.state.loop_alarms.iter();
        spotters.any(|&spotter| case.installers().any(|one| case.scenario.are_linked(one, spotter)))
    }));
}

#[test]
fn theorem_3_needs_a_victim_that_had_a_route_and_installs_the_lie() {
    assert!(!is_always_caught(Policies::Filtered, |case| {
        case.installers().any(|victim| case.is_attracted(victim))
    }));
    assert!(is_always_caught(Policies::Filtered, |case| {
        case.installers().any(|one| case.is_attracted(one) && !case.honest[one.index()].is_empty())
    }));
}

#[test]
fn conjecture_1_holds_where_export_is_all_or_nothing() {
    assert!(is_always_caught(Policies::ByNextHop, |case| {
        let is_steered = |system: AsId| {
            let until_m = |paths: &Paths| {
                let path = &paths[system.index()];
                path.iter().position(|&one| one == m()).map(|place| path[..place].to_vec())
            };
            until_m(&case.state.actual).is_some_and(|way| Some(way) != until_m(&case.honest))
        };
        case.scenario.systems().any(is_steered) && case.beats_silence()
    }));
}
