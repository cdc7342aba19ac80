//! The dependency graph of a plain net (Gibson and Bruck 2000): which transitions must be looked at after a step.
//!
//! A step whose changes are the same in every marking has its own lists of those transitions. Any other step goes
//! through the readers of each slot (entry of the state vector) that it has changed.

use std::sync::Arc;

use super::immediates::PositionSet;
use super::plan::{Scheduling, TransitionRecord};
use super::worklists::{IndexList, is_deferred, is_urgent};
use crate::model::{
    AffineLimit, CompiledTiming, CompiledTransition, DegreeBound, FiringStage, Influence, Model, SlotIndex,
};

/// A slot with more readers is *shared*. Copying its readers to each step that changes it would take quadratic space.
const MAX_LISTED_READERS: usize = 8;

/// A step that may change more values of `active(T)` than this gets no lists of its own, for the same reason.
const MAX_ACTIVITIES: usize = 16;

/// For each slot, the transitions whose enabling, rate or weight depends on it.
#[derive(Debug)]
pub(super) struct SlotReaders {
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

/// A reader of a shared slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct SharedReader {
    pub transition: usize,
    /// A condition of the reader on a slot that is not shared. While it fails, the shared slot makes no difference.
    pub own_condition: AffineLimit,
}

/// The readers of one shared slot, divided as in [`SlotReaders`].
#[derive(Debug)]
pub(super) struct SharedReaders {
    pub urgent: Box<[SharedReader]>,
    pub deferred: Box<[SharedReader]>,
    /// The value from which on no reader notices a rise of the slot.
    saturation: f64,
}

/// A change of a shared slot.
#[derive(Clone, Debug)]
pub(super) struct SharedChange {
    pub slot: usize,
    /// If the slot has at least this value after the step, the change makes no difference to any of its readers.
    pub saturation: f64,
    pub readers: Arc<SharedReaders>,
}

/// Immediate transitions with constant weights that are enabled together, as those of a random choice usually are.
#[derive(Debug)]
pub(super) struct ImmediateGroup {
    /// The bound that is the degree of each of them.
    pub bound: DegreeBound,
    pub positions: PositionSet,
}

/// A firing, or the start or end of a holding firing, that changes each slot by a constant.
#[derive(Debug)]
pub(super) struct FixedStep {
    /// Each slot that changes, with its change.
    pub shifts: Box<[(usize, f64)]>,
    /// The transitions whose `active` must be computed again, in this order.
    pub activities: Box<[usize]>,
    /// The slots of `shifts` and of `activities`.
    pub changed: IndexList,
    /// The readers of the changed slots that are not shared. The urgent ones are in `immediates` if they can be.
    pub immediates: Box<[ImmediateGroup]>,
    pub urgent: Box<[usize]>,
    pub deferred: IndexList,
    pub shared: Box<[SharedChange]>,
}

/// The steps of each transition, where they are fixed.
#[derive(Debug)]
pub(super) struct FixedSteps {
    /// The atomic firing, or the end of a holding firing.
    pub firings: Box<[Option<FixedStep>]>,
    /// The start of a holding firing. The list ends at the last holding transition.
    pub starts: Box<[Option<FixedStep>]>,
}

impl FixedSteps {
    pub fn new(model: &Model, records: &[TransitionRecord], readers: &SlotReaders) -> Self {
        let directions = model.transitions.iter().map(|transition| directions(model, transition)).collect();
        let builder = Builder { model, records, readers, shared: shared_readers(model, readers), directions };
        let firing = |transition: &CompiledTransition| {
            builder.step(transition, if transition.is_holding { FiringStage::Finish } else { FiringStage::Fire })
        };
        let start = |transition: &CompiledTransition| {
            transition.is_holding.then(|| builder.step(transition, FiringStage::Start))?
        };
        let holding_end =
            model.transitions.iter().rposition(|transition| transition.is_holding).map_or(0, |last| last + 1);
        Self {
            firings: model.transitions.iter().map(firing).collect(),
            starts: model.transitions[..holding_end].iter().map(start).collect(),
        }
    }
}

