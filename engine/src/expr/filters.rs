//! Compiles the constructs that inspect the tokens in a colored place: `#P[…]`, inhibitor arcs, reset arcs and `sum`.
//!
//! A filter is a formula that reads the fields of one token from registers, where formulas also find their variables. A
//! sum, and a count that depends only on the tokens of its place, is kept in a slot, an entry of the state vector.

use std::sync::Arc;

use super::compile::CompileResult;
use super::{
    ColorUsage, CompiledSum, Compiler, EntrySummand, Expr, ExprNode, Formula, Multiset, MultisetTerm, Operator,
    TupleEntry, Type,
};
use crate::mistake::ProblemKind;

/// The maximum number of fields that nested filters read in total.
const MAX_FIELDS: usize = 32;

/// The value that one field of a matching token must have, as far as it is known before any token is inspected.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldKey {
    Any,
    Constant(f64),
    /// A register and a number of steps. The value is the color that many positions after the one in the register or,
    /// with 0 steps, whatever the register holds.
    Register(usize, u32),
}

impl FieldKey {
    pub fn of(value: &Formula) -> Self {
        match value {
            Formula::Constant(value) => Self::Constant(*value),
            Formula::Color(register) | Formula::Datum(register) => Self::Register(*register, 0),
            Formula::Chain(first, rest) => match (&**first, &rest[..]) {
                // No arithmetic is allowed on a color, so this can only be `Formula::stepped`.
                (Formula::Color(register), [(Operator::Add, Formula::Constant(steps)), (Operator::Remainder, _)]) => {
                    Self::Register(*register, *steps as u32)
                }
                _ => Self::Any,
            },
            _ => Self::Any,
        }
    }

    /// The sides of an equation `a == b`, if both are variables or constants.
    pub fn of_equation(condition: &Formula) -> Option<(Self, Self)> {
        let Formula::Chain(left, rest) = condition else { return None };
        let [(Operator::Equal, right)] = &rest[..] else { return None };
        Some((Self::of(left), Self::of(right))).filter(|&(a, b)| a != Self::Any && b != Self::Any)
    }
}

/// A filter on the tokens of a place. It gives each token a weight, and matches those whose weight is positive.
#[derive(Clone, Debug)]
pub(crate) struct TokenFilter {
    pub place: usize,
    /// The first of the consecutive registers from which `weight` reads a token's fields.
    pub first_register: usize,
    /// For each field, the value that a token must have to match.
    pub keys: Vec<FieldKey>,
    /// The weight of the token in the registers.
    pub weight: Arc<Formula>,
    /// Whether every token that fits the keys is known to match, so that `weight` need not be evaluated.
    pub keys_suffice: bool,
}

impl MultisetTerm {
    /// Whether the term holds each token that fits its keys exactly once.
    fn is_decided_by_keys(&self) -> bool {
        let key_suffices = |(entry, key): (&TupleEntry, FieldKey)| match entry[..] {
            [(1.0, ref summand)] => *summand == EntrySummand::All || key != FieldKey::Any,
            _ => false,
        };
        self.weight == Formula::ONE && !self.subtracts && self.entries.iter().zip(self.keys()).all(key_suffices)
    }
}

impl TokenFilter {
    /// The filter for a condition on `width` fields. An equation between a field and a variable or a constant becomes
    /// the key of that field.
    fn of_condition(place: usize, first_register: usize, width: usize, condition: Formula) -> Self {
        let fields = first_register..first_register + width;
        let field_and_key = |(field, key): (FieldKey, FieldKey)| match (field, key) {
            (_, FieldKey::Register(other, _)) if fields.contains(&other) => None,
            (FieldKey::Register(own, 0), _) if fields.contains(&own) => Some((own - first_register, key)),
            _ => None,
        };
        let mut keys = vec![FieldKey::Any; width];
        let mut keys_suffice = true;
        for conjunct in condition.conjuncts() {
            let sides = FieldKey::of_equation(conjunct);
            match sides.and_then(|(a, b)| field_and_key((a, b)).or_else(|| field_and_key((b, a)))) {
                Some((field, key)) if keys[field] == FieldKey::Any => keys[field] = key,
                _ => keys_suffice = false,
            }
        }
        Self { place, first_register, keys, weight: condition.into(), keys_suffice }
    }
}

