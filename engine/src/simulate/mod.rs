//! The simulation methods. Each turns a model and a random stream into a sample path, from which the estimators read
//! their statistics. The module `selection` chooses the simulator that runs a model.
//!
//! A *step* is one change of state, and an *event* is a step that counts toward the limit on events: any but the start
//! of a holding firing (one that takes its inputs at its start, and gives its outputs at its end). A *tally* holds the
//! statistics of a path.

mod alternatives;
mod cache_counters;
pub(crate) mod cached;
mod clocks;
pub(crate) mod colored;
mod competitor;
mod conflict;
mod continuous_rewards;
pub(crate) mod direct;
pub(crate) mod fluid;
mod marking_index;
pub(crate) mod memoized;
mod method;
mod observed;
pub(crate) mod ordinary;
mod passages;
pub(crate) mod restart;
pub(crate) mod reward_chain;
pub(crate) mod selection;
mod settings_error;
mod step;
mod sum_tree;
pub(crate) mod tabled;
mod tally;
mod time;

use std::any::Any;
use std::sync::Arc;

pub(crate) use crate::numeric::random::{Stream, stream};
use alternatives::Alternatives;
pub(crate) use cache_counters::CacheCounters;
use clocks::Clocks;
pub(crate) use competitor::{Competitor, Trigger};
pub use conflict::{Conflict, ConflictRule, CustomRule};
use fluid::{DiscreteSimulator, Hybrid};
use marking_index::{KeyWriter, MarkingIndex};
pub use method::Method;
use observed::ObservedPath;
use restart::LevelCounts;
#[doc(hidden)]
pub use restart::Trace;
pub use restart::{Importance, Splitting};
#[doc(hidden)]
pub use selection::Inapplicable;
pub use selection::SimulatorKind;
pub use settings_error::SettingsError;
pub(crate) use step::{Step, StepCause, Stepper};
pub(crate) use tally::{Columns, Integral, LevelTrajectory, PassageEvent, RewardSample, Tally};
pub(crate) use time::Time;

use crate::expr::Formula;
use crate::model::colored::Encoding;
use crate::model::{Fault, Model, RawFault};
use crate::state_store::FieldOverflow;

/// Why [`SamplePath::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HaltReason {
    /// The path has taken as many steps as it was asked to.
    StepLimit,
    /// The next event lies past the horizon, and the tally has reached the horizon.
    Horizon,
    /// Nothing has been able to fire since the given time, and nothing ever will. The tally has reached the horizon, if
    /// there is one.
    Deadlock { since: f64 },
}

/// One running simulation, as the estimators see it. The path does not depend on how it is divided among the calls of
/// [`Self::advance`].
pub(crate) trait SamplePath: Send {
    /// Goes back to the initial marking, with a new random stream.
    fn reset(&mut self, stream: Stream);

    /// Takes at most `steps` steps, and none past `horizon`. So it adds at most `steps` events to the tally.
    fn advance(&mut self, steps: u64, horizon: f64) -> Result<HaltReason, Fault>;

    fn tally(&mut self) -> &mut Tally;

    /// Whether the gauges of the tally have the values of the current marking after a step. If not, they still have the
    /// values that held up to that step.
    fn has_current_gauges(&self) -> bool {
        false
    }

    /// Whether a timed transition is scheduled to fire, as of the last marking in which time passed.
    fn is_scheduled(&self, transition: usize) -> bool;

    /// Describes the current marking for a message.
    fn describe_marking(&self) -> String;

    /// RESTART's counts for each level of each set of thresholds, since the start. The list is empty in other methods.
    fn level_counts(&self) -> &[LevelCounts] {
        &[]
    }

    /// The counters of structural caching since the cache was made, or `None` if the path has no cache.
    fn cache_usage(&self) -> Option<CacheCounters> {
        None
    }

    /// A [fork](ForkablePath::fork) of the path, if the method can make one cheaply.
    fn cheap_fork(&self, _: Stream) -> Option<Box<dyn ForkablePath>> {
        None
    }
}

/// A sample path that can be inspected between two steps, and copied so that it continues in several ways.
pub(crate) trait ForkablePath: SamplePath + Sync + Any {
    /// Returns whether time will pass in the current marking. If so, it also updates the current values in the tally.
    fn observe_if_tangible(&mut self) -> Result<bool, Fault>;

    /// A copy with the same past and an independent future: all pending delays are sampled again, given the past.
    /// The time of the tally must still be that of the last step, and not a later horizon.
    fn fork(&self, stream: Stream) -> Box<dyn ForkablePath> {
        self.fork_reusing(None, stream)
    }

    /// Like [`Self::fork`], and allocates nothing if `spare` is an earlier copy that is no longer needed.
    fn fork_reusing(&self, spare: Option<Box<dyn ForkablePath>>, stream: Stream) -> Box<dyn ForkablePath>;

