//! Rate rewards and impulse rewards, summed over the probabilities or the sojourn times of a chain's states.

use super::accuracy::{Expectation, SumWithError};
use crate::analyze::{Error, Monitor, StateSpace};
use crate::model::FiringStage;

/// A probability or a time for each state, with their relative errors.
#[derive(Clone, Copy)]
pub(super) struct StateWeights<'a> {
    pub values: &'a [f64],
    pub errors: RelativeErrors<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum RelativeErrors<'a> {
    Equal(f64),
    PerState(&'a [f32]),
}

impl StateWeights<'_> {
    fn of(self, state: usize) -> SumWithError {
        let error = match self.errors {
            RelativeErrors::Equal(error) => error,
            RelativeErrors::PerState(errors) => errors[state].into(),
        };
        SumWithError::term(self.values[state], error)
    }
}

/// Weighted sums over the tangible states, which are those in which time passes.
pub(super) struct StateRewards {
    /// The rate reward of each measure.
    pub rewards: Vec<SumWithError>,
    /// For each measure, the weighted sum of (1 − rate reward), which keeps the digits of a value near 1.
    pub complements: Vec<SumWithError>,
    /// The tokens of each place.
    pub tokens: Vec<f64>,
}

/// The expected sums over the firings.
pub(super) struct EdgeRewards {
    /// The impulse reward of each measure.
    pub impulses: Vec<SumWithError>,
    /// The number of firings of each transition.
    pub firings: Vec<f64>,
}

impl StateSpace {
    /// Sums the rate rewards and the tokens for several sets of weights, in one pass over the states.
    pub(super) fn state_rewards<const N: usize>(
        &self,
        weights: [StateWeights; N],
        monitor: &Monitor,
    ) -> Result<[StateRewards; N], Error> {
        let model = self.system.model();
        let mut cursor = self.cursor()?;
        let (with_rate_reward, without_rate_reward): (Vec<_>, Vec<_>) =
            (0..model.rewards.len()).partition(|&index| model.rewards[index].rate.constant() != Some(0.0));
        let sums = vec![SumWithError::default(); model.rewards.len()];
        let mut all = weights.map(|_| StateRewards {
            rewards: sums.clone(),
            complements: sums.clone(),
            tokens: vec![0.0; model.place_names.len()],
        });

        let mut totals = [SumWithError::default(); N];
        for state in (0..self.store.len())
            .filter(|&state| self.is_tangible(state) && weights.iter().any(|each| each.values[state] > 0.0))
        {
            monitor.check()?;
            cursor.load(self.store.key(state as u32))?;
            let weights = weights.map(|weights| weights.of(state));
            for &measure in &with_rate_reward {
                let value = cursor.measure_value(measure)?;
                for (means, weight) in all.iter_mut().zip(weights) {
                    means.rewards[measure] += weight * value;
                    means.complements[measure] += weight * (1.0 - value);
                }
            }
            for ((means, total), weight) in all.iter_mut().zip(&mut totals).zip(weights) {
                *total += weight;
                for (mean, tokens) in means.tokens.iter_mut().zip(cursor.place_totals()) {
                    *mean += weight.value * tokens;
                }
            }
        }

        for (means, total) in all.iter_mut().zip(totals) {
            for &measure in &without_rate_reward {
                means.complements[measure] = total;
            }
        }
        Ok(all)
    }

    /// The expected impulse rewards and firings, given the time spent in each state.
    pub(super) fn edge_rewards(&self, times: StateWeights) -> EdgeRewards {
        let graph = &self.exploration.graph;
        let model = self.system.model();
        // Each label sums the time in the source states of its edges. That time multiplied by the rate counts firings.
        let mut label_times = vec![SumWithError::default(); graph.labels.len()];
        for state in 0..graph.edges.states() {
            let time = times.of(state);
            for edge in graph.edges.of(state) {
                label_times[graph.edges.labels.get(edge)] += time;
            }
        }

        let mut rewards = EdgeRewards {
            impulses: vec![SumWithError::default(); model.rewards.len()],
            firings: vec![0.0; model.transitions.len()],
        };
        // A firing with a start and an end is counted at its end.
        for (label, source_time) in
            graph.labels.iter().zip(label_times).filter(|(label, _)| label.stage != FiringStage::Start)
        {
            rewards.firings[label.transition] += source_time.value * label.rate;
            for &(measure, amount) in &label.impulses {
                rewards.impulses[measure as usize] += source_time * (label.rate * amount);
            }
        }
        rewards
    }
}

impl EdgeRewards {
    /// The firings of each transition per unit of time, if they were counted up to `time`.
    pub fn throughputs(&self, time: f64) -> Vec<f64> {
        self.firings.iter().map(|count| if time > 0.0 { count / time } else { 0.0 }).collect()
    }
}

impl StateRewards {
    /// The time average of a measure: its rate reward plus `impulses`, divided by `time`.
    pub fn per_time(&self, measure: usize, impulses: SumWithError, time: f64) -> Expectation {
        Expectation {
            sum: (self.rewards[measure] + impulses) * time.recip(),
            complement: Some((self.complements[measure] + impulses * -1.0) * time.recip()),
        }
    }
}
