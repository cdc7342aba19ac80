//! The enabling rule of a transition without colors (Ajmone Marsan et al. 1995), in the three forms that the methods
//! need.
//!
//! - [`CompiledTransition::enabling_degree`] evaluates it in a marking.
//! - [`EnablingCondition`] states it as thresholds on the places, for Gillespie's direct method and the approximations.
//! - [`Model::drawn_enabling_condition`] states it with the names of the net, for the importance functions of the
//!   rare-event method RESTART.

use super::transition::{ArcTestKind, CapacityCheck, CompiledTransition, Service, binomial, server_count};
use super::{ArcSummary, FaultResult, Model};
use crate::expr::{Condition, Expr, Formula, Operator, UnaryFunction};
use crate::net::ArcKind;

/// A number of tokens against which a place is tested.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TokenThreshold {
    pub place: usize,
    pub tokens: f64,
}

impl TokenThreshold {
    pub fn is_reached(self, marking: &[f64]) -> bool {
        marking[self.place] >= self.tokens
    }

    /// The condition that the place has at least these tokens.
    pub fn reached(self) -> Formula {
        Formula::Slot(self.place).join(Operator::GreaterOrEqual, Formula::Constant(self.tokens))
    }

    /// The condition that the place has fewer tokens.
    fn not_reached(self) -> Formula {
        Formula::Slot(self.place).join(Operator::Less, Formula::Constant(self.tokens))
    }

    /// How many disjoint sets of this many tokens the place holds.
    pub(super) fn sets(self, degree: DegreeForm) -> Formula {
        let quotient = Formula::Slot(self.place).join(Operator::Divide, Formula::Constant(self.tokens));
        match degree {
            _ if self.tokens == 1.0 => Formula::Slot(self.place),
            DegreeForm::Exact => Formula::Apply(UnaryFunction::Floor, quotient.into()),
            DegreeForm::FluidLimit => quotient,
        }
    }

    /// The number of ways to choose this many tokens from the place.
    pub(super) fn combinations(self, degree: DegreeForm) -> Formula {
        let marked = Formula::Slot(self.place);
        let counts = (1..=self.tokens as u32).map(f64::from);
        match degree {
            _ if self.tokens == 1.0 => marked,
            DegreeForm::FluidLimit => {
                let power = marked.join(Operator::Power, Formula::Constant(self.tokens));
                power.join(Operator::Divide, Formula::Constant(counts.product()))
            }
            DegreeForm::Exact => {
                let factor = |count: f64| {
                    let left = marked.clone().join(Operator::Subtract, Formula::Constant(count - 1.0));
                    left.join(Operator::Max, Formula::ZERO).join(Operator::Divide, Formula::Constant(count))
                };
                Formula::join_all(Operator::Multiply, 1.0, counts.map(factor))
            }
        }
    }
}

/// Which formula is wanted for an enabling degree.
#[derive(Clone, Copy)]
pub(crate) enum DegreeForm {
    /// The degree itself, wherever the token counts are whole.
    Exact,
    /// The limit of the degree for many tokens, in which nothing is rounded down.
    FluidLimit,
}

/// When an atomic transition (one that moves all its tokens at one instant) with constant arc weights is enabled, and
/// how many times.
#[derive(Clone, Debug)]
pub(crate) struct EnablingCondition {
    /// The thresholds that must be reached. They come from input and read arcs.
    pub at_least: Vec<TokenThreshold>,
    /// The thresholds that must not be reached. They come from inhibitor arcs and from the capacities of output places.
    pub below: Vec<TokenThreshold>,
    pub guard: Option<Formula>,
    /// The number of servers, or `None` for mass action.
    pub servers: Option<Formula>,
}

impl EnablingCondition {
    /// The conditions that must hold besides `at_least`: the guard, and then one for each threshold in `below`.
    pub fn side_conditions(&self) -> impl Iterator<Item = Formula> {
        self.guard.iter().cloned().chain(self.below.iter().map(|threshold| threshold.not_reached()))
    }

    /// The enabling degree where the side conditions hold, limited by the servers. For mass action it is the number of
    /// ways to choose the tokens.
    pub fn degree(&self, degree: DegreeForm) -> Formula {
        let inputs = self.at_least.iter();
        let Some(servers) = &self.servers else {
            return Formula::join_all(Operator::Multiply, 1.0, inputs.map(|input| input.combinations(degree)));
        };
        // A transition with no input or read arc has degree 1.
        let sets = inputs.map(|input| input.sets(degree)).chain(self.at_least.is_empty().then_some(Formula::ONE));
        Formula::join_all(Operator::Min, f64::INFINITY, [servers.clone()].into_iter().chain(sets))
    }
}

