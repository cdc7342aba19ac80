//! The sample path of a trial, which is that of a simulator or a [walk on a Markov chain](super::chain_walk).
//!
//! The root path always has a simulator. A copy of a path is a walk wherever its scheme has an exact chain.

use std::ops::{Deref, DerefMut};

use super::chain_walk::ChainWalk;
use super::forcing::ForcedFiring;
use super::scheme::{ImportanceEvaluator, SplittingScheme, TrialState};
use crate::model::{Fault, RawFault};
use crate::net::OverHorizon;
use crate::simulate::{Competitor, ForkablePath, HaltReason, Stream, Tally, Time};

/// What one step of a path has done.
#[derive(Clone, Copy)]
pub(super) struct StepOutcome {
    pub halt: HaltReason,
    /// Whether a step was taken, and time will pass in the marking that it led to.
    pub is_tangible: bool,
    pub events: u64,
}

/// What the trials of one thread share.
pub(super) struct Workspace {
    /// The source of the seeds for copies of simulators, and of all other random choices.
    pub rng: Stream,
    /// A buffer for looking markings up.
    key: Vec<u64>,
    /// The simulators of trials that have ended. New copies reuse their memory.
    spares: Vec<Box<dyn ForkablePath>>,
}

impl Workspace {
    pub fn new(rng: Stream) -> Self {
        Self { rng, key: Vec::new(), spares: Vec::new() }
    }

    /// A new random stream for a copy of a simulator.
    pub fn fresh_stream(&mut self) -> Stream {
        rand::SeedableRng::from_rng(&mut self.rng)
    }

    /// A copy of a simulator, with an independent future.
    pub fn fork(&mut self, path: &dyn ForkablePath) -> SimulatedPath {
        SimulatedPath(path.fork_reusing(self.spares.pop(), self.fresh_stream()))
    }

    /// Takes the path of a trial that has ended.
    #[inline]
    pub fn recycle(&mut self, path: PathCopy) {
        if let PathCopy::Simulated(SimulatedPath(simulator)) = path {
            self.spares.push(simulator);
        }
    }
}

/// A sample path, as a trial of a scheme uses it.
pub(super) trait TrialPath: Send + Sync {
    fn time(&mut self) -> Time;

    /// Whether time will pass in the present marking.
    fn is_tangible(&mut self, scheme: &SplittingScheme) -> Result<bool, Fault>;

    /// Takes one step or, if that would come after `until`, stays in the marking until then. A fault is boxed so that
    /// the result is small.
    fn step(&mut self, scheme: &SplittingScheme, until: f64, rng: &mut Stream) -> Result<StepOutcome, Box<Fault>>;

    /// See [`ForkablePath::competitors`].
    fn competitors(
        &mut self,
        scheme: &SplittingScheme,
        rng: &mut Stream,
        competitors: &mut Vec<Competitor>,
    ) -> Result<Time, Fault>;

    /// See [`ForkablePath::advance_to_next_step`]. The competitors for that step must have been listed.
    fn advance_to_next_step(&mut self, scheme: &SplittingScheme, until: f64) -> Result<bool, Fault>;

    /// Calls `earn` with the index of each target that has earned something beyond its baseline since the last call,
    /// and with that amount. A target that reports an instant earns its value at a report time.
    fn take_rewards(
        &mut self,
        scheme: &SplittingScheme,
        state: &mut TrialState,
        is_at_report_time: bool,
        earn: &mut dyn FnMut(usize, f64),
    );

    /// Writes the importance of the marking, which must be tangible, into `state`. A marking that is not in the
    /// scheme's table keeps the importance of the marking before it.
    fn read_importance(&mut self, scheme: &SplittingScheme, state: &mut TrialState, workspace: &mut Workspace);

    /// A copy with the same past and an independent future. `state` is that of the path's trial.
    fn fork(&mut self, scheme: &SplittingScheme, state: &TrialState, workspace: &mut Workspace) -> PathCopy;

    /// See [`ForkablePath::fork_forced`].
    fn fork_forced(&mut self, firing: &ForcedFiring, workspace: &mut Workspace) -> Result<Option<PathCopy>, Fault>;

    /// Whether the path has fired one of the plan's route transitions. A walk knows only its own firings, and only
    /// those of the routes of its chain.
    fn has_fired(&mut self, scheme: &SplittingScheme, route: usize) -> bool;

    /// The statistics of the whole net, which only a simulator has.
    fn tally(&mut self) -> Option<&mut Tally> {
        None
    }

    /// Adds the present time and marking to a fault.
    fn locate_fault(&self, scheme: &SplittingScheme, raw: &RawFault) -> Fault;
}

/// The path of a retrial, of a forced copy, or of a trial of the pilot run.
pub(super) enum PathCopy {
    Simulated(SimulatedPath),
    Walk(ChainWalk),
}

