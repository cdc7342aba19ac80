//! Adds rare modes to an importance function that is an expression.
//!
//! An improbable firing can make the rare event far likelier and yet leave the importance as it is: a failure that
//! slows a server does not lengthen its queue at once. Nothing would split there, so no trial would take that route. A
//! *rare mode* lasts while the marking shows the effect of such a firing.
//!
//! In a rare mode, the distance of the importance from its *goal* (its value at the rare event) is scaled down. The
//! scale is such that the mode starts among markings that are about as rare as the mode itself. A mode that does not
//! lead to the event then costs little.

use std::collections::BTreeMap;

use super::factors::LevelStatistics;
use super::fixed_effort::WeightedImportance;
use super::pilot::Pilot;
use super::preliminary::RunPoint;
use super::scheme::SplittingScheme;
use super::structural::{decimal, minus, significant_digits};
use super::thresholds::Calibration;
use crate::expr::Expr;
use crate::model::Fault;
use crate::numeric::interval::Interval;
use crate::simulate::reward_chain::cone_of_influence;
use crate::simulate::{ForkablePath, Tally};

/// An improbable transition is *neglected* (splitting would hardly explore what follows it) if its firings would start
/// fewer trials than this per step of the root path.
const MIN_TRIALS: f64 = 1e-4;

/// The limit for a transition that does raise the importance. It is lower, since many such transitions may share the
/// trials.
const MIN_TRIALS_OF_A_RISE: f64 = 1e-5;

/// A transition is too rare to matter, and so does not count as neglected, if the rare event is this many times as
/// frequent as its firing.
const NEGLIGIBLE_RATIO: f64 = 1e5;

/// A rare mode is assumed to last this many steps.
const MODE_STEPS: f64 = 30.0;

/// A rare mode scales the distance from the goal by at least this factor. A mode with a factor above [`MAX_SCALE`] is
/// left out, since it would change too little.
const MIN_SCALE: f64 = 0.05;
const MAX_SCALE: f64 = 0.9;

/// The scale of a mode whose rarity cannot be compared with that of the levels.
const DEFAULT_SCALE: f64 = 0.5;

const MAX_MODES: usize = 32;

/// The [forced](super::forcing) firings of one transition at one level.
#[derive(Clone, Debug)]
pub(super) struct ForcedFlow {
    /// The total weight of the firings. It is a sum over a round until [`Self::scaled`] makes it a rate per step of the
    /// root path.
    pub weight: f64,
    /// The importance that each firing led to, which counts as infinite if the firing earned a rare reward.
    pub forced_arrivals: Vec<WeightedImportance>,
    /// Whether any of the firings raised the importance.
    pub rises: bool,
    /// The importance after the first of the firings.
    pub importance: f64,
    /// Each place that the first firing changed, with its tokens afterward.
    pub changes: Vec<(usize, f64)>,
}

impl ForcedFlow {
    pub fn new(importance: f64, before: &Tally, after: &Tally) -> Self {
        let changed = before.columns.places().enumerate().filter(|&(_, at)| before.value(at) != after.value(at));
        let changes = changed.map(|(place, column)| (place, after.value(column))).collect();
        Self { weight: 0.0, forced_arrivals: Vec::new(), rises: false, importance, changes }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.weight *= factor;
        for arrival in &mut self.forced_arrivals {
            arrival.weight *= factor;
        }
        self
    }
}

/// An improbable transition whose firings would start too few trials.
#[derive(Clone, Debug)]
pub(crate) struct NeglectedTransition {
    pub measure: usize,
    pub transition: usize,
    /// The number of trials that it would start per step of the root path, at the level where that is highest.
    pub trials: f64,
    /// Whether its firing ever raised the importance.
    pub rises: bool,
    /// Its forced firings at the lowest level that had any.
    flow: ForcedFlow,
}

