//! Makes those conditions of the mean field switch at once that cannot chatter.
//!
//! A condition fades so that a place can come to rest on it. But the fading takes a share of the numbers compared off
//! each end of the span in which it holds, and so most of a narrow pulse. A condition on places that no such condition
//! affects, such as a clock, has nothing to rest on.

use super::{System, soft};
use crate::expr::{Formula, Function, Operator};
use crate::model::Readers;

/// The two sides and the operator of an inequality between numbers that need not be whole.
fn inequality(formula: &Formula) -> Option<(&Formula, Operator, &Formula)> {
    let Formula::Chain(left, rest) = formula else { return None };
    let [(operator, right)] = &rest[..] else { return None };
    let orders = operator.compares() && !matches!(operator, Operator::Equal | Operator::NotEqual);
    (orders && !(soft::is_whole(left) && soft::is_whole(right))).then_some((left, *operator, right))
}

/// `formula` with each such inequality that reads only `free` places written in operations that never fade.
fn sharpened(formula: &Formula, is_free: &impl Fn(usize) -> bool) -> Formula {
    let formula = formula.map_operands(|operand| sharpened(operand, is_free));
    let Some((left, operator, right)) = inequality(&formula) else { return formula };
    if !formula.slots().into_iter().all(is_free) {
        return formula;
    }
    let below = |a: &Formula, b: &Formula| {
        let lead = Formula::Apply(Function::Ceil, b.clone().join(Operator::Subtract, a.clone()).into());
        lead.join(Operator::Max, Formula::Constant(0.0)).join(Operator::Min, Formula::ONE)
    };
    match operator {
        Operator::Less => below(left, right),
        Operator::Greater => below(right, left),
        Operator::LessOrEqual => Formula::Apply(Function::Not, below(right, left).into()),
        _ => Formula::Apply(Function::Not, below(left, right).into()),
    }
}

impl System {
    pub fn with_sharp_conditions(mut self) -> Self {
        let has_inequality =
            |&index: &usize| sharpened(&self.reactions[index].rate, &|_| true) != self.reactions[index].rate;
        let switched: Vec<_> = (0..self.reactions.len()).filter(has_inequality).collect();
        let readers = Readers::new(self.species.len(), self.reactions.iter().map(|one| one.reads.clone()).enumerate());
        let (mut is_affected, mut pending) = (vec![false; self.species.len()], switched.clone());
        while let Some(reaction) = pending.pop() {
            for &(place, _) in &self.reactions[reaction].changes {
                if !std::mem::replace(&mut is_affected[place], true) {
                    pending.extend(readers.of(place));
                }
            }
        }
        for index in switched {
            self.reactions[index].rate = sharpened(&self.reactions[index].rate, &|place| !is_affected[place]);
        }
        self
    }
}
