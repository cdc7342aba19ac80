//! Balanced failure biasing (Shahabuddin 1994), for the single steps that are too improbable for splitting.
//!
//! Splitting gains nothing across one improbable step, since no trial ever takes it. The *competitors* of a step are
//! the transitions that could fire in it. At each step of a trial, *forced copies* of the trial fire its improbable
//! competitors. Each such firing gets a time that is drawn uniformly from the sojourn in the marking. The weight of a
//! copy is its likelihood ratio: the expected number of those firings over the expected number of copies.
//!
//! The copies start the retrials, and earn the impulse rewards, that the firing would have. If the trial fires such a
//! competitor by itself, the copies *replace* that step, and the trial starts and earns nothing by it. So the expected
//! number of trials in each marking is that of plain RESTART.
//!
//! A *clock* is the running delay of a transition that is not exponential. A timeout is a clock that is improbable in
//! another way: no exponential transition may fire before it is due. Its copy skips those firings, and is weighted by
//! the probability that none of them happens.

use std::sync::Arc;

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::scheme::SplittingScheme;
use super::trial_path::TrialPath;
use crate::model::{Distribution, Fault, Model};
use crate::simulate::{Competitor, Stream, Time, Trigger};

/// A competitor is improbable if its *odds* are below this. They are its rate or weight divided by the greatest one
/// among the competitors. In a timed step, the horizon competes too, with the rate 1 / (time left).
const IMPROBABLE_ODDS: f64 = 0.02;

/// A transition is exempt from forcing if, in the pilot run, the geometric mean of its odds was above this, and each of
/// its firings led to fewer than [`FEW_RETRIALS`] retrials.
const FAIR_ODDS: f64 = 1e-3;
const FEW_RETRIALS: f64 = 10.0;

/// The limit on the mean number of forced copies for one step.
const MAX_COPIES: f64 = 2.0;

/// The highest probability of a copy for one competitor. At 1, all runs of a simple net would be equal, and there would
/// be no confidence interval.
const MAX_COPIES_OF_ONE: f64 = 0.95;

/// A transition that started no retrials in the pilot run still gets up to this fraction of the maximum number of
/// copies, since the pilot run can miss things.
const MIN_COPY_FRACTION: f64 = 1.0 / 32.0;

/// Two clocks may tie if they are due within this fraction of the time that they have left.
const TIE_TOLERANCE: f64 = 1e-6;

/// A firing that a forced copy is to take.
#[derive(Clone, Copy, Debug)]
pub(super) struct ForcedFiring {
    pub competitor: Competitor,
    pub time: Time,
    /// The likelihood ratio: the number of such firings of the trial that the copy stands for.
    pub weight: f64,
}

/// Decides how often improbable competitors are forced. A policy affects the variance of an estimate, but not its mean.
pub(super) trait ForcingPolicy {
    /// Whether an improbable competitor is forced at all.
    fn forces(&mut self, transition: usize, odds: f64) -> bool;

    /// The mean number of copies for a competitor that would fire `expected` times by itself. It is above 0, and at
    /// most `max_copies`.
    fn copies(&mut self, transition: usize, expected: f64, max_copies: f64) -> f64;
}

/// A clock that is due after the time `remaining`, with the probability that nothing fires until then.
struct Timeout {
    clock: Competitor,
    remaining: f64,
    probability: f64,
}

/// Finds the improbable competitors of a step, and draws forced firings of them.
#[derive(Clone)]
pub(super) struct FailureBiasing {
    model: Arc<Model>,
    /// The mean delay of each transition whose running clocks can be drawn again. It is `None` for the other
    /// transitions, whose clocks cannot be forced.
    mean_delays: Arc<[Option<f64>]>,
    horizon: Time,
    has_fluid: bool,
    /// A buffer for the competitors of one step.
    competitors: Vec<Competitor>,
}

