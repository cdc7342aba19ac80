//! The coverability tree in the pane: the buttons that grow it, the sentence that explains a step, and the graph
//! beside it.

use egui::{Align, CursorIcon, Label, Layout, Popup, Rect, ScrollArea, Ui, UiBuilder, vec2};
use lucide_icons::Icon;
use petrichor_engine::analyze::OldRule;

use super::{graph, pane};
use crate::analyze::Analysis;
use crate::analyze::tree_view::TreeView;
use crate::platform::job::JobError;
use crate::render::coverability_tree::refusal;
use crate::render::marking::MarkingNotation;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::render::state_graph::GraphMarks;
use crate::ui::commands::{AnalyzeCommand, Command};
use crate::ui::theme::{GAP, MENU_WIDTH, TIGHT};
use crate::ui::widgets::{self, Emphasis, Tone};

/// The graph goes beside the tree in a pane that is this wide, and else under it in a pane that is this high.
const MIN_WIDTH_FOR_BOTH: f32 = 720.0;
const MIN_HEIGHT_FOR_BOTH: f32 = 420.0;

/// In a narrower pane, the explanation goes under the buttons.
const MIN_WIDTH_FOR_ONE_ROW: f32 = 640.0;

/// The share of the room that the tree gets if the graph is shown too.
const TREE_SHARE: f32 = 0.6;

/// The height of a line of the explanation. Its area never changes, so that the tree does not move at each step.
const LINE_HEIGHT: f32 = 18.0;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis) {
    pane::header(ui, analysis, |ui, analysis| controls(ui, &mut analysis.tree));
    if let Some(error) = analysis.tree.job.error() {
        let reason = if let JobError::Analysis(error) = error { refusal(error) } else { error.to_string() };
        pane::toolbar(ui, |ui| _ = ui.vertical(|ui| widgets::callout(ui, Tone::Info, &sentence(&reason))));
        return;
    }

    if ui.available_width() >= MIN_WIDTH_FOR_ONE_ROW {
        pane::toolbar(ui, |ui| {
            let row = vec2(ui.available_width(), 2.0 * LINE_HEIGHT);
            ui.allocate_ui_with_layout(row, Layout::left_to_right(Align::Center), |ui| {
                step_buttons(ui, analysis);
                ui.add_space(GAP);
                explanation(ui, &analysis.tree, 2);
            });
        });
    } else {
        pane::toolbar(ui, |ui| step_buttons(ui, analysis));
        pane::toolbar(ui, |ui| explanation(ui, &analysis.tree, 3));
    }
    if let Some(advice) = analysis.tree.limit_advice() {
        pane::toolbar(ui, |ui| _ = ui.vertical(|ui| widgets::callout(ui, Tone::Warning, &advice)));
    }
    analysis.tree.update_pictures(ui.ctx());
    if pictures(ui, &mut analysis.tree) {
        analysis.selected = None;
    }
}

/// Handles the pointer on the net, where it may be over an enabled `transition`. Returns the hint for the status bar.
pub(super) fn point_at_net(ui: &Ui, view: &mut TreeView, transition: Option<usize>, is_clicked: bool) -> &'static str {
    let Some(child) = transition.and_then(|transition| view.child(transition)) else {
        return "Press → to add a node to the tree. Click a node to see its marking, and how it came about.";
    };
    ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
    if is_clicked {
        view.reveal(child);
        ui.ctx().request_repaint();
    }
    "Click to follow it in the tree."
}

/// Shows the controls in the header, from right to left.
fn controls(ui: &mut Ui, view: &mut TreeView) {
    graph::controls(ui, &mut view.tree);
    view.graph.options.state_text = view.tree.options.state_text;
    // Two legends would crowd the pane, and the tree has the same names.
    view.graph.options.hides_legend = true;
    if view.named().is_none() {
        return;
    }
    let options = widgets::icon_button(ui, Icon::ListTree, "Tree options", Emphasis::Quiet);
    Popup::menu(&options.on_hover_text("When a node is old, and what is shown")).gap(TIGHT).show(|ui| {
        ui.set_width(MENU_WIDTH);
        ui.spacing_mut().item_spacing.y = 0.0;
        for (rule, text) in [(OldRule::OnPath, "Old if seen on its path"), (OldRule::Anywhere, "Old if seen anywhere")]
        {
            if graph::checked_row(ui, text, view.rule == rule) {
                view.rule = rule;
            }
        }
        ui.separator();
        view.hides_graph ^= graph::checked_row(ui, "Show the graph too", !view.hides_graph);
    });
}

fn step_buttons(ui: &mut Ui, analysis: &mut Analysis) {
    use AnalyzeCommand::{TreeBack, TreeGrowAll, TreeNext, TreeReset};
    for step in [TreeReset, TreeBack, TreeNext, TreeGrowAll] {
        let command = Command::Analyze(step);
        let button = |ui: &mut Ui| match step {
            TreeNext => widgets::button(ui, Some(command.icon()), command.label(), Emphasis::Outlined),
            _ => widgets::icon_button(ui, command.icon(), command.label(), Emphasis::Quiet),
        };
        let response = ui.add_enabled(analysis.tree.size_after(step).is_some(), button);
        if response.on_hover_text(format!("{} ({})", command.label(), command.shortcut_text(ui))).clicked() {
            analysis.step_tree(step);
            ui.ctx().request_repaint();
        }
    }
}

fn explanation(ui: &mut Ui, view: &TreeView, lines: u8) {
    let text = view.explanation(MarkingNotation::of(ui.ctx())).unwrap_or_default();
    let height = f32::from(lines) * LINE_HEIGHT;
    ui.allocate_ui_with_layout(vec2(ui.available_width(), height), Layout::top_down(Align::Min), |ui| {
        let area = ScrollArea::vertical().id_salt(&text).auto_shrink(false).min_scrolled_height(height);
        area.max_height(height).show(ui, |ui| {
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(Label::new(widgets::subscripted(ui, text.as_str())).wrap());
            });
        });
    });
}

/// Shows the tree, and the graph if there is room. Returns whether the user has selected something in either.
fn pictures(ui: &mut Ui, view: &mut TreeView) -> bool {
    let whole = ui.available_rect_before_wrap();
    let is_wide = whole.width() >= MIN_WIDTH_FOR_BOTH;
    let (tree_area, graph_area) = match () {
        _ if view.hides_graph || view.named().is_none() => (whole, Rect::NOTHING),
        _ if is_wide => whole.split_left_right_at_fraction(TREE_SHARE),
        _ if whole.height() >= MIN_HEIGHT_FOR_BOTH => whole.split_top_bottom_at_fraction(TREE_SHARE),
        _ => (whole, Rect::NOTHING),
    };
    let part = |ui: &mut Ui, name: &str, area| ui.new_child(UiBuilder::new().max_rect(area).id_salt(name));

    let marks = view.tree_marks();
    let node = graph::body(&mut part(ui, "tree", tree_area), &mut view.tree, &marks);
    if let Some(node) = node {
        view.select_node(node);
    }
    let mut state = None;
    if graph_area.is_positive() {
        let mut marks = GraphMarks::default();
        marks.current = view.selected_state();
        state = graph::body(&mut part(ui, "graph", graph_area), &mut view.graph, &marks);
        let border = [graph_area.left_top(), if is_wide { graph_area.left_bottom() } else { graph_area.right_top() }];
        ui.painter().line_segment(border, (1.0, Palette::of(ui).border));
    }
    if let Some(state) = state {
        view.select_state(state);
    }
    ui.expand_to_include_rect(whole);
    node.or(state).is_some()
}
