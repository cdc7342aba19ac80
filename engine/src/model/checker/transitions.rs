//! Checks and compiles the timing, guard and servers of a transition.

use super::{Checker, Site};
use crate::expr::{Formula, Type};
use crate::mistake::ProblemKind;
use crate::model::Distribution;
use crate::model::transition::{CompiledTiming, CompiledTransition, Delay, Service};
use crate::net::{Element, Firing, Memory, Servers, Timing, TimingKind, Transition};

impl Checker<'_> {
    /// Compiles a transition without its arcs. A field that has an error gets a placeholder.
    pub fn transition(&mut self, index: usize) -> CompiledTransition {
        let transition = &self.net.transitions[index];
        let element = Element::Transition(index);
        let kind = transition.timing.kind();
        let fields = transition.timing.parameters().into_iter();
        let parameters: Vec<_> =
            fields.map(|(field, text)| self.formula(Site(element, field), text, Type::Number)).collect();
        let parameters = parameters.into_iter().collect::<Option<Vec<_>>>();
        let compiled_timing =
            parameters.clone().and_then(|parameters| self.timing(index, &transition.timing, parameters));
        let guard = self.formula(Site(element, "guard"), &transition.guard, Type::Condition);
        let guard = guard.map(|guard| self.guard_with_thresholds(Site(element, "guard"), guard, index));
        let service = self.service(element, transition);
        let takes_time = !matches!(kind, TimingKind::Immediate | TimingKind::Continuous);
        if !takes_time {
            self.warn_of_unused_fields(element, transition);
        }
        CompiledTransition {
            index,
            name: transition.name.clone(),
            timing: compiled_timing.unwrap_or(CompiledTiming::Exponential(Formula::ZERO)),
            parameters: parameters.unwrap_or_default(),
            is_holding: transition.firing == Firing::Holding && takes_time,
            memory: transition.memory,
            stops: transition.stops,
            resumes: transition.resumes,
            active_slot: self.net.places.len() + index,
            service,
            // A guard that is always true is dropped.
            guard: guard.filter(|guard| guard.constant() != Some(1.0)),
            tests: Vec::new(),
            effects: Vec::new(),
            fluid_degrees: Vec::new(),
            fluid_outputs: Vec::new(),
            fast_path: Default::default(),
        }
    }

    /// Compiles a timing from `formulas`, which are its parameters in the order of [`Timing::parameters`]. Returns
    /// `None` if constant parameters make no valid distribution.
    fn timing(&mut self, index: usize, timing: &Timing, mut formulas: Vec<Formula>) -> Option<CompiledTiming> {
        let element = Element::Transition(index);
        let fields = timing.parameters();
        if timing.kind() == TimingKind::Continuous {
            return Some(CompiledTiming::FluidDriven);
        } else if let Timing::Immediate { .. } | Timing::Exponential { .. } = timing {
            let formula = formulas.pop()?;
            let site = Site(element, fields[0].0);
            match formula.constant() {
                Some(value) if value < 0.0 => {
                    self.error(site, ProblemKind::OutOfRange, format!("this is {value}, but cannot be negative"))
                }
                Some(0.0) => {
                    self.warn(site, ProblemKind::NeverFires, "this is 0, so the transition never fires in a simulation")
                }
                _ => {}
            }
            return Some(match *timing {
                Timing::Immediate { priority, .. } => CompiledTiming::Immediate { weight: formula, priority },
                _ => self.exponential(index, formula),
            });
        }

        let Some(values) = formulas.iter().map(Formula::constant).collect::<Option<Vec<_>>>() else {
            return Some(CompiledTiming::General(Delay::Varying(timing.kind(), formulas)));
        };
        match Distribution::checked(timing.kind(), &values) {
            Ok(distribution) => {
                if distribution.variance().is_infinite() {
                    self.warn(
                        Site(element, fields[0].0),
                        ProblemKind::InfiniteVariance,
                        "this law's variance is infinite, so steady-state intervals will be too narrow",
                    );
                }
                Some(CompiledTiming::General(Delay::Fixed(distribution)))
            }
            Err((parameter, message)) => {
                self.error(
                    Site(element, fields.get(parameter).map_or("values", |field| field.0)),
                    ProblemKind::InvalidDistribution,
                    message,
                );
                None
            }
        }
    }

    fn service(&mut self, element: Element, transition: &Transition) -> Service {
        let site = Site(element, "servers");
        match &transition.servers {
            _ if transition.timing.kind() == TimingKind::Immediate => Service::UpTo(Formula::ONE),
            Servers::Single => Service::UpTo(Formula::ONE),
            Servers::Infinite => Service::UpTo(Formula::Constant(f64::INFINITY)),
            Servers::Multi(text) => {
                let count =
                    self.count(site, text).map_or(Formula::ONE, |count| self.count_with_thresholds(site, count));
                if count.constant() == Some(0.0) {
                    self.warn(site, ProblemKind::NeverFires, "with 0 servers the transition never fires");
                }
                Service::UpTo(count)
            }
            Servers::MassAction => {
                if transition.timing.kind() != TimingKind::Exponential {
                    self.error(
                        site,
                        ProblemKind::ConflictingFields,
                        "mass action multiplies a rate, so it needs exponential timing",
                    );
                } else if transition.firing == Firing::Holding {
                    self.error(
                        site,
                        ProblemKind::ConflictingFields,
                        "mass action counts the waiting tokens, so it needs atomic firing",
                    );
                }
                Service::MassAction
            }
        }
    }

    /// Warns of the fields that are set but have no effect on an immediate or continuous transition.
    fn warn_of_unused_fields(&mut self, element: Element, transition: &Transition) {
        let is_immediate = transition.timing.kind() == TimingKind::Immediate;
        let what = if is_immediate { "an immediate" } else { "a continuous" };
        for (field, is_set) in [
            ("servers", transition.servers != Servers::Single && is_immediate),
            ("memory", transition.memory != Memory::Enabling),
            ("firing", transition.firing != Firing::Atomic),
        ] {
            if is_set {
                self.warn(
                    Site(element, field),
                    ProblemKind::NoEffect,
                    format!("this has no effect on {what} transition"),
                );
            }
        }
    }
}