impl FailureBiasing {
    pub fn new(model: &Arc<Model>, horizon: Option<f64>) -> Self {
        let mean_delays = model
            .transitions
            .iter()
            .map(|compiled| compiled.resampling_distribution().map(Distribution::mean))
            .collect();
        Self {
            model: model.clone(),
            mean_delays,
            horizon: horizon.map_or(Time::NEVER, Time::at),
            has_fluid: model.has_fluid(),
            competitors: Vec::new(),
        }
    }

    /// The weight, rate or hazard rate that a competitor has after the time `later`. It is 0 for a clock that cannot be
    /// forced.
    fn intensity(&self, competitor: &Competitor, later: f64) -> f64 {
        match competitor.trigger {
            Trigger::Weight(intensity) | Trigger::Rate(intensity) => intensity,
            Trigger::Clock { age, .. } => self.model.transitions[competitor.transition]
                .resampling_distribution()
                .map_or(0.0, |distribution| distribution.hazard(age + later)),
        }
    }

    /// The clock that is due first, if an exponential transition is almost sure to fire before it.
    fn timeout(&self, competitors: &[Competitor], time_left: f64) -> Option<Timeout> {
        let mut rate = 0.0;
        // These are the clock that is due first with its remaining time, and the remaining time of the next clock.
        let mut first = None::<(Competitor, f64)>;
        let mut second = f64::INFINITY;
        for competitor in competitors {
            match competitor.trigger {
                Trigger::Rate(more) => rate += more,
                Trigger::Clock { remaining: left, .. } if first.is_none_or(|(_, earliest)| left < earliest) => {
                    second = first.replace((*competitor, left)).map_or(second, |(_, earliest)| earliest);
                }
                Trigger::Clock { remaining: left, .. } => second = second.min(left),
                Trigger::Weight(_) => {}
            }
        }
        // A tie is for the conflict rule to decide. In a fluid net, a reservoir could cause an event first.
        let (clock, left) = first.filter(|&(_, left)| left * (1.0 + TIE_TOLERANCE) < second.min(time_left))?;
        let probability = (-rate * left).exp();
        let is_timeout = probability > 0.0 && probability < IMPROBABLE_ODDS && !self.has_fluid;
        is_timeout.then_some(Timeout { clock, remaining: left, probability })
    }

