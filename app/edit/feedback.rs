//! What the canvas shows while editing: the selection, problems, previews, and the hint for the status bar.

use std::collections::HashMap;

use egui::{CursorIcon, Pos2, Rect, Ui, vec2};
use petrichor_engine::model::{Checked, Severity};
use petrichor_engine::net::{Arc, ArcKind, Element};

use super::Editor;
use super::gesture::{DraggedEnd, DropTarget, Gesture, HANDLE_RADIUS};
use super::snap::Snapped;
use crate::document::edits;
use crate::render::figure::{
    Appearance, ArcFigure, FigureShape, Highlight, Hit, NetFigure, NodeOutline, Pen, Polyline, Symbol, arrow,
};
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::canvas::Canvas;

/// The sideways bow of a previewed arc, which is drawn straight.
const NO_BOW: f32 = 0.0;

/// The severity of the worst problem of each element that has a problem.
fn worst_severities(checked: &Checked) -> HashMap<Element, Severity> {
    // Errors are listed before warnings. In reverse order they come last, and so overwrite the warnings in the map.
    checked.problems().iter().rev().map(|problem| (problem.element, problem.severity)).collect()
}

/// The shapes that are drawn over the net, in canvas coordinates.
struct Overlay<'a> {
    shapes: Vec<FigureShape>,
    palette: &'a Palette,
    /// The size of one screen point, in canvas units.
    pixel: f32,
}

impl Overlay<'_> {
    /// Draws the lines that show with which nodes a position is aligned.
    fn guides(&mut self, guides: &[[Pos2; 2]]) {
        let pen = Pen::new(self.pixel, self.palette.accent.gamma_multiply(0.45));
        self.shapes.extend(guides.iter().map(|guide| FigureShape::Line { points: guide.to_vec(), pen }));
    }

    /// Draws the faint outline of a node that is yet to be added. The bar of an `upright` transition is vertical.
    fn node_preview(&mut self, symbol: Symbol, snapped: &Snapped, upright: bool) -> NodeOutline {
        self.guides(&snapped.guides);
        let outline = NodeOutline::new(symbol, snapped.at, upright);
        let ink = self.palette.canvas.lerp_to_gamma(self.palette.accent, 0.6);
        outline.draw(ink, self.palette.canvas, &mut self.shapes);
        outline
    }

    /// Draws the ring by which a bend or an end of an arc is dragged.
    fn bend_handle(&mut self, center: Pos2) {
        let pen = Pen::new(1.5 * self.pixel, self.palette.accent);
        self.shapes.push(FigureShape::Circle { center, radius: 4.0 * self.pixel, fill: self.palette.canvas, pen });
    }

    /// Draws the disk with an arrow from which a new arc is dragged.
    fn arc_handle(&mut self, center: Pos2) {
        let at = |x: f32, y: f32| center + vec2(x, y) * self.pixel;
        let pen = Pen::new(1.5 * self.pixel, self.palette.on_accent);
        self.shapes.extend([
            FigureShape::dot(center, HANDLE_RADIUS * self.pixel, self.palette.accent),
            FigureShape::Line { points: vec![at(-4.0, 0.0), at(3.5, 0.0)], pen },
            FigureShape::Line { points: vec![at(0.5, -3.5), at(4.0, 0.0), at(0.5, 3.5)], pen },
        ]);
    }
}

/// The hint, the cursor icon and the highlighted element for the pointer's position.
struct PointerFeedback {
    hint: &'static str,
    cursor: CursorIcon,
    hovered: Option<Element>,
}

fn feedback(hint: &'static str, cursor: CursorIcon, hovered: Option<Element>) -> PointerFeedback {
    PointerFeedback { hint, cursor, hovered }
}

