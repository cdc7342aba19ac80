//! The stationary vector of a large chain: sweeps of Gauss and Seidel, sped up by BiCGSTAB.
//!
//! A sweep moves what flows into each state on along its edges. It needs no list of the edges into a state, and its
//! own state is the *carry*: the flow along edges that lead back, which waits for the next sweep. Residuals are taken
//! relative to the flow through each state, so that unlikely states are solved as well as likely ones.

use crate::analyze::graph::{Edges, LabelIds};
use crate::analyze::{Error, Monitor, Task};

/// Flows below this share of the whole are not asked to be precise.
const NEGLIGIBLE: f64 = 1e-40;

/// Rounding allows no smaller residual.
pub(super) const FLOOR: f64 = 2e-14;

/// While it has looked at fewer edges than this, it goes on toward the floor.
const CHEAP_WORK: f64 = 5e8;

/// It gives up when so many sweeps in a row, and so many edges, have neither halved the residual nor found flows to be
/// smaller than they seemed.
const PATIENCE: u64 = 1000;
const PATIENT_WORK: f64 = 2e9;

/// BiCGSTAB starts again with fresh scales after a number of steps that grows up to this.
const MAX_CYCLE: usize = 400;

pub(super) struct Iteration {
    /// On any scale.
    pub values: Vec<f64>,
    pub sweeps: u64,
    /// The largest imbalance of any state, against the flow through it.
    pub residual: f64,
}

struct Sweeper<'a> {
    edges: &'a Edges,
    rates: &'a [f64],
    /// For each state, the mean time until it is left.
    stays: Vec<f64>,
    sweeps: u64,
    monitor: &'a Monitor,
    share: f64,
}

impl Sweeper<'_> {
    /// Turns a carry into the next, and tells `note` the flow through each state.
    fn sweep(&mut self, carry: &mut [f64], note: impl FnMut(usize, f64)) -> Result<(), Error> {
        match &self.edges.labels {
            LabelIds::Narrow(labels) => {
                let rates: [f64; 256] = std::array::from_fn(|label| self.rates.get(label).copied().unwrap_or(0.0));
                self.push(carry, labels, |label| rates[usize::from(label)], note)
            }
            LabelIds::Wide(labels) => self.push(carry, labels, |label| self.rates[label as usize], note),
        }
        self.sweeps += 1;
        self.monitor.report(Task::Solving, self.sweeps, Some(self.share))
    }

    #[inline]
    fn push<L: Copy>(
        &self,
        carry: &mut [f64],
        labels: &[L],
        rate: impl Fn(L) -> f64,
        mut note: impl FnMut(usize, f64),
    ) {
        for (state, (ends, stay)) in self.edges.starts.windows(2).zip(&self.stays).enumerate() {
            let (edges, flow) = (ends[0] as usize..ends[1] as usize, carry[state]);
            note(state, flow);
            let time = flow * stay;
            for (&target, &label) in self.edges.targets[edges.clone()].iter().zip(&labels[edges]) {
                carry[target as usize] += time * rate(label);
            }
            // This also drops what a loop has just put there.
            carry[state] = 0.0;
        }
    }
}

/// The vectors of BiCGSTAB.
struct Work {
    /// For each state, one over its flow.
    scales: Vec<f64>,
    residual: Vec<f64>,
    shadow: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
    second_image: Vec<f64>,
}

impl Work {
    /// Finds the residual of a carry, and returns its largest share of a flow.
    fn assess(&mut self, carry: &[f64], sweeper: &mut Sweeper) -> Result<f64, Error> {
        let least = NEGLIGIBLE * carry.iter().sum::<f64>();
        self.residual.copy_from_slice(carry);
        sweeper.sweep(&mut self.residual, |state, flow| self.scales[state] = 1.0 / flow.max(least))?;
        let mut worst: f64 = 0.0;
        for ((residual, carry), scale) in self.residual.iter_mut().zip(carry).zip(&self.scales) {
            *residual -= carry;
            worst = worst.max((*residual * scale).abs());
        }
        Ok(if least > 0.0 && least.is_finite() { worst } else { f64::INFINITY })
    }

