//! A flow or a level-dependent firing rate, specialized to one marking so that it reads only levels and slots (entries
//! of the state vector). The *peak* of a level is its maximum so far.

use super::dense_output::WithLevels;
use super::{BindingSelection, DiscreteSimulator};
use crate::expr::{Enclosure, Formula, Operator};
use crate::model::fluid::{ContinuousRate, Fluid};

/// A rate counts as negative only if it stays negative when a level is off by each of these fractions of its peak. The
/// peak is the level's maximum so far. Small fractions are tried too, since the rate may be 0 or more only in a narrow
/// range of the level.
const LEVEL_ERRORS: [f64; 6] = [1e-8, -1e-8, 1e-11, -1e-11, 1e-14, -1e-14];

/// A [`ContinuousRate`], specialized to the current marking.
#[derive(Clone, Debug)]
pub(super) enum CurrentRate {
    Constant(f64),
    /// The rate's own formula, times this factor.
    Scaled(f64),
    /// A sum of formulas: one for each binding, with the id of the binding's event notice. A rate that counts colored
    /// tokens but uses no variable is a single formula with `None`, in which those counts are filled in.
    PerBinding(Vec<(Option<usize>, Formula)>),
}

impl CurrentRate {
    /// `enabling_degree` is `Some` for a firing rate, and `None` for a flow, which does not grow with the degree.
    pub fn new<S: DiscreteSimulator>(
        discrete: &mut S,
        plan: &S::Plan,
        transition: usize,
        rate: &ContinuousRate,
        enabling_degree: Option<f64>,
    ) -> Self {
        let factor = enabling_degree.unwrap_or(1.0);
        if rate.per_binding {
            let mut terms = Vec::new();
            let bindings =
                if enabling_degree.is_some() { BindingSelection::InService } else { BindingSelection::Distinct };
            discrete.for_each_binding(plan, transition, bindings, &rate.formula, &mut |notice, degree, formula| {
                let factor = Formula::Constant(enabling_degree.map_or(1.0, |_| degree));
                terms.push((Some(notice), formula.join(Operator::Multiply, factor)));
            });
            Self::PerBinding(terms)
        } else if !rate.reads_levels {
            Self::Constant(factor * discrete.evaluate(plan, &rate.formula))
        } else if rate.formula.is_plain() {
            Self::Scaled(factor)
        } else {
            let counted = discrete.with_counts(plan, &rate.formula);
            Self::PerBinding(vec![(None, counted.join(Operator::Multiply, Formula::Constant(factor)))])
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Constant(_))
    }

    /// Visits the notice and the rate of each binding, or the total rate if the bindings do not differ.
    #[inline(always)]
    pub fn for_each_term(
        &self,
        rate: &ContinuousRate,
        value: &impl Fn(&Formula) -> f64,
        mut visit: impl FnMut(Option<usize>, f64),
    ) {
        match self {
            Self::Constant(fixed) => visit(None, *fixed),
            Self::Scaled(factor) => visit(None, factor * value(&rate.formula)),
            Self::PerBinding(terms) => {
                for (notice, formula) in terms {
                    visit(*notice, value(formula));
                }
            }
        }
    }

    #[inline(always)]
    pub fn total(&self, rate: &ContinuousRate, value: &impl Fn(&Formula) -> f64) -> f64 {
        let mut total = 0.0;
        self.for_each_term(rate, value, |_, term| total += term);
        total
    }

    /// Bounds [`Self::total`] over a step.
    pub fn enclose(&self, rate: &ContinuousRate, enclose: &impl Fn(&Formula) -> Enclosure) -> Enclosure {
        match self {
            Self::Constant(fixed) => Enclosure::constant(*fixed),
            Self::Scaled(factor) => enclose(&rate.formula).join(Operator::Multiply, Enclosure::constant(*factor)),
            Self::PerBinding(terms) => {
                terms.iter().fold(Enclosure::constant(0.0), |sum, (_, term)| sum.join(Operator::Add, enclose(term)))
            }
        }
    }

    /// Returns the value of a term that is not finite, or is more negative than the solver's error in the levels
    /// explains.
    pub fn invalid_term(&self, rate: &ContinuousRate, fluid: &Fluid, slots: &[f64], peaks: &[f64]) -> Option<f64> {
        let lenient = |formula: &Formula| {
            let value = formula.eval(slots);
            let value_with_error = |reservoir: usize, error: f64| {
                let level = |other| {
                    slots[fluid.levels.start + other] + if other == reservoir { error * peaks[other] } else { 0.0 }
                };
                formula.eval_in(&mut WithLevels { slots, fluid, level })
            };
            let is_within_error =
                |reservoir| LEVEL_ERRORS.iter().any(|&error| value_with_error(reservoir, error) >= 0.0);
            if value < 0.0 && (0..fluid.reservoirs.len()).any(is_within_error) { 0.0 } else { value }
        };
        let mut invalid = None;
        self.for_each_term(rate, &lenient, |_, term| {
            invalid = invalid.or(Some(term).filter(|term| !(0.0..f64::INFINITY).contains(term)));
        });
        invalid
    }
}