/// For each slot, its readers if it is shared.
fn shared_readers(model: &Model, readers: &SlotReaders) -> Vec<Option<Arc<SharedReaders>>> {
    let mut saturations = vec![0.0_f64; model.slot_count()];
    if (0..model.slot_count()).any(|slot| readers.is_shared(slot)) {
        for (slot, saturation) in model.transitions.iter().flat_map(CompiledTransition::saturations) {
            saturations[slot] = saturations[slot].max(saturation);
        }
    }
    let reader = |transition: usize, has_condition: bool| {
        let own =
            model.transitions[transition].limits().find(|limit| has_condition && !readers.is_shared(limit.slot()));
        SharedReader { transition, own_condition: own.unwrap_or(AffineLimit::NONE) }
    };
    let of_slot = |slot| SharedReaders {
        urgent: readers.urgent.of(slot).map(|transition| reader(transition, true)).collect(),
        // The rate of holding firings under way does not depend on the conditions for starting another.
        deferred: readers
            .deferred
            .of(slot)
            .map(|transition| reader(transition, !model.transitions[transition].is_holding))
            .collect(),
        saturation: saturations[slot],
    };
    (0..model.slot_count()).map(|slot| readers.is_shared(slot).then(|| of_slot(slot).into())).collect()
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
    records: &'a [TransitionRecord],
    shared: Vec<Option<Arc<SharedReaders>>>,
    directions: Vec<Option<Vec<Direction>>>,
}

impl Builder<'_> {
    fn step(&self, transition: &CompiledTransition, stage: FiringStage) -> Option<FixedStep> {
        let shifts = transition.fixed_shifts(stage)?;
        let activities = self.model.activities_affected_by(shifts.iter().map(|&(slot, _)| slot), MAX_ACTIVITIES)?;
        // An `active` may change by any amount.
        let activity_changes = activities.iter().map(|&index| (self.model.transitions[index].active_slot, None));

        let mut changed = Vec::new();
        let mut urgent = Vec::new();
        let mut deferred = Vec::new();
        let mut shared = Vec::new();
        for (slot, shift) in shifts.iter().map(|&(slot, shift)| (slot, Some(shift))).chain(activity_changes) {
            changed.push(slot);
            if let Some(readers) = &self.shared[slot] {
                let rise = shift.map_or(f64::INFINITY, |shift| shift.max(0.0));
                shared.push(SharedChange { slot, saturation: readers.saturation + rise, readers: readers.clone() });
                continue;
            }
            let may_move = |reader: usize, lowers: bool| match (&self.directions[reader], shift) {
                (Some(directions), Some(shift)) => directions.binary_search(&(slot, shift > 0.0, lowers)).is_ok(),
                _ => true,
            };
            urgent.extend(self.readers.urgent.of(slot).filter(|&reader| may_move(reader, true)));
            deferred.extend(self.readers.deferred.of(slot).filter(|&reader| may_move(reader, false)));
        }
        // A single server has no clock left to stop after it has fired.
        let is_spent = self.directions[transition.index].is_some() && transition.has_one_server();
        urgent.retain(|&reader| !(is_spent && reader == transition.index));
        urgent.sort_unstable();
        urgent.dedup();
        let mut immediates = Vec::new();
        urgent.retain(|&reader| !self.add_to_group(reader, &mut immediates));
        Some(FixedStep {
            shifts: shifts.into(),
            activities: activities.into(),
            changed: IndexList::new(changed),
            immediates: immediates.into(),
            urgent: urgent.into(),
            deferred: IndexList::new(deferred),
            shared: shared.into(),
        })
    }

    /// Adds a transition to a new or an existing group, and returns whether it could.
    fn add_to_group(&self, transition: usize, groups: &mut Vec<ImmediateGroup>) -> bool {
        let &TransitionRecord { degree_bound: bound, fixed_intensity, scheduling, .. } = &self.records[transition];
        let (Scheduling::Immediate(position), Some(_), true) = (scheduling, fixed_intensity, bound.is_exact()) else {
            return false;
        };
        let positions = PositionSet::of(position as usize);
        // Searching only the latest groups keeps the work linear.
        let mut latest = groups.iter_mut().rev().take(MAX_LISTED_READERS);
        if !latest.any(|group| group.bound == bound && group.positions.absorb(positions)) {
            groups.push(ImmediateGroup { bound, positions });
        }
        true
    }
}
