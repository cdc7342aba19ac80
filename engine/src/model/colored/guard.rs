//! The guard of a colored transition as a list of tests, each of which ends as soon as its outcome is known.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::{BindingFormula, ColoredNet, Evaluator, color_of};
use crate::expr::{Formula, Operator, TokenFilter};

/// A condition is split into cases only if it takes at least this long, as [`Formula::cost`] estimates.
const MIN_COST_TO_SPLIT: u64 = 100;
/// A case must be at least this many times cheaper than the whole condition.
const MIN_GAIN_OF_SPLIT: u64 = 4;
/// The most cases of one condition.
const MAX_CASES: u32 = 4096;

/// A long condition, such as a list of the neighbors of each color, and what is left of it for each color of one
/// variable.
#[derive(Debug)]
pub(crate) struct CaseSplit {
    condition: Formula,
    register: usize,
    /// A case is simplified when it is first needed.
    cases: Box<[OnceLock<Formula>]>,
}

/// A condition with a color in place of one variable, and its constants folded.
fn with_color(condition: &Formula, register: usize, color: u32) -> Formula {
    condition.substitute(&mut |input| {
        if *input == Formula::Color(register) { Formula::Constant(color.into()) } else { input.clone() }
    })
}

impl CaseSplit {
    /// Splits a condition by the variable that simplifies it most, if that pays.
    fn new(net: &ColoredNet, condition: &Formula) -> Option<Self> {
        let cost = Some(condition.cost()).filter(|&cost| cost >= MIN_COST_TO_SPLIT)?;
        let mut registers = BTreeSet::new();
        condition.for_each_input(&mut |input| {
            if let Formula::Color(register) = *input {
                registers.insert(register);
            }
        });
        let candidate = |register: usize| {
            let size = net.declarations.classes[net.class_of(register)?].size();
            (size <= MAX_CASES).then(|| (with_color(condition, register, 0).cost(), register, size))
        };
        let (case_cost, register, size) = registers.into_iter().filter_map(candidate).min()?;
        let cases = || (0..size).map(|_| OnceLock::new()).collect();
        (case_cost * MIN_GAIN_OF_SPLIT <= cost).then(|| Self { condition: condition.clone(), register, cases: cases() })
    }

    fn holds(&self, evaluator: &mut Evaluator) -> bool {
        let color = color_of(evaluator.binding.registers[self.register]);
        let case = self.cases[color as usize].get_or_init(|| with_color(&self.condition, self.register, color));
        case.eval_in(evaluator) != 0.0
    }
}

/// One of the conditions that `&&` joins in a guard.
#[derive(Clone, Debug)]
#[repr(u8)]
pub(crate) enum GuardTest {
    Holds(BindingFormula),
    HoldsByCase(Arc<CaseSplit>),
    /// A comparison of a count with 0, as in `#P[priority > p] == 0`, or an inhibitor arc of weight 1. It needs only
    /// the first token that matches.
    Matches {
        filter: TokenFilter,
        is_wanted: bool,
    },
}

impl GuardTest {
    pub fn new(net: &ColoredNet, conjunct: &Formula) -> Self {
        if let Formula::Chain(first, rest) = conjunct
            && let (&Formula::Count(filter), [(operator, Formula::Constant(bound))]) = (&**first, &rest[..])
        {
            let filter = net.tables.filters[filter].clone();
            match (operator, bound) {
                (Operator::Equal | Operator::LessOrEqual, 0.0) | (Operator::Less, 1.0) => {
                    return Self::Matches { filter, is_wanted: false };
                }
                (Operator::NotEqual | Operator::Greater, 0.0) | (Operator::GreaterOrEqual, 1.0) => {
                    return Self::Matches { filter, is_wanted: true };
                }
                _ => {}
            }
        }
        CaseSplit::new(net, conjunct)
            .map_or_else(|| Self::Holds(BindingFormula::new(conjunct)), |split| Self::HoldsByCase(split.into()))
    }
}

impl Evaluator<'_> {
    #[inline]
    pub fn passes(&mut self, test: &GuardTest) -> bool {
        match test {
            GuardTest::Holds(condition) => condition.eval(self) != 0.0,
            GuardTest::HoldsByCase(split) => split.holds(self),
            GuardTest::Matches { filter, is_wanted } => self.has_match(filter) == *is_wanted,
        }
    }
}
