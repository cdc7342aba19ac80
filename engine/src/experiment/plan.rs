//! An experiment that is ready to run, and its division into *shards*: parts of the work for separate processes.

use std::sync::{Arc, OnceLock};

use super::{Axis, ExperimentResults, Grid, PlanError, PointError, Runner, settings};
use crate::estimate::{Settings, Shard};
use crate::model::{self, Checked, Model};
use crate::net::Net;
use crate::simulate::Method;

/// The results of a sweep hold at most this many values. Each measure has one at each point, plus one for each step of
/// its time series.
pub(super) const MAX_VALUES: usize = 5_000_000;

/// A net whose [`Experiment`](crate::net::Experiment) has been read and found valid.
///
/// ```
/// use petrichor_engine::experiment::{Plan, PlanError};
/// use petrichor_engine::net::{Net, Sweep};
///
/// let mut net = Net::default();
/// net.parameters.push(("K".into(), "4".into()));
/// net.experiment.until = "10 * K".into();
/// net.experiment.sweeps.push(Sweep::new("K", ["1", "5", "2"]));
///
/// let plan = Plan::new(net.clone())?;
/// assert_eq!(plan.settings().until, Some(40.0));
/// assert_eq!(plan.grid().axes[0].values, [1.0, 3.0, 5.0]);
///
/// net.experiment.runs = "many".into();
/// assert!(matches!(Plan::new(net), Err(PlanError::NotAWholeNumber { .. })));
/// # Ok::<(), PlanError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    net: Arc<Net>,
    net_hash: OnceLock<String>,
    grid: Grid,
    settings: Settings,
    /// Whether all points use `settings`. If not, each reads the experiment with its own values of the parameters.
    has_fixed_settings: bool,
    /// The model of the net with its own values of the parameters. It is `None` if the net has errors, or the settings
    /// are fixed.
    model: Option<Arc<Model>>,
}

/// The part of an experiment that one process does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Workload {
    /// The process does all of the experiment.
    Whole,
    /// Of n shards, each takes every nth point, which spreads the costly end of a sweep over all of them.
    Points(Shard),
    /// The shard takes some of the replications, or of the steady-state paths, of every point.
    Replications(Shard),
}

impl Plan {
    /// Checks a net and reads its saved experiment.
    ///
    /// # Errors
    /// Fails if the net has errors, or a setting or a sweep is invalid.
    pub fn new(net: Net) -> Result<Self, PlanError> {
        let checked = model::check(&net);
        checked.clone().into_model()?;
        let flat = if net.is_flat() { net } else { net.flattened().into_owned() };
        Self::from_checked(flat.into(), &checked)
    }

    /// Reads the experiment of a net that is already checked, and is flat (has no subnets). If the net has errors, the
    /// points report them.
    #[doc(hidden)]
    pub fn from_checked(net: Arc<Net>, checked: &Checked) -> Result<Self, PlanError> {
        let settings = settings::read(&net.experiment, checked)?;
        let grid = Grid::new(&net, checked)?;

        let values_per_point = checked.model().map_or(1, |model| model.measures().len()) * (1 + settings.series_steps);
        if grid.is_sweep() && grid.point_count() * values_per_point > MAX_VALUES {
            return Err(PlanError::ResultsTooLarge);
        }
        // `u64::MAX` events stands for the setting "unlimited". The ODE needs no limit, since it is solved once.
        let has_limit_on_runs = settings.runs.is_some() && settings.until.is_some();
        let has_limit = has_limit_on_runs || settings.seconds.is_some() || settings.precision.is_some();
        if grid.is_sweep() && settings.events == Some(u64::MAX) && !has_limit && settings.method != Method::Ode {
            return Err(PlanError::UnlimitedSweep);
        }

        let model = checked.model().cloned();
        Ok(Self { net, net_hash: OnceLock::new(), grid, settings, has_fixed_settings: false, model })
    }

    /// Plans a sweep of a flat net with the given settings, in place of its saved ones. Such a plan must not be
    /// sharded.
    #[doc(hidden)]
    pub fn with_fixed_settings(net: Arc<Net>, axis: Axis, settings: Settings) -> Self {
        let grid = Grid { axes: vec![axis] };
        Self { net, net_hash: OnceLock::new(), grid, settings, has_fixed_settings: true, model: None }
    }

    /// Asks for the [distribution](crate::estimate::Estimate::distribution) of each measure at each point.
    ///
    /// # Errors
    /// Fails if the method gives no distributions.
    pub fn with_distributions(mut self) -> Result<Self, PlanError> {
        self.settings.distributions = true;
        self.settings.check()?;
        Ok(self)
    }

    /// The net, with its subnets [flattened](Net::flatten).
    pub fn net(&self) -> &Arc<Net> {
        &self.net
    }

    /// The points to run.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The settings for the values that the parameters have in the net. Those of a point may differ.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Gives access to the settings of a plan that has no sweep.
    #[doc(hidden)]
    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.settings
    }

    /// Compiles the net and reads the settings for the values that the parameters have at one point.
    ///
    /// A [`Runner`] does this itself. Call it to do something else with a point, such as to [solve](crate::analyze) it.
    ///
    /// # Errors
    /// Fails if the net or a setting is invalid for those values.
    ///
    /// # Panics
    /// Panics if the grid has no such point.
    pub fn prepare(&self, point: usize) -> Result<(Arc<Model>, Settings), PointError> {
        assert!(point < self.grid.point_count(), "the grid has no point {point}");
        if let Some(model) = self.model.as_ref().filter(|_| !self.grid.is_sweep()) {
            return Ok((model.clone(), self.settings.clone()));
        }

        let mut net = Net::clone(&self.net);
        for (axis, value) in self.grid.axes.iter().zip(self.grid.values(point)) {
            if let Some((_, text)) = net.parameters.iter_mut().find(|(name, _)| *name == axis.name) {
                *text = value.to_string();
            }
        }
        let checked = model::check(&net);
        let settings =
            if self.has_fixed_settings { Ok(self.settings.clone()) } else { settings::read(&net.experiment, &checked) };
        Ok((checked.into_model()?, Settings { distributions: self.settings.distributions, ..settings? }))
    }

    /// Runs all points to their end, with one thread for each core. A [`Runner`] gives more control.
    pub fn run(self) -> ExperimentResults {
        Runner::new(self, 0).finish()
    }

    pub(super) fn net_hash(&self) -> &str {
        self.net_hash.get_or_init(|| self.net.digest())
    }

    /// Divides the replications of each point among the shards if there are fewer points than shards, or no sweep, and
    /// the settings allow it. Otherwise it divides the points.
    pub(super) fn workload(&self, shard: Shard) -> Result<Workload, PlanError> {
        let has_few_points = !self.grid.is_sweep() || self.grid.point_count() < shard.count() as usize;
        if has_few_points && self.settings.can_be_sharded() {
            Ok(Workload::Replications(shard))
        } else if self.grid.is_sweep() {
            Ok(Workload::Points(shard))
        } else {
            Err(PlanError::NothingToShard)
        }
    }

    pub(super) fn points_of(&self, workload: Workload) -> Vec<usize> {
        let all = 0..self.grid.point_count();
        match workload {
            Workload::Points(shard) => all.skip(shard.index() as usize).step_by(shard.count() as usize).collect(),
            Workload::Whole | Workload::Replications(_) => all.collect(),
        }
    }
}
