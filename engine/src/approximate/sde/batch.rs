//! The step that all lanes take together. Its length is chosen in `step_size`, and what only some lanes need is in
//! `jumps` and `settling`.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::look_ahead::SmoothBox;
use super::noise::Noise;
use super::plan::{Column, Plan};
use super::race::{Race, Walk};
use super::step_size::{Clocks, StepLimits};
use super::{Diffusion, each, lesser};
use crate::expr::Interval;
use crate::model::Fault;
use crate::simulate::{Stream, Tally, stream};

type Rows<const W: usize> = Vec<[f64; W]>;

pub(super) struct Batch<const W: usize> {
    pub plan: Arc<Plan>,
    arch: Option<pulp::Arch>,
    pub limits: StepLimits,
    /// The time at which the runs stop next.
    pub until: f64,
    pub clocks: Clocks<W>,
    /// One for each watch of the plan.
    pub boxes: Vec<SmoothBox<W>>,
    /// For each place, tokens within which it is discrete though far from its edges, and the lanes that have just got such.
    pub holds: Vec<[Option<Interval>; W]>,
    pub has_new_hold: [u64; W],
    /// The jumps of a step, while they are under way.
    pub walk: Option<Walk<W>>,
    pub race: Race,

    /// The program's registers, which start with the tokens.
    pub tokens: Rows<W>,
    /// For each place: 1 while it diffuses, and 0 while it is discrete.
    pub fluid: Rows<W>,
    /// For each reaction: how many discrete places it changes. With none, it diffuses.
    pub pins: Rows<W>,
    /// The rate of each reaction: after the jumps so far, at the start of the step, and that extrapolated to its middle.
    pub rates: Rows<W>,
    pub first_rates: Rows<W>,
    pub mean_rates: Rows<W>,
    /// The firings that each reaction is expected to diffuse in this step, and those that it did.
    pub expected: Rows<W>,
    pub diffused: Rows<W>,
    /// The firings of each reaction so far. They are whole while it jumps.
    pub fired: Rows<W>,
    /// For each integrand: its value after the jumps so far, and its integral.
    pub rewards: Rows<W>,
    pub integrals: Rows<W>,
    /// The next jump comes when the rates of the jumping reactions, summed over time, have used this up.
    pub hazards_left: [f64; W],
    pub jumps: [u64; W],
    pub last_jumps: [f64; W],
    pub streams: [Stream; W],
    noise: Noise<W>,
}

/// A multiple of 2^-20. Sums of those have no rounding error below 2^33, so invariants do not drift.
#[inline(always)]
pub(super) fn on_grid(firings: f64) -> f64 {
    const SHIFT: f64 = (3_u64 << 31) as f64;
    (firings + SHIFT) - SHIFT
}

/// Flags as wide as the numbers that they come from, which keeps them in the same vectors.
#[inline(always)]
pub(super) fn any<const W: usize>(flags: &[u64; W]) -> bool {
    flags.iter().fold(0, |all, flag| all | flag) != 0
}

impl<const W: usize> Batch<W> {
    pub fn new(plan: Arc<Plan>, arch: Option<pulp::Arch>) -> Self {
        let limits = StepLimits { longest: 1.0, scale: 1.0, horizon: 1.0 };
        let per_reaction = || vec![[0.0; W]; plan.system.reactions.len()];
        Self {
            arch,
            limits,
            until: 0.0,
            clocks: Clocks::new(0, limits),
            boxes: Vec::new(),
            holds: vec![[None; W]; plan.zones.len()],
            has_new_hold: [0; W],
            walk: None,
            race: Race::new(plan.system.reactions.len()),
            tokens: plan.program.registers(),
            fluid: vec![[0.0; W]; plan.zones.len()],
            pins: per_reaction(),
            rates: per_reaction(),
            first_rates: per_reaction(),
            mean_rates: per_reaction(),
            expected: per_reaction(),
            diffused: per_reaction(),
            fired: per_reaction(),
            integrals: vec![[0.0; W]; plan.integrands.len()],
            rewards: vec![[0.0; W]; plan.integrands.len()],
            hazards_left: [0.0; W],
            jumps: [0; W],
            last_jumps: [0.0; W],
            streams: std::array::from_fn(|_| stream(0, 0)),
            noise: Noise::new(),
            plan,
        }
    }

