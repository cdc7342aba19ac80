//! The layout of a graph in a given room. It writes as much as can be read there: markings and labels if they fit, else
//! names and labels, else names and keys. For that text it takes the skeleton that gives the clearest, largest picture.

use std::sync::Arc;

use egui::{Pos2, Rect, Vec2, vec2};
use itertools::Itertools;

use super::labels::LabelPlacer;
use super::placement::{FULL_ZOOM, Placement};
use super::routing::{Router, exit_point, self_loop};
use super::skeletons::{Placing, Skeletons};
use super::subgraph::{DrawnEdge, Subgraph};
use super::wording::{StateText, Wording};
use crate::render::figure::{Polyline, crosses};

/// Markings stay in their boxes, and labels on their edges, if the drawing then fits at these zooms.
pub(super) const MIN_ZOOM_FOR_MARKINGS: f32 = 0.78;
const MIN_ZOOM_FOR_LABELS: f32 = 0.72;

/// Below this [clarity](StateGraphLayout::clarity_of_labels), shorter texts are tried even if the longer ones fit.
const MIN_CLARITY_OF_LABELS: f32 = 0.72;

/// Keys replace the labels only if the picture then reads this many times better.
const MIN_GAIN_OF_KEYS: f32 = 1.25;

/// Where labels are crowded, the states are moved apart by these factors in turn.
const LOOSENINGS: [f32; 4] = [1.0, 1.15, 1.35, 1.6];

/// In a graph with more edges, all edges are straight and all labels are in the legend. No picture of it can be read
/// edge by edge, and routing would take seconds.
const MAX_ROUTED_EDGES: usize = 1000;

/// The length of the arrow that marks the initial state.
const START_ARROW_LENGTH: f32 = 18.0;

/// What a layout is to fit into.
#[derive(Clone, Debug, PartialEq)]
pub struct LayoutRequest {
    /// The size of the pane or the slide.
    pub room: Vec2,
    /// What is left of the room if there is a legend.
    pub room_beside_legend: Vec2,
    pub state_text: StateText,
    pub placing: Placing,
}

#[derive(Clone, Default)]
pub struct PlacedEdge {
    pub path: Polyline,
    /// The position of the label, or `None` if there is no label or no free position for it.
    pub label_rect: Option<Rect>,
    /// Whether another edge touches the label.
    is_label_unclear: bool,
}

/// The geometry of a [`Subgraph`]. Its states and edges have the same indices as there.
#[derive(Clone, Default)]
pub struct StateGraphLayout {
    pub graph: Arc<Subgraph>,
    pub wording: Arc<Wording>,
    /// The box of each state.
    pub states: Vec<Rect>,
    pub edges: Vec<PlacedEdge>,
    /// The arrow that marks the initial state, if that state is drawn.
    pub start_arrow: Option<[Pos2; 2]>,
}

/// A finished layout, with the measures by which one is chosen.
struct Attempt {
    layout: StateGraphLayout,
    zoom: f32,
    /// How well the picture reads, by its zoom, its skeleton and its labels.
    merit: f32,
}

/// The search for the best layout of one graph.
struct Search<'a> {
    graph: Arc<Subgraph>,
    request: &'a LayoutRequest,
    skeletons: Skeletons,
}

