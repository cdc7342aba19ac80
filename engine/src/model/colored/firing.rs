//! The firing rule of colored nets. A symbolic firing (Chiola et al. 1993) splits groups (dynamic subclasses), moves
//! tokens, and then merges groups.

use std::ops::ControlFlow;

use super::bag::BagChange;
use super::compiled::{CompiledMove, ComputedSource};
use super::evaluator::Tokens;
use super::transition::{ColoredEffect, OutputMode};
use super::{
    ColoredTransition, Encoding, Evaluator, LoadedBinding, Lumping, Marking, TokenMove, TokenMoves, Tuple, color_of,
    group_of, group_value,
};
use super::{Value, with_tuple, with_tuple_buffer};
use crate::model::FaultResult;
use crate::numeric::fast_min;

/// The tokens of one tuple that a firing adds to a place. A negative `count` removes tokens. For reserved capacity,
/// `place` is the slot that counts it, and `tuple` is empty.
#[derive(Clone, Debug)]
pub(crate) struct TokenChange {
    pub place: usize,
    pub tuple: Tuple,
    pub count: f64,
}

/// The entry of the one tuple that a firing takes from a place, if the caller knows it. That saves looking the tuple
/// up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyEntry {
    pub place: usize,
    pub id: u32,
}

impl Marking {
    /// Fires an enabled binding, which must be loaded, and appends the tokens that moved to `moves`. Everything that
    /// reads the marking is evaluated before any token moves.
    #[inline(always)]
    pub fn fire(
        &mut self,
        encoding: &Encoding,
        transition: &ColoredTransition,
        binding: &mut LoadedBinding,
        key: Option<KeyEntry>,
        moves: &mut TokenMoves,
    ) -> FaultResult<()> {
        let rules = &transition.compiled;
        if encoding.has_groups {
            self.split_for_binding(encoding, transition, binding);
        }
        if !rules.computed.is_empty() {
            Evaluator::new(encoding, self, binding).compute_values(transition)?;
        }
        if !rules.expanded_effects.is_empty() {
            self.apply_expanded_effects(encoding, transition, binding, moves)?;
        }

        let needs_tuples = encoding.has_groups || moves.recorded.is_some();
        for compiled in &rules.moves {
            let mut count = compiled.count;
            if let Some(register) = compiled.weight_register {
                count *= f64::from_bits(binding.registers[register]);
                if count == 0.0 {
                    continue;
                }
            }
            if needs_tuples {
                self.apply_as_change(encoding, binding, compiled, count, moves)?;
            } else {
                let change = self.add_from_registers(encoding, binding, compiled, count, key)?;
                moves.list.push(TokenMove { place: compiled.place, is_removal: count < 0.0, change });
            }
        }
        if encoding.has_groups {
            self.merge_equivalent_groups(encoding);
        }
        Ok(())
    }

    #[inline(never)]
    fn apply_expanded_effects(
        &mut self,
        encoding: &Encoding,
        transition: &ColoredTransition,
        binding: &mut LoadedBinding,
        moves: &mut TokenMoves,
    ) -> FaultResult<()> {
        let mut changes = std::mem::take(&mut binding.changes);
        Evaluator::new(encoding, self, binding).with_scratch(|evaluator, tokens| {
            let mut effects = transition.compiled.expanded_effects.iter().map(|&effect| &transition.effects[effect]);
            effects.try_for_each(|effect| evaluator.list_changes(transition, effect, tokens, &mut changes))
        })?;
        for TokenChange { place, tuple, count } in &changes {
            self.apply(encoding, binding, *place, tuple, *count, moves)?;
        }
        changes.clear();
        binding.changes = changes;
        Ok(())
    }

    #[inline(never)]
    fn apply_as_change(
        &mut self,
        encoding: &Encoding,
        binding: &mut LoadedBinding,
        compiled: &CompiledMove,
        count: f64,
        moves: &mut TokenMoves,
    ) -> FaultResult<()> {
        with_tuple_buffer(compiled.registers.len(), |tuple| {
            binding.write_values(&compiled.registers, tuple);
            encoding.to_stored(compiled.place, tuple);
            self.apply(encoding, binding, compiled.place, tuple, count, moves)
        })
    }

    /// Adds tokens of a stored tuple, and lists the move.
    #[inline(always)]
    fn apply(
        &mut self,
        encoding: &Encoding,
        binding: &mut LoadedBinding,
        place: usize,
        tuple: &[Value],
        count: f64,
        moves: &mut TokenMoves,
    ) -> FaultResult<()> {
        let change = self.add(encoding, binding, place, tuple, count)?;
        moves.list.push(TokenMove { place, is_removal: count < 0.0, change });
        if let Some(recorded) = &mut moves.recorded {
            recorded.push(TokenChange { place, tuple: Tuple::from_slice(tuple), count });
        }
        Ok(())
    }

