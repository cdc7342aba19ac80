//! A compiled transition of a colored net, with the arcs, guard and timing that apply to each of its bindings.
//!
//! A *slot* is an entry of the state vector. An *atomic* firing moves all its tokens at one instant, and a *holding*
//! firing takes its inputs at the start of its delay and gives its outputs at the end. A *register* holds the value of
//! a variable, and a *reservoir* is a fluid place.

use super::compiled::CompiledRules;
use super::template::{FieldSource, TupleTemplate};
use super::{ColoredNet, ReadSet};
use crate::expr::{EntrySummand, FieldKey, Formula, FormulaTables, Multiset, MultisetTerm, TokenFilter};
use crate::model::fluid_degree::FluidDegree;
use crate::model::transition::{CapacityCheck, Service, slots_of};
use crate::model::{CompiledTiming, EnablingObstacle};
use crate::net::Queue;

/// What a [`ColoredTransition`] stands for. Some are auxiliary, and only reuse the search for enabled bindings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TransitionRole {
    /// An atomic firing.
    Fire,
    /// The start of a holding firing. The index is that of its end in `ColoredNet::transitions`.
    Start(usize),
    /// The end of a holding firing.
    Finish,
    /// A `sum` in a measure, which never fires. Its "rate" is the term of the sum, and the given slot holds the total
    /// over all bindings.
    Sum(usize),
    /// A copy of a transition. The copy never fires, and its enabled bindings are those that the original would have if
    /// the fluid levels allowed it.
    Candidates,
}

/// A transition of a colored net, or an auxiliary one.
#[derive(Clone, Debug)]
pub(crate) struct ColoredTransition {
    /// The index of the net's transition from which this one was compiled, or `usize::MAX` for [`TransitionRole::Sum`].
    pub origin: usize,
    pub role: TransitionRole,
    /// The registers that a binding fills.
    pub variables: Vec<usize>,
    pub timing: CompiledTiming,
    pub(in crate::model) service: Service,
    pub shared_conditions: SharedConditions,
    /// The part of the guard that is not among the shared conditions.
    pub guard: Option<Formula>,
    /// The input and read arcs. Those with constant weights come first.
    pub(in crate::model) requirements: Vec<TokenRequirement>,
    /// The place and weight of each inhibitor arc that tests the total tokens of its place and whose weight varies.
    pub(in crate::model) total_limits: Vec<(usize, Formula)>,
    /// The inhibitor arcs that test for particular tuples.
    pub(in crate::model) inhibitors: Vec<TokenFilter>,
    pub(in crate::model) effects: Vec<ColoredEffect>,
    pub(in crate::model) fluid_degrees: Vec<FluidDegree>,
    /// For the end of a holding firing, the amount of fluid that it gives to each reservoir that it changes.
    pub fluid_outputs: Vec<Formula>,
    /// For the start of a holding firing, a formula that counts the firings in progress that have the same binding.
    pub(in crate::model) in_progress: Option<Formula>,
    /// Whether any part of the transition tells one static subclass from another.
    pub is_asymmetric: bool,
    /// Whether an arc tells one static subclass from another.
    pub(in crate::model) has_asymmetric_arcs: bool,
    /// The guard and the arcs in the form in which they are evaluated.
    pub(in crate::model) compiled: CompiledRules,
}

/// The enabling conditions that are the same for every binding. When one of them changes, no binding is re-evaluated.
#[derive(Clone, Debug, Default)]
pub(crate) struct SharedConditions {
    /// Places, each with the number of tokens that it must hold at least.
    pub(in crate::model) at_least: Vec<(usize, f64)>,
    /// Places, each with the number of tokens that it must stay below.
    pub(in crate::model) below: Vec<(usize, f64)>,
    /// Places, each with its capacity and a formula for the number of tokens that it would hold after a firing.
    pub(in crate::model) capacities: Vec<(usize, f64, Formula)>,
    pub(in crate::model) guard: Option<Formula>,
}

/// The range in which the value of a slot must lie.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotRange {
    pub slot: usize,
    pub at_least: f64,
    pub below: f64,
}

