//! Finds the bindings that a change of the marking affects, by a join over the indexed tokens of the input places.
//!
//! A search starts from the variables that the change binds. Tuples and *groups* (dynamic subclasses) that the step has
//! removed stay in the index until the step ends. So a search finds the bindings that were enabled before the step, as
//! well as those that are enabled after it. A *register* holds the value of one variable: a color, a number, or a value
//! that stands for a whole group. A *temporary* group has arisen and vanished within the step, and needs no search.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::expr::{FieldKey, Formula, FormulaContext, Sort};
use crate::model::colored::{
    ColoredTransition, Encoding, Marking, TokenPattern, Value, color_of, group_of, group_value,
};

/// The maximum number of stages that bind no variable, and serve only to prune the search by looking a tuple up.
const MAX_LOOKUPS: usize = 4;

/// A variable shifted cyclically by `steps` colors in a class of `size` colors, as in `x++`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct ShiftedVariable {
    register: usize,
    steps: u32,
    size: u32,
}

impl ShiftedVariable {
    #[inline]
    fn read(self, registers: &[Value]) -> Value {
        let value = registers[self.register];
        if self.steps == 0 { value } else { (value + u64::from(self.steps)) % u64::from(self.size) }
    }

    /// Sets the variable so that its shifted value equals `value`.
    #[inline]
    fn solve(self, value: Value, registers: &mut [Value]) {
        registers[self.register] =
            if self.steps == 0 { value } else { (value + u64::from(self.size - self.steps)) % u64::from(self.size) };
    }
}

/// What a pattern requires of one field of a tuple.
#[derive(Clone, Copy, Debug, PartialEq)]
enum FieldPattern {
    Any,
    Fixed(Value),
    /// The field must equal a variable that was bound before this tuple.
    Known(ShiftedVariable),
    /// The field binds a variable.
    Binds(ShiftedVariable),
    /// The field must equal a variable that an earlier field of the same tuple has bound.
    Repeats(ShiftedVariable),
}

/// What the fields of a token must be, and which variables they bind.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TuplePattern(Vec<FieldPattern>);

impl TuplePattern {
    /// Makes the pattern of `keys`, and adds the variables that it binds to `bound`. A register that is not a variable
    /// of the transition matches anything.
    pub fn new(
        encoding: &Encoding,
        colored: &ColoredTransition,
        keys: &[FieldKey],
        sorts: impl Iterator<Item = Sort>,
        bound: &mut BTreeSet<usize>,
    ) -> Self {
        let before = bound.clone();
        let field_pattern = |(key, sort): (&FieldKey, Sort)| match (*key, sort.class()) {
            // A named color can move to another group, and the bindings found through its old group must be found
            // again. So the field matches any group.
            (FieldKey::Constant(_), class) if encoding.grouped(class).is_some() => FieldPattern::Any,
            (FieldKey::Constant(color), Some(_)) => FieldPattern::Fixed(color as Value),
            // Adding 0 turns -0 into 0, so that equal numbers have equal bits.
            (FieldKey::Constant(value), None) => FieldPattern::Fixed((value + 0.0).to_bits()),
            (FieldKey::Register(register, steps), class) if colored.variables.contains(&register) => {
                let size = class.map_or(0, |class| encoding.net.declarations.classes[class].size());
                let shifted = ShiftedVariable { register, steps, size };
                match (before.contains(&register), bound.insert(register)) {
                    (true, _) => FieldPattern::Known(shifted),
                    (false, true) => FieldPattern::Binds(shifted),
                    (false, false) => FieldPattern::Repeats(shifted),
                }
            }
            _ => FieldPattern::Any,
        };
        Self(keys.iter().zip(sorts).map(field_pattern).collect())
    }

    /// Matches a tuple against the pattern, binds variables in `registers`, and returns whether it matched.
    #[inline]
    pub fn bind(&self, tuple: &[Value], registers: &mut [Value]) -> bool {
        self.0.iter().zip(tuple).all(|(field_pattern, &value)| match *field_pattern {
            FieldPattern::Any => true,
            FieldPattern::Fixed(fixed) => fixed == value,
            FieldPattern::Known(variable) | FieldPattern::Repeats(variable) => variable.read(registers) == value,
            FieldPattern::Binds(variable) => {
                variable.solve(value, registers);
                true
            }
        })
    }

