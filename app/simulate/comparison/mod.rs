//! The comparison of the ordinary and symbolic methods by the length of their future event lists (FEL), as in Beccuti
//! and Franceschinis 2012, and by their real time. This module has the settings of a comparison and its state in the
//! window.

pub mod panel;
pub mod timing;
pub mod worker;

use std::sync::Arc;

use egui::Context;
use petrichor_engine::experiment::Axis;
use petrichor_engine::experiment::settings::NumberReader;
use petrichor_engine::model::Checked;
use petrichor_engine::net::{self, Net};

use super::worker::RunWorker;
use crate::render::numbers::short;
use worker::{ComparisonJob, ComparisonResults, ComparisonWork};

/// The sweep of a comparison can have at most this many values.
const MAX_POINTS: usize = 200;

/// The settings of a comparison, as the user typed them.
pub struct ComparisonForm {
    /// The number of events that each method runs.
    pub events: String,
    /// The name of the parameter to sweep. `None` means the result of [`population_parameter`], and an empty name means
    /// no sweep.
    pub parameter: Option<String>,
    /// The start, end and step of the sweep. An empty text means the default from [`Self::default_range`].
    pub range: [String; 3],
}

impl Default for ComparisonForm {
    fn default() -> Self {
        Self { events: "100000".into(), parameter: None, range: Default::default() }
    }
}

/// The first parameter on which the size of a color class depends.
fn population_parameter(net: &Net) -> Option<&str> {
    let sizes =
        net.colors.iter().flat_map(|class| class.size.iter().chain(class.subclasses.iter().map(|(_, size)| size)));
    let mut words = sizes.flat_map(|size| size.split(|c: char| !c.is_alphanumeric() && c != '_'));
    words.find(|word| net.parameters.iter().any(|(name, _)| name == word))
}

impl ComparisonForm {
    /// The index of the parameter to sweep, if any.
    pub fn swept_parameter(&self, net: &Net) -> Option<usize> {
        let name = self.parameter.as_deref().or_else(|| population_parameter(net))?;
        net.parameters.iter().position(|(other, _)| other == name)
    }

    /// The default start, end and step of the sweep: 1, 15 and 2 times the parameter's value, or times 1 if that is not
    /// positive. For a value of 100, this is the range of Figure 3 in Beccuti and Franceschinis 2012.
    pub fn default_range(&self, net: &Net, checked: &Checked) -> [String; 3] {
        let value = self.swept_parameter(net).and_then(|parameter| checked.constant(&net.parameters[parameter].1));
        [1.0, 15.0, 2.0].map(|factor| short(factor * value.filter(|value| *value > 0.0).unwrap_or(1.0), 9))
    }

    /// Reads the form into a job for the worker, or says what is wrong with the form.
    pub fn job(&self, net: &Arc<Net>, checked: &Checked, seed: u64) -> Result<ComparisonJob, String> {
        let events =
            NumberReader(checked).count("the number of events", &self.events).map_err(|error| error.to_string())?;
        if events == 0 {
            return Err("the number of events must be a whole number, 1 or more".into());
        }
        let sweep = self.swept_parameter(net).map(|parameter| {
            let defaults = self.default_range(net, checked);
            let text = |index: usize| {
                Some(self.range[index].trim()).filter(|text| !text.is_empty()).unwrap_or(&defaults[index])
            };
            let sweep = net::Sweep::new(&net.parameters[parameter].0, [0, 1, 2].map(text));
            let axis = Axis::new(net, checked, &sweep).map_err(|error| error.to_string())?;
            if axis.values.len() > MAX_POINTS {
                return Err(format!("this sweep can have {MAX_POINTS} points at most"));
            }
            Ok(axis)
        });
        Ok(ComparisonJob { net: net.clone(), events, seed, sweep: sweep.transpose()? })
    }
}

/// One comparison, finished or not.
pub struct ComparisonRun {
    /// The [`fingerprint`](crate::document::Document::fingerprint) of the net that was run, to detect stale results.
    pub fingerprint: u64,
    /// The name of the parameter that is swept.
    pub parameter: Option<String>,
    pub results: ComparisonResults,
    pub worker: RunWorker<ComparisonResults>,
}

impl ComparisonRun {
    pub fn start(ctx: &Context, job: ComparisonJob, fingerprint: u64, slow_start: bool) -> Self {
        let parameter = job.sweep.as_ref().map(|axis| axis.name.clone());
        let worker = RunWorker::spawn(ctx, slow_start, move || ComparisonWork::new(job));
        Self { fingerprint, parameter, results: ComparisonResults::default(), worker }
    }

    pub fn update(&mut self) {
        if let Some(results) = self.worker.newest() {
            self.results = results;
        }
    }
}
