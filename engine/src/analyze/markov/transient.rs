//! The transient distribution of a chain, by the cheapest method for its size and its stiffness.
//!
//! The default method is uniformization (Jensen 1953). Three *shortcuts* serve a long horizon: scaling and squaring of
//! the transition matrix (Moler and Van Loan 1978), implicit time steps, and steady-state detection.

use super::StateProbabilities;
use super::accuracy::{Expectation, NEGLIGIBLE_ERROR, SumWithError};
use crate::analyze::{Error, Monitor, StateSpace};
use crate::numeric::components::Components;
use crate::numeric::markov::elimination::EliminationPlan;
use crate::numeric::markov::stationary::AccurateStates;
use crate::numeric::markov::transient::{
    ImplicitStepper, MIN_PROBABILITY, TransientDistribution, TransientProblem, TransitionMatrix, Uniformization,
    implicit,
};
use crate::numeric::markov::{Chain, ChainSolver, LimitingDistribution, Solver, SolverChoice};

/// If uniformization takes less work than this, no other method is considered. Work is counted in the edges that
/// uniformization visits, about a billion a second.
const MIN_WORK_FOR_SHORTCUTS: f64 = 2e8;

/// The limit on the work of a solution.
const MAX_WORK: f64 = 1e13;
/// The limit on the work of uniformization in the hope of detecting a steady state, when no method could otherwise
/// reach the horizon.
const MAX_WAITING_WORK: f64 = 1e10;

/// The limit on the extra work that is spent to get correct digits for values that have turned out to be very small.
const MAX_REFINING_WORK: f64 = 5e9;

/// The maximum number of states of a chain whose transition matrix is squared.
pub(super) const MAX_SQUARING_STATES: usize = 300;

/// Uniformization makes at least this many steps before implicit steps take over.
pub(super) const MIN_UNIFORMIZATION_STEPS: f64 = 200.0;

/// Implicit steps are used only if the work of uniformization alone is this many times their expected cost.
const MIN_IMPLICIT_GAIN: f64 = 6.0;

/// The distribution has reached its limit when every probability is within this relative distance of the limit.
const STEADY_STATE_TOLERANCE: f64 = 1e-10;

/// The absolute errors that a step may add to a probability. Each tolerance is tried if the one before it was too
/// coarse for some value.
const ABSOLUTE_TOLERANCES: [f64; 4] = [1e-28, 1e-50, 1e-100, MIN_PROBABILITY];

/// The results that are read from the distribution at one time.
#[derive(Default)]
pub(super) struct Observation {
    pub time: f64,
    pub values: Vec<Expectation>,
    pub tokens: Vec<f64>,
    pub throughputs: Vec<f64>,
    /// The probabilities of the states. They are kept only at the horizon, and are otherwise empty.
    pub probabilities: StateProbabilities,
}

type Observer<'a> = &'a dyn Fn(&TransientDistribution) -> Result<Observation, Error>;

/// The solver of one chain up to one horizon.
pub(super) struct TransientSolver<'a> {
    pub problem: TransientProblem<'a>,
    /// The strongly connected components of the chain, counting only the edges out of vanishing states (those in which
    /// no time passes).
    pub vanishing_components: Components,
    /// The number of equal spans of a time series, or 0 if only the horizon is wanted.
    series_steps: usize,
}

/// The shortcuts that replace or shorten uniformization for a chain.
#[derive(Default)]
struct Shortcuts {
    /// Whether the transition matrix of a span is computed by scaling and squaring.
    uses_squaring: bool,
    /// The plan of the Gaussian elimination that implicit steps need, and the time from which those steps take over.
    implicit: Option<(EliminationPlan, f64)>,
    /// The limiting distribution, if steady-state detection is used.
    limit: Option<LimitingDistribution>,
}

