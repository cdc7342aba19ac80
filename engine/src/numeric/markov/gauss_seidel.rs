//! Gauss-Seidel iteration (Stewart 1994) for the stationary vector of a large chain, accelerated by BiCGSTAB (van der
//! Vorst 1992).
//!
//! A sweep pushes the flow into each state on along its edges, so it needs no list of incoming edges. The iterate is
//! the *carry*: the flow along edges to earlier states, which waits for the next sweep. Residuals are relative to the
//! flow through each state, so that unlikely states are solved as accurately as likely ones.
//!
//! A small residual does not show that a set of states which is seldom left has the right total probability. So two
//! iterations run at once, one from the initial state and one from random flows everywhere. Their difference estimates
//! the error.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use rand::RngExt;

use super::chain::Chain;
use super::stationary::{AccurateStates, IterationStatistics, Stationary, error_of_two_starts};
use crate::numeric::extended::Extended;
use crate::numeric::graph::LabelIds;
use crate::numeric::random::stream;
use crate::numeric::{Error, Monitor, Task};

/// Flows below this fraction of the total need not be accurate.
pub(super) const NEGLIGIBLE: f64 = 1e-40;

/// The iteration may end when the residual is below this, and the two starts agree.
const MAX_RESIDUAL: f64 = 1e-8;

/// Rounding allows no smaller residual.
const MIN_RESIDUAL: f64 = 2e-14;

/// Until its sweeps have visited this many edges in all, the iteration aims for [`MIN_RESIDUAL`], since that costs
/// little.
const CHEAP_WORK: f64 = 3e8;

/// If another method can take over, the iteration must be close to convergence after this many sweeps.
const TRIAL_SWEEPS: u64 = 300;

/// The iteration gives up after this many sweeps that have neither halved the residual nor lowered the smallest flows.
const MAX_STALLED_SWEEPS: u64 = 1000;

/// BiCGSTAB restarts, with [`Bicgstab::scales`] computed again, after a number of steps that grows up to this limit.
const MAX_STEPS_PER_RESTART: usize = 400;

/// One number, or *lane*, for each of the two iterations. Side by side, they share the reading of the edges and use
/// SIMD instructions.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Pair([f64; 2]);

macro_rules! lanewise {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Pair {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Pair {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Pair {
    #[inline]
    fn splat(value: f64) -> Self {
        Self([value; 2])
    }

    #[inline]
    fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self([combine(self.0[0], other.0[0]), combine(self.0[1], other.0[1])])
    }

    /// In each lane, the larger of this number and the absolute value of `other`.
    #[inline]
    fn max_abs(self, other: Self) -> Self {
        self.zip(other, |largest, value| if value.abs() > largest { value.abs() } else { largest })
    }

    /// Replaces a lane that is not finite by 0, so that one iteration can go on when the other has broken down.
    fn finite(self) -> Self {
        Self(self.0.map(|value| if value.is_finite() { value } else { 0.0 }))
    }

    fn larger(self) -> f64 {
        self.0[0].max(self.0[1])
    }
}

/// Runs Gauss-Seidel sweeps over a chain, and reports their number to the monitor.
struct Sweeper<'a> {
    chain: Chain<'a>,
    /// For each state, the mean time until it is left.
    holding_times: Vec<f64>,
    sweeps: u64,
    monitor: &'a Monitor,
    /// The progress that is reported, from 0 to 1.
    progress: f64,
}

impl Sweeper<'_> {
    /// Turns a carry into the next one, and calls `visit` with the flow through each state.
    fn sweep(&mut self, carry: &mut [Pair], visit: impl FnMut(usize, Pair)) -> Result<(), Error> {
        let rates = self.chain.rates;
        match &self.chain.edges.labels {
            LabelIds::Narrow(labels) => {
                let rates: [_; 256] =
                    std::array::from_fn(|label| Pair::splat(rates.get(label).copied().unwrap_or(0.0)));
                self.push(carry, labels, |label| rates[usize::from(label)], visit)
            }
            LabelIds::Wide(labels) => self.push(carry, labels, |label| Pair::splat(rates[label as usize]), visit),
        }
        self.sweeps += 1;
        self.monitor.report(Task::Solving, self.sweeps, Some(self.progress))
    }

    /// The loop of [`Self::sweep`], for either width of the labels.
    #[inline]
    fn push<L: Copy>(
        &self,
        carry: &mut [Pair],
        labels: &[L],
        rate: impl Fn(L) -> Pair,
        mut visit: impl FnMut(usize, Pair),
    ) {
        let all = self.chain.edges;
        for (state, (ends, &holding_time)) in all.starts.windows(2).zip(&self.holding_times).enumerate() {
            let edges = ends[0] as usize..ends[1] as usize;
            let flow = carry[state];
            visit(state, flow);
            let time = flow * Pair::splat(holding_time);
            for (&target, &label) in all.targets[edges.clone()].iter().zip(&labels[edges]) {
                carry[target as usize] += time * rate(label);
            }
            // This also discards the flow that a self-loop has just added.
            carry[state] = Pair::default();
        }
    }
}