impl ArcSummary {
    /// The enabling condition. The error is the first place whose arc is a reset or has a weight that depends on the
    /// marking.
    pub fn enabling_condition(&self) -> Result<EnablingCondition, usize> {
        if let Some(&place) = self.varying_changes.iter().chain(&self.varying_tests).next() {
            return Err(place);
        }
        let threshold = |&(place, tokens): &(usize, f64)| TokenThreshold { place, tokens };
        // A firing fits while the place's tokens plus the firing's net gain are at most the capacity. The threshold is
        // the least number of tokens at which it does not fit.
        let full = |&(place, capacity): &(usize, f64)| {
            let gain = self.changes.iter().find(|(changed, _)| *changed == place).map_or(0.0, |&(_, gain)| gain);
            TokenThreshold { place, tokens: capacity - gain + 1.0 }
        };
        Ok(EnablingCondition {
            at_least: self.requirements.iter().map(threshold).collect(),
            below: self.inhibitors.iter().map(threshold).chain(self.capacities.iter().map(full)).collect(),
            guard: self.guard.clone(),
            servers: self.servers.clone(),
        })
    }
}

impl Model {
    /// What the arcs into a transition and its guard ask of a marking, with one comparison for each arc as it is drawn.
    ///
    /// This form applies to colored and fluid nets too, but is only approximate. An arc from a colored place counts as
    /// having weight 1, and capacities are left out.
    pub(crate) fn drawn_enabling_condition(&self, transition: &str) -> Condition {
        let net = &self.net;
        let is_colored = |name: &str| net.places.iter().any(|place| place.name == name && !place.domain.is_empty());
        let thresholds = net.arcs.iter().filter(|arc| arc.to == transition).filter_map(|arc| {
            let operator = match arc.kind {
                ArcKind::Normal | ArcKind::Read => Operator::GreaterOrEqual,
                ArcKind::Inhibitor => Operator::Less,
                ArcKind::Reset | ArcKind::Flow => return None,
            };
            let weight = if is_colored(&arc.from) { Expr::number(1) } else { Expr::parse(&arc.weight)? };
            Some(Condition::compare(Expr::tokens(&arc.from), operator, weight))
        });
        let drawn = net.transitions.iter().find(|drawn| drawn.name == transition);
        let guard = drawn.and_then(|drawn| Expr::parse(&drawn.guard));
        Condition::All(thresholds.chain(guard.iter().flat_map(Condition::all_in)).collect())
    }
}

/// Why a transition cannot fire.
#[derive(Clone, Copy, Debug)]
pub(crate) enum EnablingObstacle {
    TooFew { place: usize, needs: f64 },
    Inhibited { place: usize, limit: f64 },
    OverCapacity { place: usize, capacity: f64 },
    Guard,
}

impl CompiledTransition {
    /// The enabling degree, limited by the servers, or 0 if the transition is disabled. Priorities are ignored. For
    /// mass action the result is the factor of the rate. For a holding transition, which takes its inputs when its
    /// delay starts, the degree includes the firings in progress. `slots` is the state vector.
    #[inline]
    pub fn enabling_degree(&self, slots: &[f64]) -> FaultResult<f64> {
        if self.is_holding { self.general_enabling_degree(slots) } else { self.concession_degree(slots) }
    }

    /// [`Self::enabling_degree`] by the rule itself, without the compiled form in [`super::fast_enabling`].
    pub(super) fn general_enabling_degree(&self, slots: &[f64]) -> FaultResult<f64> {
        self.evaluate_enabling(slots, |_| false)
    }

    /// Whether the transition can fire or, if it is holding, start one more firing, if priorities are ignored.
    #[inline]
    pub fn has_concession(&self, slots: &[f64]) -> FaultResult<bool> {
        Ok(self.concession_degree(slots)? > 0.0)
    }

    /// Everything that disables the transition, except for servers and priorities.
    pub fn obstacles(&self, slots: &[f64]) -> Vec<EnablingObstacle> {
        let mut obstacles = Vec::new();
        // In a marking that disables the transition, a weight may be invalid. That fault is dropped, and only ends the
        // list.
        let _ = self.evaluate_enabling(slots, |obstacle| {
            obstacles.push(obstacle);
            true
        });
        obstacles
    }

