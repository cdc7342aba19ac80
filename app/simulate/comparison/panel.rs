//! The settings, the table and the charts of a comparison of the methods.

use egui::{Id, Ui};
use petrichor_engine::simulate::Method;

use super::timing::MethodTiming;
use super::worker::{FelLengths, reduction};
use super::{ComparisonForm, ComparisonRun};
use crate::document::Document;
use crate::render::numbers::{compact, counted, short, three_digits};
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::simulate::form::method_name;
use crate::simulate::panels::plots::{FEL_HELP, axes, over_time, title};
use crate::simulate::panels::results::{ending, progress};
use crate::simulate::{TimePlot, WorkerState};
use crate::ui::chart::{self, Curve};
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::columns;
use crate::ui::widgets::{self, TextField, Tone, caption, labeled};

/// The extended method's gain over the symbolic method is mentioned only if it exceeds this factor.
const MIN_NOTABLE_GAIN: f64 = 1.02;

/// The widths of the three charts of a sweep, as fractions of the panel under the canvas.
const WIDTHS: [f32; 3] = [0.36, 0.32, 0.32];

pub fn settings(ui: &mut Ui, form: &mut ComparisonForm, document: &Document) {
    let net = document.net();
    caption(ui, format!("Runs the methods side by side. {FEL_HELP}"));
    for method in Method::FOR_COLORS {
        if let Some(Err(refusal)) = document.checked().model().map(|model| method.resolve(model)) {
            let text = format!("The {} method does not apply, because of {refusal}.", method.name());
            widgets::callout(ui, Tone::Info, &text);
        }
    }
    labeled(ui, "Events", "For each method, and for each value of the sweep.", |ui| {
        TextField::new("Events").expression(ui, &mut form.events)
    });

    let mut parameter = form.swept_parameter(net).map(|index| net.parameters[index].0.clone()).unwrap_or_default();
    let names = net.parameters.iter().map(|(name, _)| (name.clone(), format!("Parameter {name}")));
    let choices: Vec<_> = [(String::new(), "None".into())].into_iter().chain(names).collect();
    let help = "Then compares them again for each value of a parameter, such as the population.";
    if labeled(ui, "Sweep", help, |ui| widgets::dropdown_keeping_value(ui, "Sweep", &mut parameter, &choices)) {
        form.parameter = Some(parameter);
        form.range = Default::default();
    }
    if form.swept_parameter(net).is_some() {
        let defaults = form.default_range(net, document.checked());
        let names = ["Sweep from", "Sweep to", "Sweep by"];
        crate::simulate::sweep::panel::range(ui, names, defaults.each_ref().map(String::as_str), form.range.each_mut());
    }
}

/// The mean length of each method's future event list, for the net with its own parameter values.
fn means(comparison: &ComparisonRun) -> Vec<(Method, f64)> {
    comparison.results.live.iter().map(|lengths| (lengths.method, lengths.mean)).collect()
}

pub fn table(ui: &mut Ui, comparison: &ComparisonRun, fingerprint: u64) {
    let done = comparison.results.progress;
    progress(ui, done, &comparison.worker.state, ending(done), "");
    if let WorkerState::Failed(fault) = &comparison.worker.state {
        widgets::callout(ui, Tone::Error, &sentence(fault));
    }

    widgets::section(ui, "Mean FEL length", |ui| _ = caption(ui, "reduction"));
    if comparison.fingerprint != fingerprint {
        widgets::callout(ui, Tone::Warning, "Stale: the net has changed since this run.");
    }
    widgets::without_gaps(ui, |ui| {
        for lengths in &comparison.results.live {
            let factor = reduction(means(comparison), lengths.method).filter(|_| lengths.method != Method::Ordinary);
            let remark = factor.map_or(String::new(), |factor| format!("{} times", three_digits(factor)));
            widgets::estimate_row(ui, method_name(lengths.method), &short(lengths.mean, 4), &remark, false, false);
        }
    });

    let reduction_of = |method| reduction(means(comparison), method);
    if let Some((symbolic, extended)) = reduction_of(Method::Symbolic).zip(reduction_of(Method::Extended))
        && extended > MIN_NOTABLE_GAIN * symbolic
    {
        let gain = three_digits(extended / symbolic);
        caption(ui, format!("The extended list is {gain} times shorter than the symbolic one."));
    }

    widgets::section(ui, "Real time", |ui| _ = caption(ui, "events"));
    widgets::without_gaps(ui, |ui| {
        for lengths in &comparison.results.live {
            real_time_row(ui, lengths);
        }
    });
}

