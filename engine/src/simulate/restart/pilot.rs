//! The pilot run, which decides which measures to split for, and gives each a splitting scheme.
//!
//! The importance function is the one that the user gave, if any. Otherwise the [hitting probabilities](super::hitting)
//! of a Markov chain are tried first, and then a function from the [structure](super::structural) of the net.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Splitting;
use super::chain_walk::WalkableChain;
use super::forcing::{FailureBiasing, Forcing};
use super::hitting::HittingProbabilities;
use super::preliminary::RunPoint;
use super::rare_modes::with_modes;
use super::reference::ReferenceSolution;
use super::scheme::{
    Importance, ImportanceEvaluator, SplittingPlan, SplittingScheme, compile_importances, with_expressions,
};
use super::structural::{StructuralImportance, significant_digits};
use super::target::RareEventTarget;
use super::thresholds::Calibration;
use super::trial_path::Workspace;
use crate::coroutine::StepCounter;
use crate::expr::{Expr, Operator};
use crate::model::{Fault, FaultKind, Model, RawFault};
use crate::net::{Element, OverHorizon};
use crate::simulate::reward_chain::{MAX_STATES, RewardChain};
use crate::simulate::{self, ConflictRule, ForkablePath, Method, Time, stream};

/// The limit on the number of splitting schemes in a run. Each has retrials of its own, and they share the budget.
const MAX_SCHEMES: usize = 8;

/// The limit on the events of the pilot run. If the whole run has a budget of events, the pilot run also takes at most
/// half of that.
const MAX_EVENTS: u64 = 40_000_000;

/// A run that ends at a relative precision p gets the pilot run of a budget of this many events divided by p². That is
/// a million events for 10%.
const EVENTS_AT_UNIT_PRECISION: f64 = 10_000.0;

/// A lower precision does not shorten the pilot run further, since it might then miss a route to the rare event.
const LOWEST_PRECISION: f64 = 0.1;

/// Hitting probabilities are used only if they are known for this fraction of the preliminary run's visits to markings.
const MIN_COVERAGE: f64 = 0.99;

/// If the user gave the importance function, a chain serves only to check the estimate, and has at most this many
/// states.
const MAX_STATES_OF_A_CHECK: usize = 20_000;

/// If the user gave both thresholds and factors, improbable steps are forced when some factor is at least this large.
const LARGE_FACTOR: u32 = 100;

/// A structural importance function is tried at most this often, each time with the [rare modes](super::rare_modes)
/// that the last try found.
const MAX_ATTEMPTS: usize = 3;

/// An importance that reads a reservoir is rounded down to a grid. If it never changed in the preliminary run, the grid
/// has this many cells up to its value at the rare event.
const CELLS_TO_THE_GOAL: f64 = 10.0;

/// The model and the settings that a pilot run works from.
pub(crate) struct PilotInput {
    pub model: Arc<Model>,
    pub requested: Splitting,
    pub horizon: Option<f64>,
    /// What each measure reports over the horizon. In steady state, every entry is [`OverHorizon::Total`].
    pub reports: Vec<OverHorizon>,
    pub conflict: ConflictRule,
    pub seed: u64,
    /// The limit on the events of the whole run, if there is one.
    pub budget: Option<u64>,
    /// The relative half-width at which the run ends, if it has one.
    pub precision: Option<f64>,
}

impl PilotInput {
    /// The time at which a path ends, which is infinite in steady state.
    pub(super) fn until(&self) -> f64 {
        self.horizon.unwrap_or(f64::INFINITY)
    }

    /// A size for a part of the pilot run: the events that the whole run is expected to take over `divisor`, kept
    /// between `min` and `max`. With no budget, it is at most half of `max`.
    fn scaled(&self, divisor: u64, min: u64, max: u64) -> u64 {
        let by_budget = self.budget.map_or(max / 2, |events| events / divisor);
        let events_for = |precision: f64| (EVENTS_AT_UNIT_PRECISION / precision.min(LOWEST_PRECISION).powi(2)).round();
        let by_precision = self.precision.map_or(max, |precision| events_for(precision) as u64 / divisor);
        by_budget.min(by_precision).clamp(min, max)
    }

