//! What to estimate, and when to stop.

use egui::Ui;

use crate::panels::{conflict_rule, horizon_reports};
use crate::simulation::{Form, Stop};
use crate::widgets::{self, Field, Tone, dropdown, labeled};
use crate::wording::sentence;

pub(super) fn show(ui: &mut Ui, form: &mut Form, slow_start: &mut bool) {
    let questions = [(false, None, "Steady state"), (true, None, "At a time")];
    if widgets::segmented(ui, ui.available_width(), &mut form.transient, &questions) && form.stop == Stop::Runs {
        form.stop = Stop::Automatic;
    }
    let number = |ui: &mut Ui, label: &str, help: &str, text: &mut String| {
        labeled(ui, label, help, |ui| Field::new(label).expression(ui, text))
    };
    if form.transient {
        number(ui, "Time", "Each run starts from the initial marking and goes on until this time.", &mut form.until);
    }

    let stops = [
        (Stop::Automatic, "Automatically"),
        (Stop::Precision, "At a precision"),
        (Stop::Events, "After so many events"),
        (Stop::Runs, "After so many runs"),
        (Stop::Never, "When I say so"),
    ];
    let stops: Vec<_> = stops.into_iter().filter(|stop| form.transient || stop.0 != Stop::Runs).collect();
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
        if form.transient {
            let reports = horizon_reports("Each measure's choice");
            labeled(ui, "Report", "", |ui| dropdown(ui, "Report", &mut form.report, &reports));
        }
        let help = "Takes the first few seconds slowly, so that the charts can be followed. The result is the same.";
        labeled(ui, "Slow start", help, |ui| widgets::switch(ui, slow_start, "Slow start"));
    });
    if let Err(reason) = form.settings() {
        widgets::callout(ui, Tone::Error, &sentence(&reason));
    }
}
