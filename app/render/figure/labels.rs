//! The placement of labels beside their elements, clear of arcs, nodes and each other.

use egui::{Pos2, Rect, Vec2, vec2};
use petrichor_engine::net::{ArcKind, Element, Net};
use rustc_hash::FxHashMap;

use super::elements::{ArcFigure, NodeFigure};
use super::multiset;
use super::outline::{PLACE_RADIUS, to_pos};
use super::spatial_hash::{crosses, squares};
use super::text::Label;

#[derive(Clone, Copy)]
enum LabelObstacle {
    Line(Pos2, Pos2),
    Area(Rect),
}

/// A spatial hash of obstacles, by the grid squares that they touch. Only the ends of a long line are stored, and a
/// square holds a limited number of obstacles, which keeps the time linear in the size of the net.
#[derive(Default)]
struct LabelObstacles(FxHashMap<(i32, i32), Vec<LabelObstacle>>);

impl LabelObstacles {
    const SQUARE: f32 = 128.0;
    const MAX_PER_SQUARE: usize = 96;
    /// A line is cut into pieces of at most a square's length. This many are stored, half from each end.
    const MAX_PIECES: usize = 16;

    fn add(&mut self, rect: Rect, obstacle: LabelObstacle) {
        for square in squares(rect, Self::SQUARE) {
            let list = self.0.entry(square).or_default();
            if list.len() < Self::MAX_PER_SQUARE {
                list.push(obstacle);
            }
        }
    }

    fn add_area(&mut self, rect: Rect) {
        self.add(rect, LabelObstacle::Area(rect));
    }

    fn add_line(&mut self, a: Pos2, b: Pos2) {
        let pieces = (a.distance_sq(b).sqrt() / Self::SQUARE).ceil().max(1.0) as usize;
        let head = pieces.min(Self::MAX_PIECES / 2);
        for piece in (0..head).chain(pieces.saturating_sub(Self::MAX_PIECES / 2).max(head)..pieces) {
            let [start, end] = [piece, piece + 1].map(|i| a.lerp(b, i as f32 / pieces as f32));
            self.add(Rect::from_two_pos(start, end), LabelObstacle::Line(start, end));
        }
    }

    /// A penalty for the obstacles that a rectangle overlaps, which is 0 if it is free. Covering a node, a note or a
    /// label costs more than crossing an arc, and more for a larger overlap.
    fn cost(&self, rect: Rect) -> f32 {
        let rect = rect.expand(2.5);
        let cost = |obstacle: &LabelObstacle| match *obstacle {
            LabelObstacle::Area(area) if area.intersects(rect) => 2.0 + area.intersect(rect).area() / 100.0,
            LabelObstacle::Line(a, b) if crosses(rect, a, b) => 1.0,
            _ => 0.0,
        };
        squares(rect, Self::SQUARE).filter_map(|square| self.0.get(&square)).flatten().map(cost).sum()
    }

    /// Moves a label to the first free center, or else to the least crowded one, and makes it an obstacle. `place` is
    /// the center of the label's place if the label needs room for a multiset beside it.
    fn place_label(&mut self, label: &mut Label, centers: impl IntoIterator<Item = Pos2>, place: Option<Pos2>) {
        let multiset_area = |rect, size| place.map(|place| multiset::area(rect, place, size));
        let size = label.rect.size();
        let mut best = Rect::NOTHING;
        let mut best_cost = f32::INFINITY;
        for rect in centers.into_iter().map(|center| Rect::from_center_size(center, size)) {
            // What a multiset would cover counts the less, the more seldom a multiset is that large.
            let sizes = [(multiset::TYPICAL_SIZE, 0.5), (multiset::LARGEST_SIZE, 0.05)].into_iter();
            let covered = sizes.filter_map(|(size, weight)| Some(weight * self.cost(multiset_area(rect, size)?)));
            let cost = self.cost(rect) + covered.sum::<f32>();
            if cost < best_cost {
                best = rect;
                best_cost = cost;
            }
            if cost == 0.0 {
                break;
            }
        }
        let is_crowded = best_cost > 0.0 && (place.is_none() || self.cost(best) > 0.0);
        self.add_area(best);
        if let Some(area) = multiset_area(best, multiset::TYPICAL_SIZE) {
            self.add_area(area);
        }
        label.rect = best;
        label.is_crowded = is_crowded;
    }
}

