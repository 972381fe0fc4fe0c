//! What the command line says to a user who sets things up.

use std::path::Path;

use crate::common::{Run, truehop};

fn run(folder: &Path, words: &str) -> Run {
    Run::of(truehop().current_dir(folder).args(words.split_whitespace()))
}

#[test]
fn the_authority_adds_names_and_keeps_those_it_has() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(run(folder.path(), "ca keys s1 --collector hub").status, 0);
    let again = run(folder.path(), "ca keys s1 s2");
    assert!(again.stderr.contains("kept keys/s1.pem") && again.stderr.contains("made keys/s2.pem"));
    assert_eq!((again.status, again.stdout.as_str()), (0, ""));
}

#[test]
fn a_mistake_in_the_set_up_is_an_error_that_gives_no_secret_away() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), "ca keys s1 --collector hub --domain east");
    let (hub, s1) = ("collect --identity keys/hub.pem", "watch -i lo --identity keys/s1.pem");
    for (words, cause) in [
        ("collect --listen 127.0.0.1:0".to_owned(), "make one with `truehop ca`"),
        ("collect --listen 127.0.0.1:0 --identity keys/s1.pem".to_owned(), "not a collector's"),
        (
            "collect --listen 127.0.0.1:0 --identity keys/authority.key".to_owned(),
            "not an identity",
        ),
        (format!("{hub} --listen 127.0.0.1:0 --collector 127.0.0.1:1"), "not a sensor's"),
        (format!("{hub} --listen 127.0.0.1:0 --serve a*"), "is not a name"),
        (format!("{hub} --listen 127.0.0.1:0 --network a --network b"), "two network files"),
        (format!("{hub} --nats http://user:hunter2@127.0.0.1:1"), "nats://HOST:PORT"),
        (format!("{hub} --nats 127.0.0.1:1 --nats-credentials keys/s1.pem"), ".creds"),
        (format!("{s1} --domain west"), "for domain east, not west"),
        (format!("{s1} --collector 127.0.0.1"), "HOST:PORT"),
        ("ca keys hub".to_owned(), "there already, for the collector hub"),
    ] {
        let Run { status, stderr, .. } = run(folder.path(), &words);
        assert!(status == 2 && stderr.contains(cause), "{words}: {stderr}");
        assert!(!stderr.contains("hunter2") && !stderr.contains("PRIVATE"), "{words}: {stderr}");
    }
}