    pub fn marking(&self, lane: usize) -> Vec<f64> {
        self.tokens[..self.plan.zones.len()].iter().map(|row| row[lane]).collect()
    }

    /// Nonzero in the lanes that have yet to arrive. The others must stay just as they are, or a run would depend on
    /// those beside it.
    #[inline(always)]
    fn under_way(&self) -> [u64; W] {
        each(|lane| u64::from(self.clocks.time[lane] < self.until))
    }

    #[inline(always)]
    fn run(&mut self, plan: &Plan, quota: u64) -> Result<u64, Fault> {
        let mut events = 0;
        while any(&self.under_way()) && events < quota {
            if self.walk.is_none() {
                self.read_rates(plan)?;
                self.choose_steps(plan);
                self.begin_step(plan);
            }
            if self.walk.is_some() {
                events += self.jump(plan, quota - events)?;
            }
            if self.walk.is_none() {
                self.diffuse(plan)?;
                self.pass_time();
                events += W as u64;
            }
        }
        Ok(events)
    }

    /// Finds the rates, and leaves those from before the last diffusion in `first_rates`.
    #[inline(always)]
    fn read_rates(&mut self, plan: &Plan) -> Result<(), Fault> {
        plan.program.run(&mut self.tokens);
        std::mem::swap(&mut self.rates, &mut self.first_rates);
        // `flaws` stays 0 in just those lanes whose rates are all finite, and none below 0.
        let (under_way, mut flaws) = (self.under_way(), [0.0; W]);
        for ((row, before), &register) in self.rates.iter_mut().zip(&self.first_rates).zip(&plan.program.results) {
            let (now, before) = (self.tokens[register], *before);
            let rate: [f64; W] = each(|lane| if under_way[lane] != 0 { now[lane] } else { before[lane] });
            (*row, flaws) = (rate, each(|lane| flaws[lane] + (rate[lane].abs() - rate[lane])));
        }
        if any::<W>(&flaws.map(f64::to_bits)) { self.mend_rates(plan) } else { Ok(()) }
    }

    /// Finds what the step is expected to bring, and the lanes in which a jump is due.
    #[inline(always)]
    fn begin_step(&mut self, plan: &Plan) {
        let (Clocks { step, last_step, .. }, under_way) = (self.clocks, self.under_way());
        let registers = &plan.program.results[self.rates.len()..];
        for ((integral, reward), &register) in self.integrals.iter_mut().zip(&mut self.rewards).zip(registers) {
            let (sum, before, now) = (*integral, *reward, self.tokens[register]);
            *reward = each(|lane| if under_way[lane] != 0 { now[lane] } else { before[lane] });
            // The second term completes the trapezoid rule for the last step.
            *integral = each(|lane| {
                sum[lane] + reward[lane] * step[lane] + (reward[lane] - before[lane]) * (0.5 * last_step[lane])
            });
        }

        let reach: [f64; W] = each(|lane| lesser(0.5 * step[lane] / last_step[lane], 1.0));
        let mut hazards = [0.0; W];
        let rows = self.expected.iter_mut().zip(&mut self.mean_rates).zip(&mut self.first_rates);
        for (((expected, mean), first), (&rate, &pins)) in rows.zip(self.rates.iter().zip(&self.pins)) {
            let before = std::mem::replace(first, rate);
            let mean_rate: [f64; W] = each(|lane| {
                // A rate that has jumped has no trend.
                let change = rate[lane] - before[lane];
                let trend = if change.abs() < 0.5 * lesser(rate[lane], before[lane]) { change } else { 0.0 };
                rate[lane] + reach[lane] * trend
            });
            let firings: [f64; W] = each(|lane| mean_rate[lane] * step[lane]);
            let diffusing: [f64; W] = each(|lane| if pins[lane] == 0.0 { firings[lane] } else { 0.0 });
            (*mean, *expected) = (mean_rate, diffusing);
            hazards = each(|lane| hazards[lane] + (firings[lane] - diffusing[lane]));
        }
        let left = self.hazards_left;
        let due = each(|lane| u64::from(left[lane] < hazards[lane]));
        self.hazards_left =
            each(|lane| if left[lane] < hazards[lane] { left[lane] } else { left[lane] - hazards[lane] });
        if any(&due) {
            self.walk = Some(Walk::new(due));
        }
    }

