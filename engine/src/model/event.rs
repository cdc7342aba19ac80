//! The events that are enabled in a marking of a net without colors, for methods that list all events instead of
//! drawing one.
//!
//! An atomic firing moves all its tokens at once, and is one event. A holding firing is two: its start takes the
//! inputs, and its end gives the outputs. A *slot* is an entry of the state vector.

use super::transition::{ArcTestKind, slots_of};
use super::{CompiledTransition, FaultResult, Model, PlainState};

/// Whether an event is an atomic firing, or the start or the end of a holding firing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FiringStage {
    Fire,
    Start,
    Finish,
}

/// An event that a marking enables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EnabledEvent {
    pub transition: usize,
    pub stage: FiringStage,
    /// Only the events of the highest rank can happen. Timed firings have rank 0, starts of holding firings have rank
    /// 1, and immediate firings rank above those, by priority.
    pub rank: u64,
    /// The factor of the event's rate: the enabling degree of an atomic firing, 1 for a start, and the number of
    /// firings in progress for an end.
    pub enabling_degree: f64,
}

impl CompiledTransition {
    /// The [rank](EnabledEvent::rank) of the transition's firing or, for a holding transition, of its start.
    #[inline]
    pub fn rank(&self) -> u64 {
        self.priority().map_or(self.is_holding.into(), |priority| 2 + u64::from(priority))
    }

    /// Adds the transition's enabled events to a list, of which only the events of the highest rank are kept.
    #[inline]
    pub fn collect_events(&self, slots: &[f64], events: &mut Vec<EnabledEvent>) -> FaultResult<()> {
        let mut add = |stage, rank, enabling_degree| {
            if events.first().is_some_and(|best| best.rank < rank) {
                events.clear();
            }
            if events.first().is_none_or(|best| best.rank == rank) {
                events.push(EnabledEvent { transition: self.index, stage, rank, enabling_degree });
            }
        };
        let enabling_degree = self.enabling_degree(slots)?;
        if !self.is_holding {
            if enabling_degree > 0.0 {
                add(FiringStage::Fire, self.rank(), enabling_degree);
            }
        } else if enabling_degree > slots[self.active_slot] {
            add(FiringStage::Start, self.rank(), 1.0);
        } else if slots[self.active_slot] > 0.0 {
            add(FiringStage::Finish, 0, slots[self.active_slot]);
        }
        Ok(())
    }

    /// The slots in which a higher value could disable the transition, or change what its firing does.
    pub fn non_monotone_slots(&self) -> Vec<usize> {
        let mut slots = Vec::new();
        let intensity = self.intensity().filter(|formula| !formula.is_nondecreasing());
        let servers = self.service.servers();
        let mut formulas: Vec<_> = self.guard.iter().chain(intensity).chain(servers).collect();
        // With infinite servers and only input arcs, the firings in progress never keep another from starting.
        let only_takes = !self.tests.is_empty() && self.tests.iter().all(|test| test.kind == ArcTestKind::Input);
        let has_no_limit = only_takes && servers.is_some_and(|servers| servers.constant() == Some(f64::INFINITY));
        slots.extend((self.is_holding && !has_no_limit).then_some(self.active_slot));
        for test in &self.tests {
            formulas.push(&test.weight);
            slots.extend((test.kind == ArcTestKind::Inhibitor).then_some(test.place));
        }
        for effect in &self.effects {
            formulas.extend([&effect.give, &effect.reset]);
            if effect.capacity_check.is_some() || effect.reset.constant() != Some(0.0) {
                slots.push(effect.place);
            }
            slots.extend(effect.reserved_slot());
        }
        slots_of(slots, formulas)
    }
}

impl PlainState {
    /// Applies an event to the state. The outputs of a holding transition must be constant.
    pub fn apply_event(&mut self, model: &Model, event: EnabledEvent) -> FaultResult<()> {
        let transition = &model.transitions[event.transition];
        match event.stage {
            FiringStage::Fire => self.fire(model, transition),
            // The outputs that `start` returns are not needed, since the end uses the constant ones.
            FiringStage::Start => self.start(model, transition).map(drop),
            FiringStage::Finish => self.finish(model, transition, &transition.fixed_outputs().unwrap_or_default()),
        }
    }
}
