//! What `--topology` names: a file, or a shape to generate.

use std::path::Path;

use anyhow::{Context, Result, bail};
use truehop_core::interdomain::AsGraph;
use truehop_sim::Random;
use truehop_sim::topology::{self, Topology};

use super::as_graph;
use crate::{files, output};

const SHAPES: [&str; 6] = ["torus:7x7", "grid:3x4", "ring:10", "line:5", "mesh:5", "random:40,4"];

/// Reads GraphML, GML or a network file, or generates a shape such as `torus:7x7`.
pub fn load_topology(source: &Path, seed: u64) -> Result<Topology> {
    load_from(Path::new(""), source, seed)
}

/// A network of either kind.
pub enum Graph {
    Routers(Topology),
    Systems(AsGraph),
}

/// Like [`load_topology`], but also reads CAIDA's AS relationships.
pub fn load_graph(source: &Path, seed: u64) -> Result<Graph> {
    graph_from(Path::new(""), source, seed)
}

/// `folder` is where a relative path starts.
pub(super) fn load_from(folder: &Path, source: &Path, seed: u64) -> Result<Topology> {
    match graph_from(folder, source, seed)? {
        Graph::Routers(topology) => Ok(topology),
        Graph::Systems(_) => bail!(
            "{}: this is a graph of ASes, for `simulate --as-graph` and `experiment next-hop`",
            source.display()
        ),
    }
}

fn graph_from(folder: &Path, source: &Path, seed: u64) -> Result<Graph> {
    let path = folder.join(source);
    if let Some((shape, size)) = source.to_str().and_then(|text| text.split_once(':'))
        // One letter before the colon is a Windows drive.
        && shape.len() > 1
        && shape.bytes().all(|byte| byte.is_ascii_alphabetic())
        && !path.exists()
    {
        let topology = generate(shape, size, seed).with_context(|| format!("{shape}:{size}"))?;
        return Ok(Graph::Routers(topology));
    }
    let (name, bytes) = files::read_description(&path)?;
    if truehop_wire::as_graph::resembles(&bytes) {
        return Ok(Graph::Systems(as_graph::parse(name, &bytes, false)?.graph));
    }
    let file = truehop_wire::topology::read(&name, &bytes)?;
    for warning in &file.warnings {
        output::warning(&format!("{name}: {warning}"));
    }
    Ok(Graph::Routers(file.topology))
}

fn generate(shape: &str, size: &str, seed: u64) -> Result<Topology> {
    let numbers: Option<Vec<usize>> =
        size.split(['x', '×', ',']).map(|number| number.trim().parse().ok()).collect();
    Ok(match (shape, numbers.as_deref().unwrap_or_default()) {
        ("torus", &[rows, columns]) => topology::torus(rows, columns),
        ("grid", &[rows, columns]) => topology::grid(rows, columns),
        ("ring", &[routers]) => topology::torus(1, routers),
        ("line", &[routers]) => topology::grid(1, routers),
        ("mesh", &[width]) => topology::mesh(width, width),
        ("mesh", &[width, degree]) if size.contains(',') => topology::mesh(width, degree),
        ("random", &[routers, degree]) => topology::random(routers, degree, &mut Random::new(seed)),
        _ => bail!("this is neither a file nor a shape like one of: {}", SHAPES.join("  ")),
    }?)
}
