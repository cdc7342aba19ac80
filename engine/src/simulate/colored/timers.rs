//! The clocks of bindings whose delays are not exponential. In the timed token game, exponential bindings have clocks
//! too.
//!
//! Clocks belong to *ordinary* bindings, to single colors, even if the method stores *groups* of interchangeable
//! colors. `index` is always that of a colored transition.

use rand::seq::SliceRandom;
use smallvec::SmallVec;

use super::notices::Notices;
use super::plan::ColoredPlan;
use super::transition_plan::ClockOwnership;
use crate::clone_fields::clone_fields;
use crate::model::colored::{
    Evaluator, KeyEntry, LoadedBinding, Marking, Tuple, TupleMap, Value, color_of, group_value,
};
use crate::model::{CompiledTiming, FaultResult, RawFault};
use crate::simulate::clocks::{ClockRequest, Clocks, DUMMY_OUTPUTS_ID, MAX_CLOCKS, RunningClock, too_many_clocks};
use crate::simulate::conflict::ConflictContext;
use crate::simulate::{ConflictRule, Stream, Time};

/// An owner of clocks. It serves one ordinary binding at a time: the one that has its `binding_id`.
#[derive(Clone, Copy, Debug)]
pub(super) struct ClockOwner {
    pub colored_index: usize,
    /// The id of the binding's notice, or its id in `TransitionTimers::bindings`. See [`ClockOwnership`].
    binding_id: u32,
    /// The enabling degree of the binding, or NaN if computing it fails.
    degree: f64,
    /// In the token game, the rate at which the binding's exponential clock runs.
    rate: f64,
    /// Whether the owner is in `Timers::waiting`.
    is_waiting: bool,
}

/// The owners of the clocks of one colored transition.
#[derive(Debug)]
struct TransitionTimers {
    /// Under [`ClockOwnership::Binding`], the bindings with clocks that run, are suspended or are about to start. Their
    /// colors are without groups.
    bindings: TupleMap<()>,
    /// The index in `Timers::owners` for each id of a binding.
    owners: Vec<Option<u32>>,
    /// The number of running clocks.
    running: usize,
}

clone_fields!(TransitionTimers { bindings, owners, running });

/// The clocks of a colored simulator, and the bindings that own them.
#[derive(Debug)]
pub(super) struct Timers {
    pub clocks: Clocks,
    transitions: Vec<TransitionTimers>,
    owners: Vec<ClockOwner>,
    /// Owners that may need more clocks once time passes.
    waiting: Vec<usize>,
    /// A fault that arose while clocks were adjusted. It is reported once all notices have been updated.
    fault: Option<Box<RawFault>>,
}

clone_fields!(Timers { clocks, transitions, owners, waiting, fault });

/// What is needed to start clocks.
pub(super) struct StartContext<'a> {
    pub plan: &'a ColoredPlan,
    pub notices: &'a [Notices],
    pub evaluator: Evaluator<'a>,
    pub now: Time,
    pub rng: &'a mut Stream,
}

impl Timers {
    pub fn new(plan: &ColoredPlan) -> Self {
        let timers = |width| TransitionTimers { bindings: TupleMap::new(width), owners: Vec::new(), running: 0 };
        let transitions = plan.encoding.net.transitions.iter().map(|colored| timers(colored.variables.len())).collect();
        Self { clocks: Clocks::default(), transitions, owners: Vec::new(), waiting: Vec::new(), fault: None }
    }

    #[inline(always)]
    pub fn owner(&self, owner: usize) -> &ClockOwner {
        &self.owners[owner]
    }

    /// Loads the binding of an owner that has a clock or is enabled. Returns its key, if that is one token and at hand.
    #[inline(always)]
    pub fn load_binding(
        &self,
        plan: &ColoredPlan,
        notices: &[Notices],
        marking: &Marking,
        owner: usize,
        loaded: &mut LoadedBinding,
    ) -> Option<KeyEntry> {
        let ClockOwner { colored_index: index, binding_id, .. } = self.owners[owner];
        if plan.transition_plans[index].clocks == Some(ClockOwnership::Notice) {
            return plan.load_notice(index, &notices[index], binding_id, marking, loaded);
        }
        Self::load(plan, index, marking, self.transitions[index].bindings.tuple(binding_id), loaded);
        None
    }

    pub fn is_running(&self, index: usize) -> bool {
        self.transitions[index].running > 0
    }

    pub fn has_fault(&self) -> bool {
        self.fault.is_some()
    }

    #[inline(always)]
    pub fn take_fault(&mut self) -> FaultResult<()> {
        self.fault.take().map_or(Ok(()), Err)
    }

