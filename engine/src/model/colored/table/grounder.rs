//! Enumerates bindings, and *grounds* formulas under them: replaces each variable by its color, and each filter by the
//! cells that it counts.
//!
//! A variable of a population is bound to a local state, and holds an example color of that state's kind. The binding
//! then stands for as many ordinary bindings as the state has members. The variables of a `sum` and the fields of a
//! filter are enumerated in the same way as those of a transition.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::{Cells, TermSum};
use super::population::{Population, token_key};
use crate::expr::{FieldKey, Formula, Operator, TokenFilter};
use crate::model::as_count;
use crate::model::colored::{Encoding, Evaluator, LoadedBinding, Marking, ReadSet, Tuple, Value, color_of};

/// The maximum number of times that a variable or a field is given a value while one table is built.
pub(super) const MAX_WORK: usize = 1_500_000;

/// The maximum number of bundles and derived cells that read one cell. A firing updates all of them, while a search
/// examines only the bindings that a token does enable, and tests a condition that all bindings share only once.
const MAX_READERS: u32 = 100;
/// The same for the table of a population. A search among symbolic markings is slower, so the table wins for longer.
const MAX_POPULATION_READERS: u32 = 400;

/// A member of a population that the current binding singles out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Member {
    class: usize,
    /// The example color that stands for the member.
    color: u32,
    pub state: usize,
}

/// What a filter is evaluated for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum FilterUse {
    /// The result is the number of tokens that match.
    Count,
    /// The filter is an inhibitor arc. The result is positive if the arc disables the binding.
    Inhibitor,
}

/// A filter that has been grounded, by its address, the colors of the variables that it reads, and their members.
type FilterKey = (*const TokenFilter, Tuple, SmallVec<[Member; 2]>);

/// The registers of a token that a binding needs, and its place.
pub(super) type RequiredToken = (usize, Vec<usize>);

/// Visits one binding. `None` means here, and throughout the module, that the net gets no table.
pub(super) type Visit<'v, 'a, 'p> = &'v mut dyn FnMut(&mut Grounder<'a, 'p>) -> Option<()>;

pub(super) struct Grounder<'a, 'p> {
    /// An encoding that stores all colors one by one, and an empty marking for evaluating what reads no marking.
    encoding: &'a Encoding,
    empty: Marking,
    initial: &'a Marking,
    pub population: &'a mut Population<'p>,
    pub cells: Cells,
    binding: LoadedBinding,
    /// The different members in the registers, in the order in which they were bound.
    pub members: Vec<Member>,
    token_cells: FxHashMap<(usize, Tuple), u32>,
    state_cells: Vec<u32>,
    /// The registers that each filter reads besides the fields of its tokens.
    filter_variables: FxHashMap<*const TokenFilter, Vec<usize>>,
    grounded_filters: FxHashMap<FilterKey, Formula>,
    /// The smallest number of local states over which [`Self::for_each_binding`] has ranged.
    fewest_states_seen: usize,
    pub work_left: usize,
}

impl<'a, 'p> Grounder<'a, 'p> {
    pub fn new(
        encoding: &'a Encoding,
        initial: &'a Marking,
        population: &'a mut Population<'p>,
        work_left: usize,
    ) -> Self {
        let max_readers = if population.states.is_empty() { MAX_READERS } else { MAX_POPULATION_READERS };
        Self {
            encoding,
            empty: Marking::empty(encoding, &Default::default()),
            initial,
            population,
            cells: Cells::new(initial.slots(), max_readers),
            binding: LoadedBinding::new(&encoding.net),
            members: Vec::new(),
            token_cells: FxHashMap::default(),
            state_cells: Vec::new(),
            filter_variables: FxHashMap::default(),
            grounded_filters: FxHashMap::default(),
            fewest_states_seen: usize::MAX,
            work_left,
        }
    }

    pub fn has_seen_all_states(&self) -> bool {
        self.fewest_states_seen >= self.population.states.len()
    }

