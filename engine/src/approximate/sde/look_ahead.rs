//! Keeps a drifting run from stepping over a *pulse*, a peak of a rate or a reward in a narrow range of markings.
//!
//! Interval arithmetic (Moore et al. 2009) finds a *box* of markings (a range of tokens for each place) ahead of the
//! run in which the formula is smooth, and the run crosses that box in many steps. If the formula is not smooth even
//! over a few tokens of a place, that place becomes *discrete* (changes only by single firings) until it has passed the
//! pulse.
//!
//! A run that moves more by noise than by drift needs no box. It has no direction in which to skip a pulse, and samples
//! the pulse with the right frequency.
//!
//! The [overview](super) explains lanes, masks and flags, and where in a step this happens.

use super::batch::{DiffusionBatch, any};
use super::per_lane;
use super::plan::{DiffusionPlan, NEAR_DEVIATIONS, threshold};
use super::step_size::MIN_FIRINGS;
use crate::approximate::ReactionSystem;
use crate::expr::{Enclosure, Formula, Interval};
use crate::numeric::{fast_max, fast_min};

/// A box reaches as far ahead as a run drifts in this many steps, before [`super::StepLimits::scale`] is applied.
const STEPS_IN_A_BOX: f64 = 32.0;

/// A place counts as drifting, however short the step, if its net rate of change is more than about this fraction of
/// its gains and losses together.
const ONE_SIDED_FRACTION: f64 = 0.25;

/// A pulse may be missed if it is lower than this fraction of the value around it, or could add less than
/// [`NEGLIGIBLE_TOTAL`] over the whole horizon.
const NEGLIGIBLE_FRACTION: f64 = 1e-3;
const NEGLIGIBLE_TOTAL: f64 = 1e-9;

/// A formula that may have a pulse.
pub(super) struct PulseCheck {
    formula: Formula,
    /// The places that the formula reads, sorted.
    pub places: Vec<usize>,
    /// The places whose tokens multiply the formula, as the enabling degree multiplies a rate.
    multipliers: Vec<usize>,
}

impl PulseCheck {
    /// The check for a reaction's rate at enabling degree 1, or `None` if that rate can have no pulse. A comparison of
    /// a single place with a constant needs no check, since steps already shorten near that constant.
    pub fn of_rate(system: &ReactionSystem, reaction: usize) -> Option<Self> {
        fn without_thresholds(formula: &Formula) -> Formula {
            if threshold(formula).is_some() { Formula::ONE } else { formula.map_operands(without_thresholds) }
        }
        let reaction = &system.reactions[reaction];
        let multipliers = reaction.inputs.iter().map(|input| input.place).collect();
        may_pulse(system, &without_thresholds(&reaction.own_rate)).then(|| Self::new(&reaction.own_rate, multipliers))
    }

    pub fn of_reward(system: &ReactionSystem, reward: &Formula) -> Option<Self> {
        may_pulse(system, reward).then(|| Self::new(reward, Vec::new()))
    }

    fn new(formula: &Formula, multipliers: Vec<usize>) -> Self {
        Self { formula: formula.clone(), places: formula.slots(), multipliers }
    }
}

/// Whether a formula is anything but a polynomial of low degree in the places that can change.
fn may_pulse(system: &ReactionSystem, formula: &Formula) -> bool {
    !formula.is_polynomial(&|place| !system.species[place].changes.is_empty())
}

/// For each lane, a box of markings in which the formula of a [`PulseCheck`] is smooth.
pub(super) struct SmoothBox<const W: usize> {
    /// One side for each place that the formula reads.
    sides: Vec<BoxSide<W>>,
    /// The longest step within the box.
    step: [f64; W],
    /// Nonzero in the lanes whose run moves mainly by drift, and so relies on the box.
    pub is_drifting: [u64; W],
}

/// The extent of a box in one place.
#[derive(Clone)]
struct BoxSide<const W: usize> {
    low: [f64; W],
    high: [f64; W],
    /// The mean change and the variance of the tokens per unit of time, at the start of the current step.
    drift: [f64; W],
    variance: [f64; W],
    /// In a step shorter than this, noise moves the place more than drift does. NaN if neither moves it.
    min_drift_step: [f64; W],
}

impl<const W: usize> SmoothBox<W> {
    /// An empty box, which the first step that needs a box replaces.
    pub fn new(check: &PulseCheck) -> Self {
        let side = BoxSide {
            low: [f64::INFINITY; W],
            high: [0.0; W],
            drift: [0.0; W],
            variance: [0.0; W],
            min_drift_step: [0.0; W],
        };
        Self { sides: vec![side; check.places.len()], step: [f64::INFINITY; W], is_drifting: [0; W] }
    }
}

