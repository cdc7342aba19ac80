//! The enabling rule of a transition without colors, compiled for the loops that evaluate it at every event.
//!
//! Most conditions compare the tokens of one place with a constant. Each such condition is an affine function of the
//! tokens that limits the degree, so the degree is a minimum of affine functions, and takes no branch to compute. The
//! tests compare the result with the general rule in [`super::enabling`].
//!
//! The *concession degree* of an atomic transition is its enabling degree. That of a holding transition, which takes
//! its inputs when its delay starts, is 1 if another firing can start, and 0 otherwise.

use super::enabling::{DegreeForm, TokenThreshold};
use super::transition::{ArcTestKind, CompiledTransition, Service, slots_of};
use super::{FaultResult, MAX_TOKENS};
use crate::expr::{Formula, Operator, SlotFunction, SlotRange};
use crate::numeric::{fast_max, fast_min};

/// Under mass action, the number of combinations of at most this many arcs of weight 1 or 2 cannot overflow.
const MAX_MASS_ACTION_ARCS: usize = 8;

/// The limit `(count - offset) * scale` on a degree, where `count` is the whole number in a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AffineLimit {
    slot: usize,
    offset: f64,
    scale: f64,
}

impl AffineLimit {
    /// No count is negative, so this limits nothing.
    pub const NONE: Self = Self::at_least(0, 0.0);

    /// The degree is at most the count.
    fn count(slot: usize) -> Self {
        Self { slot, offset: 0.0, scale: 1.0 }
    }

    /// The degree is 0 if the count is below `low`, and is not limited otherwise.
    const fn at_least(slot: usize, low: f64) -> Self {
        Self { slot, offset: low - 1.0, scale: f64::MAX }
    }

    /// The degree is 0 unless the count is below `bound`, and is not limited otherwise.
    fn below(slot: usize, bound: f64) -> Self {
        Self { slot, offset: bound, scale: f64::MIN }
    }

    pub fn slot(&self) -> usize {
        self.slot
    }

    /// Whether the limit allows a firing.
    #[inline(always)]
    pub fn holds(&self, slots: &[f64]) -> bool {
        self.eval(slots) > 0.0
    }

    #[inline(always)]
    fn eval(&self, slots: &[f64]) -> f64 {
        (slots[self.slot] - self.offset) * self.scale
    }
}

/// An upper bound on the concession degree of a transition, from its servers and its first two conditions. For most
/// transitions it is the degree itself. It holds no pointer, so that a simulator can copy it into a compact record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DegreeBound {
    /// The parts of two [`AffineLimit`]s, side by side, so that vector instructions compute both.
    slots: [u32; 2],
    offsets: [f64; 2],
    scales: [f64; 2],
    servers: f64,
    /// Up to this value the bound is the degree. It is infinite, or 0 if there are further conditions. A flag would
    /// take a second test, for 0, and that test is hard to predict.
    exact_up_to: f64,
}

impl DegreeBound {
    fn new(limits: [AffineLimit; 2], servers: f64, is_exact: bool) -> Self {
        Self {
            slots: limits.map(|limit| limit.slot as u32),
            offsets: limits.map(|limit| limit.offset),
            scales: limits.map(|limit| limit.scale),
            servers,
            exact_up_to: if is_exact { f64::INFINITY } else { 0.0 },
        }
    }

    pub fn is_exact(&self) -> bool {
        self.exact_up_to > 0.0
    }

    #[inline(always)]
    fn limit(&self, index: usize) -> AffineLimit {
        AffineLimit { slot: self.slots[index] as usize, offset: self.offsets[index], scale: self.scales[index] }
    }

    /// The bound, or a negative number in place of 0.
    #[inline(always)]
    fn eval(&self, slots: &[f64]) -> f64 {
        fast_min(fast_min(self.limit(0).eval(slots), self.limit(1).eval(slots)), self.servers)
    }

    #[inline(always)]
    pub fn is_positive(&self, slots: &[f64]) -> bool {
        self.eval(slots) > 0.0
    }

