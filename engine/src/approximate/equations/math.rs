//! Converts formulas to trees of mathematical notation, for typesetting.

use crate::expr::{Formula, Operator, UnaryFunction};

/// A tree of mathematical notation, ready for typesetting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Math {
    /// A variable: a place or a parameter. It may be any text.
    Name(String),
    /// Upright text, such as a number or `min`.
    Word(String),
    /// An operator or a relation, with space on both sides.
    Sign(char),
    /// The thin space between factors.
    Space,
    /// Pieces side by side.
    Row(Vec<Math>),
    /// A numerator over a denominator.
    Fraction(Box<Math>, Box<Math>),
    /// A base and its exponent.
    Power(Box<Math>, Box<Math>),
    /// A base and its subscript.
    Indexed(Box<Math>, Box<Math>),
    /// A square root.
    Root(Box<Math>),
    /// An opening bracket, a piece and a closing bracket. The brackets are as tall as the piece.
    Fenced(char, Box<Math>, char),
}

/// How tightly a piece binds, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum MathPrecedence {
    /// A conjunction or a disjunction.
    Condition,
    Relation,
    Sum,
    Product,
    Atom,
}

/// Typesets the name of the place or parameter that a [`Formula::Slot`] reads.
type Names<'a> = &'a dyn Fn(usize) -> Math;

fn word(text: &str) -> Math {
    Math::Word(text.into())
}

fn fenced(open: char, inner: Math, close: char) -> Math {
    Math::Fenced(open, inner.into(), close)
}

fn call(name: &str, arguments: impl Iterator<Item = Math>) -> Math {
    let list = arguments.flat_map(|argument| [word(","), Math::Space, argument]).skip(2);
    Math::Row(vec![word(name), fenced('(', Math::Row(list.collect()), ')')])
}

/// Encloses a piece if its `own` precedence is looser than `precedence`. A condition that stands for a number gets
/// square (Iverson) brackets, and anything else gets parentheses.
fn bracket_below(precedence: MathPrecedence, (piece, own): (Math, MathPrecedence)) -> Math {
    match own {
        _ if own >= precedence => piece,
        MathPrecedence::Condition | MathPrecedence::Relation if precedence >= MathPrecedence::Sum => {
            fenced('[', piece, ']')
        }
        _ => fenced('(', piece, ')'),
    }
}

impl Math {
    pub(super) fn of(formula: &Formula, names: Names) -> Self {
        bracket_below(MathPrecedence::Sum, typeset(formula, names))
    }

    /// A number with six significant digits, or all the digits of an integer. Very small and very large numbers are
    /// written with a power of ten.
    pub(super) fn number(value: f64) -> Self {
        let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
        let plain = |value: &dyn ToString| Self::Word(value.to_string().replace('-', "−").replace("inf", "∞"));
        match format!("{rounded:e}").split_once('e') {
            Some((digits, exponent)) if rounded != 0.0 && !(1e-5..1e7).contains(&rounded.abs()) => {
                let power = Self::Power(word("10").into(), plain(&exponent).into());
                if digits == "1" { power } else { Self::Row(vec![plain(&digits), Self::Sign('·'), power]) }
            }
            _ if value.fract() == 0.0 => plain(&value),
            _ => plain(&rounded),
        }
    }

    /// The factors of a formula. A formula that is not a product is its own only factor.
    pub(super) fn factors(formula: &Formula, names: Names) -> Vec<Self> {
        match formula {
            // The parts are the condition and the two branches. "x if c, else 0" is written as x [c].
            Formula::If(parts) if parts[2].constant() == Some(0.0) => {
                let mut factors = Self::factors(&parts[1], names);
                factors.push(fenced('[', typeset(&parts[0], names).0, ']'));
                factors
            }
            Formula::Chain(first, rest)
                if rest.iter().all(|next| matches!(next.0, Operator::Multiply | Operator::Divide)) =>
            {
                let mut numerator = vec![&**first];
                let mut denominator = Vec::new();
                for (operator, next) in rest {
                    if *operator == Operator::Multiply { &mut numerator } else { &mut denominator }.push(next);
                }
                let all = |parts: &[&Formula]| parts.iter().flat_map(|part| Self::factors(part, names)).collect();
                let side = |parts: &[&Formula]| match parts {
                    [only] => Self::of(only, names),
                    _ => Self::product(all(parts)),
                };
                if denominator.is_empty() {
                    all(&numerator)
                } else {
                    vec![Self::Fraction(side(&numerator).into(), side(&denominator).into())]
                }
            }
            _ => vec![bracket_below(MathPrecedence::Product, typeset(formula, names))],
        }
    }

    /// Factors side by side, with a dot where they would run into each other.
    pub(super) fn product(mut factors: Vec<Self>) -> Self {
        if factors.len() > 1 {
            factors.retain(|factor| *factor != word("1"));
        }
        let mut row: Vec<Self> = Vec::new();
        for factor in factors {
            if let Some(before) = row.last() {
                let is_ambiguous = factor.starts_with_digit()
                    || (before.is_long_name() && factor.is_long_name())
                    || (before.starts_with_digit() && matches!(factor, Self::Fraction(..)));
                row.push(if is_ambiguous { Self::Sign('·') } else { Self::Space });
            }
            row.push(factor);
        }
        if row.is_empty() { word("1") } else { Self::Row(row) }
    }

    fn starts_with_digit(&self) -> bool {
        match self {
            Self::Word(text) => text.starts_with(|letter: char| letter.is_ascii_digit()),
            Self::Row(pieces) => pieces.first().is_some_and(Self::starts_with_digit),
            Self::Power(base, _) => base.starts_with_digit(),
            _ => false,
        }
    }

