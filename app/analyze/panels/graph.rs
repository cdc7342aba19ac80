//! The state graph under or beside the canvas, in the Analyze mode and in the token game.

use egui::accesskit::Role;
use egui::{CursorIcon, Frame, Margin, Rect, RichText, Sense, Ui, WidgetInfo, pos2, vec2};
use lucide_icons::Icon;
use petrichor_engine::analyze::Kind;
use petrichor_engine::net::Net;

use crate::analyze::Analysis;
use crate::analyze::graph_view::{GraphScope, GraphView};
use crate::render::analysis::descriptions;
use crate::render::numbers::{counted, grouped, short, shortened};
use crate::render::palette::Palette;
use crate::render::report_text::{sentence, with_unbreakable_equals};
use crate::render::state_graph::{MAX_DRAWN_STATES, StateGraphLayout, StateNode, drawing};
use crate::ui::camera::Camera;
use crate::ui::canvas::Canvas;
use crate::ui::key_pointer::Stops;
use crate::ui::theme::{self, BODY, CONTROL_HEIGHT, WIDE};
use crate::ui::widgets::{self, Emphasis, caption};

/// A graph that would need a smaller zoom to fit is shown in part, around its selected state.
const MIN_ZOOM: f32 = 0.7;

/// The least zoom once the user asks for the whole graph, which is in effect no limit.
const MIN_ZOOM_TO_FIT_ALL: f32 = 1e-6;

/// The tooltip of a state lists at most this many edges.
const LISTED_EDGES: usize = 10;

/// The mode in which the graph is shown.
#[derive(Clone, Copy, PartialEq)]
pub enum ShownIn {
    Analysis,
    /// The token game. `state` is the number of the state with the game's marking, or `None` if the graph lacks it.
    Game {
        state: Option<usize>,
    },
}

/// Shows the graph and its header.
pub fn show(ui: &mut Ui, analysis: &mut Analysis, net: &Net, shown_in: ShownIn) {
    Frame::new().inner_margin(Margin::symmetric(WIDE as i8, 6)).show(ui, |ui| header(ui, analysis, shown_in));
    ui.painter().hline(ui.max_rect().x_range(), ui.cursor().top() - 0.5, (1.0, Palette::of(ui).border));
    let highlighted = match shown_in {
        ShownIn::Analysis => analysis.graph.highlighted_state(),
        ShownIn::Game { state } => state,
    };
    let GraphView { layout: Some((_, layout)), camera, selected, shows_all, .. } = &mut analysis.graph else {
        let failure = analysis.behavior.error();
        let text =
            failure.map_or("Exploring…".into(), |error| sentence(&format!("there is no state graph: {error}")));
        ui.centered_and_justified(|ui| ui.weak(text));
        return;
    };

    let min_zoom = if *shows_all { MIN_ZOOM_TO_FIT_ALL } else { MIN_ZOOM };
    let content = initial_viewport(layout, *selected, ui.available_size(), min_zoom);
    // The pointer that the keyboard moves can stop only at the states.
    let stops = Stops::only(layout.nodes.iter().map(|node| node.rect.center()));
    let canvas = Canvas::named(ui, "State graph", camera, content, Margin::same(12), stops);
    camera.auto_fit(content);
    // Nothing is edited here, so the left button and the wheel both move the camera.
    canvas.navigate(camera, true, true);
    let hovered = canvas.pointer.and_then(|pointer| layout.nodes.iter().find(|node| node.rect.contains(pointer)));
    let emphasized = hovered.map(|node| node.id).or(highlighted);
    let shapes = drawing::shapes(layout, highlighted, emphasized, camera.visible(), camera.zoom(), canvas.palette);
    canvas.paint(camera, shapes);
    // A screen reader, if one is active, gets a named widget for each visible state.
    if ui.ctx().has_accesskit_node(canvas.response.id) {
        for node in layout.nodes.iter().filter(|node| camera.visible().intersects(node.rect)) {
            let response =
                ui.interact(camera.transform * node.rect, canvas.response.id.with(("state", node.id)), Sense::hover());
            response.widget_info(|| WidgetInfo::labeled(Role::GraphicsSymbol, true, format!("State M{}", node.id)));
        }
    }

    let Some(node) = hovered else { return };
    canvas.tooltip(|ui| details(ui, node, net));
    if shown_in == ShownIn::Analysis {
        ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
        if let Some(state) = canvas.response.clicked().then_some(node.id) {
            analysis.selected = None;
            analysis.graph.select(state);
            ui.ctx().request_repaint();
        }
    }
}

/// The area of the layout that the camera shows until the user moves the camera: the whole graph if it fits at
/// `min_zoom`, or else the part around `state`. The graph is never magnified.
fn initial_viewport(layout: &StateGraphLayout, state: usize, available: egui::Vec2, min_zoom: f32) -> Rect {
    let bounds = layout.bounds();
    // The canvas has a margin of 12 points on each side.
    let available = (available - vec2(24.0, 24.0)).max(vec2(40.0, 40.0));
    let Some(node) = layout.node(state).or(layout.nodes.first()) else { return Rect::NOTHING };
    let size = bounds.size().min(available / min_zoom);
    let center_within = |bounds: Rect| {
        let slack = ((bounds.size() - size) / 2.0).max(egui::Vec2::ZERO);
        node.rect.center().clamp(bounds.center() - slack, bounds.center() + slack)
    };
    let mut viewport = Rect::from_center_size(center_within(bounds), size.max(available));
    if size.x < bounds.width() {
        // The states are laid out in columns. Those outside the viewport may lie much higher or lower, so only the
        // visible columns decide the vertical position.
        let visible_rects =
            layout.nodes.iter().map(|node| node.rect).filter(|rect| viewport.x_range().intersects(rect.x_range()));
        let visible_bounds = visible_rects.fold(node.rect, Rect::union).expand(20.0);
        viewport.set_center(pos2(viewport.center().x, center_within(visible_bounds).y));
    }
    viewport
}

