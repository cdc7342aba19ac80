//! Carries another tool's drawing over: pages one under another, at a scale that fits our symbols.

use std::collections::{BTreeMap, HashMap};

use roxmltree::Node;

use crate::net::{Element, Net, Point};

/// How far apart most neighbors should be, and how much a drawing may be enlarged to get there.
const WANTED_SPACING: f32 = 80.0;
const MAX_SCALE: f32 = 3.0;

const PAGE_GAP: f32 = 160.0;

/// For each page, the position of each node and note, and the bends of each arc.
#[derive(Default)]
pub(super) struct Drawing(BTreeMap<usize, Vec<(Element, Vec<Point>)>>);

pub(super) fn point(node: Node) -> Option<Point> {
    let coordinate = |name| node.attribute(name)?.trim().parse::<f32>().ok().filter(|v| v.abs() <= Point::LIMIT);
    Some(Point::new(coordinate("x")?, coordinate("y")?))
}

fn distance(a: Point, b: Point) -> f32 {
    (a.x - b.x).hypot(a.y - b.y)
}

impl Drawing {
    pub fn add(&mut self, page: usize, element: Element, points: impl IntoIterator<Item = Point>) {
        let points: Vec<_> = points.into_iter().collect();
        if !points.is_empty() {
            self.0.entry(page).or_default().push((element, points));
        }
    }

    pub fn apply(self, net: &mut Net) {
        let mut bottom: Option<f32> = None;
        for mut page in self.0.into_values() {
            // Nodes on one spot have no real position, and are laid out like those with none.
            let spot = |at: &Point| (at.x as i32, at.y as i32);
            let mut crowds = HashMap::<_, usize>::new();
            page.iter()
                .filter(|item| item.0.is_node())
                .for_each(|item| *crowds.entry(spot(&item.1[0])).or_default() += 1);
            page.retain(|(element, at)| !element.is_node() || crowds[&spot(&at[0])] == 1);
            let nodes: Vec<_> = page.iter().filter(|item| item.0.is_node()).map(|item| item.1[0]).collect();
            let scale = (WANTED_SPACING / tight_spacing(&nodes)).clamp(1.0, MAX_SCALE);
            let heights = || page.iter().flat_map(|item| &item.1).map(|at| at.y * scale);
            let shift = bottom.map_or(0.0, |bottom| bottom + PAGE_GAP - heights().fold(f32::INFINITY, f32::min));
            bottom = Some(heights().fold(f32::NEG_INFINITY, f32::max) + shift);
            let place = |at: &Point| Point::new((at.x * scale).round(), (at.y * scale + shift).round()).clamped();
            for (element, points) in page {
                match element {
                    Element::Arc(arc) => net.arcs[arc].bends = points.iter().map(place).collect(),
                    _ => net.set_position(element, place(&points[0])),
                }
            }
        }
        mend_bends(net);
    }
}

/// Some tools list bends from the arc's end to its start. Bends of an arc whose end will be laid out mean nothing.
fn mend_bends(net: &mut Net) {
    let index = net.node_index();
    let position = |name: &str| net.position(*index.get(name)?);
    let ends: Vec<_> = net.arcs.iter().map(|arc| position(&arc.from).zip(position(&arc.to))).collect();
    for (arc, ends) in net.arcs.iter_mut().zip(ends) {
        match (ends, &arc.bends[..]) {
            (None, _) => arc.bends.clear(),
            (Some((from, to)), &[first, .., last])
                if distance(from, last) + distance(first, to) < 0.8 * (distance(from, first) + distance(last, to)) =>
            {
                arc.bends.reverse();
            }
            _ => {}
        }
    }
}

/// The lower quartile of the distance to the nearest node, from a sample.
fn tight_spacing(nodes: &[Point]) -> f32 {
    let nearest = |a: &Point| {
        nodes.iter().map(|b| distance(*a, *b)).filter(|&distance| distance > 0.0).fold(f32::INFINITY, f32::min)
    };
    let mut distances: Vec<_> = nodes.iter().step_by(nodes.len() / 100 + 1).map(nearest).collect();
    distances.sort_by(f32::total_cmp);
    distances.get(distances.len() / 4).copied().unwrap_or(f32::INFINITY)
}
