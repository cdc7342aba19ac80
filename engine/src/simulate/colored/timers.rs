//! The clocks of bindings whose delays are not exponential. In the timed token game, exponential bindings have clocks
//! too.
//!
//! A symbolic *instance* binds variables to *groups* of interchangeable colors, but clocks belong to its *ordinary*
//! bindings, to single colors. That is because one color of a group may have clocks of several transitions, and what
//! happens next depends on which clocks belong to the same color. `index` is always that of a colored transition.

use std::collections::VecDeque;

use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::plan::ColoredPlan;
use crate::model::colored::{Evaluator, Tuple, Value, color_of, group_of, group_value};
use crate::model::{CompiledTiming, FaultResult, RawFault};
use crate::simulate::clocks::{ClockRequest, Clocks, DUMMY_OUTPUTS_ID, MAX_CLOCKS, RunningClock, too_many_clocks};
use crate::simulate::conflict::ConflictContext;
use crate::simulate::{ConflictRule, Stream, Time};

/// An ordinary binding with clocks that run, are suspended or are about to start.
#[derive(Clone, Debug, Default)]
pub(super) struct ClockOwner {
    pub colored_index: usize,
    /// The colors of the binding, without their groups.
    pub binding: Tuple,
    /// In the token game, the rate at which the binding's exponential clock runs.
    rate: f64,
    /// Whether the owner is in `Timers::waiting`.
    is_waiting: bool,
}

/// The clocks of a colored simulator, and the bindings that own them.
#[derive(Clone, Debug, Default)]
pub(super) struct Timers {
    pub clocks: Clocks,
    /// The index in `owners` for each colored transition and binding.
    ids: FxHashMap<(usize, Tuple), usize>,
    owners: Vec<ClockOwner>,
    /// The unused entries of `owners`.
    free: Vec<usize>,
    /// Owners that may need more clocks once time passes.
    waiting: VecDeque<usize>,
    /// The number of running clocks of each colored transition.
    running: Vec<usize>,
    /// A fault that arose while clocks were adjusted. It is reported once all notices have been updated.
    fault: Option<Box<RawFault>>,
}

impl Timers {
    pub fn new(transition_count: usize) -> Self {
        Self { running: vec![0; transition_count], ..Self::default() }
    }

    pub fn owner(&self, owner: usize) -> &ClockOwner {
        &self.owners[owner]
    }

    /// The index of the owner for a binding, if it has one.
    pub fn find(&self, index: usize, binding: &Tuple) -> Option<usize> {
        self.ids.get(&(index, binding.clone())).copied()
    }

    pub fn is_running(&self, index: usize) -> bool {
        self.running[index] > 0
    }

    pub fn take_fault(&mut self) -> FaultResult<()> {
        self.fault.take().map_or(Ok(()), Err)
    }

    /// Tags each color of an ordinary binding with its current group.
    pub fn with_groups(plan: &ColoredPlan, index: usize, evaluator: &Evaluator, binding: &[Value]) -> Tuple {
        let mut tagged = Tuple::from_slice(binding);
        for &position in &plan.transition_plans[index].grouped {
            let class = plan.encoding.net.class_of(plan.colored_transition(index).variables[position]).unwrap_or(0);
            let group = evaluator.marking.groups.group_of_color(&plan.encoding, class, color_of(binding[position]));
            tagged[position] |= group_value(group);
        }
        tagged
    }

    /// Loads a binding, and finds its enabling degree.
    fn degree(plan: &ColoredPlan, index: usize, evaluator: &mut Evaluator, binding: &[Value]) -> FaultResult<f64> {
        let colored = plan.colored_transition(index);
        let tagged = Self::with_groups(plan, index, evaluator, binding);
        evaluator.binding.load(&plan.encoding, &colored.variables, &tagged);
        if colored.shared_conditions.are_met(evaluator.marking.slots()) {
            evaluator.enabling_degree(colored)
        } else {
            Ok(0.0)
        }
    }

