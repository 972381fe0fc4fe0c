//! One lie on an AS graph, and what the baselines make of it.

use truehop_core::interdomain::{AsGraph, AsId};
use truehop_core::next_hop::{self, Hop, LoopCheck};

use crate::Random;
use crate::bgp::{Audience, Lie, Routes, Traffic};

/// How many destinations a trial tries, and how many liars for each.
const DESTINATIONS: usize = 8;
const LIARS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// The liar claims a link to the destination that it does not have.
    InventedLink,
    /// The same, told only to its customers.
    ToCustomers,
    /// It names its true next hop, and claims that this one goes straight to the destination.
    FalseSuffix,
    /// It announces the shortest route that another neighbour offers it.
    UnusedRoute,
    /// The same, with cover traffic to that neighbour.
    Covered,
}

impl Kind {
    pub const ALL: [(&str, Self); 5] = [
        ("invented-link", Self::InventedLink),
        ("to-customers", Self::ToCustomers),
        ("false-suffix", Self::FalseSuffix),
        ("unused-route", Self::UnusedRoute),
        ("covered", Self::Covered),
    ];

    fn lie(self, graph: &AsGraph, honest: &Routes, liar: AsId) -> Option<Lie> {
        let route: Vec<_> = honest.path(liar).collect();
        let (&next_hop, &destination) = (route.get(1)?, route.last()?);
        let path = match self {
            Self::InventedLink | Self::ToCustomers => {
                (!graph.neighbours(liar).contains(&destination)).then(|| vec![liar, destination])?
            }
            Self::FalseSuffix => (route.len() > 3).then(|| vec![liar, next_hop, destination])?,
            Self::UnusedRoute | Self::Covered => {
                let is_on_offer = |&other: &AsId| {
                    other != next_hop
                        && honest.exports(other, liar)
                        && honest.path(other).all(|system| system != liar)
                };
                let offers = graph.neighbours(liar).iter().copied().filter(is_on_offer);
                let other = offers.min_by_key(|&other| (honest.path(other).count(), other))?;
                [liar].into_iter().chain(honest.path(other)).collect()
            }
        };
        let audience = if self == Self::ToCustomers { Audience::Customers } else { Audience::All };
        Some(Lie { path, next_hop, audience })
    }
}

/// A lie that somebody believes, from a liar that still delivers the traffic.
pub(super) struct Attack<'a> {
    pub graph: &'a AsGraph,
    pub lie: Lie,
    pub believers: Vec<AsId>,
    /// The first hop of the lie that traffic does not take.
    pub false_hop: Hop<AsId>,
    routes: Routes<'a>,
    has_cover: bool,
}

impl<'a> Attack<'a> {
    /// `None` if the graph seems to have no room for such a lie.
    pub fn draw(
        graph: &'a AsGraph,
        liars: &[AsId],
        kind: Kind,
        random: &mut Random,
    ) -> Option<Self> {
        (0..DESTINATIONS).find_map(|_| {
            let destination = AsId::new(random.below(graph.systems().len()));
            let honest = Routes::to(graph, destination);
            (0..LIARS).find_map(|_| {
                let lie = kind.lie(graph, &honest, *random.choose(liars)?)?;
                Self::new(graph, destination, lie, kind == Kind::Covered)
            })
        })
    }

    fn new(graph: &'a AsGraph, destination: AsId, lie: Lie, has_cover: bool) -> Option<Self> {
        let routes = Routes::with(graph, destination, Some(&lie));
        let liar = lie.liar();
        let delivers = routes.exports(lie.next_hop, liar)
            && routes.path(lie.next_hop).all(|system| system != liar);
        let is_fooled = |&system: &AsId| system != liar && routes.spreads_lie(system);
        let believers: Vec<_> = graph.systems().filter(is_fooled).collect();
        let false_hop =
            Hop::along(&lie.path).find(|hop| routes.next_hop(hop.from) != Some(hop.to))?;
        (delivers && !believers.is_empty()).then_some(Self {
            graph,
            lie,
            believers,
            false_hop,
            routes,
            has_cover,
        })
    }

    /// The ASes at which loop verification would object.
    pub fn loop_alarms(&self, check: LoopCheck) -> Vec<AsId> {
        let Self { graph, routes, lie, .. } = self;
        let tells_lie = |from: AsId, to: AsId| {
            if from != lie.liar() {
                return routes.spreads_lie(from) && routes.exports(from, to);
            }
            to != lie.next_hop
                && (lie.audience == Audience::All || graph.customers(from).contains(&to))
        };
        let objects = |&system: &AsId| {
            let neighbours = graph.neighbours(system).iter().copied();
            let route: Vec<_> = routes.path(system).collect();
            let audience = neighbours.clone().filter(|&to| routes.exports(system, to));
            // The ASes that come before the liar on the path make no difference to the check.
            neighbours.clone().any(|from| tells_lie(from, system))
                && check.objects(system, &lie.path, &route, audience)
        };
        lie.path[1..].iter().copied().filter(objects).collect()
    }

    pub fn path_verification_prevents(&self) -> bool {
        let liar = self.lie.liar();
        next_hop::path_verification_prevents(&self.lie.path, |from| {
            let is_heard =
                self.graph.neighbours(liar).contains(&from) && self.routes.exports(from, liar);
            is_heard.then(|| self.routes.path(from).collect::<Vec<_>>())
        })
    }
}

impl Traffic for Attack<'_> {
    #[inline]
    fn next_hop(&self, system: AsId) -> Option<AsId> {
        self.routes.next_hop(system)
    }

    #[inline]
    fn covers(&self, from: AsId, to: AsId) -> bool {
        self.has_cover && self.lie.path[..2] == [from, to]
    }
}