impl Search<'_> {
    fn room_for(&self, wording: &Wording) -> Vec2 {
        let room = if wording.needs_legend() { self.request.room_beside_legend } else { self.request.room };
        room.max(Vec2::splat(40.0))
    }

    /// The best layout with any of these wordings, or `None` if none fits at `min_zoom`.
    fn best(&self, wordings: Vec<Wording>, min_zoom: f32) -> Option<Attempt> {
        let mut candidates = Vec::new();
        for wording in wordings.into_iter().map(Arc::new) {
            let room = self.room_for(&wording);
            let area: f32 = wording.states.iter().chain(&wording.edges).map(|text| text.size.x * text.size.y).sum();
            if area * min_zoom * min_zoom > 0.5 * room.x * room.y {
                continue;
            }
            for skeleton in self.skeletons.candidates(&self.graph, &wording, room) {
                candidates.push((wording.clone(), skeleton.place(&self.graph, &wording, room)));
            }
        }
        // A tangled skeleton is not worth taking for the sake of more text.
        let clearest = candidates.iter().map(|(_, placement)| placement.clarity).fold(0.0, f32::max);
        candidates.retain(|(_, placement)| placement.zoom >= min_zoom && placement.clarity >= 0.55 * clearest);
        let promise = |(_, placement): &(_, Placement)| placement.clarity * worth(placement.zoom);
        candidates.sort_by(|a, b| promise(b).total_cmp(&promise(a)));

        // Routing is the slow part, so a large graph gets fewer tries.
        let finalists = if self.graph.edges.len() <= 120 { 3 } else { 1 };
        let mut best: Option<Attempt> = None;
        for (wording, placement) in candidates.into_iter().take(finalists) {
            let clarity = placement.clarity;
            for loosening in LOOSENINGS {
                let zoom = placement.zoom / loosening;
                if zoom < min_zoom || best.as_ref().is_some_and(|best| best.merit >= clarity * worth(zoom)) {
                    break;
                }
                let centers = placement.centers.iter().map(|&center| center * loosening);
                let layout = StateGraphLayout::at(self.graph.clone(), wording.clone(), centers);
                let zoom = (self.room_for(&wording) / layout.bounds().size()).min_elem();
                let merit = clarity * worth(zoom) * layout.clarity_of_labels() * layout.straightness();
                if best.as_ref().is_none_or(|best| merit > best.merit) {
                    best = Some(Attempt { layout, zoom, merit });
                }
                if matches!(self.request.placing, Placing::Arranged(_)) {
                    break;
                }
            }
        }
        best.filter(|best| best.zoom >= min_zoom)
    }

    /// The best layout with labels on its edges or, if that is clearly worse, with keys. `wordings` gives the ways to
    /// write the graph with or without keys.
    fn with_labels_or_keys(&self, wordings: impl Fn(bool) -> Vec<Wording>) -> Option<Attempt> {
        let labeled = self.best(wordings(false), 0.0)?;
        if labeled.zoom >= MIN_ZOOM_FOR_LABELS && labeled.layout.clarity_of_labels() > MIN_CLARITY_OF_LABELS {
            return Some(labeled);
        }
        let keyed = self.best(wordings(true), 0.0).filter(|keyed| keyed.merit > MIN_GAIN_OF_KEYS * labeled.merit);
        Some(keyed.unwrap_or(labeled))
    }
}

/// What a zoom is worth to the reader. Text that is already at its full size gains little from growing.
fn worth(zoom: f32) -> f32 {
    zoom.min(1.0) + 0.3 * (zoom.clamp(1.0, FULL_ZOOM) - 1.0)
}

impl StateGraphLayout {
    pub fn new(graph: Arc<Subgraph>, request: &LayoutRequest) -> Self {
        if graph.states.is_empty() {
            return Self { graph, ..Self::default() };
        }
        let search =
            Search { skeletons: Skeletons::new(&graph, &request.placing, request.room), graph: graph.clone(), request };
        let with_markings = match request.state_text {
            StateText::Automatic => search
                .best(Wording::with_markings(&graph, false), MIN_ZOOM_FOR_MARKINGS)
                .filter(|attempt| attempt.layout.clarity_of_labels() > MIN_CLARITY_OF_LABELS),
            StateText::Markings => search.with_labels_or_keys(|uses_keys| Wording::with_markings(&graph, uses_keys)),
            StateText::Names => None,
        };
        let with_names = || search.with_labels_or_keys(|uses_keys| vec![Wording::with_names(&graph, uses_keys)]);
        with_markings.or_else(with_names).map_or_else(Self::default, |attempt| attempt.layout)
    }

