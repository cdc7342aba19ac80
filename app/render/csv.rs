//! Tables as CSV.

use std::path::Path;

use petrichor_engine::analyze::{Accuracy, Figure, FormulaError, FormulaVerdict, Passage, Solution, Verdict};
use petrichor_engine::exercise::{Exercise, Status};
use petrichor_engine::experiment::{ExperimentResults, Provenance, RunRecord, VERSION};
use petrichor_engine::game::{Game, TraceEntry};
use petrichor_engine::model::Problem;
use petrichor_engine::net::{Net, TemporalFormula};
use petrichor_engine::structure::Incidence;

use super::analysis::{descriptions, formulas};

const PROVENANCE_COLUMNS: [&str; 4] = ["method", "seed", "net_hash", "version"];

pub struct CsvTable(csv::Writer<Vec<u8>>);

impl CsvTable {
    pub(super) fn new(header: impl IntoIterator<Item = String>) -> Self {
        let mut table = Self(csv::Writer::from_writer(Vec::new()));
        table.row(header);
        table
    }

    pub(super) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.write_record(cells).expect("rows are as wide as the header, and memory takes any write");
    }

    /// Starts a table whose last columns say which run each row came from.
    pub fn with_provenance(header: impl IntoIterator<Item = String>) -> Self {
        Self::new(header.into_iter().chain(PROVENANCE_COLUMNS.map(text)))
    }

    pub fn row_with_provenance(&mut self, cells: impl IntoIterator<Item = String>, provenance: &Provenance) {
        let Provenance { method, seed, net_hash, version, .. } = provenance;
        self.row(cells.into_iter().chain([text(method.name()), seed.to_string(), text(net_hash), text(version)]));
    }

    pub fn finish(self) -> Vec<u8> {
        self.0.into_inner().expect("memory takes any write")
    }
}

/// Escapes a user's text, so that a spreadsheet does not run it as a formula.
pub fn text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.into() }
}

/// Writes a number with all its digits, or nothing if it is absent or not finite.
pub fn number(value: impl Into<Option<f64>>) -> String {
    value.into().filter(|value| value.is_finite()).map_or(String::new(), |value| format!("{value:?}"))
}

pub fn problems(problems: &[Problem]) -> Vec<u8> {
    let mut table = CsvTable::new(["severity", "element", "field", "column", "message"].map(text));
    for problem in problems {
        table.row([
            text(problem.severity.name()),
            text(&problem.subject),
            text(problem.field.unwrap_or_default()),
            problem.column.map_or(String::new(), |column| column.to_string()),
            text(&problem.message),
        ]);
    }
    table.finish()
}

/// One row for each measure or, `with_series`, for each measure and each time of its series.
pub fn estimates(record: &RunRecord, with_series: bool) -> Vec<u8> {
    let mut table = CsvTable::with_provenance(estimate_columns(with_series).iter().copied().map(text));
    estimate_rows(&mut table, &[], record, with_series);
    table.finish()
}

/// The rows of [`estimates`] for each point of a parameter sweep, after the values of the parameters.
pub fn sweep(results: &ExperimentResults, with_series: bool) -> Vec<u8> {
    sweep_table(results, estimate_columns(with_series), |table, lead, record| {
        estimate_rows(table, lead, record, with_series)
    })
}

/// A table with a column for each swept parameter, and then `columns`. `add_rows` is given the values of the parameters
/// and the record of each point.
pub(super) fn sweep_table(
    results: &ExperimentResults,
    columns: &[&str],
    add_rows: impl Fn(&mut CsvTable, &[String], &RunRecord),
) -> Vec<u8> {
    // A parameter with the name of a fixed column is renamed, since a reader that goes by name would confuse the two.
    let is_taken = |name: &str| PROVENANCE_COLUMNS.contains(&name) || columns.contains(&name);
    let column = |name: &str| if is_taken(name) { format!("parameter {name}") } else { text(name) };
    let parameters = results.grid.axes.iter().map(|axis| column(&axis.name));
    let mut table = CsvTable::with_provenance(parameters.chain(columns.iter().copied().map(text)));
    for (point, record) in results.records() {
        let values: Vec<_> = results.grid.values(point).iter().map(f64::to_string).collect();
        add_rows(&mut table, &values, record);
    }
    table.finish()
}

fn estimate_columns(with_series: bool) -> &'static [&'static str] {
    match with_series {
        true => &["measure", "time", "mean", "std_dev"],
        false => &["measure", "mean", "half_width", "std_dev", "confidence", "quality"],
    }
}

