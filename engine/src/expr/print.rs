//! Formulas of a plain net as text again.

use super::compile::FUNCTIONS;
use super::formula::{Formula, Function, Operator};
use super::parser::LEVELS;

/// How tightly the text of a formula holds together. Those below are the parser's levels, plus one.
const LOOSE: usize = 0;
const SIGNED: usize = LEVELS.len() + 1;
const ATOM: usize = SIGNED + 1;

impl Formula {
    /// A formula with no variables as a number, given the text of each slot.
    pub fn text(&self, slot: &dyn Fn(usize) -> String) -> String {
        self.print(false, slot).0
    }

    /// Like [`Self::text`], as a condition.
    pub fn condition_text(&self, slot: &dyn Fn(usize) -> String) -> String {
        self.print(true, slot).0
    }

    fn print(&self, condition: bool, slot: &dyn Fn(usize) -> String) -> (String, usize) {
        let operand = |formula: &Self, condition, tightness| enclosed(formula.print(condition, slot), tightness);
        match self {
            Self::Constant(value) if condition => ((*value != 0.0).to_string(), ATOM),
            Self::Constant(value) => number(*value),
            Self::Slot(index) => (slot(*index), ATOM),
            // With no variables left, these have been folded. NaN is what they would evaluate to.
            Self::Color(_) | Self::Datum(_) | Self::Count(_) => number(f64::NAN),
            Self::Subclass(color, ends) => {
                let passed = |&end: &u32| (**color).clone().join(Operator::GreaterOrEqual, Self::Constant(end.into()));
                Self::sum(ends.iter().map(passed)).print(false, slot)
            }
            Self::Apply(Function::Negate, inner) => (format!("-{}", operand(inner, false, ATOM)), SIGNED),
            Self::Apply(Function::Not, inner) => (format!("!{}", operand(inner, true, ATOM)), SIGNED),
            Self::Apply(function, inner) => {
                let name = FUNCTIONS.iter().find(|known| known.1 == *function).map_or("", |known| known.0);
                (format!("{name}({})", inner.text(slot)), ATOM)
            }
            Self::If(parts) => {
                let [then, otherwise] = [1, 2].map(|part| parts[part].print(condition, slot).0);
                (format!("if {} then {then} else {otherwise}", parts[0].condition_text(slot)), LOOSE)
            }
            Self::Chain(first, rest) => {
                let logical = rest[0].0.joins_conditions();
                // Many arguments make one call, as calls within calls would pass the limit on nesting.
                let calls = rest.chunk_by(|a, b| a.0 == b.0 && matches!(a.0, Operator::Min | Operator::Max));
                calls.fold(first.print(logical, slot), |left, run| match &run[0] {
                    (operator @ (Operator::Min | Operator::Max), _) => {
                        let name = if *operator == Operator::Min { "min" } else { "max" };
                        let others: Vec<_> = run.iter().map(|(_, right)| right.text(slot)).collect();
                        (format!("{name}({}, {})", left.0, others.join(", ")), ATOM)
                    }
                    (Operator::Power, right) => {
                        (format!("{} ^ {}", enclosed(left, ATOM), operand(right, false, ATOM)), SIGNED)
                    }
                    (operator, right) => {
                        let (symbol, level) = spelling(*operator);
                        // Extended in place, so that a long sum takes linear time.
                        let mut text = enclosed(left, level + usize::from(operator.compares()));
                        text.extend([" ", symbol, " ", &operand(right, logical, level + 1)]);
                        (text, level)
                    }
                })
            }
        }
    }
}

fn enclosed((text, tightness): (String, usize), needed: usize) -> String {
    if tightness < needed { format!("({text})") } else { text }
}

fn spelling(operator: Operator) -> (&'static str, usize) {
    let in_level = |(level, operators): (usize, &&[(&'static str, Operator)])| {
        Some((operators.iter().find(|known| known.1 == operator)?.0, level + 1))
    };
    LEVELS.iter().enumerate().find_map(in_level).unwrap_or(("", LOOSE))
}

fn number(value: f64) -> (String, usize) {
    match value {
        _ if value.is_nan() => ("(0 / 0)".into(), ATOM),
        _ if value.is_infinite() => (format!("({} / 0)", value.signum()), ATOM),
        _ => (format!("{value:?}").trim_end_matches(".0").into(), if value < 0.0 { SIGNED } else { ATOM }),
    }
}