/// The hint for an arc under the pointer.
fn arc_hint(arc: &Arc, leaves_reservoir: bool) -> &'static str {
    match arc.kind {
        _ if arc.port.is_some() => "Drag to bend the arc. Click to choose its port.",
        ArcKind::Flow => "Drag to bend the pipe, double-click to change its rate.",
        ArcKind::Read if leaves_reservoir => {
            "A threshold: its transition needs at least this level. Double-click to change it."
        }
        ArcKind::Inhibitor if leaves_reservoir => {
            "A threshold: its transition needs a lower level. Double-click to change it."
        }
        _ if leaves_reservoir => "A firing takes fluid away here. Click to make it a pipe or a threshold.",
        ArcKind::Read => {
            "A read arc: its transition needs the tokens, but leaves them. Double-click to change its weight."
        }
        ArcKind::Inhibitor => {
            "An inhibitor arc: tokens in its place block its transition. Double-click to change its weight."
        }
        _ => "Drag to bend the arc, double-click to set its weight. Click it to move its ends.",
    }
}

impl Editor {
    /// Paints the canvas, and returns the hint for the status bar.
    pub(super) fn paint(&mut self, ui: &Ui, canvas: &Canvas) -> String {
        let figure = self.view.editing_figure();
        let palette = canvas.palette;
        let mut overlay = Overlay { shapes: Vec::new(), palette, pixel: 1.0 / self.view.camera.zoom() };
        let no_snap = ui.input(|input| input.modifiers.alt);
        let PointerFeedback { hint, cursor, hovered } = self.preview(&figure, no_snap, &mut overlay);
        if self.pointer.is_some() && cursor != CursorIcon::Default {
            ui.ctx().set_cursor_icon(cursor);
        }

        let document = &self.view.document;
        let selection = &document.selection;
        let is_active = |element| selection.contains(&element) || hovered == Some(element);
        let shows_bends = |arc: &&ArcFigure| !arc.bends().is_empty() && is_active(Element::Arc(arc.index));
        for &at in figure.arcs.iter().filter(shows_bends).flat_map(ArcFigure::bends) {
            overlay.bend_handle(at);
        }
        for (_, at) in self.arc_ends(&figure) {
            overlay.bend_handle(at);
        }
        if let (Gesture::Idle, Some((_, handle))) = (&self.gesture, self.arc_handle(&figure)) {
            overlay.arc_handle(handle);
        }

        let severities = worst_severities(document.page_checked());
        let highlight = |element| {
            let selected = selection.contains(&element);
            let faint = (hovered == Some(element)).then_some(palette.accent.gamma_multiply(0.5));
            Highlight {
                color: selected.then_some(palette.accent),
                glow: if selected { Some(palette.accent.gamma_multiply(0.7)) } else { faint },
                flagged: severities.get(&element).copied(),
                ..Highlight::default()
            }
        };
        canvas.paint_grid(&self.view.camera);
        let appearance = Appearance {
            highlight: Box::new(highlight),
            ..Appearance::plain(document.page(), document.page_checked(), palette)
        };
        canvas.paint_net(ui, &self.view.camera, document.page(), &figure, appearance);
        canvas.paint(&self.view.camera, overlay.shapes);

        if let (Gesture::Idle, None, Some(Element::Place(place))) = (&self.gesture, &self.inline, hovered)
            && let Some(content) =
                document.page_checked().initial_content(place).filter(|content| !content.tokens.is_empty())
            && !selection.contains(&Element::Place(place))
        {
            crate::ui::token_list::tooltip(canvas, document.page(), place, content);
        }
        let problem =
            hovered.and_then(|hovered| document.page_checked().problems().iter().find(|p| p.element == hovered));
        match problem.filter(|_| !self.is_gesturing()) {
            Some(problem) => sentence(&problem.to_string()),
            None if let Some(naming) = self.naming_hint() => format!("{naming} {hint}"),
            None => hint.into(),
        }
    }