    /// Adjusts the clocks of the ordinary bindings of an instance. `is_changed` says that their enabling degrees or
    /// rates have changed, and then all are visited. Otherwise only the bindings with a color that has entered or left
    /// one of the instance's groups are visited.
    pub fn adjust_instance(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        evaluator: &mut Evaluator,
        instance: &[Value],
        is_changed: bool,
        now: Time,
    ) {
        let grouped = &plan.transition_plans[index].grouped;
        let groups = &evaluator.marking.groups;
        let mut walk =
            BindingWalk { plan, index, evaluator, instance, binding: Tuple::from_slice(instance), now, moved: None };
        if is_changed {
            return walk.visit(self, 0);
        }
        for &position in
            grouped.iter().filter(|&&position| !groups[group_of(instance[position])].moved_members.is_empty())
        {
            walk.moved = Some(instance[position]);
            walk.visit(self, 0);
        }
    }

    /// Stops the clocks that exceed a binding's enabling degree, and queues the binding in case it needs more.
    fn adjust(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        evaluator: &mut Evaluator,
        binding: &Tuple,
        now: Time,
    ) -> FaultResult<()> {
        let degree = Self::degree(plan, index, evaluator, binding);
        let known = self.find(index, binding);
        if known.is_none() && matches!(degree, Ok(0.0)) {
            return Ok(());
        }

        let transition = &plan.model.transitions[plan.colored_transition(index).origin];
        // The count includes owners that have no running clock, so its limit is above that of the clocks.
        if self.ids.len() >= 2 * MAX_CLOCKS {
            return Err(too_many_clocks(transition));
        }
        let owner = known.unwrap_or_else(|| self.add_owner(index, binding));
        // If no clock is running, a fault in the degree matters only if time passes in this marking.
        if matches!(transition.timing, CompiledTiming::General(_)) && self.clocks.running(owner) > 0 {
            self.running[index] -= self.clocks.stop_excess(owner, transition, degree?, now);
        }
        self.enqueue(owner);
        Ok(())
    }

    fn add_owner(&mut self, index: usize, binding: &Tuple) -> usize {
        let owner = self.free.pop().unwrap_or_else(|| {
            self.owners.push(ClockOwner::default());
            self.clocks.add_owner()
        });
        self.owners[owner] =
            ClockOwner { colored_index: index, binding: binding.clone(), rate: 0.0, is_waiting: false };
        self.ids.insert((index, binding.clone()), owner);
        owner
    }

    /// Queues an owner, whose clocks [`Self::start_waiting`] will start.
    fn enqueue(&mut self, owner: usize) {
        if !std::mem::replace(&mut self.owners[owner].is_waiting, true) {
            self.waiting.push_back(owner);
        }
    }

    /// The clock that runs out next, with its id.
    #[inline]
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
    pub fn expire(&mut self, clock: u32) {
        let owner = self.clocks.remove(clock).owner;
        self.running[self.owners[owner].colored_index] -= 1;
        self.enqueue(owner);
    }

    /// Samples the remaining time of each running clock again, conditional on its age.
    pub fn redraw(&mut self, plan: &ColoredPlan, now: Time, rng: &mut Stream) {
        self.clocks.redraw(now, rng, |owner| {
            &plan.model.transitions[plan.colored_transition(self.owners[owner].colored_index).origin]
        });
    }

    /// Samples new delays for all running clocks that have the resampling memory policy.
    pub fn resample(
        &mut self,
        plan: &ColoredPlan,
        evaluator: &mut Evaluator,
        now: Time,
        rng: &mut Stream,
    ) -> FaultResult<()> {
        for (owner, ClockOwner { colored_index: index, binding, .. }) in self.owners.iter().enumerate() {
            let colored = plan.colored_transition(*index);
            let (CompiledTiming::General(delay), true) = (&colored.timing, plan.transition_plans[*index].resamples)
            else {
                continue;
            };
            let serials: SmallVec<[_; 4]> =
                std::iter::from_fn(|| self.clocks.stop_one(owner)).map(|clock| clock.serial).collect();
            for serial in serials {
                let tagged = Self::with_groups(plan, *index, evaluator, binding);
                evaluator.binding.load(&plan.encoding, &colored.variables, &tagged);
                let transition = &plan.model.transitions[colored.origin];
                let request = ClockRequest { transition, owner, now, conflict: &plan.conflict, is_binding: true };
                let drawn = delay.draw(colored.origin, evaluator, rng)?;
                self.clocks.start(request, drawn, Some(serial), DUMMY_OUTPUTS_ID, rng)?;
            }
        }
        Ok(())
    }