/// The tokens that a place must hold: those of all the input arcs from it, or those of one read arc.
#[derive(Clone, Debug)]
pub(in crate::model) struct TokenRequirement {
    pub place: usize,
    pub is_read_arc: bool,
    pub tokens: Vec<Multiset>,
    /// The terms, each with its constant weight, if they can be looked up one by one. Otherwise the list is empty.
    pub(super) templates: Vec<(TupleTemplate, f64)>,
    pub(super) has_computed_fields: bool,
}

/// What a firing does to one place.
#[derive(Clone, Debug)]
pub(in crate::model) struct ColoredEffect {
    pub place: usize,
    pub take: Vec<Multiset>,
    /// The filter for the tokens that reset arcs remove.
    pub reset: Option<TokenFilter>,
    pub give: Vec<Multiset>,
    pub output_mode: OutputMode,
    /// `Some` if the place's capacity must be tested for each binding.
    pub capacity_check: Option<CapacityCheck>,
}

/// What a firing does with its output tokens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::model) enum OutputMode {
    /// The outputs are put into the place.
    Now,
    /// The outputs are only counted, and the count is added to this slot of reserved capacity.
    Reserve(usize),
    /// The outputs are put into the place, and their count is subtracted from this slot of reserved capacity.
    Release(usize),
}

/// A tuple that a place must hold for a binding to be enabled. Matching it against tokens gives variables their values.
#[derive(Clone, Debug)]
pub(crate) struct TokenPattern {
    pub place: usize,
    pub keys: Vec<FieldKey>,
    /// For each field, whether the arc has `All` there. The place must then hold the tuple with every color in that
    /// field, so a search may look up any one color.
    pub wildcards: Vec<bool>,
    /// For a queue, the number of tokens at the front among which the tuple must be.
    pub front: Option<f64>,
}

/// A tuple that an input or read arc may require.
pub(crate) struct RequiredTuple {
    pub place: usize,
    pub keys: Vec<FieldKey>,
    /// The number of tokens beyond which the arc notices no change: copies of the tuple or, in a queue, tokens at the
    /// front. It is infinite if no such number is known.
    pub saturation: f64,
}

impl SharedConditions {
    pub fn are_met(&self, slots: &[f64]) -> bool {
        self.at_least.iter().all(|&(place, tokens)| slots[place] >= tokens)
            && self.below.iter().all(|&(place, limit)| slots[place] < limit)
            && !self.capacities.iter().any(|(_, capacity, after)| after.eval(slots) > *capacity)
            && self.guard.as_ref().is_none_or(|guard| guard.eval(slots) != 0.0)
    }

    /// The conditions on the tokens of single places. They are all the conditions, unless [`Self::has_formulas`].
    pub fn ranges(&self) -> impl Iterator<Item = SlotRange> {
        let lower = self.at_least.iter().map(|&(slot, at_least)| SlotRange { slot, at_least, below: f64::INFINITY });
        lower.chain(self.below.iter().map(|&(slot, below)| SlotRange { slot, at_least: 0.0, below }))
    }

    pub fn has_formulas(&self) -> bool {
        !self.capacities.is_empty() || self.guard.is_some()
    }

    fn obstacles(&self, slots: &[f64]) -> impl Iterator<Item = EnablingObstacle> {
        let lacking = self.at_least.iter().filter(|&&(place, tokens)| slots[place] < tokens);
        let inhibited = self.below.iter().filter(|&&(place, limit)| slots[place] >= limit);
        let full = self.capacities.iter().filter(|(_, capacity, after)| after.eval(slots) > *capacity);
        (lacking.map(|&(place, needs)| EnablingObstacle::TooFew { place, needs }))
            .chain(inhibited.map(|&(place, limit)| EnablingObstacle::Inhibited { place, limit }))
            .chain(full.map(|&(place, capacity, _)| EnablingObstacle::OverCapacity { place, capacity }))
            .chain(self.guard.iter().filter(|guard| guard.eval(slots) == 0.0).map(|_| EnablingObstacle::Guard))
    }

    /// The slots that the conditions read.
    pub fn slots(&self) -> Vec<usize> {
        let places = self.at_least.iter().chain(&self.below).map(|&(place, _)| place);
        slots_of(places, self.capacities.iter().map(|(_, _, after)| after).chain(&self.guard))
    }
}

