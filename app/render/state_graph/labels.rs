//! The placement of each label on or beside its edge, clear of boxes and other labels.

use egui::{Pos2, Rect, Vec2};

use super::layout::PlacedEdge;
use crate::render::figure::{Polyline, SpatialHash, crosses};

/// The positions along an edge that a label may take, as fractions of its length, the best first.
const FRACTIONS: [f32; 9] = [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82];

/// What it costs to touch another edge, which makes it unclear whose label this is. Moving a label from the middle of
/// its edge to an end costs 1.
const TOUCHING_COST: f32 = 3.0;
/// What it costs to come within [`NEAR`] of another edge.
const NEARNESS_COST: f32 = 0.5;
const NEAR: f32 = 6.0;
const HIDDEN_ARROWHEAD_COST: f32 = 8.0;

/// Beside a slanted edge, a label comes near the edge with just one corner, which costs this much.
const SLANT_COST: f32 = 0.5;
/// It costs this much if another edge is within [`RIVAL_DISTANCE`], since the label then seems to belong to neither.
const FLOATING_COST: f32 = 7.0;
const RIVAL_DISTANCE: f32 = 16.0;
/// An edge counts as slanted if it is further than this from the middle of each side of the label beside it.
const MAX_SIDE_GAP: f32 = 3.0;

#[derive(Clone, Copy)]
enum Obstacle {
    /// A box or a label, which no label may overlap.
    Area(Rect),
    Arrowhead(Pos2),
    /// A piece of the edge with this index.
    Line(usize, Pos2, Pos2),
}

pub(super) struct LabelPlacer(SpatialHash<Obstacle>);

/// The position of a label.
pub(super) struct LabelSpot {
    pub rect: Rect,
    /// Whether no other edge touches the label.
    pub is_clear: bool,
}

impl LabelPlacer {
    /// The labels that the edges have already stay where they are.
    pub fn new(boxes: impl Iterator<Item = Rect>, edges: &[PlacedEdge]) -> Self {
        let mut index = SpatialHash::new(48.0);
        for area in boxes.map(|rect| rect.expand(2.0)).chain(edges.iter().filter_map(|edge| edge.label_rect)) {
            index.insert(area, Obstacle::Area(area));
        }
        for (number, edge) in edges.iter().enumerate() {
            for (a, b) in edge.path.segments() {
                index.insert_along(a, b, Obstacle::Line(number, a, b));
            }
            let (tip, direction) = edge.path.point_and_direction(1.0);
            let head = tip - 4.0 * direction;
            index.insert(Rect::from_center_size(head, Vec2::splat(8.0)), Obstacle::Arrowhead(head));
        }
        Self(index)
    }

    /// What it costs to put the label of an edge there, or `None` if it would overlap a box or another label.
    fn cost(&self, edge: usize, rect: Rect) -> Option<f32> {
        let mut touched = Vec::new();
        let mut is_near_edge = false;
        let mut hides_arrowhead = false;
        for obstacle in self.0.near(rect.expand(NEAR)) {
            match *obstacle {
                Obstacle::Area(area) if area.intersects(rect) => return None,
                Obstacle::Arrowhead(head) => hides_arrowhead |= rect.expand(4.0).contains(head),
                Obstacle::Line(other, a, b) if other != edge && !touched.contains(&other) && crosses(rect, a, b) => {
                    touched.push(other);
                }
                Obstacle::Line(other, a, b) => is_near_edge |= other != edge && crosses(rect.expand(NEAR), a, b),
                Obstacle::Area(_) => {}
            }
        }
        let nearness = if is_near_edge { NEARNESS_COST } else { 0.0 };
        let hiding = if hides_arrowhead { HIDDEN_ARROWHEAD_COST } else { 0.0 };
        Some(TOUCHING_COST * touched.len() as f32 + nearness + hiding)
    }

    fn has_other_edge_in(&self, area: Rect, edge: usize) -> bool {
        let is_other = |obstacle: &Obstacle| matches!(*obstacle, Obstacle::Line(other, a, b) if other != edge && crosses(area, a, b));
        self.0.near(area).any(is_other)
    }

    /// Finds the best free position for a label of this size, and takes it.
    pub fn place(&mut self, edge: usize, path: &Polyline, size: Vec2) -> Option<LabelSpot> {
        let chord_middle = path.at(0.0).lerp(path.at(1.0), 0.5);
        let length = path.length();
        let is_loop = path.at(0.0).distance(path.at(1.0)) < 0.3 * length && length < 100.0;
        let mut best: Option<(f32, LabelSpot)> = None;
        for fraction in FRACTIONS {
            let off_middle = 2.0 * (fraction - 0.5).abs();
            if best.as_ref().is_some_and(|(least, _)| *least <= off_middle) {
                break;
            }
            let (point, direction) = path.point_and_direction(fraction);
            let left = direction.rot90();
            // The outer side of a bow, or the upper or right side of a straight edge.
            let bulge = (point - chord_middle).dot(left);
            let outer = left * if bulge.abs() > 1.0 { bulge.signum() } else { (0.1 * left.x - left.y).signum() };
            let beside = outer * (0.5 * size.dot(outer.abs()) + 1.0);
            // A label lies on its edge only if it leaves most of the edge to be seen.
            let covered = (size / direction.abs()).min_elem();
            let on_edge_cost = if is_loop {
                6.0
            } else if covered > 0.45 * length {
                1.0
            } else {
                0.0
            };
            let is_slanted = !is_loop && (0.5 * size * outer.abs()).min_elem() > MAX_SIDE_GAP;
            // A label that is shifted by this much still has the edge running through it.
            let shift = outer * 0.3 * size.y;
            let on_edge = [(Vec2::ZERO, on_edge_cost), (shift, on_edge_cost + 0.7), (-shift, on_edge_cost + 0.7)];
            for (offset, own_cost) in on_edge.into_iter().chain([(beside, 0.3), (-beside, 0.6)]) {
                let rect = Rect::from_center_size(point + offset, size);
                let Some(clash) = self.cost(edge, rect) else { continue };
                // Beside its edge, a label that touches another edge would be taken for that one's.
                let is_beside = offset.abs() == beside.abs();
                let mut cost = off_middle + own_cost + if is_beside { 2.0 * clash } else { clash };
                if is_beside && is_slanted {
                    let has_rival = self.has_other_edge_in(rect.expand(RIVAL_DISTANCE), edge);
                    cost += if has_rival { FLOATING_COST } else { SLANT_COST };
                }
                if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                    best = Some((cost, LabelSpot { rect, is_clear: clash < TOUCHING_COST }));
                }
            }
        }
        let (_, spot) = best?;
        self.0.insert(spot.rect, Obstacle::Area(spot.rect));
        Some(spot)
    }
}