    /// An evaluator for the current binding, whose marking is empty.
    pub fn evaluator(&mut self) -> Evaluator<'_> {
        Evaluator::new(self.encoding, &self.empty, &mut self.binding)
    }

    pub fn color(&self, register: usize) -> u32 {
        color_of(self.binding.registers[register])
    }

    /// The class of a register, if it is a population.
    pub fn population_of(&self, register: usize) -> Option<usize> {
        self.encoding.net.class_of(register).filter(|&class| self.population.has_class(class))
    }

    /// The position in `members` of the member that a register holds, if it holds one.
    pub fn member_in(&self, register: usize) -> Option<usize> {
        self.find_member(self.population_of(register)?, self.color(register))
    }

    /// The position in `members` of the member that a token holds in `field`.
    pub fn member_of_token(&self, place: usize, tuple: &[Value], field: usize) -> Option<usize> {
        self.find_member(self.encoding.net.domain(place)[field].sort.class()?, color_of(tuple[field]))
    }

    fn find_member(&self, class: usize, color: u32) -> Option<usize> {
        self.members.iter().position(|member| (member.class, member.color) == (class, color))
    }

    /// The number of values that [`Self::with_choice`] can give a register.
    pub fn choice_count(&self, register: usize) -> Option<usize> {
        Some(match self.population_of(register) {
            Some(_) => self.members.len() + self.population.states.len(),
            None => self.encoding.net.declarations.classes[self.encoding.net.class_of(register)?].size() as usize,
        })
    }

    /// Gives a register one of its values, and calls `visit` if that value is possible. For a population, the values
    /// are the members that are bound already, and then a new member in each local state.
    pub fn with_choice(&mut self, register: usize, choice: usize, visit: Visit<'_, 'a, 'p>) -> Option<()> {
        self.work_left = self.work_left.checked_sub(1)?;
        let Some(class) = self.population_of(register) else {
            self.binding.registers[register] = choice as Value;
            return visit(self);
        };
        let bound = self.members.len();
        if let Some(state) = choice.checked_sub(bound) {
            let is_free = |color: &&u32| self.find_member(class, **color).is_none();
            let Some(&color) = self.population.examples(state).iter().find(is_free) else { return Some(()) };
            self.members.push(Member { class: self.population.states[state].class, color, state });
        }
        let member = self.members[choice.min(bound)];
        if member.class == class {
            self.binding.registers[register] = member.color.into();
            visit(self)?;
        }
        self.members.truncate(bound);
        Some(())
    }

    /// Visits each binding of some registers. It skips those whose members lack one of the `required` tokens, as soon
    /// as the registers of that token are bound.
    pub fn for_each_binding(
        &mut self,
        registers: &[usize],
        required: &[RequiredToken],
        visit: Visit<'_, 'a, 'p>,
    ) -> Option<()> {
        for &(place, ref fields) in required {
            if !fields.iter().any(|field| registers.contains(field)) {
                let tuple = self.binding.values(fields);
                if self.token_count(place, &tuple)? == Formula::ZERO {
                    return Some(());
                }
            }
        }
        let Some((&register, rest)) = registers.split_first() else { return visit(self) };
        if self.population_of(register).is_some() {
            self.fewest_states_seen = self.fewest_states_seen.min(self.population.states.len());
        }
        for choice in 0..self.choice_count(register)? {
            self.with_choice(register, choice, &mut |grounder| grounder.for_each_binding(rest, required, visit))?;
        }
        Some(())
    }

    /// The number of ways to choose each of the `members` from `first` on. Each number is the cell of a local state,
    /// less the members that were chosen from that state before.
    pub fn member_counts(&mut self, first: usize) -> SmallVec<[(u32, f64); 2]> {
        let positions = first..self.members.len();
        let count = |position: usize| {
            let state = self.members[position].state;
            let earlier = self.members[..position].iter().filter(|other| other.state == state).count();
            (self.state_cell(state), earlier as f64)
        };
        positions.map(count).collect()
    }

    /// The cell that counts the members in a local state.
    pub fn state_cell(&mut self, state: usize) -> u32 {
        for new in self.state_cells.len()..=state {
            let mut slots = Vec::new();
            for ((place, mut tuple), count) in self.population.states[new].tokens.clone() {
                if let Some(field) = self.population.member_field(place) {
                    tuple[field] = self.population.examples(new)[0].into();
                }
                slots.extend(self.counting_slots(place, &tuple).into_iter().map(|slot| (slot, count as f64)));
            }
            self.state_cells.push(self.cells.add_count(self.population.initial_size(new), slots));
        }
        self.state_cells[state]
    }

    /// The cell that counts the copies of a token that holds no member.
    pub fn token_cell(&mut self, place: usize, tuple: &[Value]) -> u32 {
        if tuple.is_empty() {
            return place as u32;
        }
        let key = (place, Tuple::from_slice(tuple));
        if let Some(&cell) = self.token_cells.get(&key) {
            return cell;
        }
        let slots = self.counting_slots(place, tuple).into_iter().map(|slot| (slot, 1.0));
        let cell = self.cells.add_count(self.initial.count(place, tuple), slots);
        self.token_cells.insert(key, cell);
        cell
    }

    /// The slots that count a token: the total of its place, and the counters whose filters it matches.
    fn counting_slots(&mut self, place: usize, tuple: &[Value]) -> SmallVec<[u32; 4]> {
        let encoding = self.encoding;
        let counters = encoding.counters[place].iter().map(|&counter| &encoding.net.tables.counters[counter]);
        let matching = counters.filter(|(_, filter)| self.evaluator().count_matching_tuples(filter, tuple) > 0.0);
        matching.map(|&(slot, _)| slot).chain([place]).map(|slot| slot as u32).collect()
    }

    /// The number of copies of a token. It is a constant if the token holds a member, and otherwise a cell.
    pub fn token_count(&mut self, place: usize, tuple: &[Value]) -> Option<Formula> {
        let Some(field) = self.population.member_field(place) else {
            return Some(Formula::Slot(self.token_cell(place, tuple) as usize));
        };
        let state = self.members[self.member_of_token(place, tuple, field)?].state;
        let count = self.population.states[state].tokens.get(&token_key(place, tuple, field));
        Some(Formula::Constant(count.map_or(0.0, |&count| count as f64)))
    }

    /// Rewrites a formula for the current binding, so that it reads only cells.
    pub fn ground(&mut self, formula: &Formula) -> Option<Formula> {
        if !formula.reads_marking() {
            return Some(Formula::Constant(formula.eval_in(&mut self.evaluator())));
        }
        let filters = &self.encoding.net.tables.filters;
        let mut fits = true;
        let grounded = formula.substitute(&mut |input| match *input {
            Formula::Slot(_) => input.clone(),
            Formula::Count(filter) => self.ground_filter(&filters[filter], FilterUse::Count).unwrap_or_else(|| {
                fits = false;
                Formula::ZERO
            }),
            _ => Formula::Constant(input.eval_in(&mut self.evaluator())),
        });
        fits.then_some(grounded)
    }

    /// Adds up a term over all bindings of some registers.
    pub fn sum(&mut self, registers: &[usize], mut term: impl FnMut(&mut Self) -> Option<Formula>) -> Option<TermSum> {
        let mut sum = TermSum::default();
        let outer_members = self.members.len();
        self.for_each_binding(registers, &[], &mut |grounder| {
            let value = term(grounder)?;
            let counts = grounder.member_counts(outer_members);
            grounder.cells.add_term(&mut sum, &counts, value);
            Some(())
        })?;
        Some(sum)
    }

    /// A formula of cells for the value of a filter under the current binding.
    pub fn ground_filter(&mut self, filter: &TokenFilter, usage: FilterUse) -> Option<Formula> {
        let encoding = self.encoding;
        let variables = self.filter_variables.entry(filter).or_insert_with(|| variables_of(encoding, filter));
        let variables = SmallVec::<[usize; 4]>::from_slice(variables);
        // The members that the filter does not read are set aside, so that the result holds for all of them.
        let is_read = |position: &usize| variables.iter().any(|&variable| self.member_in(variable) == Some(*position));
        let members = (0..self.members.len()).filter(is_read).map(|position| self.members[position]).collect();
        let key: FilterKey = (filter, self.binding.values(&variables), members);
        if let Some(known) = self.grounded_filters.get(&key) {
            return Some(known.clone());
        }

        let outer_members = std::mem::replace(&mut self.members, key.2.to_vec());
        let free = self.bind_keys(filter)?;
        let sum = self.sum(&free, |grounder| grounder.filter_term(filter, usage))?;
        self.members = outer_members;
        let total = self.cells.total(sum);
        self.grounded_filters.insert(key, total.clone());
        Some(total)
    }

    /// Fills the registers of the fields whose values a filter fixes, and returns the registers of the other fields.
    fn bind_keys(&mut self, filter: &TokenFilter) -> Option<SmallVec<[usize; 4]>> {
        let net = &self.encoding.net;
        let mut free = SmallVec::new();
        for (register, &key) in (filter.first_register..).zip(&filter.keys) {
            let class = &net.declarations.classes[net.class_of(register)?];
            match key {
                FieldKey::Register(variable, steps) => {
                    self.binding.registers[register] = class.step(self.color(variable), steps).into();
                }
                // A member that the net names may be in any local state.
                FieldKey::Constant(color) if self.population_of(register).is_none() => {
                    self.binding.registers[register] = color as Value;
                }
                FieldKey::Constant(_) | FieldKey::Any => free.push(register),
            }
        }
        Some(free)
    }

    /// What the token in the registers of a filter's fields adds to the filter's value.
    fn filter_term(&mut self, filter: &TokenFilter, usage: FilterUse) -> Option<Formula> {
        let tuple = Tuple::from_slice(&self.binding.registers[filter.first_register..][..filter.keys.len()]);
        let weight = self.ground(&filter.weight)?;
        if weight == Formula::ZERO {
            return Some(weight);
        }
        let count = self.token_count(filter.place, &tuple)?;
        Some(match usage {
            _ if count == Formula::ZERO => count,
            FilterUse::Count => count.when(weight.join(Operator::Greater, Formula::ZERO)),
            FilterUse::Inhibitor => match as_count(weight.constant()?)? {
                0.0 => Formula::ZERO,
                1.0 => count,
                limit => count.join(Operator::GreaterOrEqual, Formula::Constant(limit)),
            },
        })
    }
}

/// The registers that a filter and the filters inside it read, other than their own fields.
fn variables_of(encoding: &Encoding, filter: &TokenFilter) -> Vec<usize> {
    let mut reads = ReadSet::default();
    reads.add_filter(&encoding.net.tables, filter);
    let is_field = |register: usize| {
        reads.filters.iter().any(|own| (own.first_register..own.first_register + own.keys.len()).contains(&register))
    };
    let mut variables = Vec::new();
    let mut add = |register: usize| {
        if !is_field(register) && !variables.contains(&register) {
            variables.push(register);
        }
    };
    for own in &reads.filters {
        own.weight.for_each_input(&mut |input| {
            if let Formula::Color(register) = *input {
                add(register);
            }
        });
        for key in &own.keys {
            if let FieldKey::Register(register, _) = *key {
                add(register);
            }
        }
    }
    variables
}
