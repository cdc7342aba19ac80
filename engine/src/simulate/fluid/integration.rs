//! Integrates the levels over one segment (from one event to the next), and locates the event that ends it.
//!
//! A *piece* is one solver step. It has a *curve* for each level, and a last one for the *cumulative hazard*, which is
//! the integral of the firing rates that read a level. The *peak* of a level is its maximum so far.

use rand::RngExt;

use super::crossing::{EarliestEvent, at_bound, first_exit, stays_within};
use super::dense_output::{LevelCurves, Piece};
use super::{ContinuousState, SegmentEnd};
use crate::model::fluid::Fluid;
use crate::model::{FaultKind, FaultResult, Model, RawFault};
use crate::net::Element;

/// The maximum number of solver steps in one segment, so that a path can always be paused.
const MAX_PIECES: usize = 64;

/// The maximum number of tries at one step. Each rejection shortens the next try, by a factor of up to ten.
const MAX_REJECTIONS: u32 = 400;

/// A steeper slope would overflow the sums within a step.
const MAX_SLOPE: f64 = 1e300;

/// A step *overshoots* an event if it is more than this many times as long as its part before the event. After an
/// event, the step size also shrinks toward this multiple of the segment's length.
const MAX_OVERSHOOT: f64 = 10.0;

/// A step that overshoots an event is repeated, shorter, if a curve ends at more than this many times its scale. The
/// scale of a level is here its peak up to the event, and that of the cumulative hazard is 1.
const MAX_GROWTH_PAST_EVENT: f64 = 100.0;

/// A level that falls to this fraction of its peak is empty. An exponential decay would otherwise never end. The
/// solver's absolute tolerance is the same fraction of a level's scale.
const EMPTY_FRACTION: f64 = 1e-13;

/// The scale of a level is its peak, but at least this fraction of the highest peak, since a level may have stayed 0.
const MIN_RELATIVE_SCALE: f64 = 1e-6;

/// In this many segments with no firing, some level must move by [`MIN_PROGRESS`] times its scale.
const PROGRESS_CHECK_SEGMENTS: u32 = 2000;
const MIN_PROGRESS: f64 = 1e-4;

/// The levels are at equilibrium if moving any one of them onward by this fraction would stop or reverse its net flow.
const EQUILIBRIUM_TOLERANCE: f64 = 2e-9;

/// The absolute tolerance of the cumulative hazard, which is compared with an exponential variate of mean 1.
const HAZARD_ERROR: f64 = 1e-9;

/// The fraction of a level that one step may get wrong because the levels that its flows read are rounded.
const MAX_LOSS: f64 = 1e-2;

/// A level counts as rising forever if both it and the time grow by this factor within one segment.
const UNBOUNDED_GROWTH: f64 = 1e15;

/// A segment in which no event will ever occur is given this duration, unless the solver has already gone further. The
/// token game always advances by this much.
pub(super) const ENDLESS_STEP: f64 = 1.0;

const TOO_NARROW: &str =
    "its level cannot be followed: a flow or a rate has a pulse that is too narrow for the digits of a level";

#[cold]
pub(super) fn overflow_fault(reservoir: usize) -> Box<RawFault> {
    let message = "its level grows too large to compute with";
    RawFault::of_element(Element::Reservoir(reservoir), FaultKind::Overflow, message)
}

impl ContinuousState {
    /// Fills the dense output up to the first event, and returns that event. The next firing of the discrete simulator
    /// is `limit` time units away.
    #[inline(always)]
    pub(super) fn integrate(&mut self, model: &Model, slots: &[f64], limit: f64) -> FaultResult<SegmentEnd> {
        let fluid = &model.fluid;
        let segment_end = match self.is_segment_linear(fluid) {
            true => self.integrate_linear(fluid, slots, limit)?,
            false => self.integrate_nonlinear(model, slots, limit)?,
        };
        let is_undrawn = matches!(segment_end, SegmentEnd::LevelDependentFiring { .. });
        Ok(if is_undrawn { self.draw_firing(fluid, slots) } else { segment_end })
    }

    /// Draws the level-dependent transition that fires at the end of the segment.
    #[inline(never)]
    fn draw_firing(&mut self, fluid: &Fluid, slots: &[f64]) -> SegmentEnd {
        // `solver.end` serves as a buffer for the levels at the time of the firing.
        let levels = &mut self.solver.end[..self.peaks.len()];
        for (reservoir, level) in levels.iter_mut().enumerate() {
            *level = self.dense_output.unclamped_level(reservoir, self.dense_output.length());
        }
        self.flows.pick_firing(fluid, slots, levels, self.rng.random())
    }

