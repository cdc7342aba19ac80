//! The game's marking in the side panel, and its state equation under the canvas.

use std::sync::Arc;

use egui::{FontSelection, Label, Margin, Panel, RichText, Ui, vec2};
use lucide_icons::Icon;

use crate::play::Player;
use crate::render::algebra::equation;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::shortened;
use crate::render::table::{ROW_HEIGHT, Table};
use crate::ui::commands::{AnalyzeCommand, Command, Commands, PlayCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, BODY, SMALL, WIDE};
use crate::ui::widgets::{self, Emphasis, Tone};

/// The marking has two lines, whatever its length, so that the lists under it do not jump at each step.
const MARKING_LINES: usize = 2;
const MARKING_HEIGHT: f32 = 32.0;
const MAX_MARKING_LETTERS: usize = 200;
const MAX_TOOLTIP_LETTERS: usize = 1500;

/// The height of the pane apart from the rows of its table.
const FRAME_HEIGHT: f32 = 72.0;
/// The pane opens with room to magnify a small equation by this factor.
const MAGNIFICATION: f32 = 1.5;

/// Shows the section of the side panel with the marking.
pub(super) fn marking(ui: &mut Ui, player: &Player, commands: &mut Commands) {
    let Some(view) = player.scene.shown() else { return };
    widgets::section(ui, "Marking", |ui| {
        widgets::marking_notation(ui);
        let command = Command::Play(PlayCommand::StateEquation);
        let emphasis = Emphasis::selected_if(player.equation_pane.is_shown);
        commands.widget_with_tooltip(ui, command, |ui| {
            widgets::button(ui, Some(command.icon()), command.label(), emphasis)
        });
    });
    let notation = MarkingNotation::of(ui.ctx());
    let text = notation.view(view);
    ui.allocate_ui(vec2(ui.available_width(), MARKING_HEIGHT), |ui| {
        ui.set_min_height(MARKING_HEIGHT);
        let shown = RichText::new(format!("M = {}", shortened(&text, MAX_MARKING_LETTERS))).size(SMALL + 0.5);
        let job = widgets::subscripted(ui, shown).into_layout_job(ui.style(), FontSelection::Default, ui.text_valign());
        let mut job = Arc::unwrap_or_clone(job);
        job.wrap.max_rows = MARKING_LINES;
        ui.add(Label::new(job).wrap().show_tooltip_when_elided(false)).on_hover_ui(|ui| {
            for line in notation.legend(view.model().net()).iter().chain([&text]) {
                ui.label(widgets::subscripted(ui, shortened(line, MAX_TOOLTIP_LETTERS)));
            }
        });
    });
}

/// Shows the state equation in a panel under the canvas, if the user has asked for it.
pub(super) fn dock(ui: &mut Ui, player: &mut Player, commands: &mut Commands) {
    player.equation_pane.pointed = None;
    let Some(live) = player.equation() else { return };
    let table = player.equation_table();
    let height = ui.available_height();
    let own_height = |table: &Table| {
        table.equation().map_or(ROW_HEIGHT * (table.rows + 1) as f32, |equation| equation.layout().size.y)
    };
    let needed = FRAME_HEIGHT + MAGNIFICATION * table.as_ref().map_or(ROW_HEIGHT, own_height);
    let panel = Panel::bottom("state equation").resizable(true).default_size(needed.min(0.5 * height));
    let frame = panel_frame(ui, Margin::symmetric(WIDE as i8, 6));
    let shown = panel.size_range(120.0..=(0.8 * height).max(120.0)).frame(frame).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        ui.set_min_height(ui.available_height());
        widgets::titled(ui, RichText::new("State equation").font(theme::strong(BODY)), |ui| {
            let Ok(live) = live else { return };
            let solve = Command::Analyze(AnalyzeCommand::SolveStateEquation);
            commands.widget_with_tooltip(ui, solve, |ui| {
                widgets::button(ui, Some(Icon::Target), "Target…", Emphasis::Quiet)
            });
            let counts = equation::counts_text(&live.matrices, &live.position.counts, MarkingNotation::of(ui.ctx()));
            ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                ui.add_space(WIDE);
                let shown = widgets::subscripted(ui, format!("x = {}", shortened(&counts, MAX_TOOLTIP_LETTERS)));
                ui.add(Label::new(shown).truncate());
            });
        });
        if let Err(reason) = live {
            widgets::callout(ui, Tone::Info, reason);
        }
        table.map(|table| widgets::table(ui, &table)).unwrap_or_default()
    });
    let pane = &mut player.equation_pane;
    pane.pointed = shown.inner.pointed;
    if let Some(part) = shown.inner.clicked {
        pane.selected = (pane.selected != Some(part)).then_some(part);
    }
}