    /// The concession degree of the transition to which the bound belongs. If the bound is positive but may not be that
    /// degree, `tighten` is called with it, and computes the degree.
    #[inline(always)]
    pub fn concession_degree(&self, slots: &[f64], tighten: impl FnOnce(f64) -> FaultResult<f64>) -> FaultResult<f64> {
        let mut degree = fast_max(self.eval(slots), 0.0);
        if degree > self.exact_up_to {
            degree = tighten(degree)?;
        }
        Ok(degree)
    }
}

/// The compiled enabling rule of one transition.
#[derive(Debug)]
pub(super) struct FastEnabling {
    bound: DegreeBound,
    further_limits: Box<[AffineLimit]>,
    /// The conditions that are no affine limits, such as most guards.
    condition: SlotFunction,
    degree: RemainingDegree,
}

/// What else decides the degree where all conditions hold.
#[derive(Debug)]
enum RemainingDegree {
    /// A further limit, which is infinite if there is none.
    AtMost(SlotFunction),
    /// A weight or the number of servers varies, and must be checked for faults, so the general rule is applied.
    GeneralRule,
}

impl Default for FastEnabling {
    fn default() -> Self {
        Conditions::default().compile(1.0, RemainingDegree::GeneralRule)
    }
}

/// The conditions of a transition, while they are being collected.
#[derive(Default)]
struct Conditions {
    limits: Vec<AffineLimit>,
    others: Vec<Formula>,
}

impl Conditions {
    fn add_guard(&mut self, guard: &Formula, places: usize) {
        let is_exact = |bound: f64| bound.is_infinite() || bound.abs() < MAX_TOKENS;
        for condition in guard.conjuncts() {
            match SlotRange::of(condition) {
                Some(SlotRange { slot, low, high }) if slot < places && is_exact(low) && is_exact(high) => {
                    self.limits.extend((low > 0.0).then(|| AffineLimit::at_least(slot, low.ceil())));
                    self.limits.extend(high.is_finite().then(|| AffineLimit::below(slot, high.floor() + 1.0)));
                }
                _ => self.others.push(condition.clone()),
            }
        }
    }

    fn compile(self, servers: f64, degree: RemainingDegree) -> FastEnabling {
        let is_unlimited = matches!(degree, RemainingDegree::AtMost(SlotFunction::Constant(f64::INFINITY)));
        let is_exact = self.limits.len() <= 2 && self.others.is_empty() && is_unlimited;
        let mut limits = self.limits.into_iter();
        let bound = DegreeBound::new([(); 2].map(|()| limits.next().unwrap_or(AffineLimit::NONE)), servers, is_exact);
        let condition = SlotFunction::new(&Formula::join_all(Operator::And, 1.0, self.others));
        FastEnabling { bound, further_limits: limits.collect(), condition, degree }
    }
}

