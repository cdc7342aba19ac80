//! Formulas compiled to closures, for the loops that evaluate them at every event.
//!
//! [`Formula::eval`] looks at the operator and at the kinds of the operands each time. Here that is done once, by
//! choosing a closure that is specialized for them. The arithmetic is the same, so the values are too, to the last bit.

use std::fmt;

use super::{Formula, Operator, UnaryFunction};

/// A chain with more operators is evaluated by a loop, because nested closures could overflow the stack.
const MAX_NESTED_OPERATORS: usize = 4;

type Closure = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A formula as a function of the slots (the entries of the state vector).
pub(crate) enum SlotFunction {
    Constant(f64),
    Slot(usize),
    Closure(Closure),
}

/// The condition that a slot lies between two bounds, which are included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotRange {
    pub slot: usize,
    pub low: f64,
    pub high: f64,
}

impl SlotRange {
    /// The range that a formula tests, if it compares a slot with a finite constant by any operator but `!=`.
    pub fn of(formula: &Formula) -> Option<Self> {
        let Formula::Chain(first, rest) = formula else { return None };
        let (&Formula::Slot(slot), &[(operator, Formula::Constant(bound))]) = (&**first, rest.as_slice()) else {
            return None;
        };
        let (low, high) = match operator {
            Operator::Equal => (bound, bound),
            Operator::Less => (f64::NEG_INFINITY, bound.next_down()),
            Operator::LessOrEqual => (f64::NEG_INFINITY, bound),
            Operator::Greater => (bound.next_up(), f64::INFINITY),
            Operator::GreaterOrEqual => (bound, f64::INFINITY),
            _ => return None,
        };
        bound.is_finite().then_some(Self { slot, low, high })
    }

    #[inline(always)]
    fn holds(self, slots: &[f64]) -> bool {
        let value = slots[self.slot];
        (self.low <= value) & (value <= self.high)
    }
}

/// Calls a generic function with an operator's own closure as its last argument, so that it is compiled for each.
macro_rules! specialized {
    ($operator:expr, [$($variant:ident)*], |$apply:ident| $call:expr) => {
        match $operator {
            $(Operator::$variant => {
                let $apply = |a, b| Operator::$variant.apply(a, b);
                $call
            })*
            other => {
                let $apply = move |a, b| other.apply(a, b);
                $call
            }
        }
    };
}

impl SlotFunction {
    pub fn new(formula: &Formula) -> Self {
        match formula {
            Formula::Constant(value) => Self::Constant(*value),
            Formula::Slot(slot) => Self::Slot(*slot),
            Formula::Apply(function, argument) => Self::unary(*function, Self::new(argument)),
            Formula::Chain(first, rest) => match multiples_of_slots(formula) {
                Some(terms) if terms.len() > 2 => weighted_sum(terms),
                _ => Self::chain(first, rest),
            },
            Formula::If(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(Self::new);
                closure(move |slots| if condition.eval(slots) != 0.0 { &then } else { &otherwise }.eval(slots))
            }
            Formula::Color(_) | Formula::Datum(_) | Formula::Count(_) | Formula::Subclass(..) => {
                let formula = formula.clone();
                closure(move |slots| formula.eval(slots))
            }
        }
    }

    #[inline(always)]
    pub fn eval(&self, slots: &[f64]) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Slot(slot) => slots[*slot],
            Self::Closure(closure) => closure(slots),
        }
    }

    fn unary(function: UnaryFunction, argument: Self) -> Self {
        match function {
            UnaryFunction::Negate => closure(move |slots| UnaryFunction::Negate.apply(argument.eval(slots))),
            UnaryFunction::Not => closure(move |slots| UnaryFunction::Not.apply(argument.eval(slots))),
            UnaryFunction::Abs => closure(move |slots| UnaryFunction::Abs.apply(argument.eval(slots))),
            _ => closure(move |slots| function.apply(argument.eval(slots))),
        }
    }

    fn binary(operator: Operator, left: Self, right: Self) -> Self {
        specialized!(
            operator,
            [Add Subtract Multiply Divide Min Max Equal NotEqual Less LessOrEqual Greater GreaterOrEqual],
            |apply| combine(left, right, apply)
        )
    }

    fn chain(first: &Formula, rest: &[(Operator, Formula)]) -> Self {
        let Some(&(operator, _)) = rest.first() else { return Self::new(first) };
        let is_uniform = rest.iter().all(|next| next.0 == operator);
        let operands = || [first].into_iter().chain(rest.iter().map(|next| &next.1));
        if is_uniform && operator.is_logical() {
            return if operator == Operator::And {
                junction::<false>(operands())
            } else {
                junction::<true>(operands())
            };
        }

        let first = Self::new(first);
        let rest = rest.iter().map(|(operator, next)| (*operator, Self::new(next)));
        if rest.len() <= MAX_NESTED_OPERATORS {
            rest.fold(first, |left, (operator, right)| Self::binary(operator, left, right))
        } else if is_uniform {
            let rest: Box<[_]> = rest.map(|(_, next)| next).collect();
            specialized!(operator, [Add Multiply Min Max], |apply| closure(move |slots| {
                rest.iter().fold(first.eval(slots), |value, next| apply(value, next.eval(slots)))
            }))
        } else {
            let rest: Box<[_]> = rest.collect();
            closure(move |slots| {
                rest.iter().fold(first.eval(slots), |value, (operator, next)| operator.apply(value, next.eval(slots)))
            })
        }
    }
}

impl fmt::Debug for SlotFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SlotFunction")
    }
}

