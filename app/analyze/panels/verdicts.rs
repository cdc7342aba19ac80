//! The cards of the Behavior tab's *verdicts*, each of which says whether the net has a property such as liveness. A
//! verdict's *witness* is a firing sequence that shows its answer.

use egui::{Frame, Margin, RichText, Ui};
use lucide_icons::Icon;
use petrichor_engine::analyze::{Behavior, Property, Verdict};
use petrichor_engine::net::Net;

use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::descriptions;
use crate::render::analysis::verdicts::{VerdictGroups, is_condition, shown_run};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::shortened;
use crate::render::report_text::with_unbreakable_equals;
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::theme::SMALL;
use crate::ui::widgets::{self, Emphasis, caption};

/// The most characters of a verdict's reason that its card shows, when the card is selected and when it is not.
const LONG_REASON_LENGTH: usize = 1000;
const SHORT_REASON_LENGTH: usize = 160;

/// The conditions of soundness are indented by this much.
const CONDITION_INDENT: i8 = 14;

/// Shows all verdicts. For a workflow net soundness comes first, and the properties of nets that run forever are folded
/// away.
pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, behavior: &Behavior, net: &Net, commands: &mut Commands) {
    let groups = VerdictGroups::of(behavior);
    let mut cards = |ui: &mut Ui, indices: &[usize]| {
        for &index in indices {
            let is_indented = analysis.verdict(index).is_some_and(|(verdict, _)| is_condition(behavior, verdict));
            let margin = Margin { left: if is_indented { CONDITION_INDENT } else { 0 }, ..Margin::ZERO };
            Frame::new().inner_margin(margin).show(ui, |ui| card(ui, analysis, index, net, commands));
        }
    };
    widgets::without_gaps(ui, |ui| {
        cards(ui, &groups.workflow);
        if behavior.workflow.is_intended && behavior.workflow.structure.holds == Some(true) {
            // A sound net can still be faulty with its own marking or priorities, which must not stay hidden.
            let is_sound = behavior.workflow.verdict(Property::Sound).is_some_and(|sound| sound.holds == Some(true));
            let is_fault = |verdict: &Verdict| verdict.holds == Some(false) && is_fault_to_lack(verdict);
            let starts_open = is_sound && behavior.properties.verdicts.iter().any(is_fault);
            widgets::collapsible(ui, "Other properties", starts_open, |ui| cards(ui, &groups.general));
        } else {
            cards(ui, &groups.general);
        }
        if !groups.incidental.is_empty() {
            widgets::collapsible(ui, "As a workflow net", false, |ui| cards(ui, &groups.incidental));
        }
    });
}

/// Whether a net that lacks the property has a fault. It has none for being unsafe or no workflow net, for not reaching
/// the user's condition, or for ending where it is meant to.
fn is_fault_to_lack(verdict: &Verdict) -> bool {
    !verdict.is_expected && !matches!(verdict.property, Property::Safe | Property::Reachable | Property::WorkflowNet)
}

/// Shows the card of one verdict, with a button that replays its witness.
pub(super) fn card(ui: &mut Ui, analysis: &mut Analysis, index: usize, net: &Net, commands: &mut Commands) {
    let Some((verdict, space)) = analysis.verdict(index) else { return };
    let title = descriptions::headline(verdict);
    let is_selected = analysis.selected == Some(SelectedResult::Verdict(index));
    let witness = shown_run(verdict);
    let card = widgets::card(ui, &title, is_selected, |ui| {
        let replay_button = |ui: &mut Ui| {
            let Some(_) = witness else { return };
            let replay = widgets::button(ui, Some(Icon::CirclePlay), "Replay", Emphasis::Quiet)
                .accessible_name(format!("Replay: {title}"));
            if replay.on_hover_text("Plays a run that shows it in the token game").clicked() {
                commands.requested.push(Command::Analyze(AnalyzeCommand::Replay(index)));
            }
        };
        match verdict.is_expected {
            true => widgets::neutral_header(ui, &title, replay_button),
            false => widgets::verdict_header(ui, verdict.holds, is_fault_to_lack(verdict), &title, replay_button),
        }
        // The reason for soundness ends with what was checked, which must not be cut off.
        let is_whole = is_selected || verdict.property == Property::Sound;
        let max_length = if is_whole { LONG_REASON_LENGTH } else { SHORT_REASON_LENGTH };
        caption(ui, with_unbreakable_equals(&shortened(&verdict.reason, max_length)));
        if let Some(witness) = witness.filter(|_| is_selected) {
            let sequence = format!("Sequence: {}", descriptions::sequence(net, witness));
            ui.add(egui::Label::new(widgets::subscripted(ui, RichText::new(sequence).size(SMALL))).wrap());
            if let Some(end) = witness.firings.last().and_then(|firing| space.state(firing.target)) {
                let marking = shortened(&MarkingNotation::of(ui.ctx()).state(net, &end), LONG_REASON_LENGTH);
                let end = widgets::subscripted(ui, RichText::new(format!("It leads to {marking}")).size(SMALL));
                ui.add(egui::Label::new(end).wrap());
            }
        }
    });
    if card.clicked() {
        analysis.select(SelectedResult::Verdict(index));
    }
}
