//! How the colored simulator keeps the bindings of one transition.
//!
//! A *group* is a dynamic subclass (a set of interchangeable colors), and a *grouped* variable is bound to a group
//! instead of a color. An *instance* binds all variables of a transition, and has an event *notice* while it is
//! enabled. An *intensity* is a rate or an immediate weight.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::intensity::IntensityFactors;
use super::pattern::TuplePattern;
use super::plan::{ColoredMode, ColoredPlan, Tier};
use super::search::BindingSearch;
use crate::expr::Formula;
use crate::model::CompiledTiming;
use crate::model::colored::{
    BindingFormula, ColoredNet, ColoredTransition, Encoding, KeyArcs, KeyKind, LoadedBinding, Lumping, MAX_STORED,
    Marking, ReadSet, SlotRange, TransitionRole,
};
use crate::net::{Memory, Queue};

/// How the clocks of a transition's bindings are found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ClockOwnership {
    /// By the id of the notice, because each notice is one binding, and the clocks end with it.
    Notice,
    /// By hashing the binding, because a notice stands for several bindings, or clocks can outlast it.
    Binding,
}

/// The *key* of a transition: the tokens that decide its whole binding.
#[derive(Debug)]
pub(super) struct KeyPlan {
    pub arcs: KeyArcs,
    /// The place and the pattern of each token.
    pub patterns: Vec<(usize, TuplePattern)>,
    /// The number of servers, if any key enables its binding, and the binding's weight is its enabling degree.
    pub servers_if_sufficient: Option<f64>,
}

impl KeyPlan {
    /// Loads the binding of the notice with this id from its key, which must be in the marking.
    #[inline(always)]
    pub fn load(&self, marking: &Marking, id: u32, binding: &mut LoadedBinding) {
        binding.release_colors();
        for (place, pattern) in &self.patterns {
            let bag = marking.bag(*place);
            pattern.bind(bag.first().unwrap_or_else(|| bag.entry(id).tuple), &mut binding.registers);
        }
    }
}

/// A variable on which neither enabling nor the rate or weight depends, such as a destination that is chosen at random.
/// One notice stands for all its colors, and has the first in its instance. A color is drawn when the notice fires.
#[derive(Clone, Copy, Debug)]
pub(super) struct FreeVariable {
    pub register: usize,
    pub color_count: u32,
}

/// How the simulator handles one colored transition.
#[derive(Debug)]
pub(super) struct TransitionPlan {
    /// The transition's pool and its position there. `None` if it has clocks, computes a sum for a measure, or is
    /// driven by the fluid.
    pub pool_position: Option<(usize, usize)>,
    /// `None` if the transition has no clocks.
    pub clocks: Option<ClockOwnership>,
    /// Whether the rate or a parameter of the delay depends on the binding or on colored tokens.
    pub timing_reads_binding: bool,
    pub intensity: IntensityFactors,
    /// The factor of the intensity that differs between bindings, compiled.
    pub binding_factor: Option<BindingFormula>,
    /// What the sum of the notices' weights is multiplied by, if that is a valid constant.
    pub constant_factor: Option<f64>,
    /// Whether the transition only adds up the terms of a sum in a measure.
    pub is_sum: bool,
    /// The shared conditions on the tokens of single places.
    pub shared_ranges: Vec<SlotRange>,
    /// Whether there are other shared conditions.
    pub has_shared_formulas: bool,
    /// Whether the transition needs only some token at the front of each of its queues. It then keeps one notice for
    /// good, and `shared_ranges` says that the queues are not empty.
    pub needs_any_fronts: bool,
    /// The places that must hold a token for any binding to be enabled, besides those of the shared conditions.
    pub required_places: Vec<usize>,
    /// Whether the notices hold their instances. Otherwise a binding is read from its key when it is needed.
    pub stores_instances: bool,
    /// Whether the notices serve only to draw the next step, and no player, fluid, clock or formula looks at them. They
    /// may then be deferred or rebuilt, and leave out free variables.
    pub has_private_notices: bool,
    pub free_variables: Vec<FreeVariable>,
    /// The number of ways to give colors to the free variables.
    pub free_choices: u32,
    pub key: Option<Arc<KeyPlan>>,
    /// The depth in the order of dependence on `active(..)`. Transitions are updated level by level, so that each reads
    /// only `active` values that are fully updated.
    pub level: usize,
    /// The positions of the grouped variables among the transition's variables.
    pub grouped: Vec<usize>,
    /// Whether the bindings of one instance may behave differently, because they differ by static subclass.
    pub has_variants: bool,
    pub takes_from_queue: bool,
    /// The search for all bindings, which starts with no variable bound.
    pub full_search: BindingSearch,
    /// If a group has at least this size before and after a change, its notices need only be rescaled to the new number
    /// of bindings. It is `None` if the transition has clocks, if an instance depends on tokens other than by their
    /// fields' values, or if the bindings of an instance may behave differently.
    pub min_size_to_rescale: Option<f64>,
}

