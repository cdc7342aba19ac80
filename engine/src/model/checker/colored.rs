//! Checks the arcs and initial markings of a colored net, and compiles its transitions.

use std::collections::{BTreeMap, BTreeSet};

use super::arcs::ArcEnds;
use super::{Checker, Site};
use crate::expr::{ColorUsage, Compiler, EntrySummand, FieldKey, Formula, Multiset, MultisetTerm, Operator};
use crate::mistake::ProblemKind;
use crate::model::colored::{ColoredEffect, ColoredNet, ColoredTransition, TokenRequirement, TransitionRole};
use crate::model::transition::CapacityCheck;
use crate::model::{CompiledTiming, CompiledTransition, as_count};
use crate::net::{ArcKind, Element, Place, Queue, Servers};

/// The limit on variables of a transition. The search for bindings recurses once for each variable and input tuple.
const MAX_VARIABLES: usize = 32;

/// The parts of a [`ColoredNet`] that are compiled before its measures.
pub(super) struct ColoredTransitions {
    transitions: Vec<ColoredTransition>,
    /// The effects of each transition, as they were before holding transitions were split into a start and an end.
    unsplit_effects: Vec<Vec<ColoredEffect>>,
}

/// All arcs between one transition and one place.
#[derive(Default)]
struct ColoredArcs {
    inputs: Vec<Multiset>,
    outputs: Vec<Multiset>,
    reads: Vec<Multiset>,
    inhibitors: Vec<Multiset>,
    /// The inhibitor arcs that test the total tokens, whatever their colors.
    limits: Vec<Formula>,
    resets: Vec<Multiset>,
}