    /// Starts the clocks of the waiting owners, and frees the owners that have no clock. Call this before time passes.
    #[inline]
    pub fn start_waiting(
        &mut self,
        plan: &ColoredPlan,
        evaluator: &mut Evaluator,
        now: Time,
        rng: &mut Stream,
    ) -> FaultResult<()> {
        if plan.conflict == ConflictRule::LongestWaiting {
            // Clocks that start together have waited equally long. The order in which their bindings were found differs
            // between the simulation methods, and must not break the tie.
            let waiting = self.waiting.make_contiguous();
            waiting.shuffle(rng);
            waiting.sort_by_key(|&owner| plan.colored_transition(self.owners[owner].colored_index).origin);
        }

        while let Some(owner) = self.waiting.pop_front() {
            self.owners[owner].is_waiting = false;
            self.start(plan, owner, evaluator, now, rng)?;
            if self.clocks.is_idle(owner) {
                let ClockOwner { colored_index: index, binding, .. } = std::mem::take(&mut self.owners[owner]);
                self.ids.remove(&(index, binding));
                self.free.push(owner);
            }
        }
        Ok(())
    }

    /// Gives an owner the clocks that its enabling degree calls for.
    fn start(
        &mut self,
        plan: &ColoredPlan,
        owner: usize,
        evaluator: &mut Evaluator,
        now: Time,
        rng: &mut Stream,
    ) -> FaultResult<()> {
        let index = self.owners[owner].colored_index;
        let colored = plan.colored_transition(index);
        let degree = Self::degree(plan, index, evaluator, &self.owners[owner].binding)?;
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
        self.running[index] = self.running[index] + self.clocks.running(owner) - before;
        Ok(())
    }
}

/// Enumerates the ordinary bindings of a symbolic instance, both before and after the current step.
struct BindingWalk<'a, 'r> {
    plan: &'a ColoredPlan,
    index: usize,
    evaluator: &'a mut Evaluator<'r>,
    instance: &'a [Value],
    /// The ordinary binding that is being built.
    binding: Tuple,
    now: Time,
    /// If set, the variables that have this value in `instance` range only over the colors that have entered or left
    /// their group in this step.
    moved: Option<Value>,
}

impl BindingWalk<'_, '_> {
    /// Tries each color for the grouped variables after the first `done`, and adjusts the clocks of each binding.
    fn visit(&mut self, timers: &mut Timers, done: usize) {
        let grouped = &self.plan.transition_plans[self.index].grouped;
        let instance = self.instance;
        let Some(&position) = grouped.get(done) else {
            if let Err(fault) = timers.adjust(self.plan, self.index, self.evaluator, &self.binding, self.now) {
                timers.fault = Some(fault);
            }
            return;
        };
        if let Some(&same) = grouped[..done].iter().find(|&&other| instance[other] == instance[position]) {
            self.binding[position] = self.binding[same];
            return self.visit(timers, done + 1);
        }

        let group = &self.evaluator.marking.groups[group_of(instance[position])];
        let subgroups = if self.moved == Some(instance[position]) { &[] } else { &group.subgroups[..] };
        for &color in group.moved_members.iter().chain(subgroups.iter().flat_map(|subgroup| &subgroup.members)) {
            if timers.fault.is_some() {
                return;
            }
            self.binding[position] = color.into();
            self.visit(timers, done + 1);
        }
    }
}
