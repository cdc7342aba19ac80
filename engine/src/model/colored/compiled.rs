//! Compiles the guard and the arcs of each colored transition into the form in which they are evaluated.

use super::guard::GuardTest;
use super::template::{FieldSource, TupleTemplate};
use super::transition::OutputMode;
use super::{ColoredNet, ColoredTransition, TokenRequirement};
use crate::expr::{FieldKey, Formula, Sort};
use crate::net::Queue;

/// The most terms of a requirement that are looked up one by one. Equal tuples among them are found in quadratic time.
const MAX_LOOKUPS: usize = 8;

/// A value that a firing computes before any token moves, and keeps in a register.
#[derive(Clone, Debug)]
pub(super) struct ComputedValue {
    pub place: usize,
    pub register: usize,
    pub source: ComputedSource,
}

#[derive(Clone, Debug)]
#[repr(u8)]
pub(super) enum ComputedSource {
    /// The weight of a term. If it is 0, the term's fields, which are the next `field_count` values, are skipped, since
    /// they may be invalid.
    Weight {
        formula: Formula,
        field_count: usize,
    },
    Field(FieldSource),
}

/// A multiple of one tuple that a firing takes or gives.
#[derive(Clone, Debug)]
pub(super) struct CompiledMove {
    pub place: usize,
    /// The number of tokens, which is negative if they are taken. It is multiplied by the value of `weight_register`.
    pub count: f64,
    pub weight_register: Option<usize>,
    /// The register of each field.
    pub registers: Box<[usize]>,
}

#[derive(Clone, Debug, Default)]
pub(in crate::model) struct CompiledRules {
    /// The guard, and the inhibitor arcs whose keys suffice.
    pub(super) guard: Vec<GuardTest>,
    /// The number of servers, if it is constant, and nothing else but the guard and the required tokens limits the
    /// enabling degree of a binding.
    pub(super) sole_server_limit: Option<f64>,
    pub(super) computed: Vec<ComputedValue>,
    pub(super) moves: Vec<CompiledMove>,
    /// The indices of the effects that are not among the `moves`, because their multisets must be expanded.
    pub(super) expanded_effects: Vec<usize>,
}

impl ColoredNet {
    /// Compiles the rules of all transitions. The checker calls this once the net is complete.
    pub(in crate::model) fn compile_rules(&mut self) {
        let mut transitions = std::mem::take(&mut self.transitions);
        for transition in &mut transitions {
            for requirement in &mut transition.requirements {
                requirement.templates = self.lookups(requirement).unwrap_or_default();
                requirement.has_computed_fields =
                    requirement.templates.iter().any(|(template, _)| template.has_computed_fields());
            }
            let conjuncts = transition.guard.iter().flat_map(Formula::conjuncts);
            let inhibitors = transition.inhibitors.iter().filter(|filter| filter.keys_suffice);
            let guard = conjuncts
                .map(|conjunct| GuardTest::new(self, conjunct))
                .chain(inhibitors.map(|filter| GuardTest::Matches { filter: filter.clone(), is_wanted: false }));
            let mut rules = CompiledRules {
                guard: guard.collect(),
                sole_server_limit: sole_server_limit(transition),
                ..CompiledRules::default()
            };
            self.compile_effects(transition, &mut rules);
            self.firing_registers = self.firing_registers.max(rules.computed.len());
            transition.compiled = rules;
        }
        self.transitions = transitions;
    }

    /// The templates of a requirement with their weights, if its terms can be looked up one by one.
    fn lookups(&self, requirement: &TokenRequirement) -> Option<Vec<(TupleTemplate, f64)>> {
        // A variable that does not fit its field matches no token, so it needs no check.
        let templates = TupleTemplate::of_arcs(self, requirement.place, &requirement.tokens, &|_| true)?;
        let weighted =
            templates.into_iter().map(|template| template.weight.constant().map(|weight| (template, weight)));
        weighted.collect::<Option<Vec<_>>>().filter(|lookups| match lookups[..] {
            [(_, 1.0)] => true,
            _ if self.queue(requirement.place) != Queue::Random => false,
            _ if self.domain(requirement.place).is_empty() => lookups.len() == 1,
            _ => lookups.len() <= MAX_LOOKUPS,
        })
    }

    fn compile_effects(&self, transition: &ColoredTransition, rules: &mut CompiledRules) {
        // A variable that an enabled binding takes from a field of whole numbers holds a whole number.
        let patterns = transition.patterns(self);
        let holds_int = |register: usize| {
            let mut fields = patterns.iter().flat_map(|pattern| pattern.keys.iter().zip(self.domain(pattern.place)));
            fields.any(|(&key, field)| key == FieldKey::Register(register, 0) && field.sort == Sort::Int)
        };
        for (index, effect) in transition.effects.iter().enumerate() {
            let templates = |arcs| TupleTemplate::of_arcs(self, effect.place, arcs, &holds_int);
            let is_simple = effect.reset.is_none() && effect.output_mode == OutputMode::Now;
            let (true, Some(taken), Some(given)) = (is_simple, templates(&effect.take), templates(&effect.give)) else {
                rules.expanded_effects.push(index);
                continue;
            };
            for (templates, sign) in [(taken, -1.0), (given, 1.0)] {
                for template in templates {
                    rules.add_move(self.tables.registers.len(), effect.place, sign, template);
                }
            }
        }
    }
}

impl CompiledRules {
    /// Adds the move of a term, and the values that it computes. Their registers start at `first_register`.
    fn add_move(
        &mut self,
        first_register: usize,
        place: usize,
        sign: f64,
        TupleTemplate { weight, fields }: TupleTemplate,
    ) {
        let mut compute = |source: ComputedSource| {
            let register = first_register + self.computed.len();
            self.computed.push(ComputedValue { place, register, source });
            register
        };
        let count = sign * weight.constant().unwrap_or(1.0);
        let field_count = fields.iter().filter(|source| !matches!(source, FieldSource::Register(_))).count();
        let weight_register =
            weight.constant().is_none().then(|| compute(ComputedSource::Weight { formula: weight, field_count }));
        let register = |source: FieldSource| match source {
            FieldSource::Register(register) => register,
            _ => compute(ComputedSource::Field(source)),
        };
        let registers = fields.into_iter().map(register).collect();
        if count != 0.0 {
            self.moves.push(CompiledMove { place, count, weight_register, registers });
        }
    }
}

fn sole_server_limit(transition: &ColoredTransition) -> Option<f64> {
    let has_no_other_limit = transition.in_progress.is_none()
        && transition.fluid_degrees.is_empty()
        && transition.total_limits.is_empty()
        && transition.inhibitors.iter().all(|filter| filter.keys_suffice)
        && transition.effects.iter().all(|effect| effect.capacity_check.is_none());
    transition.service.servers()?.constant().filter(|_| has_no_other_limit)
}
