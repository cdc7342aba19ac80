//! The tidy drawing of a tree (Reingold and Tilford 1981): subtrees lie as close as their outlines allow, and a parent
//! is centered over its children.

use std::ops::Range;

use egui::{Pos2, Rangef, pos2};

/// The position of each node of a tree, in which every child has a higher index than its parent. Levels are 1 apart,
/// and so are the nodes of a level at least.
pub(super) fn positions(nodes: usize, children: impl Fn(usize) -> Range<usize>) -> Vec<Pos2> {
    // The outline of a subtree is its extent on each of its levels, relative to its root.
    let mut outlines = vec![Vec::<Rangef>::new(); nodes];
    let mut offsets_from_parent = vec![0.0; nodes];
    for node in (0..nodes).rev() {
        let mut below = Vec::<Rangef>::new();
        let mut offset = 0.0;
        for child in children(node) {
            let outline = std::mem::take(&mut outlines[child]);
            offset = below.iter().zip(&outline).map(|(left, right)| left.max + 1.0 - right.min).fold(0.0, f32::max);
            offsets_from_parent[child] = offset;
            for (level, extent) in outline.into_iter().enumerate() {
                match below.get_mut(level) {
                    Some(known) => known.max = extent.max + offset,
                    None => below.push(Rangef::new(extent.min + offset, extent.max + offset)),
                }
            }
        }
        let middle = offset / 2.0;
        for child in children(node) {
            offsets_from_parent[child] -= middle;
        }
        let centered = below.into_iter().map(|extent| Rangef::new(extent.min - middle, extent.max - middle));
        outlines[node] = [Rangef::point(0.0)].into_iter().chain(centered).collect();
    }

    let mut positions = vec![Pos2::ZERO; nodes];
    for node in 0..nodes {
        for child in children(node) {
            positions[child] = pos2(positions[node].x + offsets_from_parent[child], positions[node].y + 1.0);
        }
    }
    positions
}

#[test]
fn subtrees_move_apart_only_as_far_as_their_outlines_need() {
    let children = [1..4, 4..6, 0..0, 6..9, 0..0, 0..0, 0..0, 0..0, 0..0];
    let xs: Vec<_> = positions(9, |node| children[node].clone()).iter().map(|at| at.x).collect();
    assert_eq!(xs, [0.0, -1.25, -0.25, 1.25, -1.75, -0.75, 0.25, 1.25, 2.25]);
}
