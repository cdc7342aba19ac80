//! When a transition fires.

use serde::{Deserialize, Serialize};
use strum::EnumDiscriminants;

/// When a transition fires: at once, after a delay from some distribution, or never. Each parameter is an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, EnumDiscriminants)]
#[strum_discriminants(name(TimingKind), doc = "A [`Timing`] without its parameters.", derive(Hash), non_exhaustive)]
#[strum_discriminants(allow(missing_docs, reason = "documented on `Timing`"))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[expect(missing_docs, reason = "distributions and parameters have their textbook names")]
pub enum Timing {
    /// Fires in no time, by priority and then in proportion to weight.
    Immediate {
        #[serde(default = "super::elements::one")]
        weight: String,
        #[serde(default = "default_priority")]
        priority: u32,
    },
    Exponential {
        rate: String,
    },
    Deterministic {
        delay: String,
    },
    Uniform {
        min: String,
        max: String,
    },
    Erlang {
        stages: String,
        mean: String,
    },
    Gamma {
        shape: String,
        scale: String,
    },
    Weibull {
        shape: String,
        scale: String,
    },
    LogNormal {
        mu: String,
        sigma: String,
    },
    /// A normal delay, which is drawn again until it is positive.
    Normal {
        mean: String,
        std_dev: String,
    },
    Triangular {
        min: String,
        mode: String,
        max: String,
    },
    Pareto {
        shape: String,
        scale: String,
    },
    /// One of the values, each as likely as any other.
    Empirical {
        values: Vec<String>,
    },
    /// The transition never fires. Fluid moves along its flow arcs while it is enabled.
    Continuous,
}

fn default_priority() -> u32 {
    1
}

impl Default for Timing {
    fn default() -> Self {
        Self::example(TimingKind::Exponential)
    }
}

/// Lists the parameters of a timing. It is a macro so that one match serves both shared and mutable access.
macro_rules! parameters {
    ($timing:expr) => {
        match $timing {
            Timing::Immediate { weight, .. } => vec![("weight", weight)],
            Timing::Exponential { rate } => vec![("rate", rate)],
            Timing::Deterministic { delay } => vec![("delay", delay)],
            Timing::Uniform { min, max } => vec![("min", min), ("max", max)],
            Timing::Erlang { stages, mean } => vec![("stages", stages), ("mean", mean)],
            Timing::Gamma { shape, scale } | Timing::Weibull { shape, scale } | Timing::Pareto { shape, scale } => {
                vec![("shape", shape), ("scale", scale)]
            }
            Timing::LogNormal { mu, sigma } => vec![("mu", mu), ("sigma", sigma)],
            Timing::Normal { mean, std_dev } => vec![("mean", mean), ("std_dev", std_dev)],
            Timing::Triangular { min, mode, max } => vec![("min", min), ("mode", mode), ("max", max)],
            Timing::Empirical { values } => values.into_iter().map(|value| ("values", value)).collect(),
            Timing::Continuous => Vec::new(),
        }
    };
}

impl Timing {
    /// A valid timing of this kind, to start editing from. Its delay has a mean near 1.
    pub fn example(kind: TimingKind) -> Self {
        match kind {
            TimingKind::Immediate => Self::immediate(1, default_priority()),
            TimingKind::Exponential => Self::exponential(1),
            TimingKind::Deterministic => Self::deterministic(1),
            TimingKind::Uniform => Self::uniform(0, 2),
            TimingKind::Erlang => Self::erlang(3, 1),
            TimingKind::Gamma => Self::gamma(2, 0.5),
            TimingKind::Weibull => Self::weibull(2, 1),
            TimingKind::LogNormal => Self::log_normal(0, 0.5),
            TimingKind::Normal => Self::normal(1, 0.25),
            TimingKind::Triangular => Self::triangular(0, 1, 2),
            TimingKind::Pareto => Self::pareto(3, 0.5),
            TimingKind::Empirical => Self::empirical([0.5, 1.0, 1.5]),
            TimingKind::Continuous => Self::Continuous,
        }
    }

    /// The kind of this timing, without its parameters.
    pub fn kind(&self) -> TimingKind {
        self.into()
    }

    /// Each expression with the name of its field, in the order of the file.
    pub fn parameters(&self) -> Vec<(&'static str, &String)> {
        parameters!(self)
    }

    /// Like [`Self::parameters`], for editing.
    pub fn parameters_mut(&mut self) -> Vec<(&'static str, &mut String)> {
        parameters!(self)
    }
}
