//! The routes of Gao and Rexford, "Stable Internet Routing Without Global Coordination".
//!
//! A route climbs to providers, crosses at most one peering, and descends to customers. Three
//! breadth-first sweeps in that order give the stable state, with no messages to simulate.

use std::iter;

use truehop_core::interdomain::{AsGraph, AsId};

/// Whom a route was learnt from, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    /// Nobody: it is the destination's own, or the liar's invention.
    Own,
    Customer,
    Peer,
    Provider,
    NoRoute,
}

#[derive(Clone, Copy, Debug)]
struct Route {
    next_hop: AsId,
    /// The ASes on the path as announced, less one.
    length: u32,
    source: Source,
    is_lie: bool,
}

/// The neighbours that hear a lie. The liar's true next hop never does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Audience {
    All,
    /// The others hear the truth, where the export rules allow.
    Customers,
}

/// An AS that announces one path, and keeps its honest next hop.
#[derive(Clone, Debug)]
pub(crate) struct Lie {
    /// From the liar to the destination.
    pub path: Vec<AsId>,
    pub next_hop: AsId,
    pub audience: Audience,
}

/// The route of every AS of a graph to one destination. Each prefers a customer to a peer and a
/// peer to a provider, then the shorter path, then the neighbour with the lower number.
#[derive(Clone, Debug)]
pub struct Routes<'a> {
    graph: &'a AsGraph,
    table: Vec<Route>,
    /// The ASes that have a route, by its length.
    levels: Vec<Vec<AsId>>,
}

impl<'a> Routes<'a> {
    /// The routes when nobody lies.
    pub fn to(graph: &'a AsGraph, destination: AsId) -> Self {
        Self::with(graph, destination, None)
    }

    pub(crate) fn with(graph: &'a AsGraph, destination: AsId, lie: Option<&Lie>) -> Self {
        let none =
            Route { next_hop: destination, length: 0, source: Source::NoRoute, is_lie: false };
        let table = vec![none; graph.systems().len()];
        let mut this = Self { graph, table, levels: Vec::new() };
        this.install(destination, Route { source: Source::Own, ..none });

        this.tell(lie, Audience::All);
        this.sweep(Source::Customer, AsGraph::providers, lie);
        this.sweep(Source::Peer, AsGraph::peers, lie);
        this.tell(lie, Audience::Customers);
        this.sweep(Source::Provider, AsGraph::customers, lie);
        this
    }

    fn tell(&mut self, lie: Option<&Lie>, audience: Audience) {
        let Some(Lie { path, next_hop, .. }) = lie.filter(|lie| lie.audience == audience) else {
            return;
        };
        let length = u32::try_from(path.len() - 1).unwrap_or(u32::MAX);
        self.levels.iter_mut().for_each(|level| level.retain(|&system| system != path[0]));
        let route = Route { next_hop: *next_hop, length, source: Source::Own, is_lie: true };
        self.install(path[0], route);
    }

    fn install(&mut self, system: AsId, route: Route) {
        let level = route.length as usize;
        if self.levels.len() <= level {
            self.levels.resize(level + 1, Vec::new());
        }
        self.levels[level].push(system);
        self.table[system.index()] = route;
    }

    /// Offers the routes so far, shortest first, to the neighbours for which they are of `source`.
    fn sweep(
        &mut self,
        source: Source,
        listeners: impl Fn(&'a AsGraph, AsId) -> &'a [AsId],
        lie: Option<&Lie>,
    ) {
        let mut level = 0;
        while level < self.levels.len() {
            for place in 0..self.levels[level].len() {
                let from = self.levels[level][place];
                let held = self.table[from.index()];
                if source == Source::Peer && held.source == Source::Peer {
                    continue;
                }
                let offer = Route { next_hop: from, length: held.length + 1, source, ..held };
                let lie = lie.filter(|_| held.is_lie);
                for &to in listeners(self.graph, from) {
                    if lie.is_some_and(|lie| lie.is_lost_on(from, to)) {
                        continue;
                    }
                    let old = &mut self.table[to.index()];
                    if old.source == Source::NoRoute {
                        self.install(to, offer);
                    } else if (old.source, old.length) == (source, offer.length)
                        && from < old.next_hop
                    {
                        *old = offer;
                    }
                }
            }
            level += 1;
        }
    }

    /// How many ASes have a route, the destination among them.
    pub fn count(&self) -> usize {
        self.levels.iter().map(Vec::len).sum()
    }

    /// The ASes that the traffic of one passes, from itself to the destination. There are none if
    /// it has no route.
    pub fn path(&self, system: AsId) -> impl Iterator<Item = AsId> + Clone {
        let first = (self.table[system.index()].source != Source::NoRoute).then_some(system);
        iter::successors(first, |&system| self.next_hop(system))
    }

    #[inline]
    pub(crate) fn next_hop(&self, system: AsId) -> Option<AsId> {
        let route = self.table[system.index()];
        (route.length > 0).then_some(route.next_hop)
    }

    /// Whether the AS announces the lie: as the liar, or because it believes it.
    pub(crate) fn spreads_lie(&self, system: AsId) -> bool {
        self.table[system.index()].is_lie
    }

    /// Whether an honest AS announces its route to a neighbour.
    pub(crate) fn exports(&self, from: AsId, to: AsId) -> bool {
        match self.table[from.index()].source {
            Source::Own | Source::Customer => true,
            Source::Peer | Source::Provider => self.graph.providers(to).contains(&from),
            Source::NoRoute => false,
        }
    }
}

impl Lie {
    pub fn liar(&self) -> AsId {
        self.path[0]
    }

    /// Whether the neighbour is not told, or sees itself on the path and refuses it.
    fn is_lost_on(&self, from: AsId, to: AsId) -> bool {
        (from, to) == (self.liar(), self.next_hop) || self.path.contains(&to)
    }
}
