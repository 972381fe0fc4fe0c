//! A router accepts a packet that the guard has mended and signed again.

use std::io::Write;

use tempfile::NamedTempFile;

use super::*;

fn file_of(keys: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file");
    file.write_all(keys.as_bytes()).expect("it can be written");
    file
}

/// Every update of r2's holds the lie, so its true route lasts only if mended ones are accepted.
fn mended_updates_are_accepted(lab: &Lab) {
    wait_until("the lie is out", || avoids_r2(lab) && lab.route("r1", 2) == ["eth12"]);
    keeps("the lie is out and the truth in", PAST_TIMEOUT, || {
        avoids_r2(lab) && lab.route("r1", 2) == ["eth12"]
    });
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_accepts_md5_that_is_signed_again_and_gets_the_lie_if_there_is_no_key() {
    let lab = Lab::up("--md5 --r1 frr");
    let mut keyless = guard(&lab, "");
    lab.lie("shorten-by-one");
    let finding = keyless
        .wait_for("the lie is reported", |line| is_about(line, "refuted-route", lab.prefix(6)));
    assert!(reasoning(&finding).contains("no key"), "{finding}");
    assert_eq!(lab.route("r1", 6), ["eth12"]);
    keyless.stop();

    let keys = file_of(&format!("key 1 md5 {}\n", lab.md5_key()));
    let mut guard = guard(&lab, &format!("--keys {}", keys.path().display()));
    // Unsigned forgeries in the name of the honest neighbour change nothing.
    lab.lie("forged-shortcut --router r4 --link 14 --about 5");
    mended_updates_are_accepted(&lab);
    let summary = summary(&mut guard);
    assert!(guard.findings().iter().all(|finding| finding["speakers"][0] == lab.source("r2", 12)));
    assert_eq!(summary["skipped"], 0);
    assert!(!format!("{:?}{:?}", guard.lines(), guard.notes()).contains(lab.md5_key()));
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn bird_accepts_md5_and_each_sha_that_is_signed_again() {
    let lab = Lab::up("--md5 --r1 bird");
    let hashes = ["sha1", "sha256", "sha384", "sha512"];
    let names = hashes.map(|hash| format!("hmac-{hash}"));
    let lines = names
        .iter()
        .map(String::as_str)
        .chain(["md5"])
        .map(|name| format!("key 1 {name} {}\n", lab.md5_key()));
    let keys = file_of(&lines.collect::<String>());
    let mut guard = guard(&lab, &format!("--keys {}", keys.path().display()));
    lab.lie("shorten-by-one");
    mended_updates_are_accepted(&lab);

    for hash in hashes {
        // A new tag shows that r1 has accepted an update since the change.
        let tag = hash.trim_start_matches("sha");
        let algorithm = format!("/\"eth12\"/,/^  }}/s/algorithm [a-z0-9 ]*/algorithm hmac {hash}/");
        edit_bird(&lab, "r1", &algorithm);
        edit_bird(
            &lab,
            "r2",
            &format!(
                "{algorithm}; s/^ *\\(rip_tag = [0-9]*; \\)*accept;/rip_tag = {tag}; accept;/"
            ),
        );
        let control = std::path::Path::new(lab.network_file()).with_file_name("r1/bird.ctl");
        let show = format!("birdc -s {} show route all {}", control.display(), lab.prefix(2));
        let shown = format!("RIP.tag: {:04x}", tag.parse::<u16>().expect("a number"));
        wait_until(hash, || lab.sh("r1", &show).contains(&shown));
        keeps("the lie is out", 3, || avoids_r2(&lab));
    }
    keeps("the truth is in", PAST_TIMEOUT, || lab.route("r1", 2) == ["eth12"]);
    assert_eq!(summary(&mut guard)["skipped"], 0);
}
