//! What other daemons send: a sensor's reports and frames, its questions, and an agent's messages.
//! An agent's configuration comes first, if there is one.

use std::sync::LazyLock;
use std::time::Duration;

use truehop_core::agent::{Agent, Disclosure, Question, Statement};
use truehop_core::bgp::{Feed, Route, Update};
use truehop_core::finding::Finding;
use truehop_core::joint::{self, Relayed, View};
use truehop_core::rip::Direction;
use truehop_core::{Asn, Audit, Mac, Timestamp};
use truehop_wire::agent::{self, Config, Message, SignedAnswer, signed_text};
use truehop_wire::capture::{Arrival, Captures, Decoder};
use truehop_wire::{network, question};

use super::craft::{behind, ethernet, over_ipv4, over_ipv6, password, ripng_response, route};
use super::{GAP, file};

const NOW: Timestamp = Timestamp::from_unix_nanos(1_700_000_000_000_000_000);
const QUESTION: &str = r#"{"asker":64503,"nonce":"00112233445566ff","asked":"2023-11-14T22:13:20Z",
"prefix":"192.0.2.0/24","hop":[64500,64501],"packets":30000,"oldest_ms":570000,"newest_ms":180000}"#;

static CONFIG: LazyLock<Vec<u8>> =
    LazyLock::new(|| file("crates/truehop-wire/src/agent/version-1.toml"));
static USUAL: LazyLock<Config> = LazyLock::new(|| agent::read("usual", &CONFIG).unwrap());

pub fn seeds() -> Vec<Vec<u8>> {
    let asks =
        |question: &str| format!(r#"{{"type":"question","question":{question},"hops_left":3}}"#);
    let answer = format!(
        r#"{{"type":"answer","question":{QUESTION},"witness":64501,"says":"uses",
        "next_hops":[64502],"certificate":"3082","signature":"3045"}}"#
    );
    let end = |last: u8| (Mac([2, 0, 0, 0, 0, last]), ([192, 0, 2, last], 5521).into());
    let asked = question::Datagram::question(end(1), end(2), 7, 1);
    let with_password = behind("0202 0000", &[password("secret"), route()].concat());
    let frames = [
        ethernet("0800", &over_ipv4(&with_password)),
        ethernet("86dd", &over_ipv6(&ripng_response())),
    ];
    vec![
        [CONFIG.clone(), asks(QUESTION).into()].join(GAP),
        asks(&QUESTION.replace("[64500,64501]", "[64501,64500]")).into(),
        answer.into(),
        asked.to_frame(&[7; 32]).unwrap(),
        frames.join(GAP),
        ["shorten-by-one", "shorten-by-one", "inflate"].map(report).join(GAP),
    ]
}

/// What a sensor reports of a recording.
fn report(lab: &str) -> Vec<u8> {
    let read = |name| file(&format!("examples/labs/{lab}/{name}"));
    let mut audit = Audit::with_network(network::read(lab, &read("network.toml")).unwrap());
    let mut captures = Captures::new(vec![super::input(&read("monitor.pcap")).unwrap()]).unwrap();
    while let Some(packet) = captures.next_packet().unwrap() {
        audit.observe(packet);
    }
    serde_json::to_vec(&audit.finish().findings.first()).unwrap()
}

pub fn run(bytes: &[u8]) -> bool {
    let parts = super::parts(bytes);
    [to_agent(&parts), to_sensor(&parts), reports(&parts), frames(&parts)].contains(&true)
}

fn to_agent(parts: &[&[u8]]) -> bool {
    let config = agent::read("input", parts[0]).ok();
    let messages: Vec<Message> =
        parts.iter().filter_map(|part| serde_json::from_slice(part).ok()).collect();
    if config.is_none() && messages.is_empty() {
        return false;
    }
    let mut agent = Agent::new(config.as_ref().unwrap_or(&USUAL).settings.clone(), NOW);
    let asked = ask_about_a_route(&mut agent);
    for message in messages {
        let written = serde_json::to_vec(&message).unwrap();
        assert_eq!(
            serde_json::to_vec(&serde_json::from_slice::<Message>(&written).unwrap()).unwrap(),
            written
        );
        match message {
            Message::Question { question, hops_left } => {
                agent.on_question(NOW, &question, hops_left, Disclosure::Everything);
            }
            Message::Answer(SignedAnswer { question, witness, statement, .. }) => {
                signed_text(witness, &question, &statement);
                hear(&mut agent, witness, &statement, asked.iter().chain([&question]));
            }
            _ => {}
        }
    }
    agent.tick(NOW + Duration::from_secs(3600), 10, || 2);
    drop((agent.collect(1), agent.findings(), agent.blind_spots(NOW)));
    true
}

fn ask_about_a_route(agent: &mut Agent) -> Vec<Question> {
    let (prefix, start) = ("192.0.2.0/24".parse().unwrap(), NOW - Duration::from_secs(3600));
    let mut update = Update::default();
    update.path = [64501, 64502, 64510].map(Asn).into_iter().collect();
    update.announced.push(Route::new(prefix, 0));
    let mut feed = Feed::new([198, 51, 100, 7].into(), Asn(64501));
    feed.instance = USUAL.settings.routers[0].instance;
    agent.on_router_up(start, 0);
    agent.on_update(start, 0, feed, &update);
    agent.ask(NOW, prefix, || 1).dispatches.iter().map(|dispatch| dispatch.question).collect()
}

/// A peer has seen our questions, and so can answer each.
fn hear<'a>(
    agent: &mut Agent,
    witness: Asn,
    statement: &Statement,
    questions: impl Iterator<Item = &'a Question>,
) {
    for question in questions {
        _ = agent.on_answer(NOW, witness, question, statement.clone());
    }
}

fn to_sensor(parts: &[&[u8]]) -> bool {
    let Some((asked, seal)) = question::Datagram::from_frame(parts[0]) else { return false };
    let answer = asked.answer();
    drop(asked.sealed_bytes());
    if let Some(frame) = answer.to_frame(&seal) {
        assert_eq!(question::Datagram::from_frame(&frame), Some((answer, seal)));
    }
    true
}

fn reports(parts: &[&[u8]]) -> bool {
    let findings: Vec<Finding> =
        parts.iter().filter_map(|part| serde_json::from_slice(part).ok()).collect();
    let findings: Vec<&Finding> = findings.iter().collect();
    let (reports, hints) = findings.split_at(findings.len().min(2));
    for (reports, hints) in [(reports, hints), (&findings, &[])] {
        let joined = joint::join(reports, hints);
        assert_eq!(joined.iter().map(|cause| cause.reports.len()).sum::<usize>(), reports.len());
    }
    !findings.is_empty()
}

fn frames(parts: &[&[u8]]) -> bool {
    let (mut decoder, mut relayed) = (Decoder::default(), Relayed::default());
    let mut time = NOW - Duration::from_secs(500);
    (relayed.span, relayed.sent, relayed.sent_between) = ((time, NOW), NOW, (NOW, NOW));
    for (frame, part) in (1..).zip(parts) {
        time = time + Duration::from_secs(30);
        let arrival =
            Arrival { host: "a", interface: "eth0", frame, time, direction: Direction::Unknown };
        if let Ok(Some(packet)) = decoder.decode(arrival, &mut part.to_vec()) {
            relayed.packets.push(packet.clone());
        }
    }
    if relayed.packets.is_empty() {
        return false;
    }
    let mut view = View::default();
    view.add("a", relayed);
    drop(view.judge(None, NOW));
    true
}
