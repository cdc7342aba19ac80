//! The firing rule of colored nets. A symbolic firing (Chiola et al. 1993) splits groups (dynamic subclasses), moves
//! tokens, and then merges groups.

use std::ops::ControlFlow;

use super::evaluator::Tokens;
use super::transition::{ColoredEffect, OutputMode};
use super::{
    ColoredTransition, Encoding, Evaluator, LoadedBinding, Lumping, Marking, Tuple, color_of, group_of, group_value,
};
use crate::model::FaultResult;

/// The tokens of one tuple that a firing adds to a place. A negative `count` removes tokens. For reserved capacity,
/// `place` is the slot that counts it, and `tuple` is empty.
#[derive(Clone, Debug)]
pub(crate) struct TokenChange {
    pub place: usize,
    pub tuple: Tuple,
    pub count: f64,
}

impl Marking {
    /// Fires an enabled binding, which must be loaded, and appends the tokens that moved to `changes`.
    pub fn fire(
        &mut self,
        encoding: &Encoding,
        transition: &ColoredTransition,
        binding: &mut LoadedBinding,
        changes: &mut Vec<TokenChange>,
    ) -> FaultResult<()> {
        self.split_for_binding(encoding, transition, binding);
        // All changes are computed before any token moves.
        let first = changes.len();
        let mut tokens = std::mem::take(&mut binding.scratch);
        let mut evaluator = Evaluator::new(encoding, self, binding);
        transition
            .effects
            .iter()
            .try_for_each(|effect| evaluator.list_changes(transition, effect, &mut tokens, changes))?;
        binding.scratch = tokens;
        for TokenChange { place, tuple, count } in &changes[first..] {
            self.add(encoding, binding, *place, tuple, *count)?;
        }
        self.merge_equivalent_groups(encoding);
        Ok(())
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
