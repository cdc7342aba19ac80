//! Adds nodes to the marking graph and resolves its edges, by the enabling and firing rules of the model.
//!
//! The rules for clocks are those of the general simulator. A clock stops as soon as its transition is disabled, even in
//! a vanishing marking. It starts, and a rate is read, only in a tangible marking.

use super::alias;
use super::graph::{self, Action, EdgeStep, MarkingGraph, Node};
use super::plan::MemoizedPlan;
use crate::model::{CompiledTiming, CompiledTransition, Delay, FaultResult, PlainState, RawFault, finite_reward};
use crate::net::Memory;
use crate::simulate::ConflictRule;
use crate::simulate::direct::Cells;
use crate::simulate::ordinary::invalid_weights_fault;

/// An edge ends after this many steps, so that an endless loop of immediate firings is left to the event loop to find.
const MAX_EDGE_STEPS: usize = 32;

/// The estimated nanoseconds to resolve an edge, in addition to examining its markings.
const EDGE_NANOS: u64 = 150;

/// The marking that is being explored, and scratch space.
#[derive(Clone)]
pub(super) struct Explorer {
    /// After a fault, this is the marking in which it happened.
    pub state: PlainState,
    /// The steps that compete in `state`: their transitions, and their weights or rates.
    competing: Vec<usize>,
    weights: Vec<f64>,
    /// Whether those steps start holding firings.
    are_starts: bool,
    /// For each transition of `MemoizedPlan::clocked`, the most clocks that it can have at this point of an edge.
    clock_bounds: Vec<f64>,
    /// The estimated time of all exploration so far.
    pub nanos: u64,
}

impl Explorer {
    pub fn new(state: PlainState) -> Self {
        let clock_bounds = Vec::new();
        Self { state, competing: Vec::new(), weights: Vec::new(), are_starts: false, clock_bounds, nanos: 0 }
    }

    fn load(&mut self, slots: &[f64]) {
        for (slot, &value) in slots.iter().enumerate() {
            self.state.set_untracked(slot, value);
        }
    }

    /// The node of a marking, which is added if it is new.
    pub fn node_of(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph, slots: &[f64]) -> FaultResult<u32> {
        self.load(slots);
        self.find_instant_steps(plan)?;
        self.current_node(plan, graph)
    }

    /// Resolves an edge that leaves the node `source`.
    pub fn resolve(
        &mut self,
        plan: &MemoizedPlan,
        graph: &mut MarkingGraph,
        source: u32,
        edge: u32,
    ) -> FaultResult<()> {
        let transitions = &plan.model().transitions;
        self.load(graph.marking(source));
        self.nanos += EDGE_NANOS;
        // In a vanishing marking, the degree of a transition without a running clock may be invalid.
        let degree = |&transition: &usize| transitions[transition].enabling_degree(self.state.slots()).unwrap_or(0.0);
        self.clock_bounds.clear();
        self.clock_bounds.extend(plan.clocked.iter().map(degree));

        let EdgeStep { transition, mut is_start, .. } = graph.steps[graph.edges[edge as usize].first_step as usize];
        let mut transition = &transitions[transition as usize];
        if let (CompiledTiming::General(_), false) = (&transition.timing, is_start) {
            self.clock_bounds[plan.clock_positions[transition.index] as usize] -= 1.0;
        }
        let first_step = graph.steps.len();
        let first_action = graph.actions.len() as u32;
        loop {
            let earlier_actions = graph.actions.len() as u32;
            self.take_step(plan, graph, transition, is_start)?;
            self.stop_clocks(plan, graph, is_start)?;
            self.find_instant_steps(plan)?;
            if self.competing.is_empty() {
                // After a tangible node the bounds are the true numbers of clocks. After a vanishing one they are not.
                self.start_clocks(plan, graph, !graph.nodes[source as usize].is_vanishing)?;
            }
            let actions = earlier_actions..graph.actions.len() as u32;
            graph.steps.push(EdgeStep { transition: transition.index as u32, is_start, actions });
            match self.competing[..] {
                [only] if graph.steps.len() - first_step < MAX_EDGE_STEPS => transition = &transitions[only],
                _ => break,
            }
            is_start = self.are_starts;
        }

        let steps = (graph.steps.len() - first_step) as u32;
        let actions = first_action..graph.actions.len() as u32;
        let target = self.current_node(plan, graph)?;
        graph.edges[edge as usize] =
            graph::Edge { target, steps, first_step: first_step as u32, traversals: 0, actions };
        Ok(())
    }

