//! Implicit time steps for stiff chains. The length of a step follows the slowest changes instead of the fastest rate.
//!
//! With the generator Q and a shift σ, let R = σ (σ - Q)^-1, the resolvent. A factorization by elimination multiplies a
//! vector by R. For the distribution p, the generating function of the Laguerre polynomials L gives
//!
//! ```text
//! p exp(Q x / σ) = sum over k of L_k(x) p (I - R)^k R
//! ```
//!
//! The series converges quickly if p changes slowly compared with the rate σ, and not at all if a faster change or
//! oscillation is still under way. So its terms both estimate the error and choose σ.

use super::{TransientDistribution, TransientProblem};
use crate::numeric::markov::elimination::{EliminationPlan, Factors};
use crate::numeric::markov::stationary;
use crate::numeric::{Error, Monitor, Task};

/// The limit on the length of a step times σ. The Laguerre polynomials grow exponentially with that product.
const MAX_STEP: f64 = 5.0;

/// The series ends when a term changes no probability by more than this fraction.
const TOLERANCE: f64 = 1e-12;

/// The terms that are cut off a series add up to at most about this many times the first of them.
const REMAINDER: f64 = 10.0;

/// A step that needs more terms than this is tried again with a larger σ.
const MAX_TERMS: usize = 48;
/// After a step that needs at most this many terms, a smaller σ is tried.
const FEW_TERMS: usize = 16;

/// The cost of one multiplication of a factorization. The unit is the time that uniformization takes for one edge.
pub(crate) const FACTORIZATION_WORK: f64 = 0.1;
/// The cost of a term of the series for each entry of the factors, in the same unit.
const TERM_WORK: f64 = 1.0;

pub(crate) struct ImplicitStepper<'a> {
    problem: &'a TransientProblem<'a>,
    plan: &'a EliminationPlan,
    /// A term that changes a probability by less than this counts as converged.
    absolute_tolerance: f64,
    /// The shift σ.
    shift: f64,
    /// The factorization for the current σ, once it has been computed.
    factors: Option<Factors<'a, f64>>,
    /// The σ of the last step that succeeded.
    last_shift: f64,
    /// The number of steps to take before a smaller σ is tried.
    steps_before_smaller_shift: u32,
    pub steps: u64,
    /// The work so far, in the unit of [`FACTORIZATION_WORK`].
    pub work: f64,
}

/// The plan of the elimination that implicit steps need, or `None` if it would take more than `max_work`
/// multiplications or too much memory.
pub(crate) fn plan(problem: &TransientProblem, max_work: f64) -> Option<EliminationPlan> {
    let plan = problem.chain.elimination_plan(stationary::MAX_WORK.min(max_work));
    plan.filter(|plan| 2 * (plan.entries + plan.front_entries) * size_of::<f64>() <= stationary::MAX_BYTES)
}

/// The typical work for one value of σ: a factorization, and the steps that use it.
pub(crate) fn work_per_shift(plan: &EliminationPlan) -> f64 {
    factorization_work(plan) + 120.0 * term_work(plan)
}

/// A factorization also builds its dense matrices, which costs about as much as 20 terms.
fn factorization_work(plan: &EliminationPlan) -> f64 {
    FACTORIZATION_WORK * plan.work + 20.0 * term_work(plan)
}

/// Each state costs a term about as much as 20 entries of the factors do.
fn term_work(plan: &EliminationPlan) -> f64 {
    TERM_WORK * (plan.entries + 20 * plan.states()) as f64
}

/// The convergence of the series of a step that was taken.
struct SeriesConvergence {
    terms: usize,
    /// The factor by which the terms shrank from one to the next.
    ratio: f64,
}

impl<'a> ImplicitStepper<'a> {
    /// Starts from a distribution at `time`. Changes that are much faster than that time must have died away.
    pub fn new(
        problem: &'a TransientProblem<'a>,
        plan: &'a EliminationPlan,
        time: f64,
        absolute_tolerance: f64,
    ) -> Self {
        // The first step is then at most a quarter of the time that has passed.
        let shift = 20.0 / time;
        Self {
            problem,
            plan,
            absolute_tolerance,
            shift,
            factors: None,
            last_shift: shift,
            steps_before_smaller_shift: 0,
            steps: 0,
            work: 0.0,
        }
    }

