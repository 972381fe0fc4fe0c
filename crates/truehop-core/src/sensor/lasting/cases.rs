//! Who is to blame for a lasting breach, and how it is told.

use crate::Timestamp;
use crate::finding::Verdict;
use crate::ledger::Ledger;
use crate::network::{PortId, RouterId};
use crate::persistence::Tick;
use crate::rip::INFINITY;
use crate::sensor::case::{Case, Cause, PREFIXES, speaker_label};
use crate::sensor::equation::{Breach, Fault, Proof};
use crate::sensor::moment::Moment;
use crate::sensor::paths::origins;

use super::witnesses;

pub(super) fn open(
    moment: &Moment,
    ledger: &Ledger,
    (breach, all): (&Breach, &[Breach]),
    began: Timestamp,
    tick: Tick,
) -> Case {
    let Breach { port, prefix, metric, .. } = *breach;
    let (graph, router) = (moment.graph, moment.graph.ports[port].router);
    let label = |port: PortId| match moment.speaker(port) {
        Some(speaker) => speaker_label(graph, port, ledger.speakers()[speaker].address),
        None => graph.name(graph.ports[port].router).to_owned(),
    };
    let blame = cause(moment, breach, all);
    let (kind, message, advice) = headline(graph.name(router), breach, &blame);
    let mut case = Case::new(blame, kind, message, (began, tick.now));
    let destination = ledger.prefixes()[prefix];
    case.reasoning = vec![
        if metric == INFINITY {
            format!(
                "{} has not offered {destination} since {}, and nobody else on its link does.",
                label(port),
                began.clock()
            )
        } else {
            format!(
                "{} announces {destination} at metric {metric}, and has been out of line since {}.",
                label(port),
                began.clock()
            )
        },
        contradiction(moment, breach, label),
        format!(
            "That has outlasted convergence, which takes at most {} s on these timers.",
            tick.convergence().as_secs()
        ),
    ];
    case.advice = advice.into();
    case.packets.extend(
        witnesses(breach).filter_map(|port| ledger.sighting(moment.speaker(port)?, prefix)),
    );
    case.prefixes.insert(prefix);
    case.speakers.insert(router);
    if matches!(breach.fault, Fault::Above { .. } | Fault::NoSuchPath { .. }) {
        let is_misled = |&id: &RouterId| {
            moment.held(id, prefix).is_some_and(|held| held > moment.reach.least(id)[prefix])
        };
        case.victims.extend(graph.routers().filter(is_misled));
    }
    if let Cause::OneOf(candidates) = &case.cause {
        let unheard = candidates
            .iter()
            .flat_map(|&id| graph.feeds(id))
            .filter(|&feed| !moment.is_in_view(feed));
        let between = unheard.filter(|&(_, from)| candidates.contains(&graph.ports[from].router));
        case.capture_next.extend(between.map(|(ear, _)| graph.ports[ear].link));
    }
    case
}

fn cause(moment: &Moment, breach: &Breach, all: &[Breach]) -> Cause {
    let (graph, router) = (moment.graph, moment.graph.ports[breach.port].router);
    let is_ipv6 = graph.subnet(breach.port).is_ipv6();
    let unheard_neighbours = || {
        let unheard = graph.feeds(router).filter(|&feed| !moment.is_in_view(feed));
        unheard.map(|(_, from)| graph.ports[from].router)
    };
    match &breach.fault {
        // No neighbour can have taught it a route to a subnet that is its alone.
        Fault::NoSuchPath { .. }
            if origins(graph, breach.prefix).all(|origin| origin == router) =>
        {
            Cause::Router(router)
        }
        Fault::NoSuchPath { on_the_way }
        | Fault::Above { proof: Proof::Path { on_the_way, .. }, .. } => {
            let is_cleared = |id: RouterId| {
                let is_theirs = |other: &Breach| {
                    other.prefix == breach.prefix && graph.ports[other.port].router == id
                };
                moment.live_ports(id).next().is_some()
                    && moment.sees_all_of(id, is_ipv6)
                    && !all.iter().any(is_theirs)
            };
            Cause::OneOf(
                on_the_way.iter().copied().filter(|&id| !is_cleared(id)).chain([router]).collect(),
            )
        }
        Fault::Reflected { .. } => Cause::OneOf(unheard_neighbours().chain([router]).collect()),
        Fault::Above { .. } | Fault::Unsupported { .. } | Fault::Stale { .. } => {
            Cause::Router(router)
        }
    }
}

