//! Topologies from GraphML, GML and network files, told apart by their content.

mod gml;
mod graph;
mod graphml;

use std::ops::Range;

use truehop_core::network::{Network, Router};
use truehop_core::topology::Topology;

use crate::network::error::Mistake;
use crate::network::{self, SourceError};
use crate::text;

const FORMATS: &str = "a topology is GraphML, GML or a network file";
/// Elements or lists within each other. Editors write about ten.
const DEEPEST: usize = 256;

/// A topology, and what its file holds that it does not.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TopologyFile {
    /// The routers and links.
    pub topology: Topology,
    /// A sentence for each kind of thing that was left out.
    pub warnings: Vec<String>,
}

/// Reads a topology. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(name: &str, bytes: &[u8]) -> Result<TopologyFile, SourceError> {
    let text = text::decode(bytes)
        .map_err(|cause| SourceError::not_a("topology", FORMATS, name, cause))?;
    let result = if text.trim_start().starts_with('<') {
        graphml::read(&text).and_then(graph::Graph::into_topology)
    } else if gml::resembles(&text) {
        gml::read(&text).and_then(graph::Graph::into_topology)
    } else if resembles_toml(&text) {
        from_network(&network::read(name, bytes)?)
    } else {
        Err(Mistake::new(0..0, "this is not a topology", FORMATS))
    };
    result.map_err(|mistake| mistake.locate(name, &text))
}

fn too_deep(span: Range<usize>) -> Mistake {
    let message = format!("this is nested deeper than the limit of {DEEPEST}");
    Mistake::new(span, message, "something above it may not be closed")
}

fn resembles_toml(text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    first.is_some_and(|line| line.starts_with('[') || line.contains('='))
}

fn from_network(network: &Network) -> Result<TopologyFile, Mistake> {
    let topology = Topology::from_network(network).map_err(|error| {
        Mistake::new(0..0, error.to_string(), "check the subnet's length and its routers")
    })?;
    let has_policy = |router: &&Router| {
        router.auto_summary
            || !router.policies.is_empty()
            || !router.redistributions.is_empty()
            || !router.summaries.is_empty()
    };
    let warning = network.routers.iter().find(has_policy).map(|router| {
        format!(
            "only the wiring and the costs are simulated, not the filters, offsets, summaries and \
             redistribution of routers such as {}",
            router.name
        )
    });
    Ok(TopologyFile { topology, warnings: warning.into_iter().collect() })
}
