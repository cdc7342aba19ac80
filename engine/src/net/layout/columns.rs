//! The drawing of a component from left to right, with a column for each layer of its flow.

use itertools::Itertools;

use super::component::Component;
use super::flow::{Flow, FlowKind};
use super::label_size::{LabelSize, text_width};
use super::{Drawing, GRID};
use crate::net::{Element, Net, Point};
use crate::numeric::layered::{self, Arrangement, Edge, Node};

/// The least distance between two columns.
const MIN_COLUMN_GAP: f32 = 100.0;

/// The distance between two rows, by the most lines that a label has beyond its first.
const ROW_HEIGHTS: [f32; 4] = [80.0, 120.0, 120.0, 160.0];

/// The distance between two arcs that run side by side.
const LANE_HEIGHT: f32 = 40.0;

/// The distance between two arcs with bends that join the same nodes.
const TWIN_GAP: f32 = 14.0;

/// The free space between the labels of two columns.
const LABEL_GAP: f32 = 16.0;

/// The part of the distance between two columns that is not free for the label of an arc.
const ARC_ENDS: f32 = 64.0;

/// Columns move apart until no arc between them is steeper than this. A steeper one would touch the nodes beside its
/// ends.
const MAX_SLOPE: f32 = 2.5;

/// The least length of an arc between two boxes, and of the horizontal end of a steep arc at a box.
const MIN_ARC_LENGTH: f32 = 64.0;
const STUB_LENGTH: f32 = 16.0;

/// An arc must pass this far above or below the center of a box.
const BOX_CLEARANCE: f32 = 36.0;

/// The limit on the number of times that an edge passes a column, for each node of the component. A workflow may have
/// three times as many.
const MAX_PASSES_PER_NODE: usize = 4;

/// A drawing in columns, with the number of its crossings.
pub(super) struct Columns {
    pub drawing: Drawing,
    pub crossings: usize,
}

impl Columns {
    /// Returns `None` if the flow is too short for its width, too tangled, or too long for the canvas.
    pub fn new(net: &Net, elements: &[Element], component: &Component, flow: &Flow) -> Option<Self> {
        let layers = &flow.layers;
        let length = layers.iter().max()? + 1;
        let passes: usize = component.edges.iter().map(|&(from, to)| layers[from].abs_diff(layers[to]) - 1).sum();
        let max_passes = MAX_PASSES_PER_NODE * layers.len().max(100);
        let is_unsuitable = match flow.kind {
            FlowKind::Workflow => passes > 3 * max_passes,
            _ => passes > max_passes || layers.iter().counts().into_values().max()? > 2 * length,
        };
        if is_unsuitable {
            return None;
        }

        let labels: Vec<_> = component.nodes.iter().map(|&node| LabelSize::of(net, elements[node])).collect();
        let details = labels.iter().map(|label| label.details).max()?;
        let (arrangement, routes) = arrange(component, flow, ROW_HEIGHTS[details.min(ROW_HEIGHTS.len() - 1)]);
        let mut columns = vec![Column::default(); length];
        for ((label, &layer), y) in labels.iter().zip(layers).zip(&arrangement.centers) {
            let Column { label_width, box_width, box_rows, .. } = &mut columns[layer];
            box_rows.extend((label.box_width > 0.0).then_some(y * GRID));
            *label_width = label_width.max(label.width);
            *box_width = box_width.max(label.box_width);
        }
        space_columns(net, component, &mut columns, &routes);

        let positions =
            layers.iter().zip(&arrangement.centers).map(|(&layer, y)| Point::new(columns[layer].x, y * GRID));
        let mut drawing = Drawing { positions: positions.collect(), ..Drawing::default() };
        for route in &routes {
            drawing.bends.extend(route.bends(component, &columns));
            let (from, to) = component.edges[route.edge];
            for (node, stops) in [(from, &route.stops[..2]), (to, &route.stops[route.stops.len() - 2..])] {
                if let Element::Transition(transition) = elements[component.nodes[node]]
                    && (stops[0].y - stops[1].y).abs() > (columns[stops[0].column].x - columns[stops[1].column].x).abs()
                {
                    drawing.upright.push(transition);
                }
            }
        }
        let size = drawing.size();
        (size.x.max(size.y) < 0.9 * Point::LIMIT).then_some(Self { drawing, crossings: arrangement.crossings })
    }
}

#[derive(Clone, Default)]
struct Column {
    x: f32,
    /// The widths of its widest label and of its widest box.
    label_width: f32,
    box_width: f32,
    /// The y of each of its boxes.
    box_rows: Vec<f32>,
}

/// Where an edge meets a column.
#[derive(Clone, Copy)]
struct Stop {
    column: usize,
    y: f32,
}

/// The way of an edge from its source to its target.
struct Route {
    edge: usize,
    stops: Vec<Stop>,
}

