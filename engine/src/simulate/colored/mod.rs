//! Discrete-event simulation of colored nets: the `ordinary`, `symbolic` and `extended` methods.
//!
//! The three methods are one simulator over three encodings of the marking (Beccuti and Franceschinis 2012). The
//! simulator holds an event notice for each enabled *instance* of a transition. An instance binds the variables to
//! colors, to *groups* of interchangeable colors (dynamic subclasses), or to groups that ignore the static subclasses.
//! An exponential notice has the summed rate of all the ordinary bindings that it stands for, and the binding that
//! fires is drawn once the notice has won the race.
//!
//! Throughout this module, `index` is the position of a *colored transition*, the compiled form that has bindings. The
//! first colored transitions are those of the net, in its order. More follow for the ends of holding firings (which
//! take their inputs before the delay), for the bindings that only a fluid level may disable, and for the sums in
//! measures. A *pool* holds the colored transitions that compete on equal terms, such as the immediate ones of one
//! priority. A *slot* is an entry of the state vector. An *intensity* is a rate or an immediate weight.

mod alternatives;
mod binding_walk;
mod choice;
mod hybrid;
mod intensity;
mod notices;
mod pattern;
mod plan;
mod refresh;
mod search;
#[cfg(test)]
pub(crate) mod tests;
mod timers;
mod token_game;
mod transition_plan;
mod triggers;
mod updater;

use std::sync::Arc;

use super::step::ZenoGuard;
use super::sum_tree::SumTree;
use super::{KeyWriter, Step, StepCause, Stepper, Stream, Time};
use crate::clone_fields::clone_fields;
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::colored::{
    ColoredTransition, Evaluator, KeyEntry, LoadedBinding, Marking, TokenMoves, TransitionRole, color_of,
};
use crate::model::{Fault, FaultResult, Model, RawFault};
use crate::state_store::FieldOverflow;
use notices::Notices;
use plan::Tier;
pub(crate) use plan::{ColoredMode, ColoredPlan};
use timers::Timers;
use transition_plan::TransitionPlan;

/// The totals of the colored transitions of one [`Tier`], by their positions in the pool.
#[derive(Debug)]
struct PoolTotals {
    /// The total weight or rate of each transition.
    weights: SumTree,
    /// The number of notices of each transition, counted once for each choice of its free variables. It is 0 if the
    /// conditions that all its bindings share do not hold.
    counts: Box<[usize]>,
    /// The sum of `counts`.
    count: usize,
}

clone_fields!(PoolTotals { weights, counts, count });

impl PoolTotals {
    #[inline(always)]
    fn set(&mut self, position: usize, count: usize, weight: f64) {
        self.count = self.count + count - std::mem::replace(&mut self.counts[position], count);
        if weight != self.weights.get(position) {
            self.weights.set(position, weight);
        }
    }
}

/// The colored transition and the binding of the upcoming step.
#[derive(Debug)]
struct Chosen {
    index: usize,
    binding: LoadedBinding,
    key: Option<KeyEntry>,
    /// The id of the notice, unless the step comes from a clock.
    notice: u32,
    /// The number of the way in which the transition's free variables got their colors.
    free_choice: u32,
}

clone_fields!(Chosen { index, binding, key, notice, free_choice });

/// The simulator of colored nets.
#[derive(Debug)]
pub(crate) struct ColoredSimulator {
    marking: Marking,
    now: Time,
    rng: Stream,
    /// Scratch space for the binding that a search completes, and under which formulas are evaluated.
    binding: LoadedBinding,
    /// The event notices of each colored transition.
    notices: Vec<Notices>,
    pools: Vec<PoolTotals>,
    timers: Timers,
    /// Whether the clocks with the resampling memory policy must be sampled again before time passes.
    resample_due: bool,
    /// The number of holding firings that have started.
    starts: u64,
    /// When each colored transition last started a holding firing, as a value of `starts`.
    last_starts: Box<[u64]>,

