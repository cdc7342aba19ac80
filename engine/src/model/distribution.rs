//! The probability distributions of delays: their parameter ranges, samplers, moments and densities.

mod conditional;
mod hazard;
mod tail;

use std::f64::consts::{PI, SQRT_2};

use rand::{Rng, RngExt};
use rand_distr::{Distribution as _, Exp1, StandardNormal};
use statrs::function::erf::erfc;
use statrs::function::gamma::ln_gamma;

use super::as_count;
use crate::net::TimingKind;

/// A normal distribution is refused if its mean lies more than this many standard deviations below 0. Further out, the
/// probability of a positive value is too small for an `f64`.
const NORMAL_TAIL_LIMIT: f64 = 30.0;

/// With so few stages, an Erlang delay is drawn faster as a sum of exponential delays than as a gamma variate.
const SUMMED_SHAPES: [f64; 3] = [1.0, 2.0, 3.0];

/// The probability distribution of a delay, with constant parameters.
///
/// ```
/// use petrichor_engine::{model::Distribution, net::TimingKind};
/// let erlang = Distribution::new(TimingKind::Erlang, &[4.0, 2.0]).unwrap();
/// assert_eq!((erlang.mean(), erlang.variance()), (2.0, 1.0));
/// ```
#[derive(Clone, Debug)]
pub struct Distribution(Family);

/// The family and parameters of a distribution. Exponential and Erlang distributions are stored as gamma distributions.
#[derive(Clone, Debug)]
enum Family {
    /// A deterministic delay.
    Fixed(f64),
    Uniform {
        min: f64,
        max: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
        sampler: rand_distr::Gamma<f64>,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    PositiveNormal {
        mean: f64,
        std_dev: f64,
    },
    Triangular {
        min: f64,
        mode: f64,
        max: f64,
    },
    Pareto {
        shape: f64,
        scale: f64,
    },
    Empirical(Vec<f64>),
}

/// The index of the invalid parameter, and the reason.
type ParameterError = (usize, String);

impl Distribution {
    /// Creates a distribution from the values of its parameters, in the order of [`crate::net::Timing::parameters`].
    ///
    /// # Errors
    /// Fails if a value is out of range, or the timing is not a delay.
    pub fn new(kind: TimingKind, values: &[f64]) -> Result<Self, String> {
        Self::checked(kind, values).map_err(|(_, message)| message)
    }

    /// Like [`Self::new`], but the error also says which parameter is invalid.
    pub(super) fn checked(kind: TimingKind, values: &[f64]) -> Result<Self, ParameterError> {
        let require = |index: usize, holds: bool, name: &str, condition: &str| {
            if holds { Ok(()) } else { Err((index, format!("{name} is {}, but must be {condition}", values[index]))) }
        };
        let positive = |index: usize, name| require(index, values[index] > 0.0, name, "above 0");
        let not_negative = |index: usize, name| require(index, values[index] >= 0.0, name, "0 or more");
        for (index, value) in values.iter().enumerate() {
            require(index, value.is_finite(), "a parameter of the delay", "a finite number")?;
        }
        let gamma = |shape: f64, scale: f64| match rand_distr::Gamma::new(shape, scale) {
            Ok(sampler) if (shape * scale).is_finite() => Ok(Family::Gamma { shape, scale, sampler }),
            _ => Err((0, "the mean delay is too large or too small to compute with".to_string())),
        };

        let family = match (kind, values) {
            (TimingKind::Exponential, &[rate]) => positive(0, "the rate").and_then(|()| gamma(1.0, 1.0 / rate))?,
            (TimingKind::Deterministic, &[delay]) => not_negative(0, "the delay").map(|()| Family::Fixed(delay))?,
            (TimingKind::Uniform, &[min, max]) => {
                not_negative(0, "min")?;
                require(1, max >= min, "max", "at least min")?;
                if min == max { Family::Fixed(min) } else { Family::Uniform { min, max } }
            }
            (TimingKind::Erlang, &[stages, mean]) => {
                require(0, as_count(stages).is_some_and(|n| n >= 1.0), "stages", "a whole number, 1 or more")?;
                positive(1, "the mean")?;
                gamma(stages.round(), mean / stages.round())?
            }
            (TimingKind::Gamma | TimingKind::Weibull | TimingKind::Pareto, &[shape, scale]) => {
                positive(0, "the shape")?;
                positive(1, "the scale")?;
                match kind {
                    TimingKind::Gamma => gamma(shape, scale)?,
                    TimingKind::Weibull => Family::Weibull { shape, scale },
                    _ => Family::Pareto { shape, scale },
                }
            }
            (TimingKind::LogNormal, &[mu, sigma]) => {
                // The median `exp(mu)` overflows a little above 700.
                require(0, mu.abs() <= 700.0, "mu", "between -700 and 700: it is the logarithm of the median")?;
                not_negative(1, "sigma")?;
                if sigma == 0.0 { Family::Fixed(mu.exp()) } else { Family::LogNormal { mu, sigma } }
            }
            (TimingKind::Normal, &[mean, std_dev]) => {
                not_negative(1, "std_dev")?;
                require(
                    0,
                    mean > -NORMAL_TAIL_LIMIT * std_dev,
                    "the mean",
                    "high enough for a positive delay to occur",
                )?;
                if std_dev == 0.0 { Family::Fixed(mean) } else { Family::PositiveNormal { mean, std_dev } }
            }
            (TimingKind::Triangular, &[min, mode, max]) => {
                not_negative(0, "min")?;
                require(2, max >= min, "max", "at least min")?;
                require(1, (min..=max).contains(&mode), "the mode", "between min and max")?;
                if min == max { Family::Fixed(min) } else { Family::Triangular { min, mode, max } }
            }
            (TimingKind::Empirical, []) => return Err((0, "at least one value is needed".into())),
            (TimingKind::Empirical, _) => {
                (0..values.len()).try_for_each(|index| not_negative(index, "a value"))?;
                Family::Empirical(values.to_vec())
            }
            _ => return Err((0, format!("{kind:?} with {} parameters is not a delay", values.len()))),
        };
        Ok(Self(family))
    }

