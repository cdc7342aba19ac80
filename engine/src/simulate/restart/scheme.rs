//! A splitting scheme: an importance function with its thresholds and splitting factors, and its *targets*, which are
//! the measures that its trials estimate. A *rare reward* is what a target of a rare event earns beyond its
//! [baseline](RareEventTarget::baseline).

use std::sync::{Arc, Mutex};

use super::chain_walk::WalkableChain;
use super::excursion::Excursion;
use super::forcing::{FailureBiasing, Forcing};
use super::hitting::HittingProbabilities;
use super::rare_modes::NeglectedTransition;
use super::reference::ReferenceSolution;
use super::target::RareEventTarget;
use super::trial_path::{TrialPath, Workspace};
use crate::expr::{Expr, Formula};
use crate::model::{Fault, FaultKind, Model, RawFault};
use crate::net::Element;
use crate::simulate::{self, ConflictRule, ForkablePath, Method, Time};

/// An importance counts as having reached a threshold if it falls short by at most this fraction of the threshold.
const ROUNDING: f64 = 1e-11;

/// The importance function of a RESTART run, which says how close a marking is to a rare event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Importance {
    /// An expression that was given in the settings or with the measure.
    Given(String),
    /// An expression that was derived from the measure and the arcs of the net.
    Structural(String),
    /// The decimal logarithm of the probability of reaching the event soon, from a Markov chain of this many markings.
    Chances(usize),
}

impl Importance {
    /// The text of the function, if it is an expression.
    pub fn expression(&self) -> Option<&str> {
        match self {
            Self::Given(text) | Self::Structural(text) => Some(text),
            Self::Chances(_) => None,
        }
    }
}

/// How a trial gets the importance of its marking.
pub(super) enum ImportanceEvaluator {
    /// The first expression is the importance function. The others only cause an event when a reservoir crosses a
    /// threshold.
    Expressions(Vec<Expr>),
    /// The importance is looked up by the marking.
    Table(HittingProbabilities),
}

pub(crate) struct SplittingScheme {
    /// The measures that are weighted by this scheme.
    pub targets: Vec<RareEventTarget>,
    pub importance: Importance,
    pub thresholds: Vec<f64>,
    /// The splitting factor of each threshold.
    pub factors: Vec<u32>,
    /// For each threshold, the fraction of the rare rewards that the pilot run earned above it. The list is empty if
    /// the user gave both thresholds and factors.
    pub reward_fractions: Vec<f64>,
    /// Whether the user gave the factors.
    pub has_given_factors: bool,
    /// The policy for failure biasing, or `None` if no step is improbable enough to need it.
    pub forcing: Option<Forcing>,
    /// The improbable transitions whose firings start too few trials for the estimate to be trusted. The list is empty
    /// if a Markov chain checks the estimate.
    pub neglected: Vec<NeglectedTransition>,
    /// The excursion that the window's chart shows. Each thread submits the excursions of its paths.
    pub shown_excursion: Mutex<Excursion>,
    pub(super) evaluator: ImportanceEvaluator,
    /// The importance function as it is compiled into the model that is run, if it is an expression.
    pub(super) formula: Formula,
    /// The chain on which the retrials run, if they need no simulator. Its markings are those of the table.
    pub(super) chain: Option<WalkableChain>,
}

/// The counters of one level. A shard (the saved part of a divided run) stores them under these field names.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct LevelCounts {
    /// How often a trial crossed the level's threshold upward.
    pub crossings: u64,
    /// The events of the trials while they were in the level.
    pub events: u64,
    /// The trials that started from the threshold, which are those that crossed it and their retrials.
    #[serde(default)]
    pub trials: u64,
    /// The number of steps that started at least one of those trials.
    #[serde(default)]
    pub entries: u64,
    /// The weighted absolute rare rewards of the whole scheme. Only level 0 counts them.
    #[serde(default)]
    pub reward: f64,
    /// The part of `reward` that came from trees of retrials so large that they went through Russian roulette.
    #[serde(default)]
    pub roulette_reward: f64,
}

