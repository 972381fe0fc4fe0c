//! Sensors beside real routers, each on one link, and their collector.

use crate::common::{strings, truehop};
use crate::lab::{Daemon, LINKS, Lab};

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn sensors_that_cannot_name_the_liar_do_so_together() {
    let (lab, keys) = (Lab::up(""), tempfile::tempdir().unwrap());
    let links = [&LINKS[..], &["eth3"]].concat();
    truehop()
        .arg("ca")
        .arg(keys.path())
        .args(&links)
        .args(["--collector", "hub"])
        .assert()
        .success();
    let start = |name: &str, words: &str, ready| {
        let (keys, network) = (keys.path().display(), lab.network_file());
        let words = format!("{words} --identity {keys}/{name}.pem --network {network}");
        Daemon::truehop(&lab, "sensor", &words, ready)
    };
    lab.sh("sensor", "ip link set lo up");
    let mut hub = start("hub", "collect --listen 127.0.0.1:5520", "collecting on");
    let watch = |link| format!("watch --interface {link} --collector 127.0.0.1:5520");
    let sensors: Vec<_> = links.iter().map(|link| start(link, &watch(link), "reporting")).collect();

    let lie = lab.lie("shorten-by-one");
    let named = hub.wait_for("the liar is named", |line| !line["router"].is_null());
    assert_eq!(named["router"], lie["router"]);
    assert_eq!(strings(&named["destinations"]), strings(&lie["prefixes"]));
    lab.truth();
    let resolved = hub.wait_for("it is resolved", |line| line["type"] == "resolved");
    assert_eq!((&resolved["id"], &resolved["router"]), (&named["id"], &lie["router"]));
    assert_eq!(hub.findings().len(), 1);
    assert!(strings(&resolved["sensors"]).len() > 1);
    let mut alone = sensors.iter().flat_map(Daemon::lines);
    assert!(alone.all(|line| line["router"].is_null()));
}
