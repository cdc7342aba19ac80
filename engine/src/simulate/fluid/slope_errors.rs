//! Error bounds for one solver step, by interval arithmetic. The solver samples the flows and rates only at a few times
//! (its *stages*), so it can miss a short pulse between them.

use super::dense_output::{LevelCurves, Piece};
use super::flows::Flows;
use crate::expr::{Enclosure, Formula, Operator, SlopeError};
use crate::model::fluid::{ContinuousRate, Fluid};

/// The flows of a reservoir at a bound count as balanced if they differ by less than this fraction.
const BALANCE_TOLERANCE: f64 = 1e-6;

/// The rounding of a level can disturb the solver if a step changes the level by less than this fraction.
const NOISY_CHANGE: f64 = 1e-6;

impl Flows {
    /// Fills `errors` with a bound on the error of each curve's slope, for a step that the solver proposes. There is a
    /// curve for each level, and then one for the integral of the level-dependent firing rates.
    pub fn bound_errors(&self, fluid: &Fluid, slots: &[f64], piece: Piece, errors: &mut [SlopeError]) {
        let enclose = |formula: &Formula| piece.enclose_formula(fluid, formula, slots, piece.from..piece.to);
        let is_noisy = |reservoir: usize| {
            let [start, first_change, ..] = piece.curve(reservoir);
            first_change != 0.0 && (piece.value_at_fraction(reservoir, 1.0) - start).abs() < NOISY_CHANGE * start
        };
        // A polynomial rate has no hidden pulses, so it needs bounds only if rounding noise matters in this step.
        let is_noisy = (0..fluid.reservoirs.len()).any(is_noisy);
        let needs_bounds = |rate: &ContinuousRate| !rate.is_polynomial || is_noisy;
        // Each flow or rate is a term of its slope with the factor 1, or -1, which gives the same bound.
        errors.fill(SlopeError::default());
        for net_flow in self.varying_flows.iter().map(|&net_flow| &fluid.net_flows[net_flow]) {
            for flow_arc in
                net_flow.flow_arcs.clone().filter(|&flow_arc| needs_bounds(&fluid.flow_arcs[flow_arc].weight))
            {
                errors[net_flow.reservoir].add(&self.enclose_flow(fluid, flow_arc, &enclose), 1.0);
            }
        }
        for &level_dependent in
            self.running_hazards.iter().filter(|&&index| needs_bounds(&fluid.level_dependent[index].rate))
        {
            errors[fluid.reservoirs.len()].add(&self.enclose_firing_rate(fluid, level_dependent, &enclose), 1.0);
        }

        // A level that is held at a bound has slope 0 at every stage, so the solver's own error estimate is blind to
        // its flows.
        for bound in self.held.iter().filter(|bound| bound.is_empty != bound.is_full) {
            if piece.enclose(bound.reservoir, piece.from..piece.to).is_constant() {
                let inward = if bound.is_empty { 1.0 } else { -1.0 };
                errors[bound.reservoir].unresolved +=
                    self.max_transient_surplus(fluid, bound.reservoir, inward, &enclose);
            }
        }
    }

    /// The greatest rate at which the flows may drive a level away from its bound at some time in the step. It is 0
    /// unless their sum may change sign, and is clearly nonzero at the middle of the step. `inward` is 1 for an empty
    /// reservoir and -1 for a full one.
    fn max_transient_surplus(
        &self,
        fluid: &Fluid,
        reservoir: usize,
        inward: f64,
        enclose: &impl Fn(&Formula) -> Enclosure,
    ) -> f64 {
        let mut net = Enclosure::constant(0.0);
        let mut gross = 0.0;
        for net_flow in fluid.reservoirs[reservoir].net_flows.iter().map(|&net_flow| &fluid.net_flows[net_flow]) {
            let speed = self.speed_allowed_by_others(fluid, net_flow);
            for flow_arc in net_flow.flow_arcs.clone() {
                let factor =
                    Enclosure::constant(speed * if fluid.flow_arcs[flow_arc].fills { inward } else { -inward });
                let flow = self.enclose_flow(fluid, flow_arc, enclose).join(Operator::Multiply, factor);
                net = net.join(Operator::Add, flow);
                gross += flow.middle.abs();
            }
        }
        let is_unbalanced = net.middle.abs() > BALANCE_TOLERANCE * gross;
        if is_unbalanced && net.range.straddles_zero() && !net.is_at_rounding_limit() { net.range.high } else { 0.0 }
    }
}
