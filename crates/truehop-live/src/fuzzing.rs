//! What the fuzz target `daemons` runs. It is here because the protocols are private.

use std::sync::{LazyLock, Mutex};

use serde_json::json;

use crate::nats::Seals;
use crate::uplink::message::PROTOCOL;
use crate::{Authority, Identity, Role, ask, collect, guard};

const SUBJECT: &str = "truehop.reports.east.s1";

static SEALS: LazyLock<Mutex<Seals>> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("truehop-{}", crate::record::new_id()));
    let authority = Authority::open(&folder).unwrap();
    authority.issue("s1", Role::Sensor, None).unwrap();
    let identity = Identity::load(&authority.path_of("s1")).unwrap();
    std::fs::remove_dir_all(folder).unwrap();
    Mutex::new(Seals::new(identity))
});

/// Sound inputs. Those of JSON have a message on each line.
#[allow(clippy::missing_panics_doc, reason = "a panic is how a fuzz target fails")]
pub fn seeds() -> Vec<Vec<u8>> {
    let time = "2026-01-01T00:00:00Z";
    let frames = json!([{ "tap": "eth0", "time": time, "data": "AQID" }]);
    let report = |revision: u8, router: Option<&str>, resolved: Option<&str>| {
        let packet =
            json!({ "file": "eth0", "frame": 1, "time": time, "source": "a", "says": "b" });
        let record = json!({
            "id": "a", "revision": revision, "state": "open", "domain": "", "sensors": [],
            "opened": time, "resolved": resolved, "accepted": null, "check": "impossible-metric",
            "verdict": "proven", "message": "m", "destinations": ["192.0.2.0/24"], "router": router,
            "candidates": ["r1", "r2"], "victims": ["r3"], "first_seen": time, "last_seen": time,
            "evidence": { "packets": [packet] },
        });
        json!({ "domain": "east", "sent": time, "reports": [{ "record": record, "frames": frames }] })
    };
    let status = json!({ "domain": "east", "sent": time, "status": {
        "ticket": "", "held_micros": 1000, "open": [["a", 2]], "is_complete": true,
        "health": { "role": "watch", "problems": ["p"], "counters": { "packets": 1 },
                    "links": [{ "interface": "eth0", "is_up": true, "last_packet": time }] },
        "heard": { "span": [time, time], "frames": frames },
    }});
    let call = |about| json!({ "key": { "id": 1, "secret": vec![0; 32] }, "next_serial": 1, "about": about });
    let [unnamed, named] = [None, Some("r1")].map(|router| report(1, router, None));
    let ended = report(2, None, Some(time));
    vec![
        format!("{unnamed}\n{named}\n{ended}").into(),
        format!("{ended}\n{status}\n{status}\n{status}").into(),
        format!("{}\n{}", call(None), call(Some((2, "192.0.2.1")))).into(),
        SEALS.lock().unwrap().seal(SUBJECT, &json!({})).unwrap(),
        vec![8, 0, 1, 0, 0, 0, 0, 3, 5, 0, 10, 0, 0x45],
    ]
}

/// Says whether any protocol took the input.
///
/// # Panics
///
/// If it finds a fault.
pub fn run(bytes: &[u8]) -> bool {
    let lines: Vec<&[u8]> = bytes.split(|&byte| byte == b'\n').collect();
    let opened = SEALS.lock().unwrap().open(SUBJECT, bytes);
    if let Ok((_, message)) = opened {
        assert_eq!(message, PROTOCOL.encode(&json!({})).unwrap(), "a forgery has been believed");
    }
    let is_framed = PROTOCOL.decode::<serde_json::Value>(bytes).is_ok();
    let others = [collect::fuzz(&lines), ask::fuzz(&lines), guard::fuzz(bytes)];
    opened.is_ok() || is_framed || others.contains(&true)
}

#[test]
fn no_damage_to_a_message_causes_a_fault() {
    let mut random = truehop_sim::Random::new(1);
    let (seeds, mut taken) = (seeds(), 0);
    assert!(seeds.iter().all(|seed| run(seed)));
    for mut bytes in seeds.into_iter().cycle().take(200) {
        let at = random.below(bytes.len());
        bytes[at] ^= 1 << random.below(4);
        taken += usize::from(run(&bytes));
    }
    assert!((20..200).contains(&taken), "{taken} were taken");
}
