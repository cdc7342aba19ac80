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
mod hybrid;
mod notices;
mod plan;
mod refresh;
mod search;
#[cfg(test)]
pub(crate) mod tests;
mod timers;
mod token_game;

use std::sync::Arc;

use rand::RngExt;

use super::conflict::ConflictContext;
use super::step::ZenoGuard;
use super::sum_tree::SumTree;
use super::{ConflictRule, KeyWriter, Step, StepCause, Stepper, Stream, Time};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::colored::{Evaluator, LoadedBinding, Marking, TokenChange, TransitionRole, Tuple, Value, color_of};
use crate::model::{Fault, FaultKind, FaultResult, Model, RawFault};
use crate::state_store::FieldOverflow;
use notices::Notices;
pub(crate) use plan::{ColoredMode, ColoredPlan};
use plan::{PoolPlan, Tier, TransitionPlan, WeightSource};
use timers::Timers;

/// The totals of the colored transitions of one [`Tier`], by their positions in the pool.
#[derive(Clone, Debug)]
struct PoolTotals {
    /// The total weight or rate of each transition.
    weights: SumTree,
    /// The number of notices of each transition, or 0 if the conditions that all its bindings share do not hold.
    counts: Box<[usize]>,
    /// The sum of `counts`.
    count: usize,
}

impl PoolTotals {
    fn set(&mut self, position: usize, count: usize, weight: f64) {
        self.count = self.count + count - std::mem::replace(&mut self.counts[position], count);
        if weight != self.weights.get(position) {
            self.weights.set(position, weight);
        }
    }
}

/// The colored transition and the binding of the upcoming step.
#[derive(Clone, Debug, Default)]
struct Chosen {
    index: usize,
    binding: Tuple,
}

/// The simulator of colored nets.
#[derive(Clone, Debug)]
pub(crate) struct ColoredSimulator {
    marking: Marking,
    now: Time,
    rng: Stream,
    /// Scratch space for the binding under which formulas are evaluated.
    binding: LoadedBinding,
    /// The event notices of each colored transition.
    notices: Vec<Notices>,
    pools: Vec<PoolTotals>,
    timers: Timers,
    /// Whether the clocks with the resampling memory policy must be sampled again before time passes.
    resample_due: bool,
    /// When each colored transition last started a holding firing, as a value of `refreshes`.
    last_starts: Box<[u64]>,

    /// The tokens that the last step moved.
    changes: Vec<TokenChange>,
    /// Whether the notices have yet to be updated for `changes`.
    needs_refresh: bool,
    /// The partial binding that a search completes, with one value for each register (variable).
    partial_binding: Box<[Value]>,
    /// The values that the slots had when the notices were last updated.
    refreshed_slots: Box<[f64]>,
    /// The slots that have changed since [`Stepper::pop_changed_slot`] last returned them.
    unobserved: IndexSet,
    /// The colored transitions whose bindings must all be examined again.
    stale_bindings: IndexSet,
    /// The colored transitions whose totals must be computed again.
    stale_totals: IndexSet,
    /// The number of times that [`Self::refresh`] has run.
    refreshes: u64,
    /// For each colored transition, the last refresh that examined all its bindings.
    last_full_refresh: Box<[u64]>,

