//! The text of `--probabilities` and `--distribution`.

use petrichor_engine::analyze::{Figure, Solution, State, StateProbabilities, StateSpace};
use petrichor_engine::estimate::EstimatedProbability;
use petrichor_engine::experiment::{ExperimentResults, RunRecord};

use super::aligned;
use super::analysis::DIGITS;
use crate::render::analysis::descriptions::{markings, solved_value};
use crate::render::distributions::{heading, tangible_states};
use crate::render::numbers::short;
use crate::render::report_text::mean_and_half_width;

/// Writes a value of a measure. A whole number keeps all its digits.
fn value_text(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e16 { value.to_string() } else { short(value, 12) }
}

/// A table of the tangible states, with their probabilities and their markings.
pub fn probabilities(space: &StateSpace, probabilities: &StateProbabilities) -> String {
    let row = |(index, state): (usize, State)| {
        let marking = if state.terms.is_empty() { "no tokens".into() } else { state.terms.join(", ") };
        let size = if space.is_symbolic() { format!(" ({})", markings(state.size)) } else { String::new() };
        let probability = solved_value(probabilities.values()[index], &probabilities.accuracy(index), DIGITS);
        [format!("M{index}"), probability, marking + &size]
    };
    let mut rows = vec![["state", "probability", "marking"].map(String::from)];
    rows.extend(tangible_states(space).map(row));
    format!("\n{}", aligned(&rows, 0..0))
}

/// A table for each solved measure that has a distribution.
pub fn solved(solution: &Solution) -> String {
    let table = |figure: &Figure| {
        let distribution = figure.distribution.as_ref()?;
        let mut rows = vec![["value", "probability"].map(String::from)];
        for row in &distribution.rows {
            rows.push([value_text(row.value), solved_value(row.probability, &row.accuracy, DIGITS)]);
        }
        Some(format!("\n{}\n{}", heading(&figure.name, distribution.variable), aligned(&rows, 0..1)))
    };
    solution.measures.iter().filter_map(table).collect()
}

/// A table for each estimated measure that has a distribution. `point` ends each heading.
pub fn estimated(record: &RunRecord, point: &str) -> String {
    let row = |row: &EstimatedProbability| {
        let (probability, half_width) = mean_and_half_width(row.probability, row.half_width);
        let bin = |[start, end]: [f64; 2]| format!("[{}, {})", value_text(start), value_text(end));
        let interval = half_width.map_or("none".into(), |half_width| format!("± {half_width}"));
        [row.bin.map_or_else(|| value_text(row.value), bin), probability, interval]
    };
    let mut text = String::new();
    for (name, measure) in record.measures() {
        let Some((values, variable)) = measure.distribution.as_ref().zip(measure.distribution_of) else { continue };
        let interval = format!("{}% interval", short(100.0 * record.confidence, 6));
        let mut rows = vec![["value".into(), "probability".into(), interval]];
        rows.extend(values.iter().map(row));
        text += &format!("\n{}{point}\n{}", heading(name, variable), aligned(&rows, 0..1));
    }
    text
}

/// The tables of [`estimated`] for each point of a sweep.
pub fn estimated_at_points(results: &ExperimentResults) -> String {
    let tables = |(point, record): (usize, &RunRecord)| match results.grid.is_sweep() {
        true => estimated(record, &format!(", with {}", results.grid.describe(point))),
        false => estimated(record, ""),
    };
    results.records().map(tables).collect()
}
