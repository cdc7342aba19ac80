//! Converts drawings between tools. A page is a part of the net that the other tool draws on a canvas of its own.
//! Imported pages are enlarged to fit Petrichor's symbols, and set side by side in rows.

use std::collections::BTreeMap;

use itertools::Itertools;
use roxmltree::Node;

use crate::net::{Element, Net, Point, Servers, Shape};

/// The distance that most nodes should have from their nearest neighbor, if labels are short.
const WANTED_SPACING: f32 = 80.0;

/// The largest factor by which a page is enlarged.
const MAX_SCALE: f32 = 12.0;

const PAGE_GAP: f32 = 160.0;

/// The position of a node or a note, or the bends of an arc.
struct DrawnElement {
    element: Element,
    points: Vec<Point>,
}

/// The elements of each page, by the number of the page, in the other tool's coordinates.
#[derive(Default)]
pub(super) struct Drawing(BTreeMap<usize, Vec<DrawnElement>>);

/// The point in the attributes `x` and `y`, or `None` if one is missing or out of range.
pub(super) fn point(node: Node) -> Option<Point> {
    point_named(node, "x", "y")
}

pub(super) fn point_named(node: Node, x: &str, y: &str) -> Option<Point> {
    let coordinate = |name| node.attribute(name)?.trim().parse::<f32>().ok().filter(|v| v.abs() <= Point::LIMIT);
    Some(Point::new(coordinate(x)?, coordinate(y)?))
}

fn distance(a: Point, b: Point) -> f32 {
    (a.x - b.x).hypot(a.y - b.y)
}

/// The factor, from 1 to 2, by which the default spacing of nodes must grow to leave room for their labels. It is a
/// rule of thumb, based on the letters per node.
pub(super) fn label_spacing_factor(net: &Net) -> f32 {
    const TYPICAL_LETTERS: f32 = 14.0;
    const MAX_LABEL_LETTERS: usize = 36;
    const MAX_TIMING_PARAMETERS: usize = 3;
    const SERVERS_LETTERS: usize = 8;
    /// A box has its name inside, and so needs more room than a bar.
    const MIN_FACTOR_FOR_BOXES: f32 = 1.2;
    let has_boxes = net.transitions.iter().any(|transition| transition.shape == Shape::Box);
    let least = if has_boxes { MIN_FACTOR_FOR_BOXES } else { 1.0 };
    // A weight of 1 and a guard of `true` are not drawn.
    let shown =
        |text: &str| if matches!(text, "1" | "true") { 0 } else { text.chars().take(MAX_LABEL_LETTERS).count() };
    let names = net.nodes().map(|(_, name)| shown(name));
    let domains = net.places.iter().flat_map(|place| &place.domain).map(|field| shown(field));
    let details = net.transitions.iter().map(|transition| {
        let timing: usize =
            transition.timing.parameters().iter().take(MAX_TIMING_PARAMETERS).map(|(_, text)| shown(text)).sum();
        timing + shown(&transition.guard) + if transition.servers == Servers::Single { 0 } else { SERVERS_LETTERS }
    });
    let letters: usize = names.chain(domains).chain(details).chain(net.arcs.iter().map(|arc| shown(&arc.weight))).sum();
    (letters as f32 / net.nodes().count().max(1) as f32 / TYPICAL_LETTERS).powf(0.75).clamp(least, 2.0)
}

impl Drawing {
    pub fn add(&mut self, page: usize, element: Element, points: impl IntoIterator<Item = Point>) {
        let points: Vec<_> = points.into_iter().collect();
        if !points.is_empty() {
            self.0.entry(page).or_default().push(DrawnElement { element, points });
        }
    }

    /// Gives the elements of the net their positions.
    pub fn apply(self, net: &mut Net) {
        let spacing = WANTED_SPACING * label_spacing_factor(net);
        let pages: Vec<_> = self.0.into_values().filter_map(|items| ScaledPage::enlarged(items, spacing)).collect();
        let area: f32 = pages.iter().map(|page| page.size.x * page.size.y).sum();
        let origin = pages.first().map(|page| page.corner).unwrap_or_default();
        // The pages together fill an area that is somewhat wider than high.
        let row_width = 1.3 * area.sqrt();
        let mut left = 0.0;
        let mut top = 0.0;
        let mut row_height = 0.0_f32;
        for ScaledPage { items, corner, size } in pages {
            if left > 0.0 && left + size.x > row_width {
                left = 0.0;
                top += row_height;
                row_height = 0.0;
            }
            let right = origin.x - corner.x + left;
            let down = origin.y - corner.y + top;
            let place = |at: &Point| Point::new((at.x + right).round(), (at.y + down).round()).clamped();
            for DrawnElement { element, points } in items {
                match element {
                    Element::Arc(arc) => net.arcs[arc].bends = points.iter().map(place).collect(),
                    _ => net.set_position(element, place(&points[0])),
                }
            }
            left += size.x;
            row_height = row_height.max(size.y);
        }
        orient_bends(net);
        move_notes_off_nodes(net);
    }
}

