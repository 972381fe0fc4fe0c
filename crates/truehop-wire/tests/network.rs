//! The network file: what it means, that it survives being written, and what mistakes are told.

use std::time::Duration;

use truehop_core::network::{
    Acceptance, Action, Flow, Interface, Mode, Network, Policy, PrefixList, PrefixRule,
    Redistribution, Router,
};
use truehop_core::{Prefix, Timestamp};
use truehop_wire::network::{SourceError, read, write};

/// Uses every key of version 1. Files like it are in use, so it must never change.
const VERSION_1: &str = include_str!("network-version-1.toml");

const MINIMAL: &str = r#"[[router]]
name = "edge1"
interfaces = [
  { address = "192.0.2.1/30", mac = "02:00:00:00:01:01" },
  { address = "2001:db8:1::1/64", link_local = "fe80::1" },
]
"#;

fn open(text: &str) -> Network {
    read("net.toml", text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn mistake(text: &str) -> SourceError {
    read("net.toml", text.as_bytes()).expect_err(text)
}

fn prefix(text: &str) -> Prefix {
    text.parse().unwrap()
}

/// Two routers, with one interface each.
fn twins(first: &str, second: &str) -> String {
    format!(
        "[[router]]\nname = 'a'\ninterfaces = [{{ {first} }}]\n\
         [[router]]\nname = 'b'\ninterfaces = [{{ {second} }}]\n"
    )
}

#[test]
fn the_minimal_form_opens_and_is_written_as_it_was() {
    let network = open(MINIMAL);
    let interface = &network.routers[0].interfaces[0];
    assert_eq!(interface.subnet, prefix("192.0.2.0/30"));
    assert_eq!((interface.cost, interface.mode), (1, Mode::Active));
    assert_eq!(write(&network), format!("version = 1\n\n{MINIMAL}"));
}

#[test]
fn sensors_are_read_checked_and_written() {
    let with = |keys: &str| format!("{MINIMAL}[[sensor]]\nname = 's'\n{keys}\n");
    let network = open(&with("addresses = ['192.0.2.2']\ncontact = '10.0.0.1'\nport = 9"));
    let sensor = &network.sensors[0];
    assert_eq!((sensor.contact, sensor.port), ("10.0.0.1".parse().ok(), 9));
    assert_eq!(open(&write(&network)), network);
    for (keys, complaint) in [
        ("addresses = []", "has no address"),
        ("addresses = ['10.0.0.1']", "on no router's subnet"),
        ("addresses = ['192.0.2.2/30']", "no prefix length"),
        ("addresses = ['192.0.2.2', '192.0.2.2']", "listed twice"),
        ("addresses = ['192.0.2.2']\n[[sensor]]\nname = 's'", "two sensors are named"),
    ] {
        assert!(mistake(&with(keys)).to_string().contains(complaint), "{keys}");
    }
}

#[test]
fn every_key_of_version_1_keeps_its_meaning() {
    let network = open(VERSION_1);
    assert!(network.is_partial);
    assert_eq!(network.timers.timeout, Some(Duration::from_secs(180)));
    assert_eq!(network.rates.interval, Some(Duration::from_millis(90_500)));
    assert_eq!((network.rates.low, network.rates.high), (Some(1), Some(200)));

    let edge = &network.routers[0];
    assert_eq!((edge.timers.update, edge.rates.low), (Some(Duration::from_secs(10)), Some(0)));
    let [v4, v6, passive, off, tunnel, unheard, _] = &edge.interfaces[..] else { panic!() };
    assert_eq!(v4.mac, "02:00:00:00:01:01".parse().ok());
    assert_eq!((v6.link_local, v6.is_announced), ("fe80::1".parse().ok(), false));
    assert_eq!((passive.mode, passive.cost, off.mode), (Mode::Passive, 3, Mode::Off));
    assert_eq!((tunnel.subnet, tunnel.address), (prefix("10.9.0.2/32"), "10.9.0.1".parse().ok()));
    assert_eq!(unheard.address, None);

    let [statics, default] = &edge.redistributions[..] else { panic!() };
    assert_eq!((statics.metric, statics.source.as_deref()), (2, Some("static")));
    assert_eq!(default.metric, 3);
    assert!(["0.0.0.0/0", "::/0"].into_iter().all(|text| default.prefixes.contains(prefix(text))));
    assert!(edge.auto_summary);
    assert_eq!(edge.summaries[1].interfaces, [0, 1]);
    let policies: Vec<_> =
        edge.policies.iter().map(|one| (one.flow, one.action, one.interfaces.clone())).collect();
    assert_eq!(
        policies,
        [
            (Flow::In, Action::Permit, vec![2, 4]),
            (Flow::In, Action::Add(-1), vec![5, 6]),
            (Flow::Out, Action::Set(5), vec![6]),
        ]
    );
    assert_eq!(edge.not_understood, ["distance 90"]);

    let until = |index: usize| network.accepted[index].until.unwrap().to_string();
    assert_eq!(until(0), "2031-12-31T23:59:59.999999Z");
    assert_eq!(until(1), "2031-06-01T18:00:00.000000Z");
    assert_eq!(open(&write(&network)), network);
}

#[test]
fn prefix_rules_match_as_they_do_on_routers() {
    let samples = ["10.0.0.0/8", "10.1.0.0/16", "10.1.2.0/24", "10.1.2.3/32", "2001:db8::/32"];
    for (rules, expected) in [
        ("'10.0.0.0/8'", "x...."),
        ("'10.0.0.0/8 le 24'", "xxx.."),
        ("'permit 10.0.0.0/8 ge 24'", "..xx."),
        ("'10.0.0.0/8 le 24 ge 9'", ".xx.."),
        ("'deny 10.1.0.0/16 ge 17', 'any'", "xx..x"),
        ("'any le 16'", "xx..."),
        ("", "....."),
    ] {
        let network = open(&format!("{MINIMAL}redistribute = [{{ prefixes = [{rules}] }}]"));
        let list = &network.routers[0].redistributions[0].prefixes;
        let marks = samples.map(|text| if list.contains(prefix(text)) { "x" } else { "." });
        assert_eq!(marks.concat(), expected, "{rules}");
    }
}

#[test]
fn any_names_rules_and_places_survive_being_written() {
    let mut random = fastrand::Rng::with_seed(1);
    let characters: Vec<char> =
        "a\"'\\#\0\n\r\t\x1a\x1b\x7f\u{9b}\u{202e}\u{feff}é東😀".chars().collect();
    for _ in 0..300 {
        let mut name = || (0..3).map(|_| random.choice(&characters).unwrap()).collect::<String>();
        let (mut router, names) = (Router::new(name()), [name(), "10.0.0.1".into()]);
        for _ in 0..4 {
            let address = random.choice(["10.0.0.1", "10.0.0.2", "10.1.0.1", ""]).unwrap();
            let mut interface = Interface::new(prefix("10.0.0.0/24"), address.parse().ok());
            interface.name = names.get(random.usize(..3)).cloned();
            router.interfaces.push(interface);
        }
        let rules = (0..random.usize(..9)).map(|_| {
            let block = random.choice(["10.0.0.0/8", "::/0", "any"]).unwrap().parse().ok();
            let lengths = random.choice([0..=0, 0..=128, 8..=8, 8..=24, 9..=32]).unwrap();
            PrefixRule::new(random.bool(), block, lengths)
        });
        let list = PrefixList(rules.collect());
        let mut policy = Policy::new(Flow::Out, list.clone(), Action::Add(random.i8(-16..=16)));
        policy.interfaces = (0..random.usize(..5)).map(|_| random.usize(..4)).collect();
        router.policies.push(policy);
        router.redistributions.push(Redistribution::new(list, random.u8(..=16)));
        router.timers.update = Some(Duration::from_nanos(random.u64(1 << 20..1 << 45)));
        let mut acceptance = Acceptance::default();
        (acceptance.router, acceptance.reason) = (Some(router.name.clone()), "why".into());
        acceptance.until = Some(Timestamp::from_unix_nanos(random.i64(..)));
        let mut network = Network::default();
        (network.routers, network.accepted) = (vec![router], vec![acceptance]);

        let text = write(&network);
        assert!(!text.contains(|c: char| c != '\n' && c.is_control() || c == '\u{202e}'));
        assert_eq!(open(&text), network);
    }
}

#[test]
fn text_opens_however_it_was_saved() {
    let windows = format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(open(&windows), open(VERSION_1));
    assert_eq!(read("net.toml", &utf16), Ok(open(VERSION_1)));
}

/// Each case follows the minimal file, and its mistake lies between `«` and `»`.
#[test]
fn each_mistake_is_pointed_at_with_a_hint() {
    let router = |interface| format!("[[router]]\nname = 'b'\ninterfaces = [{interface}]");
    let interfaces = [
        ("{ «adress» = '10.0.0.1/8' }", "unknown key `adress`", "did you mean `address`?"),
        ("{ name = 'é', «vlan» = 3 }", "unknown key", "`address`, `subnet`"),
        ("{ address = «'10.0.0.256/8'» }", "not an address", "192.0.2.1/30"),
        ("{ address = «'10.0.0.1'» }", "prefix length", "10.0.0.1/24"),
        ("{ address = «'10.0.0.1/33'» }", "from 0 to 32", "10.0.0.1/24"),
        ("{ address = «'10.0.0.1/8'», subnet = '10.0.0.0/9' }", "lies in 10.0.0.0/8", "leave out"),
        ("{ subnet = «'10.0.0.1/8'» }", "not a prefix", "did you mean `10.0.0.0/8`?"),
        ("«{ name = 'eth0' }»", "no `address`", "subnet"),
        ("«'10.0.0.1/8'»", "must be a table", "address ="),
        ("{ subnet = '::/0', mac = «'02:00'» }", "not a MAC", "02:00:5e"),
        ("{ subnet = '::/0', link_local = «'2001:db8::1'» }", "link-local", "fe80::1"),
        ("{ subnet = '::/0', cost = «0» }", "out of range", "1 to 255"),
        ("{ subnet = '::/0', cost = «'2'» }", "not a whole number", "no quotes"),
        ("«{ subnet = '::/0', passive = true, rip = false }»", "both", "keep"),
        ("«{ address = '192.0.2.1/24' }»", "already an address of `edge1`", "line 4"),
    ];
    let others = [
        ("[[router]]\nname = «'edge1'»\ninterfaces = []", "two routers", "line 2"),
        ("«[[router]]»\ninterfaces = []", "`name` is missing", "name ="),
        ("«name» = 'again'", "duplicate", "[[router]]"),
        ("«version» = 1", "unknown key", "at the top"),
        ("auto_summary = «yes»", "", "quotes"),
        ("timers = { update = «-3» }", "seconds", "update = 30"),
        ("timers = { update = «nan» }", "seconds", "update = 30"),
        ("rates = { low = «9», high = 3 }", "above `high`", "flood"),
        ("default_route = «17»", "out of range", "0 to 16"),
        ("redistribute = [{ prefixes = [«'10.0.0.0/8 le 33'»] }]", "8 to 33", "up to 32"),
        ("redistribute = [{ prefixes = [«'10.0.0.0/8 le 7'»] }]", "8 to 7", "least"),
        ("redistribute = [{ prefixes = [«'all'»] }]", "not a prefix rule", "\"any\""),
        ("policies = [«{ direction = 'in' }»]", "exactly one", "each step"),
        ("policies = [{ direction = «'up'», offset = 1 }]", "\"in\" or \"out\"", "direction"),
        (
            "summaries = [{ prefix = '::/0', interfaces = [«'192.0.2.2'»] }]",
            "no inter",
            "192.0.2.1",
        ),
        ("summaries = [{ prefix = '::/0', interfaces = [«3»] }]", "out of range", "1 to 2"),
        ("«[[accept]]»\nreason = 'why'", "every finding", "`check`"),
        ("«[[accept]]»\nrouter = 'edge1'", "`reason` is missing", "reason ="),
        ("[[accept]]\nrouter = «'edge2'»\nreason = 'why'", "no router", "did you mean `edge1`?"),
        ("[[accept]]\ncheck = «'silent-routre'»\nreason = 'why'", "no check", "silent-router"),
        (
            "[[accept]]\ncheck = 'ghost-prefix'\nreason = 'why'\nuntil = «'soon'»",
            "a date",
            "2031-12-31",
        ),
    ];
    let interfaces = interfaces.map(|(text, message, hint)| (router(text), message, hint));
    let others = others.map(|(text, message, hint)| (text.to_owned(), message, hint));
    for (case, message, hint) in interfaces.into_iter().chain(others) {
        let marked = format!("{MINIMAL}{case}\n");
        let error = mistake(&marked.replace(['«', '»'], ""));
        let before: Vec<_> = marked.split('«').next().unwrap().split('\n').collect();
        let place = (before.len(), before[before.len() - 1].chars().count() + 1);
        assert_eq!((error.line, error.column), place, "{case}: {error}");
        assert!(error.message.contains(message) && error.hint.contains(hint), "{error:?}");
        assert!(case.contains(&format!("«{}»", error.excerpt.unwrap().marked)), "{case}");
    }
}

#[test]
fn a_later_version_is_refused_before_its_unknown_keys() {
    let error = mistake(&format!("areas = 2\nversion = 2\n{MINIMAL}"));
    assert_eq!(
        error.to_string(),
        "net.toml:2:11: the file is of version 2, and this truehop reads up to 1"
    );
}

#[test]
fn a_file_with_no_routers_is_refused() {
    for text in ["", "# nothing\n", "version = 1", "router = []"] {
        assert!(mistake(text).message.contains("no routers"));
    }
}

#[test]
fn addresses_that_honest_networks_repeat_are_allowed() {
    let active = "address = '192.0.2.1/24'";
    let local = "subnet = '2001:db8::/64', link_local = 'fe80::1', mac = '02:00:00:00:00:01'";
    for (first, second) in [
        (active, "address = '192.0.2.1/24', rip = false"),
        ("address = '192.0.2.1/24', passive = true", active),
        ("address = '192.0.2.1/32'", "address = '192.0.2.1/32'"),
        ("address = 'fe80::1/64'", "address = 'fe80::1/64'"),
        (local, local),
    ] {
        assert_eq!(open(&twins(first, second)).routers.len(), 2);
    }
}

#[test]
fn a_line_that_may_hold_a_secret_is_not_shown() {
    for text in ["enable password hunter2\n", "key-string hunter2\n", "password = 'hunter2'\n"] {
        let error = mistake(text);
        assert!(error.line == 1 && !format!("{error:?}").contains("hunter2"), "{error:?}");
    }
}

#[test]
fn no_damage_causes_a_panic_or_a_place_outside_the_file() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let mut bytes = VERSION_1.as_bytes().to_vec();
        let at = random.usize(..bytes.len());
        match random.u8(..3) {
            0 => bytes.truncate(at),
            1 => bytes[at] = random.u8(..),
            _ => drop(bytes.drain(at..bytes.len().min(at + random.usize(..30)))),
        }
        match read("net.toml", &bytes) {
            Ok(network) => assert_eq!(open(&write(&network)), network),
            Err(error) => assert!(error.line <= VERSION_1.lines().count() + 1, "{error}"),
        }
    }
}
