//! The random variable whose mean a measure reports, and whose distribution can be asked for.

use super::Reward;
use crate::net::OverHorizon;

/// Values of a measure that agree in this many significant digits count as one value of its distribution.
const SIGNIFICANT_DIGITS: i32 = 12;

/// Why a measure with impulses has no distribution in steady state, as a clause of a warning.
pub(crate) const IMPULSES_HAVE_NO_VALUE: &str =
    "a measure that counts firings has a long-run rate, but no value in a marking";

/// The random variable that the distribution of a measure describes. The mean of the measure is the mean of this
/// variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum RewardVariable {
    /// The rate reward in the long run. The probability of a value is the fraction of the time for which it holds.
    SteadyState,
    /// The rate reward at the time horizon.
    Instant,
    /// The time average of one run up to the horizon, with its impulses.
    Average,
    /// The reward that one run accumulates up to the horizon, with its impulses.
    Total,
    /// 1 if the measure has been other than 0 by the horizon, and otherwise 0.
    Reached,
    /// The duration of a passage.
    PassageTime,
}

impl RewardVariable {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl Reward {
    /// The variable behind the measure, given what it reports at a horizon, or `None` for the steady state. A measure
    /// with impulses has no such variable in steady state, since an impulse is earned at an instant and holds for no
    /// time.
    pub fn variable(&self, report: Option<OverHorizon>) -> Option<RewardVariable> {
        match report {
            _ if self.tag.is_some() => Some(RewardVariable::PassageTime),
            None => self.impulses.is_empty().then_some(RewardVariable::SteadyState),
            Some(OverHorizon::Instant) => Some(RewardVariable::Instant),
            Some(OverHorizon::Average) => Some(RewardVariable::Average),
            Some(OverHorizon::Total) => Some(RewardVariable::Total),
            Some(OverHorizon::Reached) => Some(RewardVariable::Reached),
        }
    }
}

/// A finite value of a measure, as the key of a row of its distribution. Keys sort as their values do, and values that
/// differ only by rounding, such as 0.1 + 0.2 and 0.3, have the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub(crate) struct RewardValue(i64);

impl RewardValue {
    pub fn new(value: f64) -> Self {
        let decimals = || SIGNIFICANT_DIGITS - 1 - value.abs().log10().floor() as i32;
        // Powers of ten up to the 22nd are exact, so the quotient is the number nearest to the rounded decimal.
        let rounded = match (value.fract() != 0.0).then(decimals) {
            Some(decimals @ 0..=22) => (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals),
            _ => value,
        };
        // The bits of a positive number sort as the number does. Both zeros get the key 0.
        let magnitude = rounded.abs().to_bits() as i64;
        Self(if rounded < 0.0 { -magnitude } else { magnitude })
    }

    pub fn get(self) -> f64 {
        let magnitude = f64::from_bits(self.0.unsigned_abs());
        if self.0 < 0 { -magnitude } else { magnitude }
    }
}
