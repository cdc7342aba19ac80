//! An adaptive ODE solver that takes one step at a time.
//!
//! The default method is RODAS (Hairer and Wanner 1996). It is linearly implicit, so stiffness does not shorten its
//! steps, and it keeps every linear invariant. If the Jacobian is too costly to factor, the explicit pair of Dormand
//! and Prince 1980 is used. A step is also rejected if interval arithmetic shows that a *pulse* (a brief peak of a rate
//! or a reward) may lie between its stages.
//!
//! The *unknowns* are the tokens of the places, the firings of the reactions, and the *totals* (integrals) of measures.

use std::sync::Arc;

use super::field::VectorField;
use super::slope_errors::PulseChecks;
use crate::approximate::ReactionSystem;
use crate::expr::{Enclosure, SlopeError};
use crate::model::{Fault, FaultKind, MAX_TOKENS};
use crate::numeric::runge_kutta::{DORMAND_PRINCE, RODAS, Tableau};
use crate::numeric::sparse_lu::LuPattern;
use crate::simulate::Tally;

/// The error allowed in an unknown is the tolerance times its size plus this floor. The floor is far below one token,
/// since a small population may grow again.
const MIN_SCALE: f64 = 1e-3;

/// The solver gives up when this many steps cover less than [`STALL_FRACTION`] of the horizon.
const STALL_STEPS: u64 = 100_000;
const STALL_FRACTION: f64 = 1e-3;

/// The errors of totals may force only this many steps that are shorter than [`SHORT_STEP_FRACTION`] of the horizon,
/// because a reward may jump back and forth without end.
const SHORT_STEPS_FOR_TOTALS: u32 = 300_000;
const SHORT_STEP_FRACTION: f64 = 1e-6;

/// The first step that is tried, as a fraction of the horizon.
const FIRST_STEP_FRACTION: f64 = 1e-6;

/// A step shorter than this fraction of the current time would lose its length to rounding.
const MIN_RELATIVE_STEP: f64 = 64.0 * f64::EPSILON;

/// A step that may skip a pulse gets this ratio of error to tolerance, which makes the next try about a third as long.
const UNRESOLVED_ERROR_RATIO: f64 = 60.0;

/// A jump in a slope adds less than this factor, times the jump's height and the step's length, to the error estimate.
const JUMP_IN_ERROR: f64 = 10.0;

/// An unknown is reported as inaccurate if steps that could not be shortened may have missed this fraction of it.
const MAX_UNCERTAINTY: f64 = 1e-3;

/// The sparsity pattern of the Jacobian, and the position in it of each entry that
/// [`VectorField::for_each_jacobian_entry`] visits.
struct JacobianLayout {
    pattern: LuPattern,
    positions: Vec<usize>,
}

#[derive(Clone)]
pub(in crate::approximate) struct MeanFieldSolver {
    field: Arc<VectorField>,
    /// `None` if the Jacobian is too costly to factor, in which case the explicit method is used.
    jacobian: Option<Arc<JacobianLayout>>,
    pulse_checks: Arc<PulseChecks>,
    horizon: f64,
    tolerance: f64,
    time: f64,
    state: Vec<f64>,
    /// The right-hand side at `state`.
    derivatives: Vec<f64>,
    next_step: f64,
    /// The number of steps tried.
    steps: u64,
    /// The time at which `steps` was last a multiple of [`STALL_STEPS`].
    last_stall_check: f64,
    stages: Vec<Vec<f64>>,
    /// The state at the end of the step just tried.
    trial: Vec<f64>,
    /// The LU factors of the matrix of the implicit method.
    factors: Vec<f64>,
    /// Bounds on the tokens of each place over the step just tried.
    enclosures: Vec<Enclosure>,
    /// For each unknown, bounds on how far its slope may have varied unseen between the stages of that step.
    slope_errors: Vec<SlopeError>,
    /// What is left of [`SHORT_STEPS_FOR_TOTALS`].
    short_steps_left: u32,
    /// For each unknown, the sum of the errors that such unseen variation may have caused in the accepted steps.
    uncertainties: Vec<f64>,
}

