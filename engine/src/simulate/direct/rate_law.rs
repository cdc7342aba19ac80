//! Rate laws and linear rewards: the forms that the direct method can update without evaluating a formula.

use std::collections::BTreeMap;

use crate::expr::{Formula, Operator, UnaryFunction};
use crate::model::{CompiledTransition, EnablingCondition, TokenThreshold};

/// With counts below 2^53, rate constants in this range cannot make a total rate or a time overflow.
const SAFE_RATES: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// The largest coefficient of a [`LinearForm`], and the largest change of a place in one firing. Within this limit, a
/// sum that is updated at each firing takes days of computing to outgrow the integers that an `f64` holds exactly.
pub(super) const MAX_SHIFT: f64 = 1024.0;

/// The largest constant of a linear reward, which leaves its sum far below 2^53.
const MAX_CONSTANT: f64 = 1e12;

/// A value above any count. It is a power of two, so that its multiples are exact.
const UNLIMITED: f64 = (1_u64 << 60) as f64;

/// A weighted sum of places plus a constant. Each firing shifts it by a fixed amount, as it does a place.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct LinearForm {
    pub constant: f64,
    pub weights: BTreeMap<usize, f64>,
}

impl LinearForm {
    pub fn place(place: usize) -> Self {
        Self { constant: 0.0, weights: [(place, 1.0)].into() }
    }

    pub fn constant(constant: f64) -> Self {
        Self { constant, weights: BTreeMap::new() }
    }

    /// A term for the minimum of a [`RateLaw::Min`] that acts as a condition on the tokens of a place. It exceeds any
    /// count while `sign * tokens + offset` is above 0, and is at most 0 otherwise.
    fn condition(place: usize, sign: f64, offset: f64) -> Self {
        Self { constant: offset * UNLIMITED, weights: [(place, sign * UNLIMITED)].into() }
    }

    /// Returns `None` unless the formula is linear with small integer coefficients, which make its updates exact.
    pub fn of(formula: &Formula) -> Option<Self> {
        let linear = match formula {
            Formula::Constant(value) => Self::constant(*value),
            Formula::Slot(place) => Self::place(*place),
            Formula::Apply(UnaryFunction::Negate, argument) => Self::default().plus(-1.0, &Self::of(argument)?),
            Formula::Chain(first, rest) => rest.iter().try_fold(Self::of(first)?, |so_far, (operator, next)| {
                let next = Self::of(next)?;
                match operator {
                    Operator::Add => Some(so_far.plus(1.0, &next)),
                    Operator::Subtract => Some(so_far.plus(-1.0, &next)),
                    Operator::Multiply if next.weights.is_empty() => Some(Self::default().plus(next.constant, &so_far)),
                    Operator::Multiply if so_far.weights.is_empty() => {
                        Some(Self::default().plus(so_far.constant, &next))
                    }
                    _ => None,
                }
            })?,
            _ => return None,
        };
        let is_integer = |number: f64, limit: f64| number.fract() == 0.0 && number.abs() <= limit;
        let is_exact =
            is_integer(linear.constant, MAX_CONSTANT) && linear.weights.values().all(|&w| is_integer(w, MAX_SHIFT));
        is_exact.then_some(linear)
    }

    /// Adds `factor` times `other`.
    fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.constant += factor * other.constant;
        for (&place, weight) in &other.weights {
            *self.weights.entry(place).or_default() += factor * weight;
        }
        self
    }

    pub fn as_place(&self) -> Option<usize> {
        let (&place, &weight) = self.weights.first_key_value()?;
        (self.weights.len() == 1 && weight == 1.0 && self.constant == 0.0).then_some(place)
    }

    pub fn value(&self, tokens: &[f64]) -> f64 {
        self.weights.iter().fold(self.constant, |sum, (&place, weight)| sum + weight * tokens[place])
    }

    /// How much the sum changes when each listed place changes by its shift.
    pub fn shift(&self, shifts: &[(usize, f64)]) -> f64 {
        shifts.iter().fold(0.0, |sum, (place, shift)| sum + self.weights.get(place).map_or(0.0, |w| w * shift))
    }
}

/// A comparison of a linear form, in the form `low <= form <= high` or the negation of that.
#[derive(Clone, Debug)]
pub(super) struct LinearCondition {
    pub form: LinearForm,
    pub low: f64,
    pub high: f64,
    pub is_negated: bool,
}

