//! An experiment as it is saved or typed, made ready to run. The window and the command line share it.

mod grid;
pub mod ladders;
pub mod record;
pub mod study;
mod survey;
mod words;

use std::sync::Arc;

use petrichor_engine::estimate::{Settings, Shard, StartError};
use petrichor_engine::model::{self, Checked, Model};
use petrichor_engine::net::{Experiment, Net};
use petrichor_engine::simulate::Method;
use serde_json::Value;

pub use grid::{Axis, Grid};
pub use survey::Survey;
pub use words::{CONFLICTS, REPORTS, Reader, UNLIMITED, method_named, name_in, named_in};

/// The most figures of a sweep: points, times measures, times the steps of their series.
const MAX_FIGURES: usize = 5_000_000;

/// Why a point has no result.
#[derive(Clone, Debug, PartialEq)]
pub enum Setback {
    Settings(String),
    Net(String),
}

impl Setback {
    pub fn message(&self) -> &str {
        let (Self::Settings(message) | Self::Net(message)) = self;
        message
    }
}

impl From<StartError> for Setback {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Settings(message) => Self::Settings(message),
            other => Self::Net(other.to_string()),
        }
    }
}

/// What one process does of an experiment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Share {
    Whole,
    /// Every so many points, dealt like cards so that the dear end of a sweep is spread.
    Points(Shard),
    /// Some of the runs of every point.
    Runs(Shard),
}

/// A net with its experiment, whose fields all make sense. With no sweep it has one point.
#[derive(Clone)]
pub struct Plan {
    pub net: Arc<Net>,
    pub grid: Grid,
    /// Those for the parameters as they stand.
    pub settings: Settings,
    model: Option<Arc<Model>>,
}

impl Plan {
    pub fn new(net: Arc<Net>, checked: &Checked) -> Result<Self, String> {
        let (settings, grid) = (words::settings(&net.experiment, checked)?, Grid::new(&net, checked)?);
        let figures = checked.model().map_or(1, |model| model.measures().len()) * (1 + settings.series_steps);
        if grid.is_sweep() && grid.points() * figures > MAX_FIGURES {
            return Err(format!("the sweep would give over {MAX_FIGURES} figures; take fewer points or measures"));
        }
        let has_limit = settings.runs.is_some() || settings.seconds.is_some() || settings.precision.is_some();
        if grid.is_sweep() && settings.events == Some(u64::MAX) && !has_limit && settings.method != Method::Ode {
            return Err("each point of a sweep must end by itself, or the next would never start".into());
        }
        Ok(Self { model: checked.model().cloned(), net, grid, settings })
    }

    pub fn prepare(&self, point: usize) -> Result<(Arc<Model>, Settings), Setback> {
        if let Some(model) = self.model.clone().filter(|_| !self.grid.is_sweep()) {
            return Ok((model, self.settings.clone()));
        }
        let mut net = Net::clone(&self.net);
        for (axis, value) in self.grid.axes.iter().zip(self.grid.values(point)) {
            net.parameters[axis.parameter].1 = value.to_string();
        }
        let checked = model::check(&net);
        let settings = words::settings(&net.experiment, &checked);
        let model = checked.into_model().map_err(|rejected| Setback::Net(rejected.problems[0].to_string()))?;
        Ok((model, settings.map_err(Setback::Settings)?))
    }

    pub fn share(&self, shard: Shard) -> Result<Share, String> {
        match self.settings.can_be_sharded() {
            true if !self.grid.is_sweep() || self.grid.points() < shard.count() as usize => Ok(Share::Runs(shard)),
            _ if self.grid.is_sweep() => Ok(Share::Points(shard)),
            _ => Err("there is nothing to share out: give --sweep, or --until and --runs with no other limit".into()),
        }
    }

    pub fn points_of(&self, share: Share) -> Vec<usize> {
        match share {
            Share::Points(shard) => (shard.index() as usize..self.grid.points()).step_by(shard.count() as _).collect(),
            Share::Whole | Share::Runs(_) => (0..self.grid.points()).collect(),
        }
    }
}

/// The fields in which two experiments differ: the name, and the text in each, which is empty for the default.
pub fn differences(one: &Experiment, other: &Experiment) -> Vec<(String, [String; 2])> {
    let fields = [one, other].map(|experiment| {
        let mut fields = serde_json::to_value(experiment).unwrap_or_default();
        let sweeps = experiment.sweeps.iter().map(|s| format!("{}={}..{}:{}", s.parameter, s.from, s.to, s.step));
        fields["sweeps"] = Value::from(sweeps.collect::<Vec<_>>().join(" "));
        fields
    });
    let names: indexmap::IndexSet<_> = fields.iter().filter_map(Value::as_object).flat_map(|map| map.keys()).collect();
    let texts = |name: &String| fields.each_ref().map(|all| all[name].as_str().unwrap_or_default().to_string());
    names.into_iter().map(|name| (name.clone(), texts(name))).filter(|(_, [one, other])| one != other).collect()
}

/// The index of a parameter, or else which ones there are.
pub fn parameter_named(net: &Net, name: &str) -> Result<usize, String> {
    net.parameters.iter().position(|parameter| parameter.0 == name).ok_or_else(|| {
        let known: Vec<_> = net.parameters.iter().map(|parameter| parameter.0.as_str()).collect();
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        format!("there is no parameter \"{name}\"; the net has {known}")
    })
}