    /// Like [`Self::add`], for a marking without groups. It reads the tuple from the registers only if it must.
    #[inline(always)]
    fn add_from_registers(
        &mut self,
        encoding: &Encoding,
        binding: &mut LoadedBinding,
        &CompiledMove { place, ref registers, .. }: &CompiledMove,
        count: f64,
        key: Option<KeyEntry>,
    ) -> FaultResult<BagChange> {
        let total = self.add_to_total(place, count)?;
        if registers.is_empty() {
            return Ok(BagChange { id: 0, untouched: fast_min(total, total + count) });
        }
        for &counter in &encoding.counters[place] {
            let (slot, filter) = &encoding.net.tables.counters[counter];
            for (field, &register) in registers.iter().enumerate() {
                binding.registers[filter.first_register + field] = binding.registers[register];
            }
            if encoding.counter_conditions[counter].eval(&mut Evaluator::new(encoding, self, binding)) > 0.0 {
                self.set_slot(*slot, self.slots()[*slot] + count);
            }
        }

        self.change_bag(
            place,
            count,
            #[inline(always)]
            |bag| {
                if count < 0.0 {
                    if let Some(key) = key.filter(|key| key.place == place) {
                        return bag.add_to_entry(key.id, count);
                    } else if bag.try_remove_first(-count) {
                        return BagChange::default();
                    }
                }
                let values = &binding.registers[..];
                with_tuple(
                    registers.len(),
                    #[inline(always)]
                    |field| values[registers[field]],
                    #[inline(always)]
                    |tuple| bag.add(tuple, count, total),
                )
            },
        )
    }

    /// Splits groups until each color that the binding singles out has a group of its own, so that the arcs move whole
    /// groups.
    fn split_for_binding(&mut self, encoding: &Encoding, transition: &ColoredTransition, binding: &mut LoadedBinding) {
        for singled_out in &mut binding.singled_out {
            let color = color_of(singled_out.cell);
            let own = group_value(self.split(encoding, group_of(singled_out.cell), singled_out.kind, Some(color)))
                | u64::from(color);
            for &variable in transition.variables.iter().filter(|&&variable| encoding.grouped_class(variable).is_some())
            {
                if binding.registers[variable] == singled_out.cell {
                    binding.registers[variable] = own;
                }
            }
            singled_out.cell = own;
        }
        if !transition.has_asymmetric_arcs || encoding.lumping != Lumping::AcrossKinds {
            return;
        }
        // The arcs tell static subclasses apart, so each group is split by kind. The parts merge again after the
        // firing.
        for class in 0..encoding.groupings.len() {
            for position in 0..self.groups.of_class(class).len() {
                let group = self.groups.of_class(class)[position];
                // A subgroup is the colors of one kind. The largest stays in the group and the others are split off, so
                // that few entries of member lists move.
                self.groups[group].subgroups.sort_by(|a, b| b.count.total_cmp(&a.count));
                while let [_, .., last] = &self.groups[group].subgroups[..] {
                    self.split(encoding, group, last.kind, None);
                }
            }
        }
    }
}

impl Evaluator<'_> {
    /// Writes the weights and the fields that a firing computes into their registers.
    #[inline]
    fn compute_values(&mut self, transition: &ColoredTransition) -> FaultResult<()> {
        let mut values = transition.compiled.computed.iter();
        while let Some(value) = values.next() {
            self.binding.registers[value.register] = match &value.source {
                ComputedSource::Field(source) => self.field(transition.origin, value.place, source)?,
                ComputedSource::Weight { formula, field_count } => {
                    let weight = self.weight(transition.origin, value.place, formula)?;
                    if weight == 0.0 {
                        values = values.as_slice()[*field_count..].iter();
                    }
                    weight.to_bits()
                }
            };
        }
        Ok(())
    }

    /// Appends the changes that one effect of the loaded binding makes to `changes`. `tokens` is a buffer.
    pub(super) fn list_changes(
        &mut self,
        transition: &ColoredTransition,
        effect: &ColoredEffect,
        tokens: &mut Tokens,
        changes: &mut Vec<TokenChange>,
    ) -> FaultResult<()> {
        let encoding = self.encoding;
        let place = effect.place;
        let change = |(mut tuple, count): (Tuple, f64)| {
            encoding.to_stored(place, &mut tuple);
            TokenChange { place, tuple, count }
        };
        self.expand_arcs(transition, place, &effect.take, tokens)?;
        if let Some(reset) = &effect.reset {
            // The reset removes all tokens that match it, so inputs that match must not be removed twice.
            tokens.retain(|token| !self.covers(reset, &token.0));
            let _ = self.for_each_candidate::<()>(reset, |evaluator, tuple, count| {
                if evaluator.count_matching_tuples(reset, tuple) > 0.0 {
                    tokens.push((Tuple::from_slice(tuple), count));
                }
                ControlFlow::Continue(())
            });
        }
        changes.extend(tokens.drain(..).map(|(tuple, count)| change((tuple, -count))));

        self.expand_arcs(transition, place, &effect.give, tokens)?;
        if let OutputMode::Reserve(slot) | OutputMode::Release(slot) = effect.output_mode {
            let sign = if effect.output_mode == OutputMode::Reserve(slot) { 1.0 } else { -1.0 };
            changes.push(TokenChange {
                place: slot,
                tuple: Tuple::new(),
                count: sign * self.token_count(place, tokens),
            });
        }
        if !matches!(effect.output_mode, OutputMode::Reserve(_)) {
            changes.extend(tokens.drain(..).map(change));
        }
        Ok(())
    }
}
