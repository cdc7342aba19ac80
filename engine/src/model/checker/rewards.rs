//! Checks the measures, and compiles them into rate rewards, impulse rewards and passage times.

use super::{Checker, Site};
use crate::expr::{ColorUsage, Formula, Type};
use crate::mistake::ProblemKind;
use crate::model::rewards::{Reward, TaggedColor};
use crate::net::{Element, Measure, OverHorizon, Passage, TimingKind};

impl Checker<'_> {
    /// Compiles the measures. `usages` holds the variables and colors that each transition mentions.
    pub fn rewards(&mut self, usages: &[ColorUsage]) -> Vec<Reward> {
        let net = self.net;
        let defaults =
            if net.measures.is_empty() && self.error_count() == 0 { net.default_measures() } else { Vec::new() };
        let measures = net.measures.iter().chain(&defaults).enumerate();
        measures.map(|(index, measure)| self.reward(Element::Measure(index), measure, usages)).collect()
    }

    /// Compiles the formula of a reward, or gives `None` after an error. Also returns the name of a variable that the
    /// formula uses but `usage` lacks, if there is one.
    fn reward_formula(&mut self, site: Site, text: &str, usage: &ColorUsage) -> (Option<Formula>, Option<String>) {
        self.usage.variables.clear();
        let formula = self.formula(site, text, Type::Number);
        let unbound_variable = self.usage.variables.difference(&usage.variables).next().filter(|_| formula.is_some());
        (formula, unbound_variable.map(|&variable| self.declarations.variables[variable].0.clone()))
    }

    /// Compiles a number that may depend on the marking, but not on a variable.
    fn formula_without_variables(&mut self, site: Site, text: &str) -> Formula {
        let (formula, unbound_variable) = self.reward_formula(site, text, &ColorUsage::default());
        if let Some(name) = unbound_variable {
            self.error(
                site,
                ProblemKind::UnboundVariable,
                format!("nothing binds \"{name}\" here; write All for it, or add up with sum({name}, …)"),
            );
        }
        formula.unwrap_or(Formula::ZERO)
    }

    pub(super) fn rate_reward(&mut self, site: Site, text: &str) -> Formula {
        let formula = self.formula_without_variables(site, text);
        self.with_thresholds(site, formula)
    }

    /// Looks up a transition, and reports an unknown name.
    fn transition_named(&mut self, site: Site, name: &str) -> Option<usize> {
        self.names.transition(name).map_err(|mistake| self.report_mistake(site, mistake)).ok()
    }

    fn reward(&mut self, element: Element, measure: &Measure, usages: &[ColorUsage]) -> Reward {
        let site = |field| Site(element, field);
        let rate = self.rate_reward(site("value"), &measure.value);
        let mut impulses = Vec::new();
        for (transition_name, text) in measure.impulses.iter() {
            let transition = self.transition_named(site("impulses"), transition_name);
            let usage = transition.map_or_else(ColorUsage::default, |transition| usages[transition].clone());
            let (amount, unbound_variable) = self.reward_formula(site("impulses"), text, &usage);
            if let (Some(name), Some(_)) = (unbound_variable, transition) {
                self.error(
                    site("impulses"),
                    ProblemKind::UnboundVariable,
                    format!("transition \"{transition_name}\" has no variable \"{name}\""),
                );
            }
            if transition.is_some_and(|index| self.net.transitions[index].timing.kind() == TimingKind::Continuous) {
                self.warn(
                    site("impulses"),
                    ProblemKind::NoEffect,
                    format!("transition \"{transition_name}\" is continuous and never fires, so it earns nothing"),
                );
            }
            impulses.extend(transition.zip(amount));
        }
        // The importance function, which guides rare-event splitting, is only checked here, so its formula is dropped.
        if let Some(importance) = &measure.importance {
            self.formula_without_variables(site("importance"), importance);
        }
        let default_report = if impulses.is_empty() { OverHorizon::Instant } else { OverHorizon::Average };
        let report = measure.report.unwrap_or(default_report);
        if report == OverHorizon::Instant && !impulses.is_empty() {
            self.warn(
                site("report"),
                ProblemKind::NoEffect,
                "impulses earn nothing at an instant; report the average or the total",
            );
        }
        if measure.passage.is_some() && (rate.constant() != Some(0.0) || !impulses.is_empty()) {
            self.error(
                site("passage"),
                ProblemKind::ConflictingFields,
                "a passage time cannot have a value or impulses too",
            );
        }
        let tag = measure.passage.as_ref().and_then(|passage| self.tagged_color(site("passage"), passage, usages));
        Reward { name: measure.name.clone(), rate, impulses, report, tag }
    }

    /// Compiles a passage time: the one color that it follows, and the transitions at which a passage starts and ends.
    fn tagged_color(&mut self, site: Site, passage: &Passage, usages: &[ColorUsage]) -> Option<TaggedColor> {
        let typed = self.run_compiler(site, &passage.color, |compiler| compiler.compile(&passage.color, None))?;
        let Type::Color(class) = typed.kind else {
            self.error(
                site,
                ProblemKind::TypeMismatch,
                "the color to follow must be one color, as in Red or Member[1]",
            );
            return None;
        };
        let color = self.constant(site, &typed.formula)? as u32;
        let mut ends = |names: &[String], what: &str| {
            if names.is_empty() {
                self.error(
                    site,
                    ProblemKind::MissingValue,
                    format!("it needs a transition at which the passage {what}"),
                );
            }
            let end = |name: &String| {
                let transition = self.transition_named(site, name)?;
                let mut variables = usages[transition].variables.iter();
                if !variables.any(|&variable| self.tables.registers[variable].class() == Some(class)) {
                    let class = &self.declarations.classes[class].name;
                    let message = format!(
                        "transition \"{name}\" has no variable of class \"{class}\", so it never binds the tagged color"
                    );
                    self.error(site, ProblemKind::UnboundVariable, message);
                }
                Some(transition)
            };
            names.iter().filter_map(end).collect()
        };
        Some(TaggedColor { class, color, from: ends(&passage.from, "starts"), to: ends(&passage.to, "ends") })
    }
}
