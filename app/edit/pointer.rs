//! What clicks, drags and the wheel do on the canvas, as one state machine.
//!
//! Throughout, `extending` means that Shift or Ctrl is held to add to the selection, and `no_snap` that Alt is held to
//! turn snapping off. A *bend* is a corner that the user has put into an arc.

use egui::{Id, Key, PointerButton, Pos2, Rect, Ui, Vec2, vec2};
use petrichor_engine::net::{ArcKind, Element, Point};

use super::Editor;
use super::gesture::{DropTarget, Gesture, HANDLE_RADIUS};
use super::inline::InlineEditor;
use super::snap::{Snapped, snap};
use crate::document::{Selection, edits};
use crate::render::figure::{Hit, NetFigure, distance_to_segment, to_point, to_pos};
use crate::ui::canvas::Canvas;
use crate::ui::commands::Tool;

/// For this long after a zoom or a pan, the wheel goes on moving the view even over a place, where it would otherwise
/// change the tokens.
const WHEEL_INERTIA_SECONDS: f64 = 0.8;

/// An arc that is released within this many canvas units of a node ends at that node, since a new node would overlap
/// it.
const MIN_NEW_NODE_DISTANCE: f32 = 24.0;

/// Below this zoom, the wheel does not change tokens, and always moves the view.
const MIN_TOKEN_WHEEL_ZOOM: f32 = 0.5;

/// Below this zoom, a selected node shows no handle for drawing an arc.
const MIN_ARC_HANDLE_ZOOM: f32 = 0.3;

/// A bend that is released within this many canvas units of the line between its neighbors is removed.
const STRAIGHT_TOLERANCE: f32 = 3.0;

/// With any tool but Select, a drag on empty space that is shorter than this, in screen points, counts as a click.
const MAX_CLICK_DRAG: f32 = 20.0;

/// The id under which all the edits of one drag are merged into one undo step.
fn drag_gesture_id() -> Id {
    Id::unique("canvas drag")
}

impl Editor {
    /// Shows the canvas for editing. Returns a hint that says what a click or a drag would do.
    pub fn show(&mut self, ui: &mut Ui) -> String {
        self.drop_unusable_tool();
        if self.shown_path != self.view.document.path() {
            // A panel can open another page, on which the indices of a gesture mean other elements.
            self.gesture = Gesture::Idle;
            self.shown_path = self.view.document.path().to_vec();
        }
        let figure = self.view.editing_figure();
        if std::mem::replace(&mut self.shown_revision, self.view.document.revision()) != self.view.document.revision() {
            // From the first edit on, the camera stops fitting the net, so that it does not move under the pointer.
            self.view.camera.stop_auto_fit();
        }

        let selects = self.tool == Tool::Select && !self.is_gesturing();
        let canvas = Canvas::editable(ui, &mut self.view.camera, &figure, egui::Margin::symmetric(76, 32), selects);
        // A drag changes the figure in place, which is possible only while no other reference to it exists.
        drop(figure);
        self.pointer = canvas.pointer;
        self.inline = self.inline.take().and_then(|inline| inline.show(ui, &mut self.view));

        let panning = ui.input(|input| input.key_down(Key::Space)) && !self.is_gesturing();
        let wheel_is_free = !self.wheel_tokens(ui, &canvas);
        if canvas.navigate(&mut self.view.camera, panning, wheel_is_free) {
            self.wheel_moved_at = ui.input(|input| input.time);
        }
        if !panning {
            self.handle_pointer(ui, &canvas);
        }
        self.paint(ui, &canvas)
    }

    /// Lets the wheel change the tokens of the place under the pointer. Returns whether that used up the wheel's input.
    fn wheel_tokens(&mut self, ui: &Ui, canvas: &Canvas) -> bool {
        let at_rest = ui.input(|input| input.time) - self.wheel_moved_at > WHEEL_INERTIA_SECONDS;
        let may_change_tokens = at_rest && self.view.camera.zoom() >= MIN_TOKEN_WHEEL_ZOOM && !self.is_gesturing();
        let id = Id::unique("token wheel");
        let Some(place) = self.place_under_pointer().filter(|_| may_change_tokens) else {
            if self.view.document.gesture() == Some(id) {
                self.view.document.end_gesture();
            }
            return false;
        };

        // Fine wheels report parts of a notch, which are summed. Some X servers report each notch twice, so a frame
        // counts one notch at most.
        let turns = canvas.wheel_turns().clamp(-1.0, 1.0);
        self.wheel_notches += turns;
        if self.wheel_notches.abs() > 0.99 {
            let count = std::mem::take(&mut self.wheel_notches).signum() as i64;
            self.add_tokens(&[place], count, Some(id));
        }
        turns != 0.0
    }

