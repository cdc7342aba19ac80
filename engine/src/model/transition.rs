//! A compiled transition: its timing, its arcs, and the slots (entries of the state vector) that it reads.
//!
//! A *holding* transition takes its inputs when its delay starts. A *clock* counts down the delay of one busy server.

use rand::{Rng, RngExt};

use super::fast_enabling::FastEnabling;
use super::fluid_degree::FluidDegree;
use super::{Distribution, FaultResult, RawFault, as_count};
use crate::expr::{Formula, FormulaContext};
use crate::model::FaultKind;
use crate::net::{ClockOrder, Memory, TimingKind};

/// A transition, compiled. In a colored net its arcs are not here but in the corresponding `ColoredTransition`.
#[derive(Debug)]
pub(crate) struct CompiledTransition {
    pub index: usize,
    pub name: String,
    pub timing: CompiledTiming,
    /// The parameters of the timing as formulas, which [`Delay::Fixed`] does not keep. They are needed to unfold a
    /// colored net into a plain one.
    pub(super) parameters: Vec<Formula>,
    pub is_holding: bool,
    pub memory: Memory,
    /// Which of several running clocks stops when the enabling degree falls.
    pub stops: ClockOrder,
    /// Which of several stopped clocks resumes, under the age memory policy.
    pub resumes: ClockOrder,
    /// The slot that the expression `active(T)` reads: the number of busy servers or, for a holding transition, of
    /// firings in progress.
    pub active_slot: usize,
    pub(super) service: Service,
    pub(super) guard: Option<Formula>,
    /// The input, read and inhibitor arcs. Those with constant weights come first.
    pub(super) tests: Vec<ArcTest>,
    /// An effect for each place whose tokens a firing changes.
    pub(super) effects: Vec<PlaceEffect>,
    /// With several servers, the limits that input and read arcs from reservoirs put on the enabling degree.
    pub(super) fluid_degrees: Vec<FluidDegree>,
    /// For a holding transition, the amount of fluid that it will give to each reservoir that it changes.
    pub(super) fluid_outputs: Vec<Formula>,
    pub(super) fast_path: FastPath,
}

/// How the firing time of an enabled transition is determined.
#[derive(Clone, Debug)]
pub(crate) enum CompiledTiming {
    Immediate {
        weight: Formula,
        priority: u32,
    },
    /// The formula is the rate of one server.
    Exponential(Formula),
    General(Delay),
    /// The transition is continuous, or its rate depends on a fluid level. It is never scheduled as an event: the
    /// solver in `simulate::fluid` integrates its flows or its rate.
    FluidDriven,
}

impl CompiledTiming {
    /// The rate, or the weight of an immediate firing.
    pub fn intensity(&self) -> Option<&Formula> {
        match self {
            Self::Immediate { weight: formula, .. } | Self::Exponential(formula) => Some(formula),
            Self::General(_) | Self::FluidDriven => None,
        }
    }

    /// The weight, the rate, or the parameters that vary.
    pub fn formulas(&self) -> &[Formula] {
        match self {
            Self::General(Delay::Varying(_, formulas)) => formulas,
            _ => self.intensity().map_or(&[], std::slice::from_ref),
        }
    }
}

/// A delay that is not exponential.
#[derive(Clone, Debug)]
pub(crate) enum Delay {
    /// A distribution whose parameters are constant. The delay itself may be random.
    Fixed(Distribution),
    /// A distribution whose parameters depend on the marking or the binding.
    Varying(TimingKind, Vec<Formula>),
}

/// The server semantics of a transition.
#[derive(Clone, Debug)]
pub(super) enum Service {
    /// The enabling degree is limited to this number of servers.
    UpTo(Formula),
    /// The rate is multiplied by the number of ways to choose the required tokens.
    MassAction,
}

impl Service {
    /// The number of servers, or `None` for mass action.
    pub fn servers(&self) -> Option<&Formula> {
        if let Self::UpTo(servers) = self { Some(servers) } else { None }
    }
}