    /// The tokens that the last step moved.
    moves: TokenMoves,
    /// Whether the notices have yet to be updated for `moves`.
    needs_refresh: bool,
    /// How many more candidates the searches of this step may try.
    search_budget: u64,
    /// The values that the slots had when the notices were last updated. Only those that bindings read are kept
    /// current.
    refreshed_slots: Box<[f64]>,
    /// The slots that have changed since [`Stepper::pop_changed_slot`] last returned them.
    unobserved: IndexSet,
    /// The colored transitions whose bindings must all be examined again.
    stale_bindings: Vec<usize>,
    /// The colored transitions whose totals must be computed again.
    stale_totals: IndexSet,

    /// The step that is drawn but not taken yet.
    upcoming: Option<Step>,
    chosen: Chosen,
    zeno_guard: ZenoGuard,
}

clone_fields!(ColoredSimulator {
    marking,
    now,
    rng,
    binding,
    notices,
    pools,
    timers,
    resample_due,
    starts,
    last_starts,
    moves,
    needs_refresh,
    search_budget,
    refreshed_slots,
    unobserved,
    stale_bindings,
    stale_totals,
    upcoming,
    chosen,
    zeno_guard,
});

impl ColoredSimulator {
    pub fn new(plan: &ColoredPlan, rng: Stream) -> Result<Self, Fault> {
        let fault = |fault: Box<RawFault>| plan.model.fault(&fault, 0.0, plan.model.initial_slots());
        Self::at(plan, Marking::initial(&plan.encoding).map_err(fault)?, rng).map_err(fault)
    }

    /// Starts a simulator in a given marking, at time 0.
    pub fn at(plan: &ColoredPlan, marking: Marking, rng: Stream) -> FaultResult<Self> {
        let net = &plan.encoding.net;
        let transition_count = plan.transition_plans.len();
        let pool = |len: usize| PoolTotals { weights: SumTree::new(len), counts: vec![0; len].into(), count: 0 };
        // Only a transition whose notices can be rescaled needs to find them by group.
        let notices = |(colored, own): (&ColoredTransition, &TransitionPlan)| {
            Notices::new(own.instance_width(colored), own.min_size_to_rescale.map_or(&[], |_| &own.grouped))
        };
        let mut simulator = Self {
            now: Time::ZERO,
            rng,
            binding: LoadedBinding::new(net),
            notices: net.transitions.iter().zip(&plan.transition_plans).map(notices).collect(),
            pools: plan.pools.iter().map(|planned| pool(planned.members.len())).collect(),
            timers: Timers::new(plan),
            resample_due: false,
            starts: 0,
            last_starts: vec![0; transition_count].into(),
            moves: TokenMoves { list: Vec::new(), recorded: (plan.mode != ColoredMode::Simulation).then(Vec::new) },
            needs_refresh: false,
            search_budget: 0,
            refreshed_slots: marking.slots().into(),
            unobserved: IndexSet::new(net.tables.slot_count),
            // The last entry is taken first, so this order makes the clocks start in the order of declaration.
            stale_bindings: (0..transition_count).rev().collect(),
            stale_totals: IndexSet::new(transition_count),
            upcoming: None,
            chosen: Chosen { index: 0, binding: LoadedBinding::new(net), key: None, notice: 0, free_choice: 0 },
            zeno_guard: ZenoGuard::NEW,
            marking,
        };

        for place in 0..plan.model.place_names.len() {
            simulator.unobserved.insert(place);
        }
        simulator.refresh(plan)?;
        Ok(simulator)
    }

    /// Takes the chosen step in the marking, but does not update the notices.
    #[inline(never)]
    fn move_tokens(&mut self, plan: &ColoredPlan, step: Step) -> FaultResult<()> {
        let index = self.chosen.index;
        self.upcoming = None;
        let running_clocks = self.timers.clocks.len();
        self.zeno_guard.advance_time(&mut self.now, step, &plan.model, self.marking.slots(), running_clocks)?;
        match step.cause {
            StepCause::Clock(clock) => self.timers.expire(clock),
            StepCause::Start => {
                self.starts += 1;
                self.last_starts[index] = self.starts;
            }
            StepCause::Chosen | StepCause::Level => {}
        }
        self.resample_due |= !plan.resampling.is_empty() && step.cause != StepCause::Start;

        self.moves.clear();
        self.marking.fire(
            &plan.encoding,
            plan.colored_transition(index),
            &mut self.chosen.binding,
            self.chosen.key,
            &mut self.moves,
        )?;
        if plan.mode == ColoredMode::UntimedGame {
            self.finish_at_once(plan, index)?;
        }
        self.chosen.binding.release_colors();
        Ok(())
    }

