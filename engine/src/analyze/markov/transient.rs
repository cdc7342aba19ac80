//! Where a chain is after some time, by uniformization: it takes steps at one rate, and their number is Poisson.

use super::chain::Chain;
use super::direct::Row;
use crate::analyze::graph::Kind;
use crate::analyze::{Error, Monitor, Task};

/// The most steps, and the most edges that they may look at together.
const MAX_STEPS: f64 = 1e11;
const MAX_WORK: f64 = 1e13;

/// A chain of so few states may be solved for a moment, and that doubled up to the whole time, however stiff it is.
const MAX_DOUBLED: usize = 300;

/// The steps end early once all the rest could not change a probability by this share.
const SETTLED: f64 = 1e-11;

/// A probability below this is taken as 0, since arithmetic on the smallest numbers is slow.
const TINY: f64 = 1e-280;

/// The chances of each number of steps, from `first` on.
struct Poisson {
    first: u64,
    chances: Vec<f64>,
    /// For each, the chance of more.
    tails: Vec<f64>,
}

impl Poisson {
    fn new(mean: f64) -> Self {
        // A rare event may need many more steps than are likely, unless there are many anyway.
        let least = if mean < 1000.0 { TINY } else { 1e-40 };
        let mode = mean.floor();
        let below = (0..mode as u64).scan(1.0, |chance, step| {
            *chance *= (mode - step as f64) / mean;
            (*chance > least).then_some(*chance)
        });
        let mut chances: Vec<_> = below.collect();
        let first = mode as u64 - chances.len() as u64;
        chances.reverse();
        chances.extend((1_u64..).scan(1.0, |chance, step| {
            let own = *chance;
            *chance *= mean / (mode + step as f64);
            (own > least).then_some(own)
        }));
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        let mut tails = vec![0.0; chances.len()];
        (1..chances.len()).rev().for_each(|step| tails[step - 1] = tails[step] + chances[step]);
        Self { first, chances, tails }
    }

    fn end(&self) -> u64 {
        self.first + self.chances.len() as u64
    }

    /// The chance of so many steps, and that of more.
    fn at(&self, step: u64) -> (f64, f64) {
        step.checked_sub(self.first)
            .map_or((0.0, 1.0), |index| (self.chances[index as usize], self.tails[index as usize]))
    }

    /// The sums of those from a step on.
    fn from(&self, step: u64) -> (f64, f64) {
        let skipped = step.saturating_sub(self.first) as usize;
        let before = self.first.saturating_sub(step) as f64;
        (self.chances[skipped..].iter().sum(), before + self.tails[skipped..].iter().sum::<f64>())
    }
}

/// For each state that a span starts in: the chance of each at its end, and the time that is spent in each.
struct Leap {
    ends: Vec<Vec<f64>>,
    stays: Vec<Vec<f64>>,
}

fn mixed(weights: &[f64], rows: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; weights.len()];
    for (weight, row) in weights.iter().zip(rows).filter(|row| *row.0 > TINY) {
        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
    }
    sum
}

impl Leap {
    fn doubled(&self) -> Self {
        // Rounding would be doubled too, if the chances were not made to add up to 1 again.
        let end = |row: &Vec<f64>| {
            let row = mixed(row, &self.ends);
            let total = row.iter().sum::<f64>().max(TINY);
            row.into_iter().map(|chance| chance / total).collect()
        };
        let stay = |(ends, first): (&Vec<f64>, &Vec<f64>)| {
            mixed(ends, &self.stays).into_iter().zip(first).map(|(a, b)| a + b).collect()
        };
        Self { ends: self.ends.iter().map(end).collect(), stays: self.ends.iter().zip(&self.stays).map(stay).collect() }
    }
}

pub(super) struct Uniformized<'a> {
    chain: Chain<'a>,
    /// The vanishing states, as [`super::chain::Solving::passing_order`] has them.
    passing: Vec<(u32, Row)>,
    rate: f64,
    /// For each state, the chance that a step does not move it along any edge.
    idling: Vec<f64>,
    poisson: Poisson,
    spans: u64,
    /// How often the time that `poisson` is for must be doubled to make a span, and what that gives.
    doublings: u32,
    leap: Option<Leap>,
    pub steps: u64,
    /// For each state, its chance now, and the time that was spent in it so far.
    pub now: Vec<f64>,
    pub spent: Vec<f64>,
}

