//! Integrates the quantities that change continuously between events: fluid levels, and the rewards that read them.

use std::ops::Range;

use super::fluid::{DenseOutput, IntegrandShape, SpanSummary};
use super::{LevelTrajectory, RewardSample, Stepper, Tally, Time};
use crate::model::fluid::Fluid;
use crate::model::{FaultKind, FaultResult, Model, RawFault, finite_reward};
use crate::net::Element;
use crate::numeric::fast_max;

/// A curved piece of a trajectory is recorded as this many straight lines.
const CURVE_SEGMENTS: u32 = 16;

/// For its distribution, a measure is sampled at this many equally spaced times between two events.
const SAMPLES_PER_STEP: u32 = 8;

/// The fractional part of the golden ratio. Its multiples are evenly spread over the unit interval.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// A measure whose rate reward reads a level.
struct ContinuousReward {
    measure: usize,
    shape: IntegrandShape,
    /// Whether the reward also counts colored tokens.
    has_counts: bool,
}

pub(super) struct ContinuousRewards(Vec<ContinuousReward>);

impl ContinuousRewards {
    pub fn new(model: &Model) -> Self {
        let measures = model.rewards.iter().enumerate().filter(|(_, reward)| model.fluid.reads_level(&reward.rate));
        let rewards = measures.map(|(measure, reward)| ContinuousReward {
            measure,
            shape: IntegrandShape::of(&model.fluid, &reward.rate),
            has_counts: !reward.rate.is_plain(),
        });
        Self(rewards.collect())
    }

    /// Integrates along the dense output of the fluid solver, from the time of the tally to `time`.
    #[inline]
    pub fn integrate<S: Stepper>(
        &self,
        simulator: &mut S,
        plan: &S::Plan,
        tally: &mut Tally,
        time: Time,
    ) -> FaultResult<()> {
        let model = &**S::model(plan);
        let fluid = &model.fluid;
        let Some(dense_output) = dense_output_of(simulator) else { return Ok(()) };
        let from = fast_max(tally.time.since(dense_output.start()), 0.0);
        let span = from..fast_max(time.since(dense_output.start()), from);

        let first_column = tally.columns.levels().start;
        dense_output.for_each_level_summary(
            fluid,
            &span,
            #[inline(always)]
            |reservoir, level| {
                advance_gauge(tally, first_column + reservoir, time, level);
            },
        );
        if let Some(trajectory) = &mut tally.level_trajectory {
            trajectory.record(fluid, dense_output, span.start, span.end);
        }

        for reward in &self.0 {
            let summary = dense_output_of(simulator)
                .filter(|_| tally.reward_samples.is_none())
                .and_then(|dense_output| dense_output.affine_summary(&reward.shape, simulator.slots(), &span));
            match summary {
                Some(summary) => reward.record(tally, time, summary)?,
                None => reward.integrate(simulator, plan, tally, &span, time)?,
            }
        }
        Ok(())
    }
}

impl ContinuousReward {
    /// Integrates a reward of any shape over a span of the dense output that ends at `time`.
    #[inline(never)]
    fn integrate<S: Stepper>(
        &self,
        simulator: &mut S,
        plan: &S::Plan,
        tally: &mut Tally,
        span: &Range<f64>,
        time: Time,
    ) -> FaultResult<()> {
        let model = S::model(plan);
        let rate = &model.rewards[self.measure].rate;
        // Counts of colored tokens are constant between events, so they are replaced by their values.
        let counted = self.has_counts.then(|| simulator.with_counts(plan, rate));
        let rate = counted.as_ref().unwrap_or(rate);
        let slots = simulator.slots();
        let Some(dense_output) = dense_output_of(simulator) else { return Ok(()) };

        let affine = dense_output.affine_summary(&self.shape, slots, span);
        let Ok(summary) = affine.map_or_else(|| dense_output.summary(&model.fluid, rate, &self.shape, slots, span), Ok)
        else {
            let message = "it has a pulse that is too narrow for the digits of a level";
            return Err(RawFault::of_element(Element::Measure(self.measure), FaultKind::SolverFailed, message));
        };
        self.record(tally, time, summary)?;
        if tally.reward_samples.is_some() {
            add_samples(tally, self.measure, span, |time| dense_output.value(&model.fluid, rate, slots, time));
        }
        Ok(())
    }

    #[inline(always)]
    fn record(&self, tally: &mut Tally, time: Time, summary: SpanSummary) -> FaultResult<()> {
        finite_reward(self.measure, summary.integral)?;
        finite_reward(self.measure, summary.last)?;
        let changed = advance_gauge(tally, self.measure, time, summary);
        tally.note_change(self.measure, changed);
        Ok(())
    }
}

#[inline(always)]
fn advance_gauge(
    tally: &mut Tally,
    column: usize,
    time: Time,
    SpanSummary { integral, last, extremes }: SpanSummary,
) -> bool {
    tally.advance_continuous(column, time, integral, last, (extremes.low, extremes.high))
}

/// Samples a measure over a span of time, for its distribution.
fn add_samples(tally: &mut Tally, measure: usize, span: &Range<f64>, value: impl Fn(f64) -> f64) {
    // The samples shift from event to event, so that a periodic level is not always read at the same values.
    let shift = (tally.events as f64 * GOLDEN_FRACTION + 0.5).fract();
    let duration = (span.end - span.start) / f64::from(SAMPLES_PER_STEP);
    let times = (0..SAMPLES_PER_STEP).map(|sample| span.start + (f64::from(sample) + shift) * duration);
    let samples = tally.reward_samples.get_or_insert_default();
    samples.extend(times.map(|time| RewardSample { measure, value: value(time), duration }));
}

/// The dense output of the simulator's fluid solver, unless there is none or it is empty.
#[inline(always)]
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
