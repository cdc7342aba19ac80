//! The search for other regimes. It chooses where the pilot runs start, and gives most of the work to those that do not
//! return to the baseline, which is the summary of the main run. The [parent module](super) defines these terms.
//!
//! A *climb* drives a path to the start of a pilot run. The *screening* then runs all pilot runs briefly, and the most
//! persistent are *followed* for longer. A pilot run *relaxes* when it comes back from its climb.

use std::sync::Arc;

use rand::RngExt;

use super::barrier::Waypoint;
use super::baseline::Baseline;
use super::hill_climbing::{HillClimber, Objective};
use super::pilot::{ClimbOrigin, PilotRun, PilotTrend};
use super::{Regime, RegimeFindings, exact_means};
use crate::coroutine::StepCounter;
use crate::expr::Formula;
use crate::model::{DependencyGraph, Model};
use crate::simulate::reward_chain::chain_means;
use crate::simulate::{ForkablePath, Stream, stream};

/// The budget for climbing and screening is `STEPS_PER_EVENT` steps for each event of a short run, up to
/// `STANDARD_STEPS`. A long run gets one step for every `LONG_RUN_DIVISOR` events.
const STEPS_PER_EVENT: u64 = 8;
const STANDARD_STEPS: u64 = 160_000;
const LONG_RUN_DIVISOR: u64 = 64;

/// A main run of fewer events gets no pilot runs, since they would take many times as long as it did.
const MIN_EVENTS: u64 = 4000;

/// A step of a colored or fluid net takes about this many times as long as a plain one.
const SLOW_STEP_COST: u64 = 4;

/// To count as a regime, a pilot run that has not returned must stay away for `MIN_STAY` steps, and for the main run's
/// events divided by `STAY_DIVISOR`. Shorter stays are those of a net that switches between its regimes often.
const MIN_STAY: u64 = 100_000;
const STAY_DIVISOR: u64 = 8;

/// A pilot run that neither settles nor heads back may take this many steps for each event of the main run, up to a
/// limit.
const UNDECIDED_STEPS_PER_EVENT: u64 = 16;
const MAX_UNDECIDED_STEPS: u64 = 16_000_000;

/// Measures are compared over a stretch as long as the main run, up to this many steps.
const MAX_COMPARISON: u64 = 4_000_000;

/// At most `MAX_SINGLE` coordinates get pilot runs of their own. The climbs in random directions move up to
/// `MAX_COMBINED` observed coordinates together, and half as many more that the measures read.
const MAX_SINGLE: usize = 8;
const MAX_COMBINED: usize = 64;

/// Up to this many pilot runs are followed after the screening whatever the cost, and more while a budget lasts.
const MIN_FOLLOWED: usize = 3;

/// This many pilot runs must return directly from a [`Waypoint`] to show that the regime beyond it is negligible.
const BARRIER_PILOTS: usize = 4;

/// A pilot run may need this many steps to relax, for each token of the distance that it has climbed.
const RELAXATION_STEPS_PER_TOKEN: f64 = 8.0;

/// The standard distance of a climb is `DISTANCE_FACTOR` times the largest coordinate, and at least `MIN_DISTANCE`.
const DISTANCE_FACTOR: f64 = 8.0;
const MIN_DISTANCE: f64 = 1000.0;

/// The number of the search's random stream. Replications count up from 0, and RESTART's pilot run has the last.
const SEARCH_STREAM: u64 = u64::MAX - 1;
/// A path whose state has more numbers than this is too costly to copy many times.
const MAX_SIZE: usize = 500_000;

/// What a search begins with.
pub(in crate::estimate) struct SearchInput {
    pub model: Arc<Model>,
    pub seed: u64,
    pub confidence: f64,
    /// The number of independent paths in the main run. The baseline summarizes only the first.
    pub paths: u64,
    pub baseline: Baseline,
    /// A path in the initial marking.
    pub initial: Box<dyn ForkablePath>,
    /// A copy of the main run's path at its present marking, if a copy can be made.
    pub latest: Option<Box<dyn ForkablePath>>,
}

/// Counts work in steps of the simulator, and lets the search be paused.
pub(super) struct StepBudget {
    step_counter: Arc<StepCounter>,
    left: u64,
}

impl StepBudget {
    /// Takes steps from the budget, without pausing.
    pub fn charge(&mut self, steps: u64) {
        self.left = self.left.saturating_sub(steps);
    }

    /// Takes steps from the budget, and lets the search be paused here.
    pub async fn spend(&mut self, steps: u64) {
        self.charge(steps);
        self.step_counter.step().await;
    }

