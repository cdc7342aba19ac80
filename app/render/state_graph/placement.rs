//! The positions of the states. A *skeleton* gives positions without a scale. It is stretched until the boxes and the
//! labels have room.

use egui::{Pos2, Rect, Vec2, pos2, vec2};

use super::subgraph::Subgraph;
use super::wording::Wording;
use crate::render::figure::crosses;

/// The least free space between two boxes.
const BOX_GAP: Vec2 = vec2(16.0, 14.0);
/// The length of an edge that is left free of its label, for the arrowhead and a bit of line.
const BARE_LENGTH: Vec2 = vec2(24.0, 26.0);
/// The height that a state's edge to itself takes, without its label.
pub(super) const LOOP_HEIGHT: f32 = 22.0;

/// A drawing is magnified no further than this, so a higher zoom is worth nothing.
pub(super) const FULL_ZOOM: f32 = 1.3;

/// A drawing is stretched at most this much to fill its room.
const MAX_STRETCH: f32 = 1.7;

/// A drawing that fills less of the width or the height of its room is a strip.
const MIN_FILL: f32 = 0.25;

/// Crossings are counted among this many edges at most, since the count takes quadratic time.
const SAMPLED_EDGES: usize = 160;

#[derive(Clone)]
pub(super) struct Skeleton {
    points: Vec<Pos2>,
    /// How well the skeleton reads, apart from its size, from 0 to 1.
    pub clarity: f32,
    /// Whether its width and height may be scaled by different factors.
    is_elastic: bool,
}

/// A skeleton at a scale.
pub(super) struct Placement {
    pub centers: Vec<Pos2>,
    /// The zoom at which the drawing is expected to fit its room.
    pub zoom: f32,
    /// The clarity of the skeleton, or less if the drawing is a strip that leaves most of its room empty.
    pub clarity: f32,
}

impl Skeleton {
    /// `appeal` is the clarity that the skeleton has if no edge crosses another or meets a state.
    pub fn new(graph: &Subgraph, points: Vec<Pos2>, appeal: f32) -> Self {
        let pairs = graph.neighbors();
        let sample: Vec<_> = pairs.iter().step_by(pairs.len().div_ceil(SAMPLED_EDGES).max(1)).collect();
        let side = |[a, b]: [usize; 2], c: usize| (points[b] - points[a]).rot90().dot(points[c] - points[a]);
        let separates = |line: [usize; 2], [c, d]: [usize; 2]| side(line, c) * side(line, d) < -1e-6;
        let mut crossings = 0;
        let mut blocked = 0;
        for (index, &&edge) in sample.iter().enumerate() {
            crossings +=
                sample[..index].iter().filter(|&&&other| separates(edge, other) && separates(other, edge)).count();
            let [from, to] = edge.map(|end| points[end]);
            let is_in_the_way = |(state, &point): (usize, &Pos2)| {
                !edge.contains(&state) && crosses(Rect::from_center_size(point, Vec2::splat(0.4)), from, to)
            };
            blocked += points.iter().enumerate().filter(|&state| is_in_the_way(state)).count().min(2);
        }
        let count = sample.len().max(1) as f32;
        // In a dense graph, an edge that goes around a state also crosses some of the edges of that state.
        let density = (pairs.len() as f32 / points.len() as f32 - 2.0).max(0.0);
        let crossings_per_edge = (crossings as f32 * pairs.len() as f32 / count + blocked as f32 * density) / count;
        let clarity = appeal / ((1.0 + 1.5 * crossings_per_edge).sqrt() * (1.0 + 0.7 * blocked as f32 / count));
        Self { points, clarity, is_elastic: true }
    }

    /// Positions that the source of the graph has chosen.
    pub fn given(points: Vec<Pos2>) -> Self {
        Self { points, clarity: 1.0, is_elastic: true }
    }

    /// Positions that the user has chosen. They are moved apart only if boxes would overlap.
    pub fn arranged(points: Vec<Pos2>) -> Self {
        Self { points, clarity: 1.0, is_elastic: false }
    }

    /// The skeleton with rows and columns exchanged.
    pub fn transposed(&self, appeal: f32) -> Self {
        let points = self.points.iter().map(|point| pos2(point.y, point.x)).collect();
        Self { points, clarity: self.clarity * appeal, ..*self }
    }

