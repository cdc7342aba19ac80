//! Evaluates a formula at several points in one walk of its tree. Each point is a *lane* of a short array.

use super::{Formula, Operator, UnaryFunction};
use crate::numeric::map_lanes;

impl Formula {
    /// The values of a formula with no variables, given the values of each slot (entry of the state vector).
    #[inline(always)]
    pub fn eval_lanes<const N: usize>(&self, slot: &impl Fn(usize) -> [f64; N]) -> [f64; N] {
        match self {
            Self::Constant(value) => [*value; N],
            Self::Slot(index) => slot(*index),
            _ => self.eval_tree_lanes(slot),
        }
    }

    fn eval_tree_lanes<const N: usize>(&self, slot: &impl Fn(usize) -> [f64; N]) -> [f64; N] {
        match self {
            Self::Apply(function, argument) => {
                let values = argument.eval_lanes(slot);
                // An arm for one function lets the compiler use vector instructions.
                match function {
                    UnaryFunction::Negate => map_lanes(values, |value| UnaryFunction::Negate.apply(value)),
                    UnaryFunction::Sqrt => map_lanes(values, f64::sqrt),
                    _ => map_lanes(values, |value| function.apply(value)),
                }
            }
            Self::Chain(first, rest) => {
                let mut values = first.eval_lanes(slot);
                for (operator, right) in rest {
                    values = join(values, *operator, right.eval_lanes(slot));
                }
                values
            }
            Self::If(parts) => {
                let conditions = parts[0].eval_lanes(slot);
                if conditions.iter().all(|&condition| condition == conditions[0]) {
                    return parts[if conditions[0] != 0.0 { 1 } else { 2 }].eval_lanes(slot);
                }
                let then = parts[1].eval_lanes(slot);
                let otherwise = parts[2].eval_lanes(slot);
                std::array::from_fn(|lane| if conditions[lane] != 0.0 { then[lane] } else { otherwise[lane] })
            }
            Self::Subclass(color, ends) => {
                color.eval_lanes(slot).map(|color| ends.partition_point(|&end| end <= color as u32) as f64)
            }
            _ => [f64::NAN; N],
        }
    }
}

#[inline(always)]
fn join<const N: usize>(left: [f64; N], operator: Operator, right: [f64; N]) -> [f64; N] {
    match operator {
        Operator::Add => zip_lanes(left, right, |left, right| left + right),
        Operator::Subtract => zip_lanes(left, right, |left, right| left - right),
        Operator::Multiply => zip_lanes(left, right, |left, right| left * right),
        Operator::Divide => zip_lanes(left, right, |left, right| left / right),
        _ => zip_lanes(left, right, |left, right| operator.apply(left, right)),
    }
}

#[inline(always)]
fn zip_lanes<const N: usize>(mut left: [f64; N], right: [f64; N], function: impl Fn(f64, f64) -> f64) -> [f64; N] {
    for lane in 0..N {
        left[lane] = function(left[lane], right[lane]);
    }
    left
}
