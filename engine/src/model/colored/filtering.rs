//! Finds the tokens of a place that match a [`TokenFilter`], for `#P[…]`, inhibitor arcs and reset arcs.
//!
//! A field of a *stored* token may hold a group of interchangeable colors. The token then stands for an *ordinary*
//! tuple for each color of the group.

use std::ops::ControlFlow;

use super::encoding::datum;
use super::evaluator::{ANY_KIND, REST};
use super::template::{with_tuple, with_tuple_buffer};
use super::{Evaluator, Value, color_of, group_of, group_value};
use crate::expr::{FieldKey, FormulaContext, Sort, TokenFilter};

impl<'a> Evaluator<'a> {
    /// The value that a key requires in a field of a stored token, or `None` if any value will do.
    fn stored_key(&self, key: FieldKey, sort: Sort) -> Option<Value> {
        let value = match (key, sort) {
            (FieldKey::Any, _) => return None,
            (FieldKey::Constant(color), Sort::Color(class)) => self.cell_of(class, color as u32),
            (FieldKey::Constant(value), _) => datum(value),
            (FieldKey::Register(register, steps @ 1..), Sort::Color(class)) => self.encoding.net.declarations.classes
                [class]
                .step(color_of(self.binding.registers[register]), steps)
                .into(),
            (FieldKey::Register(register, _), _) => self.binding.registers[register],
        };
        Some(if self.encoding.has_groups && self.encoding.grouped(sort.class()).is_some() {
            group_value(group_of(value))
        } else {
            value
        })
    }

    /// The key of a filter for one field of a stored token.
    #[inline(always)]
    fn key_of(&self, filter: &TokenFilter, field: usize) -> Option<Value> {
        match filter.keys[field] {
            FieldKey::Any => None,
            FieldKey::Register(register, 0) if !self.encoding.has_groups => Some(self.binding.registers[register]),
            key => self.stored_key(key, self.encoding.net.tables.registers[filter.first_register + field]),
        }
    }

