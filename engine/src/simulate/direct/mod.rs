//! Gillespie's direct method (Gillespie 1977), for uncolored nets without fluid in which every transition is
//! exponential and atomic (it moves all its tokens at one instant).
//!
//! Such a net needs no clocks and no priorities. In a small net, the dense variant recomputes all rates at each event
//! in SIMD vectors, with no branch that depends on a random number. In a large net, the sparse variant updates only the
//! affected rates, and picks the next firing by rejection sampling.

mod conditions;
mod dense_loop;
mod dense_path;
mod lockstep;
mod operands;
mod random;
mod rate_law;
mod rejection_sampler;
mod sparse;
mod table;
mod vector;

use std::sync::Arc;

use super::{HaltReason, SamplePath, Tally, Time};
use crate::expr::Formula;
use crate::model::{CompiledTiming, CompiledTransition, FaultResult, Model, RawFault, finite_reward};
use crate::net::OverHorizon;
use dense_path::DensePath;
pub(crate) use lockstep::{Lockstep, WIDTH};
pub(super) use random::DrawRing;
use sparse::SparsePath;
use table::DenseTable;
pub(super) use vector::{Cells, Vector};

/// A sample path of the direct method in the initial marking, from which replications are cloned.
#[derive(Clone)]
pub(crate) enum DirectPath {
    Dense(DensePath),
    Sparse(Box<SparsePath>),
}

impl DirectPath {
    /// Whether the net is as this module's header describes, has constant arc weights, and has no formula that reads
    /// `active(..)`.
    pub fn applies(model: &Model) -> bool {
        let fits = |transition: &CompiledTransition| {
            matches!(transition.timing, CompiledTiming::Exponential(_))
                && !transition.is_holding
                && transition.shifts().is_some()
        };
        !model.is_colored() && !model.has_fluid() && model.observed.is_empty() && model.transitions.iter().all(fits)
    }

    /// The dense variant, or `None` if the net is too large for it or has a fault in its initial marking.
    /// [`Self::applies`] must hold.
    pub fn dense(model: &Arc<Model>, arch: pulp::Arch) -> Option<Self> {
        DensePath::new(DenseTable::new(model)?, arch).ok().map(Self::Dense)
    }

    /// The sparse variant, or `None` if the dependency graph is too large or the initial marking has a fault.
    /// [`Self::applies`] must hold.
    pub fn sparse(model: &Arc<Model>) -> Option<Self> {
        SparsePath::new(model).map(|sparse| Self::Sparse(sparse.into()))
    }

    pub fn path(&self) -> Box<dyn SamplePath> {
        match self {
            Self::Dense(dense) => Box::new(dense.clone()),
            Self::Sparse(sparse) => sparse.clone(),
        }
    }

    /// A simulator of several replications at once, if the net allows it. `reports` says what to report of each
    /// measure.
    pub fn lockstep(&self, reports: &[OverHorizon]) -> Option<Lockstep> {
        match self {
            Self::Dense(dense) => Lockstep::new(dense, reports),
            Self::Sparse(_) => None,
        }
    }
}

/// What one transition adds to the total rate and to the length of the future event list.
#[derive(Clone, Copy, Debug, Default)]
struct TransitionRate {
    rate: f64,
    /// 1 if the transition is enabled, and so has an event notice, and otherwise 0.
    notices: f64,
}

impl TransitionRate {
    fn of(transition: &CompiledTransition, slots: &[f64]) -> FaultResult<Self> {
        let enabling_degree = transition.enabling_degree(slots)?;
        match &transition.timing {
            CompiledTiming::Exponential(rate) if enabling_degree > 0.0 => {
                Ok(Self { rate: transition.total_rate(rate.eval(slots), enabling_degree)?, notices: 1.0 })
            }
            _ => Ok(Self::default()),
        }
    }
}

#[inline]
fn reward(measure: usize, formula: &Formula, slots: &[f64]) -> FaultResult<f64> {
    finite_reward(measure, formula.eval(slots))
}

/// Whether the next event cannot be taken: its `time` is past the horizon, or the `total` rate is 0, subnormal or not
/// finite.
#[inline(always)]
fn is_halted(total: f64, time: Time, horizon: f64) -> bool {
    // Positive numbers are ordered as their bits are, and the test of the bits takes fewer instructions.
    let normal = f64::MIN_POSITIVE.to_bits()..f64::INFINITY.to_bits();
    !(time.value() <= horizon && normal.contains(&total.to_bits()))
}

/// Returns the reason why [`is_halted`] holds, and advances the tally to the horizon if that is finite. `next` is the
/// total rate and the time of the next event. A positive rate that is too large or too small to compute with is a
/// fault.
#[cold]
fn halt_reason(
    model: &Model,
    slots: &[f64],
    tally: &mut Tally,
    now: Time,
    next: (f64, Time),
    horizon: f64,
) -> FaultResult<HaltReason> {
    let (total, time) = next;
    if total > 0.0 && !(total.is_normal() && time.value().is_finite()) {
        let rate =
            |transition: &CompiledTransition| TransitionRate::of(transition, slots).map_or(0.0, |current| current.rate);
        let fastest = model.transitions.iter().max_by(|a, b| rate(a).total_cmp(&rate(b)));
        return Err(RawFault::of_extreme_rate(fastest.map_or(0, |transition| transition.index)));
    }
    if horizon.is_finite() && Time::at(horizon) > tally.time {
        tally.time = Time::at(horizon);
    }
    Ok(if total > 0.0 { HaltReason::Horizon } else { HaltReason::Deadlock { since: now.value() } })
}
