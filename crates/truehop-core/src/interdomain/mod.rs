//! Networks of ASes, as the BGP simulator takes them: a small [`Scenario`] with rankings of its
//! own, or an [`AsGraph`] of business relationships.

mod graph;
mod scenario;

pub use graph::{AsGraph, Conflict, Relation, Relationship};
pub use scenario::{Delivery, Denial, Manipulator, Member, Pattern, Scenario, Verification};

/// The place of an AS in its scenario or graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsId(u32);

impl AsId {
    /// The AS at this place.
    ///
    /// # Panics
    ///
    /// If there are more places than AS numbers.
    #[inline]
    pub fn new(index: usize) -> Self {
        Self(index.try_into().expect("AS numbers have 32 bits"))
    }

    /// The place, from 0.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}