impl ColoredEffect {
    /// An effect that takes and gives at once, with no reset and no test of a capacity.
    pub fn new(place: usize, take: Vec<Multiset>, give: Vec<Multiset>) -> Self {
        Self { place, take, reset: None, give, output_mode: OutputMode::Now, capacity_check: None }
    }
}

impl TokenRequirement {
    pub fn new(place: usize, is_read_arc: bool, tokens: Vec<Multiset>) -> Self {
        Self { place, is_read_arc, tokens, templates: Vec::new(), has_computed_fields: false }
    }

    /// The register of each field, if the requirement is one token whose fields are all variables.
    pub fn single_token(&self) -> Option<Vec<usize>> {
        let [(template, 1.0)] = &self.templates[..] else { return None };
        let register =
            |source: &FieldSource| if let FieldSource::Register(register) = *source { Some(register) } else { None };
        template.fields.iter().map(register).collect()
    }

    /// The terms whose tokens are required for every binding and in every marking.
    pub fn certain_terms(&self) -> impl Iterator<Item = &MultisetTerm> {
        let certain = |term: &&MultisetTerm| {
            term.weight.constant().is_some_and(|weight| weight > 0.0)
                && term
                    .entries
                    .iter()
                    .all(|entry| matches!(entry[..], [(1.0, EntrySummand::All | EntrySummand::One(_))]))
        };
        self.tokens.iter().filter(|multiset| !multiset.subtracts()).flat_map(|multiset| &multiset.0).filter(certain)
    }

    /// A lower bound on the number of tokens that are required.
    fn min_tokens(&self) -> f64 {
        self.certain_terms().filter_map(|term| term.weight.constant()).sum()
    }
}

impl ColoredTransition {
    /// A transition with no arcs and one server, so that each binding has enabling degree 1.
    pub(in crate::model) fn new(transition: usize, role: TransitionRole, timing: CompiledTiming) -> Self {
        Self {
            origin: transition,
            role,
            variables: Vec::new(),
            timing,
            service: Service::UpTo(Formula::ONE),
            shared_conditions: SharedConditions::default(),
            guard: None,
            requirements: Vec::new(),
            total_limits: Vec::new(),
            inhibitors: Vec::new(),
            effects: Vec::new(),
            fluid_degrees: Vec::new(),
            fluid_outputs: Vec::new(),
            in_progress: None,
            is_asymmetric: false,
            has_asymmetric_arcs: false,
            compiled: CompiledRules::default(),
        }
    }

    /// The rate, or the weight of an immediate firing.
    pub fn intensity(&self) -> Option<&Formula> {
        self.timing.intensity()
    }

