//! The JSON of `solve`.

use indexmap::IndexMap;
use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{
    Accuracy, Counts, Figure, Passage, Solution, SolvedDistribution, SolvedProbability, Solver, State,
    StateProbabilities, StateSpace, Warning,
};
use petrichor_engine::experiment::WarningFields;
use petrichor_engine::model::RewardVariable;
use petrichor_engine::net::Net;
use serde::{Serialize, Serializer};

use super::states::CountsRecord;
use crate::render::distributions::tangible_states;

/// The Markov chain and how it was solved. [`SolutionRecord`] and [`FirstPassageRecord`] start with these fields.
#[derive(Serialize)]
struct ChainRecord {
    #[serde(flatten)]
    counts: CountsRecord,
    solver: SolverRecord,
    #[serde(flatten)]
    warnings: WarningFields,
}

#[derive(Serialize)]
struct SolverRecord {
    #[serde(flatten)]
    method: SolverMethod,
    /// An estimate of the largest relative error of a value, or `None` if that is unknown.
    error: Option<f64>,
}

#[derive(Serialize)]
#[serde(tag = "name", rename_all = "snake_case")]
enum SolverMethod {
    Elimination,
    Iteration { sweeps: u64, residual: f64 },
    Uniformization { steps: u64 },
    Implicit { steps: u64 },
}

impl ChainRecord {
    fn new(counts: &Counts, is_lumped: bool, solver: Solver, error: Option<f64>, warnings: &[Warning]) -> Self {
        let method = match solver {
            Solver::Iteration { sweeps, residual, .. } => SolverMethod::Iteration { sweeps, residual },
            Solver::Uniformization(steps) => SolverMethod::Uniformization { steps },
            Solver::Implicit(steps) => SolverMethod::Implicit { steps },
            _ => SolverMethod::Elimination,
        };
        Self {
            counts: CountsRecord::new(counts, is_lumped),
            solver: SolverRecord { method, error },
            warnings: warnings.iter().map(Diagnostic::from).collect::<Vec<_>>().into(),
        }
    }
}

#[derive(Serialize)]
struct AccuracyRecord {
    /// An estimate of the absolute error, or `None` if that is unknown.
    error: Option<f64>,
    /// Whether the error is known, and at most a millionth of the value.
    exact: bool,
    /// For a value near 1: 1 minus the value, which keeps the digits that the value loses to rounding.
    complement: Option<f64>,
}

impl AccuracyRecord {
    fn new(accuracy: &Accuracy) -> Self {
        Self { error: accuracy.error, exact: accuracy.is_exact(), complement: accuracy.complement }
    }
}

/// The measures in steady state or at a time.
#[derive(Serialize)]
pub struct SolutionRecord<'a> {
    #[serde(flatten)]
    chain: ChainRecord,
    /// The time of `--until`, or `None` for the steady state.
    time: Option<f64>,
    closed_classes: Vec<ClosedClassRecord<'a>>,
    measures: IndexMap<&'a str, SolvedMeasure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    probabilities: Option<ProbabilityList<'a>>,
}

/// The probability of each tangible state. The list may be long, so each entry is made only when it is written.
struct ProbabilityList<'a> {
    net: &'a Net,
    space: &'a StateSpace,
    probabilities: &'a StateProbabilities,
}

#[derive(Serialize)]
struct StateProbabilityRecord<'a> {
    /// The number of the state in the chain.
    state: usize,
    marking: String,
    probability: f64,
    /// An estimate of the absolute error, or `None` if that is unknown.
    error: Option<f64>,
    /// The number of ordinary markings that the state stands for, and that share its probability.
    size: f64,
    /// Only marked places are listed.
    tokens: IndexMap<&'a str, Option<u64>>,
}

impl Serialize for ProbabilityList<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let names = || self.net.places.iter().map(|place| place.name.as_str());
        let record = |(index, state): (usize, State)| StateProbabilityRecord {
            state: index,
            marking: state.terms.join(", "),
            probability: self.probabilities.values()[index],
            error: self.probabilities.accuracy(index).error,
            size: state.size,
            tokens: names().zip(state.tokens).filter(|(_, tokens)| *tokens != Some(0)).collect(),
        };
        serializer.collect_seq(tangible_states(self.space).map(record))
    }
}