    /// The step that is drawn but not taken yet.
    upcoming: Option<Step>,
    chosen: Chosen,
    /// The notice of the upcoming step, unless the step comes from a clock.
    chosen_notice: usize,
    zeno_guard: ZenoGuard,
}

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
        let notices = |own: &TransitionPlan| Notices::new(own.min_size_to_rescale.map_or(&[], |_| &own.grouped));
        let mut simulator = Self {
            now: Time::ZERO,
            rng,
            binding: LoadedBinding::new(net),
            notices: plan.transition_plans.iter().map(notices).collect(),
            pools: plan.pools.iter().map(|planned| pool(planned.members.len())).collect(),
            timers: Timers::new(transition_count),
            resample_due: false,
            last_starts: vec![0; transition_count].into(),
            changes: Vec::new(),
            needs_refresh: false,
            partial_binding: vec![0; net.tables.registers.len()].into(),
            refreshed_slots: marking.slots().into(),
            unobserved: IndexSet::new(net.tables.slot_count),
            stale_bindings: IndexSet::new(transition_count),
            stale_totals: IndexSet::new(transition_count),
            refreshes: 0,
            last_full_refresh: vec![0; transition_count].into(),
            upcoming: None,
            chosen: Default::default(),
            chosen_notice: 0,
            zeno_guard: ZenoGuard::NEW,
            marking,
        };

        // The set returns its last entry first, so this order makes the clocks start in the order of declaration.
        for index in (0..transition_count).rev() {
            simulator.stale_bindings.insert(index);
        }
        for place in 0..plan.model.place_names.len() {
            simulator.unobserved.insert(place);
        }
        simulator.refresh(plan)?;
        Ok(simulator)
    }

    /// Draws the next step from the first pool that has an enabled instance. The race of timed firings comes last.
    fn draw_step(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        let race = self.pools.len() - 1;
        let Some(pool) = self.pools[..race].iter().position(|pool| pool.count > 0) else { return self.race(plan) };
        let PoolPlan { tier, members } = &plan.pools[pool];
        let PoolTotals { weights, counts, .. } = &self.pools[pool];
        if !(weights.total() > 0.0 && weights.total().is_finite()) {
            return Err(self.diagnose(plan, pool));
        }

        let mut ready = members.iter().zip(counts).filter(|&(_, &count)| count > 0).map(|(&index, _)| index);
        let by_rule = match (tier, &plan.conflict) {
            (Tier::Starts, ConflictRule::DeclarationOrder) => ready.next(),
            (Tier::Starts, ConflictRule::LongestWaiting) => ready.min_by_key(|&index| self.last_starts[index]),
            (Tier::Starts, ConflictRule::Custom(custom)) => {
                let slots = self.marking.slots();
                let context = ConflictContext { model: &plan.model, slots, time: self.now, are_starts: true };
                custom.choose(ready.collect(), context, &mut self.rng)?
            }
            _ => None,
        };
        let index = by_rule.unwrap_or_else(|| members[weights.pick(self.rng.random())]);
        Ok(Some(self.draw_instance(plan, index, self.now)))
    }

    /// Finds the timed firing that comes first, among the exponential notices and the clocks.
    fn race(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        if std::mem::take(&mut self.resample_due) {
            self.timers.resample(plan, &mut evaluator, self.now, &mut self.rng)?;
        }
        self.timers.start_waiting(plan, &mut evaluator, self.now, &mut self.rng)?;

        let race = self.pools.len() - 1;
        let weights = &self.pools[race].weights;
        if !weights.total().is_finite() {
            return Err(self.diagnose(plan, race));
        }
        let members = &plan.pools[race].members;
        let transition = |position: usize| plan.colored_transition(members[position]).origin;
        if let Some((time, position)) = self.timers.clocks.race(weights, self.now, &mut self.rng, transition)? {
            return Ok(Some(self.draw_instance(plan, members[position], time)));
        }

        let context =
            ConflictContext { model: &plan.model, slots: self.marking.slots(), time: self.now, are_starts: false };
        let first = self.timers.next_due(plan, context, &mut self.rng)?;
        Ok(first.map(|(id, clock)| self.choose_clock(plan, id, clock.owner, clock.due)))
    }

    /// Makes the step in which a clock runs out, and notes its binding in `chosen`.
    fn choose_clock(&mut self, plan: &ColoredPlan, clock: u32, owner: usize, time: Time) -> Step {
        let owner = self.timers.owner(owner);
        let evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        self.chosen = Chosen {
            index: owner.colored_index,
            binding: Timers::with_groups(plan, owner.colored_index, &evaluator, &owner.binding),
        };
        Step { time, transition: plan.colored_transition(owner.colored_index).origin, cause: StepCause::Clock(clock) }
    }

    /// Draws a notice of a colored transition in proportion to its weight, and makes its step.
    fn draw_instance(&mut self, plan: &ColoredPlan, index: usize, time: Time) -> Step {
        let notices = &self.notices[index];
        // A single notice takes no random number.
        let notice = notices.weights.pick(if notices.len() == 1 { 0.0 } else { self.rng.random() });
        self.choose_instance(plan, index, notice, time)
    }

    /// Makes the step of a notice. It draws which of the notice's ordinary bindings fires, and notes that in `chosen`.
    fn choose_instance(&mut self, plan: &ColoredPlan, index: usize, notice: usize, time: Time) -> Step {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        let instance = self.notices[index].instance(notice);
        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        let mut binding = Tuple::from_slice(instance);
        if !transition_plan.grouped.is_empty() {
            if colored.is_asymmetric {
                // The bindings differ by static subclass. Each variant is a set of bindings that behave alike, and one
                // variant is drawn in proportion to its weight.
                let intensity =
                    colored.intensity().filter(|_| transition_plan.weight_source == WeightSource::PerBinding);
                let mut remaining = self.rng.random::<f64>() * self.notices[index].weights.get(notice);
                evaluator.for_each_variant(colored, instance, &mut |evaluator, binding_count| {
                    let degree = if remaining >= 0.0 { evaluator.enabling_degree(colored).unwrap_or(0.0) } else { 0.0 };
                    let weight = if degree > 0.0 {
                        binding_count * degree * intensity.map_or(1.0, |formula| formula.eval_in(evaluator))
                    } else {
                        0.0
                    };
                    if weight > 0.0 {
                        binding = evaluator.binding.values(&colored.variables);
                        remaining -= weight;
                    }
                });
            } else {
                binding = evaluator.draw_binding(colored, instance, &mut self.rng);
            }
            binding = evaluator.draw_members(colored, &binding, &mut self.rng);
        }

        self.chosen = Chosen { index, binding };
        self.chosen_notice = notice;
        let cause = if matches!(colored.role, TransitionRole::Start(_)) { StepCause::Start } else { StepCause::Chosen };
        Step { time, transition: colored.origin, cause }
    }

    /// Finds the fault that explains why the weights or rates of a pool allow no choice.
    #[cold]
    fn diagnose(&mut self, plan: &ColoredPlan, pool: usize) -> Box<RawFault> {
        let PoolPlan { tier, members } = &plan.pools[pool];
        let PoolTotals { weights, counts, .. } = &self.pools[pool];
        let enabled = || (0..members.len()).filter(|&position| counts[position] > 0);
        let index =
            members[enabled().find(|&position| !weights.get(position).is_finite()).or(enabled().next()).unwrap_or(0)];
        let colored = plan.colored_transition(index);
        let net = &plan.encoding.net;
        let (quantity, kind) = match tier {
            Tier::Race => ("rate", FaultKind::InvalidRate),
            _ => ("weight", FaultKind::InvalidWeight),
        };

        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        let mut fault = None;
        for (_, instance, _) in self.notices[index].iter() {
            evaluator.for_each_variant(colored, instance, &mut |evaluator, _| {
                let value = match evaluator.enabling_degree(colored) {
                    Ok(0.0) => return,
                    // A degree that is not finite makes the value invalid too.
                    Ok(degree) => {
                        colored.intensity().map_or(1.0, |formula| formula.eval_in(evaluator))
                            * if degree.is_finite() { 1.0 } else { degree }
                    }
                    Err(found) => return fault = Some(found),
                };
                if fault.is_none() && !(0.0..f64::INFINITY).contains(&value) {
                    let binding =
                        net.binding_token(&colored.variables, &evaluator.binding.values(&colored.variables)).text;
                    let binding = if binding.is_empty() { binding } else { format!(" for {binding}") };
                    let message = format!("its {quantity} is {value}{binding}, but must be finite and 0 or more");
                    fault = Some(RawFault::of_transition(colored.origin, kind, message));
                }
            });
        }

        fault.unwrap_or_else(|| match weights.total() == 0.0 {
            true => RawFault::of_zero_weights(colored.origin),
            false => {
                RawFault::of_transition(colored.origin, kind, format!("its {quantity} is too large to compute with"))
            }
        })
    }

    /// Takes the chosen step in the marking, but does not update the notices.
    #[inline]
    fn move_tokens(&mut self, plan: &ColoredPlan, step: Step) -> FaultResult<()> {
        let Chosen { index, binding } = std::mem::take(&mut self.chosen);
        self.upcoming = None;
        let running_clocks = self.timers.clocks.len();
        self.zeno_guard.advance_time(&mut self.now, step, &plan.model, self.marking.slots(), running_clocks)?;
        match step.cause {
            StepCause::Clock(clock) => self.timers.expire(clock),
            StepCause::Start => self.last_starts[index] = self.refreshes,
            StepCause::Chosen | StepCause::Level => {}
        }
        self.resample_due |= plan.resamples && step.cause != StepCause::Start;

        self.changes.clear();
        self.fire(plan, index, &binding)?;
        if let (TransitionRole::Start(finish), ColoredMode::UntimedGame) =
            (plan.colored_transition(index).role, plan.mode)
        {
            // The last token that a start produces is the binding of its end.
            let under_way = self.changes.last().map(|change| change.tuple.clone()).unwrap_or_default();
            self.fire(plan, finish, &under_way)?;
        }
        Ok(())
    }

    fn fire(&mut self, plan: &ColoredPlan, index: usize, binding: &[Value]) -> FaultResult<()> {
        let colored = plan.colored_transition(index);
        self.binding.load(&plan.encoding, &colored.variables, binding);
        self.marking.fire(&plan.encoding, colored, &mut self.binding, &mut self.changes)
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

    fn upcoming(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.draw_step(plan)?;
        }
        Ok(self.upcoming)
    }

    fn take_step(&mut self, plan: &ColoredPlan, step: Step) -> FaultResult<()> {
        self.move_tokens(plan, step)?;
        self.refresh(plan)
    }

    fn now(&self) -> Time {
        self.now
    }

    fn slots(&self) -> &[f64] {
        self.marking.slots()
    }

    fn pop_changed_slot(&mut self) -> Option<usize> {
        self.unobserved.pop()
    }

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

    fn evaluate(&mut self, plan: &ColoredPlan, formula: &Formula) -> f64 {
        if let Formula::Constant(_) | Formula::Slot(_) = formula {
            return formula.eval(self.marking.slots());
        }
        // The variables have the values of the chosen binding.
        let variables =
            plan.encoding.net.transitions.get(self.chosen.index).map_or(&[][..], |colored| &colored.variables);
        self.binding.load(&plan.encoding, variables, &self.chosen.binding);
        formula.eval_in(&mut Evaluator::new(&plan.encoding, &self.marking, &mut self.binding))
    }

    fn binds_color(&self, plan: &ColoredPlan, class: usize, color: u32) -> bool {
        let net = &plan.encoding.net;
        let mut values = plan.colored_transition(self.chosen.index).variables.iter().zip(&self.chosen.binding);
        // A holding firing also carries the values that its outputs computed. Those are not declared variables.
        values.any(|(&variable, &value)| {
            variable < net.declarations.variables.len()
                && (net.class_of(variable), color_of(value)) == (Some(class), color)
        })
    }
}
