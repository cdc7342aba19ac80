//! The fields that say what to estimate and when to stop. Most of them edit the net's experiment, and so are saved with
//! the net.

use egui::Ui;
use petrichor_engine::experiment::settings::{CONFLICTS, REPORTS, UNLIMITED, method_named};
use petrichor_engine::expr::Expr;
use petrichor_engine::model::Model;
use petrichor_engine::net::Experiment;
use petrichor_engine::simulate::{ConflictRule, Method};

use crate::document::Document;
use crate::document::expressions::rewritten;
use crate::render::numbers::short;
use crate::render::report_text::sentence;
use crate::simulate::form::method_name;
use crate::simulate::{SimulationForm, SimulationQuestion, StopChoice};
use crate::ui::panels::{DEFAULT_HORIZON, conflict_rule, horizon_reports};
use crate::ui::widgets::{self, TextField, Tone, labeled, labeled_dropdown};

pub fn question(ui: &mut Ui, form: &mut SimulationForm, experiment: &mut Experiment, document: &Document) {
    let is_colored = document.net().is_colored();
    let mut questions = widgets::segments::<SimulationQuestion>();
    questions.retain(|&(question, ..)| question != SimulationQuestion::Comparison || is_colored);
    if widgets::segmented(ui, ui.available_width(), &mut form.question, &questions) {
        form.apply_question(experiment);
    }
}

pub fn show(
    ui: &mut Ui,
    form: &mut SimulationForm,
    experiment: &mut Experiment,
    document: &Document,
    slow_start: &mut bool,
) {
    if form.question == SimulationQuestion::Comparison {
        crate::simulate::comparison::panel::settings(ui, &mut form.comparison, document);
    } else {
        let method = method(ui, experiment, document.checked().model().map(AsRef::as_ref));
        if method == Method::Cached {
            super::cache::settings(ui, experiment);
        }
        if form.question == SimulationQuestion::Transient {
            horizon(ui, experiment);
        }
        limits(ui, experiment);
        crate::simulate::sweep::panel::settings(ui, &mut experiment.sweeps, document);
        ui.scope(|ui| {
            if method == Method::Restart {
                crate::simulate::splitting::settings(ui, experiment, document);
                ui.add_space(-ui.spacing().item_spacing.y);
            }
            widgets::collapsible(ui, "Advanced", false, |ui| advanced(ui, experiment, method, slow_start));
        });
    }
    if let Some(reason) = form.settings_error(document) {
        widgets::callout(ui, Tone::Error, &sentence(&reason));
    }
}

/// Shows the dropdown of methods, and returns the chosen method.
fn method(ui: &mut Ui, experiment: &mut Experiment, model: Option<&Model>) -> Method {
    let mut method = method_named(&experiment.method).unwrap_or_default();
    let colored = model.filter(|model| model.is_colored());
    let resolved = colored.and_then(|model| Method::Auto.resolve(model).ok());
    let automatic = resolved.map_or("Automatic".into(), |resolved| format!("Automatic: {}", resolved.name()));
    let is_offered = |other: &&Method| match **other {
        other if other == method || other == Method::Restart => true,
        other if other.is_approximate() => !experiment.until.is_empty(),
        Method::Cached => model.is_some_and(|model| Method::Cached.resolve(model).is_ok()),
        Method::Ordinary => true,
        _ => colored.is_some(),
    };
    let others = Method::ALL.iter().filter(is_offered).map(|&method| (method, method_name(method)));
    let choices: Vec<_> = [(Method::Auto, automatic.as_str())].into_iter().chain(others).collect();
    // Why a method does not apply, if it does not. Approximations are too slow to check here.
    let reason = |method: &Method| {
        Some(sentence(&method.resolve(model.filter(|_| !method.is_approximate())?).err()?.to_string()))
    };
    let help = "RESTART finds events that an ordinary run would never see. A cache pays where guards and rates are \
                long. The symbolic methods treat colors that are alike as one, which pays in a large population. The \
                ODE and the diffusion are approximations.";
    if labeled(ui, "Method", help, |ui| widgets::dropdown_with_reasons(ui, "Method", &mut method, &choices, reason)) {
        experiment.method = if method == Method::Auto { String::new() } else { method.name().into() };
    }
    method
}

/// Shows a field for a number. While it is empty, it has the value `blank` and shows `hint`.
fn number(ui: &mut Ui, label: &str, help: &str, (blank, hint): (&str, &str), text: &mut String) {
    labeled(ui, label, help, |ui| TextField::new(label).blank(blank, hint).expression(ui, text));
}

