//! The dependency graph of a plain net (Gibson and Bruck 2000): which transitions must be looked at after a step.
//!
//! A step whose changes are the same in every marking has its own lists of those transitions. Any other step goes
//! through the readers of each slot (entry of the state vector) that it has changed.

use super::marking_access::{is_deferred, is_urgent};
use crate::model::{CompiledTiming, CompiledTransition, FiringStage, Influence, Model, SlotIndex};

/// A slot with more readers is *shared*. Copying its readers to each step that changes it would take quadratic space.
const MAX_LISTED_READERS: usize = 8;

/// A step that may change more values of `active(T)` than this gets no lists of its own, for the same reason.
const MAX_ACTIVITIES: usize = 16;

/// For each slot, the transitions whose enabling, rate or weight depends on it.
#[derive(Debug, Default)]
pub(crate) struct SlotReaders {
    /// The readers that must be examined before the next step.
    pub urgent: SlotIndex,
    /// The readers whose rates must be set, or whose clocks must be started, before time passes.
    pub deferred: SlotIndex,
}

impl SlotReaders {
    pub fn new(model: &Model) -> Self {
        let urgent = model.transitions.iter().filter(|transition| is_urgent(transition)).map(|transition| {
            (
                transition.index,
                if transition.is_holding { transition.enabling_slots() } else { transition.scheduling_slots() },
            )
        });
        let deferred = model.transitions.iter().filter(|transition| is_deferred(transition)).map(|transition| {
            // The firings of a holding transition that are under way end whether or not another can start.
            let slots = match transition.intensity() {
                Some(rate) if transition.is_holding => [vec![transition.active_slot], rate.slots()].concat(),
                _ => transition.scheduling_slots(),
            };
            (transition.index, slots)
        });
        Self {
            urgent: SlotIndex::new(model.slot_count(), urgent),
            deferred: SlotIndex::new(model.slot_count(), deferred),
        }
    }

    fn is_shared(&self, slot: usize) -> bool {
        self.urgent.of(slot).len().max(self.deferred.of(slot).len()) > MAX_LISTED_READERS
    }
}

/// A shared slot that a step changes.
#[derive(Clone, Copy, Debug)]
pub(super) struct SharedSlot {
    pub slot: usize,
    /// If the slot has at least this value after the step, the change makes no difference to any of its readers.
    pub saturation: f64,
}

/// A firing, or the start or end of a holding firing, that changes each slot by a constant.
#[derive(Debug)]
pub(super) struct FixedStep {
    /// Each slot that changes, with its change.
    pub shifts: Box<[(usize, f64)]>,
    /// The transitions whose `active` must be computed again, in this order.
    pub activities: Box<[usize]>,
    /// The readers of the changed slots that are not shared, as in [`SlotReaders`].
    pub urgent: Box<[u32]>,
    pub deferred: Box<[u32]>,
    pub shared: Box<[SharedSlot]>,
}

/// For each transition, its firing and then its start, if they are fixed steps.
pub(super) fn fixed_steps(model: &Model, readers: &SlotReaders) -> Box<[[Option<FixedStep>; 2]]> {
    let mut saturations = vec![0.0_f64; model.slot_count()];
    if (0..model.slot_count()).any(|slot| readers.is_shared(slot)) {
        for (slot, saturation) in model.transitions.iter().flat_map(CompiledTransition::saturations) {
            saturations[slot] = saturations[slot].max(saturation);
        }
    }
    let builder = Builder {
        model,
        readers,
        saturations,
        directions: model.transitions.iter().map(|transition| directions(model, transition)).collect(),
    };
    let steps = |transition: &CompiledTransition| {
        if transition.is_holding {
            [FiringStage::Finish, FiringStage::Start].map(|stage| builder.step(transition, stage))
        } else {
            [builder.step(transition, FiringStage::Fire), None]
        }
    };
    model.transitions.iter().map(steps).collect()
}

/// A slot, whether it rises, and whether that can lower (`true`) or raise (`false`) the enabling degree.
type Direction = (usize, bool, bool);

/// The sorted directions of an atomic transition with clocks, whose clocks stop only if its degree falls and start only
/// if it rises. For any other transition, and if levels have a say, the result is `None`.
fn directions(model: &Model, transition: &CompiledTransition) -> Option<Vec<Direction>> {
    if !matches!(transition.timing, CompiledTiming::General(_)) || transition.is_holding || model.has_fluid() {
        return None;
    }
    let direction = |(slot, rises, influence)| (slot, rises, influence == Influence::Disable);
    let mut directions: Vec<_> = transition.influences().into_iter().map(direction).collect();
    directions.sort_unstable();
    Some(directions)
}

struct Builder<'a> {
    model: &'a Model,
    readers: &'a SlotReaders,
    /// For each shared slot, the value from which on none of its readers notices a rise.
    saturations: Vec<f64>,
    directions: Vec<Option<Vec<Direction>>>,
}

impl Builder<'_> {
    fn step(&self, transition: &CompiledTransition, stage: FiringStage) -> Option<FixedStep> {
        let shifts = transition.fixed_shifts(stage)?;
        let activities = self.model.activities_affected_by(shifts.iter().map(|&(slot, _)| slot), MAX_ACTIVITIES)?;
        // An `active` may change by any amount.
        let activity_changes = activities.iter().map(|&index| (self.model.transitions[index].active_slot, None));

        let mut urgent = Vec::new();
        let mut deferred = Vec::new();
        let mut shared = Vec::new();
        for (slot, shift) in shifts.iter().map(|&(slot, shift)| (slot, Some(shift))).chain(activity_changes) {
            if self.readers.is_shared(slot) {
                let rise = shift.map_or(f64::INFINITY, |shift| shift.max(0.0));
                shared.push(SharedSlot { slot, saturation: self.saturations[slot] + rise });
                continue;
            }
            let may_move = |reader: usize, lowers: bool| match (&self.directions[reader], shift) {
                (Some(directions), Some(shift)) => directions.binary_search(&(slot, shift > 0.0, lowers)).is_ok(),
                _ => true,
            };
            urgent.extend(self.readers.urgent.of(slot).filter(|&reader| may_move(reader, true)));
            deferred.extend(self.readers.deferred.of(slot).filter(|&reader| may_move(reader, false)));
        }
        Some(FixedStep {
            shifts: shifts.into(),
            activities: activities.into(),
            urgent: last_first(urgent),
            deferred: last_first(deferred),
            shared: shared.into(),
        })
    }
}

/// The transitions without repeats. The worklists are stacks, so those that are declared last go on them first.
fn last_first(mut transitions: Vec<usize>) -> Box<[u32]> {
    transitions.sort_unstable();
    transitions.dedup();
    transitions.into_iter().rev().map(|transition| transition as u32).collect()
}
