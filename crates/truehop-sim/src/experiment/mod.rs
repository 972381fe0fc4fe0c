//! The experiments of the papers.
//!
//! An experiment lists the points of its sweeps and hands [`Setup`] a function for one trial. It
//! turns each point's tally into [`Row`]s, and picks [`Figure`]s from those.

mod compare;
mod graph;
mod next_hop;
mod pair;
mod results;
mod rip_tp;
mod setup;
mod strong;
mod tally;

pub use compare::compare;
pub use next_hop::next_hop;
pub use pair::pair;
pub use results::{Figure, Parameter, Results, Row, Value};
pub use rip_tp::rip_tp;
pub use setup::Setup;
pub use strong::strong;
pub use tally::{Estimate, Measure};

/// Why an experiment cannot run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The user's topology does not suit it, for this reason.
    #[error("the experiment cannot run on this topology: {0}")]
    Topology(String),
}

impl From<crate::topology::TopologyError> for Error {
    fn from(cause: crate::topology::TopologyError) -> Self {
        Self::Topology(cause.to_string())
    }
}

impl From<crate::rip::SimulationError> for Error {
    fn from(cause: crate::rip::SimulationError) -> Self {
        Self::Topology(cause.to_string())
    }
}
