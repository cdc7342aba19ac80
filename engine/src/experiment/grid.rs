//! The points of a sweep.

use serde::Serialize;

use super::settings::NumberReader;
use super::{PlanError, UnknownParameter};
use crate::expr::notation;
use crate::model::Checked;
use crate::net::{Net, Sweep};
use crate::numbers::short;

pub(super) const MAX_POINTS: usize = 10_000;

/// Up to this fraction of a step, a distance from the end of a sweep or from 0 is taken as rounding error.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// One swept parameter with its values.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Axis {
    /// The name of the parameter.
    #[serde(rename = "parameter")]
    pub name: String,
    /// The values that it takes, in rising order.
    pub values: Vec<f64>,
}

impl Axis {
    /// Reads the range of a sweep, whose ends and step may be expressions over the parameters.
    #[doc(hidden)]
    pub fn new(net: &Net, checked: &Checked, sweep: &Sweep) -> Result<Self, PlanError> {
        let name = sweep.parameter.clone();
        parameter_index(net, &name).map_err(PlanError::UnknownParameter)?;

        let number = |what, text| NumberReader(checked).number(&format!("the {what} of the sweep of {name}"), text);
        let from = number("start", &sweep.from)?;
        let to = number("end", &sweep.to)?;
        let step = number("step", &sweep.step)?;
        if ![from, to, step].iter().all(|value| value.is_finite()) || step <= 0.0 || to < from {
            return Err(PlanError::InvalidRange(name));
        }
        let steps = ((to - from) / step + ROUNDING_TOLERANCE).floor();
        if steps >= MAX_POINTS as f64 {
            return Err(PlanError::TooManyPoints);
        }

        // Values are rounded to 12 significant digits, so that three steps of 0.1 give the same number as the text
        // "0.3".
        let value = |index| match from + step * f64::from(index) {
            value if index > 0 && value.abs() < ROUNDING_TOLERANCE * step => 0.0,
            value => format!("{value:.11e}").parse().unwrap_or(value),
        };
        let values: Vec<_> = (0..=steps as u32).map(value).collect();
        if values.is_sorted_by(|a, b| a < b) { Ok(Self { name, values }) } else { Err(PlanError::StepTooSmall(name)) }
    }
}

/// All combinations of the values of the swept parameters. Each combination is a *point*.
///
/// Points are numbered from 0, with the last axis changing fastest. A grid with no axes has one point.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Grid {
    /// The swept parameters, of which there are two at most.
    pub axes: Vec<Axis>,
}

impl Grid {
    pub(super) fn new(net: &Net, checked: &Checked) -> Result<Self, PlanError> {
        let sweeps = &net.experiment.sweeps;
        match &sweeps[..] {
            [_, _, _, ..] => return Err(PlanError::TooManySweeps),
            [one, other] if one.parameter == other.parameter => {
                return Err(PlanError::SweptTwice(one.parameter.clone()));
            }
            _ => {}
        }

        let grid = Self { axes: sweeps.iter().map(|sweep| Axis::new(net, checked, sweep)).collect::<Result<_, _>>()? };
        if grid.point_count() > MAX_POINTS { Err(PlanError::TooManyPoints) } else { Ok(grid) }
    }

    /// Whether any parameter is swept.
    pub fn is_sweep(&self) -> bool {
        !self.axes.is_empty()
    }

    /// The number of points.
    pub fn point_count(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The value of each swept parameter at a point, in the order of the axes.
    pub fn values(&self, point: usize) -> Vec<f64> {
        let mut stride = self.point_count();
        let value = |axis: &Axis| {
            stride /= axis.values.len();
            axis.values[point / stride % axis.values.len()]
        };
        self.axes.iter().map(value).collect()
    }

    /// A point in words, as in `λ = 0.5, K = 10`.
    pub fn describe(&self, point: usize) -> String {
        let settings = self.axes.iter().zip(self.values(point));
        settings.map(|(axis, value)| format!("{} = {}", axis.name, short(value, 12))).collect::<Vec<_>>().join(", ")
    }
}

/// Finds the index of a parameter in a net.
pub fn parameter_index(net: &Net, name: &str) -> Result<usize, UnknownParameter> {
    let names = || net.parameters.iter().map(|(name, _)| name);
    let unknown = || UnknownParameter { name: name.into(), known: names().cloned().collect() };
    notation::position_of(name, names().map(String::as_str)).ok_or_else(unknown)
}