fn real_time_row(ui: &mut Ui, lengths: &FelLengths) {
    let name = method_name(lengths.method);
    let Some(MethodTiming { simulation, preparation_seconds }) = lengths.timing else {
        widgets::estimate_row(ui, name, "–", "", false, false)
            .on_hover_text("Each method is timed after the charted runs, alone and at full speed.");
        return;
    };
    let speed = compact(simulation.events_per_second().round()) + "/s";
    widgets::estimate_row(ui, name, &duration(simulation.seconds), &speed, false, false).on_hover_text(format!(
        "The time for {}, alone and at full speed. Preparing the simulator took another {}.",
        counted(simulation.events, "event"),
        duration(preparation_seconds)
    ));
}

/// A real time with its unit.
fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{} ms", three_digits(1e3 * seconds)) } else { format!("{} s", three_digits(seconds)) }
}

/// Shows the lists' lengths over time and, for a sweep, the reduction factors and the real times. The run's `number`
/// keys the plots.
pub fn charts(ui: &mut Ui, comparison: &ComparisonRun, number: u64, commands: &mut Commands) {
    let palette = Palette::of(ui);
    let position = |method| Method::FOR_COLORS.iter().position(|&known| known == method).unwrap_or(0);
    let color = |method| palette.series(position(method));
    let marker = |method| chart::Marker::of(position(method), Method::FOR_COLORS.len());
    let widths = if comparison.parameter.is_some() { WIDTHS } else { [1.0, 0.0, 0.0] };
    let [mut live, mut sweep, mut times] = columns(ui, number, widths);

    let export = |ui: &mut Ui, commands: &mut Commands| commands.icon(ui, Command::File(FileCommand::ChooseExport));
    title(&mut live, "Future event list", |ui| {
        if comparison.parameter.is_none() {
            export(ui, commands)
        }
    });
    let names: Vec<_> =
        means(comparison).iter().map(|(method, mean)| format!("{} {}", method.name(), short(*mean, 3))).collect();
    let curve = |(lengths, name): (&FelLengths, _)| Curve {
        marker: marker(lengths.method),
        ..over_time(name, color(lengths.method), &lengths.chart, TimePlot::Means)
    };
    let curves = comparison.results.live.iter().zip(names.iter().map(String::as_str)).map(curve).collect();
    chart::curves(&mut live, Id::unique("compared lists"), axes("time", "event notices"), curves, "");

    let Some(parameter) = &comparison.parameter else { return };
    title(&mut sweep, "Reduction factor", |_| {});
    let curve = |(method, name)| {
        let points = comparison.results.points.iter().filter_map(|(value, lengths)| {
            Some(chart::with_interval(*value, reduction(lengths.iter().copied(), method)?, None))
        });
        Curve { marker: marker(method), ..Curve::new(name, color(method), points.collect()) }
    };
    let curves =
        [(Method::Symbolic, "ordinary / symbolic"), (Method::Extended, "ordinary / extended")].map(curve).into();
    let over_sweep = |unit| chart::Axes { dots: true, ..axes(parameter, unit) };
    chart::curves(&mut sweep, Id::unique("reduction"), over_sweep("times shorter"), curves, "");

    title(&mut times, "Real time", |ui| export(ui, commands));
    let curve = |&method: &Method| {
        let points = comparison.results.real_times.iter().filter_map(|(value, times)| {
            let (_, time) = times.iter().find(|(other, _)| *other == method)?;
            Some(chart::with_interval(*value, 1e3 * time.seconds, None))
        });
        Curve { marker: marker(method), ..Curve::new(method.name(), color(method), points.collect()) }
    };
    let curves = Method::FOR_COLORS.iter().map(curve).collect();
    chart::curves(&mut times, Id::unique("real time"), over_sweep("milliseconds"), curves, "");
}