    /// Draws the forced firings for the next step of a path that stands for `multiplicity` trials, and adds them to
    /// `forced_firings`. Returns whether they replace that step.
    pub fn propose(
        &mut self,
        scheme: &SplittingScheme,
        path: &mut (impl TrialPath + ?Sized),
        multiplicity: f64,
        policy: &mut impl ForcingPolicy,
        rng: &mut Stream,
        forced_firings: &mut Vec<ForcedFiring>,
    ) -> Result<bool, Fault> {
        let mut competitors = std::mem::take(&mut self.competitors);
        let end = path.competitors(scheme, rng, &mut competitors)?;
        let now = path.time();
        let span = |end: Time| if end == Time::NEVER { f64::INFINITY } else { end.since(now).max(0.0) };

        // `greatest` is the greatest rate or weight. A clock counts by its mean delay if it can be forced, because
        // which competitors are forced must not depend on what has been drawn for them.
        let mut greatest = 0.0_f64;
        let mut total_weight = 0.0;
        for competitor in &competitors {
            greatest = greatest.max(match competitor.trigger {
                Trigger::Weight(weight) => {
                    total_weight += weight;
                    weight
                }
                Trigger::Rate(rate) => rate,
                Trigger::Clock { delay, .. } => 1.0 / self.mean_delays[competitor.transition].unwrap_or(delay),
            });
        }
        let is_immediate = total_weight > 0.0;
        if !is_immediate {
            greatest = greatest.max(1.0 / span(self.horizon));
        }
        let timeout = self.timeout(&competitors, span(self.horizon));
        // From here on, `competitors` holds only those that are forced. A clock's hazard rate is read after a typical
        // sojourn.
        competitors.retain(|competitor| {
            let odds = self.intensity(competitor, 1.0 / greatest) / greatest;
            odds > 0.0 && odds < IMPROBABLE_ODDS && policy.forces(competitor.transition, odds)
        });

        let sojourn = if is_immediate { 0.0 } else { span(end).min(span(self.horizon)) };
        // Multiplied by a competitor's rate or weight, this gives its expected number of firings in this step.
        let exposure = multiplicity * if is_immediate { 1.0 / total_weight } else { sojourn };
        let max_copies = (MAX_COPIES / competitors.len() as f64).min(MAX_COPIES_OF_ONE);
        for competitor in &competitors {
            // A hazard rate varies with time, so the larger of two samples stands for it.
            let expected =
                exposure * self.intensity(competitor, sojourn).max(self.intensity(competitor, sojourn / 2.0));
            let copies = if expected > 0.0 { policy.copies(competitor.transition, expected, max_copies) } else { 0.0 };
            if rng.random::<f64>() < copies {
                let later = sojourn * (1.0 - rng.random::<f64>());
                let weight = exposure * self.intensity(competitor, later) / copies;
                if weight > 0.0 && weight.is_finite() {
                    forced_firings.push(ForcedFiring { competitor: *competitor, time: now.after(later), weight });
                }
            }
        }
        let mut replaces_step = competitors.iter().any(|competitor| competitor.is_upcoming);

        if let Some(Timeout { clock, remaining: left, probability }) = timeout
            && !competitors.iter().any(|forced| forced.trigger == clock.trigger)
            && policy.forces(clock.transition, probability)
        {
            replaces_step |= clock.is_upcoming;
            let copies = policy.copies(clock.transition, multiplicity * probability, max_copies);
            if rng.random::<f64>() < copies {
                let weight = multiplicity * probability / copies;
                forced_firings.push(ForcedFiring { competitor: clock, time: now.after(left), weight });
            }
        }
        self.competitors = competitors;
        Ok(replaces_step)
    }
}

/// The policy of the pilot run. It forces all improbable transitions alike, and records where each leads.
pub(super) struct PilotPolicy {
    /// After this many copies at one level, a transition gets fewer and fewer.
    ample_copies: f64,
    /// For each transition, the expected number of its copies at this level so far.
    copies: Vec<f64>,
    /// The transitions that are never forced, whatever their odds, since the Markov chain shows that the measure does
    /// not depend on them.
    harmless: Vec<usize>,
    /// For each transition, the odds that it had whenever it was improbable.
    odds_seen: Vec<OddsSeen>,
    /// The highest importance that a forced firing led to, by its transition and the bits of the importance before it.
    /// A firing that earned a rare reward counts as infinite.
    jumps: FxHashMap<(usize, u64), f64>,
}

/// How often a transition was improbable, and the sum of the logarithms of its odds at those times.
#[derive(Clone, Copy, Default)]
struct OddsSeen {
    count: f64,
    log_sum: f64,
}

impl PilotPolicy {
    pub fn new(transitions: usize, harmless: Vec<usize>, ample_copies: f64) -> Self {
        let copies = vec![0.0; transitions];
        let odds_seen = vec![OddsSeen::default(); transitions];
        Self { ample_copies, copies, harmless, odds_seen, jumps: FxHashMap::default() }
    }

    pub fn start_level(&mut self) {
        self.copies.fill(0.0);
    }

    /// Records that a forced firing took the importance from one value to another.
    pub fn note_jump(&mut self, transition: usize, from: f64, to: f64) {
        let highest = self.jumps.entry((transition, from.to_bits())).or_insert(to);
        *highest = highest.max(to);
    }

    pub fn has_forced(&self) -> bool {
        !self.jumps.is_empty()
    }

