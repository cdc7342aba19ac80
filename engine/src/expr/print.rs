//! Prints a syntax tree as text that parses to the same tree. A compiled formula is printed through its tree.

use std::fmt::{self, Display, Formatter};

use super::compile::FUNCTIONS;
use super::formula::Formula;
use super::operator::{Operator, UnaryFunction};
use super::parser::ExprPrecedence;
use super::{Expr, ExprNode, Numeral, quote, quote_text};

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        Printed::plain(self).fmt(f)
    }
}

impl Display for Numeral {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match &self.text {
            Some(text) => f.write_str(text),
            None => f.write_str(format!("{:?}", self.value).trim_end_matches(".0")),
        }
    }
}

impl Expr {
    /// The precedence of the outermost operator.
    pub(crate) fn precedence(&self) -> ExprPrecedence {
        match &self.node {
            ExprNode::If(_) => ExprPrecedence::Conditional,
            ExprNode::In(_) => ExprPrecedence::Comparison,
            ExprNode::Chain(_, rest) => rest[0].0.precedence(),
            ExprNode::Negate(_) | ExprNode::Not(_) | ExprNode::Guarded(_) => ExprPrecedence::Prefix,
            _ => ExprPrecedence::Atom,
        }
    }

    /// Whether the expression is an integer, with or without guards, which can stand before a tuple with no `*`.
    fn is_multiplicity(&self) -> bool {
        match &self.node {
            ExprNode::Number(number) => number.value.fract() == 0.0,
            ExprNode::Guarded(parts) => parts[1].is_multiplicity(),
            _ => false,
        }
    }

    /// Whether the expression is a tuple that has no other tuple within it.
    fn is_flat_tuple(&self) -> bool {
        let is_tuple = |expr: &Self| matches!(expr.node, ExprNode::Tuple(_));
        is_tuple(self) && !self.descendants().skip(1).any(is_tuple)
    }

    /// Whether the leftmost part of the expression is a tuple or a guard.
    fn starts_like_multiset(&self) -> bool {
        match &self.node {
            ExprNode::Tuple(_) | ExprNode::Guarded(_) => true,
            ExprNode::Chain(first, _) | ExprNode::Step(first, _) => first.starts_like_multiset(),
            ExprNode::In(sides) => sides[0].starts_like_multiset(),
            _ => false,
        }
    }
}

/// An expression to be printed, with what its surroundings require of it.
#[derive(Clone, Copy)]
struct Printed<'a> {
    expr: &'a Expr,
    is_bracketed: bool,
    /// Whether the innermost bracket holds a tuple or arguments, where the parser does not accept `2<x>`.
    is_in_list: bool,
}

impl<'a> Printed<'a> {
    fn plain(expr: &'a Expr) -> Self {
        Self { expr, is_bracketed: false, is_in_list: false }
    }

    /// An operand of this expression, in brackets unless it binds tighter than `precedence`.
    fn operand(self, expr: &'a Expr, precedence: ExprPrecedence) -> Self {
        Self { expr, is_bracketed: expr.precedence() <= precedence, ..self }
    }

    /// Writes items with commas between them. `is_bracketed` gets the index of an item and the item.
    fn write_list(f: &mut Formatter, items: &[Expr], is_bracketed: impl Fn(usize, &Expr) -> bool) -> fmt::Result {
        for (index, expr) in items.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { ", " })?;
            Printed { expr, is_bracketed: is_bracketed(index, expr), is_in_list: true }.fmt(f)?;
        }
        Ok(())
    }

    fn write_chain(self, f: &mut Formatter, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> fmt::Result {
        let precedence = self.expr.precedence();
        self.operand(first, precedence).fmt(f)?;
        match rest {
            [(Operator::Multiply, tuple)] if !self.is_in_list && first.is_multiplicity() && tuple.is_flat_tuple() => {
                tuple.fmt(f)
            }
            _ => rest.iter().try_for_each(|(operator, next)| {
                write!(f, " {} {}", operator.symbol(), self.operand(next, precedence))
            }),
        }
    }
}

