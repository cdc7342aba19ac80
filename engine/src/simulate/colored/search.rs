//! Finds the bindings that a change concerns, by joining the indexed tokens of the input places.
//!
//! A search starts from the variables that the change fixes. Tuples and groups that have just left are
//! still there, so it finds the bindings that were enabled as well as those that now are.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::expr::{Context, Formula, Key, Sort};
use crate::model::colored::{Binder, Encoding, Marking, Scheme, Value, atom, color_of, group_of};

/// A tuple that binds nothing new is looked up, to cut the search short, at most this often.
const MAX_LOOKUPS: usize = 4;

/// A variable, `steps` further on in a class of `size`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Shifted {
    register: usize,
    steps: u32,
    size: u32,
}

impl Shifted {
    #[inline]
    fn read(self, registers: &[Value]) -> Value {
        let value = registers[self.register];
        if self.steps == 0 { value } else { (value + u64::from(self.steps)) % u64::from(self.size) }
    }

    /// Gives the variable the value with which this is `value`.
    #[inline]
    fn solve(self, value: Value, registers: &mut [Value]) {
        registers[self.register] =
            if self.steps == 0 { value } else { (value + u64::from(self.size - self.steps)) % u64::from(self.size) };
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    Any,
    Fixed(Value),
    /// Bound before the tuple is looked at.
    Known(Shifted),
    Binds(Shifted),
    /// Bound by an earlier field of the same tuple.
    Repeats(Shifted),
}

/// What the fields of a token must be, and which variables they give.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pattern(Vec<Column>);

impl Pattern {
    /// Adds the variables that it binds to `bound`. Keys that are no variables of the scheme say nothing.
    pub fn new(
        encoding: &Encoding,
        scheme: &Scheme,
        keys: &[Key],
        sorts: impl Iterator<Item = Sort>,
        bound: &mut BTreeSet<usize>,
    ) -> Self {
        let before = bound.clone();
        let column = |(key, sort): (&Key, Sort)| match (*key, sort.class()) {
            // The group of a constant changes, and bindings found through its old one must be found again.
            (Key::Constant(_), class) if encoding.grouped(class).is_some() => Column::Any,
            (Key::Constant(color), Some(_)) => Column::Fixed(color as Value),
            (Key::Constant(value), None) => Column::Fixed((value + 0.0).to_bits()),
            (Key::Register(register, steps), class) if scheme.variables.contains(&register) => {
                let size = class.map_or(0, |class| encoding.net.palette.classes[class].size());
                let shifted = Shifted { register, steps, size };
                match (before.contains(&register), bound.insert(register)) {
                    (true, _) => Column::Known(shifted),
                    (false, true) => Column::Binds(shifted),
                    (false, false) => Column::Repeats(shifted),
                }
            }
            _ => Column::Any,
        };
        Self(keys.iter().zip(sorts).map(column).collect())
    }

    #[inline]
    pub fn bind(&self, tuple: &[Value], registers: &mut [Value]) -> bool {
        self.0.iter().zip(tuple).all(|(column, &value)| match *column {
            Column::Any => true,
            Column::Fixed(fixed) => fixed == value,
            Column::Known(variable) | Column::Repeats(variable) => variable.read(registers) == value,
            Column::Binds(variable) => {
                variable.solve(value, registers);
                true
            }
        })
    }

