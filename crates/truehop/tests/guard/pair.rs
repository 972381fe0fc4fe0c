//! PAIR between the guards of r1, r2 and r3. The other routers have none.

use super::*;

/// Changes packets from r2 as they arrive at r1, before the guard sees them.
fn corrupt(lab: &Lab, words: &str) -> Daemon {
    let mut command = lab.command("r1", "python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/lab/corrupt.py"));
    Daemon::spawn(command.args(["--interface", "eth12"]).args(words.split(' ')), "corrupting")
}

fn corruption_is_repaired(options: &str) {
    let lab = Lab::up(options);
    let start = |router, links| {
        Daemon::truehop(&lab, router, &format!("guard --pair --interface {links}"), "guarding")
    };
    let mut others = [start("r3", "eth23 eth34 eth35"), start("r2", "eth12 eth23")];
    let mut guard = guard(&lab, "--pair");

    // r2 now announces other metrics for the same prefixes, and then the old ones again.
    lab.cut(23);
    wait_until("r1 goes round the cut", || lab.route("r1", 3) == ["eth14"] && lab.ping("h2", 6));
    lab.mend(23);
    wait_until("r2 uses the link again", || lab.route("r2", 3) == ["eth23"]);
    lab.cut(14);
    wait_until("r1 has only r2", || has_converged(&lab, &["eth12"]));
    keeps("all is well", A_FEW_UPDATES, || has_converged(&lab, &["eth12"]));
    assert_eq!(guard.findings(), [] as [Value; 0]);

    // No probe could undo this: the only route to stub 3 arrives as unreachable.
    let mut damage = corrupt(&lab, &format!("--prefix {} --metric 16", lab.prefix(3)));
    let finding = guard.wait_for("the repair is reported", |line| {
        is_about(line, "corrupted-update", lab.prefix(3))
    });
    assert!(reasoning(&finding).contains("at metric 16, sent as 2"), "{finding}");
    keeps("the route is in", A_FEW_UPDATES, || lab.route("r1", 3) == ["eth12"]);
    damage.stop();

    // With a predecessor changed too, the tree has to be repaired first.
    let _damage = corrupt(&lab, &format!("--prefix {} --metric 16 --predecessor", lab.prefix(3)));
    keeps("the route is in", A_FEW_UPDATES, || lab.route("r1", 3) == ["eth12"]);
    assert!(lab.ping("h1", 3));

    let summary = summary(&mut guard);
    assert_eq!(summary["findings"], 1);
    assert!(summary["entries_vouched"].as_u64() > Some(0));
    wait_until("the damage tells with no guard", || lab.route("r1", 3).is_empty());
    for other in &mut others {
        assert_eq!(super::summary(other)["updates_repaired"], 0);
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_corrupted_rip_update_is_repaired_and_a_change_of_topology_is_not() {
    corruption_is_repaired("--r1 frr");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_corrupted_ripng_update_is_repaired_and_a_change_of_topology_is_not() {
    corruption_is_repaired("--r1 bird --ripng");
}
