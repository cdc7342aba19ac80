//! Finds the measures whose confidence interval is too narrow because a delay has a heavy tail.
//!
//! There are two tests:
//!
//! 1. The distribution itself says how much of its mean a sample of this size typically misses. That bounds the bias of
//!    a measure, provided that the delay always runs to its end.
//! 2. A queue that builds up during the delay also depends on its second moment, and a delay that can be interrupted
//!    may not matter at all. For these cases, the test is whether a few batches of the run account for most of the
//!    variance of the measure.

use std::collections::BTreeMap;

use super::{MAX_TRACKED, Quality, Report, Warning};
use crate::expr::is_literal;
use crate::model::{CompiledTiming, CompiledTransition, Delay, DependencyGraph, Distribution, Model};
use crate::net::{ArcKind, Memory, TimingKind};

/// If a sample misses the mean delay by more than this many standard errors, its interval covers less than 90% of the
/// time.
const MAX_SHORTFALL: f64 = 0.35;

/// The mean of a sample is far from normal if it is less precise than the mean of this many exponential delays.
const MIN_EFFECTIVE_DRAWS: f64 = 30.0;

/// A bias below this fraction of the half-width does no harm.
const MAX_BIAS: f64 = 0.15;

/// If a mean is more skewed than this, its variance comes from about ten batches or fewer.
const MAX_SKEWNESS: f64 = 0.3;

/// The limit on skewness never falls below this. A run that has missed the longest delays looks less skewed than the
/// true distribution, so the limit falls from [`MAX_SKEWNESS`] as the tail gets heavier. For comparison, the mean of
/// 128 normal groups of batches shows a skewness of about 0.02.
const MIN_SKEWNESS_LIMIT: f64 = 0.08;

/// A small sample misses part of any tail. So a distribution is judged as if there were at least this many draws, for
/// its first and for its second moment.
const MIN_DRAWS: f64 = 300.0;
const MIN_DRAWS_OF_SQUARES: f64 = 3000.0;

/// The powers of a delay whose means are its first and its second moment.
const FIRST_MOMENT: f64 = 1.0;
const SECOND_MOMENT: f64 = 2.0;

/// At most this many transitions are checked: those with the heaviest tails.
const MAX_CANDIDATES: usize = MAX_TRACKED / 4;
/// At most this many transitions get a warning.
const MAX_WARNINGS: usize = 5;

/// The transitions of a model whose delay may have a heavy tail.
pub(super) struct HeavyTailCheck(Vec<TailCandidate>);

/// A transition whose delay may have a heavy tail.
struct TailCandidate {
    transition: usize,
    /// Whether a delay that has begun always runs to its end.
    is_persistent: bool,
    /// For each measure, whether it depends on this transition.
    affects: Vec<bool>,
}

/// How often a transition has fired in the run, and whether it is waiting to fire again.
pub(super) struct FiringHistory {
    pub firings: f64,
    pub is_scheduled: bool,
}

/// A transition whose tail is too heavy for the run so far.
pub(super) struct Suspect<'a> {
    candidate: &'a TailCandidate,
    /// The total time of the long delays that a typical run of this length misses. It is 0 if the sample is large
    /// enough for the mean, if the delay can be interrupted, or if its distribution is unknown.
    missed_time: f64,
    /// What the run misses of the mean square of the delay, in standard errors.
    shortfall_of_squares: f64,
}

/// How a measure has behaved in the batches of the run.
pub(super) struct MeasureBehavior {
    /// The half-width of its interval, or 0 if it has none.
    pub half_width: f64,
    /// How far its mean may move for each unit of time that is spent in a long delay.
    pub sensitivity: f64,
    pub skewness_of_mean: f64,
    /// Whether it rises far above its mean at times, as a queue does during a long delay.
    pub has_high_peaks: bool,
}

