//! The transient distribution of a chain at many times, from the start until it has reached the steady state.
//!
//! The times grow geometrically, so that one timeline shows both the fast and the slow changes of a stiff chain. A time
//! is skipped if the distribution has hardly moved since the last one. Distances between distributions are in total
//! variation.

use std::cell::OnceCell;

use super::horizon::with_vanishing_times;
use super::rewards::{RelativeErrors, StateWeights};
use super::transient::{MAX_SQUARING_STATES, MIN_UNIFORMIZATION_STEPS, TransientSolver};
use super::{MarkovChain, Snapshot, StateProbabilities};
use crate::analyze::{Error, Monitor};
use crate::numeric::markov::elimination::EliminationPlan;
use crate::numeric::markov::transient::{
    ImplicitStepper, TransientDistribution, TransientProblem, TransitionMatrix, Uniformization, implicit,
};

/// The timeline ends when the distance to the steady state has shrunk to this fraction of what it was at time 0.
const SETTLED_FRACTION: f64 = 1e-3;
/// A time gets a snapshot if the distribution has moved by this fraction of that first distance.
const VISIBLE_FRACTION: f64 = 2e-3;
/// A smaller distance than this cannot be told from the errors of the solvers.
const MIN_DISTANCE: f64 = 1e-10;

/// The times span at most this many powers of ten.
const MAX_DECADES: i32 = 30;
/// The limit on the work, in edges that uniformization visits, which are about a billion a second.
const MAX_WORK: f64 = 3e10;
/// The absolute error that a step may add to a probability.
const TOLERANCE: f64 = 1e-20;
/// A probability below this may have no correct digit, and is given as 0.
const MIN_SHOWN_PROBABILITY: f64 = 1e-15;
/// A snapshot keeps the probabilities of this many states, which are those nearest to the initial marking.
const MAX_KEPT_STATES: usize = 20_000;

/// A chain on its way from the initial marking to the steady state.
#[doc(hidden)]
#[non_exhaustive]
pub struct Timeline {
    /// Snapshots at rising times, from 0 on. Each time has at most two significant digits.
    pub snapshots: Vec<Snapshot>,
    /// Whether the last snapshot is close to the steady state. If not, following the chain further took too much work.
    pub has_settled: bool,
}

/// The times from `10^exponent` on: 1.0, 1.1, … 2.0, 2.2, … 5.0, 5.5, … in each decade. Each comes with whether it is a
/// power of ten.
fn times(exponent: i32) -> impl Iterator<Item = (f64, bool)> {
    let digits = || (10..20).chain((20..50).step_by(2)).chain((50..100).step_by(5));
    // Parsing gives the same number as a user gets who types the time.
    let time = |digits: u32, exponent: i32| format!("{digits}e{}", exponent - 1).parse().unwrap_or(f64::INFINITY);
    let all = (exponent..exponent + MAX_DECADES)
        .flat_map(move |exponent| digits().map(move |digits| (time(digits, exponent), digits == 10)));
    all.filter(|(time, _)| time.is_normal())
}

fn distance(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
}

/// Advances a distribution by growing spans, each by the method that is cheapest for it.
struct Propagator<'a> {
    problem: &'a TransientProblem<'a>,
    work_per_step: f64,
    uniformization: Uniformization<'a>,
    /// The transition matrix of the last span that was advanced by scaling and squaring, with that span.
    matrix: Option<(f64, TransitionMatrix)>,
    /// The plan of elimination for implicit steps. It is looked for when the spans have become long.
    plan: &'a OnceCell<Option<EliminationPlan>>,
    implicit: Option<ImplicitStepper<'a>>,
    /// The work of uniformization and of the snapshots.
    work: f64,
}

