//! The first screen: samples and lessons with their pictures, recent files, and New.

mod card;

use std::cell::OnceCell;
use std::path::PathBuf;

use egui::{Align, Frame, Layout, Margin, Panel, RichText, ScrollArea, Ui, vec2};

use super::bars;
use super::navigation::NavigationTarget;
use super::samples::SAMPLES;
use crate::render::palette::Palette;
use crate::teach::LESSONS;
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, WIDE};
use crate::ui::widgets::{self, Emphasis};
use card::Card;

const MIN_CARD_WIDTH: f32 = 300.0;

#[derive(Default)]
pub struct Gallery {
    /// Whether the lessons are shown instead of the samples.
    pub shows_lessons: bool,
    /// The cards of the samples and of the lessons, each built when they are first shown.
    samples: OnceCell<Vec<Card>>,
    lessons: OnceCell<Vec<Card>>,
}

impl Gallery {
    /// Shows the gallery, and returns what the user chose to open. `solved` has the names of the solved lessons.
    pub fn show(
        &mut self,
        ui: &mut Ui,
        recent: &[PathBuf],
        solved: &[String],
        commands: &mut Commands,
    ) -> Option<NavigationTarget> {
        let panel = Panel::left("start").exact_size(272.0).resizable(false).frame(panel_frame(ui, Margin::same(24)));
        let file = panel.show(ui, |ui| self.start_panel(ui, recent, commands)).inner;
        ui.painter().rect_filled(ui.available_rect_before_wrap(), 0.0, Palette::of(ui).panel);
        let cards = ScrollArea::vertical().id_salt(self.shows_lessons).auto_shrink(false).show(ui, |ui| {
            Frame::new().inner_margin(24.0).show(ui, |ui| {
                ui.spacing_mut().item_spacing = vec2(WIDE, WIDE);
                if self.shows_lessons { self.lessons(ui, solved) } else { self.samples(ui) }
            })
        });
        file.map(NavigationTarget::File).or(cards.inner.inner)
    }

    /// Shows the panel at the left. Returns a recent file, if one was clicked.
    fn start_panel(&mut self, ui: &mut Ui, recent: &[PathBuf], commands: &mut Commands) -> Option<PathBuf> {
        ui.label(RichText::new("Petrichor").font(theme::strong(26.0)));
        ui.weak("Draw a Petri net, play the token game, and simulate it.");
        ui.add_space(WIDE);
        ui.with_layout(Layout::top_down_justified(Align::Center), |ui| {
            ui.spacing_mut().interact_size.y = 36.0;
            commands.button(ui, Command::File(FileCommand::New), Emphasis::Primary);
            commands.button(ui, Command::File(FileCommand::NewUntimed), Emphasis::Outlined);
            commands.button(ui, Command::File(FileCommand::Open), Emphasis::Outlined);
        });
        widgets::caption(ui, "Or drop a file on this window: ours, or one of another Petri net tool.");
        ui.add_space(WIDE);
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.scope(|ui| {
            ui.spacing_mut().interact_size.y = 34.0;
            for (lessons, command, count) in [
                // The commands are not run. They give the rows their icons and labels, "Samples" and "Lessons".
                (false, Command::File(FileCommand::Gallery), SAMPLES.len()),
                (true, Command::File(FileCommand::Lessons), LESSONS.len()),
            ] {
                let is_shown = self.shows_lessons == lessons;
                if widgets::row(ui, Some(command.icon()), command.label(), &count.to_string(), is_shown).clicked() {
                    self.shows_lessons = lessons;
                }
            }
        });
        if !recent.is_empty() {
            ui.add_space(theme::GAP);
            widgets::section(ui, "Recent", |_| {});
        }
        ScrollArea::vertical().min_scrolled_height(0.0).show(ui, |ui| bars::recent_files(ui, recent)).inner
    }

    fn samples(&self, ui: &mut Ui) -> Option<NavigationTarget> {
        let cards = self.samples.get_or_init(|| SAMPLES.iter().map(|sample| Card::new(sample.net())).collect());
        let mut pick = None;
        let all = SAMPLES.iter().zip(cards).collect::<Vec<_>>();
        for group in all.chunk_by(|a, b| a.0.group == b.0.group) {
            widgets::heading(ui, group[0].0.group, |_| {});
            grid(ui, group.len(), |ui, index, width| {
                let (sample, card) = group[index];
                let shown = card.show(ui, width, &card.net.name, &card.net.notes);
                // A click on the card opens the sample. The card's button also starts its demonstration, such as a run.
                let demo = card::action(ui, shown.rect, &sample.demo.label(), &card.net.name).then_some(sample.demo);
                if shown.on_hover_text(&card.net.notes).clicked() || demo.is_some() {
                    pick = Some(NavigationTarget::Sample(card.net.clone().into(), demo));
                }
            });
        }
        pick
    }

    fn lessons(&self, ui: &mut Ui, solved: &[String]) -> Option<NavigationTarget> {
        let cards =
            self.lessons.get_or_init(|| LESSONS.iter().map(|(_, exercise)| Card::new(exercise.start().net)).collect());
        let is_solved = |index: usize| solved.iter().any(|name| name == LESSONS[index].0);
        let count = (0..LESSONS.len()).filter(|&index| is_solved(index)).count();
        widgets::heading(ui, "From the first firing to rare events", |ui| {
            ui.weak(format!("{count} of {} solved", LESSONS.len()));
        });
        let mut pick = None;
        grid(ui, cards.len(), |ui, index, width| {
            let (_, exercise) = &LESSONS[index];
            let shown = cards[index].show(ui, width, &format!("{}. {}", index + 1, exercise.title), &exercise.text);
            card::progress(ui, shown.rect, is_solved(index));
            if shown.clicked() {
                pick = Some(NavigationTarget::Lesson(index));
            }
        });
        pick
    }
}

/// Lays out `count` cards in rows. `show` is called with the index of each card, and a width that fills the rows.
fn grid(ui: &mut Ui, count: usize, mut show: impl FnMut(&mut Ui, usize, f32)) {
    let columns = ((ui.available_width() + WIDE) / (MIN_CARD_WIDTH + WIDE)).floor().clamp(1.0, 4.0);
    let width = ((ui.available_width() + WIDE) / columns - WIDE).floor().max(100.0);
    for first in (0..count).step_by(columns as usize) {
        ui.horizontal(|ui| {
            for index in first..count.min(first + columns as usize) {
                show(ui, index, width);
            }
        });
    }
}
