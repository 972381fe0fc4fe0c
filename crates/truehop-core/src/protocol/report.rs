//! Turns tallies into findings: one for each cause, with the blame that the evidence supports.

use std::collections::BTreeSet;
use std::fmt::Display;

use disjoint::DisjointSet;
use foldhash::{HashMap, HashSet};

use super::fault::{Blame, Fault};
use super::ledger::{SenderId, Tally};
use crate::Prefix;
use crate::finding::Finding;
use crate::rip::Direction;

/// How many tallies of a finding are described one by one.
const MAX_DESCRIBED: usize = 4;

/// What the rest of the input says about who uses each address.
#[derive(Debug, Default)]
pub(super) struct Speakers {
    /// Those that sent responses with a valid header.
    pub well_formed: HashSet<SenderId>,
    /// Those that came from more than one link-level address on one tap.
    pub shared: HashSet<SenderId>,
}

/// The findings, earliest first. The tallies come with the graver faults first.
pub(super) fn findings(tallies: &[&Tally], speakers: &Speakers) -> Vec<Finding> {
    let origins = Origins::of(tallies);
    let mut findings: Vec<_> =
        causes(tallies, &origins).iter().map(|cause| finding(cause, &origins, speakers)).collect();
    findings.sort_by_key(|finding| finding.first_seen);
    findings
}

/// For each faulty destination, the lowest metric and the index of the first tally that has it.
struct Origins(HashMap<(Fault, Prefix), (u32, usize)>);

impl Origins {
    fn of(tallies: &[&Tally]) -> Self {
        let mut lowest = HashMap::default();
        for (index, tally) in tallies.iter().enumerate() {
            for (&prefix, &metric) in &tally.prefixes {
                let best = lowest.entry((tally.fault, prefix)).or_insert((metric, index));
                *best = (metric, index).min(*best);
            }
        }
        Self(lowest)
    }

    /// For each of the tally's destinations: the index of its origin, and whether this sender is
    /// as near to the source as that one.
    fn of_tally(&self, tally: &Tally) -> impl Iterator<Item = (usize, bool)> {
        let travels = tally.fault.rule().blame == Blame::Origin;
        tally.prefixes.iter().map(move |(&prefix, &metric)| {
            let (lowest, index) = self.0[&(tally.fault, prefix)];
            (index, !travels || metric == lowest)
        })
    }

    fn only_passed_on(&self, tally: &Tally) -> bool {
        tally.fault.rule().blame == Blame::Origin && self.of_tally(tally).all(|(_, near)| !near)
    }
}

/// Groups the tallies by cause. Each group keeps their order.
fn causes<'a>(tallies: &[&'a Tally], origins: &Origins) -> Vec<Vec<&'a Tally>> {
    let mut groups = DisjointSet::with_len(tallies.len());
    let mut by_sender = HashMap::default();
    let mut by_device = HashMap::default();
    let mut by_setting = HashMap::default();
    for (index, tally) in tallies.iter().enumerate() {
        let rule = tally.fault.rule();
        if origins.only_passed_on(tally) {
            // Joining one origin only keeps two causes apart that share a victim.
            let origin = origins.of_tally(tally).map(|(origin, _)| origin).min();
            groups.join(index, origin.unwrap_or(index));
            continue;
        }
        let sibling = *by_sender.entry((rule.check, tally.sender)).or_insert(index);
        groups.join(index, sibling);
        if rule.blame == Blame::Setting {
            if sibling == index {
                groups.join(index, *by_setting.entry(tally.fault).or_insert(index));
            }
            continue;
        }
        for device in devices(tally) {
            groups.join(index, *by_device.entry((rule.check, device)).or_insert(index));
        }
        if matches!(rule.blame, Blame::Author | Blame::Origin) {
            for (origin, _) in origins.of_tally(tally).filter(|&(_, near)| near) {
                groups.join(index, origin);
            }
        }
    }
    groups
        .sets()
        .into_iter()
        .map(|set| set.into_iter().map(|index| tallies[index]).collect())
        .collect()
}

/// A sign that packets from different addresses left the same machine.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Device<'a> {
    Mac(crate::Mac),
    CapturingHost(&'a str),
}

fn devices(tally: &Tally) -> impl Iterator<Item = Device<'_>> {
    let host =
        (tally.direction == Direction::Sent).then(|| Device::CapturingHost(&tally.tap.input));
    tally.mac.map(Device::Mac).into_iter().chain(host)
}

fn is_same_router(a: &Tally, b: &Tally) -> bool {
    a.sender == b.sender || devices(a).any(|device| devices(b).any(|other| device == other))
}