    /// Loads an ordinary binding, with each grouped color tagged with its current group.
    pub fn load(plan: &ColoredPlan, index: usize, marking: &Marking, binding: &[Value], loaded: &mut LoadedBinding) {
        let variables = &plan.colored_transition(index).variables;
        let grouped = &plan.transition_plans[index].grouped;
        if grouped.is_empty() {
            return loaded.load_ungrouped(variables, binding);
        }
        let mut tagged = Tuple::from_slice(binding);
        for &position in grouped {
            let class = plan.encoding.net.class_of(variables[position]).unwrap_or(0);
            tagged[position] |=
                group_value(marking.groups.group_of_color(&plan.encoding, class, color_of(binding[position])));
        }
        loaded.load(&plan.encoding, variables, &tagged);
    }

    /// The enabling degree of the loaded binding.
    pub fn degree(plan: &ColoredPlan, index: usize, evaluator: &mut Evaluator) -> FaultResult<f64> {
        let colored = plan.colored_transition(index);
        if colored.shared_conditions.are_met(evaluator.marking.slots()) {
            evaluator.enabling_degree(colored)
        } else {
            Ok(0.0)
        }
    }

    /// Adjusts the clocks of a binding to its new enabling degree, under [`ClockOwnership::Binding`].
    pub fn adjust_binding(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        binding: &[Value],
        degree: FaultResult<f64>,
        now: Time,
    ) {
        let bindings = &mut self.transitions[index].bindings;
        let id = if matches!(degree, Ok(0.0)) { bindings.find(binding) } else { Some(bindings.intern(binding).0) };
        if let Some(id) = id {
            // The owner waits even if it needs no clock, so that its binding is removed once it has none.
            let owner = self.set_degree(plan, index, id, degree, now);
            self.enqueue(owner);
        }
    }

    /// Adjusts the clocks of a binding to its new enabling degree, under [`ClockOwnership::Notice`].
    #[inline(always)]
    pub fn adjust_notice(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        notice: u32,
        degree: FaultResult<f64>,
        now: Time,
    ) {
        let is_enabled = !matches!(degree, Ok(0.0));
        let owner = self.set_degree(plan, index, notice, degree, now);
        if is_enabled {
            self.enqueue(owner);
        }
    }

    /// Stops the clocks that exceed a binding's enabling degree, and returns the binding's owner.
    #[inline(always)]
    fn set_degree(&mut self, plan: &ColoredPlan, index: usize, id: u32, degree: FaultResult<f64>, now: Time) -> usize {
        let owner = match self.transitions[index].owners.get(id as usize) {
            Some(&Some(owner)) => owner as usize,
            _ => self.add_owner(plan, index, id),
        };
        self.owners[owner].degree = *degree.as_ref().unwrap_or(&f64::NAN);
        // If no clock is running, a fault in the degree matters only if time passes in this marking.
        if self.clocks.running(owner) > 0 {
            let transition = &plan.model.transitions[plan.colored_transition(index).origin];
            match degree {
                _ if !matches!(transition.timing, CompiledTiming::General(_)) => {}
                Ok(degree) => {
                    self.transitions[index].running -= self.clocks.stop_excess(owner, transition, degree, now)
                }
                Err(fault) => self.fault = Some(fault),
            }
        }
        owner
    }

    #[cold]
    fn add_owner(&mut self, plan: &ColoredPlan, index: usize, binding_id: u32) -> usize {
        // The count includes owners that have no running clock, so its limit is above that of the clocks.
        if self.owners.len() >= 2 * MAX_CLOCKS {
            self.fault = Some(too_many_clocks(&plan.model.transitions[plan.colored_transition(index).origin]));
        }
        let owner = self.clocks.add_owner();
        self.owners.push(ClockOwner { colored_index: index, binding_id, degree: 0.0, rate: 0.0, is_waiting: false });
        let owners = &mut self.transitions[index].owners;
        owners.resize(owners.len().max(binding_id as usize + 1), None);
        owners[binding_id as usize] = Some(owner as u32);
        owner
    }

    /// Queues an owner, whose clocks [`Self::start_waiting`] will start.
    #[inline(always)]
    fn enqueue(&mut self, owner: usize) {
        if !std::mem::replace(&mut self.owners[owner].is_waiting, true) {
            self.waiting.push(owner);
        }
    }

    /// The clock that runs out next, with its id.
    #[inline(always)]
    pub fn next_due(
        &mut self,
        plan: &ColoredPlan,
        context: ConflictContext,
        rng: &mut Stream,
    ) -> FaultResult<Option<(u32, RunningClock)>> {
        let transition = |owner: usize| plan.colored_transition(self.owners[owner].colored_index).origin;
        let first = self.clocks.next_due(&plan.conflict, context, rng, transition)?;
        Ok(first.map(|(id, &clock)| (id, clock)))
    }