impl MeanFieldSolver {
    pub fn new(
        system: Arc<ReactionSystem>,
        horizon: f64,
        tolerance: f64,
        integrated: Vec<usize>,
    ) -> Result<Self, Fault> {
        let field = Arc::new(VectorField { system, integrated });
        let zeros = vec![0.0; field.totals().end];
        let mut entries = Vec::new();
        field.for_each_jacobian_entry(&zeros, |by, unknown, _| entries.push((unknown, by)));
        let jacobian = LuPattern::new(zeros.len(), &entries).map(|pattern| {
            let positions = entries.iter().map(|&entry| pattern.position(entry)).collect();
            Arc::new(JacobianLayout { pattern, positions })
        });
        let mut solver = Self {
            factors: vec![0.0; jacobian.as_ref().map_or(0, |jacobian| jacobian.pattern.len())],
            pulse_checks: Arc::new(PulseChecks::new(&field)),
            enclosures: Vec::new(),
            slope_errors: vec![SlopeError::default(); zeros.len()],
            short_steps_left: 0,
            uncertainties: zeros.clone(),
            field,
            jacobian,
            horizon,
            tolerance,
            time: 0.0,
            state: zeros.clone(),
            derivatives: zeros.clone(),
            next_step: 0.0,
            steps: 0,
            last_stall_check: 0.0,
            stages: vec![zeros.clone(); DORMAND_PRINCE.a.len()],
            trial: zeros,
        };
        solver.reset();
        solver.field.check(0.0, &solver.state, &solver.derivatives)?;
        Ok(solver)
    }

