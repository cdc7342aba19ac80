//! From the time in each state to the values of the measures.

use crate::analyze::{Error, Monitor, StateSpace};
use crate::model::Stage;

/// Sums over the states that last, each times its weight.
pub(super) struct Means {
    /// The rate rewards.
    pub measures: Vec<f64>,
    pub tokens: Vec<f64>,
}

impl StateSpace {
    pub(super) fn means<const N: usize>(&self, weights: [&[f64]; N], monitor: &Monitor) -> Result<[Means; N], Error> {
        let (model, mut cursor) = (self.system.model(), self.system.cursor(false)?);
        let varying: Vec<_> =
            (0..model.rewards.len()).filter(|&index| model.rewards[index].rate.constant() != Some(0.0)).collect();
        let mut all = weights
            .map(|_| Means { measures: vec![0.0; model.rewards.len()], tokens: vec![0.0; model.place_names.len()] });
        for state in (0..self.search.store.len())
            .filter(|&state| self.lasts(state) && weights.iter().any(|each| each[state] > 0.0))
        {
            monitor.check()?;
            cursor.load(self.search.store.key(state as u32))?;
            for &measure in &varying {
                let value = cursor.value(measure)?;
                all.iter_mut()
                    .zip(weights)
                    .for_each(|(means, weights)| means.measures[measure] += weights[state] * value);
            }
            for (means, weights) in all.iter_mut().zip(weights) {
                means
                    .tokens
                    .iter_mut()
                    .zip(cursor.totals())
                    .for_each(|(mean, tokens)| *mean += weights[state] * tokens);
            }
        }
        Ok(all)
    }

    /// The impulses of each measure and the firings of each transition, in so much time in each state.
    pub(super) fn earnings(&self, times: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (graph, model) = (&self.search.graph, self.system.model());
        let mut exposures = vec![0.0; graph.labels.len()];
        for (state, time) in times.iter().enumerate() {
            graph.edges.of(state).for_each(|edge| exposures[graph.edges.labels.get(edge)] += time);
        }
        let (mut impulses, mut firings) = (vec![0.0; model.rewards.len()], vec![0.0; model.rules.len()]);
        for (label, exposure) in graph.labels.iter().zip(exposures).filter(|label| label.0.stage != Stage::Start) {
            firings[label.transition] += exposure * label.rate;
            label
                .impulses
                .iter()
                .for_each(|&(measure, amount)| impulses[measure as usize] += exposure * label.rate * amount);
        }
        (impulses, firings)
    }
}
