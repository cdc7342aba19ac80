//! Levels of liveness in an unbounded net, from its coverability graph (Karp and Miller 1969) and from repeatable
//! firing sequences.
//!
//! - A transition is L1 if and only if it labels an edge of the coverability graph, and L2 if and only if that edge
//!   lies on a cycle: ω stands for enough tokens to go round the cycle any given number of times.
//! - It is L3 if it occurs in a sequence that leaves at least the tokens that it found. It is not L3 if, on every
//!   cycle, it lowers a weighted sum of tokens that nothing on those cycles raises.
//! - It is L4 if it can fire again from each state of the graph even with no tokens in place of ω, and it is not L4 if
//!   a terminal component of the graph lacks it.
//!
//! The searches for L3 and L4 are limited, and may leave a level open.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::level_runs::Loop;
use super::structural::StructuralAnalysis;
use super::{Level, Liveness};
use crate::analyze::growth::GrowthDetector;
use crate::analyze::{Error, Monitor, StateSpace};
use crate::numeric::components::Components;
use crate::numeric::graph::Edges;
use crate::state_search::Steps;
use crate::state_store::{Store, hash};

/// Falling sums of tokens are looked for in at most this many different sets of transitions.
const MAX_SUM_SEARCHES: usize = 64;
/// The cycles of the coverability graph are thinned out at most this many times.
const MAX_ROUNDS: usize = 16;

/// The search from the states with no tokens in place of ω stops after this many further markings, or once their keys
/// and edges take this many words.
const MAX_FURTHER_MARKINGS: usize = 10_000;
const MAX_SEARCH_WORDS: usize = 20_000_000;

/// The search for a repeatable sequence tests this many markings after one firing.
const MAX_MARKINGS_PER_FIRING: usize = 3000;
/// All searches for repeatable sequences together read about this many token counts at most.
const MAX_REPEAT_WORK: u64 = 20_000_000;
/// The work that is charged for each marking tested, on top of its token counts.
const WORK_PER_MARKING: u64 = 30;

impl StateSpace {
    /// Narrows the levels by what this complete coverability graph proves.
    pub(super) fn narrow_levels_by_coverability(
        &self,
        levels: &mut [Liveness],
        structure: Option<&StructuralAnalysis>,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let components = Components::of_reachable(&self.exploration.graph.edges, monitor)?;
        // These are the levels that the transitions would have if the graph were a reachability graph.
        let in_graph = self.liveness_levels(&components, &self.transitions_that_die(&components));
        for (liveness, in_graph) in levels.iter_mut().zip(in_graph) {
            liveness.raise_to(in_graph.at_least.min(Level::L2));
            liveness.limit_to(in_graph.at_most);
        }

        if let Some(structure) = structure.filter(|_| levels.iter().any(|liveness| liveness.is_open(Level::L3))) {
            for (liveness, may_repeat) in levels.iter_mut().zip(self.may_fire_forever(structure, monitor)?) {
                if !may_repeat {
                    liveness.limit_to(Level::L2);
                }
            }
        }

        let open: Vec<_> = (0..levels.len()).filter(|&transition| levels[transition].is_open(Level::L4)).collect();
        for transition in self.live_for_any_omega(&open, monitor)? {
            levels[transition].raise_to(Level::L4);
        }
        Ok(())
    }

    /// For each transition, `false` if no run fires it infinitely often.
    ///
    /// An infinite run ends up within one component of this graph. There it can take an edge only finitely often if the
    /// edge lowers a sum of tokens that no edge of the component raises. Removing such edges splits the components, and
    /// the argument is repeated for the parts.
    fn may_fire_forever(&self, structure: &StructuralAnalysis, monitor: &Monitor) -> Result<Vec<bool>, Error> {
        let graph = &self.exploration.graph;
        let transition_of = |edges: &Edges, edge: usize| graph.labels[edges.labels.get(edge)].transition;
        let mut edges = graph.edges.clone();
        let mut lowering_among = FxHashMap::<BTreeSet<usize>, Arc<[bool]>>::default();
        for _ in 0..MAX_ROUNDS {
            let components = Components::new(&edges, |_| true, monitor)?;
            let inner_edges = |state: usize| {
                let Components { component_of, .. } = &components;
                let targets = &edges.targets;
                edges.of(state).filter(move |&edge| component_of[targets[edge] as usize] == component_of[state])
            };
            let mut lowering_in = Vec::new();
            for component in 0..components.len() {
                monitor.check()?;
                let inner = components.members(component).iter().flat_map(|&state| inner_edges(state as usize));
                let transitions: BTreeSet<_> = inner.map(|edge| transition_of(&edges, edge)).collect();
                let is_new = !transitions.is_empty() && !lowering_among.contains_key(&transitions);
                if is_new && lowering_among.len() < MAX_SUM_SEARCHES {
                    lowering_among.insert(transitions.clone(), structure.lowering_among(&transitions).into());
                }
                lowering_in.push(lowering_among.get(&transitions).cloned());
            }

            let mut kept = Edges::default();
            for (state, &component) in components.component_of.iter().enumerate() {
                let lowering = lowering_in[component as usize].as_ref();
                for edge in inner_edges(state) {
                    if !lowering.is_some_and(|lowering| lowering[transition_of(&edges, edge)]) {
                        kept.push(edges.targets[edge], edges.labels.get(edge) as u32);
                    }
                }
                kept.end_state();
            }
            if kept.targets.len() == edges.targets.len() {
                break;
            }
            edges = kept;
        }

        let mut may_repeat = vec![false; self.model.transitions.len()];
        for edge in 0..edges.targets.len() {
            may_repeat[transition_of(&edges, edge)] = true;
        }
        Ok(may_repeat)
    }

