//! The time slider, which moves the chain from its initial marking to the steady state.

use egui::{Label, RichText, Ui};
use lucide_icons::Icon;

use crate::analyze::Analysis;
use crate::analyze::markov::MarkovTab;
use crate::analyze::panels::pane;
use crate::platform::job::JobError;
use crate::render::markov::time_text;
use crate::render::numbers::short;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::theme::{SMALL, TIGHT};
use crate::ui::widgets::{self, Emphasis};

/// The room for the time after the slider. It is fixed, so that the slider keeps its length while it moves.
const TIME_WIDTH: f32 = 84.0;

/// Shows the slider in a row of the pane. Moving it sets the time of the form.
pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis) {
    let markov = &mut analysis.markov;
    markov.slider.await_rest(ui.ctx());
    pane::toolbar(ui, |ui| {
        let Some(stop) = slider(ui, markov) else { return };
        analysis.form.until = markov.timeline.result().and_then(|timeline| timeline.time_of(stop)).map(time_text);
        markov.slider.note_motion(ui.ctx());
        // The net can show the moving means only if it shows no single state.
        markov.deselect();
    });
}

fn remark(ui: &mut Ui, text: &str) {
    ui.add(Label::new(RichText::new(text).size(SMALL).weak()).truncate());
}

/// Shows the controls, or why there are none. Returns the stop that the slider has moved to.
fn slider(ui: &mut Ui, markov: &mut MarkovTab) -> Option<usize> {
    let time = markov.time();
    let Some(timeline) = markov.timeline.result() else {
        let failure = |error: &JobError| sentence(&format!("there is no time slider: {error}"));
        let error = markov.steady.error().or(markov.timeline.error());
        remark(ui, &error.map_or("Following the chain in time…".into(), failure));
        return None;
    };
    let last_stop = timeline.last_stop();
    let stop = timeline.stop_at(time);

    let (icon, name) =
        if markov.slider.is_playing() { (Icon::Pause, "Pause the time") } else { (Icon::Play, "Let time run") };
    if widgets::icon_button(ui, icon, name, Emphasis::Quiet).on_hover_text(name).clicked() {
        match markov.slider.is_playing() {
            true => markov.slider.pause(),
            false => markov.slider.play(ui.ctx(), if stop + 1 >= last_stop { 0 } else { stop }),
        }
    }

    let step = 1.0 / last_stop as f64;
    let warning_width = if timeline.has_settled { 0.0 } else { 24.0 };
    let width = (ui.available_width() - TIME_WIDTH - warning_width - TIGHT).max(40.0);
    let dragged = widgets::slider(ui, width, stop as f64 * step, step, "Time slider");
    if let Some(last_time) = timeline.time_of(last_stop - 1).filter(|_| !timeline.has_settled) {
        let reason = format!(
            "The slider jumps from time {} to the long run. The chain has not settled by then, and following it \
             further would take too long.",
            time_text(last_time)
        );
        let mark = ui.add(Label::new(RichText::new("…").color(Palette::of(ui).warning)));
        mark.on_hover_text(&reason).accessible_name(&reason);
    }
    ui.add(Label::new(time.map_or("Long run".into(), |time| format!("t = {}", short(time, 4)))).truncate());

    if dragged.is_some() {
        markov.slider.pause();
    }
    let moved =
        dragged.map(|position| (position / step).round() as usize).or(markov.slider.played_stop(ui.ctx(), last_stop));
    moved.filter(|&moved| timeline.time_of(moved) != time)
}