    pub(super) fn path(&self, model: &Arc<Model>) -> Result<Box<dyn ForkablePath>, Fault> {
        simulate::general_path(model, Method::Auto, self.conflict.clone())
    }

    /// The importance function that the user has given for a measure: in the settings or, failing that, in the net.
    fn given_importance(&self, measure: usize) -> Option<&String> {
        self.requested.importance.as_ref().or(self.model.net.measures.get(measure)?.importance.as_ref())
    }
}

/// A shortcoming that the pilot run has found. Each becomes the warning of the same name in the report.
#[derive(Clone, Debug)]
pub(crate) enum PilotWarning {
    NoRareMeasure,
    TooManyRareMeasures { count: usize, limit: usize },
    ConstantMeasure { measure: String },
    RareEventNotReached { measure: String },
}

/// A pilot run that is under way.
pub(super) struct Pilot {
    pub input: PilotInput,
    pub step_counter: Arc<StepCounter>,
    pub workspace: Workspace,
    pub biasing: FailureBiasing,
    /// The length of each [preliminary run](super::preliminary).
    pub preliminary_steps: u64,
    /// The fixed effort: the number of crossings to observe at each threshold.
    pub effort: usize,
    /// The count of events at which the work on the present scheme must end.
    last_event: u64,
    warnings: Vec<PilotWarning>,
    pub references: Vec<ReferenceSolution>,
}

/// Runs the pilot as a coroutine, and returns the plan for the main run.
pub(crate) async fn pilot(input: PilotInput, step_counter: Arc<StepCounter>) -> Result<SplittingPlan, Fault> {
    let pilot = Pilot {
        // No replication has this number, so the pilot run has a stream of its own.
        workspace: Workspace::new(stream(input.seed, u64::MAX)),
        preliminary_steps: input.scaled(100, 200, 50_000),
        effort: input.scaled(5000, 16, 2000) as usize,
        last_event: input.budget.map_or(MAX_EVENTS, |all| MAX_EVENTS.min(all / 2)),
        biasing: FailureBiasing::new(&input.model, input.horizon),
        warnings: Vec::new(),
        references: Vec::new(),
        input,
        step_counter,
    };
    pilot.plan().await
}

/// How often an ordinary run was in a marking, and for how long in all.
#[derive(Default)]
struct Sojourns {
    visits: f64,
    time: f64,
}

/// A splitting scheme that the pilot run has tried.
struct SchemeCandidate {
    scheme: SplittingScheme,
    calibration: Calibration,
}

fn has_hit(candidate: &Option<SchemeCandidate>) -> bool {
    candidate.as_ref().is_some_and(|candidate| candidate.calibration.has_hit)
}

impl Pilot {
    pub fn events_left(&self) -> u64 {
        self.last_event.saturating_sub(self.step_counter.events())
    }

    /// The limit on the steps of one round of trials. A round that finds nothing leaves enough events for trying
    /// another importance function, and takes at most half of the events that the whole run is expected to take.
    pub fn round_steps(&self) -> u64 {
        (self.events_left() / 4).clamp(1, self.input.scaled(2, 1, MAX_EVENTS))
    }

    /// The name of the first rare measure among some targets, for a warning.
    fn name(&self, targets: &[RareEventTarget]) -> String {
        let target = targets.iter().find(|target| target.is_rare).unwrap_or(&targets[0]);
        self.input.model.rewards[target.measure].name.clone()
    }

