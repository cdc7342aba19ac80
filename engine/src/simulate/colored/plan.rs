//! The data that a colored simulator precomputes: which transitions compete, and which bindings a change can affect.
//!
//! A *group* is a dynamic subclass (a set of interchangeable colors), and a *grouped* variable is bound to a group
//! instead of a color. An *instance* binds all variables of a transition, and has an event *notice* while it is
//! enabled. A *slot* is an entry of the state vector. In a formula, `active(T)` is the enabling degree of `T` or, if
//! `T` holds its tokens during the delay, the number of its firings in progress.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::search::{BindingSearch, TuplePattern};
use crate::expr::FieldKey;
use crate::model::colored::{ColoredTransition, Encoding, Lumping, ReadSet, TransitionRole};
use crate::model::{CompiledTiming, Model, SlotIndex};
use crate::net::{Memory, Queue};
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

/// Where the rate or weight of an instance comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum WeightSource {
    /// All bindings have the same rate or weight. It multiplies the transition's total, so no notice changes with it.
    Shared,
    /// The rate or weight is evaluated for each binding.
    PerBinding,
    /// There is no rate or weight, and 1 stands in for it.
    None,
}

/// How the simulator handles one colored transition.
#[derive(Debug)]
pub(super) struct TransitionPlan {
    /// The transition's pool and its position there. `None` if it has clocks, computes a sum for a measure, or is
    /// driven by the fluid.
    pub pool_position: Option<(usize, usize)>,
    pub has_clocks: bool,
    /// Whether the transition's clocks are sampled again after every firing.
    pub resamples: bool,
    pub weight_source: WeightSource,
    /// The depth in the order of dependence on `active(..)`. Transitions are updated level by level, so that each reads
    /// only `active` values that are fully updated.
    pub level: usize,
    /// The slot that holds `active(..)` of this transition, or `None` if no formula reads it.
    pub active_slot: Option<usize>,
    /// The positions of the grouped variables among the transition's variables.
    pub grouped: Vec<usize>,
    /// Whether the bindings of one instance may behave differently, because they differ by static subclass.
    pub has_variants: bool,
    /// Whether the transition takes from a queue. A search cannot find the tokens that were at the queue's front before
    /// a step, so the existing notices must be examined one by one.
    pub takes_from_queue: bool,
    /// The search for all bindings, which starts with no variable bound.
    pub full_search: BindingSearch,
    /// If a group has at least this size before and after a change, its notices need only be rescaled to the new number
    /// of bindings. It is `None` if the transition has clocks, if an instance depends on tokens of colors that it does
    /// not bind, or if the bindings of an instance may behave differently.
    pub min_size_to_rescale: Option<f64>,
}

/// The search to run for a colored transition when a token that matches a pattern enters or leaves a place.
#[derive(Debug)]
pub(super) struct TokenTrigger {
    pub colored_index: usize,
    pub pattern: TuplePattern,
    /// The grouped variables that the pattern binds, as registers (not as positions in an instance).
    pub grouped: Vec<usize>,
    /// `None` if the pattern binds no variable, so that the token affects every binding.
    pub search: Option<Arc<BindingSearch>>,
}