    fn at(graph: Arc<Subgraph>, wording: Arc<Wording>, centers: impl Iterator<Item = Pos2>) -> Self {
        let states =
            centers.zip(&wording.states).map(|(center, text)| Rect::from_center_size(center, text.size)).collect();
        let edges = vec![PlacedEdge::default(); graph.edges.len()];
        let mut layout = Self { graph, wording, states, edges, start_arrow: None };
        layout.route((0..layout.edges.len()).collect());
        layout
    }

    /// The smallest rectangle around all that is drawn.
    pub fn bounds(&self) -> Rect {
        let edges = self.edges.iter().flat_map(|edge| [Some(edge.path.bounds), edge.label_rect]).flatten();
        let arrow = self.start_arrow.map(|ends| Rect::from_points(&ends));
        self.states.iter().map(|state| state.expand(6.0)).chain(edges).chain(arrow).fold(Rect::NOTHING, Rect::union)
    }

    /// The area for a camera to fit into a viewport of this size, so that a small graph is not blown up.
    pub fn framed_for(&self, viewport: Vec2) -> Rect {
        let bounds = self.bounds();
        Rect::from_center_size(bounds.center(), bounds.size().max(viewport / FULL_ZOOM))
    }

    /// The index of the state whose box has this point.
    pub fn state_at(&self, point: Pos2) -> Option<usize> {
        self.states.iter().position(|state| state.contains(point))
    }

    /// The indices of the edges whose labels have found no free position.
    pub fn crowded_edges(&self) -> impl Iterator<Item = usize> {
        (0..self.edges.len())
            .filter(|&edge| self.edges[edge].label_rect.is_none() && !self.wording.edges[edge].lines.is_empty())
    }

    /// 1 if every label has a place that no other edge touches, and less for each label that has not.
    fn clarity_of_labels(&self) -> f32 {
        let unclear = self.edges.iter().filter(|edge| edge.is_label_unclear).count() as f32;
        let crowded = self.crowded_edges().count() as f32;
        let any_crowded = if crowded > 0.0 { 0.25 } else { 0.0 };
        1.0 / (1.0 + any_crowded + (1.2 * unclear + 5.0 * crowded) / self.edges.len().max(1) as f32)
    }

    /// 1 if no edge has to bend around a box, and less for each that has.
    fn straightness(&self) -> f32 {
        let is_bent = |(edge, placed): &(&DrawnEdge, &PlacedEdge)| {
            placed.path.points.len() > 2 && edge.from != edge.to && self.graph.opposite(edge).is_none()
        };
        let bent = self.graph.edges.iter().zip(&self.edges).filter(is_bent).count();
        1.0 / (1.0 + 0.5 * bent as f32 / self.edges.len().max(1) as f32)
    }

    /// Moves the state with this index, with its edges and their labels, unless its box would then overlap another.
    pub fn move_state(&mut self, index: usize, center: Pos2) {
        let rect = Rect::from_center_size(center, self.states[index].size());
        let reach = rect.expand(4.0);
        if self.states.iter().enumerate().any(|(other, state)| other != index && state.intersects(reach)) {
            return;
        }
        // The edges that went around the box at its old position may now go straight.
        let left = self.states[index].expand(24.0);
        self.states[index] = rect;
        let is_affected = |&edge: &usize| {
            let PlacedEdge { path, label_rect, .. } = &self.edges[edge];
            let passes = |area: Rect| path.bounds.intersects(area) && path.segments().any(|(a, b)| crosses(area, a, b));
            let ends = [self.graph.edges[edge].from, self.graph.edges[edge].to];
            ends.contains(&index)
                || passes(reach)
                || passes(left)
                || label_rect.is_none_or(|label| label.intersects(reach))
        };
        self.route((0..self.edges.len()).filter(is_affected).collect());
    }

