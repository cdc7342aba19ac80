//! Compiles the expressions that name, step and compare single colors, and resolves bare names.
//!
//! A bare name is one with no `#` before it. To step a color is to take its successor `x++` or its predecessor `x--`. A
//! register holds the value of a variable or of a token's field while a formula is evaluated.

use super::compile::CompileResult;
use super::{Compiler, Expr, ExprNode, Formula, Operator, Sort, Type, TypedFormula, is_int, quote, quote_text};
use crate::mistake::{Mistake, ProblemKind};

impl Compiler<'_> {
    pub(super) fn register(&self, register: usize) -> TypedFormula {
        TypedFormula {
            formula: self.tables.formula_of(register),
            kind: self.tables.registers[register].expression_type(),
        }
    }

    /// Reads the variable in a register, and records its use.
    fn variable(&mut self, register: usize) -> TypedFormula {
        self.usage.variables.insert(register);
        self.register(register)
    }

    /// Makes a constant of a color, and records that the net treats it differently from the others of its class.
    fn color(&mut self, class: usize, color: u32) -> TypedFormula {
        self.usage.colors.insert((class, color));
        self.usage.is_asymmetric = true;
        TypedFormula { formula: Formula::Constant(color.into()), kind: Type::Color(class) }
    }

    /// Resolves the name of a color or a subclass within one class.
    fn member(&mut self, class: usize, name: &str) -> Option<TypedFormula> {
        let known = &self.declarations.classes[class];
        if let Some(&color) = known.positions.get(name) {
            return Some(self.color(class, color));
        }
        let subclass = known.subclasses.iter().position(|subclass| subclass == name)?;
        self.usage.is_asymmetric = true;
        Some(TypedFormula { formula: Formula::Constant(subclass as f64), kind: Type::Subclass(class) })
    }

    /// Resolves a bare name. It is looked up in this order: fields of enclosing filters, declared variables, colors and
    /// subclasses of the class that `hint` expects, parameters, named fields of any place, and colors and subclasses of
    /// any class.
    pub(super) fn name(&mut self, name: &str, hint: Option<Type>) -> Result<TypedFormula, Mistake> {
        let declarations = self.declarations;
        if let Some(&(_, register)) = self.fields.iter().rfind(|(field, _)| *field == Some(name)) {
            return Ok(self.register(register));
        }
        let variable = declarations.variables.iter().position(|(variable, _)| variable == name);
        if let Some(register) = variable.filter(|&register| register < declarations.declared_count) {
            return Ok(self.variable(register));
        }
        if let Some(Type::Color(class) | Type::Subclass(class)) = hint
            && let Some(member) = self.member(class, name)
        {
            return Ok(member);
        }
        if let Some(parameter) = self.scope.parameter(name) {
            return parameter;
        } else if let Some(register) = variable {
            return Ok(self.variable(register));
        }
        if let Some(member) = (0..declarations.classes.len()).find_map(|class| self.member(class, name)) {
            return Ok(member);
        }
        Err(if name == "All" {
            ProblemKind::MisplacedExpression
                .because("All stands for every color, so it belongs in a tuple, as in <All>")
        } else if hint == Some(Type::Text) {
            let quoted = quote_text(name);
            ProblemKind::UnknownName
                .because(format!("there is no variable \"{name}\"; a text goes in quotes, as in {quoted}"))
        } else if declarations.classes.iter().any(|class| class.name == name) {
            let message =
                format!("\"{name}\" is a class; use a variable of it, or one color, as in {}[1]", quote(name));
            ProblemKind::TypeMismatch.because(message)
        } else {
            let members = declarations.classes.iter().flat_map(|class| class.values.iter().chain(&class.subclasses));
            let others = declarations.variables.iter().map(|(variable, _)| variable).chain(members);
            ProblemKind::UnknownName.because(self.scope.unknown_name(name, &mut others.map(String::as_str)))
        })
    }

    /// Resolves a number where a color is needed. The number is the color's name or, if the colors have no names,
    /// counts them from 1.
    pub(super) fn numbered_color(&mut self, class: usize, number: f64) -> Result<TypedFormula, Mistake> {
        let known = &self.declarations.classes[class];
        let color = match known.values.is_empty() {
            true => position(number, known.size()),
            false => known.positions.get(&number.to_string()).copied(),
        };
        let unknown = || ProblemKind::UnknownName.because(format!("class \"{}\" has no color {number}", known.name));
        let color = color.ok_or_else(unknown)?;
        Ok(self.color(class, color))
    }

    /// Compiles `Zone[2]` or `Weak[7]`, in which colors are counted from 1. `set` names a class or a subclass.
    pub(super) fn indexed_color(
        &mut self,
        expr: &Expr,
        set: &str,
        index: &Expr,
        hint: Option<Type>,
    ) -> CompileResult<TypedFormula> {
        let classes = &self.declarations.classes;
        let hinted = if let Some(Type::Color(class)) = hint { Some(class) } else { None };
        let found = hinted.into_iter().chain(0..classes.len()).find_map(|class| {
            let known = &classes[class];
            let subclass = known.subclasses.iter().position(|subclass| subclass == set);
            let whole = (known.name == set).then(|| 0..known.size());
            Some((class, subclass.map(|subclass| known.colors_of(subclass)).or(whole)?))
        });
        let (class, colors) = found
            .ok_or_else(|| expr.error(ProblemKind::UnknownName, format!("there is no class or subclass \"{set}\"")))?;
        let size = colors.len() as u32;
        match self.expect(index, Type::Number)?.constant().and_then(|number| position(number, size)) {
            Some(offset) => Ok(self.color(class, colors.start + offset)),
            None => Err(index.error(ProblemKind::OutOfRange, format!("this must be a constant from 1 to {size}"))),
        }
    }

    /// Compiles a color of any class, and returns it with that class.
    fn color_with_class(&mut self, expr: &Expr, hint: Option<Type>) -> CompileResult<(Formula, usize)> {
        match self.node(expr, hint)? {
            TypedFormula { formula, kind: Type::Color(class) } => Ok((formula, class)),
            TypedFormula { kind, .. } => Err(expr.error(
                ProblemKind::TypeMismatch,
                format!("a color is needed here, not {}", self.declarations.describe(kind)),
            )),
        }
    }

    /// Records that an expression depends on the order of a class, and fails if the class is not ordered.
    fn use_order(&mut self, class: usize, expr: &Expr) -> CompileResult<()> {
        let known = &self.declarations.classes[class];
        if !known.ordered {
            let message = format!("class \"{}\" is not ordered, so no color comes before or after another", known.name);
            return Err(expr.error(ProblemKind::UnorderedClass, message));
        }
        self.usage.ordered_classes.insert(class);
        Ok(())
    }

    /// Compiles the color that is `steps` positions after `color`, or before it if `steps` is negative.
    pub(super) fn stepped(&mut self, color: &Expr, steps: i64, hint: Option<Type>) -> CompileResult<TypedFormula> {
        let (formula, class) = self.color_with_class(color, hint)?;
        self.use_order(class, color)?;
        // An empty class is reported elsewhere, and must not cause a division by 0 here.
        let size = self.declarations.classes[class].size().max(1);
        let formula = formula.stepped(steps.rem_euclid(size.into()) as u32, size);
        // The successor or predecessor of a constant color is a constant too, and is recorded like a color that the net
        // names.
        Ok(match formula.constant() {
            Some(color) => self.color(class, color as u32),
            None => TypedFormula { formula, kind: Type::Color(class) },
        })
    }

    /// The formula for the index of the subclass that holds `color`.
    pub(super) fn subclass_formula(&self, color: Formula, class: usize) -> Formula {
        Formula::Subclass(color.into(), self.declarations.classes[class].ends.clone()).folded()
    }

    /// Compiles `subclass(x)`.
    pub(super) fn subclass_of(&mut self, call: &Expr, arguments: &[Expr]) -> CompileResult<TypedFormula> {
        let [color] = arguments else {
            return Err(call.error(ProblemKind::WrongArguments, "subclass takes one color"));
        };
        let (color, class) = self.color_with_class(color, None)?;
        self.usage.is_asymmetric = true;
        Ok(TypedFormula { formula: self.subclass_formula(color, class), kind: Type::Subclass(class) })
    }

    /// Compiles `position(x)`, the color's number in its class from 1. Using it breaks all symmetry of the class.
    pub(super) fn position_of(&mut self, color: &Expr) -> CompileResult<Formula> {
        let (color, class) = self.color_with_class(color, None)?;
        self.usage.ordered_classes.insert(class);
        self.usage.ranked_classes.insert(class);
        self.usage.is_asymmetric = true;
        Ok(Formula::Chain(color.into(), vec![(Operator::Add, Formula::ONE)]))
    }

    /// Compiles `color in set`, where `set` is the color's class, a subclass or a single color.
    pub(super) fn membership(&mut self, color: &Expr, set: &Expr) -> CompileResult<Formula> {
        let (color, class) = self.color_with_class(color, None)?;
        if matches!(&set.node, ExprNode::Name(name) if *name == self.declarations.classes[class].name) {
            return Ok(Formula::ONE);
        }
        let typed = self.node(set, Some(Type::Subclass(class)))?;
        if typed.kind == Type::Color(class) {
            return Ok(color.join(Operator::Equal, typed.formula));
        }
        self.require(set, typed.kind, Type::Subclass(class))?;
        Ok(self.subclass_formula(color, class).join(Operator::Equal, typed.formula))
    }

    /// Whether an operand of a comparison takes its type from the other operand, as `2` and `Red` do.
    fn is_literal(&self, expr: &Expr) -> bool {
        match &expr.node {
            ExprNode::Number(_) => true,
            ExprNode::Name(name) => {
                self.declarations.variables.iter().all(|(variable, _)| variable != name)
                    && self.declarations.classes.iter().any(|class| class.positions.contains_key(name))
            }
            _ => false,
        }
    }

    pub(super) fn comparison(&mut self, left: &Expr, operator: Operator, right: &Expr) -> CompileResult<Formula> {
        // A literal is compiled second, so that the type of the other operand can serve as its hint.
        let swapped = self.is_literal(left) && !self.is_literal(right);
        let (first_operand, second_operand) = if swapped { (right, left) } else { (left, right) };
        let first = self.node(first_operand, None)?;
        let kind = if first.kind == Type::Condition { Type::Number } else { first.kind };
        let second = self.node(second_operand, Some(kind))?;
        // `x == Weak` can only mean `x in Weak`.
        if let (Type::Color(class), Operator::Equal | Operator::NotEqual) = (kind, operator)
            && second.kind == Type::Subclass(class)
        {
            return Ok(self.subclass_formula(first.formula, class).join(operator, second.formula));
        }
        self.require(second_operand, second.kind, kind)?;
        let second = second.formula;
        match kind {
            _ if matches!(operator, Operator::Equal | Operator::NotEqual) => {}
            Type::Number | Type::Condition => {}
            Type::Color(class) => {
                self.use_order(class, first_operand)?;
                self.usage.ranked_classes.insert(class);
            }
            Type::Text | Type::Subclass(_) => {
                let message = format!("{} can be compared only with == and !=", self.declarations.describe(kind));
                return Err(first_operand.error(ProblemKind::TypeMismatch, message));
            }
        }
        Ok(if swapped { second.join(operator, first.formula) } else { first.formula.join(operator, second) })
    }

    /// Compiles the value of a token's field.
    pub(super) fn field_value(&mut self, expr: &Expr, sort: Sort) -> CompileResult<Formula> {
        let formula = self.expect(expr, sort.expression_type())?;
        let message = match formula {
            Formula::Constant(value) if !value.is_finite() => format!("this is {value}, not a finite number"),
            Formula::Constant(value) if sort == Sort::Int && !is_int(value) => {
                format!("this is {value}, which an Int cannot hold")
            }
            Formula::Datum(register) if sort != self.tables.registers[register] => {
                // A field binds a variable that stands alone in it. The sorts differ here, so adding 0 prevents that
                // binding.
                return Ok(Formula::Chain(formula.into(), vec![(Operator::Add, Formula::Constant(0.0))]));
            }
            _ => return Ok(formula),
        };
        Err(expr.error(ProblemKind::OutOfRange, message))
    }
}

/// Converts a color's number, which counts from 1, to its position, which counts from 0. Returns `None` if the number
/// is fractional or out of range.
fn position(number: f64, size: u32) -> Option<u32> {
    (number.fract() == 0.0 && (1.0..=size.into()).contains(&number)).then(|| number as u32 - 1)
}

impl Formula {
    /// The formula for the color `steps` positions after this one, in a class of `size` colors.
    pub fn stepped(self, steps: u32, size: u32) -> Self {
        let rest = [(Operator::Add, steps), (Operator::Remainder, size)];
        Self::Chain(self.into(), rest.map(|(operator, by)| (operator, Self::Constant(by.into()))).into()).folded()
    }
}
