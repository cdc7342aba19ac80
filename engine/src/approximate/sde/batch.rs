//! The step that all lanes take together. What only some need is in `jumps` and `settling`.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::noise::Noise;
use super::plan::{Column, Plan};
use super::race::{Race, Walk};
use super::{Diffusion, each};
use crate::model::Fault;
use crate::simulate::{Stream, Tally, stream};

type Rows<const W: usize> = Vec<[f64; W]>;

pub(super) struct Batch<const W: usize> {
    pub plan: Arc<Plan>,
    arch: Option<pulp::Arch>,
    pub step: f64,
    steps: u64,
    /// The jumps of a step, while they are under way.
    pub walk: Option<Walk<W>>,
    pub race: Race,

    /// The program's registers, which start with the tokens.
    pub tokens: Rows<W>,
    /// For each place: 1 while it diffuses, and 0 while it is discrete.
    pub fluid: Rows<W>,
    /// For each reaction: how many discrete places it changes. With none, it diffuses.
    pub pins: Rows<W>,
    pub rates: Rows<W>,
    /// The firings that each reaction is expected to diffuse in this step, and those that it did.
    pub expected: Rows<W>,
    pub diffused: Rows<W>,
    /// The firings of each reaction so far. They are whole while it jumps.
    pub fired: Rows<W>,
    integrals: Rows<W>,
    /// The next jump comes when the rates of the jumping reactions, summed over time, have used this up.
    pub clocks: [f64; W],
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
fn any<const W: usize>(flags: &[u64; W]) -> bool {
    flags.iter().fold(0, |all, flag| all | flag) != 0
}

impl<const W: usize> Batch<W> {
    pub fn new(plan: Arc<Plan>, step: f64, arch: Option<pulp::Arch>) -> Self {
        let per_reaction = || vec![[0.0; W]; plan.system.reactions.len()];
        Self {
            arch,
            step,
            steps: 0,
            walk: None,
            race: Race::new(plan.system.reactions.len()),
            tokens: plan.program.registers(),
            fluid: vec![[0.0; W]; plan.zones.len()],
            pins: per_reaction(),
            rates: per_reaction(),
            expected: per_reaction(),
            diffused: per_reaction(),
            fired: per_reaction(),
            integrals: vec![[0.0; W]; plan.integrands.len()],
            clocks: [0.0; W],
            jumps: [0; W],
            last_jumps: [0.0; W],
            streams: std::array::from_fn(|_| stream(0, 0)),
            noise: Noise::new(),
            plan,
        }
    }

    /// When the step in hand began.
    pub fn time(&self) -> f64 {
        self.steps as f64 * self.step
    }

    pub fn marking(&self, lane: usize) -> Vec<f64> {
        self.tokens[..self.plan.zones.len()].iter().map(|row| row[lane]).collect()
    }

    #[inline(always)]
    fn run(&mut self, plan: &Plan, steps: u64, quota: u64) -> Result<u64, Fault> {
        let mut events = 0;
        while self.steps < steps && events < quota {
            if self.walk.is_none() {
                self.begin_step(plan)?;
            }
            if self.walk.is_some() {
                events += self.jump(plan, quota - events)?;
            }
            if self.walk.is_none() {
                self.diffuse(plan)?;
                self.steps += 1;
                events += W as u64;
            }
        }
        Ok(events)
    }

    /// Finds the rates, and the lanes in which a jump is due.
    #[inline(always)]
    fn begin_step(&mut self, plan: &Plan) -> Result<(), Fault> {
        plan.program.run(&mut self.tokens);
        let (rates, integrands) = plan.program.results.split_at(self.rates.len());
        let step = self.step;
        for (integral, &register) in self.integrals.iter_mut().zip(integrands) {
            let (before, value) = (*integral, self.tokens[register]);
            *integral = each(|lane| before[lane] + value[lane] * step);
        }

        // This stays 0 in just those lanes whose rates are all finite, and none below 0.
        let mut flaws = [0.0; W];
        for (row, &register) in self.rates.iter_mut().zip(rates) {
            let rate = self.tokens[register];
            (*row, flaws) = (rate, each(|lane| flaws[lane] + (rate[lane].abs() - rate[lane])));
        }
        if any::<W>(&flaws.map(f64::to_bits)) {
            self.mend_rates(plan)?;
        }

        let mut hazards = [0.0; W];
        for ((row, &rate), &pins) in self.expected.iter_mut().zip(&self.rates).zip(&self.pins) {
            let expected: [f64; W] = each(|lane| if pins[lane] == 0.0 { rate[lane] * step } else { 0.0 });
            (*row, hazards) = (expected, each(|lane| hazards[lane] + (rate[lane] * step - expected[lane])));
        }
        let clocks = self.clocks;
        let due = each(|lane| u64::from(clocks[lane] < hazards[lane]));
        self.clocks =
            each(|lane| if clocks[lane] < hazards[lane] { clocks[lane] } else { clocks[lane] - hazards[lane] });
        if any(&due) {
            self.walk = Some(Walk::new(due));
        }
        Ok(())
    }

