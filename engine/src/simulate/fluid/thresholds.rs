//! Keeps the slots (entries of the state vector) of all thresholds up to date, as the levels move and jump.
//!
//! The value of most thresholds reads nothing but levels. Those need attention only when a level jumps or reaches one
//! of their boundaries, and the others also after every firing.

use super::{BindingSelection, ContinuousState, DiscreteSimulator, ROUNDING, SegmentEnd};
use crate::model::FaultResult;
use crate::model::fluid::{Boundaries, FormulaTrend};

/// A level that is this close to the boundary that it has reached, relative to its size, is put exactly on it.
const ACCUMULATED_ROUNDING: f64 = 1e3 * ROUNDING;

impl ContinuousState {
    /// Notes the value of every threshold, so that [`Self::follow_level_jumps`] can tell which have jumped.
    pub(super) fn record_threshold_values<S: DiscreteSimulator>(&mut self, discrete: &S, plan: &S::Plan) {
        let fluid = &S::model(plan).fluid;
        for (threshold, state) in fluid.thresholds.iter().zip(&mut self.threshold_states) {
            state.record_value(fluid, threshold, discrete.slots());
        }
    }

    /// Updates every threshold after levels have jumped.
    pub(super) fn follow_level_jumps<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) {
        self.update_thresholds(discrete, plan, 0..self.threshold_states.len(), false);
    }

    /// Updates the thresholds that read the marking, and lets the discrete simulator react, until nothing changes.
    #[inline]
    pub(super) fn follow_marking<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> FaultResult<()> {
        let model = S::model(plan);
        let readers = model.fluid.marking_thresholds.iter().copied();
        if readers.len() == 0 {
            return discrete.react(plan);
        }
        self.update_thresholds(discrete, plan, readers.clone(), false);
        loop {
            discrete.react(plan)?;
            // A threshold may read `active`, or take its boundaries from bindings. Both are known only after `react`.
            let Some(threshold) = self.update_thresholds(discrete, plan, readers.clone(), true) else { return Ok(()) };
            self.count_reversal(model, threshold, discrete.now())?;
        }
    }

    /// Updates the slots of some thresholds after a jump. Returns a threshold whose slot changed, if any. With
    /// `with_binding_boundaries`, the boundaries that come from the bindings of a colored transition are renewed too.
    fn update_thresholds<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        thresholds: impl Iterator<Item = usize>,
        with_binding_boundaries: bool,
    ) -> Option<usize> {
        let fluid = &S::model(plan).fluid;
        let mut changed = None;
        for index in thresholds {
            let threshold = &fluid.thresholds[index];
            let state = &mut self.threshold_states[index];
            state.update_after_jump(fluid, threshold, discrete.slots());
            if let Boundaries::PerBinding { transition, boundary } = &threshold.boundaries
                && with_binding_boundaries
            {
                let mut boundaries = Vec::new();
                let collect = &mut |_, _, boundary| boundaries.push(boundary);
                discrete.for_each_binding(plan, *transition, BindingSelection::Candidates, boundary, collect);
                let values = boundaries.iter().map(|boundary| boundary.eval(discrete.slots()));
                state.update_boundaries(fluid, threshold, discrete.slots(), values);
            }
            if discrete.set_slot(plan, threshold.slot, state.slot_value(threshold)) {
                changed = Some(index);
            }
        }
        changed
    }

    #[inline(always)]
    pub(super) fn is_on_any_boundary(&self) -> bool {
        self.threshold_states.iter().any(|state| state.is_on_boundary())
    }

    /// Moves each threshold whose value is on a boundary to the side to which the flows drive that value. Returns a
    /// threshold whose slot changed, if any.
    ///
    /// The thresholds that affect flows go first, and the others wait until those have settled, so that no clock reacts
    /// to a side that is only temporary.
    pub(super) fn leave_thresholds<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> Option<usize> {
        let fluid = &S::model(plan).fluid;
        let level = |reservoir: usize| FormulaTrend::new(self.levels[reservoir], self.flows.slopes[reservoir]);
        let mut changed = None;
        for affects_flow in [true, false] {
            for (index, (threshold, state)) in fluid.thresholds.iter().zip(&mut self.threshold_states).enumerate() {
                if threshold.affects_flow == affects_flow
                    && state.is_on_boundary()
                    && state.leave(threshold, state.trend(fluid, threshold, discrete.slots(), level))
                    && discrete.set_slot(plan, threshold.slot, state.slot_value(threshold))
                {
                    changed = Some(index);
                }
            }
            if changed.is_some() {
                break;
            }
        }
        changed
    }

    /// Advances the thresholds to the end of the segment. Each whose value has reached a boundary is put exactly on it.
    pub(super) fn arrive_at_thresholds<S: DiscreteSimulator>(
        &mut self,
        discrete: &S,
        plan: &S::Plan,
        segment_end: SegmentEnd,
    ) {
        let fluid = &S::model(plan).fluid;
        let slots = discrete.slots();
        let level = |reservoir| self.dense_output.trend_at_end(reservoir);
        // If the segment ends in a firing, the enabling must not change, because that firing is already chosen.
        let may_arrive = !segment_end.is_firing();
        for (index, (threshold, state)) in fluid.thresholds.iter().zip(&mut self.threshold_states).enumerate() {
            if !may_arrive && !state.is_on_boundary() {
                continue;
            }
            let forced = match segment_end {
                SegmentEnd::Threshold { threshold, rising } if threshold == index => Some(rising),
                _ => None,
            };
            let boundary = state.advance(threshold, state.trend(fluid, threshold, slots, level), forced, may_arrive);
            if let (Some(boundary), &[reservoir], true) = (boundary, &threshold.reservoirs[..], threshold.is_affine) {
                let exact = state.level_at(fluid, threshold, boundary, slots);
                let ceiling = self.flows.ceilings[reservoir];
                let reached = &mut self.levels[reservoir];
                // A level that is empty or full stays so.
                let is_between_bounds = *reached != 0.0 && *reached != ceiling;
                if is_between_bounds && (exact - *reached).abs() <= ACCUMULATED_ROUNDING * level(reservoir).size {
                    *reached = exact.min(ceiling).max(0.0);
                }
            }
        }
    }

    /// Ends the work of [`Self::arrive_at_thresholds`], once the new levels are in their slots.
    #[inline(always)]
    pub(super) fn publish_thresholds<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        segment_end: SegmentEnd,
    ) {
        let fluid = &S::model(plan).fluid;
        // The values come first, since a threshold that reads the slot of another must see that change as a jump.
        for &index in &fluid.marking_thresholds {
            self.threshold_states[index].record_value(fluid, &fluid.thresholds[index], discrete.slots());
        }
        if !segment_end.is_firing() {
            for (threshold, state) in fluid.thresholds.iter().zip(&self.threshold_states) {
                discrete.set_slot(plan, threshold.slot, state.slot_value(threshold));
            }
        }
    }
}
