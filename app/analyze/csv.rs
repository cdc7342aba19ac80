//! The result of the Analyze mode's open tab (Behavior, Structure or Markov) as CSV.

use std::sync::Arc;

use petrichor_engine::net::Net;

use super::{Analysis, AnalysisTab};
use crate::render::analysis::verdicts::properties;
use crate::render::csv::{incidence, solution, verdicts};

impl Analysis {
    /// Returns a function that writes the result of the open tab as CSV, or `None` if the tab has no result.
    pub fn csv_writer(&self, net: &Arc<Net>) -> Option<Box<dyn FnOnce() -> Vec<u8> + Send>> {
        let net = net.clone();
        Some(match self.tab {
            AnalysisTab::Behavior => {
                let behavior = self.behavior.result()?.clone();
                let reached = self.reach.result().cloned();
                Box::new(move || {
                    let reach_verdict = reached.as_ref().map(|(verdict, _)| &**verdict);
                    verdicts(&net, properties(&behavior).chain(reach_verdict))
                })
            }
            AnalysisTab::Structure => {
                let structure = self.structure.result()?.clone();
                Box::new(move || incidence(&net, &structure.incidence))
            }
            AnalysisTab::Chain => {
                let solved = self.solution.result()?.clone();
                Box::new(move || solution(&net, &solved))
            }
        })
    }
}