    #[inline]
    pub(crate) fn sample(&self, rng: &mut impl Rng) -> f64 {
        match self.0 {
            Family::Fixed(delay) => delay,
            Family::Uniform { min, max } => min + (max - min) * rng.random::<f64>(),
            Family::Gamma { shape, scale, .. } if SUMMED_SHAPES.contains(&shape) => {
                scale * (0..shape as u8).map(|_| rng.sample::<f64, _>(Exp1)).sum::<f64>()
            }
            Family::Gamma { ref sampler, .. } => sampler.sample(rng),
            Family::Weibull { shape, scale } => scale * rng.sample::<f64, _>(Exp1).powf(1.0 / shape),
            Family::LogNormal { mu, sigma } => (mu + sigma * rng.sample::<f64, _>(StandardNormal)).exp(),
            Family::PositiveNormal { mean, std_dev } => sample_positive_normal(mean, std_dev, rng),
            Family::Triangular { min, mode, max } => {
                let peak = (mode - min) / (max - min);
                let u = rng.random::<f64>();
                min + (max - min) * if u < peak { (u * peak).sqrt() } else { 1.0 - ((1.0 - u) * (1.0 - peak)).sqrt() }
            }
            Family::Pareto { shape, scale } => scale * (rng.sample::<f64, _>(Exp1) / shape).exp(),
            Family::Empirical(ref values) => values[rng.random_range(0..values.len())],
        }
    }

    /// The mean, which may be infinite.
    pub fn mean(&self) -> f64 {
        self.moments().0
    }

    /// The variance, which may be infinite.
    pub fn variance(&self) -> f64 {
        self.moments().1
    }

