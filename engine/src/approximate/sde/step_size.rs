//! The length of each run's next step. It follows from the marking alone, before any noise is drawn, so no step is
//! ever taken back and the choice adds no bias.

use super::batch::Batch;
use super::plan::Plan;
use super::{each, greater, lesser};

/// A step may be this share of the time in which a place relaxes. Its variance is then too high by 0.2%.
const RELAXATION_SHARE: f64 = 0.06;

/// A step may drift this share of the way to the nearest bound or threshold.
const EDGE_SHARE: f64 = 0.125;

/// No place needs steps of fewer firings than this.
pub(super) const LEAST_FIRINGS: f64 = 0.5;

/// So many steps of a run, beyond those of full length, may be as short as they need.
const SPARE_STEPS: f64 = 1e6;

/// A step that is this many times as long as it should be makes its run strained.
const STRAIN: f64 = 4.0;

/// How long steps may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepLimits {
    pub longest: f64,
    /// Multiplies every other limit, so that all steps of a run can be made longer or shorter alike.
    pub scale: f64,
    pub horizon: f64,
}

impl StepLimits {
    pub fn times(self, factor: f64) -> Self {
        Self { longest: factor * self.longest, scale: factor * self.scale, ..self }
    }

    /// The longest step for a place that relaxes at this rate.
    pub(super) fn for_stiffness(self, stiffness: f64) -> f64 {
        lesser(self.scale * RELAXATION_SHARE / stiffness, self.longest)
    }
}

/// The time and the steps of each lane.
#[derive(Clone, Copy)]
pub(super) struct Clocks<const W: usize> {
    /// When the step in hand began. It is infinite in a lane with no run.
    pub time: [f64; W],
    /// The length of the step in hand, and of the last one that was taken.
    pub step: [f64; W],
    pub last_step: [f64; W],
    /// The longest that the next step may be. Steps grow gradually, since each extrapolates from the last.
    pub ceiling: [f64; W],
    pub steps: [f64; W],
    /// Nonzero if the run has had to take steps that were too long.
    pub strained: [u64; W],
}

impl<const W: usize> Clocks<W> {
    pub fn new(lanes: usize, limits: StepLimits) -> Self {
        Self {
            time: each(|lane| if lane < lanes { 0.0 } else { f64::INFINITY }),
            step: [0.0; W],
            last_step: [0.0; W],
            // The first step has none to extrapolate from, and so the greatest error.
            ceiling: [limits.longest / 8.0; W],
            steps: [0.0; W],
            strained: [0; W],
        }
    }
}

impl<const W: usize> Batch<W> {
    /// Sets the step of each lane from its rates. One that has arrived gets the step 0.
    #[inline(always)]
    pub fn choose_steps(&mut self, plan: &Plan) {
        let StepLimits { longest, scale, horizon } = self.limits;
        // Steps per unit of time.
        let mut frequency = [0.0; W];
        for (place, (species, zone)) in plan.system.species.iter().zip(&plan.zones).enumerate() {
            let (mut drift, mut firings) = ([0.0; W], [0.0; W]);
            for &(reaction, change) in &species.changes {
                let rate = &self.rates[reaction];
                drift = each(|lane| drift[lane] + change * rate[lane]);
                firings = each(|lane| firings[lane] + rate[lane]);
            }
            let (stiffness, fluid) = (self.tokens[plan.stiffness_register(place)], self.fluid[place]);
            let distance = zone.distances(&self.tokens[place]);
            frequency = each(|lane| {
                let to_relax = stiffness[lane] * (1.0 / RELAXATION_SHARE);
                let to_stop = drift[lane].abs() / (EDGE_SHARE * distance[lane]);
                let wanted = lesser(greater(to_relax, to_stop), firings[lane] * (1.0 / LEAST_FIRINGS));
                greater(wanted * fluid[lane], frequency[lane])
            });
        }
        let ceiling = self.clocks.ceiling;
        let mut limit: [f64; W] = each(|lane| lesser(scale / frequency[lane], ceiling[lane]));
        if !plan.watches.is_empty() {
            self.look_ahead(plan, &mut limit);
        }

        let (clocks, until) = (&mut self.clocks, self.until);
        let (budget, shortest) = (horizon / longest + SPARE_STEPS, lesser(scale * horizon / SPARE_STEPS, longest));
        for lane in 0..W {
            let least = if clocks.steps[lane] > budget { shortest } else { 0.0 };
            let (left, allowed) = (greater(until - clocks.time[lane], 0.0), greater(limit[lane], least));
            clocks.strained[lane] |= u64::from((left > 0.0) & (STRAIN * limit[lane] < least));
            clocks.ceiling[lane] = if left > 0.0 { lesser(2.0 * allowed, longest) } else { ceiling[lane] };
            // The last two steps share what is left, so that neither is a sliver.
            clocks.step[lane] = if left <= 1.000_001 * allowed { left } else { lesser(0.5 * left, allowed) };
        }
    }
}
