//! One step of the Dormand-Prince pair of orders 5 and 4, with a polynomial through it.
//!
//! The solvers of crates run from a start to an end. A path needs single steps that it can copy, pause, and
//! begin again after every firing at no cost.

use super::course::Quartic;
use crate::dormand_prince::{DENSE, ERROR, STAGES};
use crate::model::Outcome;

/// The error allowed in one step, relative to the value.
const RELATIVE_ERROR: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(super) struct Solver {
    /// The values where the step starts, and where it ends.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// The slopes of each stage. The first must be those at the start.
    pub stages: [Vec<f64>; 7],
    /// The length to try next.
    pub stride: f64,
}

impl Solver {
    pub fn new(width: usize) -> Self {
        let row = || vec![0.0; width];
        Self { start: row(), end: row(), stages: std::array::from_fn(|_| row()), stride: 0.01 }
    }

    fn weighed(&self, weights: &[f64], value: usize) -> f64 {
        weights.iter().zip(&self.stages).map(|(weight, stage)| weight * stage[value]).sum()
    }

    /// Tries a step, and chooses the next stride. Returns the largest error, as a share of what is allowed, and the
    /// value that has it.
    /// `floor` gives the error allowed in a value that is 0.
    pub fn try_step(
        &mut self,
        length: f64,
        floor: impl Fn(usize) -> f64,
        mut derive: impl FnMut(&[f64], &mut [f64]) -> Outcome<()>,
    ) -> Outcome<(f64, usize)> {
        for (stage, weights) in STAGES.iter().enumerate().skip(1) {
            for value in 0..self.start.len() {
                self.end[value] = self.start[value] + length * self.weighed(weights, value);
            }
            derive(&self.end, &mut self.stages[stage])?;
        }
        let error = |value: usize| {
            let allowed = RELATIVE_ERROR * self.start[value].abs().max(self.end[value].abs()) + floor(value);
            let error = (length * self.weighed(&ERROR, value)).abs() / allowed;
            (if error.is_nan() || !self.end[value].is_finite() { f64::INFINITY } else { error }, value)
        };
        let (error, worst) = (0..self.start.len()).map(error).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let stride = length * (0.9 * error.powf(-0.2)).clamp(0.1, 5.0);
        // A step that was cut short says nothing against the longer one.
        self.stride = if error <= 1.0 && length < self.stride { self.stride.max(stride) } else { stride };
        Ok((error, worst))
    }

    /// The values within the step just taken, as polynomials in the share of it that has passed.
    pub fn curves(&self, length: f64) -> impl Iterator<Item = Quartic> {
        (0..self.start.len()).map(move |value| {
            let (first, last) = (length * self.stages[0][value], length * self.stages[6][value]);
            if self.stages.iter().all(|stage| stage[value] == self.stages[0][value]) {
                return [self.start[value], first, 0.0, 0.0, 0.0];
            }
            let change = self.end[value] - self.start[value];
            let (bend, twist) = (first - change, 2.0 * change - first - last);
            let bulge = length * self.weighed(&DENSE, value);
            [self.start[value], first, twist - bend + bulge, -twist - 2.0 * bulge, bulge]
        })
    }
}