/// The vectors of BiCGSTAB. In the usual notation, `residual` is r, `shadow` r̂, `direction` p, `image` v and
/// `second_image` t.
struct Bicgstab {
    /// For each state, one over its flow.
    scales: Vec<Pair>,
    residual: Vec<Pair>,
    shadow: Vec<Pair>,
    direction: Vec<Pair>,
    image: Vec<Pair>,
    second_image: Vec<Pair>,
}

/// How far the two iterations are from convergence. `residual`, and the `difference` between the iterations, are each
/// the largest of any state, relative to that state's flow.
struct IterationConvergence {
    residual: f64,
    difference: f64,
    /// The flow through all states.
    total: Pair,
    /// Flows below this are negligible.
    negligible_flow: Pair,
}

impl IterationConvergence {
    /// The relative difference between the two iterations in a state with these scales.
    fn difference_at(&self, scales: Pair) -> f64 {
        let [first, second] = (scales * self.total).0;
        (first - second).abs() / first.min(second)
    }
}

impl Bicgstab {
    /// Finds the residual of a carry.
    fn assess(&mut self, carry: &[Pair], sweeper: &mut Sweeper) -> Result<IterationConvergence, Error> {
        let negligible_flow = Pair::splat(NEGLIGIBLE) * carry.iter().copied().fold(Pair::default(), Add::add);
        let mut total = Pair::default();
        let mut worst = Pair::default();
        self.residual.copy_from_slice(carry);
        sweeper.sweep(&mut self.residual, |state, flow| {
            self.scales[state] = Pair::splat(1.0) / negligible_flow.max_abs(flow);
            total += flow;
        })?;
        let mut found = IterationConvergence { residual: f64::INFINITY, difference: 0.0, total, negligible_flow };
        for ((residual, &carry), &scales) in self.residual.iter_mut().zip(carry).zip(&self.scales) {
            *residual = *residual - carry;
            worst = worst.max_abs(*residual * scales);
            found.difference = found.difference.max(found.difference_at(scales));
        }
        if negligible_flow.0.iter().chain(&total.0).all(|value| value.is_normal()) {
            found.residual = worst.larger();
        }
        Ok(found)
    }

    /// Runs BiCGSTAB on the carry that was assessed last, for `steps` steps or until its estimated residual is at most
    /// `goal`.
    fn improve(&mut self, carry: &mut [Pair], steps: usize, goal: f64, sweeper: &mut Sweeper) -> Result<(), Error> {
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
        let mut rho = Pair::default();
        for i in 0..states {
            shadow[i] = r[i] * scales[i] * scales[i];
            p[i] = r[i];
            v[i] = r[i];
            rho += shadow[i] * r[i];
        }
        for _ in 0..steps {
            sweeper.sweep(v, |_, _| {})?;
            let mut along = Pair::default();
            for i in 0..states {
                v[i] = p[i] - v[i];
                along += shadow[i] * v[i];
            }
            let alpha = (rho / along).finite();
            for i in 0..states {
                let left = r[i] - alpha * v[i];
                r[i] = left;
                t[i] = left;
            }
            sweeper.sweep(t, |_, _| {})?;
            let [mut tr, mut tt, mut shadow_r, mut shadow_t, mut worst] = [Pair::default(); 5];
            for i in 0..states {
                t[i] = r[i] - t[i];
                let weighted = t[i] * scales[i] * scales[i];
                tr += weighted * r[i];
                tt += weighted * t[i];
                shadow_r += shadow[i] * r[i];
                shadow_t += shadow[i] * t[i];
            }
            let omega = (tr / tt).finite();
            let next_rho = shadow_r - omega * shadow_t;
            let beta = (next_rho / rho * alpha / omega).finite();
            for i in 0..states {
                carry[i] += alpha * p[i] + omega * r[i];
                r[i] = r[i] - omega * t[i];
                worst = worst.max_abs(r[i] * scales[i]);
                p[i] = r[i] + beta * (p[i] - omega * v[i]);
                v[i] = p[i];
            }
            rho = next_rho;
            if worst.larger() <= goal || beta.0 == [0.0; 2] {
                break;
            }
        }
        Ok(())
    }
}

