//! The one checker. It compiles as it goes, so what it accepts is what runs.

use std::collections::HashSet;
use std::sync::Arc;

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};

use super::names::Names;
use super::{Checked, MAX_TOKENS, Model, Problem, Readers, Reward, Rule, Severity, whole};
use crate::expr::{self, Formula, Type, Typed};
use crate::net::{ArcKind, Element, Measure, Net, OverHorizon, TimingKind};

/// An expression's place in the net.
#[derive(Clone, Copy)]
pub(super) struct Site(pub Element, pub &'static str);

pub(super) struct Checker<'a> {
    pub net: &'a Net,
    pub names: Names<'a>,
    problems: Vec<Problem>,
}

pub(super) fn check(net: &Net) -> Checked {
    let mut checker = Checker { net, names: Names::new(net), problems: Vec::new() };
    checker.unique_names();
    checker.parameters();
    let plain = checker.plain_and_discrete();
    let (initial_tokens, capacities): (Vec<_>, Vec<_>) = (0..net.places.len()).map(|i| checker.place(i)).unzip();
    let model = plain.then(|| checker.model(&initial_tokens, &capacities));

    let Checker { mut problems, names, .. } = checker;
    problems.sort_by_key(|problem| problem.severity);
    let sound = problems.first().is_none_or(|problem| problem.severity != Severity::Error);
    Checked { problems, model: model.filter(|_| sound).map(Arc::new), parameters: names.parameters, initial_tokens }
}