impl<const W: usize> DiffusionBatch<W> {
    /// Lowers `limit`, the longest step of each lane, where a step could pass over a pulse.
    #[inline(always)]
    pub fn look_ahead(&mut self, plan: &DiffusionPlan, limit: &mut [f64; W]) {
        for (index, check) in plan.pulse_checks.iter().enumerate() {
            let smooth = &mut self.smooth_boxes[index];
            let mut drifts = [0; W];
            let mut leaves = [0; W];
            for (side, &place) in smooth.sides.iter_mut().zip(&check.places) {
                let mut drift = [0.0; W];
                let mut variance = [0.0; W];
                let diffusion_mask = self.diffusion_mask[place];
                for &(reaction, change) in &plan.system.species[place].changes {
                    let rate: [f64; W] = per_lane(|lane| self.rates[reaction][lane] * diffusion_mask[lane]);
                    drift = per_lane(|lane| drift[lane] + change * rate[lane]);
                    variance = per_lane(|lane| variance[lane] + change * change * rate[lane]);
                }
                let factor = MIN_FIRINGS * self.limits.scale;
                let max_change = plan.bounds[place].max_change;
                side.min_drift_step = per_lane(|lane| factor * variance[lane] / (drift[lane] * drift[lane]));
                side.drift = drift;
                side.variance = variance;
                for lane in 0..W {
                    let start = self.tokens[place][lane];
                    let end = start + drift[lane] * fast_min(smooth.step[lane], limit[lane]);
                    leaves[lane] |=
                        u64::from((fast_min(start, end) < side.low[lane]) | (fast_max(start, end) > side.high[lane]));
                    let is_one_sided = drift[lane].abs() * max_change > ONE_SIDED_FRACTION * variance[lane];
                    drifts[lane] |= u64::from((side.min_drift_step[lane] < limit[lane]) | is_one_sided);
                }
            }
            smooth.is_drifting = per_lane(|lane| drifts[lane] & u64::from(self.times.time[lane] < self.stop_time));
            let needs_new_box: [u64; W] = per_lane(|lane| smooth.is_drifting[lane] & leaves[lane]);
            if any(&needs_new_box) {
                for lane in (0..W).filter(|&lane| needs_new_box[lane] != 0) {
                    self.renew_box(plan, index, lane);
                }
            }
            let SmoothBox { step, is_drifting, .. } = &self.smooth_boxes[index];
            *limit =
                per_lane(|lane| if is_drifting[lane] != 0 { fast_min(step[lane], limit[lane]) } else { limit[lane] });
        }
    }

    /// Finds a smooth box ahead of a lane's marking for the check with this `index`. It starts with a longer step than
    /// the last box had, and halves the step until the box is smooth.
    #[inline(never)]
    fn renew_box(&mut self, plan: &DiffusionPlan, index: usize, lane: usize) {
        let Self { smooth_boxes, tokens, discrete_ranges, has_new_range, limits, .. } = self;
        let check = &plan.pulse_checks[index];
        let smooth = &mut smooth_boxes[index];
        let enabling_degree: f64 = check.multipliers.iter().map(|&place| tokens[place][lane].max(1.0)).product();
        let min_step =
            smooth.sides.iter().fold(f64::INFINITY, |min_step, side| fast_min(side.min_drift_step[lane], min_step));
        let first_step = (4.0 * smooth.step[lane]).min(4.0 * limits.longest).max(2.0 * min_step);
        let mut step = first_step;
        loop {
            let time = step * (STEPS_IN_A_BOX / limits.scale).max(1.0);
            for (side, &place) in smooth.sides.iter_mut().zip(&check.places) {
                let start = tokens[place][lane];
                let spread = NEAR_DEVIATIONS * (side.variance[lane] * time).sqrt();
                let drift_range = Interval::around([start, start + side.drift[lane] * time]);
                side.low[lane] = (drift_range.low - spread).max(0.0);
                side.high[lane] = (drift_range.high + spread).min(plan.bounds[place].ceiling);
            }
            // A place is taken as constant once the step is too short for it to drift.
            let value = Enclosure::of(&check.formula, &|place| {
                let side = &smooth.sides[check.places.partition_point(|&other| other < place)];
                match side.min_drift_step[lane] < step {
                    true => Enclosure::within(Interval::new(side.low[lane], side.high[lane])),
                    false => Enclosure::constant(tokens[place][lane]),
                }
            });
            // `unresolved` bounds the height of a pulse that may lie in the box.
            if value.unresolved <= NEGLIGIBLE_FRACTION * value.range.abs().low
                || value.unresolved * enabling_degree * limits.horizon <= NEGLIGIBLE_TOTAL
                || step == 0.0
            {
                break;
            }
            step /= 2.0;
        }
        smooth.step[lane] = step;

        // If the formula became smooth only by taking a place as constant, that place is at a pulse a few tokens wide,
        // and must be discrete within the box.
        for (side, &place) in smooth.sides.iter().zip(&check.places) {
            if step < first_step && (step..2.0 * step).contains(&side.min_drift_step[lane]) {
                discrete_ranges[place][lane] = Some(Interval::new(side.low[lane], side.high[lane]));
                has_new_range[lane] = 1;
            }
        }
    }

    /// Whether a place must be discrete because a formula is not smooth around its tokens.
    pub fn is_in_discrete_range(&self, place: usize, lane: usize) -> bool {
        self.discrete_ranges[place][lane].is_some_and(|range| range.contains(self.tokens[place][lane]))
    }
}
