//! Integrates the quantities that change continuously between events: fluid levels, and the rewards that read them.

use super::fluid::DenseOutput;
use super::{LevelTrajectory, RewardSample, Stepper, Tally, Time};
use crate::expr::Interval;
use crate::model::fluid::Fluid;
use crate::model::{FaultKind, FaultResult, Model, RawFault, finite_reward};
use crate::net::Element;

/// A curved piece of a trajectory is recorded as this many straight lines.
const CURVE_SEGMENTS: u32 = 16;

/// For its distribution, a measure is sampled at this many equally spaced times between two events.
const SAMPLES_PER_STEP: u32 = 8;

/// The fractional part of the golden ratio. Its multiples are evenly spread over the unit interval.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// The mean of a reward over an interval counts as different from its last value only beyond this relative difference.
/// Less may be due to rounding alone.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// Each measure whose rate reward reads a level, and whether that reward is an affine function of the levels.
pub(super) struct ContinuousRewards(Vec<(usize, bool)>);

impl ContinuousRewards {
    pub fn new(model: &Model) -> Self {
        let measures = model.rewards.iter().enumerate().filter(|(_, reward)| model.fluid.reads_level(&reward.rate));
        Self(measures.map(|(measure, reward)| (measure, model.fluid.is_affine(&reward.rate))).collect())
    }

    /// Integrates along the dense output of the fluid solver, from the time of the tally to `time`.
    pub fn integrate<S: Stepper>(
        &self,
        simulator: &mut S,
        plan: &S::Plan,
        tally: &mut Tally,
        time: Time,
    ) -> FaultResult<()> {
        let model = S::model(plan);
        let columns = tally.columns;
        let fluid = &model.fluid;
        let Some(start) = simulator.continuous_state().map(|continuous| continuous.dense_output().start()) else {
            return Ok(());
        };
        let (from, to) = (tally.time.since(start), time.since(start));

        for &(measure, is_affine) in &self.0 {
            let rate = &model.rewards[measure].rate;
            // Counts of colored tokens are constant between events, so they are replaced by their values.
            let counted = (!rate.is_plain()).then(|| simulator.with_counts(plan, rate));
            let rate = counted.as_ref().unwrap_or(rate);
            let slots = simulator.slots();
            let Some(dense_output) = dense_output_of(simulator) else { continue };
            let [first, last] = [from, to].map(|time| dense_output.value(fluid, rate, slots, time));
            let Ok(integral) = dense_output.integral(fluid, rate, is_affine, slots, from..to) else {
                let message = "it has a pulse that is too narrow for the digits of a level";
                return Err(RawFault::of_element(Element::Measure(measure), FaultKind::SolverFailed, message));
            };
            finite_reward(measure, integral)?;
            finite_reward(measure, last)?;
            // The extremes are taken from both ends of the interval and from the mean, which alone shows a pulse
            // between the ends.
            let mean =
                Some(integral / (to - from)).filter(|mean| (mean - last).abs() > ROUNDING_TOLERANCE * last.abs());
            let seen = Interval::around([first, last, mean.unwrap_or(last)]);
            let changed = tally.advance_continuous(measure, time, integral, last, (seen.low, seen.high));
            tally.add(columns.changes().start + measure, f64::from(changed));

            if let Some(samples) = &mut tally.reward_samples {
                // The samples shift from event to event, so that a periodic level is not always read at the same values.
                let shift = (tally.events as f64 * GOLDEN_FRACTION + 0.5).fract();
                let duration = (to - from) / f64::from(SAMPLES_PER_STEP);
                samples.extend((0..SAMPLES_PER_STEP).map(|sample| {
                    let value = dense_output.value(fluid, rate, slots, from + (f64::from(sample) + shift) * duration);
                    RewardSample { measure, value, duration }
                }));
            }
        }

        let Some(dense_output) = dense_output_of(simulator) else { return Ok(()) };
        for (reservoir, column) in columns.levels().enumerate() {
            let integral = dense_output.level_integral(reservoir, from, to);
            let level = dense_output.level(fluid, reservoir, to);
            tally.advance_continuous(column, time, integral, level, dense_output.extremes(fluid, reservoir, from, to));
        }
        if let Some(trajectory) = &mut tally.level_trajectory {
            trajectory.record(fluid, dense_output, from, to);
        }
        Ok(())
    }
}

/// The dense output of the simulator's fluid solver, unless there is none or it is empty.
fn dense_output_of<S: Stepper>(simulator: &S) -> Option<&DenseOutput> {
    Some(simulator.continuous_state()?.dense_output()).filter(|dense_output| !dense_output.is_empty())
}

impl LevelTrajectory {
    /// Adds the points between `from` and `to`, which are times since the start of the dense output.
    pub fn record(&mut self, fluid: &Fluid, dense_output: &DenseOutput, from: f64, to: f64) {
        let segments = if dense_output.is_linear() { 1 } else { CURVE_SEGMENTS };
        for segment in 0..=segments {
            let time = from + (to - from) * f64::from(segment) / f64::from(segments);
            self.points.push(dense_output.start().after(time).value());
            self.points.extend(self.reservoirs.iter().map(|&reservoir| dense_output.level(fluid, reservoir, time)));
        }
    }

    /// Each point: its time, and then its levels.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.points.chunks_exact(self.reservoirs.len() + 1)
    }

    /// Notes that an event happened at the last point, unless that is noted already.
    pub(super) fn mark_event(&mut self) {
        let last = self.rows().len().checked_sub(1);
        self.events.extend(last.filter(|last| self.events.last() != Some(last)));
    }
}
