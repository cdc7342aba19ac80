//! The layout of a state graph, or of a part of it, with one column for each distance from the initial marking.

use std::collections::{BTreeMap, BTreeSet};

use egui::epaint::CubicBezierShape;
use egui::{Color32, Pos2, Rect, Stroke, Vec2, pos2, vec2};
use indexmap::IndexSet;
use petgraph::graph::NodeIndex;
use petrichor_engine::analyze::{Firing, Kind, State, StateSpace};
use petrichor_engine::net::Net;

use super::layers::{LayerNode, Layers, arrange};
use crate::render::analysis::descriptions;
use crate::render::figure::text_width;
use crate::render::numbers::shortened;

/// A graph with more states is drawn only in part.
pub const MAX_DRAWN_STATES: usize = 150;

/// The states that a layout shows.
#[derive(Clone, Debug, PartialEq)]
pub enum StateSelection {
    /// All states, of which there are this many.
    All(usize),
    /// The neighborhood of this state.
    Around(usize),
    /// The initial state, the state that the user has `chosen`, and the states that the user has `opened`, with the
    /// successors of the opened ones.
    Expanded { opened: BTreeSet<usize>, chosen: usize },
}

pub const TEXT_SIZE: f32 = 12.0;
pub const LABEL_SIZE: f32 = 11.0;
pub const LINE_HEIGHT: f32 = 15.0;

/// A neighborhood has about this many states.
const NEIGHBORHOOD_STATES: usize = 24;
/// A neighborhood has at most this many predecessors of its central state.
const NEIGHBORHOOD_PREDECESSORS: usize = 6;

/// The space for a marking in the box of a state. Markings are written only if all of them fit.
#[derive(Clone, Copy)]
struct BoxSize {
    max_lines: usize,
    /// The number of characters after which a line is broken.
    line_length: usize,
}

const WIDE_BOX: BoxSize = BoxSize { max_lines: 3, line_length: 24 };
/// The box for a graph with many columns.
const NARROW_BOX: BoxSize = BoxSize { max_lines: 6, line_length: 11 };
/// The box for a graph with few states.
const TALL_BOX: BoxSize = BoxSize { max_lines: 14, line_length: 24 };
const FEW_STATES: usize = 8;
const MANY_COLUMNS: usize = 6;
/// A marking with a longer line than this does not fit any box.
const MAX_LETTERS: usize = 40;

/// The gaps between columns are stretched until the drawing nears this ratio of width to height, which suits the panel
/// below the canvas.
const ASPECT_RATIO: f32 = 2.9;

/// With more edges than this between two columns, a label is drawn only while its source state has the focus.
const MAX_LABELS_IN_A_GAP: usize = 14;

/// In a graph with more edges than this, an edge that spans more than [`MAX_ROUTED_SPAN`] columns is not routed.
const MAX_ROUTED_EDGES: usize = 400;
const MAX_ROUTED_SPAN: usize = 2;

/// The number of straight pieces that approximate each curve of an edge.
const CURVE_PIECES: usize = 20;

pub struct StateNode {
    /// The index of the state in the state space.
    pub id: usize,
    pub state: State,
    pub firings: Vec<Firing>,
    pub rect: Rect,
    /// The name of the state and, if it fits, its marking.
    pub lines: Vec<String>,
    /// Whether some of its successors are not drawn.
    pub has_more: bool,
}

/// All firings from one state to another.
pub struct StateEdge {
    /// The IDs of the source and the target state.
    pub from: usize,
    pub to: usize,
    pub points: Vec<Pos2>,
    pub label: String,
    pub label_rect: Rect,
    /// Whether the label has no free position, and so is drawn only while the source state has the focus.
    pub is_crowded: bool,
    /// Whether the edge runs straight across other columns, and so is drawn only while the source state has the focus.
    pub is_unrouted: bool,
    /// Whether the edge leads to an earlier column.
    pub leads_back: bool,
}

/// One end of an edge, on a side of a state's box.
struct EdgeEnd {
    edge: usize,
    /// 0 for the source, and 1 for the target.
    end: usize,
    /// The y of the next node along the edge.
    toward_y: f32,
    leads_back: bool,
}

#[derive(Default)]
pub struct StateGraphLayout {
    /// The states, in the order of their IDs.
    pub nodes: Vec<StateNode>,
    pub edges: Vec<StateEdge>,
}