    /// Draws a preview of what the gesture in progress, or else a click, would do. `no_snap` turns snapping off.
    fn preview(&self, figure: &NetFigure, no_snap: bool, overlay: &mut Overlay) -> PointerFeedback {
        if let Some(inline) = &self.inline {
            let hint = if inline.is_note() {
                "Click elsewhere or press Escape to finish the note."
            } else {
                "Enter confirms, and Escape cancels."
            };
            return feedback(hint, CursorIcon::Default, None);
        }
        let Some(pointer) = self.pointer else {
            return feedback(self.tool.hint(self.view.document.is_untimed()), CursorIcon::Default, None);
        };
        match &self.gesture {
            Gesture::Idle => self.preview_idle(figure, pointer, no_snap, overlay),
            Gesture::Move { guides, .. } => {
                overlay.guides(guides);
                feedback("Hold Alt to move off the grid. Escape cancels.", CursorIcon::Grabbing, None)
            }
            Gesture::Bend { .. } => {
                feedback("Pull a bend straight to remove it. Escape cancels.", CursorIcon::Grabbing, None)
            }
            Gesture::Label { .. } => {
                feedback("The label keeps this offset when its owner moves.", CursorIcon::Grabbing, None)
            }
            Gesture::BoxSelect { .. } => {
                let rect = Rect::from_two_pos(self.pressed_at, pointer);
                let accent = overlay.palette.accent;
                let fill = accent.gamma_multiply(0.08);
                let pen = Pen::new(overlay.pixel, accent);
                overlay.shapes.push(FigureShape::Box { rect, rounding: 0.0, fill, pen });
                feedback("Hold Shift to add to the selection.", CursorIcon::Crosshair, None)
            }
            &Gesture::Reconnect(end) => self.preview_end(figure, end, pointer, overlay),
            &Gesture::Connect { from, kind } => self.preview_arc(figure, from, kind, pointer, no_snap, overlay),
        }
    }

    fn preview_idle(&self, figure: &NetFigure, pointer: Pos2, no_snap: bool, overlay: &mut Overlay) -> PointerFeedback {
        if self.arc_end_at(figure, pointer).is_some() {
            return feedback("Drag this end to another node.", CursorIcon::Crosshair, None);
        } else if let Some(Gesture::Connect { from, .. }) = self.arc_from(figure, pointer) {
            let hint = "Drag to a node, or to empty space to make the next node there.";
            return feedback(hint, CursorIcon::Crosshair, Some(from));
        }
        let Some(hit) = figure.hit(pointer, self.hit_tolerance()) else {
            if let Some(symbol) = self.tool.symbol() {
                let symbol = edits::symbol_in(self.view.document.page(), symbol);
                overlay.node_preview(symbol, &self.snapped(figure, pointer, no_snap), true);
            }
            return feedback(self.tool.hint(self.view.document.is_untimed()), CursorIcon::Default, None);
        };
        let net = self.view.document.page();
        let hint = match hit {
            Hit::Body(Element::Place(place)) if !net.places[place].domain.is_empty() => {
                "Drag to move, double-click to rename. Click to set its tokens."
            }
            Hit::Body(Element::Place(_)) => {
                "Drag to move, double-click to rename. The wheel, +, − or a digit sets the tokens."
            }
            Hit::Body(Element::Subnet(_)) => "Drag to move, double-click to open. Click to set its parameters.",
            Hit::Body(Element::Reservoir(_)) => "Drag to move, double-click to rename. Click to set its level.",
            Hit::Body(Element::Transition(_)) if self.view.document.is_untimed() => {
                "Drag to move, double-click to rename. Click to set its guard or its symbol."
            }
            Hit::Body(Element::Declarations) => "Drag to move. Click to edit the declarations in the side panel.",
            Hit::Body(Element::Transition(_)) => "Drag to move, double-click to rename. Click to set its timing.",
            Hit::Body(Element::Arc(arc)) => {
                let leaves_reservoir = figure.arc(arc).is_some_and(|arc| matches!(arc.from, Element::Reservoir(_)));
                arc_hint(&net.arcs[arc], leaves_reservoir)
            }
            Hit::Body(_) => "Drag to move, double-click to edit.",
            Hit::Label(_) => "Drag to move the label, double-click to edit it.",
            Hit::Bend { .. } => "Drag to move the bend, double-click to remove it.",
        };
        feedback(hint, CursorIcon::Grab, Some(hit.element()))
    }