    pub fn is_spent(&self) -> bool {
        self.left == 0
    }
}

/// The start and the direction of the climb before one pilot run.
struct ClimbPlan {
    origin: ClimbOrigin,
    objective: Objective,
    /// The length of the climb as a multiple of the standard distance. The budget is divided in the same proportion.
    reach: f64,
}

/// A token count or a level along which a climb can move.
struct Coordinate {
    formula: Formula,
    /// Whether it kept one value after the warm-up. Such a place may tell the closed classes of the Markov chain apart.
    is_frozen: bool,
}

/// Solves for the measures that have a small Markov chain, and does pilot runs for the others.
pub(super) async fn search(mut input: SearchInput, step_counter: Arc<StepCounter>) -> RegimeFindings {
    let averages = input.baseline.measures.iter().filter(|measure| !measure.is_passage && measure.half_width.is_some());
    let averages: Vec<_> = averages.map(|measure| measure.index).collect();
    let chain_means = chain_means(&input.model, &averages, &step_counter).await;
    // A measure needs no pilot runs if a chain with all reachable states confirms its estimate.
    input.baseline.measures.retain(|measure| {
        let solved = chain_means.iter().find(|solved| solved.measure == measure.index && solved.is_complete);
        let disagrees =
            |(solved, half_width)| exact_means::disagrees(solved, measure.mean, half_width, input.confidence);
        solved.zip(measure.half_width).is_none_or(disagrees)
    });
    RegimeFindings { regimes: run_pilots(input, step_counter).await, chain_means }
}

async fn run_pilots(input: SearchInput, step_counter: Arc<StepCounter>) -> Vec<Regime> {
    let SearchInput { model, seed, paths, mut baseline, mut initial, mut latest, .. } = input;
    let is_too_large = latest.as_ref().unwrap_or(&initial).copy_size() > MAX_SIZE;
    let events = baseline.events.saturating_mul(paths);
    if baseline.measures.is_empty() || events < MIN_EVENTS || is_too_large {
        return Vec::new();
    }
    let step_cost = if model.is_colored() || model.has_fluid() { SLOW_STEP_COST } else { 1 };
    let steps = (STEPS_PER_EVENT * events).min(STANDARD_STEPS / step_cost).max(baseline.events / LONG_RUN_DIVISOR);
    let mut rng = stream(seed, SEARCH_STREAM);

    let dependence = DependencyGraph::new(&model);
    let transitions = match dependence.dependencies_of(baseline.measures.iter().map(|measure| measure.index)) {
        Some(dependencies) => {
            baseline.restrict_to(&dependencies);
            dependencies.transitions
        }
        None => (0..model.transitions.len()).collect(),
    };
    let path = latest.as_mut().unwrap_or(&mut initial);
    let coordinates = coordinates(&model, &baseline, &mut **path);
    let largest = coordinates.iter().map(|coordinate| path.evaluate(&coordinate.formula).abs()).fold(0.0, f64::max);
    let distance = (DISTANCE_FACTOR * largest).max(MIN_DISTANCE);
    let climb_plans = climb_plans(&coordinates, &model, &dependence, &mut rng);
    let mut reaches_left: f64 = climb_plans.iter().map(|plan| plan.reach).sum();

    let mut climber = HillClimber::new(&model, &transitions, rng);
    // Half of the steps go to the climbs, and half to the screening.
    let mut steps_left = steps / 2;
    let mut screening_budget = StepBudget { step_counter: step_counter.clone(), left: steps / 2 };
    let mut pilots = Vec::new();
    for ClimbPlan { origin, objective, reach } in climb_plans {
        let (from, origin) = match &latest {
            Some(latest) if origin == ClimbOrigin::Run => (latest, origin),
            _ => (&initial, ClimbOrigin::Initial),
        };
        let allotted_steps = (steps_left as f64 * reach / reaches_left).min(steps_left as f64) as u64;
        let mut budget = StepBudget { step_counter: step_counter.clone(), left: allotted_steps };
        let path = climber.climb(&**from, &objective, distance * reach, &mut budget).await;
        steps_left = steps_left - allotted_steps + budget.left;
        reaches_left -= reach;
        let Some(mut pilot) = path.map(|path| PilotRun::new(path, origin)) else { continue };
        // A walk in a colored net may end in a regime that differs only in colors, which a short window would not show.
        if !(model.is_colored() && objective.is_constant()) {
            pilot.try_short_window(&baseline, &mut screening_budget).await;
        }
        pilots.push(pilot);
    }
    // Two more pilot runs start in the initial marking, with no climb.
    let mut budget = screening_budget;
    pilots.extend([(); 2].map(|()| PilotRun::new(climber.fork(&*initial, &mut budget), ClimbOrigin::Initial)));

    screen(&mut pilots, &baseline, &mut budget).await;
    let relaxation = (RELAXATION_STEPS_PER_TOKEN * distance) as u64;
    let followed = confirm(pilots, &baseline, relaxation, &mut budget).await;

    let mut regimes: Vec<Regime> = Vec::new();
    for pilot in followed.iter().rev() {
        // A regime is reported only if it casts doubt on a further measure.
        let is_reported = |measure: usize| {
            regimes.iter().flat_map(|reported| &reported.measures).any(|&(reported, _)| reported == measure)
        };
        let is_new = |regime: &Regime| !regime.measures.iter().all(|&(measure, _)| is_reported(measure));
        let Some(regime) = pilot.regime(&baseline).filter(is_new) else { continue };
        let waypoint = pilot.past_stay().and_then(|means| Waypoint::new(means, &baseline, &model, &dependence));
        if let Some((waypoint, latest)) = waypoint.zip(latest.as_deref())
            && pilots_return(&mut climber, latest, &waypoint, &baseline, relaxation, &mut budget).await
        {
            continue;
        }
        regimes.push(regime);
    }
    regimes
}

