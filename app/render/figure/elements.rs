//! The geometry of one node, arc or note.

use egui::{Pos2, Rect};
use petrichor_engine::net::{ArcKind, Element};

use super::outline::NodeOutline;
use super::route::Polyline;
use super::text::Label;

pub struct NodeFigure {
    pub element: Element,
    pub outline: NodeOutline,
    pub label: Label,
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
    pub(super) fn bounds(&self) -> Rect {
        self.outline.rect.union(self.label.rect)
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