    /// Computes a segment with the adaptive solver.
    #[inline(never)]
    fn integrate_nonlinear(&mut self, model: &Model, slots: &[f64], limit: f64) -> FaultResult<SegmentEnd> {
        let segment_end = self.add_pieces(model, slots, limit)?;
        self.check_progress()?;
        let (piece, end) = self.dense_output.last();
        let overflowing = (0..self.peaks.len()).find(|&reservoir| !piece.value(reservoir, end).is_finite());
        overflowing.map_or(Ok(segment_end), |reservoir| Err(overflow_fault(reservoir)))
    }

    /// Takes solver steps up to the first event, and returns that event.
    fn add_pieces(&mut self, model: &Model, slots: &[f64], limit: f64) -> FaultResult<SegmentEnd> {
        let count = self.peaks.len();
        self.ends_at_equilibrium = false;
        self.pending_fault.take().map_or(Ok(()), Err)?;
        self.solver.start[..count].copy_from_slice(&slots[model.fluid.levels.clone()]);
        self.solver.start[count] = 0.0;
        self.solver.stages[0].copy_from_slice(&self.flows.slopes);
        // Only with no firing ahead can a level rise forever. The test for that needs the peaks from before the
        // segment.
        let peaks = limit.is_infinite().then(|| self.peaks.clone());

        while self.dense_output.piece_count() < MAX_PIECES {
            match self.add_piece(model, slots, limit) {
                Ok(()) => {}
                Err(fault) if self.dense_output.is_empty() => return Err(fault),
                Err(fault) => {
                    self.pending_fault = Some(fault);
                    break;
                }
            }
            if let Some((time, segment_end)) = self.first_event(&model.fluid, slots) {
                if self.overshoots(time) {
                    // The step is repeated with the event near its middle.
                    self.solver.step_size = 2.0 * (time - self.dense_output.last().0.from);
                    self.dense_output.pop();
                    continue;
                }
                self.dense_output.truncate(time);
                // Where the solver is exact, only this limit keeps the step size from growing at every event.
                self.solver.step_size =
                    self.solver.step_size.min((MAX_OVERSHOOT * time).max(self.solver.step_size / MAX_OVERSHOOT));
                return Ok(segment_end);
            } else if self.dense_output.length() >= limit {
                return Ok(SegmentEnd::Firing);
            } else if self.flows.any_negative(&model.fluid, slots, &self.solver.end) {
                // The rates are checked, and a fault is reported, when the next segment is prepared.
                break;
            }

            // The test for equilibrium is costly, so it waits until a step hardly changes the levels.
            let has_slowed =
                |(start, end): (&f64, &f64)| (end - start).abs() <= 1e3 * EQUILIBRIUM_TOLERANCE * start.abs();
            let has_slowed = self.solver.start[..count].iter().zip(&self.solver.end).all(has_slowed);
            self.begin_next_piece(model, slots)?;
            if has_slowed && self.is_at_equilibrium(model, slots)? {
                self.ends_at_equilibrium = true;
                break;
            }
        }
        Ok(peaks.and_then(|peaks| self.unbounded_level(peaks)).map_or(SegmentEnd::Checkpoint, SegmentEnd::Endless))
    }

    /// Whether the last step goes so far past an event, and to such large values, that its relative tolerance is too
    /// loose at the event.
    fn overshoots(&self, event_time: f64) -> bool {
        let (piece, end) = self.dense_output.last();
        let has_outgrown = |curve: usize| {
            let scale = self.peaks.get(curve).map_or(1.0, |peak| peak.max(piece.value(curve, event_time).abs()));
            self.solver.end[curve].abs() > MAX_GROWTH_PAST_EVENT * scale
        };
        let is_early = event_time > piece.from && MAX_OVERSHOOT * (event_time - piece.from) < end - piece.from;
        is_early && (0..=self.peaks.len()).any(has_outgrown)
    }

    /// Finds a level that has grown by [`UNBOUNDED_GROWTH`] within one segment, with no event. The solver's steps grow
    /// that fast only where the solver is exact. `peaks` are the peaks before the segment.
    fn unbounded_level(&mut self, peaks: Vec<f64>) -> Option<usize> {
        let first_piece = self.dense_output.first();
        let is_unbounded = |&reservoir: &usize| {
            self.solver.start[reservoir]
                > UNBOUNDED_GROWTH * first_piece.value(reservoir, first_piece.to).max(peaks[reservoir])
                && self.dense_output.length() > UNBOUNDED_GROWTH * first_piece.to.max(ENDLESS_STEP)
        };
        let reservoir = (0..peaks.len()).find(is_unbounded)?;
        if self.is_token_game {
            self.dense_output.truncate(ENDLESS_STEP);
            self.peaks = peaks;
            self.solver.step_size = ENDLESS_STEP;
            self.pending_fault = None;
        }
        Some(reservoir)
    }

