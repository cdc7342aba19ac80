//! The form in which the user fills the blanks of a sentence, to make a formula of it.

use egui::{Frame, Key, Label, Margin, RichText, Ui};
use petrichor_engine::net::{Net, TemporalFormula};

use super::{error_message, outline_error};
use crate::analyze::Analysis;
use crate::render::palette::Palette;
use crate::ui::node_picker::NodeSyntax;
use crate::ui::theme::{self, BODY, RADIUS, SMALL, TIGHT};
use crate::ui::widgets::{self, Emphasis, TextField, caption};

/// Shows the open draft. Returns its formula once the user adds it.
pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, net: &Net) -> Option<TemporalFormula> {
    let mut draft = analysis.logic_form.draft.take()?;
    let read_blanks = analysis.logic.blanks().filter(|found| found.len() == draft.blanks.len());
    let is_ready = read_blanks.is_some_and(|found| found.iter().all(Result::is_ok));
    let mut is_added = false;
    let mut is_cancelled = false;

    let palette = Palette::of(ui);
    let frame = Frame::new().stroke((1.0, palette.border)).corner_radius(RADIUS).inner_margin(Margin::same(8));
    frame.show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.spacing_mut().item_spacing.y = TIGHT;
        let mut takes_focus = std::mem::take(&mut analysis.logic_form.wants_focus);
        for (index, words) in draft.words().enumerate() {
            if !words.is_empty() {
                ui.label(RichText::new(words).font(theme::strong(BODY)));
            }
            let Some(text) = draft.blanks.get_mut(index) else { break };
            let name = format!("Blank {}", index + 1);
            let field = TextField::new(&name)
                .blank("", "Click a node, or type a condition")
                .names(net)
                .picks_nodes(NodeSyntax::Formula);
            let field = field.focus(takes_focus).text(ui, text);
            // Enter goes on to the next blank, and from the last one adds the formula.
            takes_focus = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            if let Some(Err(error)) =
                read_blanks.map(|found| &found[index]).filter(|_| !text.trim().is_empty() && !field.has_focus())
            {
                outline_error(ui, &field);
                error_message(ui, error);
            }
        }
        caption(ui, "A place alone means that it has a token, and a transition that it is enabled.");
        ui.add(Label::new(widgets::subscripted(ui, RichText::new(draft.formula(net).formula).size(SMALL))).wrap());
        ui.horizontal(|ui| {
            is_added =
                ui.add_enabled(is_ready, |ui: &mut Ui| widgets::button(ui, None, "Add", Emphasis::Primary)).clicked();
            is_added |= takes_focus && is_ready;
            is_cancelled = widgets::button(ui, None, "Cancel", Emphasis::Outlined).clicked();
        });
    });

    if is_added || is_cancelled {
        ui.ctx().request_repaint();
        return is_added.then(|| draft.formula(net));
    }
    analysis.logic_form.draft = Some(draft);
    None
}
