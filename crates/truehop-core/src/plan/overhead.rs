//! The messages that sensors exchange to verify an announcement (section 7.2 of the paper).
//!
//! A sensor verifies a path by asking each sensor on it, and each of them replies. The paper's
//! bounds are sums over paths. Those sums are built up here a metric at a time, with no path listed.

use serde::Serialize;

use crate::network::{Graph, LinkId, RouterId};
use crate::rip::INFINITY;

/// The messages for one update from each router on a sensor's link, if every entry were of one
/// kind. An impossible metric takes none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Overhead {
    /// The entries in those updates.
    pub entries: u64,
    /// From the one cheapest path to ask along, to all of the optimal ones.
    pub optimal: Bounds,
    /// For a metric 1 above the optimum: every optimal path, and then one or all at that cost.
    pub suboptimal: Bounds,
    /// From every optimal path, to every walk of up to 15, which bounds the paths from above.
    pub unreachable: Bounds,
}

/// The fewest and the most messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Bounds {
    /// The fewest.
    pub least: f64,
    /// The most.
    pub most: f64,
}

impl Bounds {
    /// Each question has its reply.
    fn add_questions(&mut self, least: f64, most: f64) {
        self.least += 2.0 * least;
        self.most += 2.0 * most;
    }
}

/// The walks of one cost from a router to the subnet.
#[derive(Clone, Copy, Default)]
struct Walks {
    count: f64,
    /// The sensors on all of them together, and on the one with fewest.
    sensors: f64,
    fewest: f64,
}

impl Walks {
    fn exist(self) -> bool {
        self.count > 0.0
    }

    /// Adds the `others`, each made longer by one link with this many sensors.
    fn include(&mut self, others: Self, sensors: f64) {
        if others.exist() {
            let fewest = others.fewest + sensors;
            self.fewest = if self.exist() { self.fewest.min(fewest) } else { fewest };
            self.count += others.count;
            self.sensors += others.sensors + others.count * sensors;
        }
    }
}

struct Counter<'a> {
    graph: &'a Graph,
    /// By router: the link, its cost and the neighbour, for each way in which it learns.
    feeds: Vec<Vec<(LinkId, usize, RouterId)>>,
    sensors: Vec<f64>,
    /// By metric, then by router.
    walks: Vec<Vec<Walks>>,
}

pub(super) fn of_each(graph: &Graph, sensors: &[LinkId]) -> Vec<Overhead> {
    let feed = |(ear, from): (usize, usize)| {
        let port = graph.ports[ear];
        (port.link, usize::from(port.cost.max(1)), graph.ports[from].router)
    };
    let mut counter = Counter {
        graph,
        feeds: graph.routers().map(|router| graph.feeds(router).map(feed).collect()).collect(),
        sensors: vec![0.0; graph.links.len()],
        walks: vec![vec![Walks::default(); graph.routers().len()]; INFINITY.into()],
    };
    for &link in sensors {
        counter.sensors[link] = 1.0;
    }
    let mut overheads = vec![Overhead::default(); sensors.len()];
    for subnet in 0..graph.links.len() {
        for metric in 1..counter.walks.len() {
            counter.walks[metric] =
                graph.routers().map(|id| counter.walks_from(id, subnet, metric, None)).collect();
        }
        for (&link, overhead) in sensors.iter().zip(&mut overheads) {
            let speakers = graph.links[link].ports.iter().map(|&port| graph.ports[port]);
            for port in speakers.filter(|port| port.sends && counter.same_family(link, subnet)) {
                counter.add_entry(overhead, port.router, subnet, link);
            }
        }
    }
    overheads
}

impl Counter<'_> {
    fn same_family(&self, link: LinkId, other: LinkId) -> bool {
        self.graph.links[link].subnet.is_ipv6() == self.graph.links[other].subnet.is_ipv6()
    }

    /// The walks that give a router this metric, and do not start across the link `avoided`.
    fn walks_from(
        &self,
        router: RouterId,
        subnet: LinkId,
        metric: usize,
        avoided: Option<LinkId>,
    ) -> Walks {
        let mut walks = Walks::default();
        if metric == 1 {
            let mut ports = self.graph.ports_of(router).map(|port| self.graph.ports[port]);
            if ports.any(|port| port.link == subnet && port.listens) && avoided != Some(subnet) {
                walks.include(Walks { count: 1.0, ..Walks::default() }, self.sensors[subnet]);
            }
        }
        for &(link, cost, neighbour) in &self.feeds[router] {
            if cost < metric
                && Some(link) != avoided
                && link != subnet
                && self.same_family(link, subnet)
            {
                walks.include(self.walks[metric - cost][neighbour], self.sensors[link]);
            }
        }
        walks
    }

    fn add_entry(&self, overhead: &mut Overhead, router: RouterId, subnet: LinkId, link: LinkId) {
        let Some(optimum) =
            (1..self.walks.len()).find(|&metric| self.walks[metric][router].exist())
        else {
            return;
        };
        let walks = |metric| self.walks_from(router, subnet, metric, Some(link));
        let optimal = walks(optimum);
        // Split horizon hides a route that leaves by the sensor's own link.
        if !optimal.exist() {
            return;
        }
        let next =
            if optimum + 1 < self.walks.len() { walks(optimum + 1) } else { Walks::default() };
        let all: f64 = (optimum..self.walks.len()).map(|metric| walks(metric).sensors).sum();
        overhead.entries += 1;
        overhead.optimal.add_questions(optimal.fewest, optimal.sensors);
        overhead
            .suboptimal
            .add_questions(optimal.sensors + next.fewest, optimal.sensors + next.sensors);
        overhead.unreachable.add_questions(optimal.sensors, all);
    }
}