impl Propagator<'_> {
    /// Advances the distribution to `time`, or returns `false` if that would exceed [`MAX_WORK`].
    fn advance(
        &mut self,
        distribution: &mut TransientDistribution,
        time: f64,
        monitor: &Monitor,
    ) -> Result<bool, Error> {
        let problem = self.problem;
        let states = problem.chain.edges.states();
        let span = time - distribution.time;
        let steps = problem.rate * span;
        let work = steps * self.work_per_step;

        if states <= MAX_SQUARING_STATES {
            // A matrix costs some 40 dense products, and serves the dozen equal spans that follow each other.
            if work > 3.0 * (states as f64).powi(3) {
                let kept = self.matrix.take().filter(|(covered, _)| (covered - span).abs() <= 1e-12 * span);
                let new = || TransitionMatrix::new(&mut self.uniformization, span, monitor).map(|new| (span, new));
                let (_, matrix) = self.matrix.insert(kept.map_or_else(new, Ok)?);
                matrix.advance(distribution);
                distribution.time = time;
                return Ok(true);
            }
        } else if self.implicit.is_none() && steps > MIN_UNIFORMIZATION_STEPS {
            // The limit leaves work for some 30 factorizations.
            let plan =
                self.plan.get_or_init(|| implicit::plan(problem, MAX_WORK / 30.0 / implicit::FACTORIZATION_WORK));
            let plan = plan.as_ref().filter(|plan| implicit::work_per_shift(plan) < self.work + work);
            self.implicit = plan.map(|plan| ImplicitStepper::new(problem, plan, distribution.time, TOLERANCE));
        }

        if let Some(implicit) = &mut self.implicit {
            while distribution.time < time * (1.0 - 1e-12) {
                if self.work + implicit.work > MAX_WORK {
                    return Ok(false);
                }
                implicit.step(distribution, time - distribution.time, monitor)?;
            }
        } else if self.work + work > MAX_WORK {
            return Ok(false);
        } else {
            let before = self.uniformization.steps;
            self.uniformization.advance(distribution, span, monitor)?;
            self.work += (self.uniformization.steps - before) as f64 * self.work_per_step;
        }
        distribution.time = time;
        Ok(true)
    }
}

impl MarkovChain {
    /// Follows the chain from time 0 until it is close to `steady`, which must be its snapshot in the long run.
    #[doc(hidden)]
    pub fn timeline(&self, steady: &Snapshot, monitor: &Monitor) -> Result<Timeline, Error> {
        let space = &*self.space;
        let chain = self.rated_edges();
        // The end is not known in advance, so the horizon must never limit a step.
        let transient = TransientSolver::new(space, chain, 1e290, 0, monitor)?;
        let problem = &transient.problem;
        let snapshot = |distribution: &TransientDistribution| {
            let time = distribution.time;
            let mut shown = StateProbabilities::of_transient(distribution);
            for probability in shown.values.iter_mut().filter(|probability| **probability < MIN_SHOWN_PROBABILITY) {
                *probability = 0.0;
            }
            let error = shown.total_error() + MIN_SHOWN_PROBABILITY * shown.values.len() as f64;
            let largest_doubtful = shown.largest_doubtful();
            let mut snapshot = Snapshot::new(space, steady.layout.clone(), Some(time), shown.values, monitor)?;
            snapshot.error = error;
            snapshot.largest_doubtful = largest_doubtful;
            snapshot.probabilities.truncate(MAX_KEPT_STATES);
            snapshot.probabilities.shrink_to_fit();

            let (sojourn_times, _) = with_vanishing_times(space, chain, &transient, distribution, monitor)?;
            let sojourn_times = StateWeights { values: &sojourn_times, errors: RelativeErrors::Equal(0.0) };
            snapshot.throughputs = space.edge_rewards(sojourn_times).throughputs(time);
            Ok::<_, Error>(snapshot)
        };

        let mut distribution = problem.starting_in(0);
        let first_distance = distance(&distribution.probabilities, &steady.probabilities);
        let noise = if steady.error.is_finite() { steady.error.max(MIN_DISTANCE) } else { MIN_DISTANCE };
        let settled_distance = (SETTLED_FRACTION * first_distance).max(noise);
        let mut timeline =
            Timeline { snapshots: vec![snapshot(&distribution)?], has_settled: first_distance <= settled_distance };
        let mut last_kept = distribution.probabilities.clone();

        let plan = OnceCell::new();
        let mut propagator = Propagator {
            problem,
            work_per_step: transient.work_per_step(),
            uniformization: Uniformization::new(problem, TOLERANCE),
            matrix: None,
            plan: &plan,
            implicit: None,
            work: 0.0,
        };
        // By the first time, at most one run in a hundred has left its first state.
        for (time, is_power_of_ten) in times((0.01 / problem.rate).log10().floor() as i32) {
            if timeline.has_settled || !propagator.advance(&mut distribution, time, monitor)? {
                break;
            }
            timeline.has_settled = distance(&distribution.probabilities, &steady.probabilities) <= settled_distance;
            let has_moved = distance(&distribution.probabilities, &last_kept) >= VISIBLE_FRACTION * first_distance;
            if has_moved || is_power_of_ten || timeline.has_settled {
                timeline.snapshots.push(snapshot(&distribution)?);
                last_kept.clone_from(&distribution.probabilities);
                propagator.work += (2 * chain.edges.states() * steady.mean_tokens.len()) as f64;
            }
        }
        Ok(timeline)
    }
}
