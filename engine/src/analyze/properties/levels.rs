//! The level of liveness of each transition (Murata 1989).
//!
//! In a finite graph, the strongly connected components decide the level: a transition is L4 if it fires in every
//! terminal component, and L3 if it fires within some component. L2 and L3 differ only if there are infinitely many
//! markings. An incomplete search gives a range of levels, which the structure of the net and its coverability graph
//! may narrow.

use std::fmt;

use super::level_runs::Loop;
use super::structural::StructuralAnalysis;
use super::{Property, Verdict};
use crate::analyze::{Error, Extent, Monitor, StateSpace};
use crate::net::Element;
use crate::numeric::components::Components;

/// A level of liveness. Each level from L2 on implies those between it and L0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// The transition can never fire.
    L0,
    /// It can fire at least once.
    L1,
    /// For any number, there is a run in which it fires that often.
    L2,
    /// There is a run in which it fires infinitely often.
    L3,
    /// It can fire again from every reachable marking.
    L4,
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "L{}", *self as u8)
    }
}

/// What is proved about the highest level of liveness that a transition has. A colored transition counts as firing
/// whatever its binding.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Liveness {
    /// The transition has this level.
    pub at_least: Level,
    /// The transition has no level above this one.
    pub at_most: Level,
    /// A loop in which the transition fires, if the search has seen one.
    pub(super) known_loop: Option<Loop>,
}

impl Liveness {
    /// The level, or `None` if only a range of levels is proved.
    pub fn level(&self) -> Option<Level> {
        (self.at_least == self.at_most).then_some(self.at_least)
    }

    pub(super) fn raise_to(&mut self, level: Level) {
        self.at_least = self.at_least.max(level);
    }

    pub(super) fn limit_to(&mut self, level: Level) {
        self.at_most = self.at_most.min(level);
    }

    /// Whether it is still unknown if the transition has this level.
    pub(super) fn is_open(&self, level: Level) -> bool {
        self.at_least < level && level <= self.at_most
    }
}

impl StateSpace {
    /// The levels that the explored graph proves. `dies` flags the transitions that some terminal component lacks.
    pub(super) fn liveness_levels(&self, components: &Components, dies: &[bool]) -> Vec<Liveness> {
        let is_complete = self.extent() == Extent::Complete;
        let mut levels = vec![Liveness { at_least: Level::L0, at_most: Level::L4, known_loop: None }; dies.len()];
        for label in &self.exploration.graph.labels {
            levels[label.transition].raise_to(Level::L1);
        }
        for (liveness, &dies) in levels.iter_mut().zip(dies) {
            if dies {
                liveness.limit_to(Level::L3);
            } else if is_complete {
                liveness.raise_to(Level::L4);
            }
        }

        let wanted = levels.iter().map(|liveness| liveness.at_least == Level::L1).collect();
        for (liveness, edge) in levels.iter_mut().zip(self.first_edges_on_cycles(components, wanted)) {
            if let Some(edge) = edge {
                liveness.raise_to(Level::L3);
                liveness.known_loop = Some(Loop::Through(edge));
            }
            if is_complete {
                liveness.at_most = liveness.at_least;
            }
        }
        levels
    }

    /// For each `wanted` transition, its first edge that lies within a component, and so on a cycle.
    pub(super) fn first_edges_on_cycles(&self, components: &Components, mut wanted: Vec<bool>) -> Vec<Option<usize>> {
        let graph = &self.exploration.graph;
        let mut found = vec![None; wanted.len()];
        let mut missing = wanted.iter().filter(|&&is_wanted| is_wanted).count();
        let is_acyclic_but_for_self_loops = components.len() == graph.kinds.len();
        for (state, &component) in components.component_of.iter().enumerate() {
            if missing == 0 {
                break;
            }
            for edge in graph.edges.of(state) {
                let transition = graph.label(edge).transition;
                let target = graph.edges.targets[edge] as usize;
                // The component of the target is read last, since that read mostly misses the cache.
                if wanted[transition]
                    && (target == state
                        || (!is_acyclic_but_for_self_loops && components.component_of[target] == component))
                {
                    wanted[transition] = false;
                    found[transition] = Some(edge);
                    missing -= 1;
                }
            }
        }
        found
    }

    /// Narrows the ranges that an incomplete search has left, and decides the verdicts that the levels then imply.
    pub(super) fn narrow_levels(
        &self,
        levels: &mut [Liveness],
        verdicts: &mut [Verdict],
        cover: Option<&Self>,
        structure: Option<&StructuralAnalysis>,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let holds = |property| verdicts.iter().find(|verdict| verdict.property == property)?.holds;
        for (transition, liveness) in levels.iter_mut().enumerate() {
            match structure.and_then(|structure| structure.max_firings(transition)) {
                Some(0) => liveness.limit_to(Level::L0),
                Some(_) => liveness.limit_to(Level::L1),
                None => {}
            }
            if holds(Property::Live) == Some(true) {
                liveness.raise_to(Level::L4);
            } else if holds(Property::QuasiLive) == Some(true) {
                liveness.raise_to(Level::L1);
            }
            if holds(Property::DeadlockFree) == Some(false) {
                liveness.limit_to(Level::L3);
            }
        }
        if let Some(cover) = cover {
            cover.narrow_levels_by_coverability(levels, structure, monitor)?;
        }
        if self.extent() == Extent::Unbounded {
            self.find_repeatable_sequences(levels, monitor)?;
        }

        for verdict in verdicts.iter_mut().filter(|verdict| verdict.holds.is_none()) {
            if let Some(decided) = self.verdict_from_levels(verdict.property, levels) {
                *verdict = decided;
            }
        }
        Ok(())
    }

    fn verdict_from_levels(&self, property: Property, levels: &[Liveness]) -> Option<Verdict> {
        let having = |test: fn(&Liveness) -> bool| -> Vec<usize> {
            (0..levels.len()).filter(|&transition| test(&levels[transition])).collect()
        };
        let live = having(|liveness| liveness.at_least == Level::L4);
        let not_live = having(|liveness| liveness.at_most < Level::L4);
        match property {
            Property::Live if !not_live.is_empty() => {
                let name = self.transition_names(&not_live[..1]);
                let reason = format!("A marking can be reached from which {name} can never fire again.");
                Some(Verdict::new(property, Some(false), reason).about([Element::Transition(not_live[0])]))
            }
            Property::Live if live.len() == levels.len() => {
                let reason = "From each state of the coverability graph, every transition can fire again, however few \
                              tokens ω stands for.";
                Some(Verdict::new(property, Some(true), reason))
            }
            Property::DeadlockFree if !live.is_empty() => {
                let reason = format!("{} is live, so something can always fire.", self.transition_names(&live[..1]));
                Some(Verdict::new(property, Some(true), reason).about([Element::Transition(live[0])]))
            }
            _ => None,
        }
    }
}
