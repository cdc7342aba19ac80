//! The Markov tab: the measures as solved from the Markov chain, and the probability and mean time of reaching a
//! condition.

use egui::Ui;
use petrichor_engine::analyze::{Accuracy, Error, Solution};
use petrichor_engine::net::Net;

use super::controls::{condition_field, job_status, limit_field};
use crate::analyze::Analysis;
use crate::platform::job::JobError;
use crate::render::analysis::descriptions;
use crate::render::numbers::counted;
use crate::ui::panels::{DEFAULT_HORIZON, MAX_ROWS, more_rows};
use crate::ui::widgets::{self, TextField, Tone, caption, labeled};

/// A solved value is shown with at most this many significant digits.
const DIGITS: i32 = 7;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, net: &Net) {
    let form = &mut analysis.form;
    let mut is_transient = form.until.is_some();
    let questions = [(false, "In the long run"), (true, "At a time")];
    if labeled(ui, "Measures", "", |ui| widgets::dropdown(ui, "When", &mut is_transient, &questions)) {
        let saved = Some(&*net.experiment.until).filter(|until| !until.is_empty());
        form.until = is_transient.then(|| saved.unwrap_or(DEFAULT_HORIZON).into());
    }
    if let Some(until) = &mut form.until {
        labeled(ui, "Time", "From the initial marking.", |ui| {
            TextField::new("Time").blank(DEFAULT_HORIZON, DEFAULT_HORIZON).expression(ui, until)
        });
    }
    limit_field(ui, analysis);

    job_status(ui, &mut analysis.solution, "Markov chain");
    if let Some(solution) = analysis.solution.result() {
        measures(ui, solution);
    }
    // A net that has no Markov chain has no time to reach a condition either.
    if matches!(analysis.solution.error(), Some(JobError::Analysis(Error::Refused(_)))) {
        return;
    }

    widgets::section(ui, "Time to reach…", |_| {});
    condition_field(ui, &mut analysis.form, net);
    job_status(ui, &mut analysis.passage, "Markov chain");
    let Some(passage) = analysis.passage.result() else { return };
    let by_then = format!("Chance by time {}", analysis.form.until.as_deref().unwrap_or_default());
    let mean = if passage.is_certain() { "Mean time" } else { "Mean time, if at all" };
    let rows = [
        ("Chance of ever", Some(passage.probability), &passage.probability_accuracy),
        (&by_then, passage.probability_by, &passage.probability_by_accuracy),
        (mean, passage.mean_time, &passage.mean_time_accuracy),
    ];
    table(ui, rows.into_iter().filter(|(_, value, _)| value.is_some()));
    for caution in &passage.cautions {
        widgets::callout(ui, Tone::Warning, caution);
    }
}

/// Shows rows of a name, a value, and the accuracy that decides how the value is written.
fn table<'a>(ui: &mut Ui, rows: impl Iterator<Item = (&'a str, Option<f64>, &'a Accuracy)>) {
    widgets::without_gaps(ui, |ui| {
        for (name, value, accuracy) in rows.take(MAX_ROWS) {
            widgets::value_row(ui, name, &descriptions::solved_value(value.unwrap_or(f64::NAN), accuracy, DIGITS))
                .on_hover_text(name);
        }
    });
}

/// Shows the solved measures. If the chain can end up in several closed classes (sets of states that it never leaves),
/// the probability of each is listed too.
fn measures(ui: &mut Ui, solution: &Solution) {
    let is_exact = solution.measures.iter().all(|figure| figure.mean.is_none() || figure.accuracy.is_exact());
    widgets::section(ui, if is_exact { "Exact values" } else { "Approximate values" }, |_| {});
    table(ui, solution.measures.iter().map(|figure| (&*figure.name, figure.mean, &figure.accuracy)));
    more_rows(ui, solution.measures.len());
    caption(ui, descriptions::chain(&solution.counts, solution.is_lumped, solution.solver, solution.error) + ".");
    for caution in &solution.cautions {
        widgets::callout(ui, Tone::Warning, caution);
    }
    if solution.closed_classes.len() > 1 {
        widgets::collapsible(ui, "Where it ends up", true, |ui| {
            for class in &solution.closed_classes {
                let what = if class.is_dead { "A deadlock".into() } else { counted(class.states as u64, "state") };
                widgets::value_row(ui, &what, &descriptions::solved_value(class.probability, &class.accuracy, DIGITS));
                ui.add_space(-ui.spacing().item_spacing.y);
                egui::Frame::new()
                    .inner_margin(egui::Margin::symmetric(8, 0))
                    .show(ui, |ui| caption(ui, format!("with {}", class.example)));
            }
        });
    }
}
