//! The state vector of a net without colors, and the firing rule that changes it. An entry of the vector is called a
//! *slot*.
//!
//! An *atomic* firing moves all its tokens at one instant. A *holding* firing takes its inputs when it starts, and
//! gives its outputs when it ends.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{CompiledTransition, Fault, FaultResult, FiringStage, MAX_TOKENS, Model, RawFault};
use crate::index_set::IndexSet;

/// The tokens of each place, the number of busy servers (`active`) of each transition, and all else that an expression
/// can read. The state updates `active` of an atomic transition only if some formula reads it.
#[derive(Debug)]
pub(crate) struct PlainState {
    slots: Box<[f64]>,
    /// The slots that have changed since the simulator last emptied this set.
    pub changed: IndexSet,
    /// What the current firing takes and gives, for each of its effects. Both are computed before any token moves. For
    /// a holding firing, `given` goes on with the amounts of fluid.
    taken: Box<[f64]>,
    given: Box<[f64]>,
    /// The positions in `Model::observed` of the transitions whose `active` may be out of date.
    stale_activities: BinaryHeap<Reverse<usize>>,
}

impl Clone for PlainState {
    fn clone(&self) -> Self {
        Self {
            slots: self.slots.clone(),
            changed: self.changed.clone(),
            taken: self.taken.clone(),
            given: self.given.clone(),
            stale_activities: self.stale_activities.clone(),
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.slots.clone_from(&source.slots);
        self.changed.clone_from(&source.changed);
        self.stale_activities.clone_from(&source.stale_activities);
        // The amounts are scratch space, of which only the size matters.
        if self.taken.len() != source.taken.len() {
            self.taken = source.taken.clone();
            self.given = source.given.clone();
        }
    }
}

impl PlainState {
    pub fn new(model: &Model) -> Result<Self, Fault> {
        let widest = model.transitions.iter().map(CompiledTransition::output_count).max().unwrap_or(0);
        let mut state = Self {
            slots: model.initial_slots.as_slice().into(),
            changed: IndexSet::new(model.slot_count()),
            taken: vec![0.0; widest].into(),
            given: vec![0.0; widest].into(),
            stale_activities: (0..model.observed.len()).map(Reverse).collect(),
        };
        state.update_activity(model).map_err(|raw| model.fault(&raw, 0.0, &state.slots))?;
        Ok(state)
    }

    #[inline]
    pub fn slots(&self) -> &[f64] {
        &self.slots
    }

    /// Fires an enabled transition atomically.
    #[inline]
    pub fn fire(&mut self, model: &Model, transition: &CompiledTransition) -> FaultResult<()> {
        if let Some(shifts) = &transition.fast_path.shifts {
            for &(place, shift) in shifts {
                self.add(model, transition, place, shift)?;
            }
        } else {
            self.compute_amounts(transition)?;
            for (i, effect) in transition.effects.iter().enumerate() {
                self.add(model, transition, effect.place, self.given[i] - self.taken[i])?;
            }
        }
        self.update_activity(model)
    }

    /// Starts a holding firing: takes the inputs and reserves capacity for the outputs. Returns the outputs, which must
    /// be passed to [`Self::finish`].
    pub fn start(&mut self, model: &Model, transition: &CompiledTransition) -> FaultResult<&[f64]> {
        self.compute_amounts(transition)?;
        for (given, amount) in self.given[transition.effects.len()..].iter_mut().zip(&transition.fluid_outputs) {
            *given = amount.eval(&self.slots);
        }
        for (i, effect) in transition.effects.iter().enumerate() {
            self.add(model, transition, effect.place, -self.taken[i])?;
            if let Some(slot) = effect.reserved_slot() {
                self.set(model, slot, self.slots[slot] + self.given[i]);
            }
        }
        self.set(model, transition.active_slot, self.slots[transition.active_slot] + 1.0);
        self.update_activity(model)?;
        Ok(&self.given[..transition.output_count()])
    }

    /// Ends a holding firing: gives the tokens among `outputs` and releases their reserved capacity. The caller gives
    /// the fluid.
    pub fn finish(&mut self, model: &Model, transition: &CompiledTransition, outputs: &[f64]) -> FaultResult<()> {
        for (effect, &given) in transition.effects.iter().zip(outputs) {
            self.add(model, transition, effect.place, given)?;
            if let Some(slot) = effect.reserved_slot() {
                self.set(model, slot, self.slots[slot] - given);
            }
        }
        self.set(model, transition.active_slot, self.slots[transition.active_slot] - 1.0);
        self.update_activity(model)
    }