    /// The value that each field must have, where that is known before the match.
    #[inline]
    fn keys(&self, registers: &[Value]) -> SmallVec<[Option<Value>; 4]> {
        let key = |field_pattern: &FieldPattern| match *field_pattern {
            FieldPattern::Fixed(value) => Some(value),
            FieldPattern::Known(variable) => Some(variable.read(registers)),
            FieldPattern::Any | FieldPattern::Binds(_) | FieldPattern::Repeats(_) => None,
        };
        self.0.iter().map(key).collect()
    }
}

/// One nested loop or filter of a search.
#[derive(Clone, Debug)]
enum SearchStage {
    /// Tries each token of a place or, if the place is a queue, only its first `front` tokens.
    Scan { place: usize, front: Option<f64>, pattern: TuplePattern },
    /// Solves an equation of the guard. The pattern has a field for each side, and is matched against the value of the
    /// first side, which is known. That binds the variable of the second side.
    Solve(TuplePattern),
    /// Tries each color or group of a class.
    Enumerate { register: usize, class: usize },
    /// Tests a condition of the guard that reads only variables.
    Test(Formula),
}

/// A query plan: the stages that complete a partial binding.
#[derive(Clone, Debug)]
pub(super) struct BindingSearch(Vec<SearchStage>);

/// The error of a search that has tried too many candidates, or found too many bindings.
pub(super) struct SearchExhausted;

impl BindingSearch {
    /// Plans a search that starts with the variables in `bound`. Tests come as early as they can. Each further stage
    /// solves an equation if possible, else scans the most selective place, and else enumerates a class.
    pub fn new(encoding: &Encoding, colored: &ColoredTransition, mut bound: BTreeSet<usize>) -> Self {
        let net = &encoding.net;
        let mut patterns = colored.patterns(net);
        let equations = colored.equations();
        let mut tests: Vec<_> =
            colored.guard.iter().flat_map(Formula::conjuncts).filter(|test| !test.reads_marking()).collect();
        let mut stages = Vec::new();
        let mut lookups = 0;
        while let Some(&unbound) = colored.variables.iter().find(|variable| !bound.contains(variable)) {
            let is_fixed = |register| bound.contains(&register) && encoding.grouped_class(register).is_none();
            let is_decided = |test: &mut &Formula| {
                let mut decided = true;
                test.for_each_input(&mut |input| {
                    decided &=
                        matches!(*input, Formula::Color(register) | Formula::Datum(register) if is_fixed(register));
                });
                decided
            };
            stages.extend(tests.extract_if(.., is_decided).cloned().map(SearchStage::Test));

            let is_new = |key: &FieldKey| matches!(key, FieldKey::Register(register, _) if !bound.contains(register));
            let is_known = |key: &FieldKey| *key != FieldKey::Any && !is_new(key);
            let solved = equations.iter().find_map(|&(known, unknown)| {
                let FieldKey::Register(register, _) = unknown else { return None };
                let usable = is_known(&known)
                    && (matches!(known, FieldKey::Register(..)) || encoding.grouped_class(register).is_none());
                (usable && is_new(&unknown)).then_some(([known, unknown], net.tables.registers[register]))
            });
            let is_lookup = |candidate: &TokenPattern| candidate.keys.iter().all(is_known);
            let selectivity = |candidate: &TokenPattern| {
                let known_keys = candidate.keys.iter().filter(|key| is_known(key)).count();
                (is_lookup(candidate), candidate.front.is_some(), known_keys)
            };
            let useful = |candidate: &TokenPattern| {
                candidate.keys.iter().any(is_new) || (is_lookup(candidate) && lookups < MAX_LOOKUPS)
            };
            // `max_by_key` returns the last of equal maxima, so the reversal prefers the first pattern.
            let best = (0..patterns.len())
                .rev()
                .filter(|&index| useful(&patterns[index]))
                .max_by_key(|&index| selectivity(&patterns[index]));

            stages.push(if let Some((keys, sort)) = solved {
                SearchStage::Solve(TuplePattern::new(encoding, colored, &keys, [sort; 2].into_iter(), &mut bound))
            } else if let Some(index) = best {
                lookups += usize::from(is_lookup(&patterns[index]));
                let TokenPattern { place, mut keys, wildcards, front } = patterns.remove(index);
                // A field that is `All` requires every color, so it is enough to look up color 0.
                for (key, is_wildcard) in keys.iter_mut().zip(wildcards) {
                    if is_wildcard {
                        *key = FieldKey::Constant(0.0);
                    }
                }
                let sorts = net.domain(place).iter().map(|field| field.sort);
                let pattern = TuplePattern::new(encoding, colored, &keys, sorts, &mut bound);
                SearchStage::Scan { place, front, pattern }
            } else {
                bound.insert(unbound);
                // The variable has a class, because the model checker ensures that a token binds each data variable.
                SearchStage::Enumerate { register: unbound, class: net.class_of(unbound).unwrap_or(0) }
            });
        }
        Self(stages)
    }
}

