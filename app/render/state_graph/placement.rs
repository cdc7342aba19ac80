//! The positions of the states. Several *skeletons* are made, which are positions without a scale: in layers (Sugiyama
//! et al. 1981), in layers that are folded into rows, and by stress minimization (Zheng et al. 2018). Each is then
//! stretched until the boxes and labels have room, and the layout takes the one that reads best.

use std::collections::VecDeque;

use egui::{Pos2, Rect, Vec2, pos2, vec2};
use itertools::Itertools;
use petrichor_engine::{layered, stress};

use super::subgraph::Subgraph;
use super::wording::Wording;
use crate::render::figure::crosses;

/// The least free space between two boxes.
const BOX_GAP: Vec2 = vec2(16.0, 14.0);
/// The length of an edge that is left free of its label, for the arrowhead and a bit of line.
const BARE_LENGTH: Vec2 = vec2(24.0, 26.0);
/// The height that a state's edge to itself takes, without its label.
pub(super) const LOOP_HEIGHT: f32 = 22.0;

/// Layers with more states than this are not folded.
const MAX_FOLDED_LAYER: usize = 5;
const MAX_ROWS: usize = 16;

/// A drawing is stretched at most this much to fill its room.
const MAX_STRETCH: f32 = 1.7;

/// Crossings are counted among this many edges at most, since the count takes quadratic time.
const SAMPLED_EDGES: usize = 160;

const SPREADING_ROUNDS: usize = 24;

/// How the positions of the states are chosen.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Placing {
    /// In whichever way reads best.
    #[default]
    Free,
    /// In layers, so that a graph which grows step by step keeps its form.
    Layers,
    /// As the user has arranged them. There is one position for each state.
    Arranged(Vec<Pos2>),
}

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
}

impl Skeleton {
    /// `appeal` is the clarity that the skeleton has if no edge crosses another or meets a state.
    fn new(graph: &Subgraph, points: Vec<Pos2>, appeal: f32) -> Self {
        let pairs = graph.edges.iter().filter(|edge| edge.from < edge.to || graph.opposite(edge).is_none());
        let pairs: Vec<_> = pairs.filter(|edge| edge.from != edge.to).map(|edge| [edge.from, edge.to]).collect();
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
            blocked += points.iter().enumerate().filter(|&state| is_in_the_way(state)).count().min(3);
        }
        let count = sample.len().max(1) as f32;
        let crossings_per_edge = crossings as f32 / count * pairs.len() as f32 / count;
        let clarity = appeal / ((1.0 + 1.5 * crossings_per_edge).sqrt() * (1.0 + 0.7 * blocked as f32 / count));
        Self { points, clarity, is_elastic: true }
    }

    /// The skeleton with rows and columns exchanged.
    fn transposed(&self, appeal: f32) -> Self {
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
            let spare = room / zoom.min(super::layout::FULL_ZOOM) - size_at(scale);
            let stretch = (Vec2::ONE + spare / span.max(Vec2::ONE)).clamp(Vec2::ONE, Vec2::splat(MAX_STRETCH));
            scale = vec2(scale.x * stretch.x, scale.y * stretch.y);
        }
        Placement { centers: self.points.iter().map(|point| (point.to_vec2() * scale).to_pos2()).collect(), zoom }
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
                add(need(a, b, (sizes[a] + sizes[b]) / 2.0 + BOX_GAP));
            }
        }
        needs
    }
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

/// The skeletons of a graph.
pub(super) struct Skeletons {
    fixed: Vec<Skeleton>,
    /// The positions by stress minimization, which are still to be spread over the room.
    unspread: Option<Vec<Pos2>>,
}