fn header(ui: &mut Ui, analysis: &mut Analysis, shown_in: ShownIn) {
    let has_coverability_graph = analysis.behavior.result().is_some_and(|behavior| behavior.coverability.is_some());
    let graph = &mut analysis.graph;
    let draws_markings = &mut analysis.form.draws_markings;
    let title = match graph.space() {
        _ if has_coverability_graph && !*draws_markings => "Coverability graph",
        Some(space) if space.is_symbolic() => "Symbolic graph",
        _ => "Reachability graph",
    };
    widgets::titled(ui, RichText::new(title).font(theme::strong(BODY)), |ui| {
        let Some(shown) = graph.layout.as_ref().map(|(_, layout)| layout.nodes.len()) else { return };
        ui.spacing_mut().item_spacing.x = theme::TIGHT;
        let fit = widgets::icon_button(ui, Icon::Scan, "Fit the graph", Emphasis::selected_if(graph.shows_all));
        if fit.on_hover_text("Fit the graph, however small").clicked() {
            graph.camera = Camera::default();
            graph.shows_all = !graph.shows_all;
        }

        let mut scope = graph.scope();
        let states = graph.state_count();
        let scopes = widgets::variants::<GraphScope>();
        let reason = |scope: &GraphScope| {
            (*scope == GraphScope::Whole && states > MAX_DRAWN_STATES)
                .then(|| format!("It has over {MAX_DRAWN_STATES} states."))
        };
        let narrow = |ui: &mut Ui, show: &mut dyn FnMut(&mut Ui) -> bool| {
            ui.allocate_ui_with_layout(vec2(136.0, CONTROL_HEIGHT), egui::Layout::top_down(egui::Align::Min), show)
                .inner
        };
        if narrow(ui, &mut |ui| widgets::dropdown_with_reasons(ui, "Part of the graph", &mut scope, &scopes, reason)) {
            graph.set_scope(scope);
        }
        if has_coverability_graph {
            narrow(ui, &mut |ui| {
                widgets::dropdown(ui, "Kind of graph", draws_markings, &[(false, "With ω"), (true, "Without ω")])
            });
        }

        if scope == GraphScope::StepByStep && shown_in == ShownIn::Analysis {
            let again = |ui: &mut Ui| widgets::icon_button(ui, Icon::RotateCcw, "Grow it again", Emphasis::Quiet);
            let again = ui.add_enabled(graph.has_expanded_states(), again);
            if again.on_hover_text("Back to the initial marking alone").clicked() {
                graph.set_scope(GraphScope::StepByStep);
            }
            let next = graph.next_to_expand();
            let grow = |ui: &mut Ui| widgets::button(ui, Some(Icon::Plus), "Next state", Emphasis::Outlined);
            if let (true, Some(state)) = (ui.add_enabled(next.is_some(), grow).clicked(), next) {
                graph.select(state);
            }
        }

        ui.add_space(theme::GAP);
        let is_incomplete = graph.space().is_some_and(|space| space.shortfall().is_some());
        let extent = match (shown_in, shown == states) {
            (ShownIn::Game { state: None }, _) => "The game's marking is not in this graph".into(),
            _ if is_incomplete => format!("{} of the first {} states", grouped(shown as u64), grouped(states as u64)),
            (_, true) => counted(states as u64, "state"),
            (_, false) => format!("{} of {}", grouped(shown as u64), counted(states as u64, "state")),
        };
        ui.add(egui::Label::new(RichText::new(extent).size(theme::SMALL).weak()).truncate());
    });
}

/// Fills the tooltip of a state with its kind, its marking and its edges.
fn details(ui: &mut Ui, node: &StateNode, net: &Net) {
    ui.set_max_width(340.0);
    ui.spacing_mut().item_spacing.y = 3.0;
    let (kind, rate_label) = match node.state.kind {
        Kind::Tangible => ("tangible: time passes here", "rate"),
        Kind::Vanishing => ("vanishing: no time passes here", "weight"),
        Kind::Dead => ("a deadlock", ""),
        _ => ("not explored", ""),
    };
    ui.label(RichText::new(format!("M{}, {kind}", node.id)).font(theme::strong(BODY)));
    let marking = if node.state.terms.is_empty() { "No tokens".into() } else { node.state.terms.join(", ") };
    ui.label(with_unbreakable_equals(&shortened(&marking, 600)));
    // `size` is the number of markings that a state stands for, which only a symbolic state has several of.
    if node.state.size != 1.0 {
        caption(ui, format!("It stands for {}.", descriptions::markings(node.state.size)));
    }
    for firing in node.firings.iter().take(LISTED_EDGES) {
        let rate = firing.rate.map_or(String::new(), |rate| format!(", {rate_label} {}", short(rate, 4)));
        caption(ui, format!("{} → M{}{rate}", descriptions::firing(net, firing), firing.target));
    }
    if node.firings.len() > LISTED_EDGES {
        caption(ui, format!("and {} more", node.firings.len() - LISTED_EDGES));
    }
}
