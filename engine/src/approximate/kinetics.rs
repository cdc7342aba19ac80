//! Writes the rate of a transition as one formula of the places, which is also defined for fractional token counts.
//!
//! A formula of the model may also read `active(T)`, the enabling degree of `T`, from a *slot* (an entry of the state
//! vector). Each `active(T)` is replaced by a formula of the places.

use std::collections::HashMap;

use crate::expr::{Formula, FormulaContext, Operator, UnaryFunction};
use crate::model::{ArcSummary, CompiledTiming, DegreeForm, EnablingCondition, PlainModel, Refusal, RefusalKind};
use crate::net::Element;

/// Limits on the inlining of `active(…)`, whose formula could otherwise grow exponentially: how deeply such formulas
/// nest, and how many times one reads a place.
const MAX_ACTIVE_DEPTH: usize = 8;
const MAX_ACTIVE_INPUTS: usize = 1000;

/// The largest arc weight under mass action, where the rate has one factor for each token of the weight.
const MAX_ORDER: f64 = 100.0;

/// How a rate is extended from integer token counts to fractional ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RateExtension {
    /// The rate is its limit for many tokens. Its conditions stay as they are, and [`super::soft`] smooths them when
    /// the rate is evaluated.
    MeanField,
    /// The rate equals the net's own at integer markings. Its conditions see the nearest integer marking.
    ExactAtIntegers,
}

/// The rate law of an exponential transition: its rate, its enabling condition and its arcs.
#[derive(Clone)]
pub(super) struct TransitionRateLaw {
    pub rate: Formula,
    pub enabling: EnablingCondition,
    pub arcs: ArcSummary,
}

/// Builds the rate formulas of a plain (unfolded) net.
pub(super) struct Kinetics<'a> {
    plain: PlainModel<'a>,
    extension: RateExtension,
    /// For each `active` slot that is read: its formula, and how deeply other `active` formulas are nested in it.
    active_formulas: HashMap<usize, (Formula, usize)>,
}

impl<'a> Kinetics<'a> {
    pub fn new(plain: PlainModel<'a>, extension: RateExtension) -> Result<Self, Refusal> {
        let mut kinetics = Self { plain, extension, active_formulas: HashMap::new() };
        for &transition in &plain.model.observed {
            let law = kinetics.rate_law(transition)?;
            let read = plain.model.enabling_slots(transition);
            let nested = read.iter().filter_map(|slot| kinetics.active_formulas.get(slot));
            let depth = nested.map(|(_, depth)| depth + 1).max().unwrap_or(0);
            let active_formula = kinetics.times_degree(Formula::ONE, &law.enabling, &[]);
            let mut inputs = 0;
            active_formula.for_each_input(&mut |_| inputs += 1);
            if depth > MAX_ACTIVE_DEPTH || inputs > MAX_ACTIVE_INPUTS {
                let reason = "its active(…) is read, and depends on too much to be written as a formula";
                return Err(plain.refusal(Element::Transition(transition), RefusalKind::LimitExceeded, reason));
            }
            kinetics.active_formulas.insert(plain.model.transitions[transition].active_slot, (active_formula, depth));
        }
        Ok(kinetics)
    }

    pub fn rate_law(&self, transition: usize) -> Result<TransitionRateLaw, Refusal> {
        let compiled = &self.plain.model.transitions[transition];
        let refuse = |kind, reason: &str| self.plain.refusal(Element::Transition(transition), kind, reason);
        let CompiledTiming::Exponential(rate) = &compiled.timing else {
            return Err(refuse(RefusalKind::NotExponential, "its delay is not exponential"));
        };
        let (arcs, enabling) = constant_arcs(self.plain, transition)?;
        // No number of servers means mass action.
        if enabling.servers.is_none() && enabling.at_least.iter().any(|input| input.tokens > MAX_ORDER) {
            let reason = format!("it has mass action on more than {MAX_ORDER} tokens of one place");
            return Err(refuse(RefusalKind::LimitExceeded, &reason));
        }
        Ok(TransitionRateLaw { rate: rate.clone(), enabling, arcs })
    }

