//! The Logic tab: the net's formulas of temporal logic, each on a card with its verdict.

mod card;
mod draft;
mod fairness;

use egui::{Label, RichText, Ui};
use lucide_icons::Icon;
use petrichor_engine::analyze::FormulaError;
use petrichor_engine::net::TemporalFormula;

use super::controls::{job_status, limit_field};
use crate::analyze::Analysis;
use crate::analyze::logic::templates::{Draft, TEMPLATES};
use crate::document::Document;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{self, SMALL};
use crate::ui::widgets::{self, Emphasis, caption};
use card::CardAction;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, document: &mut Document, commands: &mut Commands) {
    let count = document.source().formulas.len();
    analysis.logic_form.selected.take_if(|index| *index >= count);
    if count == 0 && analysis.logic_form.draft.is_none() {
        caption(
            ui,
            "Ask what holds on all runs of the net, or on some: fill in a sentence, or write CTL or LTL. Formulas are saved with the net.",
        );
    }
    widgets::without_gaps(ui, |ui| {
        for index in 0..count.min(MAX_ROWS) {
            // A card that was removed in this frame has shortened the list.
            if index < document.source().formulas.len() {
                ui.push_id(("formula", index), |ui| formula_card(ui, index, analysis, document, commands));
            }
        }
        more_rows(ui, count);
    });

    widgets::with_fixed_id(ui, "new formula", |ui| {
        if analysis.logic_form.draft.is_none() {
            add_menu(ui, analysis, document);
        } else if let Some(formula) = draft::show(ui, analysis, document.net()) {
            add(analysis, document, formula);
        }
    });
    if count > 0 {
        search_status(ui, analysis);
    }
}

fn formula_card(ui: &mut Ui, index: usize, analysis: &mut Analysis, document: &mut Document, commands: &mut Commands) {
    // The id of the focused field makes all that is typed in it one undo step.
    let typing = widgets::field_being_typed(ui);
    let mut formula = document.source().formulas[index].clone();
    let action = card::show(ui, index, &mut formula, analysis, document.net());
    let before = &document.source().formulas[index];
    if formula != *before {
        analysis.logic_form.subformula.take_if(|_| formula.formula != before.formula);
        let is_typed = (&formula.name, &formula.formula) != (&before.name, &before.formula);
        document.edit_source(typing.filter(|_| is_typed), |net, _| net.formulas[index] = formula);
    }
    match action {
        Some(CardAction::Toggle) => {
            analysis.select_formula(Some(index).filter(|&index| analysis.logic_form.selected != Some(index)))
        }
        Some(CardAction::Remove) => {
            analysis.select_formula(None);
            document.edit_source(None, |net, _| net.formulas.remove(index));
        }
        Some(CardAction::Replay) => {
            // The state graph of the game then lights this formula's run.
            analysis.select_formula(Some(index));
            commands.requested.push(Command::Analyze(AnalyzeCommand::ReplayFormula(index)));
        }
        None => return,
    }
    ui.ctx().request_repaint();
}

fn add_menu(ui: &mut Ui, analysis: &mut Analysis, document: &mut Document) {
    let sentences = TEMPLATES.iter().map(|&template| (Some(template), template.sentence.to_string()));
    let choices: Vec<_> = [(None, "Write CTL or LTL".to_string())].into_iter().chain(sentences).collect();
    let Some(choice) = widgets::add_menu(ui, "Add a formula", &choices) else { return };
    match choice.map(Draft::new) {
        None => {
            add(analysis, document, TemporalFormula::default());
            analysis.logic_form.wants_focus = true;
        }
        Some(draft) if draft.blanks.is_empty() => add(analysis, document, draft.formula(document.net())),
        Some(draft) => {
            analysis.select_formula(None);
            analysis.logic_form.draft = Some(draft);
            analysis.logic_form.wants_focus = true;
        }
    }
    ui.ctx().request_repaint();
}

/// Appends a formula to the net's, and opens its card.
fn add(analysis: &mut Analysis, document: &mut Document, formula: TemporalFormula) {
    analysis.select_formula(Some(document.source().formulas.len()));
    document.edit_source(None, |net, _| net.formulas.push(formula));
}

/// Shows the progress of the search, its warnings and its limit.
fn search_status(ui: &mut Ui, analysis: &mut Analysis) {
    ui.separator();
    widgets::with_fixed_id(ui, "formula limit", |ui| limit_field(ui, analysis));
    job_status(ui, &mut analysis.logic.verification, "state space");
    for warning in &analysis.logic.warnings {
        caption(ui, sentence(&warning.to_string()));
    }
    if analysis.logic.was_stopped
        && widgets::button(ui, Some(Icon::RotateCcw), "Start again", Emphasis::Outlined).clicked()
    {
        analysis.logic.retry_unknown();
        ui.ctx().request_repaint();
    }
}

/// Shows why the text of a field is no formula.
fn error_message(ui: &mut Ui, error: &FormulaError) {
    let position = error.column.filter(|&column| column > 1).map(|column| format!("at character {column}: "));
    let message = sentence(&(position.unwrap_or_default() + &error.message));
    ui.add(
        Label::new(widgets::subscripted(ui, RichText::new(message).size(SMALL).color(Palette::of(ui).error))).wrap(),
    );
}

/// Outlines a field whose text has an error.
fn outline_error(ui: &Ui, field: &egui::Response) {
    ui.painter().rect_stroke(field.rect, theme::RADIUS, (1.0, Palette::of(ui).error), egui::StrokeKind::Inside);
}