    pub fn reset(&mut self) {
        self.state.fill(0.0);
        self.uncertainties.fill(0.0);
        self.short_steps_left = SHORT_STEPS_FOR_TOTALS;
        self.state[..self.field.place_count()].copy_from_slice(&self.field.system.initial());
        self.field.derivatives(&self.state, &mut self.derivatives);
        self.time = 0.0;
        self.next_step = FIRST_STEP_FRACTION * self.horizon;
        self.steps = 0;
        self.last_stall_check = 0.0;
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    pub fn tokens(&self) -> Vec<f64> {
        self.field.tokens(&self.state)
    }

    /// How fast the tokens of each place change.
    pub fn drifts(&self) -> &[f64] {
        &self.derivatives[..self.field.place_count()]
    }

    /// A rough count of the multiplications in one step.
    pub fn cost(&self) -> usize {
        100 * self.state.len() + 20 * self.factors.len()
    }

    pub fn describe_marking(&self) -> String {
        self.field.system.describe(&self.tokens())
    }

    pub fn fill_tally(&self, tally: &mut Tally) -> Result<(), Fault> {
        let field = &*self.field;
        let total = |measure| {
            field.integrated.binary_search(&measure).map_or(0.0, |index| self.state[field.totals().start + index])
        };
        let fired = |reaction| self.state[field.place_count() + reaction];
        field.system.fill_tally(tally, self.time, &self.tokens(), fired, total)
    }

    /// Descriptions of the places and measures with pulses or jumps that the steps could not follow.
    pub fn inaccurate_unknowns(&self) -> Vec<String> {
        let system = &self.field.system;
        let totals = self.field.totals();
        let is_inaccurate =
            |unknown: usize| self.uncertainties[unknown] > MAX_UNCERTAINTY * (MIN_SCALE + self.state[unknown].abs());
        let places = system.species.iter().enumerate().filter(|&(place, _)| is_inaccurate(place));
        let measures = totals.zip(&self.field.integrated).filter(|&(total, _)| is_inaccurate(total));
        let places = places.map(|(_, species)| format!("place \"{}\"", species.name));
        places.chain(measures.map(|(_, &index)| format!("measure \"{}\"", system.measures[index].name))).collect()
    }

    /// Tries one step, which ends at `until` at the latest. If its error is too large, the time does not advance.
    pub fn step(&mut self, until: f64) -> Result<(), Fault> {
        // A step is stretched by up to 1% to reach `until`, so that no tiny step remains.
        let reaches_end = self.time + 1.01 * self.next_step >= until;
        let step = if reaches_end { until - self.time } else { self.next_step };
        let tableau = if self.jacobian.is_some() { &RODAS } else { &DORMAND_PRINCE };
        self.try_step(tableau, step);
        self.bound_slope_errors(tableau);

        let places = self.field.place_count();
        // Each error is a ratio to the tolerance, so 1 is the most that is accepted.
        let (mut error, worst_place) = self.worst_error(tableau, step, 0..places);
        let mut proposal = step * Self::step_factor(error, tableau);
        // The totals, which here include the firing counts, cannot shorten a step below `min_step`.
        let min_step = match self.short_steps_left {
            0 => SHORT_STEP_FRACTION * self.horizon,
            _ => MIN_RELATIVE_STEP * self.time.max(SHORT_STEP_FRACTION * self.horizon),
        };
        let (totals_error, _) = self.worst_error(tableau, step, places..self.state.len());
        proposal = proposal.min(min_step.max(step * Self::step_factor(totals_error, tableau)));
        if error <= 1.0
            && step < SHORT_STEP_FRACTION * self.horizon
            && totals_error > error
            && self.short_steps_left > 0
        {
            // A step that is short for the sake of a total does not count toward a stall.
            self.short_steps_left -= 1;
            self.steps = self.steps.saturating_sub(1);
        }
        // At `min_step` the totals cannot reject a step. The 2% cover a step that was stretched to reach `until`, which
        // would otherwise be rejected forever.
        if step > 1.02 * min_step {
            error = error.max(totals_error);
        }

        if error <= 1.0 {
            self.time = if reaches_end { until } else { self.time + step };
            self.add_uncertainties(step);
            std::mem::swap(&mut self.state, &mut self.trial);
            if let Some(place) = self.state[..places].iter().position(|&tokens| tokens > MAX_TOKENS) {
                return Err(self.field.system.overflow_fault(place, self.time, &self.tokens()));
            }
            self.field.derivatives(&self.state, &mut self.derivatives);
            self.field.check(self.time, &self.state, &self.derivatives)?;
        }
        // An accepted step that was shortened to reach `until` is no reason to reduce the step size.
        self.next_step = if reaches_end && error <= 1.0 { proposal.max(self.next_step) } else { proposal };
        self.check_stall(worst_place)
    }

    /// The factor for the length of the next step: the usual controller, with a safety factor of 0.9 and limits on
    /// shrinking and growth.
    fn step_factor(error: f64, tableau: &Tableau) -> f64 {
        (0.9 * error.powf(-1.0 / tableau.order)).clamp(0.2, 6.0)
    }

    /// Computes the stages of a step, and leaves the state at its end in `trial`, which also serves as scratch space.
    fn try_step(&mut self, tableau: &Tableau, step: f64) {
        let Self { field, jacobian, state, derivatives, stages, trial, factors, .. } = self;
        if let Some(jacobian) = jacobian {
            factors.fill(0.0);
            let mut positions = jacobian.positions.iter();
            field.for_each_jacobian_entry(state, |_, _, slope| {
                if let Some(&at) = positions.next() {
                    factors[at] -= slope;
                }
            });
            jacobian.pattern.factor(factors, 1.0 / (tableau.gamma * step), trial);
        }
        for (index, weights) in tableau.a.iter().enumerate() {
            let (earlier, later) = stages.split_at_mut(index);
            let stage = &mut later[0];
            if index == 0 {
                stage.copy_from_slice(derivatives);
            } else {
                trial.copy_from_slice(state);
                add_stages(trial, weights, earlier, 1.0);
                field.derivatives(trial, stage);
            }
            match jacobian {
                Some(jacobian) => {
                    add_stages(stage, tableau.c[index], earlier, 1.0 / step);
                    jacobian.pattern.solve(factors, stage);
                }
                None => {
                    for derivative in stage {
                        *derivative *= step;
                    }
                }
            }
        }
        trial.copy_from_slice(state);
        add_stages(trial, tableau.solution, stages, 1.0);
    }

    fn bound_slope_errors(&mut self, tableau: &Tableau) {
        if self.pulse_checks.is_empty() {
            return;
        }
        let Self { state, trial, stages, tolerance, .. } = self;
        let enclose = |place: usize| {
            let curve = (tableau.dense_output)(state[place], trial[place], std::array::from_fn(|k| stages[k][place]));
            let mut tokens = Enclosure::along(curve, 0.0..1.0);
            // A curve that stays within the solver's tolerance of 0 is only noise.
            if tokens.range.high <= *tolerance * MIN_SCALE {
                return Enclosure::constant(tokens.middle.max(0.0));
            }
            tokens.range = tokens.range.nonnegative();
            tokens
        };
        self.enclosures.clear();
        self.enclosures.extend((0..self.field.place_count()).map(enclose));
        self.pulse_checks.bound_errors(&self.field, &self.enclosures, &mut self.slope_errors);
    }

    fn add_uncertainties(&mut self, step: f64) {
        for (uncertainty, error) in self.uncertainties.iter_mut().zip(&self.slope_errors) {
            *uncertainty += step * error.loss;
        }
    }

    /// The largest ratio of error to tolerance among `unknowns`, and the unknown that has it.
    fn worst_error(&self, tableau: &Tableau, step: f64, unknowns: std::ops::Range<usize>) -> (f64, usize) {
        let can_shorten = step > 4.0 * MIN_RELATIVE_STEP * self.time.max(SHORT_STEP_FRACTION * self.horizon);
        let error = |unknown: usize| {
            let error: f64 =
                tableau.error.iter().zip(&self.stages).map(|(weight, stage)| weight * stage[unknown]).sum();
            let size = MIN_SCALE + self.state[unknown].abs().max(self.trial[unknown].abs());
            let SlopeError { unresolved, rounding, irreducible, .. } = self.slope_errors[unknown];
            let min_ratio =
                if can_shorten && step * unresolved > self.tolerance * size { UNRESOLVED_ERROR_RATIO } else { 0.0 };
            // No step size removes the error of a discontinuity, so the tolerance must allow for it.
            let unavoidable = irreducible + if can_shorten || unresolved.is_infinite() { 0.0 } else { unresolved };
            let allowed = self.tolerance * size + step * (rounding + JUMP_IN_ERROR * unavoidable);
            let ratio = error.abs() / allowed;
            (if ratio.is_nan() { f64::INFINITY } else { ratio.max(min_ratio) }, unknown)
        };
        unknowns.map(error).fold((0.0, 0), |worst, next| if next.0 > worst.0 { next } else { worst })
    }

    /// Counts a step, and fails if the time has all but stopped advancing. The fault names `worst_place`.
    fn check_stall(&mut self, worst_place: usize) -> Result<(), Fault> {
        self.steps += 1;
        let mut stalls = self.time + self.next_step == self.time;
        if self.steps.is_multiple_of(STALL_STEPS) {
            stalls |= self.time - self.last_stall_check < STALL_FRACTION * self.horizon;
            self.last_stall_check = self.time;
        }
        if !stalls || self.field.place_count() == 0 {
            return Ok(());
        }
        // The cause of the stall may be an invalid rate just ahead, which makes a better message.
        let mut ahead = self.state.clone();
        for (value, derivative) in ahead.iter_mut().zip(&self.derivatives) {
            *value += 1e-9 * self.time * derivative;
        }
        self.field.derivatives(&ahead, &mut self.trial);
        self.field.check(self.time, &ahead, &self.trial)?;
        let reason = "its tokens change too fast or too abruptly for the equations to be followed to the time horizon";
        Err(self.field.system.place_fault(worst_place, FaultKind::SolverFailed, reason, self.time, &self.tokens()))
    }
}

/// Adds `factor` times the weighted sum of the stages to `sum`.
fn add_stages(sum: &mut [f64], weights: &[f64], stages: &[Vec<f64>], factor: f64) {
    for (weight, stage) in weights.iter().zip(stages) {
        for (sum, value) in sum.iter_mut().zip(stage) {
            *sum += factor * weight * value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::approximate::RateExtension;
    use crate::{formats, model};

    /// A mistyped coefficient would lower the order, and error control would hide that behind more steps.
    #[test]
    fn each_method_has_its_order() {
        let file = r##"Net(
            places: [(name: "A", tokens: "1")],
            transitions: [(name: "T", timing: Exponential(rate: "#A ^ 3"))],
            arcs: [(from: "A", to: "T")],
        )"##;
        let model = model::check(&formats::read(file.as_bytes(), None).unwrap().net).into_model().unwrap();
        let system = Arc::new(ReactionSystem::new(&model, RateExtension::MeanField).unwrap());
        for (tableau, order) in [(&RODAS, 4.0), (&DORMAND_PRINCE, 5.0)] {
            let mut solver = MeanFieldSolver::new(system.clone(), 1.0, 1e-9, Vec::new()).unwrap();
            solver.jacobian = solver.jacobian.take().filter(|_| !tableau.c.is_empty());
            // For each step size: the error at the end, the estimated error, and the error of the dense output midway.
            let [coarse, fine] = [0.02, 0.01].map(|step: f64| {
                solver.try_step(tableau, step);
                let curve = (tableau.dense_output)(1.0, solver.trial[0], std::array::from_fn(|k| solver.stages[k][0]));
                let middle = Enclosure::along(curve, 0.0..1.0).middle;
                [
                    solver.trial[0] - (1.0 + 2.0 * step).powf(-0.5),
                    solver.worst_error(tableau, step, 0..1).0,
                    middle - (1.0 + step).powf(-0.5),
                ]
            });
            assert!((coarse[0] / fine[0]).abs().log2() > order + 0.6, "{coarse:?} and {fine:?}");
            assert!((coarse[2] / fine[2]).abs().log2() > order - 0.4, "{coarse:?} and {fine:?}");
            assert!(((coarse[1] / fine[1]).log2() - tableau.order).abs() < 0.4, "{coarse:?} and {fine:?}");
        }
    }
}
