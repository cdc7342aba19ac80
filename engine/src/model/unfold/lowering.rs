//! *Lowers* the formulas and multisets of a colored net: rewrites them, for one binding, as formulas over the slots
//! (entries of the state vector) of the unfolded net, also called the *plain* net. That net has a *copy* of each place
//! for each tuple of colors.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::fluid::FIRST_LEVEL;
use super::{MAX_WORK, NAMES_PER_TERM, UnfoldResult, Unfolder};
use crate::expr::{EntrySummand, Expr, FieldKey, Formula, Multiset, MultisetTerm, Operator, TokenFilter};
use crate::model::colored::{ColoredTransition, TransitionRole, Tuple};

impl Unfolder<'_> {
    /// Rewrites a formula, with the binding in `self.registers`, so that it reads the slots of the plain net. Past
    /// [`MAX_WORK`] the result is incomplete, and the next call of `check_size` fails.
    pub fn lower(&mut self, formula: &Formula) -> Formula {
        let mut names = 0;
        let lowered = formula.substitute(&mut |input| {
            names += 1;
            self.lower_input(input)
        });
        self.work = self.work.saturating_add(names / NAMES_PER_TERM);
        lowered
    }

    fn lower_input(&mut self, input: &Formula) -> Formula {
        let colored = self.colored;
        let places = self.places.len();
        match *input {
            _ if self.work > MAX_WORK => Formula::ZERO,
            Formula::Color(register) => Formula::Constant(self.registers[register].into()),
            Formula::Count(filter) => self.lower_count(&colored.tables.filters[filter]),
            // The tokens of a place, or `active` of a transition, are the sum over its copies.
            Formula::Slot(slot) if slot < places + self.transitions.len() => {
                let first = if slot < places { 0 } else { self.plain.places.len() };
                let copies = self.places.get(slot).unwrap_or_else(|| &self.transitions[slot - places].indices).clone();
                self.work += copies.len();
                Formula::sum(copies.map(|copy| Formula::Slot(first + copy)))
            }
            Formula::Slot(slot) if self.model.fluid.levels.contains(&slot) => {
                Formula::Slot(FIRST_LEVEL + (slot - self.model.fluid.levels.start))
            }
            // Any other slot holds a count of the tokens that match a filter, or the value of a `sum`.
            Formula::Slot(slot) => match colored.tables.counters.iter().find(|(counter_slot, _)| *counter_slot == slot)
            {
                Some((_, filter)) => self.lower_count(filter),
                None => colored
                    .transitions
                    .iter()
                    .find(|transition| transition.role == TransitionRole::Sum(slot))
                    .map_or(Formula::ZERO, |sum| self.lower_sum(sum)),
            },
            _ => input.clone(),
        }
    }

    /// Writes out a `sum`, which is compiled as a transition whose rate is the term and whose bindings are summed over.
    fn lower_sum(&mut self, sum: &ColoredTransition) -> Formula {
        // If there are too many bindings, the huge `work` makes the next `check_size` fail, and leaves room to add
        // more.
        let bindings = self.possible_bindings(sum).inspect_err(|_| self.work = usize::MAX / 2).unwrap_or_default();
        Formula::sum(bindings.iter().map(|binding| {
            self.load(&sum.variables, binding);
            self.lower(&sum.timing.formulas()[0])
        }))
    }

    fn slot_of(&self, place: usize, colors: &[u32]) -> usize {
        let tuple: Tuple = colors.iter().map(|&color| color.into()).collect();
        self.places[place].start + self.colored.copy_of(place, &tuple)
    }

    /// The copies of a place that a filter may match, each with the filter's weight for it.
    pub fn matching_copies(&mut self, filter: &TokenFilter) -> Vec<(usize, Formula)> {
        let range = |(key, class): (&FieldKey, usize)| {
            let color = match *key {
                FieldKey::Any => return self.colors(class),
                FieldKey::Constant(color) => color as u32,
                FieldKey::Register(register, steps) => {
                    self.colored.declarations.classes[class].step(self.registers[register], steps)
                }
            };
            color..color + 1
        };
        let classes = self.colored.classes_of_place(filter.place);
        let tuples = filter.keys.iter().zip(classes).map(range).multi_cartesian_product();
        self.work += tuples.size_hint().0;
        let weighed = |tuple: Vec<u32>| {
            for (register, &color) in (filter.first_register..).zip(&tuple) {
                self.registers[register] = color;
            }
            (self.slot_of(filter.place, &tuple), self.lower(&filter.weight))
        };
        tuples.map(weighed).filter(|(_, weight)| weight.constant().is_none_or(|weight| weight > 0.0)).collect()
    }

    fn lower_count(&mut self, filter: &TokenFilter) -> Formula {
        let matched =
            |(copy, weight): (usize, Formula)| Formula::Slot(copy).when(weight.join(Operator::Greater, Formula::ZERO));
        Formula::sum(self.matching_copies(filter).into_iter().map(matched))
    }

    /// The multiplicity that a term gives each copy of a place. A color in the term may depend on the marking. Every
    /// color of its class then gets a multiplicity, which is 0 unless the marking selects that color.
    fn term_weights(&mut self, place: usize, term: &MultisetTerm) -> UnfoldResult<Vec<(usize, Formula)>> {
        let mut tuples = vec![(Vec::new(), self.lower(&term.weight))];
        for (entry, class) in term.entries.iter().zip(self.colored.classes_of_place(place)) {
            let mut counts = BTreeMap::<u32, Vec<Formula>>::new();
            for (times, summand) in entry {
                let value = if let EntrySummand::One(value) = summand { Some(self.lower(value)) } else { None };
                let colors = match (summand, value.as_ref().and_then(Formula::constant)) {
                    (_, Some(color)) => color as u32..color as u32 + 1,
                    (EntrySummand::Subclass(subclass), _) => {
                        self.colored.declarations.classes[class].colors_of(*subclass)
                    }
                    _ => self.colors(class),
                };
                self.work += colors.len() * tuples.len();
                self.check_size(0)?;
                for color in colors {
                    let is_selected = value
                        .clone()
                        .map_or(Formula::ONE, |value| value.join(Operator::Equal, Formula::Constant(color.into())));
                    counts.entry(color).or_default().push(Formula::Constant(*times).when(is_selected));
                }
            }
            let subtracts = entry.iter().any(|&(times, _)| times < 0.0);
            let counts: Vec<_> = counts
                .into_iter()
                .map(|(color, parts)| (color, clamp_at_zero(Formula::sum(parts), subtracts)))
                .collect();
            let longer = |(start, weight): &(Vec<u32>, Formula), (color, times): &(u32, Formula)| {
                ([&start[..], &[*color]].concat(), weight.clone().join(Operator::Multiply, times.clone()))
            };
            let present = || counts.iter().filter(|(_, count)| count.constant() != Some(0.0));
            tuples = tuples.iter().flat_map(|tuple| present().map(move |count| longer(tuple, count))).collect();
        }
        Ok(tuples.into_iter().map(|(tuple, weight)| (self.slot_of(place, &tuple), weight)).collect())
    }

    /// The weight of the arc that the multisets make with each copy of a place.
    pub fn weights(&mut self, place: usize, multisets: &[Multiset]) -> UnfoldResult<BTreeMap<usize, Formula>> {
        let mut total = BTreeMap::new();
        for multiset in multisets {
            let mut own = BTreeMap::new();
            for term in &multiset.0 {
                let operator = if term.subtracts { Operator::Subtract } else { Operator::Add };
                for (copy, weight) in self.term_weights(place, term)? {
                    accumulate(&mut own, copy, operator, weight);
                }
            }
            for (copy, weight) in own {
                accumulate(&mut total, copy, Operator::Add, clamp_at_zero(weight, multiset.subtracts()));
            }
        }
        total.retain(|_, weight| weight.constant() != Some(0.0));
        Ok(total)
    }

    /// The expression that reads a slot of the plain net.
    pub fn slot_expr(&self, slot: usize) -> Expr {
        match self.plain.places.get(slot) {
            Some(place) => Expr::tokens(&place.name),
            None if slot >= FIRST_LEVEL => Expr::tokens(&self.plain.reservoirs[slot - FIRST_LEVEL].name),
            None => Expr::call("active", [Expr::name(&self.plain.transitions[slot - self.plain.places.len()].name)]),
        }
    }

    pub fn text(&self, formula: &Formula) -> String {
        formula.to_expr(&|slot| self.slot_expr(slot)).to_string()
    }

    pub fn lowered_text(&mut self, formula: &Formula) -> String {
        let lowered = self.lower(formula);
        self.text(&lowered)
    }
}

fn clamp_at_zero(count: Formula, may_be_negative: bool) -> Formula {
    if may_be_negative { count.join(Operator::Max, Formula::ZERO) } else { count }
}

fn accumulate(weights: &mut BTreeMap<usize, Formula>, copy: usize, operator: Operator, weight: Formula) {
    let sum = weights.remove(&copy).unwrap_or(Formula::ZERO).join(operator, weight);
    weights.insert(copy, sum);
}
