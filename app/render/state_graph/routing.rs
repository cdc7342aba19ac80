//! The path of each edge. An edge is straight if no box is in its way, and else a bow. Where no bow is free either, it
//! takes the shortest way around the boxes, in their visibility graph (Lozano-Pérez and Wesley 1979).

use egui::epaint::CubicBezierShape;
use egui::{Color32, Pos2, Rect, Stroke, Vec2, vec2};
use petgraph::algo::astar;
use petgraph::graph::{NodeIndex, UnGraph};

use super::placement::LOOP_HEIGHT;
use crate::render::figure::{Polyline, SpatialHash, crosses, cut_start, with_rounded_bends};

/// The least distance between an edge and a box that it passes.
const CLEARANCE: f32 = 5.0;

/// How far a bow may stray from the straight line.
const BOW_HEIGHTS: [f32; 7] = [12.0, 22.0, 34.0, 48.0, 66.0, 90.0, 124.0];

/// A detour goes around this many boxes at most.
const MAX_DETOUR_BOXES: usize = 14;

/// The number of straight pieces that approximate a curve.
const CURVE_PIECES: usize = 16;

/// The boxes of the states, which edges must go around.
pub(super) struct Router<'a> {
    boxes: &'a [Rect],
    index: SpatialHash<usize>,
    middle: Pos2,
}

fn curve(points: [Pos2; 4]) -> Vec<Pos2> {
    let bezier = CubicBezierShape::from_points_stroke(points, false, Color32::TRANSPARENT, Stroke::NONE);
    (0..=CURVE_PIECES).map(|step| bezier.sample(step as f32 / CURVE_PIECES as f32)).collect()
}

/// A curve whose middle lies `height` to the left of the straight line, or to the right if that is negative.
fn bow(start: Pos2, end: Pos2, height: f32) -> Vec<Pos2> {
    if height == 0.0 {
        return vec![start, end];
    }
    // A cubic Bézier curve rises by three quarters of the height of its two control points.
    let rise = (end - start).normalized().rot90() * height / 0.75;
    // A high bow leaves its states steeply, to clear the boxes next to them.
    let inset = if height.abs() > BOW_HEIGHTS[2] { 0.15 } else { 0.28 };
    curve([start, start.lerp(end, inset) + rise, end.lerp(start, inset) + rise, end])
}

/// The point at which a ray from the center of a box leaves it.
pub(super) fn exit_point(rect: Rect, direction: Vec2) -> Pos2 {
    rect.center() + direction * (rect.size() / 2.0 / direction.abs()).min_elem()
}

/// An edge from a box to itself, on the side that `outward` points to.
pub(super) fn self_loop(rect: Rect, outward: Vec2) -> Polyline {
    let foot = exit_point(rect, outward);
    let reach = outward * LOOP_HEIGHT / 0.75;
    let along = -outward.rot90();
    Polyline::new(curve([
        foot - 6.0 * along,
        foot + reach - 20.0 * along,
        foot + reach + 20.0 * along,
        foot + 6.0 * along,
    ]))
}

impl<'a> Router<'a> {
    pub fn new(boxes: &'a [Rect]) -> Self {
        let mut index = SpatialHash::new(64.0);
        for (state, rect) in boxes.iter().enumerate() {
            index.insert(rect.expand(CLEARANCE), state);
        }
        Self { boxes, index, middle: boxes.iter().copied().fold(Rect::NOTHING, Rect::union).center() }
    }

    /// The boxes that a line touches, apart from those at its `ends`. A box may come more than once.
    pub fn boxes_on<'b>(&'b self, points: &'b [Pos2], ends: [usize; 2]) -> impl Iterator<Item = usize> + 'b {
        points.windows(2).flat_map(move |pair| {
            let near = self.index.along(pair[0], pair[1]).copied();
            near.filter(move |state| {
                !ends.contains(state) && crosses(self.boxes[*state].expand(CLEARANCE), pair[0], pair[1])
            })
        })
    }

