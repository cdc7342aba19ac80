//! The public view of a state space: its size, its states and edges, and shortest firing sequences.

use std::sync::Arc;

use super::explore::{Exploration, Purpose, explore};
use super::graph::Kind;
use super::{Error, Growth, Monitor, Options, Warning, choice, with_goal};
use crate::model::{CompiledTiming, Content, Fault, FiringStage, MarkingView, Model, Phase};
use crate::net::Element;
use crate::numbers::counted;
use crate::state_search::PlainSystem;
use crate::state_search::{MarkingCursor, OMEGA, Steps, TransitionSystem};
use crate::state_store::{Store, hash};

/// Before the slow search of a colored net, up to this many states of its unfolding are searched, to see whether the
/// net is unbounded.
const TRIAL_STATES: usize = 5000;
/// The unfolding is searched first only if it has at most this many places.
const MAX_TRIAL_PLACES: f64 = 2000.0;

/// The text of a marking names at most this many places.
const NAMED_PLACES: usize = 40;
/// The text of a marking names at most this many different tokens of a place.
const NAMED_TOKENS: usize = 12;

/// The most firings that a witness may have. The token game, which replays witnesses, records no more.
pub(super) const MAX_WITNESS_FIRINGS: usize = 100_000;

/// How far a search got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// The search has found every state.
    Complete,
    /// The search has shown that there are infinitely many states.
    Unbounded,
    /// The search stopped after it had found more than this many states.
    Limit(usize),
    /// More states would not fit in the memory that a search may take.
    Memory,
    /// The search was cancelled.
    Cancelled,
}

/// The size of a state space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// The states that were found, explored or not.
    pub states: usize,
    /// The states in which time passes, deadlocks included.
    pub tangible: usize,
    /// The states in which no time passes.
    pub vanishing: usize,
    /// The edges: one for each state and each binding, or symbolic instance, that can fire in it.
    pub edges: usize,
    /// The states in which nothing can fire.
    pub deadlocks: usize,
    /// The number of ordinary markings that the explored states stand for. A symbolic state may stand for many.
    pub ordinary: f64,
}

/// A state of a state space, with its marking.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// Whether the state is tangible, vanishing, dead or unexplored.
    pub kind: Kind,
    /// For each place, its number of tokens, or `None` for ω.
    pub tokens: Vec<Option<u64>>,
    /// For each colored place, its tokens. In a symbolic marking their fields are dynamic subclasses.
    pub contents: Vec<Option<Content>>,
    /// The marking in words: the first places that have tokens, then the firings under way and the dynamic subclasses.
    pub terms: Vec<String>,
    /// The number of ordinary markings that the state stands for.
    pub size: f64,
    /// The last of the `terms`, which are those for the firings under way and the dynamic subclasses.
    #[doc(hidden)]
    pub remarks: Vec<String>,
    /// Whether the marking is symbolic.
    #[doc(hidden)]
    pub is_symbolic: bool,
}

/// An edge of a state space.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Firing {
    /// The index of the transition.
    pub transition: usize,
    /// Whether the edge is an atomic firing, or the start or the end of a holding firing.
    pub phase: Phase,
    /// The values of the transition's variables, in words.
    pub binding: String,
    /// The same values one by one, without the names of their variables.
    #[doc(hidden)]
    pub values: Vec<String>,
    /// The rate or, out of a vanishing state, the weight. `None` if the delay is not exponential.
    pub rate: Option<f64>,
    /// The state that the firing leads to.
    pub target: usize,
}

impl Firing {
    /// `binding` has the name and the value of each variable. The rate is NaN if the delay is not exponential.
    pub(super) fn new(
        transition: usize,
        stage: FiringStage,
        rate: f64,
        binding: Vec<(&str, String)>,
        target: usize,
    ) -> Self {
        Self {
            transition,
            phase: match stage {
                FiringStage::Fire => Phase::Fire,
                FiringStage::Start => Phase::Start,
                FiringStage::Finish => Phase::Finish,
            },
            binding: Vec::from_iter(binding.iter().map(|(name, value)| format!("{name} = {value}"))).join(", "),
            values: binding.into_iter().map(|(_, value)| value).collect(),
            rate: Some(rate).filter(|rate| !rate.is_nan()),
            target,
        }
    }
}

