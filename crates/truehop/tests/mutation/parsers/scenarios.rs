//! Scenarios of RIP and of BGP, into their simulators.

use std::io;
use std::time::Duration;

use truehop_core::Audit;
use truehop_core::rip::Packet;
use truehop_core::rip_tp::Settings;
use truehop_sim::bgp;
use truehop_sim::defence::Defence;
use truehop_sim::rip::{Sensor, Simulation};
use truehop_sim::topology::{self, Topology};
use truehop_wire::dot;
use truehop_wire::scenario::{self, Surroundings};

use super::files;

pub fn seeds() -> Vec<Vec<u8>> {
    let fixtures = files("crates/truehop/tests", "scenario-version-1.toml");
    [fixtures, files("examples/scenarios", ".toml"), files("examples/bgp", ".toml")].concat()
}

/// Reads no file, and gives a small ring for any topology.
struct Nowhere;

impl Surroundings for Nowhere {
    fn methods(&self) -> &[&str] {
        &["strong", "sensors", "rip-tp"]
    }

    fn seed(&self, written: Option<u64>) -> u64 {
        written.unwrap_or(1)
    }

    fn topology(&mut self, _: &str, _: u64) -> Result<Topology, String> {
        Ok(topology::torus(1, 6).unwrap())
    }
}

pub fn run(bytes: &[u8]) -> bool {
    if scenario::bgp::resembles(bytes) { run_bgp(bytes) } else { run_rip(bytes) }
}

fn run_bgp(bytes: &[u8]) -> bool {
    let Ok(file) = scenario::bgp::read("input", bytes) else { return false };
    _ = bgp::stable_states(&file.scenario);
    if let Some(settled) = bgp::simulate(&file.scenario).settled {
        dot::write_paths(&file.scenario, &settled.believed, &[], io::sink()).unwrap();
    }
    true
}

fn run_rip(bytes: &[u8]) -> bool {
    /// A run as long as the file asks for would be slow, and no fault.
    const STEPS: u32 = 100;
    const MOST_PACKETS: u32 = 300;

    let Ok(file) = scenario::read("input", bytes, &mut Nowhere) else { return false };
    let is_probing = file.methods.iter().any(|method| method.name == "rip-tp");
    let defence = |_| is_probing.then(|| Defence::new(Settings::default(), 1));
    let Ok(mut simulation) = Simulation::with_methods(&file.scenario, defence) else {
        return false;
    };
    let (mut audit, mut packets) = (Audit::with_network(file.scenario.network()), 0);
    let step = (file.scenario.settings.update / 8).min(Duration::from_secs(4));
    for steps in 1..=STEPS {
        let observe = |packet: &Packet| {
            packets += 1;
            audit.observe(packet);
        };
        simulation.run(step * steps, &mut Sensor::new(file.capture.clone(), observe));
        if packets > MOST_PACKETS {
            break;
        }
    }
    drop(audit.finish());
    true
}