/// Adds the rows of one run. Each starts with the cells in `lead`.
fn estimate_rows(table: &mut CsvTable, lead: &[String], record: &RunRecord, with_series: bool) {
    for (name, measure) in record.measures() {
        let lead = || lead.iter().cloned().chain([text(name)]);
        if with_series {
            for moment in &measure.series {
                let cells = [Some(moment.time), moment.mean, moment.std_dev].map(number);
                table.row_with_provenance(lead().chain(cells), &record.provenance);
            }
        } else {
            let cells = [measure.mean, measure.half_width, measure.std_dev(), Some(record.confidence)].map(number);
            table.row_with_provenance(lead().chain(cells).chain([text(measure.quality.name())]), &record.provenance);
        }
    }
}

/// One row for each recorded step of a token game and for the state before them, each with its marking.
pub fn trace(game: &Game) -> Vec<u8> {
    let view = game.view();
    let model = view.model();
    let transitions: Vec<_> = model.transitions().collect();
    let reservoirs: Vec<_> = model.reservoirs().collect();
    // The columns that describe a step, each with whether this net has it.
    let is_timed = !model.is_untimed();
    let step_columns = [
        ("step", true),
        ("time", is_timed),
        ("transition", true),
        ("phase", is_timed),
        ("binding", model.is_colored()),
    ];
    let present =
        |cells: [String; 5]| cells.into_iter().zip(step_columns).filter_map(|(cell, (_, has))| has.then_some(cell));
    let holders = model.places().chain(model.reservoirs()).map(text);
    let mut table = CsvTable::new(present(step_columns.map(|(name, _)| text(name))).chain(holders));
    let first = *view.recorded.start();
    // For an event of a reservoir, the column `transition` names the reservoir.
    let subject = |entry: &TraceEntry| {
        entry.transition.map(|index| transitions[index]).or(entry.reservoir.map(|(index, _)| reservoirs[index]))
    };
    game.for_each_position(|entry, marking| {
        let step =
            entry.map_or([first.to_string(), String::new(), String::new(), String::new(), String::new()], |entry| {
                [
                    entry.step.to_string(),
                    number(entry.time),
                    text(subject(entry).unwrap_or_default()),
                    text(entry.phase.name()),
                    text(&entry.binding),
                ]
            });
        table.row(present(step).chain(marking.iter().map(f64::to_string)));
    });
    table.finish()
}

/// Writes the result of an analysis, with final columns for the net's hash and the program's version.
fn analysis_table(net: &Net, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut table = CsvTable::new(header.iter().chain(&["net_hash", "version"]).copied().map(text));
    let hash = net.digest();
    for row in rows {
        table.row(row.into_iter().chain([hash.clone(), VERSION.into()]));
    }
    table.finish()
}

pub fn verdicts<'a>(net: &Net, verdicts: impl IntoIterator<Item = &'a Verdict>) -> Vec<u8> {
    let row = |verdict: &Verdict| {
        let holds = yes_or_no(verdict.holds);
        let witness = verdict.witness.as_ref().map_or(String::new(), |witness| descriptions::sequence(net, witness));
        [verdict.property.name(), holds, &verdict.reason, &witness].map(text).into()
    };
    analysis_table(net, &["property", "holds", "reason", "witness"], verdicts.into_iter().map(row))
}

/// One row for each formula of temporal logic. A formula with an error has `unknown`, and the error as its reason.
pub fn formulas<'a>(
    net: &Net,
    answers: impl IntoIterator<Item = (&'a TemporalFormula, Result<&'a FormulaVerdict, &'a FormulaError>)>,
) -> Vec<u8> {
    let row = |(formula, answer): (&TemporalFormula, Result<&FormulaVerdict, &FormulaError>)| {
        let (holds, reason, run) = match answer {
            Ok(found) => (found.verdict.holds, found.verdict.reason.clone(), formulas::run(net, found)),
            Err(error) => (None, error.to_string(), None),
        };
        let fairness = formulas::fairness(formula);
        [formula.title(), &formula.formula, &fairness, yes_or_no(holds), &reason, &run.unwrap_or_default()]
            .map(text)
            .into()
    };
    analysis_table(net, &["name", "formula", "fairness", "holds", "reason", "witness"], answers.into_iter().map(row))
}

fn yes_or_no(holds: Option<bool>) -> &'static str {
    holds.map_or("unknown", |holds| if holds { "yes" } else { "no" })
}