    async fn plan(mut self) -> Result<SplittingPlan, Fault> {
        let groups = self.groups().await?;
        let model = self.input.model.clone();
        if let [_, second, ..] = &groups[..]
            && !self.input.requested.thresholds.is_empty()
        {
            let message = "it is one of several rare measures, each with an importance of its own, so thresholds \
                           need the name of the one to split for";
            let fault =
                RawFault::of_element(Element::Measure(second[0].measure), FaultKind::AmbiguousThresholds, message);
            return Err(model.fault(&fault, 0.0, model.initial_slots()));
        }
        let mut schemes = Vec::new();
        let last_event = self.last_event;
        let count = groups.len();
        for (index, targets) in groups.into_iter().enumerate() {
            // Each remaining group gets an equal part of the events that are left.
            let spent = self.step_counter.events();
            self.last_event = spent + last_event.saturating_sub(spent) / (count - index) as u64;
            let scheme = self.choose_scheme(targets).await?;
            schemes.extend(scheme.filter(|scheme| !scheme.thresholds.is_empty() || scheme.forcing.is_some()));
        }
        let start = compile_importances(&model, &mut schemes, &self.input.conflict)?;
        let is_targeted =
            |measure| schemes.iter().flat_map(|scheme| &scheme.targets).any(|target| target.measure == measure);
        let targets_all_measures = (0..model.rewards.len()).all(is_targeted);
        let mut route_transitions: Vec<_> =
            self.references.iter().flat_map(|reference| reference.routes.clone()).collect();
        route_transitions.sort_unstable();
        route_transitions.dedup();
        let Self { warnings, biasing, references, .. } = self;
        Ok(SplittingPlan { schemes, warnings, start, biasing, targets_all_measures, references, route_transitions })
    }

    /// The measures to split for, grouped so that each group shares one scheme.
    async fn groups(&mut self) -> Result<Vec<Vec<RareEventTarget>>, Fault> {
        let targets = self.possible_targets().await?;
        let PilotInput { model, requested, .. } = &self.input;
        let mut groups: Vec<Vec<RareEventTarget>> = Vec::new();
        for (reward, target) in model.rewards.iter().zip(targets) {
            let is_constant = reward.rate.constant().is_some() && reward.impulses.is_empty();
            let is_named = requested.measure.as_ref().map(|name| *name == reward.name);
            let given = self.input.given_importance(target.measure);
            // A measure with a tag is a passage time, which is never split for.
            if reward.tag.is_some() || is_constant || !is_named.unwrap_or(target.is_rare || given.is_some()) {
                continue;
            }
            let shares_importance = |group: &[RareEventTarget]| self.input.given_importance(group[0].measure) == given;
            match groups.iter_mut().find(|group| given.is_some() && shares_importance(group)) {
                Some(group) => group.push(target),
                None => groups.push(vec![target]),
            }
        }
        if groups.is_empty() {
            self.warnings.push(PilotWarning::NoRareMeasure);
        } else if groups.len() > MAX_SCHEMES {
            self.warnings.push(PilotWarning::TooManyRareMeasures { count: groups.len(), limit: MAX_SCHEMES });
        }
        groups.truncate(MAX_SCHEMES);
        Ok(groups)
    }

    /// The splitting scheme for a group of measures, or `None` if no importance function could be found.
    async fn choose_scheme(&mut self, targets: Vec<RareEventTarget>) -> Result<Option<SplittingScheme>, Fault> {
        let name = self.name(&targets);
        let earlier_references = self.references.len();
        let mut best = None;
        if let Some(text) = self.input.given_importance(targets[0].measure).cloned() {
            for &target in targets.iter().filter(|target| target.is_rare).take(MAX_SCHEMES) {
                if let Some(mut chain) = self.explore(target, MAX_STATES_OF_A_CHECK).await {
                    // Only the reference solution is wanted here, and not the hitting probabilities.
                    self.solve_chain(&mut chain, target).await?;
                }
            }
            let function = Expr::parse(&text).expect("the checker or the settings have compiled the importance");
            let evaluator = ImportanceEvaluator::Expressions(self.importance_expressions(function, None).await?);
            best = Some(self.try_scheme(SplittingScheme::new(targets, Importance::Given(text), evaluator)).await?);
        } else {
            match self.explore(targets[0], MAX_STATES).await {
                Some(chain) if chain.rules_out_rare_event() => {
                    self.warnings.push(PilotWarning::ConstantMeasure { measure: name });
                    return Ok(None);
                }
                Some(chain) => best = self.chain_scheme(chain, targets[0]).await?,
                None => {}
            }
            if !has_hit(&best)
                && let Some(other) = self.structural_scheme(targets).await?
            {
                best = best.filter(|_| !other.calibration.has_hit).or(Some(other));
            }
        }
        if !has_hit(&best) {
            self.warnings.push(PilotWarning::RareEventNotReached { measure: name });
        }
        let Some(SchemeCandidate { mut scheme, .. }) = best else { return Ok(None) };
        // The chain's value for the measure will check the estimate, so neglected transitions need no warning.
        if self.references[earlier_references..].iter().any(|reference| reference.excess.is_some()) {
            scheme.neglected.clear();
        }
        Ok(Some(scheme))
    }

