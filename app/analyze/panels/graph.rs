//! A graph of states in the pane: its controls, and the canvas on which states are clicked and dragged.

use egui::accesskit::Role;
use egui::{CursorIcon, Margin, PointerButton, Popup, Rect, RichText, Sense, Ui, UiBuilder, Vec2, WidgetInfo};
use lucide_icons::Icon;

use super::{graph_legend, pane};
use crate::analyze::Analysis;
use crate::analyze::graph_view::{GraphScope, GraphView};
use crate::render::numbers::shortened;
use crate::render::picture::capture;
use crate::render::report_text::sentence;
use crate::render::state_graph::drawing::{self, Viewing};
use crate::render::state_graph::{GraphMarks, GraphNode, MAX_DRAWN_STATES, StateText, extent};
use crate::ui::camera::Camera;
use crate::ui::canvas::Canvas;
use crate::ui::key_pointer::Stops;
use crate::ui::theme::{self, BODY, MENU_WIDTH, TIGHT};
use crate::ui::widgets::{self, Emphasis, caption};

/// The free space around a fitted graph.
const MARGIN: Margin = Margin::same(10);

/// Who chooses the current state.
#[derive(Clone, Copy, PartialEq)]
enum Selector {
    User,
    /// The token game, with the state that has its marking, if the graph has that state.
    Game(Option<usize>),
}

/// Shows the state graph in the Analyze mode.
pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis) {
    pane::header(ui, analysis, |ui, analysis| controls(ui, &mut analysis.graph));
    let marks = analysis.graph_marks();
    if body(ui, &mut analysis.graph, &marks).is_some() {
        analysis.selected = None;
    }
}

/// Shows the state graph in the token game.
pub(super) fn show_in_game(ui: &mut Ui, analysis: &mut Analysis, state: Option<usize>) {
    pane::header(ui, analysis, |ui, analysis| controls(ui, &mut analysis.graph));
    if let Some(error) = analysis.behavior.error() {
        ui.centered_and_justified(|ui| ui.weak(sentence(&format!("there is no state graph: {error}"))));
        return;
    }
    let marks = analysis.graph_marks();
    show_body(ui, &mut analysis.graph, &marks, Selector::Game(state));
}

/// Shows the controls of a graph in the pane's header, from right to left.
pub fn controls(ui: &mut Ui, view: &mut GraphView) {
    controls_with_options(ui, view, |_| {});
}

/// Like [`controls`], with `more_options` as the first rows of the menu of options.
pub fn controls_with_options(ui: &mut Ui, view: &mut GraphView, more_options: impl FnOnce(&mut Ui)) {
    if view.layout().is_none() {
        return;
    }
    if widgets::icon_button(ui, Icon::Scan, "Fit the graph", Emphasis::Quiet).on_hover_text("Fit the graph").clicked() {
        view.camera = Camera::default();
    }
    let options = widgets::icon_button(ui, Icon::Settings2, "Graph options", Emphasis::Quiet);
    Popup::menu(&options.on_hover_text("What the states show"))
        .gap(TIGHT)
        .show(|ui| options_menu(ui, view, more_options));
    widgets::marking_notation(ui);

    if view.has_scopes() {
        let mut scope = view.scope();
        let is_large = view.state_count() > MAX_DRAWN_STATES;
        let reason = |scope: &GraphScope| {
            (*scope == GraphScope::Whole && is_large).then(|| format!("It has over {MAX_DRAWN_STATES} states."))
        };
        let scopes = widgets::variants::<GraphScope>();
        ui.add_space(TIGHT);
        if pane::with_width(ui, 132.0, |ui| {
            widgets::dropdown_with_reasons(ui, "Part of the graph", &mut scope, &scopes, reason)
        }) {
            view.set_scope(scope);
        }
    }
}

/// Shows a row of a menu that may have a check mark, and returns whether it was clicked.
pub(super) fn checked_row(ui: &mut Ui, text: &str, is_checked: bool) -> bool {
    match is_checked {
        true => widgets::row(ui, Some(Icon::Check), text, "", false).clicked(),
        false => widgets::indented_row(ui, text, "").clicked(),
    }
}

