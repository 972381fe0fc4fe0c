use std::time::Duration;

use truehop_core::Asn;
use truehop_core::agent::{Disclosure, Statement};
use truehop_core::next_hop::Rules;

use super::*;

const VERSION_1: &str = include_str!("version-1.toml");
const ANSWER: &str = concat!(
    r#"{"type":"answer","question":{"asker":64500,"nonce":"00112233445566ff","#,
    r#""asked":"2025-01-02T03:04:05.000006Z","prefix":"192.0.2.0/24","hop":[64501,64502],"#,
    r#""packets":30000,"oldest_ms":570000,"newest_ms":180000},"witness":64501,"says":"uses","#,
    r#""next_hops":[64502,64503],"certificate":"3082","signature":"3045"}"#,
);

#[test]
fn a_configuration_of_version_1_is_read() {
    let config = read("agent.toml", VERSION_1.as_bytes()).unwrap();
    let settings = &config.settings;
    assert_eq!((settings.local, settings.rules, settings.rounds), (Asn(64500), Rules::Paper, 4));
    assert_eq!((settings.patience, settings.most_watched), (Duration::from_millis(2500), 50));
    let router = &settings.routers[0];
    assert_eq!((router.instance, router.sampling_rate), (0xfbf4_0000_000a, Some(1000)));
    assert_eq!(router.links[1].mac.unwrap().to_string(), "02:00:5e:00:53:02");
    assert_eq!((config.flow_listeners.len(), config.exporters[1].peer_as), (2, true));
    let levels: Vec<_> = config.peers.iter().map(|peer| peer.disclosure).collect();
    assert_eq!(levels, [Disclosure::Everything, Disclosure::Hop]);
    assert!(VERSION_1.contains(&config.peers[1].trust.fingerprints[0].to_string()));
    assert_eq!(config.witnesses[0].asn, Asn(64510));
}

#[test]
fn a_mistake_is_given_with_its_place_its_cause_and_a_hint() {
    for (right, wrong, expected) in [
        ("version = 1", "version = 2", "2:11: the file is of version 2"),
        ("settle", "setle", "18:1: unknown key `setle` did you mean `settle`?"),
        ("as = 64500", "as = 0", "3:6: `as` is out of range"),
        ("\"hop\"", "\"hops\"", "did you mean `hop`?"),
        (":11019", "", "`198.51.100.9` is not an address with a port"),
        ("interval = 30", "interval = 2", "`patience` is 2.5, `interval` 2 and `window` 600"),
        ("\"edge2\"", "\"edge1\"", "two routers are called `edge1`"),
        ("\"198.51.100.2\"", "\"::ffff:198.51.100.1\"", "198.51.100.1 is another router's too"),
        ("interface = 4", "interface = 3", "its traffic cannot be told from AS64501's"),
        ("interface = 3", "interface = \"eth0\"", "must be an ifIndex, not a name"),
        ("peer_as = true", "", "nothing shows which traffic comes from AS64503"),
        ("64500:10", "70000:70000", "must be a route distinguisher"),
        ("as = 64510", "as = 64501", "AS64501 is named twice"),
        ("as = 64510", "as = 64500", "AS64500 is our own AS"),
        ("certificate = \"AS64510.pem\"", "", "nothing says how to know AS64510"),
        ("1e1f", "1e1", "this is not a fingerprint"),
    ] {
        let error = read("f", VERSION_1.replacen(right, wrong, 1).as_bytes()).unwrap_err();
        let text = format!("{error} {}", error.hint);
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn an_answer_of_version_1_is_read_written_and_signed_as_documented() {
    let message: Message = serde_json::from_str(ANSWER).unwrap();
    assert_eq!(serde_json::to_string(&message).unwrap(), ANSWER);
    let Message::Answer(answer) = message else { panic!("{message:?}") };
    assert_eq!(answer.statement, Statement::Uses(vec![Asn(64502), Asn(64503)]));
    assert_eq!(
        signed_text(answer.witness, &answer.question, &answer.statement),
        "truehop-agent/1 answer 64500 00112233445566ff 2025-01-02T03:04:05.000006Z 192.0.2.0/24 \
         64501 64502 30000 570000 180000 64501 uses 64502 64503",
    );
}

#[test]
fn a_later_type_is_passed_over_but_a_wrong_field_is_an_error() {
    let read = |text: &str| serde_json::from_str::<Message>(text).ok();
    assert_eq!(read(r#"{"type":"news","of":1}"#), Some(Message::Unknown));
    for (right, wrong) in
        [("66ff", "66"), ("0/24", "1/24"), ("570000", "1"), ("uses", "é"), ("45", "é")]
    {
        assert_eq!(read(&ANSWER.replace(right, wrong)), None, "{wrong}");
    }
}
