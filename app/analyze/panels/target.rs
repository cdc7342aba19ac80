//! The Structure tab's question about a target marking: its form and its answer in the side panel, and the marking on
//! the net, where a click changes it.

use egui::{CursorIcon, Ui};
use lucide_icons::Icon;
use petrichor_engine::model::Content;
use petrichor_engine::net::Element;

use super::controls::job_status;
use super::pane::PaneView;
use crate::analyze::Analysis;
use crate::render::algebra::{Matrices, NetTable, equation};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::shortened;
use crate::render::report_text::{sentence, with_unbreakable_equals};
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::node_picker::NodeSyntax;
use crate::ui::widgets::{self, Emphasis, TextField, Tone, caption};

/// The most characters of a finding that the side panel shows.
const MAX_FINDING_LENGTH: usize = 600;

pub(super) const HINT: &str = "The net shows the target. Click a place to add a token, or with Shift to remove one.";

fn is_open(analysis: &Analysis) -> bool {
    analysis.shown_net_table() == Some(NetTable::Equation)
}

/// The tokens that a click on a place adds to the target.
pub(super) fn clicked_tokens(ui: &Ui) -> i64 {
    if ui.input(|input| input.modifiers.shift) { -1 } else { 1 }
}

/// Shows the section of the side panel, which is unfolded while the pane shows the state equation.
pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, commands: &mut Commands) {
    let Some(matrices) = analysis.algebra.matrices().cloned() else { return };
    let was_open = is_open(analysis);
    let chevron = if was_open { Icon::ChevronDown } else { Icon::ChevronRight };
    if widgets::row(ui, Some(chevron), "State equation for a target", "", false).clicked() {
        analysis.show_view(PaneView::Table(if was_open { NetTable::Incidence } else { NetTable::Equation }));
        ui.ctx().request_repaint();
    }
    if was_open {
        form(ui, analysis, &matrices);
        job_status(ui, &mut analysis.algebra.answer, "search");
        findings(ui, analysis, &matrices, commands);
        ui.separator();
    }
}

fn form(ui: &mut Ui, analysis: &mut Analysis, matrices: &Matrices) {
    let notation = MarkingNotation::of(ui.ctx());
    let initial = &matrices.equation.incidence().tokens;
    let form = &mut analysis.form;
    widgets::with_fixed_id(ui, "target marking", |ui| {
        let example = match form.target_draft.is_empty() {
            true => format!("such as {}", shortened(&equation::marking_text(matrices, initial, notation), 60)),
            false => String::new(),
        };
        let field =
            TextField::new("Target marking").blank("", &example).focus(std::mem::take(&mut form.target_wants_focus));
        // A name cannot be typed into a vector, so there a click adds a token as it does without the focus.
        let is_vector = form.target_draft.trim_start().starts_with(['(', '[']);
        let field = if is_vector { field } else { field.picks_nodes(NodeSyntax::Marking) };
        let field = field.text(ui, &mut form.target_draft);
        if !field.has_focus() && form.target != form.target_draft {
            form.target.clone_from(&form.target_draft);
            ui.ctx().request_repaint();
        } else if form.target != form.target_draft {
            caption(ui, "Press Enter to ask.");
        }
    });
    ui.horizontal(|ui| {
        let empty = vec![0; initial.len()];
        for (name, marking) in [("Initial marking", initial), ("No tokens", &empty)] {
            if widgets::button(ui, None, name, Emphasis::Outlined).clicked() {
                analysis.set_target(equation::marking_text(matrices, marking, notation));
                ui.ctx().request_repaint();
            }
        }
    });
    if let Some(error) = analysis.algebra.target_error().or(analysis.form_error.as_deref()) {
        widgets::callout(ui, Tone::Error, &sentence(error));
    } else if analysis.algebra.target().is_none() {
        caption(ui, "Type a marking as a sum or a vector, or click places to add tokens.");
    }
}

fn findings(ui: &mut Ui, analysis: &Analysis, matrices: &Matrices, commands: &mut Commands) {
    let Some(answer) = analysis.algebra.answer.result() else { return };
    let can_replay = answer.sequence.as_ref().is_some_and(|sequence| !sequence.steps.is_empty());
    for finding in equation::findings(matrices, answer, MarkingNotation::of(ui.ctx())) {
        egui::Frame::new().inner_margin(egui::Margin::symmetric(8, 2)).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 2.0;
            // A marking that cannot be reached is no fault of the net, so a "no" is not drawn in the error color.
            widgets::verdict_header(ui, finding.holds, false, finding.title, |ui| {
                if finding.has_sequence && can_replay {
                    let replay = widgets::button(ui, Some(Icon::CirclePlay), "Replay", Emphasis::Quiet);
                    if replay.accessible_name("Replay the way to the target").clicked() {
                        commands.requested.push(Command::Analyze(AnalyzeCommand::ReplayTarget));
                    }
                }
            });
            caption(ui, with_unbreakable_equals(&shortened(&finding.text, MAX_FINDING_LENGTH)));
        });
    }
}

/// The target marking, by the places of the net as it is drawn.
pub(super) struct ShownTarget {
    pub tokens: Vec<u64>,
    pub contents: Vec<Option<Content>>,
}

impl ShownTarget {
    /// The marking to draw, while the pane shows the state equation.
    pub fn of(analysis: &Analysis) -> Option<Self> {
        let equation = &analysis.algebra.matrices().filter(|_| is_open(analysis))?.equation;
        let marking = analysis.algebra.shown_marking()?;
        let places = 0..equation.model().places().len();
        let total = |place| marking[equation.copies_of(place)].iter().copied().fold(0, u64::saturating_add);
        let contents = places.clone().map(|place| equation.content(marking, place)).collect();
        Some(Self { tokens: places.map(total).collect(), contents })
    }
}

/// The places of the proof that the target cannot be reached, while the pane shows the state equation.
pub(super) fn proof_elements(analysis: &Analysis) -> Option<Vec<Element>> {
    let proof = analysis.algebra.answer.result().filter(|_| is_open(analysis))?.proof.as_ref()?;
    let places = &analysis.algebra.matrices()?.equation.incidence().places;
    Some(proof.places().into_iter().map(|place| Element::Place(places[place].1)).collect())
}

/// Handles the pointer over a place while the net shows the target. Returns the hint for the status bar.
pub(super) fn point_at_place(ui: &Ui, analysis: &mut Analysis, place: usize, is_clicked: bool) -> &'static str {
    let copies = analysis.algebra.matrices().map_or(0..0, |matrices| matrices.equation.copies_of(place));
    if copies.len() != 1 {
        return "A colored place has a row for each color. Click one in the vector M to add such a token.";
    }
    ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
    if is_clicked {
        analysis.change_target(copies.start, clicked_tokens(ui), MarkingNotation::of(ui.ctx()));
        ui.ctx().request_repaint();
    }
    HINT
}