    /// The policy for the main run of a scheme, or `None` if no transition needs forcing. `reward_splits` is the
    /// product of the splitting factors up to an imagined threshold at the rare event itself.
    pub fn forcing(&self, scheme: &SplittingScheme, reward_splits: f64) -> Option<Forcing> {
        let weights = scheme.weights();
        let reward_splits = reward_splits.max(1.0 / weights[weights.len() - 1]);
        let is_fair = |seen: &OddsSeen| seen.log_sum > seen.count * FAIR_ODDS.ln();
        let mut is_unforced: Vec<_> = self.odds_seen.iter().map(is_fair).collect();
        for &transition in &self.harmless {
            is_unforced[transition] = true;
        }
        let mut gains = FxHashMap::default();
        for (&(transition, from), &to) in &self.jumps {
            let level = scheme.level(f64::from_bits(from));
            let splits = if to == f64::INFINITY { reward_splits } else { 1.0 / weights[scheme.level(to)] };
            let gain: &mut f64 = gains.entry((level, transition)).or_default();
            // One trial becomes `splits * weights[level]` trials, all but one of which are retrials.
            *gain = gain.max(splits * weights[level] - 1.0);
            is_unforced[transition] &= *gain < FEW_RETRIALS;
        }
        let is_forced = |&transition: &usize| self.odds_seen[transition].count > 0.0 && !is_unforced[transition];
        let transitions: Vec<_> = (0..is_unforced.len()).filter(is_forced).collect();
        let greatest_gains = weights.iter().map(|weight| reward_splits * weight).collect();
        (!transitions.is_empty()).then_some(Forcing { transitions, is_unforced, gains, greatest_gains })
    }
}

impl ForcingPolicy for PilotPolicy {
    fn forces(&mut self, transition: usize, odds: f64) -> bool {
        if self.harmless.contains(&transition) {
            return false;
        }
        self.odds_seen[transition].count += 1.0;
        self.odds_seen[transition].log_sum += odds.ln();
        true
    }

    fn copies(&mut self, transition: usize, expected: f64, max_copies: f64) -> f64 {
        let copies = (max_copies * self.ample_copies / self.copies[transition]).max(expected).min(max_copies);
        self.copies[transition] += copies;
        copies
    }
}

/// The policy of the main run. It forces an improbable competitor about once for each retrial that the firing would
/// start.
#[derive(Debug)]
pub(crate) struct Forcing {
    /// The transitions that the pilot run chose to force. The list is not complete: a transition that was never
    /// improbable in the pilot run is also forced whenever it is improbable in the main run.
    pub transitions: Vec<usize>,
    /// For each transition, whether it is exempt from forcing.
    is_unforced: Vec<bool>,
    /// By level and transition: the most retrials that one firing led to in the pilot run.
    gains: FxHashMap<(usize, usize), f64>,
    /// For each level, an upper bound on the retrials that one firing leads to.
    greatest_gains: Vec<f64>,
}

impl Forcing {
    /// A policy that forces every improbable competitor, for a scheme that had no pilot run.
    pub(super) fn of_everything(transitions: usize, levels: usize) -> Self {
        let is_unforced = vec![false; transitions];
        let greatest_gains = vec![f64::INFINITY; levels];
        Self { transitions: Vec::new(), is_unforced, gains: FxHashMap::default(), greatest_gains }
    }

    /// The policy for the trials in one level.
    pub(super) fn at(&self, level: usize) -> impl ForcingPolicy {
        LevelPolicy { forcing: self, level }
    }
}

struct LevelPolicy<'a> {
    forcing: &'a Forcing,
    level: usize,
}

impl ForcingPolicy for LevelPolicy<'_> {
    fn forces(&mut self, transition: usize, _: f64) -> bool {
        !self.forcing.is_unforced[transition]
    }

    fn copies(&mut self, transition: usize, expected: f64, max_copies: f64) -> f64 {
        let greatest = expected * self.forcing.greatest_gains[self.level].max(1.0);
        match self.forcing.gains.get(&(self.level, transition)) {
            Some(gain) => (expected * gain).max(greatest.min(MIN_COPY_FRACTION * max_copies)).min(max_copies),
            None => greatest.min(max_copies),
        }
    }
}