impl HeavyTailCheck {
    pub fn new(model: &Model) -> Self {
        let mut transitions: Vec<_> = model.transitions.iter().filter(|compiled| may_be_heavy(compiled)).collect();
        if transitions.is_empty() {
            return Self(Vec::new());
        }
        let heaviness = |compiled: &CompiledTransition| {
            delay_distribution(compiled, model.initial_slots())
                .map_or(0.0, |distribution| distribution.shortfall(MIN_DRAWS, FIRST_MOMENT).standard_errors)
        };
        // Numbers that are not negative have the same order as their bit patterns.
        transitions.sort_by_cached_key(|compiled| std::cmp::Reverse(heaviness(compiled).to_bits()));
        let dependence = DependencyGraph::new(model);
        let candidate = |compiled: &CompiledTransition| TailCandidate {
            transition: compiled.index,
            is_persistent: is_persistent(model, compiled),
            affects: dependence.affected_measures(|transition| transition == compiled.index),
        };
        Self(transitions.into_iter().take(MAX_CANDIDATES).map(candidate).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The transitions whose tail is too heavy for their number of firings. Parameters that depend on the marking are
    /// evaluated in the state vector `slots`.
    pub fn suspects<'a>(
        &'a self,
        model: &Model,
        slots: &[f64],
        firing_history: impl Fn(usize) -> FiringHistory,
    ) -> Vec<Suspect<'a>> {
        let suspect = |candidate: &'a TailCandidate| {
            let TailCandidate { transition, is_persistent, .. } = *candidate;
            let FiringHistory { firings, is_scheduled } = firing_history(transition);
            if firings < 2.0 && !is_scheduled {
                return None;
            }
            // If the parameters depend on the binding, only the test on the batches applies, with a nominal shortfall.
            let Some(distribution) = delay_distribution(&model.transitions[transition], slots) else {
                return Some(Suspect { candidate, missed_time: 0.0, shortfall_of_squares: 1.0 });
            };
            let shortfall = distribution.shortfall(firings.max(MIN_DRAWS), FIRST_MOMENT);
            let misses_mean =
                shortfall.standard_errors > MAX_SHORTFALL || shortfall.effective_draws < MIN_EFFECTIVE_DRAWS;
            let missed_time = if misses_mean && is_persistent { firings.max(1.0) * shortfall.amount } else { 0.0 };
            let shortfall_of_squares =
                distribution.shortfall(firings.max(MIN_DRAWS_OF_SQUARES), SECOND_MOMENT).standard_errors;
            let is_suspect = misses_mean || shortfall_of_squares > 2.0 * MAX_SHORTFALL;
            is_suspect.then_some(Suspect { candidate, missed_time, shortfall_of_squares })
        };
        self.0.iter().filter_map(suspect).collect()
    }
}

/// The transition whose tail makes the interval of a measure too narrow, if there is one.
pub(super) fn responsible_transition(
    suspects: &[Suspect],
    measure: usize,
    behavior: impl FnOnce() -> MeasureBehavior,
) -> Option<usize> {
    let suspects = || suspects.iter().filter(|suspect| suspect.candidate.affects[measure]);
    // `behavior` is evaluated only if some suspect affects the measure.
    suspects().next()?;
    let MeasureBehavior { half_width, sensitivity, skewness_of_mean, has_high_peaks } = behavior();
    let biases = |suspect: &&Suspect| suspect.missed_time * sensitivity > MAX_BIAS * half_width;
    let skews = |suspect: &&Suspect| {
        let heaviness = if has_high_peaks { 1.2 * suspect.shortfall_of_squares } else { 1.0 };
        half_width > 0.0 && skewness_of_mean.abs() > (MAX_SKEWNESS / heaviness).clamp(MIN_SKEWNESS_LIMIT, MAX_SKEWNESS)
    };
    suspects().find(biases).or_else(|| suspects().find(skews)).map(|suspect| suspect.candidate.transition)
}

