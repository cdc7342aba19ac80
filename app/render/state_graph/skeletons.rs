//! The skeletons from which the layout chooses: layers (Sugiyama et al. 1981), layers that are folded into rows, an
//! ellipse for a ring or a very dense graph, and stress minimization (Zheng et al. 2018).

use std::collections::VecDeque;
use std::f32::consts::{PI, TAU};

use egui::{Pos2, Rect, Vec2, pos2, vec2};
use itertools::Itertools;
use petrichor_engine::{layered, stress};

use super::placement::{Skeleton, cell_size};
use super::subgraph::Subgraph;
use super::wording::Wording;

/// Layers with more states than this are not folded.
const MAX_FOLDED_LAYER: usize = 5;
const MAX_ROWS: usize = 16;

/// The layers are ordered by a sample of this many edges at most, which bounds the time.
const MAX_ORDERED_EDGES: usize = 1000;

/// Stress minimization finds a local minimum, so it is run from this many random starts.
const STRESS_STARTS: u64 = 3;
const SPREADING_ROUNDS: usize = 24;

/// A room is flat if it is this many times as wide as high.
const FLAT_ROOM: f32 = 2.0;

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

/// The skeletons of a graph.
pub(super) struct Skeletons {
    fixed: Vec<Skeleton>,
    /// The positions by stress minimization, which are still to be spread over the room, and their appeal.
    unspread: Option<(Vec<Pos2>, f32)>,
}

impl Skeletons {
    pub fn new(graph: &Subgraph, placing: &Placing, room: Vec2) -> Self {
        let only = |fixed| Self { fixed, unspread: None };
        if let Placing::Arranged(points) = placing
            && points.len() == graph.states.len()
        {
            return only(vec![Skeleton::arranged(points.clone())]);
        }
        if let Some(points) = graph.states.iter().map(|state| state.node.cell).collect() {
            // A tree in a flat room starts out from left to right, so that it seldom turns while it grows.
            let mut given = Skeleton::given(points);
            if room.x > FLAT_ROOM * room.y {
                given = given.transposed(1.0);
            }
            return only(vec![given.transposed(0.75), given]);
        }
        if *placing == Placing::Layers {
            return only(layered_skeletons(graph, &breadth_first_layers(graph)));
        }
        if let Some(positions) = positions_along_chain(graph) {
            let mut fixed = layered_skeletons(graph, &positions);
            if graph.neighbors().len() == positions.len() {
                fixed.push(Skeleton::new(graph, on_circle(&positions), 1.0));
            }
            return only(fixed);
        }

        let layers = breadth_first_layers(graph);
        // Layers show in which direction a graph runs, which is worth less the more edges run against it.
        let leading_back = graph.edges.iter().filter(|edge| layers[edge.to] < layers[edge.from]).count();
        let appeal = 0.62 + (leading_back as f32 / graph.edges.len().max(1) as f32).min(0.28);
        let mut fixed = layered_skeletons(graph, &layers);
        // If most pairs of states are joined, only a circle keeps every state out of the way of the edges.
        if layers.len() > 4 && 4 * graph.neighbors().len() > layers.len() * layers.len() {
            fixed.push(Skeleton::new(graph, on_circle(&Vec::from_iter(0..layers.len())), 0.9));
        }
        Self { fixed, unspread: by_stress(graph).map(|points| (points, appeal)) }
    }

    /// The skeletons to try for boxes and labels of these sizes in this room.
    pub fn candidates(&self, graph: &Subgraph, wording: &Wording, room: Vec2) -> Vec<Skeleton> {
        let cells = room / cell_size(graph, wording);
        let spread =
            |(points, appeal): &(Vec<Pos2>, f32)| Skeleton::new(graph, spread(points, cells.x / cells.y), *appeal);
        self.fixed.iter().cloned().chain(self.unspread.iter().map(spread)).collect()
    }
}

/// The layers as columns and as rows, and folded if they are small.
fn layered_skeletons(graph: &Subgraph, layers: &[usize]) -> Vec<Skeleton> {
    let aligned = in_layers(graph, layers);
    let points = centered(&aligned, layers);
    let unfolded = [Skeleton::new(graph, points.clone(), 1.0), Skeleton::new(graph, aligned, 0.94)];
    let mut skeletons: Vec<_> =
        unfolded.into_iter().flat_map(|skeleton| [skeleton.transposed(0.97), skeleton]).collect();
    if layers.iter().counts().values().all(|&count| count <= MAX_FOLDED_LAYER) {
        let depth = layers.iter().max().map_or(0, |last| last + 1);
        let lengths = (2..=MAX_ROWS).map(|rows| depth.div_ceil(rows)).filter(|&length| length >= 2).dedup();
        for length in lengths {
            // Each further row is one more turn for the eye to follow.
            let appeal = 0.84 - 0.005 * depth.div_ceil(length) as f32;
            let folded = Skeleton::new(graph, folded(&points, layers, length), appeal);
            skeletons.extend([folded.transposed(0.85), folded]);
        }
    }
    skeletons
}

/// If the states form one chain or one ring, the position of each along it. A chain starts at its end with the lower
/// number, and a ring at its first state.
fn positions_along_chain(graph: &Subgraph) -> Option<Vec<usize>> {
    let mut neighbors = vec![Vec::new(); graph.states.len()];
    for [a, b] in graph.neighbors() {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    if neighbors.iter().any(|own| own.len() > 2) {
        return None;
    }
    let mut positions = vec![None; neighbors.len()];
    let mut state = neighbors.iter().position(|own| own.len() < 2).or(Some(0));
    for position in 0..neighbors.len() {
        positions[state?] = Some(position);
        state = neighbors[state?].iter().copied().find(|&next| positions[next].is_none());
    }
    positions.into_iter().collect()
}

/// Points at these positions around a circle, clockwise from its left end, and about 1 apart.
fn on_circle(positions: &[usize]) -> Vec<Pos2> {
    let count = positions.len() as f32;
    positions
        .iter()
        .map(|&position| (count / TAU * Vec2::angled(PI + TAU * position as f32 / count)).to_pos2())
        .collect()
}

/// The clearest positions that stress minimization finds, with the first state toward the upper left.
fn by_stress(graph: &Subgraph) -> Option<Vec<Pos2>> {
    let edges: Vec<_> = graph.neighbors().into_iter().map(|[a, b]| (a, b)).collect();
    let run = |seed| {
        let points: Vec<_> = stress::positions(graph.states.len(), &edges, seed).into_iter().map(Pos2::from).collect();
        (Skeleton::new(graph, points.clone(), 1.0).clarity, points)
    };
    let (_, points) = (0..STRESS_STARTS).map(run).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let offset = Rect::from_points(&points).center() - *points.first()?;
    Some(points.iter().map(|point| pos2(point.x * offset.x.signum(), point.y * offset.y.signum())).collect())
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
    let edges: Vec<_> = neighboring
        .step_by(graph.edges.len().div_ceil(MAX_ORDERED_EDGES).max(1))
        .map(|edge| layered::Edge { from: edge.from, to: edge.to, weight: 1, size: 0.0 })
        .collect();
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
