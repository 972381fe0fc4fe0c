//! AS graphs for those who have no measured one.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, VecDeque};

use truehop_core::Asn;
use truehop_core::interdomain::{AsGraph, Relation, Relationship};

use crate::Random;
use crate::topology::{RouterId, Topology};

const CLIQUE: usize = 12;
/// One AS in this many sells transit.
const TRANSIT: usize = 7;
/// An AS has one of these numbers of providers.
const PROVIDERS: [usize; 8] = [1, 1, 1, 2, 2, 2, 3, 4];
const PEERINGS_PER_SYSTEM: usize = 3;

/// Links between ASes that are numbered from 1 by their index. The first for a pair stands.
#[derive(Default)]
struct Links(BTreeMap<(usize, usize), Relationship>);

impl Links {
    fn add(&mut self, a: usize, b: usize, relation: Relation) {
        let number = |index: usize| Asn(u32::try_from(index + 1).unwrap_or(u32::MAX));
        if a != b {
            self.0.entry((a.min(b), a.max(b))).or_insert((number(a), number(b), relation));
        }
    }

    fn into_graph(self) -> AsGraph {
        AsGraph::new(self.0.into_values().collect()).expect("each pair has one link")
    }
}

/// A graph with the Internet's rough shape: a clique at the top, providers that gain customers in
/// proportion to those that they have, mostly stubs, and more peerings than transit links.
pub fn internet_like(systems: usize, random: &mut Random) -> AsGraph {
    let clique = CLIQUE.min(systems.div_ceil(10));
    let mut links = Links::default();
    for a in 0..clique {
        (0..a).for_each(|b| links.add(a, b, Relation::Peer));
    }
    // An AS has a ticket for each link of that kind, so that the large grow fastest.
    let mut sellers: Vec<_> = (0..clique).collect();
    for system in clique..systems {
        for _ in 0..PROVIDERS[random.below(PROVIDERS.len())] {
            let provider = sellers[random.below(sellers.len())];
            links.add(provider, system, Relation::Customer);
            sellers.push(provider);
        }
        if system < systems / TRANSIT {
            sellers.extend([system; 4]);
        }
    }
    sellers.retain(|&seller| seller >= clique);
    let mut peers = sellers;
    peers.extend((clique..systems).filter(|_| random.chance(0.2)));
    for _ in 0..PEERINGS_PER_SYSTEM * systems {
        if let (Some(&a), Some(&b)) = (random.choose(&peers), random.choose(&peers)) {
            links.add(a, b, Relation::Peer);
            peers.extend([a, b]);
        }
    }
    links.into_graph()
}

/// Takes each router for an AS, numbered from 1. Of two neighbours, the one nearer to the
/// best-connected router is the provider, and two that are equally near are peers.
pub fn hierarchy(topology: &Topology) -> AsGraph {
    let neighbours: Vec<_> = topology.routers().map(|router| topology.neighbours(router)).collect();
    let mut tops: Vec<_> = (0..neighbours.len()).collect();
    tops.sort_by_key(|&router| Reverse(neighbours[router].len()));
    let mut depths = vec![None; neighbours.len()];
    let mut links = Links::default();
    for top in tops {
        let mut queue = VecDeque::new();
        if depths[top].is_none() {
            depths[top] = Some(0);
            queue.push_back((top, 0_usize));
        }
        while let Some((router, depth)) = queue.pop_front() {
            for &RouterId(other) in &neighbours[router] {
                let theirs = depths[other].get_or_insert_with(|| {
                    queue.push_back((other, depth + 1));
                    depth + 1
                });
                match depth.cmp(theirs) {
                    Ordering::Less => links.add(router, other, Relation::Customer),
                    Ordering::Equal => links.add(router, other, Relation::Peer),
                    Ordering::Greater => {}
                }
            }
        }
    }
    links.into_graph()
}
