//! A dry run, the network file, and routes that only look like lies.

use super::*;

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_dry_run_only_reports_and_the_network_file_needs_no_probe() {
    let lab = Lab::up("--r1 frr");
    fail_and_mend_the_link_to_r2(&lab);
    let folder = tempfile::tempdir().expect("a temporary folder");
    let store = folder.path().join("store");
    let mut dry = guard(&lab, &format!("--dry-run --store {}", store.display()));
    lab.lie("claim-attached");
    let finding =
        dry.wait_for("the lie is reported", |line| is_about(line, "refuted-route", lab.prefix(6)));
    assert!(reasoning(&finding).contains("would keep it out"), "{finding}");
    assert_eq!(finding["router"], lab.source("r2", 12));
    assert_eq!(lab.route("r1", 6), ["eth12"]);

    // With no other route, a prefix that probes refute gets the benefit of the doubt.
    dry.stop();
    let mut wet = guard(&lab, "");
    lab.lie("ghost-prefix");
    let ghost = "198.18.99.0/24";
    lab.sh("r2", &format!("ip route replace unreachable {ghost}"));
    wet.wait_for("the ghost is reported", |line| is_about(line, "doubtful-route", ghost));
    assert!(lab.routes("r1").contains_key(ghost));
    wet.stop();

    lab.sh("r1", "iptables -A INPUT -p icmp -j DROP");
    let mut informed = guard(&lab, &format!("--network {}", lab.network_file()));
    wait_until("the ghost is out", || !lab.routes("r1").contains_key(ghost));
    informed.wait_for("the ghost is proven", |line| is_about(line, "ghost-prefix", ghost));
    informed.stop();
    lab.lie("shorten-by-one");
    wait_until("the lie gets in with no guard", || lab.route("r1", 6) == ["eth12"]);
    let mut informed = guard(&lab, &format!("--network {}", lab.network_file()));
    wait_until("the lie is out", || avoids_r2(&lab));
    let finding = informed
        .wait_for("the lie is proven", |line| is_about(line, "impossible-metric", lab.prefix(6)));
    assert_eq!(finding["verdict"], "proven");
    lab.lie("forged-shortcut --about 4");
    keeps("the lies are out", A_FEW_UPDATES, || avoids_r2(&lab) && lab.route("r1", 2) == ["eth12"]);
    informed.wait_for("the forger is found", |line| line["check"] == "forged-source");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_neighbour_that_swallows_what_it_claims_is_kept_out_until_it_is_right() {
    let lab = Lab::up("--r1 bird");
    let mut guard = guard(&lab, "");
    keeps("all is well at first", A_FEW_UPDATES, || has_converged(&lab, &["eth12", "eth14"]));
    lab.sh("r2", &format!("ip route add blackhole {} metric 1", lab.prefix(6)));
    lab.lie("claim-attached");
    let finding = guard
        .wait_for("the fault is reported", |line| is_about(line, "refuted-route", lab.prefix(6)));
    assert!(reasoning(&finding).contains("vanished"), "{finding}");
    wait_until("the lie is out", || avoids_r2(&lab));
    keeps("the lie is out", PAST_TIMEOUT, || avoids_r2(&lab));

    let attach = format!(
        "ip route del blackhole {} metric 1; ip address add 198.18.6.2/24 dev eth2",
        lab.prefix(6)
    );
    lab.sh("r2", &attach);
    wait_until("the claim gets in once it is true", || lab.route("r1", 6) == ["eth12"]);
    guard.wait_for("the finding ends", |line| line["type"] == "resolved");
    guard.stop();

    let _strict = super::guard(&lab, "--strict");
    lab.cut(14);
    wait_until("confirmed routes get in under the strict rule", || has_converged(&lab, &["eth12"]));
    lab.sh("r1", "iptables -A INPUT -p icmp -j DROP");
    lab.mend(14);
    keeps("unanswered ones do not", A_FEW_UPDATES, || lab.route("r1", 4) != ["eth14"]);
}