    /// The ids of the entries that a filter may match, in the bag of its place.
    #[inline]
    fn candidates(&self, filter: &TokenFilter) -> &'a [u32] {
        let bag = self.marking.bag(filter.place);
        with_tuple_buffer(filter.keys.len(), |tuple| {
            for (field, value) in tuple.iter_mut().enumerate() {
                let Some(key) = self.key_of(filter, field) else {
                    return bag.candidates(|field| self.key_of(filter, field));
                };
                *value = key;
            }
            bag.with_tuple(tuple)
        })
    }

    /// Visits the stored tokens that a filter may match, with their counts.
    #[inline(always)]
    pub(super) fn for_each_candidate<B>(
        &mut self,
        filter: &TokenFilter,
        mut visit: impl FnMut(&mut Self, &'a [Value], f64) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        // A place without colors has no fields, and its slot holds its number of tokens.
        if filter.keys.is_empty() {
            let tokens = self.slot(filter.place);
            return if tokens > 0.0 { visit(self, &[], tokens) } else { ControlFlow::Continue(()) };
        }
        let bag = self.marking.bag(filter.place);
        for entry in self.candidates(filter).iter().map(|&id| bag.entry(id)) {
            if entry.count > 0.0 {
                visit(self, entry.tuple, entry.count)?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Enumerates the ordinary tuples of a stored tuple, as far as a formula can tell them apart. `visit` gets the
    /// value of the filter's `weight`, which is positive for a match, and the number of ordinary tuples that the call
    /// stands for.
    #[inline(always)]
    pub(super) fn for_each_weight(&mut self, filter: &TokenFilter, tuple: &[Value], mut visit: impl FnMut(f64, f64)) {
        if !self.encoding.grouped_fields(filter.place).is_empty() {
            return self.weights_from(filter, tuple, 0, 1.0, &mut visit);
        }
        for (field, &value) in tuple.iter().enumerate() {
            self.binding.registers[filter.first_register + field] = value;
        }
        visit(filter.weight.eval_in(self), 1.0);
    }

    /// Visits the weights that agree with the fields before `field`, which can be chosen in `times` ordinary ways.
    fn weights_from(
        &mut self,
        filter: &TokenFilter,
        tuple: &[Value],
        field: usize,
        times: f64,
        visit: &mut dyn FnMut(f64, f64),
    ) {
        let Some(&value) = tuple.get(field) else { return visit(filter.weight.eval_in(self), times) };
        let register = filter.first_register + field;
        if self.encoding.grouped_class(register).is_none() {
            self.binding.registers[register] = value;
            return self.weights_from(filter, tuple, field + 1, times, visit);
        }
        let group = group_of(value);
        for index in 0..self.binding.singled_out.len() {
            let cell = self.binding.singled_out[index].cell;
            if group_of(cell) == group {
                self.binding.registers[register] = cell;
                self.weights_from(filter, tuple, field + 1, times, visit);
            }
        }
        for subgroup in &self.marking.groups[group].subgroups {
            let rest = self.rest_size(group, subgroup.kind);
            if rest > 0.0 {
                self.binding.registers[register] = self.single_out(group, subgroup.kind);
                self.weights_from(filter, tuple, field + 1, times * rest, visit);
                self.binding.singled_out.pop();
            }
        }
    }

    /// How many of the ordinary tuples that a stored tuple stands for match a filter.
    #[inline]
    pub(super) fn count_matching_tuples(&mut self, filter: &TokenFilter, tuple: &[Value]) -> f64 {
        let mut matching = 0.0;
        self.for_each_weight(filter, tuple, |weight, times| matching += if weight > 0.0 { times } else { 0.0 });
        matching
    }

    /// The number of tokens in the filter's place that match it.
    pub(super) fn count_matches(&mut self, filter: &TokenFilter) -> f64 {
        if filter.keys_suffice && !filter.keys.is_empty() {
            return self.count_by_keys(filter);
        }
        let mut total = 0.0;
        let _ = self.for_each_candidate::<()>(filter, |evaluator, tuple, count| {
            total += count * evaluator.count_matching_tuples(filter, tuple);
            ControlFlow::Continue(())
        });
        total
    }

    /// The number of tokens that have the values of the filter's keys.
    #[inline(always)]
    fn count_by_keys(&self, filter: &TokenFilter) -> f64 {
        if self.slot(filter.place) == 0.0 {
            return 0.0;
        } else if filter.keys.iter().any(|key| matches!(key, FieldKey::Any)) {
            return self.count_by_some_keys(filter);
        }
        let bag = self.marking.bag(filter.place);
        with_tuple(
            filter.keys.len(),
            #[inline(always)]
            |field| self.key_of(filter, field).unwrap_or(0),
            #[inline(always)]
            |tuple| bag.count(tuple),
        )
    }

    #[inline(never)]
    fn count_by_some_keys(&self, filter: &TokenFilter) -> f64 {
        let bag = self.marking.bag(filter.place);
        with_tuple_buffer(filter.keys.len(), |values| {
            let mut known = 0;
            let mut last_known = 0;
            for (field, value) in values.iter_mut().enumerate() {
                if let Some(key) = self.key_of(filter, field) {
                    *value = key;
                    known += 1;
                    last_known = field;
                }
            }
            let grouped = self.encoding.grouped_fields(filter.place);
            if known == 1
                && grouped.is_empty()
                && let Some(total) = bag.total_with_field(last_known, values[last_known])
            {
                return total;
            }

            let key = |field: usize| (filter.keys[field] != FieldKey::Any).then_some(values[field]);
            let mut total = 0.0;
            for entry in bag.candidates(key).iter().map(|&id| bag.entry(id)) {
                if (0..values.len()).all(|field| key(field).is_none_or(|value| value == entry.tuple[field])) {
                    // A field without a key matches every color of its group.
                    let open = grouped.iter().filter(|&&field| key(field).is_none());
                    let sizes = open.map(|&field| self.marking.groups[group_of(entry.tuple[field])].size);
                    total += entry.count * sizes.product::<f64>();
                }
            }
            total
        })
    }

    /// Whether any token in the filter's place matches it.
    #[inline]
    pub(super) fn has_match(&mut self, filter: &TokenFilter) -> bool {
        if filter.keys_suffice && !filter.keys.is_empty() {
            self.count_by_keys(filter) > 0.0
        } else {
            self.finds_match(filter)
        }
    }

    #[inline(never)]
    fn finds_match(&mut self, filter: &TokenFilter) -> bool {
        let found = self.for_each_candidate(filter, |evaluator, tuple, _| {
            if evaluator.count_matching_tuples(filter, tuple) > 0.0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        found.is_break()
    }

    /// Whether a filter that was built from multisets, as for a reset arc, matches a tuple of cells (see
    /// [`super::evaluator`]). The rest of a group is tested through one example color.
    pub(super) fn covers(&mut self, filter: &TokenFilter, cells: &[Value]) -> bool {
        let singled_out_count = self.binding.singled_out.len();
        for (register, &cell) in (filter.first_register..).zip(cells) {
            self.binding.registers[register] = cell;
            if self.encoding.grouped_class(register).is_some() && color_of(cell) >= REST {
                let group = group_of(cell);
                let kind = color_of(cell) - REST;
                let mut kinds = self.marking.groups[group].subgroups.iter().map(|subgroup| subgroup.kind);
                let kind = kinds.find(|&own| (kind == ANY_KIND || own == kind) && self.rest_size(group, own) > 0.0);
                // Fields are compared only with variables and not with each other, so all may take the same example.
                self.binding.registers[register] = self.single_out(group, kind.unwrap_or(0));
                self.binding.singled_out.truncate(singled_out_count);
            }
        }
        filter.weight.eval_in(self) > 0.0
    }
}