impl Route {
    /// The points at which the edge changes its direction.
    fn corners(&self, columns: &[Column]) -> Vec<Point> {
        let center = |stop: &Stop| Point::new(columns[stop.column].x, stop.y);
        let mut points = vec![center(&self.stops[0])];
        for pair in self.stops.windows(2) {
            let [from, to] = [center(&pair[0]), center(&pair[1])];
            // An edge that would cut a box above or below its end stays level until it has left that column.
            for (stop, other) in [(&pair[0], to), (&pair[1], from)] {
                let Column { x, box_width, ref box_rows, .. } = columns[stop.column];
                let rise = (other.y - stop.y) / (other.x - x).abs() * box_width / 2.0;
                let is_in_the_way =
                    |row: &f32| (row - stop.y) * rise > 0.0 && (row - stop.y).abs() < rise.abs() + BOX_CLEARANCE;
                let reach = (box_width / 2.0 + STUB_LENGTH).round().copysign(other.x - x);
                points.extend(box_rows.iter().any(is_in_the_way).then_some(Point::new(x + reach, stop.y)));
            }
            points.push(to);
        }
        let turns = points.windows(3).filter(|points| points[0].y != points[1].y || points[1].y != points[2].y);
        turns.map(|points| points[1]).collect()
    }

    /// Each arc of the edge with its bends.
    fn bends(&self, component: &Component, columns: &[Column]) -> Vec<(usize, Vec<Point>)> {
        let corners = self.corners(columns);
        let arcs = &component.arcs[self.edge];
        let mut all = Vec::new();
        for (position, arc) in arcs.iter().enumerate() {
            let offset = TWIN_GAP * (position as f32 - (arcs.len() - 1) as f32 / 2.0);
            let mut bends: Vec<_> = corners.iter().map(|corner| Point::new(corner.x, corner.y + offset)).collect();
            if arc.is_opposite {
                bends.reverse();
            }
            all.push((arc.index, bends));
        }
        all
    }
}

/// Arranges the nodes within their columns, in grid steps so that all lie on the grid, and routes the edges.
fn arrange(component: &Component, flow: &Flow, row_height: f32) -> (Arrangement, Vec<Route>) {
    let nodes: Vec<_> = flow.layers.iter().map(|&layer| Node { layer, size: row_height / GRID }).collect();
    // The lightest edges come first, which puts resources and loops above the main line.
    let order = (0..component.edges.len()).sorted_by_key(|&edge| flow.weights[edge]).collect_vec();
    let edge = |&edge: &usize| {
        let (from, to) = component.edges[edge];
        Edge { from, to, weight: flow.weights[edge], size: LANE_HEIGHT / GRID }
    };
    let arrangement = layered::arrange(&nodes, &order.iter().map(edge).collect_vec());

    let route = |(&edge, passes): (&usize, &Vec<f32>)| {
        let (from, to) = component.edges[edge];
        let [first, last] = [flow.layers[from], flow.layers[to]];
        let ys = [&[arrangement.centers[from]][..], passes, &[arrangement.centers[to]]].concat();
        let stop = |(step, y)| Stop { column: if first < last { first + step } else { first - step }, y: y * GRID };
        Route { edge, stops: ys.into_iter().enumerate().map(stop).collect() }
    };
    let routes = order.iter().zip(&arrangement.passes).map(route).collect();
    (arrangement, routes)
}

/// Sets the x of each column, such that its boxes and all labels have room.
fn space_columns(net: &Net, component: &Component, columns: &mut [Column], routes: &[Route]) {
    let boxes = |first: usize| (columns[first].box_width + columns[first + 1].box_width) / 2.0;
    let least_gap = |first: usize| {
        let labels = (columns[first].label_width + columns[first + 1].label_width) / 2.0;
        MIN_COLUMN_GAP.max(labels + LABEL_GAP).max(boxes(first) + MIN_ARC_LENGTH)
    };
    let mut gaps: Vec<_> = (0..columns.len() - 1).map(least_gap).collect();
    for route in routes {
        let arcs = component.arcs[route.edge].iter().map(|arc| &net.arcs[arc.index]);
        let label = arcs.map(|arc| text_width(arc.port.as_ref().unwrap_or(&arc.weight))).fold(0.0, f32::max);
        let share_of_label = (label + ARC_ENDS) / (route.stops.len() - 1) as f32;
        for pair in route.stops.windows(2) {
            let first = pair[0].column.min(pair[1].column);
            let free = share_of_label.max((pair[0].y - pair[1].y).abs() / MAX_SLOPE);
            gaps[first] = gaps[first].max(boxes(first) + free);
        }
    }
    for (first, gap) in gaps.into_iter().enumerate() {
        columns[first + 1].x = columns[first].x + (gap / GRID).ceil() * GRID;
    }
}