    /// The mean and the variance.
    fn moments(&self) -> (f64, f64) {
        match self.0 {
            Family::Fixed(delay) => (delay, 0.0),
            Family::Uniform { min, max } => (min.midpoint(max), (max - min).powi(2) / 12.0),
            Family::Gamma { shape, scale, .. } => (shape * scale, shape * scale * scale),
            Family::Weibull { shape, scale } => {
                let (first, second) = (ln_gamma(1.0 + 1.0 / shape), ln_gamma(1.0 + 2.0 / shape));
                let mean = scale * first.exp();
                (mean, mean * mean * (second - 2.0 * first).exp_m1().max(0.0))
            }
            Family::LogNormal { mu, sigma } => {
                let mean = (mu + sigma * sigma / 2.0).exp();
                (mean, mean * mean * (sigma * sigma).exp_m1())
            }
            Family::PositiveNormal { mean, std_dev } => {
                let cut = (-mean / std_dev).max(-NORMAL_TAIL_LIMIT);
                let hazard = normal_density(cut) / normal_tail(cut);
                (mean + std_dev * hazard, std_dev * std_dev * (1.0 + cut * hazard - hazard * hazard))
            }
            Family::Triangular { min, mode, max } => {
                let rise = mode - min;
                let width = max - min;
                (min + (rise + width) / 3.0, (rise * rise + width * width - rise * width) / 18.0)
            }
            Family::Pareto { shape, scale } => {
                let mean = if shape > 1.0 { scale * (shape / (shape - 1.0)) } else { f64::INFINITY };
                (mean, if shape > 2.0 { mean * mean / (shape * (shape - 2.0)) } else { f64::INFINITY })
            }
            Family::Empirical(ref values) => {
                let count = values.len() as f64;
                let mean = values.iter().sum::<f64>() / count;
                (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count)
            }
        }
    }

    /// The possible values of a discrete distribution, which are all equally likely. A continuous one has none.
    pub fn atoms(&self) -> &[f64] {
        match &self.0 {
            Family::Fixed(delay) => std::slice::from_ref(delay),
            Family::Empirical(values) => values,
            _ => &[],
        }
    }

    /// The density at `x`. It is 0 for a discrete distribution, which has [`Self::atoms`] instead.
    pub fn density(&self, x: f64) -> f64 {
        match self.0 {
            _ if x <= 0.0 => 0.0,
            Family::Uniform { min, max } if (min..=max).contains(&x) => 1.0 / (max - min),
            Family::Gamma { shape, scale, .. } => (shape * (x / scale).ln() - x / scale - ln_gamma(shape)).exp() / x,
            Family::Weibull { shape, scale } => {
                let log_power = shape * (x / scale).ln();
                shape / x * (log_power - log_power.exp()).exp()
            }
            Family::LogNormal { mu, sigma } => normal_density((x.ln() - mu) / sigma) / (x * sigma),
            Family::PositiveNormal { mean, std_dev } => {
                normal_density((x - mean) / std_dev) / (std_dev * normal_tail(-mean / std_dev))
            }
            Family::Triangular { min, mode, max } if (min..max).contains(&x) => {
                2.0 / (max - min) * if x < mode { (x - min) / (mode - min) } else { (max - x) / (max - mode) }
            }
            Family::Pareto { shape, scale } if x >= scale => shape / x * (scale / x).powf(shape),
            _ => 0.0,
        }
    }

    /// A delay that is seldom exceeded, at which a plot of the distribution can end.
    #[doc(hidden)]
    pub fn plot_limit(&self) -> f64 {
        match self.0 {
            Family::Uniform { max, .. } | Family::Triangular { max, .. } => max,
            Family::Fixed(_) | Family::Empirical(_) => self.atoms().iter().copied().fold(0.0, f64::max),
            // The constants put the limit near the quantile at 0.98 or 0.99. Their exact values only affect the look.
            Family::Weibull { shape, scale } => scale * 5_f64.powf(1.0 / shape),
            Family::LogNormal { mu, sigma } => (mu + 2.3 * sigma).exp(),
            Family::Pareto { shape, scale } => scale * 50_f64.powf(1.0 / shape),
            Family::Gamma { .. } | Family::PositiveNormal { .. } => self.mean() + 3.5 * self.variance().sqrt(),
        }
    }
}

fn normal_density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / (2.0 * PI).sqrt()
}

/// The probability that a standard normal variate exceeds `z`.
fn normal_tail(z: f64) -> f64 {
    erfc(z / SQRT_2) / 2.0
}

