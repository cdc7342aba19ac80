//! The runs that show a transition's level of liveness. They are built on request, since each may take a search
//! through the whole graph.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Level, Properties};
use crate::analyze::space::MAX_WITNESS_FIRINGS;
use crate::analyze::{Error, Monitor, StateSpace, Witness};

/// A firing sequence that can be repeated forever.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Loop {
    /// A cycle of the graph that starts with this edge.
    Through(usize),
    /// These edges, which end with more tokens than they start with.
    Growing(Arc<[usize]>),
}

/// The runs that show a transition's level. Each is `None` if there is no such run, or if the search has not seen one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LivenessRuns {
    /// A shortest run that ends with a firing of the transition.
    pub fires: Option<Witness>,
    /// A run that ends in a loop in which the transition fires.
    pub repeats: Option<Witness>,
    /// A shortest run after which the transition can never fire again. A dead transition has none.
    pub dies: Option<Witness>,
}

impl StateSpace {
    /// Finds the runs that show the level of a transition. `properties` must be those of this state space.
    ///
    /// # Errors
    /// Fails if the monitor is cancelled.
    pub fn liveness_runs(
        &self,
        properties: &Properties,
        transition: usize,
        monitor: &Monitor,
    ) -> Result<LivenessRuns, Error> {
        let graph = &self.exploration.graph;
        let components = &*properties.components.inner;
        let liveness =
            properties.liveness.get(transition).filter(|_| components.component_of.len() == graph.kinds.len());
        let Some(liveness) = liveness.filter(|liveness| liveness.at_most > Level::L0) else {
            return Ok(LivenessRuns::default());
        };

        let first_edge = (0..graph.edges.targets.len()).find(|&edge| graph.label(edge).transition == transition);
        let known_loop = liveness.known_loop.clone().or_else(|| {
            let wanted = (0..properties.liveness.len()).map(|other| other == transition).collect();
            self.first_edges_on_cycles(components, wanted)[transition].map(Loop::Through)
        });
        let loop_edges = match known_loop {
            Some(Loop::Through(edge)) => {
                let source = graph.edges.source_of(edge);
                self.path_through(edge, usize::MAX, |state| state == source, monitor)?
            }
            Some(Loop::Growing(edges)) => Some(edges.to_vec()),
            None => None,
        };
        let repeats = loop_edges.and_then(|edges| {
            let run = self.run_ending_with(&edges)?;
            Some(Witness { repeats_from: Some(run.firings.len() - edges.len()), ..run })
        });

        let alive = self.can_still_fire(components, &[transition], monitor)?;
        let dead_state = components.component_of.iter().position(|&component| alive[component as usize] == 0);
        Ok(LivenessRuns {
            fires: first_edge.and_then(|edge| self.run_ending_with(&[edge])),
            repeats,
            dies: dead_state.and_then(|state| self.witness(state)),
        })
    }

    /// A shortest run to the start of a path, followed by the path. Returns `None` if that is too long to replay.
    pub(super) fn run_ending_with(&self, path: &[usize]) -> Option<Witness> {
        let edges = &self.exploration.graph.edges;
        let mut run = self.witness(edges.source_of(*path.first()?))?;
        if run.firings.len() + path.len() > MAX_WITNESS_FIRINGS {
            return None;
        }
        run.firings.extend(path.iter().map(|&edge| self.firing_of(edge)));
        Some(run)
    }

    /// The edges of a shortest path that starts with `first` and ends in a goal. The search tests at most `limit`
    /// states.
    pub(super) fn path_through(
        &self,
        first: usize,
        limit: usize,
        mut is_goal: impl FnMut(usize) -> bool,
        monitor: &Monitor,
    ) -> Result<Option<Vec<usize>>, Error> {
        let edges = &self.exploration.graph.edges;
        let start = edges.targets[first];
        // This maps each state that was found to the edge by which it was found.
        let mut entered_by = FxHashMap::from_iter([(start, first as u32)]);
        let mut open = VecDeque::from([start]);
        for _ in 0..limit {
            monitor.check()?;
            let Some(state) = open.pop_front() else { break };
            if is_goal(state as usize) {
                let before = |&edge: &usize| {
                    (edges.targets[edge] != start).then(|| entered_by[&(edges.source_of(edge) as u32)] as usize)
                };
                let mut path: Vec<_> = std::iter::successors(Some(entered_by[&state] as usize), before).collect();
                path.reverse();
                return Ok(Some(path));
            }
            for edge in edges.of(state as usize) {
                if let Entry::Vacant(entry) = entered_by.entry(edges.targets[edge]) {
                    entry.insert(edge as u32);
                    open.push_back(edges.targets[edge]);
                }
            }
        }
        Ok(None)
    }
}
