//! All states and edges of a graph, in DOT or as CSV.

use egui::Color32;
use itertools::Itertools;

use super::marks::GraphMarks;
use super::source::{GraphEdge, GraphNode, GraphSource, NodeKind};
use crate::render::csv::{CsvTable, number, text};
use crate::render::dot::{graph, quoted_in_full};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::short;
use crate::render::palette::LIGHT;

/// A graph with more states is not listed.
pub const MAX_LISTED_STATES: usize = 200_000;

/// The states with their IDs and edges. The marks have been applied to their kinds and notes.
fn states(
    source: &dyn GraphSource,
    notation: MarkingNotation,
    marks: &GraphMarks,
) -> impl Iterator<Item = (usize, GraphNode, Vec<GraphEdge>)> {
    (0..source.state_count()).filter_map(move |id| {
        let (mut node, edges) = source.listed(id, notation)?;
        let mark = marks.of_state(id);
        node.kind = if mark.is_final { NodeKind::Final } else { node.kind };
        node.note = mark.note.clone().unwrap_or(node.note);
        Some((id, node, edges))
    })
}

fn hex(color: Color32) -> String {
    format!("\"#{:02x}{:02x}{:02x}\"", color.r(), color.g(), color.b())
}

/// Writes a graph for Graphviz, under the name `name`. As in the window, a vanishing state has round corners, and a
/// deadlock or a final state a double outline. An unexplored state is dashed.
pub(super) fn dot(source: &dyn GraphSource, name: &str, notation: MarkingNotation, marks: &GraphMarks) -> String {
    let mut statements = vec!["node [shape=box]".into(), "start [shape=point]".into(), "start -> M0".into()];
    let mut groups = Vec::new();
    for (id, node, edges) in states(source, notation, marks) {
        let mark = marks.of_state(id);
        let marking = if notation == MarkingNotation::Vector { vec![node.marking.join(" ")] } else { node.marking };
        let note = Some(node.note).filter(|note| !note.is_empty());
        let mut attributes =
            vec![format!("label={}", quoted_in_full([node.name].into_iter().chain(marking).chain(note)))];
        let outline = match node.kind {
            NodeKind::Vanishing => Some("rounded"),
            NodeKind::Unexplored => Some("dashed"),
            _ => None,
        };
        attributes.extend(match (outline, mark.tint.map(|tint| hex(tint.in_palette(&LIGHT)))) {
            (Some(outline), Some(fill)) => Some(format!("style=\"{outline},filled\", fillcolor={fill}")),
            (None, Some(fill)) => Some(format!("style=filled, fillcolor={fill}")),
            (outline, None) => outline.map(|outline| format!("style={outline}")),
        });
        attributes.extend(matches!(node.kind, NodeKind::Dead | NodeKind::Final).then(|| "peripheries=2".into()));
        let ring = mark.ring.map(|color| color.in_palette(&LIGHT));
        match ring.or((marks.current == Some(id)).then_some(LIGHT.accent)) {
            Some(color) => attributes.push(format!("color={}, penwidth=2.5", hex(color))),
            None if node.kind == NodeKind::Final => {
                attributes.push(format!("color={}, xlabel=final", hex(LIGHT.accent)))
            }
            None => {}
        }
        statements.push(format!("M{id} [{}]", attributes.join(", ")));
        groups.extend(mark.group.map(|group| (group, format!("M{id}"))));

        let rate_word = if node.kind == NodeKind::Vanishing { "weight" } else { "rate" };
        for edge in edges {
            let label = quoted_in_full(
                [edge.label].into_iter().chain(edge.rate.map(|rate| format!("{rate_word} {}", short(rate, 6)))),
            );
            let lit = marks.of_edge(id, edge.target).map(|color| hex(color.in_palette(&LIGHT)));
            let pen = lit.map_or(String::new(), |color| format!(", color={color}, fontcolor={color}, penwidth=2.5"));
            statements.push(format!("M{id} -> M{} [label={label}{pen}]", edge.target));
        }
    }
    for (group, members) in groups.into_iter().into_group_map().into_iter().sorted() {
        let fill = hex(LIGHT.tint(LIGHT.series(group)));
        statements.push(format!("subgraph cluster_{group} {{ style=filled; color={fill}; {} }}", members.join("; ")));
    }

    let key = marks.key().iter().map(|(symbol, meaning)| format!("{}: {meaning}", symbol.name()));
    let caption: Vec<_> =
        source.place_order(notation).map(|order| format!("Places: {order}")).into_iter().chain(key).collect();
    let caption = if caption.is_empty() { String::new() } else { format!(", label={}", quoted_in_full(caption)) };
    graph(name, &format!("graph [rankdir=TB{caption}]"), &statements)
}

/// Writes a row for each edge, and one for each state that has no edge. The column `rate` is left out if no edge has a
/// rate, as in an untimed net.
pub(super) fn csv(source: &dyn GraphSource, notation: MarkingNotation, marks: &GraphMarks) -> Vec<u8> {
    let order = source.place_order(notation).map_or(String::new(), |order| format!(" {order}"));
    let has_rates = (0..source.state_count()).any(|id| source.edges(id).iter().any(|edge| edge.rate.is_some()));
    let edge_cells =
        |[label, rate, target]: [String; 3]| [label].into_iter().chain(has_rates.then_some(rate)).chain([target]);
    let header = ["state", &format!("marking{order}"), "kind", "note"].map(text);
    let mut table = CsvTable::new(header.into_iter().chain(edge_cells(["label", "rate", "target"].map(text))));
    // A marking is written as in a picture, which suits one cell better than the lines of a listing.
    let texts = |node: GraphNode| [node.name, node.marking.join(" ")];
    let texts: Vec<_> =
        (0..source.state_count()).map(|id| source.node(id, notation).map(texts).unwrap_or_default()).collect();
    for (id, node, edges) in states(source, notation, marks) {
        let [name, marking] = &texts[id];
        let state = [name.as_str(), marking, node.kind.into(), &node.note].map(text);
        if edges.is_empty() {
            table.row(state.iter().cloned().chain(edge_cells(Default::default())));
        }
        for edge in edges {
            let target = texts.get(edge.target).map_or("", |[name, _]| name);
            table.row(state.iter().cloned().chain(edge_cells([text(&edge.label), number(edge.rate), text(target)])));
        }
    }
    table.finish()
}
