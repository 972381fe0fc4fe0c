//! The configurations of FRR, Cisco IOS and BIRD, into a network file.

use truehop_core::Audit;
use truehop_wire::config::Importer;

use super::{GAP, file};

const NAMES: [&str; 5] =
    ["lab.conf", "lab.addr", "core.cfg", "branch/zebra.conf", "branch/ripd.conf"];

pub fn seeds() -> Vec<Vec<u8>> {
    let examples = NAMES.map(|name| file(&format!("examples/configs/{name}")));
    // The importer's tests hold a configuration for each statement that it knows.
    let tests = super::files("crates/truehop-wire/src/config/tests", ".rs");
    let quoted = tests.iter().flat_map(|code| {
        let code = String::from_utf8_lossy(code).replace("\\\"", "\0").replace("\\n", "\n");
        let strings = code.split('"').skip(1).step_by(2).filter(|text| text.lines().count() > 2);
        strings.map(|text| text.replace('\0', "\"").into_bytes()).collect::<Vec<_>>()
    });
    [examples.join(GAP), examples[..2].join(GAP)]
        .into_iter()
        .chain(examples)
        .chain(quoted)
        .collect()
}

pub fn run(bytes: &[u8]) -> bool {
    let mut importer = Importer::default();
    for (name, bytes) in NAMES.iter().zip(super::parts(bytes)) {
        importer.add(name, bytes);
    }
    let network = importer.finish().network;
    super::networks::assert_loads(&network);
    let has_routers = !network.routers.is_empty();
    drop(Audit::with_network(network));
    has_routers
}
