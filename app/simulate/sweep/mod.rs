//! A parameter sweep in the window: its worker thread and its results so far.

pub mod charts;
pub mod panel;

use std::sync::Arc;
use std::time::Duration;

use egui::Context;
use petrichor_engine::experiment::{ExperimentResults, Plan, Runner};
use petrichor_engine::net::Net;

use super::worker::{RunWorker, Work};

/// One sweep, finished or not.
pub struct SweepRun {
    /// The net which is run, with its experiment.
    pub net: Arc<Net>,
    /// The [`fingerprint`](crate::document::Document::fingerprint) of the net, to detect stale results.
    pub fingerprint: u64,
    /// The confidence level of the intervals, such as 0.95.
    pub confidence: f64,
    pub results: ExperimentResults,
    /// The fraction of the work that is done.
    pub progress: f64,
    pub worker: RunWorker<(ExperimentResults, f64)>,
}

impl SweepRun {
    pub fn start(ctx: &Context, plan: Plan, fingerprint: u64) -> Self {
        let net = plan.net().clone();
        let confidence = plan.settings().confidence;
        let results = ExperimentResults::empty(&plan);
        let slow_start = false;
        // The 0 asks for one thread for each core.
        let worker = RunWorker::spawn(ctx, slow_start, move || Ok(Runner::new(plan, 0)));
        Self { net, fingerprint, confidence, results, progress: 0.0, worker }
    }

    pub fn update(&mut self) {
        if let Some(newest) = self.worker.newest() {
            (self.results, self.progress) = newest;
        }
    }
}

impl Work for Runner {
    /// The results, and the fraction of the work that is done.
    type Snapshot = (ExperimentResults, f64);

    fn advance(&mut self, slice: Duration, _: u64) -> Result<bool, String> {
        Ok(Runner::advance(self, slice))
    }

    fn snapshot(&mut self) -> Self::Snapshot {
        (self.results(), self.progress().fraction)
    }
}