impl<'a> TransientSolver<'a> {
    pub fn new(
        space: &'a StateSpace,
        chain: Chain<'a>,
        horizon: f64,
        series_steps: usize,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let vanishing_components = Components::new(chain.edges, |state| !space.is_tangible(state), monitor)?;
        space.refuse_timeless_traps(&vanishing_components)?;
        let is_tangible = (0..chain.edges.states()).map(|state| space.is_tangible(state)).collect();
        let span = horizon / series_steps.max(1) as f64;
        let problem = TransientProblem::new(chain, is_tangible, &vanishing_components, horizon, span, monitor)?;
        Ok(Self { problem, vanishing_components, series_steps })
    }

    pub fn work_per_step(&self) -> f64 {
        (self.problem.chain.edges.targets.len() + self.problem.chain.edges.states()) as f64
    }

    /// The work of uniformization alone.
    fn uniformization_work(&self) -> f64 {
        self.problem.rate * self.problem.horizon * self.work_per_step()
    }

    /// The observations at the horizon or, with a series, at time 0 and at the end of each span.
    pub fn solve(&self, observe: Observer, chain_solver: &mut ChainSolver) -> Result<Vec<Observation>, Error> {
        let shortcuts = self.shortcuts(chain_solver)?;
        // Only implicit steps and steady-state detection gain from a coarse tolerance.
        let has_no_tolerance = shortcuts.implicit.is_none() && shortcuts.limit.is_none();
        let can_finish =
            shortcuts.uses_squaring || shortcuts.implicit.is_some() || self.uniformization_work() <= MAX_WORK;
        let mut budget = if can_finish { MAX_WORK } else { MAX_WAITING_WORK };
        // Uniformization keeps the digits of the smallest probabilities at no further cost.
        let can_afford_uniformization =
            chain_solver.choice != SolverChoice::Elimination && self.uniformization_work() <= 2.0 * MAX_REFINING_WORK;

        let mut best = None;
        for &tolerance in if has_no_tolerance { &[MIN_PROBABILITY][..] } else { &ABSOLUTE_TOLERANCES } {
            match self.integrate(&shortcuts, tolerance, &mut budget, observe, chain_solver)? {
                None => break,
                Some((points, is_resolved)) if is_resolved || has_no_tolerance => return Ok(points),
                Some((points, _)) if best.is_none() => {
                    budget =
                        if can_afford_uniformization { self.uniformization_work() / 4.0 } else { MAX_REFINING_WORK };
                    best = Some(points);
                }
                Some((points, _)) => best = Some(points),
            }
        }

        if can_afford_uniformization {
            budget = MAX_WORK;
            best = self
                .integrate(&Shortcuts::default(), MIN_PROBABILITY, &mut budget, observe, chain_solver)?
                .map(|(points, _)| points);
        }
        best.ok_or_else(|| self.too_much_work())
    }

    fn too_much_work(&self) -> Error {
        Error::TooLarge(format!(
            "it would take {:.0e} steps of uniformization, as a state is left at the rate {:?}, and neither implicit steps nor a \
             steady state shorten that; take a shorter time, or the steady state",
            self.problem.rate * self.problem.horizon,
            self.problem.rate as f32
        ))
    }