    /// Tries one step of at most `duration`. If that fails, the next try is shorter.
    pub fn step(
        &mut self,
        distribution: &mut TransientDistribution,
        duration: f64,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let TransientProblem { horizon, observation_interval: span, .. } = *self.problem;
        monitor.report(Task::ImplicitSteps, self.steps, Some(distribution.time / horizon))?;
        let next_shift = match self.sum_series(distribution, duration.min(MAX_STEP / self.shift), monitor)? {
            None => {
                // σ at least doubles. After a large drop, it goes back to the geometric mean with the last σ that
                // worked.
                self.steps_before_smaller_shift = 4;
                (2.0 * self.shift).max((self.shift * self.last_shift).sqrt())
            }
            Some(SeriesConvergence { terms, ratio }) => {
                self.steps += 1;
                self.last_shift = self.shift;
                self.steps_before_smaller_shift = self.steps_before_smaller_shift.saturating_sub(1);
                // The faster the terms shrank, the further σ can fall. But a step longer than the time between
                // observations is of no use, and a new factorization must save several steps.
                let smaller = (self.shift / (0.5 / ratio).clamp(4.0, 1e6)).max(0.999 * MAX_STEP / span);
                let is_worthwhile =
                    smaller < self.shift / 1.5 && (horizon - distribution.time) * self.shift > 3.0 * MAX_STEP;
                if terms <= FEW_TERMS && self.steps_before_smaller_shift == 0 && is_worthwhile {
                    smaller
                } else {
                    self.shift
                }
            }
        };
        if next_shift != self.shift {
            self.shift = next_shift;
            self.factors = None;
        }
        Ok(())
    }

    /// Advances the distribution by `duration`, or returns `None` and leaves it alone if the series does not converge.
    fn sum_series(
        &mut self,
        distribution: &mut TransientDistribution,
        duration: f64,
        monitor: &Monitor,
    ) -> Result<Option<SeriesConvergence>, Error> {
        let problem = self.problem;
        let shift = self.shift;
        let killing = |state: usize| if problem.is_tangible(state) { shift } else { 0.0 };
        let factors = match &mut self.factors {
            Some(factors) => factors,
            absent => {
                self.work += factorization_work(self.plan);
                absent.insert(self.plan.resolvent(|edge| problem.chain.rate(edge), &killing, monitor)?)
            }
        };

        let x = shift * duration;
        // `difference` is p (I - R)^k. `now` sums the series for the probabilities, and `spent` that for the sojourn
        // times.
        let mut difference = distribution.probabilities.clone();
        let mut now = vec![0.0; difference.len()];
        let mut spent = vec![0.0; difference.len()];
        // These are L_k(x), and its integral from 0, which is L_k(x) - L_k+1(x).
        let mut laguerre = 1.0;
        let mut integral = x;
        let mut last_size = 1.0;
        for terms in 1..=MAX_TERMS {
            monitor.check()?;
            self.work += term_work(self.plan);
            let times = factors.sojourn_times(&difference);
            // `size` is the largest relative size of the next term. `unresolved` sums that term over the states in
            // which it meets only the absolute tolerance.
            let mut size = 0.0_f64;
            let mut unresolved = 0.0;
            for (state, time) in times.into_iter().enumerate().filter(|&(state, _)| problem.is_tangible(state)) {
                difference[state] -= shift * time;
                now[state] += laguerre * shift * time;
                spent[state] += integral * time;
                let change = difference[state].abs();
                let scale = now[state].abs();
                size = size.max(change / (scale + self.absolute_tolerance / TOLERANCE));
                unresolved += if change > TOLERANCE * scale { change } else { 0.0 };
            }
            if size <= TOLERANCE {
                // Only a probability within its error of 0 can be negative.
                distribution.probabilities = now.into_iter().map(f64::abs).collect();
                for (all, more) in distribution.sojourn_times.iter_mut().zip(spent) {
                    *all += more.abs();
                }
                distribution.time += duration;
                distribution.relative_error += REMAINDER * TOLERANCE;
                distribution.absolute_error += REMAINDER * unresolved;
                let ratio = (size / last_size).max(size.powf(1.0 / terms as f64));
                return Ok(Some(SeriesConvergence { terms, ratio }));
            }
            last_size = size;
            laguerre -= integral;
            integral = (terms as f64 * integral + x * laguerre) / (terms + 1) as f64;
        }
        Ok(None)
    }
}