/// Returns the states to draw, and the states whose outgoing edges are drawn.
fn select(space: &StateSpace, selection: &StateSelection) -> (BTreeSet<usize>, BTreeSet<usize>) {
    let targets = |state: usize| space.successors(state).into_iter().map(|firing| firing.target);
    let shown: BTreeSet<_> = match selection {
        StateSelection::All(states) => (0..*states).collect(),
        StateSelection::Expanded { opened, chosen } => {
            let found: IndexSet<_> = [0, *chosen]
                .into_iter()
                .chain(opened.clone())
                .chain(opened.iter().flat_map(|&state| targets(state)))
                .collect();
            return (found.into_iter().take(2 * MAX_DRAWN_STATES).collect(), opened.clone());
        }
        StateSelection::Around(middle) => {
            let mut found: IndexSet<_> = [*middle].into_iter().chain(targets(*middle).take(MAX_DRAWN_STATES)).collect();
            found.extend(space.predecessors(*middle, NEIGHBORHOOD_PREDECESSORS));
            let mut next = 1;
            while let Some(&state) = found.get_index(next) {
                let new: IndexSet<_> =
                    targets(state).chain(space.predecessors(state, 1)).filter(|other| !found.contains(other)).collect();
                if found.len() + new.len() > NEIGHBORHOOD_STATES {
                    break;
                }
                found.extend(new);
                next += 1;
            }
            found.into_iter().collect()
        }
    };
    (shown.clone(), shown)
}

/// Writes a marking as a sum, such as `Idle + 2 Queue`, in lines. Returns `None` if they do not fit the box.
fn marking_lines(net: &Net, state: &State, BoxSize { max_lines, line_length }: BoxSize) -> Option<Vec<String>> {
    let marked =
        net.places.iter().zip(&state.tokens).zip(&state.contents).filter(|((_, tokens), _)| **tokens != Some(0));
    let mut lines: Vec<String> = Vec::new();
    let mut terms = state.terms.iter();
    for (((place, tokens), content), term) in marked.zip(terms.by_ref()) {
        let term = match (tokens, content) {
            (_, Some(_)) => term.replacen(" = ", " ", 1),
            (Some(1), _) => place.name.clone(),
            (Some(count), _) => format!("{count} {}", place.name),
            (None, _) => format!("ω {}", place.name),
        };
        match lines.last_mut() {
            Some(line) if line.chars().count() + 3 + term.chars().count() <= line_length => {
                *line += &format!(" + {term}")
            }
            Some(_) => lines.push(format!("+ {term}")),
            None => lines.push(term),
        }
    }
    lines.extend(lines.is_empty().then(|| "no tokens".into()));
    // The remaining terms are the firings under way and the dynamic subclasses of a symbolic marking.
    lines.extend(terms.cloned());
    (lines.len() <= max_lines && lines.iter().all(|line| line.chars().count() <= MAX_LETTERS)).then_some(lines)
}

/// Samples a cubic Bézier curve at both ends of each of its [`CURVE_PIECES`].
fn curve(points: [Pos2; 4]) -> Vec<Pos2> {
    let bezier = CubicBezierShape::from_points_stroke(points, false, Color32::TRANSPARENT, Stroke::NONE);
    (0..=CURVE_PIECES).map(|step| bezier.sample(step as f32 / CURVE_PIECES as f32)).collect()
}

/// A curve that is horizontal at both ends.
fn s_curve(from: Pos2, to: Pos2) -> Vec<Pos2> {
    let reach = vec2(0.42 * (to.x - from.x), 0.0);
    curve([from, from + reach, to - reach, to])
}

impl StateGraphLayout {
    pub fn node(&self, id: usize) -> Option<&StateNode> {
        Some(&self.nodes[self.nodes.binary_search_by_key(&id, |node| node.id).ok()?])
    }

    pub fn bounds(&self) -> Rect {
        let edges = self
            .edges
            .iter()
            .filter(|edge| !edge.is_unrouted)
            .map(|edge| Rect::from_points(&edge.points).union(edge.label_rect));
        self.nodes.iter().map(|node| node.rect.expand2(vec2(26.0, 6.0))).chain(edges).fold(Rect::NOTHING, Rect::union)
    }