fn options_menu(ui: &mut Ui, view: &mut GraphView, more_options: impl FnOnce(&mut Ui)) {
    ui.set_width(MENU_WIDTH);
    ui.spacing_mut().item_spacing.y = 0.0;
    more_options(ui);
    for (choice, text) in widgets::variants::<StateText>() {
        if checked_row(ui, text, view.options.state_text == choice) {
            view.options.state_text = choice;
        }
    }
    if view.layout().is_some_and(|layout| layout.wording.needs_legend()) {
        ui.separator();
        view.options.hides_legend ^= checked_row(ui, "Legend", !view.options.hides_legend);
    }
}

/// Shows a graph in what is left of `ui`. Returns the state that the user has clicked, which is then selected.
pub fn body(ui: &mut Ui, view: &mut GraphView, marks: &GraphMarks) -> Option<usize> {
    show_body(ui, view, marks, Selector::User)
}

fn show_body(ui: &mut Ui, view: &mut GraphView, marks: &GraphMarks, selector: Selector) -> Option<usize> {
    let mut marks = marks.clone();
    marks.current = match selector {
        Selector::User => marks.current.or(view.lit_state()),
        Selector::Game(state) => state,
    };
    if selector == Selector::User && view.scope() == GraphScope::StepByStep && view.layout().is_some() {
        pane::toolbar(ui, |ui| growth_controls(ui, view));
    }

    let whole = ui.available_rect_before_wrap();
    let status = view.source().zip(view.layout()).map(|(source, layout)| match selector {
        Selector::Game(None) => "The game's marking is not in this graph".into(),
        _ if layout.crowded_edges().next().is_some() => {
            extent(&**source, layout.states.len()) + ". Point at a state for the labels that have no room."
        }
        _ => extent(&**source, layout.states.len()),
    });
    let area = graph_legend::footer(ui, whole, view, &marks, status.unwrap_or_default());
    let (beside_legend, legend_area) = graph_legend::split(area);
    let room = |area: Rect| (area - MARGIN).size().max(Vec2::splat(40.0));
    let room_beside_legend = room(if view.options.hides_legend { area } else { beside_legend });
    view.lay_out(ui.ctx(), room(area), room_beside_legend);

    let Some(layout) = view.layout().cloned() else {
        ui.centered_and_justified(|ui| ui.weak(if view.source().is_some() { "Drawing…" } else { "Exploring…" }));
        return None;
    };
    capture::graph(ui, || view.snapshot(&marks));
    let shows_legend = layout.wording.needs_legend() && !view.options.hides_legend;
    let title = view.source().map_or(String::new(), |source| source.title());
    let child = |ui: &mut Ui, part: &str, rect| ui.new_child(UiBuilder::new().max_rect(rect).id_salt((&title, part)));
    let clicked_in_legend = shows_legend
        .then(|| graph_legend::list(&mut child(ui, "legend", legend_area), &layout, marks.current))
        .flatten();
    drop(layout);
    let mut canvas_ui = child(ui, "canvas", if shows_legend { beside_legend } else { area });
    let clicked = canvas(&mut canvas_ui, &title, view, &marks, selector).or(clicked_in_legend);
    ui.expand_to_include_rect(whole);

    let clicked = clicked.filter(|&state| selector == Selector::User && state < view.state_count())?;
    view.select(clicked);
    ui.ctx().request_repaint();
    Some(clicked)
}

fn growth_controls(ui: &mut Ui, view: &mut GraphView) {
    let next = view.next_to_expand();
    let grow = |ui: &mut Ui| widgets::button(ui, Some(Icon::Plus), "Next state", Emphasis::Outlined);
    if let (true, Some(state)) = (ui.add_enabled(next.is_some(), grow).clicked(), next) {
        view.select(state);
    }
    let again = |ui: &mut Ui| widgets::icon_button(ui, Icon::RotateCcw, "Grow it again", Emphasis::Quiet);
    if ui.add_enabled(view.has_expanded_states(), again).on_hover_text("Back to the initial marking alone").clicked() {
        view.set_scope(GraphScope::StepByStep);
    }
    ui.add(
        egui::Label::new(RichText::new("Or click a state to add its successors.").size(theme::SMALL).weak()).truncate(),
    );
}