/// A rare mode, which lasts while the tokens of one place are outside their range in the preliminary run.
pub(super) struct RareMode {
    place: usize,
    /// The number of tokens by which the place is outside that range.
    excess: Expr,
    /// Each such token multiplies the distance of the importance from its goal by `exp(-rate)`.
    rate: f64,
}

/// What a preliminary run has shown of the places and the transitions.
struct TypicalBehavior {
    /// For each place, the range of its tokens.
    ranges: Vec<Interval>,
    has_fired: Vec<bool>,
}

impl TypicalBehavior {
    /// A place that forced firings have taken out of its typical range, with its tokens afterward. A place that gained
    /// tokens is preferred.
    fn indicator(&self, flow: &ForcedFlow) -> Option<(usize, f64)> {
        let above = flow.changes.iter().find(|&&(place, count)| count > self.ranges[place].high);
        above.or(flow.changes.iter().find(|&&(place, count)| count < self.ranges[place].low)).copied()
    }
}

impl Pilot {
    /// The neglected transitions that can affect the rare measure of a scheme, with the most frequent first.
    pub(super) async fn neglected(
        &mut self,
        scheme: &SplittingScheme,
        calibration: &Calibration,
    ) -> Result<Vec<NeglectedTransition>, Fault> {
        let Some(measure) = scheme.targets.iter().find(|target| target.is_rare).map(|target| target.measure) else {
            return Ok(Vec::new());
        };
        let weights = scheme.weights();
        let mut found = BTreeMap::<usize, NeglectedTransition>::new();
        let hit_frequency = LevelStatistics::hit_frequency(&calibration.levels);
        let trials = |arrival: &WeightedImportance| match arrival.importance {
            f64::INFINITY => arrival.weight / hit_frequency,
            importance => arrival.weight / weights[scheme.level(importance)],
        };
        for (transition, flow) in &calibration.flows {
            let new = || NeglectedTransition {
                measure,
                transition: *transition,
                trials: 0.0,
                rises: false,
                flow: flow.clone(),
            };
            let known = found.entry(*transition).or_insert_with(new);
            known.trials = known.trials.max(flow.forced_arrivals.iter().map(trials).sum());
            known.rises |= flow.rises;
        }
        let model = &self.input.model;
        // The transitions that can affect the measure. They are not known for a colored or fluid net, so all count
        // there.
        let cone = (!model.is_colored() && !model.has_fluid())
            .then(|| cone_of_influence(model, &model.rewards[measure]).transitions);
        found.retain(|transition, found| {
            found.trials < if found.rises { MIN_TRIALS_OF_A_RISE } else { MIN_TRIALS }
                && found.flow.weight * NEGLIGIBLE_RATIO > hit_frequency
                && cone.as_ref().is_none_or(|cone| cone.binary_search(transition).is_ok())
        });
        if !found.is_empty() {
            let typical = self.typical_behavior().await?;
            // A transition that is common elsewhere is neglected only where it leads to an unusual marking.
            found.retain(|&transition, found| {
                !typical.has_fired[transition] || typical.indicator(&found.flow).is_some()
            });
        }
        let mut found: Vec<_> = found.into_values().collect();
        found.sort_by(|a, b| b.flow.weight.total_cmp(&a.flow.weight));
        Ok(found)
    }

    async fn typical_behavior(&mut self) -> Result<TypicalBehavior, Fault> {
        let model = self.input.model.clone();
        let ranges = vec![Interval { low: f64::INFINITY, high: f64::NEG_INFINITY }; model.place_names.len()];
        let mut typical = TypicalBehavior { ranges, has_fired: vec![false; model.transitions.len()] };
        let visit = |path: &mut dyn ForkablePath, run_point| {
            let tally = path.tally();
            if run_point == RunPoint::Marking {
                for (range, column) in typical.ranges.iter_mut().zip(tally.columns.places()) {
                    *range = range.hull(Interval::point(tally.value(column)));
                }
            } else {
                for (has_fired, column) in typical.has_fired.iter_mut().zip(tally.columns.firings()) {
                    *has_fired |= tally.total(column) > 0.0;
                }
            }
        };
        self.preliminary_run(&*self.input.path(&model)?, visit).await?;
        Ok(typical)
    }

