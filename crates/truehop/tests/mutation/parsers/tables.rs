//! A table, then perhaps its weights and a list of pairs, into Strong Detection.

use std::io;

use truehop_core::strong::Assumptions;
use truehop_wire::{dot, table};

use super::{GAP, file};

pub fn seeds() -> Vec<Vec<u8>> {
    let [table, pairs] =
        ["", "-pairs"].map(|name| file(&format!("examples/tables/weighted{name}.csv")));
    let sheet = "sep=;\nDistances\n\n;to;\"a\";b\n;a;0;1,5\n;b;1,5;0\n;c;inf;\n;d;16;2\n";
    let mut seeds = super::files("examples/tables", ".csv");
    seeds.extend([
        [&table[..], b"1,3,4.2..<5.6", &pairs].join(GAP),
        [sheet.as_bytes(), b"any"].join(GAP),
        sheet.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ]);
    seeds
}

pub fn run(bytes: &[u8]) -> bool {
    let parts = super::parts(bytes);
    let Ok(table) = table::read(parts[0]) else { return false };
    let mut assumptions = Assumptions::default();
    assumptions.weights = parts.get(1).and_then(|set| str::from_utf8(set).ok()?.parse().ok());
    for pair in parts.get(2).and_then(|list| table::read_pairs(list).ok()).unwrap_or_default() {
        let [a, b] = pair.ends;
        assumptions.pairs.push((a, b, pair.weights));
    }
    for is_told_more in [false, true] {
        assumptions.infinity = "16".parse().ok().filter(|_| is_told_more);
        assumptions.monitor = table.rows().last().filter(|_| is_told_more).cloned();
        let Ok(outcome) = table.judge(&assumptions) else { continue };
        if let Some(network) = table.explain(&assumptions).unwrap() {
            assert!(outcome.findings.is_empty(), "a table that a network gives has a finding");
            dot::write(&network, io::sink()).unwrap();
        }
    }
    true
}
