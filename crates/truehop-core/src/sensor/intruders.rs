//! Speakers that should not be there: borrowed addresses, strangers, and leaks.

use super::Scene;
use super::case::{Case, Cause, during};
use super::roster::Voice;
use crate::finding::Verdict;
use crate::ledger::SpeakerId;
use crate::network::{Mode, PortId};
use crate::words;

/// The case against a speaker that is an intruder. Its prefixes are left to the caller.
pub(super) fn case(scene: &Scene, id: SpeakerId) -> Option<Case> {
    let Scene { graph, ledger, roster, .. } = *scene;
    let (speaker, traffic) = (&ledger.speakers()[id], &scene.rates.traffic[id]);
    let address = speaker.address;
    let name = |port: PortId| graph.name(graph.ports[port].router);
    let when = during(traffic.packets, traffic.first, traffic.last);
    let open = |cause, check, verdict, message| {
        Case::new(cause, (check, verdict), message, (traffic.first, traffic.last))
    };

    let mut case = match roster.voice(id) {
        Voice::Port(_) | Voice::Unplaced => return None,
        Voice::WrongMac(port) => {
            let message = format!("someone sends updates in {}'s name", name(port));
            let (seen, declared) = (roster.members[id].mac?, graph.interface(port).mac?);
            Case {
                reasoning: vec![format!(
                    "{address} is {}'s, at {declared}. But {seen} sent from it, {when}.",
                    name(port),
                )],
                advice: format!(
                    "Find {seen} in the switch's address table. If it is {}'s new interface, \
                     correct the network file.",
                    name(port),
                ),
                ..open(Cause::Forger(port), "forged-source", Verdict::Proven, message)
            }
        }
        Voice::WrongLink(port) => {
            let message = format!("someone sends updates in {}'s name", name(port));
            let heard_on =
                graph.links[*roster.home_links(graph, ledger).get(&speaker.taps[0].id)?].subnet;
            Case {
                reasoning: vec![format!(
                    "{address} is {}'s on {}. But it was heard on {heard_on}, {when}.",
                    name(port),
                    graph.subnet(port),
                )],
                advice: format!(
                    "Look for the sender on {heard_on}, or behind a router that forwards to it."
                ),
                ..open(Cause::Forger(port), "forged-source", Verdict::Proven, message)
            }
        }
        Voice::Leak(port) => {
            let message =
                format!("{} sends RIP on {}, where it should not", name(port), graph.subnet(port));
            let mode =
                if graph.interface(port).mode == Mode::Passive { "passive" } else { "outside RIP" };
            Case {
                reasoning: vec![format!("The network file has {address} as {mode}. But it sent routes, {when}.")],
                advice: "Look for a `neighbor` statement, which sends updates whatever the interface's mode.".to_owned(),
                ..open(Cause::Router(graph.ports[port].router), "unexpected-speaker", Verdict::Proven, message)
            }
        }
        Voice::Stranger => {
            let (verdict, doubt) = if graph.network.is_partial {
                (Verdict::Suspect, ", if that lists every router here")
            } else {
                (Verdict::Proven, "")
            };
            // One machine can go through any number of addresses.
            let mac = roster.members[id].mac;
            let is_same = |other: &SpeakerId| {
                *other == id
                    || mac.is_some()
                        && roster.members[*other].mac == mac
                        && roster.voice(*other) == Voice::Stranger
            };
            let mut aliases = (0..roster.members.len()).filter(is_same);
            let address = ledger.speakers()[aliases.next()?].address;
            let count = aliases.count() + 1;
            let others = if count == 1 {
                String::new()
            } else {
                format!(" It used {count} addresses in all.")
            };
            // A watch forgets old addresses, so the first would not stay the same.
            let device = mac.filter(|_| count > 8 && scene.present.is_some());
            let address = device.map_or(address.to_string(), |mac| mac.to_string());
            let message =
                format!("{address} announces routes, but is not in the network file{doubt}");
            let from = roster.members[id].mac.map_or(String::new(), |mac| format!(" from {mac}"));
            Case {
                reasoning: vec![format!("It sent routes{from}, {when}.{others}")],
                advice: "If it is a new router, add it to the network file. If not, find it in the switch's address table.".to_owned(),
                ..open(Cause::Stranger(address), "unknown-speaker", verdict, message)
            }
        }
    };
    let announced: Vec<_> = speaker.announced().collect();
    case.is_over = scene.is_over(traffic.last);
    let said = announced.iter().map(|&prefix| ledger.prefixes()[prefix]);
    case.reasoning.push(format!("The packets are about {}.", words::some_of(said, "prefixes")));
    case.packets.extend(announced.first().and_then(|&prefix| ledger.sighting(id, prefix)));
    case.speakers.extend(roster.voice(id).port().map(|port| graph.ports[port].router));
    case.prefixes.extend(announced);
    Some(case)
}