impl FastEnabling {
    pub fn new(transition: &CompiledTransition) -> Self {
        let mut conditions = Conditions::default();
        let mut requirements = Vec::new();
        for test in &transition.tests {
            // An arc of weight 0 tests nothing, even if it is an inhibitor arc.
            let Some(tokens) = test.weight.constant().filter(|&weight| weight != 0.0) else { continue };
            if test.kind == ArcTestKind::Inhibitor {
                conditions.limits.push(AffineLimit::below(test.place, tokens));
            } else {
                requirements.push((TokenThreshold { place: test.place, tokens }, test.kind));
            }
        }
        let is_mass_action = matches!(transition.service, Service::MassAction);
        let limit = |&(TokenThreshold { place, tokens }, _): &(TokenThreshold, _)| {
            if tokens == 1.0 && !is_mass_action {
                AffineLimit::count(place)
            } else {
                AffineLimit::at_least(place, tokens)
            }
        };
        conditions.limits.splice(..0, requirements.iter().map(limit));
        if let Some(guard) = &transition.guard {
            // The slots of `active` follow those of the places.
            conditions.add_guard(guard, transition.active_slot - transition.index);
        }
        if transition.needs_general_rule() {
            return conditions.compile(1.0, RemainingDegree::GeneralRule);
        }

        for effect in &transition.effects {
            let (Some(check), Some(gain)) = (effect.capacity_check, effect.fixed_gain()) else { continue };
            let bound = check.capacity - gain + 1.0;
            match check.reserved_slot {
                Some(reserved) => {
                    let occupied = Formula::Slot(effect.place).join(Operator::Add, Formula::Slot(reserved));
                    conditions.others.push(occupied.join(Operator::Less, Formula::Constant(bound)));
                }
                None => conditions.limits.push(AffineLimit::below(effect.place, bound)),
            }
        }

        // If no arc limits the enabling degree, it is 1, however many servers there are.
        let servers = transition.service.servers().and_then(Formula::constant).unwrap_or(f64::INFINITY);
        let servers = if requirements.is_empty() { servers.min(1.0) } else { servers };
        let mut remaining = Formula::Constant(f64::INFINITY);
        if transition.is_holding {
            conditions.limits.extend(servers.is_finite().then(|| AffineLimit::below(transition.active_slot, servers)));
            // The firings in progress have taken their inputs, but each still needs its own tokens to read.
            let reads = requirements.iter().filter(|&&(_, kind)| kind == ArcTestKind::Read && servers > 1.0);
            let in_progress = || Formula::Slot(transition.active_slot);
            conditions
                .others
                .extend(reads.map(|(read, _)| read.sets(DegreeForm::Exact).join(Operator::Greater, in_progress())));
        } else if is_mass_action {
            let factors = requirements.iter().map(|(input, _)| input.combinations(DegreeForm::Exact));
            remaining = Formula::join_all(Operator::Multiply, 1.0, factors);
        } else if servers > 1.0 {
            let batches = requirements.iter().filter(|(input, _)| input.tokens > 1.0);
            remaining = Formula::join_all(
                Operator::Min,
                f64::INFINITY,
                batches.map(|(input, _)| input.sets(DegreeForm::Exact)),
            );
        }
        let servers = if transition.is_holding { 1.0 } else { servers };
        conditions.compile(servers, RemainingDegree::AtMost(SlotFunction::new(&remaining)))
    }
}

impl CompiledTransition {
    fn needs_general_rule(&self) -> bool {
        let has_fixed_degree = match &self.service {
            Service::UpTo(servers) => servers.constant().is_some(),
            Service::MassAction => {
                let is_light = |weight: &Formula| weight.constant().is_some_and(|weight| weight <= 2.0);
                let mut requirements = self.tests.iter().filter(|test| test.kind != ArcTestKind::Inhibitor);
                !self.is_holding
                    && self.tests.len() <= MAX_MASS_ACTION_ARCS
                    && requirements.all(|test| is_light(&test.weight))
            }
        };
        !has_fixed_degree
            || !self.fluid_degrees.is_empty()
            || self.tests.iter().any(|test| test.weight.constant().is_none())
            || self.effects.iter().any(|effect| effect.capacity_check.is_some() && effect.fixed_gain().is_none())
    }

    pub fn degree_bound(&self) -> DegreeBound {
        self.fast_path.enabling.bound
    }

    /// The enabling degree of an atomic transition. For a holding one it is 1 if another firing can start, or else 0.
    #[inline]
    pub fn concession_degree(&self, slots: &[f64]) -> FaultResult<f64> {
        self.fast_path.enabling.bound.concession_degree(slots, |bound| self.tighten_bound(bound, slots))
    }

    /// The concession degree in a marking where its [`DegreeBound`] has the positive value `bound`.
    #[inline(never)]
    pub fn tighten_bound(&self, bound: f64, slots: &[f64]) -> FaultResult<f64> {
        let FastEnabling { further_limits, condition, degree, .. } = &self.fast_path.enabling;
        let bound = further_limits.iter().fold(bound, |bound, limit| fast_min(limit.eval(slots), bound));
        if bound <= 0.0 || condition.eval(slots) == 0.0 {
            return Ok(0.0);
        }
        match degree {
            RemainingDegree::AtMost(limit) => Ok(fast_min(limit.eval(slots), bound)),
            RemainingDegree::GeneralRule => {
                let degree = self.general_enabling_degree(slots)?;
                Ok(if self.is_holding { f64::from(degree > slots[self.active_slot]) } else { degree })
            }
        }
    }

    /// The affine limits on the concession degree. Each is a necessary condition of a firing or a start.
    pub fn limits(&self) -> impl Iterator<Item = AffineLimit> {
        let FastEnabling { bound, further_limits, .. } = &self.fast_path.enabling;
        [bound.limit(0), bound.limit(1)].into_iter().chain(further_limits.iter().copied())
    }

