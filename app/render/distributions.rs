//! The probabilities of states and the distributions of measures, as headings and as CSV.

use petrichor_engine::analyze::{Figure, Solution, SolvedProbability, State, StateProbabilities, StateSpace};
use petrichor_engine::experiment::ExperimentResults;
use petrichor_engine::model::RewardVariable;
use petrichor_engine::net::Net;

use super::csv::{number, solved_table, sweep_table, text};

/// The probabilities of at most this many tangible states are listed.
pub const MAX_LISTED_STATES: usize = 1_000_000;

/// Says what the distribution of a measure is of.
pub fn heading(measure: &str, variable: RewardVariable) -> String {
    match variable {
        RewardVariable::SteadyState => format!("Distribution of {measure}, as shares of the time in the long run"),
        RewardVariable::Instant => format!("Distribution of {measure} at the horizon"),
        RewardVariable::Average => format!("Distribution of the average of {measure} up to the horizon"),
        RewardVariable::Total => format!("Distribution of the total of {measure} up to the horizon"),
        RewardVariable::Reached => format!("Distribution of whether {measure} is reached by the horizon"),
        _ => format!("Distribution of {measure} across passages"),
    }
}

/// The tangible states of a chain, each with its number.
pub fn tangible_states(space: &StateSpace) -> impl Iterator<Item = (usize, State)> {
    let numbers = (0..space.counts().states).filter(|&number| space.is_tangible(number));
    numbers.filter_map(|number| Some((number, space.state(number)?)))
}

/// One row for each tangible state. A symbolic state also has its `size`, the number of markings that it stands for.
pub fn probabilities_csv(net: &Net, space: &StateSpace, probabilities: &StateProbabilities) -> Vec<u8> {
    let header = &["state", "marking", "probability", "size"][..if space.is_symbolic() { 4 } else { 3 }];
    let row = |(index, state): (usize, State)| {
        let probability = number(probabilities.values()[index]);
        let cells = [index.to_string(), text(&state.terms.join(", ")), probability, state.size.to_string()];
        (cells[..header.len()].to_vec(), vec![probabilities.accuracy(index)])
    };
    solved_table(net, header, tangible_states(space).map(row).collect())
}

/// One row for each value of each measure that has a distribution.
pub fn solved_csv(net: &Net, solution: &Solution) -> Vec<u8> {
    let rows = |figure: &Figure| {
        let Some(distribution) = &figure.distribution else { return Vec::new() };
        let row = |row: &SolvedProbability| {
            let variable = text(distribution.variable.name());
            (vec![text(&figure.name), row.value.to_string(), number(row.probability), variable], vec![row.accuracy])
        };
        distribution.rows.iter().map(row).collect()
    };
    let header = ["measure", "value", "probability", "distribution_of"];
    solved_table(net, &header, solution.measures.iter().flat_map(rows).collect())
}

/// One row for each value or bin of each measure, at each point of an experiment.
pub fn estimated_csv(results: &ExperimentResults) -> Vec<u8> {
    let columns =
        ["measure", "value", "probability", "half_width", "bin_start", "bin_end", "distribution_of", "confidence"];
    sweep_table(results, &columns, |table, lead, record| {
        for (name, measure) in record.measures() {
            let Some((rows, variable)) = measure.distribution.as_ref().zip(measure.distribution_of) else { continue };
            for row in rows {
                let [start, end] = row.bin.map_or([None; 2], |bin| bin.map(Some));
                let cells = (lead.iter().cloned())
                    .chain([text(name), row.value.to_string()])
                    .chain([Some(row.probability), row.half_width, start, end].map(number))
                    .chain([text(variable.name()), number(record.confidence)]);
                table.row_with_provenance(cells, &record.provenance);
            }
        }
    })
}
