//! Finds the bindings that a change of the marking affects, by a join over the indexed tokens of the input places.
//!
//! A search starts from the variables that the change binds. Tuples and *groups* (dynamic subclasses) that the step has
//! removed stay in the index until the step ends. So a search finds the bindings that were enabled before the step, as
//! well as those that are enabled after it. A *register* holds the value of one variable: a color, a number, or a value
//! that stands for a whole group. A *temporary* group has arisen and vanished within the step, and needs no search.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::pattern::TuplePattern;
use super::transition_plan::KeyPlan;
use super::updater::Updater;
use crate::expr::{FieldKey, Formula};
use crate::model::colored::{
    ColoredTransition, Encoding, GuardTest, KeyKind, MAX_STORED, TokenPattern, Value, group_of, group_value,
};

/// The maximum number of stages that bind no variable, and serve only to prune the search by looking a tuple up.
const MAX_LOOKUPS: usize = 4;

/// One nested loop or filter of a search.
#[derive(Debug)]
#[repr(u8)]
enum SearchStage {
    /// Tries each token that could be the transition's key, and so decides the whole binding. This is the only stage.
    ScanKey { key: Arc<KeyPlan>, pattern: TuplePattern },
    /// Tries each token of a place or, if the place is a queue, only its first `front` tokens.
    Scan { place: usize, front: Option<f64>, pattern: TuplePattern },
    /// Solves an equation of the guard. The pattern has a field for each side, and is matched against the value of the
    /// first side, which is known. That binds the variable of the second side.
    Solve(TuplePattern),
    /// Tries each color or group of a class.
    Enumerate { register: usize, class: usize },
    /// Tests a condition of the guard that reads only variables.
    Test(GuardTest),
}

/// A query plan: the stages that complete a partial binding.
#[derive(Debug)]
pub(super) struct BindingSearch(Vec<SearchStage>);

/// The error of a search that has tried too many candidates, or found too many bindings.
pub(super) struct SearchExhausted;

impl BindingSearch {
    /// Plans a search that starts with the variables in `bound`, for a transition with a key. The fronts of queues need
    /// no search.
    pub fn by_key(encoding: &Encoding, variables: &[usize], key: &Arc<KeyPlan>, mut bound: BTreeSet<usize>) -> Self {
        let tokens = key.arcs.tokens.iter().filter(|_| key.arcs.kind == KeyKind::Token);
        let patterns =
            tokens.map(|(place, keys)| TuplePattern::of_place(encoding, variables, *place, keys, &mut bound));
        Self(patterns.map(|pattern| SearchStage::ScanKey { key: key.clone(), pattern }).collect())
    }

