//! The whole analysis of a net's behavior in one call: its state space, its properties and its warnings.

use std::sync::Arc;

use super::{Counts, Error, Extent, Monitor, Options, Properties, SoundnessSearch, StateSpace, Warning, Workflow};
use crate::model::Model;

/// The coverability graph of an unbounded net is built up to this many states.
const MAX_COVERABILITY_STATES: usize = 20_000;

/// What the state space of a net shows. The command `petrichor states` and the editor report this.
///
/// ```
/// use petrichor_engine::analyze::{Behavior, Monitor, Options};
/// use petrichor_engine::{formats, model};
///
/// let file = r#"Net(
///     places: [(name: "Queue")],
///     transitions: [(name: "Arrive", timing: Exponential(rate: "1"))],
///     arcs: [(from: "Arrive", to: "Queue")],
/// )"#;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let behavior = Behavior::of(&model, &Options::default(), &Monitor::default())?;
/// assert_eq!(behavior.warnings[0].code(), "unbounded");
/// assert!(behavior.coverability.is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[non_exhaustive]
pub struct Behavior {
    /// The reachable markings that the search found.
    pub space: Arc<StateSpace>,
    /// The size of the state space.
    pub counts: Counts,
    /// The verdicts on properties such as liveness, and the bounds of the places.
    pub properties: Properties,
    /// Whether the net is a workflow net, and whether it is sound.
    pub workflow: Workflow,
    /// The coverability graph of an unbounded net. If it could not be built, a warning says why.
    pub coverability: Option<CoverabilityGraph>,
    /// The warnings: that the state space or the coverability graph is incomplete or missing, that delays were ignored,
    /// or that there is a timeless trap, in which immediate firings go on forever.
    pub warnings: Vec<Warning>,
}

/// A complete coverability graph (Karp and Miller 1969).
#[non_exhaustive]
pub struct CoverabilityGraph {
    /// The states and edges of the graph.
    pub space: Arc<StateSpace>,
    /// The size of the graph.
    pub counts: Counts,
}

impl Behavior {
    /// Explores the state space, builds the coverability graph if the net is unbounded, and decides the properties.
    ///
    /// # Errors
    /// Fails where [`StateSpace::explore`] does, or if the monitor is cancelled.
    pub fn of(model: &Arc<Model>, options: &Options, monitor: &Monitor) -> Result<Self, Error> {
        Self::with_monitors(model, options, monitor, monitor)
    }

    /// Like [`Self::of`], but cancelling `search` only ends the search, and the properties are still decided from the
    /// states found so far.
    ///
    /// # Errors
    /// Fails where [`StateSpace::explore`] does, or if `verdicts` is cancelled.
    pub fn with_monitors(
        model: &Arc<Model>,
        options: &Options,
        search: &Monitor,
        verdicts: &Monitor,
    ) -> Result<Self, Error> {
        let space = Arc::new(StateSpace::explore(model, options, search)?);
        let mut warnings = Vec::from_iter(space.incompleteness());

        let mut coverability = None;
        if space.extent() == Extent::Unbounded {
            match CoverabilityGraph::of(model, options, search) {
                Ok(graph) => coverability = Some(graph),
                Err(warning) => warnings.push(warning),
            }
        }

        let mut properties = space.properties(coverability.as_ref().map(|graph| &*graph.space), verdicts)?;
        let workflow = Workflow::of(&space, &properties.verdicts, SoundnessSearch { options, search, verdicts })?;
        space.allow_for_ending(&mut properties.verdicts, &workflow);
        warnings.extend(space.ignored_delays());
        warnings.extend(properties.timeless_trap.clone().map(Warning::TimelessTrap));
        Ok(Self { counts: space.counts(), space, properties, workflow, coverability, warnings })
    }
}

impl CoverabilityGraph {
    pub(super) fn of(model: &Arc<Model>, options: &Options, monitor: &Monitor) -> Result<Self, Warning> {
        let limit = options.limit.unwrap_or(usize::MAX).min(MAX_COVERABILITY_STATES);
        let space = StateSpace::coverability(model, &Options { limit: Some(limit), ..options.clone() }, monitor)
            .map_err(|error| Warning::CoverabilityGraphFailed { cause: (&error).into() })?;
        match space.incompleteness() {
            Some(cause) => Err(Warning::CoverabilityGraphIncomplete { cause: cause.into() }),
            None => Ok(Self { counts: space.counts(), space: space.into() }),
        }
    }
}