/// Samples a normal distribution that is truncated to positive values. With a negative mean, drawing until the value is
/// positive could take very long, so that case uses rejection sampling with an exponential proposal (Robert 1995).
fn sample_positive_normal(mean: f64, std_dev: f64, rng: &mut impl Rng) -> f64 {
    loop {
        if mean >= 0.0 {
            let delay = mean + std_dev * rng.sample::<f64, _>(StandardNormal);
            if delay > 0.0 {
                return delay;
            }
        } else {
            let cut = -mean / std_dev;
            let rate = (cut + (cut * cut + 4.0).sqrt()) / 2.0;
            let excess = rng.sample::<f64, _>(Exp1) / rate;
            if rng.sample::<f64, _>(Exp1) >= (cut + excess - rate).powi(2) / 2.0 {
                return std_dev * excess;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::Xoshiro256PlusPlus;

    use super::*;
    use crate::net::TimingKind::*;

    /// Distributions with their exact means and variances.
    const DISTRIBUTIONS: [(TimingKind, &[f64], f64, f64); 11] = [
        (Exponential, &[2.0], 0.5, 0.25),
        (Uniform, &[1.0, 4.0], 2.5, 0.75),
        (Erlang, &[3.0, 6.0], 6.0, 12.0),
        (Gamma, &[2.5, 2.0], 5.0, 10.0),
        (Weibull, &[2.0, 2.0], 1.772_453_851, 0.858_407_346),
        (LogNormal, &[0.0, 0.5], 1.133_148_453, 0.364_695_854),
        (Normal, &[0.0, 1.0], 0.797_884_561, 0.363_380_228),
        (Normal, &[-3.0, 1.0], 0.283_098_655, 0.070_559_187),
        (Triangular, &[1.0, 2.0, 6.0], 3.0, 7.0 / 6.0),
        (Pareto, &[6.0, 5.0], 6.0, 1.5),
        (Empirical, &[1.0, 1.0, 4.0], 2.0, 2.0),
    ];

    /// Asserts that a sample's mean and variance lie within 4.5 standard errors of the distribution's.
    fn assert_samples_match(distribution: &Distribution) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let deviations: Vec<_> = (0..200_000).map(|_| distribution.sample(&mut rng) - distribution.mean()).collect();
        let n = deviations.len() as f64;
        let moment = |power| deviations.iter().map(|d| d.powi(power)).sum::<f64>() / n;
        assert!(moment(1).abs() <= 4.5 * (distribution.variance() / n).sqrt(), "mean of {distribution:?}");
        assert!(
            (moment(2) - distribution.variance()).abs() <= 4.5 * (moment(4) / n).sqrt(),
            "variance of {distribution:?}"
        );
    }

    #[test]
    fn moments_samples_and_densities_agree() {
        for (kind, values, mean, variance) in DISTRIBUTIONS {
            let distribution = Distribution::new(kind, values).unwrap();
            assert!(
                (distribution.mean() - mean).abs() < 1e-6 && (distribution.variance() - variance).abs() < 1e-6,
                "{distribution:?}"
            );
            assert_samples_match(&distribution);
            if distribution.atoms().is_empty() {
                let step = 20.0 * distribution.plot_limit() / 1e6;
                let points = || (0..1_000_000).map(|i| (f64::from(i) + 0.5) * step);
                assert!(
                    (points().map(|x| distribution.density(x) * step).sum::<f64>() - 1.0).abs() < 1e-3,
                    "{distribution:?}"
                );
                assert!(
                    (points().map(|x| x * distribution.density(x) * step).sum::<f64>() - mean).abs() < 1e-2,
                    "{distribution:?}"
                );
            }
        }
    }

    #[test]
    fn extreme_parameters_sample_correctly() {
        for (kind, values) in [
            (Erlang, [1e9, 1.0]),
            (Gamma, [1e12, 1e-3]),
            (Gamma, [0.01, 100.0]),
            (Weibull, [1e3, 1.0]),
            (Normal, [-25.0, 1.0]),
            (Normal, [1e9, 1e-3]),
            (Pareto, [1e6, 1.0]),
        ] {
            assert_samples_match(&Distribution::new(kind, &values).unwrap());
        }
    }

    #[test]
    fn senseless_parameters_are_refused_by_name() {
        for (kind, values, invalid) in [
            (Deterministic, &[-1.0][..], 0),
            (Uniform, &[2.0, 1.0], 1),
            (Erlang, &[2.5, 1.0], 0),
            (Gamma, &[1e300, 1e300], 0),
            (Weibull, &[1.0, 0.0], 1),
            (LogNormal, &[1e4, 1.0], 0),
            (Normal, &[-100.0, 1.0], 0),
            (Normal, &[0.0, 0.0], 0),
            (Triangular, &[0.0, 3.0, 2.0], 1),
            (Pareto, &[1.0, f64::NAN], 1),
            (Empirical, &[1.0, -2.0], 1),
            (Empirical, &[], 0),
        ] {
            assert_eq!(Distribution::checked(kind, values).unwrap_err().0, invalid, "{kind:?} {values:?}");
        }
    }
}