    /// The place and the pattern of each stage that looks for entries in a bag.
    pub fn scans(&self) -> impl Iterator<Item = (usize, &TuplePattern)> {
        self.0.iter().filter_map(|stage| match stage {
            SearchStage::ScanKey { key, pattern } => Some((key.patterns[0].0, pattern)),
            SearchStage::Scan { place, front: None, pattern } => Some((*place, pattern)),
            _ => None,
        })
    }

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
            stages.extend(tests.extract_if(.., is_decided).map(|test| SearchStage::Test(GuardTest::new(net, test))));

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
                SearchStage::Solve(TuplePattern::new(
                    encoding,
                    &colored.variables,
                    &keys,
                    [sort; 2].into_iter(),
                    &mut bound,
                ))
            } else if let Some(index) = best {
                lookups += usize::from(is_lookup(&patterns[index]));
                let TokenPattern { place, mut keys, wildcards, front } = patterns.remove(index);
                // A field that is `All` requires every color, so it is enough to look up color 0.
                for (key, is_wildcard) in keys.iter_mut().zip(wildcards) {
                    if is_wildcard {
                        *key = FieldKey::Constant(0.0);
                    }
                }
                let pattern = TuplePattern::of_place(encoding, &colored.variables, place, &keys, &mut bound);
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

impl Updater<'_> {
    /// Updates the instances that a search finds. During the search, a grouped variable is bound to a group, and not to
    /// a member of the group.
    #[inline(always)]
    pub fn run(&mut self, search: &BindingSearch) -> Result<(), SearchExhausted> {
        match &search.0[..] {
            [SearchStage::ScanKey { key, pattern }] => self.scan_key(key, pattern),
            stages => self.run_stages(stages),
        }
    }

    #[inline(always)]
    fn run_stages(&mut self, stages: &[SearchStage]) -> Result<(), SearchExhausted> {
        *self.budget = self.budget.checked_sub(1).ok_or(SearchExhausted)?;
        match stages.split_first() {
            Some((stage, rest)) => self.run_stage(stage, rest),
            None => {
                self.update_found();
                if self.notices.len() > MAX_STORED { Err(SearchExhausted) } else { Ok(()) }
            }
        }
    }

    #[inline]
    fn scan_key(&mut self, key: &KeyPlan, pattern: &TuplePattern) -> Result<(), SearchExhausted> {
        let bag = self.evaluator.marking.bag(key.patterns[0].0);
        let candidates = pattern.candidates(bag, &self.evaluator.binding.registers);
        *self.budget = self.budget.checked_sub(candidates.len() as u64).ok_or(SearchExhausted)?;
        for &id in candidates {
            if pattern.has_exact_candidates()
                || pattern.bind(bag.entry(id).tuple, &mut self.evaluator.binding.registers)
            {
                self.update_token(key, id);
            }
        }
        Ok(())
    }

    fn run_stage(&mut self, stage: &SearchStage, rest: &[SearchStage]) -> Result<(), SearchExhausted> {
        let marking = self.evaluator.marking;
        let encoding = self.evaluator.encoding;
        match stage {
            SearchStage::ScanKey { key, pattern } => self.scan_key(key, pattern),
            SearchStage::Test(test) if !self.evaluator.passes(test) => Ok(()),
            SearchStage::Test(_) => self.run_stages(rest),
            SearchStage::Solve(pattern) => {
                let value = pattern.key(0, &self.evaluator.binding.registers).unwrap_or_default();
                self.try_tuple(pattern, &[value; 2], rest)
            }
            SearchStage::Scan { place, front: Some(1.0), pattern } => {
                marking.bag(*place).first().map_or(Ok(()), |tuple| self.try_tuple(pattern, tuple, rest))
            }
            SearchStage::Scan { place, front: Some(length), pattern } => {
                marking.bag(*place).front(*length).try_for_each(|(tuple, _)| self.try_tuple(pattern, tuple, rest))
            }
            SearchStage::Scan { place, front: None, pattern } => {
                let bag = marking.bag(*place);
                let grouped = encoding.grouped_fields(*place);
                let is_temporary = |tuple: &[Value]| {
                    grouped.iter().any(|&field| marking.groups[group_of(tuple[field])].is_temporary())
                };
                for &id in pattern.candidates(bag, &self.evaluator.binding.registers) {
                    let entry = bag.entry(id);
                    if entry.count > 0.0 || !is_temporary(entry.tuple) {
                        self.try_tuple(pattern, entry.tuple, rest)?;
                    }
                }
                Ok(())
            }
            &SearchStage::Enumerate { register, class } => {
                // A grouped class is tried by its groups, and any other class by its colors.
                let is_grouped = encoding.groupings[class].is_some();
                let size = if is_grouped { 0 } else { encoding.net.declarations.classes[class].size() };
                let is_lasting = |&group: &u32| !marking.groups[group].is_temporary();
                let groups = marking.groups.of_class(class).iter().copied().filter(is_lasting).map(group_value);
                groups.chain(0..size.into()).try_for_each(|value| {
                    self.evaluator.binding.registers[register] = value;
                    self.run_stages(rest)
                })
            }
        }
    }

    #[inline(always)]
    fn try_tuple(
        &mut self,
        pattern: &TuplePattern,
        tuple: &[Value],
        rest: &[SearchStage],
    ) -> Result<(), SearchExhausted> {
        if pattern.bind(tuple, &mut self.evaluator.binding.registers) { self.run_stages(rest) } else { Ok(()) }
    }
}