    /// Adds a rare mode for each neglected transition whose firing shows in the marking. Returns whether it added any.
    pub(super) async fn add_modes(
        &mut self,
        modes: &mut Vec<RareMode>,
        neglected: &[NeglectedTransition],
        levels: &[LevelStatistics],
        goal: f64,
    ) -> Result<bool, Fault> {
        let typical = self.typical_behavior().await?;
        let known = modes.len();
        for NeglectedTransition { flow, .. } in neglected {
            let wanted = importance_as_rare_as(flow.weight * MODE_STEPS, levels, flow.importance);
            let scale =
                wanted.map_or(DEFAULT_SCALE, |wanted| (goal - wanted) / (goal - flow.importance)).max(MIN_SCALE);
            let Some((place, count)) = typical.indicator(flow) else { continue };
            if scale > MAX_SCALE || modes.len() == MAX_MODES || modes.iter().any(|mode| mode.place == place) {
                continue;
            }
            let Interval { low: min_tokens, high: max_tokens } = typical.ranges[place];
            let tokens = Expr::tokens(&self.input.model.place_names[place]);
            let positive_part = |expr| Expr::call("max", [decimal(0.0), expr]);
            let (observed_excess, excess) = match count > max_tokens {
                true if max_tokens == 0.0 => (count, tokens),
                true => (count - max_tokens, positive_part(tokens - decimal(max_tokens))),
                false => (min_tokens - count, positive_part(decimal(min_tokens) - tokens)),
            };
            // The observed excess gives the factor `scale`. The rate is rounded to 2 digits, since users see the
            // expression.
            modes.push(RareMode { place, excess, rate: significant_digits(-scale.ln() / observed_excess, 2) });
        }
        Ok(modes.len() > known)
    }
}

/// The importance that an ordinary run exceeds in `fraction` of its steps. The logarithm of that fraction is taken as 0
/// at the importance `start`, interpolated linearly between the thresholds, and extrapolated beyond them.
fn importance_as_rare_as(fraction: f64, levels: &[LevelStatistics], start: f64) -> Option<f64> {
    #[derive(Clone, Copy)]
    struct TailPoint {
        importance: f64,
        log_fraction: f64,
    }

    let measured = levels.iter().filter_map(|level| {
        let importance = level.threshold.filter(|&threshold| threshold > start)?;
        Some(TailPoint { importance, log_fraction: (level.inflow * level.steps).ln() })
    });
    let points: Vec<_> = [TailPoint { importance: start, log_fraction: 0.0 }].into_iter().chain(measured).collect();
    let ends = [points[0], points[points.len() - 1]];
    let bracket = points.windows(2).find(|pair| pair[1].log_fraction <= fraction.ln());
    let [low, high] = bracket.map_or(ends, |pair| [pair[0], pair[1]]);
    let rise = high.importance - low.importance;
    (high.log_fraction < low.log_fraction)
        .then(|| low.importance + rise * (fraction.ln() - low.log_fraction) / (high.log_fraction - low.log_fraction))
}

/// The importance minus its goal, times a factor for the rare modes, so that the goal of the result is 0. With no
/// modes, the importance is returned as it is.
pub(super) fn with_modes(importance: Expr, goal: f64, modes: &[RareMode]) -> Expr {
    let Some((first, others)) = modes.split_first() else { return importance };
    let distance = if goal == 0.0 { importance } else { minus(importance, goal) };
    let first_term = decimal(-first.rate) * first.excess.clone();
    let exponent = others.iter().fold(first_term, |sum, mode| sum - decimal(mode.rate) * mode.excess.clone());
    distance * Expr::call("exp", [exponent])
}