fn horizon(ui: &mut Ui, experiment: &mut Experiment) {
    let help = "Each run starts from the initial marking and goes on until this time.";
    number(ui, "Time", help, (DEFAULT_HORIZON, DEFAULT_HORIZON), &mut experiment.until);
    let mut report = REPORTS.value(&experiment.report);
    let reports = horizon_reports("Each measure's choice");
    let help = "A measure is reached once its value has been other than 0, or one of its firings has counted.";
    if labeled_dropdown(ui, "Report", help, &mut report, &reports) {
        experiment.report = report.map_or("", |report| REPORTS.name(&report)).into();
    }
}

/// Converts the saved text of a fraction to a percentage. The text may be an expression, or already end in `%`.
fn percent(text: &str) -> String {
    let scaled = || match text.parse::<f64>() {
        Ok(fraction) => short(100.0 * fraction, 12),
        Err(_) => rewritten(text, |fraction| Expr::number(100) * fraction),
    };
    text.strip_suffix('%').map_or_else(scaled, String::from)
}

fn limits(ui: &mut Ui, experiment: &mut Experiment) {
    let stops = widgets::variants::<StopChoice>();
    let mut stop = StopChoice::of(experiment);
    let is_offered = |choice: StopChoice| match choice {
        StopChoice::Runs => !experiment.until.is_empty(),
        StopChoice::Never => experiment.sweeps.is_empty(),
        _ => true,
    };
    let stops: Vec<_> = stops.into_iter().filter(|&(choice, _)| choice == stop || is_offered(choice)).collect();
    let help = "Automatically: when every measure is known to 1%, or after 20 seconds at most. \
                In a sweep, this holds for each point.";
    if labeled_dropdown(ui, "Ends", help, &mut stop, &stops) {
        stop.apply(experiment);
    }

    if !experiment.precision.is_empty() {
        let mut shown = percent(&experiment.precision);
        let default = percent(StopChoice::Precision.default_text());
        let help = "The half-width of every interval, as a share of its mean.";
        number(ui, "Precision, %", help, (&default, &default), &mut shown);
        if shown != percent(&experiment.precision) {
            experiment.precision = format!("{}%", shown.trim_end_matches('%'));
        }
    }
    for (stop, label, help) in [
        (StopChoice::Events, "Events", "The number of firings, such as 1e7."),
        (StopChoice::Runs, "Runs", "The number of independent runs."),
        (StopChoice::Seconds, "Seconds", "Of real time."),
    ] {
        let is_limit = stop != StopChoice::Runs || !experiment.has_independent_paths();
        let text = stop.field(experiment);
        if is_limit && !text.is_empty() && text != UNLIMITED {
            number(ui, label, help, (stop.default_text(), stop.default_text()), text);
        }
    }
}

fn advanced(ui: &mut Ui, experiment: &mut Experiment, method: Method, slow_start: &mut bool) {
    // The empty text stands for the default level.
    let levels = [("0.9", "90%"), ("", "95%"), ("0.99", "99%"), ("0.999", "99.9%")]
        .map(|(value, label)| (value.into(), label.into()));
    labeled(ui, "Confidence", "How often an interval holds the true value.", |ui| {
        widgets::dropdown_keeping_value(ui, "Confidence", &mut experiment.confidence, &levels)
    });
    let help = "The same seed gives the same result, here and on the command line.";
    number(ui, "Seed", help, ("", "1"), &mut experiment.seed);
    if experiment.until.is_empty() {
        let help = "Independent paths, each with its own warm-up, run on all cores at once. They share the limit under \
                    Ends, and their results are pooled.";
        number(ui, "Paths", help, ("", "1"), &mut experiment.runs);
    }
    // The ODE gets the field only while a step is left in it, so that the user can clear it.
    if method == Method::Sde || (method == Method::Ode && !experiment.step.is_empty()) {
        number(ui, "Step", "The longest time step of the diffusion.", ("", "automatic"), &mut experiment.step);
    }
    if !experiment.series.is_empty() {
        number(ui, "Series", "The steps of each measure's series over time.", ("0", "0"), &mut experiment.series);
    }
    let mut rule = CONFLICTS.value(&experiment.conflict).unwrap_or_default();
    if conflict_rule(ui, &mut rule) {
        experiment.conflict = if rule == ConflictRule::default() { "" } else { CONFLICTS.name(&rule) }.into();
    }
    let help = "Takes the first few seconds slowly, so that the charts can be followed. The result is the same.";
    labeled(ui, "Slow start", help, |ui| widgets::switch(ui, slow_start, "Slow start"));
}
