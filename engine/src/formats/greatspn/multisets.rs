//! Translates GreatSPN's multisets. A *guard* before a tuple tests the variables, and a *filter* after it tests each of
//! its combinations of colors. Petrichor has no such filters, no `Subclass[..]` in a tuple and no marking as a
//! multiset, so each of those is expanded into a sum of tuples.

use itertools::Itertools;

use super::expressions::{Division, GreatSpnScope, no_counterpart, subclass_argument};
use crate::expr::{Expr, ExprNode, ExprPrecedence, Operator};
use crate::formats::infix::Dialect;
use crate::formats::scanner::{Scanner, is_name_char};
use crate::formats::translation::{Translated, all_colors, multiset_sum, splice};

/// The maximum number of constants that are inlined one within another.
const MAX_INLINING_DEPTH: usize = 16;

/// The maximum number of tuples that one tuple is expanded into.
const MAX_TUPLES: usize = 1_000;

const UNCOUNTABLE: &str = "counts a difference, a filter or All, which Card[..] has no counterpart for";

/// What a multiset is translated to.
#[derive(Clone, Copy)]
enum MultisetTarget<'c> {
    /// The tokens, for a place whose fields have these classes.
    Tokens(&'c [String]),
    /// The number of tokens. A difference stops at 0 for each color, so it cannot be counted term by term.
    Cardinality,
}

/// A term of the form `times [guard] <entries> [filter]`.
struct TupleTerm<'a> {
    times: Option<Expr>,
    guard: Option<Expr>,
    entries: Vec<Expr>,
    /// The source of the filter, which is translated once for each combination of colors.
    filter: Option<&'a str>,
}

/// One way to fill a field or a whole tuple, and the conditions under which it counts.
#[derive(Clone, Default)]
struct Case {
    entries: Vec<Expr>,
    conditions: Vec<Expr>,
}

fn unconditional(colors: Vec<Expr>) -> Vec<Case> {
    colors.into_iter().map(|color| Case { entries: vec![color], conditions: Vec::new() }).collect()
}

/// The variables that `ID`, the identity function on an arc of a `.net` file, stands for. Each field has one, named
/// after its class and its number.
pub(super) fn identity_variables(classes: &[impl AsRef<str>]) -> impl Iterator<Item = String> {
    let variable = |(class, field): (&str, u32)| format!("{}_{field}", class.replace(|c| !is_name_char(c), "_"));
    classes.iter().map(AsRef::as_ref).zip(1..).map(variable)
}

impl<'a> GreatSpnScope<'a> {
    /// Translates tokens of a place with this domain.
    pub fn multiset(&mut self, text: &'a str, domain: &str) -> Translated<Expr> {
        let classes = self.classes.fields(domain);
        if self.is_legacy && text == "ID" {
            return Ok(Expr::tuple(identity_variables(&classes).map(Expr::name)));
        } else if self.is_legacy
            && !text.contains('<')
            && let Some(times) = text.strip_suffix('S')
        {
            // `2 S` is short for two tokens of every color.
            let times = times.trim_end_matches(['*', ' ']);
            let all = Expr::tuple(all_colors(classes.len()));
            return Ok(if times.is_empty() { all } else { self.number_or_condition(times, Division::Integer)? * all });
        }
        Scanner::parse_all(text, |scanner| self.sum(scanner, MultisetTarget::Tokens(&classes)))
    }

    /// Reads the multiset in `Card[..]`, and returns its number of tokens.
    pub fn cardinality(&mut self, scanner: &mut Scanner<'a>) -> Translated<Expr> {
        self.sum(scanner, MultisetTarget::Cardinality)
    }

    fn sum(&mut self, scanner: &mut Scanner<'a>, target: MultisetTarget) -> Translated<Expr> {
        let mut sum = self.term(scanner, target)?;
        while let Some(sign) = scanner.one_of(&["+", "-"]) {
            let term = self.term(scanner, target)?;
            sum = match (sign, target) {
                ("+", _) => splice(sum, Operator::Add, term),
                (_, MultisetTarget::Tokens(_)) => sum - term,
                (_, MultisetTarget::Cardinality) => return Err(UNCOUNTABLE.into()),
            };
        }
        Ok(sum)
    }