    fn handle_pointer(&mut self, ui: &Ui, canvas: &Canvas) {
        let response = &canvas.response;
        let (latest, modifiers) = ui.input(|input| (input.pointer.latest_pos(), input.modifiers));
        let press = |event: &egui::Event| match *event {
            egui::Event::PointerButton { pos, button: PointerButton::Primary, pressed: true, .. } => Some(pos),
            _ => None,
        };
        if let Some(press) = ui.input(|input| input.events.iter().rev().find_map(press)) {
            self.pressed_at = self.view.camera.to_canvas(press);
        }
        let pointer = latest.map_or(self.pressed_at, |pointer| self.view.camera.to_canvas(pointer));
        let extending = modifiers.shift || modifiers.command;
        let no_snap = modifiers.alt;

        if response.drag_started_by(PointerButton::Primary) {
            self.start_drag(extending);
        }
        let released = response.drag_stopped_by(PointerButton::Primary);
        if response.dragged_by(PointerButton::Primary) || released {
            self.drag(pointer, no_snap);
        }
        if released {
            self.release(pointer, no_snap);
        } else if response.clicked_by(PointerButton::Primary) {
            self.click(pointer, extending, no_snap, response.double_clicked() || response.triple_clicked());
        } else if response.secondary_clicked() && self.is_gesturing() {
            self.escape();
        } else if response.secondary_clicked() {
            self.select_for_menu(pointer);
        }
    }

    /// Selects the element under a right click, for the context menu. A click on a selected element, or on empty space
    /// within the bounds of the selection, keeps the selection.
    fn select_for_menu(&mut self, pointer: Pos2) {
        let figure = self.view.editing_figure();
        let selected = self.view.document.selection.iter().filter_map(|&element| figure.rect(element));
        let is_amid_selection = selected.fold(Rect::NOTHING, Rect::union).contains(pointer);
        match figure.hit(pointer, self.hit_tolerance()).map(Hit::element) {
            None if is_amid_selection => {}
            Some(element) if self.view.document.selection.contains(&element) => {}
            Some(element) => self.view.document.select(element),
            None => self.view.document.selection.clear(),
        }
    }

    /// The selected node that shows a handle for drawing an arc, and the position of that handle.
    pub(super) fn arc_handle(&self, figure: &NetFigure) -> Option<(Element, Pos2)> {
        let node = figure.node(self.view.document.sole_selection()?)?;
        let shown = self.tool.arc_kind().is_none()
            && self.inline.as_ref().is_none_or(InlineEditor::names_new_node)
            && self.view.camera.zoom() >= MIN_ARC_HANDLE_ZOOM;
        shown.then(|| (node.element, node.outline.rect.right_center() + vec2(20.0 / self.view.camera.zoom(), 0.0)))
    }

    /// The gesture of drawing an arc, if a press at `point` starts one: on a node with an arc tool, or on the arc
    /// handle with any other tool.
    pub(super) fn arc_from(&self, figure: &NetFigure, point: Pos2) -> Option<Gesture> {
        let on_handle = self
            .arc_handle(figure)
            .filter(|(_, center)| center.distance(point) * self.view.camera.zoom() <= HANDLE_RADIUS + 2.0);
        match self.tool.arc_kind() {
            Some(kind) => {
                figure.node_near(point, self.hit_tolerance()).map(|node| Gesture::Connect { from: node.element, kind })
            }
            None => on_handle.map(|(from, _)| Gesture::Connect { from, kind: ArcKind::Normal }),
        }
    }

