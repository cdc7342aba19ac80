//! Formulas, which are compiled expressions. Their names are resolved to slots (entries of the state vector, such as a
//! place's number of tokens or a reservoir's level) and registers (values of variables), and their constants are
//! folded.
//!
//! A *filter*, such as `#P[<x, All>]`, counts the tokens of a colored place that match a pattern or a condition.
//! Formulas refer to filters and texts by their index in the net's [`FormulaTables`](super::compile::FormulaTables).

use std::sync::Arc;

use super::operator::{Operator, UnaryFunction};

/// The source of the values that a formula reads. Formulas of a plain net, which has no colors, read only slots, so the
/// other methods default to NaN.
pub(crate) trait FormulaContext {
    fn slot(&self, slot: usize) -> f64;

    /// The color in a register, as its position in its class.
    fn color(&self, _register: usize) -> f64 {
        f64::NAN
    }

    /// The value in a register that holds data and not a color: a number, a condition or a text.
    fn datum(&self, _register: usize) -> f64 {
        f64::NAN
    }

    /// The number of tokens that match the filter with this index in `FormulaTables::filters`.
    fn count(&mut self, _filter: usize) -> f64 {
        f64::NAN
    }
}

/// The state vector of a plain net.
impl FormulaContext for &[f64] {
    #[inline(always)]
    fn slot(&self, slot: usize) -> f64 {
        self[slot]
    }
}

/// A function of the state's slots and of a binding. Conditions are 0 or 1, a color is its position
/// in its class, and a text is its position in `FormulaTables::texts`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Formula {
    Constant(f64),
    Slot(usize),
    /// The color in a register.
    Color(usize),
    /// The value in a register that holds data and not a color.
    Datum(usize),
    /// The number of tokens that match the filter with this index in `FormulaTables::filters`.
    Count(usize),
    /// The index of the subclass that holds a color. The list has the position just past the last color of each
    /// subclass.
    Subclass(Box<Formula>, Arc<[u32]>),
    Apply(UnaryFunction, Box<Formula>),
    /// A first operand, and operators with their right operands, which are applied from left to right.
    Chain(Box<Formula>, Vec<(Operator, Formula)>),
    /// A condition, the value if it holds, and the value otherwise.
    If(Box<[Formula; 3]>),
}

impl Formula {
    pub const ZERO: Self = Self::Constant(0.0);
    pub const ONE: Self = Self::Constant(1.0);

    #[inline(always)]
    pub fn eval(&self, mut slots: &[f64]) -> f64 {
        self.eval_in(&mut slots)
    }

