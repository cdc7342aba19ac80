//! Measures how good the drawing of a net is, from its positions and bends alone.

use itertools::Itertools;
use petrichor_engine::net::{Element, Net, Point};

/// An arc that comes this close to the center of another node runs through it.
const NODE_RADIUS: f32 = 22.0;

/// The counts for the top page of a net. Several arcs between the same two nodes count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Quality {
    pub arcs: usize,
    /// The arcs that end to the right of where they start.
    pub rightward: usize,
    pub crossings: usize,
    /// The number of times that an arc runs through a node.
    pub through_nodes: usize,
}

/// The net with no positions and no bends on its top page.
pub fn undrawn(mut net: Net) -> Net {
    net.places.iter_mut().for_each(|place| (place.at, place.label) = (None, None));
    net.reservoirs.iter_mut().for_each(|reservoir| (reservoir.at, reservoir.label) = (None, None));
    net.subnets.iter_mut().for_each(|subnet| (subnet.at, subnet.label) = (None, None));
    for transition in &mut net.transitions {
        (transition.at, transition.label, transition.orientation) = Default::default();
    }
    net.arcs.iter_mut().for_each(|arc| (arc.bends, arc.label) = Default::default());
    net
}

fn side(a: Point, b: Point, c: Point) -> f32 {
    (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x)
}

fn distance_to_segment(point: Point, a: Point, b: Point) -> f32 {
    let (dx, dy) = (b.x - a.x, b.y - a.y);
    let along = (((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy)).clamp(0.0, 1.0);
    (a.x + along * dx - point.x).hypot(a.y + along * dy - point.y)
}

impl Quality {
    pub fn of(net: &Net) -> Self {
        let index = net.node_index();
        let position = |node: Element| net.position(node).unwrap();
        let arcs = net.arcs.iter().map(|arc| ([index[&*arc.from], index[&*arc.to]], &arc.bends));
        let mut quality = Self::default();
        let mut segments = Vec::<[Point; 2]>::new();
        for ([from, to], bends) in arcs.unique_by(|&([from, to], _)| (from.min(to), from.max(to))) {
            quality.arcs += 1;
            quality.rightward += usize::from(position(to).x > position(from).x);
            for pair in [&[position(from)][..], bends, &[position(to)]].concat().windows(2) {
                let [a, b] = [pair[0], pair[1]];
                let crosses =
                    |&&[c, d]: &&[Point; 2]| side(a, b, c) * side(a, b, d) < 0.0 && side(c, d, a) * side(c, d, b) < 0.0;
                quality.crossings += segments.iter().filter(crosses).count();
                let others = net.nodes().filter(|&(node, _)| node != from && node != to);
                quality.through_nodes +=
                    others.filter(|&(node, _)| distance_to_segment(position(node), a, b) < NODE_RADIUS).count();
                segments.push([a, b]);
            }
        }
        quality
    }
}
