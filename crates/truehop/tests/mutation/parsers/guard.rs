//! What reaches a guard: updates to mend, PAIR's companions, ICMP replies, and its file of keys.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use truehop_core::guard::{Action, Companion, Guard, Host, Installed, Neighbour, Probe};
use truehop_core::guard::{Settings, Source, Update};
use truehop_core::rip::Packet;
use truehop_core::{Prefix, Timestamp};
use truehop_wire::guard::{Datagram, Keys, companion, probe};

use super::GAP;
use super::craft::{behind, entry, hex, over_ipv4, over_ipv6, password, ripng_response, route};

const STEP: Duration = Duration::from_millis(20);
const HERE: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 0, 2, 2));

pub fn seeds() -> Vec<Vec<u8>> {
    let near = entry("203.0.113.0", "255.255.255.0", "0.0.0.0", 1);
    let plain = over_ipv4(&behind("0202 0000", &[route(), near].concat()));
    let signed = [
        hex("0202 0000 ffff 0003 002c 0114 00000007 0000000000000000"),
        route(),
        hex("ffff 0001 72330a337aba377e3c1f771008a641fc"),
    ];
    let with_password = behind("0a02 0000 0100 0001", &[password("secret"), route()].concat());
    let companion = behind("50414952 01 02 0002", &[&[0; 16][..], &hex(TREE)].concat());
    let reply = |kind| behind(kind, &over_ipv4(&[]));
    vec![
        [plain.clone(), reply("0303 0000 00000000"), reply("0b00 0000 00000000")].join(GAP),
        [companion, plain.clone(), plain].join(GAP),
        [b"version 1\nkey 1 md5 \"a secret\"".into(), over_ipv4(&signed.concat())].join(GAP),
        over_ipv4(&with_password),
        [over_ipv6(&ripng_response()), behind("0300 0000 00000000", &over_ipv6(&[]))].join(GAP),
    ]
}

/// 203.0.113.0/24, and 198.51.100.0/24 behind it.
const TREE: &str = "00 0003 18 cb0071  01 0002 18 c63364";

/// A host whose routes all lead to attached subnets, or that has none.
struct Kernel {
    is_attached: bool,
}

impl Host for Kernel {
    fn route(&mut self, address: IpAddr) -> Option<Installed> {
        let prefix = Prefix::new(address, 24).filter(|_| self.is_attached)?;
        Some(Installed { prefix, next_hops: Vec::new() })
    }

    fn source(&mut self, neighbour: Neighbour) -> Option<Source> {
        let address = if neighbour.address.is_ipv4() { HERE } else { [0x20; 16].into() };
        Some(Source { address, subnet: Prefix::new(address, 24) })
    }
}

struct Driver {
    guard: Guard,
    kernel: Kernel,
    keys: Keys,
    now: Timestamp,
    frames: u64,
    companion: Option<Companion>,
    held: BTreeMap<u64, Datagram>,
    probes: Vec<Probe>,
}

pub fn run(bytes: &[u8]) -> bool {
    let mut settings = Settings::default();
    settings.is_strict = bytes.len() % 2 == 1;
    let mut driver = Driver {
        guard: Guard::new(settings, 1),
        kernel: Kernel { is_attached: false },
        keys: Keys::default(),
        now: Timestamp::default() + Duration::from_secs(1000),
        frames: 0,
        companion: None,
        held: BTreeMap::new(),
        probes: Vec::new(),
    };
    for part in super::parts(bytes) {
        driver.take(part);
        driver.wait(STEP);
    }
    for _ in 0..200 {
        if !driver.held.is_empty() {
            driver.wait(Duration::from_secs(2));
        }
    }
    assert!(driver.held.is_empty(), "an update is held for ever");
    drop(driver.guard.outcome(driver.now));
    driver.frames > 0
}

impl Driver {
    fn take(&mut self, part: &[u8]) {
        _ = str::from_utf8(part).map(|text| self.keys.read(text));
        for is_ipv6 in [true, false] {
            self.companion = companion::decode(part, is_ipv6).or(self.companion.take());
            if let Some((reply, _)) = probe::decode(part, is_ipv6)
                && let Some(Probe { id, target, .. }) = self.probes.pop()
            {
                let actions = self.guard.on_reply(self.now, id, (reply, target), &mut self.kernel);
                self.act(actions);
            }
        }
        let mut packet = Packet::default();
        if let Some(datagram) = Datagram::read(&with_checksum(part), &mut packet) {
            self.frames += 1;
            (packet.frame, packet.time) = (self.frames, self.now);
            self.update(datagram, packet);
        }
    }

    fn update(&mut self, mut datagram: Datagram, mut packet: Packet) {
        datagram.frame(None, packet.destination.ip());
        // Anyone on the link can work out the hashes that tie a companion to its packet.
        let sender = &mut Kernel { is_attached: true };
        if let Some(forged) = self.companion.take()
            && let Some(Companion { outline, content, .. }) = self.guard.describe(&packet, sender)
        {
            let content = content ^ forged.content;
            self.guard.on_companion(self.now, 0, Companion { outline, content, ..forged });
        }
        let reading = self.guard.read_companion(&packet);
        if let Some(reading) = &reading {
            datagram = datagram.restored(reading.repairs());
            Datagram::read(datagram.bytes(), &mut packet).expect("a repaired packet is sound");
        }
        let Some(seal) = datagram.seal(&self.keys) else { return };
        let mut update = Update::new(&packet, seal);
        update.reading = reading;
        self.held.insert(packet.frame, datagram);
        let actions = self.guard.on_update(&update, &mut self.kernel);
        self.act(actions);
    }

    fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        let actions = self.guard.on_deadline(self.now, &mut self.kernel);
        self.act(actions);
    }

    fn act(&mut self, actions: Vec<Action>) {
        for action in actions {
            match action {
                Action::Probe(probe) => self.probes.push(probe),
                Action::Release(release) => {
                    let held = self.held.remove(&release.frame).expect("one release for each");
                    let Some(mended) = held.mended(&release.changes, &self.keys) else { continue };
                    let read = Datagram::read(mended.bytes(), &mut Packet::default());
                    let seal = read.expect("a mended packet is sound").seal(&self.keys);
                    assert_eq!(seal, held.seal(&self.keys));
                }
            }
        }
    }
}

/// A packet with a wrong UDP checksum is refused before anything else is read of it.
fn with_checksum(packet: &[u8]) -> Vec<u8> {
    let mut packet = packet.to_vec();
    match packet[..] {
        [0x45, ..] if packet.len() >= 28 => packet[26..28].fill(0),
        [0x60, ..] if packet.len() >= 48 => {
            packet[46..48].fill(0);
            let covered = [&[0, 17], &packet[44..46], &packet[8..], &[0]].concat();
            let words = covered.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word));
            let sum = words.fold(0_u16, |sum, word| {
                let (sum, carry) = sum.overflowing_add(word);
                sum + u16::from(carry)
            });
            packet[46..48].copy_from_slice(&(!sum).to_be_bytes());
        }
        _ => {}
    }
    packet
}
