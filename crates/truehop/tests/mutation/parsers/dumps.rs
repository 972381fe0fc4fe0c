//! MRT and bgpdump's text, into the check by witnesses.

use truehop_core::bgp::Witnesses;
use truehop_wire::input::Kind;
use truehop_wire::mrt;

use super::records::{as_path, attribute, bgp4mp, open, peer_index, prefix, record, rib};
use super::records::{sequence, sized, update};

const TEXT: &str = "\
TABLE_DUMP2|1700000000|B|192.0.2.1|1|10.0.1.0/24|1 1 2 9|IGP|192.0.2.1|0|0||NAG||
TABLE_DUMP2_AP|1700000000|B|192.0.2.2|2|10.0.1.0/24|7|(65001) 2 0.3 {8,9}|IGP|192.0.2.2|0|0||NAG||
BGP4MP|11/14/23 22:23:20|A|2001:db8::1|1|2001:db8::/32|1 9|IGP|2001:db8::1|0|0||NAG||
BGP4MP_ET|1700000700.5|W|192.0.2.1|1|10.0.1.0/24
BGP4MP|1700000900|STATE|192.0.2.2|2|6|1
";

pub fn seeds() -> Vec<Vec<u8>> {
    let table = [peer_index(3), rib(1, &[&[1, 2, 9], &[2, 3, 9]])].concat();
    let old = [attribute(2, &sequence(&[1, 2, 23456], 2)), attribute(17, &sequence(&[200_000], 4))];
    let ipv6 = [&[0, 2, 1, 16][..], &[0x20; 16], &[0, 16, 0x20, 1]].concat();
    let ipv6 = [as_path(&[1, 9]), attribute(14, &ipv6), attribute(15, &[0, 2, 1, 8, 0x20])];
    let with_id = [vec![0, 0, 0, 7], prefix(1)].concat();
    let updates = [
        bgp4mp(0, 1, 1, &open(1, 3)),
        bgp4mp(60, 1, 1, &update(&prefix(3), &old.concat(), &prefix(1))),
        bgp4mp(90, 4, 1, &update(&[], &ipv6.concat(), &[])),
        bgp4mp(400, 9, 2, &update(&[], &as_path(&[2, 3, 9]), &with_id)),
        bgp4mp(900, 5, 1, &[0, 6, 0, 1]),
    ];
    let first_version = [0, 0, 0, 0, 10, 0, 1, 0, 24, 1, 0, 0, 0, 0, 192, 0, 2, 1, 0, 1];
    let first_version = [&first_version[..], &sized(&attribute(2, &sequence(&[1, 9], 2)))].concat();
    vec![
        [table.clone(), updates.concat()].join(super::GAP),
        table,
        updates.concat(),
        record(0, 12, 1, &first_version),
        TEXT.into(),
        TEXT.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ]
}

pub fn run(bytes: &[u8]) -> bool {
    let inputs = super::parts(bytes).into_iter().filter_map(super::input);
    let inputs = inputs.filter(|input| input.kind() == Kind::Dump).collect();
    let mut witnesses = Witnesses::new();
    let (reports, _) = mrt::read(inputs, |observation| witnesses.observe(observation));
    drop(witnesses.finish());
    reports.iter().map(mrt::Report::warnings).for_each(drop);
    reports.iter().any(|report| report.routes > 0)
}