/// The stationary vector of an irreducible chain, and the largest relative error of a state whose flow is not
/// negligible. Unless `is_last_resort` is set, it soon gives up on a chain that converges slowly.
pub(super) fn stationary(
    chain: Chain,
    accurate_states: AccurateStates,
    is_last_resort: bool,
    monitor: &Monitor,
) -> Result<(Stationary, f32), Error> {
    let states = chain.edges.states();
    let edges = chain.edges.targets.len() as f64;
    let holding_times = (0..states).map(|state| chain.exit_rate(state).recip()).collect();
    let mut sweeper = Sweeper { chain, holding_times, sweeps: 0, monitor, progress: 0.0 };
    let [scales, residual, shadow, direction, image, second_image] =
        std::array::from_fn(|_| vec![Pair::default(); states]);
    let mut bicgstab = Bicgstab { scales, residual, shadow, direction, image, second_image };
    let mut random = stream(0, 0);
    let mut carry: Vec<_> =
        (0..states).map(|state| Pair([f64::from(state == 0), random.random_range(0.1..1.0)])).collect();

    // The error is estimated as 10 times the difference, so this aims for half the accepted error.
    let wanted_difference = f64::from(accurate_states.accepted_error()) / 20.0;
    let mut steps = 8;
    // The number of plain sweeps before each run of BiCGSTAB.
    let mut smoothing = 8;
    // `best` is the residual when it last halved. `last_progress` is the number of the last sweep that made progress,
    // and `last_exponent` is the mean binary exponent of the scales when that mean last rose.
    let mut best = f64::INFINITY;
    let mut last_progress = 0;
    let mut last_exponent = f64::NEG_INFINITY;
    let last = loop {
        // BiCGSTAB may make the flow of an unlikely state negative or not finite. Any positive value will do in its
        // place, since the plain sweeps fill the state again from its neighbors.
        for flow in carry.iter_mut().flat_map(|pair| &mut pair.0) {
            *flow = if flow.is_finite() { flow.abs() } else { 1.0 };
        }
        (0..smoothing).try_for_each(|_| sweeper.sweep(&mut carry, |_, _| {}))?;
        let found = bicgstab.assess(&carry, &mut sweeper)?;
        let residual = found.residual;
        let sweeps = sweeper.sweeps;
        let has_halved = residual < best / 2.0;
        if has_halved {
            best = residual;
            last_progress = sweeps;
        }
        // Unlikely states keep a large residual while their flows fall by some digits in each round of this loop, and
        // that is progress too. The shift takes the binary exponent out of an `f64`.
        let mean_exponent =
            bicgstab.scales.iter().map(|scale| scale.larger().to_bits() >> 52).sum::<u64>() as f64 / states as f64;
        if mean_exponent > last_exponent + 0.05 {
            last_progress = sweeps;
            last_exponent = mean_exponent;
        }

        // The residual at which the iterations would agree well enough, if their difference falls in proportion.
        let needed = MAX_RESIDUAL.min(residual * wanted_difference / found.difference);
        let goal = if sweeps as f64 * edges < CHEAP_WORK { MIN_RESIDUAL } else { needed.max(MIN_RESIDUAL) };
        sweeper.progress = sweeper.progress.max(residual.ln() / MAX_RESIDUAL.ln()).min(1.0);
        // If some set of states is seldom left, the two iterations would agree only at a residual that rounding does
        // not allow.
        let needs_more_digits = residual < MAX_RESIDUAL && needed < MIN_RESIDUAL;
        let is_slow = !is_last_resort && sweeps >= TRIAL_SWEEPS && (residual > 1e-4 || sweeps >= 4 * TRIAL_SWEEPS);
        if residual <= goal
            || (residual <= needed && !has_halved)
            || needs_more_digits
            || is_slow
            || sweeps - last_progress > MAX_STALLED_SWEEPS
        {
            break found;
        }
        bicgstab.improve(&mut carry, steps, goal / 2.0, &mut sweeper)?;
        steps = (steps * 3 / 2).min(MAX_STEPS_PER_RESTART);
        smoothing = 2;
    };

    // The braces move `bicgstab`, which frees its other vectors.
    let scales = { bicgstab }.scales;
    Ok(combine(&scales, &last, &sweeper))
}

/// Returns the mean of the two iterations with its errors, and the largest error of a state whose flow is not
/// negligible.
fn combine(scales: &[Pair], last: &IterationConvergence, sweeper: &Sweeper) -> (Stationary, f32) {
    let flow_fraction = |scales: Pair| (Pair::splat(0.5) / (scales * last.total)).0.iter().sum::<f64>();
    // The iterations may agree in one state by chance, so their mean difference counts in every state.
    let mean_difference: f64 = scales.iter().map(|&scales| flow_fraction(scales) * last.difference_at(scales)).sum();
    let rounding = last.residual + MIN_RESIDUAL;
    let is_known = error_of_two_starts(last.difference).is_finite() && last.residual < 1e-5;
    let error = |difference: f64| {
        if is_known { (error_of_two_starts(difference.max(mean_difference)) + rounding) as f32 } else { f32::INFINITY }
    };

    // A negligible flow gets an error of at least 100%. A flow that has broken down is replaced by 1, since the values
    // must be positive to serve as the next method's guess.
    let solved = scales.iter().zip(&sweeper.holding_times).map(|(&scales, &holding_time)| {
        let is_negligible = (scales * last.negligible_flow).larger() > 0.5;
        let flow = Some(flow_fraction(scales)).filter(|flow| flow.is_normal()).unwrap_or(1.0);
        let value = Extended::from(flow) * holding_time.into();
        (value, error(last.difference_at(scales)) + f32::from(is_negligible))
    });
    let (values, errors) = solved.unzip();
    let iterated = Some(IterationStatistics { sweeps: sweeper.sweeps, residual: last.residual });
    (Stationary { values, errors, iteration: iterated }, error(last.difference))
}
