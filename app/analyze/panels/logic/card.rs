//! The card of one formula. A closed card shows the verdict, and an open one also edits the formula.

use egui::{Align, Frame, Label, Layout, Margin, RichText, Ui};
use lucide_icons::Icon;
use petrichor_engine::analyze::FormulaVerdict;
use petrichor_engine::net::{Net, TemporalFormula};

use super::{error_message, fairness, outline_error};
use crate::analyze::Analysis;
use crate::analyze::logic::{Answer, LogicForm, templates};
use crate::render::analysis::formulas;
use crate::render::figure::text_width;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::render::report_text::with_unbreakable_equals;
use crate::ui::node_picker::NodeSyntax;
use crate::ui::theme::{self, BODY, SMALL, TIGHT};
use crate::ui::widgets::{self, Emphasis, TextField, caption};

/// The most characters that a card shows of a title or a formula, and of a reason or a run.
const MAX_FORMULA_LETTERS: usize = 160;
const MAX_REASON_LETTERS: usize = 1000;

/// At most this many subformulas are listed.
const MAX_SUBFORMULAS: usize = 60;
/// A subformula is indented by this many points for each level, up to [`MAX_INDENTED_LEVELS`].
const INDENT: f32 = 10.0;
const MAX_INDENTED_LEVELS: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum CardAction {
    /// Opens or closes the card.
    Toggle,
    Remove,
    Replay,
}

/// Shows the card of the formula with this index, whose fields edit `formula`.
pub(super) fn show(
    ui: &mut Ui,
    index: usize,
    formula: &mut TemporalFormula,
    analysis: &mut Analysis,
    net: &Net,
) -> Option<CardAction> {
    let answer = analysis.logic.answer(index).cloned();
    let sentence = formula.name.is_empty().then(|| templates::sentence_of(&formula.formula)).flatten();
    let title = match sentence.as_deref().unwrap_or(formula.title()).trim() {
        "" => "New formula".into(),
        title => shortened(title, MAX_FORMULA_LETTERS),
    };
    let mut action = None;
    if analysis.logic_form.selected != Some(index) {
        let card = widgets::card(ui, &title, false, |ui| {
            header(ui, &title, answer.as_ref(), |_| {});
            if sentence.is_some() || !formula.name.is_empty() {
                small_text(ui, shortened(&formula.formula, MAX_FORMULA_LETTERS));
            }
            action = outcome(ui, index, formula, analysis, net);
        });
        return action.or(card.clicked().then_some(CardAction::Toggle));
    }

    // An open card is not tinted like a selection, since that tint would look like the green of a formula that holds.
    let palette = Palette::of(ui);
    let frame = Frame::new().fill(palette.surface).stroke((1.0, palette.border)).corner_radius(theme::RADIUS);
    frame.outer_margin(Margin::symmetric(-1, 3)).show(ui, |ui| {
        let top = widgets::card(ui, &title, false, |ui| {
            header(ui, &title, answer.as_ref(), |ui| {
                let remove = widgets::small_icon_button(ui, Icon::Trash2, "Remove the formula");
                action = remove.on_hover_text("Remove the formula").clicked().then_some(CardAction::Remove);
            });
        });
        if top.clicked() {
            action = Some(CardAction::Toggle);
        }
        Frame::new().inner_margin(Margin { left: 8, right: 8, top: 0, bottom: 6 }).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 3.0;
            fields(ui, formula, &mut analysis.logic_form, net, analysis.logic.error(index).is_some());
            action = outcome(ui, index, formula, analysis, net).or(action);
            widgets::without_gaps(ui, |ui| {
                if let Some(found) = analysis.logic.verdict(index) {
                    subformulas(ui, found, &mut analysis.logic_form);
                }
                // The id must not depend on whether the verdict is there, or a choice would lose the focus.
                widgets::with_fixed_id(ui, "fairness", |ui| {
                    fairness::show(ui, formula, net, &mut analysis.logic_form.transition_filter);
                });
            });
        });
    });
    action
}

/// Shows the verdict on a formula, or why it has none.
fn outcome(ui: &mut Ui, index: usize, formula: &TemporalFormula, analysis: &Analysis, net: &Net) -> Option<CardAction> {
    let is_open = analysis.logic_form.selected == Some(index);
    if let Some(error) = analysis.logic.error(index) {
        error_message(ui, error);
    } else if let Some(found) = analysis.logic.verdict(index) {
        return verdict(ui, found, formula, net, is_open).then_some(CardAction::Replay);
    } else if formula.formula.trim().is_empty() {
        caption(ui, "Type a formula. A click on a node puts in its name.");
    } else {
        caption(ui, if analysis.logic.verification.error().is_some() { "Not checked." } else { "Checking…" });
    }
    None
}

fn small_text(ui: &mut Ui, text: String) {
    ui.add(Label::new(widgets::subscripted(ui, RichText::new(text).size(SMALL))).wrap());
}