impl Skeletons {
    pub fn new(graph: &Subgraph, placing: &Placing) -> Self {
        let only = |fixed| Self { fixed, unspread: None };
        if let Placing::Arranged(points) = placing
            && points.len() == graph.states.len()
        {
            return only(vec![Skeleton { points: points.clone(), clarity: 1.0, is_elastic: false }]);
        }
        if let Some(points) = graph.states.iter().map(|state| state.node.cell).collect() {
            let given = Skeleton { points, clarity: 1.0, is_elastic: true };
            return only(vec![given.transposed(0.8), given]);
        }

        let layers = breadth_first_layers(graph);
        let aligned = in_layers(graph, &layers);
        let points = centered(&aligned, &layers);
        let unfolded = [Skeleton::new(graph, points.clone(), 1.0), Skeleton::new(graph, aligned, 0.94)];
        let mut fixed: Vec<_> =
            unfolded.into_iter().flat_map(|skeleton| [skeleton.transposed(0.99), skeleton]).collect();
        if layers.iter().counts().values().all(|&count| count <= MAX_FOLDED_LAYER) {
            let depth = layers.iter().max().map_or(0, |last| last + 1);
            let lengths = (2..=MAX_ROWS).map(|rows| depth.div_ceil(rows)).filter(|&length| length >= 2).dedup();
            for length in lengths {
                let folded = Skeleton::new(graph, folded(&points, &layers, length), 0.8);
                fixed.extend([folded.transposed(0.85), folded]);
            }
        }
        if *placing == Placing::Layers || graph.states.len() < 3 {
            return only(fixed);
        }
        let edges: Vec<_> = graph.edges.iter().map(|edge| (edge.from, edge.to)).collect();
        let points = stress::positions(graph.states.len(), &edges);
        Self { fixed, unspread: Some(points.into_iter().map(Pos2::from).collect()) }
    }

    /// The skeletons to try for boxes and labels of these sizes in this room.
    pub fn candidates(&self, graph: &Subgraph, wording: &Wording, room: Vec2) -> Vec<Skeleton> {
        let largest = footprints(graph, wording).into_iter().fold(Vec2::ZERO, Vec2::max);
        let label = wording.edges.iter().map(|label| label.size).fold(Vec2::ZERO, Vec2::max);
        let cells = room / (largest + label + BARE_LENGTH);
        let spread = |points: &Vec<Pos2>| Skeleton::new(graph, spread(points, cells.x / cells.y), 0.9);
        self.fixed.iter().cloned().chain(self.unspread.iter().map(spread)).collect()
    }
}

/// The layer of each state, which is its distance from the first state. A state that the first one does not reach
/// starts a search of its own, whose layers are shifted so that its first edge to a known state leads one layer on.
fn breadth_first_layers(graph: &Subgraph) -> Vec<usize> {
    let successors = graph.edges.iter().map(|edge| (edge.from, edge.to)).into_group_map();
    let mut layers: Vec<Option<isize>> = vec![None; graph.states.len()];
    for root in 0..layers.len() {
        if layers[root].is_some() {
            continue;
        }
        let mut depths = vec![None; layers.len()];
        depths[root] = Some(0);
        let mut shift = None;
        let mut queue = VecDeque::from([(root, 0)]);
        while let Some((state, depth)) = queue.pop_front() {
            for &next in successors.get(&state).into_iter().flatten() {
                if let Some(layer) = layers[next] {
                    shift = shift.or(Some(layer - depth - 1));
                } else if depths[next].is_none() {
                    depths[next] = Some(depth + 1);
                    queue.push_back((next, depth + 1));
                }
            }
        }
        for (layer, depth) in layers.iter_mut().zip(depths) {
            *layer = layer.or(depth.map(|depth| depth + shift.unwrap_or(0)));
        }
    }
    let first = layers.iter().flatten().min().copied().unwrap_or(0);
    layers.into_iter().flatten().map(|layer| layer.abs_diff(first)).collect()
}

