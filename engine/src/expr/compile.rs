//! Compiles a syntax tree into a formula: resolves names, checks types and folds constants.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use super::formula::Formula;
use super::operator::{Operator, UnaryFunction};
use super::{ColorDeclarations, Expr, ExprError, ExprNode, Sort, TokenFilter, parse};
use crate::mistake::{Mistake, ProblemKind};
use crate::spelling;

pub(super) const FUNCTIONS: [(&str, UnaryFunction); 7] = [
    ("abs", UnaryFunction::Abs),
    ("floor", UnaryFunction::Floor),
    ("ceil", UnaryFunction::Ceil),
    ("round", UnaryFunction::Round),
    ("sqrt", UnaryFunction::Sqrt),
    ("exp", UnaryFunction::Exp),
    ("ln", UnaryFunction::Ln),
];

/// The type of an expression. A condition converts to a number, as 0 or 1, and there is no other conversion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    Number,
    Condition,
    Text,
    /// A color of the class with this index.
    Color(usize),
    /// A static subclass of the class with this index.
    Subclass(usize),
}

impl Type {
    /// Whether a value of this type can be used where `expected` is needed.
    pub(super) fn fits(self, expected: Self) -> bool {
        self == expected || (self, expected) == (Self::Condition, Self::Number)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TypedFormula {
    pub formula: Formula,
    pub kind: Type,
}

/// Resolves the names of parameters, places and transitions for the compiler.
pub(crate) trait NameResolver {
    /// The value of a parameter, or `None` if there is no such parameter.
    fn parameter(&self, name: &str) -> Option<Result<TypedFormula, Mistake>>;
    /// The error message for an unknown bare name. `others` are the names of variables and colors, for suggestions.
    fn unknown_name(&self, name: &str, others: &mut dyn Iterator<Item = &str>) -> String;
    /// The slot (entry of the state vector) that holds the tokens of a place or the level of a reservoir.
    fn place(&self, name: &str) -> Result<usize, Mistake>;
    /// The formula for `active(T)`, the number of firings of a timed transition that are in progress.
    fn active(&self, transition: &str) -> Result<Formula, Mistake>;
}

/// A compiled `sum(x, y, value)`. Its total is kept in a slot, an entry of the state vector.
#[derive(Clone, Debug)]
pub(crate) struct CompiledSum {
    pub slot: usize,
    /// The value of one term, which is added up over all colors of the variables.
    pub value: Formula,
    pub usage: ColorUsage,
}

/// The texts, registers, filters and sums that the formulas of one net refer to by index.
#[derive(Clone, Debug, Default)]
pub(crate) struct FormulaTables {
    pub texts: Vec<String>,
    /// The index of each text in `texts`.
    text_positions: HashMap<String, usize>,
    /// The sort of each register. The first registers hold the variables, and the later ones hold the token fields that
    /// filters read.
    pub registers: Vec<Sort>,
    /// The filters whose count must be evaluated each time that a formula reads it.
    pub filters: Vec<TokenFilter>,
    /// The filters whose count depends only on the tokens of their place, each with the slot that holds the count.
    pub counters: Vec<(usize, TokenFilter)>,
    pub sums: Vec<CompiledSum>,
    /// The length of the state vector so far.
    pub slot_count: usize,
}

impl FormulaTables {
    pub fn new_slot(&mut self) -> usize {
        self.slot_count += 1;
        self.slot_count - 1
    }

    pub fn new_register(&mut self, sort: Sort) -> usize {
        self.registers.push(sort);
        self.registers.len() - 1
    }

    /// The formula that reads a register.
    pub fn formula_of(&self, register: usize) -> Formula {
        if self.registers[register].class().is_some() { Formula::Color(register) } else { Formula::Datum(register) }
    }

    /// Adds a text to `texts` if it is new. Returns its index, which is the value of the text in a formula.
    fn intern_text(&mut self, text: &str) -> f64 {
        let position = self.text_positions.entry(text.into()).or_insert_with(|| {
            self.texts.push(text.into());
            self.texts.len() - 1
        });
        *position as f64
    }
}

/// The variables and colors that some expressions mention, even if constant folding removes the mention.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColorUsage {
    /// The registers of the variables.
    pub variables: BTreeSet<usize>,
    /// The single colors, each as its class and position.
    pub colors: BTreeSet<(usize, u32)>,
    /// The classes whose order matters.
    pub ordered_classes: BTreeSet<usize>,
    /// The ordered classes whose colors are compared by position, so that rotating the class changes the net.
    pub ranked_classes: BTreeSet<usize>,
    /// Whether a color or a subclass is distinguished from the others of its class.
    pub is_asymmetric: bool,
}

impl ColorUsage {
    pub fn merge(&mut self, other: &Self) {
        self.variables.extend(&other.variables);
        self.colors.extend(&other.colors);
        self.ordered_classes.extend(&other.ordered_classes);
        self.ranked_classes.extend(&other.ranked_classes);
        self.is_asymmetric |= other.is_asymmetric;
    }
}

/// Compiles the expressions of one net, and records what they use.
pub(crate) struct Compiler<'a> {
    pub(super) scope: &'a dyn NameResolver,
    pub(super) declarations: &'a ColorDeclarations,
    pub(super) tables: &'a mut FormulaTables,
    pub usage: ColorUsage,
    /// Whether `sum(…)` may be used, as it may in the value of a measure.
    pub allows_sums: bool,
    /// Whether the expression belongs to a place or a reservoir, in which case error messages suggest no variable.
    pub constants_only: bool,
    /// The name and register of each field of the filters that enclose the current expression. A field may have no
    /// name.
    pub(super) fields: Vec<(Option<&'a str>, usize)>,
}

pub(super) type CompileResult<T> = Result<T, ExprError>;

impl<'a> Compiler<'a> {
    pub fn new(
        scope: &'a dyn NameResolver,
        declarations: &'a ColorDeclarations,
        tables: &'a mut FormulaTables,
    ) -> Self {
        Self {
            scope,
            declarations,
            tables,
            usage: ColorUsage::default(),
            allows_sums: false,
            constants_only: false,
            fields: Vec::new(),
        }
    }

