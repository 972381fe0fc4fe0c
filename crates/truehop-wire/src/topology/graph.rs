//! A graph as a file gives it, and how it becomes routers and links.

use std::ops::Range;

use foldhash::HashMap;
use truehop_core::topology::Topology;

use super::TopologyFile;
use crate::network::error::{Mistake, head};

/// There are subnets for no more links than it takes to join this many.
const MOST_NODES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    /// The ends of each edge. A hyperedge has more than two.
    pub edges: Vec<Vec<Id>>,
}

pub(super) struct Node {
    pub id: Id,
    pub label: Option<String>,
}

/// A node's id, where the file writes it.
pub(super) struct Id {
    pub text: String,
    pub span: Range<usize>,
}

impl Id {
    fn mistake(&self, message: String, hint: &str) -> Mistake {
        Mistake::new(self.span.clone(), message, hint)
    }
}

impl Graph {
    /// Each node is a router, and each edge a link, whatever its direction.
    pub fn into_topology(self) -> Result<TopologyFile, Mistake> {
        if self.nodes.is_empty() {
            return Err(Mistake::new(0..0, "the graph has no nodes", "add a node for each router"));
        } else if let Some(extra) = self.nodes.get(MOST_NODES) {
            let message = format!("the graph has more nodes than the limit of {MOST_NODES}");
            return Err(extra.id.mistake(message, "simulate a part of the graph"));
        }
        let mut topology = Topology::new();
        let mut routers = HashMap::default();
        for (node, name) in self.nodes.iter().zip(self.names()) {
            if routers.insert(&node.id.text, topology.add_router(&name)).is_some() {
                let message = format!("two nodes have the id `{}`", head(&node.id.text));
                return Err(node.id.mistake(message, "labels may repeat, but ids may not"));
            }
        }

        let mut loops = 0;
        for ends in &self.edges {
            let find = |end: &Id| {
                routers.get(&end.text).copied().ok_or_else(|| {
                    let message = format!("no node has the id `{}`", head(&end.text));
                    end.mistake(message, "an edge names its nodes by id, not by label")
                })
            };
            let members = ends.iter().map(find).collect::<Result<Vec<_>, _>>()?;
            if members.iter().all(|&member| member == members[0]) {
                loops += 1;
            } else if let Err(error) = topology.add_link(&members) {
                return Err(ends[0].mistake(error.to_string(), "simulate a part of the graph"));
            }
        }
        let warnings = match loops {
            0 => Vec::new(),
            1 => vec!["left out an edge that joins a node to itself".into()],
            _ => vec![format!("left out {loops} edges that join a node to itself")],
        };
        Ok(TopologyFile { topology, warnings })
    }

    /// A node goes by its label. Where that is missing or repeated, its id tells it apart.
    fn names(&self) -> Vec<String> {
        let tidy = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let labels: Vec<_> =
            self.nodes.iter().map(|node| tidy(node.label.as_deref().unwrap_or(""))).collect();
        let mut uses: HashMap<&str, usize> = HashMap::default();
        for label in &labels {
            *uses.entry(label).or_default() += 1;
        }
        let name = |(node, label): (&Node, &String)| match (label.as_str(), node.id.text.as_str()) {
            ("", "") => "unnamed".into(),
            ("", id) => id.into(),
            (label, _) if uses[label] == 1 => label.into(),
            (label, id) => format!("{label}-{id}"),
        };
        self.nodes.iter().zip(&labels).map(name).collect()
    }
}
