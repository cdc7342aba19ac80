//! Simulation by *memoization*: what a marking enables, at which rates, and where each firing leads is computed once,
//! and looked up when the marking comes back.
//!
//! The path is a random walk on the visited part of the reachability graph, from which the vanishing markings without a
//! choice are eliminated (Ajmone Marsan et al. 1995). General delays keep their clocks, which the edges start and stop.
//! A colored net is unfolded first. What the graph holds affects only the speed, and never the sample path.

mod alias;
mod event_loop;
mod explorer;
mod folding;
mod graph;
mod pilot;
mod plan;
mod statistics;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;
use std::sync::Arc;

use pulp::Arch;

use super::clocks::Clocks;
use super::{CacheCounters, ConflictRule, ForkablePath, HaltReason, SamplePath, Stream, Tally, Time, resumed_path};
use crate::model::{Fault, FaultResult, Model, PlainState, RawFault};
use event_loop::{EventLoop, Interruption};
use explorer::Explorer;
use graph::{MarkingGraph, UNRESOLVED};
pub(crate) use pilot::is_worthwhile;
use plan::MemoizedPlan;
use statistics::count_step;
use walk::Walk;

/// A graph that exceeds this size is emptied, so an unbounded net cannot fill the memory.
const MAX_BYTES: usize = 16 << 20;

/// The most steps that the event loop takes in one visit, so that its counters of 32 bits do not overflow.
const MAX_VISIT_STEPS: u32 = UNRESOLVED / 2;

/// A sample path with its own marking graph, which it keeps from one replication to the next.
#[derive(Clone)]
pub(crate) struct MemoizedPath {
    plan: Arc<MemoizedPlan>,
    arch: Arch,
    max_bytes: usize,
    graph: MarkingGraph,
    explorer: Explorer,
    /// The node of the initial marking and the actions that start its clocks, if the graph has them.
    initial: Option<(u32, Range<u32>)>,
    /// Whether the path has left time 0 behind, or has at least started its first clocks.
    has_begun: bool,
    walk: Walk,
    /// The clocks and the tally at the start of a path.
    start: Arc<(Clocks, Tally)>,
    usage: CacheCounters,
}

/// A fault, with its time and the marking of the unfolded net.
struct LocatedFault {
    raw: Box<RawFault>,
    time: Time,
    slots: Vec<f64>,
}

impl MemoizedPath {
    /// A path in the initial marking, or `None` if the net cannot be memoized. The path gets its real random stream when
    /// it is reset.
    pub fn new(model: &Arc<Model>, conflict: &ConflictRule, arch: Arch) -> Option<Self> {
        let plan = MemoizedPlan::new(model, conflict)?;
        let clocks = Clocks::new(if plan.clocked.is_empty() { 0 } else { plan.model().transitions.len() });
        let tally = Tally::new(plan.columns);
        let walk = Walk::new(&plan, clocks.clone(), tally.clone());
        Some(Self {
            arch,
            max_bytes: MAX_BYTES,
            graph: MarkingGraph::new(plan.model().slot_count()),
            explorer: Explorer::new(PlainState::new(plan.model()).ok()?),
            initial: None,
            has_begun: false,
            walk,
            start: Arc::new((clocks, tally)),
            usage: CacheCounters::default(),
            plan: plan.into(),
        })
    }

    fn fault_in_node(&self, raw: Box<RawFault>) -> LocatedFault {
        LocatedFault { raw, time: self.walk.now, slots: self.graph.marking(self.walk.node).to_vec() }
    }

    fn fault_in_explorer(&self, raw: Box<RawFault>, time: Time) -> LocatedFault {
        LocatedFault { raw, time, slots: self.explorer.state.slots().to_vec() }
    }

    /// Enters the initial marking, and starts its clocks.
    fn begin(&mut self) -> Result<(), LocatedFault> {
        let (node, actions) = match self.initial.clone() {
            Some(initial) => initial,
            None => self.add_initial_node().map_err(|raw| self.fault_in_explorer(raw, Time::ZERO))?,
        };
        self.has_begun = true;
        self.walk.node = node;
        self.walk.perform(&self.plan, &self.graph, actions).map_err(|raw| self.fault_in_node(raw))
    }

    fn add_initial_node(&mut self) -> FaultResult<(u32, Range<u32>)> {
        let Ok(state) = PlainState::new(self.plan.model()) else {
            unreachable!("`new` has checked the initial marking")
        };
        let first_action = self.graph.actions.len() as u32;
        let node = self.explorer.start(&self.plan, &mut self.graph, state.slots())?;
        self.walk.statistics.reserve(&self.graph);
        Ok(self.initial.insert((node, first_action..self.graph.actions.len() as u32)).clone())
    }

    /// Takes at most `steps` steps. The statistics must have been loaded.
    fn visit(&mut self, mut steps: u32, horizon: f64) -> Result<HaltReason, LocatedFault> {
        if !self.has_begun {
            self.begin()?;
        }
        loop {
            self.take_pending_steps(&mut steps).map_err(|raw| self.fault_in_node(raw))?;
            let Self { plan, graph, walk, .. } = self;
            let interruption = self.arch.dispatch(EventLoop { plan, graph, walk, steps: &mut steps, horizon });
            match interruption.map_err(|raw| self.fault_in_node(raw))? {
                Interruption::StepLimit => return Ok(HaltReason::StepLimit),
                Interruption::LongEdge => {}
                Interruption::Horizon => return Ok(HaltReason::Horizon),
                Interruption::NoStep => return self.deadlock().map_err(|raw| self.fault_in_node(raw)),
                Interruption::Unresolved { edge, time } => {
                    self.resolve(edge).map_err(|raw| self.fault_in_explorer(raw, time))?;
                }
            }
        }
    }