    /// Scales the skeleton so that the boxes and labels of `wording` have room, in the proportion that suits `room`.
    pub fn place(&self, graph: &Subgraph, wording: &Wording, room: Vec2) -> Placement {
        let sizes = footprints(graph, wording);
        let needs = self.needs(graph, wording, &sizes);
        let size_at = |scale: Vec2| {
            let boxes = self
                .points
                .iter()
                .zip(&sizes)
                .map(|(point, &size)| Rect::from_center_size((point.to_vec2() * scale).to_pos2(), size));
            boxes.fold(Rect::NOTHING, Rect::union).size() + BOX_GAP
        };
        let least_scale = |ratio: f32| {
            let vertical = needs.iter().map(|need| (need.x / ratio).min(need.y)).fold(0.01, f32::max);
            vec2(ratio * vertical, vertical)
        };
        let steps = if self.is_elastic { -8..=14 } else { 0..=0 };
        // The small second term prefers the more compact of two drawings that fit at the same zoom.
        let merit = |scale: &Vec2| (room / size_at(*scale)).min_elem() + 1e-3 * (room / size_at(*scale)).max_elem();
        let scales = steps.map(|step| least_scale(1.2_f32.powi(step))).map(|scale| (merit(&scale), scale));
        let mut scale = scales.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Vec2::splat(1.0), |best| best.1);

        let zoom = (room / size_at(scale)).min_elem();
        if self.is_elastic {
            let span = Rect::from_points(&self.points).size() * scale;
            let spare = room / zoom.min(FULL_ZOOM) - size_at(scale);
            let stretch = (Vec2::ONE + spare / span.max(Vec2::ONE)).clamp(Vec2::ONE, Vec2::splat(MAX_STRETCH));
            scale = vec2(scale.x * stretch.x, scale.y * stretch.y);
        }
        let is_strip = zoom < FULL_ZOOM && (zoom * size_at(scale) / room).min_elem() < MIN_FILL;
        let centers = self.points.iter().map(|point| (point.to_vec2() * scale).to_pos2()).collect();
        Placement { centers, zoom, clarity: if is_strip { 0.8 * self.clarity } else { self.clarity } }
    }

    /// What pairs of states need: a horizontal scale of at least `x`, or else a vertical scale of at least `y`. Needs
    /// that follow from others are left out.
    fn needs(&self, graph: &Subgraph, wording: &Wording, sizes: &[Vec2]) -> Vec<Vec2> {
        let need = |a: usize, b: usize, distance: Vec2| {
            distance / (self.points[a] - self.points[b]).abs().max(Vec2::splat(1e-3))
        };
        let mut needs = Vec::<Vec2>::new();
        let mut add = |need: Vec2| {
            if !needs.iter().any(|known| known.x >= need.x && known.y >= need.y) {
                needs.retain(|known| known.x > need.x || known.y > need.y);
                needs.push(need);
            }
        };
        // The user may put states as close together as they like.
        let edges = graph.edges.iter().zip(&wording.edges).filter(|(edge, _)| self.is_elastic && edge.from != edge.to);
        for (edge, label) in edges {
            let boxes = (wording.states[edge.from].size + wording.states[edge.to].size) / 2.0;
            add(need(edge.from, edge.to, boxes + label.size + BARE_LENGTH));
        }
        if !self.is_elastic {
            add(Vec2::splat(1.0));
        }
        for a in 0..sizes.len() {
            for b in 0..a {
                let distance = match self.is_elastic {
                    true => (sizes[a] + sizes[b]) / 2.0 + BOX_GAP,
                    false => (wording.states[a].size + wording.states[b].size) / 2.0 + Vec2::splat(3.0),
                };
                add(need(a, b, distance));
            }
        }
        needs
    }
}

/// The room that the largest state and the largest label take together.
pub(super) fn cell_size(graph: &Subgraph, wording: &Wording) -> Vec2 {
    let state = footprints(graph, wording).into_iter().fold(Vec2::ZERO, Vec2::max);
    let label = wording.edges.iter().map(|label| label.size).fold(Vec2::ZERO, Vec2::max);
    state + label + BARE_LENGTH
}

/// The size of each state's box, with the room for an edge to itself.
fn footprints(graph: &Subgraph, wording: &Wording) -> Vec<Vec2> {
    let mut sizes: Vec<_> = wording.states.iter().map(|block| block.size).collect();
    for (edge, label) in graph.edges.iter().zip(&wording.edges).filter(|(edge, _)| edge.from == edge.to) {
        let size = &mut sizes[edge.from];
        *size = vec2(size.x.max(label.size.x), size.y + 1.3 * (LOOP_HEIGHT + label.size.y));
    }
    sizes
}