    /// Routes the edges with these indices, which are in ascending order, and places their labels.
    fn route(&mut self, changed: Vec<usize>) {
        let graph = self.graph.clone();
        let boxes = self.states.clone();
        let router = Router::new(&boxes);
        let is_routed = self.edges.len() <= MAX_ROUTED_EDGES;
        let (loops, others): (Vec<usize>, Vec<usize>) =
            changed.iter().partition(|&&edge| graph.edges[edge].from == graph.edges[edge].to);
        for &index in &changed {
            self.edges[index] = PlacedEdge::default();
        }
        for &index in &others {
            let edge = &graph.edges[index];
            let opposite = graph.opposite(edge);
            let routed = opposite.filter(|other| *other < index || changed.binary_search(other).is_err());
            self.edges[index].path = match is_routed {
                true => {
                    router.route([edge.from, edge.to], opposite.is_some(), routed.map(|other| &self.edges[other].path))
                }
                false => router.straight([edge.from, edge.to]),
            };
        }
        for &index in &loops {
            let rect = boxes[graph.edges[index].from];
            let label = self.wording.edges[index].size;
            let area = |outward: Vec2| {
                let path = self_loop(rect, outward);
                let beyond = Rect::from_center_size(path.at(0.5) + outward * label / 2.0, label);
                path.bounds.union(beyond).translate(2.0 * outward)
            };
            let outward = self.freest([-Vec2::Y, Vec2::Y, Vec2::X, -Vec2::X], area);
            self.edges[index].path = self_loop(rect, outward);
        }
        self.place_start_arrow();
        if !is_routed {
            return;
        }

        let start_arrow = self.start_arrow.map(|ends| Rect::from_points(&ends));
        let mut placer = LabelPlacer::new(boxes.iter().copied().chain(start_arrow), &self.edges);
        // Short edges have the fewest positions to choose from, so they choose first.
        for index in changed.into_iter().sorted_by_cached_key(|&edge| self.edges[edge].path.length() as u32) {
            let (edge, label) = (&mut self.edges[index], &self.wording.edges[index]);
            if let Some(spot) = label.lines.first().and_then(|_| placer.place(index, &edge.path, label.size)) {
                edge.label_rect = Some(spot.rect);
                edge.is_label_unclear = !spot.is_clear;
            }
        }
    }

    fn place_start_arrow(&mut self) {
        let Some(rect) = self.graph.index_of(0).map(|index| self.states[index]) else { return };
        let arrow = |outward: Vec2| {
            let tip = exit_point(rect.expand(1.0), outward * rect.size());
            [tip + outward.normalized() * START_ARROW_LENGTH, tip]
        };
        let sides =
            [(-1.0, 0.0), (-1.0, -1.0), (0.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (0.0, 1.0), (1.0, 1.0), (1.0, 0.0)];
        let area = |outward| {
            let [tail, tip] = arrow(outward);
            // The area is wide, since an arrow close to an edge would be taken for a part of it.
            Rect::from_center_size(
                tail,
                2.0 * (tail - tip).abs().max(Vec2::splat(START_ARROW_LENGTH)) - Vec2::splat(2.0),
            )
        };
        self.start_arrow = Some(arrow(self.freest(sides.map(|(x, y)| vec2(x, y)), area)));
    }

    /// The first of the `directions` whose `area` has the least in it.
    fn freest<const N: usize>(&self, directions: [Vec2; N], area: impl Fn(Vec2) -> Rect) -> Vec2 {
        let clutter = |&direction: &Vec2| {
            let area = area(direction);
            // An edge that is not routed yet has no length.
            let near = self.edges.iter().filter(|edge| edge.path.bounds.intersects(area) && edge.path.length() > 0.0);
            let edges = near.filter(|edge| edge.path.segments().any(|(a, b)| crosses(area, a, b))).count();
            let labels = self.edges.iter().filter_map(|edge| edge.label_rect).filter(|rect| rect.intersects(area));
            edges + labels.count() + 10 * self.states.iter().filter(|state| state.intersects(area)).count()
        };
        directions.into_iter().min_by_key(clutter).unwrap_or(-Vec2::Y)
    }
}
