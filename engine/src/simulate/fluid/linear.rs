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
        let moves = |reservoir: &usize| self.flows.slopes[*reservoir] != 0.0;
        let is_curved = |&threshold: &usize| fluid.thresholds[threshold].reservoirs.iter().any(moves);
        (self.flows.are_constant() && !fluid.nonlinear_thresholds.iter().any(is_curved))
            || !(0..self.levels.len()).any(|reservoir| moves(&reservoir))
    }

    /// Does the work of [`Self::integrate`] for a linear segment.
    #[inline(always)]
    pub(super) fn integrate_linear(&mut self, fluid: &Fluid, slots: &[f64], limit: f64) -> FaultResult<SegmentEnd> {
        let levels = &self.levels[..];
        let (slopes, hazard) = self.flows.slopes.split_at(levels.len());
        let hazard = hazard[0];
        let level = |reservoir: usize| FormulaTrend::new(levels[reservoir], slopes[reservoir]);

        // At a tie the level's event goes first, so that the firing sees the level exactly on its boundary.
        let mut first = EarliestEvent::before(limit * (1.0 + ROUNDING));
        for (reservoir, &ceiling) in self.flows.ceilings[..levels.len()].iter().enumerate() {
            first.consider_line(level(reservoir), (0.0, ceiling), at_bound(reservoir));
        }
        for (threshold, (compiled, state)) in fluid.thresholds.iter().zip(&self.threshold_states).enumerate() {
            let trend = state.trend(fluid, compiled, slots, level);
            first.consider_line(trend, state.interval(), |rising| SegmentEnd::Threshold { threshold, rising });
        }
        if hazard > 0.0 {
            let interval = (f64::NEG_INFINITY, self.remaining_hazard);
            first.consider_line(FormulaTrend::new(0.0, hazard), interval, |_| SegmentEnd::UNDRAWN_FIRING);
        }

        let (length, segment_end) = match first.found() {
            Some((time, segment_end)) => (if time >= limit * (1.0 - ROUNDING) { limit } else { time }, segment_end),
            None if limit < f64::INFINITY => (limit, SegmentEnd::Firing),
            None => match slopes.iter().position(|&slope| slope != 0.0) {
                Some(reservoir) => (ENDLESS_STEP, SegmentEnd::Endless(reservoir)),
                // Nothing moves and no firing is due, so the caller finds no upcoming step.
                None => (0.0, SegmentEnd::Firing),
            },
        };
        self.dense_output.set_lines(length, levels, slopes, hazard);
        match levels.iter().zip(slopes).position(|(level, slope)| !(level + slope * length).is_finite()) {
            Some(reservoir) => Err(overflow_fault(reservoir)),
            None => Ok(segment_end),
        }
    }
}
