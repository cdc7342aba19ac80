//! Compiles the multisets of tuples on colored arcs and in initial markings, such as `2<x> + <All - y>`.
//!
//! A multiset is a sum of *terms* (`2<x>`). The tuple of a term has an *entry* for each field (`All - y`), and an entry
//! is a sum of *summands* (`All` and `y`).

use itertools::Itertools;

use super::compile::CompileResult;
use super::{ColorDeclarations, Compiler, Expr, ExprNode, FieldKey, Formula, Operator, Sort, Type, parse};
use crate::mistake::ProblemKind;

/// A tuple whose entries are sums is split into terms, so that each term can bind variables. A tuple that would give
/// more terms than this stays whole.
const MAX_SPLIT: usize = 64;

/// The colors that one summand of an entry stands for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EntrySummand {
    /// Every value of the field.
    All,
    /// Every color of the subclass with this index in the field's class.
    Subclass(usize),
    /// A single color or data value.
    One(Formula),
}

/// One position of a tuple: a sum of summands, each with a multiplicity that may be negative.
pub(crate) type TupleEntry = Vec<(f64, EntrySummand)>;

/// The Cartesian product of some entries, taken `weight` times. A term for a plain place has no entries.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MultisetTerm {
    pub subtracts: bool,
    pub weight: Formula,
    pub entries: Vec<TupleEntry>,
}

/// A sum of terms. A negative multiplicity, in an entry or in the whole sum, counts as 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Multiset(pub Vec<MultisetTerm>);

impl MultisetTerm {
    pub fn new(weight: Formula, entries: Vec<TupleEntry>) -> Self {
        Self { subtracts: false, weight, entries }
    }

    /// Whether the term is a multiple of one tuple.
    pub fn is_single(&self) -> bool {
        self.entries.iter().all(|entry| matches!(entry[..], [(1.0, EntrySummand::One(_))]))
    }

    /// For each field, the value that a token must have to occur in this term.
    pub fn keys(&self) -> Vec<FieldKey> {
        let key = |entry: &TupleEntry| {
            if let [(_, EntrySummand::One(value))] = &entry[..] { FieldKey::of(value) } else { FieldKey::Any }
        };
        self.entries.iter().map(key).collect()
    }

    /// An upper bound on the number of tuples to which the term expands in `place`. `width(class, size)` is the number
    /// of values that stand for `size` colors of a class, which are the whole class or a subclass.
    pub fn tuple_count_bound(
        &self,
        declarations: &ColorDeclarations,
        place: usize,
        width: impl Fn(usize, u32) -> f64,
    ) -> f64 {
        let entry_width = |(entry, class): (&TupleEntry, Option<usize>)| {
            let summand_width = |(_, summand): &(f64, EntrySummand)| match (summand, class) {
                (EntrySummand::All, Some(class)) => width(class, declarations.classes[class].size()),
                (EntrySummand::Subclass(subclass), Some(class)) => {
                    width(class, declarations.classes[class].colors_of(*subclass).len() as u32)
                }
                _ => 1.0,
            };
            entry.iter().map(summand_width).sum::<f64>()
        };
        let classes = declarations.domains[place].iter().map(|field| field.sort.class());
        self.entries.iter().zip(classes).map(entry_width).product()
    }

    /// Multiplies out the sums in the entries, as `<x + y>` to `<x> + <y>`, unless an entry has a negative summand or
    /// there would be too many terms.
    fn split(self) -> Vec<Self> {
        let count = self.entries.iter().fold(1_usize, |count, entry| count.saturating_mul(entry.len()));
        if count > MAX_SPLIT || self.entries.iter().flatten().any(|summand| summand.0 < 0.0) {
            return vec![self];
        }
        let mut terms = vec![Self { entries: Vec::new(), ..self }];
        for entry in self.entries {
            let extended = |term: Self| {
                entry.iter().map(move |(times, summand)| {
                    let mut term = term.clone();
                    term.weight = term.weight.join(Operator::Multiply, Formula::Constant(*times));
                    term.entries.push(vec![(1.0, summand.clone())]);
                    term
                })
            };
            terms = terms.into_iter().flat_map(extended).collect();
        }
        terms
    }
}

impl Multiset {
    /// A multiset of `weight` plain tokens.
    pub fn plain(weight: Formula) -> Self {
        Self(vec![MultisetTerm::new(weight, Vec::new())])
    }

    /// The number of tokens in some multisets, if every term adds one tuple a constant number of times.
    pub fn fixed_total(multisets: &[Self]) -> Option<f64> {
        let count = |term: &MultisetTerm| term.weight.constant().filter(|_| term.is_single() && !term.subtracts);
        multisets.iter().flat_map(|multiset| &multiset.0).map(count).sum()
    }

