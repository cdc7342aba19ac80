//! The run's buttons, its progress, and the table of estimates.

use egui::{Align, Layout, Sense, Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::estimate::{Ending, Quality, Report};
use petrichor_engine::experiment::{Provenance, RunWarning};
use petrichor_engine::net::Experiment;
use petrichor_engine::simulate::Method;

use super::pinned;
use crate::render::analysis::descriptions::solved_value;
use crate::render::numbers::{compact, counted, short};
use crate::render::palette::Palette;
use crate::render::report_text;
use crate::simulate::{Simulation, WorkerState};
use crate::ui::commands::{Command, Commands, SimulateCommand};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::widgets::{self, Emphasis, Tone, caption};

/// After this many events, a measure that has hardly changed is reported as rare even while the run goes on.
const RARE_EVENT_NOTICE_EVENTS: u64 = 10_000_000;

fn wide_button(ui: &mut Ui, commands: &mut Commands, command: SimulateCommand, look: ButtonLook) {
    ui.with_layout(Layout::top_down_justified(Align::Center), |ui| {
        ui.spacing_mut().interact_size.y = 36.0;
        commands.widget(ui, Command::Simulate(command), |ui| {
            widgets::button(ui, Some(look.icon), look.text, look.emphasis)
        });
    });
}

/// The appearance of a button that starts, pauses or stops a run.
pub struct ButtonLook<'a> {
    pub icon: Icon,
    pub text: &'a str,
    pub emphasis: Emphasis,
}

/// Shows Pause and Stop while a run is under way, or else the button that starts a run.
pub fn buttons(ui: &mut Ui, state: Option<&WorkerState>, commands: &mut Commands, start: ButtonLook) {
    let outlined = |icon, text| ButtonLook { icon, text, emphasis: Emphasis::Outlined };
    let pause = match state {
        Some(WorkerState::Running) => outlined(Icon::Pause, "Pause"),
        Some(WorkerState::Paused) => outlined(Icon::Play, "Resume"),
        _ => return wide_button(ui, commands, SimulateCommand::Run, start),
    };
    ui.columns_const(|[left, right]| {
        wide_button(left, commands, SimulateCommand::Pause, pause);
        wide_button(right, commands, SimulateCommand::Stop, outlined(Icon::Square, "Stop"));
    });
}

/// Shows the buttons and, for a single run, its progress and speed.
pub fn controls(ui: &mut Ui, simulation: &Simulation, commands: &mut Commands) {
    let start = ButtonLook { icon: Icon::Play, text: "Run", emphasis: Emphasis::Primary };
    buttons(ui, simulation.state(), commands, start);
    let (Some(state), Some(report)) = (simulation.state(), simulation.report()) else { return };
    progress(ui, report.progress, state, report_text::ending(report), "");
    if report.ending == Some(Ending::GaveUp) {
        caption(ui, "For a longer run, give it more events or seconds under Ends.");
    }
    let speed = if report.seconds > 0.0 { report.events as f64 / report.seconds } else { 0.0 };
    let events = compact(report.events as f64) + if report.events == 1 { " event" } else { " events" };
    caption(ui, format!("{events}, {} events/s\n{}", compact(speed.round()), extent(report)));
}

/// The text for a run that has finished with this fraction of its work done.
pub fn ending(fraction: f64) -> &'static str {
    if fraction < 1.0 { "Stopped early" } else { "Finished" }
}

/// Shows a progress bar, the state of the run, and a remark to the right of that. `ending` is the text for a run that
/// has finished.
pub fn progress(ui: &mut Ui, fraction: f64, state: &WorkerState, ending: &str, remark: &str) {
    let palette = Palette::of(ui);
    let (bar, _) = ui.allocate_exact_size(vec2(ui.available_width(), 4.0), Sense::hover());
    ui.painter().rect_filled(bar, 2.0, palette.border);
    ui.painter().rect_filled(bar.with_max_x(bar.left() + bar.width() * fraction as f32), 2.0, palette.accent);
    let label = match state {
        WorkerState::Running => "Running",
        WorkerState::Paused => "Paused",
        WorkerState::Finished => ending,
        WorkerState::Failed(_) => "Stopped by a fault",
    };
    if remark.is_empty() {
        ui.label(label);
    } else {
        let remark = egui::Label::new(egui::RichText::new(remark).size(crate::ui::theme::SMALL).weak()).truncate();
        egui::Sides::new().height(18.0).shrink_right().show(ui, |ui| ui.label(label), |ui| ui.add(remark));
    }
}

/// Describes how much has been simulated: the number of replications, or the simulated time of all paths.
fn extent(report: &Report) -> String {
    match report.settings.until {
        _ if report.splits.as_ref().is_some_and(|splits| splits.is_piloting) => "Pilot run".into(),
        Some(horizon) if report.is_deterministic => format!("Deterministic: 1 run until time {}", short(horizon, 6)),
        Some(horizon) => format!("{} until time {}", counted(report.runs, "run"), short(horizon, 6)),
        None if report.settings.steady_paths() > 1 => {
            let paths = counted(report.runs, "path");
            format!("{paths}, total time {}, warm-up {}", compact(report.time), compact(report.warm_up))
        }
        None => format!("Simulated time {}, warm-up {}", compact(report.time), compact(report.warm_up)),
    }
}

/// Shows the heading of a table of results, and a warning if the net has changed since the run.
pub fn heading(ui: &mut Ui, simulation: &mut Simulation, confidence: f64, stale: bool, commands: &mut Commands) {
    widgets::section(ui, "Results", |ui| {
        commands.icon(ui, Command::Simulate(SimulateCommand::ExportEstimates));
        pinned::button(ui, simulation, commands);
        ui.add_space(crate::ui::theme::TIGHT);
        caption(ui, format!("{}% intervals", short(100.0 * confidence, 4)));
    });
    if stale {
        widgets::callout(ui, Tone::Warning, "Stale: the net has changed since this run.");
    }
}