    /// Routes an edge between two different states. `has_opposite` says whether an edge joins them in the other
    /// direction too, and `opposite` is its path, if it has one yet.
    pub fn route(&self, ends: [usize; 2], has_opposite: bool, opposite: Option<&Polyline>) -> Polyline {
        let [start, end] = ends.map(|state| self.boxes[state].center());
        // Each of two opposite edges keeps to its left. A single edge bows away from the middle of the drawing.
        let is_left_outside = (end - start).rot90().dot(start.lerp(end, 0.5) - self.middle) >= 0.0;
        let side = if has_opposite || is_left_outside { 1.0 } else { -1.0 };
        let bows = BOW_HEIGHTS.iter().flat_map(|height| [side * height, -side * height]);
        let mut candidates =
            (!has_opposite).then_some(0.0).into_iter().chain(bows).map(|height| bow(start, end, height));
        let is_free = |points: &Vec<Pos2>| {
            let middle = points[points.len() / 2];
            opposite.is_none_or(|path| path.distance(middle) > 9.0) && self.boxes_on(points, ends).next().is_none()
        };
        let free = candidates.find(is_free).or_else(|| self.detour(ends));
        self.clipped(free.unwrap_or_else(|| bow(start, end, side * BOW_HEIGHTS[0])), ends)
    }

    /// The straight edge between two different states, whatever is in its way.
    pub fn straight(&self, ends: [usize; 2]) -> Polyline {
        self.clipped(ends.map(|state| self.boxes[state].center()).to_vec(), ends)
    }

    fn clipped(&self, mut points: Vec<Pos2>, [from, to]: [usize; 2]) -> Polyline {
        cut_start(&mut points, |point| self.boxes[from].contains(point));
        points.reverse();
        cut_start(&mut points, |point| self.boxes[to].expand(1.0).contains(point));
        points.reverse();
        Polyline::new(points)
    }

    /// The shortest way around the boxes. The search starts with no box, and adds those that its last answer touched.
    fn detour(&self, ends: [usize; 2]) -> Option<Vec<Pos2>> {
        // Detours keep different distances from a box, so that they seldom lie on each other.
        let margin = CLEARANCE + 2.0 + 2.0 * ((ends[0] + 3 * ends[1] + usize::from(ends[0] < ends[1])) % 4) as f32;
        let [start, end] = ends.map(|state| self.boxes[state].center());
        let mut avoided = Vec::<usize>::new();
        let mut way = vec![start, end];
        loop {
            let known = avoided.len();
            for state in self.boxes_on(&way, ends) {
                if !avoided.contains(&state) {
                    avoided.push(state);
                }
            }
            if avoided.len() == known {
                return Some(with_rounded_bends(&way));
            } else if avoided.len() > MAX_DETOUR_BOXES {
                return None;
            }
            let obstacles: Vec<_> = avoided.iter().map(|&state| self.boxes[state].expand(CLEARANCE)).collect();
            way = shortest_way(start, end, &obstacles, margin - CLEARANCE)?;
        }
    }
}

/// The shortest line between two points that touches no obstacle, and bends only `margin` outside their corners.
fn shortest_way(start: Pos2, end: Pos2, obstacles: &[Rect], margin: f32) -> Option<Vec<Pos2>> {
    /// Bends that are further apart are not joined, which keeps the graph sparse. The two ends are joined to all.
    const REACH: Vec2 = vec2(420.0, 300.0);
    let mut graph = UnGraph::<Pos2, f32>::default();
    let corners = obstacles.iter().map(|rect| rect.expand(margin));
    let corners = corners.flat_map(|rect| [rect.left_top(), rect.right_top(), rect.right_bottom(), rect.left_bottom()]);
    for point in [start, end].into_iter().chain(corners) {
        let node = graph.add_node(point);
        for other in (0..node.index()).map(NodeIndex::new) {
            let span = Rect::from_two_pos(point, graph[other]);
            let is_near = other.index() < 2 || (span.width() < REACH.x && span.height() < REACH.y);
            if is_near && !obstacles.iter().any(|&rect| rect.intersects(span) && crosses(rect, point, graph[other])) {
                graph.add_edge(node, other, point.distance(graph[other]));
            }
        }
    }
    let is_end = |node: NodeIndex| node.index() == 1;
    let (_, nodes) = astar(&graph, NodeIndex::new(0), is_end, |edge| *edge.weight(), |node| graph[node].distance(end))?;
    Some(nodes.into_iter().map(|node| graph[node]).collect())
}