impl<'a> Uniformized<'a> {
    /// At time 0, for so many spans up to a horizon.
    pub fn new(
        chain: Chain<'a>,
        kinds: &[Kind],
        passing: Vec<(u32, Row)>,
        horizon: f64,
        spans: usize,
    ) -> Result<Self, Error> {
        let states = 0..chain.edges.states();
        let lasting = states.clone().filter(|&state| kinds.get(state) != Some(&Kind::Vanishing));
        // A little more than is needed keeps the steps from swinging between states.
        let rate = (1.01 * lasting.map(|state| chain.exit(state)).fold(0.0, f64::max)).max(1e-3 / horizon);
        let steps = rate * horizon;
        let (size, work) = (states.len() as f64, steps * chain.edges.targets.len() as f64);
        let doubles = states.len() <= MAX_DOUBLED && steps.is_finite() && work > 1e6 + 20.0 * size.powi(3);
        let doublings = if doubles { (steps / spans as f64).log2().ceil().max(0.0) as u32 } else { 0 };
        if !doubles && (steps > MAX_STEPS || work > MAX_WORK) {
            return Err(Error::TooLarge(format!(
                "it would take {steps:.0e} steps of uniformization, as a state is left at the rate {:?}; take a shorter time, or the steady state",
                rate as f32
            )));
        }
        let idling = states.clone().map(|state| 1.0 - chain.exit(state) / rate).collect();
        let (now, spent) = (states.clone().map(|state| f64::from(state == 0)).collect(), vec![0.0; states.len()]);
        let poisson = Poisson::new(steps / spans as f64 * 0.5_f64.powi(doublings as i32));
        let mut start = Self {
            chain,
            passing,
            rate,
            idling,
            poisson,
            spans: spans as u64,
            doublings,
            leap: None,
            steps: 0,
            now,
            spent,
        };
        pass(&start.passing, &mut start.now);
        Ok(start)
    }

    /// Goes on by the nth span.
    pub fn advance(&mut self, span: usize, monitor: &Monitor) -> Result<(), Error> {
        if self.doublings == 0 {
            return self.take_steps(span, monitor);
        }
        let leap = self.leap.take().map_or_else(|| self.find_leap(monitor), Ok)?;
        self.spent.iter_mut().zip(mixed(&self.now, &leap.stays)).for_each(|(spent, more)| *spent += more);
        (self.now, self.leap) = (mixed(&self.now, &leap.ends), Some(leap));
        Ok(())
    }

    fn find_leap(&mut self, monitor: &Monitor) -> Result<Leap, Error> {
        let (kept, states) = ((self.now.clone(), self.spent.clone()), self.now.len());
        let mut leap = Leap { ends: Vec::new(), stays: Vec::new() };
        for start in 0..states {
            (self.now, self.spent) = ((0..states).map(|state| f64::from(state == start)).collect(), vec![0.0; states]);
            pass(&self.passing, &mut self.now);
            self.take_steps(0, monitor)?;
            leap.ends.push(self.now.clone());
            leap.stays.push(self.spent.clone());
        }
        (self.now, self.spent) = kept;
        (0..self.doublings).try_fold(leap, |leap, _| monitor.check().map(|()| leap.doubled()))
    }

    fn take_steps(&mut self, span: usize, monitor: &Monitor) -> Result<(), Error> {
        let (chain, rate, poisson) = (self.chain, self.rate, &self.poisson);
        let mut before = std::mem::replace(&mut self.now, vec![0.0; self.spent.len()]);
        let mut after = vec![0.0; before.len()];
        for step in 0..poisson.end() {
            let (chance, tail) = poisson.at(step);
            let time = tail / rate;
            after.fill(0.0);
            for (state, &mass) in before.iter().enumerate().filter(|state| *state.1 > TINY) {
                self.now[state] += chance * mass;
                self.spent[state] += time * mass;
                let (kept, moved) = (after[state] + mass * self.idling[state], mass / rate);
                chain.row(state).for_each(|(target, rate)| after[target as usize] += moved * rate);
                // This also drops what a loop has just put there.
                after[state] = kept;
            }
            pass(&self.passing, &mut after);
            std::mem::swap(&mut before, &mut after);
            self.steps += 1;
            if step % 16 == 15 || poisson.end() < 16 {
                let share = (span as f64 + step as f64 / poisson.end() as f64) / self.spans as f64;
                monitor.report(Task::Stepping, self.steps, Some(share))?;
                let allowed = SETTLED / (poisson.end() - step) as f64;
                if before.iter().zip(&after).all(|(&new, &old)| (new - old).abs() <= allowed * old + TINY) {
                    let (chance, tail) = poisson.from(step + 1);
                    self.now.iter_mut().zip(&before).for_each(|(now, mass)| *now += chance * mass);
                    self.spent.iter_mut().zip(&before).for_each(|(spent, mass)| *spent += tail / rate * mass);
                    break;
                }
            }
        }
        Ok(())
    }
}

fn pass(passing: &[(u32, Row)], chances: &mut [f64]) {
    for (state, row) in passing {
        let mass = std::mem::take(&mut chances[*state as usize]);
        if mass > 0.0 {
            row.iter().for_each(|&(target, share)| chances[target as usize] += mass * share);
        }
    }
}
