//! Decides by a pilot run whether markings come back often enough for memoization to pay.
//!
//! The run counts events and estimates the work on new markings. Measured times would make the choice of simulator, and
//! so the seeded results, depend on the machine.

use super::MemoizedPath;
use super::plan::is_small_enough;
use crate::model::{Model, check};
use crate::simulate::direct::DirectPath;
use crate::simulate::{CacheCounters, ConflictRule, HaltReason, SamplePath, stream};

/// The estimated nanoseconds that a lookup saves on each event, against the direct method, the general simulator and
/// the simulators of colored nets.
const SAVING_OVER_DIRECT: u64 = 12;
const SAVING_OVER_GENERAL: u64 = 55;
const SAVING_OVER_COLORED: u64 = 60;

/// The pilot run has rounds, each twice as long as the one before. This is the number of steps in the first.
const FIRST_ROUND_STEPS: u64 = 256;

/// A shorter round does not show how often new markings will turn up.
const MIN_DECIDING_STEPS: u64 = 8192;

/// The pilot run gives up once it has spent this many estimated nanoseconds on new markings, for each nanosecond of
/// saving.
const MAX_WORK_PER_SAVING: u64 = 150_000;

/// Whether memoization is likely to be the fastest way to run a model in steady state. The model remembers the answer.
pub(crate) fn is_worthwhile(model: &Model) -> bool {
    let pilot = || {
        // A path needs an `Arc<Model>`, so a net that is small enough is compiled again.
        let model = check(Some(&model.net).filter(|_| is_small_enough(model))?).into_model().ok()?;
        MemoizedPath::new(&model, &ConflictRule::Random, pulp::Arch::new())?.if_worthwhile(f64::INFINITY)
    };
    *model.memoization_helps.get_or_init(|| pilot().is_some())
}

impl MemoizedPath {
    /// The path with the graph that a pilot run has filled, or `None` if another simulator is likely to be faster.
    /// `horizon` is infinite in steady state.
    pub fn if_worthwhile(mut self, horizon: f64) -> Option<Self> {
        let model = &self.plan.folding.drawn;
        let saving = match () {
            () if model.is_colored() => SAVING_OVER_COLORED,
            () if DirectPath::applies(model) => SAVING_OVER_DIRECT + self.plan.marking_nanos / 8,
            () => SAVING_OVER_GENERAL,
        };
        let max_work = saving.min(SAVING_OVER_COLORED) * MAX_WORK_PER_SAVING;

        let mut runs = 0;
        let mut round_steps = FIRST_ROUND_STEPS;
        let mut earlier_work = None;
        loop {
            let before = self.explorer.nanos;
            self.pilot_round(round_steps, horizon, &mut runs, max_work)?;
            let work = self.explorer.nanos - before;
            // The work on new markings only falls in the rest of a run, so the break-even point is good enough.
            if work <= round_steps * saving / 2 {
                if round_steps >= MIN_DECIDING_STEPS {
                    self.usage = CacheCounters::default();
                    return Some(self);
                }
            } else if earlier_work.is_some_and(|earlier| work * 10 > earlier * 19) && self.explorer.nanos > max_work / 8
            {
                // Twice the steps have found twice the new markings.
                return None;
            }
            earlier_work = Some(work);
            round_steps *= 2;
        }
    }

    /// Takes about `steps` steps, and begins a new replication at each horizon. Returns `None` if the pilot run must
    /// give up.
    fn pilot_round(&mut self, steps: u64, horizon: f64, runs: &mut u64, max_work: u64) -> Option<()> {
        let mut taken = 0;
        while taken < steps {
            let before = self.walk.tally.events;
            let halt = self.advance((steps / 16).max(FIRST_ROUND_STEPS), horizon).ok()?;
            // A replication is charged for its start, so that a round of empty ones ends too.
            taken += self.walk.tally.events - before + self.plan.columns.gauges() as u64;
            self.walk.tally.passages.clear();
            if self.explorer.nanos > max_work || (halt != HaltReason::StepLimit && horizon.is_infinite()) {
                return None;
            } else if halt != HaltReason::StepLimit {
                *runs += 1;
                self.reset(stream(0, *runs));
            }
        }
        Some(())
    }
}