    /// The rate of `law` times its enabling degree. The result is built from `shown`, which is the same law but may
    /// keep parameters symbolic for display. `law` has their values, and decides the form of the result.
    pub fn rate(&self, law: &TransitionRateLaw, shown: &TransitionRateLaw) -> Formula {
        // A single server slows down while its last token drains, so that no place falls below 0. A rate such as
        // `k * #A` does that by itself, and must not be slowed twice.
        let mut implied = Vec::new();
        if self.extension == RateExtension::MeanField
            && law.enabling.servers == Some(Formula::ONE)
            && law.rate.reads_marking()
        {
            let rate = self.over_places(&law.rate);
            implied
                .extend(law.enabling.at_least.iter().map(|input| input.place).filter(|&place| vanishes(&rate, place)));
        }
        self.times_degree(self.over_places(&shown.rate), &shown.enabling, &implied)
    }

    /// The rate at enabling degree 1 where the guard holds, and 0 elsewhere.
    pub fn own_rate(&self, law: &TransitionRateLaw) -> Formula {
        let guard = law.enabling.guard.iter().map(|condition| self.over_places(condition));
        self.over_places(&law.rate).when(Formula::join_all(Operator::And, 1.0, guard))
    }

    /// `factor` times the enabling degree where the transition is enabled, and 0 elsewhere. The degree leaves out the
    /// input places in `implied`, whose tokens `factor` already accounts for.
    fn times_degree(&self, factor: Formula, enabling: &EnablingCondition, implied: &[usize]) -> Formula {
        let conditions =
            Formula::join_all(Operator::And, 1.0, enabling.side_conditions().map(|side| self.over_places(&side)));

        let mut enabling = enabling.clone();
        enabling.at_least.retain(|input| !implied.contains(&input.place));
        enabling.servers = enabling.servers.map(|servers| self.over_places(&servers));
        let is_exact = self.extension == RateExtension::ExactAtIntegers;
        let degree = enabling.degree(if is_exact { DegreeForm::Exact } else { DegreeForm::FluidLimit });
        factor.join(Operator::Multiply, degree).when(conditions)
    }

    /// Rewrites a formula of the model to read only places, by inlining each `active`. With
    /// [`RateExtension::ExactAtIntegers`], it also rounds the places in comparisons.
    pub fn over_places(&self, formula: &Formula) -> Formula {
        let formula = formula.substitute(&mut |input| match input {
            Formula::Slot(slot) => self.active_formulas.get(slot).map_or(input, |(formula, _)| formula).clone(),
            _ => input.clone(),
        });
        if self.extension == RateExtension::ExactAtIntegers { round_in_comparisons(&formula) } else { formula }
    }
}

/// The arc summary and the enabling condition of a transition. The transition is refused if it has a reset arc, or a
/// weight that depends on the marking.
pub(super) fn constant_arcs(plain: PlainModel, transition: usize) -> Result<(ArcSummary, EnablingCondition), Refusal> {
    let arcs = plain.model.transitions[transition].arc_summary();
    let enabling = arcs.enabling_condition().map_err(|place| {
        let place = &plain.model.place_names[place];
        let reason = format!("its arc with \"{place}\" is a reset, or has a weight that depends on the marking");
        plain.refusal(Element::Transition(transition), RefusalKind::MarkingDependent, reason)
    })?;
    Ok((arcs, enabling))
}

/// Rounds every place that a comparison reads to the nearest integer.
fn round_in_comparisons(formula: &Formula) -> Formula {
    match formula {
        Formula::Chain(_, rest) if rest[0].0.is_comparison() => {
            formula.substitute(&mut |slot| Formula::Apply(UnaryFunction::Round, slot.clone().into()))
        }
        _ => formula.map_operands(round_in_comparisons),
    }
}

/// Whether a rate is 0 when `place` is empty, and can be nonzero otherwise. This is tested at markings of several
/// sizes.
fn vanishes(rate: &Formula, place: usize) -> bool {
    let at = |empty| [0.37, 3.7, 370.0, 3.7e6].map(|size| rate.eval_in(&mut TestMarking { size, empty }));
    at(Some(place)) == [0.0; 4] && at(None) != [0.0; 4]
}

/// A marking with about `size` tokens in each place, and no two counts equal. The place `empty` has none.
struct TestMarking {
    size: f64,
    empty: Option<usize>,
}

impl FormulaContext for TestMarking {
    fn slot(&self, slot: usize) -> f64 {
        // The fractional parts of multiples of the golden ratio are all different.
        if self.empty == Some(slot) { 0.0 } else { self.size * (1.0 + (slot as f64 * 0.618_034).fract()) }
    }
}