    /// Fires an exponential or immediate transition now, if it has a positive probability of firing next. Returns
    /// whether it fired.
    fn force_firing(&mut self, transition: usize, rng: &mut Stream) -> Result<bool, Fault>;

    /// Lists the firings that compete to be the next step, and returns the time of the step that is drawn.
    fn competitors(&mut self, competitors: &mut Vec<Competitor>) -> Result<Time, Fault>;

    /// A copy whose next step is the given competitor at `time`, which must be before any clock is due. The tally of
    /// the copy has reached that time. The copy integrates the fluid levels anew, and the result is `None` if they
    /// cause an event before that time. `spare` is as in [`Self::fork_reusing`].
    fn fork_forced(
        &self,
        competitor: Competitor,
        time: Time,
        spare: Option<Box<dyn ForkablePath>>,
        stream: Stream,
    ) -> Result<Option<Box<dyn ForkablePath>>, Fault>;

    /// Moves the tally on to the time of the next step, without taking the step. Returns `false`, and leaves the tally
    /// as it is, if there is no step up to the horizon.
    fn advance_to_next_step(&mut self, horizon: f64) -> Result<bool, Fault>;

    /// Evaluates a formula without variables in the current marking.
    fn evaluate(&mut self, formula: &Formula) -> f64;

    /// Packs the token counts into a key, by which a [`MarkingIndex`] finds the marking. The path must not use symbolic
    /// markings.
    fn write_key(&self, writer: KeyWriter) -> Result<(), FieldOverflow>;

    /// Estimates the memory that a copy takes, in units of 8 bytes.
    fn copy_size(&self) -> usize;

    /// Adds the current time and marking to a fault.
    fn locate_fault(&self, raw: &RawFault) -> Fault;
}

/// Starts a path of the general simulator, the one that runs every net, in the initial marking. `method` must apply to
/// the net, and matters only if the net is colored.
pub(crate) fn general_path(
    model: &Arc<Model>,
    method: Method,
    conflict: ConflictRule,
) -> Result<Box<dyn ForkablePath>, Fault> {
    // `false`: exponential transitions race by their summed rate, and get no clocks.
    let Some(net) = &model.colored else {
        let plan = ordinary::OrdinaryPlan::new(model, conflict, false);
        return observed(plan, ordinary::OrdinarySimulator::new);
    };
    let encoding = Encoding::for_simulation(net, method.lumping(model));
    let plan = colored::ColoredPlan::new(model, encoding, conflict, colored::ColoredMode::Simulation);
    observed(plan, colored::ColoredSimulator::new)
}

/// Starts a path in the marking that `tokens` gives for each place. Returns `None` unless the tokens are the whole
/// state of the net, which rules out colors, fluid, holding firings and clocks.
pub(crate) fn path_from_marking(model: &Arc<Model>, tokens: impl Fn(usize) -> f64) -> Option<Box<dyn ForkablePath>> {
    if model.is_colored()
        || model.has_fluid()
        || model.transitions.iter().any(|transition| transition.is_holding || transition.intensity().is_none())
    {
        return None;
    }
    let slots: Vec<_> = (0..model.place_names.len()).map(tokens).collect();
    resumed_path(model, ConflictRule::Random, &slots, Clocks::new(0), Time::ZERO)
}

/// Continues a path of a plain net on the general simulator. See [`ordinary::OrdinarySimulator::resume`].
fn resumed_path(
    model: &Arc<Model>,
    conflict: ConflictRule,
    slots: &[f64],
    clocks: Clocks,
    now: Time,
) -> Option<Box<dyn ForkablePath>> {
    let plan = ordinary::OrdinaryPlan::new(model, conflict, false);
    let simulator = ordinary::OrdinarySimulator::resume(&plan, slots, clocks, now)?;
    let mut path = ObservedPath::new(plan, simulator);
    path.tally().time = now;
    Some(Box::new(path))
}

/// Starts a discrete simulator, adds the fluid if the net has any, and attaches a tally. The random stream is a
/// placeholder until the path is reset or forked.
fn observed<S: DiscreteSimulator + Alternatives>(
    plan: S::Plan,
    start: fn(&S::Plan, Stream) -> Result<S, Fault>,
) -> Result<Box<dyn ForkablePath>, Fault> {
    // A net without fluid gets an event loop that never checks for fluid.
    if !S::model(&plan).has_fluid() {
        let simulator = start(&plan, stream(0, 0))?;
        return Ok(Box::new(ObservedPath::new(plan, simulator)));
    }
    let simulator = Hybrid::new(&plan, stream(0, 0), |rng| start(&plan, rng))?;
    Ok(Box::new(ObservedPath::new(plan, simulator)))
}
