//! Rate rewards and impulse rewards, summed over the probabilities or the sojourn times of a chain's states.

use itertools::Itertools;

use super::accuracy::{Expectation, SumWithError};
use crate::analyze::{Error, Monitor, StateSpace};
use crate::model::{FiringStage, SlotIndex};
use crate::state_search::MarkingCursor;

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

/// The measures and places that have their initial value in most states, by weight. A sum over the states then starts
/// from that value, and needs a term only where a place differs from the initial marking.
///
/// For any other quantity, such a sum could cancel and lose its digits. So those are read in every state.
struct UsualValues {
    /// The usual rate reward of each measure, if it has one.
    rewards: Vec<Option<f64>>,
    /// The usual tokens of each place, if it has them.
    tokens: Vec<Option<f64>>,
    /// For each place, the measures with a usual value that read it.
    readers: SlotIndex,
}

impl StateSpace {
    /// The tangible states that have a weight.
    fn weighted_states(&self, weights: &[StateWeights]) -> impl Iterator<Item = usize> {
        (0..self.store.len())
            .filter(|&state| self.is_tangible(state) && weights.iter().any(|each| each.values[state] > 0.0))
    }

    /// Unless the cursor knows the changed places, only the constant measures get a usual value.
    fn usual_values(
        &self,
        cursor: &mut dyn MarkingCursor,
        weights: &[StateWeights],
        monitor: &Monitor,
    ) -> Result<UsualValues, Error> {
        /// The greatest share of the weight in which a quantity may differ from its usual value.
        const MAX_SHARE: f64 = 0.5;

        let model = self.system.model();
        let places = model.place_names.len();
        cursor.load(self.store.key(0))?;
        if cursor.changed_places().is_none() {
            let rewards =
                model.rewards.iter().map(|reward| reward.rate.constant().filter(|&rate| rate == 0.0)).collect();
            return Ok(UsualValues { rewards, tokens: vec![None; places], readers: SlotIndex::default() });
        }
        // A measure may be undefined in the initial marking, if that is vanishing.
        let initial_rewards: Vec<_> = (0..model.rewards.len())
            .map(|measure| {
                Some(model.rewards[measure].rate.eval(model.initial_slots())).filter(|rate| rate.is_finite())
            })
            .collect();

        // For each place, this bounds the share of each set of weights in which it differs from the initial marking.
        let mut shares = vec![0.0; places];
        let total = |each: &StateWeights| self.weighted_states(weights).map(|state| each.values[state]).sum::<f64>();
        let totals: Vec<_> = weights.iter().map(total).collect();
        for state in self.weighted_states(weights) {
            monitor.check()?;
            cursor.load(self.store.key(state as u32))?;
            let share = weights.iter().zip(&totals).map(|(each, total)| each.values[state] / total).fold(0.0, f64::max);
            for &place in cursor.changed_places().unwrap_or_default() {
                shares[place] += share;
            }
        }

        let inputs: Vec<_> = model.rewards.iter().map(|reward| model.slots_read(&reward.rate)).collect();
        // Nothing is known of a slot that is no place, so it may differ everywhere.
        let seldom_differ =
            |slots: &[usize]| slots.iter().map(|&slot| shares.get(slot).unwrap_or(&1.0)).sum::<f64>() <= MAX_SHARE;
        let rewards: Vec<_> = initial_rewards
            .into_iter()
            .zip(&inputs)
            .map(|(rate, slots)| rate.filter(|_| seldom_differ(slots)))
            .collect();
        let tokens = (0..places).map(|place| seldom_differ(&[place]).then(|| model.initial_totals()[place])).collect();
        let readers =
            SlotIndex::new(places, inputs.into_iter().enumerate().filter(|&(measure, _)| rewards[measure].is_some()));
        Ok(UsualValues { rewards, tokens, readers })
    }

    /// Sums the rate rewards and the tokens for several sets of weights.
    pub(super) fn state_rewards<const N: usize>(
        &self,
        weights: [StateWeights; N],
        monitor: &Monitor,
    ) -> Result<[StateRewards; N], Error> {
        let model = self.system.model();
        let mut cursor = self.cursor()?;
        let usual = self.usual_values(&mut *cursor, &weights, monitor)?;
        let mut measures: Vec<_> = usual.rewards.iter().positions(Option::is_none).collect();
        let mut places: Vec<_> = usual.tokens.iter().positions(Option::is_none).collect();
        let measures_always_read = measures.len();
        let places_always_read = places.len();
        let sums = vec![SumWithError::default(); model.rewards.len()];
        let mut all = weights.map(|_| StateRewards {
            rewards: sums.clone(),
            complements: sums.clone(),
            tokens: vec![0.0; model.place_names.len()],
        });

        let mut totals = [SumWithError::default(); N];
        for state in self.weighted_states(&weights) {
            monitor.check()?;
            cursor.load(self.store.key(state as u32))?;
            if let Some(changed) = cursor.changed_places() {
                measures.truncate(measures_always_read);
                measures.extend(changed.iter().flat_map(|&place| usual.readers.of(place)).sorted_unstable().dedup());
                places.truncate(places_always_read);
                places.extend(changed.iter().filter(|&&place| usual.tokens[place].is_some()));
            }

            let weights = weights.map(|weights| weights.of(state));
            for &measure in &measures {
                let value = cursor.measure_value(measure)?;
                let (reward, complement) = match usual.rewards[measure] {
                    Some(usual) => (value - usual, usual - value),
                    None => (value, 1.0 - value),
                };
                for (means, weight) in all.iter_mut().zip(weights) {
                    means.rewards[measure] += weight * reward;
                    means.complements[measure] += weight * complement;
                }
            }
            let tokens = cursor.place_totals();
            for ((means, total), weight) in all.iter_mut().zip(&mut totals).zip(weights) {
                *total += weight;
                for &place in &places {
                    means.tokens[place] += weight.value * (tokens[place] - usual.tokens[place].unwrap_or(0.0));
                }
            }
        }

        for (means, total) in all.iter_mut().zip(totals) {
            for (measure, usual) in usual.rewards.iter().enumerate() {
                if let Some(usual) = *usual {
                    means.rewards[measure] += total * usual;
                    means.complements[measure] += total * (1.0 - usual);
                }
            }
            for (mean, usual) in means.tokens.iter_mut().zip(&usual.tokens) {
                *mean += total.value * usual.unwrap_or(0.0);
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