    /// Each slot that decides whether and how fast the transition fires, with a value from which on a further rise
    /// makes no difference. That value may be infinite, and a slot may be listed several times.
    pub fn saturations(&self) -> Vec<(usize, f64)> {
        let FastEnabling { bound, condition, degree, .. } = &self.fast_path.enabling;
        let is_affine = matches!(
            (condition, degree),
            (SlotFunction::Constant(_), RemainingDegree::AtMost(SlotFunction::Constant(_)))
        );
        let unbounded = if is_affine {
            slots_of(self.is_holding.then_some(self.active_slot), self.intensity())
        } else {
            self.scheduling_slots()
        };
        let saturation =
            |limit: AffineLimit| (limit.slot, if limit.scale == 1.0 { bound.servers } else { limit.offset + 1.0 });
        let limits = self.limits().map(saturation);
        limits.chain(unbounded.into_iter().map(|slot| (slot, f64::INFINITY))).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use crate::model::check;
    use crate::net::{Arc, ArcKind, Firing, Net, Place, Servers, Timing, Transition};
    use crate::numeric::random::{Stream, stream};

    const PLACES: usize = 4;

    fn random_net(rng: &mut Stream) -> Net {
        let mut net = Net::default();
        for index in 0..PLACES {
            let capacity = rng.random_bool(0.3).then(|| "4".into());
            net.places.push(Place { capacity, ..Place::new(format!("P{index}")) });
        }
        let servers = [
            Servers::Single,
            Servers::Infinite,
            Servers::Multi("2".into()),
            Servers::Multi("#P0".into()),
            Servers::MassAction,
        ];
        let guards =
            ["true", "true", "#P0 == 2", "#P1 > 0.5 && #P2 <= 3", "#P3 < 4 && #P0 != #P1", "#P0 > 3 || #P1 < 2"];
        net.transitions.push(Transition {
            servers: servers.choose(rng).unwrap().clone(),
            guard: (*guards.choose(rng).unwrap()).into(),
            firing: if rng.random_bool(0.4) { Firing::Holding } else { Firing::Atomic },
            ..Transition::new("T", Timing::default())
        });
        for _ in 0..rng.random_range(0..6) {
            let place = format!("P{}", rng.random_range(0..PLACES));
            let kinds = [ArcKind::Normal, ArcKind::Normal, ArcKind::Read, ArcKind::Inhibitor, ArcKind::Reset];
            let arc = if rng.random_bool(0.3) {
                Arc::new("T", place)
            } else {
                Arc { kind: *kinds.choose(rng).unwrap(), ..Arc::new(place, "T") }
            };
            let weight = *["1", "1", "1", "1", "2", "2", "3", "0", "#P1 / 2"].choose(rng).unwrap();
            net.arcs.push(Arc { weight: weight.into(), ..arc });
        }
        net
    }

    #[test]
    fn the_compiled_rule_agrees_with_the_general_one() {
        let mut rng = stream(1, 0);
        let mut enabled = 0;
        for _ in 0..2000 {
            let net = random_net(&mut rng);
            let Ok(model) = check(&net).into_model() else { continue };
            let transition = &model.transitions[0];
            let saturations = transition.saturations();
            for _ in 0..30 {
                let mut slots: Vec<f64> = (0..model.slot_count()).map(|_| rng.random_range(0..5_u8).into()).collect();
                let in_progress = slots[transition.active_slot];
                let degree = transition.general_enabling_degree(&slots).ok();
                let expected =
                    degree.map(|degree| if transition.is_holding { f64::from(degree > in_progress) } else { degree });
                assert_eq!(transition.concession_degree(&slots).ok(), expected, "{slots:?} in {net:?}");
                enabled += usize::from(expected > Some(0.0));

                let slot = rng.random_range(0..PLACES);
                if saturations.iter().all(|&(other, saturation)| other != slot || slots[slot] >= saturation) {
                    slots[slot] += 1.0;
                    assert_eq!(transition.concession_degree(&slots).ok(), expected, "{slots:?} in {net:?}");
                }
            }
        }
        assert!(enabled > 8000, "{enabled}");
    }
}