impl Checker<'_> {
    fn report(&mut self, severity: Severity, element: Element, field: Option<&'static str>, message: String) {
        let subject = self.net.describe(element);
        self.problems.push(Problem { severity, element, subject, field, column: None, message });
    }

    pub fn error(&mut self, Site(element, field): Site, message: impl Into<String>) {
        self.report(Severity::Error, element, Some(field), message.into());
    }

    pub fn warn(&mut self, Site(element, field): Site, message: impl Into<String>) {
        self.report(Severity::Warning, element, Some(field), message.into());
    }

    fn typed(&mut self, site: Site, text: &str, expected: Type) -> Option<Typed> {
        let error = match expr::compile(text, expected, &self.names) {
            Ok(typed) => return Some(typed),
            Err(error) => error,
        };
        self.error(site, error.message);
        self.problems.last_mut()?.column = Some(text[..error.span.start].chars().count() + 1);
        None
    }

    pub fn formula(&mut self, site: Site, text: &str, expected: Type) -> Option<Formula> {
        let formula = self.typed(site, text, expected)?.formula;
        self.finite(site, &formula).then_some(formula)
    }

    fn finite(&mut self, site: Site, formula: &Formula) -> bool {
        let flawed = formula.constant().filter(|value| !value.is_finite());
        if let Some(value) = flawed {
            self.error(site, format!("this is {value}, not a finite number"));
        }
        flawed.is_none()
    }

    /// A formula that, if it is constant, is a whole number.
    pub fn count(&mut self, site: Site, text: &str) -> Option<Formula> {
        let formula = self.formula(site, text, Type::Number)?;
        let Some(value) = formula.constant() else { return Some(formula) };
        if value > MAX_TOKENS {
            self.error(site, format!("this is {value:e}, and the largest count is {MAX_TOKENS}"));
        } else if whole(value).is_none() {
            self.error(site, format!("this is {value}, but must be a whole number, 0 or more"));
        }
        whole(value).map(Formula::Constant)
    }

    fn constant(&mut self, site: Site, formula: &Formula) -> Option<f64> {
        if formula.constant().is_none() {
            self.error(site, "this must be a constant, so it cannot read the marking");
        }
        formula.constant()
    }

    fn constant_count(&mut self, site: Site, text: &str) -> Option<f64> {
        let formula = self.count(site, text)?;
        self.constant(site, &formula)
    }

    fn unique_names(&mut self) {
        let net = self.net;
        let parameters = net.parameters.iter().enumerate().map(|(i, p)| (Element::Parameter(i), p.0.as_str()));
        let measures = net.measures.iter().enumerate().map(|(i, m)| (Element::Measure(i), m.name.as_str()));
        for group in [net.nodes().collect::<Vec<_>>(), parameters.collect(), measures.collect()] {
            let mut seen = HashSet::with_capacity(group.len());
            for (element, name) in group {
                if name.trim().is_empty() {
                    self.error(Site(element, "name"), "a name cannot be empty");
                } else if !seen.insert(name) {
                    self.error(Site(element, "name"), "this name is used twice");
                }
            }
        }
    }

    fn parameters(&mut self) {
        for (i, (name, text)) in self.net.parameters.iter().enumerate() {
            let site = Site(Element::Parameter(i), "value");
            let value = self.typed(site, text, Type::Number).and_then(|Typed { formula, kind }| {
                let value = self.constant(site, &formula)?;
                self.finite(site, &formula).then_some((value, kind))
            });
            self.names.parameters.0.entry(name.clone()).or_insert(value);
        }
    }

    /// Colors and fluids are part of the format, but no method runs them.
    fn plain_and_discrete(&mut self) -> bool {
        let net = self.net;
        let colored = net.places.iter().position(|place| !place.domain.is_empty()).map(Element::Place);
        let colored = colored.or((!net.colors.is_empty()).then_some(Element::ColorClass(0)));
        let continuous = net.transitions.iter().position(|t| t.timing.kind() == TimingKind::Continuous);
        let fluid = (!net.reservoirs.is_empty())
            .then_some(Element::Reservoir(0))
            .or(continuous.map(Element::Transition))
            .or(net.arcs.iter().position(|arc| arc.kind == ArcKind::Flow).map(Element::Arc));
        for (culprit, what) in [(colored, "colored tokens"), (fluid, "fluid")] {
            if let Some(element) = culprit {
                let message = format!("this version can open, edit and save a net with {what}, but not run it");
                self.report(Severity::Error, element, None, message);
            }
        }
        colored.is_none() && fluid.is_none()
    }

    /// A place's initial tokens and its capacity.
    fn place(&mut self, index: usize) -> (Option<u64>, Option<f64>) {
        let place = &self.net.places[index];
        if !place.domain.is_empty() {
            return (None, None);
        }
        let site = |field| Site(Element::Place(index), field);
        let tokens = self.constant_count(site("tokens"), &place.tokens);
        let capacity = place.capacity.as_ref().and_then(|text| self.constant_count(site("capacity"), text));
        if let (Some(tokens), Some(capacity)) = (tokens, capacity)
            && tokens > capacity
        {
            self.error(site("tokens"), format!("{tokens} tokens do not fit the capacity of {capacity}"));
        }
        (tokens.map(|tokens| tokens as u64), capacity)
    }

    fn model(&mut self, initial_tokens: &[Option<u64>], capacities: &[Option<f64>]) -> Model {
        let net = self.net;
        let mut rules: Vec<_> = (0..net.transitions.len()).map(|index| self.transition(index)).collect();
        let slot_count = self.connect(&mut rules, capacities);
        let mut initial_slots: Vec<_> = initial_tokens.iter().map(|tokens| tokens.unwrap_or(0) as f64).collect();
        initial_slots.resize(slot_count, 0.0);

        let rewards = if net.measures.is_empty() && self.problems.iter().all(|p| p.severity != Severity::Error) {
            self.rewards(&net.default_measures())
        } else {
            self.rewards(&net.measures)
        };
        let observed = self.observed_transitions(&rules, &rewards);
        let reads = observed.iter().enumerate().map(|(position, &index)| (position, rules[index].enabling_slots()));
        let observers = Readers::new(slot_count, reads);
        let place_names = net.places.iter().map(|place| place.name.clone()).collect();
        Model { place_names, rules, rewards, initial_slots, observed, observers }
    }

    fn rewards(&mut self, measures: &[Measure]) -> Vec<Reward> {
        let mut rewards = Vec::with_capacity(measures.len());
        for (index, measure) in measures.iter().enumerate() {
            let site = |field| Site(Element::Measure(index), field);
            let rate = self.formula(site("value"), &measure.value, Type::Number).unwrap_or(Formula::Constant(0.0));
            let mut impulses = Vec::new();
            for (name, text) in measure.impulses.iter() {
                let transition = self.names.transition(name).map_err(|message| self.error(site("impulses"), message));
                impulses.extend(transition.ok().zip(self.formula(site("impulses"), text, Type::Number)));
            }
            if let Some(importance) = &measure.importance {
                self.formula(site("importance"), importance, Type::Number);
            }
            let usual = if impulses.is_empty() { OverHorizon::Instant } else { OverHorizon::Average };
            let report = measure.report.unwrap_or(usual);
            if report == OverHorizon::Instant && !impulses.is_empty() {
                self.warn(site("report"), "impulses earn nothing at an instant; report the average or the total");
            }
            rewards.push(Reward { name: measure.name.clone(), rate, impulses, report });
        }
        rewards
    }

    /// `active` of an atomic transition follows from the marking, and may itself enable others.
    /// Orders the transitions for which it is read, so that each can be computed from those before it.
    fn observed_transitions(&mut self, rules: &[Rule], rewards: &[Reward]) -> Vec<usize> {
        let first = self.net.places.len();
        let derived = |slot: usize| slot.checked_sub(first).filter(|&t| rules.get(t).is_some_and(|rule| !rule.holding));
        let mut read: Vec<_> = rules.iter().flat_map(Rule::all_slots).collect();
        for reward in rewards {
            reward.rate.collect_slots(&mut read);
            reward.impulses.iter().for_each(|(_, impulse)| impulse.collect_slots(&mut read));
        }
        let observed: HashSet<_> = read.into_iter().filter_map(derived).collect();
        if observed.is_empty() {
            return Vec::new();
        }

        let mut graph = DiGraph::<(), ()>::new();
        for _ in rules {
            graph.add_node(());
        }
        for rule in rules.iter().filter(|rule| !rule.holding) {
            for source in rule.enabling_slots().into_iter().filter_map(derived) {
                graph.add_edge(NodeIndex::new(source), NodeIndex::new(rule.index), ());
            }
        }
        match toposort(&graph, None) {
            Ok(order) => order.into_iter().map(NodeIndex::index).filter(|t| observed.contains(t)).collect(),
            Err(cycle) => {
                let message = "whether it is enabled depends, through active(…), on whether it is enabled";
                self.report(Severity::Error, Element::Transition(cycle.node_id().index()), None, message.into());
                Vec::new()
            }
        }
    }
}
