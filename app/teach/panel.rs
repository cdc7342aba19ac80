//! The panel on the left, which shows the task of an exercise and the result of grading the answer.
//!
//! A *check* is one criterion of the task. A *grading* tests the answer against all checks. It runs when the user asks
//! for it, and in a token game also after each step.

use egui::accesskit::Role;
use egui::{Align, Frame, Label, Layout, Margin, Panel, RichText, ScrollArea, Sense, Ui, Vec2, WidgetInfo, vec2};
use lucide_icons::Icon;
use petrichor_engine::exercise::{Finding, Status};
use petrichor_engine::net::Element;

use super::{GradingOutcome, LESSONS, Lesson};
use crate::document::Document;
use crate::render::analysis::descriptions;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::render::report_text::with_unbreakable_equals;
use crate::ui::commands::{AppMode, Command, Commands, TeachCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, BODY, GAP, SMALL, TIGHT, WIDE};
use crate::ui::widgets::{self, Emphasis, Tone, caption};

/// A narrower window cannot show the plots between this panel and the panel on the right.
const MIN_WIDTH_FOR_PLOTS: f32 = 1200.0;

/// These limits keep a huge text in an exercise's file from slowing the window. A paragraph's limit is in characters.
const MAX_PARAGRAPHS: usize = 40;
const MAX_PARAGRAPH_LENGTH: usize = 4000;

/// Shows the panel. Returns an element that the user asks to see.
pub fn show(
    ui: &mut Ui,
    lesson: &mut Lesson,
    document: &Document,
    mode: AppMode,
    commands: &mut Commands,
) -> Option<Element> {
    if lesson.is_collapsed.unwrap_or(mode == AppMode::Simulate && ui.available_width() < MIN_WIDTH_FOR_PLOTS) {
        let rail = Panel::left("folded lesson").exact_size(44.0).resizable(false);
        rail.frame(panel_frame(ui, Margin::symmetric(8, 12))).show(ui, |ui| collapse_button(ui, lesson, true));
        return None;
    }
    let width = (0.24 * ui.available_width()).clamp(250.0, 340.0).round();
    let panel = Panel::left("lesson").exact_size(width).resizable(false).frame(panel_frame(ui, Margin::ZERO));
    let mut element_to_reveal = None;
    panel.show(ui, |ui| {
        let foot = Panel::bottom("lesson buttons").exact_size(56.0).resizable(false);
        foot.frame(panel_frame(ui, Margin::symmetric(WIDE as i8, 0)))
            .show(ui, |ui| buttons(ui, lesson, document, commands));
        ScrollArea::vertical().id_salt(&lesson.exercise.title).auto_shrink(false).show(ui, |ui| {
            widgets::scroll_by_keys(ui, "Text of the task");
            Frame::new().inner_margin(Margin::symmetric(WIDE as i8, 12)).show(ui, |ui| {
                ui.set_width(width - 2.0 * WIDE);
                introduction(ui, lesson);
                element_to_reveal = task(ui, lesson, document, commands);
            });
        });
    });
    element_to_reveal
}

fn collapse_button(ui: &mut Ui, lesson: &mut Lesson, is_collapsed: bool) {
    let (icon, name) =
        if is_collapsed { (Icon::PanelLeftOpen, "Show the task") } else { (Icon::PanelLeftClose, "Hide the task") };
    if widgets::icon_button(ui, icon, name, Emphasis::Quiet).on_hover_text(name).clicked() {
        lesson.is_collapsed = Some(!is_collapsed);
    }
}

fn introduction(ui: &mut Ui, lesson: &mut Lesson) {
    let kind = lesson.number.map_or("Exercise".into(), |index| format!("Lesson {} of {}", index + 1, LESSONS.len()));
    let kind = RichText::new(kind).font(theme::strong(SMALL)).color(Palette::of(ui).accent);
    widgets::titled(ui, kind, |ui| collapse_button(ui, lesson, false));
    ui.add_space(-GAP);
    ui.add(Label::new(RichText::new(shortened(&lesson.exercise.title, 200)).font(theme::strong(19.0))).wrap());
    for paragraph in lesson.exercise.text.split("\n\n").filter(|text| !text.trim().is_empty()).take(MAX_PARAGRAPHS) {
        let words = shortened(paragraph, MAX_PARAGRAPH_LENGTH).split_whitespace().collect::<Vec<_>>().join(" ");
        ui.add_space(2.0);
        ui.add(Label::new(widgets::subscripted(ui, RichText::new(words).line_height(Some(19.0)))).wrap());
    }
}

