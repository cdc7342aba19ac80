//! The right-hand side of the levels' ODE in one marking: the rates of flow arcs, and the level-dependent firing rates.
//!
//! The integral of the level-dependent firing rates (the cumulative hazard) is an extra last component of the ODE.

use super::current_rate::CurrentRate;
use super::dense_output::{Line, WithLevels, clamped};
use super::rate_adaptation::{ActiveBound, RateAdaptation};
use super::slope_cache::{SlopeCache, SlopeKey};
use super::{DiscreteSimulator, SegmentEnd};
use crate::clone_fields::clone_fields;
use crate::expr::{Enclosure, Formula};
use crate::model::fluid::{FlowArc, FlowTransition, Fluid, NetFlow};
use crate::model::{FaultKind, FaultResult, Model, RawFault, format_amount};
use crate::net::Element;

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
    /// For each of [`Fluid::flow_transitions`], whether it was active when its flows were last specialized. It is
    /// `None` if they must be specialized every time, because a weight is not a constant.
    were_active: Vec<Option<bool>>,
    /// The levels that were at a bound when the solver's step began. Any other level may overshoot its bound, and the
    /// crossing is located afterward.
    pub held: Vec<ActiveBound>,
    adaptation: RateAdaptation,
    /// The slope of each level and then the total level-dependent firing rate, at the start of the segment.
    pub slopes: Vec<f64>,
    /// When this supplies the slopes, all other fields are left out of date.
    pub cache: Option<SlopeCache>,
}

clone_fields!(Flows {
    flow_arcs,
    level_dependent,
    varying_flows,
    running_hazards,
    were_active,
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
            were_active: fluid
                .flow_transitions
                .iter()
                .map(|transition| has_constant_weights(fluid, transition).then_some(false))
                .collect(),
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

    /// The total level-dependent firing rate at the start of the segment.
    pub fn hazard_at_start(&self) -> f64 {
        self.slopes[self.slopes.len() - 1].max(0.0)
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
        self.adaptation.speed_allowed_by_others(fluid, net_flow)
    }

    /// Specializes the rates to the marking in which time is about to pass, checks them, and sets the slopes of
    /// `lines`. `is_at_rest` says that the levels are at an equilibrium, so that their slopes are set to 0.
    #[inline(always)]
    pub fn prepare<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        lines: &mut [Line],
        peaks: &[f64],
        is_at_rest: bool,
    ) -> FaultResult<()> {
        let Some(cache) = &self.cache else {
            return self.compute_slopes(discrete, plan, lines, peaks, is_at_rest, None);
        };
        let key = cache.key(&S::model(plan).fluid, discrete.slots(), lines);
        if cache.look_up(key, discrete.slots(), lines) {
            return Ok(());
        }
        self.compute_slopes(discrete, plan, lines, peaks, is_at_rest, Some(key))
    }

    /// Does the work of [`Self::prepare`], and stores the slopes in the cache if there is a `key`.
    #[inline(never)]
    fn compute_slopes<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        lines: &mut [Line],
        peaks: &[f64],
        is_at_rest: bool,
        key: Option<SlopeKey>,
    ) -> FaultResult<()> {
        let model = &**S::model(plan);
        self.specialize_flows(discrete, plan, peaks)?;
        self.specialize_firing_rates(discrete, plan, peaks)?;
        let slots = discrete.slots();
        let levels = &slots[model.fluid.levels.clone()];
        self.record_bounds(levels, lines);
        let mut slopes = std::mem::take(&mut self.slopes);
        let outcome = self.derivatives(model, slots, levels, &mut slopes);
        self.slopes = slopes;
        outcome?;

        if is_at_rest {
            self.slopes[..lines.len()].fill(0.0);
        }
        for (line, &slope) in lines.iter_mut().zip(&self.slopes) {
            line.slope = slope;
        }
        if let Some((cache, key)) = self.cache.as_mut().zip(key) {
            cache.insert(key, slots, lines);
        }
        Ok(())
    }

    fn specialize_flows<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        peaks: &[f64],
    ) -> FaultResult<()> {
        self.varying_flows.clear();
        for (index, flow_transition) in S::model(plan).fluid.flow_transitions.iter().enumerate() {
            let is_active = discrete.slots()[flow_transition.active_slot] > 0.0;
            if self.were_active[index] != Some(is_active) {
                for net_flow in flow_transition.net_flows.clone() {
                    self.specialize_net_flow(discrete, plan, net_flow, is_active, peaks)?;
                }
                self.were_active[index] = self.were_active[index].map(|_| is_active);
            }
        }
        Ok(())
    }

    /// Sets the rates of the flow arcs of one net flow and, unless they read a level, its balance.
    fn specialize_net_flow<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        net_flow: usize,
        is_active: bool,
        peaks: &[f64],
    ) -> FaultResult<()> {
        let fluid = &S::model(plan).fluid;
        let NetFlow { flow_transition, flow_arcs, .. } = &fluid.net_flows[net_flow];
        let mut balance = 0.0;
        let mut varies = false;
        for flow_arc in flow_arcs.clone() {
            let FlowArc { weight, fills, .. } = &fluid.flow_arcs[flow_arc];
            let mut rate = 0.0;
            if is_active && !weight.reads_levels && !weight.per_binding {
                rate = discrete.evaluate(plan, &weight.formula);
                if !(0.0..f64::INFINITY).contains(&rate) {
                    return Err(invalid_flow_fault(fluid, flow_arc, rate));
                }
            } else if is_active {
                let transition = fluid.flow_transitions[*flow_transition].transition;
                let current = CurrentRate::new(discrete, plan, transition, weight, None);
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
        self.adaptation.balances[net_flow] = balance;
        if varies {
            self.varying_flows.push(net_flow);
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

    /// Records which of `levels` are at a bound. `lines` gives their ceilings.
    pub fn record_bounds(&mut self, levels: &[f64], lines: &[Line]) {
        self.held.clear();
        for (reservoir, (&level, line)) in levels.iter().zip(lines).enumerate() {
            let bound = ActiveBound {
                reservoir,
                ceiling: line.ceiling,
                is_empty: level <= 0.0,
                is_full: level >= line.ceiling,
            };
            // Taking the entry back needs no branch, which the processor could not predict.
            self.held.push(bound);
            self.held.truncate(self.held.len() - usize::from(!(bound.is_empty | bound.is_full)));
        }
    }

    /// Fills `slopes` with the slope of each level and then the total level-dependent firing rate, at `levels`.
    pub fn derivatives(&mut self, model: &Model, slots: &[f64], levels: &[f64], slopes: &mut [f64]) -> FaultResult<()> {
        let fluid = &model.fluid;
        let count = fluid.reservoirs.len();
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
            is_full: bound.is_full && levels[bound.reservoir] >= bound.ceiling,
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

fn has_constant_weights(fluid: &Fluid, flow_transition: &FlowTransition) -> bool {
    let net_flows = fluid.net_flows[flow_transition.net_flows.clone()].iter();
    let mut flow_arcs = net_flows.flat_map(|net_flow| &fluid.flow_arcs[net_flow.flow_arcs.clone()]);
    flow_arcs.all(|flow_arc| flow_arc.weight.formula.constant().is_some() && !flow_arc.weight.per_binding)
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