/// Whether climbs reach a waypoint, and all pilot runs from there return directly.
async fn pilots_return(
    climber: &mut HillClimber,
    start: &dyn ForkablePath,
    waypoint: &Waypoint,
    baseline: &Baseline,
    relaxation: u64,
    budget: &mut StepBudget,
) -> bool {
    for _ in 0..BARRIER_PILOTS {
        budget.left = STANDARD_STEPS;
        let mut climbed = climber.climb(start, &waypoint.objective, f64::INFINITY, budget).await;
        let Some(path) = climbed.take_if(|path| waypoint.is_reached(&mut **path)) else { return false };
        let mut pilot = PilotRun::new(path, ClimbOrigin::Run);
        follow(&mut pilot, baseline, relaxation, budget).await;
        if !pilot.returned_directly() {
            return false;
        }
    }
    true
}

/// The coordinates to climb along: first those that the measures read, and then those nearest to them in the net.
fn coordinates(model: &Model, baseline: &Baseline, path: &mut dyn ForkablePath) -> Vec<Coordinate> {
    let of_baseline: Vec<_> = (baseline.observables.iter())
        .filter_map(|observable| {
            let is_frozen = observable.visits(observable.mean).is_some()
                && observable.ranges.iter().all(|range| range.low == range.high);
            Some((Formula::Slot(baseline.slot_of(observable, model)?), is_frozen))
        })
        .collect();

    let mut formulas = Vec::new();
    for measure in &baseline.measures {
        model.rewards[measure.index].rate.for_each_input(&mut |input| formulas.push(input.clone()));
    }
    formulas.truncate(MAX_COMBINED / 2);
    formulas.extend(of_baseline.iter().take(MAX_COMBINED).map(|(formula, _)| formula.clone()));

    let mut coordinates: Vec<Coordinate> = Vec::new();
    for formula in formulas {
        let known = of_baseline.iter().find(|(other, _)| *other == formula);
        // A level that the baseline does not observe, such as one that counts time, has no mean to return to.
        let is_clock = known.is_none() && model.fluid.reads_level(&formula);
        if !is_clock && path.evaluate(&formula).is_finite() && coordinates.iter().all(|other| other.formula != formula)
        {
            coordinates.push(Coordinate { is_frozen: known.is_some_and(|(_, is_frozen)| *is_frozen), formula });
        }
    }
    coordinates
}