fn closure(function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> SlotFunction {
    SlotFunction::Closure(Box::new(function))
}

/// An operator applied to two operands, with a closure of its own for each common pair of their kinds.
fn combine(
    left: SlotFunction,
    right: SlotFunction,
    apply: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
) -> SlotFunction {
    use SlotFunction::{Closure, Constant, Slot};
    match (left, right) {
        (Slot(a), Constant(b)) => closure(move |slots| apply(slots[a], b)),
        (Constant(a), Slot(b)) => closure(move |slots| apply(a, slots[b])),
        (Slot(a), Slot(b)) => closure(move |slots| apply(slots[a], slots[b])),
        (Closure(a), Constant(b)) => closure(move |slots| apply(a(slots), b)),
        (Constant(a), Closure(b)) => closure(move |slots| apply(a, b(slots))),
        (a, b) => closure(move |slots| apply(a.eval(slots), b.eval(slots))),
    }
}

/// Conditions joined by `||` if `DECISIVE` is true, and by `&&` otherwise. One condition with that value decides.
///
/// The comparisons of a slot with a constant come first. They cost less than a mispredicted branch, so all are made.
fn junction<'a, const DECISIVE: bool>(conditions: impl Iterator<Item = &'a Formula>) -> SlotFunction {
    let mut ranges = Vec::new();
    let mut others = Vec::new();
    for condition in conditions {
        match SlotRange::of(condition) {
            Some(range) => ranges.push(range),
            None => others.push(SlotFunction::new(condition)),
        }
    }
    let decides = |range: SlotRange, slots: &[f64]| range.holds(slots) == DECISIVE;
    if let (&[a, b], []) = (ranges.as_slice(), others.as_slice()) {
        return closure(move |slots| f64::from((decides(a, slots) | decides(b, slots)) == DECISIVE));
    }
    closure(move |slots| {
        let is_decided = ranges.iter().fold(false, |is_decided, &range| is_decided | decides(range, slots))
            || others.iter().any(|other| (other.eval(slots) != 0.0) == DECISIVE);
        f64::from(is_decided == DECISIVE)
    })
}

/// The slot and the weight of each term, if a formula only adds and subtracts multiples of slots.
pub(crate) fn multiples_of_slots(formula: &Formula) -> Option<Vec<(usize, f64)>> {
    let Formula::Chain(first, rest) = formula else { return None };
    let multiple = |term: &Formula| match term {
        Formula::Slot(slot) => Some((*slot, 1.0)),
        Formula::Chain(first, rest) => match (&**first, rest.as_slice()) {
            (&Formula::Constant(weight), &[(Operator::Multiply, Formula::Slot(slot))])
            | (&Formula::Slot(slot), &[(Operator::Multiply, Formula::Constant(weight))]) => Some((slot, weight)),
            _ => None,
        },
        _ => None,
    };
    let signed = |(operator, term): &(Operator, Formula)| match operator {
        Operator::Add => multiple(term),
        Operator::Subtract => multiple(term).map(|(slot, weight)| (slot, -weight)),
        _ => None,
    };
    [multiple(first)].into_iter().chain(rest.iter().map(signed)).collect()
}

fn weighted_sum(terms: Vec<(usize, f64)>) -> SlotFunction {
    closure(move |slots| terms.iter().map(|&(slot, weight)| weight * slots[slot]).sum())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use super::Operator::*;
    use super::UnaryFunction::*;
    use super::*;
    use crate::numeric::random::{Stream, stream};

    const VALUES: [f64; 9] = [0.0, 0.0, 1.0, 1.0, 2.0, 0.1, -3.0, f64::INFINITY, f64::NAN];
    const SLOTS: usize = 4;

    fn random_formula(rng: &mut Stream, depth: usize) -> Formula {
        let operators: [&[Operator]; 7] = [
            &[Add, Subtract],
            &[Multiply],
            &[Multiply, Divide, Remainder, Power],
            &[Min, Max],
            &[Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual],
            &[And],
            &[Or],
        ];
        let operand = |rng: &mut Stream| {
            let depth = rng.random_range(0..depth);
            random_formula(rng, depth)
        };
        match rng.random_range(0..if depth == 0 { 2 } else { 12 }) {
            0 => Formula::Constant(*VALUES.choose(rng).unwrap()),
            1 => Formula::Slot(rng.random_range(0..SLOTS)),
            2 => Formula::Apply(*[Negate, Not, Abs, Floor, Sqrt].choose(rng).unwrap(), operand(rng).into()),
            3 => Formula::If([(); 3].map(|()| operand(rng)).into()),
            _ => {
                let operators = operators.choose(rng).unwrap();
                let length = *[1, 1, 1, 2, 3, 6].choose(rng).unwrap();
                let rest = (0..length).map(|_| (*operators.choose(rng).unwrap(), operand(rng))).collect();
                Formula::Chain(operand(rng).into(), rest)
            }
        }
    }

    #[test]
    fn the_closures_agree_with_the_tree_to_the_last_bit() {
        let mut rng = stream(1, 0);
        for _ in 0..20_000 {
            let formula = random_formula(&mut rng, 3);
            let function = SlotFunction::new(&formula);
            for _ in 0..4 {
                let slots = [(); SLOTS].map(|()| *VALUES.choose(&mut rng).unwrap());
                let [found, expected] = [function.eval(&slots), formula.eval(&slots)];
                let are_same = found.to_bits() == expected.to_bits() || (found.is_nan() && expected.is_nan());
                assert!(are_same, "{formula:?} in {slots:?}");
            }
        }
    }
}