    fn is_long_name(&self) -> bool {
        match self {
            Self::Name(name) => name.chars().count() > 1,
            Self::Power(base, _) => base.is_long_name(),
            _ => false,
        }
    }

    /// Whether the piece contains a condition in square brackets.
    pub(super) fn has_condition(&self) -> bool {
        match self {
            Self::Fenced('[', ..) => true,
            Self::Row(pieces) => pieces.iter().any(Self::has_condition),
            Self::Fraction(a, b) | Self::Power(a, b) => a.has_condition() || b.has_condition(),
            Self::Root(inner) | Self::Fenced(_, inner, _) => inner.has_condition(),
            _ => false,
        }
    }
}

/// Typesets a formula, and returns the precedence of its outermost operator.
fn typeset(formula: &Formula, names: Names) -> (Math, MathPrecedence) {
    let part = |formula, precedence| bracket_below(precedence, typeset(formula, names));
    match formula {
        Formula::Slot(slot) => (names(*slot), MathPrecedence::Atom),
        Formula::Apply(UnaryFunction::Negate, inner) => {
            (Math::Row(vec![word("−"), part(inner, MathPrecedence::Product)]), MathPrecedence::Sum)
        }
        Formula::Apply(UnaryFunction::Not, inner) => {
            (Math::Row(vec![word("¬"), fenced('(', typeset(inner, names).0, ')')]), MathPrecedence::Relation)
        }
        Formula::Apply(function, inner) => {
            let inner = Math::of(inner, names);
            let piece = match function {
                UnaryFunction::Abs => fenced('|', inner, '|'),
                UnaryFunction::Floor => fenced('⌊', inner, '⌋'),
                UnaryFunction::Ceil => fenced('⌈', inner, '⌉'),
                UnaryFunction::Sqrt => Math::Root(inner.into()),
                UnaryFunction::Exp => call("exp", [inner].into_iter()),
                UnaryFunction::Ln => call("ln", [inner].into_iter()),
                _ => call("round", [inner].into_iter()),
            };
            (piece, MathPrecedence::Product)
        }
        Formula::If(parts) if parts[2].constant() == Some(0.0) => {
            (Math::product(Math::factors(formula, names)), MathPrecedence::Product)
        }
        Formula::If(parts) => {
            let pieces = [
                Math::of(&parts[1], names),
                word(" if "),
                fenced('[', typeset(&parts[0], names).0, ']'),
                word(", else "),
                Math::of(&parts[2], names),
            ];
            (fenced('(', Math::Row(pieces.into()), ')'), MathPrecedence::Atom)
        }
        Formula::Chain(_, rest) if rest.iter().all(|next| matches!(next.0, Operator::Multiply | Operator::Divide)) => {
            (Math::product(Math::factors(formula, names)), MathPrecedence::Product)
        }
        Formula::Chain(first, rest) => typeset_chain(first, rest, names),
        _ => {
            let value = formula.constant().unwrap_or(f64::NAN);
            let number = Math::number(value);
            let precedence =
                if matches!(number, Math::Word(_)) { MathPrecedence::Atom } else { MathPrecedence::Product };
            (number, if value < 0.0 { MathPrecedence::Sum } else { precedence })
        }
    }
}

fn typeset_chain(first: &Formula, rest: &[(Operator, Formula)], names: Names) -> (Math, MathPrecedence) {
    let part = |formula, precedence| bracket_below(precedence, typeset(formula, names));
    let operands = || [first].into_iter().chain(rest.iter().map(|next| &next.1));
    // `inner` is the precedence that an operand needs to go without brackets.
    let (precedence, inner) = match rest[0].0 {
        Operator::Min => return (call("min", operands().map(|next| Math::of(next, names))), MathPrecedence::Product),
        Operator::Max => return (call("max", operands().map(|next| Math::of(next, names))), MathPrecedence::Product),
        Operator::Power => {
            // A chain is read from the left, so a ^ b ^ c is a to the power of b times c.
            let exponent = rest.iter().flat_map(|next| Math::factors(&next.1, names)).collect();
            let power = Math::Power(part(first, MathPrecedence::Atom).into(), Math::product(exponent).into());
            return (power, MathPrecedence::Product);
        }
        Operator::And | Operator::Or => (MathPrecedence::Condition, MathPrecedence::Relation),
        Operator::Add | Operator::Subtract => (MathPrecedence::Sum, MathPrecedence::Product),
        // A chain with a remainder is read from left to right, so it gets parentheses, as do its compound operands.
        Operator::Multiply | Operator::Divide | Operator::Remainder => (MathPrecedence::Sum, MathPrecedence::Atom),
        _ => (MathPrecedence::Relation, MathPrecedence::Sum),
    };
    let mut row = vec![part(first, if inner == MathPrecedence::Product { MathPrecedence::Sum } else { inner })];
    for (operator, next) in rest {
        row.extend([sign(*operator), part(next, inner)]);
    }
    if inner == MathPrecedence::Atom {
        (fenced('(', Math::Row(row), ')'), MathPrecedence::Atom)
    } else {
        (Math::Row(row), precedence)
    }
}

fn sign(operator: Operator) -> Math {
    Math::Sign(match operator {
        Operator::Add => '+',
        Operator::Subtract => '−',
        Operator::Divide => '/',
        Operator::Remainder => return word(" mod "),
        Operator::Equal => '=',
        Operator::NotEqual => '≠',
        Operator::Less => '<',
        Operator::LessOrEqual => '≤',
        Operator::Greater => '>',
        Operator::GreaterOrEqual => '≥',
        Operator::And => '∧',
        Operator::Or => '∨',
        Operator::Multiply | Operator::Power | Operator::Min | Operator::Max => '·',
    })
}