    /// Goes on, one step at a time, along an edge that had more steps than were left.
    fn take_pending_steps(&mut self, steps: &mut u32) -> FaultResult<()> {
        while *steps > 0
            && let Some(step) = self.walk.pending_steps.next()
        {
            *steps -= 1;
            count_step(&self.plan, &self.graph, &mut self.walk.tally, step, 1);
            self.walk.perform(&self.plan, &self.graph, self.graph.steps[step].actions.clone())?;
        }
        Ok(())
    }

    /// Resolves an edge or, if the graph is full, empties the graph. The event loop then draws the same step again.
    fn resolve(&mut self, edge: u32) -> FaultResult<()> {
        let Self { plan, graph, explorer, walk, .. } = self;
        if graph.bytes() > self.max_bytes && graph.nodes.len() > 2 {
            walk.statistics.store(plan, graph, &mut walk.tally, walk.now);
            let full = std::mem::replace(graph, MarkingGraph::new(plan.model().slot_count()));
            for node in walk.statistics.observed.iter_mut().chain([&mut walk.node]) {
                *node = explorer.node_of(plan, graph, full.marking(*node))?;
            }
            self.initial = None;
            self.usage.resets += 1;
        } else {
            explorer.resolve(plan, graph, walk.node, edge)?;
            self.usage.misses += 1;
        }
        walk.statistics.reserve(graph);
        Ok(())
    }

    /// Explains why the current node has no next step. If some rate is positive, its delay has overflowed.
    fn deadlock(&self) -> FaultResult<HaltReason> {
        match self.graph.competing_transitions(self.walk.node).next() {
            Some(transition) => Err(RawFault::of_extreme_rate(transition)),
            None => Ok(HaltReason::Deadlock { since: self.walk.now.value() }),
        }
    }
}

impl SamplePath for MemoizedPath {
    fn reset(&mut self, stream: Stream) {
        let (clocks, tally) = &*self.start;
        self.walk.rewind(clocks, tally, stream);
        self.has_begun = false;
    }

    fn advance(&mut self, mut steps: u64, horizon: f64) -> Result<HaltReason, Fault> {
        loop {
            let allowed = steps.min(MAX_VISIT_STEPS.into());
            steps -= allowed;
            let events = self.walk.tally.events;
            self.walk.statistics.load(&self.plan, &mut self.graph, &self.walk.tally, self.walk.now);
            let halt = self.visit(allowed as u32, horizon);
            let Walk { statistics, tally, now, .. } = &mut self.walk;
            statistics.store(&self.plan, &mut self.graph, tally, *now);
            self.usage.lookups += tally.events - events;

            let has_reached_horizon = matches!(halt, Ok(HaltReason::Horizon | HaltReason::Deadlock { .. }));
            let end = (has_reached_horizon && horizon.is_finite()).then_some(Time::at(horizon));
            for time in [*now].into_iter().chain(end) {
                if time > tally.time {
                    tally.time = time;
                }
            }
            match halt {
                Ok(HaltReason::StepLimit) if steps > 0 => {}
                Ok(halt) => return Ok(halt),
                Err(LocatedFault { raw, time, slots }) => {
                    return Err(self.plan.folding.fault(&raw, time.value(), &slots));
                }
            }
        }
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.walk.tally
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        let is_copy = |copy: usize| self.plan.folding.transitions[copy].origin == transition;
        let is_running = |&copy: &usize| is_copy(copy) && self.walk.clocks.running(copy) > 0;
        self.walk.statistics.observed.is_some_and(|node| self.graph.competing_transitions(node).any(is_copy))
            || self.plan.clocked.iter().any(is_running)
    }

    fn describe_marking(&self) -> String {
        let slots = if self.has_begun { self.graph.marking(self.walk.node) } else { self.plan.model().initial_slots() };
        self.plan.folding.describe_marking(slots)
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        let mut usage = self.usage;
        // A miss that has not led to an event yet is a lookup too.
        usage.lookups = usage.lookups.max(usage.misses);
        usage.local_states = self.graph.nodes.len() as u64;
        usage.bytes = self.graph.bytes() as u64;
        Some(usage)
    }

    fn cheap_fork(&self, stream: Stream) -> Option<Box<dyn ForkablePath>> {
        if self.plan.folding.drawn.is_colored() || !self.has_begun {
            return None;
        }
        // The clocks must match the node, which is at the end of the current edge.
        let mut walk = self.walk.clone();
        for step in walk.pending_steps.clone() {
            walk.perform(&self.plan, &self.graph, self.graph.steps[step].actions.clone()).ok()?;
        }
        let slots = self.graph.marking(walk.node);
        let path = resumed_path(&self.plan.folding.drawn, self.plan.conflict.clone(), slots, walk.clocks, walk.now)?;
        Some(path.fork(stream))
    }
}