/// Positions with a column for each layer.
fn in_layers(graph: &Subgraph, layers: &[usize]) -> Vec<Pos2> {
    /// The layered layout gives whole numbers, so a state has this size there.
    const SIZE: f32 = 8.0;
    let nodes: Vec<_> = layers.iter().map(|&layer| layered::Node { layer, size: SIZE }).collect();
    // An edge that skips layers is routed later, around the boxes, so it reserves no lane that would pull them apart.
    let neighboring = graph.edges.iter().filter(|edge| layers[edge.from].abs_diff(layers[edge.to]) <= 2);
    let edges: Vec<_> =
        neighboring.map(|edge| layered::Edge { from: edge.from, to: edge.to, weight: 1, size: 0.0 }).collect();
    let across = layered::arrange(&nodes, &edges).centers;
    layers.iter().zip(across).map(|(&layer, y)| pos2(layer as f32, y / SIZE)).collect()
}

/// The same columns with their states evenly spaced about one axis, which shows the symmetries of a graph.
fn centered(points: &[Pos2], layers: &[usize]) -> Vec<Pos2> {
    let mut centered = points.to_vec();
    for column in (0..points.len()).into_group_map_by(|&state| layers[state]).into_values() {
        let middle = (column.len() - 1) as f32 / 2.0;
        for (row, state) in column.into_iter().sorted_by(|&a, &b| points[a].y.total_cmp(&points[b].y)).enumerate() {
            centered[state].y = row as f32 - middle;
        }
    }
    centered
}

/// Folds columns into rows of `length` columns. Every other row runs back, so that it starts where the one before it
/// ended.
fn folded(points: &[Pos2], layers: &[usize], length: usize) -> Vec<Pos2> {
    let mut folded = points.to_vec();
    let mut top = 0.0;
    let rows = (0..points.len()).into_group_map_by(|&state| layers[state] / length);
    for (row, states) in rows.into_iter().sorted() {
        let span = Rect::from_points(&states.iter().map(|&state| points[state]).collect::<Vec<_>>()).y_range();
        for state in states {
            let column = layers[state] % length;
            folded[state] = match row % 2 {
                0 => pos2(column as f32, top + points[state].y - span.min),
                _ => pos2((length - 1 - column) as f32, top + span.max - points[state].y),
            };
        }
        top += span.span() + 1.0;
    }
    folded
}

/// Stretches positions over a rectangle whose width is `aspect` times its height, and pushes them apart until they are
/// about 1 from each other.
fn spread(points: &[Pos2], aspect: f32) -> Vec<Pos2> {
    /// The area of the rectangle for each point.
    const AREA: f32 = 1.25;
    let height = (AREA * points.len() as f32 / aspect).sqrt();
    let area =
        Rect::from_min_size(Pos2::ZERO, (vec2(aspect * height, height) - Vec2::splat(0.6)).max(Vec2::splat(1.0)));
    let bounds = Rect::from_points(points);
    // The long axis of the positions is horizontal.
    let turn = |offset: Vec2| if aspect < 1.0 { offset.yx() } else { offset };
    let stretch = area.size() / turn(bounds.size()).max(Vec2::splat(0.5));
    let mut points: Vec<_> = points.iter().map(|&point| (turn(point - bounds.min) * stretch).to_pos2()).collect();
    for _ in 0..SPREADING_ROUNDS {
        for a in 0..points.len() {
            for b in 0..a {
                if (points[a].x - points[b].x).abs() >= 1.0 || (points[a].y - points[b].y).abs() >= 1.0 {
                    continue;
                }
                let offset = points[a] - points[b];
                let direction = if offset.length() < 1e-3 { Vec2::angled(a as f32) } else { offset.normalized() };
                // This norm lies between a circle's and a square's, since boxes need more room diagonally.
                let distance = (offset.x.powi(4) + offset.y.powi(4)).powf(0.25);
                let push = direction * 0.4 * (1.0 - distance).max(0.0);
                points[a] = area.clamp(points[a] + push);
                points[b] = area.clamp(points[b] - push);
            }
        }
    }
    points
}
