//! The side panel of the Markov tab: the distribution of the selected place, the measures as solved from the chain, and
//! the probability and mean time of reaching a condition.

use egui::{Ui, UiBuilder, vec2};
use lucide_icons::Icon;
use petrichor_engine::analyze::{Accuracy, Error, Solution};
use petrichor_engine::net::Net;

use super::bars;
use crate::analyze::Analysis;
use crate::analyze::markov::MarkovTab;
use crate::analyze::panels::controls::{condition_field, job_status, limit_field};
use crate::analyze::panels::pane::PaneView;
use crate::platform::job::JobError;
use crate::render::analysis::descriptions;
use crate::render::markov::when;
use crate::render::numbers::{counted, shortened};
use crate::ui::panels::{DEFAULT_HORIZON, MAX_ROWS, more_rows};
use crate::ui::widgets::{self, TextField, Tone, caption, labeled};

/// A solved value is shown with at most this many significant digits.
const DIGITS: i32 = 7;

const CHART_HEIGHT: f32 = 170.0;

pub fn show(ui: &mut Ui, analysis: &mut Analysis, net: &Net) {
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

    job_status(ui, &mut analysis.markov.chain, "Markov chain");
    let is_moving = analysis.markov.slider.is_moving(ui.ctx());
    if analysis.pane_view() != Some(PaneView::TokenDistribution) {
        token_distribution(ui, &mut analysis.markov, net);
    }
    if !is_moving {
        job_status(ui, analysis.markov.solver(), "Markov chain");
    }
    if let Some(solved) = analysis.markov.latest() {
        // While the slider moves, the values may lag behind it, so they say which time they are for.
        measures(ui, &solved.solution, is_moving.then(|| when(&solved.snapshot)));
    }
    if let Some(error @ JobError::Analysis(Error::TooLarge(_))) = analysis.markov.reduced.error() {
        widgets::callout(ui, Tone::Info, &format!("The chain is not shown, because {error}."));
    }
    // A net that has no Markov chain has no time to reach a condition either.
    let error = analysis.markov.chain.error().or(analysis.markov.reduced.error());
    if matches!(error, Some(JobError::Analysis(Error::Refused(_)))) {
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

/// Shows the bars of the selected place, if there is one.
fn token_distribution(ui: &mut Ui, markov: &mut MarkovTab, net: &Net) {
    let Some(place) = markov.place.filter(|_| markov.description().is_some()) else { return };
    let name = net.places.get(place).map_or(String::new(), |place| shortened(&place.name, 24));
    widgets::section(ui, &format!("Tokens in {name}"), |ui| {
        if widgets::small_icon_button(ui, Icon::X, "Hide the distribution").clicked() {
            markov.place = None;
        }
    });
    let (_, area) = ui.allocate_space(vec2(ui.available_width(), CHART_HEIGHT));
    let mut chart = ui.new_child(UiBuilder::new().max_rect(area).id_salt("token distribution"));
    chart.spacing_mut().item_spacing.y = 2.0;
    bars::show(&mut chart, markov, place);
}

/// Shows rows of a name, a value, and the accuracy that decides how the value is written.
fn table<'a>(ui: &mut Ui, rows: impl Iterator<Item = (&'a str, Option<f64>, &'a Accuracy)>) {
    widgets::without_gaps(ui, |ui| {
        for (name, value, accuracy) in rows.take(MAX_ROWS) {
            widgets::value_row(ui, name, &descriptions::solved_value(value.unwrap_or(f64::NAN), accuracy, DIGITS))
                .on_hover_text(widgets::subscripted(ui, name));
        }
    });
}

/// Shows the solved measures. If the chain can end up in several closed classes (sets of states that it never leaves),
/// the probability of each is listed too. `time` is written beside the title.
fn measures(ui: &mut Ui, solution: &Solution, time: Option<String>) {
    let is_exact = solution.measures.iter().all(|figure| figure.mean.is_none() || figure.accuracy.is_exact());
    widgets::section(ui, if is_exact { "Exact values" } else { "Approximate values" }, |ui| {
        if let Some(time) = time {
            caption(ui, time);
        }
    });
    table(ui, solution.measures.iter().map(|figure| (&*figure.name, figure.mean, &figure.accuracy)));
    more_rows(ui, solution.measures.len());
    for sentence in descriptions::measures_over_time(solution) {
        caption(ui, shortened(&sentence, 300));
    }
    caption(ui, descriptions::chain(&solution.counts, solution.is_lumped, solution.solver, solution.error) + ".");
    for caution in &solution.cautions {
        widgets::callout(ui, Tone::Warning, caution);
    }
    if solution.closed_classes.len() > 1 {
        widgets::collapsible(ui, "Where it ends up", true, |ui| {
            for class in &solution.closed_classes {
                let what = match class {
                    _ if class.is_final => "A final marking".into(),
                    _ if class.is_dead => "A deadlock".into(),
                    _ => counted(class.states as u64, "state"),
                };
                widgets::value_row(ui, &what, &descriptions::solved_value(class.probability, &class.accuracy, DIGITS));
                ui.add_space(-ui.spacing().item_spacing.y);
                egui::Frame::new()
                    .inner_margin(egui::Margin::symmetric(8, 0))
                    .show(ui, |ui| caption(ui, format!("with {}", class.example)));
            }
        });
    }
}
