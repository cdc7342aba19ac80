//! The state of a batch of runs, and the diffusion step that all lanes take together.
//!
//! [`DiffusionBatch::run`] is the main loop. The [overview](super) lists the parts of a step, and explains lanes, rows,
//! masks, registers, and what it means to jump or to diffuse.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::boundary::ENTRY_DISTANCE_FACTOR;
use super::jump_state::{JumpCursor, JumpRates};
use super::look_ahead::SmoothBox;
use super::noise::Noise;
use super::plan::{DiffusionPlan, LaneMarking};
use super::step_size::{LaneTimes, StepLimits};
use super::{Diffusion, per_lane};
use crate::expr::Interval;
use crate::model::Fault;
use crate::numeric::fast_min;
use crate::simulate::{Stream, Tally, stream};

/// A table with one value for each lane in each row.
type Rows<const W: usize> = Vec<[f64; W]>;

/// `W` runs of the diffusion. A field of type `[u64; W]` that holds flags is nonzero in the lanes where they are set.
pub(super) struct DiffusionBatch<const W: usize> {
    pub plan: Arc<DiffusionPlan>,
    /// The instruction set to dispatch to, or `None` for the portable one.
    arch: Option<pulp::Arch>,
    pub limits: StepLimits,
    /// The time at which the runs stop next.
    pub stop_time: f64,
    pub times: LaneTimes<W>,
    /// For each of [`DiffusionPlan::pulse_checks`], the box of markings in which its formula is known to be smooth.
    pub smooth_boxes: Vec<SmoothBox<W>>,
    /// For each place, a range of tokens in which it must be discrete because a formula is not smooth there.
    pub discrete_ranges: Vec<[Option<Interval>; W]>,
    /// Flags the lanes in which one of `discrete_ranges` was set in this step.
    pub has_new_range: [u64; W],
    /// The progress of the jumps of the current step, or `None` if no jumps are pending.
    pub jump_cursor: Option<JumpCursor<W>>,
    pub jump_rates: JumpRates,

    /// The registers of [`DiffusionPlan::program`]. The first rows are the tokens of the places, and the other rows are
    /// constants and computed values.
    pub tokens: Rows<W>,
    /// For each place: 1 while it diffuses, and 0 while it is discrete. It is a float so that it can multiply a rate.
    pub diffusion_mask: Rows<W>,
    /// For each reaction, how many discrete places it changes. The reaction diffuses if that is 0.
    pub discrete_places_changed: Rows<W>,
    /// The rate of each reaction after the jumps so far.
    pub rates: Rows<W>,
    /// The rate of each reaction at the start of the step.
    pub start_rates: Rows<W>,
    /// The rate of each reaction, extrapolated to the middle of the step.
    pub midpoint_rates: Rows<W>,
    /// For each reaction, the expected number of firings by diffusion in this step. It is 0 while the reaction jumps.
    pub expected_firings: Rows<W>,
    /// For each reaction, the actual firings by diffusion in this step: the expected number plus noise.
    pub diffused_firings: Rows<W>,
    /// The firings of each reaction so far. They are an integer while the reaction jumps.
    pub total_firings: Rows<W>,
    /// The value of each integrand (the reward rate of a measure) after the jumps so far.
    pub reward_rates: Rows<W>,
    /// The integral of each integrand over time.
    pub integrals: Rows<W>,
    /// The next jump comes when the integral of the jumping reactions' rates has grown by this much.
    pub remaining_hazards: [f64; W],
    /// The number of jumps so far.
    pub jump_counts: [u64; W],
    pub last_jump_times: [f64; W],
    /// The random numbers of each run, for its jumps, its rounding and the seeds of `noise`.
    pub streams: [Stream; W],
    noise: Noise<W>,
}

/// Rounds to a multiple of 2^-20. Sums of such multiples are exact below 2^33, so invariants do not drift.
#[inline(always)]
pub(super) fn round_to_grid(firings: f64) -> f64 {
    // Adding 1.5 * 2^32 leaves 20 bits after the point, and so rounds the rest away.
    const SHIFT: f64 = (3_u64 << 31) as f64;
    (firings + SHIFT) - SHIFT
}