/// Positions the labels of all nodes and arcs.
pub(super) fn place_all(net: &Net, nodes: &mut [NodeFigure], arcs: &mut [ArcFigure], text_boxes: &[Rect]) {
    let mut obstacles = LabelObstacles::default();
    for node in nodes.iter() {
        // A circle leaves the corners of its bounding box free.
        obstacles.add_area(node.outline.rect.shrink(if node.outline.is_round() { 6.0 } else { 0.0 }));
    }
    for &rect in text_boxes {
        obstacles.add_area(rect);
    }
    for (a, b) in arcs.iter().flat_map(|arc| arc.path.segments()) {
        obstacles.add_line(a, b);
    }

    let manual_offset = |element| match element {
        Element::Place(i) => net.places[i].label,
        Element::Reservoir(i) => net.reservoirs[i].label,
        Element::Transition(i) => net.transitions[i].label,
        Element::Subnet(i) => net.subnets[i].label,
        Element::Arc(i) => net.arcs[i].label,
        _ => None,
    };
    // Labels that the user has put somewhere come first, so that the others avoid them.
    for is_manual in [true, false] {
        for arc in arcs.iter_mut() {
            let offset = manual_offset(Element::Arc(arc.index));
            let Some(label) = arc.label.as_mut().filter(|_| offset.is_some() == is_manual) else { continue };
            let size = label.rect.size();
            let gap = if arc.kind == ArcKind::Flow { 7.0 } else { 4.0 };
            // Each spot is a fraction of the arc's length and a distance from the arc. The last is for a label that is
            // longer than its arc, and so has to clear the nodes at the ends.
            let spots = [(0.5, gap), (0.35, gap), (0.65, gap), (0.5, PLACE_RADIUS + 7.0)];
            let beside = |(fraction, gap): (f32, f32)| {
                let (point, direction) = arc.path.point_and_direction(fraction);
                // The side that is tried first is above the arc, whichever way the arc points.
                let normal = direction.rot90() * if direction.x < -0.01 { -1.0 } else { 1.0 };
                let reach = normal.abs().dot(size / 2.0) + gap;
                [point + normal * reach, point - normal * reach]
            };
            match offset {
                Some(offset) => obstacles.place_label(label, [arc.path.at(0.5) + to_pos(offset).to_vec2()], None),
                None => obstacles.place_label(label, spots.into_iter().flat_map(beside), None),
            };
        }

        for node in nodes.iter_mut().filter(|node| manual_offset(node.element).is_some() == is_manual) {
            let size = node.label.rect.size();
            let center = node.outline.center();
            if size == Vec2::ZERO {
                node.label.rect = Rect::from_pos(center);
                continue;
            }
            let place = node.shows_multiset.then_some(center);
            let side = (node.outline.rect.size() + size) / 2.0 + vec2(7.0, 4.0);
            let corner = side - if node.outline.is_round() { vec2(10.0, 7.0) } else { vec2(4.0, 4.0) };
            let sides = [(0.0, 1.0), (0.0, -1.0), (1.0, 0.0), (-1.0, 0.0)].map(|(x, y)| side * vec2(x, y));
            // The positions between the corner and each side let a label lie beside a horizontal or vertical arc.
            let quadrant = [corner, vec2(size.x / 2.0 + 6.0, side.y), vec2(side.x, size.y / 2.0 + 7.0)];
            let mirrored =
                |offset: Vec2| [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)].map(|(x, y)| offset * vec2(x, y));
            let corners = quadrant.into_iter().flat_map(mirrored);
            match manual_offset(node.element) {
                Some(offset) => {
                    // The space for a result is added on the side away from the node.
                    let growth = (size.y - Label::text_height(&node.label.lines)) / 2.0;
                    obstacles.place_label(
                        &mut node.label,
                        [center + vec2(offset.x, offset.y + growth.copysign(offset.y))],
                        place,
                    );
                }
                None => obstacles.place_label(
                    &mut node.label,
                    sides.into_iter().chain(corners).map(|offset| center + offset),
                    place,
                ),
            };
        }
    }
}
