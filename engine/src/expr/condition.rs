//! Extracts the conditions from an expression. They are given in negation normal form, in which every `!` is folded
//! into a comparison. RESTART derives importance functions from them.

use super::operator::Operator;
use super::{Expr, ExprNode};

/// Conjunctions and disjunctions of comparisons.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Compare(ComparisonExpr),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ComparisonExpr {
    pub left: Expr,
    pub operator: Operator,
    pub right: Expr,
}

impl ComparisonExpr {
    /// The left side minus the right side.
    pub fn difference(&self) -> Expr {
        self.left.clone() - self.right.clone()
    }
}

impl Condition {
    pub fn compare(left: Expr, operator: Operator, right: Expr) -> Self {
        Self::Compare(ComparisonExpr { left, operator, right })
    }

    pub fn negated(self) -> Self {
        let each = |parts: Vec<Self>| parts.into_iter().map(Self::negated).collect();
        match self {
            Self::All(parts) => Self::Any(each(parts)),
            Self::Any(parts) => Self::All(each(parts)),
            Self::Compare(ComparisonExpr { left, operator, right }) => {
                let opposite = match operator {
                    Operator::Equal => Operator::NotEqual,
                    Operator::NotEqual => Operator::Equal,
                    Operator::Less => Operator::GreaterOrEqual,
                    Operator::GreaterOrEqual => Operator::Less,
                    Operator::LessOrEqual => Operator::Greater,
                    Operator::Greater => Operator::LessOrEqual,
                    other => other,
                };
                Self::compare(left, opposite, right)
            }
        }
    }

    /// The conditions at which the value of an expression jumps or has a corner. The conditions in the factors of one
    /// product are returned as one conjunction.
    pub fn all_in(expr: &Expr) -> Vec<Self> {
        if let Some(whole) = Self::of(expr) {
            return vec![whole];
        }
        let in_operands = || expr.operands().flat_map(Self::all_in).collect::<Vec<_>>();
        match &expr.node {
            ExprNode::Negate(_) | ExprNode::If(_) => in_operands(),
            ExprNode::Chain(_, rest) => match in_operands() {
                found if rest[0].0 == Operator::Multiply && found.len() > 1 => vec![Self::All(found)],
                found => found,
            },
            ExprNode::Call(name, arguments) => match (name.as_str(), &arguments[..]) {
                ("min" | "max", [a, b]) => vec![Self::compare(a.clone(), Operator::Greater, b.clone())],
                // Only the jump from 0 to 1 is listed.
                ("floor", [a]) => vec![Self::compare(a.clone(), Operator::GreaterOrEqual, Expr::number(1))],
                // The conditions in a sum read its variables, which have no value outside it.
                ("sum", _) => Vec::new(),
                _ => in_operands(),
            },
            _ => Vec::new(),
        }
    }

    /// Converts an expression to a condition, or returns `None` if it is not one. An operand of `&&` or `||` that
    /// cannot be converted, such as `x in Weak`, is left out.
    fn of(expr: &Expr) -> Option<Self> {
        let parts = || expr.operands().filter_map(Self::of).collect();
        match &expr.node {
            ExprNode::Not(inner) => Self::of(inner).map(Self::negated),
            ExprNode::Chain(left, rest) => match &rest[0] {
                (operator, right) if operator.is_comparison() => {
                    Some(Self::compare((**left).clone(), *operator, right.clone()))
                }
                (Operator::And, _) => Some(Self::All(parts())),
                (Operator::Or, _) => Some(Self::Any(parts())),
                _ => None,
            },
            _ => None,
        }
    }
}