    /// The scheme whose importance is the hitting probabilities of a chain, or `None` if the chain yields none.
    async fn chain_scheme(
        &mut self,
        mut chain: RewardChain,
        target: RareEventTarget,
    ) -> Result<Option<SchemeCandidate>, Fault> {
        let earlier_references = self.references.len();
        let Some(probabilities) = self.solve_chain(&mut chain, target).await? else { return Ok(None) };
        let importance = Importance::Chances(probabilities.len);
        let mut scheme = SplittingScheme::new(vec![target], importance, ImportanceEvaluator::Table(probabilities));
        let routes = self.references.get(earlier_references).map_or(&[][..], |reference| &reference.routes);
        let PilotInput { model, horizon, .. } = &self.input;
        scheme.chain = WalkableChain::new(chain, horizon.is_some(), model.transitions.len(), routes);
        self.try_scheme(scheme).await.map(Some)
    }

    /// The best scheme found with a structural importance function, or `None` if the measure yields no such function.
    async fn structural_scheme(&mut self, targets: Vec<RareEventTarget>) -> Result<Option<SchemeCandidate>, Fault> {
        let Some(StructuralImportance { function, goal }) = self.structural_importance(targets[0]).await? else {
            return Ok(None);
        };
        let expressions = self.importance_expressions(function.clone(), Some(goal)).await?;
        let mut modes = Vec::new();
        let mut best = None;
        for attempt in 1..=MAX_ATTEMPTS {
            let importance = Importance::Structural(with_modes(function.clone(), goal, &modes).to_string());
            let mut expressions = expressions.clone();
            expressions[0] = with_modes(expressions[0].clone(), goal, &modes);
            // `with_modes` shifts the function so that its value at the rare event is 0.
            let goal = if modes.is_empty() { goal } else { 0.0 };
            let evaluator = ImportanceEvaluator::Expressions(expressions);
            let candidate = self.try_scheme(SplittingScheme::new(targets.clone(), importance, evaluator)).await?;
            let SchemeCandidate { scheme, calibration } = &candidate;
            // Thresholds and factors that the user gave are meant for the importance function without rare modes.
            let may_change = self.input.requested.thresholds.is_empty() && self.input.requested.factors.is_empty();
            let continues = may_change
                && attempt < MAX_ATTEMPTS
                && !scheme.neglected.is_empty()
                && self.add_modes(&mut modes, &scheme.neglected, &calibration.levels, goal).await?;
            if calibration.has_hit || !has_hit(&best) {
                best = Some(candidate);
            }
            if !continues {
                break;
            }
        }
        Ok(best)
    }

    fn explore(&self, target: RareEventTarget, max_states: usize) -> impl Future<Output = Option<RewardChain>> {
        RewardChain::likeliest_first(&self.input.model, target.measure, target.baseline, max_states, &self.step_counter)
    }

    /// The hitting probabilities of a chain, if they cover the markings of a preliminary run. This also adds the
    /// chain's reference solution for the measure to `references`.
    async fn solve_chain(
        &mut self,
        chain: &mut RewardChain,
        target: RareEventTarget,
    ) -> Result<Option<HittingProbabilities>, Fault> {
        let mut sojourns = BTreeMap::<u32, Sojourns>::new();
        let mut last = None;
        let start = simulate::general_path(&self.input.model, Method::Ordinary, self.input.conflict.clone())?;
        let visit = |path: &mut dyn ForkablePath, run_point| {
            let next = (run_point == RunPoint::Marking).then(|| (chain.markings.insert(path), path.tally().time));
            if let Some((marking, since)) = std::mem::replace(&mut last, next) {
                let sojourns = sojourns.entry(marking).or_default();
                sojourns.visits += 1.0;
                sojourns.time += path.tally().time.since(since);
            }
        };
        self.preliminary_run(&*start, visit).await?;

        let tie_break = |marking: &u32| chain.markings.tie_break(*marking);
        let regeneration = sojourns
            .keys()
            .copied()
            .max_by(|a, b| sojourns[a].time.total_cmp(&sojourns[b].time).then_with(|| tie_break(a).cmp(&tie_break(b))));
        let was_visited = |marking| sojourns.contains_key(&marking);
        let horizon = self.input.horizon;
        let Some((probabilities, values)) =
            HittingProbabilities::solve(chain, regeneration, was_visited, target.report, horizon, &self.step_counter)
                .await
        else {
            return Ok(None);
        };
        self.references
            .extend(ReferenceSolution::new(chain, target, regeneration, &values, horizon, &self.step_counter).await);

        let visits: f64 = sojourns.values().map(|sojourns| sojourns.visits).sum();
        let known = sojourns.iter().filter(|(marking, _)| probabilities.importance(**marking, Time::ZERO).is_some());
        let known_visits: f64 = known.map(|(_, sojourns)| sojourns.visits).sum();
        Ok((known_visits >= MIN_COVERAGE * visits).then_some(probabilities))
    }

