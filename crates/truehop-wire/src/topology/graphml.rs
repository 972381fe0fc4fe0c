//! GraphML. Nested graphs are flattened, and a hyperedge is a shared link.

use std::fmt::Display;
use std::ops::Range;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};

use super::graph::{Graph, Id, Node};
use crate::network::error::{Mistake, head};

pub(super) fn read(text: &str) -> Result<Graph, Mistake> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let offset = |position: u64| usize::try_from(position).unwrap_or(text.len());
    let mut document = Document::default();
    loop {
        let start = offset(reader.buffer_position());
        let event = reader.read_event().map_err(|error| {
            let at = offset(reader.error_position());
            not_xml(at..at, error)
        })?;
        let span = start..offset(reader.buffer_position());
        match event {
            Event::Start(_) if document.open.len() == super::DEEPEST => {
                return Err(super::too_deep(span));
            }
            Event::Start(tag) => document.open(&Tag { tag, span })?,
            Event::End(_) => drop(document.open.pop()),
            Event::Text(text) => document.text(&text),
            Event::CData(text) => document.text(&text),
            Event::GeneralRef(_) => {
                let entity = &text[span];
                document.text(&escape::unescape(entity).unwrap_or(entity.into()));
            }
            Event::Eof => break,
            _ => {}
        }
    }
    match document.open.pop() {
        None => Ok(document.graph),
        Some((_, span)) => Err(not_xml(span, "this element is never closed")),
    }
}

fn not_xml(span: Range<usize>, cause: impl Display) -> Mistake {
    Mistake::new(span, cause.to_string(), "this is not well-formed XML; it may be cut short")
}

#[derive(Default)]
struct Document {
    graph: Graph,
    has_graph: bool,
    /// The id of the key that holds nodes' labels.
    label_key: Option<String>,
    open: Vec<(Element, Range<usize>)>,
}

/// An open element, with the index of the node or edge that it belongs to.
#[derive(Clone, Copy)]
enum Element {
    Root,
    Graph,
    Node(usize),
    Label(usize),
    Hyperedge(usize),
    Other,
}

impl Document {
    fn open(&mut self, tag: &Tag) -> Result<(), Mistake> {
        let Graph { nodes, edges } = &mut self.graph;
        let parent = self.open.last().map(|&(element, _)| element);
        let element = match (parent, tag.tag.local_name().as_ref()) {
            (None, "graphml") => Element::Root,
            (None, other) => {
                let message = format!("this XML is `{}`, not `graphml`", head(other));
                return Err(Mistake::new(tag.span.clone(), message, super::FORMATS));
            }
            (Some(Element::Root), "key") => {
                if tag.get("attr.name")?.is_some_and(|name| name.eq_ignore_ascii_case("label"))
                    && matches!(tag.get("for")?.as_deref(), None | Some("node" | "all"))
                {
                    self.label_key = tag.get("id")?;
                }
                Element::Other
            }
            (Some(Element::Root), "graph") if std::mem::replace(&mut self.has_graph, true) => {
                let hint = "keep one graph in the file";
                return Err(Mistake::new(tag.span.clone(), "a second graph", hint));
            }
            (_, "graph") => Element::Graph,
            (Some(Element::Graph), "node") => {
                nodes.push(Node { id: tag.id("id")?, label: None });
                Element::Node(nodes.len() - 1)
            }
            (Some(Element::Graph), "edge") => {
                edges.push(vec![tag.id("source")?, tag.id("target")?]);
                Element::Other
            }
            (Some(Element::Graph), "hyperedge") => {
                edges.push(Vec::new());
                Element::Hyperedge(edges.len() - 1)
            }
            (Some(Element::Hyperedge(edge)), "endpoint") => {
                edges[edge].push(tag.id("node")?);
                Element::Other
            }
            (Some(Element::Node(node)), "data") if tag.get("key")? == self.label_key => {
                Element::Label(node)
            }
            (Some(Element::Root | Element::Node(_)), name @ ("node" | "edge")) => {
                let message = format!("this {name} is not directly inside a `graph`");
                return Err(Mistake::new(
                    tag.span.clone(),
                    message,
                    "check the closing tags above",
                ));
            }
            _ => Element::Other,
        };
        self.open.push((element, tag.span.clone()));
        Ok(())
    }

    fn text(&mut self, text: &str) {
        if let Some(&(Element::Label(node), _)) = self.open.last() {
            self.graph.nodes[node].label.get_or_insert_default().push_str(text);
        }
    }
}

struct Tag<'a> {
    tag: BytesStart<'a>,
    span: Range<usize>,
}

impl Tag<'_> {
    fn get(&self, name: &str) -> Result<Option<String>, Mistake> {
        let broken = |cause: &dyn Display| not_xml(self.span.clone(), cause);
        let Some(found) = self.tag.try_get_attribute(name).map_err(|error| broken(&error))? else {
            return Ok(None);
        };
        let value = found.normalized_value(XmlVersion::Implicit1_0);
        Ok(Some(value.map_err(|error| broken(&error))?.into()))
    }

    fn id(&self, name: &str) -> Result<Id, Mistake> {
        let id = self.get(name)?.map(|text| Id { text, span: self.span.clone() });
        id.ok_or_else(|| {
            let message = format!("this {} has no `{name}`", self.tag.local_name().as_ref());
            Mistake::new(self.span.clone(), message, format!("add it, like {name}=\"n0\""))
        })
    }
}
