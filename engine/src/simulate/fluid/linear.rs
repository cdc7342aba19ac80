//! Segments in which all slopes are constant. The levels are then straight lines, and every event has a closed form.

use super::crossing::{EarliestEvent, at_bound};
use super::integration::{ENDLESS_STEP, overflow_fault};
use super::{ContinuousState, ROUNDING, SegmentEnd};
use crate::model::FaultResult;
use crate::model::fluid::{Fluid, FormulaTrend};

impl ContinuousState {
    /// Whether the coming segment needs no solver.
    #[inline(always)]
    pub(super) fn is_segment_linear(&self, fluid: &Fluid) -> bool {
        if self.flows.are_constant() && fluid.nonlinear_thresholds.is_empty() {
            return true;
        }
        let lines = &self.dense_output.lines;
        let moves = |&reservoir: &usize| lines[reservoir].slope != 0.0;
        let is_curved = |&threshold: &usize| fluid.thresholds[threshold].reservoirs.iter().any(moves);
        (self.flows.are_constant() && !fluid.nonlinear_thresholds.iter().any(is_curved))
            || lines.iter().all(|line| line.slope == 0.0)
    }

    /// Does the work of [`Self::integrate`] for a linear segment.
    #[inline(always)]
    pub(super) fn integrate_linear(&mut self, fluid: &Fluid, slots: &[f64], limit: f64) -> FaultResult<SegmentEnd> {
        let lines = &self.dense_output.lines[..];

        // At a tie the level's event goes first, so that the firing sees the level exactly on its boundary.
        let mut first = EarliestEvent::before(limit * (1.0 + ROUNDING));
        for (reservoir, line) in lines.iter().enumerate() {
            first.consider_line(line.trend(), (0.0, line.ceiling), at_bound(reservoir));
        }
        for (threshold, (compiled, state)) in fluid.thresholds.iter().zip(&self.threshold_states).enumerate() {
            let trend = state.trend(fluid, compiled, slots, |reservoir| lines[reservoir].trend());
            first.consider_line(trend, state.interval(), |rising| SegmentEnd::Threshold { threshold, rising });
        }
        if self.flows.has_any_hazard() {
            let hazard = FormulaTrend::new(0.0, self.flows.hazard_at_start());
            first.consider_line(hazard, (f64::NEG_INFINITY, self.remaining_hazard), |_| SegmentEnd::UNDRAWN_FIRING);
        }

        let (length, segment_end) = match first.found() {
            Some((time, segment_end)) => (if time >= limit * (1.0 - ROUNDING) { limit } else { time }, segment_end),
            None if limit < f64::INFINITY => (limit, SegmentEnd::Firing),
            None => match lines.iter().position(|line| line.slope != 0.0) {
                Some(reservoir) => (ENDLESS_STEP, SegmentEnd::Endless(reservoir)),
                // Nothing moves and no firing is due, so the caller finds no upcoming step.
                None => (0.0, SegmentEnd::Firing),
            },
        };
        if let Some(reservoir) = lines.iter().position(|line| !line.at(length).is_finite()) {
            return Err(overflow_fault(reservoir));
        }
        self.dense_output.follow_lines(length);
        Ok(segment_end)
    }
}