impl TransitionPlan {
    #[inline(always)]
    pub fn is_within_shared_ranges(&self, slots: &[f64]) -> bool {
        self.shared_ranges.iter().all(|range| slots[range.slot] >= range.at_least && slots[range.slot] < range.below)
    }

    /// The number of values that a notice stores.
    pub fn instance_width(&self, colored: &ColoredTransition) -> usize {
        if self.stores_instances { colored.variables.len() } else { 0 }
    }

    /// What the notice of a binding depends on, besides the required tuples and the shared conditions.
    pub fn binding_reads<'a>(&self, net: &'a ColoredNet, colored: &'a ColoredTransition) -> ReadSet<'a> {
        binding_reads(net, colored, &self.intensity)
    }

    /// Plans the search that starts with the variables in `bound`.
    pub fn search(&self, encoding: &Encoding, colored: &ColoredTransition, bound: BTreeSet<usize>) -> BindingSearch {
        search(encoding, colored, self.key.as_ref(), &self.free_variables, bound)
    }
}

fn binding_reads<'a>(net: &'a ColoredNet, colored: &'a ColoredTransition, intensity: &IntensityFactors) -> ReadSet<'a> {
    let mut reads = colored.enabling_reads(&net.tables);
    if let Some(factor) = &intensity.per_binding {
        reads.add_formula(&net.tables, factor);
    }
    reads
}

fn search(
    encoding: &Encoding,
    colored: &ColoredTransition,
    key: Option<&Arc<KeyPlan>>,
    free_variables: &[FreeVariable],
    mut bound: BTreeSet<usize>,
) -> BindingSearch {
    bound.extend(free_variables.iter().map(|variable| variable.register));
    match key {
        Some(key) => BindingSearch::by_key(encoding, &colored.variables, key, bound),
        None => BindingSearch::new(encoding, colored, bound),
    }
}

/// The variables of a transition that are not among those that it `reads`, and the number of ways to choose their
/// colors.
fn free_variables(net: &ColoredNet, colored: &ColoredTransition, reads: &ReadSet) -> (Vec<FreeVariable>, u32) {
    let mut variables = Vec::new();
    let mut choices = 1_u32;
    for &register in colored.variables.iter().filter(|register| !reads.registers.contains(register)) {
        let color_count = net.class_of(register).map_or(0, |class| net.declarations.classes[class].size());
        if (1..=MAX_STORED as u32 / choices).contains(&color_count) {
            variables.push(FreeVariable { register, color_count });
            choices *= color_count;
        }
    }
    (variables, choices)
}

fn key_plan(
    encoding: &Encoding,
    colored: &ColoredTransition,
    intensity: &IntensityFactors,
    free_variables: &[FreeVariable],
) -> Option<Arc<KeyPlan>> {
    let mut variables = colored.variables.clone();
    variables.retain(|&variable| free_variables.iter().all(|free| free.register != variable));
    let arcs = colored.key_arcs(encoding, &variables)?;
    let mut bound = BTreeSet::new();
    let tokens = arcs.tokens.iter();
    let patterns =
        tokens.map(|(place, keys)| (*place, TuplePattern::of_place(encoding, &variables, *place, keys, &mut bound)));
    let patterns: Vec<_> = patterns.collect();
    let is_unconditional =
        intensity.per_binding.is_none() && patterns.iter().all(|(_, pattern)| pattern.matches_any_tuple());
    let servers_if_sufficient = arcs.servers_if_sufficient(colored).filter(|_| is_unconditional);
    Some(Arc::new(KeyPlan { arcs, patterns, servers_if_sufficient }))
}