/// Whether any flag is set. Flags are 64 bits wide so that they fit the same vectors as the numbers that they come
/// from.
#[inline(always)]
pub(super) fn any<const W: usize>(flags: &[u64; W]) -> bool {
    flags.iter().fold(0, |all, flag| all | flag) != 0
}

impl<const W: usize> DiffusionBatch<W> {
    pub fn new(plan: Arc<DiffusionPlan>, arch: Option<pulp::Arch>) -> Self {
        // These limits are placeholders until `start` is called.
        let limits = StepLimits { longest: 1.0, scale: 1.0, horizon: 1.0 };
        let per_reaction = || vec![[0.0; W]; plan.system.reactions.len()];
        Self {
            arch,
            limits,
            stop_time: 0.0,
            times: LaneTimes::new(0, limits),
            smooth_boxes: Vec::new(),
            discrete_ranges: vec![[None; W]; plan.bounds.len()],
            has_new_range: [0; W],
            jump_cursor: None,
            jump_rates: JumpRates::new(plan.system.reactions.len()),
            tokens: plan.program.registers(),
            diffusion_mask: vec![[0.0; W]; plan.bounds.len()],
            discrete_places_changed: per_reaction(),
            rates: per_reaction(),
            start_rates: per_reaction(),
            midpoint_rates: per_reaction(),
            expected_firings: per_reaction(),
            diffused_firings: per_reaction(),
            total_firings: per_reaction(),
            integrals: vec![[0.0; W]; plan.integrands.len()],
            reward_rates: vec![[0.0; W]; plan.integrands.len()],
            remaining_hazards: [0.0; W],
            jump_counts: [0; W],
            last_jump_times: [0.0; W],
            streams: std::array::from_fn(|_| stream(0, 0)),
            noise: Noise::new(),
            plan,
        }
    }

    pub fn marking(&self, lane: usize) -> Vec<f64> {
        self.tokens[..self.plan.bounds.len()].iter().map(|row| row[lane]).collect()
    }

    /// Flags the lanes that have not reached the stop time. The other lanes must not change at all, or a run would
    /// depend on its neighbors.
    #[inline(always)]
    fn running_lanes(&self) -> [u64; W] {
        per_lane(|lane| u64::from(self.times.time[lane] < self.stop_time))
    }

    /// Takes steps until all lanes reach the stop time, or for about `quota` events. Returns the number of events. If
    /// the quota runs out among the jumps of a step, the next call resumes them.
    #[inline(always)]
    fn run(&mut self, plan: &DiffusionPlan, quota: u64) -> Result<u64, Fault> {
        let mut events = 0;
        while any(&self.running_lanes()) && events < quota {
            if self.jump_cursor.is_none() {
                self.read_rates(plan)?;
                self.choose_steps(plan);
                self.begin_step(plan);
            }
            if self.jump_cursor.is_some() {
                events += self.jump(plan, quota - events)?;
            }
            if self.jump_cursor.is_none() {
                self.diffuse(plan)?;
                self.advance_time();
                events += W as u64;
            }
        }
        Ok(events)
    }

    /// Evaluates the rates. The previous rates move to `start_rates`, where `begin_step` reads them to find the trend.
    #[inline(always)]
    fn read_rates(&mut self, plan: &DiffusionPlan) -> Result<(), Fault> {
        plan.program.run(&mut self.tokens);
        std::mem::swap(&mut self.rates, &mut self.start_rates);
        // `invalid` stays 0 in exactly those lanes whose rates are all finite and not negative.
        let is_running = self.running_lanes();
        let mut invalid = [0.0; W];
        for ((row, before), &register) in self.rates.iter_mut().zip(&self.start_rates).zip(&plan.program.results) {
            let now = self.tokens[register];
            let before = *before;
            let rate: [f64; W] = per_lane(|lane| if is_running[lane] != 0 { now[lane] } else { before[lane] });
            *row = rate;
            invalid = per_lane(|lane| invalid[lane] + (rate[lane].abs() - rate[lane]));
        }
        if any::<W>(&invalid.map(f64::to_bits)) { self.repair_rates(plan) } else { Ok(()) }
    }

