//! A formula that is evaluated under many bindings. Most are one operation on variables and constants, as `x != y` or
//! `size / speed`, and those are evaluated without walking a tree.

use super::{Evaluator, color_of};
use crate::expr::{Formula, Operator};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operand {
    Constant(f64),
    Color(usize),
    Datum(usize),
}

#[derive(Clone, Debug)]
#[repr(u8)]
pub(crate) enum BindingFormula {
    Operation(Operand, Operator, Operand),
    Tree(Formula),
}

impl BindingFormula {
    pub fn new(formula: &Formula) -> Self {
        let operand = |formula: &Formula| match *formula {
            Formula::Constant(value) => Some(Operand::Constant(value)),
            Formula::Color(register) => Some(Operand::Color(register)),
            Formula::Datum(register) => Some(Operand::Datum(register)),
            _ => None,
        };
        if let Formula::Chain(first, rest) = formula
            && let [(operator, second)] = &rest[..]
            && let (Some(left), Some(right)) = (operand(first), operand(second))
        {
            return Self::Operation(left, *operator, right);
        }
        Self::Tree(formula.clone())
    }

    #[inline(always)]
    pub fn eval(&self, evaluator: &mut Evaluator) -> f64 {
        let registers = &evaluator.binding.registers[..];
        let value = |operand: Operand| match operand {
            Operand::Constant(value) => value,
            Operand::Color(register) => color_of(registers[register]).into(),
            Operand::Datum(register) => f64::from_bits(registers[register]),
        };
        match *self {
            Self::Operation(left, operator, right) => operator.apply(value(left), value(right)),
            Self::Tree(ref formula) => formula.eval_in(evaluator),
        }
    }
}
