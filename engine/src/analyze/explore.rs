//! The breadth-first search that builds a reachability graph.
//!
//! A *step* is one edge out of a marking. A *pump* is a firing sequence that proves the net unbounded.

use std::ops::{ControlFlow, Range};

use super::graph::{Kind, StateGraph};
use super::growth::{GrowthDetector, Pump};
use super::{Error, Extent, MAX_MEMORY, Options};
use crate::model::Fault;
use crate::numeric::{Monitor, Task};
use crate::state_search::{Batch, Expansion, MarkingCursor, Search, TransitionSystem, Visitor};
use crate::state_store::Store;

/// The search of a net that is known to be unbounded goes on to this many states, because those states may decide other
/// properties.
const STATES_OF_AN_UNBOUNDED_NET: usize = 10_000;

/// The search for a [`Pump`] may read this many token counts, plus one for each edge of the graph.
const MAX_PUMP_WORK: u64 = 5_000_000;

/// What the search is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// The reachability or coverability graph.
    Graph,
    /// As much of the reachability graph as the limit allows, even if the net proves unbounded.
    Prefix,
    /// A Markov chain. Edges carry their impulse rewards, and the search ends as soon as the net proves unbounded.
    Chain,
    /// A Markov chain in which the goal is absorbing. The goal is reached in a tangible marking in which the first
    /// measure is nonzero, or along an edge with an impulse reward. The search does not go beyond either.
    ChainToGoal,
    /// A path to the goal. The search ends at the first marking in which the first measure is nonzero.
    Goal,
}

/// The largest token count seen so far, and the first state that has it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    pub tokens: f64,
    pub state: u32,
}

impl Peak {
    /// Records a token count, and returns whether it is a new maximum.
    #[inline]
    fn raise(&mut self, tokens: f64, state: u32) -> bool {
        let is_higher = tokens > self.tokens;
        if is_higher {
            *self = Self { tokens, state };
        }
        is_higher
    }
}

/// The maximum token counts over the expanded states.
#[derive(Clone, Debug, Default)]
pub(super) struct Peaks {
    /// The maximum of each place.
    pub places: Vec<Peak>,
    /// The maximum of the sum over all places.
    pub total: Peak,
    /// The maximum number of tokens of one color in one place.
    pub single_color: Peak,
    /// The place in which `single_color` is reached.
    pub single_color_place: usize,
}

impl Peaks {
    /// Merges in the peaks of later states, and returns the last state that raised the maximum of a place or the total.
    fn merge(&mut self, later: &BatchPeaks) -> Option<u32> {
        if self.single_color.raise(later.single_color.tokens, later.single_color.state) {
            self.single_color_place = later.single_color_place;
        }
        let raise = |peak: &mut Peak, later: Peak| peak.raise(later.tokens, later.state).then_some(later.state);
        let of_places = later.places.iter().filter_map(|&(place, later)| raise(&mut self.places[place], later)).max();
        of_places.max(raise(&mut self.total, later.total))
    }
}

/// The [`Peaks`] of one batch of states.
#[derive(Default)]
struct BatchPeaks {
    /// The token counts that exceed the peak of their place before the batch, in the order of their states.
    places: Vec<(usize, Peak)>,
    total: Peak,
    single_color: Peak,
    single_color_place: usize,
}

/// All that a search has found, apart from the markings.
pub(super) struct Exploration {
    pub graph: StateGraph,
    pub peaks: Peaks,
    /// The number of ordinary markings that the expanded states stand for.
    pub ordinary_markings: f64,
    pub extent: Extent,
    /// The proof that the net is unbounded, if one was found.
    pub pump: Option<Pump>,
    /// The states that count as reaching the goal. They have no edges.
    pub goals: Vec<u32>,
    /// Whether the goal also holds in a vanishing state, which a Markov chain passes through.
    pub skips_a_goal: bool,
}

