//! Recordings of real FRR and BIRD networks.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::Value;
use truehop_core::rip::Packet;
use truehop_wire::capture::Captures;
use truehop_wire::input::Input;

use super::{Replay, assert_none};
use crate::network_file;

fn packets(path: &Path) -> Vec<Packet> {
    let input = Input::new("capture".to_owned(), Box::new(File::open(path).unwrap())).unwrap();
    let mut captures = Captures::new(vec![input]).unwrap();
    let mut packets: Vec<_> =
        std::iter::from_fn(|| captures.next_packet().unwrap().cloned()).collect();
    // A recorder writes each interface's packets in bursts, while a sensor merges them.
    packets.sort_by_key(|packet| packet.time);
    packets
}

fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path())
}

fn check_all_in(folder: &Path) {
    let (mut failures, mut runs) = (Vec::new(), 0);
    for lab in files_in(folder) {
        let truth: Value =
            serde_json::from_reader(File::open(lab.join("truth.json")).unwrap()).unwrap();
        let lie = &truth["lie"];
        let liar = lie["router"].as_str().filter(|_| lie["forged"] == false);
        let network = network_file::load(&lab.join("network.toml")).unwrap();
        let is_capture =
            |path: &PathBuf| path.extension().is_some_and(|end| end == "pcap" || end == "pcapng");
        for capture in files_in(&lab).chain(files_in(&lab.join("monitors"))).filter(is_capture) {
            let packets = packets(&capture);
            // A sensor may also be started while the lie is being told.
            let (whole, middle) = (0..packets.len(), packets.len() / 2..packets.len() * 2 / 3);
            for (part, network) in
                [(&whole, None), (&whole, Some(&network)), (&middle, Some(&network))]
            {
                let start = part.start;
                let replay = Replay::of(&packets[part.clone()], network);
                let mut faults =
                    if lie.is_null() { replay.false_alarms() } else { replay.faults(liar) };
                if start == 0 && !replay.agrees_with_audit() {
                    faults.push("the audit differs");
                }
                if replay.accusations().iter().copied().flatten().any(|it| it.resolved.is_some()) {
                    faults.push("a lie that goes on is resolved");
                }
                runs += 1;
                if !faults.is_empty() {
                    let (place, story) = (capture.display(), replay.story(packets[0].time));
                    let file = if network.is_some() { "with" } else { "without" };
                    failures
                        .push(format!("{place} from {start}, {file} the file: {faults:?}{story}"));
                }
            }
        }
    }
    assert_none(&failures, runs);
}

#[test]
fn the_bundled_recordings_give_what_an_audit_does() {
    check_all_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/labs"));
}

#[test]
#[ignore = "needs TRUEHOP_DATA"]
fn every_recording_gives_what_an_audit_does() {
    check_all_in(&Path::new(&std::env::var_os("TRUEHOP_DATA").expect("TRUEHOP_DATA")).join("labs"));
}
