//! The experiment's shortcuts against the simulator, which sends every message.

use truehop_core::interdomain::{Delivery, Denial, Manipulator, Pattern, Scenario};

use super::*;
use crate::bgp::{Audience, Routes, Traffic};

/// The rules of Gao and Rexford, as rankings and denials.
fn scenario(graph: &AsGraph, destination: AsId) -> Scenario {
    let names = graph.systems().map(|system| format!("{:04}", system.index()));
    let mut scenario = Scenario::new(names, destination);
    for system in graph.systems() {
        graph.neighbours(system).iter().for_each(|&other| scenario.link(system, other));
        let via = |&next: &AsId| Pattern(vec![Some(system), Some(next), None]);
        let paid = || graph.peers(system).iter().chain(graph.providers(system));
        let member = &mut scenario.members[system.index()];
        for &to in paid() {
            member.denials.extend(paid().map(|next| Denial { to, path: via(next) }));
        }
    }
    scenario
}

/// Ranks by relationship, length and number. A pattern cannot say "any customer", so this lists
/// the neighbours in the order of the paths that they announce in the state under test: which is
/// stable if it is right.
fn rank(scenario: &mut Scenario, graph: &AsGraph, length: impl Fn(AsId, AsId) -> usize) {
    for system in graph.systems() {
        for kind in [graph.customers(system), graph.peers(system), graph.providers(system)] {
            let mut kind = kind.to_vec();
            kind.sort_by_key(|&next| (length(next, system), next));
            let patterns = kind.iter().map(|&next| Pattern(vec![Some(system), Some(next), None]));
            scenario.members[system.index()].ranking.extend(patterns);
        }
    }
}

fn with_lie(attack: &Attack, kind: Kind) -> Scenario {
    let (graph, lie, liar) = (attack.graph, &attack.lie, attack.lie.liar());
    let mut scenario = scenario(graph, *lie.path.last().unwrap());
    let mut manipulator = Manipulator::new(liar);
    manipulator.cover = kind == Kind::Covered;
    let told =
        if lie.audience == Audience::All { graph.neighbours(liar) } else { graph.customers(liar) };
    let told = told.iter().filter(|&&to| to != lie.next_hop);
    manipulator.lies = told.map(|&to| (to, lie.path.clone())).collect();
    rank(&mut scenario, graph, |next, to| {
        let path = iter::successors(Some(next), |&system| attack.next_hop(system));
        let is_lie =
            attack.believers.contains(&next) || next == liar && manipulator.lies.contains_key(&to);
        if is_lie {
            path.take_while(|&one| one != liar).count() + lie.path.len()
        } else {
            path.count()
        }
    });
    scenario.members[liar.index()].ranking =
        vec![Pattern(vec![Some(liar), Some(lie.next_hop), None])];
    scenario.manipulator = Some(manipulator);
    scenario
}

#[test]
fn three_sweeps_give_the_routes_on_which_bgp_settles() {
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let graph = bgp::internet_like(30, &mut random);
        let destination = AsId::new(random.below(30));
        let routes = Routes::to(&graph, destination);
        let mut scenario = scenario(&graph, destination);
        rank(&mut scenario, &graph, |next, _| routes.path(next).count());
        let swept: Vec<Vec<_>> = graph.systems().map(|one| routes.path(one).collect()).collect();
        assert_eq!(bgp::simulate(&scenario).honest, Some(swept), "seed {seed}");
    }
}

#[test]
fn the_fast_flood_catches_what_the_responders_catch() {
    let mut verdicts = [0; 2];
    for (seed, (_, kind)) in iter::zip(0..200, Kind::ALL.into_iter().cycle()) {
        let mut random = Random::new(seed);
        let graph = bgp::internet_like(36, &mut random);
        let Some(attack) = Attack::draw(&graph, &Stage::new(&graph).liars, kind, &mut random)
        else {
            continue;
        };
        let members: Vec<_> = graph.systems().map(|_| random.chance(0.6)).collect();
        let deployment = Deployment { attack: &attack, members: &members };
        let askers: Vec<_> =
            attack.believers.iter().copied().filter(|&a| deployment.has(a)).collect();
        let mut scenario = with_lie(&attack, kind);
        iter::zip(&mut scenario.members, &members).for_each(|(one, is_in)| one.is_absent = !is_in);

        let limit = random.below(4);
        let neighbours = graph.neighbours(attack.false_hop.from);
        let direct =
            |others| askers.first().is_some_and(|&a| deployment.direct(&askers, a, others).0);
        let (delivery, expected) = match random.below(4) {
            0 => (Delivery::Direct, direct(neighbours)),
            1 => (Delivery::DirectEnds, direct(&[])),
            _ => (
                Delivery::Flood,
                deployment.reach_needed(&askers).is_some_and(|links| links <= limit),
            ),
        };
        scenario.verification.delivery = delivery;
        scenario.verification.hop_limit = limit.try_into().ok();

        let settled = bgp::simulate(&scenario).settled.unwrap();
        let is_caught = settled.alarms.iter().any(|alarm| alarm.1 == attack.false_hop);
        assert_eq!(is_caught, expected, "seed {seed}");
        verdicts[usize::from(is_caught)] += 1;
        let mut objectors = attack.loop_alarms(LoopCheck::Strict);
        objectors.sort_unstable();
        assert_eq!(settled.strict_loop_alarms, objectors, "seed {seed}");
        assert_eq!(settled.path_verification_prevents, attack.path_verification_prevents());
    }
    assert!(verdicts.iter().all(|&count| count > 30), "{verdicts:?}");
}
