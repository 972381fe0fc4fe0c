//! Who is whose customer, and who peers with whom, in flat arrays.

use foldhash::HashMap;

use super::AsId;
use crate::Asn;

/// What the second AS of a link is to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    /// It pays the first for transit.
    Customer,
    /// They exchange their customers' traffic.
    Peer,
}

/// A link between two ASes.
pub type Relationship = (Asn, Asn, Relation);

/// Two ASes whose links cannot all hold, or one that is linked to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} and {1} cannot be related like this")]
pub struct Conflict(pub Asn, pub Asn);

/// A graph of ASes. A lower [`AsId`] has a lower number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AsGraph {
    numbers: Vec<Asn>,
    /// Where each AS's providers, peers and customers begin in `neighbours`, and then the end.
    starts: Vec<usize>,
    neighbours: Vec<AsId>,
}

const PROVIDERS: usize = 0;
const PEERS: usize = 1;
const CUSTOMERS: usize = 2;
const KINDS: usize = 3;

impl AsGraph {
    /// The graph of these links. A link may be repeated.
    ///
    /// # Errors
    ///
    /// If two ASes are related in two ways, or an AS to itself.
    pub fn new(mut links: Vec<Relationship>) -> Result<Self, Conflict> {
        let ends = |&(a, b, _): &Relationship| (a.min(b), a.max(b));
        for link in links.iter_mut().filter(|link| link.2 == Relation::Peer) {
            (link.0, link.1) = ends(link);
        }
        links.sort_unstable_by_key(ends);
        links.dedup();
        let twice = links.windows(2).find(|pair| ends(&pair[0]) == ends(&pair[1]));
        if let Some(&(a, b, _)) = twice.map(|pair| &pair[0]).or(links.iter().find(|l| l.0 == l.1)) {
            return Err(Conflict(a, b));
        }

        let mut places = HashMap::<Asn, usize>::default();
        for &(a, b, _) in &links {
            places.entry(a).or_default();
            places.entry(b).or_default();
        }
        let mut numbers: Vec<_> = places.keys().copied().collect();
        numbers.sort_unstable();
        places.extend(numbers.iter().copied().zip(0..));

        let halves = |&(a, b, relation): &Relationship| {
            let (a, b) = (places[&a], places[&b]);
            let (there, back) = match relation {
                Relation::Customer => (CUSTOMERS, PROVIDERS),
                Relation::Peer => (PEERS, PEERS),
            };
            [(KINDS * a + there, AsId::new(b)), (KINDS * b + back, AsId::new(a))]
        };
        let mut starts = vec![0; KINDS * numbers.len() + 1];
        links.iter().flat_map(halves).for_each(|(list, _)| starts[list + 1] += 1);
        (1..starts.len()).for_each(|list| starts[list] += starts[list - 1]);
        let (mut free, mut neighbours) = (starts.clone(), vec![AsId::new(0); 2 * links.len()]);
        for (list, neighbour) in links.iter().flat_map(halves) {
            neighbours[free[list]] = neighbour;
            free[list] += 1;
        }
        Ok(Self { numbers, starts, neighbours })
    }

    /// Every AS, by rising number.
    pub fn systems(&self) -> impl ExactSizeIterator<Item = AsId> + Clone + use<> {
        (0..self.numbers.len()).map(AsId::new)
    }

    /// How many links there are.
    pub fn links(&self) -> usize {
        self.neighbours.len() / 2
    }

    /// The number of an AS.
    pub fn number(&self, system: AsId) -> Asn {
        self.numbers[system.index()]
    }

    /// The AS of this number.
    pub fn find(&self, number: Asn) -> Option<AsId> {
        self.numbers.binary_search(&number).ok().map(AsId::new)
    }

    /// The ASes that it pays for transit.
    #[inline]
    pub fn providers(&self, system: AsId) -> &[AsId] {
        self.lists(system, PROVIDERS, PROVIDERS)
    }

    /// The ASes that it peers with.
    #[inline]
    pub fn peers(&self, system: AsId) -> &[AsId] {
        self.lists(system, PEERS, PEERS)
    }

    /// The ASes that pay it for transit.
    #[inline]
    pub fn customers(&self, system: AsId) -> &[AsId] {
        self.lists(system, CUSTOMERS, CUSTOMERS)
    }

    /// Its providers, peers and customers.
    #[inline]
    pub fn neighbours(&self, system: AsId) -> &[AsId] {
        self.lists(system, PROVIDERS, CUSTOMERS)
    }

    #[inline]
    fn lists(&self, system: AsId, first: usize, last: usize) -> &[AsId] {
        let starts = &self.starts[KINDS * system.index()..];
        &self.neighbours[starts[first]..starts[last + 1]]
    }
}