    fn compute_amounts(&mut self, transition: &CompiledTransition) -> FaultResult<()> {
        for (i, effect) in transition.effects.iter().enumerate() {
            (self.taken[i], self.given[i]) = transition.amounts(effect, &self.slots)?;
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, model: &Model, compiled: &CompiledTransition, place: usize, shift: f64) -> FaultResult<()> {
        let tokens = self.slots[place] + shift;
        if tokens > MAX_TOKENS {
            return Err(RawFault::of_overflow(compiled.index, place));
        }
        self.set(model, place, tokens);
        Ok(())
    }

    /// Sets each of `slots` to `value(slot)` without adding it to `changed`, and then updates `active`.
    #[inline]
    pub fn overwrite(&mut self, model: &Model, slots: &[usize], value: impl Fn(usize) -> f64) -> FaultResult<()> {
        for &slot in slots {
            self.slots[slot] = value(slot);
        }
        self.stale_activities.extend((0..model.observed.len()).map(Reverse));
        self.update_activity(model)
    }

    /// Sets a slot without adding it to `changed` or updating `active`. The caller must keep `active` consistent.
    #[inline]
    pub fn set_untracked(&mut self, slot: usize, value: f64) {
        self.slots[slot] = value;
    }

    /// The slots, for changes as by [`Self::set_untracked`].
    #[inline]
    pub fn untracked_slots(&mut self) -> &mut [f64] {
        &mut self.slots
    }

    /// Sets a slot. The `active` slots that depend on it are out of date until [`Self::update_activity`].
    #[inline]
    pub fn set(&mut self, model: &Model, slot: usize, value: f64) {
        if self.slots[slot] != value {
            self.slots[slot] = value;
            self.changed.insert(slot);
            if !model.observed.is_empty() {
                self.stale_activities.extend(model.observers.of(slot).map(Reverse));
            }
        }
    }

    /// Recomputes the `active` slots that are out of date. It works in dependency order, so no stale value is read.
    #[inline]
    pub fn update_activity(&mut self, model: &Model) -> FaultResult<()> {
        while let Some(Reverse(position)) = self.stale_activities.pop() {
            let transition = &model.transitions[model.observed[position]];
            self.set(model, transition.active_slot, transition.enabling_degree(&self.slots)?);
        }
        Ok(())
    }
}

impl Model {
    /// The transitions whose `active` may change with some slots, in the order in which they must be computed. Returns
    /// `None` if there are more than `limit`.
    pub(crate) fn activities_affected_by(
        &self,
        slots: impl Iterator<Item = usize>,
        limit: usize,
    ) -> Option<Vec<usize>> {
        let mut positions = Vec::new();
        if self.observed.is_empty() {
            return Some(positions);
        }
        let mut open: Vec<_> = slots.collect();
        while let Some(slot) = open.pop() {
            for position in self.observers.of(slot) {
                if positions.contains(&position) {
                    continue;
                } else if positions.len() == limit {
                    return None;
                }
                positions.push(position);
                open.push(self.transitions[self.observed[position]].active_slot);
            }
        }
        positions.sort_unstable();
        Some(positions.into_iter().map(|position| self.observed[position]).collect())
    }
}

impl CompiledTransition {
    /// Each slot that a stage of a firing changes, with its change, if that is the same in every marking. The values of
    /// `active` for atomic transitions are left out.
    pub fn fixed_shifts(&self, stage: FiringStage) -> Option<Vec<(usize, f64)>> {
        if stage == FiringStage::Fire {
            return self.shifts().map(<[_]>::to_vec);
        }
        let is_start = stage == FiringStage::Start;
        let sign = if is_start { 1.0 } else { -1.0 };
        let mut shifts = vec![(self.active_slot, sign)];
        for (effect, given) in self.effects.iter().zip(self.fixed_outputs()?) {
            shifts.push((effect.place, if is_start { -effect.fixed_amounts()?.0 } else { given }));
            shifts.extend(effect.reserved_slot().map(|slot| (slot, sign * given)));
        }
        shifts.retain(|&(_, shift)| shift != 0.0);
        Some(shifts)
    }
}