    /// Computes the enabling degree. `on_obstacle` is called for each obstacle, and returns whether to look for more.
    ///
    /// Arcs with constant weights and the guard are tested first. So unless `on_obstacle` asks for more, a weight that
    /// varies is evaluated only in markings that pass those tests.
    fn evaluate_enabling(
        &self,
        slots: &[f64],
        mut on_obstacle: impl FnMut(EnablingObstacle) -> bool,
    ) -> FaultResult<f64> {
        let mut enabled = true;
        let mut stop_at = |obstacle| {
            enabled = false;
            !on_obstacle(obstacle)
        };
        let guard_fails = |guard: &Formula| guard.eval(slots) == 0.0;
        let mut untested_guard = self.guard.as_ref();
        let mut degree = f64::INFINITY;
        let mut combinations = 1.0;

        for test in &self.tests {
            if test.weight.constant().is_none()
                && untested_guard.take().is_some_and(guard_fails)
                && stop_at(EnablingObstacle::Guard)
            {
                return Ok(0.0);
            }
            let place = test.place;
            let tokens = slots[test.place];
            let weight = self.weight(&test.weight, place, slots)?;
            // An arc of weight 0 tests nothing, even if it is an inhibitor arc.
            if weight == 0.0 {
                continue;
            }
            if test.kind == ArcTestKind::Inhibitor {
                if tokens >= weight && stop_at(EnablingObstacle::Inhibited { place, limit: weight }) {
                    return Ok(0.0);
                }
            } else if tokens < weight {
                if stop_at(EnablingObstacle::TooFew { place, needs: weight }) {
                    return Ok(0.0);
                }
            } else if let Service::MassAction = self.service {
                combinations *= binomial(tokens, weight);
            } else {
                let sets = if weight == 1.0 { tokens } else { (tokens as u64 / weight as u64) as f64 };
                let in_progress =
                    if self.is_holding && test.kind == ArcTestKind::Input { slots[self.active_slot] } else { 0.0 };
                degree = degree.min(sets + in_progress);
            }
        }

        if untested_guard.is_some_and(guard_fails) && stop_at(EnablingObstacle::Guard) {
            return Ok(0.0);
        }
        for fluid_degree in &self.fluid_degrees {
            let in_progress = if self.is_holding { slots[self.active_slot] } else { 0.0 };
            fluid_degree.limit(&mut { slots }, in_progress, &mut degree, &mut combinations);
        }
        for effect in &self.effects {
            let Some(CapacityCheck { capacity, reserved_slot }) = effect.capacity_check else { continue };
            let (taken, given) = self.amounts(effect, slots)?;
            let after = slots[effect.place] - taken + given + reserved_slot.map_or(0.0, |slot| slots[slot]);
            if after > capacity && stop_at(EnablingObstacle::OverCapacity { place: effect.place, capacity }) {
                return Ok(0.0);
            }
        }

        match &self.service {
            _ if !enabled => Ok(0.0),
            Service::MassAction => Ok(combinations),
            Service::UpTo(servers) => {
                // If no arc has limited the degree, it is 1.
                let degree = if degree.is_finite() { degree } else { 1.0 };
                Ok(degree.min(server_count(self.index, servers, &mut { slots })?))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::model::check;
    use crate::net::{Arc, Net, Place, Servers, Timing, Transition};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_thresholds_agree_with_the_enabling_rule(
            places in prop::collection::vec((0..6u8, prop::option::of(0..3u8)), 3),
            arcs in prop::collection::vec((0..3usize, 0..4u8, 0..4u8), 0..5),
            servers in prop::sample::select(vec![Servers::Single, Servers::Infinite, Servers::Multi("2".into()), Servers::MassAction]),
            guard in prop::sample::select(vec!["", "#P0 != 2"]),
        ) {
            let mut net = Net::default();
            for (index, &(tokens, spare)) in places.iter().enumerate() {
                let capacity = spare.map(|spare| (tokens + spare).max(1).to_string());
                net.places.push(Place { tokens: tokens.to_string(), capacity, ..Place::new(format!("P{index}")) });
            }
            let mut transition = Transition { servers, ..Transition::new("T", Timing::default()) };
            if !guard.is_empty() {
                transition.guard = guard.into();
            }
            net.transitions.push(transition);
            for (place, role, weight) in arcs {
                let input = Arc::new(format!("P{place}"), "T");
                let arc = match role {
                    0 => Arc::new("T", format!("P{place}")),
                    1 => input,
                    2 => Arc { kind: ArcKind::Read, ..input },
                    _ => Arc { kind: ArcKind::Inhibitor, ..input },
                };
                net.arcs.push(Arc { weight: weight.to_string(), ..arc });
            }

            let model = check(&net).into_model().unwrap();
            let marking = model.initial_slots();
            let expected = model.transitions[0].enabling_degree(marking).unwrap();
            let condition = model.transitions[0].arc_summary().enabling_condition().unwrap();
            let is_open = condition.side_conditions().all(|side| side.eval(marking) != 0.0);
            let has_inputs = condition.at_least.iter().all(|input| input.is_reached(marking));
            prop_assert_eq!(is_open && has_inputs, expected > 0.0);
            if is_open {
                prop_assert!((condition.degree(DegreeForm::Exact).eval(marking) - expected).abs() < 1e-9);
            }
        }
    }
}