impl ColoredPlan {
    /// `is_observed` says whether a formula reads `active(..)` of the transition.
    pub(super) fn plan_transition(&self, colored: &ColoredTransition, is_observed: bool) -> TransitionPlan {
        let encoding = &self.encoding;
        let net = &encoding.net;
        let tier = self.tier(colored);
        let is_sum = matches!(colored.role, TransitionRole::Sum(_));
        let is_simulation = self.mode == ColoredMode::Simulation;
        let is_grouped = |&position: &usize| encoding.grouped_class(colored.variables[position]).is_some();
        let grouped: Vec<_> = (0..colored.variables.len()).filter(is_grouped).collect();
        let classes: Vec<_> =
            colored.variables.iter().filter_map(|&variable| encoding.grouped_class(variable)).collect();

        let has_clocks = tier.is_none() && !is_sum && !matches!(colored.timing, CompiledTiming::FluidDriven);
        let clocks = has_clocks.then(|| {
            let is_kept = self.model.transitions[colored.origin].memory == Memory::Age || !is_simulation;
            if is_kept || !grouped.is_empty() { ClockOwnership::Binding } else { ClockOwnership::Notice }
        });
        let intensity = match colored.intensity() {
            _ if tier == Some(Tier::Race) && self.mode == ColoredMode::UntimedGame => IntensityFactors::default(),
            Some(intensity) if tier.is_some() => IntensityFactors::split(intensity),
            intensity => IntensityFactors::unsplit(intensity),
        };
        let reads = binding_reads(net, colored, &intensity);

        let has_private_notices = is_simulation && tier.is_some() && !is_observed && !self.model.has_fluid();
        let (free_variables, free_choices) = if has_private_notices && grouped.is_empty() {
            free_variables(net, colored, &reads)
        } else {
            (Vec::new(), 1)
        };
        let key = key_plan(encoding, colored, &intensity, &free_variables);
        let fronts = key.as_ref().filter(|key| key.arcs.kind == KeyKind::Fronts);
        let any_fronts = fronts.filter(|key| has_private_notices && key.servers_if_sufficient.is_some());
        let queues = any_fronts.iter().flat_map(|key| &key.patterns);
        let nonempty = queues.map(|&(slot, _)| SlotRange { slot, at_least: 1.0, below: f64::INFINITY });
        // A new token at the front stops the clocks of the old one, which must therefore be stored.
        let keeps_its_key = clocks == Some(ClockOwnership::Notice) && fronts.is_none() && !self.model.has_fluid();

        let has_variants = colored.is_asymmetric
            && encoding.lumping == Lumping::AcrossKinds
            && classes.iter().any(|&class| encoding.kinds(class).len() > 1);
        let can_rescale = reads.filters.iter().all(|filter| filter.keys_suffice)
            && colored.tests_only_its_variables()
            && !has_variants
            && !has_clocks;
        // A group of this size can give each variable of its class a different color.
        let variable_count = |class: &usize| classes.iter().filter(|other| *other == class).count() as f64;
        TransitionPlan {
            pool_position: None,
            clocks,
            timing_reads_binding: !colored.timing.formulas().iter().all(Formula::is_plain),
            binding_factor: intensity.per_binding.as_ref().map(BindingFormula::new),
            constant_factor: intensity
                .shared
                .as_ref()
                .map_or(Some(1.0), Formula::constant)
                .filter(|&factor| factor >= 0.0)
                .map(|factor| factor * f64::from(free_choices)),
            intensity,
            is_sum,
            shared_ranges: colored.shared_conditions.ranges().chain(nonempty).collect(),
            has_shared_formulas: colored.shared_conditions.has_formulas(),
            needs_any_fronts: any_fronts.is_some(),
            required_places: colored.patterns(net).iter().map(|pattern| pattern.place).dedup().collect(),
            stores_instances: key.is_none() || !(has_private_notices || keeps_its_key),
            has_private_notices,
            full_search: search(encoding, colored, key.as_ref(), &free_variables, BTreeSet::new()),
            free_variables,
            free_choices,
            key,
            level: 0,
            grouped,
            has_variants,
            takes_from_queue: colored.required_tuples(net).iter().any(|tuple| net.queue(tuple.place) != Queue::Random),
            min_size_to_rescale: classes.iter().map(variable_count).reduce(f64::max).filter(|_| can_rescale),
        }
    }
}