    /// Integrates the rewards over the step, computes the expected firings, and finds the lanes in which a jump is due.
    #[inline(always)]
    fn begin_step(&mut self, plan: &DiffusionPlan) {
        let LaneTimes { step, last_step, .. } = self.times;
        let is_running = self.running_lanes();
        // The program's results are the rates, and then the integrands.
        let registers = &plan.program.results[self.rates.len()..];
        for ((integral, reward), &register) in self.integrals.iter_mut().zip(&mut self.reward_rates).zip(registers) {
            let sum = *integral;
            let before = *reward;
            let now = self.tokens[register];
            *reward = per_lane(|lane| if is_running[lane] != 0 { now[lane] } else { before[lane] });
            // The second term completes the trapezoid rule for the last step.
            *integral = per_lane(|lane| {
                sum[lane] + reward[lane] * step[lane] + (reward[lane] - before[lane]) * (0.5 * last_step[lane])
            });
        }

        // The trend of the last step is continued to the middle of this one, but for no longer than the last step took.
        let extrapolation: [f64; W] = per_lane(|lane| fast_min(0.5 * step[lane] / last_step[lane], 1.0));
        // `hazards` sums the expected firings of the jumping reactions in this step.
        let mut hazards = [0.0; W];
        let rows = self.expected_firings.iter_mut().zip(&mut self.midpoint_rates).zip(&mut self.start_rates);
        for (((expected, midpoint), start), (&rate, &discrete_places)) in
            rows.zip(self.rates.iter().zip(&self.discrete_places_changed))
        {
            let before = std::mem::replace(start, rate);
            let midpoint_rate: [f64; W] = per_lane(|lane| {
                // A rate that has changed abruptly is not extrapolated.
                let change = rate[lane] - before[lane];
                let trend = if change.abs() < 0.5 * fast_min(rate[lane], before[lane]) { change } else { 0.0 };
                rate[lane] + extrapolation[lane] * trend
            });
            let firings: [f64; W] = per_lane(|lane| midpoint_rate[lane] * step[lane]);
            let diffusing: [f64; W] = per_lane(|lane| if discrete_places[lane] == 0.0 { firings[lane] } else { 0.0 });
            *midpoint = midpoint_rate;
            *expected = diffusing;
            hazards = per_lane(|lane| hazards[lane] + (firings[lane] - diffusing[lane]));
        }

        // A lane with no jump uses up the hazard of the whole step here. For the others, `jump` does so.
        let left = self.remaining_hazards;
        let has_jump = per_lane(|lane| u64::from(left[lane] < hazards[lane]));
        self.remaining_hazards =
            per_lane(|lane| if left[lane] < hazards[lane] { left[lane] } else { left[lane] - hazards[lane] });
        if any(&has_jump) {
            self.jump_cursor = Some(JumpCursor { has_jump, lane: 0, remaining: None });
        }
    }

    #[inline(always)]
    fn advance_time(&mut self) {
        let LaneTimes { time, step, last_step, steps, .. } = self.times;
        let stop_time = self.stop_time;
        let is_running = self.running_lanes();
        self.times.last_step = per_lane(|lane| if is_running[lane] != 0 { step[lane] } else { last_step[lane] });
        self.times.steps = per_lane(|lane| if is_running[lane] != 0 { steps[lane] + 1.0 } else { steps[lane] });
        self.times.time =
            per_lane(|lane| if step[lane] == stop_time - time[lane] { stop_time } else { time[lane] + step[lane] });
    }