    fn start_drag(&mut self, extending: bool) {
        // A drag does not take the focus from a field, as a click does.
        if let Some(inline) = self.inline.take() {
            inline.finish(&mut self.view);
        }
        self.view.document.end_gesture();
        let figure = self.view.editing_figure();
        let at = self.pressed_at;
        if let Some(gesture) = self.arc_end_at(&figure, at).map(Gesture::Reconnect).or(self.arc_from(&figure, at)) {
            self.gesture = gesture;
            return;
        }

        let hit = figure.hit(at, self.hit_tolerance());
        let selection = &mut self.view.document.selection;
        if !extending && hit.is_none_or(|hit| !selection.contains(&hit.element())) {
            selection.clear();
        }
        selection.extend(hit.map(Hit::element));
        self.gesture = match hit {
            None => Gesture::BoxSelect { kept: selection.clone() },
            Some(Hit::Bend { arc, bend }) => Gesture::Bend { arc, bend },
            Some(Hit::Label(element)) => {
                let center = figure.label(element).map_or(at, |label| label.0.rect.center());
                Gesture::Label { element, grip: center - at }
            }
            Some(Hit::Body(Element::Arc(arc))) => {
                // Dragging an arc inserts a bend into its nearest segment, and moves that bend.
                let corners = figure.arc(arc).map_or(&[][..], |arc| &arc.corners);
                let distances = corners.windows(2).map(|ends| distance_to_segment(at, ends[0], ends[1])).enumerate();
                let bend = distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |nearest| nearest.0);
                let corner = to_point(at);
                self.view.document.edit(Some(drag_gesture_id()), |net, _| net.arcs[arc].bends.insert(bend, corner));
                Gesture::Bend { arc, bend }
            }
            Some(Hit::Body(grabbed)) => {
                let position = self.view.document.page().position(grabbed).map_or(at, to_pos);
                Gesture::Move { grabbed, grip: position - at, guides: Vec::new() }
            }
        };
    }

    /// Snaps a point to the grid, or to the row or column of a visible node that is not being moved.
    pub(super) fn snapped(&self, figure: &NetFigure, point: Pos2, no_snap: bool) -> Snapped {
        if no_snap {
            return Snapped { at: point.round(), guides: Vec::new() };
        }
        let moving =
            |node| matches!(self.gesture, Gesture::Move { .. }) && self.view.document.selection.contains(&node);
        let centers = figure.nodes.iter().filter(|node| !moving(node.element)).map(|node| node.outline.center());
        let visible = self.view.camera.visible();
        let others: Vec<_> = centers.filter(|&center| visible.contains(center)).collect();
        snap(point, self.hit_tolerance().min(12.0), &others)
    }

    fn drag(&mut self, pointer: Pos2, no_snap: bool) {
        let figure = self.view.editing_figure();
        match self.gesture.clone() {
            Gesture::Idle | Gesture::Connect { .. } | Gesture::Reconnect(_) => {}
            Gesture::Move { grabbed, grip, .. } => {
                let Snapped { at, guides } = self.snapped(&figure, pointer + grip, no_snap);
                let by = at - self.view.document.page().position(grabbed).map_or(at, to_pos);
                drop(figure);
                if by != Vec2::ZERO {
                    self.view.drag_selection(drag_gesture_id(), by);
                }
                self.gesture = Gesture::Move { grabbed, grip, guides };
            }
            Gesture::Bend { arc, bend } => {
                let at = to_point(self.snapped(&figure, pointer, no_snap).at);
                // The keyboard can reach the inspector during a drag, and straighten the arc.
                if self.view.document.page().arcs[arc].bends.get(bend).is_some_and(|&bend| bend != at) {
                    self.view.document.edit(Some(drag_gesture_id()), |net, _| net.arcs[arc].bends[bend] = at);
                }
            }
            Gesture::Label { element, grip } => {
                let Some((label, origin)) = figure.label(element) else { return };
                let offset = (pointer + grip - origin).round();
                // The offset is rounded to whole units, so a smaller distance means that the label has not moved.
                if (origin + offset).distance(label.rect.center()) > 0.9 {
                    let offset = Some(Point::new(offset.x, offset.y).clamped());
                    self.view.document.edit(Some(drag_gesture_id()), |net, _| {
                        edits::label_offset(net, element).map(|label| *label = offset)
                    });
                }
            }
            Gesture::BoxSelect { kept } => {
                let area = Rect::from_two_pos(self.pressed_at, pointer);
                let nodes =
                    figure.nodes.iter().filter(|node| area.intersects(node.outline.rect)).map(|node| node.element);
                let enclosed = figure.arcs.iter().filter(|arc| area.contains_rect(arc.path.bounds));
                let arcs = enclosed.map(|arc| Element::Arc(arc.index));
                let notes = figure.text_boxes().filter(|&(_, rect)| area.intersects(rect)).map(|(element, _)| element);
                self.view.document.selection = kept.into_iter().chain(nodes).chain(arcs).chain(notes).collect();
            }
        }
    }

    fn release(&mut self, pointer: Pos2, no_snap: bool) {
        let figure = self.view.editing_figure();
        match std::mem::take(&mut self.gesture) {
            Gesture::Connect { from, kind } => self.connect(from, kind, pointer, no_snap),
            Gesture::Reconnect(end) => self.reconnect(end, pointer),
            Gesture::Bend { arc, bend } => {
                // The corners start with the arc's source, so these three are the bend and its two neighbors.
                let straight =
                    |around: &[Pos2]| distance_to_segment(around[1], around[0], around[2]) < STRAIGHT_TOLERANCE;
                if figure.arc(arc).and_then(|arc| arc.corners.get(bend..bend + 3)).is_some_and(straight) {
                    self.view.document.edit(Some(drag_gesture_id()), |net, _| net.arcs[arc].bends.remove(bend));
                }
            }
            // A click with an unsteady hand still places its node.
            Gesture::BoxSelect { .. }
                if self.pressed_at.distance(pointer) * self.view.camera.zoom() < MAX_CLICK_DRAG
                    && self.tool != Tool::Select =>
            {
                self.click(pointer, false, no_snap, false);
            }
            _ => {}
        }
        self.view.document.end_gesture();
    }

    /// Where an arc would end, and the kind that it would then have.
    pub(super) fn drop_target(
        &self,
        figure: &NetFigure,
        from: Element,
        kind: ArcKind,
        pointer: Pos2,
        no_snap: bool,
    ) -> (DropTarget, ArcKind) {
        let to = figure.node_near(pointer, MIN_NEW_NODE_DISTANCE.max(self.hit_tolerance())).map(|node| node.element);
        let kind = edits::inferred_arc_kind(self.view.document.page(), from, to, kind);
        let target = match (edits::arc_refusal(self.view.document.page(), from, to, kind), to) {
            _ if to == Some(from) => DropTarget::Nowhere,
            (Some(reason), _) => DropTarget::Refused(reason),
            (None, Some(to)) => DropTarget::Node(to),
            (None, None) => DropTarget::NewNode(self.snapped(figure, pointer, no_snap)),
        };
        (target, kind)
    }

    fn connect(&mut self, from: Element, kind: ArcKind, pointer: Pos2, no_snap: bool) {
        let figure = self.view.editing_figure();
        let (target, kind) = self.drop_target(&figure, from, kind, pointer, no_snap);
        let outer = self.view.document.outer_names();
        match target {
            DropTarget::Nowhere => {}
            DropTarget::Refused(reason) => self.view.refusal = Some(format!("{reason}.")),
            DropTarget::Node(to) => {
                let arc = self.view.document.edit(None, |net, _| edits::add_arc(net, from, to, kind));
                self.view.document.select(arc);
            }
            DropTarget::NewNode(snapped) => {
                self.view.document.edit(None, |net, selection| {
                    let to = edits::add_node(net, edits::new_target_symbol(from, kind), snapped.at, &outer);
                    edits::inherit_domain(net, from, to);
                    edits::add_arc(net, from, to, kind);
                    *selection = Selection::from([to]);
                });
                self.await_name();
            }
        }
    }

    /// Handles a click of the primary button. `repeated` is set for a double or triple click.
    fn click(&mut self, pointer: Pos2, extending: bool, no_snap: bool, repeated: bool) {
        let figure = self.view.editing_figure();
        // An arc can also be drawn with a click at each end.
        if let Gesture::Connect { from, kind } = std::mem::take(&mut self.gesture) {
            let same_node = figure.node_near(pointer, self.hit_tolerance()).is_some_and(|node| node.element == from);
            // A double click on the source node draws no arc. It opens a subnet, or edits any other node's name.
            return match from {
                _ if !(repeated && same_node) => self.connect(from, kind, pointer, no_snap),
                Element::Subnet(subnet) => self.open_subnet(subnet),
                _ => self.start_inline(),
            };
        } else if let Some(connect @ Gesture::Connect { from, .. }) = self.arc_from(&figure, pointer) {
            self.view.document.select(from);
            self.gesture = connect;
            return;
        }

        match (figure.hit(pointer, self.hit_tolerance()), self.tool.symbol()) {
            (None, _) if self.tool == Tool::Note => {
                self.tool = Tool::Select;
                self.inline = Some(InlineEditor::note(pointer.round()));
            }
            (None, Some(symbol)) => {
                let at = self.snapped(&figure, pointer, no_snap).at;
                let outer = self.view.document.outer_names();
                self.view.document.edit(None, |net, selection| {
                    *selection = Selection::from([edits::add_node(net, symbol, at, &outer)])
                });
                self.await_name();
            }
            (None, None) if extending => {}
            (None, None) => self.view.document.selection.clear(),
            (Some(hit), _) if extending => {
                if !self.view.document.selection.remove(&hit.element()) {
                    self.view.document.selection.insert(hit.element());
                }
            }
            (Some(hit), _) if repeated && self.view.document.sole_selection() == Some(hit.element()) => match hit {
                Hit::Bend { arc, bend } => _ = self.view.document.edit(None, |net, _| net.arcs[arc].bends.remove(bend)),
                Hit::Body(Element::Subnet(subnet)) => self.open_subnet(subnet),
                _ => self.start_inline(),
            },
            (Some(hit), _) => self.view.document.select(hit.element()),
        }
    }
}