/// Plans the climbs. Those that are likely to leave part of their budget to the others come first.
fn climb_plans(
    coordinates: &[Coordinate],
    model: &Model,
    dependence: &DependencyGraph,
    rng: &mut Stream,
) -> Vec<ClimbPlan> {
    // Regimes that differ in colors alone have no coordinate, and are found by a random walk. There are more walks if
    // the Markov chain may have several closed classes.
    let may_have_classes = model.is_colored() || coordinates.iter().any(|coordinate| coordinate.is_frozen);
    let walks = [ClimbOrigin::Run, ClimbOrigin::Initial].repeat(if may_have_classes { 4 } else { 1 });
    let walk = |origin| ClimbPlan { origin, objective: Objective::default(), reach: 0.25 };
    let mut climb_plans: Vec<_> = walks.into_iter().map(walk).collect();

    // This plans a climb in a direction and one against it. A direction gives each of its coordinates a sign.
    let mut both_ways = |origin, direction: &[(f64, &Coordinate)], reach| {
        for side in [-1.0, 1.0] {
            let terms = direction.iter().map(|(sign, coordinate)| (side * sign, coordinate.formula.clone())).collect();
            climb_plans.push(ClimbPlan { origin, objective: Objective::new(terms, model, dependence), reach });
        }
    };
    for coordinate in coordinates.iter().filter(|coordinate| coordinate.is_frozen).take(MAX_SINGLE / 2) {
        both_ways(ClimbOrigin::Initial, &[(1.0, coordinate)], 0.5);
    }
    // Shorter climbs find the regimes that lie between the main run and the farthest regime. They are affordable only
    // with few coordinates.
    for &reach in if coordinates.len() <= 3 { &[0.04, 0.25, 1.0][..] } else { &[1.0] } {
        for coordinate in coordinates.iter().take(MAX_SINGLE) {
            both_ways(ClimbOrigin::Run, &[(1.0, coordinate)], reach);
        }
    }
    let directions = if coordinates.len() > MAX_SINGLE { 3 } else { usize::from(coordinates.len() > 1) };
    for _ in 0..directions {
        let direction: Vec<_> = coordinates.iter().map(|one| (if rng.random() { 1.0 } else { -1.0 }, one)).collect();
        both_ways(ClimbOrigin::Run, &direction, 2.0);
    }
    climb_plans
}

/// Gives all pilot runs a window in turn, while the budget lasts. Each gets at least two, which show its trend.
async fn screen(pilots: &mut [PilotRun], baseline: &Baseline, budget: &mut StepBudget) {
    for round in 0.. {
        for pilot in pilots.iter_mut().filter(|pilot| !pilot.is_over()) {
            if round < 2 || !budget.is_spent() {
                pilot.run_window(baseline, budget).await;
            }
        }
        if round >= 1 && (budget.is_spent() || pilots.iter().all(PilotRun::is_over)) {
            return;
        }
    }
}

/// Follows the pilot runs that are least inclined to return, except those that agree with one already followed. Returns
/// the followed pilot runs, after those that were already over.
async fn confirm(
    pilots: Vec<PilotRun>,
    baseline: &Baseline,
    relaxation: u64,
    budget: &mut StepBudget,
) -> Vec<PilotRun> {
    let (mut followed, mut away): (Vec<_>, Vec<_>) = pilots.into_iter().partition(PilotRun::is_over);
    let rank = |pilot: &PilotRun| if pilot.trend == PilotTrend::Settled { f64::INFINITY } else { pilot.persistence };
    // A pilot run from the initial marking may only be warming up, so it cannot replace one from the end of the main
    // run.
    let is_initial = |pilot: &PilotRun| pilot.origin == ClimbOrigin::Initial;
    away.sort_by(|a, b| rank(b).total_cmp(&rank(a)).then(is_initial(a).cmp(&is_initial(b))));

    budget.left = relaxation.saturating_mul(4).min(baseline.events / 4);
    let mut attempts = 0;
    for mut pilot in away {
        let is_known = followed
            .iter()
            .any(|other| (is_initial(&pilot) || !is_initial(other)) && pilot.agrees_with(other, baseline));
        if !is_known && (attempts < MIN_FOLLOWED || !budget.is_spent()) {
            attempts += 1;
            follow(&mut pilot, baseline, relaxation, budget).await;
            followed.push(pilot);
        }
    }
    followed
}

/// Continues a pilot run until its trend has lasted long enough to be believed. `relaxation` is the number of steps
/// that it may need to come back from its climb.
async fn follow(pilot: &mut PilotRun, baseline: &Baseline, relaxation: u64, budget: &mut StepBudget) {
    let min_steps = MIN_STAY.max(baseline.events / STAY_DIVISOR);
    let undecided_limit = (UNDECIDED_STEPS_PER_EVENT * baseline.events).min(MAX_UNDECIDED_STEPS).max(2 * min_steps);
    loop {
        let limit = match pilot.trend {
            PilotTrend::Returned | PilotTrend::Deadlocked | PilotTrend::Failed => 0,
            PilotTrend::Approaching => (MIN_STAY.max(min_steps / 8) / 2).max(relaxation.min(baseline.events)),
            PilotTrend::Undecided => undecided_limit,
            PilotTrend::Settled if pilot.has_undecided_measures(baseline) => {
                min_steps.max(baseline.events.min(MAX_COMPARISON))
            }
            PilotTrend::Settled | PilotTrend::Receding => min_steps,
        };
        if pilot.steps >= limit {
            return;
        }
        pilot.run_window(baseline, budget).await;
    }
}