    /// Replaces each negative or non-finite rate by 0, or fails if the model itself has an invalid rate.
    #[cold]
    fn repair_rates(&mut self, plan: &DiffusionPlan) -> Result<(), Fault> {
        for lane in 0..W {
            for reaction in 0..self.rates.len() {
                if !(0.0..f64::INFINITY).contains(&self.rates[reaction][lane]) {
                    self.rates[reaction][lane] =
                        plan.checked_rate(reaction, self.times.time[lane], &self.marking(lane))?;
                }
            }
        }
        Ok(())
    }

    /// Takes the Euler-Maruyama step, and corrects the lanes in which a place has come near a bound.
    #[inline(always)]
    fn diffuse(&mut self, plan: &DiffusionPlan) -> Result<(), Fault> {
        // The normal variates come in pairs, so the reactions are taken two at a time.
        let rows = self
            .expected_firings
            .chunks(2)
            .zip(self.diffused_firings.chunks_mut(2))
            .zip(self.total_firings.chunks_mut(2));
        for ((expected, diffused), fired) in rows {
            let normals = self.noise.pair();
            for (((mean, diffused), fired), normal) in expected.iter().zip(diffused).zip(fired).zip(&normals) {
                // The noise needs few digits, and a vector holds twice as many `f32` as `f64`.
                let noise: [f32; W] = per_lane(|lane| (mean[lane] as f32).sqrt() * normal[lane]);
                let firings: [f64; W] = per_lane(|lane| round_to_grid(mean[lane] + f64::from(noise[lane])));
                let before = *fired;
                *diffused = firings;
                *fired = per_lane(|lane| before[lane] + firings[lane]);
            }
        }

        let mut needs_correction = std::mem::replace(&mut self.has_new_range, [0; W]);
        for (place, (species, bounds)) in plan.system.species.iter().zip(&plan.bounds).enumerate() {
            let mut tokens = self.tokens[place];
            let mut variance = [0.0; W];
            let diffusion_mask = self.diffusion_mask[place];
            for &(reaction, change) in &species.changes {
                let firings = &self.diffused_firings[reaction];
                let mean = &self.expected_firings[reaction];
                tokens = per_lane(|lane| tokens[lane] + change * firings[lane]);
                variance = per_lane(|lane| variance[lane] + change * change * mean[lane]);
            }
            self.tokens[place] = tokens;
            let distance = bounds.distances(&tokens);
            for lane in 0..W {
                let becomes_discrete = bounds.is_near(distance[lane], variance[lane], ENTRY_DISTANCE_FACTOR)
                    & (diffusion_mask[lane] != 0.0);
                needs_correction[lane] |= u64::from(becomes_discrete | tokens[lane].is_nan() | (distance[lane] < 0.0));
            }
        }
        if any(&needs_correction) {
            let is_running = self.running_lanes();
            for lane in (0..W).filter(|&lane| needs_correction[lane] & is_running[lane] != 0) {
                self.correct_at_bounds(plan, lane)?;
            }
        }
        Ok(())
    }
}

/// A call of [`DiffusionBatch::run`], which the crate pulp compiles once for each instruction set. This is a struct
/// because a closure would not be inlined.
struct RunCall<'a, const W: usize> {
    batch: &'a mut DiffusionBatch<W>,
    plan: &'a DiffusionPlan,
    quota: u64,
}

impl<const W: usize> pulp::WithSimd for RunCall<'_, W> {
    type Output = Result<u64, Fault>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        self.batch.run(self.plan, self.quota)
    }
}