    /// Removes a clock that has run out.
    #[inline(always)]
    pub fn expire(&mut self, clock: u32) {
        let owner = self.clocks.remove(clock).owner;
        self.transitions[self.owners[owner].colored_index].running -= 1;
        self.enqueue(owner);
    }

    /// Samples the remaining time of each running clock again, conditional on its age.
    pub fn redraw(&mut self, plan: &ColoredPlan, now: Time, rng: &mut Stream) {
        self.clocks.redraw(now, rng, |owner| {
            &plan.model.transitions[plan.colored_transition(self.owners[owner].colored_index).origin]
        });
    }

    /// Samples new delays for all running clocks that have the resampling memory policy.
    pub fn resample(&mut self, context: &mut StartContext) -> FaultResult<()> {
        let &mut StartContext { plan, notices, now, ref mut evaluator, ref mut rng } = context;
        for &index in &plan.resampling {
            let colored = plan.colored_transition(index);
            let CompiledTiming::General(delay) = &colored.timing else { continue };
            let transition = &plan.model.transitions[colored.origin];
            for owner in self.transitions[index].owners.iter().flatten().map(|&owner| owner as usize) {
                let serials: SmallVec<[_; 4]> =
                    std::iter::from_fn(|| self.clocks.stop_one(owner)).map(|clock| clock.serial).collect();
                for serial in serials {
                    self.load_binding(plan, notices, evaluator.marking, owner, evaluator.binding);
                    let request = ClockRequest { transition, owner, now, conflict: &plan.conflict, is_binding: true };
                    let drawn = delay.draw(colored.origin, evaluator, rng)?;
                    self.clocks.start(request, drawn, Some(serial), DUMMY_OUTPUTS_ID, rng)?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Starts the clocks of the waiting owners, and forgets the bindings that have no clock. Call this before time
    /// passes.
    #[inline(always)]
    pub fn start_waiting(&mut self, context: &mut StartContext) -> FaultResult<()> {
        let plan = context.plan;
        if matches!(plan.conflict, ConflictRule::LongestWaiting) {
            // Clocks that start together have waited equally long. The order in which their bindings were found differs
            // between the simulation methods, and must not break the tie.
            self.waiting.shuffle(context.rng);
            self.waiting.sort_by_key(|&owner| plan.colored_transition(self.owners[owner].colored_index).origin);
        }

        for position in 0..self.waiting.len() {
            let owner = self.waiting[position];
            let ClockOwner { colored_index: index, binding_id, degree, .. } = self.owners[owner];
            let is_by_binding = plan.transition_plans[index].clocks == Some(ClockOwnership::Binding);
            if (is_by_binding || degree != 0.0)
                && let Err(fault) = self.start(owner, context)
            {
                self.waiting.drain(..position);
                return Err(fault);
            }
            self.owners[owner].is_waiting = false;
            if is_by_binding && degree == 0.0 && self.clocks.is_idle(owner) {
                self.transitions[index].bindings.remove(binding_id);
            }
        }
        self.waiting.clear();
        Ok(())
    }

    /// Gives an owner the clocks that its enabling degree calls for.
    #[inline(always)]
    fn start(&mut self, owner: usize, context: &mut StartContext) -> FaultResult<()> {
        let &mut StartContext { plan, notices, now, ref mut evaluator, ref mut rng } = context;
        let ClockOwner { colored_index: index, mut degree, .. } = self.owners[owner];
        if degree.is_nan() || plan.transition_plans[index].timing_reads_binding {
            self.load_binding(plan, notices, evaluator.marking, owner, evaluator.binding);
        }
        if degree.is_nan() {
            degree = Self::degree(plan, index, evaluator)?;
        }

        let colored = plan.colored_transition(index);
        let transition = &plan.model.transitions[colored.origin];
        let request = ClockRequest { transition, owner, now, conflict: &plan.conflict, is_binding: true };
        let before = self.clocks.running(owner);
        match &colored.timing {
            CompiledTiming::General(delay) => {
                self.clocks.start_missing(request, degree, rng, |rng| delay.draw(transition.index, evaluator, rng))?
            }
            CompiledTiming::Exponential(formula) | CompiledTiming::Immediate { weight: formula, .. } => {
                let rate = if degree > 0.0 { transition.total_rate(formula.eval_in(evaluator), degree)? } else { 0.0 };
                let old_rate = std::mem::replace(&mut self.owners[owner].rate, rate);
                self.clocks.rescale_exponential(request, old_rate, rate, rng)?;
            }
            CompiledTiming::FluidDriven => {}
        }
        let running = &mut self.transitions[index].running;
        *running = *running + self.clocks.running(owner) - before;
        Ok(())
    }
}