    #[inline(always)]
    fn pass_time(&mut self) {
        let (Clocks { time, step, last_step, steps, .. }, until) = (self.clocks, self.until);
        let under_way = self.under_way();
        self.clocks.last_step = each(|lane| if under_way[lane] != 0 { step[lane] } else { last_step[lane] });
        self.clocks.steps = each(|lane| if under_way[lane] != 0 { steps[lane] + 1.0 } else { steps[lane] });
        self.clocks.time = each(|lane| if step[lane] == until - time[lane] { until } else { time[lane] + step[lane] });
    }

    #[cold]
    fn mend_rates(&mut self, plan: &Plan) -> Result<(), Fault> {
        for lane in 0..W {
            for reaction in 0..self.rates.len() {
                if !(0.0..f64::INFINITY).contains(&self.rates[reaction][lane]) {
                    self.rates[reaction][lane] =
                        plan.careful_rate(reaction, self.clocks.time[lane], &self.marking(lane))?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn diffuse(&mut self, plan: &Plan) -> Result<(), Fault> {
        let rows = self.expected.chunks(2).zip(self.diffused.chunks_mut(2)).zip(self.fired.chunks_mut(2));
        for ((expected, diffused), fired) in rows {
            let normals = self.noise.pair();
            for (((mean, diffused), fired), normal) in expected.iter().zip(diffused).zip(fired).zip(&normals) {
                // Noise needs few digits, and twice as many short numbers fit in a vector.
                let noise: [f32; W] = each(|lane| (mean[lane] as f32).sqrt() * normal[lane]);
                let (firings, before): ([f64; W], _) =
                    (each(|lane| on_grid(mean[lane] + f64::from(noise[lane]))), *fired);
                (*diffused, *fired) = (firings, each(|lane| before[lane] + firings[lane]));
            }
        }

        let mut unsettled = std::mem::replace(&mut self.has_new_hold, [0; W]);
        for (place, (species, zone)) in plan.system.species.iter().zip(&plan.zones).enumerate() {
            let (mut tokens, mut variance, fluid) = (self.tokens[place], [0.0; W], self.fluid[place]);
            for &(reaction, change) in &species.changes {
                let (firings, mean) = (&self.diffused[reaction], &self.expected[reaction]);
                tokens = each(|lane| tokens[lane] + change * firings[lane]);
                variance = each(|lane| variance[lane] + change * change * mean[lane]);
            }
            self.tokens[place] = tokens;
            let distance = zone.distances(&tokens);
            for lane in 0..W {
                let enters = zone.is_near(distance[lane], variance[lane], 1.0) & (fluid[lane] != 0.0);
                unsettled[lane] |= u64::from(enters | tokens[lane].is_nan() | (distance[lane] < 0.0));
            }
        }
        if any(&unsettled) {
            let under_way = self.under_way();
            (0..W)
                .filter(|&lane| unsettled[lane] & under_way[lane] != 0)
                .try_for_each(|lane| self.settle(plan, lane))?;
        }
        Ok(())
    }
}

/// A call of [`Batch::run`], which pulp compiles again for each set of instructions. A closure would not be inlined.
struct Leg<'a, const W: usize> {
    batch: &'a mut Batch<W>,
    plan: &'a Plan,
    quota: u64,
}

impl<const W: usize> pulp::WithSimd for Leg<'_, W> {
    type Output = Result<u64, Fault>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        self.batch.run(self.plan, self.quota)
    }
}

impl<const W: usize> Diffusion for Batch<W> {
    fn start(&mut self, seed: u64, runs: Range<u64>, limits: StepLimits) -> usize {
        let (plan, lanes) = (self.plan.clone(), (runs.end - runs.start).min(W as u64) as usize);
        (self.limits, self.until, self.clocks) = (limits, 0.0, Clocks::new(lanes, limits));
        (self.walk, self.jumps, self.last_jumps) = (None, [0; W], [0.0; W]);
        self.boxes = plan.watches.iter().map(SmoothBox::new).collect();
        self.holds.fill([None; W]);
        self.has_new_hold = [0; W];
        for rows in [&mut self.fluid, &mut self.fired, &mut self.integrals, &mut self.rewards] {
            rows.fill([0.0; W]);
        }
        self.tokens.iter_mut().zip(&plan.system.species).for_each(|(row, species)| *row = [species.initial; W]);
        plan.program.run(&mut self.tokens);
        for (index, reaction) in plan.system.reactions.iter().enumerate() {
            let rate = self.tokens[plan.program.results[index]][0];
            self.pins[index] = [reaction.changes.len() as f64; W];
            self.rates[index] = [if rate.is_finite() { rate.max(0.0) } else { 0.0 }; W];
        }
        for (lane, run) in (0..lanes).zip(runs) {
            self.streams[lane] = stream(seed, run);
            self.hazards_left[lane] = self.streams[lane].sample(Exp1);
            for place in 0..plan.zones.len() {
                if self.may_release(&plan, place, lane) {
                    self.release(&plan, place, lane);
                }
            }
        }
        lanes
    }

