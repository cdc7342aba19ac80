//! The Behavior tab: the size of the state space, the bounds of the places, and the *verdicts*, each of which says
//! whether the net has a property such as liveness.

use egui::{RichText, Ui};
use lucide_icons::Icon;
use petrichor_engine::analyze::{Extent, Property, Warning};
use petrichor_engine::net::Net;

use super::controls::{condition_field, job_status, limit_field};
use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::descriptions;
use crate::render::numbers::{grouped, shortened};
use crate::render::report_text::{sentence, with_unbreakable_equals};
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{self, BODY, SMALL};
use crate::ui::widgets::{self, Emphasis, Tone, caption, labeled};

/// The most characters of a verdict's reason that its card shows, when the card is selected and when it is not.
const LONG_REASON_LENGTH: usize = 1000;
const SHORT_REASON_LENGTH: usize = 160;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, net: &Net, commands: &mut Commands) {
    if net.is_colored() {
        let help = "Takes markings that differ only by a permutation of colors as one state.";
        let mut is_symbolic = analysis.is_symbolic();
        if labeled(ui, "Symbolic", help, |ui| widgets::switch(ui, &mut is_symbolic, "Symbolic states")).changed() {
            analysis.form.symbolic = Some(is_symbolic);
        }
    }
    limit_field(ui, analysis);
    job_status(ui, &mut analysis.behavior, "state space");

    let behavior = analysis.behavior.result().cloned();
    if let Some(behavior) = &behavior {
        let counts = &behavior.counts;
        let is_symbolic = behavior.space.is_symbolic();
        ui.scope(|ui| {
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.add_space(theme::GAP);
            let (title, detail) = match behavior.space.extent() {
                Extent::Unbounded => (
                    "Infinitely many states".into(),
                    Some(format!("The first {} were explored", grouped(counts.states as u64))),
                ),
                _ => (descriptions::size(counts, is_symbolic), descriptions::state_kinds(net, counts, is_symbolic)),
            };
            ui.label(RichText::new(title).font(theme::strong(BODY)));
            // `sentence` supplies the capital letter, but this line has no period.
            let detail = detail.map(|detail| caption(ui, sentence(&detail).trim_end_matches('.')));
            if let Some(detail) = detail.filter(|_| !commands.is_untimed) {
                detail.on_hover_text(
                    "Time passes in a tangible state. A vanishing one is left at once, by an immediate firing.",
                );
            }
        });
        // `shortfall` says why the state space is incomplete. For an unbounded net, the title has said so.
        if let Some(why) = behavior.space.shortfall().filter(|_| behavior.space.extent() != Extent::Unbounded) {
            widgets::callout(ui, Tone::Warning, &sentence(&why));
        }
        if let Some(trap) = &behavior.properties.timeless_trap {
            widgets::callout(ui, Tone::Warning, &sentence(&trap.to_string()));
        }
        widgets::without_gaps(ui, |ui| {
            for index in 0..behavior.properties.verdicts.len() {
                verdict(ui, analysis, index, net, commands);
            }
        });
        // Only the warnings that the callouts above do not cover are shown here.
        for warning in &behavior.warnings {
            use Warning::{CoverabilityGraphFailed, CoverabilityGraphIncomplete, DelaysIgnored};
            if matches!(
                warning,
                CoverabilityGraphFailed { .. } | CoverabilityGraphIncomplete { .. } | DelaysIgnored { .. }
            ) {
                caption(ui, sentence(&warning.to_string()));
            }
        }
    }
    if analysis.behavior.error().is_some() {
        return;
    }

    widgets::section(ui, "Can it reach…", |_| {});
    condition_field(ui, &mut analysis.form, net);
    job_status(ui, &mut analysis.reach, "search");
    verdict(ui, analysis, Analysis::REACH, net, commands);

    let Some(behavior) = behavior.filter(|_| !net.places.is_empty()) else { return };
    widgets::collapsible(ui, "Most tokens in each place", false, |ui| {
        widgets::without_gaps(ui, |ui| {
            for (index, (place, bound)) in net.places.iter().zip(&behavior.properties.bounds).enumerate().take(MAX_ROWS)
            {
                let result = SelectedResult::Bound(index);
                let is_selected = analysis.selected == Some(result);
                if widgets::row(ui, None, &place.name, &descriptions::bound(bound), is_selected).clicked() {
                    analysis.select(result);
                }
            }
            more_rows(ui, net.places.len());
        });
    });
}

/// Shows the card of one verdict, with a button that replays its witness, the firing sequence that shows the answer.
fn verdict(ui: &mut Ui, analysis: &mut Analysis, index: usize, net: &Net, commands: &mut Commands) {
    let Some((verdict, _)) = analysis.verdict(index) else { return };
    let title = descriptions::headline(verdict);
    let is_selected = analysis.selected == Some(SelectedResult::Verdict(index));
    let witness = verdict.witness.as_ref().filter(|witness| !witness.firings.is_empty());
    // A net that is not safe, or that cannot reach the user's condition, is not faulty for that.
    let no_is_error = !matches!(verdict.property, Property::Safe | Property::Reachable);
    let card = widgets::card(ui, &title, is_selected, |ui| {
        widgets::verdict_header(ui, verdict.holds, no_is_error, &title, |ui| {
            let Some(_) = witness else { return };
            let replay = widgets::button(ui, Some(Icon::CirclePlay), "Replay", Emphasis::Quiet)
                .accessible_name(format!("Replay: {title}"));
            if replay.on_hover_text("Plays a shortest way there in the token game").clicked() {
                commands.requested.push(Command::Analyze(AnalyzeCommand::Replay(index)));
            }
        });
        let max_length = if is_selected { LONG_REASON_LENGTH } else { SHORT_REASON_LENGTH };
        caption(ui, with_unbreakable_equals(&shortened(&verdict.reason, max_length)));
        if let Some(witness) = witness.filter(|_| is_selected) {
            let sequence = format!("Sequence: {}", descriptions::sequence(net, witness));
            ui.add(egui::Label::new(RichText::new(sequence).size(SMALL)).wrap());
        }
    });
    if card.clicked() {
        analysis.select(SelectedResult::Verdict(index));
    }
}