impl LinearCondition {
    /// Returns `None` unless the formula compares a linear form with a constant or with another linear form.
    pub fn of(formula: &Formula) -> Option<Self> {
        let Formula::Chain(first, rest) = formula else { return None };
        let ((operator, right), others) = rest.split_last()?;
        let left = LinearForm::of(&Formula::Chain(first.clone(), others.to_vec()))?;
        let (form, limit) = match right.constant() {
            Some(limit) => (left, Some(limit).filter(|limit| limit.is_finite())?),
            None => (left.plus(-1.0, &LinearForm::of(right)?), 0.0),
        };
        let (low, high, is_negated) = match operator {
            Operator::Equal | Operator::NotEqual => (limit, limit, *operator == Operator::NotEqual),
            Operator::GreaterOrEqual | Operator::Less => (limit, f64::INFINITY, *operator == Operator::Less),
            Operator::LessOrEqual | Operator::Greater => (f64::NEG_INFINITY, limit, *operator == Operator::Greater),
            _ => return None,
        };
        Some(Self { form, low, high, is_negated })
    }
}

/// A transition's rate, as a constant times an integer that is 0 exactly when the transition is disabled.
#[derive(Clone, Debug)]
pub(super) enum RateLaw {
    /// The integer is the minimum of `servers` and the terms, but not below 0. There is at least one term.
    Min { rate: f64, servers: f64, terms: Vec<LinearForm> },
    /// The integer is the product of two factors, as in second-order mass action.
    Product { rate: f64, factors: [LinearForm; 2] },
}

impl RateLaw {
    /// The rate law of an atomic exponential transition with constant shifts, or `None` if it has neither form.
    pub fn of(transition: &CompiledTransition) -> Option<Self> {
        let EnablingCondition { at_least, below, guard, servers } =
            transition.arc_summary().enabling_condition().ok()?;
        let (rate, mut rate_places) = monomial(transition.timing.formulas().first()?)?;
        if guard.is_some() || !SAFE_RATES.contains(&rate) {
            return None;
        }

        let mut terms: Vec<_> =
            below.iter().map(|limit| LinearForm::condition(limit.place, -1.0, limit.tokens)).collect();
        let inputs_needed = at_least.as_slice();
        let has_unit_weights = inputs_needed.iter().all(|input| input.tokens == 1.0);
        let servers = match servers {
            Some(servers) => Some(servers.constant()?),
            None => None,
        };

        // A rate may read places only to spell out mass action, as in `β * #S * #I` with one server and inputs S and I.
        if !rate_places.is_empty() {
            let mut inputs: Vec<_> = inputs_needed.iter().map(|input| input.place).collect();
            inputs.sort_unstable();
            rate_places.sort_unstable();
            (servers == Some(1.0) && has_unit_weights).then_some(())?;
            // Crowding is often spelled as the square of the only input.
            if let (&[input], true) = (&inputs[..], terms.is_empty())
                && rate_places == [input; 2]
            {
                return Some(Self::Product { rate, factors: [input; 2].map(LinearForm::place) });
            }
            (inputs == rate_places).then_some(())?;
        }
        // `None` stands for mass action, whether declared or spelled out. Two tokens from a place of n make n(n - 1)/2
        // pairs.
        let servers = match (servers.filter(|_| rate_places.is_empty()), inputs_needed) {
            (Some(servers), _) if has_unit_weights || servers <= 1.0 => servers,
            (None, [] | [TokenThreshold { tokens: 1.0, .. }]) => f64::INFINITY,
            (None, [a, b]) if has_unit_weights && terms.is_empty() => {
                return Some(Self::Product { rate, factors: [LinearForm::place(a.place), LinearForm::place(b.place)] });
            }
            (None, &[TokenThreshold { place, tokens: 2.0 }]) if terms.is_empty() => {
                let others = LinearForm { constant: -1.0, ..LinearForm::place(place) };
                return Some(Self::Product { rate: rate / 2.0, factors: [LinearForm::place(place), others] });
            }
            _ => return None,
        };
        let term = |&TokenThreshold { place, tokens }: &TokenThreshold| match tokens {
            1.0 => LinearForm::place(place),
            _ => LinearForm::condition(place, 1.0, 1.0 - tokens),
        };
        terms.extend(inputs_needed.iter().map(term).chain(inputs_needed.is_empty().then(|| LinearForm::constant(1.0))));
        Some(Self::Min { rate, servers, terms })
    }
}

/// Splits a formula that is a constant times a product of places into that constant and those places.
fn monomial(formula: &Formula) -> Option<(f64, Vec<usize>)> {
    match formula {
        Formula::Constant(value) => Some((*value, Vec::new())),
        Formula::Slot(place) => Some((1.0, vec![*place])),
        Formula::Chain(first, rest) => {
            rest.iter().try_fold(monomial(first)?, |(factor, mut places), (operator, next)| {
                let (other, more) = monomial(next)?;
                match operator {
                    Operator::Multiply => places.extend(more),
                    Operator::Divide if more.is_empty() => return Some((factor / other, places)),
                    Operator::Power if more.is_empty() && other == 2.0 => {
                        return Some((factor * factor, places.repeat(2)));
                    }
                    _ => return None,
                }
                Some((factor * other, places))
            })
        }
        _ => None,
    }
}
