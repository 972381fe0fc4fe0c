//! A true route gets in, whatever happens to the guard or to its probes.

use super::*;

/// Bursts of RIP packets from a port that routers ignore, for so many seconds.
const FLOOD: &str = "
import socket, sys, time
out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
entry = bytes([0, 2, 0, 0, 198, 18, 77, 0, 255, 255, 255, 0, 0, 0, 0, 0, 0, 0, 0, 16])
end = time.monotonic() + int(sys.argv[2])
while time.monotonic() < end:
    for _ in range(4000):
        out.sendto(bytes([2, 2, 0, 0]) + entry * 25, (sys.argv[1], 520))
    time.sleep(1.7)
";

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn updates_reach_the_router_when_the_guard_is_stopped_flooded_or_killed() {
    let lab = Lab::up("--r1 bird");
    let untouched = firewall(&lab, "r1");
    let has_routes = || has_converged(&lab, &["eth12", "eth14"]);
    let mut first = guard(&lab, "");
    wait_until("r1 has its routes", has_routes);

    first.signal("STOP");
    keeps("r1 has its routes while the guard is stopped", PAST_TIMEOUT, has_routes);
    first.signal("CONT");
    first.wait_for_note("stood still");

    let mut flood = lab.command("r2", "python3");
    flood.args(["-c", FLOOD, lab.address("r1", 12), &PAST_TIMEOUT.to_string()]);
    let mut flood = flood.spawn().expect("python3 is installed");
    keeps("r1 has its routes in a flood", PAST_TIMEOUT, has_routes);
    assert!(flood.wait().expect("it ends").success());
    first.wait_for_note("the queue is full");

    first.signal("KILL");
    keeps("r1 has its routes after the guard is killed", PAST_TIMEOUT, has_routes);
    assert_ne!(firewall(&lab, "r1"), untouched);
    assert_eq!(first.findings(), [] as [Value; 0]);

    // Where no probe is answered, and then where hardly any is.
    lab.sh("r1", "iptables -A INPUT -p icmp -m limit --limit 1/hour --limit-burst 1 -j ACCEPT; iptables -A INPUT -p icmp -j DROP");
    let mut second = guard(&lab, "");
    lab.cut(12);
    wait_until("r1 goes round the cut with no ICMP", || has_converged(&lab, &["eth14"]));
    lab.sh(
        "r1",
        "iptables -R INPUT 1 -p icmp -m limit --limit 20/minute --limit-burst 1 -j ACCEPT",
    );
    lab.mend(12);
    wait_until("r1 uses the link again with little ICMP", has_routes);

    // A lie that was refuted stays out when the replies dry up.
    lab.sh("r1", "iptables -F INPUT");
    lab.lie("claim-attached");
    second.wait_for("the lie is reported", |line| is_about(line, "refuted-route", lab.prefix(6)));
    wait_until("the lie is out", || avoids_r2(&lab));
    lab.sh("r1", "iptables -A INPUT -p icmp -j DROP");
    keeps("the lie is out", PAST_TIMEOUT, || avoids_r2(&lab) && has_routes());
    assert_eq!(summary(&mut second)["findings"], 1);
    assert!(!firewall(&lab, "r1").contains("truehop"));
    assert!(!firewall(&lab, "r1").contains("*security"));
}
