//! The probability of each state of a solved chain, and the distributions of the measures that follow from it.

use std::collections::BTreeMap;

use super::Solution;
use super::accuracy::{self, Accuracy, Expectation, SumWithError};
use crate::analyze::{Error, Monitor, StateSpace, Warning};
use crate::model::{RewardValue, RewardVariable};
use crate::numeric::markov::transient::TransientDistribution;

/// A probability whose absolute error is below this gets no warning, even if it is too small to have correct digits.
const TOLERATED_ERROR: f64 = 1e-12;

/// The probability of each state of a [chain](super::MarkovChain), in the long run or at a time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StateProbabilities {
    pub(super) values: Vec<f64>,
    pub(super) relative_errors: Vec<f32>,
    /// A further error, which is a total over all probabilities.
    pub(super) absolute_error: f64,
}

impl StateProbabilities {
    pub(super) fn of_transient(distribution: &TransientDistribution) -> Self {
        Self {
            values: distribution.probabilities.clone(),
            relative_errors: vec![distribution.relative_error as f32; distribution.probabilities.len()],
            absolute_error: distribution.absolute_error,
        }
    }

    /// The probability of each state, by its number in the [state space](super::MarkovChain::space). It is 0 for a
    /// vanishing state.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// How far the probability of a state can be trusted.
    ///
    /// # Panics
    /// Panics if there is no such state.
    pub fn accuracy(&self, state: usize) -> Accuracy {
        self.finish(self.term(state)).1
    }

    fn term(&self, state: usize) -> SumWithError {
        SumWithError::term(self.values[state], self.relative_errors[state].into())
    }

    /// Returns the value and the accuracy of a sum of the probabilities of different states.
    fn finish(&self, mut sum: SumWithError) -> (f64, Accuracy) {
        sum.error += self.absolute_error;
        Expectation { sum, complement: None }.finish()
    }

    /// A bound on the sum of the errors of all probabilities, which is infinite if it is unknown.
    pub(super) fn total_error(&self) -> f64 {
        (0..self.values.len()).map(|state| self.term(state).error).sum::<f64>() + self.absolute_error
    }

    /// The largest probability that may have fewer than three correct digits, or 0 if there is none.
    pub(super) fn largest_doubtful(&self) -> f64 {
        let terms = (0..self.values.len()).map(|state| self.term(state));
        let doubtful = terms.filter(|term| term.error + self.absolute_error > 1e-3 * term.value);
        doubtful.map(|term| term.value).fold(0.0, f64::max)
    }

    pub(super) fn accuracies(&self) -> impl Iterator<Item = Accuracy> {
        (0..self.values.len()).map(|state| self.accuracy(state))
    }
}

/// The probability of each value that a measure can take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolvedDistribution {
    /// The random variable that has this distribution.
    pub variable: RewardVariable,
    /// Each value that the measure has in some tangible state, in rising order.
    pub rows: Vec<SolvedProbability>,
}

/// The probability of one value of a measure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolvedProbability {
    /// The value. Values that agree in 12 significant digits count as one.
    pub value: f64,
    /// Its probability.
    pub probability: f64,
    /// How far the probability can be trusted.
    pub accuracy: Accuracy,
}

impl SolvedDistribution {
    /// The distribution of a variable that is 1 with the probability `reached`, and otherwise 0.
    pub(super) fn of_event(reached: Expectation) -> Self {
        let missed = reached.complement.unwrap_or(SumWithError::term(1.0, 0.0) + reached.sum * -1.0);
        let row = |value, expectation: Expectation| {
            let (probability, accuracy) = expectation.finish();
            SolvedProbability { value, probability, accuracy }
        };
        let rows = vec![row(0.0, Expectation::probability(missed, reached.sum)), row(1.0, reached)];
        Self { variable: RewardVariable::Reached, rows }
    }

    pub(super) fn accuracies(&self) -> impl Iterator<Item = Accuracy> {
        self.rows.iter().map(|row| row.accuracy)
    }
}