    pub fn new(space: &StateSpace, net: &Net, selection: &StateSelection) -> Self {
        let (shown, opened) = select(space, selection);
        let node = |&id: &usize| {
            let state = space.state(id)?;
            let firings = space.successors(id);
            let is_hidden = |firing: &Firing| !opened.contains(&id) || !shown.contains(&firing.target);
            let has_more = firings.iter().any(is_hidden) || state.kind == Kind::Unexplored;
            Some(StateNode { id, state, firings, rect: Rect::ZERO, lines: vec![format!("M{id}")], has_more })
        };
        let mut layout = Self { nodes: shown.iter().filter_map(node).collect(), edges: Vec::new() };
        let distances: Vec<_> = layout.nodes.iter().map(|node| space.distance(node.id).unwrap_or(0)).collect();
        let ranks = BTreeSet::from_iter(distances.clone());
        let size = match layout.nodes.len() {
            _ if ranks.len() >= MANY_COLUMNS && !net.is_colored() => NARROW_BOX,
            ..=FEW_STATES => TALL_BOX,
            _ => WIDE_BOX,
        };
        let markings: Option<Vec<_>> = layout.nodes.iter().map(|node| marking_lines(net, &node.state, size)).collect();
        for (node, lines) in layout.nodes.iter_mut().zip(markings.unwrap_or_default()) {
            node.lines.extend(lines);
        }

        let mut names = BTreeMap::<_, IndexSet<_>>::new();
        for node in layout.nodes.iter().filter(|node| opened.contains(&node.id)) {
            for firing in node.firings.iter().filter(|firing| layout.node(firing.target).is_some()) {
                // The values of a binding say enough, without their variables.
                let values = &firing.values;
                let binding = if values.is_empty() { String::new() } else { format!(" ({})", values.join(", ")) };
                names.entry((node.id, firing.target)).or_default().insert(descriptions::step(net, firing) + &binding);
            }
        }
        let edge = |((from, to), names): ((usize, usize), IndexSet<String>)| {
            let label = shortened(&Vec::from_iter(names).join(", "), 30);
            let label_rect = Rect::from_center_size(Pos2::ZERO, vec2(text_width(&label, LABEL_SIZE) + 6.0, 14.0));
            StateEdge {
                from,
                to,
                points: Vec::new(),
                label,
                label_rect,
                is_crowded: false,
                is_unrouted: false,
                leads_back: false,
            }
        };
        layout.edges = names.into_iter().map(edge).collect();
        layout.lay_out(&distances.iter().map(|distance| ranks.range(..distance).count()).collect::<Vec<_>>());
        layout.place_labels();
        layout
    }

    /// Places the nodes and routes the edges. `columns` has the column of each node.
    fn lay_out(&mut self, columns: &[usize]) {
        let index = |id: usize| self.nodes.partition_point(|node| node.id < id);
        let ends: Vec<_> = self.edges.iter().map(|edge| [edge.from, edge.to].map(index)).collect();
        let mut layers = Layers::default();
        let mut widths = vec![0.0_f32; columns.iter().max().map_or(0, |last| last + 1)];
        for (position, (node, &column)) in self.nodes.iter_mut().zip(columns).enumerate() {
            let width = node.lines.iter().map(|line| text_width(line, TEXT_SIZE)).fold(26.0, f32::max) + 18.0;
            node.rect = Rect::from_center_size(Pos2::ZERO, vec2(width, LINE_HEIGHT * node.lines.len() as f32 + 12.0));
            widths[column] = widths[column].max(width);
            // A state with an edge to itself needs room for that loop and its label.
            let spacing = if ends.contains(&[position; 2]) {
                84.0
            } else if node.lines.len() > 1 {
                22.0
            } else {
                12.0
            };
            layers.add_node(LayerNode { column, height: node.rect.height() + spacing, y: 0.0 });
        }

        // The route of an edge is the list of layer nodes that it goes through.
        let mut routes = Vec::new();
        for (edge, &[from, to]) in self.edges.iter_mut().zip(&ends) {
            edge.leads_back = columns[to] < columns[from];
            edge.is_unrouted = ends.len() > MAX_ROUTED_EDGES && columns[from].abs_diff(columns[to]) > MAX_ROUTED_SPAN;
            // Only an edge that leads back can skip columns, since a firing adds at most 1 to the distance.
            let between = (columns[to] + 1..columns[from]).rev().filter(|_| !edge.is_unrouted);
            let passes: Vec<_> =
                between.map(|column| layers.add_node(LayerNode { column, height: 7.0, y: 0.0 })).collect();
            let path: Vec<_> = [NodeIndex::new(from)].into_iter().chain(passes).chain([NodeIndex::new(to)]).collect();
            for pair in path.windows(2).filter(|_| columns[from] != columns[to] && !edge.is_unrouted) {
                layers.add_edge(pair[0], pair[1], ());
            }
            routes.push(path);
        }
        arrange(&mut layers);

        let gap = self.edges.iter().map(|edge| edge.label_rect.width()).fold(30.0, f32::max) + 36.0;
        let height = 2.0
            * layers.node_weights().map(|layer_node| layer_node.y.abs() + layer_node.height / 2.0).fold(0.0, f32::max);
        let spare = (ASPECT_RATIO * height - widths.iter().sum::<f32>()) / (widths.len().max(2) - 1) as f32;
        let gap = spare.clamp(gap, 2.5 * gap);
        let middles: Vec<_> = (0..widths.len())
            .map(|column| widths[..column].iter().sum::<f32>() + widths[column] / 2.0 + gap * column as f32)
            .collect();
        for (position, node) in self.nodes.iter_mut().enumerate() {
            let column = columns[position];
            let y = layers[NodeIndex::new(position)].y;
            node.rect = Rect::from_center_size(pos2(middles[column], y), vec2(widths[column], node.rect.height()));
        }

        // The ends of edges are spread over each side of a box, in the order of where they go.
        let mut sides = BTreeMap::<_, Vec<_>>::new();
        for (edge, path) in routes.iter().enumerate().filter(|(_, path)| path[0] != path[path.len() - 1]) {
            for (end, [own, other]) in
                [[path[0], path[1]], [path[path.len() - 1], path[path.len() - 2]]].into_iter().enumerate()
            {
                let is_right = layers[other].column >= layers[own].column;
                let edge_end =
                    EdgeEnd { edge, end, toward_y: layers[other].y, leads_back: self.edges[edge].leads_back };
                sides.entry((own.index(), is_right)).or_default().push(edge_end);
            }
        }
        // This has, for each edge, the points at which it meets its source and its target.
        let mut ports = vec![[Pos2::ZERO; 2]; routes.len()];
        for ((node, is_right), mut ends) in sides {
            ends.sort_by(|a, b| a.toward_y.total_cmp(&b.toward_y).then(a.leads_back.cmp(&b.leads_back)));
            let rect = self.nodes[node].rect;
            let count = ends.len() as f32;
            let step = ((rect.height() - 10.0) / (count - 1.0).max(1.0)).min(17.0);
            for (position, EdgeEnd { edge, end, .. }) in ends.into_iter().enumerate() {
                let y = rect.center().y + step * (position as f32 - (count - 1.0) / 2.0);
                ports[edge][end] = pos2(if is_right { rect.right() } else { rect.left() }, y);
            }
        }

        for ((edge, path), [start, end]) in self.edges.iter_mut().zip(&routes).zip(ports) {
            let top = self.nodes[path[0].index()].rect.center_top();
            if edge.from == edge.to {
                edge.points = curve(
                    [vec2(-8.0, 0.0), vec2(-22.0, -28.0), vec2(22.0, -28.0), vec2(8.0, 0.0)].map(|offset| top + offset),
                );
            } else if start.x == end.x {
                let bulge = vec2(
                    (18.0 + 0.15 * (end.y - start.y).abs()).min(0.5 * gap) + if end.y < start.y { 10.0 } else { 0.0 },
                    0.0,
                );
                edge.points = curve([start, start + bulge, end + bulge, end]);
            } else {
                let passes = path[1..path.len() - 1].iter().map(|&layer_node| &layers[layer_node]);
                let passes = passes.flat_map(|layer_node| {
                    [0.5, -0.5]
                        .map(|side| pos2(middles[layer_node.column] + side * widths[layer_node.column], layer_node.y))
                });
                let stops: Vec<_> = [start].into_iter().chain(passes).chain([end]).collect();
                edge.points = stops.chunks(2).flat_map(|pair| s_curve(pair[0], pair[1])).collect();
            }
        }
    }

