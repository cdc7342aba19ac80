//! The geometry of a whole net: its outlines, arc paths and labels, and what lies at a point.

use std::collections::BTreeSet;

use egui::{Pos2, Rect};
use petrichor_engine::net::{ArcKind, Element, Net, Note, Orientation, Shape, Transition};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::declarations::DeclarationsFigure;
use super::elements::{ArcFigure, NodeFigure, NoteFigure};
use super::outline::{NodeOutline, Symbol, to_pos};
use super::page::NetPage;
use super::route::{BEND_RADIUS, Polyline};
use super::text::{self, Label, NOTE_PADDING};
use super::{captions, labels, name_box};

/// The result of a hit test: the part of an element that lies at a point of the canvas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hit {
    Body(Element),
    Label(Element),
    Bend { arc: usize, bend: usize },
}

impl Hit {
    pub fn element(self) -> Element {
        match self {
            Self::Body(element) | Self::Label(element) => element,
            Self::Bend { arc, .. } => Element::Arc(arc),
        }
    }
}

/// The geometry of a net, or of one page of it.
pub struct NetFigure {
    /// The nodes, sorted by element.
    pub nodes: Vec<NodeFigure>,
    /// The arcs, sorted by index. An arc with a missing end has no figure.
    pub arcs: Vec<ArcFigure>,
    pub notes: Vec<NoteFigure>,
    pub declarations: Option<DeclarationsFigure>,
    /// The bounding box, which is [`Rect::NOTHING`] for an empty net.
    pub bounds: Rect,
    /// The page that was drawn, if the net has subnets or aliases. The elements above then have the indices of the flat
    /// net, in which each subnet is replaced by its contents. (A page is the top level of a net, or the inside of one
    /// subnet.)
    pub page: Option<NetPage>,
}

impl NetFigure {
    /// Computes the geometry from the positions that the net stores. With `reserves_result_space`, each transition's
    /// label has one more line, for a [result](super::shapes::Appearance::result) such as its throughput.
    pub fn new(net: &Net, reserves_result_space: bool) -> Self {
        let index = net.node_index();
        let center = |node| to_pos(net.position(node).unwrap_or_default());
        let mut arcs: Vec<_> = (net.arcs.iter().enumerate())
            .filter_map(|(i, arc)| {
                let (from, to) = (*index.get(arc.from.as_str())?, *index.get(arc.to.as_str())?);
                let corners = corners(net, i, from, to);
                Some(ArcFigure { index: i, from, to, kind: arc.kind, corners, path: Polyline::default(), label: None })
            })
            .collect();

        let is_vertical = vertical_transitions(net, &arcs);
        let is_untimed = net.is_untimed();
        let node = |(element, name)| {
            // Only a transition is ever turned: it is upright if its bar is vertical.
            let (symbol, upright) = match element {
                Element::Transition(i) if is_untimed => (Symbol::Untimed(net.transitions[i].shape), is_vertical[i]),
                Element::Transition(i) => (Symbol::Transition(net.transitions[i].timing.kind()), is_vertical[i]),
                Element::Reservoir(_) => (Symbol::Reservoir, true),
                Element::Subnet(_) => (Symbol::Subnet, true),
                _ => (Symbol::Place, true),
            };
            let mut outline = NodeOutline::new(symbol, center(element), upright);
            let mut lines = captions::of_node(net, element, is_untimed);
            let inner_name = if symbol == Symbol::Untimed(Shape::Box) { name_box::lines(name) } else { Vec::new() };
            if !inner_name.is_empty() {
                lines.remove(0);
                outline.rect = Rect::from_center_size(outline.center(), name_box::size(&inner_name));
            }
            let label = Label::new(lines, reserves_result_space && matches!(element, Element::Transition(_)));
            let shows_multiset =
                net.shows_markings && matches!(element, Element::Place(i) if !net.places[i].domain.is_empty());
            let is_alias_or_port = captions::role(net, element).is_some();
            NodeFigure { element, outline, label, inner_name, shows_multiset, is_alias_or_port, contents: Vec::new() }
        };
        let note = |note: &Note| {
            let lines = text::wrap(&note.text);
            NoteFigure {
                rect: Rect::from_min_size(to_pos(note.at), text::block_size(&lines) + 2.0 * NOTE_PADDING),
                lines,
            }
        };
        let nodes = net.nodes().map(node).collect();
        let notes = net.annotations.iter().map(note).collect();
        let declarations = DeclarationsFigure::of(net);
        let mut figure = Self { nodes, arcs: Vec::new(), notes, declarations, bounds: Rect::NOTHING, page: None };

        figure.route(arcs.iter_mut().collect());
        for arc in &mut arcs {
            arc.label = captions::of_arc(&net.arcs[arc.index]).map(|caption| Label::new(vec![caption], false));
        }
        figure.arcs = arcs;
        let text_boxes: Vec<_> = figure.text_boxes().map(|(_, rect)| rect).collect();
        labels::place_all(net, &mut figure.nodes, &mut figure.arcs, &text_boxes);
        figure.bounds = figure.bounds_with(NodeFigure::bounds);
        figure
    }

