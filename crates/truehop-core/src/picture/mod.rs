//! What a report draws: the routers, their links, and how each disputed metric moved.

mod history;
#[cfg(test)]
mod tests;

use foldhash::{HashMap, HashSet};

use crate::finding::Finding;
use crate::ledger::{Ledger, PrefixId};
use crate::network::{Graph, PortId, Reach};
use crate::rip::INFINITY;
use crate::{Prefix, Timestamp, learn};

/// A lie about a thousand prefixes looks the same in each.
const HISTORIES_FOR_EACH_FINDING: usize = 12;
const MOST_HISTORIES: usize = 96;

/// The network as an audit saw it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// Whether the routers and links were described, rather than worked out from the traffic.
    pub is_described: bool,
    /// The routers. Everything else refers to them by their place here.
    pub routers: Vec<Router>,
    /// Their subnets, those with a single router included.
    pub links: Vec<Link>,
    /// The times of the first update and of the last.
    pub span: Option<(Timestamp, Timestamp)>,
    /// One for each of the first few prefixes of each finding.
    pub histories: Vec<History>,
}

/// One router.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Router {
    /// What to call it.
    pub name: String,
    /// The addresses from which it was heard. A finding may call it by one of them.
    pub addresses: Vec<String>,
}

/// One subnet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Its prefix, if that is known.
    pub subnet: Option<Prefix>,
    /// The routers on it, each once.
    pub routers: Vec<usize>,
    /// Whether the capture holds an update that was sent on it.
    pub is_heard: bool,
}

/// What the routers announced for one prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// The prefix.
    pub prefix: Prefix,
    /// One for each router that spoke of it.
    pub tracks: Vec<Track>,
    /// A time in which it changed too often for every change to be kept. The tracks skip it.
    pub forgotten: Option<(Timestamp, Timestamp)>,
}

/// One router's metric over time: the best that it announced on any link that was heard.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Track {
    /// The router.
    pub router: usize,
    /// The least that it could honestly announce there, if the network is described.
    pub least: Option<u8>,
    /// The metric from each time onwards. 16 is unreachable, and `None` is silence.
    pub steps: Vec<(Timestamp, Option<u8>)>,
}

/// A description, its least metrics by the ledger's prefix ids, and each speaker's port in it.
pub(crate) type Described<'a> = (&'a Graph, &'a Reach, &'a [Option<PortId>]);

/// Draws what a ledger holds, with the history of the prefixes that the findings dispute.
pub(crate) fn draw(ledger: &Ledger, described: Option<Described>, findings: &[Finding]) -> Picture {
    let mut picture = Picture { is_described: described.is_some(), ..Picture::default() };
    let spells = (0..ledger.prefixes().len()).flat_map(|prefix| ledger.spells(prefix));
    picture.span = spells
        .map(|spell| (spell.since, spell.heard))
        .reduce(|(first, last), (since, heard)| (first.min(since), last.max(heard)));
    let end = picture.span.unwrap_or_default().1;
    let owners = if let Some((graph, _, ports)) = described {
        picture.add_network(ledger, graph, ports)
    } else {
        let (network, ports) = learn::topology(ledger);
        let graph = Graph::new(network);
        let owners = picture.add_network(ledger, &graph, &ports);
        picture.name_as_in(findings);
        picture.drop_disputed_attachments(ledger, (&graph, &ports), &owners, findings);
        owners
    };
    for prefix in disputed(ledger, findings) {
        picture.histories.push(history::of(ledger, prefix, &owners, described, end));
    }
    picture
}

impl Picture {
    /// Calls each router by an address, and by the one that the evidence quotes if it can.
    fn name_as_in(&mut self, findings: &[Finding]) {
        let packets = findings.iter().flat_map(|finding| &finding.evidence.packets);
        let quoted: HashSet<&String> = packets.map(|packet| &packet.source).collect();
        for Router { name, addresses } in &mut self.routers {
            if let Some(address) = addresses.iter().min_by_key(|address| !quoted.contains(address))
            {
                name.clone_from(address);
            }
        }
    }

    /// A router that lies its way down to metric 1 looks attached to the prefix. So it stays on a
    /// disputed subnet only if it was heard there, or announced it at 1 from the first.
    fn drop_disputed_attachments(
        &mut self,
        ledger: &Ledger,
        (graph, ports): (&Graph, &[Option<PortId>]),
        owners: &[usize],
        findings: &[Finding],
    ) {
        let heard: HashSet<_> = ports
            .iter()
            .flatten()
            .map(|&id| (graph.ports[id].link, graph.ports[id].router))
            .collect();
        let disputed: HashSet<Prefix> = findings
            .iter()
            .flat_map(|finding| &finding.destinations)
            .filter_map(|name| name.parse().ok())
            .collect();
        for (id, prefix) in ledger.prefixes().iter().enumerate() {
            let Some(link) = graph.link_with(*prefix).filter(|_| disputed.contains(prefix)) else {
                continue;
            };
            self.links[link].routers.retain(|&router| {
                let offers = ledger
                    .spells(id)
                    .filter(|spell| owners[spell.speaker] == router && spell.metric < INFINITY);
                let first = offers.min_by_key(|spell| spell.since);
                heard.contains(&(link, router)) || first.is_none_or(|spell| spell.metric == 1)
            });
        }
    }

    /// Adds the routers and links, and returns each speaker's router.
    fn add_network(
        &mut self,
        ledger: &Ledger,
        graph: &Graph,
        ports: &[Option<PortId>],
    ) -> Vec<usize> {
        let named = |id| Router { name: graph.name(id).to_owned(), addresses: Vec::new() };
        self.routers.extend(graph.routers().map(named));
        for link in &graph.links {
            let mut routers: Vec<_> = link.ports.iter().map(|&id| graph.ports[id].router).collect();
            routers.dedup();
            self.links.push(Link { subnet: Some(link.subnet), routers, is_heard: false });
        }
        let mut strangers = HashMap::default();
        let mut owners = Vec::new();
        for (id, speaker) in ledger.speakers().iter().enumerate() {
            let name = ledger.speaker_name(id);
            let (router, link) = if let Some(port) = ports.get(id).copied().flatten() {
                (graph.ports[port].router, Some(graph.ports[port].link))
            } else {
                let router = *strangers.entry(name.clone()).or_insert_with(|| {
                    self.routers.push(Router { name: name.clone(), addresses: Vec::new() });
                    self.routers.len() - 1
                });
                (router, graph.links.iter().position(|link| link.subnet.contains(speaker.address)))
            };
            if let Some(link) = link.map(|link| &mut self.links[link]) {
                link.is_heard = true;
                if !link.routers.contains(&router) {
                    link.routers.push(router);
                }
            }
            if !self.routers[router].addresses.contains(&name) {
                self.routers[router].addresses.push(name);
            }
            owners.push(router);
        }
        owners
    }
}

fn disputed(ledger: &Ledger, findings: &[Finding]) -> Vec<PrefixId> {
    let ids: HashMap<Prefix, PrefixId> = ledger.prefixes().iter().copied().zip(0..).collect();
    let mut disputed = Vec::new();
    // Rank by rank, so that no finding goes without while another has many.
    for rank in 0..HISTORIES_FOR_EACH_FINDING {
        for name in findings.iter().filter_map(|finding| finding.destinations.get(rank)) {
            let id = name.parse().ok().and_then(|prefix: Prefix| ids.get(&prefix).copied());
            disputed
                .extend(id.filter(|id| disputed.len() < MOST_HISTORIES && !disputed.contains(id)));
        }
    }
    disputed
}