    fn is_multiset(&self, name: &str) -> bool {
        self.multiset_constants.contains_key(name) || self.domains.contains_key(name)
    }

    fn term(&mut self, scanner: &mut Scanner<'a>, target: MultisetTarget) -> Translated<Expr> {
        let mut ahead = scanner.clone();
        let is_marking = ahead.accept("#");
        if let Some(name) = ahead.name().ok().filter(|name| self.is_multiset(name)) {
            *scanner = ahead;
            return if is_marking { self.marking(name, target) } else { self.constant(scanner, name, target) };
        }

        // Brackets hold a multiset if they end the term and have a tuple or a multiset in them, and otherwise a factor.
        let mut ahead = scanner.clone();
        if ahead.accept("(") {
            // With no stops, `until` reads up to the closing bracket.
            let inner = ahead.until(&[]);
            let ends_term = ahead.accept(")") && matches!(ahead.peek(), "" | "+" | "-" | "]");
            if ends_term
                && (inner.contains('>') || inner.split(|c| !is_name_char(c)).any(|name| self.is_multiset(name)))
            {
                *scanner = ahead;
                return scanner.nested(|scanner| scanner.parse_referenced(inner, |scanner| self.sum(scanner, target)));
            }
        }

        let tuple = self.tuple(scanner)?;
        match target {
            MultisetTarget::Tokens(classes) => self.expand(scanner, tuple, classes),
            MultisetTarget::Cardinality => self.count(tuple),
        }
    }

    fn tuple(&mut self, scanner: &mut Scanner<'a>) -> Translated<TupleTerm<'a>> {
        let integer = |scanner: &mut Scanner<'a>, scope: &mut Self| {
            let operand = scope.level(scanner, ExprPrecedence::Sum)?;
            scope.with_division(operand.expr, Division::Integer)
        };
        let times = if matches!(scanner.peek(), "<" | "[") { None } else { Some(integer(scanner, self)?) };
        scanner.accept("*");
        let guard = if scanner.accept("[") { Some(self.closed_by(scanner, "]")?.expr) } else { None };
        scanner.expect("<")?;
        let entries = scanner.comma_list(">", |scanner| integer(scanner, self))?;
        let filter = scanner.accept("[").then(|| scanner.until(&[]));
        if filter.is_some() {
            scanner.expect("]")?;
        }
        Ok(TupleTerm { times, guard, entries, filter })
    }

    /// Inlines a constant that is a multiset.
    fn constant(&mut self, scanner: &mut Scanner<'a>, name: &str, target: MultisetTarget) -> Translated<Expr> {
        let text = *self.multiset_constants.get(name).ok_or_else(|| format!("uses the place \"{name}\" with no #"))?;
        if self.inlining_depth == MAX_INLINING_DEPTH {
            return Err("uses a constant that is defined in terms of itself".into());
        }
        self.budget.charge(text.len())?;
        self.inlining_depth += 1;
        let inlined = scanner.parse_referenced(text, |scanner| self.sum(scanner, target));
        self.inlining_depth -= 1;
        inlined
    }

    /// Translates `#P`, the multiset of all tokens in a colored place.
    fn marking(&self, place: &str, target: MultisetTarget) -> Translated<Expr> {
        let MultisetTarget::Tokens(classes) = target else { return self.budget.charged(Expr::tokens(place)) };
        let cases = self.combinations(classes.iter().map(|class| self.classes.colors(class).map(unconditional)))?;
        let term = |case: Case| {
            let tuple = Expr::tuple(case.entries);
            self.budget.charged(Expr::filtered_tokens(place, tuple.clone()) * tuple)
        };
        Ok(Expr::sum(cases.into_iter().map(term).collect::<Translated<Vec<_>>>()?))
    }