    /// The bounding box of the figure, given that of each node.
    pub(super) fn bounds_with(&self, of_node: impl Fn(&NodeFigure) -> Rect) -> Rect {
        let parts = self.nodes.iter().map(of_node).chain(self.arcs.iter().map(ArcFigure::bounds));
        parts.chain(self.text_boxes().map(|(_, rect)| rect)).fold(Rect::NOTHING, Rect::union)
    }

    /// The notes and the box of declarations, from back to front.
    pub fn text_boxes(&self) -> impl DoubleEndedIterator<Item = (Element, Rect)> {
        let notes = self.notes.iter().enumerate().map(|(index, note)| (Element::Note(index), note.rect));
        notes.chain(self.declarations.iter().map(|declarations| (Element::Declarations, declarations.rect)))
    }

    /// The figure of `page`, with the element indices of the flat net. Without a page, it is the figure of `net`.
    pub fn of_page_or_net(net: &Net, page: Option<&NetPage>, reserves_result_space: bool) -> Self {
        let Some(page) = page else { return Self::new(net, reserves_result_space) };
        let mut figure = Self::new(&page.drawn, reserves_result_space);
        page.renumber(&mut figure.nodes, &mut figure.arcs);
        Self { page: Some(page.clone()), ..figure }
    }

    /// The node that shows a node of the flat net: that node itself, or the subnet that it lies in.
    pub fn visible_node(&self, node: Element) -> Element {
        let shown =
            self.page.as_ref().and_then(|page| page.flat.element(page.subnet, page.flat.drawn(page.subnet, node)?));
        shown.unwrap_or(node)
    }

    /// Updates the figure after some elements have moved, in far less time than a new figure takes. Each label keeps
    /// its offset from its element, and transitions do not turn.
    pub fn update_moved(&mut self, net: &Net, moved: &BTreeSet<Element>) {
        for (element, at) in moved.iter().filter_map(|&element| Some((element, to_pos(net.position(element)?)))) {
            if let Element::Note(index) = element {
                self.notes[index].rect = Rect::from_min_size(at, self.notes[index].rect.size());
            } else if let (Element::Declarations, Some(declarations)) = (element, &mut self.declarations) {
                declarations.rect = Rect::from_min_size(at, declarations.rect.size());
            } else if let Ok(index) = self.nodes.binary_search_by_key(&element, |node| node.element) {
                let node = &mut self.nodes[index];
                let shift = at - node.outline.center();
                node.outline.rect = node.outline.rect.translate(shift);
                node.label.rect = node.label.rect.translate(shift);
            }
        }

        let mut arcs = std::mem::take(&mut self.arcs);
        let is_affected = |arc: &ArcFigure| {
            let is_bent_and_moved = !arc.bends().is_empty() && moved.contains(&Element::Arc(arc.index));
            is_bent_and_moved || moved.contains(&arc.from) || moved.contains(&arc.to)
        };
        let mut affected: Vec<_> = arcs.iter_mut().filter(|arc| is_affected(arc)).collect();
        let middles: Vec<_> = affected.iter().map(|arc| arc.path.at(0.5)).collect();
        for arc in &mut affected {
            arc.corners = corners(net, arc.index, arc.from, arc.to);
        }
        self.route(affected.iter_mut().map(|arc| &mut **arc).collect());
        for (arc, middle) in affected.into_iter().zip(middles) {
            if let Some(label) = &mut arc.label {
                label.rect = label.rect.translate(arc.path.at(0.5) - middle);
            }
        }
        self.arcs = arcs;
    }

    /// Computes the paths of arcs. Straight arcs between the same two nodes are curved apart.
    fn route(&self, arcs: Vec<&mut ArcFigure>) {
        let pair = |arc: &ArcFigure| (arc.from.min(arc.to), arc.from.max(arc.to));
        // For each pair of nodes, this counts its straight arcs and how many of them are routed so far.
        let mut bundles = FxHashMap::<_, (f32, f32)>::with_capacity_and_hasher(arcs.len(), FxBuildHasher);
        for arc in arcs.iter().filter(|arc| arc.corners.len() == 2) {
            bundles.entry(pair(arc)).or_default().0 += 1.0;
        }
        for arc in arcs {
            let mut lane = 0.0;
            if let Some((count, done)) = bundles.get_mut(&pair(arc)).filter(|_| arc.corners.len() == 2) {
                // The lane is how far the arc bows sideways, in lane widths, with the bundle centered on 0. The side
                // depends on the arc's direction, so the sign flips for arcs that run the other way.
                lane = (*done - (*count - 1.0) / 2.0) * if arc.from < arc.to { 1.0 } else { -1.0 };
                *done += 1.0;
            }
            if let (Some(from), Some(to)) = (self.node(arc.from), self.node(arc.to)) {
                arc.path = Polyline::between(&from.outline, Some(&to.outline), &arc.corners, arc.kind, lane);
            }
        }
    }