    /// Adds the actions that start the clocks of the initial marking, and returns the node of that marking.
    pub fn start(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph, slots: &[f64]) -> FaultResult<u32> {
        let node = self.node_of(plan, graph, slots)?;
        if !graph.nodes[node as usize].is_vanishing {
            self.start_clocks(plan, graph, false)?;
        }
        Ok(node)
    }

    /// Changes the marking by one step, and adds the actions of the step itself.
    fn take_step(
        &mut self,
        plan: &MemoizedPlan,
        graph: &mut MarkingGraph,
        transition: &CompiledTransition,
        is_start: bool,
    ) -> FaultResult<()> {
        let model = plan.model();
        self.nanos += plan.marking_nanos;
        if is_start {
            if let CompiledTiming::General(delay) = &transition.timing {
                // Like the arc weights, the parameters of the delay are read before the inputs are taken.
                let marking = self.keep_marking_for(delay, graph);
                graph.actions.push(Action::StartHolding { transition: transition.index as u32, marking });
            }
            return self.state.start(model, transition).map(drop);
        }

        let folded = &plan.folding.transitions[transition.index];
        for (measure, amount) in folded.impulses.iter().filter(|(measure, _)| !plan.is_counted[*measure]) {
            let amount = finite_reward(*measure, amount.eval(self.state.slots()))?;
            graph.actions.extend((amount != 0.0).then_some(Action::Impulse { measure: *measure as u32, amount }));
        }
        graph.actions.extend(folded.passages.iter().copied().map(Action::Passage));
        if transition.is_holding {
            self.state.finish(model, transition, &transition.fixed_outputs().unwrap_or_default())
        } else {
            self.state.fire(model, transition)
        }
    }

    /// Stores the current marking if a delay reads it, and returns its position in [`MarkingGraph::delay_markings`].
    fn keep_marking_for(&self, delay: &Delay, graph: &mut MarkingGraph) -> u32 {
        let position = graph.delay_markings.len() as u32;
        if let Delay::Varying(..) = delay {
            graph.delay_markings.extend_from_slice(self.state.slots());
        }
        position
    }

    /// Adds the actions that stop the clocks that the last step has disabled, or that must be sampled again.
    fn stop_clocks(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph, is_start: bool) -> FaultResult<()> {
        for (&index, bound) in plan.clocked.iter().zip(&mut self.clock_bounds) {
            let transition = &plan.model().transitions[index];
            if *bound > 0.0 && !transition.is_holding {
                let resamples = transition.memory == Memory::Resample && !is_start;
                let allowed = if resamples { 0.0 } else { transition.enabling_degree(self.state.slots())? };
                if allowed < *bound {
                    graph.actions.push(Action::StopClocks { transition: index as u32, allowed });
                    *bound = allowed;
                }
            }
        }
        Ok(())
    }

    /// Adds the actions that start the missing clocks in a tangible marking.
    fn start_clocks(&self, plan: &MemoizedPlan, graph: &mut MarkingGraph, are_bounds_exact: bool) -> FaultResult<()> {
        for (position, &index) in plan.clocked.iter().enumerate() {
            let transition = &plan.model().transitions[index];
            let (CompiledTiming::General(delay), false) = (&transition.timing, transition.is_holding) else { continue };
            let wanted = transition.enabling_degree(self.state.slots())?;
            if wanted > if are_bounds_exact { self.clock_bounds[position] } else { 0.0 } {
                let marking = self.keep_marking_for(delay, graph);
                graph.actions.push(Action::StartClocks { transition: index as u32, wanted, marking });
            }
        }
        Ok(())
    }

