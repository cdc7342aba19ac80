//! A pilot run that shortens the automatic time step of the diffusion approximation, until the error of the step is
//! small beside the confidence interval that the real runs are expected to give.
//!
//! It applies Richardson extrapolation to two step sizes that are both far longer than the proposed one. Such runs are
//! cheap, and show the error best.

use super::diffusion_replicator::final_measures;
use super::moments::Moments;
use super::row_layout::ResultRowLayout;
use super::step_error::{SMALL_ERROR_FRACTION, StepSample};
use super::stopping::SequentialStoppingRule;
use super::{Settings, student_factor};
use crate::approximate::{BATCH, Diffusion, StepLimits};
use crate::simulate::Tally;

/// The two step sizes, as multiples of the proposed one.
const STEP_SIZES: [f64; 2] = [4.0, 8.0];
/// For each step size, an arbitrary constant that is mixed into the seed, so that the samples are independent.
const SEED_SALTS: [u64; 2] = [0xC2B2_AE3D_27D4_EB4F, 0x1656_67B1_9E37_79F9];

/// The pilot does one run with each step size for this many real runs.
const RUNS_PER_PILOT_RUN: f64 = 16.0;

/// Limits on work, which is events times the size of the net. `MAX_PILOT_WORK` is for the pilot, which cannot be
/// paused. `MAX_WORK` is for the real runs with their shortened steps.
const MAX_PILOT_WORK: u64 = 30_000_000;
const MAX_WORK: f64 = 1e10;

/// The step is never multiplied by less than this.
const MIN_FACTOR: f64 = 1e-3;

/// The pilot assumes at least `MIN_RUNS` replications if a precision ends the run, and `ASSUMED_RUNS` if a limit on
/// events or seconds does.
const MIN_RUNS: f64 = 200.0;
const ASSUMED_RUNS: f64 = 10_000.0;

pub(super) struct StepPilot<'a> {
    pub diffusion: Box<dyn Diffusion>,
    pub limits: StepLimits,
    pub settings: &'a Settings,
    pub layout: &'a ResultRowLayout,
    /// The size of the net: the number of its places and reactions.
    pub size: u64,
}

impl StepPilot<'_> {
    /// The factor by which to multiply the steps, at most 1. It is 1 if they are short enough, or if the pilot cannot
    /// tell.
    pub fn factor(mut self) -> f64 {
        let measures = self.layout.columns.measures();
        let mut samples = STEP_SIZES.map(|_| Moments::new(measures.len()));
        let mut events_left = MAX_PILOT_WORK / self.size.max(1);
        // This estimates the events of one real run with the proposed step.
        let mut events_per_run = 0;
        'batches: while samples[0].count() == 0
            || RUNS_PER_PILOT_RUN * (samples[0].count() as f64) < self.expected_runs(&samples[0])
        {
            for ((step, salt), moments) in STEP_SIZES.into_iter().zip(SEED_SALTS).zip(&mut samples) {
                if self.add_batch(step, salt, moments, &mut events_left).is_none() {
                    break 'batches;
                }
                events_per_run = events_per_run.max(self.diffusion.events(0) * step as u64);
            }
        }
        if samples[1].count() == 0 {
            return 1.0;
        }

        let runs = self.expected_runs(&samples[0]);
        let factor = |measure: usize| {
            let [fine, coarse] =
                [0, 1].map(|size_index| StepSample::of(&samples[size_index], measure, STEP_SIZES[size_index]));
            let error = fine.step_error(coarse);
            // The aim is half of what counts as a small error. The error grows with the square of the step.
            let allowed = SMALL_ERROR_FRACTION / 2.0 * self.student_factor() * fine.std_dev / runs.sqrt();
            if error.is_significant { (allowed / error.size).sqrt() } else { 1.0 }
        };
        // A smaller factor than this would take the real runs over `MAX_WORK`.
        let min_affordable_factor = runs * events_per_run as f64 * self.size as f64 / MAX_WORK;
        measures.map(factor).fold(1.0, f64::min).max(min_affordable_factor).clamp(MIN_FACTOR, 1.0)
    }

    /// Runs one SIMD batch with steps `step` times as long as proposed, and adds its measures to `moments`. Returns
    /// `None` if the events run out, or on a fault. The fault is not reported, since the real runs may never meet it.
    fn add_batch(&mut self, step: f64, salt: u64, moments: &mut Moments, events_left: &mut u64) -> Option<()> {
        let runs = moments.count()..moments.count() + BATCH as u64;
        let lanes = self.diffusion.start(self.settings.seed ^ salt, runs, self.limits.scaled(step));
        self.diffusion.set_stop_time(self.layout.horizon);
        *events_left = events_left.saturating_sub(self.diffusion.advance(*events_left).ok()?);
        let mut tally = Tally::new(self.layout.columns);
        self.diffusion.has_arrived().then_some(())?;
        for lane in 0..lanes {
            moments.add(&final_measures(&*self.diffusion, lane, self.layout, &mut tally).ok()?);
        }
        Some(())
    }

    /// The half-width of an interval in standard errors, for very many runs.
    fn student_factor(&self) -> f64 {
        student_factor(self.settings.confidence, u64::MAX)
    }

    /// About how many real runs there will be.
    fn expected_runs(&self, sample: &Moments) -> f64 {
        let runs = self.settings.runs;
        let Some(precision) = SequentialStoppingRule::new(self.settings).target() else {
            return runs.map_or(ASSUMED_RUNS, |runs| runs as f64);
        };
        let needed = |measure: usize| {
            (self.student_factor() * sample.std_dev(measure).unwrap_or(0.0) / (precision * sample.mean(measure)))
                .powi(2)
        };
        let needed = self.layout.columns.measures().map(needed).fold(MIN_RUNS, f64::max);
        needed.min(runs.map_or(f64::MAX, |runs| runs as f64))
    }
}
