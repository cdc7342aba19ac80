//! Chooses the simulator that runs a model.
//!
//! A [`Method`] is what the user asks for. A [`SimulatorKind`] is the code that does the work. The choice has two
//! steps, and depends on the model and the settings alone, so a seed gives the same result on every machine.
//!
//! 1. [`resolve`] replaces [`Method::Auto`] by a definite method. It takes structural caching if a pilot run shows that
//!    the cache saves work. Otherwise it takes the ordinary, symbolic or extended method, according to which colors
//!    are best treated as interchangeable. A net that is worth memoizing always gets the ordinary method.
//! 2. [`select`] takes the first of the method's [`candidates`] that can run the net:
//!
//! | Simulator | Runs | Why it has this rank |
//! |---|---|---|
//! | `memoized` | small nets whose markings come back, as a pilot run shows | An event is one lookup. |
//! | `cached` | the cached method | The method asks for it. |
//! | `direct_dense` | small uncolored exponential nets | It has no clocks, and its code seldom branches. |
//! | `direct_sparse` | larger nets of that kind | An event updates only the rates that it changes. |
//! | `colored_table` | colored nets whose bindings can be listed | It never searches for bindings. |
//! | the [general one](general_kind) | every net | It is the slowest, and the tests compare the others with it. |
//!
//! RESTART always takes the general simulator, because it must copy a path and force its next firing. Each
//! approximation has one solver, which [`crate::approximate`] starts.

use std::sync::Arc;

use super::cached::{self, Partition};
use super::direct::DirectPath;
use super::memoized::{self, MemoizedPath};
use super::{ConflictRule, ForkablePath, Method, SamplePath, stream, tabled};
use crate::model::colored::Lumping;
use crate::model::{Fault, Model, Refusal};

/// The simulators that carry out the [methods](Method). All that can run a net sample the same stochastic process,
/// but each uses the random numbers in its own way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::IntoStaticStr, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum SimulatorKind {
    /// Discrete-event simulation with a future event list, for any net without colors or fluid.
    General,
    /// Discrete-event simulation that searches for bindings, for any colored net without fluid.
    Colored,
    /// [`Self::General`], with fluid levels that move between the events.
    Hybrid,
    /// [`Self::Colored`], with fluid levels that move between the events.
    ColoredHybrid,
    /// Gillespie's direct method for a small net, which computes all rates at each event.
    DirectDense,
    /// Gillespie's direct method for a large net, which updates only the rates that an event changes.
    DirectSparse,
    /// Simulation of a colored net from a table of all its bindings.
    ColoredTable,
    /// [`Self::General`], with structural caching.
    Cached,
    /// The solver of the mean-field equations.
    MeanField,
    /// The simulator of the jump diffusion.
    JumpDiffusion,
    /// A random walk on the visited markings, for a plain or a small colored net whose markings come back.
    Memoized,
}

impl SimulatorKind {
    /// The name of the simulator in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Why a simulator cannot run a net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Inapplicable {
    /// The method never runs on this simulator.
    #[error("the method does not use it")]
    Method,
    /// The simulator is for another class of nets.
    #[error("it is for another class of nets")]
    NetClass,
    /// The net is of the right class, but the simulator could not build its tables for it.
    #[error("the net exceeds its limits, or fails in the initial marking")]
    Limits,
}

/// Why [`select`] could not start a simulator.
pub(crate) enum SelectionError {
    /// The simulator that [`Request::forced`] names cannot run the net.
    Inapplicable(SimulatorKind, Inapplicable),
    /// The model fails in its initial marking.
    Fault(Fault),
}

/// The model and the settings for which [`select`] chooses a simulator.
pub(crate) struct Request<'a> {
    pub model: &'a Arc<Model>,
    /// A method that [`resolve`] has returned.
    pub method: Method,
    pub conflict: &'a ConflictRule,
    /// The time at which each path ends, or `None` in steady state.
    pub horizon: Option<f64>,
    /// The partition into submodels. It must be given for the cached method.
    pub partition: Option<&'a Partition>,
    /// The SIMD instructions that the direct method may use. They change its speed, and never the choice or the
    /// results.
    pub arch: pulp::Arch,
    /// The only simulator to try, for tests.
    pub forced: Option<SimulatorKind>,
}

