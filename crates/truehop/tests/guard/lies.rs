//! Honest routes get in and lies stay out, for each router and each protocol.

use super::*;

fn lies_stay_out(options: &str) {
    let lab = Lab::up(&format!("--stopped {options}"));
    let mut first = guard(&lab, "");
    lab.start();
    wait_until("r1 has its routes", || has_converged(&lab, &["eth12", "eth14"]));
    fail_and_mend_the_link_to_r2(&lab);
    if options.contains("bird") {
        wait_until("BIRD takes both equal ways", || lab.route("r1", 6).len() == 2);
    }
    assert_eq!(first.findings(), [] as [Value; 0]);

    let is_safe = || avoids_r2(&lab) && lab.route("r1", 2) == ["eth12"];
    lab.lie("shorten-by-one");
    wait_until("BIRD drops the way that was true until now", is_safe);
    let finding = first.wait_for("the lie is reported", |line| {
        assert!(is_safe());
        is_about(line, "refuted-route", lab.prefix(6))
    });
    assert_eq!(finding["router"], Value::Null, "r2 may only have passed it on");
    assert_eq!(finding["speakers"][0], lab.source("r2", 12));
    assert!(reasoning(&finding).contains("ran out at"));
    for lie in ["claim-attached --metric 2", "claim-attached"] {
        lab.lie(lie);
        keeps("the lie is out", A_FEW_UPDATES, is_safe);
    }
    assert!(lab.ping("h1", 6) && lab.ping("h1", 2));
    first.wait_for("the liar is named", |line| line["router"] == lab.source("r2", 12));
    assert_eq!(summary(&mut first)["findings"], 1);

    // The control, which also leaves a lie for the next guard to find in place.
    lab.lie("shorten-by-one");
    wait_until("the lie gets in with no guard", || lab.route("r1", 6) == ["eth12"]);
    let _second = guard(&lab, "");
    wait_until("the lie is driven out", || {
        assert!(!lab.route("r1", 6).is_empty(), "with no gap");
        is_safe()
    });
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_gets_the_true_routes_of_rip_and_no_lie() {
    lies_stay_out("--r1 frr");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_gets_the_true_routes_of_ripng_and_no_lie() {
    lies_stay_out("--r1 frr --ripng");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn bird_gets_the_true_routes_of_rip_and_no_lie() {
    lies_stay_out("--r1 bird");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn bird_gets_the_true_routes_of_ripng_and_no_lie() {
    lies_stay_out("--r1 bird --ripng");
}