fn headline(
    name: &str,
    breach: &Breach,
    cause: &Cause,
) -> ((&'static str, Verdict), String, &'static str) {
    const RAISED: &str = "Look for an offset list, an interface cost or a route map. If it is meant, add it to the network file.";
    match (&breach.fault, cause) {
        (Fault::Above { .. }, _) if breach.metric == INFINITY => (
            ("withheld-route", Verdict::Suspect),
            format!(
                "{name} withholds {PREFIXES}, if no filter or other protocol is meant to hide it"
            ),
            "Look for a filter, or a static or other route that is preferred to RIP's. If it is meant, add it to the network file.",
        ),
        (Fault::Above { .. } | Fault::NoSuchPath { .. }, Cause::Router(_)) => (
            ("inflated-metric", Verdict::Proven),
            format!("{name} overstates its distance to {PREFIXES}"),
            RAISED,
        ),
        (Fault::Above { .. } | Fault::NoSuchPath { .. }, _) => (
            ("inflated-metric", Verdict::Suspect),
            format!(
                "{name} announces {PREFIXES} further than the working paths allow, if links work both ways"
            ),
            RAISED,
        ),
        (Fault::Unsupported { .. }, _) => (
            ("unsupported-metric", Verdict::Suspect),
            format!(
                "{name} announces {PREFIXES} nearer than it has heard, if the capture missed no update"
            ),
            "Look for a static route, a route map or a route that never timed out. Confirm with a traceroute.",
        ),
        (Fault::Reflected { .. }, _) => (
            ("impossible-metric", Verdict::Suspect),
            format!(
                "{name} announces {PREFIXES} nearer than any other link allows, if it uses split horizon"
            ),
            "Look for an export filter or a route map.",
        ),
        (Fault::Stale { .. }, _) => (
            ("stale-route", Verdict::Suspect),
            format!(
                "{name} still routes {PREFIXES} through a silent neighbour, if split horizon is why it hides the route"
            ),
            "Confirm with a traceroute. Some versions of ripngd let another neighbour's updates keep a dead route alive.",
        ),
    }
}

fn contradiction(moment: &Moment, breach: &Breach, label: impl Fn(PortId) -> String) -> String {
    let (graph, prefix) = (moment.graph, breach.prefix);
    let router = graph.ports[breach.port].router;
    let offer = |port| moment.offer(port, prefix).unwrap_or(INFINITY);
    match &breach.fault {
        Fault::Above { due, proof: Proof::Attached } => {
            format!(
                "But it is attached to that subnet and is heard speaking on it, so the metric is {due}."
            )
        }
        Fault::Above { due, proof: Proof::Elsewhere(port) } => {
            format!(
                "But on {} it announces {}, which gives {due} here.",
                graph.subnet(*port),
                offer(*port)
            )
        }
        Fault::Above { due, proof: Proof::Offered(port) } => {
            format!(
                "But it learns from {}, which offers {}, and that gives {due}.",
                label(*port),
                offer(*port)
            )
        }
        Fault::Above { due, proof: Proof::Path { origin, .. } } => format!(
            "But other metrics confirm a working path to {}, which is on that subnet, and that gives {due} at most.",
            graph.name(*origin),
        ),
        Fault::NoSuchPath { .. } if origins(graph, prefix).all(|origin| origin == router) => {
            "But the subnet is its alone, so the metric is 1, or 16 while the interface is down."
                .to_owned()
        }
        Fault::NoSuchPath { .. } => {
            let path: Vec<&str> = moment
                .reach
                .path(graph, router, prefix)
                .into_iter()
                .map(|id| graph.name(id))
                .collect();
            format!(
                "The shortest path gives {}: {}. Its metrics for other subnets leave no detour of this cost, whichever links are down.",
                moment.reach.least(router)[prefix],
                path.join(" → "),
            )
        }
        Fault::Unsupported { best: INFINITY } => {
            "But every neighbour of it is heard, and none offers that prefix.".to_owned()
        }
        Fault::Unsupported { best } => {
            format!("But every neighbour of it is heard, and their best offer gives {best}.")
        }
        Fault::Reflected { otherwise: INFINITY } => {
            "But its only path there starts across this same link.".to_owned()
        }
        Fault::Reflected { otherwise } => format!(
            "But every path that does not start across this same link gives {otherwise} or more."
        ),
        Fault::Stale { neighbour } => format!(
            "It announces the route elsewhere, so it has it from this link. But {} has been silent for longer than a route's timeout.",
            label(*neighbour),
        ),
    }
}
