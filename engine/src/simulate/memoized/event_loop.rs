//! The event loops of the memoized simulator, which walk along resolved edges until something interrupts them.
//!
//! A step that is not taken uses up no random number, so the same step is drawn after a pause.

use pulp::{Simd, WithSimd};

use super::alias;
use super::graph::{MarkingGraph, UNRESOLVED};
use super::plan::MemoizedPlan;
use super::walk::Walk;
use crate::model::FaultResult;
use crate::numeric::double_double::{accumulate, normalize};
use crate::simulate::Time;
use crate::simulate::conflict::ConflictContext;
use crate::simulate::step::ZenoGuard;

/// Why the event loop has returned.
pub(super) enum Interruption {
    StepLimit,
    /// The last edge had more steps than were left. They are in [`Walk::pending_steps`].
    LongEdge,
    /// The next step is past the horizon.
    Horizon,
    /// No step is due at any finite time.
    NoStep,
    /// The next step, at `time`, is along an edge that is not resolved yet.
    Unresolved {
        edge: u32,
        time: Time,
    },
}

/// The arguments of the event loop, in the form that `pulp` dispatches.
pub(super) struct EventLoop<'a> {
    pub plan: &'a MemoizedPlan,
    pub graph: &'a mut MarkingGraph,
    pub walk: &'a mut Walk,
    /// The number of steps that are left.
    pub steps: &'a mut u32,
    pub horizon: f64,
}

impl WithSimd for EventLoop<'_> {
    type Output = FaultResult<Interruption>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { plan, graph, walk, steps, horizon } = self;
        let last_instant = Time::last_instant(horizon).value().min(f64::MAX);
        let mut position = Position { node: walk.node, steps_left: *steps };
        let mut walker = Walker { simd, plan, graph, walk, last_instant };
        let interruption = if plan.clocked.is_empty() {
            walker.run_without_clocks(&mut position)
        } else {
            walker.run_with_clocks(&mut position)
        };
        walk.node = position.node;
        *steps = position.steps_left;
        interruption
    }
}

/// What changes at every edge. It is kept apart from the [`Walk`], so that it can stay in the processor's registers.
struct Position {
    node: u32,
    steps_left: u32,
}

struct Walker<'a, S> {
    simd: S,
    plan: &'a MemoizedPlan,
    graph: &'a mut MarkingGraph,
    walk: &'a mut Walk,
    /// The latest time at which a step may be taken. It is finite.
    last_instant: f64,
}