impl LevelCounts {
    /// Adds `more` to `sums`, level by level.
    pub fn add_all(sums: &mut Vec<Self>, more: &[Self]) {
        sums.resize(sums.len().max(more.len()), Self::default());
        for (sum, more) in sums.iter_mut().zip(more) {
            sum.crossings = sum.crossings.saturating_add(more.crossings);
            sum.events += more.events;
            sum.trials = sum.trials.saturating_add(more.trials);
            sum.entries += more.entries;
            sum.reward += more.reward;
            sum.roulette_reward += more.roulette_reward;
        }
    }
}

/// The state that a trial keeps for its scheme, beside the state of its path.
#[derive(Clone, Debug)]
pub(super) struct TrialState {
    pub importance: f64,
    /// The number of a simulator's present marking in the scheme's table, if it has been looked up and found.
    pub marking: Option<u32>,
    /// For each target, whether it reports that its condition has been reached. It is `None` until one does.
    reached: Option<Box<[bool]>>,
    /// The time at which the rewards were last taken out of a simulator's tally.
    pub rewards_taken_at: Time,
}

impl TrialState {
    pub const INITIAL: Self =
        Self { importance: f64::NEG_INFINITY, marking: None, reached: None, rewards_taken_at: Time::ZERO };

    /// Notes that the condition of one of so many `targets` has been reached, and returns whether that is new.
    pub fn reach(&mut self, target: usize, targets: usize) -> bool {
        let reached = self.reached.get_or_insert_with(|| vec![false; targets].into());
        !std::mem::replace(&mut reached[target], true)
    }

    #[inline]
    fn has_reached_all(&self) -> bool {
        self.reached.as_ref().is_some_and(|reached| !reached.contains(&false))
    }
}

/// Whether an importance is at or above a threshold, up to rounding.
#[inline]
pub(super) fn reaches(importance: f64, threshold: f64) -> bool {
    importance >= threshold - ROUNDING * threshold.abs()
}

impl SplittingScheme {
    pub(super) fn new(targets: Vec<RareEventTarget>, importance: Importance, evaluator: ImportanceEvaluator) -> Self {
        Self {
            targets,
            importance,
            thresholds: Vec::new(),
            factors: Vec::new(),
            reward_fractions: Vec::new(),
            has_given_factors: false,
            forcing: None,
            neglected: Vec::new(),
            shown_excursion: Mutex::default(),
            evaluator,
            formula: Formula::ONE,
            chain: None,
        }
    }

    fn expressions(&self) -> &[Expr] {
        if let ImportanceEvaluator::Expressions(expressions) = &self.evaluator { expressions } else { &[] }
    }

    /// The chain of a scheme that has started a walk.
    #[inline(always)]
    pub(super) fn walkable(&self) -> &WalkableChain {
        self.chain.as_ref().expect("only a scheme with a chain starts a walk")
    }

    /// The weight of a trial in each level, from level 0 on: one over the product of the factors up to that level.
    pub fn weights(&self) -> Vec<f64> {
        let upper_weights = self.factors.iter().scan(1.0, |weight, &factor| {
            *weight /= f64::from(factor);
            Some(*weight)
        });
        [1.0].into_iter().chain(upper_weights).collect()
    }

    /// The level of an importance, which is the number of thresholds that it has reached.
    pub(super) fn level(&self, importance: f64) -> usize {
        self.thresholds.partition_point(|&threshold| reaches(importance, threshold))
    }

    /// Like [`Self::level`], and faster if the level is `near` or next to it.
    #[inline(always)]
    pub(super) fn level_near(&self, near: usize, importance: f64) -> usize {
        let mut level = near;
        while self.thresholds.get(level).is_some_and(|&threshold| reaches(importance, threshold)) {
            level += 1;
        }
        while level > 0 && !reaches(importance, self.thresholds[level - 1]) {
            level -= 1;
        }
        level
    }

    /// Gives a trial the importance that the table has for a marking at a time, if it has one.
    #[inline(always)]
    pub(super) fn look_up_importance(&self, state: &mut TrialState, marking: u32, time: Time) {
        if let ImportanceEvaluator::Table(probabilities) = &self.evaluator
            && let Some(importance) = probabilities.importance(marking, time)
        {
            state.importance = importance;
        }
    }

