//! An agent on loopback, and peers and routers that the tests play.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};

use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio_rustls::TlsStream;
use truehop_core::agent::{Question, Statement};
use truehop_core::next_hop::{Alarm, Hop};
use truehop_wire::agent::Message;

use super::handshake::PROTOCOL;
use super::*;
use crate::{Alert, Console};

/// The agent's AS, two peers, a witness, and an AS that it does not know.
const OURS: u32 = 1;
const PEER: u32 = 2;
const OTHER_PEER: u32 = 3;
const WITNESS: u32 = 4;
const STRANGER: u32 = 5;
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Default)]
struct Notes(Arc<Mutex<String>>);

impl Console for Notes {
    fn alert(&self, _: &Alert) {}
    fn note(&self, message: &str) {
        lock(&self.0).push_str(message);
    }
    fn warning(&self, message: &str) {
        self.note(message);
    }
    fn error(&self, message: &str) {
        self.note(message);
    }
}

struct Rig {
    folder: TempDir,
    shared: Arc<Shared>,
    notes: Notes,
    /// For BMP, flows and peers.
    places: Vec<SocketAddr>,
}

fn trust(kind: &str, asn: u32) -> String {
    format!("[[{kind}]]\nas = {asn}\ncertificate = '../{asn}/agent.pem'\n")
}

/// Makes the key if there is none. `rest` begins within the router's table.
fn configure(folder: &Path, asn: u32, rest: &str) -> Config {
    let loopback = Ipv4Addr::LOCALHOST.into();
    init(folder, Asn(asn), loopback, loopback).unwrap();
    let text = format!(
        "as = {asn}\nlisten = {{ bmp = '127.0.0.1:0', flows = '127.0.0.1:0', peers = '127.0.0.1:0' }}
         judgement = {{ settle = 0.001, patience = 1.5 }}\nlimits = {{ questions_per_second = 40 }}
         [[router]]\nname = 'edge'\nflow_delay = 0.001\n{rest}"
    );
    let file = folder.join("agent.toml");
    std::fs::write(&file, &text).unwrap();
    Settings::new(&file, truehop_wire::agent::read("test", text.as_bytes()).unwrap()).config
}

impl Rig {
    fn new(router: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let home = |asn: u32| folder.path().join(asn.to_string());
        for asn in [PEER, OTHER_PEER, WITNESS] {
            configure(&home(asn), asn, "addresses = '::1'");
        }
        let known = [trust("peer", PEER), trust("peer", OTHER_PEER), trust("witness", WITNESS)];
        let config =
            configure(&home(OURS), OURS, &format!("addresses = '{router}'\n{}", known.concat()));
        let notes = Notes::default();
        let station = Station::open("agent", crate::Settings::default(), Box::new(notes.clone()));
        let shared = Arc::new(Shared::new(&station.unwrap(), config).unwrap());
        shared.directory.load(&shared.config).unwrap();
        let places = shared.listen().unwrap();
        let places = places.split([' ', ',']).filter_map(|word| word.parse().ok()).collect();
        Self { folder, shared, notes, places }
    }

    fn home(&self, name: impl std::fmt::Display) -> PathBuf {
        self.folder.path().join(name.to_string())
    }

    /// The key of an AS, kept in a folder of this name.
    fn key(&self, name: impl std::fmt::Display, asn: u32) -> (OwnKey, Config) {
        let config = configure(
            &self.home(name),
            asn,
            &format!("addresses = '::1'\n{}", trust("peer", OURS)),
        );
        (OwnKey::load(Asn(asn), &config.key, &config.certificate).unwrap(), config)
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        let runtime = self.shared.station.runtime();
        runtime.block_on(async { tokio::time::timeout(PATIENCE, work).await }).unwrap()
    }

