//! One step of the Runge-Kutta pair of orders 5 and 4 (Dormand and Prince 1980), with dense output and error control.
//!
//! The solvers in published crates run from a start time to an end time. A sample path needs single steps, which it can
//! copy, pause, and restart cheaply after every firing.

use crate::clone_fields::clone_fields;
use crate::expr::{Quartic, SlopeError};
use crate::model::FaultResult;
use crate::numeric::runge_kutta::dormand_prince::{ERROR, STAGES, dense_output};

/// The error allowed in one step, relative to the value.
const RELATIVE_ERROR: f64 = 1e-10;

/// A step that may skip a pulse (a brief change of a slope between two stages) gets this ratio of error to tolerance,
/// which makes the next try a third as long.
const UNRESOLVED_ERROR_RATIO: f64 = 150.0;

/// About this fraction of the rounding error in the stages reaches the error estimate. It is the sum of the absolute
/// error weights.
const NOISE_IN_ERROR: f64 = 0.16;

/// The first step size to try. Error control soon adapts it to the net's time scale.
const INITIAL_STEP_SIZE: f64 = 0.01;

/// The state of the solver. Each vector has one entry for each *component* (unknown) of the ODE.
#[derive(Debug)]
pub(super) struct FluidSolver {
    /// The components at the start of the step. `end` holds them at its end.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// The slopes at each of the method's seven stages. The caller sets the first stage to the slopes at the start.
    pub stages: [Vec<f64>; 7],
    /// The dense output of each component, as a polynomial in the elapsed fraction of the step.
    pub curves: Vec<Quartic>,
    /// For each component, bounds on the variation of its slope that the stages may have missed. The caller fills this
    /// between [`Self::try_step`] and [`Self::control_error`].
    pub slope_errors: Vec<SlopeError>,
    /// The length of the next step to try.
    pub step_size: f64,
}

clone_fields!(FluidSolver { start, end, stages, curves, slope_errors, step_size });

impl FluidSolver {
    pub fn new(width: usize) -> Self {
        let row = || vec![0.0; width];
        Self {
            start: row(),
            end: row(),
            stages: std::array::from_fn(|_| row()),
            curves: vec![[0.0; 5]; width],
            slope_errors: vec![SlopeError::default(); width],
            step_size: INITIAL_STEP_SIZE,
        }
    }

    #[inline(always)]
    fn weighted_slope(&self, weights: &[f64], component: usize) -> f64 {
        weights.iter().zip(&self.stages).map(|(weight, stage)| weight * stage[component]).sum()
    }

    /// Computes one stage, and leaves its point in `end`. A constant `STAGE` lets the compiler unroll the weighted sum.
    #[inline(always)]
    fn compute_stage<const STAGE: usize>(
        &mut self,
        length: f64,
        derivatives: &mut impl FnMut(&[f64], &mut [f64]) -> FaultResult<()>,
    ) -> FaultResult<()> {
        for component in 0..self.start.len() {
            self.end[component] = self.start[component] + length * self.weighted_slope(STAGES[STAGE], component);
        }
        derivatives(&self.end, &mut self.stages[STAGE])
    }

    /// Computes the stages, the end and the dense output of a step.
    pub fn try_step(
        &mut self,
        length: f64,
        mut derivatives: impl FnMut(&[f64], &mut [f64]) -> FaultResult<()>,
    ) -> FaultResult<()> {
        self.compute_stage::<1>(length, &mut derivatives)?;
        self.compute_stage::<2>(length, &mut derivatives)?;
        self.compute_stage::<3>(length, &mut derivatives)?;
        self.compute_stage::<4>(length, &mut derivatives)?;
        self.compute_stage::<5>(length, &mut derivatives)?;
        self.compute_stage::<6>(length, &mut derivatives)?;
        for component in 0..self.start.len() {
            let changes = self.stages.each_ref().map(|stage| length * stage[component]);
            self.curves[component] = dense_output(self.start[component], self.end[component], changes);
        }
        Ok(())
    }

    /// Estimates the error of the step just tried, and chooses the next step size. Returns the largest ratio of error
    /// to tolerance, and the component that has it. The step is acceptable if that ratio is at most 1.
    pub fn control_error(&mut self, length: f64, absolute_tolerance: impl Fn(usize) -> f64) -> (f64, usize) {
        let mut may_skip_pulse = None;
        let error = |component: usize| {
            let SlopeError { unresolved, rounding, .. } = self.slope_errors[component];
            let allowed = RELATIVE_ERROR * self.start[component].abs().max(self.end[component].abs())
                + absolute_tolerance(component);
            let noise = NOISE_IN_ERROR * length * rounding;
            if length * unresolved > allowed {
                may_skip_pulse = Some(component);
            }
            let error = (length * self.weighted_slope(&ERROR, component)).abs() / (allowed + noise);
            (if error.is_nan() || !self.end[component].is_finite() { f64::INFINITY } else { error }, component)
        };
        let (error, worst) = (0..self.start.len()).map(error).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        // A possibly skipped pulse has no order of convergence to scale the step by, so it gets a fixed ratio.
        let (error, worst) = match may_skip_pulse {
            Some(component) if error < UNRESOLVED_ERROR_RATIO => (UNRESOLVED_ERROR_RATIO, component),
            _ => (error, worst),
        };
        // The usual controller: the error grows with the fifth power of the length, 0.9 is a safety factor, and the
        // clamp limits the change in one step.
        let step_size = length * (0.9 * error.powf(-0.2)).clamp(0.1, 5.0);
        // An accepted step that was shortened to meet an event is no reason to reduce the step size.
        self.step_size =
            if error <= 1.0 && length < self.step_size { self.step_size.max(step_size) } else { step_size };
        (error, worst)
    }
}