/// Like [`analysis_table`], for rows that each come with the accuracies of their solved values. Unless all values are exact, a
/// last column has the largest absolute error of each row.
pub(super) fn solved_table(net: &Net, header: &[&str], rows: Vec<(Vec<String>, Vec<Accuracy>)>) -> Vec<u8> {
    if rows.iter().flat_map(|(_, accuracies)| accuracies).all(Accuracy::is_exact) {
        return analysis_table(net, header, rows.into_iter().map(|(cells, _)| cells));
    }
    let mut table = CsvTable::new(header.iter().chain(&["net_hash", "version", "error"]).copied().map(text));
    let hash = net.digest();
    for (cells, accuracies) in rows {
        let error = accuracies.iter().try_fold(0.0, |largest, accuracy| Some(accuracy.error?.max(largest)));
        table.row(cells.into_iter().chain([hash.clone(), VERSION.into(), error.map_or("unknown".into(), number)]));
    }
    table.finish()
}

/// One row for each measure or, if there are time series, for each measure and time.
pub fn solution(net: &Net, solution: &Solution) -> Vec<u8> {
    let measures = solution.measures.iter();
    if solution.measures.iter().all(|figure| figure.series.is_empty()) {
        let row = |figure: &Figure| {
            (vec![text(&figure.name), number(figure.mean)], Vec::from_iter(figure.mean.map(|_| figure.accuracy)))
        };
        return solved_table(net, &["measure", "mean"], measures.map(row).collect());
    }
    let rows = measures.flat_map(|figure| {
        let points = figure.series.iter().zip(&figure.series_accuracy);
        points.map(|(&(time, mean), &accuracy)| (vec![text(&figure.name), number(time), number(mean)], vec![accuracy]))
    });
    solved_table(net, &["measure", "time", "mean"], rows.collect())
}

/// One row for the first passage to a condition. `probability` is that of ever reaching it, and `probability_by` that
/// of reaching it by the time horizon, if one was given.
pub fn passage(net: &Net, condition: &str, passage: &Passage) -> Vec<u8> {
    let row =
        vec![text(condition), number(passage.probability), number(passage.mean_time), number(passage.probability_by)];
    let accuracies = [
        Some(passage.probability_accuracy),
        passage.mean_time.filter(|time| time.is_finite()).map(|_| passage.mean_time_accuracy),
        passage.probability_by.map(|_| passage.probability_by_accuracy),
    ];
    let header = ["condition", "probability", "mean_time", "probability_by"];
    solved_table(net, &header, vec![(row, accuracies.into_iter().flatten().collect())])
}

/// One row for each nonzero entry of the incidence matrix. A change that depends on the marking is left empty.
pub fn incidence(net: &Net, incidence: &Incidence) -> Vec<u8> {
    let rows = incidence.changes.iter().map(|change| {
        let tokens = change.tokens.map_or(String::new(), |tokens| tokens.to_string());
        vec![text(&incidence.places[change.place].0), text(&incidence.transitions[change.transition].0), tokens]
    });
    analysis_table(net, &["place", "transition", "change"], rows)
}

/// The grade of one submission.
pub struct SubmissionGrade {
    pub status: Status,
    pub points: u64,
    /// The status of each of the exercise's checks, in order. The list is empty if the submission could not be checked.
    pub checks: Vec<Status>,
    pub remarks: String,
}

impl SubmissionGrade {
    pub fn unchecked(status: Status, remarks: String) -> Self {
        Self { status, points: 0, checks: Vec::new(), remarks }
    }
}

/// One row for each submitted file, with a column for each check.
pub fn grade_table(exercise: &Exercise, grades: &[(&Path, SubmissionGrade)]) -> Vec<u8> {
    let count = exercise.checks.len();
    let checks = (1..=count).map(|number| format!("check_{number}"));
    let lead = ["submission", "status", "points", "max_points"].map(text);
    let mut table = CsvTable::new(lead.into_iter().chain(checks).chain([text("remarks")]));
    for (path, grade) in grades {
        let [points, max_points] = [grade.points, exercise.points()].map(|points| points.to_string());
        let lead = [text(&path.to_string_lossy()), text(grade.status.name()), points, max_points];
        let checks = (0..count).map(|index| text(grade.checks.get(index).map_or("", |status| status.name())));
        table.row(lead.into_iter().chain(checks).chain([text(&grade.remarks)]));
    }
    table.finish()
}
