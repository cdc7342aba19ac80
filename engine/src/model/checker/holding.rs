//! Splits each holding transition of a colored net into two atomic ones, with a hidden place between them.
//!
//! A holding transition takes its inputs when its delay starts, while an atomic one moves all its tokens at one
//! instant. A token of the hidden place is a firing in progress. The token carries the binding, and the values that the
//! outputs and the delay read from the marking at the start. So no method for colored nets needs special code for
//! holding firings.

use super::Checker;
use crate::expr::{Compiler, EntrySummand, Formula, Multiset, MultisetTerm, Operator, Sort, TokenField, TupleEntry};
use crate::model::colored::{ColoredEffect, ColoredTransition, OutputMode, TokenRequirement, TransitionRole};
use crate::model::transition::{Delay, Service};
use crate::model::{CompiledTiming, CompiledTransition};
use crate::net::Memory;

impl Checker<'_> {
    /// Splits all holding transitions. For each place, `reserved` has the slot (entry of the state vector) that counts
    /// the capacity which firings in progress have reserved, if the place needs one.
    pub(super) fn split_holding(
        &mut self,
        colored: &mut Vec<ColoredTransition>,
        transitions: &[CompiledTransition],
        reserved: &[Option<usize>],
    ) {
        // Each transition has a hidden place for its firings in progress, whose index is its `active_slot`. These
        // indices follow those of the net's places, so `domains` grows by one entry for each transition.
        self.declarations.domains.resize(self.net.places.len() + transitions.len(), Vec::new());
        for transition in transitions.iter().filter(|transition| transition.is_holding) {
            colored[transition.index].role = TransitionRole::Start(colored.len());
            let finish = self.split_transition(&mut colored[transition.index], transition, reserved);
            colored.push(finish);
        }
    }

    /// Turns `start` into the transition that starts a holding firing, and returns the transition that ends the firing.
    fn split_transition(
        &mut self,
        start: &mut ColoredTransition,
        transition: &CompiledTransition,
        reserved: &[Option<usize>],
    ) -> ColoredTransition {
        let mut finish = ColoredTransition::new(transition.index, TransitionRole::Finish, transition.timing.clone());
        finish.variables = start.variables.clone();
        finish.is_asymmetric = start.is_asymmetric;
        finish.has_asymmetric_arcs = start.has_asymmetric_arcs;
        finish.service = Service::UpTo(Formula::Constant(f64::INFINITY));

        // A formula that reads the marking is evaluated at the start, and its value becomes a new variable of `finish`.
        // A variable is known by its register, which holds its value in a binding.
        let mut captured = Vec::new();
        let mut capture = |formula: &mut Formula, sort: Sort| {
            if formula.reads_marking() {
                let register = self.tables.new_register(sort);
                finish.variables.push(register);
                captured.push(std::mem::replace(formula, self.tables.formula_of(register)));
            }
        };
        // A delay with the resampling policy must read the marking each time that it is drawn, so it is not captured.
        if let (CompiledTiming::General(Delay::Varying(_, parameters)), false) =
            (&mut finish.timing, transition.memory == Memory::Resample)
        {
            for parameter in parameters {
                capture(parameter, Sort::Real);
            }
        }
        finish.fluid_outputs = transition.fluid_outputs.clone();
        for amount in &mut finish.fluid_outputs {
            capture(amount, Sort::Real);
        }
        for effect in start.effects.iter_mut().filter(|effect| !effect.give.is_empty()) {
            let mut give = effect.give.clone();
            for term in give.iter_mut().flat_map(|multiset| &mut multiset.0) {
                let is_given = term.weight.clone().join(Operator::Greater, Formula::ZERO);
                capture(&mut term.weight, Sort::Real);
                for (entry, field) in term.entries.iter_mut().zip(&self.declarations.domains[effect.place]) {
                    for (_, summand) in entry {
                        if let EntrySummand::One(value) = summand {
                            // The value may be invalid where the term's weight is 0, so it is evaluated only where the
                            // weight is positive.
                            if matches!(field.sort, Sort::Int | Sort::Real) && value.reads_marking() {
                                *value = value.clone().when(is_given.clone().folded());
                            }
                            capture(value, field.sort);
                        }
                    }
                }
            }
            match reserved[effect.place] {
                Some(slot) => effect.output_mode = OutputMode::Reserve(slot),
                None => effect.give.clear(),
            }
            let output_mode = reserved[effect.place].map_or(OutputMode::Now, OutputMode::Release);
            finish.effects.push(ColoredEffect { output_mode, ..ColoredEffect::new(effect.place, Vec::new(), give) });
        }

        let place = transition.active_slot;
        let field = |&register: &usize| TokenField { name: None, sort: self.tables.registers[register] };
        self.declarations.domains[place] = finish.variables.iter().map(field).collect();
        // A tuple entry that is this single value, with the multiplicity 1.
        let one = |value: Formula| vec![(1.0, EntrySummand::One(value))];
        let entries = |registers: &[usize]| -> Vec<TupleEntry> {
            registers.iter().map(|&register| one(self.tables.formula_of(register))).collect()
        };
        let token = |entries: Vec<TupleEntry>| vec![Multiset(vec![MultisetTerm::new(Formula::ONE, entries)])];
        // `start` gives the token `starting` to the hidden place, and `finish` takes `ending`. The pattern
        // `in_progress` matches the tokens of one binding, whatever values they have captured.
        let ending = token(entries(&finish.variables));
        let in_progress =
            token([entries(&start.variables), vec![vec![(1.0, EntrySummand::All)]; captured.len()]].concat());
        let starting = token(entries(&start.variables).into_iter().chain(captured.into_iter().map(one)).collect());

        if ignores_firings_in_progress(start) {
            start_whenever_enabled(start);
        } else if start.variables.is_empty() {
            start.in_progress = Some(Formula::Slot(place));
        } else {
            let mut compiler = Compiler::new(&self.names, &self.declarations, &mut self.tables);
            let filter = compiler.union_filter(&in_progress, place);
            self.tables.filters.push(filter);
            start.in_progress = Some(Formula::Count(self.tables.filters.len() - 1));
        }
        // The priority does not rank the start. Its role, `TransitionRole::Start`, puts it after all immediate firings.
        start.timing = CompiledTiming::Immediate { weight: Formula::ONE, priority: 0 };
        start.effects.push(ColoredEffect::new(place, Vec::new(), starting));
        finish.requirements.push(TokenRequirement::new(place, false, ending.clone()));
        finish.effects.push(ColoredEffect::new(place, ending, Vec::new()));
        finish
    }
}

/// Whether a holding transition starts whenever its inputs are there, however many firings are in progress. That needs
/// unlimited servers, an input arc that always takes something, and nothing that is only read.
fn ignores_firings_in_progress(start: &ColoredTransition) -> bool {
    start.service.servers() == Some(&Formula::Constant(f64::INFINITY))
        && start.fluid_degrees.is_empty()
        && start.requirements.iter().all(|requirement| !requirement.is_read_arc)
        && start.requirements.iter().any(|requirement| requirement.certain_terms().next().is_some())
}

/// Gives the start of such a transition one server, so that its fixed needs of plain tokens are shared conditions.
fn start_whenever_enabled(start: &mut ColoredTransition) {
    start.service = Service::UpTo(Formula::ONE);
    start.requirements.retain(|requirement| {
        let total = Multiset::fixed_total(&requirement.tokens);
        let plain = total.filter(|&count| requirement.tokens == [Multiset::plain(Formula::Constant(count))]);
        start.shared_conditions.at_least.extend(plain.map(|count| (requirement.place, count)));
        plain.is_none()
    });
}
