//! Two sensors on loopback. The test plays the path between them.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use truehop_core::inquiry::Answer;
use truehop_core::network::Sensor;
use truehop_core::{Mac, Timestamp};
use truehop_wire::question::Datagram;

use super::desk::{Call, Desk, Reply};
use super::exchange::Exchange;
use super::key::Key;
use super::lock;
use super::peer::Peer;
use crate::clock;
use crate::tls::tests::Office;
use crate::tls::{Identity, Role};

const FAR: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

/// A question as it arrives, after two routers.
fn question(key: &Key, serial: u64) -> Datagram {
    let end = |ip: IpAddr| (Mac([2; 6]), SocketAddr::new(ip, 1));
    let mut question = Datagram::question(end([192, 0, 2, 1].into()), end(FAR), key.id, serial);
    question.hop_limit -= 2;
    question
}

/// The exchange of `far`, which knows a sensor `near`, and the asker's view of it.
async fn pair(asker: &Identity, far: &Identity) -> (Arc<Peer>, Arc<Exchange>) {
    let listener = TcpListener::bind((FAR, 0)).await.unwrap();
    let mut entry = Sensor::new("far", vec![FAR]);
    entry.port = listener.local_addr().unwrap().port();
    let [asker, far] = [asker, far].map(|it| Arc::new(Exchange::new(it, "default").unwrap()));
    asker.set_peers([entry].iter()).unwrap();
    far.set_peers([Sensor::new("near", vec![FAR])].iter()).unwrap();
    tokio::spawn(Arc::clone(&far).take_calls(listener));
    (asker.peer("far").unwrap(), far)
}

#[tokio::test]
async fn the_answer_comes_by_the_path_or_else_by_a_call() {
    let office = Office::new();
    let (peer, far) = pair(&office.sensor("near"), &office.sensor("far")).await;
    let ask = async |goes: bool, returns: bool| {
        let path = |key: &Key, serial| {
            let (question, mut desk) = (question(key, serial), lock(&far.desk));
            let deliver =
                || desk.on_question(clock::now(), (&question, &key.seal(&question)), || true);
            if let Some((answer, seal)) = goes.then(deliver).flatten().filter(|_| returns) {
                peer.on_answer(&answer, &seal);
            }
            Ok(())
        };
        peer.ask(FAR, path).await.unwrap()
    };
    let answers = tokio::join!(ask(true, true), ask(true, false), ask(false, false));
    let arrived = Answer::Arrived { routers: 2 };
    assert_eq!(answers, (arrived.clone(), arrived, Answer::Missed { hears_routers: false }));
}

#[tokio::test]
async fn an_answer_under_another_key_is_not_believed() {
    let office = Office::new();
    let (peer, _far) = pair(&office.sensor("near"), &office.sensor("far")).await;
    let forge = |key: &Key, serial| {
        let answer = question(key, serial).answer();
        peer.on_answer(&answer, &Key::draw()?.seal(&answer));
        Ok(())
    };
    assert_eq!(peer.ask(FAR, forge).await.unwrap(), Answer::Missed { hears_routers: false });
}

#[tokio::test]
async fn no_question_goes_to_or_from_the_wrong_sensor() {
    let (office, other) = (Office::new(), Office::new());
    let bound = Office::new();
    let pairs = [
        (other.sensor("near"), office.sensor("far")),
        (office.sensor("near"), office.sensor("third")),
        (office.sensor("unlisted"), office.sensor("far")),
        (other.sensor("near"), other.collector("far")),
        (bound.issue("near", Role::Sensor, Some("elsewhere")), bound.sensor("far")),
    ];
    for (asker, far) in pairs {
        let (peer, _far) = pair(&asker, &far).await;
        assert!(peer.ask(FAR, |_, _| panic!("it was asked")).await.is_err());
    }
}

#[tokio::test]
async fn a_caller_that_does_not_prove_its_name_is_refused_and_counted() {
    let office = Office::new();
    let (peer, far) = pair(&office.sensor("near"), &office.sensor("far")).await;
    let mut stream = TcpStream::connect((FAR, peer.sensor.port)).await.unwrap();
    stream.write_all(b"\x01\x00\x00\x00\x02{}").await.unwrap();
    let mut reply = Vec::new();
    let _ = stream.read_to_end(&mut reply).await;
    assert!(!reply.contains(&b'{'));
    assert_eq!(far.calls_refused.load(Ordering::Relaxed), 1);
}

/// A desk that has been told a key, of which ten questions are spent.
fn desk() -> (Desk, Key) {
    let (mut desk, key) = (Desk::default(), Key::draw().unwrap());
    assert_eq!(fate(&mut desk, &key, 9), Reply::Unknown);
    (desk, key)
}

fn fate(desk: &mut Desk, key: &Key, serial: u64) -> Reply {
    let call = Call { key: key.clone(), next_serial: 10, about: Some((serial, FAR)) };
    desk.on_call(Timestamp::default(), "near", &call)
}

fn is_answered(desk: &mut Desk, key: &Key, serial: u64, is_right_interface: bool) -> bool {
    let question = question(key, serial);
    let sealed = (&question, &key.seal(&question));
    desk.on_question(Timestamp::default(), sealed, || is_right_interface).is_some()
}

#[test]
fn a_question_counts_once_and_only_on_its_own_subnet() {
    let (mut desk, key) = desk();
    assert!(!is_answered(&mut desk, &key, 9, true), "from before the start");
    assert!(!is_answered(&mut desk, &key, 10, false));
    assert_eq!(fate(&mut desk, &key, 10), Reply::Strayed);
    assert!(is_answered(&mut desk, &key, 10, true));
    assert!(!is_answered(&mut desk, &key, 10, true), "a replay");
    assert_eq!(fate(&mut desk, &key, 10), Reply::Arrived { routers: 2 });
}

#[test]
fn a_question_cannot_be_sent_on_to_another_address() {
    let (mut desk, key) = desk();
    let mut question = question(&key, 10);
    let seal = key.seal(&question);
    question.destination.set_ip([192, 0, 2, 2].into());
    assert!(desk.on_question(Timestamp::default(), (&question, &seal), || true).is_none());
}

#[test]
fn one_asker_gets_only_so_many_answers_at_once() {
    let (mut desk, key) = desk();
    let answered = (10..1000).filter(|&serial| is_answered(&mut desk, &key, serial, true));
    assert_eq!(answered.count(), 49);
    assert_eq!(fate(&mut desk, &key, 999), Reply::Busy);
}
