//! The tree as a table, with a row for each node.

use std::sync::Arc;

use itertools::Itertools;

use super::named::NamedTree;
use crate::render::marking::MarkingNotation;
use crate::render::report_text::sentence;
use crate::render::table::{Cell, Table};

/// The first `size` nodes of a tree. Nodes are given by their numbers, since several may have the same name.
pub fn table(named: Arc<NamedTree>, size: usize, notation: MarkingNotation) -> Table {
    let legend = notation.legend(named.written_net()).map(|places| format!("The entries are {places}."));
    let note = legend.into_iter().chain(named.shortfall(size).map(|reason| sentence(&reason))).join(" ");
    let heads = ["Node", "Parent", "Transition", "Name", "Marking", "Tag", "New ω"];
    let cell = move |node: usize, column| match column {
        0 => node.into(),
        1 => named.tree.nodes()[node].parent.as_ref().map_or(Cell::Empty, |(parent, _)| (*parent).into()),
        2 => named.firing(node).into(),
        3 => named.name(node).into(),
        4 => named.marking(named.tree.nodes()[node].marking, notation).into(),
        5 => named.tag(node, size).into(),
        _ => {
            let mut sources = named.omega_sources(node).map(|covered| {
                format!("{} from node {}", covered.grown.iter().map(|entry| &entry.name).join(", "), covered.node)
            });
            sources.join("; ").into()
        }
    };
    Table::list("Table of the tree's nodes", heads, size, cell).with_note(note)
}
