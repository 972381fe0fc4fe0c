//! PAIR between guards: the tree behind each update travels beside it.
//!
//! RIP names subnets and not routers, so the nodes are subnets. The predecessor of one is the
//! subnet that is crossed just before it, and its depth is its metric. A route whose metric is not
//! its depth, or whose path no guard has described, is left out of the tree.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

use super::targets::Holding;
use super::{Change, Guard, Host, Neighbour};
use crate::finding::{Finding, Sighting, Verdict};
use crate::pair::{self, Scheme};
use crate::rip::{Entry, INFINITY, Mask, Packet, ROUTE_TIMEOUT};
use crate::{Prefix, Timestamp, protocol, words};

/// A companion is sent just before its update. Two updates with the same entries are at least a
/// second apart (RFC 2453 §3.10.1), so one that has lost its update cannot meet the next.
const SHELF_LIFE: Duration = Duration::from_millis(300);
const MOST_WAITING: usize = 256;
const MOST_REPAIRS: usize = 64;

/// A subnet, or `None` for the sender.
type Node = Option<Prefix>;

/// What one guard tells the next about one RIP packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Companion {
    /// A hash of the packet's source and entries, without their metrics.
    pub outline: u64,
    /// The same with the metrics.
    pub content: u64,
    /// PAIR's update. The sender comes first, as `None`.
    pub tree: Vec<pair::Entry<Option<Prefix>>>,
    /// The subnets that are in the tree only as predecessors, and that the packet announces at
    /// another metric than their depth, as poisoned reverse does.
    pub exceptions: Vec<Prefix>,
}

impl Companion {
    /// The most subnets in a tree, so that the message fits any link.
    pub const fn most_subnets(is_ipv6: bool) -> usize {
        if is_ipv6 { 56 } else { 128 }
    }
}

/// What a companion says of the packet that it came with.
#[derive(Clone, Debug)]
pub struct Reading {
    tree: HashMap<Prefix, pair::Entry<Node>>,
    repairs: Vec<Change>,
    /// Each repaired prefix, with the metric that arrived and the one that was sent.
    restored: Vec<(Prefix, u32, u8)>,
    mended_node: Option<Node>,
}

impl Reading {
    /// The metrics that turn the packet back into the one that was sent.
    pub fn repairs(&self) -> &[Change] {
        &self.repairs
    }

    /// A repair can complete a lie, so nothing is taken on trust after one.
    pub(super) fn vouches_for(&self, prefix: Prefix) -> Option<&pair::Entry<Node>> {
        self.tree.get(&prefix).filter(|_| !self.is_repaired())
    }

    fn is_repaired(&self) -> bool {
        !self.repairs.is_empty() || self.mended_node.is_some()
    }
}

#[derive(Default)]
pub(super) struct Companions {
    /// Oldest first, each with its link.
    waiting: VecDeque<(Timestamp, u32, Companion)>,
    repairs: BTreeMap<Neighbour, Repairs>,
}

struct Repairs {
    count: u64,
    first: Timestamp,
    last: Sighting,
    interface: String,
    prefixes: BTreeSet<Prefix>,
}

impl Companions {
    pub(super) fn sweep(&mut self, now: Timestamp) {
        self.repairs.retain(|_, repairs| now.since(repairs.last.time) <= ROUTE_TIMEOUT);
    }
}

impl Guard {
    /// The companion of a packet that the router is about to send.
    pub fn describe(&mut self, packet: &Packet, host: &mut dyn Host) -> Option<Companion> {
        if !protocol::is_update(packet) {
            return None;
        }
        let most = Companion::most_subnets(packet.source.is_ipv6());
        let mut tree: BTreeMap<Prefix, (Node, u8)> = BTreeMap::new();
        let mut exceptions = Vec::new();
        let routes = || packet.entries.iter().filter_map(protocol::lenient_route);
        for (prefix, metric) in routes().filter(|&(_, metric)| metric < INFINITY) {
            let branch = self.branch(prefix, metric, &tree, host).unwrap_or_default();
            if tree.len() + branch.len() <= most {
                tree.extend(branch);
            }
        }
        for (prefix, metric) in routes() {
            if tree.get(&prefix).is_some_and(|&(_, depth)| depth != metric) {
                exceptions.push(prefix);
            }
        }
        let routes = tree.iter().map(|(&prefix, &(before, _))| (Some(prefix), before));
        let tree = Scheme::Pair.announce(None, routes).ok().filter(|tree| tree.len() > 1)?;
        let (outline, content) = hashes(packet.source.ip(), &packet.entries);
        Some(Companion { outline, content, tree, exceptions })
    }