    /// Previews an arc while one of its ends is dragged to another node.
    fn preview_end(
        &self,
        figure: &NetFigure,
        end: DraggedEnd,
        pointer: Pos2,
        overlay: &mut Overlay,
    ) -> PointerFeedback {
        let (drop_target, kind) = self.reconnect_target(figure, end, pointer);
        let palette = overlay.palette;
        let (color, outcome) = match drop_target {
            DropTarget::Refused(reason) => (palette.error, feedback(reason, CursorIcon::NotAllowed, None)),
            DropTarget::Node(node) => {
                (palette.accent, feedback("Let go to connect.", CursorIcon::Crosshair, Some(node)))
            }
            _ => (palette.accent, feedback("Drag to another node. Escape cancels.", CursorIcon::Crosshair, None)),
        };
        // Away from a node, the arc ends at an outline of size zero at the pointer.
        let point = NodeOutline { symbol: Symbol::Place, rect: Rect::from_pos(pointer) };
        let loose = outcome.hovered.and_then(|node| figure.node(node)).map_or(point, |node| node.outline);
        if let Some(fixed) = figure.arc(end.arc).and_then(|arc| figure.node(end.fixed(arc))) {
            let (from, to) = end.ends_with(fixed.outline, loose);
            let path = Polyline::between(&from, Some(&to), &[from.center(), to.center()], kind, NO_BOW);
            arrow(&path, kind, color, palette.liquid, palette, &mut overlay.shapes);
        }
        outcome
    }

    /// Previews a new arc, and the new node at its end if there is one.
    fn preview_arc(
        &self,
        figure: &NetFigure,
        from: Element,
        kind: ArcKind,
        pointer: Pos2,
        no_snap: bool,
        overlay: &mut Overlay,
    ) -> PointerFeedback {
        let palette = overlay.palette;
        let no_target_feedback =
            feedback("Drag to a node, or to empty space. Escape cancels.", CursorIcon::Crosshair, Some(from));
        let Some(start) = figure.node(from).map(|node| node.outline) else { return no_target_feedback };
        let (drop_target, kind) = self.drop_target(figure, from, kind, pointer, no_snap);
        let (end, color, outcome) = match drop_target {
            DropTarget::Nowhere => return no_target_feedback,
            DropTarget::Refused(reason) => (None, palette.error, feedback(reason, CursorIcon::NotAllowed, None)),
            DropTarget::Node(to) => {
                let end = figure.node(to).map(|node| node.outline);
                (end, palette.accent, feedback("Let go to connect.", CursorIcon::Crosshair, Some(to)))
            }
            DropTarget::NewNode(snapped) => {
                let symbol = edits::symbol_in(self.view.document.page(), edits::new_target_symbol(from, kind));
                let along = (snapped.at - start.center()).abs();
                let hint = match symbol {
                    Symbol::Place => "Let go to add a place here.",
                    Symbol::Reservoir => "Let go to add a reservoir here.",
                    _ => "Let go to add a transition here.",
                };
                let end = overlay.node_preview(symbol, &snapped, along.x >= along.y);
                (Some(end), palette.accent, feedback(hint, CursorIcon::Crosshair, None))
            }
        };
        let centers = [start.center(), end.map_or(pointer, |end| end.center())];
        let path = Polyline::between(&start, end.as_ref(), &centers, kind, NO_BOW);
        arrow(&path, kind, color, palette.liquid, palette, &mut overlay.shapes);
        outcome
    }
}