/// A comparison of the tokens in a place with the weight of an arc.
#[derive(Clone, Debug)]
pub(super) struct ArcTest {
    pub place: usize,
    pub kind: ArcTestKind,
    pub weight: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ArcTestKind {
    Input,
    Read,
    Inhibitor,
}

/// What a firing does to one place.
#[derive(Clone, Debug)]
pub(super) struct PlaceEffect {
    pub place: usize,
    pub take: Formula,
    pub give: Formula,
    /// The sum of the weights of the reset arcs, or 0 if there are none. A firing empties the place if it is nonzero.
    pub reset: Formula,
    /// `Some` if the place has a capacity and the transition gives tokens to it.
    pub capacity_check: Option<CapacityCheck>,
}

impl PlaceEffect {
    /// The tokens taken and the tokens given, if they are the same at every firing.
    pub fn fixed_amounts(&self) -> Option<(f64, f64)> {
        (self.reset.constant()? == 0.0).then_some((self.take.constant()?, self.give.constant()?))
    }

    /// The change of the place, if it is the same at every firing.
    pub fn fixed_gain(&self) -> Option<f64> {
        self.fixed_amounts().map(|(taken, given)| given - taken)
    }

    /// The slot of the place's reserved capacity, if the firing is checked against one.
    #[inline]
    pub fn reserved_slot(&self) -> Option<usize> {
        self.capacity_check?.reserved_slot
    }
}

/// The capacity that a firing must not exceed.
#[derive(Clone, Copy, Debug)]
pub(super) struct CapacityCheck {
    pub capacity: f64,
    /// The slot that counts the tokens that holding firings in progress will give to the place.
    pub reserved_slot: Option<usize>,
}

/// Precomputed forms of the common case. A property test compares them with the general enabling and firing rules.
#[derive(Debug, Default)]
pub(super) struct FastPath {
    pub enabling: FastEnabling,
    /// The change of each place, if it is the same at every firing.
    pub shifts: Option<Vec<(usize, f64)>>,
}

impl Delay {
    /// The mean delay in a marking without colors, or NaN if the parameters are invalid there.
    pub fn mean(&self, slots: &[f64]) -> f64 {
        match self {
            Self::Fixed(distribution) => distribution.mean(),
            Self::Varying(kind, formulas) => {
                let values: Vec<_> = formulas.iter().map(|formula| formula.eval(slots)).collect();
                Distribution::checked(*kind, &values).map_or(f64::NAN, |distribution| distribution.mean())
            }
        }
    }

    #[inline(always)]
    pub fn draw(&self, transition: usize, context: &mut impl FormulaContext, rng: &mut impl Rng) -> FaultResult<f64> {
        match self {
            Self::Fixed(distribution) => Ok(distribution.sample(rng)),
            // An empirical delay picks one of its formulas at random, and evaluates only that one.
            Self::Varying(TimingKind::Empirical, values) => {
                let value = std::slice::from_ref(&values[rng.random_range(0..values.len())]);
                Self::draw_varying(TimingKind::Deterministic, value, transition, context, rng)
            }
            Self::Varying(kind, formulas) => Self::draw_varying(*kind, formulas, transition, context, rng),
        }
    }

    fn draw_varying(
        kind: TimingKind,
        formulas: &[Formula],
        transition: usize,
        context: &mut impl FormulaContext,
        rng: &mut impl Rng,
    ) -> FaultResult<f64> {
        // Every other distribution has at most three parameters.
        let mut values = [0.0; 3];
        for (value, formula) in values.iter_mut().zip(formulas) {
            *value = formula.eval_in(context);
        }
        if kind == TimingKind::Deterministic && (0.0..f64::INFINITY).contains(&values[0]) {
            return Ok(values[0]);
        }
        match Distribution::checked(kind, &values[..formulas.len()]) {
            Ok(distribution) => Ok(distribution.sample(rng)),
            Err((_, message)) => Err(RawFault::of_transition(transition, FaultKind::InvalidDelay, message)),
        }
    }
}

impl CompiledTransition {
    /// Sorts the tests and computes the fast path. It must be called once the transition has all its arcs.
    pub(super) fn prepare(&mut self) {
        self.tests.sort_by_key(|test| test.weight.constant().is_none());
        self.fast_path.enabling = FastEnabling::new(self);
        let shift = |effect: &PlaceEffect| Some((effect.place, effect.fixed_gain()?));
        let shifts = self.effects.iter().map(shift).collect::<Option<Vec<_>>>();
        self.fast_path.shifts = shifts.map(|shifts| shifts.into_iter().filter(|&(_, shift)| shift != 0.0).collect());
    }

