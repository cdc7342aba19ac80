//! Long sums of tokens in rate rewards, which are updated by their changes instead of being added up again.
//!
//! The weights are whole numbers, so the sums are exact, and equal those of the formulas.

use crate::clone_fields::clone_fields;
use crate::expr::{Formula, SlotFunction, multiples_of_slots};
use crate::numeric::fast_max;

/// A shorter sum is added up faster than it is updated.
const MIN_TERMS: usize = 6;

/// While all sums stay below this, neither they nor their changes are rounded.
const MAX_EXACT_SUM: f64 = (1_u64 << 52) as f64;

/// The sums of all rate rewards that read nothing but such sums.
#[derive(Default)]
pub(super) struct TokenSums {
    count: usize,
    /// For each place, the sums that it is in, each with its weight there. The list is empty if there is no sum.
    terms: Vec<Vec<(usize, f64)>>,
    /// For each measure, its rate reward as a function of the sums, if it is one.
    rewards: Vec<Option<SlotFunction>>,
}

impl TokenSums {
    /// Takes over the rate reward of a measure, if it reads only long sums of the first `places` slots.
    pub fn add_reward(&mut self, measure: usize, rate: &Formula, places: usize) {
        let mut sums = Vec::new();
        let Some(outer) = self.replace_sums(rate, places, &mut sums).filter(|_| !sums.is_empty()) else { return };
        self.terms.resize(places, Vec::new());
        for terms in sums {
            for (place, weight) in terms {
                self.terms[place].push((self.count, weight));
            }
            self.count += 1;
        }
        self.rewards.resize_with(measure + 1, || None);
        self.rewards[measure] = Some(SlotFunction::new(&outer));
    }

    /// Replaces each long sum by a slot with its future index, and appends its terms to `sums`. Returns `None` if the
    /// formula reads anything else.
    fn replace_sums(&self, formula: &Formula, places: usize, sums: &mut Vec<Vec<(usize, f64)>>) -> Option<Formula> {
        let is_whole = |&(slot, weight): &(usize, f64)| slot < places && weight.fract() == 0.0;
        match multiples_of_slots(formula) {
            Some(terms) if terms.len() >= MIN_TERMS && terms.iter().all(is_whole) => {
                sums.push(terms);
                Some(Formula::Slot(self.count + sums.len() - 1))
            }
            _ if matches!(formula, Formula::Constant(_) | Formula::Apply(..) | Formula::Chain(..) | Formula::If(_)) => {
                let mut is_replaced = true;
                let outer = formula.map_operands(|operand| {
                    let replaced = self.replace_sums(operand, places, sums);
                    is_replaced &= replaced.is_some();
                    replaced.unwrap_or(Formula::ZERO)
                });
                is_replaced.then_some(outer)
            }
            _ => None,
        }
    }
}

/// The current values of the [`TokenSums`].
pub(super) struct SumValues {
    values: Box<[f64]>,
    /// The tokens of each place that the values include.
    tokens: Box<[f64]>,
    /// The largest absolute value that any sum has had.
    largest: f64,
}

clone_fields!(SumValues { values, tokens, largest });

impl SumValues {
    /// The values in a marking without tokens.
    pub fn new(sums: &TokenSums) -> Self {
        Self { values: vec![0.0; sums.count].into(), tokens: vec![0.0; sums.terms.len()].into(), largest: 0.0 }
    }

    #[inline(always)]
    pub fn set_tokens(&mut self, sums: &TokenSums, place: usize, tokens: f64) {
        let Some(counted) = self.tokens.get_mut(place) else { return };
        let change = tokens - std::mem::replace(counted, tokens);
        for &(sum, weight) in &sums.terms[place] {
            let value = &mut self.values[sum];
            *value += weight * change;
            self.largest = fast_max(self.largest, value.abs());
        }
    }

    /// The rate reward of a measure, or `None` if it must be computed from its formula.
    #[inline(always)]
    pub fn reward(&self, sums: &TokenSums, measure: usize) -> Option<f64> {
        let reward = sums.rewards.get(measure)?.as_ref()?;
        (self.largest < MAX_EXACT_SUM).then(|| reward.eval(&self.values))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::expr::Operator;
    use crate::simulate::stream;

    #[test]
    fn the_updated_sums_equal_the_formulas_until_they_could_be_rounded() {
        const PLACES: usize = 8;
        let sum = |weight: fn(usize) -> f64| {
            Formula::sum(
                (0..PLACES)
                    .map(|place| Formula::Constant(weight(place)).join(Operator::Multiply, Formula::Slot(place))),
            )
        };
        let ratio =
            sum(|place| place as f64 - 2.0).join(Operator::Divide, sum(|_| 1.0).join(Operator::Max, Formula::ONE));
        let rewards = [sum(|_| 0.1), sum(|_| 1.0), sum(|_| 1.0).join(Operator::Multiply, Formula::Slot(0)), ratio];
        let mut sums = TokenSums::default();
        for (measure, reward) in rewards.iter().enumerate() {
            sums.add_reward(measure, reward, PLACES);
        }

        let mut values = SumValues::new(&sums);
        let mut marking = [0.0; PLACES];
        let mut rng = stream(1, 0);
        for _ in 0..200 {
            let place = rng.random_range(0..PLACES);
            marking[place] = rng.random_range(0..1000).into();
            values.set_tokens(&sums, place, marking[place]);
            let expected = [None, Some(rewards[1].eval(&marking)), None, Some(rewards[3].eval(&marking))];
            assert_eq!([0, 1, 2, 3].map(|measure| values.reward(&sums, measure)), expected);
        }
        values.set_tokens(&sums, 7, 9e15);
        values.set_tokens(&sums, 7, 1.0);
        assert_eq!(values.reward(&sums, 1), None);
    }
}