    /// The expressions to compile for an importance function: first the function, and then any that only cause events.
    ///
    /// The level of a reservoir moves between events, so a function that reads one needs an event at each threshold. If
    /// the user gave thresholds, each gets a comparison. Otherwise the function is rounded down to a grid, which makes
    /// each of its jumps an event. `goal` is about the value of the function at the rare event, if that is known.
    async fn importance_expressions(&mut self, importance: Expr, goal: Option<f64>) -> Result<Vec<Expr>, Fault> {
        let requested = &self.input.requested;
        let model = with_expressions(&self.input.model, [&importance]);
        if !model.extra_formula(0).is_ok_and(|formula| model.fluid.reads_level(formula)) {
            return Ok(vec![importance]);
        } else if !requested.thresholds.is_empty() {
            let crossing =
                |&threshold: &f64| importance.clone().binary(Operator::GreaterOrEqual, Expr::number(threshold));
            return Ok([importance.clone()].into_iter().chain(requested.thresholds.iter().map(crossing)).collect());
        }

        // Given factors belong to thresholds at the whole numbers.
        let has_integer_thresholds = !requested.factors.is_empty();
        let summary =
            if has_integer_thresholds { None } else { self.summaries(std::slice::from_ref(&importance)).await?[0] };
        let toward_goal = summary.zip(goal).map(|(summary, goal)| (goal - summary.mean()).abs() / CELLS_TO_THE_GOAL);
        // A cell is half the mean change between two markings, or else a part of the way to the goal, or else 1.
        let mut widths = summary.map(|summary| summary.mean_change() / 2.0).into_iter().chain(toward_goal);
        let width = widths.find(|width| width.is_normal()).unwrap_or(1.0);
        let width = Expr::number(significant_digits(width, 1));
        Ok(vec![Expr::call("floor", [importance / width.clone()]) * width])
    }

    /// Gives a new scheme its thresholds, its factors and, if its importance function is an expression, the
    /// transitions that it neglects.
    async fn try_scheme(&mut self, mut scheme: SplittingScheme) -> Result<SchemeCandidate, Fault> {
        let start = compile_importances(&self.input.model, std::slice::from_mut(&mut scheme), &self.input.conflict)?;
        let requested = &self.input.requested;
        scheme.has_given_factors = !requested.factors.is_empty();
        if !requested.thresholds.is_empty() && scheme.has_given_factors {
            scheme.thresholds.clone_from(&requested.thresholds);
            scheme.factors =
                (0..requested.thresholds.len()).filter_map(|threshold| requested.factor(threshold)).collect();
            if scheme.factors.iter().any(|&factor| factor >= LARGE_FACTOR) {
                scheme.forcing =
                    Some(Forcing::of_everything(self.input.model.transitions.len(), scheme.factors.len() + 1));
            }
            // No trials were run, so there is no ground for a warning that they missed the event.
            let calibration = Calibration { has_hit: true, ..Calibration::default() };
            return Ok(SchemeCandidate { scheme, calibration });
        }
        let calibration = self.choose_thresholds(&mut scheme, &*start).await?;
        if scheme.importance.expression().is_some() {
            scheme.neglected = self.neglected(&scheme, &calibration).await?;
        }
        Ok(SchemeCandidate { scheme, calibration })
    }
}