    /// Fails if the solver stalls, as it does on a very stiff flow or one that switches on and off at a bound.
    fn check_progress(&mut self) -> FaultResult<()> {
        self.progress.segments += 1;
        self.progress.time += self.dense_output.length();
        if self.progress.segments < PROGRESS_CHECK_SEGMENTS {
            return Ok(());
        }

        let time = std::mem::take(&mut self.progress).time;
        let highest = self.peaks.iter().copied().fold(0.0, f64::max);
        let progress = |reservoir: usize| {
            time * self.flows.slopes[reservoir].abs() / self.peaks[reservoir].max(MIN_RELATIVE_SCALE * highest)
        };
        let moving = (0..self.peaks.len()).filter(|&reservoir| progress(reservoir) > 0.0);
        let farthest = moving.max_by(|&a, &b| progress(a).total_cmp(&progress(b)));
        let Some(stalled) = farthest.filter(|&reservoir| progress(reservoir) < MIN_PROGRESS) else { return Ok(()) };
        let message = "the solver makes no headway with its level: flows chatter at a bound, or their time scales are \
                       too far apart";
        Err(RawFault::of_element(Element::Reservoir(stalled), FaultKind::SolverFailed, message))
    }

    /// Tries solver steps until one is accepted, and appends it to the dense output.
    fn add_piece(&mut self, model: &Model, slots: &[f64], limit: f64) -> FaultResult<()> {
        let from = self.dense_output.length();
        let count = self.peaks.len();
        let highest = self.peaks.iter().copied().fold(0.0, f64::max);
        if let Some(reservoir) = (0..count).find(|&reservoir| self.solver.stages[0][reservoir].abs() > MAX_SLOPE) {
            return Err(overflow_fault(reservoir));
        }

        // The curve with the largest error in the last rejected try.
        let mut worst_rejected = 0;
        let mut was_non_finite = false;
        for _ in 0..MAX_REJECTIONS {
            let to = (from + self.solver.step_size).min(limit);
            if !(to > from && to.is_finite()) {
                break;
            }
            let max_level_change =
                self.solver.stages[0][..count].iter().fold(0.0, |max, slope| slope.abs().max(max)) * (to - from);
            // The curve with no peak is the cumulative hazard.
            let absolute_tolerance = |curve: usize| match self.peaks.get(curve) {
                Some(peak) => (EMPTY_FRACTION * peak.max(MIN_RELATIVE_SCALE * highest.max(max_level_change)))
                    .max(f64::MIN_POSITIVE),
                None => HAZARD_ERROR,
            };
            let derivatives = |levels: &[f64], slopes: &mut [f64]| self.flows.derivatives(model, slots, levels, slopes);
            self.solver.try_step(to - from, derivatives)?;
            let piece = Piece::of_step(to - from, &self.solver.curves);
            self.flows.bound_errors(&model.fluid, slots, piece, &mut self.solver.slope_errors);
            let (error, worst) = self.solver.control_error(to - from, absolute_tolerance);
            if error > 1.0 {
                worst_rejected = worst;
                was_non_finite = was_non_finite || error.is_infinite();
                continue;
            }
            let (start, end) = (self.solver.start[worst_rejected], self.solver.end[worst_rejected]);
            // At the edge of a formula's domain, only steps that change nothing beyond rounding succeed, so give up.
            if was_non_finite && start != 0.0 && (end - start).abs() <= 16.0 * f64::EPSILON * start {
                break;
            }
            self.check_precision(to - from, highest.max(max_level_change))?;
            self.dense_output.push(to, to - from, &self.solver.curves);
            return Ok(());
        }

        let fullest = || (0..count).max_by(|&a, &b| self.solver.start[a].total_cmp(&self.solver.start[b])).unwrap_or(0);
        let reservoir = if worst_rejected < count { worst_rejected } else { fullest() };
        let message = match self.solver.slope_errors[worst_rejected] {
            error if error.loss > 0.0 && !was_non_finite => TOO_NARROW,
            _ => "its level cannot be followed: it grows too large, or a flow or a rate that reads it is not finite",
        };
        Err(RawFault::of_element(Element::Reservoir(reservoir), FaultKind::SolverFailed, message))
    }