/// One run of a search. A grouped variable is bound to a group, and not to a member of the group.
pub(super) struct Searcher<'a, F> {
    pub encoding: &'a Encoding,
    pub marking: &'a Marking,
    pub registers: &'a mut [Value],
    /// How many more candidates may be tried.
    pub budget: &'a mut u64,
    /// The function that is called with the registers of each complete binding.
    pub on_binding: F,
}

impl<F> FormulaContext for Searcher<'_, F> {
    fn slot(&self, slot: usize) -> f64 {
        self.marking.slots()[slot]
    }

    fn color(&self, register: usize) -> f64 {
        color_of(self.registers[register]).into()
    }

    fn datum(&self, register: usize) -> f64 {
        f64::from_bits(self.registers[register])
    }

    /// This is never called, because the tests of a search read no tokens.
    fn count(&mut self, _: usize) -> f64 {
        f64::NAN
    }
}

impl<F: FnMut(&[Value]) -> Result<(), SearchExhausted>> Searcher<'_, F> {
    pub fn run(&mut self, search: &BindingSearch) -> Result<(), SearchExhausted> {
        self.run_stages(&search.0)
    }

    fn run_stages(&mut self, stages: &[SearchStage]) -> Result<(), SearchExhausted> {
        *self.budget = self.budget.checked_sub(1).ok_or(SearchExhausted)?;
        let Some((stage, rest)) = stages.split_first() else { return (self.on_binding)(self.registers) };
        let marking = self.marking;
        match stage {
            SearchStage::Test(test) if test.eval_in(self) == 0.0 => Ok(()),
            SearchStage::Test(_) => self.run_stages(rest),
            SearchStage::Solve(pattern) => {
                let value = pattern.keys(self.registers)[0].unwrap_or_default();
                self.try_tuple(pattern, &[value; 2], rest)
            }
            SearchStage::Scan { place, front: Some(length), pattern } => {
                marking.bag(*place).front(*length).try_for_each(|(tuple, _)| self.try_tuple(pattern, tuple, rest))
            }
            SearchStage::Scan { place, front: None, pattern } => {
                let bag = marking.bag(*place);
                let candidates = bag.candidates(&pattern.keys(self.registers));
                let grouped = self.encoding.grouped_fields(*place);
                let is_temporary = |tuple: &[Value]| {
                    grouped.iter().any(|&field| marking.groups[group_of(tuple[field])].is_temporary())
                };
                let mut entries = candidates
                    .iter()
                    .map(|&id| bag.entry(id))
                    .filter(|entry| entry.count > 0.0 || !is_temporary(&entry.tuple));
                entries.try_for_each(|entry| self.try_tuple(pattern, &entry.tuple, rest))
            }
            &SearchStage::Enumerate { register, class } => {
                // A grouped class is tried by its groups, and any other class by its colors.
                let is_grouped = self.encoding.groupings[class].is_some();
                let size = if is_grouped { 0 } else { self.encoding.net.declarations.classes[class].size() };
                let is_lasting = |&group: &u32| !marking.groups[group].is_temporary();
                let groups = marking.groups.of_class(class).iter().copied().filter(is_lasting).map(group_value);
                groups.chain(0..size.into()).try_for_each(|value| {
                    self.registers[register] = value;
                    self.run_stages(rest)
                })
            }
        }
    }

    #[inline]
    fn try_tuple(
        &mut self,
        pattern: &TuplePattern,
        tuple: &[Value],
        rest: &[SearchStage],
    ) -> Result<(), SearchExhausted> {
        if pattern.bind(tuple, self.registers) { self.run_stages(rest) } else { Ok(()) }
    }
}
