//! Starts the estimator of an exact method: one that simulates the net itself, and no approximation of it.

use std::sync::Arc;

use super::replicator::SerialReplicator;
use super::row_layout::ResultRowLayout;
use super::simd_replicator::SimdReplicator;
use super::transient::TransientEstimator;
use super::{Estimator, Settings, StartError, steady};
use crate::approximate::Lanes;
use crate::model::{Model, Randomness};
use crate::simulate::cached::Partition;
use crate::simulate::direct::{Lockstep, WIDTH};
use crate::simulate::selection::{self, Prototype, Request};

/// Starts the chosen simulator, and the estimator that drives it. `partition` is required for structural caching, and
/// is otherwise `None`.
pub(super) fn start(
    model: Arc<Model>,
    settings: Settings,
    partition: Option<&Partition>,
) -> Result<Estimator, StartError> {
    let (simulator, prototype) = selection::select(&Request {
        model: &model,
        method: settings.method,
        conflict: &settings.conflict,
        horizon: settings.until,
        partition,
        arch: if settings.lanes == Lanes::Portable { pulp::Arch::Scalar } else { pulp::Arch::new() },
        forced: settings.simulator,
    })?;
    let Some(horizon) = settings.until else {
        let pilot_events = 0;
        return Ok(steady::start(model, settings, simulator, pilot_events, || prototype.path()));
    };

    // Replications go to threads in batches that fill the `WIDTH` SIMD lanes only if there are many. With few, or an
    // unknown number, the first replications should finish soon and go to different threads.
    let has_many_runs = settings.runs.is_some_and(|runs| runs >= 2 * WIDTH as u64);
    let fills_lanes =
        has_many_runs && lockstep(&prototype, &ResultRowLayout::new(&model, &settings, horizon)).is_some();
    let batch = if fills_lanes { WIDTH as u64 } else { 1 };
    let may_use_lanes = settings.lanes != Lanes::Single;
    let transient = TransientEstimator::new(model, settings, simulator, horizon, batch, |layout| {
        let serial = SerialReplicator::new(prototype.path(), layout);
        match lockstep(&prototype, layout).filter(|_| may_use_lanes) {
            Some(lockstep) => Box::new(SimdReplicator::new(lockstep, serial, layout)),
            None => Box::new(serial),
        }
    });
    Ok(Estimator::Transient(transient.into()))
}

/// The simulator in a form that advances several replications in SIMD lanes, if it has one.
fn lockstep(prototype: &Prototype, layout: &ResultRowLayout) -> Option<Lockstep> {
    match prototype {
        Prototype::Direct(direct) if layout.randomness == Randomness::Delays => direct.lockstep(&layout.reports),
        _ => None,
    }
}