    /// The nodes that join a subnet to the tree, if its path has this many hops.
    fn branch(
        &mut self,
        mut prefix: Prefix,
        hops: u8,
        tree: &BTreeMap<Prefix, (Node, u8)>,
        host: &mut dyn Host,
    ) -> Option<Vec<(Prefix, (Node, u8))>> {
        let mut branch = Vec::new();
        for depth in (1..=hops).rev() {
            if let Some(&(_, known)) = tree.get(&prefix) {
                return (known == depth).then_some(branch);
            }
            let before = self.predecessor(prefix, host)?;
            branch.push((prefix, (before, depth)));
            match before {
                Some(before) => prefix = before,
                None => return (depth == 1).then_some(branch),
            }
        }
        None
    }

    fn predecessor(&mut self, prefix: Prefix, host: &mut dyn Host) -> Option<Node> {
        match self.holding(prefix, host) {
            Holding::Nothing => None,
            Holding::Attached => Some(None),
            Holding::Via(hops) => hops.into_iter().find_map(|hop| {
                let claim =
                    self.claims.behind(prefix, hop).filter(|it| it.refutation().is_none())?;
                let before = match claim.predecessor {
                    // A neighbour with no guard has only its word, until a probe bears it out.
                    None if claim.metric == 1 && (claim.is_vouched || claim.is_confirmed()) => {
                        host.source(hop)?.subnet
                    }
                    before => before,
                };
                before.map(Some)
            }),
        }
    }

    /// Takes in a companion that arrived on a link.
    pub fn on_companion(&mut self, now: Timestamp, link: u32, companion: Companion) {
        let waiting = &mut self.companions.waiting;
        if waiting.len() >= MOST_WAITING {
            waiting.pop_front();
        }
        waiting.push_back((now, link, companion));
    }

    /// Checks a packet against its companion, which is used up. `None` leaves it all to RIP-TP.
    pub fn read_companion(&mut self, packet: &Packet) -> Option<Reading> {
        let waiting = &mut self.companions.waiting;
        waiting.retain(|(time, ..)| packet.time.since(*time) <= SHELF_LIFE);
        if waiting.is_empty() {
            return None;
        }
        let (outline, content) = hashes(packet.source.ip(), &packet.entries);
        let fits =
            |(_, link, it): &(_, u32, Companion)| *link == packet.tap.id && it.outline == outline;
        let is_exact = |waiting: &(_, _, Companion)| fits(waiting) && waiting.2.content == content;
        let place = waiting.iter().position(is_exact).or_else(|| waiting.iter().rposition(fits))?;
        let (.., mut companion) = waiting.remove(place)?;

        let mut mended_node = None;
        match Scheme::PairPlus.check(None, &companion.tree) {
            pair::Verdict::Consistent => {}
            pair::Verdict::Rejected(_) => return None,
            pair::Verdict::Repaired(node) => {
                *companion.tree.iter_mut().find(|it| it.destination == node.destination)? = node;
                mended_node = Some(node.destination);
            }
        }
        let routes = companion.tree.iter().filter_map(|it| Some((it.destination, it.predecessor?)));
        let depths = Scheme::ConsistencyCheck.announce(None, routes).ok()?;
        let mut tree: HashMap<_, _> =
            depths.into_iter().filter_map(|node| Some((node.destination?, node))).collect();

        let (mut repairs, mut restored) = (Vec::new(), Vec::new());
        let mut entries = packet.entries.clone();
        for (place, entry) in entries.iter_mut().enumerate() {
            let Some(prefix) = destination(entry) else { continue };
            let depth = tree.get(&prefix).and_then(|node| u8::try_from(node.value).ok());
            let Some(depth) = depth.filter(|&depth| u32::from(depth) != entry.metric) else {
                continue;
            };
            if companion.content == content || companion.exceptions.contains(&prefix) {
                tree.remove(&prefix);
            } else {
                repairs.push(Change { entry: place, metric: Some(depth) });
                restored.push((prefix, std::mem::replace(&mut entry.metric, depth.into()), depth));
            }
        }
        // Only the very packet that was sent is a repair.
        let is_original = hashes(packet.source.ip(), &entries).1 == companion.content;
        is_original.then_some(Reading { tree, repairs, restored, mended_node })
    }

