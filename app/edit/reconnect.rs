//! Dragging one end of the selected arc to another node.

use egui::Pos2;
use petrichor_engine::expr::is_literal;
use petrichor_engine::net::{ArcKind, Element};

use super::Editor;
use super::gesture::{DraggedEnd, DropTarget, HANDLE_RADIUS};
use crate::document::{Selection, edits};
use crate::render::figure::{ArcFigure, NetFigure};

impl Editor {
    /// The two draggable ends of the selected arc, with their positions.
    pub(super) fn arc_ends(&self, figure: &NetFigure) -> Vec<(DraggedEnd, Pos2)> {
        // With an arc tool, a drag from a node draws a new arc.
        let selected = self.view.document.sole_selection().filter(|_| self.tool.arc_kind().is_none());
        let Some(Element::Arc(arc)) = selected else { return Vec::new() };
        // An arc that is short on the screen gets no handles, since they would leave no space to grab and bend it.
        let is_long =
            |drawn: &&ArcFigure| drawn.path.bounds.size().length() * self.view.camera.zoom() > 3.0 * HANDLE_RADIUS;
        // The tail is at the fraction 0 of the arc's length, and the head at 1.
        let end = |drawn: &ArcFigure, is_head| (DraggedEnd { arc, is_head }, drawn.path.at(f32::from(is_head)));
        figure.arc(arc).filter(is_long).map_or(Vec::new(), |drawn| vec![end(drawn, false), end(drawn, true)])
    }

    pub(super) fn arc_end_at(&self, figure: &NetFigure, point: Pos2) -> Option<DraggedEnd> {
        let is_near = |(_, at): &(DraggedEnd, Pos2)| at.distance(point) * self.view.camera.zoom() <= HANDLE_RADIUS;
        self.arc_ends(figure).into_iter().find(is_near).map(|(end, _)| end)
    }

    /// Where the dragged end would be dropped, and the kind that the arc would then have.
    pub(super) fn reconnect_target(&self, figure: &NetFigure, end: DraggedEnd, pointer: Pos2) -> (DropTarget, ArcKind) {
        let (Some(arc), net) = (figure.arc(end.arc), self.view.document.page()) else {
            return (DropTarget::Nowhere, ArcKind::Normal);
        };
        let node = figure.node_near(pointer, 2.0 * self.hit_tolerance()).map(|node| node.element);
        let Some(node) = node.filter(|node| ![arc.from, arc.to].contains(node)) else {
            return (DropTarget::Nowhere, arc.kind);
        };
        let (from, to) = end.ends_with(end.fixed(arc), node);
        let kind = edits::inferred_arc_kind(net, from, Some(to), arc.kind);
        (edits::arc_refusal(net, from, Some(to), kind).map_or(DropTarget::Node(node), DropTarget::Refused), kind)
    }

    /// Drops the dragged end at the pointer, by replacing the arc with a new one. An arc at a subnet has a port instead
    /// of a weight. Any other arc keeps its weight, except that a weight of 1 gives way to the inscription that is
    /// proposed for a colored place.
    pub(super) fn reconnect(&mut self, end: DraggedEnd, pointer: Pos2) {
        let figure = self.view.editing_figure();
        match (self.reconnect_target(&figure, end, pointer), figure.arc(end.arc)) {
            ((DropTarget::Refused(reason), _), _) => self.view.refusal = Some(format!("{reason}.")),
            ((DropTarget::Node(node), kind), Some(arc)) => self.view.document.edit(None, |net, selection| {
                let old = net.arcs.remove(end.arc);
                let (from, to) = end.ends_with(end.fixed(arc), node);
                let keeps_subnet = matches!(end.fixed(arc), Element::Subnet(_));
                // An arc that stays at its subnet keeps its port. `add_arc` may add a new port to the module, so the
                // modules are restored afterward.
                let modules = keeps_subnet.then(|| net.modules.clone());
                *selection = Selection::from([edits::add_arc(net, from, to, kind)]);
                if let Some(modules) = modules {
                    net.modules = modules;
                }
                match net.arcs.last_mut().map(|new| (new.port.is_some(), old.port.is_some(), new)) {
                    Some((false, false, new)) if !is_literal(&old.weight, "1") => new.weight = old.weight,
                    Some((true, true, new)) if keeps_subnet => new.port = old.port,
                    _ => {}
                }
            }),
            _ => {}
        }
    }
}
