//! The state of a walk on the marking graph, and the actions that its edges perform on that state.

use std::ops::Range;

use rand::SeedableRng;

use super::graph::{Action, MarkingGraph};
use super::plan::MemoizedPlan;
use super::statistics::Statistics;
use crate::model::{CompiledTiming, CompiledTransition, FaultResult};
use crate::simulate::clocks::{ClockRequest, Clocks, DUMMY_OUTPUTS_ID};
use crate::simulate::direct::DrawRing;
use crate::simulate::passages::OpenPassages;
use crate::simulate::step::ZenoGuard;
use crate::simulate::{ConflictRule, Step, StepCause, Stream, Tally, Time, stream};

/// All that changes along a path.
#[derive(Clone)]
pub(super) struct Walk {
    /// The current node or, while there are `pending_steps`, the node to which they lead.
    pub node: u32,
    /// The steps that are left of an edge in which the path was paused, as positions in [`MarkingGraph::steps`].
    pub pending_steps: Range<usize>,
    pub now: Time,
    /// In a net without clocks, the event loop keeps the time as a sum and its rounding errors, and derives `now` from it.
    pub summed_delays: [f64; 2],
    /// The random numbers that choose among the edges of a node. `rng` gives those of the clocks.
    pub draws: DrawRing,
    pub rng: Stream,
    pub clocks: Clocks,
    pub zeno_guard: ZenoGuard,
    passages: Vec<OpenPassages>,
    pub statistics: Statistics,
    pub tally: Tally,
}

impl Walk {
    /// `clocks` and `tally` are those at the start of a path.
    pub fn new(plan: &MemoizedPlan, clocks: Clocks, tally: Tally) -> Self {
        Self {
            node: 0,
            pending_steps: 0..0,
            now: Time::ZERO,
            summed_delays: [0.0; 2],
            draws: DrawRing::new(stream(0, 0)),
            rng: stream(0, 0),
            clocks,
            zeno_guard: ZenoGuard::NEW,
            passages: OpenPassages::of(&plan.folding.drawn),
            statistics: Statistics::new(plan),
            tally,
        }
    }

    /// Goes back to time 0, without allocating. The caller sets the node.
    pub fn rewind(&mut self, clocks: &Clocks, tally: &Tally, mut stream: Stream) {
        self.pending_steps = 0..0;
        self.now = Time::ZERO;
        self.summed_delays = [0.0; 2];
        self.draws = DrawRing::new(stream.fork());
        self.rng = stream;
        self.clocks.clone_from(clocks);
        self.zeno_guard = ZenoGuard::NEW;
        self.passages.iter_mut().for_each(OpenPassages::clear);
        self.statistics.observed = None;
        self.tally.rewind(tally);
    }

    /// Shows the steps of an edge that takes no time to the guard against endless loops.
    pub fn count_instant_steps(
        &mut self,
        plan: &MemoizedPlan,
        graph: &MarkingGraph,
        node: u32,
        edge: u32,
    ) -> FaultResult<()> {
        let slots = graph.marking(node);
        for step in &graph.steps[graph.steps_of(edge)] {
            let step = Step { time: self.now, transition: step.transition as usize, cause: StepCause::Chosen };
            self.zeno_guard.advance_time(&mut self.now, step, plan.model(), slots, self.clocks.len())?;
        }
        Ok(())
    }

    /// Whether the clock of another transition is due together with the one that runs out, and chance has ordered them.
    #[cold]
    pub fn breaks_tie_at_random(&self, plan: &MemoizedPlan, expired_clock: Option<u32>) -> bool {
        let Some(owner) = expired_clock.map(|id| self.clocks.owner_of(id)) else { return false };
        plan.conflict == ConflictRule::Random && self.clocks.has_tie(|other| other != owner)
    }

    /// Performs the actions at these positions of the graph's list.
    pub fn perform(&mut self, plan: &MemoizedPlan, graph: &MarkingGraph, actions: Range<u32>) -> FaultResult<()> {
        let now = self.now;
        let transitions = &plan.model().transitions;
        let request = |owner: u32| {
            let owner = owner as usize;
            ClockRequest { transition: &transitions[owner], owner, now, conflict: &plan.conflict, is_binding: false }
        };
        for &action in &graph.actions[actions.start as usize..actions.end as usize] {
            match action {
                Action::StopClocks { transition, allowed } => {
                    self.clocks.stop_excess(transition as usize, &transitions[transition as usize], allowed, now);
                }
                Action::StartClocks { transition, wanted, marking } => {
                    let request = request(transition);
                    let draw = |rng: &mut Stream| draw_delay(request.transition, graph, marking, rng);
                    self.clocks.start_missing(request, wanted, &mut self.rng, draw)?;
                }
                Action::StartHolding { transition, marking } => {
                    let request = request(transition);
                    let delay = draw_delay(request.transition, graph, marking, &mut self.rng)?;
                    self.clocks.start(request, delay, None, DUMMY_OUTPUTS_ID, &mut self.rng)?;
                }
                Action::Impulse { measure, amount } => {
                    self.statistics.add_to_measure(measure as usize, amount);
                    self.tally.note_change(measure as usize, true);
                }
                Action::Passage(role) => {
                    let open = &mut self.passages[role.passage];
                    if role.ends
                        && let Some(duration) = open.end(now, &mut self.tally)
                    {
                        self.statistics.add_to_measure(open.measure, duration);
                    }
                    if role.starts {
                        open.start(now, &mut self.tally);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Samples the delay of a transition with a general distribution. `marking` is a position in
/// [`MarkingGraph::delay_markings`].
#[inline]
fn draw_delay(
    transition: &CompiledTransition,
    graph: &MarkingGraph,
    marking: u32,
    rng: &mut Stream,
) -> FaultResult<f64> {
    let CompiledTiming::General(delay) = &transition.timing else { return Ok(0.0) };
    delay.draw(transition.index, &mut &graph.delay_markings[marking as usize..], rng)
}