struct ScaledPage {
    items: Vec<DrawnElement>,
    /// The top left corner of the items' bounding box.
    corner: Point,
    /// The width and the height, including the gap to the next page.
    size: Point,
}

impl ScaledPage {
    /// Enlarges a page so that most of its nodes are at least `spacing` apart. A page never shrinks. Returns `None` if
    /// nothing on it has a position.
    fn enlarged(mut items: Vec<DrawnElement>, spacing: f32) -> Option<Self> {
        // Nodes that share one spot were never really positioned, so they are left to the automatic layout.
        let spot = |at: &Point| (at.x as i32, at.y as i32);
        let nodes_at = items.iter().filter(|item| item.element.is_node()).counts_by(|item| spot(&item.points[0]));
        items.retain(|item| !item.element.is_node() || nodes_at[&spot(&item.points[0])] == 1);
        let nodes: Vec<_> = items.iter().filter(|item| item.element.is_node()).map(|item| item.points[0]).collect();
        let scale = (spacing / tight_spacing(&nodes)).clamp(1.0, MAX_SCALE);
        for at in items.iter_mut().flat_map(|item| &mut item.points) {
            *at = Point::new(at.x * scale, at.y * scale).clamped();
        }
        let (corner, far) = Point::bounds(items.iter().flat_map(|item| &item.points).copied())?;
        Some(Self { items, corner, size: Point::new(far.x - corner.x + PAGE_GAP, far.y - corner.y + PAGE_GAP) })
    }
}

/// Reverses bends that are listed from the end of an arc to its start, which is assumed if reversing shortens the first
/// and last segments by over a fifth. An arc with an unplaced end loses its bends.
fn orient_bends(net: &mut Net) {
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

/// Moves each note that would cover a node to a free spot nearby, since notes have other sizes in other tools.
fn move_notes_off_nodes(net: &mut Net) {
    const MAX_NOTES: usize = 200;
    /// The width of a letter and the height of a line.
    const LETTER: Point = Point { x: 7.0, y: 17.0 };
    const PADDING: Point = Point { x: 20.0, y: 16.0 };
    const MAX_LINE_LETTERS: usize = 38;
    const MAX_SHIFT: f32 = 200.0;
    const CLEARANCE: f32 = 24.0;
    let nodes: Vec<_> = net.nodes().filter_map(|(node, _)| net.position(node)).collect();
    for note in net.annotations.iter_mut().take(MAX_NOTES) {
        let lengths = || note.text.lines().map(|line| line.chars().count());
        let columns = lengths().max().unwrap_or(0).min(MAX_LINE_LETTERS);
        let rows: usize = lengths().map(|length| length.div_ceil(MAX_LINE_LETTERS).max(1)).sum();
        let size = Point::new(LETTER.x * columns as f32 + PADDING.x, LETTER.y * rows as f32 + PADDING.y);
        let is_near = |corner: Point, node: &Point, reach: f32| {
            (-reach..size.x + reach).contains(&(node.x - corner.x))
                && (-reach..size.y + reach).contains(&(node.y - corner.y))
        };
        let near: Vec<_> = nodes.iter().filter(|node| is_near(note.at, node, MAX_SHIFT + CLEARANCE)).collect();
        // Shifts of up to `MAX_SHIFT` are tried in four directions, the shortest first.
        let steps = (0..=20).map(|step| 10.0 * step as f32);
        let shifts = steps.flat_map(|far| [(0.0, far), (far, 0.0), (0.0, -far), (-far, 0.0)]);
        let mut corners = shifts.map(|(right, down)| Point::new(note.at.x + right, note.at.y + down).clamped());
        let free = corners.find(|&corner| !near.iter().any(|node| is_near(corner, node, CLEARANCE)));
        note.at = free.unwrap_or(note.at);
    }
}

/// The lower quartile of the distance from a node to its nearest neighbor, estimated from at most 100 nodes.
fn tight_spacing(nodes: &[Point]) -> f32 {
    let nearest = |a: &Point| {
        nodes.iter().map(|b| distance(*a, *b)).filter(|&distance| distance > 0.0).fold(f32::INFINITY, f32::min)
    };
    let mut distances: Vec<_> = nodes.iter().step_by(nodes.len() / 100 + 1).map(nearest).collect();
    distances.sort_by(f32::total_cmp);
    distances.get(distances.len() / 4).copied().unwrap_or(f32::INFINITY)
}

/// The translation that makes all coordinates of a drawing at least `margin`.
pub(super) fn shift_into_view(net: &Net, margin: f32) -> impl Fn(Point) -> Point + use<> {
    let nodes = net.nodes().filter_map(|(node, _)| net.position(node));
    let others = net.arcs.iter().flat_map(|arc| &arc.bends).chain(net.annotations.iter().map(|note| &note.at));
    let min =
        nodes.chain(others.copied()).fold(Point::new(margin, margin), |a, b| Point::new(a.x.min(b.x), a.y.min(b.y)));
    move |at| Point::new(at.x - min.x + margin, at.y - min.y + margin)
}
