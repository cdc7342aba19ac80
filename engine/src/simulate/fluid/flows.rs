//! The right-hand side of the levels' ODE in one marking: the rates of flow arcs, and the level-dependent firing rates.
//!
//! The integral of the level-dependent firing rates (the cumulative hazard) is an extra last component of the ODE.

use super::dense_output::{WithLevels, clamped};
use super::rate_adaptation::{ActiveBound, RateAdaptation};
use super::slope_cache::SlopeCache;
use super::{BindingSelection, DiscreteSimulator, SegmentEnd};
use crate::clone_fields::clone_fields;
use crate::expr::{Enclosure, Formula, Operator};
use crate::model::fluid::{ContinuousRate, FlowArc, Fluid, NetFlow};
use crate::model::{FaultKind, FaultResult, Model, RawFault, format_amount};
use crate::net::Element;

/// A rate counts as negative only if it stays negative when a level is off by each of these fractions of its peak. The
/// peak is the level's maximum so far. Small fractions are tried too, since the rate may be 0 or more only in a narrow
/// range of the level.
const LEVEL_ERRORS: [f64; 6] = [1e-8, -1e-8, 1e-11, -1e-11, 1e-14, -1e-14];

/// A [`ContinuousRate`], specialized to the current marking.
#[derive(Clone, Debug)]
enum CurrentRate {
    Constant(f64),
    /// The rate's own formula, times this factor.
    Scaled(f64),
    /// A sum of formulas: one for each binding, with the id of the binding's event notice. A rate that counts colored
    /// tokens but uses no variable is a single formula with `None`, in which those counts are filled in.
    PerBinding(Vec<(Option<usize>, Formula)>),
}

impl CurrentRate {
    /// `enabling_degree` is `Some` for a firing rate, and `None` for a flow, which does not grow with the degree.
    fn new<S: DiscreteSimulator>(
        discrete: &mut S,
        plan: &S::Plan,
        transition: usize,
        rate: &ContinuousRate,
        enabling_degree: Option<f64>,
    ) -> Self {
        let factor = enabling_degree.unwrap_or(1.0);
        if rate.per_binding {
            let mut terms = Vec::new();
            let bindings =
                if enabling_degree.is_some() { BindingSelection::InService } else { BindingSelection::Distinct };
            discrete.for_each_binding(plan, transition, bindings, &rate.formula, &mut |notice, degree, formula| {
                let factor = Formula::Constant(enabling_degree.map_or(1.0, |_| degree));
                terms.push((Some(notice), formula.join(Operator::Multiply, factor)));
            });
            Self::PerBinding(terms)
        } else if !rate.reads_levels {
            Self::Constant(factor * discrete.evaluate(plan, &rate.formula))
        } else if rate.formula.is_plain() {
            Self::Scaled(factor)
        } else {
            let counted = discrete.with_counts(plan, &rate.formula);
            Self::PerBinding(vec![(None, counted.join(Operator::Multiply, Formula::Constant(factor)))])
        }
    }

    fn is_constant(&self) -> bool {
        matches!(self, Self::Constant(_))
    }

    /// Visits the notice and the rate of each binding, or the total rate if the bindings do not differ.
    #[inline(always)]
    fn for_each_term(
        &self,
        rate: &ContinuousRate,
        value: &impl Fn(&Formula) -> f64,
        mut visit: impl FnMut(Option<usize>, f64),
    ) {
        match self {
            Self::Constant(fixed) => visit(None, *fixed),
            Self::Scaled(factor) => visit(None, factor * value(&rate.formula)),
            Self::PerBinding(terms) => {
                for (notice, formula) in terms {
                    visit(*notice, value(formula));
                }
            }
        }
    }

    #[inline(always)]
    fn total(&self, rate: &ContinuousRate, value: &impl Fn(&Formula) -> f64) -> f64 {
        let mut total = 0.0;
        self.for_each_term(rate, value, |_, term| total += term);
        total
    }

