//! The list of keyboard shortcuts. Most rows come from the commands, and [`OTHER_SHORTCUTS`] is kept by hand.

use egui::{Align, Label, Layout, RichText, ScrollArea, Ui};

use crate::render::palette::Palette;
use crate::ui::commands::Command;
use crate::ui::theme::{self, BODY, GAP, SMALL};

/// The heading, label and keys of the inputs that have no [`Command`]: mouse gestures, keys that stand for a digit or a
/// direction, and keys that a gesture or the presentation handles itself.
const OTHER_SHORTCUTS: [(&str, &str, &str); 12] = [
    ("View", "Pan", "Right drag"),
    ("View", "Zoom at the pointer", "Wheel"),
    ("Edit", "Move", "← ↑ → ↓"),
    ("Edit", "Set the tokens", "0 to 9"),
    ("Edit", "Abort a gesture", "Escape"),
    // These keys drive the pointer of `ui::key_pointer`, which stands in for the mouse on the canvas.
    ("Pointing", "Jump to a node", "← ↑ → ↓"),
    ("Pointing", "Step on the grid", "Shift+arrows"),
    ("Pointing", "Click, or hold to drag", "Enter"),
    ("Token game", "Choose in a conflict", "1 to 9"),
    ("Presenting", "Step, step back", "PgDn, PgUp"),
    // This key picks the next of the transitions in a conflict as the one to fire.
    ("Presenting", "Mark the next choice", "B or ."),
    ("Presenting", "End", "Escape"),
];

/// The headings in each column of the list.
const COLUMNS: [&[&str]; 4] = [
    &["File", "View"],
    &["Edit", "Subnets"],
    &["Tool", "Mode", "Pointing", "Help"],
    &["Token game", "Presenting", "Simulation", "Analysis", "Exercise"],
];

/// The part of the window's height that is left for the dialog's title, buttons and margins.
const RESERVED_HEIGHT: f32 = 180.0;
/// A list that scrolls is at least this high, if the window allows.
const MIN_HEIGHT: f32 = 430.0;

pub fn show(ui: &mut Ui) {
    let height = ui.ctx().content_rect().height() - RESERVED_HEIGHT;
    ScrollArea::vertical().max_height(height).min_scrolled_height(height.min(MIN_HEIGHT)).show(ui, |ui| {
        crate::ui::widgets::scroll_by_keys(ui, "List of keys");
        // The scroll bar floats over the right edge.
        ui.set_width(ui.available_width() - 12.0);
        ui.spacing_mut().item_spacing.x = 24.0;
        ui.columns(COLUMNS.len(), |columns| {
            for (ui, headings) in columns.iter_mut().zip(COLUMNS) {
                (ui.spacing_mut().item_spacing, ui.spacing_mut().interact_size.y) = (egui::vec2(GAP, 0.0), 22.0);
                for heading in headings {
                    group(ui, heading);
                }
            }
        });
    });
}

fn group(ui: &mut Ui, heading: &str) {
    ui.label(RichText::new(heading).font(theme::strong(BODY)).color(Palette::of(ui).accent));
    ui.add_space(theme::TIGHT);
    let commands = Command::all().filter(|command| command.heading() == heading);
    let mut rows: Vec<_> = commands
        .filter(|command| command.has_key())
        .map(|command| (command.label(), command.shortcut_text(ui)))
        .collect();
    rows.extend(
        OTHER_SHORTCUTS.iter().filter(|(group, ..)| *group == heading).map(|&(_, label, keys)| (label, keys.into())),
    );
    for (label, keys) in rows {
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                ui.label(RichText::new(keys).size(SMALL).weak());
                // A label such as "Pin this run, to compare the next with it" is shown without its purpose.
                let label = label.split(", to ").next().unwrap_or(label).trim_end_matches('…');
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(Label::new(label).truncate()));
            });
        });
    }
    ui.add_space(14.0);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_is_in_the_list() {
        let with_keys = Command::all().filter(|command| command.has_key());
        for heading in with_keys.map(Command::heading).chain(OTHER_SHORTCUTS.map(|other| other.0)) {
            assert!(COLUMNS.concat().contains(&heading), "{heading}");
        }
    }
}