/// The search to run for one grouped variable of a colored transition when the members of a group change.
#[derive(Clone, Debug)]
pub(super) struct GroupTrigger {
    pub colored_index: usize,
    /// The position of the variable among the transition's grouped variables.
    pub nth: usize,
    pub variable: usize,
    pub search: Arc<BindingSearch>,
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
    /// Whether any transition resamples its clocks.
    pub(super) resamples: bool,
    /// The triggers of each place.
    pub(super) token_triggers: Vec<Vec<TokenTrigger>>,
    /// The triggers of each color class.
    pub(super) group_triggers: Vec<Vec<GroupTrigger>>,
    /// For each slot, the colored transitions whose bindings must all be examined when it changes.
    pub(super) binding_readers: SlotIndex,
    /// For each slot, the colored transitions whose total rate or weight depends on the slot, but whose notices do not.
    pub(super) total_readers: SlotIndex,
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
            resamples: false,
            token_triggers: (0..net.tables.slot_count).map(|_| Vec::new()).collect(),
            group_triggers: vec![Vec::new(); encoding.groupings.len()],
            binding_readers: SlotIndex::default(),
            total_readers: SlotIndex::default(),
            encoding,
        };

        plan.transition_plans = net.transitions.iter().map(|colored| plan.plan_transition(colored)).collect();
        plan.resamples = plan.transition_plans.iter().any(|transition_plan| transition_plan.resamples);
        plan.assign_pools();
        plan.assign_levels();
        let (binding_reads, total_reads): (Vec<_>, Vec<_>) =
            (0..net.transitions.len()).map(|index| plan.add_triggers(index)).unzip();
        plan.binding_readers = SlotIndex::new(net.tables.slot_count, binding_reads.into_iter().enumerate());
        plan.total_readers = SlotIndex::new(net.tables.slot_count, total_reads.into_iter().enumerate());
        plan
    }

    pub fn colored_transition(&self, index: usize) -> &ColoredTransition {
        &self.encoding.net.transitions[index]
    }

    /// The tier of a colored transition, or `None` if it is in no pool.
    fn tier(&self, colored: &ColoredTransition) -> Option<Tier> {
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

    fn plan_transition(&self, colored: &ColoredTransition) -> TransitionPlan {
        let tier = self.tier(colored);
        let has_clocks = tier.is_none()
            && !matches!(colored.role, TransitionRole::Sum(_))
            && !matches!(colored.timing, CompiledTiming::FluidDriven);
        let weight_source = match colored.intensity() {
            _ if tier == Some(Tier::Race) && self.mode == ColoredMode::UntimedGame => WeightSource::None,
            Some(intensity) if tier.is_some() && intensity.is_plain() => WeightSource::Shared,
            Some(_) => WeightSource::PerBinding,
            None => WeightSource::None,
        };
        let is_general = has_clocks && matches!(colored.timing, CompiledTiming::General(_));
        let is_grouped = |&position: &usize| self.encoding.grouped_class(colored.variables[position]).is_some();
        TransitionPlan {
            pool_position: None,
            has_clocks,
            resamples: is_general && self.model.transitions[colored.origin].memory == Memory::Resample,
            weight_source,
            level: 0,
            active_slot: None,
            grouped: (0..colored.variables.len()).filter(is_grouped).collect(),
            has_variants: colored.is_asymmetric && self.encoding.lumping == Lumping::AcrossKinds,
            takes_from_queue: colored
                .required_tuples()
                .any(|(place, _)| self.encoding.net.queue(place) != Queue::Random),
            full_search: BindingSearch::new(&self.encoding, colored, BTreeSet::new()),
            min_size_to_rescale: None,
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
        for &transition in &model.observed {
            self.transition_plans[transition].active_slot = Some(model.transitions[transition].active_slot);
        }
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

    /// Adds the triggers of a colored transition. Returns the slots on which its bindings depend, and the slots on
    /// which only its total depends.
    fn add_triggers(&mut self, index: usize) -> (Vec<usize>, Vec<usize>) {
        let encoding = &self.encoding;
        let transition_plan = &self.transition_plans[index];
        let net = &encoding.net;
        let colored = &encoding.net.transitions[index];
        let mut reads = colored.enabling_reads(&net.tables);
        let mut shared = ReadSet::default();
        match (transition_plan.weight_source, colored.intensity()) {
            (WeightSource::PerBinding, Some(intensity)) => reads.add_formula(&net.tables, intensity),
            (WeightSource::Shared, Some(intensity)) => shared.add_formula(&net.tables, intensity),
            _ => {}
        }
        // Clocks must stop when a condition that all bindings share fails. Without clocks, only the total changes.
        if transition_plan.has_clocks { &mut reads } else { &mut shared }
            .slots
            .extend(colored.shared_conditions.slots());

        let mut searches = HashMap::new();
        let mut search = |bound: &BTreeSet<usize>| {
            searches
                .entry(bound.clone())
                .or_insert_with(|| Arc::new(BindingSearch::new(encoding, colored, bound.clone())))
                .clone()
        };
        // Any token that enters or leaves a queue can change its front, so the pattern for a queue matches every token.
        let visible = |(place, keys): (usize, Vec<FieldKey>)| {
            (place, if net.queue(place) == Queue::Random { keys } else { Vec::new() })
        };
        let filters = reads.filters.iter().map(|filter| (filter.place, filter.keys.clone()));
        for (place, keys) in colored.required_tuples().map(visible).chain(filters) {
            let mut bound = BTreeSet::new();
            let sorts = net.domain(place).iter().map(|field| field.sort);
            let pattern = TuplePattern::new(encoding, colored, &keys, sorts, &mut bound);
            let mut own = self.token_triggers[place].iter().rev().take_while(|trigger| trigger.colored_index == index);
            if own.all(|trigger| trigger.pattern != pattern) {
                let grouped =
                    bound.iter().copied().filter(|&register| encoding.grouped_class(register).is_some()).collect();
                self.token_triggers[place].push(TokenTrigger {
                    colored_index: index,
                    pattern,
                    grouped,
                    search: (!bound.is_empty()).then(|| search(&bound)),
                });
            }
        }

        let variables = transition_plan.grouped.iter().map(|&position| colored.variables[position]);
        let classes: Vec<_> = variables.clone().filter_map(|variable| encoding.grouped_class(variable)).collect();
        for (nth, (variable, &class)) in variables.zip(&classes).enumerate() {
            self.group_triggers[class].push(GroupTrigger {
                colored_index: index,
                nth,
                variable,
                search: search(&BTreeSet::from([variable])),
            });
        }

        if reads.filters.is_empty()
            && colored.tests_only_its_variables()
            && !transition_plan.has_variants
            && !transition_plan.has_clocks
        {
            // A group of this size can give each variable of its class a different color.
            let variable_count = |class: &usize| classes.iter().filter(|other| *other == class).count() as f64;
            self.transition_plans[index].min_size_to_rescale = classes.iter().map(variable_count).reduce(f64::max);
        }
        (reads.slots, shared.slots)
    }
}