    /// Fails on a step through a pulse so narrow that the rounding of the levels would decide the pulse's area.
    fn check_precision(&self, length: f64, highest_peak: f64) -> FaultResult<()> {
        let is_lost = |&curve: &usize| {
            let scale = self.peaks.get(curve).map_or(1.0, |peak| peak.max(MIN_RELATIVE_SCALE * highest_peak));
            length * self.solver.slope_errors[curve].loss > MAX_LOSS * scale.max(self.solver.end[curve])
        };
        let Some(curve) = (0..=self.peaks.len()).find(is_lost) else { return Ok(()) };
        // The last curve is the cumulative hazard, which belongs to no reservoir.
        let moving = || (0..self.peaks.len()).find(|&reservoir| self.solver.stages[0][reservoir] != 0.0).unwrap_or(0);
        let reservoir = if curve < self.peaks.len() { curve } else { moving() };
        Err(RawFault::of_element(Element::Reservoir(reservoir), FaultKind::SolverFailed, TOO_NARROW))
    }

    /// Returns the first event within the last piece, and its time.
    fn first_event(&self, fluid: &Fluid, slots: &[f64]) -> Option<(f64, SegmentEnd)> {
        let (piece, end) = self.dense_output.last();
        let mut first = EarliestEvent::before(f64::INFINITY);
        let curve_exit = |curve, interval| {
            if stays_within(piece.start_and_reach(curve), interval) {
                return None;
            }
            first_exit(piece, interval, |time| piece.trend(curve, time), |span| piece.enclose(curve, span))
        };
        for (reservoir, &start) in self.solver.start[..self.peaks.len()].iter().enumerate() {
            // A level that starts at a bound is held there by the flows themselves.
            let ceiling = self.dense_output.lines[reservoir].ceiling;
            let low = if start > 0.0 { 0.0 } else { f64::NEG_INFINITY };
            let high = if start < ceiling { ceiling } else { f64::INFINITY };
            first.consider(curve_exit(reservoir, (low, high)), at_bound(reservoir));
            let last = piece.value(reservoir, end);
            let is_empty = last < start && last <= EMPTY_FRACTION * self.peaks[reservoir];
            first.consider(is_empty.then_some((end, false)), at_bound(reservoir));
            first.consider((last >= ceiling && start < ceiling).then_some((end, true)), at_bound(reservoir));
        }
        for (threshold, (compiled, state)) in fluid.thresholds.iter().zip(&self.threshold_states).enumerate() {
            if state.start_and_reach(compiled, piece).is_some_and(|bounds| stays_within(bounds, state.interval())) {
                continue;
            }
            let trend = |time| state.trend(fluid, compiled, slots, |reservoir| piece.trend(reservoir, time));
            let exit = first_exit(piece, state.interval(), trend, |span| {
                piece.enclose_formula(fluid, &compiled.value, slots, span)
            });
            first.consider(exit, |rising| SegmentEnd::Threshold { threshold, rising });
        }
        if self.flows.has_any_hazard() {
            first.consider(curve_exit(self.peaks.len(), (f64::NEG_INFINITY, self.remaining_hazard)), |_| {
                SegmentEnd::UNDRAWN_FIRING
            });
        }
        first.found()
    }

    /// Makes the end of the last step, clamped to the bounds, the start of the next step.
    fn begin_next_piece(&mut self, model: &Model, slots: &[f64]) -> FaultResult<()> {
        let solver = &mut self.solver;
        let count = self.peaks.len();
        solver.start.copy_from_slice(&solver.end);
        for (reservoir, (level, peak)) in solver.start.iter_mut().zip(&mut self.peaks).enumerate() {
            *level = level.min(self.dense_output.lines[reservoir].ceiling).max(0.0);
            *peak = peak.max(*level);
        }
        self.flows.record_bounds(&solver.start[..count], &self.dense_output.lines);
        if solver.start == solver.end {
            // The last stage of a Dormand-Prince step is the slope at its end, and so the first stage of the next step.
            solver.stages.swap(0, 6);
            return Ok(());
        }
        self.flows.derivatives(model, slots, &solver.start, &mut solver.stages[0])
    }

    /// Whether the levels are at a stable equilibrium, near which the solver would take short steps forever.
    fn is_at_equilibrium(&mut self, model: &Model, slots: &[f64]) -> FaultResult<bool> {
        let solver = &mut self.solver;
        let [slopes, perturbed, ..] = &mut solver.stages;
        for reservoir in (0..self.peaks.len()).filter(|&reservoir| slopes[reservoir] != 0.0) {
            solver.end.copy_from_slice(&solver.start);
            solver.end[reservoir] *= 1.0 + EQUILIBRIUM_TOLERANCE.copysign(slopes[reservoir]);
            self.flows.derivatives(model, slots, &solver.end, perturbed)?;
            if perturbed[reservoir].is_nan() || perturbed[reservoir] * slopes[reservoir] > 0.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