/// Paints the graph, and handles the pointer. Returns the state that was clicked.
fn canvas(ui: &mut Ui, title: &str, view: &mut GraphView, marks: &GraphMarks, selector: Selector) -> Option<usize> {
    let layout = view.layout()?.clone();
    let content = layout.framed_for((ui.max_rect() - MARGIN).size());
    // The pointer that the keyboard moves can stop only at the states, unless it is dragging one.
    let allows_empty_space = ui.input(|input| input.pointer.primary_down());
    let stops = Stops { points: layout.states.iter().map(Rect::center), allows_empty_space };
    let canvas = Canvas::named(ui, title, &mut view.camera, content, MARGIN, stops);
    view.camera.auto_fit(content);
    drop(layout);
    drag_state(&canvas, view);
    canvas.navigate(&mut view.camera, view.grabbed.is_none(), true);

    let layout = view.layout()?.clone();
    let camera = &view.camera;
    let hovered = view.grabbed.map(|(index, _)| index).or_else(|| layout.state_at(canvas.pointer?));
    let hovered = hovered.map(|index| &layout.graph.states[index]);
    let pointed = hovered.map(|state| state.id);
    let viewing = Viewing { visible: camera.visible(), zoom: camera.zoom(), pointed, palette: canvas.palette };
    canvas.paint(camera, drawing::shapes(&layout, marks, viewing));
    // A screen reader, if one is active, gets a named widget for each visible state.
    if ui.ctx().has_accesskit_node(canvas.response.id) {
        for (state, &rect) in
            layout.graph.states.iter().zip(&layout.states).filter(|(_, rect)| camera.visible().intersects(**rect))
        {
            let response =
                ui.interact(camera.transform * rect, canvas.response.id.with(("state", state.id)), Sense::hover());
            response
                .widget_info(|| WidgetInfo::labeled(Role::GraphicsSymbol, true, format!("State {}", state.node.name)));
        }
    }

    if let Some(state) = hovered.filter(|_| view.grabbed.is_none()) {
        canvas.tooltip(|ui| details(ui, &state.node, marks.of_state(state.id).is_final));
        ui.ctx().set_cursor_icon(if selector == Selector::User { CursorIcon::PointingHand } else { CursorIcon::Grab });
    }
    if canvas.response.clicked() && pointed.is_none() && selector == Selector::User {
        view.deselect();
        ui.ctx().request_repaint();
    }
    pointed.filter(|_| canvas.response.clicked())
}

/// Moves the state on which a drag has started.
fn drag_state(canvas: &Canvas, view: &mut GraphView) {
    let response = &canvas.response;
    if response.drag_started_by(PointerButton::Primary) {
        let pressed = response.ctx.input(|input| input.pointer.press_origin()).map(|at| view.camera.to_canvas(at));
        view.grabbed = view.layout().zip(pressed).and_then(|(layout, pressed)| {
            let index = layout.state_at(pressed)?;
            Some((index, layout.states[index].center() - pressed))
        });
    } else if !response.dragged_by(PointerButton::Primary) {
        view.grabbed = None;
    }
    let Some(((index, offset), pointer)) = view.grabbed.zip(response.interact_pointer_pos()) else { return };
    response.ctx.set_cursor_icon(CursorIcon::Grabbing);
    if response.drag_started() || response.drag_delta() != Vec2::ZERO {
        view.move_state(index, view.camera.to_canvas(response.rect.clamp(pointer)) + offset);
    }
}

/// Fills the tooltip of a state with its kind, its marking and its edges.
fn details(ui: &mut Ui, node: &GraphNode, is_final: bool) {
    ui.set_max_width(340.0);
    ui.spacing_mut().item_spacing.y = 3.0;
    let heading = match if is_final { "a final marking" } else { &node.description } {
        "" => node.name.clone(),
        description => format!("{}, {description}", node.name),
    };
    ui.label(RichText::new(heading).font(theme::strong(BODY)));
    ui.label(widgets::subscripted(ui, graph_legend::abridged(&node.marking, 600)));
    for line in &node.details {
        caption(ui, shortened(line, 300));
    }
}