    /// Evaluates the formula. Most formulas are a constant or a slot, so those cases are inlined.
    #[inline(always)]
    pub fn eval_in(&self, context: &mut impl FormulaContext) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Slot(slot) => context.slot(*slot),
            _ => self.eval_tree(context),
        }
    }

    /// Like [`Self::eval_in`], with the variables inlined too.
    #[inline(always)]
    fn eval_operand(&self, context: &mut impl FormulaContext) -> f64 {
        match self {
            Self::Color(register) => context.color(*register),
            Self::Datum(register) => context.datum(*register),
            _ => self.eval_in(context),
        }
    }

    fn eval_tree(&self, context: &mut impl FormulaContext) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Slot(slot) => context.slot(*slot),
            Self::Color(register) => context.color(*register),
            Self::Datum(register) => context.datum(*register),
            Self::Count(filter) => context.count(*filter),
            Self::Subclass(color, ends) => {
                let color = color.eval_in(context) as u32;
                ends.partition_point(|&end| end <= color) as f64
            }
            Self::Apply(function, argument) => function.apply(argument.eval_in(context)),
            Self::Chain(first, rest) => {
                let mut value = first.eval_operand(context);
                for (operator, next) in rest {
                    value = match operator {
                        Operator::And if value == 0.0 => 0.0,
                        Operator::Or if value != 0.0 => 1.0,
                        _ => operator.apply(value, next.eval_operand(context)),
                    };
                }
                value
            }
            Self::If(parts) => parts[if parts[0].eval_in(context) != 0.0 { 1 } else { 2 }].eval_in(context),
        }
    }

    #[inline]
    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(*value) } else { None }
    }

    /// Visits the slots, variables and counts that the formula reads, possibly more than once.
    pub fn for_each_input(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Constant(_) => {}
            Self::Slot(_) | Self::Color(_) | Self::Datum(_) | Self::Count(_) => visit(self),
            Self::Apply(_, argument) | Self::Subclass(argument, _) => argument.for_each_input(visit),
            Self::Chain(first, rest) => {
                first.for_each_input(visit);
                for (_, next) in rest {
                    next.for_each_input(visit);
                }
            }
            Self::If(parts) => {
                for part in parts.iter() {
                    part.for_each_input(visit);
                }
            }
        }
    }

    /// Whether `wanted` holds for any slot, variable or count that the formula reads.
    pub fn reads(&self, wanted: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.for_each_input(&mut |input| found |= wanted(input));
        found
    }

    pub fn reads_marking(&self) -> bool {
        self.reads(|input| matches!(input, Self::Slot(_) | Self::Count(_)))
    }

    /// Whether the formula reads only slots, so that [`Self::eval`] needs neither a binding nor colored tokens.
    pub fn is_plain(&self) -> bool {
        !self.reads(|input| !matches!(input, Self::Slot(_)))
    }

    /// Whether the form of the formula shows that it is never negative, and that more tokens cannot lower it.
    pub fn is_nondecreasing(&self) -> bool {
        match self {
            Self::Constant(value) => *value >= 0.0,
            Self::Slot(_) => true,
            Self::Chain(first, rest) => {
                let rises = |(operator, operand): &(Operator, Self)| match operator {
                    Operator::Add | Operator::Multiply | Operator::Min | Operator::Max => operand.is_nondecreasing(),
                    Operator::Divide | Operator::Power => operand.constant().is_some_and(|value| value > 0.0),
                    _ => false,
                };
                first.is_nondecreasing() && rest.iter().all(rises)
            }
            _ => false,
        }
    }

    /// Whether the form of the formula shows that it is finite in every marking.
    pub fn is_always_finite(&self) -> bool {
        // The limit leaves a margin below `f64::MAX` for rounding.
        self.magnitude() < 1e300
    }

    /// An upper bound on the absolute value, which is infinite if none is known.
    fn magnitude(&self) -> f64 {
        match self {
            Self::Constant(value) if value.is_finite() => value.abs(),
            // A count of tokens is below 2⁵³, which is about 9e15.
            Self::Slot(_) => 1e16,
            Self::Apply(UnaryFunction::Not, _) => 1.0,
            Self::Apply(UnaryFunction::Sqrt | UnaryFunction::Exp | UnaryFunction::Ln, _) => f64::INFINITY,
            // Rounding up adds less than 1.
            Self::Apply(_, argument) => argument.magnitude() + 1.0,
            Self::Chain(first, rest) => {
                rest.iter().fold(first.magnitude(), |bound, (operator, next)| match (operator, next.constant()) {
                    _ if operator.is_comparison() || operator.is_logical() => 1.0,
                    (Operator::Add | Operator::Subtract | Operator::Min | Operator::Max, _) => bound + next.magnitude(),
                    (Operator::Multiply, _) => (bound + 1.0) * (next.magnitude() + 1.0),
                    (Operator::Divide, Some(divisor)) if divisor.is_normal() => bound / divisor.abs(),
                    _ => f64::INFINITY,
                })
            }
            Self::If(parts) => parts[1].magnitude().max(parts[2].magnitude()),
            _ => f64::INFINITY,
        }
    }

    /// Appends the slots that the formula reads to `slots`, possibly with duplicates.
    pub fn collect_slots(&self, slots: &mut Vec<usize>) {
        self.for_each_input(&mut |input| {
            if let Self::Slot(slot) = input {
                slots.push(*slot);
            }
        });
    }

    /// The slots that the formula reads, sorted and without duplicates.
    pub fn slots(&self) -> Vec<usize> {
        let mut slots = Vec::new();
        self.collect_slots(&mut slots);
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// A copy of the formula with `map` applied to each direct operand.
    pub fn map_operands(&self, mut map: impl FnMut(&Self) -> Self) -> Self {
        match self {
            Self::Apply(function, argument) => Self::Apply(*function, map(argument).into()),
            Self::Subclass(color, ends) => Self::Subclass(map(color).into(), ends.clone()),
            Self::Chain(first, rest) => {
                Self::Chain(map(first).into(), rest.iter().map(|(operator, next)| (*operator, map(next))).collect())
            }
            Self::If(parts) => Self::If(parts.each_ref().map(map).into()),
            _ => self.clone(),
        }
    }

    /// A copy of the formula with each slot, variable and count replaced, and with constants folded again.
    pub fn substitute(&self, replace: &mut impl FnMut(&Self) -> Self) -> Self {
        match self {
            Self::Slot(_) | Self::Color(_) | Self::Datum(_) | Self::Count(_) => replace(self),
            _ => self.map_operands(|operand| operand.substitute(replace)).folded(),
        }
    }

    /// The conditions that `&&` joins at the top level of the formula.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::Chain(first, rest) if rest.iter().all(|next| next.0 == Operator::And) => {
                [&**first].into_iter().chain(rest.iter().map(|next| &next.1)).flat_map(Self::conjuncts).collect()
            }
            _ => vec![self],
        }
    }

    /// Splits the formula into as many factors as its form allows. Their product equals the formula wherever all of
    /// them are finite.
    pub fn factors(&self) -> Vec<Self> {
        let scales = |next: &(Operator, Self)| matches!(next.0, Operator::Multiply | Operator::Divide);
        match self {
            Self::Chain(first, rest) if rest.iter().all(scales) => {
                let inverse = |factor| Self::Chain(Self::ONE.into(), vec![(Operator::Divide, factor)]).folded();
                let others = rest.iter().flat_map(|(operator, next)| {
                    let divides = *operator == Operator::Divide;
                    next.factors().into_iter().map(move |factor| if divides { inverse(factor) } else { factor })
                });
                first.factors().into_iter().chain(others).collect()
            }
            Self::If(parts) if parts[2].constant() == Some(0.0) => {
                parts[0].conjuncts().into_iter().cloned().chain(parts[1].factors()).collect()
            }
            _ => self.conjuncts().into_iter().cloned().collect(),
        }
    }

    /// The approximate time that an evaluation by a [`SlotFunction`](super::SlotFunction) takes, in nanoseconds.
    pub fn cost(&self) -> u64 {
        const CALL: u64 = 1;
        const LIBRARY_CALL: u64 = 14;
        const ARITHMETIC: u64 = 1;
        match self {
            Self::Apply(UnaryFunction::Exp | UnaryFunction::Ln, argument) => LIBRARY_CALL + argument.cost(),
            Self::Apply(_, argument) | Self::Subclass(argument, _) => CALL + argument.cost(),
            Self::Chain(first, rest) => {
                let step = |(operator, next): &(Operator, Self)| match operator {
                    Operator::Power | Operator::Remainder => LIBRARY_CALL + next.cost(),
                    // About half of these operands are skipped.
                    Operator::And | Operator::Or => ARITHMETIC + next.cost() / 2,
                    _ => ARITHMETIC + next.cost(),
                };
                CALL + first.cost() + rest.iter().map(step).sum::<u64>()
            }
            Self::If(parts) => CALL + parts[0].cost() + (parts[1].cost() + parts[2].cost()) / 2,
            _ => 0,
        }
    }

    /// The formula `self operator other`, with constants folded and neutral operands dropped.
    pub fn join(mut self, operator: Operator, other: Self) -> Self {
        let adds = |operator| matches!(operator, Operator::Add | Operator::Subtract);
        // A term is appended to an existing sum and not nested in a new one, because a very deep tree would overflow
        // the stack.
        if let Self::Chain(_, rest) = &mut self
            && adds(operator)
            && adds(rest[0].0)
        {
            rest.extend(Some((operator, other)).filter(|next| next.1.constant() != Some(0.0)));
            return self;
        }
        match (self.constant(), operator, other.constant()) {
            (Some(1.0), Operator::Multiply, _) | (Some(0.0), Operator::Add, _) => other,
            (_, Operator::Multiply, Some(1.0)) | (_, Operator::Add | Operator::Subtract, Some(0.0)) => self,
            _ => Self::Chain(self.into(), vec![(operator, other)]).folded(),
        }
    }

    /// Joins any number of formulas by one operator, whose neutral element is `neutral`.
    pub fn join_all(operator: Operator, neutral: f64, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = parts.into_iter().filter(|part| part.constant() != Some(neutral));
        let Some(first) = parts.next() else { return Self::Constant(neutral) };
        Self::Chain(first.into(), parts.map(|part| (operator, part)).collect()).folded()
    }

    /// A formula that equals this one where `condition` holds, and is 0 elsewhere.
    pub fn when(self, condition: Self) -> Self {
        Self::choice(condition, self, Self::Constant(0.0))
    }

    pub fn choice(condition: Self, then: Self, otherwise: Self) -> Self {
        Self::If(Box::new([condition, then, otherwise])).folded()
    }

    /// The sum of any number of formulas.
    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::join_all(Operator::Add, 0.0, terms)
    }

    /// Folds constants at the root of a tree whose operands are already folded.
    pub fn folded(self) -> Self {
        let known = |formula: &Self| formula.constant().is_some();
        match self {
            Self::Apply(_, ref argument) | Self::Subclass(ref argument, _) if known(argument) => {
                Self::Constant(self.eval(&[]))
            }
            Self::Chain(first, rest) if rest.is_empty() => *first,
            Self::Chain(ref first, ref rest) if known(first) && rest.iter().all(|(_, next)| known(next)) => {
                Self::Constant(self.eval(&[]))
            }
            Self::Chain(first, rest) if rest.iter().all(|next| next.0 == rest[0].0 && next.0.is_logical()) => {
                let operator = rest[0].0;
                let neutral = f64::from(operator == Operator::And);
                let mut parts: Vec<_> = [*first].into_iter().chain(rest.into_iter().map(|next| next.1)).collect();
                parts.retain(|part| part.constant() != Some(neutral));
                // Any constant that is left decides the result: it is false in an `&&`, or true in an `||`.
                if parts.iter().any(known) {
                    return Self::Constant(1.0 - neutral);
                }
                let first = parts.remove(0);
                if parts.is_empty() {
                    first
                } else {
                    Self::Chain(first.into(), parts.into_iter().map(|part| (operator, part)).collect())
                }
            }
            Self::If(parts) if known(&parts[0]) => {
                let [condition, then, otherwise] = *parts;
                if condition.eval(&[]) != 0.0 { then } else { otherwise }
            }
            other => other,
        }
    }
}