/// Searches from the initial marking until no state is left, or until a limit or the purpose ends the search. Returns
/// the markings too.
pub(super) fn explore(
    system: &dyn TransitionSystem,
    purpose: Purpose,
    options: &Options,
    monitor: &Monitor,
) -> Result<(Exploration, Store), Error> {
    let model = system.model();
    let builder = GraphBuilder {
        purpose,
        limit: options.limit.unwrap_or(system.default_state_limit()),
        initial_tokens: model.initial_totals(),
        initial_total: model.initial_totals().iter().sum(),
        monitor,
        growth_detector: system.as_plain().map(GrowthDetector::new),
        error: None,
        found: Exploration {
            graph: StateGraph::new(model.transitions.len()),
            peaks: Peaks { places: vec![Peak::default(); model.place_names.len()], ..Peaks::default() },
            ordinary_markings: 0.0,
            extent: Extent::Complete,
            pump: None,
            goals: Vec::new(),
            skips_a_goal: false,
        },
    };
    let with_impulses = matches!(purpose, Purpose::Chain | Purpose::ChainToGoal);
    let mut search = Search::new(system, builder, with_impulses, crate::thread_count(options.threads))?;
    while let Some(states) = search.visitor.next_states(&search.store) {
        search.expand(states)?;
        if let Some(error) = search.visitor.error {
            return Err(error);
        }
    }

    let mut found = search.visitor.found;
    let StateGraph { edges, kinds, .. } = &mut found.graph;
    // The states that were found but not expanded get empty lists of edges.
    for _ in kinds.len()..search.store.len() {
        edges.end_state();
    }
    kinds.resize(search.store.len(), Kind::Unexplored);
    if found.pump.is_some() {
        found.extent = Extent::Unbounded;
    }
    Ok((found, search.store))
}

/// What a thread has found out about its batch of states.
#[derive(Default)]
struct BatchFindings {
    states: Vec<StateFindings>,
    peaks: BatchPeaks,
}

struct StateFindings {
    is_vanishing: bool,
    /// Whether the search treats the state as a goal, and gives it no edges.
    is_goal: bool,
    /// Whether the goal condition holds, even if the state is vanishing and so does not count.
    meets_goal: bool,
    /// The number of ordinary markings that the state stands for.
    size: f64,
}

struct GraphBuilder<'a> {
    purpose: Purpose,
    limit: usize,
    /// The tokens of each place in the initial marking, and their sum.
    initial_tokens: &'a [f64],
    initial_total: f64,
    monitor: &'a Monitor,
    /// `None` for a colored net that is not unfolded.
    growth_detector: Option<GrowthDetector<'a>>,
    found: Exploration,
    /// The error that has ended the search.
    error: Option<Error>,
}

impl Visitor for GraphBuilder<'_> {
    type Findings = BatchFindings;

    fn reset(&self, findings: &mut BatchFindings) {
        findings.states.clear();
        findings.peaks = BatchPeaks::default();
    }

    #[inline]
    fn inspect(&self, mut expansion: Expansion, findings: &mut BatchFindings) -> Result<(), Fault> {
        let is_vanishing = expansion.is_vanishing;
        let meets_goal = match self.purpose {
            // A measure may be undefined in a vanishing marking, so its fault is ignored there.
            Purpose::ChainToGoal if is_vanishing => expansion.cursor.measure_value(0).is_ok_and(|value| value != 0.0),
            Purpose::Goal | Purpose::ChainToGoal => expansion.cursor.measure_value(0)? != 0.0,
            Purpose::Graph | Purpose::Prefix | Purpose::Chain => false,
        };
        let is_goal = meets_goal && (self.purpose == Purpose::Goal || !is_vanishing);
        if is_goal {
            expansion.steps.truncate(expansion.first_step);
        }
        if let Some(detector) = &self.growth_detector {
            detector.add_omegas(&mut expansion, &self.found.graph);
        }

        self.record_peaks(expansion.cursor, expansion.state, &mut findings.peaks);
        let size = expansion.cursor.ordinary_markings()?;
        findings.states.push(StateFindings { is_vanishing, is_goal, meets_goal, size });
        Ok(())
    }

    fn record(&mut self, batch: &Batch<BatchFindings>, store: &mut Store) -> ControlFlow<()> {
        if self.must_stop(store) {
            return ControlFlow::Break(());
        } else if batch.steps.is_overfull() {
            self.found.extent = Extent::Memory;
            return ControlFlow::Break(());
        }

        self.add_states(batch, store);
        self.error = match &batch.fault {
            Some(fault) if !self.must_stop(store) => Some(fault.clone().into()),
            _ => self.look_for_pump(&batch.findings.peaks, store).err(),
        };
        if self.error.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn is_cancelled(&self) -> bool {
        self.monitor.is_cancelled()
    }
}