/// A simulator in the initial marking, from which the path of each thread is copied.
pub(crate) enum Prototype {
    Direct(DirectPath),
    Memoized(Box<MemoizedPath>),
    Forkable(Box<dyn ForkablePath>),
}

impl Prototype {
    /// A copy of the simulator. Its random stream is a placeholder until the caller resets the path.
    pub fn path(&self) -> Box<dyn SamplePath> {
        match self {
            Self::Direct(direct) => direct.path(),
            Self::Memoized(path) => path.clone(),
            Self::Forkable(path) => path.fork(stream(0, 0)),
        }
    }
}

/// Replaces `method`, which must not be an approximation, by a definite method that applies to the model. If `forced`
/// names the only simulator to try, [`Method::Auto`] takes the cache if and only if `forced` is the cached simulator.
pub(crate) fn resolve(method: Method, model: &Model, forced: Option<SimulatorKind>) -> Result<Method, Refusal> {
    let prefers_cache = || forced.map_or_else(|| cached::is_worthwhile(model), |kind| kind == SimulatorKind::Cached);
    let resolved = if method == Method::Cached || (method == Method::Auto && prefers_cache()) {
        cached::check(model).map(|()| Method::Cached)?
    } else {
        method.resolve_for_colors(model)?
    };
    // Where whole markings come back, neither a cache of their parts nor symmetry is as fast as memoization.
    let prefers_memoization =
        || forced.map_or_else(|| memoized::is_worthwhile(model), |kind| kind == SimulatorKind::Memoized);
    if method == Method::Auto && resolved != Method::Ordinary && prefers_memoization() {
        return Method::Ordinary.resolve_for_colors(model).or(Ok(resolved));
    }
    Ok(resolved)
}

impl Method {
    /// Like [`resolve`], but never chooses the cache.
    pub(crate) fn resolve_for_colors(self, model: &Model) -> Result<Self, Refusal> {
        let lumping = self.lumping(model);
        if let Some((_, refusal)) = model.refusals.iter().find(|(refused, _)| *refused == lumping) {
            return Err(refusal.clone());
        }
        Ok(match lumping {
            _ if self == Self::Restart => self,
            Lumping::Never => Self::Ordinary,
            Lumping::WithinKinds => Self::Symbolic,
            Lumping::AcrossKinds => Self::Extended,
        })
    }

    /// Which colors this method treats as interchangeable.
    pub(super) fn lumping(self, model: &Model) -> Lumping {
        match self {
            Self::Auto | Self::Restart => {
                let applies = |lumping: &Lumping| model.refusals.iter().all(|(refused, _)| refused != lumping);
                let Some(net) = &model.colored else { return Lumping::Never };
                let fastest = (self == Self::Auto).then(|| net.fastest_lumping(model));
                fastest.into_iter().chain(net.preferred_lumpings()).find(applies).unwrap_or(Lumping::Never)
            }
            Self::Ordinary | Self::Cached | Self::Ode | Self::Sde => Lumping::Never,
            Self::Symbolic => Lumping::WithinKinds,
            Self::Extended => Lumping::AcrossKinds,
        }
    }
}

/// The simulator that can run every net of the model's class. [`super::general_path`] starts it.
fn general_kind(model: &Model) -> SimulatorKind {
    match (model.is_colored(), model.has_fluid()) {
        (false, false) => SimulatorKind::General,
        (true, false) => SimulatorKind::Colored,
        (false, true) => SimulatorKind::Hybrid,
        (true, true) => SimulatorKind::ColoredHybrid,
    }
}

/// The simulators of a definite method, fastest first. The last runs every net to which the method applies.
pub(crate) fn candidates(method: Method, model: &Model) -> Vec<SimulatorKind> {
    use SimulatorKind::{Cached, ColoredTable, DirectDense, DirectSparse, JumpDiffusion, MeanField, Memoized};
    match method {
        Method::Ode => vec![MeanField],
        Method::Sde => vec![JumpDiffusion],
        Method::Cached => vec![Memoized, Cached],
        Method::Restart => vec![general_kind(model)],
        Method::Auto | Method::Ordinary | Method::Symbolic | Method::Extended => {
            vec![Memoized, DirectDense, DirectSparse, ColoredTable, general_kind(model)]
        }
    }
}