    /// If a colored transition has just started a holding firing, ends that firing.
    #[inline(never)]
    fn finish_at_once(&mut self, plan: &ColoredPlan, index: usize) -> FaultResult<()> {
        let TransitionRole::Start(finish) = plan.colored_transition(index).role else { return Ok(()) };
        let finish = plan.colored_transition(finish);
        // The last token that a start produces is the binding of its end.
        let under_way = self.changes().last().map(|change| change.tuple.clone()).unwrap_or_default();
        self.binding.load(&plan.encoding, &finish.variables, &under_way);
        self.marking.fire(&plan.encoding, finish, &mut self.binding, None, &mut self.moves)
    }
}

impl Stepper for ColoredSimulator {
    type Plan = ColoredPlan;

    fn model(plan: &ColoredPlan) -> &Arc<Model> {
        &plan.model
    }

    fn reseed(&mut self, stream: Stream) {
        self.rng = stream;
    }

    fn redraw_future(&mut self, plan: &ColoredPlan, stream: Stream) {
        self.rng = stream;
        self.upcoming = None;
        self.timers.redraw(plan, self.now, &mut self.rng);
    }

    fn write_key(&self, plan: &ColoredPlan, writer: KeyWriter) -> Result<(), FieldOverflow> {
        let net = &plan.encoding.net;
        writer.write_tokens(|place| {
            self.marking.bag(place).tokens().map(move |(tuple, n)| (net.copy_of(place, tuple), n))
        })
    }

    fn copy_size(&self) -> usize {
        // A notice or a clock is estimated at 16 numbers.
        self.marking.size()
            + 16 * (self.notices.iter().map(|notices| notices.len()).sum::<usize>() + self.timers.clocks.len())
    }

    #[inline(always)]
    fn upcoming(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.draw_step(plan)?;
        }
        Ok(self.upcoming)
    }

    #[inline]
    fn take_step(&mut self, plan: &ColoredPlan, step: Step) -> FaultResult<()> {
        self.move_tokens(plan, step)?;
        self.refresh(plan)
    }

    #[inline]
    fn now(&self) -> Time {
        self.now
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.marking.slots()
    }

    #[inline]
    fn pop_changed_slot(&mut self) -> Option<usize> {
        self.unobserved.pop()
    }

    #[inline]
    fn fel_length(&self) -> usize {
        self.pools[self.pools.len() - 1].count + self.timers.clocks.len()
    }

    fn is_scheduled(&self, plan: &ColoredPlan, transition: usize) -> bool {
        let index = plan.in_service(transition);
        let is_racing = |(pool, position): (usize, usize)| {
            plan.pools[pool].tier == Tier::Race && self.pools[pool].weights.get(position) > 0.0
        };
        self.timers.is_running(index) || plan.transition_plans[index].pool_position.is_some_and(is_racing)
    }

    #[inline]
    fn evaluate(&mut self, plan: &ColoredPlan, formula: &Formula) -> f64 {
        formula.eval_in(&mut Evaluator::new(&plan.encoding, &self.marking, &mut self.chosen.binding))
    }

    #[inline]
    fn binds_color(&self, plan: &ColoredPlan, class: usize, color: u32) -> bool {
        let net = &plan.encoding.net;
        plan.colored_transition(self.chosen.index).variables.iter().any(|&variable| {
            // A holding firing also carries the values that its outputs computed. Those are not declared variables.
            color_of(self.chosen.binding.registers[variable]) == color
                && variable < net.declarations.variables.len()
                && net.class_of(variable) == Some(class)
        })
    }
}