#[derive(Serialize)]
struct ClosedClassRecord<'a> {
    states: usize,
    probability: f64,
    deadlock: bool,
    /// One marking of the class, in words.
    example: &'a str,
}

#[derive(Serialize)]
struct SolvedMeasure {
    mean: Option<f64>,
    #[serde(flatten)]
    accuracy: AccuracyRecord,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    series: Vec<SolvedStep>,
    #[serde(flatten)]
    distribution: Option<DistributionRecord>,
}

#[derive(Serialize)]
struct DistributionRecord {
    distribution_of: RewardVariable,
    distribution: Vec<ValueRecord>,
}

/// The probability of one value of a measure, with its absolute error.
#[derive(Serialize)]
struct ValueRecord {
    value: f64,
    probability: f64,
    error: Option<f64>,
}

impl DistributionRecord {
    fn new(distribution: &SolvedDistribution) -> Self {
        let row = |row: &SolvedProbability| ValueRecord {
            value: row.value,
            probability: row.probability,
            error: row.accuracy.error,
        };
        Self { distribution_of: distribution.variable, distribution: distribution.rows.iter().map(row).collect() }
    }
}

/// The value of a measure at one time of a series, with its absolute error.
#[derive(Serialize)]
struct SolvedStep {
    time: f64,
    mean: f64,
    error: Option<f64>,
}

impl<'a> SolutionRecord<'a> {
    /// `space` has the states of the chain that was solved.
    pub fn new(net: &'a Net, space: &'a StateSpace, solution: &'a Solution, until: Option<f64>) -> Self {
        let closed_classes = solution.closed_classes.iter().map(|class| ClosedClassRecord {
            states: class.states,
            probability: class.probability,
            deadlock: class.is_dead,
            example: &class.example,
        });
        let measure = |figure: &'a Figure| {
            let steps = figure.series.iter().zip(&figure.series_accuracy);
            let series = steps.map(|(&(time, mean), accuracy)| SolvedStep { time, mean, error: accuracy.error });
            let accuracy = AccuracyRecord::new(&figure.accuracy);
            let distribution = figure.distribution.as_ref().map(DistributionRecord::new);
            (
                figure.name.as_str(),
                SolvedMeasure { mean: figure.mean, accuracy, series: series.collect(), distribution },
            )
        };
        let Solution { counts, is_lumped, solver, error, warnings, .. } = solution;
        Self {
            chain: ChainRecord::new(counts, *is_lumped, *solver, *error, warnings),
            time: until,
            closed_classes: closed_classes.collect(),
            measures: solution.measures.iter().map(measure).collect(),
            probabilities: (solution.probabilities.as_ref()).map(|probabilities| ProbabilityList {
                net,
                space,
                probabilities,
            }),
        }
    }
}

/// The probability of reaching the condition of `--reach`, and the mean time until then.
#[derive(Serialize)]
pub struct FirstPassageRecord<'a> {
    #[serde(flatten)]
    chain: ChainRecord,
    time: Option<f64>,
    reach: ReachRecord<'a>,
}

#[derive(Serialize)]
struct ReachRecord<'a> {
    condition: &'a str,
    probability: f64,
    /// The mean over the runs that reach the condition, or `None` if no run does.
    mean_time: Option<f64>,
    /// The probability of reaching the condition by the time of `--until`.
    probability_by: Option<f64>,
    accuracy: ReachAccuracy,
}

#[derive(Serialize)]
struct ReachAccuracy {
    probability: AccuracyRecord,
    mean_time: Option<AccuracyRecord>,
    probability_by: Option<AccuracyRecord>,
}

impl<'a> FirstPassageRecord<'a> {
    pub fn new(condition: &'a str, passage: &Passage, until: Option<f64>) -> Self {
        let Passage { probability, mean_time, probability_by, is_lumped, solver, error, .. } = *passage;
        let accuracy = ReachAccuracy {
            probability: AccuracyRecord::new(&passage.probability_accuracy),
            mean_time: mean_time.map(|_| AccuracyRecord::new(&passage.mean_time_accuracy)),
            probability_by: probability_by.map(|_| AccuracyRecord::new(&passage.probability_by_accuracy)),
        };
        Self {
            chain: ChainRecord::new(&passage.counts, is_lumped, solver, error, &passage.warnings),
            time: until,
            reach: ReachRecord { condition, probability, mean_time, probability_by, accuracy },
        }
    }
}
