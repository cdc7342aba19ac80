//! A simulation of one set of parameter values, and its results so far.

use std::sync::Arc;
use std::time::Duration;

use egui::Context;
use petrichor_engine::estimate::{Report, Run, Settings};
use petrichor_engine::experiment::{Plan, Provenance};
use petrichor_engine::model::Model;
use petrichor_engine::net::{Element, Net};
use petrichor_engine::simulate::Method;

use super::splitting::baseline::{BaselineComparison, EstimateHistory};
use super::worker::{RunWorker, Work};

/// One run, finished or not.
pub struct SingleRun {
    pub model: Arc<Model>,
    /// The net which was run, with its experiment.
    pub net: Arc<Net>,
    /// The [`fingerprint`](crate::document::Document::fingerprint) of the net, to detect stale results.
    pub fingerprint: u64,
    /// The results so far. It is `None` until the worker reports, and if the run could not start.
    pub report: Option<Report>,
    pub provenance: Provenance,
    /// How the estimates by RESTART and by plain simulation have developed. It is empty for other methods.
    pub histories: Vec<EstimateHistory>,
    pub worker: RunWorker<RunSnapshot>,
}

pub struct RunSnapshot {
    report: Report,
    provenance: Provenance,
    histories: Vec<EstimateHistory>,
}

/// A single run on its thread, with the plain run that accompanies RESTART.
struct SingleRunWork {
    run: Run,
    net_hash: String,
    baseline: Option<BaselineComparison>,
}

impl SingleRunWork {
    fn new(model: Arc<Model>, settings: Settings) -> Result<Self, String> {
        let net_hash = model.net().digest();
        let baseline = (settings.method == Method::Restart).then(|| BaselineComparison::new(model.clone(), &settings));
        let run = Run::new(model, settings).map_err(|error| error.to_string())?;
        Ok(Self { run, net_hash, baseline })
    }
}

impl Work for SingleRunWork {
    type Snapshot = RunSnapshot;

    fn advance(&mut self, slice: Duration, events: u64) -> Result<bool, String> {
        let is_over = match &mut self.baseline {
            Some(baseline) => baseline.advance(&mut self.run, slice, events),
            None => self.run.advance(slice, events).map(|ending| ending.is_some()),
        };
        is_over.map_err(|fault| fault.to_string())
    }

    fn snapshot(&mut self) -> RunSnapshot {
        let report = self.run.report();
        let histories = self.baseline.iter().flat_map(|baseline| baseline.histories.clone()).collect();
        let provenance = Provenance::new(&self.net_hash, &report.settings);
        RunSnapshot { report, provenance, histories }
    }
}

impl SingleRun {
    /// Starts a run that charts the given places and reservoirs.
    pub fn start(
        ctx: &Context,
        plan: &Plan,
        model: &Arc<Model>,
        charted: &[Element],
        fingerprint: u64,
        slow_start: bool,
    ) -> Self {
        let mut settings = plan.settings().clone();
        // With RESTART, this records the paths for the plot of an excursion.
        settings.charts_splits = true;
        add_charted(&mut settings, charted);
        let shared = model.clone();
        Self {
            model: model.clone(),
            net: plan.net().clone(),
            fingerprint,
            report: None,
            provenance: Provenance::default(),
            histories: Vec::new(),
            worker: RunWorker::spawn(ctx, slow_start, move || SingleRunWork::new(shared, settings)),
        }
    }

    /// Takes the worker's newest results. `measure` is the index of the plotted measure. If RESTART's first results
    /// show that it does not split for that measure, `measure` is set to one that it does split for.
    pub fn update(&mut self, measure: &mut usize) {
        if let Some(RunSnapshot { report, provenance, histories }) = self.worker.newest() {
            if self.histories.is_empty() && histories.iter().all(|history| history.measure != *measure) {
                *measure = histories.first().map_or(*measure, |history| history.measure);
            }
            self.report = Some(report);
            self.provenance = provenance;
            self.histories = histories;
        }
    }

    /// The index of the chart's line for a place or a reservoir, if it is charted.
    pub fn chart_of(&self, node: Element) -> Option<usize> {
        charted(&self.report.as_ref()?.settings).position(|charted| charted == node)
    }
}

/// The places and then the reservoirs that a run charts.
pub fn charted(settings: &Settings) -> impl Iterator<Item = Element> {
    let places = settings.charted_places.iter().copied().map(Element::Place);
    places.chain(settings.charted_reservoirs.iter().copied().map(Element::Reservoir))
}

/// Makes a run chart these places and reservoirs.
pub fn add_charted(settings: &mut Settings, nodes: &[Element]) {
    for node in nodes {
        match *node {
            Element::Place(place) => settings.charted_places.push(place),
            Element::Reservoir(reservoir) => settings.charted_reservoirs.push(reservoir),
            _ => {}
        }
    }
}

pub fn name_of(model: &Model, node: Element) -> Option<&str> {
    match node {
        Element::Place(index) => model.places().nth(index),
        Element::Reservoir(index) => model.reservoirs().nth(index),
        _ => None,
    }
}
