//! Starts a method that follows paths of the net itself, on the quickest simulator that can run the net.

use std::sync::Arc;

use super::lockstep::Crew;
use super::recording::Recording;
use super::replication::Lane;
use super::steady::Steady;
use super::transient::Transient;
use super::{Estimator, Settings, StartError};
use crate::approximate::Lanes;
use crate::model::{Model, Randomness};
use crate::simulate::cached::{self, Partition};
use crate::simulate::direct::{Direct, Lockstep, WIDTH};
use crate::simulate::{self, Forking, Method, Path, stream, tabled};

enum Source {
    Direct(Direct),
    General(Box<dyn Forking>),
}

impl Source {
    fn new(model: &Arc<Model>, settings: &Settings, partition: Option<&Partition>) -> Result<Self, StartError> {
        let (method, conflict) = (settings.method, settings.conflict.clone());
        // The run of RESTART has paths of its own, and this one only stands in while they are planned.
        let table = || (method != Method::Restart).then(|| tabled::path(model, method.lumping(model))).flatten();
        let arch = if settings.lanes == Lanes::Portable { pulp::Arch::Scalar } else { pulp::Arch::new() };
        Ok(if let Some(partition) = partition {
            Self::General(cached::path(model, partition, conflict)?)
        } else if let Some(direct) = Direct::new(model, arch) {
            Self::Direct(direct)
        } else {
            Self::General(table().map_or_else(|| simulate::path(model, method, conflict), Ok)?)
        })
    }

    fn path(&self) -> Box<dyn Path> {
        match self {
            Self::Direct(direct) => direct.path(),
            Self::General(path) => path.fork(stream(0, 0)),
        }
    }

    fn lockstep(&self, recording: &Recording) -> Option<Lockstep> {
        match self {
            Self::Direct(direct) if recording.randomness == Randomness::Delays => direct.lockstep(&recording.reports),
            _ => None,
        }
    }
}

/// With a partition, the paths are cached.
pub(super) fn start(
    model: Arc<Model>,
    settings: Settings,
    partition: Option<&Partition>,
) -> Result<Estimator, StartError> {
    let source = Source::new(&model, &settings, partition)?;
    let Some(horizon) = settings.until else {
        return Ok(Estimator::Steady(Steady::new(model, settings, source.path(), 0).into()));
    };
    // With few runs, or an unknown number, the first ones should finish soon and go to different threads.
    let has_many_runs = settings.runs.is_some_and(|runs| runs >= 2 * WIDTH as u64);
    let fills_lanes = has_many_runs && source.lockstep(&Recording::new(&model, &settings, horizon)).is_some();
    let (batch, lanes) = (if fills_lanes { WIDTH as u64 } else { 1 }, settings.lanes);
    let transient = Transient::new(model, settings, horizon, batch, |recording| {
        let alone = Lane::new(source.path(), recording);
        match source.lockstep(recording).filter(|_| lanes != Lanes::Single) {
            Some(lockstep) => Box::new(Crew::new(lockstep, alone, recording)),
            None => Box::new(alone),
        }
    });
    Ok(Estimator::Transient(transient.into()))
}