/// A shortest firing sequence from the initial marking to a state.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Witness {
    /// The firings, in order.
    pub firings: Vec<Firing>,
    /// If set, the firings from this position on can be repeated forever.
    pub repeats_from: Option<usize>,
}

/// The markings that a net can reach. They are numbered in the order of their distance from the initial marking, which
/// is state 0.
///
/// Priorities apply, and a firing with a rate or weight of 0 never happens. Beyond that, delays are ignored: any
/// enabled timed transition may fire next. A holding firing, which takes its inputs at the start of its delay, is two
/// edges: its start and its end.
pub struct StateSpace {
    /// The model as the caller gave it. The system's own model may have other measures.
    pub(crate) model: Arc<Model>,
    pub(super) system: Box<dyn TransitionSystem>,
    /// The marking of each state.
    pub(super) store: Store,
    pub(super) exploration: Exploration,
    pub(super) is_coverability_graph: bool,
}

impl StateSpace {
    /// Builds the reachability graph, or as much of it as the limits allow. [`Self::extent`] says how far it got.
    ///
    /// # Errors
    /// Fails if the net has fluid, if symbolic markings were asked for and the net does not allow them, or if the model
    /// has a fault in some marking.
    pub fn explore(model: &Arc<Model>, options: &Options, monitor: &Monitor) -> Result<Self, Error> {
        let symbolic = options.symbolic == Some(true) && model.is_colored();
        // The measures are replaced by a constant, since a measure that names a color would break that color's
        // symmetry.
        let explored = if symbolic { with_goal(model, "0")? } else { model.clone() };
        Self::search(model, choice::choose_system(&explored, symbolic)?, Purpose::Graph, options, monitor)
    }

    /// Builds the coverability graph (Karp and Miller 1969), in which ω stands for arbitrarily many tokens.
    ///
    /// # Errors
    /// Fails where [`Self::explore`] does, and if an inhibitor, guard, reset, priority or weight reads an unbounded
    /// place.
    pub fn coverability(model: &Arc<Model>, options: &Options, monitor: &Monitor) -> Result<Self, Error> {
        choice::refuse_fluid(model)?;
        let space =
            Self::search(model, Box::new(PlainSystem::for_coverability(model)?), Purpose::Graph, options, monitor)?;
        Ok(Self { is_coverability_graph: true, ..space })
    }

    pub(super) fn search(
        model: &Arc<Model>,
        system: Box<dyn TransitionSystem>,
        purpose: Purpose,
        options: &Options,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let is_small = model.colored.as_ref().is_some_and(|net| net.unfolded_places() <= MAX_TRIAL_PLACES);
        // A colored system cannot detect that a net is unbounded, and would search up to its limit. So a small net is
        // first tried unfolded, and that result is kept only if it shows the net to be unbounded.
        if let Some(unfolded) = (is_small && system.as_plain().is_none() && purpose != Purpose::Goal)
            .then(|| PlainSystem::new(system.model()))
        {
            let trial = Options { limit: Some(TRIAL_STATES), ..options.clone() };
            let space = unfolded
                .ok()
                .and_then(|unfolded| Self::search(model, Box::new(unfolded), purpose, &trial, monitor).ok());
            if let Some(space) = space.filter(|space| space.extent() == Extent::Unbounded) {
                return Ok(space);
            }
        }

        let (exploration, store) = explore(&*system, purpose, options, monitor)?;
        Ok(Self { model: model.clone(), system, store, exploration, is_coverability_graph: false })
    }

    /// How far the search got.
    pub fn extent(&self) -> Extent {
        self.exploration.extent
    }

    /// Whether the states are symbolic markings, which each stand for all markings that differ only by a permutation of
    /// colors. The states of a net that was shown to be unbounded are always ordinary markings.
    pub fn is_symbolic(&self) -> bool {
        self.system.is_symbolic()
    }

    /// The warnings that the state space is incomplete or ignores delays. [`Behavior`](super::Behavior) adds the
    /// warnings that the properties reveal.
    pub fn warnings(&self) -> Vec<Warning> {
        self.incompleteness().into_iter().chain(self.ignored_delays()).collect()
    }

    /// The reason why the state space is incomplete, as a clause, or `None` if it is complete.
    pub fn shortfall(&self) -> Option<String> {
        self.incompleteness().as_ref().map(Warning::to_string)
    }