    /// Bounds [`Self::total`] over a step.
    fn enclose(&self, rate: &ContinuousRate, enclose: &impl Fn(&Formula) -> Enclosure) -> Enclosure {
        match self {
            Self::Constant(fixed) => Enclosure::constant(*fixed),
            Self::Scaled(factor) => enclose(&rate.formula).join(Operator::Multiply, Enclosure::constant(*factor)),
            Self::PerBinding(terms) => {
                terms.iter().fold(Enclosure::constant(0.0), |sum, (_, term)| sum.join(Operator::Add, enclose(term)))
            }
        }
    }

    /// Returns the value of a term that is not finite, or is more negative than the solver's error in the levels
    /// explains.
    fn invalid_term(&self, rate: &ContinuousRate, fluid: &Fluid, slots: &[f64], peaks: &[f64]) -> Option<f64> {
        let lenient = |formula: &Formula| {
            let value = formula.eval(slots);
            let value_with_error = |reservoir: usize, error: f64| {
                let level = |other| {
                    slots[fluid.levels.start + other] + if other == reservoir { error * peaks[other] } else { 0.0 }
                };
                formula.eval_in(&mut WithLevels { slots, fluid, level })
            };
            let is_within_error =
                |reservoir| LEVEL_ERRORS.iter().any(|&error| value_with_error(reservoir, error) >= 0.0);
            if value < 0.0 && (0..fluid.reservoirs.len()).any(is_within_error) { 0.0 } else { value }
        };
        let mut invalid = None;
        self.for_each_term(rate, &lenient, |_, term| {
            invalid = invalid.or(Some(term).filter(|term| !(0.0..f64::INFINITY).contains(term)));
        });
        invalid
    }
}

/// The flows and level-dependent firing rates of the current marking.
#[derive(Debug)]
pub(super) struct Flows {
    /// One rate for each of [`Fluid::flow_arcs`].
    flow_arcs: Vec<CurrentRate>,
    /// One rate for each of [`Fluid::level_dependent`]. It is the constant 0 while the transition is disabled.
    level_dependent: Vec<CurrentRate>,
    /// The indices in [`Fluid::net_flows`] of the net flows that now depend on a level.
    pub varying_flows: Vec<usize>,
    /// The indices in [`Fluid::level_dependent`] of the enabled transitions.
    pub running_hazards: Vec<usize>,
    /// For each reservoir, its capacity less the amount that is reserved for holding firings in progress.
    pub ceilings: Vec<f64>,
    /// The levels that were at a bound when the solver's step began. Any other level may overshoot its bound, and the
    /// crossing is located afterward.
    pub held: Vec<ActiveBound>,
    adaptation: RateAdaptation,
    /// The slope of each level and then the total level-dependent firing rate, at the start of the segment.
    pub slopes: Vec<f64>,
    /// When this supplies the slopes, the rates of the flow arcs are left out of date.
    pub cache: Option<SlopeCache>,
}

clone_fields!(Flows {
    flow_arcs,
    level_dependent,
    varying_flows,
    running_hazards,
    ceilings,
    held,
    adaptation,
    slopes,
    cache
});

impl Flows {
    pub fn new(fluid: &Fluid) -> Self {
        Self {
            flow_arcs: vec![CurrentRate::Constant(0.0); fluid.flow_arcs.len()],
            level_dependent: vec![CurrentRate::Constant(0.0); fluid.level_dependent.len()],
            varying_flows: Vec::new(),
            running_hazards: Vec::new(),
            ceilings: fluid.reservoirs.iter().map(|reservoir| reservoir.capacity).collect(),
            held: Vec::new(),
            adaptation: RateAdaptation::new(fluid),
            slopes: vec![0.0; fluid.reservoirs.len() + 1],
            cache: SlopeCache::new(fluid),
        }
    }

    /// Whether the transition with this index in [`Fluid::level_dependent`] is enabled.
    pub fn has_running_hazard(&self, level_dependent: usize) -> bool {
        !self.level_dependent[level_dependent].is_constant()
    }

