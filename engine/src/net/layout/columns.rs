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
        let columns = layers.iter().max()? + 1;
        let passes: usize = component.edges.iter().map(|&(from, to)| layers[from].abs_diff(layers[to]) - 1).sum();
        let max_passes = MAX_PASSES_PER_NODE * layers.len().max(100);
        let is_unsuitable = match flow.kind {
            FlowKind::Workflow => passes > 3 * max_passes,
            _ => passes > max_passes || layers.iter().counts().into_values().max()? > 2 * columns,
        };
        if is_unsuitable {
            return None;
        }

        let labels: Vec<_> = component.nodes.iter().map(|&node| LabelSize::of(net, elements[node])).collect();
        let details = labels.iter().map(|label| label.details).max()?;
        let (arrangement, routes) = arrange(component, flow, ROW_HEIGHTS[details.min(ROW_HEIGHTS.len() - 1)]);
        let mut widths = vec![0.0_f32; columns];
        for (label, &layer) in labels.iter().zip(layers) {
            widths[layer] = widths[layer].max(label.width);
        }
        let xs = column_positions(net, component, &widths, &routes);

        let positions = layers.iter().zip(&arrangement.centers).map(|(&layer, y)| Point::new(xs[layer], y * GRID));
        let mut drawing = Drawing { positions: positions.collect(), ..Drawing::default() };
        for route in &routes {
            drawing.bends.extend(route.bends(component, &xs));
            let (from, to) = component.edges[route.edge];
            for (node, stops) in [(from, &route.stops[..2]), (to, &route.stops[route.stops.len() - 2..])] {
                if let Element::Transition(transition) = elements[component.nodes[node]]
                    && (stops[0].y - stops[1].y).abs() > (xs[stops[0].column] - xs[stops[1].column]).abs()
                {
                    drawing.upright.push(transition);
                }
            }
        }
        let size = drawing.size();
        (size.x.max(size.y) < 0.9 * Point::LIMIT).then_some(Self { drawing, crossings: arrangement.crossings })
    }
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
    /// Each arc of the edge with its bends. `xs` has the x of each column.
    fn bends(&self, component: &Component, xs: &[f32]) -> Vec<(usize, Vec<Point>)> {
        let corners = self.stops.windows(3).filter(|stops| stops[0].y != stops[1].y || stops[1].y != stops[2].y);
        let corners: Vec<_> = corners.map(|stops| stops[1]).collect();
        let arcs = &component.arcs[self.edge];
        let mut all = Vec::new();
        for (position, arc) in arcs.iter().enumerate() {
            let offset = TWIN_GAP * (position as f32 - (arcs.len() - 1) as f32 / 2.0);
            let mut bends: Vec<_> = corners.iter().map(|stop| Point::new(xs[stop.column], stop.y + offset)).collect();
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

/// The x of each column, such that the labels of its nodes, which are `widths` wide, and those of the arcs have room.
fn column_positions(net: &Net, component: &Component, widths: &[f32], routes: &[Route]) -> Vec<f32> {
    let label_room = |pair: &[f32]| ((pair[0] + pair[1]) / 2.0 + LABEL_GAP).max(MIN_COLUMN_GAP);
    let mut gaps: Vec<_> = widths.windows(2).map(label_room).collect();
    for route in routes {
        let arcs = component.arcs[route.edge].iter().map(|arc| &net.arcs[arc.index]);
        let label = arcs.map(|arc| text_width(arc.port.as_ref().unwrap_or(&arc.weight))).fold(0.0, f32::max);
        let share_of_label = (label + ARC_ENDS) / (route.stops.len() - 1) as f32;
        for pair in route.stops.windows(2) {
            let gap = &mut gaps[pair[0].column.min(pair[1].column)];
            *gap = gap.max(share_of_label).max((pair[0].y - pair[1].y).abs() / MAX_SLOPE);
        }
    }
    let mut xs = vec![0.0];
    for gap in gaps {
        xs.push(xs[xs.len() - 1] + (gap / GRID).ceil() * GRID);
    }
    xs
}
