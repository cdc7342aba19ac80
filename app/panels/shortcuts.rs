//! The sheet of keys. It is made from the commands, so it cannot go out of date.

use egui::{Align, Label, Layout, RichText, ScrollArea, Ui};

use crate::commands::Command;
use crate::theme::{self, BODY, GAP, Palette, SMALL};

/// What carries a value or needs the pointer, and so is no command. Each follows the commands of its group.
const OTHERS: [(&str, &str, &str); 9] = [
    ("View", "Pan", "Right drag"),
    ("View", "Zoom at the pointer", "Wheel"),
    ("Edit", "Move", "← ↑ → ↓"),
    ("Edit", "Set the tokens", "0 to 9"),
    ("Edit", "Abort a gesture", "Escape"),
    ("Token game", "Choose in a conflict", "1 to 9"),
    ("Presenting", "Step, step back", "PgDn, PgUp"),
    ("Presenting", "Mark the next choice", "B or ."),
    ("Presenting", "End", "Escape"),
];

const COLUMNS: [&[&str]; 4] =
    [&["File", "View"], &["Edit", "Exercise"], &["Tool", "Mode"], &["Token game", "Presenting", "Simulation"]];

pub fn show(ui: &mut Ui) {
    let height = ui.ctx().content_rect().height() - 180.0;
    ScrollArea::vertical().max_height(height).min_scrolled_height(height.min(430.0)).show(ui, |ui| {
        ui.spacing_mut().item_spacing.x = 24.0;
        ui.columns(COLUMNS.len(), |columns| {
            for (ui, headings) in columns.iter_mut().zip(COLUMNS) {
                (ui.spacing_mut().item_spacing, ui.spacing_mut().interact_size.y) = (egui::vec2(GAP, 0.0), 22.0);
                headings.iter().for_each(|heading| group(ui, heading));
            }
        });
    });
}

fn group(ui: &mut Ui, heading: &str) {
    ui.label(RichText::new(heading).font(theme::strong(BODY)).color(Palette::of(ui).accent));
    ui.add_space(theme::TIGHT);
    let commands = Command::groups().iter().filter(|group| group.0 == heading).flat_map(|group| &group.1);
    let mut rows: Vec<_> = commands.map(|command| (command.label(), command.shortcut_text(ui))).collect();
    rows.extend(OTHERS.iter().filter(|other| other.0 == heading).map(|other| (other.1, other.2.into())));
    for (label, keys) in rows.into_iter().filter(|row| !row.1.is_empty()) {
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                ui.label(RichText::new(keys).size(SMALL).weak());
                let label = label.split(", to ").next().unwrap_or(label).trim_end_matches('…');
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(Label::new(label).truncate()));
            });
        });
    }
    ui.add_space(14.0);
}