    #[inline(always)]
    pub fn has_any_hazard(&self) -> bool {
        !self.running_hazards.is_empty()
    }

    /// Whether no active flow and no enabled transition has a rate that reads a level.
    #[inline(always)]
    pub fn are_constant(&self) -> bool {
        self.varying_flows.is_empty() && self.running_hazards.is_empty()
    }

    /// The rate of each flow arc after rate adaptation, straight after [`Self::prepare`] with no cache.
    pub fn adapted_rates(&self, fluid: &Fluid, slots: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; fluid.flow_arcs.len()];
        for net_flow in &fluid.net_flows {
            for flow_arc in net_flow.flow_arcs.clone() {
                let rate =
                    self.flow_arcs[flow_arc].total(&fluid.flow_arcs[flow_arc].weight, &|formula| formula.eval(slots));
                rates[flow_arc] = rate.max(0.0) * self.adaptation.speeds[net_flow.flow_transition];
            }
        }
        rates
    }

    pub fn enclose_flow(&self, fluid: &Fluid, flow_arc: usize, enclose: &impl Fn(&Formula) -> Enclosure) -> Enclosure {
        self.flow_arcs[flow_arc].enclose(&fluid.flow_arcs[flow_arc].weight, enclose)
    }

    pub fn enclose_firing_rate(
        &self,
        fluid: &Fluid,
        level_dependent: usize,
        enclose: &impl Fn(&Formula) -> Enclosure,
    ) -> Enclosure {
        self.level_dependent[level_dependent].enclose(&fluid.level_dependent[level_dependent].rate, enclose)
    }

    /// The speed of a net flow's transition at the last evaluation, ignoring the limit of the flow's own reservoir. A
    /// *net flow* is the sum of the flow arcs between one transition and one reservoir.
    pub fn speed_allowed_by_others(&self, fluid: &Fluid, net_flow: &NetFlow) -> f64 {
        self.adaptation.lowest_limit(fluid, net_flow.flow_transition, Some(net_flow.reservoir)).0
    }

    /// Specializes the rates to the marking in which time is about to pass, checks them, and computes the slopes.
    /// `is_at_rest` says that the levels are at an equilibrium, so that their slopes are set to 0.
    #[inline(always)]
    pub fn prepare<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        levels: &[f64],
        peaks: &[f64],
        is_at_rest: bool,
    ) -> FaultResult<()> {
        let fluid = &S::model(plan).fluid;
        let slots = discrete.slots();
        let key = self.cache.as_ref().map(|cache| cache.key(fluid, slots, levels, &self.ceilings));
        if let Some((cache, key)) = self.cache.as_ref().zip(key)
            && cache.look_up(key, slots, &mut self.slopes[..levels.len()])
        {
            return Ok(());
        }
        self.specialize(discrete, plan, levels, peaks)?;
        let slopes = &mut self.slopes[..levels.len()];
        if let Some((cache, key)) = self.cache.as_mut().zip(key) {
            cache.insert(key, discrete.slots(), slopes);
        }
        if is_at_rest {
            slopes.fill(0.0);
        }
        Ok(())
    }

    #[inline(never)]
    fn specialize<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        levels: &[f64],
        peaks: &[f64],
    ) -> FaultResult<()> {
        let model = &**S::model(plan);
        self.specialize_flows(discrete, plan, peaks)?;
        self.specialize_firing_rates(discrete, plan, peaks)?;
        self.record_bounds(levels);
        let mut slopes = std::mem::take(&mut self.slopes);
        let outcome = self.derivatives(model, discrete.slots(), levels, &mut slopes);
        self.slopes = slopes;
        outcome
    }

    /// Sets the rate of each flow arc, and the balance of each net flow that reads no level.
    fn specialize_flows<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        peaks: &[f64],
    ) -> FaultResult<()> {
        let fluid = &S::model(plan).fluid;
        self.varying_flows.clear();
        for (index, net_flow) in fluid.net_flows.iter().enumerate() {
            let flow_transition = &fluid.flow_transitions[net_flow.flow_transition];
            let is_active = discrete.slots()[flow_transition.active_slot] > 0.0;
            let mut balance = 0.0;
            let mut varies = false;
            for flow_arc in net_flow.flow_arcs.clone() {
                let FlowArc { weight, fills, .. } = &fluid.flow_arcs[flow_arc];
                let mut rate = 0.0;
                if is_active && !weight.reads_levels && !weight.per_binding {
                    rate = weight.formula.constant().unwrap_or_else(|| discrete.evaluate(plan, &weight.formula));
                    if !(0.0..f64::INFINITY).contains(&rate) {
                        return Err(invalid_flow_fault(fluid, flow_arc, rate));
                    }
                } else if is_active {
                    let current = CurrentRate::new(discrete, plan, flow_transition.transition, weight, None);
                    if let Some(rate) = current.invalid_term(weight, fluid, discrete.slots(), peaks) {
                        return Err(invalid_flow_fault(fluid, flow_arc, rate));
                    } else if weight.reads_levels {
                        self.flow_arcs[flow_arc] = current;
                        varies = true;
                        continue;
                    }
                    rate = current.total(weight, &|formula| formula.eval(discrete.slots()));
                }
                self.flow_arcs[flow_arc] = CurrentRate::Constant(rate);
                balance += if *fills { rate } else { -rate };
            }
            self.adaptation.balances[index] = balance;
            if varies {
                self.varying_flows.push(index);
            }
        }
        Ok(())
    }

    fn specialize_firing_rates<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        peaks: &[f64],
    ) -> FaultResult<()> {
        let fluid = &S::model(plan).fluid;
        self.running_hazards.clear();
        for (index, (level_dependent, current)) in
            fluid.level_dependent.iter().zip(&mut self.level_dependent).enumerate()
        {
            let transition = level_dependent.transition;
            // The active slot holds the enabling degree of the transition.
            let degree = discrete.slots()[level_dependent.active_slot];
            if degree == 0.0 {
                *current = CurrentRate::Constant(0.0);
                continue;
            }
            *current = CurrentRate::new(discrete, plan, transition, &level_dependent.rate, Some(degree));
            if let Some(rate) = current.invalid_term(&level_dependent.rate, fluid, discrete.slots(), peaks) {
                let message = format!("its rate is {}, but must be finite and 0 or more", format_amount(rate));
                return Err(RawFault::of_transition(transition, FaultKind::InvalidRate, message));
            }
            self.running_hazards.push(index);
        }
        Ok(())
    }

    /// Records which levels are at a bound.
    pub fn record_bounds(&mut self, levels: &[f64]) {
        let bound = |(reservoir, (&level, &ceiling)): (usize, (&f64, &f64))| ActiveBound {
            reservoir,
            is_empty: level <= 0.0,
            is_full: level >= ceiling,
        };
        self.held.clear();
        self.held.extend(levels.iter().zip(&self.ceilings).enumerate().map(bound).filter(|b| b.is_empty || b.is_full));
    }

    /// Fills `slopes` with the slope of each level and then the total level-dependent firing rate, at `levels`.
    pub fn derivatives(&mut self, model: &Model, slots: &[f64], levels: &[f64], slopes: &mut [f64]) -> FaultResult<()> {
        let fluid = &model.fluid;
        let count = self.ceilings.len();
        let value = |formula: &Formula| value_at(fluid, formula, slots, levels);
        for &net_flow in &self.varying_flows {
            let mut balance = 0.0;
            for flow_arc in fluid.net_flows[net_flow].flow_arcs.clone() {
                let FlowArc { weight, fills, .. } = &fluid.flow_arcs[flow_arc];
                let rate = self.flow_arcs[flow_arc].total(weight, &value);
                balance += if *fills { rate } else { -rate };
            }
            self.adaptation.balances[net_flow] = balance;
        }

        let if_still_at_bound = |bound: &ActiveBound| ActiveBound {
            is_empty: bound.is_empty && levels[bound.reservoir] <= 0.0,
            is_full: bound.is_full && levels[bound.reservoir] >= self.ceilings[bound.reservoir],
            ..*bound
        };
        let bounds = self.held.iter().map(if_still_at_bound).filter(|bound| bound.is_empty || bound.is_full);
        self.adaptation.bounds.clear();
        for bound in bounds {
            self.adaptation.bounds.push(bound);
        }
        slopes[count] = self.hazard(fluid, &value);
        self.adaptation.apply(fluid, &mut slopes[..count]).map_err(|reservoir| {
            let message = "no speeds were found at which the flows around it keep all levels within their bounds";
            RawFault::of_element(Element::Reservoir(reservoir), FaultKind::SolverFailed, message)
        })
    }

    /// The total level-dependent firing rate, with each formula evaluated by `value`.
    #[inline(always)]
    fn hazard(&self, fluid: &Fluid, value: &impl Fn(&Formula) -> f64) -> f64 {
        let mut hazard = 0.0;
        for &index in &self.running_hazards {
            hazard += self.level_dependent[index].total(&fluid.level_dependent[index].rate, value);
        }
        hazard
    }

    /// Whether a flow or a rate is negative at these levels, by however little.
    pub fn any_negative(&self, fluid: &Fluid, slots: &[f64], levels: &[f64]) -> bool {
        let value = |formula: &Formula| value_at(fluid, formula, slots, levels);
        let weights = fluid.flow_arcs.iter().map(|flow_arc| &flow_arc.weight);
        let rates = fluid.level_dependent.iter().map(|level_dependent| &level_dependent.rate);
        let mut all = self.flow_arcs.iter().zip(weights).chain(self.level_dependent.iter().zip(rates));
        all.any(|(current, rate)| current.total(rate, &value) < 0.0)
    }

    /// Picks a level-dependent firing in proportion to its rate at `levels`. `fraction` is uniform in [0, 1). The
    /// result is a checkpoint, at which nothing fires, if all rates are 0.
    pub fn pick_firing(&self, fluid: &Fluid, slots: &[f64], levels: &[f64], fraction: f64) -> SegmentEnd {
        let value = |formula: &Formula| value_at(fluid, formula, slots, levels).max(0.0);
        let mut remaining = fraction * self.hazard(fluid, &value);
        let mut picked = SegmentEnd::Checkpoint;
        for (current, level_dependent) in self.level_dependent.iter().zip(&fluid.level_dependent) {
            current.for_each_term(&level_dependent.rate, &value, |notice, term| {
                if remaining >= 0.0 && term > 0.0 {
                    picked = SegmentEnd::LevelDependentFiring { transition: level_dependent.transition, notice };
                    remaining -= term;
                }
            });
        }
        picked
    }
}

/// Evaluates a formula at `levels`, which the solver may put just past their bounds. Clamping them would put a kink in
/// the formula, so they are clamped only if the value is not finite otherwise, as in `sqrt(#Tank)`.
#[inline]
fn value_at(fluid: &Fluid, formula: &Formula, slots: &[f64], levels: &[f64]) -> f64 {
    let value = formula.eval_in(&mut WithLevels { slots, fluid, level: |reservoir| levels[reservoir] });
    if value.is_finite() {
        return value;
    }
    std::hint::cold_path();
    let level = |reservoir: usize| clamped(levels[reservoir], fluid.reservoirs[reservoir].capacity);
    formula.eval_in(&mut WithLevels { slots, fluid, level })
}

#[cold]
fn invalid_flow_fault(fluid: &Fluid, flow_arc: usize, rate: f64) -> Box<RawFault> {
    let advice = if rate < 0.0 { "; for a flow both ways, draw two pipes with max(0, …)" } else { "" };
    let message = format!("its flow is {}, but must be finite and 0 or more{advice}", format_amount(rate));
    RawFault::of_element(Element::Arc(fluid.flow_arcs[flow_arc].arc), FaultKind::InvalidFlow, message)
}