    /// Returns whether there was one.
    pub(super) fn note_repair(&mut self, packet: &Packet, reading: &Reading) -> bool {
        let neighbour = Neighbour { link: packet.tap.id, address: packet.source.ip() };
        let known = &mut self.companions.repairs;
        self.counts.repaired += u64::from(reading.is_repaired());
        if !reading.is_repaired() || known.len() >= MOST_REPAIRS && !known.contains_key(&neighbour)
        {
            return false;
        }
        let says = match reading.restored.first() {
            Some((prefix, arrived, sent)) => {
                format!("{prefix} at metric {arrived}, sent as {sent}")
            }
            None => "what was sent, but its companion had one field changed".to_owned(),
        };
        let (file, source) = (packet.tap.input.clone(), neighbour.address.to_string());
        let last = Sighting { file, frame: packet.frame, time: packet.time, source, says };
        let repairs = known.entry(neighbour).or_insert_with(|| Repairs {
            count: 0,
            first: packet.time,
            last: last.clone(),
            interface: packet.tap.interface.clone(),
            prefixes: BTreeSet::new(),
        });
        (repairs.count, repairs.last) = (repairs.count + 1, last);
        let prefixes = reading.restored.iter().map(|&(prefix, ..)| prefix);
        let room = MOST_REPAIRS.saturating_sub(repairs.prefixes.len());
        repairs.prefixes.extend(prefixes.chain(reading.mended_node.flatten()).take(room));
        true
    }

    pub(super) fn repair_findings(&self, now: Timestamp) -> impl Iterator<Item = Finding> {
        let repairs = self.companions.repairs.iter();
        let standing = repairs.filter(move |(_, it)| now.since(it.last.time) <= ROUTE_TIMEOUT);
        standing.map(|(neighbour, repairs)| {
            let Repairs { count, first, last, interface, prefixes } = repairs;
            let name = self.name(neighbour.address);
            let message = format!(
                "what {name} sends is changed on its way to {interface}, if its guard is to be believed"
            );
            let mut finding = Finding::new("corrupted-update", Verdict::Suspect, message);
            let mend = if self.settings.is_dry_run { "would have repaired" } else { "repaired" };
            let plural = if *count == 1 { "" } else { "s" };
            finding.evidence.reasoning = vec![
                format!("The update at {} says {}.", last.time.clock(), last.says),
                format!("The guard {mend} {count} update{plural} from PAIR's predecessors and path sums."),
            ];
            if prefixes.len() > 1 {
                let listed = words::some_of(prefixes, "prefixes");
                finding.evidence.reasoning.push(format!("The changes touched {listed}."));
            }
            finding.evidence.packets.push(last.clone());
            finding.evidence.advice =
                Some(format!("Look for a faulty or hostile device on the link of {interface}."));
            finding.destinations = prefixes.iter().map(Prefix::to_string).collect();
            finding.speakers = vec![name];
            (finding.first_seen, finding.last_seen) = (Some(*first), Some(last.time));
            finding
        })
    }
}

/// The entry's prefix, whatever has become of its metric.
fn destination(entry: &Entry) -> Option<Prefix> {
    protocol::lenient_route(&Entry { metric: 1, ..*entry }).map(|(prefix, _)| prefix)
}

/// The outline and the content, by 64-bit FNV-1a, as `docs/pair.md` lays down.
fn hashes(source: IpAddr, entries: &[Entry]) -> (u64, u64) {
    fn add(hash: u64, bytes: &[u8]) -> u64 {
        bytes
            .iter()
            .fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    }
    let add_address = |hash, address| match address {
        IpAddr::V4(address) => add(hash, &address.octets()),
        IpAddr::V6(address) => add(hash, &address.octets()),
    };
    let outline = entries.iter().fold(add_address(0xcbf2_9ce4_8422_2325, source), |hash, entry| {
        let length = if let Mask::Length(length) = entry.mask { length } else { u8::MAX };
        add(add_address(hash, entry.address), &[length])
    });
    (outline, entries.iter().fold(outline, |hash, entry| add(hash, &entry.metric.to_be_bytes())))
}
