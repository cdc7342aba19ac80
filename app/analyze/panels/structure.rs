//! The Structure tab: the net classes, such as free choice, and the net's semiflows, siphons and traps.

use egui::{Label, RichText, Ui};
use strum::IntoEnumIterator;

use super::controls::job_status;
use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::{SetFamily, descriptions};
use crate::render::numbers::grouped;
use crate::render::report_text::with_unbreakable_equals;
use crate::ui::theme::SMALL;
use crate::ui::widgets::{self, caption};

/// At most this many sets are listed of each family: place semiflows, transition semiflows, siphons and traps.
const MAX_SETS: usize = 100;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis) {
    let Some(structure) = analysis.structure.result().cloned() else {
        match analysis.structure.job().is_some_and(|job| job.outcome().is_none()) {
            true => _ = caption(ui, "Reading the arcs…"),
            false => job_status(ui, &mut analysis.structure, "incidence matrix"),
        }
        return;
    };
    for note in &structure.notes {
        caption(ui, &note.message);
    }

    // Shows a card that selects `result`. `contents` is told whether the card is selected.
    let mut entry = |ui: &mut Ui, result: SelectedResult, name: &str, contents: &dyn Fn(&mut Ui, bool)| {
        let is_selected = analysis.selected == Some(result);
        if widgets::card(ui, name, is_selected, |ui| contents(ui, is_selected)).clicked() {
            analysis.select(result);
        }
    };
    widgets::without_gaps(ui, |ui| {
        for (index, class) in structure.classes.iter().enumerate() {
            let title = descriptions::class(class.class, class.holds);
            entry(ui, SelectedResult::Class(index), title, &|ui, is_selected| {
                // Being outside a class is no error, so a "no" is not drawn in the error color.
                widgets::verdict_header(ui, Some(class.holds), false, title, |_| {});
                if is_selected {
                    caption(ui, &class.reason);
                }
            });
        }
        ui.add_space(crate::ui::theme::GAP);
        ui.separator();
        for family in SetFamily::iter() {
            let listing = structure.minimal_sets(family);
            let title = family.title();
            let count = grouped(listing.sets.len() as u64) + if listing.is_complete { "" } else { " or more" };
            let starts_open = family == SetFamily::PlaceSemiflows;
            widgets::collapsible_with_count(ui, title, &count, starts_open, |ui| {
                egui::Frame::new()
                    .inner_margin(egui::Margin::symmetric(8, 3))
                    .show(ui, |ui| caption(ui, family.description()));
                for (index, set) in listing.sets.iter().enumerate().take(MAX_SETS) {
                    let text = structure.text(family, set);
                    entry(ui, SelectedResult::Set(family, index), &text, &|ui, _| {
                        _ = ui.add(
                            Label::new(widgets::subscripted(
                                ui,
                                RichText::new(with_unbreakable_equals(&text)).size(SMALL + 0.5),
                            ))
                            .wrap(),
                        )
                    });
                }
                if listing.sets.len() > MAX_SETS {
                    caption(ui, "The command \"petrichor structure\" lists the others.");
                }
            });
        }
    });
}