    /// Parses and compiles an expression. If `expected` is `None`, it may have any type.
    pub fn compile(&mut self, text: &str, expected: Option<Type>) -> CompileResult<TypedFormula> {
        let expr = parse(text)?;
        let typed = self.node(&expr, expected)?;
        expected.map_or(Ok(()), |expected| self.require(&expr, typed.kind, expected))?;
        Ok(typed)
    }

    /// Checks that the type `found` of an expression converts to `expected`.
    pub(super) fn require(&self, expr: &Expr, found: Type, expected: Type) -> CompileResult<()> {
        let advice = match (found, expected) {
            _ if found.fits(expected) => return Ok(()),
            (Type::Number, Type::Condition) => "; compare it, as in #P > 0",
            (Type::Color(_), Type::Number) => "; compare it with ==, or step it with ++ and --",
            _ => "",
        };
        let expected = self.declarations.describe(expected);
        let found = self.declarations.describe(found);
        Err(expr.error(ProblemKind::TypeMismatch, format!("{expected} is needed here, not {found}{advice}")))
    }

    /// Compiles a subexpression, and fails unless its type converts to `expected`.
    pub(super) fn expect(&mut self, expr: &Expr, expected: Type) -> CompileResult<Formula> {
        let typed = self.node(expr, Some(expected))?;
        self.require(expr, typed.kind, expected)?;
        Ok(typed.formula)
    }

