//! The geometry of one node, arc or note.

use egui::{Pos2, Rect, Vec2};
use petrichor_engine::net::{ArcKind, Element};

use super::multiset;
use super::outline::NodeOutline;
use super::route::Polyline;
use super::text::Label;

pub struct NodeFigure {
    pub element: Element,
    pub outline: NodeOutline,
    pub label: Label,
    /// The lines of the name, if that is inside the node. The label then has only the details.
    pub inner_name: Vec<String>,
    /// Whether the node is a colored place whose marking is written beside its label.
    pub(super) shows_multiset: bool,
    /// Whether the node stands for another, as an alias or a port does.
    pub is_alias_or_port: bool,
    /// For a subnet, its nodes in the flat net.
    pub(super) contents: Vec<Element>,
}

pub struct ArcFigure {
    /// The index of the arc in the net.
    pub index: usize,
    pub from: Element,
    pub to: Element,
    pub kind: ArcKind,
    /// The center of the source, the bends, and the center of the target.
    pub corners: Vec<Pos2>,
    /// The line that is drawn, with rounded bends and clipped at both outlines.
    pub path: Polyline,
    pub label: Option<Label>,
}

pub struct NoteFigure {
    pub rect: Rect,
    pub lines: Vec<String>,
}

impl NodeFigure {
    /// The center of the node's name.
    pub fn name_center(&self) -> Pos2 {
        if self.inner_name.is_empty() { self.label.title_center() } else { self.outline.center() }
    }

    /// The bounding box in any marking.
    pub(super) fn bounds(&self) -> Rect {
        self.bounds_with(Some(multiset::LARGEST_SIZE))
    }

    /// The bounding box while the multiset of the node, if it shows one, has this size.
    pub(super) fn bounds_with(&self, multiset: Option<Vec2>) -> Rect {
        let bounds = self.outline.rect.union(self.label.rect);
        multiset.filter(|_| self.shows_multiset).map_or(bounds, |size| bounds.union(self.multiset_area(size)))
    }

    pub(super) fn multiset_area(&self, size: Vec2) -> Rect {
        multiset::area(self.label.rect, self.outline.center(), size)
    }
}

impl ArcFigure {
    pub fn bends(&self) -> &[Pos2] {
        &self.corners[1..self.corners.len() - 1]
    }

    /// The point at a fraction of the way from the center of the source, along the arc, to the center of the target.
    pub fn at_between_centers(&self, fraction: f32) -> Pos2 {
        let (start, end) = (self.corners[0], self.corners[self.corners.len() - 1]);
        Polyline::new([start].into_iter().chain(self.path.points.iter().copied()).chain([end]).collect()).at(fraction)
    }

    pub(super) fn bounds(&self) -> Rect {
        self.label.as_ref().map_or(self.path.bounds, |label| self.path.bounds.union(label.rect))
    }
}