    /// The sentences that warn of delays which the graph ignores.
    pub fn cautions(&self) -> Vec<String> {
        self.ignored_delays().iter().map(Warning::to_string).collect()
    }

    /// The warning that says why the search is incomplete, or `None` if it is complete.
    pub(super) fn incompleteness(&self) -> Option<Warning> {
        let states = self.store.len();
        Some(match self.extent() {
            Extent::Complete => return None,
            Extent::Unbounded => Warning::Unbounded(self.growth()),
            Extent::Limit(limit) => Warning::StateLimit { limit },
            Extent::Memory => Warning::MemoryLimit { states },
            Extent::Cancelled => Warning::SearchCancelled { states },
        })
    }

    /// What the search has found to grow without bound. It has no elements unless the extent is `Unbounded`.
    pub(super) fn growth(&self) -> Growth {
        let growing = self.exploration.pump.as_ref().map_or(&[][..], |pump| &pump.growing);
        let names = growing.iter().filter_map(|&element| self.model.net.name_of(element));
        Growth {
            elements: names.map(String::from).collect(),
            is_of_firings: matches!(growing.first(), Some(Element::Transition(_))),
        }
    }

    pub(super) fn ignored_delays(&self) -> Option<Warning> {
        let timed =
            self.model.transitions.iter().filter(|compiled| matches!(compiled.timing, CompiledTiming::General(_)));
        let transitions: Vec<_> = timed.map(|compiled| compiled.name.clone()).collect();
        (!transitions.is_empty()).then_some(Warning::DelaysIgnored { transitions })
    }

    /// Counts the states and edges. This visits every state.
    pub fn counts(&self) -> Counts {
        let graph = &self.exploration.graph;
        let count = |kind| graph.kinds.iter().filter(|&&own| own == kind).count();
        let states = graph.kinds.len();
        let deadlocks = count(Kind::Dead);
        let edges = graph.edges.targets.len();
        let tangible = count(Kind::Tangible) + deadlocks;
        let vanishing = count(Kind::Vanishing);
        Counts { states, tangible, vanishing, edges, deadlocks, ordinary: self.exploration.ordinary_markings }
    }