impl<const W: usize> Diffusion for DiffusionBatch<W> {
    fn start(&mut self, seed: u64, runs: Range<u64>, limits: StepLimits) -> usize {
        let plan = self.plan.clone();
        let lanes = (runs.end - runs.start).min(W as u64) as usize;
        self.limits = limits;
        self.stop_time = 0.0;
        self.times = LaneTimes::new(lanes, limits);
        self.jump_cursor = None;
        self.jump_counts = [0; W];
        self.last_jump_times = [0.0; W];
        self.smooth_boxes = plan.pulse_checks.iter().map(SmoothBox::new).collect();
        self.discrete_ranges.fill([None; W]);
        self.has_new_range = [0; W];
        // Every place starts as discrete. Those far from their bounds begin to diffuse below.
        for rows in [&mut self.diffusion_mask, &mut self.total_firings, &mut self.integrals, &mut self.reward_rates] {
            rows.fill([0.0; W]);
        }

        for (row, species) in self.tokens.iter_mut().zip(&plan.system.species) {
            *row = [species.initial; W];
        }
        plan.program.run(&mut self.tokens);
        for (index, reaction) in plan.system.reactions.iter().enumerate() {
            // All lanes start in the same marking, so lane 0 stands for all.
            let rate = self.tokens[plan.program.results[index]][0];
            self.discrete_places_changed[index] = [reaction.changes.len() as f64; W];
            self.rates[index] = [if rate.is_finite() { rate.max(0.0) } else { 0.0 }; W];
        }

        for (lane, run) in (0..lanes).zip(runs) {
            self.streams[lane] = stream(seed, run);
            self.remaining_hazards[lane] = self.streams[lane].sample(Exp1);
            for place in 0..plan.bounds.len() {
                if self.may_diffuse(&plan, place, lane) {
                    self.start_diffusing(&plan, place, lane);
                }
            }
        }
        lanes
    }

    fn set_stop_time(&mut self, time: f64) {
        self.stop_time = time;
        // A lane that waited for the others kept drawing noise, so reseeding makes it independent of them.
        for lane in 0..W {
            self.noise.seed(lane, &mut self.streams[lane]);
        }
    }

    fn advance(&mut self, quota: u64) -> Result<u64, Fault> {
        let plan = self.plan.clone();
        match self.arch {
            Some(arch) => arch.dispatch(RunCall { batch: self, plan: &plan, quota }),
            None => self.run(&plan, quota),
        }
    }

    fn has_arrived(&self) -> bool {
        !any(&self.running_lanes())
    }

    fn events(&self, lane: usize) -> u64 {
        self.times.steps[lane] as u64 + self.jump_counts[lane]
    }

    fn fill_tally(&self, lane: usize, tally: &mut Tally) -> Result<(), Fault> {
        let plan = &*self.plan;
        let tokens = self.marking(lane);
        let total = |measure: usize| {
            let impulses = plan.system.measures[measure].impulses.iter();
            // A constant impulse reward is its amount times the firings. The other impulse rewards are in the
            // integrand.
            let earned = impulses.filter_map(|(reaction_index, amount)| {
                Some(amount.constant()? * self.total_firings[*reaction_index][lane])
            });
            let integral = plan.integrands.binary_search_by_key(&measure, |integrand| integrand.measure).map(|index| {
                // This completes the trapezoid rule for the last step.
                let change = plan.integrands[index].formula.eval(&tokens) - self.reward_rates[index][lane];
                self.integrals[index][lane] + change * (0.5 * self.times.last_step[lane])
            });
            earned.fold(integral.unwrap_or(0.0), |sum, earned| sum + earned)
        };
        plan.system.fill_tally(tally, self.stop_time, &tokens, |reaction| self.total_firings[reaction][lane], total)
    }

    fn had_oversized_steps(&self, lane: usize) -> bool {
        self.times.had_oversized_steps[lane] != 0
    }

    fn roughness(&self, lane: usize, measure: usize) -> f64 {
        self.plan.roughness(measure, &self.marking(lane), |place| self.diffusion_mask[place][lane] != 0.0)
    }

    fn deadlock(&self, lane: usize) -> Option<(f64, String)> {
        let system = &self.plan.system;
        let is_live =
            system.reactions.iter().any(|reaction| reaction.rate.eval_in(&mut LaneMarking(&self.tokens, lane)) > 0.0);
        (!is_live).then(|| (self.last_jump_times[lane], system.describe(&self.marking(lane))))
    }
}