    #[cold]
    fn mend_rates(&mut self, plan: &Plan) -> Result<(), Fault> {
        for lane in 0..W {
            for reaction in 0..self.rates.len() {
                if !(0.0..f64::INFINITY).contains(&self.rates[reaction][lane]) {
                    self.rates[reaction][lane] = plan.careful_rate(reaction, self.time(), &self.marking(lane))?;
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

        let mut unsettled = [0; W];
        for (place, (species, zone)) in plan.system.species.iter().zip(&plan.zones).enumerate() {
            let (mut tokens, mut variance, fluid) = (self.tokens[place], [0.0; W], self.fluid[place]);
            for &(reaction, change) in &species.changes {
                let (firings, mean) = (&self.diffused[reaction], &self.expected[reaction]);
                tokens = each(|lane| tokens[lane] + change * firings[lane]);
                variance = each(|lane| variance[lane] + change * change * mean[lane]);
            }
            self.tokens[place] = tokens;
            let least = |a: f64, b: f64| if a < b { a } else { b };
            let mut distance: [f64; W] = each(|lane| least(tokens[lane], zone.ceiling - tokens[lane]));
            for edge in &zone.edges {
                distance = each(|lane| least(distance[lane], (tokens[lane] - edge).abs()));
            }
            for lane in 0..W {
                let enters = zone.is_near(distance[lane], variance[lane], 1.0) & (fluid[lane] != 0.0);
                unsettled[lane] |= u64::from(enters | tokens[lane].is_nan() | (distance[lane] < 0.0));
            }
        }
        if any(&unsettled) {
            (0..W).filter(|&lane| unsettled[lane] != 0).try_for_each(|lane| self.settle(plan, lane))?;
        }
        Ok(())
    }
}

/// A call of [`Batch::run`], which pulp compiles again for each set of instructions. A closure would not be inlined.
struct Leg<'a, const W: usize> {
    batch: &'a mut Batch<W>,
    plan: &'a Plan,
    steps: u64,
    quota: u64,
}

impl<const W: usize> pulp::WithSimd for Leg<'_, W> {
    type Output = Result<u64, Fault>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        self.batch.run(self.plan, self.steps, self.quota)
    }
}

impl<const W: usize> Diffusion for Batch<W> {
    fn start(&mut self, seed: u64, runs: Range<u64>) -> usize {
        let plan = self.plan.clone();
        (self.steps, self.walk, self.jumps, self.last_jumps) = (0, None, [0; W], [0.0; W]);
        [&mut self.fluid, &mut self.fired, &mut self.integrals].into_iter().for_each(|rows| rows.fill([0.0; W]));
        self.tokens.iter_mut().zip(&plan.system.species).for_each(|(row, species)| *row = [species.initial; W]);
        let initial = plan.system.initial();
        for (index, reaction) in plan.system.reactions.iter().enumerate() {
            self.pins[index] = [reaction.changes.len() as f64; W];
            self.rates[index] = [reaction.rate.eval(&initial).max(0.0); W];
        }
        // A lane with no run keeps every place discrete, and never jumps.
        self.clocks = [f64::INFINITY; W];
        let lanes = (runs.end - runs.start).min(W as u64) as usize;
        for (lane, run) in (0..lanes).zip(runs) {
            self.streams[lane] = stream(seed, run);
            self.noise.seed(lane, &mut self.streams[lane]);
            self.clocks[lane] = self.streams[lane].sample(Exp1);
            (0..plan.zones.len()).for_each(|place| self.release_if_far(&plan, place, lane, 0.0));
        }
        lanes
    }

    fn advance(&mut self, steps: u64, quota: u64) -> Result<u64, Fault> {
        let plan = self.plan.clone();
        match self.arch {
            Some(arch) => arch.dispatch(Leg { batch: self, plan: &plan, steps, quota }),
            None => self.run(&plan, steps, quota),
        }
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn events(&self, lane: usize) -> u64 {
        self.steps + self.jumps[lane]
    }

    fn show(&self, lane: usize, tally: &mut Tally) -> Result<(), Fault> {
        let (plan, tokens) = (&*self.plan, self.marking(lane));
        let initial = if plan.integrands.is_empty() { Vec::new() } else { plan.system.initial() };
        let total = |measure: usize| {
            let impulses = plan.system.measures[measure].impulses.iter();
            let paid = impulses.filter_map(|(payer, amount)| Some(amount.constant()? * self.fired[*payer][lane]));
            let integral = plan.integrands.binary_search_by_key(&measure, |integrand| integrand.0).map(|index| {
                // This turns the sum over the starts of the steps into the trapezoid rule.
                let integrand = &plan.integrands[index].1;
                self.integrals[index][lane] + (integrand.eval(&tokens) - integrand.eval(&initial)) * self.step / 2.0
            });
            paid.fold(integral.unwrap_or(0.0), |sum, paid| sum + paid)
        };
        plan.system.show(tally, self.time(), &tokens, |reaction| self.fired[reaction][lane], total)
    }

    fn deadlock(&self, lane: usize) -> Option<(f64, String)> {
        let system = &self.plan.system;
        let is_live =
            system.reactions.iter().any(|reaction| reaction.rate.eval_in(&mut Column(&self.tokens, lane)) > 0.0);
        (!is_live).then(|| (self.last_jumps[lane], system.describe(&self.marking(lane))))
    }
}