    /// Reads the importance of a path's marking into the state of its trial. The marking must be tangible.
    #[inline(always)]
    pub(super) fn update_importance(
        &self,
        state: &mut TrialState,
        path: &mut (impl TrialPath + ?Sized),
        workspace: &mut Workspace,
    ) -> Result<(), Fault> {
        if state.has_reached_all() {
            // No further retrial is needed.
            state.importance = f64::NEG_INFINITY;
            state.marking = None;
        } else {
            path.read_importance(self, state, workspace);
        }
        if state.importance.is_nan() {
            let fault =
                RawFault::of_element(self.element(), FaultKind::InvalidImportance, "its importance is not a number");
            return Err(path.locate_fault(self, &fault));
        }
        Ok(())
    }

    /// The measure that a fault of this scheme is reported for.
    pub(super) fn element(&self) -> Element {
        let rare = self.targets.iter().find(|target| target.is_rare);
        Element::Measure(rare.unwrap_or(&self.targets[0]).measure)
    }
}

/// The result of the pilot run.
pub(crate) struct SplittingPlan {
    pub schemes: Vec<SplittingScheme>,
    pub warnings: Vec<super::PilotWarning>,
    /// A path at the initial marking, in a model into which all importance functions are compiled.
    pub(super) start: Box<dyn ForkablePath>,
    pub(super) biasing: FailureBiasing,
    /// Whether every measure is a target of some scheme.
    pub(super) targets_all_measures: bool,
    /// The solutions of Markov chains against which the estimates are checked.
    pub references: Vec<ReferenceSolution>,
    /// The transitions that must fire for the estimates to be right, according to `references`. They are sorted.
    pub route_transitions: Vec<usize>,
}

impl SplittingPlan {
    /// The targets of all schemes, in order.
    pub(super) fn targets(&self) -> impl Iterator<Item = &RareEventTarget> {
        self.schemes.iter().flat_map(|scheme| &scheme.targets)
    }

    /// Whether every estimate accounts for a transition even if the root path never fires it.
    pub(super) fn forces_for_all(&self, transition: usize) -> bool {
        let forces = |scheme: &SplittingScheme| {
            scheme.forcing.as_ref().is_some_and(|forcing| forcing.transitions.contains(&transition))
        };
        self.targets_all_measures && !self.schemes.is_empty() && self.schemes.iter().all(forces)
    }
}

/// The model with some further expressions compiled into it. [`Model::extra_formula`] gives their formulas.
pub(super) fn with_expressions<'a>(model: &Arc<Model>, expressions: impl IntoIterator<Item = &'a Expr>) -> Arc<Model> {
    model.with_extra_formulas(&expressions.into_iter().map(Expr::to_string).collect::<Vec<_>>())
}

/// Compiles the importance function of each scheme into one model, and returns a path of that model.
pub(super) fn compile_importances(
    model: &Arc<Model>,
    schemes: &mut [SplittingScheme],
    conflict: &ConflictRule,
) -> Result<Box<dyn ForkablePath>, Fault> {
    let extended = with_expressions(model, schemes.iter().flat_map(SplittingScheme::expressions));
    let mut results = (0..).map(|index| extended.extra_formula(index).cloned());
    let mut method = Method::Auto;
    for scheme in schemes {
        let formulas: Result<Vec<_>, _> = results.by_ref().take(scheme.expressions().len()).collect();
        let fault = |reason| {
            let message = format!("its importance cannot be used: {reason}");
            RawFault::of_element(scheme.element(), FaultKind::InvalidImportance, message)
        };
        match formulas.map_err(|reason| model.fault(&fault(reason), 0.0, model.initial_slots()))?.into_iter().next() {
            Some(formula) => scheme.formula = formula,
            // Hitting probabilities are looked up by the colors of the tokens, which a symbolic marking does not have.
            None => method = Method::Ordinary,
        }
    }
    simulate::general_path(&extended, method, conflict.clone())
}