impl Compiler<'_> {
    /// Allocates a register for each field of a place's tokens, and returns the first.
    fn new_field_registers(&mut self, place: usize) -> usize {
        let first = self.tables.registers.len();
        self.tables.registers.extend(self.declarations.domains[place].iter().map(|field| field.sort));
        first
    }

    /// The formula for how often a token occurs in `terms`. The token is in the registers that start at
    /// `first_register`. As in a multiset, a subtraction stops at 0.
    fn multiplicity(&self, terms: &[MultisetTerm], first_register: usize) -> Formula {
        let in_entry = |(offset, entry): (usize, &TupleEntry)| {
            let field = self.register(first_register + offset);
            let in_summand = |(times, summand): &(f64, EntrySummand)| {
                let found = match (summand, field.kind) {
                    (EntrySummand::One(value), _) => field.formula.clone().join(Operator::Equal, value.clone()),
                    (EntrySummand::Subclass(subclass), Type::Color(class)) => {
                        let own = self.subclass_formula(field.formula.clone(), class);
                        own.join(Operator::Equal, Formula::Constant(*subclass as f64))
                    }
                    _ => Formula::ONE,
                };
                Formula::Constant(*times).join(Operator::Multiply, found)
            };
            let times = Formula::sum(entry.iter().map(in_summand));
            if entry.iter().any(|summand| summand.0 < 0.0) {
                times.join(Operator::Max, Formula::Constant(0.0))
            } else {
                times
            }
        };
        let in_term = |term: &MultisetTerm| {
            let sign = Formula::Constant(if term.subtracts { -1.0 } else { 1.0 });
            let factors = term.entries.iter().enumerate().map(in_entry).chain([sign, term.weight.clone()]);
            Formula::join_all(Operator::Multiply, 1.0, factors)
        };
        let times = Formula::sum(terms.iter().map(in_term));
        if terms.iter().any(|term| term.subtracts) { times.join(Operator::Max, Formula::Constant(0.0)) } else { times }
    }

    /// Filters that together match every token of a multiset, and weight each token by its multiplicity.
    pub fn multiset_filters(&mut self, Multiset(terms): &Multiset, place: usize) -> Vec<TokenFilter> {
        let first_register = self.new_field_registers(place);
        let weight = Arc::new(self.multiplicity(terms, first_register));
        let filter = |term: &MultisetTerm| TokenFilter {
            place,
            first_register,
            keys: term.keys(),
            weight: weight.clone(),
            keys_suffice: terms.len() == 1 && term.is_decided_by_keys(),
        };
        terms.iter().filter(|term| !term.subtracts).map(filter).collect()
    }

    /// One filter that matches the tokens that occur in any of the multisets.
    pub fn union_filter(&mut self, multisets: &[Multiset], place: usize) -> TokenFilter {
        let first_register = self.new_field_registers(place);
        let weight = Formula::sum(multisets.iter().map(|multiset| self.multiplicity(&multiset.0, first_register)));
        let terms: Vec<_> = multisets.iter().flat_map(|multiset| &multiset.0).collect();
        let common = |a: Vec<FieldKey>, b: Vec<FieldKey>| {
            a.into_iter().zip(b).map(|(a, b)| if a == b { a } else { FieldKey::Any }).collect()
        };
        let keys = terms.iter().map(|term| term.keys()).reduce(common);
        let keys = keys.unwrap_or_else(|| vec![FieldKey::Any; self.declarations.domains[place].len()]);
        let keys_suffice = matches!(terms[..], [term] if term.is_decided_by_keys());
        TokenFilter { place, first_register, keys, weight: weight.into(), keys_suffice }
    }

    /// Compiles a filtered count, such as `#P[<Weak, All>]` or `#P[size > 2]`.
    pub(super) fn count(&mut self, place: usize, filter: &Expr) -> CompileResult<Formula> {
        let domain = self.declarations.domains.get(place).filter(|domain| !domain.is_empty());
        let domain = domain.ok_or_else(|| {
            filter.error(ProblemKind::TypeMismatch, "this place has plain tokens, which no filter can tell apart")
        })?;
        if self.fields.len() + domain.len() > MAX_FIELDS {
            return Err(filter.error(ProblemKind::LimitExceeded, "these filters are nested too deep"));
        }
        let outer = self.fields.len();
        let was_asymmetric = self.usage.is_asymmetric;
        let token_filter = if filter.is_multiset() {
            // The fields have no names here. Placeholders are added so that the limit above counts them.
            self.fields.extend(domain.iter().map(|_| (None, 0)));
            // `true` makes the tuples a pattern, which may have `All` in data fields too.
            self.terms(filter, place, true).map(|terms| self.union_filter(&[Multiset(terms)], place))
        } else {
            let first_register = self.new_field_registers(place);
            self.fields.extend(domain.iter().map(|field| field.name.as_deref()).zip(first_register..));
            let condition = self.expect(filter, Type::Condition);
            condition.map(|condition| TokenFilter::of_condition(place, first_register, domain.len(), condition))
        };
        self.fields.truncate(outer);
        let token_filter = token_filter?;

        let own_registers = token_filter.first_register..token_filter.first_register + domain.len();
        let is_own_field = |input: &Formula| match input {
            Formula::Color(register) | Formula::Datum(register) => own_registers.contains(register),
            _ => false,
        };
        if !token_filter.weight.reads(|input| !is_own_field(input)) {
            // The filter reads only the token's own fields, so a slot can hold the count. The count is the same for
            // every binding, so the subclasses that it names do not make the expression asymmetric.
            self.usage.is_asymmetric = was_asymmetric;
            let slot = self.tables.new_slot();
            self.tables.counters.push((slot, token_filter));
            return Ok(Formula::Slot(slot));
        }
        self.tables.filters.push(token_filter);
        Ok(Formula::Count(self.tables.filters.len() - 1))
    }

    /// Compiles `sum(x, y, value)`.
    pub(super) fn sum(&mut self, call: &Expr, arguments: &[Expr]) -> CompileResult<Formula> {
        let Some((value, variables)) = arguments.split_last().filter(|(_, variables)| !variables.is_empty()) else {
            let message = "sum takes variables and then a value, as in sum(x, #P[<x>] > 0)";
            return Err(call.error(ProblemKind::WrongArguments, message));
        };
        if !self.allows_sums || !self.fields.is_empty() {
            let message = "sum can stand only in the value of a measure, outside filters and other sums; \
                           for two variables write sum(x, y, …)";
            return Err(call.error(ProblemKind::MisplacedExpression, message));
        }
        let outer = std::mem::take(&mut self.usage);
        for variable in variables {
            if !matches!((&variable.node, self.node(variable, None)?.formula), (ExprNode::Name(_), Formula::Color(_))) {
                return Err(variable.error(ProblemKind::WrongArguments, "a variable of a color class is needed here"));
            }
        }
        // Compiling the listed variables has recorded them in `usage`.
        let listed = self.usage.variables.clone();
        self.allows_sums = false;
        let formula = self.expect(value, Type::Number)?;
        self.allows_sums = true;
        let usage = std::mem::replace(&mut self.usage, outer);
        if let Some(&unlisted) = usage.variables.difference(&listed).next() {
            let message =
                format!("\"{}\" is not among the variables of this sum", self.declarations.variables[unlisted].0);
            return Err(value.error(ProblemKind::UnboundVariable, message));
        }
        // The sum binds its variables, so the enclosing expression does not use them.
        self.usage.merge(&ColorUsage { variables: Default::default(), ..usage.clone() });
        let slot = self.tables.new_slot();
        self.tables.sums.push(CompiledSum { slot, value: formula, usage });
        Ok(Formula::Slot(slot))
    }
}
