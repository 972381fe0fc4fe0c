//! The data plane: where packets go, and what each AS sees of them.

use truehop_core::interdomain::AsId;
use truehop_core::next_hop::{Fact, Facts};

use super::Paths;

/// A data plane in which every AS with a route sends traffic, and every packet is seen.
pub(crate) trait Traffic: Sized {
    fn next_hop(&self, system: AsId) -> Option<AsId>;

    /// Whether a trickle goes this way to cover a lie.
    fn covers(&self, from: AsId, to: AsId) -> bool;

    fn seen_by(&self, local: AsId) -> impl Facts<AsId> {
        View { traffic: self, local }
    }
}

struct View<'a, T> {
    traffic: &'a T,
    local: AsId,
}

impl<T: Traffic> Facts<AsId> for View<'_, T> {
    fn uses(&self, next_hop: AsId) -> Fact {
        (self.traffic.next_hop(self.local) == Some(next_hop)).into()
    }

    fn receives_from(&self, neighbour: AsId) -> Fact {
        let Self { traffic, local } = *self;
        (traffic.next_hop(neighbour) == Some(local) || traffic.covers(neighbour, local)).into()
    }
}

/// Follows the next hops from each AS. They make no loop: every lie holds the liar, which
/// therefore takes no route that rests on one.
pub(super) fn actual_paths(believed: &Paths) -> Paths {
    let follow = |route: &Vec<AsId>| {
        let mut path = vec![*route.first()?];
        loop {
            match believed[path.last()?.index()][..] {
                [] => return None,
                [_] => return Some(path),
                [_, next, ..] => path.push(next),
            }
        }
    };
    believed.iter().map(|route| follow(route).unwrap_or_default()).collect()
}
