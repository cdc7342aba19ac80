//! The Behavior tab: the size of the state space, the bounds of the places, and the *verdicts*, each of which says
//! whether the net has a property such as liveness.

use egui::{RichText, Ui};
use petrichor_engine::analyze::{Extent, Warning};
use petrichor_engine::net::Net;

use super::controls::{condition_field, job_status, limit_field};
use super::{liveness, verdicts};
use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::descriptions;
use crate::render::numbers::grouped;
use crate::render::report_text::sentence;
use crate::ui::commands::Commands;
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{self, BODY};
use crate::ui::widgets::{self, Tone, caption, labeled};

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
        verdicts::show(ui, analysis, behavior, net, commands);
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
    verdicts::card(ui, analysis, Analysis::REACH, net, commands);

    let Some(behavior) = behavior.filter(|_| !net.places.is_empty()) else { return };
    widgets::without_gaps(ui, |ui| {
        widgets::collapsible(ui, "Most tokens in each place", false, |ui| {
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
        liveness::show(ui, analysis, &behavior, net, commands);
    });
}