    /// Improves the carry that was assessed last, for so many steps or until its residual seems to be `goal`.
    fn improve(&mut self, carry: &mut [f64], steps: usize, goal: f64, sweeper: &mut Sweeper) -> Result<(), Error> {
        let states = carry.len();
        let [scales, r, shadow, p, v, t] = [
            &mut self.scales,
            &mut self.residual,
            &mut self.shadow,
            &mut self.direction,
            &mut self.image,
            &mut self.second_image,
        ]
        .map(|vector| &mut vector[..states]);
        let mut rho = 0.0;
        for i in 0..states {
            (shadow[i], p[i], v[i]) = (r[i] * scales[i] * scales[i], r[i], r[i]);
            rho += shadow[i] * r[i];
        }
        for _ in 0..steps {
            sweeper.sweep(v, |_, _| {})?;
            let mut along = 0.0;
            for i in 0..states {
                v[i] = p[i] - v[i];
                along += shadow[i] * v[i];
            }
            let alpha = rho / along;
            if !alpha.is_normal() {
                break;
            }
            for i in 0..states {
                let left = r[i] - alpha * v[i];
                (r[i], t[i]) = (left, left);
            }
            sweeper.sweep(t, |_, _| {})?;
            let (mut tr, mut tt, mut shadow_r, mut shadow_t) = (0.0, 0.0, 0.0, 0.0);
            for i in 0..states {
                t[i] = r[i] - t[i];
                let weighted = t[i] * scales[i] * scales[i];
                (tr, tt) = (tr + weighted * r[i], tt + weighted * t[i]);
                (shadow_r, shadow_t) = (shadow_r + shadow[i] * r[i], shadow_t + shadow[i] * t[i]);
            }
            let omega = Some(tr / tt).filter(|omega| omega.is_finite()).unwrap_or(0.0);
            let next_rho = shadow_r - omega * shadow_t;
            let (beta, mut is_done) = (next_rho / rho * alpha / omega, true);
            for i in 0..states {
                carry[i] += alpha * p[i] + omega * r[i];
                r[i] -= omega * t[i];
                is_done &= (r[i] * scales[i]).abs() <= goal;
                p[i] = r[i] + beta * (p[i] - omega * v[i]);
                v[i] = p[i];
            }
            rho = next_rho;
            if is_done || !beta.is_normal() {
                break;
            }
        }
        Ok(())
    }
}

/// Of an irreducible chain. It ends with a residual above `tolerance` only if it gets no further.
pub(super) fn stationary(
    edges: &Edges,
    rates: &[f64],
    exits: Vec<f64>,
    tolerance: f64,
    monitor: &Monitor,
) -> Result<Iteration, Error> {
    let (states, size) = (edges.states(), edges.targets.len() as f64);
    let stays = exits.into_iter().map(f64::recip).collect();
    let mut sweeper = Sweeper { edges, rates, stays, sweeps: 0, monitor, share: 0.0 };
    let [scales, residual, shadow, direction, image, second_image] = std::array::from_fn(|_| vec![0.0; states]);
    let mut work = Work { scales, residual, shadow, direction, image, second_image };
    let mut carry: Vec<_> = (0..states).map(|state| f64::from(state == 0)).collect();
    let (mut steps, mut smoothing) = (8, 8);
    // The residual when it last halved, and the sweeps until then.
    let (mut mark, mut depth) = ((f64::INFINITY, 0), f64::NEG_INFINITY);
    loop {
        // A correction may overshoot an unlikely state, which plain sweeps fill again from its neighbors.
        carry.iter_mut().for_each(|flow| *flow = if flow.is_finite() { flow.abs() } else { 1.0 });
        (0..smoothing).try_for_each(|_| sweeper.sweep(&mut carry, |_, _| {}))?;
        let residual = work.assess(&carry, &mut sweeper)?;
        let has_halved = residual < mark.0 / 2.0;
        if has_halved {
            mark = (residual, sweeper.sweeps);
        }
        // Unlikely states keep a large residual while they sink to their level, some digits in each cycle.
        let exponents = work.scales.iter().map(|scale| scale.to_bits() >> 52).sum::<u64>() as f64 / states as f64;
        if exponents > depth + 0.05 {
            (mark.1, depth) = (sweeper.sweeps, exponents);
        }
        sweeper.share = sweeper.share.max(residual.ln() / tolerance.ln()).min(1.0);
        let goal = if sweeper.sweeps as f64 * size < CHEAP_WORK { FLOOR } else { tolerance };
        let idle = sweeper.sweeps - mark.1;
        let is_stuck = idle > PATIENCE && idle as f64 * size > PATIENT_WORK;
        if residual <= goal || (residual <= tolerance && !has_halved) || is_stuck {
            let mut values = work.scales;
            sweeper.sweep(&mut carry, |state, flow| values[state] = flow)?;
            values.iter_mut().zip(&sweeper.stays).for_each(|(value, stay)| *value *= stay);
            return Ok(Iteration { values, sweeps: sweeper.sweeps, residual });
        }
        work.improve(&mut carry, steps, goal / 2.0, &mut sweeper)?;
        (steps, smoothing) = ((steps * 3 / 2).min(MAX_CYCLE), 2);
    }
}
