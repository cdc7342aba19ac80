//! The run's buttons, its progress, and the table of estimates.

use egui::{Align, Layout, Sense, Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::estimate::Report;

use crate::commands::{Command, Commands, Export};
use crate::numbers::{compact, counted, short};
use crate::panels::{MAX_ROWS, more_rows};
use crate::simulation::{Simulation, State};
use crate::theme::Palette;
use crate::widgets::{self, Emphasis, Tone, caption};
use crate::wording;

fn wide(ui: &mut Ui, commands: &mut Commands, command: Command, icon: Icon, text: &str, emphasis: Emphasis) {
    ui.with_layout(Layout::top_down_justified(Align::Center), |ui| {
        ui.spacing_mut().interact_size.y = 36.0;
        commands.widget(ui, command, |ui| widgets::button(ui, Some(icon), text, emphasis));
    });
}

/// The buttons of a run that is under way, or else the one with these looks that starts it.
pub(super) fn buttons(ui: &mut Ui, state: Option<&State>, commands: &mut Commands, start: (Icon, &str, Emphasis)) {
    let (icon, text) = match state {
        Some(State::Running) => (Icon::Pause, "Pause"),
        Some(State::Paused) => (Icon::Play, "Resume"),
        _ => return wide(ui, commands, Command::Run, start.0, start.1, start.2),
    };
    ui.columns_const(|[left, right]| {
        wide(left, commands, Command::PauseRun, icon, text, Emphasis::Outlined);
        wide(right, commands, Command::StopRun, Icon::Square, "Stop", Emphasis::Outlined);
    });
}

pub(super) fn controls(ui: &mut Ui, simulation: &Simulation, commands: &mut Commands) {
    buttons(ui, simulation.state(), commands, (Icon::Play, "Run", Emphasis::Primary));
    let (Some(state), Some(report)) = (simulation.state(), simulation.report()) else { return };
    progress(ui, report.progress, state, wording::ending(report).1);
    let speed = if report.seconds > 0.0 { report.events as f64 / report.seconds } else { 0.0 };
    let is_colored = simulation.results.as_ref().is_some_and(|results| results.model.is_colored());
    let method = if is_colored { format!(", {} method", report.settings.method.name()) } else { String::new() };
    caption(
        ui,
        format!(
            "{} {}, {} events/s{method}\n{}",
            compact(report.events as f64),
            if report.events == 1 { "event" } else { "events" },
            compact(speed.round()),
            extent(report)
        ),
    );
}

/// A bar, and the state in words. `ending` says how a run that is over has ended.
pub(super) fn progress(ui: &mut Ui, share: f64, state: &State, ending: &str) {
    let palette = Palette::of(ui);
    let (bar, _) = ui.allocate_exact_size(vec2(ui.available_width(), 4.0), Sense::hover());
    ui.painter().rect_filled(bar, 2.0, palette.border);
    ui.painter().rect_filled(bar.with_max_x(bar.left() + bar.width() * share as f32), 2.0, palette.accent);
    ui.label(match state {
        State::Running => "Running",
        State::Paused => "Paused",
        State::Over => ending,
        State::Failed(_) => "Stopped by a fault",
    });
}

fn extent(report: &Report) -> String {
    match report.settings.until {
        Some(horizon) => format!("{} until time {}", counted(report.runs, "run"), short(horizon, 6)),
        None => format!("Simulated time {}, warm-up {}", compact(report.time), compact(report.warm_up)),
    }
}

pub(super) fn table(ui: &mut Ui, simulation: &mut Simulation, fingerprint: u64, commands: &mut Commands) {
    let Some(results) = &simulation.results else { return };
    if let State::Failed(fault) = &results.state {
        widgets::callout(ui, Tone::Error, &wording::sentence(fault));
    }
    let Some(report) = &results.report else { return };
    let stale = results.fingerprint != fingerprint;
    widgets::section(ui, "Results", |ui| {
        commands.icon(ui, Command::Export(Export::Estimates));
        caption(ui, format!("{}% intervals", short(100.0 * report.settings.confidence, 4)));
    });
    if stale {
        widgets::callout(ui, Tone::Warning, "Stale: the net has changed since this run.");
    }
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.multiply_opacity(if stale { 0.55 } else { 1.0 });
        for (index, measure) in report.measures.iter().enumerate().take(MAX_ROWS) {
            let ((mean, half_width), caveat) = (wording::figures(measure), wording::caveat(measure.quality));
            let spread = half_width
                .map_or_else(|| caveat.map_or("", |caveat| caveat.0).into(), |half_width| format!("± {half_width}"));
            let row =
                widgets::figure_row(ui, &measure.name, &mean, &spread, caveat.is_some(), index == simulation.measure);
            let across = if measure.passages.is_some() { "passages" } else { "runs" };
            let deviation =
                measure.std_dev.map(|std_dev| format!("Standard deviation across {across}: {}", short(std_dev, 4)));
            let details: Vec<_> = [Some(&*measure.name), caveat.map(|caveat| caveat.1), deviation.as_deref()]
                .into_iter()
                .flatten()
                .collect();
            if row.on_hover_text(details.join("\n")).clicked() {
                simulation.measure = index;
            }
        }
        more_rows(ui, report.measures.len());
    });
    if let Some((measure, line)) =
        report.measures.get(simulation.measure).and_then(|measure| Some((measure, wording::passages(measure)?)))
    {
        caption(ui, format!("{}: {line}.", measure.name));
    }
    // Early in a run much is still unsettled, and notices would flicker.
    if results.state != State::Running {
        if let Some(caveat) =
            report.measures.get(simulation.measure).and_then(|measure| wording::caveat(measure.quality))
        {
            caption(ui, format!("{} has no interval. {}", report.measures[simulation.measure].name, caveat.1));
        }
        wording::warnings(&results.model, report)
            .iter()
            .for_each(|warning| _ = widgets::callout(ui, Tone::Warning, &warning.replace(" = ", "\u{a0}=\u{a0}")));
    }
}