/// Shows the method, the seed and the hash of the net that a result came from.
pub fn provenance(ui: &mut Ui, provenance: &Provenance) {
    let Provenance { method, seed, net_hash, version, .. } = provenance;
    let meaning = "The hash is a fingerprint of the net. It tells later which net a result came from.";
    caption(ui, format!("Method {}, seed {seed}, net hash {}", method.name(), provenance.short_hash()))
        .on_hover_text(format!("{meaning}\n{net_hash}\nPetrichor {version}"));
}

/// Shows the estimates and warnings of a single run. `fingerprint` is that of the net as it is now. The buttons about
/// RESTART change `experiment`.
pub fn table(
    ui: &mut Ui,
    simulation: &mut Simulation,
    experiment: &mut Experiment,
    fingerprint: u64,
    commands: &mut Commands,
) {
    let Some(results) = simulation.single_run() else { return };
    if let WorkerState::Failed(fault) = &results.worker.state {
        widgets::callout(ui, Tone::Error, &report_text::sentence(fault));
    }
    let Some(report) = &results.report else { return };
    let stale = results.fingerprint != fingerprint;
    let net = results.net.clone();
    heading(ui, simulation, report.settings.confidence, stale, commands);
    widgets::without_gaps(ui, |ui| {
        ui.multiply_opacity(if stale { 0.55 } else { 1.0 });
        simulation.measure = rows(ui, simulation).unwrap_or(simulation.measure);
    });
    pinned::notice(ui, simulation, &net);

    let Some((results, report)) = simulation.single_run().zip(simulation.report()) else { return };
    let chosen = report.measures.get(simulation.measure);
    if let Some(measure) = chosen
        && let Some(line) = report_text::passages(measure)
    {
        caption(ui, format!("{}: {line}.", measure.name));
    }
    if let Some(figure) = simulation.exact(0, simulation.measure)
        && let Some(mean) = figure.mean
    {
        let value = solved_value(mean, &figure.accuracy, 7);
        caption(ui, format!("By the Markov chain, {} is exactly {value}.", figure.name));
    }

    let (rare_events, warnings): (Vec<_>, Vec<_>) = RunWarning::all(&results.model, report)
        .into_iter()
        .partition(|warning| matches!(warning, RunWarning::RareEvent { .. }));
    // Warnings come and go while the estimates settle, so they are shown only when the run is paused or over.
    if results.worker.state != WorkerState::Running {
        if let Some(measure) = chosen
            && let Some((_, reason)) = report_text::why_no_interval(report, measure)
        {
            caption(ui, format!("{} has no interval. {reason}", measure.name));
        }
        for warning in warnings {
            widgets::callout(ui, Tone::Warning, &report_text::with_unbreakable_equals(&warning.to_string()));
        }
    }
    if (results.worker.state == WorkerState::Finished
        || simulation.is_live() && report.events >= RARE_EVENT_NOTICE_EVENTS)
        && let Some(rare_event) = rare_events.first()
    {
        widgets::callout(ui, Tone::Info, &rare_event.message_without_advice());
        if widgets::button(ui, Some(Icon::GitFork), "Try RESTART", Emphasis::Outlined).clicked() {
            experiment.method = Method::Restart.name().into();
            commands.requested.push(Command::Simulate(SimulateCommand::Run));
        }
    }
    crate::simulate::splitting::choices(ui, report, simulation.measure, experiment, !simulation.is_live());
    provenance(ui, &results.provenance);
}

/// Shows a row for each measure, and returns the index of the measure that was clicked.
fn rows(ui: &mut Ui, simulation: &Simulation) -> Option<usize> {
    let report = simulation.report()?;
    let mut clicked = None;
    for (index, measure) in report.measures.iter().enumerate().take(MAX_ROWS) {
        let (mean, half_width) = report_text::mean_and_half_width(measure.mean, measure.half_width);
        // A caveat is a short label, which takes the place of the interval, and a longer reason.
        let caveat = report_text::why_no_interval(report, measure);
        let spread = half_width
            .map_or_else(|| caveat.map_or("", |(label, _)| label).into(), |half_width| format!("± {half_width}"));
        let is_deterministic = report.is_deterministic && measure.quality == Quality::Deterministic;
        let is_doubtful = caveat.is_some() && !is_deterministic;
        let row = widgets::estimate_row(ui, &measure.name, &mean, &spread, is_doubtful, index == simulation.measure);
        let across = if measure.passages.is_some() { "passages" } else { "runs" };
        let deviation =
            measure.std_dev.map(|std_dev| format!("Standard deviation across {across}: {}", short(std_dev, 4)));
        let details = [Some(&*measure.name), caveat.map(|(_, reason)| reason), deviation.as_deref()];
        let details: Vec<_> = details.into_iter().flatten().collect();
        clicked = row.on_hover_text(details.join("\n")).clicked().then_some(index).or(clicked);
        if let Some(error) = measure.step_error {
            let help = "How far the diffusion's steps may put the mean off. The interval does not include it.";
            widgets::minor_estimate_row(ui, "step error", "", &format!("± {}", short(error, 2))).on_hover_text(help);
        }
        if let Some(earlier) = simulation.pinned_estimate(&measure.name) {
            pinned::row(ui, earlier, measure);
        }
    }
    more_rows(ui, report.measures.len());
    clicked
}