    /// The patterns of the input and read arcs from colored places.
    pub fn patterns(&self, net: &ColoredNet) -> Vec<TokenPattern> {
        let colored = self.requirements.iter().filter(|requirement| !net.domain(requirement.place).is_empty());
        let of_requirement = |requirement: &'_ TokenRequirement| -> Vec<TokenPattern> {
            let front = (net.queue(requirement.place) != Queue::Random).then(|| requirement.min_tokens());
            let pattern = |term: &MultisetTerm| {
                let wildcards = term.entries.iter().map(|entry| entry[0].1 == EntrySummand::All).collect();
                TokenPattern { place: requirement.place, keys: term.keys(), wildcards, front }
            };
            requirement.certain_terms().map(pattern).collect()
        };
        colored.flat_map(of_requirement).collect()
    }

    /// The equations `a == b` between variables and constants that the guard requires, each in both directions.
    pub fn equations(&self) -> Vec<(FieldKey, FieldKey)> {
        let equations = self.guard.iter().flat_map(Formula::conjuncts).filter_map(FieldKey::of_equation);
        equations.flat_map(|(a, b)| [(a, b), (b, a)]).collect()
    }

    /// The tuples that the input and read arcs require. Plain places are included.
    pub fn required_tuples(&self, net: &ColoredNet) -> Vec<RequiredTuple> {
        let servers = self.service.servers().and_then(Formula::constant).unwrap_or(f64::INFINITY);
        let mut tuples = Vec::new();
        for requirement in &self.requirements {
            let place = requirement.place;
            let saturation = match Multiset::fixed_total(&requirement.tokens) {
                Some(total) if net.queue(place) != Queue::Random => total,
                Some(total) => total * servers,
                None => f64::INFINITY,
            };
            let terms = requirement.tokens.iter().flat_map(|multiset| &multiset.0).filter(|term| !term.subtracts);
            tuples.extend(terms.map(|term| RequiredTuple { place, keys: term.keys(), saturation }));
        }
        tuples
    }

    /// The filters of the inhibitor and reset arcs.
    pub fn arc_filters(&self) -> impl Iterator<Item = &TokenFilter> {
        self.inhibitors.iter().chain(self.effects.iter().flat_map(|effect| &effect.reset))
    }

    /// Whether enabling depends on single tuples alone: no arc tells subclasses apart, each term of an input or read
    /// arc is one tuple, and no capacity is tested for each binding.
    pub fn tests_only_its_variables(&self) -> bool {
        let mut terms =
            self.requirements.iter().flat_map(|requirement| &requirement.tokens).flat_map(|multiset| &multiset.0);
        !self.has_asymmetric_arcs
            && terms.all(MultisetTerm::is_single)
            && self.effects.iter().all(|effect| effect.capacity_check.is_none())
    }

    /// What the enabling degree of a binding depends on, besides the required tuples and the shared conditions.
    pub fn enabling_reads<'a>(&'a self, tables: &'a FormulaTables) -> ReadSet<'a> {
        let mut reads = ReadSet::default();
        let servers = self.service.servers();
        let required =
            self.requirements.iter().flat_map(|requirement| &requirement.tokens).flat_map(Multiset::formulas);
        let limits = self
            .total_limits
            .iter()
            .map(|(_, limit)| limit)
            .chain(self.fluid_degrees.iter().map(|fluid_degree| &fluid_degree.count));
        for formula in required.chain(limits).chain(&self.guard).chain(&self.in_progress).chain(servers) {
            reads.add_formula(tables, formula);
        }
        reads.slots.extend(self.total_limits.iter().map(|&(place, _)| place));
        for filter in &self.inhibitors {
            reads.add_filter(tables, filter);
        }
        for effect in &self.effects {
            let Some(capacity_check) = effect.capacity_check else { continue };
            reads.slots.extend(capacity_check.reserved_slot.into_iter().chain([effect.place]));
            for formula in effect.give.iter().flat_map(Multiset::formulas) {
                reads.add_formula(tables, formula);
            }
            if let Some(filter) = &effect.reset {
                reads.add_filter(tables, filter);
            }
        }
        reads
    }

    /// The slots, including places, that decide whether any binding is enabled.
    pub fn enabling_slots(&self, tables: &FormulaTables) -> Vec<usize> {
        let mut slots = self.enabling_reads(tables).into_slots();
        slots.extend(
            self.requirements.iter().map(|requirement| requirement.place).chain(self.shared_conditions.slots()),
        );
        slots
    }

    /// Every slot that the transition reads.
    pub fn all_slots(&self, tables: &FormulaTables) -> Vec<usize> {
        let mut reads = ReadSet { slots: self.enabling_slots(tables), ..ReadSet::default() };
        let outputs = self.effects.iter().flat_map(|effect| &effect.give).flat_map(Multiset::formulas);
        for formula in self.timing.formulas().iter().chain(outputs) {
            reads.add_formula(tables, formula);
        }
        for filter in self.effects.iter().flat_map(|effect| &effect.reset) {
            reads.add_filter(tables, filter);
        }
        reads.into_slots()
    }

    /// The obstacles that disable every binding, as far as the token totals of the places show them.
    pub fn obstacles(&self, slots: &[f64]) -> Vec<EnablingObstacle> {
        let lacking = self
            .requirements
            .iter()
            .map(|requirement| (requirement.place, requirement.min_tokens()))
            .filter(|&(place, needs)| slots[place] < needs);
        lacking
            .map(|(place, needs)| EnablingObstacle::TooFew { place, needs })
            .chain(self.shared_conditions.obstacles(slots))
            .collect()
    }
}
