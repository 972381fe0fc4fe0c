//! A sensor whose disk fills up.

use std::process::Command;

use crate::lab::{Daemon, output_of};
use crate::links::{Host, TRUEHOP};

#[test]
#[ignore = "needs root"]
fn a_full_disk_is_an_error_and_the_watching_goes_on() {
    let (host, folder) = (Host::new(), tempfile::tempdir().unwrap());
    let folder = folder.path().display();
    let line = format!(
        "exec unshare --mount sh -c \"mount -t tmpfs -o size=1m small {folder} && \
         exec '{TRUEHOP}' watch --format json --interface near --store {folder}/store\""
    );
    let mut sensor = Daemon::spawn(&mut host.command(&line), "watching");
    let process = sensor.id().to_string();
    let beside_it = |line: String| {
        output_of(
            Command::new("nsenter").args(["--mount", "--target", &process, "sh", "-c", &line]),
        )
    };

    beside_it(format!("! cat /dev/zero > {folder}/filler"));
    host.send("far 1 10.1.0.0/16 999");
    let first = sensor.wait_for("a finding", |line| line["check"] == "invalid-metric");
    sensor.wait_for_note("cannot write the store: database or disk is full");
    host.send("far 2 127.0.0.0/8 1");
    let second = sensor.wait_for("another", |line| line["check"] == "martian-prefix");

    beside_it(format!("rm {folder}/filler"));
    sensor.wait_for_note("the store can be written again");
    let stored = beside_it(format!("'{TRUEHOP}' findings {folder}/store list --all || true"));
    for finding in [first, second] {
        assert_eq!(stored.matches(finding["id"].as_str().unwrap()).count(), 1, "{stored}");
    }
}