fn finding(cause: &[&Tally], origins: &Origins, speakers: &Speakers) -> Finding {
    let (victims, sources): (Vec<&Tally>, Vec<&Tally>) =
        cause.iter().partition(|tally| origins.only_passed_on(tally));
    // Every victim was joined to an origin, so there is a source.
    let lead = sources[0];
    let rule = lead.fault.rule();
    let mut finding = Finding::new(rule.check, rule.verdict(), message(&sources));

    let prefixes: BTreeSet<_> = sources.iter().flat_map(|tally| tally.prefixes.keys()).collect();
    finding.destinations = prefixes.iter().map(ToString::to_string).collect();
    finding.first_seen = cause.iter().map(|tally| tally.first_seen).min();
    finding.last_seen = cause.iter().map(|tally| tally.last_seen).max();

    let described = &sources[..sources.len().min(MAX_DESCRIBED)];
    let reasoning = &mut finding.evidence.reasoning;
    reasoning.extend(described.iter().map(|tally| describe(tally)));
    if sources.len() > described.len() {
        reasoning
            .push(format!("In all, {} do this.", counted(addresses(&sources).len(), "sender")));
    }
    reasoning.extend(lead.remark.clone());
    reasoning.push(rule.reason.to_owned());
    if let Some(victim) = victims.first() {
        let who = first_and_others(victim.sender.address, addresses(&victims).len(), "sender");
        reasoning.push(format!("{who} passed it on at a higher metric."));
    }
    for (index, tally) in described.iter().enumerate() {
        let quoted = if index == 0 { tally.sightings.len() } else { 1 };
        finding.evidence.packets.extend(tally.sightings.iter().take(quoted).cloned());
    }
    finding.evidence.advice = Some(rule.advice.to_owned());
    assign_blame(&mut finding, &sources, speakers);
    finding
}

fn assign_blame(finding: &mut Finding, sources: &[&Tally], speakers: &Speakers) {
    let lead = sources[0];
    let address = lead.sender.address;
    let blame = lead.fault.rule().blame;
    let among = |set: &HashSet<SenderId>| sources.iter().find(|tally| set.contains(&tally.sender));
    let starts_here = |tally: &&Tally| tally.prefixes.values().any(|&metric| metric <= 1);
    let reasoning = &mut finding.evidence.reasoning;

    if blame == Blame::Nobody {
        return;
    }
    if let Some(tally) = among(&speakers.well_formed).filter(|_| blame == Blame::Stranger) {
        reasoning.push(format!(
            "{} also sends valid updates, so something else may be using its address.",
            tally.sender.address,
        ));
    } else if let Some(tally) = among(&speakers.shared) {
        reasoning.push(format!(
            "{} comes from more than one link-level address, so it may have been borrowed.",
            tally.sender.address,
        ));
    } else if blame == Blame::Origin && !sources.iter().any(starts_here) {
        reasoning.push(format!(
            "No sender is nearer to the origin than {address}, but its metric is above 1, so it \
             may have learned the route from a router behind it."
        ));
        finding.candidates = addresses(sources);
    } else if sources.iter().all(|tally| is_same_router(lead, tally)) {
        finding.router = Some(address.to_string());
    } else {
        reasoning.push("The capture does not show whether these senders are one router.".into());
        finding.candidates = addresses(sources);
    }
}

fn message(sources: &[&Tally]) -> String {
    let lead = sources[0];
    let rule = lead.fault.rule();
    let mut prefixes = BTreeSet::<&Prefix>::new();
    for tally in sources.iter().filter(|tally| tally.fault == lead.fault) {
        prefixes.extend(tally.prefixes.keys());
    }
    let what = prefixes.first().map(|first| first_and_others(first, prefixes.len(), "prefix"));
    let deed = rule.deed.replace("{}", &what.unwrap_or_default());
    let who = match addresses(sources).len() - 1 {
        0 => lead.sender.address.to_string(),
        others => format!("{} (like {})", lead.sender.address, counted(others, "other sender")),
    };
    let statement = match rule.blame {
        Blame::Stranger | Blame::Nobody => format!("updates in the name of {who} {deed}"),
        Blame::Author | Blame::Origin | Blame::Setting => format!("{who} {deed}"),
    };
    match rule.assumption {
        Some(assumption) => format!("{statement}, which is a fault if {assumption}"),
        None => statement,
    }
}

fn describe(tally: &Tally) -> String {
    let Tally { first_frame, first_seen, last_seen, packets, .. } = tally;
    let says = tally.sightings.iter().find(|seen| seen.frame == *first_frame);
    let says = says.map_or("", |seen| &seen.says);
    let place = match tally.tap.interface.as_str() {
        "" => String::new(),
        interface => format!(" on {interface}"),
    };
    let (address, first, last) = (tally.sender.address, first_seen.clock(), last_seen.clock());
    if *packets == 1 {
        format!("One update from {address}{place}, at {first} (frame {first_frame}), has {says}.")
    } else {
        format!(
            "{packets} updates from {address}{place} are at fault, from {first} to {last}. The \
             first (frame {first_frame}) has {says}."
        )
    }
}

fn addresses(tallies: &[&Tally]) -> Vec<String> {
    let distinct: BTreeSet<_> = tallies.iter().map(|tally| tally.sender.address).collect();
    distinct.iter().map(ToString::to_string).collect()
}

/// Such as `192.0.2.0/24 and 2 other prefixes`.
pub(super) fn first_and_others(first: impl Display, total: usize, noun: &str) -> String {
    match total {
        0 | 1 => first.to_string(),
        _ => format!("{first} and {}", counted(total - 1, &format!("other {noun}"))),
    }
}

fn counted(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('x') => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}