/// Adds a warning for each transition in `causes`, which has the [`responsible_transition`] of each measure.
pub(super) fn warn_of_delays(report: &mut Report, model: &Model, causes: &[Option<usize>]) {
    let mut by_transition = BTreeMap::<usize, Vec<String>>::new();
    for (measure, cause) in report.measures.iter().zip(causes) {
        if let (Quality::HeavyTailed, Some(transition)) = (measure.quality, cause) {
            by_transition.entry(*transition).or_default().push(measure.name.clone());
        }
    }
    for (transition, measures) in by_transition.into_iter().take(MAX_WARNINGS) {
        let compiled = &model.transitions[transition];
        let mean_delay = match &compiled.timing {
            CompiledTiming::General(Delay::Fixed(distribution)) => {
                Some(distribution.mean()).filter(|mean| !mean.is_nan())
            }
            _ => None,
        };
        report.warn(Warning::HeavyTailedDelay { transition: compiled.name.clone(), mean_delay, measures });
    }
}

/// Warns of the measures at a horizon whose values have a heavy tail across the replications.
pub(super) fn warn_across_runs(report: &mut Report) {
    let heavy = report.measures.iter().filter(|measure| measure.quality == Quality::HeavyTailed);
    let measures: Vec<_> = heavy.map(|measure| measure.name.clone()).collect();
    if !measures.is_empty() {
        report.warn(Warning::HeavyTailAcrossRuns { measures });
    }
}

fn may_be_heavy(compiled: &CompiledTransition) -> bool {
    use TimingKind::{Gamma, LogNormal, Pareto, Weibull};
    match &compiled.timing {
        CompiledTiming::General(Delay::Fixed(distribution)) => distribution.may_be_heavy_tailed(),
        CompiledTiming::General(Delay::Varying(Weibull | Gamma, values)) => {
            // The first parameter is the shape.
            values[0].constant().is_none_or(|shape| shape < 1.0)
        }
        CompiledTiming::General(Delay::Varying(kind, _)) => matches!(kind, LogNormal | Pareto),
        _ => false,
    }
}

/// The distribution of a general delay in the state `slots`. It is `None` for other timings, or invalid parameters.
fn delay_distribution(compiled: &CompiledTransition, slots: &[f64]) -> Option<Distribution> {
    match &compiled.timing {
        CompiledTiming::General(Delay::Fixed(distribution)) => Some(distribution.clone()),
        CompiledTiming::General(Delay::Varying(kind, formulas)) => {
            Distribution::new(*kind, &formulas.iter().map(|formula| formula.eval(slots)).collect::<Vec<_>>()).ok()
        }
        _ => None,
    }
}

/// Whether a delay of this transition, once begun, always runs to its end.
fn is_persistent(model: &Model, compiled: &CompiledTransition) -> bool {
    let net = &model.net;
    let name = &compiled.name;
    let mut input_arcs = net.arcs.iter().filter(|arc| arc.to == *name);
    let is_contested = |place: &String| {
        let mut others = net.arcs.iter().filter(|arc| arc.from == *place && arc.to != *name);
        others.any(|arc| !matches!(arc.kind, ArcKind::Read | ArcKind::Inhibitor))
    };
    match compiled.memory {
        Memory::Resample => false,
        Memory::Age => true,
        _ if compiled.is_holding => true,
        _ => {
            is_literal(&net.transitions[compiled.index].guard, "true")
                && input_arcs.all(|arc| arc.kind != ArcKind::Inhibitor && !is_contested(&arc.from))
        }
    }
}

#[test]
fn only_a_guard_that_can_fail_interrupts_a_delay() {
    let is_persistent_under = |guard| {
        let mut net = crate::net::Net::default();
        net.add_place("P");
        net.add_transition("T", crate::net::Timing::pareto(1.3, 1)).set_guard(guard);
        net.add_arc("T", "P");
        let model = crate::model::check(&net).into_model().unwrap();
        is_persistent(&model, &model.transitions[0])
    };
    assert_eq!(["true", "(true)", "#P < 3"].map(is_persistent_under), [true, true, false]);
}
