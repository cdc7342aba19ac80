//! A sweep in the side panel: its ranges, and the table of its points.

use egui::{Ui, vec2};
use petrichor_engine::net::Sweep;

use crate::document::Document;
use crate::render::numbers::{compact, counted, short};
use crate::render::report_text::{mean_and_interval, sentence};
use crate::simulate::panels::{pinned, results};
use crate::simulate::{LatestRun, Simulation, WorkerState};
use crate::ui::commands::Commands;
use crate::ui::panels::MAX_ROWS;
use crate::ui::theme::TIGHT;
use crate::ui::widgets::{self, TextField, Tone, caption, labeled, labeled_dropdown};

/// The table is shown only for a sweep with at most this many points. The export has all points.
const MAX_POINTS_LISTED: usize = 12;
/// At most this many errors, and as many warnings, are shown.
const MAX_MESSAGES: usize = 3;

/// Shows the three fields of a range side by side. `names` are their accessible names.
pub fn range(ui: &mut Ui, names: [&str; 3], hints: [&str; 3], texts: [&mut String; 3]) {
    labeled(ui, "From, to, by", "", |ui| {
        let width = (ui.available_width() - 2.0 * TIGHT) / 3.0;
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing = vec2(TIGHT, TIGHT);
            for ((name, hint), text) in names.into_iter().zip(hints).zip(texts) {
                TextField::new(name).blank("", hint).width(width).input(ui, text);
            }
        });
    });
}

/// The start, end and step of a range of about five values. It ends at the parameter's value, since a net that works
/// with some value most often works with smaller values too. For a value of 0, it is 0 to 4.
fn default_range(value: f64, is_integer: bool) -> [String; 3] {
    let step = match value.abs() / 5.0 {
        fifth if !fifth.is_normal() => return ["0", "4", "1"].map(String::from),
        fifth if is_integer && value.abs() >= 3.0 => fifth.floor().max(1.0),
        fifth => fifth,
    };
    let steps = ((value.abs() / step - 1.0).round()).min(4.0);
    [value - steps * step, value, step].map(|number| short(number, 9))
}

/// Shows the dropdown and the range of up to two swept parameters.
pub fn settings(ui: &mut Ui, sweeps: &mut Vec<Sweep>, document: &Document) {
    let parameters = &document.net().parameters;
    let rows = [("Sweep", ["Sweep from", "Sweep to", "Sweep by"]), ("and", ["And from", "And to", "And by"])];
    for (row, (label, names)) in rows.into_iter().enumerate() {
        // An empty row is shown only right after the sweeps in use, and only if a parameter is left for it.
        if row > sweeps.len() || (row == sweeps.len() && parameters.len() <= row) {
            break;
        }
        let mut parameter = sweeps.get(row).map(|sweep| sweep.parameter.clone()).unwrap_or_default();
        let is_free = |name: &&String| **name == parameter || sweeps.iter().all(|sweep| sweep.parameter != **name);
        let free = parameters.iter().map(|(name, _)| name).filter(is_free).take(MAX_ROWS);
        let none = (String::new(), ["None", "Nothing else"][row].into());
        let choices: Vec<_> =
            [none].into_iter().chain(free.map(|name| (name.clone(), format!("Parameter {name}")))).collect();
        let help = ["Simulates again for each value of a parameter.", "A second parameter makes a heat map."][row];
        if labeled(ui, label, help, |ui| {
            widgets::dropdown_keeping_value(ui, ["Sweep", "Second sweep"][row], &mut parameter, &choices)
        }) {
            let text = parameters.iter().find(|(name, _)| *name == parameter).map(|(_, value)| value);
            let chosen = text.map(|text| {
                let value = document.checked().constant(text).unwrap_or(0.0);
                Sweep::new(parameter, default_range(value, value.fract() == 0.0 && !text.contains('.')))
            });
            // This adds or replaces the row's sweep, or removes it if no parameter is chosen.
            sweeps.splice(row..sweeps.len().min(row + 1), chosen);
        }
        if let Some(Sweep { from, to, step, .. }) = sweeps.get_mut(row) {
            range(ui, names, ["from", "to", "by"], [from, to, step]);
        }
    }
}

pub fn results(ui: &mut Ui, simulation: &mut Simulation, fingerprint: u64, commands: &mut Commands) {
    let Some(sweep) = simulation.sweep() else { return };
    let sweep_results = &sweep.results;
    let net = sweep.net.clone();
    results::progress(ui, sweep.progress, &sweep.worker.state, results::ending(sweep.progress), "");
    let under_way = sweep_results.records().filter(|(_, record)| record.ending.is_none()).count();
    let done = sweep_results.points.len() - under_way;
    let all = counted(sweep_results.grid.point_count() as u64, "point");
    caption(ui, format!("{done} of {all}, {} events", compact(sweep_results.events() as f64)));
    if let WorkerState::Failed(reason) = &sweep.worker.state {
        widgets::callout(ui, Tone::Error, &sentence(reason));
    }
    for error in sweep_results.errors().iter().take(MAX_MESSAGES) {
        widgets::callout(ui, Tone::Error, &sentence(&error.message));
    }
    if simulation.sweep_results().is_none() {
        return;
    }
    results::heading(ui, simulation, sweep.confidence, sweep.fingerprint != fingerprint, commands);
    pinned::notice(ui, simulation, &net);

    let Some(LatestRun::Sweep(sweep)) = &simulation.latest else { return };
    let sweep_results = &sweep.results;
    let measures = sweep.results.measure_names();
    let choices: Vec<_> = measures.iter().copied().enumerate().take(MAX_ROWS).collect();
    labeled_dropdown(ui, "Measure", "", &mut simulation.measure, &choices);
    let measure = measures.get(simulation.measure).copied().unwrap_or_default();
    if sweep_results.grid.point_count() <= MAX_POINTS_LISTED {
        widgets::without_gaps(ui, |ui| {
            for (point, estimate) in sweep_results.records().filter_map(|(point, r)| Some((point, r.measure(measure)?)))
            {
                let (mean, spread) = mean_and_interval(estimate);
                let point_label = sweep_results.grid.describe(point);
                widgets::estimate_row(ui, &point_label, &mean, &spread, estimate.half_width.is_none(), false)
                    .on_hover_text(point_label);
            }
        });
    } else {
        caption(ui, "Point at a chart to read it, or export the table.");
    }
    if sweep.worker.state != WorkerState::Running {
        for warning in sweep_results.warnings().iter().take(MAX_MESSAGES) {
            widgets::callout(ui, Tone::Warning, &warning.message);
        }
    }
    results::provenance(ui, &sweep_results.provenance);
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_new_sweep_ends_at_the_value_and_keeps_a_count_whole() {
        let ranges = [(20.0, true), (3.0, true), (1.0, true), (0.5, false), (0.0, true)];
        let expected = ["4 20 4", "1 3 1", "0.2 1 0.2", "0.1 0.5 0.1", "0 4 1"];
        assert_eq!(ranges.map(|(value, is_integer)| super::default_range(value, is_integer).join(" ")), expected);
    }
}
