//! Resolves names, checks types and folds constants.

use super::ExprError;
use super::formula::{Formula, Function, Operator};
use super::parser::{Expr, Node, parse};
use crate::spelling;

const FUNCTIONS: [(&str, Function); 7] = [
    ("abs", Function::Abs),
    ("floor", Function::Floor),
    ("ceil", Function::Ceil),
    ("round", Function::Round),
    ("sqrt", Function::Sqrt),
    ("exp", Function::Exp),
    ("ln", Function::Ln),
];

/// A condition may stand for a number, as 0 or 1. A number may not stand for a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    Number,
    Condition,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Typed {
    pub formula: Formula,
    pub kind: Type,
}

/// What the names in an expression mean. An error is a whole message for the user.
pub(crate) trait Scope {
    fn parameter(&self, name: &str) -> Result<Typed, String>;
    fn tokens(&self, place: &str) -> Result<Formula, String>;
    fn active(&self, transition: &str) -> Result<Formula, String>;
}

pub(crate) fn compile(text: &str, expected: Type, scope: &dyn Scope) -> Result<Typed, ExprError> {
    compile_as(&parse(text)?, expected, scope)
}

fn compile_as(expr: &Expr, expected: Type, scope: &dyn Scope) -> Result<Typed, ExprError> {
    let typed = compile_node(expr, scope)?;
    if expected == Type::Condition && typed.kind == Type::Number {
        return Err(ExprError::new("a condition is needed here, not a number; compare it, as in #P > 0", &expr.span));
    }
    Ok(typed)
}

fn compile_node(expr: &Expr, scope: &dyn Scope) -> Result<Typed, ExprError> {
    let here = |message: String| ExprError::new(message, &expr.span);
    let operand = |operand: &Expr, expected| compile_as(operand, expected, scope).map(|typed| typed.formula);
    let (formula, kind) = match &expr.node {
        Node::Number(value) if value.is_finite() => (Formula::Constant(*value), Type::Number),
        Node::Number(_) => return Err(here("this number is too large".into())),
        Node::Truth(value) => (Formula::Constant(f64::from(*value)), Type::Condition),
        Node::Name(name) => return scope.parameter(name).map_err(here),
        Node::Tokens(name) => (scope.tokens(name).map_err(here)?, Type::Number),
        Node::Negate(inner) => (Formula::Apply(Function::Negate, operand(inner, Type::Number)?.into()), Type::Number),
        Node::Not(inner) => (Formula::Apply(Function::Not, operand(inner, Type::Condition)?.into()), Type::Condition),
        Node::Chain(first, rest) => {
            let logical = rest.iter().any(|(operator, _)| operator.joins_conditions());
            let compares = rest.iter().any(|(operator, _)| operator.compares());
            let expected = if logical { Type::Condition } else { Type::Number };
            let first = operand(first, expected)?;
            let rest = rest.iter().map(|(operator, next)| Ok((*operator, operand(next, expected)?)));
            let chain = Formula::Chain(first.into(), rest.collect::<Result<_, _>>()?);
            (chain, if compares { Type::Condition } else { expected })
        }
        Node::If(parts) => {
            let condition = operand(&parts[0], Type::Condition)?;
            let (then, otherwise) = (compile_node(&parts[1], scope)?, compile_node(&parts[2], scope)?);
            let kind = if then.kind == otherwise.kind { then.kind } else { Type::Number };
            (Formula::If(Box::new([condition, then.formula, otherwise.formula])), kind)
        }
        Node::Call(name, arguments) => (compile_call(expr, name, arguments, scope)?, Type::Number),
    };
    Ok(Typed { formula: formula.folded(), kind })
}

fn compile_call(call: &Expr, name: &str, arguments: &[Expr], scope: &dyn Scope) -> Result<Formula, ExprError> {
    let here = |message: String| ExprError::new(message, &call.span);
    let number = |argument: &Expr| compile_node(argument, scope).map(|typed| typed.formula);
    let function = FUNCTIONS.iter().find(|function| function.0 == name).map(|function| function.1);
    match (name, function, arguments) {
        ("active", _, [Expr { node: Node::Name(transition), span }]) => {
            scope.active(transition).map_err(|message| ExprError::new(message, span))
        }
        ("active", ..) => Err(here("active takes the name of one transition".into())),
        ("min" | "max", _, [first, rest @ ..]) if !rest.is_empty() => {
            let operator = if name == "min" { Operator::Min } else { Operator::Max };
            let first = number(first)?;
            let rest = rest.iter().map(|next| Ok((operator, number(next)?)));
            Ok(Formula::Chain(first.into(), rest.collect::<Result<_, _>>()?))
        }
        ("min" | "max", ..) => Err(here(format!("{name} takes two or more numbers"))),
        (_, Some(function), [argument]) => Ok(Formula::Apply(function, number(argument)?.into())),
        (_, Some(_), _) => Err(here(format!("{name} takes one number, not {}", arguments.len()))),
        (_, None, _) => {
            let known = || FUNCTIONS.iter().map(|function| function.0).chain(["min", "max", "active"]);
            let likely = if name == "log" { Some("ln") } else { spelling::likely(name, known()) };
            Err(here(match likely {
                Some(likely) => format!("there is no function \"{name}\"; did you mean \"{likely}\"?"),
                None => {
                    format!("there is no function \"{name}\"; there are {}", known().collect::<Vec<_>>().join(", "))
                }
            }))
        }
    }
}
