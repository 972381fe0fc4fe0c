use std::fs;
use std::sync::Arc;

use rustls::ClientConfig;
use tempfile::TempDir;
use tokio::io::duplex;
use tokio_rustls::TlsConnector;

use super::endpoint::AnyAddress;
use super::*;
use crate::crypto;
use crate::error::Result;

const PROTOCOL: Protocol = Protocol { name: "test", version: 1, longest: 20 };

/// An authority in a temporary folder.
pub(crate) struct Office(Authority, TempDir);

impl Office {
    pub(crate) fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self(Authority::open(folder.path()).unwrap(), folder)
    }

    pub(crate) fn sensor(&self, name: &str) -> Identity {
        self.issue(name, Role::Sensor, None)
    }

    pub(crate) fn collector(&self, name: &str) -> Identity {
        self.issue(name, Role::Collector, None)
    }

    pub(crate) fn path_of(&self, name: &str) -> std::path::PathBuf {
        self.0.path_of(name)
    }

    pub(crate) fn issue(&self, name: &str, role: Role, domain: Option<&str>) -> Identity {
        self.0.issue(name, role, domain).unwrap();
        Identity::load(&self.0.path_of(name)).unwrap()
    }
}

fn outcome<S>(result: Result<(S, Peer)>) -> String {
    result.map_or_else(|error| error.to_string(), |(_, peer)| peer.name)
}

/// What a sensor and its collector each make of the other.
async fn meet(client: &Identity, server: &Identity) -> (String, String) {
    let (near, far) = duplex(1 << 16);
    let [client, server] = [client, server].map(|it| Endpoint::new(it, PROTOCOL).unwrap());
    let (client, server) =
        tokio::join!(client.connect(near, Role::Collector), server.accept(far, Role::Sensor));
    (outcome(client), outcome(server))
}

#[tokio::test]
async fn peers_know_each_other_by_name() {
    let office = Office::new();
    let names = meet(&office.sensor("s1"), &office.collector("hub")).await;
    assert_eq!(names, ("hub".to_owned(), "s1".to_owned()));
}

#[tokio::test]
async fn a_sensor_cannot_act_as_a_collector() {
    let office = Office::new();
    let (seen, _) = meet(&office.sensor("s1"), &office.sensor("s2")).await;
    assert_eq!(seen, "s2 has a sensor's certificate, not a collector's");
}

#[tokio::test]
async fn each_end_refuses_another_authority() {
    let (ours, theirs) = (Office::new(), Office::new());
    let (seen, _) = meet(&ours.sensor("s1"), &theirs.collector("hub")).await;
    assert_eq!(seen, "its certificate is from another authority");

    let mut intruder = theirs.sensor("s1");
    intruder.roots = ours.sensor("s1").roots;
    let (_, seen) = meet(&intruder, &ours.collector("hub")).await;
    assert_eq!(seen, "its certificate is from another authority");
}

#[tokio::test]
async fn a_client_without_a_certificate_is_refused() {
    let office = Office::new();
    let config = ClientConfig::builder_with_provider(crypto::provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(AnyAddress(office.sensor("s1"))))
        .with_no_client_auth();
    let server = Endpoint::new(&office.collector("hub"), PROTOCOL).unwrap();
    let (near, far) = duplex(1 << 16);
    let client = TlsConnector::from(Arc::new(config)).connect("hub".try_into().unwrap(), near);
    let (_client, server) = tokio::join!(client, server.accept(far, Role::Sensor));
    assert_eq!(outcome(server), "it has no certificate");
}

#[tokio::test]
async fn a_certificate_is_no_good_without_its_key() {
    let office = Office::new();
    let mut thief = office.sensor("s2");
    Arc::make_mut(&mut thief.key).cert.clone_from(&office.sensor("s1").key.cert);
    let (_, seen) = meet(&thief, &office.collector("hub")).await;
    assert_eq!(seen, "its certificate or its key is forged");
}

#[test]
fn a_signature_holds_for_one_author_purpose_and_message() {
    let office = Office::new();
    let (s1, s2, hub) = (office.sensor("s1"), office.sensor("s2"), office.collector("hub"));
    let signature = s1.sign("report", b"text").unwrap();
    let author = |identity: &Identity| hub.vouch_for(identity.certificate()).unwrap();
    assert!(author(&s1).verify("report", b"text", &signature).is_ok());
    assert!(author(&s1).verify("report", b"other", &signature).is_err());
    assert!(author(&s1).verify("alarm", b"text", &signature).is_err());
    assert!(author(&s2).verify("report", b"text", &signature).is_err());
    assert!(hub.vouch_for(Office::new().sensor("s1").certificate()).is_err());
}

#[tokio::test]
async fn messages_are_bounded_and_versioned() {
    let read = async |bytes: &[u8]| {
        PROTOCOL.receive::<String>(&mut { bytes }).await.unwrap_or_else(|error| error.to_string())
    };
    let mut sent = Vec::new();
    PROTOCOL.send(&mut sent, &"hi").await.unwrap();
    assert_eq!(sent, b"\x01\0\0\0\x04\"hi\"");
    assert_eq!(read(&sent).await, "hi");
    assert_eq!(read(&sent[..7]).await, "a message is not as long as it says");
    assert_eq!(read(b"\x02\0\0\0\x04\"hi\"").await, "it speaks version 2 of test, not 1");
    assert_eq!(read(b"\x01\0\0\0\x15").await, "a message has 21 bytes, of 20 allowed");
    assert!(PROTOCOL.encode(&"x".repeat(19)).is_err());
}

#[test]
fn a_key_is_never_replaced() {
    let office = Office::new();
    office.sensor("s1");
    let before = fs::read(office.0.path_of("s1")).unwrap();
    let again = Authority::open(office.1.path()).unwrap();
    assert!(!again.issue("s1", Role::Sensor, None).unwrap());
    assert!(again.issue("s1", Role::Collector, None).is_err());
    assert_eq!(fs::read(office.0.path_of("s1")).unwrap(), before);

    assert!(again.issue("s2", Role::Sensor, None).unwrap());
    assert!(office.sensor("s1").vouch_for(office.sensor("s2").certificate()).is_ok());
}

#[test]
fn a_lost_authority_is_not_silently_made_anew() {
    let office = Office::new();
    office.sensor("s1");
    fs::remove_file(office.1.path().join("authority.key")).unwrap();
    assert!(Authority::open(office.1.path()).is_err());
}

#[cfg(unix)]
#[test]
fn only_their_owner_can_read_keys() {
    use std::os::unix::fs::PermissionsExt;
    let office = Office::new();
    office.sensor("s1");
    let files = fs::read_dir(office.1.path()).unwrap();
    let modes: Vec<_> =
        files.map(|file| file.unwrap().metadata().unwrap().permissions().mode() & 0o777).collect();
    assert_eq!(modes, [0o600, 0o600]);
}

#[test]
fn a_name_cannot_leave_the_folder() {
    let office = Office::new();
    for name in ["../s1", "", ".s1", "a b", "a/b", "a*"] {
        assert!(office.0.issue(name, Role::Sensor, None).is_err(), "{name}");
    }
}