impl GraphBuilder<'_> {
    #[inline]
    fn record_peaks(&self, cursor: &dyn MarkingCursor, state: u32, peaks: &mut BatchPeaks) {
        let totals = cursor.place_totals();
        let mut record_place = |place: usize| {
            if totals[place] > self.found.peaks.places[place].tokens {
                peaks.places.push((place, Peak { tokens: totals[place], state }));
            }
        };
        // After the initial state, only a place that differs from it can reach a new peak.
        let total = match cursor.changed_places().filter(|_| state > 0) {
            Some(changed) => {
                changed.iter().copied().for_each(&mut record_place);
                self.initial_total
                    + changed.iter().map(|&place| totals[place] - self.initial_tokens[place]).sum::<f64>()
            }
            None => {
                (0..totals.len()).for_each(&mut record_place);
                totals.iter().sum()
            }
        };
        peaks.total.raise(total, state);
        let (tokens, place) = cursor.max_single_color();
        if peaks.single_color.raise(tokens, state) {
            peaks.single_color_place = place;
        }
    }

    /// The states that have been found but not expanded, or `None` if the search is over.
    fn next_states(&mut self, store: &Store) -> Option<Range<usize>> {
        let open = self.found.graph.kinds.len()..store.len();
        if open.is_empty() || self.must_stop(store) {
            return None;
        } else if self.monitor.report(Task::Exploring, store.len() as u64, None).is_err() {
            self.found.extent = Extent::Cancelled;
            return None;
        }
        Some(open)
    }

    /// Whether the search is over. If a limit ends it, this also sets its extent.
    fn must_stop(&mut self, store: &Store) -> bool {
        let found = &mut self.found;
        if store.len() > self.limit {
            found.extent = Extent::Limit(self.limit);
        } else if store.bytes() + found.graph.bytes() > MAX_MEMORY {
            found.extent = Extent::Memory;
        }
        let stops_if_unbounded = match self.purpose {
            Purpose::Graph => store.len() >= STATES_OF_AN_UNBOUNDED_NET,
            purpose => purpose != Purpose::Prefix,
        };
        found.extent != Extent::Complete
            || (self.purpose == Purpose::Goal && !found.goals.is_empty())
            || (found.pump.is_some() && stops_if_unbounded)
    }

    /// Adds the states and edges of a batch to the graph.
    fn add_states(&mut self, batch: &Batch<BatchFindings>, store: &mut Store) {
        for (steps, findings) in batch.step_ranges().zip(&batch.findings.states) {
            if self.must_stop(store) {
                return;
            }
            let &StateFindings { is_vanishing, is_goal, meets_goal, size } = findings;
            let graph = &mut self.found.graph;
            let state = graph.kinds.len() as u32;
            for index in steps.clone() {
                let step = batch.steps.list[index];
                let impulses = batch.steps.impulses(index);
                // The real target of an edge that reaches the goal is not explored. A loop stands in for it.
                let reaches_goal = self.purpose == Purpose::ChainToGoal && !impulses.is_empty();
                let target = if reaches_goal { state } else { batch.target(index, store) };
                if target as usize == graph.parents.len() {
                    graph.parents.push(state);
                }
                let label = graph.label_id(step.transition as usize, step.stage, step.rate, impulses);
                graph.edges.push(target, label);
            }
            graph.edges.end_state();
            graph.kinds.push(match is_vanishing {
                true => Kind::Vanishing,
                false if steps.is_empty() && !is_goal => Kind::Dead,
                false => Kind::Tangible,
            });
            self.found.skips_a_goal |= meets_goal && !is_goal;
            self.found.goals.extend(is_goal.then_some(state));
            self.found.ordinary_markings += size;
        }
    }

    /// Merges the peaks of a batch, and looks for a pump that ends in a state with a new maximum. Other states need not
    /// be examined, since an unbounded net keeps reaching new maxima.
    fn look_for_pump(&mut self, peaks: &BatchPeaks, store: &Store) -> Result<(), Error> {
        let found = &mut self.found;
        if let Some(state) = found.peaks.merge(peaks)
            && let Some(detector) = &mut self.growth_detector
            && detector.work <= MAX_PUMP_WORK + found.graph.edges.targets.len() as u64
            && found.pump.is_none()
            && self.purpose != Purpose::Goal
        {
            found.pump = detector.find_pump(state, self.purpose == Purpose::ChainToGoal, store, &found.graph)?;
        }
        Ok(())
    }
}
