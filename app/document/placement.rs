//! Where the elements of a net are drawn, and where there is free space for more.

use egui::{Pos2, Rect, Vec2};
use petrichor_engine::net::{Element, Net};

use super::Selection;
use crate::render::figure::{GRID, snap_to_grid, to_pos};

/// The nodes and notes of a net, and its box of declarations.
pub fn drawn_elements(net: &Net) -> Selection {
    let declarations = net.declarations_at.map(|_| Element::Declarations);
    net.nodes().map(|node| node.0).chain((0..net.annotations.len()).map(Element::Note)).chain(declarations).collect()
}

fn positions(net: &Net) -> Vec<Pos2> {
    drawn_elements(net).into_iter().filter_map(|element| net.position(element)).map(to_pos).collect()
}

/// The bounding box of the positions of the nodes and notes. It is not finite if there are none.
pub fn extent(net: &Net) -> Rect {
    Rect::from_points(&positions(net))
}

/// An offset on the grid that moves a group of new elements with the bounding box `extent` clear of the net's nodes and
/// notes. The offset is `preferred` if that position is free, and otherwise further down, or further right for a tall
/// group.
pub fn free_offset(net: &Net, extent: Rect, preferred: Vec2) -> Vec2 {
    const CLEARANCE: f32 = 4.5 * GRID;
    // The axis to move along: 0 for x, and 1 for y.
    let axis = usize::from(extent.width() >= extent.height());
    let mut offset = snap_to_grid(preferred.to_pos2()).to_vec2();
    let mut taken = positions(net);
    taken.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
    let mut clearance = GRID;
    for at in taken {
        if extent.translate(offset).expand(clearance).contains(at) {
            // A group that has to move anyway keeps a wider distance, which leaves space for labels.
            clearance = CLEARANCE;
            // The added 1 puts the node outside the expanded box, whose edge counts as inside.
            offset[axis] = ((at[axis] + CLEARANCE + 1.0 - extent.min[axis]) / GRID).ceil() * GRID;
        }
    }
    offset
}