    /// The distribution from which a copy of a path (in RESTART) may redraw the time left on a clock, given its age.
    ///
    /// Returns `None` if the delay is exponential, immediate or has varying parameters. It also returns `None` if the
    /// clock to stop or resume is chosen by the time left. The times left on the other clocks then depend on that
    /// choice as well as on their ages, so redrawing them would bias the result.
    pub fn resampling_distribution(&self) -> Option<&Distribution> {
        let ignores_times = |order| matches!(order, ClockOrder::FirstIn | ClockOrder::LastIn);
        match &self.timing {
            CompiledTiming::General(Delay::Fixed(distribution))
                if ignores_times(self.stops) && ignores_times(self.resumes) =>
            {
                Some(distribution)
            }
            _ => None,
        }
    }

    /// The change of each place that changes, if it is the same at every firing.
    pub fn shifts(&self) -> Option<&[(usize, f64)]> {
        self.fast_path.shifts.as_deref()
    }

    /// The priority of an immediate transition, or `None` for any other.
    pub fn priority(&self) -> Option<u32> {
        if let CompiledTiming::Immediate { priority, .. } = self.timing { Some(priority) } else { None }
    }

    /// The rate `each` of one server times the enabling degree, or a fault if that is negative or not finite.
    #[inline]
    pub fn total_rate(&self, each: f64, enabling_degree: f64) -> FaultResult<f64> {
        let total = each * enabling_degree;
        if (0.0..f64::INFINITY).contains(&total) { Ok(total) } else { Err(self.invalid_rate(each, total)) }
    }

    /// The fault for a `total` rate that is negative or not finite. `each` is the rate of one server.
    #[cold]
    fn invalid_rate(&self, each: f64, total: f64) -> Box<RawFault> {
        let shown = if each >= 0.0 { total } else { each };
        let message = format!("its rate is {shown}, but must be finite and 0 or more");
        RawFault::of_transition(self.index, FaultKind::InvalidRate, message)
    }

    /// Evaluates the weight of an arc with a place, and checks that it is a valid count. A constant was checked at
    /// compilation.
    #[inline]
    pub(super) fn weight(&self, weight: &Formula, place: usize, slots: &[f64]) -> FaultResult<f64> {
        weight.constant().map_or_else(|| weight_as_count(self.index, place, weight.eval(slots)), Ok)
    }

    /// The numbers of tokens that a firing takes from a place and gives to it.
    #[inline]
    pub(super) fn amounts(&self, effect: &PlaceEffect, slots: &[f64]) -> FaultResult<(f64, f64)> {
        let resets = self.weight(&effect.reset, effect.place, slots)? != 0.0;
        let taken = if resets { slots[effect.place] } else { self.weight(&effect.take, effect.place, slots)? };
        Ok((taken, self.weight(&effect.give, effect.place, slots)?))
    }

    /// For each place that a firing in this marking affects: the place, the tokens taken and the tokens given.
    pub fn token_flows(&self, slots: &[f64]) -> FaultResult<Vec<(usize, f64, f64)>> {
        self.effects
            .iter()
            .map(|effect| self.amounts(effect, slots).map(|(taken, given)| (effect.place, taken, given)))
            .collect()
    }

    /// The places that a firing takes from or gives to.
    pub fn affected_places(&self) -> impl ExactSizeIterator<Item = usize> {
        self.effects.iter().map(|effect| effect.place)
    }

    /// The number of *outputs* of a holding firing, the amounts that it will give when it ends. There is one for each
    /// of [`Self::affected_places`], in that order and 0 if the place is only an input, and then its amounts of fluid.
    pub fn output_count(&self) -> usize {
        self.effects.len() + self.fluid_outputs.len()
    }

    /// The outputs of a holding firing, if they are the same in every marking.
    pub fn fixed_outputs(&self) -> Option<Vec<f64>> {
        self.effects.iter().map(|effect| &effect.give).chain(&self.fluid_outputs).map(Formula::constant).collect()
    }

    /// The slots on which [`Self::has_concession`] and [`Self::enabling_degree`] depend.
    pub fn enabling_slots(&self) -> Vec<usize> {
        let fluid_counts = self.fluid_degrees.iter().map(|fluid_degree| &fluid_degree.count);
        let formulas = self.guard.iter().chain(self.service.servers()).chain(fluid_counts);
        let mut slots = slots_of(self.is_holding.then_some(self.active_slot), formulas);
        for test in &self.tests {
            slots.push(test.place);
            test.weight.collect_slots(&mut slots);
        }
        for effect in &self.effects {
            if let Some(capacity_check) = effect.capacity_check {
                slots.extend(capacity_check.reserved_slot.into_iter().chain([effect.place]));
                effect.give.collect_slots(&mut slots);
                effect.reset.collect_slots(&mut slots);
            }
        }
        slots
    }

