//! Public dumps, as they are and with shortcuts planted in them.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use truehop_core::bgp::Event;
use truehop_wire::input::Input;

use crate::common::{self, data, strings};
use crate::{audit, craft};

#[test]
#[ignore = "needs the shared data"]
fn public_dumps_give_their_counts_and_next_to_no_findings() {
    let sources = std::fs::read_to_string(data("SOURCES.tsv")).unwrap();
    let dumps: Vec<_> = sources.lines().filter(|line| line.starts_with("mrt/")).collect();
    assert!(dumps.len() > 10);
    for line in dumps {
        let (name, _) = line.split_once('\t').unwrap();
        let counted = line.split(' ').rev().find_map(|word| {
            word.strip_prefix("routes=").or(word.strip_prefix("announce="))?.parse::<u64>().ok()
        });
        // Each of its two sessions has updates of 3, 3 and 1 prefixes with path identifiers.
        let expected = if name == "mrt/bird_bgp.mrt" { 14 } else { counted.unwrap() };
        let run = common::audit([data(name)]);
        assert_eq!(run.summary()["routes"], expected, "{name}");
        assert!(!run.stdout.contains("damaged"), "{name}");
        assert!(run.findings().len() <= 5, "{name}");
        assert!(run.findings().iter().all(|found| found["verdict"] == "suspect"), "{name}");
    }
}

/// The paths to each prefix, without prepending.
type Table = Vec<(String, Vec<Vec<u32>>)>;

fn real_table() -> Table {
    let file = std::fs::File::open(data("mrt/routeviews-rib.20140523.0600_firstMB.bz2")).unwrap();
    let mut table = BTreeMap::<_, Vec<_>>::new();
    let input = Input::new(String::new(), Box::new(file)).unwrap();
    let (_, result) = truehop_wire::mrt::read(vec![input], |seen| {
        let Event::Table(entry) = seen.event else { panic!("not a table") };
        let path = entry.path.steps().map(|step| step.map_or(23456, |asn| asn.0)).collect();
        table.entry(entry.announced[0].prefix).or_default().push(path);
    });
    result.unwrap();
    table.into_iter().map(|(prefix, paths)| (prefix.to_string(), paths)).collect()
}

/// Makes random peers, or only `liar`, go from a witness straight to an origin that no path links
/// it with. Gives each plant's prefix and peer.
fn plant(table: &mut Table, count: usize, liar: Option<u32>) -> Vec<(String, String)> {
    let hops = table.iter().flat_map(|(_, paths)| paths).flat_map(|path| path.windows(2));
    let links: BTreeSet<_> = hops.flat_map(|hop| [(hop[0], hop[1]), (hop[1], hop[0])]).collect();
    let mut random = fastrand::Rng::with_seed(count as u64);
    let mut plants = BTreeMap::new();
    while plants.len() < count {
        let at = random.usize(..table.len());
        let (prefix, paths) = &mut table[at];
        let witness = paths[random.usize(..paths.len())][0];
        let at = random.usize(..paths.len());
        let (peer, origin) = (paths[at][0], *paths[at].last().unwrap());
        if liar.is_none_or(|liar| liar == peer)
            && BTreeSet::from([peer, witness, origin, 23456]).len() == 4
            && !links.contains(&(witness, origin))
            && !plants.contains_key(prefix)
        {
            paths[at] = vec![peer, witness, origin];
            plants.insert(prefix.clone(), format!("AS{peer}"));
        }
    }
    plants.into_iter().collect()
}

/// `TABLE_DUMP` with four-byte AS numbers, which needs no list of peers.
fn as_mrt(table: &Table) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (prefix, paths) in table {
        let (address, length) = prefix.split_once('/').unwrap();
        let address = address.parse::<std::net::Ipv4Addr>().unwrap().octets();
        for (path, session) in paths.iter().zip(0_u32..) {
            let head = [&[0; 4][..], &address, &[length.parse().unwrap(), 1, 0, 0, 0, 0]].concat();
            let peer = [session.to_be_bytes(), path[0].to_be_bytes()].concat();
            let body = [head, peer, craft::sized(&craft::as_path(path))].concat();
            bytes.extend(craft::record(0, 12, 3, &body));
        }
    }
    bytes
}

#[test]
#[ignore = "needs the shared data and bgpdump"]
fn nine_in_ten_planted_shortcuts_are_found_with_their_peer() {
    let honest = real_table();
    for (count, liar) in [(1, None), (300, None), (100, Some(3741))] {
        let mut table = honest.clone();
        let plants = plant(&mut table, count, liar);
        let dump = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&dump, as_mrt(&table)).unwrap();
        let findings = common::audit([dump.path()]).findings();
        let is_found = |(prefix, peer): &&(String, String)| {
            findings.iter().any(|found| {
                strings(&found["destinations"]).contains(&&**prefix)
                    && strings(&found["candidates"]).contains(&&**peer)
            })
        };
        let found = plants.iter().filter(is_found).count();
        assert!(found * 10 >= count * 9, "{found} of {count}");
        if liar.is_some() {
            assert!(findings.len() <= 4, "one liar is one finding, beside the table's own");
            let text = Command::new("bgpdump").arg("-m").arg(dump.path()).output().unwrap().stdout;
            assert_eq!(audit(text).findings(), findings);
        }
    }
}