    /// Puts each label on its edge, at the free position nearest to the middle of the edge's first curve.
    fn place_labels(&mut self) {
        let mut taken: Vec<_> = self.nodes.iter().map(|node| node.rect.expand(3.0)).collect();
        let mut gaps = BTreeMap::<_, usize>::new();
        // A gap between columns is identified by the x of its left side.
        let gap_of = |edge: &StateEdge| edge.points[0].x.min(edge.points[CURVE_PIECES].x) as i32;
        for edge in &self.edges {
            *gaps.entry(gap_of(edge)).or_default() += 1;
        }
        let mut order: Vec<_> = (0..self.edges.len()).collect();
        // Short edges have the fewest positions to choose from, so they choose first.
        order.sort_by_key(|&edge| self.edges[edge].points.len());
        for edge in order {
            let edge = &mut self.edges[edge];
            let is_dense = gaps[&gap_of(edge)] > MAX_LABELS_IN_A_GAP;
            let lift = if edge.from == edge.to { vec2(0.0, -9.0) } else { Vec2::ZERO };
            let middle_outward = [0, -2, 2, -4, 4, -5, 5].map(|step| (CURVE_PIECES / 2).saturating_add_signed(step));
            let curves = edge.points.chunks(CURVE_PIECES + 1);
            let centers = curves.flat_map(|curve| middle_outward.map(|index| curve[index] + lift));
            let mut spots = centers.map(|at| edge.label_rect.translate(at.to_vec2())).peekable();
            let first = spots.peek().copied().unwrap_or(edge.label_rect);
            let free = spots.find(|spot| !is_dense && taken.iter().all(|other| !other.intersects(*spot)));
            edge.label_rect = free.unwrap_or(first);
            edge.is_crowded = free.is_none();
            taken.extend(free);
        }
    }
}