/// The first line of a card: a sign for the verdict, a title that may wrap, and `trailing` at the right end.
fn header(ui: &mut Ui, title: &str, answer: Option<&Answer>, trailing: impl FnOnce(&mut Ui)) {
    let palette = Palette::of(ui);
    let (icon, color) = match answer {
        Some(Answer::Decided(found)) => match found.verdict.holds {
            Some(true) => (Icon::CircleCheck, palette.accent),
            Some(false) => (Icon::CircleX, palette.error),
            None => (Icon::CircleQuestionMark, palette.muted),
        },
        Some(Answer::Invalid(_)) => (Icon::TriangleAlert, palette.warning),
        _ => (Icon::CircleDashed, palette.muted),
    };
    ui.spacing_mut().interact_size.y = 22.0;
    ui.with_layout(Layout::right_to_left(Align::Min), |ui| {
        trailing(ui);
        Frame::new().inner_margin(Margin::symmetric(0, 3)).show(ui, |ui| {
            ui.spacing_mut().interact_size.y = 0.0;
            ui.with_layout(Layout::left_to_right(Align::Min), |ui| {
                ui.spacing_mut().item_spacing.x = 6.0;
                widgets::icon(ui, icon, 15.0, color);
                ui.add(Label::new(widgets::subscripted(ui, RichText::new(title).font(theme::strong(BODY)))).wrap());
            });
        });
    });
}

fn fields(ui: &mut Ui, formula: &mut TemporalFormula, form: &mut LogicForm, net: &Net, has_error: bool) {
    TextField::new("Name of the formula").blank("", "Name (optional)").text(ui, &mut formula.name);
    let field = TextField::new("Formula").blank("", "such as AG EF #P > 0").names(net).picks_nodes(NodeSyntax::Formula);
    let field = field.focus(std::mem::take(&mut form.wants_focus)).text(ui, &mut formula.formula);
    if has_error {
        outline_error(ui, &field);
    }
    // The field has one line, so a formula that it cuts off is repeated under it.
    if text_width(&formula.formula, BODY) > field.rect.width() - 2.0 * theme::GAP {
        small_text(ui, shortened(&formula.formula, MAX_REASON_LETTERS));
    }
}

/// Shows a verdict with its reason. Returns whether the user asks to replay its run.
fn verdict(ui: &mut Ui, found: &FormulaVerdict, formula: &TemporalFormula, net: &Net, is_open: bool) -> bool {
    let palette = Palette::of(ui);
    let holds = found.verdict.holds;
    let color = holds.map_or(palette.muted, |holds| if holds { palette.accent } else { palette.error });
    let is_fair = !(formula.weakly_fair.is_empty() && formula.strongly_fair.is_empty());
    let has_run = found.verdict.witness.as_ref().is_some_and(|run| !run.firings.is_empty());
    let mut replays = false;
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = TIGHT;
        ui.label(RichText::new(formulas::headline(holds)).font(theme::strong(SMALL)).color(color));
        ui.label(
            RichText::new(format!("·  {}{}", found.logic.name(), if is_fair { ", on fair runs" } else { "" }))
                .size(SMALL)
                .weak(),
        );
        if has_run {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let replay = widgets::button(ui, Some(Icon::CirclePlay), "Replay", Emphasis::Quiet);
                let help =
                    format!("Plays the {} in the token game", formulas::kind_of_run(&found.verdict).to_lowercase());
                replays = replay.accessible_name(format!("Replay: {}", formula.title())).on_hover_text(help).clicked();
            });
        }
    });
    if is_open || holds.is_none() {
        caption(ui, with_unbreakable_equals(&shortened(&found.verdict.reason, MAX_REASON_LETTERS)));
    }
    if let Some(run) = is_open.then(|| formulas::run(net, found)).flatten() {
        let text = format!("{}: {}", formulas::kind_of_run(&found.verdict), shortened(&run, MAX_REASON_LETTERS));
        small_text(ui, text);
    }
    replays
}

/// Lists the subformulas as a tree. The states that satisfy the chosen one are tinted.
fn subformulas(ui: &mut Ui, found: &FormulaVerdict, form: &mut LogicForm) {
    let mut is_unfolded = false;
    widgets::collapsible(ui, "Where its parts hold", false, |ui| {
        is_unfolded = true;
        Frame::new()
            .inner_margin(Margin::symmetric(8, 2))
            .show(ui, |ui| caption(ui, "Choose a part to tint its states on the graph."));
        for (index, part) in found.subformulas.iter().enumerate().take(MAX_SUBFORMULAS) {
            let is_chosen = form.subformula == Some(index);
            let text = shortened(&part.text, MAX_REASON_LETTERS);
            let row = ui.horizontal(|ui| {
                ui.add_space(INDENT * part.depth.min(MAX_INDENTED_LEVELS) as f32);
                widgets::row(ui, None, &text, "", is_chosen)
            });
            if row.inner.on_hover_text(widgets::subscripted(ui, &text)).clicked() {
                form.subformula = (!is_chosen).then_some(index);
                ui.ctx().request_repaint();
            }
        }
        if found.subformulas.len() > MAX_SUBFORMULAS {
            caption(ui, format!("and {} more", found.subformulas.len() - MAX_SUBFORMULAS));
        }
    });
    form.subformula.take_if(|_| !is_unfolded);
}