/// Shows the checks of the task with their results. Returns an element that the user asks to see.
fn task(ui: &mut Ui, lesson: &Lesson, document: &Document, commands: &mut Commands) -> Option<Element> {
    let exercise = &lesson.exercise;
    let outcome = lesson.outcome(document);
    // Points are shown only for a teacher's own exercise, which has no lesson number.
    let points = outcome.as_ref().filter(|outcome| outcome.is_current && lesson.number.is_none());
    widgets::section(ui, "Your task", |ui| {
        if let Some(outcome) = points {
            ui.weak(format!("{} of {} points", outcome.grade.points, exercise.points()));
        }
    });
    let mut element_to_reveal = None;
    match &outcome {
        Some(GradingOutcome { is_current: false, .. }) => _ = caption(ui, "Your answer has changed since this check."),
        Some(GradingOutcome { grade, .. }) if let Some(objection) = &grade.objection => {
            widgets::callout(ui, Tone::Error, &objection.reason);
            element_to_reveal = objection
                .element
                .filter(|_| widgets::button(ui, Some(Icon::Pencil), "Show me", Emphasis::Outlined).clicked());
        }
        _ => {}
    }
    for (index, check) in exercise.checks.iter().enumerate() {
        let found = outcome.as_ref().and_then(|outcome| Some((outcome, outcome.grade.findings.get(index)?)));
        row(ui, index, &check.title(), found, commands);
        ui.add_space(2.0);
    }
    if !lesson.firings().is_empty() {
        caption(ui, shortened(&format!("You fired {}.", lesson.firings().join(", ")), 300));
    }
    // This sentence says what the user may change in the net.
    caption(ui, shortened(&exercise.liberties(), 600));
    if !exercise.hint.is_empty() {
        widgets::collapsible(ui, "Hint", false, |ui| {
            _ = ui.add(Label::new(widgets::subscripted(ui, shortened(&exercise.hint, 4000))).wrap())
        });
    }

    // When a grading that the user asked for ends, the panel scrolls down once, so that a long task does not hide the
    // result.
    let id = ui.make_persistent_id("has result");
    let has_result = outcome.is_some_and(|outcome| outcome.is_requested);
    if !ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(id, false), has_result)) && has_result {
        ui.scroll_to_cursor(None);
    }
    element_to_reveal
}

/// Shows one check, with its finding if the answer has been graded.
fn row(ui: &mut Ui, index: usize, title: &str, found: Option<(&GradingOutcome, &Finding)>, commands: &mut Commands) {
    let palette = Palette::of(ui);
    let title = shortened(title, 300);
    // "Undecided" means that a grading could not settle the check. "Open" means that the check is not graded yet, or
    // has not passed an automatic grading, which never marks an answer as wrong.
    let (icon, color, word) = match found.map(|(outcome, finding)| (finding.status, outcome.is_requested)) {
        Some((Status::Passed, _)) => (Icon::CircleCheck, palette.accent, "Passed"),
        Some((Status::Failed, true)) => (Icon::CircleX, palette.error, "Failed"),
        Some((_, true)) => (Icon::CircleQuestionMark, palette.warning, "Undecided"),
        _ => (Icon::CircleDashed, palette.muted, "Open"),
    };
    let color = if found.is_some_and(|(outcome, _)| outcome.is_current) { color } else { palette.muted };
    ui.horizontal_top(|ui| {
        ui.spacing_mut().interact_size.y = 24.0;
        ui.spacing_mut().item_spacing = vec2(6.0, 2.0);
        let status_icon = ui.allocate_response(Vec2::splat(16.0), Sense::hover()).on_hover_text(word);
        status_icon.widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("{word}: {title}")));
        widgets::paint_icon(ui, status_icon.rect.center(), icon, 16.0, color);
        ui.vertical(|ui| {
            ui.add(Label::new(widgets::subscripted(ui, RichText::new(&title).font(theme::strong(BODY)))).wrap());
            let Some((outcome, finding)) = found else { return };
            caption(ui, with_unbreakable_equals(&shortened(&finding.reason, 400)));
            let Some(found) = &finding.counterexample else { return };
            let sequence = format!("Sequence: {}", descriptions::sequence(outcome.net, &found.witness));
            ui.add(
                Label::new(widgets::subscripted(
                    ui,
                    RichText::new(with_unbreakable_equals(&shortened(&sequence, 400))).size(SMALL),
                ))
                .wrap(),
            );
            ui.add_space(TIGHT);
            let replay = |ui: &mut Ui| widgets::button(ui, Some(Icon::CirclePlay), "Replay", Emphasis::Outlined);
            if ui.add_enabled(outcome.is_current, replay).accessible_name(format!("Replay: {title}")).clicked() {
                commands.requested.push(Command::Teach(TeachCommand::Counterexample(index)));
            }
        });
    });
}

fn buttons(ui: &mut Ui, lesson: &Lesson, document: &Document, commands: &mut Commands) {
    ui.horizontal_centered(|ui| {
        ui.spacing_mut().interact_size.y = 32.0;
        if lesson.is_solved(document) {
            ui.label(RichText::new("Solved").font(theme::strong(theme::HEADING)).color(Palette::of(ui).accent));
            if lesson.next().is_some() {
                commands.button(ui, Command::Teach(TeachCommand::NextLesson), Emphasis::Primary);
            }
        } else if lesson.is_checking() {
            if widgets::button(ui, Some(Icon::Square), "Stop checking", Emphasis::Outlined).clicked() {
                lesson.stop();
            }
        } else {
            commands.button(ui, Command::Teach(TeachCommand::Check), Emphasis::Primary);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            commands.icon(ui, Command::Teach(TeachCommand::Restart))
        });
    });
}