    #[inline]
    fn keys(&self, registers: &[Value]) -> SmallVec<[Option<Value>; 4]> {
        let key = |column: &Column| match *column {
            Column::Fixed(value) => Some(value),
            Column::Known(variable) => Some(variable.read(registers)),
            Column::Any | Column::Binds(_) | Column::Repeats(_) => None,
        };
        self.0.iter().map(key).collect()
    }
}

#[derive(Clone, Debug)]
enum Stage {
    /// The tokens of a place, or so many at the front of a queue.
    Scan { place: usize, front: Option<f64>, pattern: Pattern },
    /// An equation of the guard: the first column is known, and the second is solved for.
    Solve(Pattern),
    /// Each color or group of a class.
    Each { register: usize, class: usize },
    /// A condition of the guard that reads only variables.
    Test(Formula),
}

/// How to complete a binding of some variables.
#[derive(Clone, Debug)]
pub(super) struct Search(Vec<Stage>);

/// A search has looked at too many candidates.
pub(super) struct Exhausted;

impl Search {
    pub fn new(encoding: &Encoding, scheme: &Scheme, mut bound: BTreeSet<usize>) -> Self {
        let net = &encoding.net;
        let (mut binders, equations) = (scheme.binders(net), scheme.equations());
        let mut tests: Vec<_> =
            scheme.guard.iter().flat_map(Formula::conjuncts).filter(|test| !test.reads_marking()).collect();
        let (mut stages, mut lookups) = (Vec::new(), 0);
        while let Some(&unbound) = scheme.variables.iter().find(|variable| !bound.contains(variable)) {
            let is_fixed = |register| bound.contains(&register) && encoding.grouped_class(register).is_none();
            let is_decided = |test: &mut &Formula| {
                let mut decided = true;
                test.for_each_input(&mut |input| {
                    decided &=
                        matches!(*input, Formula::Color(register) | Formula::Datum(register) if is_fixed(register));
                });
                decided
            };
            stages.extend(tests.extract_if(.., is_decided).cloned().map(Stage::Test));

            let is_new = |key: &Key| matches!(key, Key::Register(register, _) if !bound.contains(register));
            let is_known = |key: &Key| *key != Key::Any && !is_new(key);
            let solved = equations.iter().find_map(|&(known, unknown)| {
                let Key::Register(register, _) = unknown else { return None };
                let usable = is_known(&known)
                    && (matches!(known, Key::Register(..)) || encoding.grouped_class(register).is_none());
                (usable && is_new(&unknown)).then_some(([known, unknown], net.tables.registers[register]))
            });
            let is_lookup = |binder: &Binder| binder.keys.iter().all(is_known);
            let merit = |binder: &Binder| {
                (is_lookup(binder), binder.front.is_some(), binder.keys.iter().filter(|key| is_known(key)).count())
            };
            let useful =
                |binder: &Binder| binder.keys.iter().any(is_new) || (is_lookup(binder) && lookups < MAX_LOOKUPS);
            let best = (0..binders.len())
                .rev()
                .filter(|&index| useful(&binders[index]))
                .max_by_key(|&index| merit(&binders[index]));

            stages.push(if let Some((keys, sort)) = solved {
                Stage::Solve(Pattern::new(encoding, scheme, &keys, [sort; 2].into_iter(), &mut bound))
            } else if let Some(index) = best {
                lookups += usize::from(is_lookup(&binders[index]));
                let Binder { place, mut keys, wildcards, front } = binders.remove(index);
                keys.iter_mut().zip(wildcards).filter(|key| key.1).for_each(|key| *key.0 = Key::Constant(0.0));
                let sorts = net.domain(place).iter().map(|field| field.sort);
                Stage::Scan { place, front, pattern: Pattern::new(encoding, scheme, &keys, sorts, &mut bound) }
            } else {
                bound.insert(unbound);
                // The checker has seen to it that a token gives each variable for data.
                Stage::Each { register: unbound, class: net.class_of(unbound).unwrap_or(0) }
            });
        }
        Self(stages)
    }
}

/// One run of a search. A grouped variable is bound to its group alone.
pub(super) struct Searcher<'a, F> {
    pub encoding: &'a Encoding,
    pub marking: &'a Marking,
    pub registers: &'a mut [Value],
    /// How many more candidates may be looked at.
    pub budget: &'a mut u64,
    pub found: F,
}

impl<F> Context for Searcher<'_, F> {
    fn slot(&self, slot: usize) -> f64 {
        self.marking.slots()[slot]
    }

    fn color(&self, register: usize) -> f64 {
        color_of(self.registers[register]).into()
    }

    fn datum(&self, register: usize) -> f64 {
        f64::from_bits(self.registers[register])
    }

    /// A test reads no tokens.
    fn count(&mut self, _: usize) -> f64 {
        f64::NAN
    }
}

impl<F: FnMut(&[Value]) -> Result<(), Exhausted>> Searcher<'_, F> {
    pub fn run(&mut self, search: &Search) -> Result<(), Exhausted> {
        self.stages(&search.0)
    }

    fn stages(&mut self, stages: &[Stage]) -> Result<(), Exhausted> {
        *self.budget = self.budget.checked_sub(1).ok_or(Exhausted)?;
        let Some((stage, rest)) = stages.split_first() else { return (self.found)(self.registers) };
        let marking = self.marking;
        match stage {
            Stage::Test(test) if test.eval_in(self) == 0.0 => Ok(()),
            Stage::Test(_) => self.stages(rest),
            Stage::Solve(pattern) => {
                let value = pattern.keys(self.registers)[0].unwrap_or_default();
                self.try_tuple(pattern, &[value; 2], rest)
            }
            Stage::Scan { place, front: Some(length), pattern } => {
                marking.bag(*place).front(*length).try_for_each(|(tuple, _)| self.try_tuple(pattern, tuple, rest))
            }
            Stage::Scan { place, front: None, pattern } => {
                let bag = marking.bag(*place);
                let candidates = bag.candidates(&pattern.keys(self.registers));
                let grouped = self.encoding.grouped_fields(*place);
                let is_fleeting =
                    |tuple: &[Value]| grouped.iter().any(|&field| marking.groups[group_of(tuple[field])].is_fleeting());
                let mut stacks = candidates
                    .iter()
                    .map(|&id| bag.stack(id))
                    .filter(|stack| stack.count > 0.0 || !is_fleeting(&stack.tuple));
                stacks.try_for_each(|stack| self.try_tuple(pattern, &stack.tuple, rest))
            }
            &Stage::Each { register, class } => {
                let size = if self.encoding.groupings[class].is_some() {
                    0
                } else {
                    self.encoding.net.palette.classes[class].size()
                };
                let groups = marking
                    .groups
                    .of_class(class)
                    .iter()
                    .filter(|&&group| !marking.groups[group].is_fleeting())
                    .map(|&group| atom(group));
                groups.chain(0..size.into()).try_for_each(|value| {
                    self.registers[register] = value;
                    self.stages(rest)
                })
            }
        }
    }

    #[inline]
    fn try_tuple(&mut self, pattern: &Pattern, tuple: &[Value], rest: &[Stage]) -> Result<(), Exhausted> {
        if pattern.bind(tuple, self.registers) { self.stages(rest) } else { Ok(()) }
    }
}