    /// The slots that decide whether and how fast the transition fires. The parameters of a non-exponential delay are
    /// read only when a clock starts, so their slots are not included.
    pub fn scheduling_slots(&self) -> Vec<usize> {
        slots_of(self.enabling_slots(), self.intensity())
    }

    /// Every slot that the transition reads.
    pub fn all_slots(&self) -> Vec<usize> {
        let amounts = self.effects.iter().flat_map(|effect| [&effect.give, &effect.reset]);
        slots_of(self.scheduling_slots(), self.timing.formulas().iter().chain(amounts))
    }
}

/// Evaluates the number of servers of a transition, and checks that it is a valid count. A constant was checked at
/// compilation.
#[inline]
pub(super) fn server_count(
    transition: usize,
    servers: &Formula,
    context: &mut impl FormulaContext,
) -> FaultResult<f64> {
    if let Some(checked) = servers.constant() {
        return Ok(checked);
    }
    let value = servers.eval_in(context);
    as_count(value).ok_or_else(|| RawFault::of_servers(transition, value))
}

#[inline]
pub(super) fn weight_as_count(transition: usize, place: usize, value: f64) -> FaultResult<f64> {
    as_count(value).ok_or_else(|| RawFault::of_weight(transition, place, value))
}

/// The `known` slots, followed by those that the formulas read.
pub(super) fn slots_of<'a>(
    known: impl IntoIterator<Item = usize>,
    formulas: impl IntoIterator<Item = &'a Formula>,
) -> Vec<usize> {
    let mut slots = known.into_iter().collect();
    for formula in formulas {
        formula.collect_slots(&mut slots);
    }
    slots
}

/// The binomial coefficient: the number of ways to choose `k` of `n` tokens.
pub(crate) fn binomial(n: f64, k: f64) -> f64 {
    if k == 1.0 {
        return n;
    }
    let k = k.min(n - k);
    let mut result = 1.0_f64;
    let mut i = 1.0;
    // Each factor is at least 2, so a huge `k` overflows, and ends the loop, within 1,024 rounds.
    while i <= k && result.is_finite() {
        result = result * (n - k + i) / i;
        i += 1.0;
    }
    result
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::model::{PlainState, check};
    use crate::net::{Arc, ArcKind, Net, Place, Servers, Timing, Transition};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_fast_path_agrees_with_the_general_rule(
            tokens in prop::collection::vec(0..4u8, 3),
            arcs in prop::collection::vec((0..3usize, 0..3u8), 0..5),
            servers in prop_oneof![Just(Servers::Single), Just(Servers::Infinite), Just(Servers::Multi("2".into()))],
        ) {
            let mut net = Net::default();
            for (i, tokens) in tokens.iter().enumerate() {
                net.places.push(Place { tokens: tokens.to_string(), ..Place::new(format!("P{i}")) });
            }
            net.transitions.push(Transition { servers, ..Transition::new("T", Timing::default()) });
            net.arcs.extend(arcs.iter().map(|&(place, role)| match role {
                0 => Arc::new("T", format!("P{place}")),
                1 => Arc::new(format!("P{place}"), "T"),
                _ => Arc { kind: ArcKind::Read, ..Arc::new(format!("P{place}"), "T") },
            }));
            let fast = check(&net).into_model().unwrap();
            let mut general = std::sync::Arc::into_inner(check(&net).into_model().unwrap()).unwrap();
            general.transitions[0].fast_path = FastPath::default();

            let [fast, general] = [&*fast, &general].map(|model| {
                let mut state = PlainState::new(model).unwrap();
                let degree = model.transitions[0].enabling_degree(state.slots()).unwrap();
                if degree > 0.0 {
                    state.fire(model, &model.transitions[0]).unwrap();
                }
                (degree, state.slots().to_vec())
            });
            prop_assert_eq!(fast, general);
        }
    }

    #[test]
    fn binomials_are_exact_and_quick() {
        assert_eq!([binomial(5.0, 2.0), binomial(7.0, 7.0), binomial(50.0, 25.0)], [10.0, 1.0, 126_410_606_437_752.0]);
        assert_eq!(binomial(2e15, 1e15), f64::INFINITY);
    }
}