    fn head_for(&mut self, time: f64) {
        self.until = time;
        // A lane that has waited for the others has gone on drawing noise.
        (0..W).for_each(|lane| self.noise.seed(lane, &mut self.streams[lane]));
    }

    fn advance(&mut self, quota: u64) -> Result<u64, Fault> {
        let plan = self.plan.clone();
        match self.arch {
            Some(arch) => arch.dispatch(Leg { batch: self, plan: &plan, quota }),
            None => self.run(&plan, quota),
        }
    }

    fn has_arrived(&self) -> bool {
        !any(&self.under_way())
    }

    fn events(&self, lane: usize) -> u64 {
        self.clocks.steps[lane] as u64 + self.jumps[lane]
    }

    fn show(&self, lane: usize, tally: &mut Tally) -> Result<(), Fault> {
        let (plan, tokens) = (&*self.plan, self.marking(lane));
        let total = |measure: usize| {
            let impulses = plan.system.measures[measure].impulses.iter();
            let paid = impulses.filter_map(|(payer, amount)| Some(amount.constant()? * self.fired[*payer][lane]));
            let integral = plan.integrands.binary_search_by_key(&measure, |integrand| integrand.measure).map(|index| {
                // This completes the trapezoid rule for the last step.
                let change = plan.integrands[index].formula.eval(&tokens) - self.rewards[index][lane];
                self.integrals[index][lane] + change * (0.5 * self.clocks.last_step[lane])
            });
            paid.fold(integral.unwrap_or(0.0), |sum, paid| sum + paid)
        };
        plan.system.show(tally, self.until, &tokens, |reaction| self.fired[reaction][lane], total)
    }

    fn is_strained(&self, lane: usize) -> bool {
        self.clocks.strained[lane] != 0
    }

    fn roughness(&self, lane: usize, measure: usize) -> f64 {
        self.plan.roughness(measure, &self.marking(lane), |place| self.fluid[place][lane] != 0.0)
    }

    fn deadlock(&self, lane: usize) -> Option<(f64, String)> {
        let system = &self.plan.system;
        let is_live =
            system.reactions.iter().any(|reaction| reaction.rate.eval_in(&mut Column(&self.tokens, lane)) > 0.0);
        (!is_live).then(|| (self.last_jumps[lane], system.describe(&self.marking(lane))))
    }
}