    /// Those of the `candidates` that can fire again from each state of this coverability graph, even if every ω is
    /// replaced by 0. More tokens in those places hinder nothing, so these transitions are live.
    fn live_for_any_omega(&self, candidates: &[usize], monitor: &Monitor) -> Result<Vec<usize>, Error> {
        let Some(mut cursor) = self.cursor().ok().filter(|_| !candidates.is_empty()) else { return Ok(Vec::new()) };
        let mut store = Store::packed((**self.store.packing()).clone());
        for state in 0..self.store.len() as u32 {
            let key = self.key_with_empty_omegas(state);
            store.intern(hash(&key), &key);
        }
        let roots = store.len();

        // The label of an edge is its transition.
        let mut edges = Edges::default();
        let mut steps = Steps::default();
        let mut words = 0;
        while edges.states() < store.len() {
            monitor.check()?;
            steps.truncate(0);
            let is_within_limits = edges.states() < roots + MAX_FURTHER_MARKINGS && words < MAX_SEARCH_WORDS;
            // A marking that is left without edges can only keep a transition from being proved live.
            if is_within_limits
                && cursor.load(store.key(edges.states() as u32)).is_ok()
                && cursor.expand(&mut steps).is_ok()
            {
                words += steps.words.len();
                for (index, step) in steps.list.iter().enumerate() {
                    edges.push(store.intern(hash(steps.key(index)), steps.key(index)), step.transition);
                }
            }
            edges.end_state();
        }

        let components = Components::new(&edges, |_| true, monitor)?;
        let mut live = Vec::new();
        for group in candidates.chunks(64) {
            let bits = self.bit_of_each(group);
            let ahead = components.masks_ahead(&edges, |_| 0, |edge| bits[edges.labels.get(edge)], monitor)?;
            let from_all_roots =
                components.component_of[..roots].iter().fold(u64::MAX, |mask, &root| mask & ahead[root as usize]);
            live.extend(group.iter().filter(|&&transition| bits[transition] & from_all_roots != 0));
        }
        Ok(live)
    }

    /// Raises to L3 each transition that is seen in a sequence that can be repeated forever and leaves more tokens each
    /// time. Such a sequence can be rotated to start with any of its firings, so the search starts with the firing.
    pub(super) fn find_repeatable_sequences(&self, levels: &mut [Liveness], monitor: &Monitor) -> Result<(), Error> {
        let Some(system) = self.system.as_plain() else { return Ok(()) };
        let graph = &self.exploration.graph;
        let mut detector = GrowthDetector::new(system);
        let mut edges_seen = vec![0_u32; levels.len()];
        for edge in 0..graph.edges.targets.len() {
            let transition = graph.label(edge).transition;
            edges_seen[transition] += 1;
            let liveness = &levels[transition];
            // The first firings of a transition may come before it can repeat, so ever later ones are tried.
            if liveness.at_most < Level::L3
                || liveness.known_loop.is_some()
                || !edges_seen[transition].is_power_of_two()
            {
                continue;
            } else if detector.work > MAX_REPEAT_WORK {
                break;
            }

            let start = graph.edges.source_of(edge) as u32;
            let grown_at = |state: usize| self.store.grown_slots(start, state as u32);
            let covers_start = |state| {
                detector.work += WORK_PER_MARKING + self.store.comparison_work(start);
                grown_at(state).is_some()
            };
            let Some(path) = self.path_through(edge, MAX_MARKINGS_PER_FIRING, covers_start, monitor)? else { continue };
            let grown = grown_at(graph.edges.targets[path[path.len() - 1]] as usize).unwrap_or_default();
            if detector.can_repeat_edges(&path, &grown, &self.store, graph)? {
                let path: Arc<[usize]> = path.into();
                for &edge in path.iter() {
                    let liveness = &mut levels[graph.label(edge).transition];
                    liveness.raise_to(Level::L3);
                    liveness.known_loop.get_or_insert_with(|| Loop::Growing(path.clone()));
                }
            }
        }
        Ok(())
    }
}
