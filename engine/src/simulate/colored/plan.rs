//! The data that a colored simulator precomputes: which transitions compete, and in which order they are updated.
//!
//! A *group* is a dynamic subclass (a set of interchangeable colors), and a *grouped* variable is bound to a group
//! instead of a color. An *instance* binds all variables of a transition, and has an event *notice* while it is
//! enabled. A *slot* is an entry of the state vector. In a formula, `active(T)` is the enabling degree of `T` or, if
//! `T` holds its tokens during the delay, the number of its firings in progress.

use std::collections::HashSet;
use std::sync::Arc;

use super::notices::Notices;
use super::transition_plan::TransitionPlan;
use super::triggers::Triggers;
use crate::model::colored::{ColoredTransition, Encoding, KeyEntry, KeyKind, LoadedBinding, Marking, TransitionRole};
use crate::model::{CompiledTiming, Model};
use crate::net::Memory;
use crate::simulate::ConflictRule;

/// What a colored simulator is used for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColoredMode {
    Simulation,
    /// The timed token game. Exponential bindings have clocks too, because the game shows their due times.
    TimedGame,
    /// The untimed token game. There are no clocks, all bindings of timed transitions are equally likely, and a holding
    /// firing starts and ends in one step.
    UntimedGame,
}

/// A class of colored transitions that compete with each other. The first tier with an enabled instance decides the
/// next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    /// The immediate transitions of one priority.
    Immediate(std::cmp::Reverse<u32>),
    /// The starts of holding firings.
    Starts,
    /// The timed transitions that race by their rates.
    Race,
}

/// The colored transitions of one tier.
#[derive(Debug)]
pub(super) struct PoolPlan {
    pub tier: Tier,
    pub members: Vec<usize>,
}

/// The immutable data that a colored simulator precomputes from its model.
#[derive(Debug)]
pub(crate) struct ColoredPlan {
    pub model: Arc<Model>,
    pub encoding: Encoding,
    pub(super) conflict: ConflictRule,
    pub(super) mode: ColoredMode,
    pub(super) transition_plans: Vec<TransitionPlan>,
    /// The pools in the order of their tiers. The last is always that of [`Tier::Race`].
    pub(super) pools: Vec<PoolPlan>,
    /// The number of passes over the transitions after a firing. See [`TransitionPlan::level`].
    pub(super) levels: usize,
    /// The colored transitions whose clocks are sampled again after every firing.
    pub(super) resampling: Vec<usize>,
    pub(super) triggers: Triggers,
}

impl ColoredPlan {
    pub fn new(model: &Arc<Model>, encoding: Encoding, conflict: ConflictRule, mode: ColoredMode) -> Self {
        let net = encoding.net.clone();
        let mut plan = Self {
            model: model.clone(),
            conflict,
            mode,
            transition_plans: Vec::new(),
            pools: Vec::new(),
            levels: 1,
            resampling: Vec::new(),
            triggers: Triggers::default(),
            encoding,
        };

        let observed: HashSet<_> = model.observed.iter().collect();
        let transitions = net.transitions.iter().enumerate();
        plan.transition_plans =
            transitions.map(|(index, colored)| plan.plan_transition(colored, observed.contains(&index))).collect();
        let resamples = |&index: &usize| {
            let colored = &net.transitions[index];
            plan.transition_plans[index].clocks.is_some()
                && matches!(colored.timing, CompiledTiming::General(_))
                && model.transitions[colored.origin].memory == Memory::Resample
        };
        plan.resampling = (0..net.transitions.len()).filter(resamples).collect();
        plan.assign_pools();
        plan.assign_levels();
        plan.triggers = Triggers::new(&plan.encoding, &plan.transition_plans);
        // The state space asks how often a queue holds each tuple.
        let counts_queues = mode != ColoredMode::Simulation;
        plan.encoding.layouts = plan.triggers.bag_layouts(&plan.encoding, &plan.transition_plans, counts_queues);
        plan
    }

    #[inline(always)]
    pub fn colored_transition(&self, index: usize) -> &ColoredTransition {
        &self.encoding.net.transitions[index]
    }

    /// Loads the binding of a notice without groups. Returns its key, if that is one token that a firing takes.
    #[inline(always)]
    pub(super) fn load_notice(
        &self,
        index: usize,
        notices: &Notices,
        id: u32,
        marking: &Marking,
        binding: &mut LoadedBinding,
    ) -> Option<KeyEntry> {
        let Some(key) = &self.transition_plans[index].key else {
            binding.load_ungrouped(&self.colored_transition(index).variables, notices.instance(id));
            return None;
        };
        key.load(marking, id, binding);
        (key.arcs.kind == KeyKind::Token && !key.arcs.is_read_arc).then(|| KeyEntry { place: key.patterns[0].0, id })
    }

    /// The tier of a colored transition, or `None` if it is in no pool.
    pub(super) fn tier(&self, colored: &ColoredTransition) -> Option<Tier> {
        match (colored.role, &colored.timing, self.mode) {
            (TransitionRole::Sum(_), ..) | (_, CompiledTiming::FluidDriven, _) => None,
            (TransitionRole::Fire, CompiledTiming::Immediate { priority, .. }, _) => {
                Some(Tier::Immediate(std::cmp::Reverse(*priority)))
            }
            (_, _, ColoredMode::UntimedGame) | (_, CompiledTiming::Exponential(_), ColoredMode::Simulation) => {
                Some(Tier::Race)
            }
            (TransitionRole::Start(_), ..) => Some(Tier::Starts),
            _ => None,
        }
    }

    /// Sorts the colored transitions into pools by their tiers.
    fn assign_pools(&mut self) {
        let mut members: Vec<_> = (0..self.transition_plans.len())
            .filter_map(|index| Some((self.tier(self.colored_transition(index))?, index)))
            .collect();
        members.sort_unstable();
        self.pools = members
            .chunk_by(|(a, _), (b, _)| a == b)
            .map(|pool| PoolPlan { tier: pool[0].0, members: pool.iter().map(|&(_, index)| index).collect() })
            .collect();
        if self.pools.last().is_none_or(|pool| pool.tier != Tier::Race) {
            self.pools.push(PoolPlan { tier: Tier::Race, members: Vec::new() });
        }

        for (pool, PoolPlan { members, .. }) in self.pools.iter().enumerate() {
            for (position, &index) in members.iter().enumerate() {
                self.transition_plans[index].pool_position = Some((pool, position));
            }
        }
    }

    fn assign_levels(&mut self) {
        let model = &self.model;
        // `observed` lists the transitions whose `active` is read, each after those that it depends on. They go first,
        // so that their levels are known when the others need them.
        for index in model.observed.iter().copied().chain(0..self.transition_plans.len()) {
            let slots = self.colored_transition(index).enabling_slots(&self.encoding.net.tables);
            let sources = slots.into_iter().filter_map(|slot| model.atomic_transition_of_slot(slot));
            self.transition_plans[index].level =
                sources.map(|source| self.transition_plans[source].level + 1).max().unwrap_or(0);
        }
        // One more level serves the rates that read an `active` value of the deepest level.
        let deepest = self.transition_plans.iter().map(|transition_plan| transition_plan.level).max().unwrap_or(0);
        self.levels = deepest + 1 + usize::from(!model.observed.is_empty());
    }
}
