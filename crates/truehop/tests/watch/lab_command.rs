//! The lab itself, on which every other test here relies.

use std::path::Path;
use std::process::Command;

use crate::lab::{Daemon, Lab, output_of, wait_until};

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_lie_moves_real_routes_and_down_removes_only_the_lab() {
    let lab = Lab::up("--md5 --r1 bird");
    wait_until("the tail answers", || lab.ping("h1", 6));
    wait_until("r1 has two ways", || lab.route("r1", 6).len() == 2);
    lab.lie("shorten-by-one");
    wait_until("r1 prefers r2", || lab.route("r1", 6) == ["eth12"]);
    lab.truth();
    lab.cut(12);
    wait_until("r1 goes by r4", || lab.route("r1", 6) == ["eth14"]);

    let again = lab.tool("up").output().unwrap();
    assert_eq!(again.status.code(), Some(2));
    let daemons = output_of(Command::new("ip").args(["netns", "pids", &lab.namespace("r3")]));
    assert_eq!(daemons.lines().count(), 2, "zebra and ripd");

    let mut guest = lab.command("r3", "sh");
    let mut guest = Daemon::spawn(guest.args(["-c", "echo in >&2; exec sleep 300"]), "in");
    // As if `up` had been killed before it could write this.
    let folder = Path::new(lab.network_file()).parent().unwrap();
    std::fs::remove_file(folder.join("state.json")).unwrap();
    lab.run("down");

    assert!(!guest.has_ended());
    assert!(!folder.exists());
    assert!(!output_of(Command::new("ip").arg("netns")).contains(&lab.namespace("")));
    for id in daemons.lines() {
        wait_until("it is gone", || !Path::new(&format!("/proc/{id}/exe")).exists());
    }
}
