//! Seeded damage to sound inputs, for every parser. `fuzz/` searches further with the same code.

mod parsers;

use std::panic;

use fastrand::Rng;

/// Values at the edges of what a field of a text takes.
const ODD_WORDS: [&str; 8] = ["0", "-1", "16", "4294967295", "1e308", "\"\"", "é", "\n"];

fn mutate(random: &mut Rng, bytes: &mut Vec<u8>) {
    let at = random.usize(..=bytes.len());
    let end = random.usize(at..=bytes.len().min(at + 8));
    let new = match random.u8(..5) {
        0 => Vec::new(),
        1 => random.choice(ODD_WORDS).unwrap().into(),
        2 => bytes[random.usize(..=end)..].iter().copied().take(end - at).collect(),
        3 => vec![if random.bool() { 0 } else { 0xff }; end - at],
        _ => bytes[at..end].iter().map(|byte| byte ^ u8::from(random.bool())).collect(),
    };
    bytes.splice(at..end, new);
}

fn assert_survives(seeds: &[Vec<u8>], run: fn(&[u8]) -> bool, rounds: usize) {
    let sound = seeds.iter().filter(|seed| run(seed)).count();
    assert!(sound * 2 > seeds.len(), "only {sound} of {} seeds are taken", seeds.len());
    let (mut random, mut taken) = (Rng::with_seed(1), 0);
    for seed in seeds.iter().cycle().take(rounds) {
        let mut bytes = seed.clone();
        for _ in 0..random.u8(1..4) {
            mutate(&mut random, &mut bytes);
        }
        let Ok(is_taken) = panic::catch_unwind(|| run(&bytes)) else {
            panic!("the input was b\"{}\"", bytes.escape_ascii());
        };
        taken += usize::from(is_taken);
    }
    // Both outcomes must be common, or the damage never gets past the first check.
    assert!((rounds / 50..rounds).contains(&taken), "{taken} of {rounds} were taken");
}

macro_rules! survives_damage {
    ($($parser:ident: $rounds:literal),*) => {
        mod no_damage_causes_a_fault_in {
            use crate::{assert_survives, parsers};
            $(#[test]
            fn $parser() {
                assert_survives(&parsers::$parser::seeds(), parsers::$parser::run, $rounds);
            })*
        }
    };
}

survives_damage!(
    captures: 500, configs: 500, dumps: 500, guard: 2000, networks: 500, peers: 500, scenarios: 300, tables: 2000,
    telemetry: 500
);

#[test]
fn an_address_that_is_heard_on_two_subnets_is_learnt_as_one_routers() {
    assert!(parsers::captures::run(include_bytes!("one-address-on-two-subnets.pcapng")));
}