    pub(super) fn cursor(&self) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        self.system.cursor(&self.store, false)
    }

    pub(super) fn cursor_at(&self, state: usize) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        let mut cursor = self.cursor()?;
        cursor.load(self.store.key(state as u32)).map(|()| cursor)
    }

    /// The state with this number. Returns `None` if there is no such state, or if it is unexplored and the model has a
    /// fault in it.
    pub fn state(&self, state: usize) -> Option<State> {
        let kind = *self.exploration.graph.kinds.get(state)?;
        self.state_with_key(self.store.key(state as u32), kind)
    }

    /// Describes a marking that is packed like those of this state space.
    pub(super) fn state_with_key(&self, key: &[u64], kind: Kind) -> Option<State> {
        let mut cursor = self.cursor().ok()?;
        cursor.load(key).ok()?;
        let is_omega = |tokens: f64| self.is_coverability_graph && tokens >= OMEGA as f64;
        let tokens: Vec<_> =
            cursor.place_totals().iter().map(|&tokens| (!is_omega(tokens)).then_some(tokens as u64)).collect();
        let contents: Vec<_> = (0..tokens.len()).map(|place| cursor.content(place)).collect();

        let term = |place: usize| {
            let name = &self.model.place_names[place];
            match (&contents[place], tokens[place]) {
                (Some(content), _) => {
                    let named = content.tokens.iter().take(NAMED_TOKENS).map(|token| match token.count {
                        count if count > 1 && !self.is_symbolic() => format!("{count}<{}>", token.text),
                        _ => format!("<{}>", token.text),
                    });
                    let more = (content.more > 0 || content.tokens.len() > NAMED_TOKENS).then(|| "…".into());
                    format!("{name} = {}", named.chain(more).collect::<Vec<_>>().join(" + "))
                }
                (None, Some(count)) => format!("{name} = {count}"),
                (None, None) => format!("{name} = ω"),
            }
        };
        let mut marked = (0..tokens.len()).filter(|&place| tokens[place] != Some(0));
        let mut terms: Vec<_> = marked.by_ref().take(NAMED_PLACES).map(term).collect();
        terms.extend(Some(marked.count() as u64).filter(|&more| more > 0).map(|more| counted(more, "more place")));
        let remarks = cursor.extra_terms();
        terms.extend(remarks.iter().cloned());
        let is_symbolic = self.is_symbolic();
        Some(State { kind, size: cursor.ordinary_markings().ok()?, tokens, contents, terms, remarks, is_symbolic })
    }

    pub(crate) fn describe(&self, state: usize) -> String {
        let terms = self.state(state).map(|state| state.terms).filter(|terms| !terms.is_empty());
        terms.map_or("no tokens".into(), |terms| terms.join(", "))
    }

    /// The edges out of a state.
    pub fn successors(&self, state: usize) -> Vec<Firing> {
        let graph = &self.exploration.graph;
        let edges = if state < graph.kinds.len() { graph.edges.of(state) } else { 0..0 };
        let cursor = (self.model.is_colored() && !edges.is_empty()).then(|| self.cursor_at(state).ok()).flatten();
        let cursor = cursor.and_then(|mut cursor| cursor.expand(&mut Steps::default()).is_ok().then_some(cursor));
        let firing = |(position, edge): (usize, usize)| {
            let label = graph.label(edge);
            let binding = cursor.as_ref().map_or(Vec::new(), |cursor| cursor.binding(position));
            Firing::new(label.transition, label.stage, label.rate, binding, graph.edges.targets[edge] as usize)
        };
        edges.enumerate().map(firing).collect()
    }

    /// The transition and the target of each edge out of a state. Unlike [`Self::successors`], this expands no marking.
    #[doc(hidden)]
    pub fn edges_of(&self, state: usize) -> impl Iterator<Item = (usize, usize)> {
        let graph = &self.exploration.graph;
        let edges = if state < graph.kinds.len() { graph.edges.of(state) } else { 0..0 };
        edges.map(|edge| (graph.label(edge).transition, graph.edges.targets[edge] as usize))
    }

    /// The firing that the edge with this index stands for.
    pub(super) fn firing_of(&self, edge: usize) -> Firing {
        let edges = &self.exploration.graph.edges;
        let source = edges.source_of(edge);
        self.successors(source).swap_remove(edge - edges.of(source).start)
    }

    /// The first `limit` states with an edge into a state. This may visit every edge.
    pub fn predecessors(&self, state: usize, limit: usize) -> Vec<usize> {
        let graph = &self.exploration.graph;
        // No state before the parent, from which the search first found this state, has an edge into it.
        let first = graph.parents.get(state).map_or(usize::MAX, |&parent| parent as usize);
        (first..graph.kinds.len())
            .filter(|&source| graph.edges.targets_of(source).contains(&(state as u32)))
            .take(limit)
            .collect()
    }

    /// The number of firings on a shortest path from the initial state to this one.
    pub fn distance(&self, state: usize) -> Option<usize> {
        (state < self.store.len()).then(|| self.exploration.graph.ancestry(state as u32).count() - 1)
    }

    /// A shortest firing sequence to a state, or `None` if it has over 100,000 firings. In a coverability graph, parts
    /// of the sequence may have to be repeated before all of it can fire.
    pub fn witness(&self, state: usize) -> Option<Witness> {
        self.distance(state).filter(|&firings| firings <= MAX_WITNESS_FIRINGS)?;
        let mut states: Vec<_> = self.exploration.graph.ancestry(state as u32).map(|state| state as usize).collect();
        states.reverse();
        let firing = |pair: &[usize]| self.successors(pair[0]).into_iter().find(|firing| firing.target == pair[1]);
        Some(Witness { firings: states.windows(2).map(firing).collect::<Option<_>>()?, repeats_from: None })
    }

    /// The state that has this marking, or in a coverability graph one that covers it.
    pub(crate) fn find(&self, view: MarkingView) -> Option<usize> {
        let store = &self.store;
        let key = self.system.key_of(store, view)?;
        let covers =
            |&state: &u32| store.key(state).iter().zip(&key).all(|(&own, &count)| own == count || own == OMEGA);
        let covering = || (0..store.len() as u32).take_while(|_| self.is_coverability_graph).find(covers);
        store.find(hash(&key), &key).or_else(covering).map(|state| state as usize)
    }
}