    /// Chooses the shortcuts that are expected to save work.
    fn shortcuts(&self, chain_solver: &mut ChainSolver) -> Result<Shortcuts, Error> {
        let states = self.problem.chain.edges.states();
        let work = self.uniformization_work();
        let must_eliminate = chain_solver.choice == SolverChoice::Elimination;
        let mut shortcuts = Shortcuts::default();
        if !work.is_finite() {
            return Err(self.too_much_work());
        } else if self.problem.horizon < MIN_PROBABILITY {
            return Ok(shortcuts);
        } else if !must_eliminate {
            // Squaring costs a fixed overhead and some 20 products of dense matrices.
            shortcuts.uses_squaring = states <= MAX_SQUARING_STATES && work > 1e6 + 20.0 * (states as f64).powi(3);
            if shortcuts.uses_squaring || work <= MIN_WORK_FOR_SHORTCUTS {
                return Ok(shortcuts);
            }
        }

        // Finding an elimination plan takes as long as a few thousand steps of uniformization.
        let may_pay = chain_solver.choice == SolverChoice::Auto && self.problem.rate * self.problem.horizon > 5000.0;
        let useful_work =
            if must_eliminate { f64::INFINITY } else { work / MIN_IMPLICIT_GAIN / implicit::FACTORIZATION_WORK };
        let plan = (must_eliminate || may_pay).then(|| implicit::plan(&self.problem, useful_work)).flatten();
        let mut work_left = work;
        if let Some(plan) = plan {
            // Implicit steps take over once uniformization has cost as much as one factorization and its steps.
            let work_per_shift = implicit::work_per_shift(&plan);
            let start = (work_per_shift / self.work_per_step()).max(MIN_UNIFORMIZATION_STEPS) / self.problem.rate;
            if must_eliminate {
                shortcuts.implicit =
                    Some((plan, (MIN_UNIFORMIZATION_STEPS / self.problem.rate).min(self.problem.horizon / 2.0)));
                return Ok(shortcuts);
            } else if MIN_IMPLICIT_GAIN * start < self.problem.horizon {
                shortcuts.implicit = Some((plan, start));
                work_left = work_per_shift;
            }
        } else if must_eliminate {
            return Err(crate::numeric::Error::EliminationTooLarge { states }.into());
        }

        // Finding the limiting distribution also takes as long as a few thousand steps.
        if work_left > 5000.0 * self.work_per_step() {
            let components = Components::new(self.problem.chain.edges, |_| true, chain_solver.monitor)?;
            shortcuts.limit = Some(chain_solver.limiting_distribution(
                self.problem.chain,
                &components,
                |state| self.problem.is_tangible(state),
                AccurateStates::Likely,
            )?);
        }
        Ok(shortcuts)
    }

    /// Advances the distribution to the horizon with one absolute tolerance. Returns the observations and whether the
    /// tolerance was fine enough for the last of them, or `None` if the budget of work ran out.
    fn integrate(
        &self,
        shortcuts: &Shortcuts,
        tolerance: f64,
        budget: &mut f64,
        observe: Observer,
        chain_solver: &mut ChainSolver,
    ) -> Result<Option<(Vec<Observation>, bool)>, Error> {
        let monitor = chain_solver.monitor;
        let mut distribution = self.problem.starting_in(0);
        let mut uniformization = Uniformization::new(&self.problem, tolerance);
        let matrix = shortcuts
            .uses_squaring
            .then(|| TransitionMatrix::new(&mut uniformization, self.problem.observation_interval, monitor))
            .transpose()?;
        let mut implicit = None::<ImplicitStepper>;
        let mut has_settled = false;
        let mut points = Vec::new();
        let mut absolute_errors = Vec::new();
        let mut work = 0.0;

        let spans = self.series_steps.max(1);
        for point in usize::from(self.series_steps == 0)..=spans {
            let end = self.problem.horizon * point as f64 / spans as f64;
            while distribution.time < end * (1.0 - 1e-12) {
                let remaining = end - distribution.time;
                if let Some(matrix) = &matrix {
                    matrix.advance(&mut distribution);
                    break;
                } else if has_settled {
                    for (spent, now) in distribution.sojourn_times.iter_mut().zip(&distribution.probabilities) {
                        *spent += now * remaining;
                    }
                    distribution.time = end;
                } else if let Some(implicit) = &mut implicit {
                    implicit.step(&mut distribution, remaining, monitor)?;
                } else {
                    // Uniformization pauses where implicit steps take over, and at growing intervals to look for a
                    // steady state.
                    let start = shortcuts.implicit.as_ref().map_or(f64::INFINITY, |&(_, start)| start);
                    let check = shortcuts
                        .limit
                        .as_ref()
                        .map_or(f64::INFINITY, |_| (1000.0 / self.problem.rate).max(distribution.time / 4.0));
                    let duration = remaining.min(check).min(start - distribution.time);
                    uniformization.advance(&mut distribution, duration, monitor)?;
                    has_settled = shortcuts
                        .limit
                        .as_ref()
                        .is_some_and(|limit| self.detect_steady_state(&mut distribution, limit, tolerance));
                    if let Some((plan, _)) =
                        shortcuts.implicit.as_ref().filter(|_| distribution.time >= start * (1.0 - 1e-9))
                    {
                        implicit = Some(ImplicitStepper::new(&self.problem, plan, distribution.time, tolerance));
                    }
                }
                work = uniformization.steps as f64 * self.work_per_step()
                    + implicit.as_ref().map_or(0.0, |implicit| implicit.work);
                if work > *budget {
                    return Ok(None);
                }
            }
            distribution.time = end;
            points.push(observe(&distribution)?);
            absolute_errors.push(distribution.absolute_error);
        }

        *budget -= work;
        chain_solver.used = match implicit.filter(|implicit| implicit.steps > 0) {
            Some(implicit) => Solver::Implicit(implicit.steps),
            None => Solver::Uniformization(uniformization.steps),
        };
        let is_resolved = self.add_absolute_errors(&mut points, &absolute_errors, observe)?;
        Ok(Some((points, is_resolved)))
    }

