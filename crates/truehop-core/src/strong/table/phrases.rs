//! The names of a table's nodes, and its cells in words.

use std::collections::BTreeSet;

use super::model::{Model, Origin};
use super::{Cell, Place};
use crate::strong::search::{Bounds, FAR};
use crate::words;

/// `a`, `a and b`, `a, b and c`, or the first few and how many more.
pub(super) fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> =
        items.by_ref().take(most).map(|item| item.as_ref().to_owned()).collect();
    shown.extend(Some(items.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    words::list(shown)
}

impl Model<'_> {
    pub(super) fn name(&self, node: usize) -> &str {
        match self.nodes[node] {
            Origin::Row(row) => &self.table.rows[row],
            Origin::Column(column) => &self.table.columns[column],
            Origin::Monitor => "the monitor",
        }
    }

    /// Each row that was merged into one of `nodes`, in the table's order, with its node.
    pub(super) fn rows_of(&self, nodes: &BTreeSet<usize>) -> impl Iterator<Item = (&str, usize)> {
        let rows = self.table.rows.iter().map(String::as_str).zip(self.node_of_row.iter().copied());
        let rowless = nodes.iter().filter(|&&node| !matches!(self.nodes[node], Origin::Row(_)));
        let rowless = rowless.map(|&node| (self.name(node), node));
        rows.filter(|(_, node)| nodes.contains(node)).chain(rowless)
    }

    pub(super) fn says(&self, place: Place) -> String {
        let router = &self.table.columns[place.1];
        let node = if place.0 == self.own[place.1] { "itself" } else { self.name(place.0) };
        match self.cell(place) {
            Bounds { low: FAR, .. } => format!("{router} cannot reach {node}"),
            Bounds { low, high: FAR } => {
                format!("{router} puts {node} at {} or more", self.distance(low))
            }
            _ => format!("{router} puts {node} at {}", self.show(place)),
        }
    }

    /// A cell as it was given, or in brackets what follows from the other cells.
    pub(super) fn show(&self, place: Place) -> String {
        let Bounds { low, high } = self.cell(place);
        match self.given(place) {
            Cell::Exact(distance) | Cell::Rounded(distance) => distance.to_string(),
            Cell::Unreachable => "inf".to_owned(),
            Cell::Unknown if high == FAR => "?".to_owned(),
            Cell::Unknown if low == high => format!("({})", self.distance(low)),
            Cell::Unknown => format!("({}..{})", self.distance(low), self.distance(high)),
        }
    }
}
