//! Checks the hand-built files against another reader, so that the tests and the code cannot share
//! a misreading of a format.

use std::process::Command;

use crate::craft::{BIG, LITTLE};
use crate::read;
use crate::samples::{pcap_dialects, samples, varied_section};

/// For each frame in which tshark finds a route, its number, then the fields asked for.
fn tshark(file: &[u8], fields: &[&str]) -> Vec<Vec<String>> {
    let temporary = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&temporary, file).unwrap();
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-e", "frame.number", "-r"])
        .arg(temporary.path())
        .args(["-Y", "rip.metric == 3 or ripng.rte.metric == 3"])
        .args(fields.iter().flat_map(|field| ["-e", field]))
        .output()
        .expect("tshark is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_route_and_the_dlci_in_every_framing() {
    let samples = samples();
    let mut file = LITTLE.section();
    for (number, (link_type, frame, _)) in (0..).zip(&samples) {
        file.extend(LITTLE.interface(*link_type, &[]));
        file.extend(LITTLE.packet(number, 0, frame, &[]));
    }
    let expected = (1..).zip(&samples).map(|(frame, (_, _, interface))| {
        vec![format!("{frame}"), interface.strip_prefix("dlci ").unwrap_or_default().to_owned()]
    });
    assert_eq!(tshark(&file, &["fr.dlci"]), expected.collect::<Vec<_>>());
}

#[test]
#[ignore = "needs tshark"]
fn tshark_gives_the_same_frame_numbers_and_times() {
    let sections = [varied_section(LITTLE), varied_section(BIG)].concat();
    for file in pcap_dialects().into_iter().map(|(file, _)| file).chain([sections]) {
        let (packets, _) = read(&file);
        let rows = tshark(&file, &["frame.time_epoch"]);
        assert_eq!(rows.len(), packets.len());
        for (row, packet) in rows.iter().zip(packets) {
            assert_eq!(row[0], packet.frame.to_string());
            // A simple packet block has no time.
            if !row[1].is_empty() {
                assert_eq!(row[1].replace('.', "").parse(), Ok(packet.time.unix_nanos()));
            }
        }
    }
}
