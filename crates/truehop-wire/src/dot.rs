//! Networks in the DOT language of Graphviz.

use std::collections::BTreeSet;
use std::io::{self, Write};

use truehop_core::interdomain::{AsId, Scenario};
use truehop_core::next_hop::Hop;
use truehop_core::strong::Explanation;

/// Writes a network, with each link's weight as its label.
///
/// # Errors
/// If `out` fails.
pub fn write(network: &Explanation, mut out: impl Write) -> io::Result<()> {
    writeln!(out, "// One network that gives the table. The real one may differ.")?;
    writeln!(out, "graph explanation {{")?;
    let names: Vec<_> = network.nodes.iter().map(|name| quoted(name)).collect();
    for (node, name) in names.iter().enumerate() {
        let shape = if node == network.monitor { " [shape=doublecircle]" } else { "" };
        writeln!(out, "  {name}{shape};")?;
    }
    for &(a, b, weight) in &network.links {
        writeln!(out, "  {} -- {} [label=\"{weight}\"];", names[a], names[b])?;
    }
    writeln!(out, "}}")?;
    out.flush()
}

/// Draws a BGP scenario: where traffic goes, the hops that are believed but not taken, and the ASes
/// that raise the alarm. `believed` has each AS's route, from itself.
///
/// # Errors
/// If `out` fails.
pub fn write_paths(
    scenario: &Scenario,
    believed: &[Vec<AsId>],
    alarmed: &[AsId],
    mut out: impl Write,
) -> io::Result<()> {
    const KEY: &str = "Solid arrows carry traffic. Dashed ones are only believed.\\n\
                       The manipulator is a box. Filled ASes raise the alarm.";
    let name = |system| quoted(&scenario.member(system).name);
    let is_taken = |from: AsId, to| believed[from.index()].get(1) == Some(&to);
    writeln!(out, "digraph paths {{\n  rankdir=LR;\n  label=\"{KEY}\";\n  node [shape=circle];")?;
    for system in scenario.systems() {
        let shape = match &scenario.manipulator {
            Some(liar) if liar.system == system => "box",
            _ if system == scenario.destination => "doublecircle",
            _ => "circle",
        };
        let fill = if alarmed.contains(&system) { ", style=filled, fillcolor=gold" } else { "" };
        writeln!(out, "  {} [shape={shape}{fill}];", name(system))?;
        for &other in &scenario.member(system).neighbours {
            let style = if is_taken(system, other) {
                "penwidth=2"
            } else if system < other && !is_taken(other, system) {
                "dir=none, color=gray, constraint=false"
            } else {
                continue;
            };
            writeln!(out, "  {} -> {} [{style}];", name(system), name(other))?;
        }
    }
    let hops: BTreeSet<_> = believed.iter().flat_map(|path| Hop::along(path)).collect();
    for Hop { from, to } in hops.into_iter().filter(|hop| !is_taken(hop.from, hop.to)) {
        writeln!(out, "  {} -> {} [style=dashed, color=firebrick];", name(from), name(to))?;
    }
    writeln!(out, "}}")?;
    out.flush()
}

/// A name as a quoted identifier that Graphviz draws as it is. Different names stay different.
fn quoted(name: &str) -> String {
    let mut quoted = String::from('"');
    for c in name.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            // Graphviz reads entities in labels, and takes a leading % for a name of its own.
            '&' => quoted.push_str("&amp;"),
            '%' => quoted.push_str("&#37;"),
            '\n' => quoted.push_str("\\n"),
            _ if c.is_control() => quoted.extend(['\\'].into_iter().chain(c.escape_unicode())),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_its_quotes() {
        assert_eq!(super::quoted("a\" -- \\N &lt;\n\x1b\\"), r#""a\" -- \\N &amp;lt;\n\\u{1b}\\""#);
    }
}
