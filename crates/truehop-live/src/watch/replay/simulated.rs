//! Seeded simulations, in which a lie can also stop. `TRUEHOP_SEEDS` says how many.

use std::time::Duration;

use truehop_core::Timestamp;
use truehop_core::rip::Packet;
use truehop_sim::Random;
use truehop_sim::rip::{
    Change, Churn, Fault, Horizon, Lie, Scenario, Sensor, Simulation, Targets, Vantage,
};
use truehop_sim::topology::{self, LinkId, RouterId};

use super::{Replay, assert_none};

/// In update periods, as are all times here.
const LENGTH: u32 = 110;
const LIE: std::ops::Range<u32> = 25..65;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("TRUEHOP_SEEDS").map_or(8, |count| count.parse().expect("a count of seeds"))
}

fn scenario(random: &mut Random) -> Scenario {
    let mut topology = topology::random(6 + random.below(8), 3, random).unwrap();
    topology.add_stubs().unwrap();
    let mut scenario = Scenario::new(topology, random.next_u64());
    let settings = &mut scenario.settings;
    settings.update = Duration::from_secs([3, 5, 30][random.below(3)]);
    (settings.timeout, settings.garbage) = (settings.update * 6, settings.update * 4);
    settings.horizon = [Horizon::Poisoned, Horizon::Split][random.below(2)];
    scenario
}

/// Replays a scenario from every link and from one router, with its network file and without.
fn check(
    scenario: &Scenario,
    random: &mut Random,
    faults: impl Fn(&Replay) -> Vec<&'static str>,
) -> Vec<String> {
    let period = scenario.settings.update;
    let host = RouterId(random.below(scenario.topology.routers().len()));
    let mut failures = Vec::new();
    for vantage in [Vantage::Everywhere, Vantage::Routers(vec![host])] {
        let mut packets: Vec<Packet> = Vec::new();
        let mut sensor = Sensor::new(vantage.clone(), |packet| packets.push(packet.clone()));
        Simulation::new(scenario).unwrap().run(period * LENGTH, &mut sensor);
        for network in [None, Some(scenario.network())] {
            let replay = Replay::of(&packets, network.as_ref());
            let faults = faults(&replay);
            if !faults.is_empty() {
                let lies: Vec<_> = scenario
                    .lies
                    .iter()
                    .map(|lie| (lie.fault, scenario.topology.name(lie.router)))
                    .collect();
                let (file, story) = (network.is_some(), replay.story(Timestamp::default()));
                let horizon = scenario.settings.horizon;
                failures.push(format!(
                    "{lies:?}, {period:?}, {horizon:?}, {vantage:?}, file {file}: {faults:?}{story}"
                ));
            }
        }
    }
    failures
}

fn for_each_seed(run: impl Fn(u64, &mut Random) -> Vec<String>) {
    let failures = seeds().flat_map(|seed| {
        let failures = run(seed, &mut Random::new(seed));
        failures.into_iter().map(move |failure| format!("seed {seed}: {failure}"))
    });
    assert_none(&failures.collect::<Vec<_>>(), seeds().count() * 4);
}

#[test]
#[ignore = "needs a quarter of a minute"]
fn routers_that_start_fail_and_recover_raise_no_alarm() {
    for_each_seed(|_, random| {
        let mut scenario = scenario(random);
        let period = scenario.settings.update;
        for _ in 0..4 {
            let link = LinkId(random.below(scenario.topology.links().len()));
            let router = RouterId(random.below(scenario.topology.routers().len()));
            let at = random.duration(Duration::ZERO..=period * LENGTH);
            let end = at + random.duration(Duration::ZERO..=period * 40);
            scenario.changes.extend(match random.below(3) {
                0 => [(at, Change::LinkDown(link)), (end, Change::LinkUp(link))],
                1 => [(at, Change::LinkSilent(link)), (end, Change::LinkUp(link))],
                _ => [(at, Change::RouterDown(router)), (end, Change::RouterUp(router))],
            });
        }
        scenario.churn = random.chance(0.2).then(|| Churn::new(0.02, 0.1));
        scenario.settings.loss = [0.0, 0.02][random.below(2)];
        check(&scenario, random, Replay::false_alarms)
    });
}

#[test]
#[ignore = "needs a quarter of a minute"]
fn a_lie_is_one_record_that_resolves_when_it_stops() {
    for_each_seed(|seed, random| {
        let mut scenario = scenario(random);
        let (period, topology) = (scenario.settings.update, &scenario.topology);
        let forge = |metric, copies_mac| Fault::Forge { metric, every: period / 5, copies_mac };
        let mut target = topology.link(LinkId(random.below(topology.links().len()))).subnet;
        let fault = match seed % 8 {
            0 => Fault::Shorten(1),
            1 => Fault::Inflate(3),
            2 | 3 => Fault::BlackHole,
            4 => Fault::Invent(1 + u8::from(random.chance(0.5))),
            5 => forge(1, false),
            6 => forge(1, true),
            _ => forge(16, true),
        };
        if matches!(fault, Fault::Invent(_)) {
            target = "203.0.113.0/24".parse().unwrap();
        }
        let targets = if seed % 8 == 3 { Targets::All } else { Targets::These(vec![target]) };
        let router = RouterId(random.below(topology.routers().len()));
        let is_forged = matches!(fault, Fault::Forge { .. });
        let liar = (!is_forged).then(|| topology.name(router).to_owned());
        let link = is_forged.then(|| topology.links_of(router)[0]);
        let mut lie = Lie::new(router, fault, targets);
        (lie.link, lie.during) = (link, period * LIE.start..period * LIE.end);
        scenario.lies.push(lie);

        // Those who believed it may go on saying it for a timeout, and then count to infinity.
        let deadline = Timestamp::default() + period * (LIE.end + 12) + Duration::from_secs(30);
        check(&scenario, random, |replay| {
            let mut faults = replay.faults(liar.as_deref());
            let ends = replay.accusations().into_iter().map(|all| all[all.len() - 1].resolved);
            faults.extend(
                ends.filter(|end| end.is_none_or(|end| end > deadline)).map(|_| "it resolves late"),
            );
            faults
        })
    });
}
