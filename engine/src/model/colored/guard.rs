//! The guard of a colored transition as a list of tests, each of which ends as soon as its outcome is known.

use super::Evaluator;
use crate::expr::{Formula, FormulaTables, Operator, TokenFilter};

/// One of the conditions that `&&` joins in a guard.
#[derive(Clone, Debug)]
pub(super) enum GuardTest {
    Holds(Formula),
    /// A comparison of a count with 0, as in `#P[priority > p] == 0`, or an inhibitor arc of weight 1. It needs only the
    /// first token that matches.
    Matches {
        filter: TokenFilter,
        is_wanted: bool,
    },
}

impl GuardTest {
    pub fn new(tables: &FormulaTables, conjunct: &Formula) -> Self {
        if let Formula::Chain(first, rest) = conjunct
            && let (&Formula::Count(filter), [(operator, Formula::Constant(bound))]) = (&**first, &rest[..])
        {
            let filter = tables.filters[filter].clone();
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
        Self::Holds(conjunct.clone())
    }
}

impl Evaluator<'_> {
    #[inline]
    pub(super) fn passes(&mut self, test: &GuardTest) -> bool {
        match test {
            GuardTest::Holds(condition) => condition.eval_in(self) != 0.0,
            GuardTest::Matches { filter, is_wanted } => self.has_match(filter) == *is_wanted,
        }
    }
}
