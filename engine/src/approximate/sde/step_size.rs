//! Chooses the length of each run's next step. The length is fixed before the step's noise is drawn, so no step is ever
//! rejected and the choice adds no bias.
//!
//! The [overview](super) explains lanes, masks and registers, and where in a step this happens.

use super::batch::DiffusionBatch;
use super::per_lane;
use super::plan::DiffusionPlan;
use crate::numeric::{fast_max, fast_min};

/// A step may be this fraction of a place's relaxation time, which is one over its stiffness. The place's variance is
/// then too high by 0.2%.
const RELAXATION_FRACTION: f64 = 0.06;

/// In one step, a place may drift this fraction of its distance to the nearest edge: 0, its capacity, or a token count
/// at which a rate is discontinuous.
const EDGE_FRACTION: f64 = 0.125;

/// A place never shortens the step so much that fewer firings than this are expected to change it.
pub(super) const MIN_FIRINGS: f64 = 0.5;

/// A run may take this many steps more than full-length steps would need. After that, its steps have a minimum length.
const SPARE_STEPS: f64 = 1e6;

/// A step counts as oversized if the minimum length makes it this many times as long as it should be.
const OVERSIZE_FACTOR: f64 = 4.0;

/// The limits on the length of steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepLimits {
    /// The length of a full step, which no step exceeds except by rounding.
    pub longest: f64,
    /// A factor on the limits other than `longest`, so that all steps of a run can be made longer or shorter alike.
    pub scale: f64,
    pub horizon: f64,
}

impl StepLimits {
    pub fn scaled(self, factor: f64) -> Self {
        Self { longest: factor * self.longest, scale: factor * self.scale, ..self }
    }

    /// The longest step for a place that relaxes at this rate.
    pub(super) fn for_stiffness(self, stiffness: f64) -> f64 {
        fast_min(self.scale * RELAXATION_FRACTION / stiffness, self.longest)
    }
}

/// The time and the steps of each lane (run) of a batch.
#[derive(Clone, Copy)]
pub(super) struct LaneTimes<const W: usize> {
    /// The time at which the current step began. It is infinite in a lane with no run.
    pub time: [f64; W],
    /// The length of the current step. `last_step` is that of the previous one.
    pub step: [f64; W],
    pub last_step: [f64; W],
    /// The longest that the next step may be. This limit at most doubles from step to step, since each step
    /// extrapolates the rates from the previous one.
    pub max_step: [f64; W],
    /// The number of steps taken. It is a float so that it shares SIMD vectors with the times.
    pub steps: [f64; W],
    /// Nonzero if the run has had to take steps that were too long.
    pub had_oversized_steps: [u64; W],
}

impl<const W: usize> LaneTimes<W> {
    /// The times at the start, with a run in each of the first `lanes` lanes.
    pub fn new(lanes: usize, limits: StepLimits) -> Self {
        Self {
            time: per_lane(|lane| if lane < lanes { 0.0 } else { f64::INFINITY }),
            step: [0.0; W],
            last_step: [0.0; W],
            // The first step has no predecessor to extrapolate from, so it has the greatest error and is kept short.
            max_step: [limits.longest / 8.0; W],
            steps: [0.0; W],
            had_oversized_steps: [0; W],
        }
    }
}

impl<const W: usize> DiffusionBatch<W> {
    /// Sets the step of each lane from its rates. A lane that has reached the stop time gets the step 0.
    #[inline(always)]
    pub fn choose_steps(&mut self, plan: &DiffusionPlan) {
        let StepLimits { longest, scale, horizon } = self.limits;
        // `frequency` is the number of steps needed per unit of time.
        let mut frequency = [0.0; W];
        for (place, (species, bounds)) in plan.system.species.iter().zip(&plan.bounds).enumerate() {
            let mut drift = [0.0; W];
            let mut firings = [0.0; W];
            for &(reaction, change) in &species.changes {
                let rate = &self.rates[reaction];
                drift = per_lane(|lane| drift[lane] + change * rate[lane]);
                firings = per_lane(|lane| firings[lane] + rate[lane]);
            }
            // The rows of `tokens` after those of the places hold computed values, such as this stiffness.
            let stiffness = self.tokens[plan.stiffness_register(place)];
            let diffusion_mask = self.diffusion_mask[place];
            let distance = bounds.distances(&self.tokens[place]);
            frequency = per_lane(|lane| {
                let for_relaxation = stiffness[lane] * (1.0 / RELAXATION_FRACTION);
                let for_edge = drift[lane].abs() / (EDGE_FRACTION * distance[lane]);
                let wanted = fast_min(fast_max(for_relaxation, for_edge), firings[lane] * (1.0 / MIN_FIRINGS));
                // A discrete place has the mask 0, and so does not limit the step.
                fast_max(wanted * diffusion_mask[lane], frequency[lane])
            });
        }
        let max_step = self.times.max_step;
        let mut limit: [f64; W] = per_lane(|lane| fast_min(scale / frequency[lane], max_step[lane]));
        if !plan.pulse_checks.is_empty() {
            self.look_ahead(plan, &mut limit);
        }

        let times = &mut self.times;
        let stop_time = self.stop_time;
        let budget = horizon / longest + SPARE_STEPS;
        let shortest = fast_min(scale * horizon / SPARE_STEPS, longest);
        for lane in 0..W {
            let min_step = if times.steps[lane] > budget { shortest } else { 0.0 };
            let remaining = fast_max(stop_time - times.time[lane], 0.0);
            let allowed = fast_max(limit[lane], min_step);
            times.had_oversized_steps[lane] |=
                u64::from((remaining > 0.0) & (OVERSIZE_FACTOR * limit[lane] < min_step));
            times.max_step[lane] = if remaining > 0.0 { fast_min(2.0 * allowed, longest) } else { max_step[lane] };
            // The last two steps divide the remaining time equally, so that neither is tiny. A step may exceed its
            // limit by a millionth, so that rounding does not cause an extra step.
            times.step[lane] =
                if remaining <= 1.000_001 * allowed { remaining } else { fast_min(0.5 * remaining, allowed) };
        }
    }
}
