//! Network files, GraphML, GML and AS graphs, into the planner and the simulators.

use std::time::Duration;

use truehop_core::network::Network;
use truehop_core::rip::Packet;
use truehop_core::{Audit, plan};
use truehop_sim::bgp::Routes;
use truehop_sim::rip::{Scenario, Sensor, Simulation, Vantage};
use truehop_wire::{as_graph, network, topology};

use super::file;

const GRAPHML: &str = r#"<?xml version="1.0"?><graphml><key id="d" for="node" attr.name="label"/>
<graph><node id="a"><data key="d">A &amp; <![CDATA[B]]></data></node><node id="b"/>
<node id="c"><graph><node id="e"/></graph></node><edge source="a" target="b"/><!-- a LAN -->
<hyperedge><endpoint node="b"/><endpoint node="c"/><endpoint node="e"/></hyperedge></graph></graphml>"#;
const GML: &str = r#"Creator "x" graph [ node [ id 0 label "A &amp; B" graphics [ x 1.5 ] ]
node [ id 1 ] # a comment
edge [ source 0 target 1 ] edge [ source 1 target 1 ] ]"#;

pub fn seeds() -> Vec<Vec<u8>> {
    vec![
        file("crates/truehop-wire/tests/network-version-1.toml"),
        network::write(&Scenario::new(truehop_sim::topology::grid(1, 3).unwrap(), 1).network())
            .into(),
        file("examples/bgp/small.as-rel.txt"),
        GRAPHML.into(),
        GML.into(),
    ]
}

pub fn run(bytes: &[u8]) -> bool {
    if as_graph::resembles(bytes) {
        let Ok(file) = as_graph::read("input", bytes) else { return false };
        for destination in file.graph.systems().take(3) {
            let routes = Routes::to(&file.graph, destination);
            let is_routed = |&system: &_| routes.path(system).last() == Some(destination);
            assert_eq!(file.graph.systems().filter(is_routed).count(), routes.count());
        }
        return true;
    }
    let declared = network::read("input", bytes).ok();
    if let Some(network) = &declared {
        assert_eq!(
            network::read("output", network::write(network).as_bytes()).as_ref(),
            Ok(network)
        );
        plan::plan(network.clone(), 2, &[]).unwrap();
    }
    let Ok(file) = topology::read("input", bytes) else { return declared.is_some() };
    let scenario = Scenario::new(file.topology, 1);
    let mut audit = Audit::with_network(declared.unwrap_or_else(|| scenario.network()));
    if let Ok(mut simulation) = Simulation::new(&scenario) {
        let mut sensor = Sensor::new(Vantage::Everywhere, |packet: &Packet| audit.observe(packet));
        simulation.run(Duration::from_secs(100), &mut sensor);
    }
    drop(audit.finish());
    true
}

/// What truehop writes, it must read.
pub fn assert_loads(network: &Network) {
    if !network.routers.is_empty() {
        let text = network::write(network);
        let read = network::read("output", text.as_bytes());
        assert!(read.is_ok(), "{read:?}\n{text}");
    }
}