impl Checker<'_> {
    /// Compiles the colored tokens of an initial marking or an arc. `pattern` is true for an inhibitor or reset arc,
    /// which may have `All` in a data field as well as in a color field.
    pub(super) fn multiset(&mut self, site: Site, text: &str, place: usize, pattern: bool) -> Option<Multiset> {
        let mut multiset = self.run_compiler(site, text, |compiler| compiler.multiset(text, place, pattern))?;
        for term in &mut multiset.0 {
            let Some(weight) = term.weight.constant() else { continue };
            let Some(count) = as_count(weight) else {
                self.error(
                    site,
                    ProblemKind::InvalidCount,
                    format!("a tuple is counted {weight} times here, which is no whole number, 0 or more"),
                );
                return None;
            };
            term.weight = Formula::Constant(count);
        }
        multiset.0.retain(|term| term.weight.constant() != Some(0.0));
        Some(multiset)
    }

    /// Compiles the transitions with their arcs. `usages` holds the variables and colors that the timing, guard and
    /// servers of each transition mention, and this function adds those that its arcs mention.
    pub(super) fn colored_transitions(
        &mut self,
        transitions: &[CompiledTransition],
        usages: &mut [ColorUsage],
        capacities: &[Option<f64>],
    ) -> ColoredTransitions {
        let mut colored: Vec<_> = transitions
            .iter()
            .map(|compiled| ColoredTransition::new(compiled.index, TransitionRole::Fire, compiled.timing.clone()))
            .collect();
        let mut grouped_arcs: BTreeMap<(usize, usize), ColoredArcs> = BTreeMap::new();
        let mut with_invalid_arcs = BTreeSet::new();
        for index in 0..self.net.arcs.len() {
            let Some(ArcEnds { transition, place, is_output }) = self.ends(index) else { continue };
            let is_tested = !is_output || capacities[place].is_some();
            let arcs = grouped_arcs.entry((transition, place)).or_default();
            if self.add_arc(index, place, is_output, is_tested, arcs).is_none() {
                with_invalid_arcs.insert(transition);
            }
            let usage = std::mem::take(&mut self.usage);
            colored[transition].has_asymmetric_arcs |= usage.is_asymmetric;
            usages[transition].merge(&usage);
        }

        let mut reserved = vec![None; capacities.len()];
        for (&(transition, place), arcs) in &grouped_arcs {
            if transitions[transition].is_holding && !arcs.outputs.is_empty() && capacities[place].is_some() {
                reserved[place].get_or_insert_with(|| self.tables.new_slot());
            }
        }
        for (target, (compiled, usage)) in colored.iter_mut().zip(transitions.iter().zip(&*usages)) {
            target.variables = usage.variables.iter().copied().collect();
            target.is_asymmetric = usage.is_asymmetric;
            target.service = compiled.service.clone();
            target.fluid_degrees = compiled.fluid_degrees.clone();
            // The parts of the guard that are the same for every binding are tested once, as a shared condition.
            let conjuncts = compiled.guard.iter().flat_map(Formula::conjuncts).cloned();
            let (shared, own): (Vec<_>, Vec<_>) = conjuncts.partition(Formula::is_plain);
            let joined = |parts| Some(Formula::join_all(Operator::And, 1.0, parts)).filter(|all| *all != Formula::ONE);
            target.shared_conditions.guard = joined(shared);
            target.guard = joined(own);
        }
        for ((transition, place), arcs) in grouped_arcs {
            let capacity_check =
                capacities[place].map(|capacity| CapacityCheck { capacity, reserved_slot: reserved[place] });
            self.add_arcs(&mut colored[transition], &transitions[transition], place, arcs, capacity_check);
        }
        for target in &mut colored {
            // The requirements that do not read the marking come first.
            target.requirements.sort_by_key(|requirement| {
                requirement.tokens.iter().flat_map(Multiset::formulas).any(Formula::reads_marking)
            });
            if !with_invalid_arcs.contains(&target.origin) {
                self.check_variables(target);
            }
        }

        let unsplit_effects = colored.iter().map(|target| target.effects.clone()).collect();
        let candidates: Vec<_> = colored.iter().filter_map(|target| self.candidates(target)).collect();
        self.split_holding(&mut colored, transitions, &reserved);
        colored.extend(candidates);
        ColoredTransitions { transitions: colored, unsplit_effects }
    }

    /// If the guard compares a fluid level with a value of the binding, returns a copy of the transition without those
    /// comparisons. The copy never fires. Its enabled bindings supply the values that the moving level must be compared
    /// with.
    fn candidates(&self, transition: &ColoredTransition) -> Option<ColoredTransition> {
        let conjuncts = transition.guard.iter().flat_map(Formula::conjuncts).cloned();
        let (level_comparisons, others): (Vec<_>, Vec<_>) =
            conjuncts.partition(|conjunct| self.fluid.reads_level(conjunct));
        (!level_comparisons.is_empty()).then(|| ColoredTransition {
            role: TransitionRole::Candidates,
            timing: CompiledTiming::FluidDriven,
            guard: Some(Formula::join_all(Operator::And, 1.0, others)),
            ..transition.clone()
        })
    }

    /// Compiles an arc and adds it to `arcs`, or returns `None` if the arc has an error. `is_tested` says whether
    /// enabling depends on the weight.
    fn add_arc(
        &mut self,
        index: usize,
        place: usize,
        is_output: bool,
        is_tested: bool,
        arcs: &mut ColoredArcs,
    ) -> Option<()> {
        let arc = &self.net.arcs[index];
        let site = Site(Element::Arc(index), "weight");
        let fields = self.declarations.domains[place].len();
        let is_pattern = matches!(arc.kind, ArcKind::Inhibitor | ArcKind::Reset);
        let mut tokens = if fields == 0 || (is_pattern && Compiler::is_number(&arc.weight)) {
            let weight = self.count(site, &arc.weight)?;
            if weight.constant() == Some(0.0) {
                return Some(());
            } else if arc.kind == ArcKind::Inhibitor {
                arcs.limits.push(self.count_with_thresholds(site, weight));
                return Some(());
            }
            Multiset(vec![MultisetTerm::new(weight, vec![vec![(1.0, EntrySummand::All)]; fields])])
        } else {
            self.multiset(site, &arc.weight, place, is_pattern)?
        };
        if is_tested {
            self.extract_token_thresholds(site, &mut tokens);
        }
        let is_fixed = |term: &MultisetTerm| term.is_single() && !term.subtracts && term.weight.constant().is_some();
        let queued = fields > 0 && self.net.places[place].queue != Queue::Random;
        if queued && !is_output && !is_pattern && !tokens.0.iter().all(is_fixed) {
            self.error(
                site,
                ProblemKind::MisplacedExpression,
                "tokens leave a queue from its front, so this must list them, as in <x> or <x> + <y>",
            );
            return None;
        }
        let list = match arc.kind {
            ArcKind::Normal | ArcKind::Flow if is_output => &mut arcs.outputs,
            ArcKind::Normal | ArcKind::Flow => &mut arcs.inputs,
            ArcKind::Read => &mut arcs.reads,
            ArcKind::Inhibitor => &mut arcs.inhibitors,
            ArcKind::Reset => &mut arcs.resets,
        };
        list.extend(Some(tokens).filter(|tokens| !tokens.0.is_empty()));
        Some(())
    }

    /// Turns the arcs between a transition and one place into the conditions and the effect of `target`.
    fn add_arcs(
        &mut self,
        target: &mut ColoredTransition,
        transition: &CompiledTransition,
        place: usize,
        arcs: ColoredArcs,
        capacity_check: Option<CapacityCheck>,
    ) {
        let is_plain = self.declarations.domains[place].is_empty();
        let queue = self.net.places[place].queue;
        let one_server = transition.has_one_server();
        let inputs = Some(TokenRequirement::new(place, false, arcs.inputs.clone()))
            .filter(|requirement| !requirement.tokens.is_empty());
        let reads = arcs.reads.into_iter().map(|tokens| TokenRequirement::new(place, true, vec![tokens]));
        for requirement in inputs.into_iter().chain(reads) {
            if !is_plain && queue != Queue::Random {
                self.warn_of_queue_servers(transition, place);
            }
            // With one server the enabling degree does not matter, only whether there are enough tokens.
            match Multiset::fixed_total(&requirement.tokens).filter(|_| is_plain && one_server) {
                Some(count) => target.shared_conditions.at_least.push((place, count)),
                None => target.requirements.push(requirement),
            }
        }
        for limit in arcs.limits {
            match limit.constant() {
                Some(limit) => target.shared_conditions.below.push((place, limit)),
                None => target.total_limits.push((place, limit)),
            }
        }
        let mut compiler = Compiler::new(&self.names, &self.declarations, &mut self.tables);
        target.inhibitors.extend(arcs.inhibitors.iter().flat_map(|tokens| compiler.multiset_filters(tokens, place)));
        let reset = (!arcs.resets.is_empty()).then(|| compiler.union_filter(&arcs.resets, place));

        let take = arcs.inputs;
        let give = arcs.outputs;
        // If every binding moves the same number of tokens and nothing is reset, the capacity is a shared condition.
        let mut capacity_check = capacity_check.filter(|_| !give.is_empty());
        if let (Some(CapacityCheck { capacity, reserved_slot }), Some(taken), Some(given), None) =
            (capacity_check, Multiset::fixed_total(&take), Multiset::fixed_total(&give), &reset)
        {
            let [taken, given] = [taken, given].map(Formula::Constant);
            let held = Formula::sum([place].into_iter().chain(reserved_slot).map(Formula::Slot).chain([given]));
            target.shared_conditions.capacities.push((place, capacity, held.join(Operator::Subtract, taken)));
            capacity_check = None;
        }
        if !take.is_empty() || !give.is_empty() || reset.is_some() {
            target.effects.push(ColoredEffect { reset, capacity_check, ..ColoredEffect::new(place, take, give) });
        }
    }

    fn warn_of_queue_servers(&mut self, transition: &CompiledTransition, place: usize) {
        let effect = match (&self.net.transitions[transition.index].servers, transition.is_holding) {
            (Servers::Single, _) | (Servers::Infinite, true) => return,
            (Servers::Infinite, false) if self.net.untimed => return,
            (_, true) => "servers count for each binding, so every different token of it is served at once",
            (_, false) => "only its front is served, so one server works at a time",
        };
        let name = &self.net.places[place].name;
        let message =
            format!("\"{name}\" is a queue, and {effect}; for a number of servers, give them a place of their own");
        self.warn(Site(Element::Transition(transition.index), "servers"), ProblemKind::QueueServers, message);
    }

    /// Checks that each data variable gets its value from a token, since the values of a data type cannot be
    /// enumerated.
    fn check_variables(&mut self, transition: &ColoredTransition) {
        let element = Element::Transition(transition.origin);
        if transition.variables.len() > MAX_VARIABLES {
            let message =
                format!("it has {} variables, and a transition can have {MAX_VARIABLES}", transition.variables.len());
            return self.error_of(element, ProblemKind::LimitExceeded, message);
        }
        let keys =
            transition.requirements.iter().flat_map(TokenRequirement::certain_terms).flat_map(MultisetTerm::keys);
        let bound: BTreeSet<_> = keys
            .filter_map(|key| if let FieldKey::Register(register, _) = key { Some(register) } else { None })
            .collect();
        for &variable in transition.variables.iter().filter(|variable| !bound.contains(variable)) {
            let (name, sort) = &self.declarations.variables[variable];
            if sort.class().is_none() {
                let sort = self.declarations.sort_name(*sort);
                let message =
                    format!("nothing gives \"{name}\" a value; put it alone in a field of type {sort} on an input arc");
                self.error_of(element, ProblemKind::UnboundVariable, message);
            }
        }
    }

    /// Assembles the colored net. `usage` must hold the colors that the transitions and measures mention, and
    /// `self.usage` the colors that the initial marking mentions.
    pub(super) fn colored(
        &mut self,
        ColoredTransitions { mut transitions, unsplit_effects }: ColoredTransitions,
        initial: Vec<Multiset>,
        capacities: &[Option<f64>],
        usage: ColorUsage,
    ) -> ColoredNet {
        // Each `sum` of a measure becomes a transition that never fires and has no origin. Its rate is the term to add
        // up over the bindings.
        for sum in &self.tables.sums {
            let term = CompiledTiming::Exponential(sum.value.clone());
            let mut transition = ColoredTransition::new(usize::MAX, TransitionRole::Sum(sum.slot), term);
            transition.variables = sum.usage.variables.iter().copied().collect();
            transition.is_asymmetric = sum.usage.is_asymmetric;
            transitions.push(transition);
        }
        let queue = |place: &Place| if place.domain.is_empty() { Queue::Random } else { place.queue };
        let mut net = ColoredNet {
            declarations: self.declarations.clone(),
            tables: self.tables.clone(),
            initial,
            queues: self.net.places.iter().map(queue).collect(),
            capacities: capacities.to_vec(),
            transitions,
            unsplit_effects,
            firing_registers: 0,
            usage,
            initial_colors: std::mem::take(&mut self.usage.colors),
        };
        net.compile_rules();
        net
    }
}