    pub fn node(&self, element: Element) -> Option<&NodeFigure> {
        self.nodes.get(self.nodes.partition_point(|node| node.element < element)).filter(|node| node.element == element)
    }

    pub fn arc(&self, index: usize) -> Option<&ArcFigure> {
        self.arcs.binary_search_by_key(&index, |arc| arc.index).ok().map(|i| &self.arcs[i])
    }

    /// An element's label, and the point from which its offset is measured.
    pub fn label(&self, element: Element) -> Option<(&Label, Pos2)> {
        match element {
            Element::Arc(index) => self.arc(index).and_then(|arc| Some((arc.label.as_ref()?, arc.path.at(0.5)))),
            _ => self.node(element).map(|node| (&node.label, node.outline.center())),
        }
    }

    /// The bounding box of an element, without its label.
    pub fn rect(&self, element: Element) -> Option<Rect> {
        match element {
            Element::Arc(index) => self.arc(index).map(|arc| arc.path.bounds),
            Element::Note(index) => self.notes.get(index).map(|note| note.rect),
            Element::Declarations => self.declarations.as_ref().map(|declarations| declarations.rect),
            _ => self.node(element).map(|node| node.outline.rect),
        }
    }

    /// The nearest node that is at most `tolerance` from a point.
    pub fn node_near(&self, point: Pos2, tolerance: f32) -> Option<&NodeFigure> {
        let near =
            self.nodes.iter().rev().map(|node| (node.outline.distance(point), node)).filter(|near| near.0 <= tolerance);
        near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|near| near.1)
    }

    /// The topmost part of an element at a point. Arcs are hit from up to `tolerance` away, bends from somewhat
    /// farther, and nodes, which win over both, only from nearer.
    pub fn hit(&self, point: Pos2, tolerance: f32) -> Option<Hit> {
        let arcs = || self.arcs.iter().rev().filter(|arc| arc.bounds().expand(tolerance + BEND_RADIUS).contains(point));
        let bend = |arc: &ArcFigure| {
            let bend = arc.bends().iter().position(|bend| bend.distance(point) <= 1.5 * tolerance)?;
            Some(Hit::Bend { arc: arc.index, bend })
        };
        let arc_label = || arcs().find(|arc| arc.label.as_ref().is_some_and(|label| label.rect.contains(point)));
        let nearest_arc = || {
            let near = arcs().map(|arc| (arc.path.distance(point), arc.index)).filter(|near| near.0 <= tolerance);
            near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|near| Hit::Body(Element::Arc(near.1)))
        };
        (self.node_near(point, 0.7 * tolerance).map(|node| Hit::Body(node.element)))
            .or_else(|| arcs().find_map(bend))
            .or_else(|| arc_label().map(|arc| Hit::Label(Element::Arc(arc.index))))
            .or_else(|| {
                self.nodes.iter().rev().find(|node| node.label.rect.contains(point)).map(|n| Hit::Label(n.element))
            })
            .or_else(nearest_arc)
            .or_else(|| {
                self.text_boxes().rfind(|(_, rect)| rect.contains(point)).map(|(element, _)| Hit::Body(element))
            })
    }
}

/// The points that an arc runs through: the center of `from`, the bends, and the center of `to`.
fn corners(net: &Net, arc: usize, from: Element, to: Element) -> Vec<Pos2> {
    let center = |node| net.position(node).unwrap_or_default();
    [center(from)].into_iter().chain(net.arcs[arc].bends.iter().copied()).chain([center(to)]).map(to_pos).collect()
}

/// For each transition, whether its bar is vertical. Unless its orientation is set, the bar lies across most of its
/// arcs.
fn vertical_transitions(net: &Net, arcs: &[ArcFigure]) -> Vec<bool> {
    // For each transition, this is positive if its arcs are mostly horizontal. Read, inhibitor and reset arcs count
    // less.
    let mut horizontal_flow = vec![0.0; net.transitions.len()];
    for arc in arcs {
        let last = arc.corners.len() - 1;
        for (end, along) in
            [(arc.from, arc.corners[1] - arc.corners[0]), (arc.to, arc.corners[last] - arc.corners[last - 1])]
        {
            if let Element::Transition(index) = end {
                let along = along.normalized();
                let weight = if matches!(arc.kind, ArcKind::Normal | ArcKind::Flow) { 1.0 } else { 0.3 };
                horizontal_flow[index] += weight * (along.x * along.x - along.y * along.y);
            }
        }
    }
    let is_vertical = |(transition, horizontal_flow): (&Transition, f32)| match transition.orientation {
        Orientation::Vertical => true,
        Orientation::Horizontal => false,
        // In a near tie, the bar is vertical.
        _ => horizontal_flow > -0.05,
    };
    net.transitions.iter().zip(horizontal_flow).map(is_vertical).collect()
}
