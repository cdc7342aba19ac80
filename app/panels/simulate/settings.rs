//! What to estimate, and when to stop.

use egui::Ui;
use petrichor_engine::model::Model;
use petrichor_engine::simulate::Method;

use crate::editor::Document;
use crate::panels::{conflict_rule, horizon_reports};
use crate::simulation::{Form, Question, Stop};
use crate::widgets::{self, Field, Tone, dropdown, labeled};
use crate::wording::sentence;

pub(super) fn method_name(method: Method) -> &'static str {
    match method {
        Method::Ordinary => "Ordinary",
        Method::Symbolic => "Symbolic",
        Method::Extended => "Extended symbolic",
        _ => "Automatic",
    }
}

pub(super) fn question(ui: &mut Ui, form: &mut Form, document: &Document) {
    let is_colored = document.net().is_colored();
    let questions = [
        (Question::Steady, None, "Steady state"),
        (Question::Transient, None, "At a time"),
        (Question::Trajectories, None, "Trajectories"),
        (Question::Comparison, None, "FEL length"),
    ];
    if widgets::segmented(ui, ui.available_width(), &mut form.question, &questions[..3 + usize::from(is_colored)])
        && form.stop == Stop::Runs
    {
        form.stop = Stop::Automatic;
    }
}

pub(super) fn show(ui: &mut Ui, form: &mut Form, document: &Document, slow_start: &mut bool) {
    if form.question == Question::Comparison {
        super::comparison::settings(ui, &mut form.comparison, document);
    } else {
        if document.net().is_colored() {
            method(ui, &mut form.method, document.checked().model().map(AsRef::as_ref));
        }
        estimate(ui, form, slow_start);
    }
    if let Some(reason) = form.objection(document) {
        widgets::callout(ui, Tone::Error, &sentence(&reason));
    }
}

fn method(ui: &mut Ui, method: &mut Method, model: Option<&Model>) {
    let best = model.and_then(|model| Method::Auto.resolve(model).ok());
    let automatic = best.map_or("Automatic".into(), |best| format!("Automatic: {}", best.name()));
    let choices: Vec<_> = [(Method::Auto, automatic.as_str())]
        .into_iter()
        .chain(Method::EXACT.iter().map(|&method| (method, method_name(method))))
        .collect();
    let reason = |method: &Method| Some(sentence(&method.resolve(model?).err()?.to_string()));
    let help = "All give the same answers. The symbolic ones treat colors that are alike as one, \
                which pays in a large population.";
    labeled(ui, "Method", help, |ui| widgets::dropdown_with_reasons(ui, "Method", method, &choices, reason));
}

fn estimate(ui: &mut Ui, form: &mut Form, slow_start: &mut bool) {
    let transient = form.question == Question::Transient;
    let number = |ui: &mut Ui, label: &str, help: &str, text: &mut String| {
        labeled(ui, label, help, |ui| Field::new(label).expression(ui, text))
    };
    if transient {
        number(ui, "Time", "Each run starts from the initial marking and goes on until this time.", &mut form.until);
    }

    let stops = [
        (Stop::Automatic, "Automatically"),
        (Stop::Precision, "At a precision"),
        (Stop::Events, "After so many events"),
        (Stop::Runs, "After so many runs"),
        (Stop::Never, "When I say so"),
    ];
    let stops: Vec<_> = stops.into_iter().filter(|stop| transient || stop.0 != Stop::Runs).collect();
    let help = "Automatically: when every measure is known to 1%, or after 20 seconds at most.";
    labeled(ui, "Ends", help, |ui| dropdown(ui, "Ends", &mut form.stop, &stops));
    match form.stop {
        Stop::Precision => number(
            ui,
            "Precision, %",
            "The half-width of every interval, as a share of its mean.",
            &mut form.precision_percent,
        ),
        Stop::Events => number(ui, "Events", "The number of firings, such as 1e7.", &mut form.events),
        Stop::Runs => number(ui, "Runs", "The number of independent runs.", &mut form.runs),
        Stop::Automatic | Stop::Never => {}
    }

    widgets::folded(ui, "Advanced", false, |ui| {
        let levels = [(0.9, "90%"), (0.95, "95%"), (0.99, "99%"), (0.999, "99.9%")];
        labeled(ui, "Confidence", "How often an interval holds the true value.", |ui| {
            dropdown(ui, "Confidence", &mut form.confidence, &levels)
        });
        number(ui, "Seed", "The same seed gives the same result, here and on the command line.", &mut form.seed);
        conflict_rule(ui, &mut form.conflict);
        if transient {
            let reports = horizon_reports("Each measure's choice");
            labeled(ui, "Report", "", |ui| dropdown(ui, "Report", &mut form.report, &reports));
        }
        let help = "Takes the first few seconds slowly, so that the charts can be followed. The result is the same.";
        labeled(ui, "Slow start", help, |ui| widgets::switch(ui, slow_start, "Slow start"));
    });
}