/// Checks that a forced simulator is among the [`candidates`].
pub(crate) fn check_forced(kind: SimulatorKind, method: Method, model: &Model) -> Result<(), Inapplicable> {
    use SimulatorKind::{Colored, ColoredHybrid, General, Hybrid};
    let candidates = candidates(method, model);
    if candidates.contains(&kind) {
        Ok(())
    } else if matches!(kind, General | Colored | Hybrid | ColoredHybrid) && candidates.contains(&general_kind(model)) {
        Err(Inapplicable::NetClass)
    } else {
        Err(Inapplicable::Method)
    }
}

/// Starts the fastest simulator that can run the net, or the one that is forced.
pub(crate) fn select(request: &Request) -> Result<(SimulatorKind, Prototype), SelectionError> {
    let mut kinds = request.forced.map_or_else(|| candidates(request.method, request.model), |kind| vec![kind]);
    let last = kinds.pop().expect("every method has a simulator");
    // A simulator that fails to start is passed over. Only the error of the last is reported.
    let faster = kinds.into_iter().find_map(|kind| Some((kind, start(kind, request).ok()?)));
    faster.map_or_else(|| Ok((last, start(last, request)?)), Ok)
}

/// Starts the fastest simulator whose path can be forked and inspected, for the checks that follow a run.
pub(crate) fn forkable_path(
    model: &Arc<Model>,
    method: Method,
    conflict: ConflictRule,
) -> Result<Box<dyn ForkablePath>, Fault> {
    let table = if method == Method::Restart { None } else { tabled::path(model, method.lumping(model)) };
    table.map_or_else(|| super::general_path(model, method, conflict), Ok)
}

fn start(kind: SimulatorKind, request: &Request) -> Result<Prototype, SelectionError> {
    use SimulatorKind::*;
    let &Request { model, method, conflict, partition, arch, .. } = request;
    let refuse = |reason| SelectionError::Inapplicable(kind, reason);

    let prototype = match kind {
        DirectDense | DirectSparse if !DirectPath::applies(model) => return Err(refuse(Inapplicable::NetClass)),
        ColoredTable if general_kind(model) != Colored => return Err(refuse(Inapplicable::NetClass)),
        MeanField | JumpDiffusion => return Err(refuse(Inapplicable::Method)),

        Memoized if model.has_fluid() || method.lumping(model) != Lumping::Never => {
            return Err(refuse(Inapplicable::NetClass));
        }
        Memoized => memoized_path(request).map(|path| Prototype::Memoized(path.into())),
        DirectDense => DirectPath::dense(model, arch).map(Prototype::Direct),
        DirectSparse => DirectPath::sparse(model).map(Prototype::Direct),
        ColoredTable => tabled::path(model, method.lumping(model)).map(Prototype::Forkable),
        Cached => {
            let partition = partition.ok_or(refuse(Inapplicable::Method))?;
            Some(Prototype::Forkable(cached::path(model, partition, conflict.clone()).map_err(SelectionError::Fault)?))
        }
        General | Colored | Hybrid | ColoredHybrid => Some(Prototype::Forkable(
            super::general_path(model, method, conflict.clone()).map_err(SelectionError::Fault)?,
        )),
    };
    prototype.ok_or(refuse(Inapplicable::Limits))
}

/// The memoized simulator, if it is forced or likely to be the fastest.
fn memoized_path(request: &Request) -> Option<MemoizedPath> {
    let &Request { model, conflict, horizon, partition, arch, forced, .. } = request;
    // Memoization is structural caching with a single submodel, so it cannot stand in for any other partition.
    if partition.is_some_and(|partition| partition.places(model).len() > 1) {
        return None;
    }
    let path = MemoizedPath::new(model, conflict, arch)?;
    if forced.is_some() {
        return Some(path);
    }
    // The dense direct method is faster still on replications, since it advances several at once.
    let is_dense = || partition.is_none() && DirectPath::applies(model) && DirectPath::dense(model, arch).is_some();
    if horizon.is_some() && is_dense() { None } else { path.if_worthwhile(horizon.unwrap_or(f64::INFINITY)) }
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_names_never_change() {
        let names = "general colored hybrid colored_hybrid direct_dense direct_sparse colored_table cached mean_field \
                     jump_diffusion memoized";
        assert_eq!(super::SimulatorKind::VARIANTS.join(" "), names);
    }
}
