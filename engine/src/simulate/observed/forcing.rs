//! Makes a firing of the caller's choice the next step of a path, as rare-event simulation needs.

use rand::{Rng, SeedableRng};

use super::{ObservationPlan, ObservedState};
use crate::model::FaultResult;
use crate::simulate::fluid::SegmentEnd;
use crate::simulate::{Alternatives, Competitor, Stream, Time};

/// How often the fluid solver may pause (at a checkpoint) on its way to a forced firing. This is ample, since the path
/// that was copied covered that time with no pause.
const MAX_CHECKPOINTS: usize = 64;

impl<S: Alternatives> ObservedState<S> {
    /// Makes a competitor the upcoming step, and moves the tally on to `time`. Returns `false` if something happens in
    /// the fluid first, or if the solver needs too many steps.
    pub(super) fn force_competitor(
        &mut self,
        shared: &ObservationPlan<S>,
        competitor: Competitor,
        time: Time,
        mut rng: Stream,
    ) -> FaultResult<bool> {
        self.tally.level_trajectory = None;
        // Passing a checkpoint discards the upcoming step, so the firing is forced again each time.
        for _ in 0..MAX_CHECKPOINTS {
            self.simulator.force_step(&shared.plan, competitor, time, Stream::seed_from_u64(rng.next_u64()));
            self.simulator.upcoming(&shared.plan)?;
            match self.simulator.continuous_state().and_then(|continuous| continuous.segment_end()) {
                None | Some(SegmentEnd::Firing) => return self.advance_to_next_step(shared, f64::INFINITY),
                Some(SegmentEnd::Checkpoint) => self.advance(shared, 1, f64::INFINITY)?,
                Some(_) => break,
            };
        }
        Ok(false)
    }

    /// See [`ForkablePath::advance_to_next_step`](crate::simulate::ForkablePath::advance_to_next_step).
    pub(super) fn advance_to_next_step(&mut self, shared: &ObservationPlan<S>, horizon: f64) -> FaultResult<bool> {
        let upcoming = self.simulator.upcoming(&shared.plan)?;
        let Some(step) = upcoming.filter(|step| step.time <= Time::last_instant(horizon)) else { return Ok(false) };
        if step.time > self.simulator.now() {
            self.observe(shared)?;
            self.advance_tally(shared, step.time)?;
        }
        Ok(true)
    }
}