    fn connect_as(&self, name: impl std::fmt::Display, asn: u32) -> Result<Session<'_>> {
        let ((key, config), directory) = (self.key(name, asn), Arc::<Directory>::default());
        directory.load(&config).unwrap();
        let handshaker = Handshaker::new(&key, directory).unwrap();
        let stream = self.wait(async {
            let tcp = tokio::net::TcpStream::connect(self.places[2]).await.unwrap();
            handshaker.shake(tcp, true).await
        });
        let mut session = Session { rig: self, stream: stream?.0 };
        self.wait(PROTOCOL.receive::<Message>(&mut session.stream))?;
        session.send(&Message::Keepalive);
        Ok(session)
    }

    fn connect(&self, asn: u32) -> Session<'_> {
        let session = self.connect_as(asn, asn).unwrap();
        until(|| self.shared.directory.roll().peers[&Asn(asn)].is_connected());
        session
    }

    fn counter(&self, name: &str) -> u64 {
        lock(&self.shared.counters).get(name).copied().unwrap_or(0)
    }

    fn wait_for_note(&self, part: &str) {
        until(|| lock(&self.notes.0).contains(part));
    }

    /// Opens a BMP session in which `PEER` announces 192.0.2.0/24 by way of `WITNESS`.
    fn announce(&self) -> TcpStream {
        let [peer, witness] = [PEER, WITNESS].map(u32::to_be_bytes);
        let header = [&[0; 22][..], &[192, 0, 2, 2], &peer, &[0; 12]].concat();
        let path = [&[0x40, 2, 10, 2, 2][..], &peer, &witness].concat();
        let update = [&[0xff; 16][..], &[0, 40, 2, 0, 0, 0, 13], &path, &[24, 192, 0, 2]].concat();
        let mut router = TcpStream::connect(self.places[0]).unwrap();
        router.write_all(&[&[3, 0, 0, 0, 88, 0][..], &header, &update].concat()).unwrap();
        router
    }

    /// Asks as the operator, while `answer` plays the peer. Returns how the announced hop stands.
    fn ask(&self, peer: &mut Session, answer: impl FnOnce(Question) -> Message) -> CheckedHop {
        std::thread::scope(|scope| {
            let asking = scope.spawn(|| ask(&self.shared.config, "192.0.2.0/24".parse().unwrap()));
            let [_, Message::Question { question, .. }] = [peer.next(), peer.next()] else {
                panic!()
            };
            peer.send(&answer(question));
            asking.join().unwrap().unwrap().remove(0).hops.remove(1)
        })
    }

    fn with_route() -> (Self, TcpStream) {
        let rig = Self::new("127.0.0.1");
        let router = rig.announce();
        until(|| rig.counter("routes") == 1);
        std::thread::sleep(Duration::from_millis(10));
        (rig, router)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.shared.station.close();
    }
}

struct Session<'a> {
    rig: &'a Rig,
    stream: TlsStream<tokio::net::TcpStream>,
}

impl Session<'_> {
    fn send(&mut self, message: &Message) {
        self.rig.wait(PROTOCOL.send(&mut self.stream, message)).unwrap();
    }

    fn try_next(&mut self) -> Result<Message> {
        loop {
            match self.rig.wait(PROTOCOL.receive(&mut self.stream))? {
                Message::Keepalive => {}
                message => return Ok(message),
            }
        }
    }

    fn next(&mut self) -> Message {
        self.try_next().unwrap()
    }

    fn is_answered(&mut self, nonce: u64) -> bool {
        self.send(&Message::Question { question: question(nonce, OURS), hops_left: 0 });
        matches!(self.try_next(), Ok(Message::Answer(answer)) if answer.question.nonce == nonce)
    }
}

fn question(nonce: u64, to: u32) -> Question {
    let (prefix, hop) = ("192.0.2.0/24".parse().unwrap(), Hop::new(Asn(9), Asn(to)));
    let (asked, age) = (clock::now(), Duration::from_secs(1));
    Question { asker: Asn(8), nonce, asked, prefix, hop, packets: 1, oldest: age, newest: age }
}

