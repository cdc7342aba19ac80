//! Checks a net for errors and warnings, and compiles it in the same pass, so that what is accepted is exactly what
//! runs.
//!
//! The terms *slot*, *plain*, *flat*, *atomic* and *holding* are defined in [`crate::model`].

mod activity;
mod arcs;
mod colored;
mod declarations;
mod final_markings;
mod holding;
mod missing_parameter;
mod reservoirs;
mod rewards;
mod thresholds;
mod transitions;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::HashSet;
use std::sync::Arc;

use crate::expr::notation::shown_form;
use crate::expr::{
    ColorDeclarations, ColorUsage, Compiler, ExprError, Formula, FormulaTables, Multiset, Type, TypedFormula,
    bare_names_in,
};
use crate::mistake::{Mistake, ProblemKind};
use crate::model::colored::{ColoredNet, Lumping};
use crate::model::fluid::Fluid;
use crate::model::names::NetScope;
use crate::model::{Checked, MAX_TOKENS, Model, Problem, RawFault, Refusal, Severity, SlotIndex, as_count};
use crate::net::{Element, Net, SubnetProblem};

/// The location of an expression: an element of the net, and the name of its field.
#[derive(Clone, Copy)]
pub(super) struct Site(pub Element, pub &'static str);

/// The state of checking and compiling one flat net.
pub(super) struct Checker<'a> {
    pub net: &'a Net,
    pub names: NetScope<'a>,
    pub declarations: ColorDeclarations,
    pub tables: FormulaTables,
    /// The variables and colors that compiled expressions have mentioned since `usage` was last taken or reset.
    pub usage: ColorUsage,
    pub fluid: Fluid,
    /// Whether comparisons with fluid levels stay in the formulas, instead of being replaced by slots as in
    /// [`thresholds`]. A model that keeps them can be unfolded, but cannot run.
    pub keeps_formulas: bool,
    /// The source, target and weight of each normal arc. The set is built only if a continuous transition has a normal
    /// arc from or to a place.
    pub normal_arcs: OnceCell<HashSet<[&'a str; 3]>>,
    problems: Vec<Problem>,
}

/// Checks and compiles a net together with `extra_expressions`, which are not part of it.
pub(super) fn check(net: &Net, extra_expressions: &[String]) -> Checked {
    check_with(net, false, extra_expressions)
}

/// Checks and compiles a net so that it can be unfolded: comparisons with fluid levels stay in the formulas.
pub(super) fn check_for_unfolding(net: &Net) -> Checked {
    check_with(net, true, &[])
}

fn check_with(net: &Net, keeps_formulas: bool, extra_expressions: &[String]) -> Checked {
    if net.is_flat() {
        return check_flat(net, keeps_formulas, extra_expressions, Vec::new());
    }
    let flat = net.flatten();
    let problem = |&SubnetProblem { kind, element, field, ref message, is_error }: &SubnetProblem| {
        let severity = if is_error { Severity::Error } else { Severity::Warning };
        let subject = flat.describe(element);
        let message = message.clone();
        Problem { kind, severity, element, subject, field: Some(field), column: None, message, missing_parameter: None }
    };
    check_flat(flat.net(), keeps_formulas, extra_expressions, flat.problems.iter().map(problem).collect())
}

fn check_flat(net: &Net, keeps_formulas: bool, extra_expressions: &[String], problems: Vec<Problem>) -> Checked {
    let mut checker = Checker {
        net,
        names: NetScope::new(net),
        declarations: ColorDeclarations::default(),
        tables: FormulaTables::default(),
        usage: ColorUsage::default(),
        fluid: Fluid::default(),
        keeps_formulas,
        normal_arcs: OnceCell::new(),
        problems,
    };
    // The slots are the places, then `active` of each transition, then the levels. Further slots are added as needed.
    let first_level = net.places.len() + net.transitions.len();
    checker.fluid.levels = first_level..first_level + net.reservoirs.len();
    checker.tables.slot_count = checker.fluid.levels.end;

    checker.check_unique_names();
    checker.check_untimed();
    checker.parameters();
    let has_valid_declarations = checker.compile_declarations();
    let (mut initial_tokens, capacities): (Vec<_>, Vec<_>) = (0..net.places.len()).map(|i| checker.place(i)).unzip();
    let reservoirs = (0..net.reservoirs.len()).map(|i| checker.reservoir(i)).collect();
    let model = has_valid_declarations.then(|| checker.model(&mut initial_tokens, &capacities, extra_expressions));
    for (place, (tokens, capacity)) in initial_tokens.iter().zip(capacities).enumerate() {
        if let Some((tokens, capacity)) = tokens.zip(capacity).filter(|&(tokens, capacity)| tokens as f64 > capacity) {
            let message = format!("{tokens} tokens do not fit the capacity of {capacity}");
            checker.error(Site(Element::Place(place), "tokens"), ProblemKind::CapacityExceeded, message);
        }
    }
    let colored = model.as_ref().and_then(|model| model.colored.as_ref());
    let initial_contents = colored.map(ColoredNet::initial_contents).unwrap_or_default();

    let model = model.filter(|_| checker.error_count() == 0).map(Arc::new);
    let Checker { mut problems, names, .. } = checker;
    problems.sort_by_key(|problem| problem.severity);
    Checked { problems, model, parameters: names.parameters, initial_tokens, initial_contents, reservoirs }
}

impl Checker<'_> {
    fn report(&mut self, severity: Severity, element: Element, field: Option<&'static str>, mistake: Mistake) {
        let Mistake { kind, message } = mistake;
        let subject = self.net.describe(element);
        self.problems.push(Problem {
            kind,
            severity,
            element,
            subject,
            field,
            column: None,
            message,
            missing_parameter: None,
        });
    }

    pub fn error(&mut self, Site(element, field): Site, kind: ProblemKind, message: impl Into<String>) {
        self.report(Severity::Error, element, Some(field), kind.because(message));
    }

    /// Reports a [`Mistake`], which has a kind and a message but no location, as an error at `site`.
    pub fn report_mistake(&mut self, site: Site, mistake: Mistake) {
        self.error(site, mistake.kind, mistake.message);
    }

    /// Reports an error that lies in no single field.
    pub fn error_of(&mut self, element: Element, kind: ProblemKind, message: impl Into<String>) {
        self.report(Severity::Error, element, None, kind.because(message));
    }

    pub fn warn(&mut self, Site(element, field): Site, kind: ProblemKind, message: impl Into<String>) {
        self.report(Severity::Warning, element, Some(field), kind.because(message));
    }

    pub fn error_count(&self) -> usize {
        self.problems.iter().filter(|problem| problem.severity == Severity::Error).count()
    }

    /// Runs the expression compiler on a text. If that fails, reports the error and returns `None`.
    pub fn run_compiler<T>(
        &mut self,
        site: Site,
        text: &str,
        run: impl FnOnce(&mut Compiler) -> Result<T, ExprError>,
    ) -> Option<T> {
        let filter_count = self.tables.filters.len();
        let sum_count = self.tables.sums.len();
        let mut compiler = Compiler::new(&self.names, &self.declarations, &mut self.tables);
        compiler.allows_sums = matches!(site, Site(Element::Measure(_), "value" | "importance"));
        compiler.constants_only = matches!(site, Site(Element::Place(_) | Element::Reservoir(_), _));
        let result = run(&mut compiler);
        self.usage.merge(&compiler.usage);

        // These are the filters and sums that this text has added to the tables.
        let filters = self.tables.filters[filter_count..].iter().map(|filter| &*filter.weight);
        let terms = self.tables.sums[sum_count..].iter().map(|sum| &sum.value);
        let hides_level = filters.chain(terms).any(|formula| self.fluid.reads_level(formula));
        match result {
            Ok(_) if hides_level => {
                let message = "a level cannot stand inside a filter or a sum; move it outside";
                self.error(site, ProblemKind::UnsupportedLevelUse, message);
            }
            Ok(compiled) => return Some(compiled),
            Err(error) => {
                let missing_parameter = self.missing_parameter(site, text, &error);
                self.error(site, error.kind, error.message);
                let problem = self.problems.last_mut()?;
                problem.column = Some(text[..error.span.start].chars().count() + 1);
                problem.missing_parameter = missing_parameter;
            }
        }
        None
    }

    pub fn formula(&mut self, site: Site, text: &str, expected: Type) -> Option<Formula> {
        let formula = self.run_compiler(site, text, |compiler| compiler.compile(text, Some(expected)))?.formula;
        self.check_finite(site, &formula).then_some(formula)
    }

    fn check_finite(&mut self, site: Site, formula: &Formula) -> bool {
        let not_finite = formula.constant().filter(|value| !value.is_finite());
        if let Some(value) = not_finite {
            self.error(site, ProblemKind::OutOfRange, format!("this is {value}, not a finite number"));
        }
        not_finite.is_none()
    }

    /// Compiles a count. If it is constant, it must be a whole number of 0 or more.
    pub fn count(&mut self, site: Site, text: &str) -> Option<Formula> {
        let formula = self.formula(site, text, Type::Number)?;
        let Some(value) = formula.constant() else { return Some(formula) };
        if value > MAX_TOKENS {
            self.error(
                site,
                ProblemKind::LimitExceeded,
                format!("this is {value:e}, and the largest count is {MAX_TOKENS}"),
            );
        } else if as_count(value).is_none() {
            self.error(
                site,
                ProblemKind::InvalidCount,
                format!("this is {value}, but must be a whole number, 0 or more"),
            );
        }
        as_count(value).map(Formula::Constant)
    }

    /// The value of a formula that must be constant.
    pub fn constant(&mut self, site: Site, formula: &Formula) -> Option<f64> {
        if formula.constant().is_none() {
            let reason = if formula.reads_marking() { "read the marking" } else { "use a variable" };
            self.error(site, ProblemKind::NotConstant, format!("this must be a constant, so it cannot {reason}"));
        }
        formula.constant()
    }

    pub fn constant_count(&mut self, site: Site, text: &str) -> Option<f64> {
        let formula = self.count(site, text)?;
        self.constant(site, &formula)
    }

    fn check_unique_names(&mut self) {
        let net = self.net;
        let named = |count: usize, element: fn(usize) -> Element| -> Vec<_> {
            (0..count).map(element).map(|element| (element, net.name_of(element).unwrap_or_default())).collect()
        };
        for group in [
            net.nodes().collect(),
            named(net.parameters.len(), Element::Parameter),
            named(net.measures.len(), Element::Measure),
            named(net.colors.len(), Element::ColorClass),
            named(net.variables.len(), Element::Variable),
        ] {
            let mut seen = HashSet::with_capacity(group.len());
            let mut shown = HashSet::new();
            for (element, name) in group {
                if name.trim().is_empty() {
                    self.error(Site(element, "name"), ProblemKind::InvalidName, "a name cannot be empty");
                } else if !seen.insert(name) {
                    self.error(Site(element, "name"), ProblemKind::DuplicateName, "this name is used twice");
                } else if let Cow::Owned(form) = shown_form(name)
                    && !shown.insert(form)
                {
                    let message = "another name is shown just like this one; rename one of them";
                    self.warn(Site(element, "name"), ProblemKind::SimilarName, message);
                }
            }
        }
    }

    fn check_untimed(&mut self) {
        if let Some(element) = self.net.first_timed_element().filter(|_| self.net.untimed) {
            let message = "this needs time, so the net counts as timed although it is marked `untimed`; \
                           add timing to the net, or remove it";
            self.report(Severity::Warning, element, None, ProblemKind::TimingInUntimedNet.because(message));
        }
    }

    fn parameters(&mut self) {
        for (i, (name, text)) in self.net.parameters.iter().enumerate() {
            let site = Site(Element::Parameter(i), "value");
            let typed = self.run_compiler(site, text, |compiler| compiler.compile(text, None));
            let value = typed.and_then(|TypedFormula { formula, kind }| {
                let value = self.constant(site, &formula)?;
                self.check_finite(site, &formula).then_some((value, kind))
            });
            self.names.parameters.0.entry(name.clone()).or_insert(value);
        }
    }

    /// Compiles the number of initial tokens of a place and its capacity. The number is `None` for a colored place.
    fn place(&mut self, index: usize) -> (Option<u64>, Option<f64>) {
        let place = &self.net.places[index];
        let site = |field| Site(Element::Place(index), field);
        let tokens = place.domain.is_empty().then(|| self.constant_count(site("tokens"), &place.tokens)).flatten();
        let capacity = place.capacity.as_ref().and_then(|text| self.constant_count(site("capacity"), text));
        (tokens.map(|tokens| tokens as u64), capacity)
    }

    fn colored_tokens(&mut self, place: usize) -> Option<Multiset> {
        let site = Site(Element::Place(place), "tokens");
        let tokens = self.multiset(site, &self.net.places[place].tokens, place, false)?;
        let is_constant = tokens.formulas().all(|formula| self.constant(site, formula).is_some());
        is_constant.then_some(tokens)
    }

    /// Compiles the transitions, arcs and measures, and fills in the `initial_tokens` of colored places.
    fn model(&mut self, initial_tokens: &mut [Option<u64>], capacities: &[Option<f64>], extra: &[String]) -> Model {
        let net = self.net;
        let mut usages = Vec::with_capacity(net.transitions.len());
        self.usage = ColorUsage::default();
        let mut transitions = Vec::with_capacity(net.transitions.len());
        for index in 0..net.transitions.len() {
            transitions.push(self.transition(index));
            usages.push(std::mem::take(&mut self.usage));
        }
        self.connect_reservoirs(&mut transitions, &mut usages);
        let is_colored = net.is_colored() || self.mentions_variables(&usages);
        let colored_transitions = is_colored.then(|| self.colored_transitions(&transitions, &mut usages, capacities));
        if !is_colored {
            self.connect(&mut transitions, capacities);
        }
        let declared_final_markings = self.final_markings();
        let rewards = self.rewards(&usages);
        let extra = extra.iter().map(|text| self.extra_formula(text)).collect();

        let colored = colored_transitions.map(|colored_transitions| {
            for usage in &usages {
                self.usage.merge(usage);
            }
            let usage = std::mem::take(&mut self.usage);
            let tokens = |place: usize| match self.declarations.domains[place].is_empty() {
                true => initial_tokens[place].map(|tokens| Multiset::plain(Formula::Constant(tokens as f64))),
                false => self.colored_tokens(place),
            };
            let initial: Vec<_> = (0..net.places.len()).map(tokens).collect();
            let colored = Arc::new(self.colored(
                colored_transitions,
                initial.iter().map(|tokens| tokens.clone().unwrap_or_default()).collect(),
                capacities,
                usage,
            ));
            match colored.initial_totals().map_err(|fault| *fault) {
                Ok(totals) => {
                    for (place, total) in totals.into_iter().enumerate() {
                        initial_tokens[place] = initial[place].as_ref().map(|_| total as u64);
                    }
                }
                Err(RawFault::TooManyTokens { place }) => self.error(
                    Site(Element::Place(place), "tokens"),
                    ProblemKind::LimitExceeded,
                    "these are too many tokens to handle",
                ),
                // Any other fault in constant tokens has already been reported as an error.
                Err(_) => {}
            }
            colored
        });

        let mut initial_slots: Vec<_> = initial_tokens.iter().map(|tokens| tokens.unwrap_or(0) as f64).collect();
        initial_slots.resize(self.tables.slot_count, 0.0);
        let fluid = std::mem::take(&mut self.fluid);
        for (slot, reservoir) in fluid.levels.clone().zip(&fluid.reservoirs) {
            initial_slots[slot] = reservoir.initial;
        }
        let mut model = Model {
            net: net.clone(),
            place_names: net.places.iter().map(|place| place.name.clone()).collect(),
            transitions,
            rewards,
            extra_formulas: extra,
            colored,
            fluid,
            refusals: Vec::new(),
            initial_slots,
            observed: Vec::new(),
            observers: SlotIndex::default(),
            unfolding: Default::default(),
            declared_final_markings,
            implied_final_marking: Default::default(),
            tables: Default::default(),
            caching_helps: Default::default(),
            memoization_helps: Default::default(),
        };
        model.refusals = self.refusals(&model);
        model.observed = self.observed_transitions(&model);
        let reads = model.observed.iter().enumerate().map(|(position, &index)| (position, model.enabling_slots(index)));
        model.observers = SlotIndex::new(model.slot_count(), reads);
        model
    }

    /// Compiles an expression that is not part of the net, as if it were the value of the first measure. Its first
    /// problem is returned as an error, and none is reported.
    fn extra_formula(&mut self, text: &str) -> Result<Formula, String> {
        let known = self.problems.len();
        let formula = self.rate_reward(Site(Element::Measure(0), "value"), text);
        self.problems.drain(known..).next().map_or(Ok(formula), |problem| Err(problem.message))
    }

    /// Whether a transition, an arc or the value of a measure uses a variable. A net of plain places then has bindings
    /// and is compiled as a colored one, while a net that only declares variables keeps the faster plain form.
    fn mentions_variables(&self, transitions: &[ColorUsage]) -> bool {
        let net = self.net;
        let mut texts = net.arcs.iter().map(|arc| &arc.weight).chain(net.measures.iter().map(|measure| &measure.value));
        let is_variable = |name: &String| net.variables.iter().any(|(variable, _)| variable == name);
        !net.variables.is_empty()
            && (transitions.iter().any(|usage| !usage.variables.is_empty())
                || texts.any(|text| bare_names_in(text).iter().any(is_variable)))
    }

    /// The simulation methods that cannot run a colored net, with their reasons. An error is reported if all methods
    /// refuse.
    fn refusals(&mut self, model: &Model) -> Vec<(Lumping, Refusal)> {
        let Some(colored) = &model.colored else { return Vec::new() };
        let methods = [Lumping::Never, Lumping::WithinKinds, Lumping::AcrossKinds];
        let refusal = |lumping| Some((lumping, colored.supports(model, lumping).err()?));
        let refusals: Vec<_> = methods.into_iter().filter_map(refusal).collect();
        if refusals.len() == methods.len() && self.error_count() == 0 {
            let (_, first) = &refusals[0];
            self.error_of(first.element, ProblemKind::LimitExceeded, first.reason.clone());
        }
        refusals
    }
}