impl PathCopy {
    /// Estimates the memory that the path takes, in units of 8 bytes.
    pub fn size(&self) -> usize {
        let simulator = if let Self::Simulated(SimulatedPath(simulator)) = self { simulator.copy_size() } else { 0 };
        size_of::<Self>() / 8 + simulator
    }
}

impl Deref for PathCopy {
    type Target = dyn TrialPath;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Simulated(path) => path,
            Self::Walk(path) => path,
        }
    }
}

impl DerefMut for PathCopy {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Simulated(path) => path,
            Self::Walk(path) => path,
        }
    }
}

/// The path of a simulator of the whole net.
pub(super) struct SimulatedPath(pub Box<dyn ForkablePath>);

impl SimulatedPath {
    /// Does what [`TrialPath::step`] does, and needs no scheme.
    #[inline]
    pub fn take_step(&mut self, until: f64) -> Result<StepOutcome, Box<Fault>> {
        let before = self.0.tally().events;
        let halt = self.0.advance(1, until)?;
        let is_tangible = halt == HaltReason::StepLimit && self.0.observe_if_tangible()?;
        Ok(StepOutcome { halt, is_tangible, events: self.0.tally().events - before })
    }

    pub fn has_fired_transition(&mut self, transition: usize) -> bool {
        let tally = self.0.tally();
        tally.total(tally.columns.firings().start + transition) > 0.0
    }
}

impl TrialPath for SimulatedPath {
    #[inline]
    fn time(&mut self) -> Time {
        self.0.tally().time
    }

    fn is_tangible(&mut self, _: &SplittingScheme) -> Result<bool, Fault> {
        self.0.observe_if_tangible()
    }

    #[inline]
    fn step(&mut self, _: &SplittingScheme, until: f64, _: &mut Stream) -> Result<StepOutcome, Box<Fault>> {
        self.take_step(until)
    }

    fn competitors(
        &mut self,
        _: &SplittingScheme,
        _: &mut Stream,
        competitors: &mut Vec<Competitor>,
    ) -> Result<Time, Fault> {
        self.0.competitors(competitors)
    }

    fn advance_to_next_step(&mut self, _: &SplittingScheme, until: f64) -> Result<bool, Fault> {
        self.0.advance_to_next_step(until)
    }

    #[inline(always)]
    fn take_rewards(
        &mut self,
        scheme: &SplittingScheme,
        state: &mut TrialState,
        is_at_report_time: bool,
        earn: &mut dyn FnMut(usize, f64),
    ) {
        let tally = self.0.tally();
        let elapsed = tally.time.since(std::mem::replace(&mut state.rewards_taken_at, tally.time));
        for (index, target) in scheme.targets.iter().enumerate() {
            let amount = match target.report {
                OverHorizon::Average | OverHorizon::Total => {
                    tally.take_total(target.measure) - target.baseline * elapsed
                }
                OverHorizon::Reached => {
                    f64::from(tally.has_left_zero(target.measure) && state.reach(index, scheme.targets.len()))
                }
                OverHorizon::Instant if is_at_report_time => tally.value(target.measure) - target.baseline,
                OverHorizon::Instant => 0.0,
            };
            if amount != 0.0 {
                earn(index, amount);
            }
        }
    }

    #[inline]
    fn read_importance(&mut self, scheme: &SplittingScheme, state: &mut TrialState, workspace: &mut Workspace) {
        match &scheme.evaluator {
            ImportanceEvaluator::Expressions(_) => state.importance = self.0.evaluate(&scheme.formula),
            ImportanceEvaluator::Table(probabilities) => {
                state.marking = probabilities.markings.find(&*self.0, &mut workspace.key);
                if let Some(marking) = state.marking {
                    scheme.look_up_importance(state, marking, self.time());
                }
            }
        }
    }

    #[inline]
    fn fork(&mut self, scheme: &SplittingScheme, state: &TrialState, workspace: &mut Workspace) -> PathCopy {
        let start = scheme.chain.as_ref().zip(state.marking);
        match start.and_then(|(chain, marking)| chain.walk_from(marking, self.time())) {
            Some(walk) => PathCopy::Walk(walk),
            None => PathCopy::Simulated(workspace.fork(&*self.0)),
        }
    }

    fn fork_forced(&mut self, firing: &ForcedFiring, workspace: &mut Workspace) -> Result<Option<PathCopy>, Fault> {
        let spare = workspace.spares.pop();
        let copy = self.0.fork_forced(firing.competitor, firing.time, spare, workspace.fresh_stream())?;
        Ok(copy.map(|copy| PathCopy::Simulated(Self(copy))))
    }

    fn has_fired(&mut self, _: &SplittingScheme, route: usize) -> bool {
        self.has_fired_transition(route)
    }

    fn tally(&mut self) -> Option<&mut Tally> {
        Some(self.0.tally())
    }

    fn locate_fault(&self, _: &SplittingScheme, raw: &RawFault) -> Fault {
        self.0.locate_fault(raw)
    }
}