    /// Returns whether the distribution has reached its limit, and if so adds the distance to its errors. A
    /// distribution near its limit stays as near, so it is taken to be constant from then on.
    fn detect_steady_state(
        &self,
        distribution: &mut TransientDistribution,
        limit: &LimitingDistribution,
        tolerance: f64,
    ) -> bool {
        let mut relative = 0.0_f64;
        let mut absolute = 0.0;
        for state in (0..limit.times.len()).filter(|&state| self.problem.is_tangible(state)) {
            let target = limit.times[state];
            let error = f64::from(limit.errors[state]);
            let distance = (distribution.probabilities[state] - target).abs();
            if target > 0.0
                && error < 1e-5
                && distance <= (STEADY_STATE_TOLERANCE + distribution.relative_error + error) * target
            {
                relative = relative.max(distance / target + error);
            } else if distance <= tolerance && error.is_finite() {
                absolute += distance + error * target;
            } else {
                return false;
            }
        }
        distribution.relative_error += 2.0 * relative;
        distribution.absolute_error += 2.0 * absolute;
        true
    }

    /// Adds to each value's error what the value would gain if the probability of every state rose by the absolute
    /// error. `errors` has that error for each point. Returns whether the values at the horizon are still accurate.
    fn add_absolute_errors(
        &self,
        points: &mut [Observation],
        errors: &[f64],
        observe: Observer,
    ) -> Result<bool, Error> {
        if errors.iter().all(|&error| error < 1e-10 * NEGLIGIBLE_ERROR) {
            return Ok(true);
        }

        let now: Vec<_> =
            (0..self.problem.chain.edges.states()).map(|state| f64::from(self.problem.is_tangible(state))).collect();
        let spent = now.iter().map(|weight| weight * self.problem.horizon).collect();
        let everywhere = observe(&TransientDistribution {
            time: self.problem.horizon,
            probabilities: now,
            sojourn_times: spent,
            relative_error: 0.0,
            absolute_error: 0.0,
        })?;

        let mut is_resolved = true;
        for (point, &error) in points.iter_mut().zip(errors) {
            // A mean with fewer than three correct digits is noise, and is reported as 0.
            let means = point.tokens.iter_mut().zip(&everywhere.tokens);
            for (mean, _) in means.filter(|(mean, scale)| **mean < 1e3 * error * **scale) {
                *mean = 0.0;
            }
            // Only the last point decides the result.
            is_resolved = true;
            let add = |sum: &mut SumWithError, scale: SumWithError| {
                sum.error += error * scale.magnitude;
                error * scale.magnitude <= (1e-9 * sum.magnitude).max(NEGLIGIBLE_ERROR)
            };
            for (value, scale) in point.values.iter_mut().zip(&everywhere.values) {
                is_resolved &= add(&mut value.sum, scale.sum);
                if let (Some(complement), Some(scale)) = (&mut value.complement, scale.complement) {
                    is_resolved &= add(complement, scale);
                }
            }
        }
        Ok(is_resolved)
    }
}