impl<S: Simd> Walker<'_, S> {
    /// The loop for a net whose delays are all exponential. Time passes in every tangible node, and no two times need to
    /// be compared exactly.
    #[inline(always)]
    fn run_without_clocks(&mut self, position: &mut Position) -> FaultResult<Interruption> {
        let mut now = self.walk.summed_delays;
        let interruption = loop {
            if position.steps_left == 0 {
                break Ok(Interruption::StepLimit);
            }
            let node = self.graph.nodes[position.node as usize];
            let (wait, fraction) = self.walk.draws.peek();
            let delay = wait * node.mean_delay;
            let time = accumulate(now, delay);
            if !node.is_vanishing {
                if let Err(fault) = self.walk.statistics.observe(self.simd, self.graph, position.node) {
                    break Err(fault);
                } else if let Some(halt) = self.halt_before(time[0] + time[1]) {
                    break Ok(halt);
                }
            }
            let edge = alias::draw(&self.graph.cells, node.first_cell, node.cell_count, fraction);
            if self.graph.edges[edge as usize].steps == UNRESOLVED {
                break Ok(Interruption::Unresolved { edge, time: Time::from_parts(normalize(time)) });
            }

            self.walk.draws.consume();
            if node.is_vanishing {
                self.walk.tally.is_deterministic &= node.cell_count == 1;
                if let Err(fault) = self.walk.count_instant_steps(self.plan, self.graph, position.node, edge) {
                    break Err(fault);
                }
            } else {
                self.pass_time(node.first_quad, delay);
                now = time;
            }
            match self.follow(position, edge, || Time::from_parts(normalize(now))) {
                Ok(None) => {}
                Ok(Some(interruption)) => break Ok(interruption),
                Err(fault) => break Err(fault),
            }
        };
        self.walk.summed_delays = now;
        self.walk.now = Time::from_parts(normalize(now));
        interruption
    }

    /// The loop for a net with general delays, whose clocks race against the exponential transitions.
    #[inline(always)]
    fn run_with_clocks(&mut self, position: &mut Position) -> FaultResult<Interruption> {
        let plan = self.plan;
        while position.steps_left > 0 {
            let node = self.graph.nodes[position.node as usize];
            let now = self.walk.now;
            let mut time = Time::NEVER;
            let mut edge = 0;
            if node.cell_count > 0 {
                let (wait, fraction) = self.walk.draws.peek();
                edge = alias::draw(&self.graph.cells, node.first_cell, node.cell_count, fraction);
                time = now.after(wait * node.mean_delay);
            }
            let mut expired_clock = None;
            let is_drawn_first =
                node.is_vanishing || (time.value().is_finite() && time <= self.walk.clocks.first_due());
            if !is_drawn_first {
                // No custom rule applies, so the marking is not read.
                let context = ConflictContext { model: plan.model(), slots: &[], time: now, are_starts: false };
                let Walk { clocks, rng, .. } = self.walk;
                if let Some((id, clock)) = clocks.next_due(&plan.conflict, context, rng, |owner| owner)? {
                    time = clock.due;
                    edge = self.graph.clock_edges[(node.first_clock_edge + plan.clock_positions[clock.owner]) as usize];
                    expired_clock = Some(id);
                }
            }

            let halt = self.halt_before(time.value()).filter(|_| !node.is_vanishing);
            let time_passes = halt.is_some() || time > now;
            if time_passes {
                self.walk.statistics.observe(self.simd, self.graph, position.node)?;
            }
            if let Some(halt) = halt {
                return Ok(halt);
            } else if self.graph.edges[edge as usize].steps == UNRESOLVED {
                return Ok(Interruption::Unresolved { edge, time });
            }

            if node.cell_count > 0 {
                self.walk.draws.consume();
            }
            if time_passes {
                self.pass_time(node.first_quad, time.since(now));
                self.walk.now = time;
            } else {
                self.walk.count_instant_steps(plan, self.graph, position.node, edge)?;
            }
            if self.walk.tally.is_deterministic {
                self.walk.tally.is_deterministic =
                    node.cell_count <= 1 && !self.walk.breaks_tie_at_random(plan, expired_clock);
            }
            if let Some(id) = expired_clock {
                self.walk.clocks.remove(id);
            }
            if let Some(interruption) = self.follow(position, edge, || time)? {
                return Ok(interruption);
            }
        }
        Ok(Interruption::StepLimit)
    }

    /// Why a step at `time` cannot be taken, if it cannot. A time that has overflowed is infinite or NaN.
    #[inline(always)]
    fn halt_before(&self, time: f64) -> Option<Interruption> {
        if time <= self.last_instant {
            return None;
        }
        std::hint::cold_path();
        Some(if time.is_finite() { Interruption::Horizon } else { Interruption::NoStep })
    }

    #[inline(always)]
    fn pass_time(&mut self, first_quad: u32, duration: f64) {
        self.walk.statistics.integrate(self.simd, &self.graph.gauges[first_quad as usize..], duration);
        self.walk.zeno_guard = ZenoGuard::NEW;
    }

    /// Takes the steps of a resolved edge, at the given time.
    #[inline(always)]
    fn follow(
        &mut self,
        position: &mut Position,
        id: u32,
        time: impl FnOnce() -> Time,
    ) -> FaultResult<Option<Interruption>> {
        let edge = &mut self.graph.edges[id as usize];
        position.node = edge.target;
        if edge.steps > position.steps_left {
            std::hint::cold_path();
            self.walk.pending_steps = self.graph.steps_of(id);
            return Ok(Some(Interruption::LongEdge));
        }
        position.steps_left -= edge.steps;
        self.walk.statistics.count_edge(id, &mut edge.traversals);
        if !edge.actions.is_empty() {
            let actions = edge.actions.clone();
            self.walk.now = time();
            self.walk.perform(self.plan, self.graph, actions)?;
        }
        Ok(None)
    }
}