#[track_caller]
fn until(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn only_a_peer_with_the_certificate_that_is_named_for_its_as_may_connect() {
    let rig = Rig::new("127.0.0.1");
    assert!(rig.connect(PEER).is_answered(1));
    let refusal = handshake::explain_refusal(rig.connect_as("forger", PEER).err().unwrap());
    assert_eq!(refusal.to_string(), "it does not trust our certificate");
    rig.wait_for_note("it claims to be AS2, but sha256:");
    for asn in [STRANGER, WITNESS] {
        assert!(rig.connect_as(asn, asn).is_err());
    }
    until(|| rig.counter("connections_refused") == 3);
}

#[test]
fn a_certificate_counts_only_for_the_as_that_it_names() {
    let rig = Rig::new("127.0.0.1");
    let reload = |trusted: &str| {
        configure(
            &rig.home(OURS),
            OURS,
            &format!("addresses = '::1'\n[[peer]]\nas = 3\n{trusted}"),
        );
        rig.shared.reload(&rig.home(OURS).join("agent.toml"))
    };
    let error = reload("certificate = '../2/agent.pem'").unwrap_err().to_string();
    assert!(error.ends_with("is a certificate of AS2, not of AS3"), "{error}");
    let mut session = rig.connect(PEER);
    assert!(session.is_answered(1));

    reload(&format!("fingerprint = '{}'", rig.key(PEER, PEER).0.fingerprint())).unwrap();
    assert!(session.try_next().is_err());
    assert!(rig.connect_as(PEER, PEER).is_err());
}

#[test]
fn an_agent_that_answers_in_anothers_place_is_left() {
    let rig = Rig::new("127.0.0.1");
    let address = format!("address = '{}'\n", rig.places[2]);
    let rest = ["addresses = '::1'\n", &trust("peer", OURS), &trust("peer", OTHER_PEER), &address];
    let config = configure(&rig.home(PEER), PEER, &rest.concat());
    let dialler = Arc::new(Shared::new(&rig.shared.station, config).unwrap());
    dialler.dial(dialler.directory.load(&dialler.config).unwrap());
    let peer = &dialler.directory.roll().peers[&Asn(OTHER_PEER)];
    until(|| lock(&peer.trouble).as_ref().is_some_and(|why| why.ends_with("is the agent of AS1")));
    assert!(!peer.is_connected());
}

#[test]
fn a_signed_alarm_counts_and_its_replay_does_not() {
    let (rig, _router) = Rig::with_route();
    let (mut peer, key) = (rig.connect(PEER), rig.key(PEER, PEER).0);
    let mut kept = None;
    let first = rig.ask(&mut peer, |question| {
        let alarm = key.sign(question, Statement::Alarm(Alarm::NotMyNextHop)).unwrap();
        Message::Answer(kept.insert(alarm).clone())
    });
    assert!(first.is_contradicted(), "{first:?}");
    assert_eq!(rig.ask(&mut peer, |_| Message::Answer(kept.unwrap())).standing, "unverified");
    rig.wait_for_note("refused an answer from AS2: it answers no question that is open");
}

#[test]
fn an_alarm_that_its_witness_did_not_sign_is_refused() {
    let (rig, _router) = Rig::with_route();
    let (peer, key) = (rig.connect(PEER), rig.key(WITNESS, WITNESS).0);
    let question = question(1, WITNESS);
    let genuine = key.sign(question, Statement::Receives).unwrap();
    let keyring = &rig.shared.directory.roll().keyring;
    keyring.verify(&genuine).unwrap();
    let refusal = |forge: &dyn Fn(&mut truehop_wire::agent::SignedAnswer)| {
        let mut answer = genuine.clone();
        forge(&mut answer);
        keyring.verify(&answer).unwrap_err().to_string()
    };
    assert_eq!(refusal(&|it| it.statement = Statement::Trickle), "AS4 did not sign it");
    assert_eq!(refusal(&|it| it.question.nonce = 2), "AS4 did not sign it");
    assert_eq!(refusal(&|it| it.witness = Asn(PEER)), "it claims to be AS2, with AS4's key");

    let impostor = rig.key("forger", PEER).0;
    let alarm = |it| impostor.sign(it, Statement::Alarm(Alarm::NotMyNextHop)).unwrap();
    assert_eq!(rig.ask(&mut { peer }, |it| Message::Answer(alarm(it))).standing, "unverified");
    until(|| rig.counter("answers_refused") == 1);
}

#[test]
fn an_alarm_of_an_unknown_as_is_shown_but_not_believed() {
    let (rig, _router) = Rig::with_route();
    let key = rig.key(STRANGER, STRANGER).0;
    let alarm = |it| key.sign(it, Statement::Alarm(Alarm::TrafficElsewhere)).unwrap();
    let hop = rig.ask(&mut rig.connect(PEER), |it| Message::Answer(alarm(it)));
    assert_eq!(
        (&hop.reason[..], &hop.unheeded[..]),
        ("no answer came from AS4", &[Asn(STRANGER)][..])
    );
}

#[test]
fn an_answer_goes_back_to_every_peer_that_handed_the_question_over() {
    let rig = Rig::new("127.0.0.1");
    let (mut first, mut second) = (rig.connect(PEER), rig.connect(OTHER_PEER));
    let question = question(1, OURS);
    first.send(&Message::Question { question, hops_left: 3 });
    assert_eq!(second.next(), Message::Question { question, hops_left: 2 });
    let ours = first.next();
    let far = rig.key(STRANGER, STRANGER).0.sign(question, Statement::Unverified).unwrap();
    second.send(&Message::Answer(far.clone()));
    assert_eq!(first.next(), Message::Answer(far));
    second.send(&Message::Question { question, hops_left: 1 });
    assert_eq!(second.next(), ours);
}

#[test]
fn a_peer_that_floods_waits_while_another_is_answered() {
    const FLOOD: u64 = 200;
    let rig = Rig::new("127.0.0.1");
    let (mut flooder, mut other) = (rig.connect(PEER), rig.connect(OTHER_PEER));
    for nonce in 0..FLOOD {
        flooder.send(&Message::Question { question: question(nonce, OURS), hops_left: 0 });
    }
    until(|| rig.counter("peer_pauses") > 0);
    assert!(other.is_answered(FLOOD));
    assert!(rig.counter("questions_heard") < FLOOD);
}

#[test]
fn a_malformed_message_costs_only_its_own_session() {
    let rig = Rig::new("127.0.0.1");
    let mut bystander = rig.connect(OTHER_PEER);
    let wrong: [&[u8]; 3] = [b"\x01\0\0\0\x02{]", b"\x01\xff\xff\xff\xff", b"\x02\0\0\0\0"];
    for (nonce, bytes) in (0..).zip(wrong) {
        let mut session = rig.connect(PEER);
        rig.wait(session.stream.write_all(bytes)).unwrap();
        assert!(session.try_next().is_err());
        assert!(bystander.is_answered(nonce));
    }
}

#[test]
fn a_malformed_bmp_message_ends_its_session_and_takes_its_routes() {
    let (rig, mut router) = Rig::with_route();
    router.write_all(&[3, 0, 0, 0, 7, 0, 0]).unwrap();
    until(|| lock(&rig.shared.bmp_sessions[0].state).ended.is_some());
    Reporter::new().report(&rig.shared);
    rig.wait_for_note("edge's BMP session has ended: a message is damaged");
    let error = ask(&rig.shared.config, "192.0.2.0/24".parse().unwrap()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "there is no route to 192.0.2.0/24 among those that BMP has brought"
    );
    let _again = rig.announce();
    until(|| rig.counter("routes") == 2);
}

#[test]
fn bmp_and_flows_are_taken_only_from_the_routers() {
    let netflow = [&[0, 5, 0, 1][..], &[0; 68]].concat();
    for (router, refused, taken) in [("127.0.0.1", 0, 1), ("127.0.0.2", 2, 0)] {
        let rig = Rig::new(router);
        let mut session = rig.announce();
        UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&netflow, rig.places[1]).unwrap();
        let counts = || ["exports_refused", "routes", "flows"].map(|name| rig.counter(name));
        until(|| counts() == [refused, taken, taken]);
        assert!(refused == 0 || !session.read(&mut [0]).is_ok_and(|length| length > 0));
    }
}

#[test]
fn a_starting_configuration_is_valid_and_a_second_start_keeps_the_key() {
    let (folder, station) = (tempfile::tempdir().unwrap(), "2001:db8::9".parse().unwrap());
    let start = |asn| init(folder.path(), Asn(asn), station, station);
    let (first, second) = (start(OURS).unwrap(), start(OURS).unwrap());
    assert_eq!((first.made.len(), second.made.len()), (3, 0));
    assert_eq!(first.fingerprint, second.fingerprint);
    assert!(start(PEER).is_err());
    let text = std::fs::read(folder.path().join("agent.toml")).unwrap();
    assert_eq!(truehop_wire::agent::read("start", &text).unwrap().bmp_listeners[0].ip(), station);
}
