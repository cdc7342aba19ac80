//! Lining nodes up, spacing them evenly, and laying out a whole net anew.

use egui::{Pos2, Vec2, pos2};
use petrichor_engine::net::{Element, Net};

use super::Editor;
use crate::document::placement;
use crate::render::figure::{GRID, NetFigure, to_point, to_pos};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrangement {
    /// Puts the nodes on one horizontal line.
    Row,
    /// Puts the nodes on one vertical line.
    Column,
    /// Spaces the nodes evenly from the leftmost to the rightmost.
    Across,
    /// Spaces the nodes evenly from the highest to the lowest.
    Down,
}

impl Arrangement {
    /// The coordinate that the arrangement changes: 0 for x, and 1 for y.
    fn axis(self) -> usize {
        usize::from(matches!(self, Self::Row | Self::Down))
    }

    fn is_alignment(self) -> bool {
        matches!(self, Self::Row | Self::Column)
    }
}

impl Editor {
    fn selected_nodes(&self) -> impl Iterator<Item = (Element, Pos2)> {
        let nodes = self.view.document.selection.iter().filter(|element| element.is_node());
        nodes.filter_map(|&node| Some((node, to_pos(self.view.document.page().position(node)?))))
    }

    pub fn has_selected_nodes(&self, at_least: usize) -> bool {
        self.selected_nodes().take(at_least).count() == at_least
    }

    pub fn arrange(&mut self, arrangement: Arrangement) {
        let axis = arrangement.axis();
        let mut nodes = self.selected_nodes().collect::<Vec<_>>();
        nodes.sort_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
        let Some(steps) = nodes.len().checked_sub(1).filter(|steps| *steps > 0) else { return };

        // An alignment takes the median coordinate, so that a single outlier moves to the others.
        let [first, middle, last] = [0, steps / 2, steps].map(|index| nodes[index].1[axis]);
        for (index, (_, at)) in nodes.iter_mut().enumerate() {
            let spaced = (first + (last - first) * index as f32 / steps as f32).round();
            at[axis] = if arrangement.is_alignment() { middle } else { spaced };
        }

        // Sorted along the other axis, nodes that would overlap are neighbors.
        nodes.sort_by(|a, b| a.1[1 - axis].total_cmp(&b.1[1 - axis]));
        if arrangement.is_alignment() && nodes.windows(2).any(|pair| pair[0].1.distance(pair[1].1) < GRID) {
            self.view.refusal = Some("That would put one node on top of another.".into());
            return;
        }

        self.view.document.edit(None, |net, _| {
            for &(node, at) in &nodes {
                net.set_position(node, to_point(at));
            }
        });
    }
}

/// The same net with a fresh automatic layout. The notes are stacked below the nodes.
pub fn laid_out(mut net: Net) -> Net {
    for place in &mut net.places {
        place.at = None;
        place.label = None;
    }
    for reservoir in &mut net.reservoirs {
        reservoir.at = None;
        reservoir.label = None;
    }
    for transition in &mut net.transitions {
        transition.at = None;
        transition.label = None;
        transition.orientation = Default::default();
    }
    for subnet in &mut net.subnets {
        subnet.at = None;
        subnet.label = None;
    }
    for arc in &mut net.arcs {
        arc.bends.clear();
        arc.label = None;
    }
    net.lay_out();

    // The notes and declarations are taken out for a moment, so that the extent covers only the nodes.
    let notes = std::mem::take(&mut net.annotations);
    let declarations_at = net.declarations_at.take();
    let extent = placement::extent(&net);
    net.annotations = notes;
    net.declarations_at = declarations_at;
    let mut corner = pos2(extent.left(), extent.bottom() + 4.0 * GRID);
    let reserves_result_space = false;
    for (index, note) in NetFigure::new(&net, reserves_result_space).notes.iter().enumerate() {
        net.set_position(Element::Note(index), to_point(corner));
        corner += Vec2::Y * (note.rect.height() + GRID).round();
    }
    if net.declarations_at.is_some() {
        super::declarations::place_declarations(&mut net);
    }
    net
}
