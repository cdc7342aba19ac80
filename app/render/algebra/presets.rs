//! The preset and the postset of each node of a net as it is drawn, with the other nodes that its arcs lead to.

use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::model::Model;
use petrichor_engine::net::{ArcKind, Element};
use strum::{EnumIter, IntoEnumIterator};

use crate::render::table::{Table, TablePart};

/// How an arc relates a node to the node at its other end.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum Relation {
    Preset,
    Postset,
    Read,
    Inhibitor,
    Reset,
}

impl Relation {
    fn head(self) -> &'static str {
        match self {
            Self::Preset => "Preset",
            Self::Postset => "Postset",
            Self::Read => "Read arcs",
            Self::Inhibitor => "Inhibitor arcs",
            Self::Reset => "Reset arcs",
        }
    }
}

/// An arc, as seen from one of its ends.
pub(super) struct Link {
    pub arc: usize,
    pub other: Element,
    pub relation: Relation,
}

pub struct Presets {
    model: Arc<Model>,
    /// The nodes in ascending order, each with its arcs.
    nodes: Vec<(Element, Vec<Link>)>,
    /// The relations that have a column, which are the first two and those that occur in the net.
    columns: Vec<Relation>,
}

impl Presets {
    pub(super) fn of(model: &Arc<Model>) -> Self {
        let net = model.net();
        let nodes = net.nodes().map(|(node, _)| node).sorted().map(|node| (node, Vec::new())).collect();
        let mut presets = Self { model: model.clone(), nodes, columns: Vec::new() };
        let by_name = net.node_index();
        for (index, arc) in net.arcs.iter().enumerate() {
            let (Some(&from), Some(&to)) = (by_name.get(&*arc.from), by_name.get(&*arc.to)) else { continue };
            let [forward, backward] = match arc.kind {
                ArcKind::Read => [Relation::Read; 2],
                ArcKind::Inhibitor => [Relation::Inhibitor; 2],
                ArcKind::Reset => [Relation::Reset; 2],
                _ => [Relation::Postset, Relation::Preset],
            };
            for (node, other, relation) in [(from, to, forward), (to, from, backward)] {
                if let Some(row) = presets.row_of(node) {
                    presets.nodes[row].1.push(Link { arc: index, other, relation });
                }
            }
        }
        let occurs = |relation: &Relation| {
            matches!(relation, Relation::Preset | Relation::Postset)
                || presets.nodes.iter().flat_map(|(_, links)| links).any(|link| link.relation == *relation)
        };
        presets.columns = Relation::iter().filter(occurs).collect();
        presets
    }

    pub(super) fn row_of(&self, node: Element) -> Option<usize> {
        self.nodes.binary_search_by_key(&node, |(own, _)| *own).ok()
    }

    pub(super) fn links(&self, node: Element) -> &[Link] {
        self.row_of(node).map_or(&[], |row| &self.nodes[row].1)
    }

    fn name(&self, node: Element) -> &str {
        self.model.net().name_of(node).unwrap_or_default()
    }

    fn members(&self, row: usize, relation: Relation) -> impl Iterator<Item = &str> {
        let links = self.nodes[row].1.iter().filter(move |link| link.relation == relation);
        links.map(|link| link.other).sorted().dedup().map(|node| self.name(node))
    }

    /// The name of each node, with the names of the nodes that are related to it in this way.
    pub fn sets(&self, relation: Relation) -> impl Iterator<Item = (&str, Vec<&str>)> {
        (0..self.nodes.len()).map(move |row| (self.name(self.nodes[row].0), self.members(row, relation).collect()))
    }

    pub(super) fn table(self: &Arc<Self>, title: &str) -> Table {
        let heads = ["Node"].into_iter().chain(self.columns.iter().map(|relation| relation.head()));
        let presets = self.clone();
        let cell = move |row: usize, column: usize| match column.checked_sub(1) {
            None => presets.name(presets.nodes[row].0).into(),
            Some(column) => match presets.members(row, presets.columns[column]).join(", ") {
                members if members.is_empty() => "∅".into(),
                members => format!("{{{members}}}").into(),
            },
        };
        let mut note =
            "The preset •x has the nodes with an arc to x, and the postset x• those with an arc from x.".to_string();
        if self.columns.len() > 2 {
            note += " Read, inhibitor and reset arcs count in neither, and are listed apart.";
        }
        Table::list(title, heads, self.nodes.len(), cell).with_note(note)
    }

    /// The node of a row, with the nodes and arcs of one of its cells, or of all for its first cell.
    pub(super) fn elements(&self, part: TablePart) -> Vec<Element> {
        let Some((node, links)) = part.row().and_then(|row| self.nodes.get(row)) else { return Vec::new() };
        let relation = part.column().and_then(|column| self.columns.get(column.checked_sub(1)?));
        let links = links.iter().filter(|link| relation.is_none_or(|&relation| link.relation == relation));
        links.flat_map(|link| [link.other, Element::Arc(link.arc)]).chain([*node]).collect()
    }
}