    /// The Cartesian product of the cases of each field.
    fn combinations(&self, fields: impl Iterator<Item = Translated<Vec<Case>>>) -> Translated<Vec<Case>> {
        let mut tuples = vec![Case::default()];
        for cases in fields {
            let cases = cases?;
            if tuples.len() * cases.len() > MAX_TUPLES {
                return Err(format!("would be spelled out by more than {MAX_TUPLES} tuples"));
            }
            let mut longer = Vec::new();
            for (tuple, case) in tuples.iter().cartesian_product(&cases) {
                let entries = [&tuple.entries[..], &case.entries].concat();
                let conditions = [&tuple.conditions[..], &case.conditions].concat();
                entries.iter().chain(&conditions).try_for_each(|part| self.budget.charge_tree(part))?;
                longer.push(Case { entries, conditions });
            }
            tuples = longer;
        }
        Ok(tuples)
    }

    /// The ways to fill one field. `Subclass[x]` has a case for each subclass, on the condition that `x` is in it.
    /// Under a filter, each case must be a single color.
    fn field_cases(&self, entry: Expr, class: &str, is_filtered: bool) -> Translated<Vec<Case>> {
        if !is_filtered && let Some(color) = subclass_argument(&entry) {
            let case = |subclass: Expr| {
                let condition = self.budget.charged(color.clone().member_of(subclass.clone()))?;
                Ok(Case { entries: vec![subclass], conditions: vec![condition] })
            };
            return self.classes.subclasses(class).map(case).collect();
        }
        let colors = match &entry.node {
            ExprNode::Chain(..) if is_filtered => return Err("filters a sum or a difference of colors".into()),
            _ if entry.calls("subclass") => return Err(no_counterpart("Subclass")),
            ExprNode::Name(set) if is_filtered && set == "All" => self.classes.colors(class)?,
            ExprNode::Name(set) if is_filtered && self.classes.size(set).is_some() => self.classes.colors(set)?,
            _ => vec![entry],
        };
        Ok(unconditional(colors))
    }

    /// Translates a term as a sum of guarded tuples, one for each way to fill its fields.
    fn expand(&mut self, scanner: &Scanner<'a>, tuple: TupleTerm<'a>, classes: &[String]) -> Translated<Expr> {
        let TupleTerm { times, guard, entries, filter } = tuple;
        if entries.len() != classes.len() {
            return Err(format!("has {} colors where its place has {}", entries.len(), classes.len()));
        }
        let fields =
            entries.into_iter().zip(classes).map(|(entry, class)| self.field_cases(entry, class, filter.is_some()));
        let mut terms = Vec::new();
        for Case { entries, mut conditions } in self.combinations(fields)? {
            if let Some(filter) = filter {
                self.budget.charge(filter.len())?;
                self.filtered_fields = classes.iter().cloned().zip(entries.clone()).collect();
                let condition = scanner.parse_referenced(filter, |scanner| self.expression(scanner));
                self.filtered_fields.clear();
                conditions.push(condition?.expr);
            }
            let term = Expr::product(times.clone().into_iter().chain([Expr::tuple(entries)]));
            let guards = guard.clone().into_iter().chain(conditions);
            terms.push(self.budget.charged(guards.rfold(term, Expr::guarded_by))?);
        }
        Ok(multiset_sum(terms))
    }

    /// The number of tokens in a term.
    fn count(&self, TupleTerm { times, guard, entries, filter }: TupleTerm) -> Translated<Expr> {
        let size = |entry: &Expr| match &entry.node {
            _ if filter.is_some() => Err(UNCOUNTABLE.into()),
            ExprNode::Name(set) if set != "All" => {
                self.budget.charged(self.classes.size(set).unwrap_or(Expr::number(1)))
            }
            ExprNode::Indexed(..) | ExprNode::Step(..) => Ok(Expr::number(1)),
            _ => Err(UNCOUNTABLE.into()),
        };
        let sizes = entries.iter().map(size).collect::<Translated<Vec<_>>>()?;
        // As a factor, the guard counts as 1 or 0.
        self.budget.charged(Expr::product(times.into_iter().chain(guard).chain(sizes)))
    }
}