    pub fn subtracts(&self) -> bool {
        self.0.iter().any(|term| term.subtracts)
    }

    /// The formulas of the weights and of the field values.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.0.iter().flat_map(|term| {
            let values = term.entries.iter().flatten();
            values
                .filter_map(|summand| if let EntrySummand::One(value) = &summand.1 { Some(value) } else { None })
                .chain([&term.weight])
        })
    }
}

impl Expr {
    /// Whether the expression stands for colored tokens. A tuple inside a filter, as in `#P[<x>]`, does not count.
    pub fn is_multiset(&self) -> bool {
        match &self.node {
            ExprNode::Tuple(_) | ExprNode::Guarded(_) => true,
            ExprNode::Chain(..) | ExprNode::Negate(_) => self.operands().any(Self::is_multiset),
            ExprNode::If(parts) => parts[1..].iter().any(Self::is_multiset),
            _ => false,
        }
    }
}

impl Compiler<'_> {
    /// Whether a text is meant as a number, and not as a multiset.
    pub fn is_number(text: &str) -> bool {
        parse(text).is_ok_and(|expr| !expr.is_multiset())
    }

    /// Compiles a multiset of tokens for a colored place. If it `is_pattern`, the multiset is only matched against
    /// tokens, as on an inhibitor or a reset arc, so it may have `All` in data fields too.
    pub fn multiset(&mut self, text: &str, place: usize, is_pattern: bool) -> CompileResult<Multiset> {
        self.terms(&parse(text)?, place, is_pattern).map(Multiset)
    }

    pub(super) fn terms(&mut self, expr: &Expr, place: usize, is_pattern: bool) -> CompileResult<Vec<MultisetTerm>> {
        let reweighed = |terms: Vec<MultisetTerm>, change: &dyn Fn(Formula) -> Formula| -> Vec<MultisetTerm> {
            terms.into_iter().map(|term| MultisetTerm { weight: change(term.weight), ..term }).collect()
        };
        match &expr.node {
            ExprNode::Number(number) if number.value == 0.0 => Ok(Vec::new()),
            ExprNode::Tuple(entries) => Ok(self.tuple(expr, entries, place, is_pattern)?.split()),
            ExprNode::Guarded(parts) => {
                let condition = self.expect(&parts[0], Type::Condition)?;
                Ok(reweighed(self.terms(&parts[1], place, is_pattern)?, &|weight| weight.when(condition.clone())))
            }
            ExprNode::If(parts) => {
                let holds = self.expect(&parts[0], Type::Condition)?;
                let fails = holds.clone().join(Operator::Equal, Formula::Constant(0.0));
                let then = reweighed(self.terms(&parts[1], place, is_pattern)?, &|weight| weight.when(holds.clone()));
                let other = reweighed(self.terms(&parts[2], place, is_pattern)?, &|weight| weight.when(fails.clone()));
                Ok(itertools::concat([then, other]))
            }
            ExprNode::Chain(first, rest)
                if expr.is_multiset() && matches!(rest[0].0, Operator::Add | Operator::Subtract) =>
            {
                let mut terms = self.terms(first, place, is_pattern)?;
                for (operator, next) in rest {
                    let flips = *operator == Operator::Subtract;
                    let more = self.terms(next, place, is_pattern)?.into_iter();
                    terms.extend(more.map(|term| MultisetTerm { subtracts: term.subtracts != flips, ..term }));
                }
                Ok(terms)
            }
            // In a product, the last factor is the multiset, and the others give its weight.
            ExprNode::Chain(first, rest) if expr.is_multiset() => match rest.split_last() {
                Some(((Operator::Multiply, last), between)) => {
                    let (guards, first) = self.leading_guards(first)?;
                    let times = self.chain(first, between, Type::Number)?.folded().when(guards);
                    let scale = |weight| times.clone().join(Operator::Multiply, weight);
                    Ok(reweighed(self.terms(last, place, is_pattern)?, &scale))
                }
                _ => Err(expr
                    .error(ProblemKind::TypeMismatch, "tuples can be added, subtracted and counted, as in 2<x> + <y>")),
            },
            _ => {
                let message = format!(
                    "the place holds tokens of {}, so a tuple is needed here, such as {}",
                    self.declarations.domain_name(place),
                    self.example(place)
                );
                Err(expr.error(ProblemKind::TypeMismatch, message))
            }
        }
    }

    /// Separates a factor from the guards before it, and returns their conjunction and the bare factor. A first factor
    /// can have guards because `[g]2<x>` is parsed as `[g]2` times `<x>`.
    fn leading_guards<'e>(&mut self, mut factor: &'e Expr) -> CompileResult<(Formula, &'e Expr)> {
        let mut guards = Vec::new();
        while let ExprNode::Guarded(parts) = &factor.node {
            guards.push(self.expect(&parts[0], Type::Condition)?);
            factor = &parts[1];
        }
        Ok((Formula::join_all(Operator::And, 1.0, guards), factor))
    }

    /// A tuple that fits a place, to be shown in an error message.
    fn example(&self, place: usize) -> String {
        let entry = |sort: Sort| match (self.declarations.variables.iter().find(|variable| variable.1 == sort), sort) {
            (Some(variable), _) if !self.constants_only => super::quote(&variable.0).into_owned(),
            (_, Sort::Color(_)) => "All".into(),
            (_, Sort::Int | Sort::Real) => "1".into(),
            (_, Sort::Bool) => "true".into(),
            (_, Sort::Text) => "'text'".into(),
        };
        format!("<{}>", self.declarations.domains[place].iter().map(|field| entry(field.sort)).join(", "))
    }

    fn tuple(&mut self, tuple: &Expr, entries: &[Expr], place: usize, is_pattern: bool) -> CompileResult<MultisetTerm> {
        let domain = &self.declarations.domains[place];
        if entries.len() != domain.len() {
            let name = self.declarations.domain_name(place);
            let wanted = domain.len();
            let found = entries.len();
            let noun = if wanted == 1 { "entry" } else { "entries" };
            let message = format!("the place holds tokens of {name}, so a tuple has {wanted} {noun}, not {found}");
            return Err(tuple.error(ProblemKind::TypeMismatch, message));
        }
        let entries = entries.iter().zip(domain).map(|(entry, field)| match (&entry.node, field.sort) {
            (_, Sort::Color(class)) => self.color_entry(entry, class),
            (ExprNode::Name(name), _) if name == "All" && is_pattern => Ok(vec![(1.0, EntrySummand::All)]),
            (ExprNode::Name(name), sort) if name == "All" => {
                let message = format!(
                    "All lists colors; it can stand for every {} only in a filter, an inhibitor or a reset",
                    self.declarations.sort_name(sort)
                );
                Err(entry.error(ProblemKind::MisplacedExpression, message))
            }
            (_, sort) => Ok(vec![(1.0, EntrySummand::One(self.field_value(entry, sort)?))]),
        });
        Ok(MultisetTerm::new(Formula::ONE, entries.collect::<CompileResult<_>>()?))
    }

    fn color_entry(&mut self, expr: &Expr, class: usize) -> CompileResult<TupleEntry> {
        let scaled = |entry: TupleEntry, factor: f64| -> TupleEntry {
            entry.into_iter().map(|(times, summand)| (factor * times, summand)).collect()
        };
        match &expr.node {
            ExprNode::Name(name) if name == "All" || *name == self.declarations.classes[class].name => {
                Ok(vec![(1.0, EntrySummand::All)])
            }
            ExprNode::Chain(first, rest) if matches!(rest[0].0, Operator::Add | Operator::Subtract) => {
                let mut entry = self.color_entry(first, class)?;
                for (operator, next) in rest {
                    if let ExprNode::Number(_) = next.node {
                        let message = "a number cannot be added to a color; x++ is the next one and x-- the one before";
                        return Err(next.error(ProblemKind::TypeMismatch, message));
                    }
                    let sign = if *operator == Operator::Add { 1.0 } else { -1.0 };
                    entry.extend(scaled(self.color_entry(next, class)?, sign));
                }
                Ok(entry)
            }
            ExprNode::Chain(first, rest) if matches!(rest[..], [(Operator::Multiply, _)]) => {
                let times = self.expect(first, Type::Number)?.constant().and_then(crate::count::as_count);
                let times = times
                    .ok_or_else(|| first.error(ProblemKind::InvalidCount, "this must be a constant, whole number"))?;
                Ok(scaled(self.color_entry(&rest[0].1, class)?, times))
            }
            _ => {
                let typed = self.node(expr, Some(Type::Color(class)))?;
                if let Some(subclass) = typed.formula.constant().filter(|_| typed.kind == Type::Subclass(class)) {
                    return Ok(vec![(1.0, EntrySummand::Subclass(subclass as usize))]);
                }
                self.require(expr, typed.kind, Type::Color(class))?;
                Ok(vec![(1.0, EntrySummand::One(typed.formula))])
            }
        }
    }
}