impl Display for Printed<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if self.is_bracketed {
            return write!(f, "({})", self.expr);
        }

        match &self.expr.node {
            ExprNode::Number(number) => number.fmt(f),
            ExprNode::Truth(truth) => write!(f, "{truth}"),
            ExprNode::Text(text) => f.write_str(&quote_text(text)),
            ExprNode::Name(name) => f.write_str(&quote(name)),
            ExprNode::Indexed(class, number) => write!(f, "{}[{number}]", quote(class)),
            ExprNode::Tokens(place, None) => write!(f, "#{}", quote(place)),
            ExprNode::Tokens(place, Some(filter)) => write!(f, "#{}[{filter}]", quote(place)),
            ExprNode::Step(color, steps) => {
                let mut color = self.operand(color, ExprPrecedence::Prefix);
                color.is_bracketed |= matches!(color.expr.node, ExprNode::Step(..));
                // Steps that cancel are still written, so that the text parses to the same tree.
                let (signs, count) = match steps {
                    0 => ("++--", 1),
                    1.. => ("++", steps.unsigned_abs()),
                    _ => ("--", steps.unsigned_abs()),
                };
                write!(f, "{color}{}", signs.repeat(count as usize))
            }
            ExprNode::In(sides) => {
                let [color, subclass] = sides.each_ref().map(|side| self.operand(side, ExprPrecedence::Comparison));
                write!(f, "{color} in {subclass}")
            }
            ExprNode::Tuple(entries) => {
                f.write_str("<")?;
                Self::write_list(f, entries, |_, entry| entry.precedence() <= ExprPrecedence::Comparison)?;
                f.write_str(">")
            }
            ExprNode::Guarded(parts) => write!(f, "[{}]{}", parts[0], self.operand(&parts[1], ExprPrecedence::Product)),
            ExprNode::Negate(inner) => write!(f, "-{}", self.operand(inner, ExprPrecedence::Prefix)),
            ExprNode::Not(inner) => write!(f, "!{}", self.operand(inner, ExprPrecedence::Prefix)),
            ExprNode::Chain(first, rest) => self.write_chain(f, first, rest),
            ExprNode::If(parts) => {
                write!(f, "if {} then {} else {}", parts[0], parts[1], Self { expr: &parts[2], ..*self })
            }
            ExprNode::Call(function, arguments) => {
                // Without backticks, `not(x)` would be a negation.
                write!(f, "{}(", if function == "not" { "`not`".into() } else { quote(function) })?;
                // The parser would take `f(<x>)` for `f` times a multiset.
                Self::write_list(f, arguments, |index, argument| index == 0 && argument.starts_like_multiset())?;
                f.write_str(")")
            }
        }
    }
}

impl Formula {
    /// The syntax tree of a numeric formula with no variables. `slot` gives the expression that reads each entry of the
    /// state vector.
    pub fn to_expr(&self, slot: &dyn Fn(usize) -> Expr) -> Expr {
        self.decompile(false, slot)
    }

    /// Like [`Self::to_expr`], but for a formula that is a condition.
    pub fn to_condition(&self, slot: &dyn Fn(usize) -> Expr) -> Expr {
        self.decompile(true, slot)
    }

    fn decompile(&self, is_condition: bool, slot: &dyn Fn(usize) -> Expr) -> Expr {
        match self {
            Self::Constant(value) if is_condition => Expr::truth(*value != 0.0),
            Self::Constant(value) => Expr::number(*value),
            Self::Slot(index) => slot(*index),
            // These nodes read a binding or colored tokens, which the formula must not do. NaN stands in for them.
            Self::Color(_) | Self::Datum(_) | Self::Count(_) => Expr::number(f64::NAN),
            Self::Subclass(color, ends) => {
                // The index of a color's subclass is the number of subclasses that end before the color.
                let passed = |&end: &u32| (**color).clone().join(Operator::GreaterOrEqual, Self::Constant(end.into()));
                Self::sum(ends.iter().map(passed)).to_expr(slot)
            }
            Self::Apply(UnaryFunction::Negate, inner) => -inner.to_expr(slot),
            Self::Apply(UnaryFunction::Not, inner) => !inner.to_condition(slot),
            Self::Apply(function, inner) => {
                let name = FUNCTIONS.iter().find(|(_, known)| known == function).map_or("", |(name, _)| name);
                Expr::call(name, [inner.to_expr(slot)])
            }
            Self::If(parts) => {
                let [then, otherwise] = [1, 2].map(|part| parts[part].decompile(is_condition, slot));
                Expr::conditional(parts[0].to_condition(slot), then, otherwise)
            }
            Self::Chain(first, rest) => {
                let is_logical = rest[0].0.is_logical();
                // A run of `min` or `max` becomes one call, since nested calls could exceed the limit on nesting.
                let runs = rest.chunk_by(|(a, _), (b, _)| a == b && matches!(a, Operator::Min | Operator::Max));
                runs.fold(first.decompile(is_logical, slot), |left, run| match &run[0] {
                    (operator @ (Operator::Min | Operator::Max), _) => {
                        let others = run.iter().map(|(_, right)| right.to_expr(slot));
                        Expr::call(operator.symbol(), std::iter::once(left).chain(others))
                    }
                    (operator, right) => left.binary(*operator, right.decompile(is_logical, slot)),
                })
            }
        }
    }
}