impl StateSpace {
    /// Gives a distribution to each measure whose variable is a function of the present state. `variable` returns the
    /// variable of a measure.
    pub(super) fn add_distributions(
        &self,
        probabilities: &StateProbabilities,
        variable: impl Fn(usize) -> Option<RewardVariable>,
        solution: &mut Solution,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let of_state = |measure| match variable(measure)? {
            variable @ (RewardVariable::SteadyState | RewardVariable::Instant) => {
                Some((measure, variable, BTreeMap::<RewardValue, SumWithError>::new()))
            }
            _ => None,
        };
        let mut sums: Vec<_> = (0..solution.measures.len()).filter_map(of_state).collect();
        let mut cursor = self.cursor()?;
        for state in (0..self.store.len()).filter(|&state| self.is_tangible(state)) {
            monitor.check()?;
            cursor.load(self.store.key(state as u32))?;
            let probability = probabilities.term(state);
            for (measure, _, by_value) in &mut sums {
                match cursor.measure_value(*measure) {
                    Ok(value) => *by_value.entry(RewardValue::new(value)).or_default() += probability,
                    // The mean does not read a state of probability 0 either, so the measure may be undefined there.
                    Err(_) if probability.value == 0.0 => {}
                    Err(fault) => return Err(fault.into()),
                }
            }
        }

        for (measure, variable, by_value) in sums {
            let row = |(value, sum): (RewardValue, SumWithError)| {
                let (probability, accuracy) = probabilities.finish(sum);
                SolvedProbability { value: value.get(), probability, accuracy }
            };
            let rows = by_value.into_iter().map(row).collect();
            solution.measures[measure].distribution = Some(SolvedDistribution { variable, rows });
        }
        Ok(())
    }
}

/// The accuracy with the largest error among those that are neither exact nor within [`TOLERATED_ERROR`].
fn least_accurate(accuracies: impl Iterator<Item = Accuracy>) -> Option<Accuracy> {
    let error = |accuracy: &Accuracy| accuracy.error.unwrap_or(f64::INFINITY);
    let doubtful = accuracies.filter(|accuracy| !accuracy.is_exact() && error(accuracy) > TOLERATED_ERROR);
    doubtful.max_by(|a, b| error(a).total_cmp(&error(b)))
}

impl Solution {
    /// The warning that names the lists of probabilities which are not exact, if there are any.
    pub(super) fn inexact_probabilities(&self) -> Option<Warning> {
        let of_states = self.probabilities.iter().filter_map(|probabilities| {
            Some(("the probabilities of the states".to_string(), least_accurate(probabilities.accuracies())?))
        });
        let of_measures = self.measures.iter().filter_map(|figure| {
            let accuracy = least_accurate(figure.distribution.as_ref()?.accuracies())?;
            Some((format!("the distribution of {}", figure.name), accuracy))
        });
        let lists: Vec<_> = of_states.chain(of_measures).collect();
        accuracy::warning(lists.iter().map(|(name, accuracy)| (name.as_str(), accuracy)))
    }

    /// The warning that names the solved measures which have no distribution, if there are any.
    pub(super) fn missing_distributions(&self, until: Option<f64>) -> Option<Warning> {
        let lacking = self.measures.iter().filter(|figure| figure.mean.is_some() && figure.distribution.is_none());
        let measures: Vec<_> = lacking.map(|figure| figure.name.clone()).collect();
        match until {
            _ if measures.is_empty() => None,
            None => Some(Warning::NoDistribution { measures }),
            Some(_) => Some(Warning::DistributionNotSolved { measures }),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::analyze::{MarkovChain, Monitor, Options, Question};
    use crate::model::{self, RewardVariable};
    use crate::net::{Net, Timing};

    #[test]
    fn a_probability_with_a_large_or_unknown_error_gets_a_warning() {
        let mut net = Net::default();
        net.add_place("Queue").capacity = Some("1".into());
        net.add_transition("Arrive", Timing::exponential(1));
        net.add_transition("Serve", Timing::exponential(3));
        net.add_arc("Arrive", "Queue");
        net.add_arc("Queue", "Serve");
        net.add_measure("Length", "#Queue");
        let (options, monitor) = (Options::default(), Monitor::default());
        let chain = MarkovChain::of(&model::check(&net).into_model().unwrap(), &options, &monitor).unwrap();
        let (mut solution, mut probabilities) = chain.solve_states(&Question::default(), &options, &monitor).unwrap();

        // An iteration gives an infinite error to a state in which it has not converged.
        for (error, code, doubtful) in
            [(0.0, None, 0.0), (0.01, Some("not_exact"), 0.25), (f32::INFINITY, Some("not_converged"), 0.25)]
        {
            probabilities.relative_errors[1] = error;
            let variable = |_| Some(RewardVariable::SteadyState);
            chain.space().add_distributions(&probabilities, variable, &mut solution, &monitor).unwrap();
            assert_eq!(solution.inexact_probabilities().map(|warning| warning.code()), code);
            assert_eq!(probabilities.total_error().is_finite(), error.is_finite());
            assert!((probabilities.largest_doubtful() - doubtful).abs() < 1e-12);
            let rows = &solution.measures[0].distribution.as_ref().unwrap().rows;
            assert_eq!((rows[0].accuracy.is_exact(), rows[1].accuracy.is_exact()), (true, code.is_none()));
        }
    }
}
