//! pcap, pcapng, links and RIP, into the audit with and without a network, and into the learner.

use std::sync::LazyLock;
use std::time::Duration;

use truehop_core::Audit;
use truehop_core::learn::Learner;
use truehop_core::rip::Packet;
use truehop_sim::rip::{Scenario, Sensor, Simulation, Vantage};
use truehop_sim::topology;
use truehop_wire::capture::{Captures, Format, Writer};

use super::craft::{
    BIG, LITTLE, RAW, behind, bzip2, gzip, over_ipv4, password, pcap, route, signed,
};
use super::samples;

static RING: LazyLock<Scenario> =
    LazyLock::new(|| Scenario::new(topology::torus(1, 3).unwrap(), 1));

pub fn seeds() -> Vec<Vec<u8>> {
    let framings = samples::samples().into_iter().map(|(link, frame, _)| pcap(link, &[frame]));
    let dialects = samples::pcap_dialects().into_iter().map(|(file, _)| file);
    let sections = [samples::varied_section(LITTLE), samples::varied_section(BIG)].concat();
    let payloads = [
        signed("0202 0000", &route(), 20, &[7; 20]),
        signed("0a02 0000 0100 0001", &route(), 20, &[7; 20]),
        behind("0202 0000", &[password("secret"), route()].concat()),
        behind("0101 0000", &route()),
    ];
    let others = [
        pcap(RAW, &payloads.map(|payload| over_ipv4(&payload))),
        recording(Format::Pcap),
        recording(Format::Pcapng),
        gzip(&sections),
        bzip2(&sections),
        sections,
    ];
    framings.chain(dialects).chain(others).collect()
}

/// Long enough for a changed metric to outlast convergence.
fn recording(format: Format) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = Writer::new(&mut file, format).unwrap();
    let write = |packet: &Packet| writer.write(packet).unwrap();
    let mut sensor = Sensor::new(Vantage::Everywhere, write);
    Simulation::new(&RING).unwrap().run(Duration::from_secs(240), &mut sensor);
    drop(sensor);
    writer.finish().unwrap();
    file
}

pub fn run(bytes: &[u8]) -> bool {
    let inputs = super::parts(bytes).into_iter().filter_map(super::input).collect();
    let Ok(mut captures) = Captures::new(inputs) else { return false };
    let mut audits = [Audit::new(), Audit::with_network(RING.network())];
    audits.iter_mut().for_each(Audit::keep_history);
    let mut learner = Learner::new();
    while let Ok(Some(packet)) = captures.next_packet() {
        for audit in &mut audits {
            audit.observe(packet);
        }
        learner.observe(packet);
    }
    drop(audits.map(Audit::finish));
    super::networks::assert_loads(&learner.finish().network);

    let reports = captures.reports();
    for report in &reports {
        assert_eq!(report.frames, report.packets + report.other + report.skipped_total());
        drop(report.warnings());
    }
    reports.iter().any(|report| report.packets > 0)
}
