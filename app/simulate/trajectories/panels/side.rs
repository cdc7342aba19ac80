//! The settings of the trajectory view, its progress, and the means at the cursor.

use egui::{Margin, Panel, Ui};
use lucide_icons::Icon;

use super::{legend, sliders};
use crate::document::Document;
use crate::render::numbers::{counted, short, shortened, with_error};
use crate::render::report_text::sentence;
use crate::simulate::WorkerState;
use crate::simulate::panels::results::{ButtonLook, buttons, ending, progress};
use crate::simulate::trajectories::{CurveSource, Trajectories, TrajectoryForm, TrajectoryResults, TrajectoryTab};
use crate::ui::commands::Commands;
use crate::ui::panels::panel_frame;
use crate::ui::theme::WIDE;
use crate::ui::widgets::{self, Emphasis, TextField, Tone, caption, labeled};

/// With fewer runs no interval is shown, since the normal approximation would make it too narrow.
const MIN_RUNS_FOR_INTERVAL: u64 = 100;
/// The quantile of the normal distribution that gives a two-sided 95% interval.
const NORMAL_QUANTILE: f64 = 1.96;

pub fn show_side_panel(ui: &mut Ui, view: &mut Trajectories, document: &mut Document, slow_start: &mut bool) {
    settings(ui, &mut view.form, view.results.as_ref(), slow_start);
    widgets::with_fixed_id(ui, "parameter sliders", |ui| sliders::show(ui, document, &mut view.slider_scales));
    if let Err(reason) = view.form.settings(document.checked()) {
        widgets::callout(ui, Tone::Error, &sentence(&reason.to_string()));
    }
    if let Some(WorkerState::Failed(reason)) = view.state() {
        widgets::callout(ui, Tone::Error, &sentence(reason));
    }
    if let Some(results) = view.results.clone() {
        means(ui, view, &results);
        notices(ui, view, &results);
    }
    if !document.net().notes.is_empty() {
        caption(ui, shortened(&document.net().notes, 400));
    }
}

/// Shows the progress and the buttons at the bottom of the side panel, where sliders cannot push them out of view.
pub fn footer(ui: &mut Ui, view: &Trajectories, commands: &mut Commands) {
    let Some((results, state)) = view.results.as_ref().zip(view.state()) else { return };
    let frame = panel_frame(ui, Margin::symmetric(WIDE as i8, 8));
    Panel::bottom("trajectory controls").resizable(false).frame(frame).show(ui, |ui| {
        let runs = results.stochastic_reports();
        let runs: Vec<_> =
            runs.map(|(source, report)| format!("{}: {}", source.name(), counted(report.runs, "run"))).collect();
        let ending = if results.faults.is_empty() { ending(results.progress()) } else { "Stopped by a fault" };
        progress(ui, results.progress(), state, ending, &runs.join(", "));
        let start = ButtonLook { icon: Icon::Dices, text: "Draw new runs", emphasis: Emphasis::Outlined };
        buttons(ui, Some(state), commands, start);
    });
}

fn settings(ui: &mut Ui, form: &mut TrajectoryForm, results: Option<&TrajectoryResults>, slow_start: &mut bool) {
    let number = |ui: &mut Ui, label: &str, help: &str, blank: &str, text: &mut String| {
        labeled(ui, label, help, |ui| TextField::new(label).blank("", blank).expression(ui, text));
    };
    number(ui, "Time", "The curves end here. Leave it empty to have it chosen.", "automatic", &mut form.until);
    let approximations_apply = results.is_none_or(|results| results.refusal.is_none());
    if approximations_apply {
        let help = "Also simulates the net itself, firing by firing, to hold the approximations against.";
        labeled(ui, "Exact runs", help, |ui| widgets::switch(ui, &mut form.has_exact_runs, "Exact runs"));
    }
    widgets::collapsible(ui, "Advanced", false, |ui| {
        let help = "The number of independent runs. Bands and histogram are of the first 2,000.";
        number(ui, "Runs", help, "", &mut form.runs);
        if approximations_apply {
            let step = results.and_then(|results| results.sde.as_ref()?.settings.step);
            let automatic = step.map_or("automatic".into(), |step| format!("automatic: {}", short(step, 3)));
            number(ui, "Step", "The longest time step of the SDE.", &automatic, &mut form.step);
        }
        number(ui, "Seed", "The same seed gives the same runs.", "", &mut form.seed);
        let help = "Draws the first runs slowly, so that the picture can be seen to fill. The result is the same.";
        labeled(ui, "Slow start", help, |ui| widgets::switch(ui, slow_start, "Slow start"));
    });
}

/// Shows each method's mean of the plotted quantity at the time of the cursor.
fn means(ui: &mut Ui, view: &Trajectories, results: &TrajectoryResults) {
    let Some([line, _]) = view.lines() else { return };
    let title = format!("{} at time {}", shortened(&line.name, 16), short(results.time(view.cursor), 4));
    widgets::section(ui, &title, |ui| _ = caption(ui, "95% intervals"));
    widgets::without_gaps(ui, |ui| {
        for (source, report) in results.reports() {
            let Some(&[mean, std_dev]) = line.moments(report).get(view.cursor) else { continue };
            let (mean, spread) = if report.runs >= MIN_RUNS_FOR_INTERVAL && std_dev > 0.0 {
                let (mean, half_width) = with_error(mean, NORMAL_QUANTILE * std_dev / (report.runs as f64).sqrt());
                (mean, format!("± {half_width}"))
            } else {
                (short(mean, 4), String::new())
            };
            let (label, help) = match source {
                CurveSource::Ode => {
                    (source.name().into(), "The mean-field equations, which know nothing of chance.".to_string())
                }
                _ => (legend::mean_label(source), format!("Standard deviation across runs: {}", short(std_dev, 4))),
            };
            widgets::estimate_row(ui, &label, &mean, &spread, false, false).on_hover_text(help);
        }
    });
}

fn notices(ui: &mut Ui, view: &mut Trajectories, results: &TrajectoryResults) {
    for fault in &results.faults {
        widgets::callout(ui, Tone::Error, &sentence(fault));
    }
    if let Some(refusal) = &results.refusal {
        let text = format!("These are exact runs. The ODE and the SDE do not apply, because of {refusal}.");
        widgets::callout(ui, Tone::Info, &text);
    }
    let breaches = results.structure.as_ref().and_then(|structure| structure.breaches.as_deref()).unwrap_or_default();
    if let Some(first) = breaches.first() {
        let more = if breaches.len() > 1 { format!(" and {} more", breaches.len() - 1) } else { String::new() };
        let text =
            format!("The ODE may be far off. The net is not density dependent, because of {}{more}.", first.subject);
        widgets::callout(ui, Tone::Warning, &text);
        if view.tab != TrajectoryTab::Structure
            && widgets::row(ui, Some(Icon::ArrowRight), "Show why", "", false).clicked()
        {
            view.tab = TrajectoryTab::Structure;
        }
    }

    for warning in results.ode.iter().chain(&results.sde).flat_map(|report| &report.warnings) {
        // The callout above has already said that the net is not density dependent.
        if !warning.is_about_density_dependence() {
            widgets::callout(ui, Tone::Warning, &warning.to_string());
        }
    }
}
