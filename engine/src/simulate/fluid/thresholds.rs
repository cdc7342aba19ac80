//! Keeps the slots (entries of the state vector) of all thresholds up to date, as the levels move and jump.
//!
//! The value of most thresholds reads nothing but levels. Those need attention only when a level jumps or reaches one
//! of their boundaries, and the others also after every firing.

use super::dense_output::clamped;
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
    #[inline(always)]
    pub(super) fn follow_marking<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> FaultResult<()> {
        match S::model(plan).fluid.marking_thresholds.is_empty() {
            true => discrete.react(plan),
            false => self.settle_thresholds(discrete, plan),
        }
    }

    #[inline(never)]
    fn settle_thresholds<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> FaultResult<()> {
        let model = S::model(plan);
        let readers = model.fluid.marking_thresholds.iter().copied();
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
            self.may_be_on_boundary |= state.is_on_boundary();
            if discrete.set_slot(plan, threshold.slot, state.slot_value(threshold)) {
                changed = Some(index);
            }
        }
        changed
    }

    /// Moves each threshold whose value is on a boundary to the side to which the flows drive that value. Returns a
    /// threshold whose slot changed, if any.
    ///
    /// The thresholds that affect flows go first, and the others wait until those have settled, so that no clock reacts
    /// to a side that is only temporary.
    #[inline(never)]
    pub(super) fn leave_thresholds<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> Option<usize> {
        let fluid = &S::model(plan).fluid;
        let level = |reservoir: usize| self.dense_output.lines[reservoir].trend();
        let mut changed = None;
        let mut affects_flow = fluid.has_flow_thresholds;
        loop {
            for (index, (threshold, state)) in fluid.thresholds.iter().zip(&mut self.threshold_states).enumerate() {
                if state.is_on_boundary()
                    && threshold.affects_flow == affects_flow
                    && state.leave(threshold, state.trend(fluid, threshold, discrete.slots(), level))
                {
                    self.has_reversals = true;
                    if discrete.set_slot(plan, threshold.slot, state.slot_value(threshold)) {
                        changed = Some(index);
                    }
                }
            }
            if changed.is_some() || !affects_flow {
                return changed;
            }
            affects_flow = false;
        }
    }

    /// Advances the thresholds to the end of the segment, which the levels have reached. Each whose value has come to a
    /// boundary is put exactly on it.
    #[inline(never)]
    pub(super) fn arrive_at_thresholds<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        segment_end: SegmentEnd,
    ) {
        let fluid = &S::model(plan).fluid;
        let lines = &mut self.dense_output.lines[..];
        // If the segment ends in a firing, the enabling must not change, because that firing is already chosen.
        let may_arrive = !segment_end.is_firing();
        self.may_be_on_boundary = false;
        for (index, (threshold, state)) in fluid.thresholds.iter().zip(&mut self.threshold_states).enumerate() {
            if !may_arrive && !state.is_on_boundary() {
                continue;
            }
            let forced = match segment_end {
                SegmentEnd::Threshold { threshold, rising } if threshold == index => Some(rising),
                _ => None,
            };
            let level = |reservoir: usize| FormulaTrend { size: lines[reservoir].size, ..lines[reservoir].trend() };
            let trend = state.trend(fluid, threshold, discrete.slots(), level);
            let boundary = state.advance(threshold, trend, forced, may_arrive);
            self.may_be_on_boundary |= state.is_on_boundary();
            if let (Some(boundary), &[reservoir], true) = (boundary, &threshold.reservoirs[..], threshold.is_affine) {
                let exact = state.level_at(fluid, threshold, boundary, discrete.slots());
                let line = &mut lines[reservoir];
                // A level that is empty or full stays so.
                let is_between_bounds = line.level != 0.0 && line.level != line.ceiling;
                if is_between_bounds && (exact - line.level).abs() <= ACCUMULATED_ROUNDING * line.size {
                    line.level = clamped(exact, line.ceiling);
                }
            }
        }

        self.publish_levels(discrete, plan);
        // The values come first, since a threshold that reads the slot of another must see that change as a jump.
        self.record_marking_thresholds(discrete, plan);
        if may_arrive {
            for (threshold, state) in fluid.thresholds.iter().zip(&self.threshold_states) {
                discrete.set_slot(plan, threshold.slot, state.slot_value(threshold));
            }
        }
    }

    /// Notes the values of the thresholds that read the marking, so that [`Self::follow_marking`] can tell which have
    /// jumped.
    #[inline(always)]
    pub(super) fn record_marking_thresholds<S: DiscreteSimulator>(&mut self, discrete: &S, plan: &S::Plan) {
        let fluid = &S::model(plan).fluid;
        for &index in &fluid.marking_thresholds {
            self.threshold_states[index].record_value(fluid, &fluid.thresholds[index], discrete.slots());
        }
    }
}