    /// Compiles a subexpression. `hint` is the type that its context suggests, and is not enforced. It decides between
    /// colors of different classes that share a name, and whether a number stands for a color.
    pub(super) fn node(&mut self, expr: &Expr, hint: Option<Type>) -> CompileResult<TypedFormula> {
        let here = |mistake| ExprError::at(mistake, &expr.span);
        let (formula, kind) = match &expr.node {
            ExprNode::Number(number) if !number.value.is_finite() => {
                return Err(here(ProblemKind::OutOfRange.because("this number is too large")));
            }
            ExprNode::Number(number) => match hint {
                Some(Type::Color(class)) => return self.numbered_color(class, number.value).map_err(here),
                _ => (Formula::Constant(number.value), Type::Number),
            },
            ExprNode::Truth(value) => (Formula::Constant(f64::from(*value)), Type::Condition),
            ExprNode::Text(text) => (Formula::Constant(self.tables.intern_text(text)), Type::Text),
            ExprNode::Name(name) => return self.name(name, hint).map_err(here),
            ExprNode::Indexed(set, index) => return self.indexed_color(expr, set, index, hint),
            ExprNode::Step(color, steps) => return self.stepped(color, *steps, hint),
            ExprNode::In(parts) => (self.membership(&parts[0], &parts[1])?, Type::Condition),
            ExprNode::Tokens(name, filter) => {
                let place = self.scope.place(name).map_err(here)?;
                (filter.as_ref().map_or(Ok(Formula::Slot(place)), |filter| self.count(place, filter))?, Type::Number)
            }
            ExprNode::Tuple(_) | ExprNode::Guarded(_) => {
                let message = "a tuple stands for colored tokens, so it needs a place that has a domain";
                return Err(here(ProblemKind::TypeMismatch.because(message)));
            }
            ExprNode::Negate(inner) => {
                (Formula::Apply(UnaryFunction::Negate, self.expect(inner, Type::Number)?.into()), Type::Number)
            }
            ExprNode::Not(inner) => {
                (Formula::Apply(UnaryFunction::Not, self.expect(inner, Type::Condition)?.into()), Type::Condition)
            }
            ExprNode::Chain(first, rest) => match &rest[..] {
                [(operator, second)] if operator.is_comparison() => {
                    (self.comparison(first, *operator, second)?, Type::Condition)
                }
                _ => {
                    // The operators of a chain have one precedence, so the first shows whether all are logical.
                    let kind = if rest[0].0.is_logical() { Type::Condition } else { Type::Number };
                    (self.chain(first, rest, kind)?, kind)
                }
            },
            ExprNode::If(parts) => {
                let condition = self.expect(&parts[0], Type::Condition)?;
                let then = self.node(&parts[1], hint)?;
                let otherwise = self.node(&parts[2], Some(then.kind))?;
                let kind = if then.kind.fits(otherwise.kind) { otherwise.kind } else { then.kind };
                self.require(&parts[2], otherwise.kind, kind)?;
                (Formula::If(Box::new([condition, then.formula, otherwise.formula])), kind)
            }
            ExprNode::Call(name, arguments) if name == "subclass" => return self.subclass_of(expr, arguments),
            ExprNode::Call(name, arguments) => (self.call(expr, name, arguments)?, Type::Number),
        };
        Ok(TypedFormula { formula: formula.folded(), kind })
    }

    /// Compiles a chain of operators whose operands must all have the type `kind`. Constants are not yet folded.
    pub(super) fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)], kind: Type) -> CompileResult<Formula> {
        let first = self.expect(first, kind)?;
        let rest = rest.iter().map(|(operator, next)| Ok((*operator, self.expect(next, kind)?)));
        Ok(Formula::Chain(first.into(), rest.collect::<CompileResult<_>>()?))
    }

    fn call(&mut self, call: &Expr, name: &str, arguments: &[Expr]) -> CompileResult<Formula> {
        let misused = |message: String| call.error(ProblemKind::WrongArguments, message);
        let function = FUNCTIONS.iter().find(|function| function.0 == name).map(|function| function.1);
        match (name, function, arguments) {
            ("active", _, [Expr { node: ExprNode::Name(transition), span }]) => {
                self.scope.active(transition).map_err(|mistake| ExprError::at(mistake, span))
            }
            ("active", ..) => Err(misused("active takes the name of one transition".into())),
            ("sum", ..) => self.sum(call, arguments),
            ("position", _, [color]) => self.position_of(color),
            ("position", ..) => Err(misused("position takes one color".into())),
            ("min" | "max", _, [first, rest @ ..]) if !rest.is_empty() => {
                let operator = if name == "min" { Operator::Min } else { Operator::Max };
                let first = self.expect(first, Type::Number)?;
                let rest = rest.iter().map(|next| Ok((operator, self.expect(next, Type::Number)?)));
                Ok(Formula::Chain(first.into(), rest.collect::<CompileResult<_>>()?))
            }
            ("min" | "max", ..) => Err(misused(format!("{name} takes two or more numbers"))),
            (_, Some(function), [argument]) => {
                Ok(Formula::Apply(function, self.expect(argument, Type::Number)?.into()))
            }
            (_, Some(_), _) => Err(misused(format!("{name} takes one number, not {}", arguments.len()))),
            (_, None, _) => {
                let others = ["min", "max", "active", "subclass", "position", "sum"];
                let known = || FUNCTIONS.iter().map(|function| function.0).chain(others);
                let likely = if name == "log" { Some("ln") } else { spelling::likely(name, known()) };
                let message = match likely {
                    Some(likely) => format!("there is no function \"{name}\"; did you mean \"{likely}\"?"),
                    None => format!("there is no function \"{name}\"; there are {}", known().join(", ")),
                };
                Err(call.error(ProblemKind::UnknownName, message))
            }
        }
    }
}
