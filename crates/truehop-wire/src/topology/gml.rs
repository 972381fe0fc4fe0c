//! GML, from Himsolt's "GML: A portable Graph File Format": nested lists of keys and values.

use std::ops::Range;

use super::graph::{Graph, Id, Node};
use crate::network::error::{Mistake, head};

const SYNTAX: &str = "GML is keys, each followed by a number, a \"string\" or a [ list ]";

/// Whether the text has `graph [` near its start, after such keys as `Creator`.
pub(super) fn resembles(text: &str) -> bool {
    let first: Vec<_> = Tokens { text, at: 0 }.take(32).map_while(Result::ok).collect();
    first.windows(2).any(|pair| pair[0].text == "graph" && pair[1].text == "[")
}

pub(super) fn read(text: &str) -> Result<Graph, Mistake> {
    let mut tokens = Tokens { text, at: 0 };
    let mut graph = Graph::default();
    let mut has_graph = false;
    // The keys of the lists that are open, and the fields of the node or edge among them.
    let mut path: Vec<Token> = Vec::new();
    let mut fields: Vec<(&str, Token)> = Vec::new();

    while let Some(key) = tokens.next().transpose()? {
        if key.text == "]" {
            let list = path.pop().ok_or_else(|| key.mistake("this `]` closes no list", SYNTAX))?;
            if matches!(&path[..], [outer] if outer.text == "graph") {
                add(&mut graph, &list, &fields)?;
            }
            continue;
        }
        if !key.text.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            return Err(key.mistake(format!("expected a key, found `{}`", head(key.text)), SYNTAX));
        }
        let value = tokens.next().transpose()?.filter(|value| value.text != "]");
        let value = value
            .ok_or_else(|| key.mistake(format!("`{}` has no value", head(key.text)), SYNTAX))?;
        if value.text == "[" {
            match path.len() {
                0 if key.text == "graph" && std::mem::replace(&mut has_graph, true) => {
                    return Err(key.mistake("a second graph", "keep one graph in the file"));
                }
                1 => fields.clear(),
                2 if matches!(key.text, "node" | "edge") => return Err(unclosed(&path[1])),
                super::DEEPEST => return Err(super::too_deep(key.span)),
                _ => {}
            }
            path.push(key);
        } else if path.len() == 2 {
            fields.push((key.text, value));
        }
    }
    path.last().map_or(Ok(graph), |open| Err(unclosed(open)))
}

fn unclosed(list: &Token) -> Mistake {
    let message = format!("this `{}` is never closed", head(list.text));
    list.mistake(message, "a `]` is missing, or the file is cut short")
}

fn add(graph: &mut Graph, list: &Token, fields: &[(&str, Token)]) -> Result<(), Mistake> {
    let field = |key| fields.iter().find(|field| field.0 == key).map(|field| &field.1);
    let id = |key| {
        let id = field(key).map(|value| Id { text: value.unquoted(), span: value.span.clone() });
        id.ok_or_else(|| {
            list.mistake(
                format!("this {} has no `{key}`", list.text),
                format!("add it, like {key} 0"),
            )
        })
    };
    match list.text {
        "node" => {
            graph.nodes.push(Node { id: id("id")?, label: field("label").map(Token::unquoted) });
        }
        "edge" => graph.edges.push(vec![id("source")?, id("target")?]),
        _ => {}
    }
    Ok(())
}

struct Token<'a> {
    text: &'a str,
    span: Range<usize>,
}

impl Token<'_> {
    fn mistake(&self, message: impl Into<String>, hint: impl Into<String>) -> Mistake {
        Mistake::new(self.span.clone(), message, hint)
    }

    /// Strings use the entities of SGML, but many writers leave an ampersand as it is.
    fn unquoted(&self) -> String {
        let text = self.text.trim_matches('"');
        quick_xml::escape::unescape(text).map_or_else(|_| text.into(), Into::into)
    }
}

struct Tokens<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Result<Token<'a>, Mistake>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut rest = self.text[self.at..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
        }
        let start = self.text.len() - rest.len();
        let length = match rest.chars().next()? {
            '[' | ']' => Some(1),
            '"' => rest[1..].find('"').map(|inner| inner + 2),
            _ => rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c)).or(Some(rest.len())),
        };
        self.at = start + length.unwrap_or(rest.len());
        let token = Token { text: &self.text[start..self.at], span: start..self.at };
        Some(match length {
            Some(_) => Ok(token),
            None => Err(token.mistake("this string is never closed", "a `\"` is missing")),
        })
    }
}