    /// Lists the steps that compete to happen with no delay: the immediate firings of the highest enabled priority, or
    /// else the starts of holding firings.
    fn find_instant_steps(&mut self, plan: &MemoizedPlan) -> FaultResult<()> {
        let model = plan.model();
        let slots = self.state.slots();
        self.competing.clear();
        self.weights.clear();
        for transition in plan.immediates.iter().map(|&index| &model.transitions[index]) {
            if self.competing.first().is_some_and(|&first| model.transitions[first].priority() > transition.priority())
            {
                break;
            } else if transition.enabling_degree(slots)? > 0.0 {
                self.competing.push(transition.index);
                self.weights.extend(transition.intensity().map(|weight| weight.eval(slots)));
            }
        }

        self.are_starts = self.competing.is_empty();
        if self.are_starts {
            for &transition in &plan.holding {
                let may_compete = self.competing.is_empty() || plan.conflict == ConflictRule::Random;
                if model.transitions[transition].has_concession(slots)? && may_compete {
                    self.competing.push(transition);
                    self.weights.push(1.0);
                }
            }
            return Ok(());
        }
        let total: f64 = self.weights.iter().sum();
        if !(total > 0.0 && total.is_finite() && self.weights.iter().all(|&weight| weight >= 0.0)) {
            return Err(invalid_weights_fault(model, self.competing.iter().copied(), slots));
        }
        let mut weights = self.weights.iter();
        self.competing.retain(|_| weights.next() != Some(&0.0));
        self.weights.retain(|&weight| weight != 0.0);
        Ok(())
    }

    /// Lists the exponential firings with a positive rate, and returns the number of enabled ones.
    fn find_exponential_steps(&mut self, plan: &MemoizedPlan) -> FaultResult<f64> {
        let slots = self.state.slots();
        let mut enabled = 0.0;
        for transition in plan.exponentials.iter().map(|&index| &plan.model().transitions[index]) {
            let degree = busy_servers(transition, slots)?;
            if let Some(rate) = transition.intensity().filter(|_| degree > 0.0) {
                enabled += 1.0;
                let rate = transition.total_rate(rate.eval(slots), degree)?;
                if rate > 0.0 {
                    self.competing.push(transition.index);
                    self.weights.push(rate);
                }
            }
        }
        Ok(enabled)
    }

    /// The node of the current marking, whose instant steps must have been listed. It is added if it is new.
    fn current_node(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph) -> FaultResult<u32> {
        let hash = graph::hash(self.state.slots());
        if let Some(node) = graph.find(hash, self.state.slots()) {
            return Ok(node);
        }

        self.nanos += plan.marking_nanos;
        let is_vanishing = !self.competing.is_empty();
        let first_quad = graph.gauges.len() as u32;
        let first_clock_edge = graph.clock_edges.len() as u32;
        if !is_vanishing {
            let mut fel_length = self.find_exponential_steps(plan)?;
            for &transition in &plan.clocked {
                let clocks = busy_servers(&plan.model().transitions[transition], self.state.slots())?;
                let edge = if clocks > 0.0 { graph.add_edge(transition, false) } else { 0 };
                graph.clock_edges.push(edge);
                fel_length += clocks;
            }
            self.add_gauges(plan, graph, fel_length);
        }

        let total: f64 = self.weights.iter().sum();
        if total.is_infinite() {
            let fastest = self.competing.iter().zip(&self.weights).max_by(|a, b| a.1.total_cmp(b.1));
            return Err(RawFault::of_extreme_rate(fastest.map_or(0, |(&transition, _)| transition)));
        }
        let first_cell = graph.cells.len() as u32;
        alias::append_table(&mut graph.cells, &mut self.weights, total, graph.edges.len() as u32);
        for &transition in &self.competing {
            graph.add_edge(transition, is_vanishing && self.are_starts);
        }
        let node = Node {
            mean_delay: if is_vanishing { 0.0 } else { 1.0 / total },
            first_cell,
            cell_count: self.competing.len() as u32,
            first_quad,
            first_clock_edge,
            last_visit: 0,
            is_vanishing,
        };
        Ok(graph.add_node(hash, self.state.slots(), node))
    }

    /// Stores the values of the gauges in the order of the tally's columns. An invalid reward is no fault yet, because
    /// time may never pass in the marking.
    fn add_gauges(&self, plan: &MemoizedPlan, graph: &mut MarkingGraph, fel_length: f64) {
        let slots = self.state.slots();
        let rewards = plan.folding.rates.iter().map(|rate| rate.eval(slots));
        let mut values = rewards.chain([fel_length]).chain(plan.folding.tokens(slots));
        graph.gauges.extend((0..plan.quads()).map(|_| Cells(std::array::from_fn(|_| values.next().unwrap_or(0.0)))));
    }
}

/// How many firings of a timed transition are under way in a tangible marking.
fn busy_servers(transition: &CompiledTransition, slots: &[f64]) -> FaultResult<f64> {
    if transition.is_holding { Ok(slots[transition.active_slot]) } else { transition.enabling_degree(slots) }
}
