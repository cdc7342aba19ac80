//! The result of the Analyze mode's open tab as CSV.

use std::sync::Arc;

use petrichor_engine::net::Net;

use super::{Analysis, AnalysisTab};
use crate::render::analysis::verdicts::properties;
use crate::render::csv::{formulas, incidence, solution, verdicts};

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
            AnalysisTab::Logic => {
                // This runs in every frame, to enable the command, so the verdicts are shared and not copied.
                let is_written = |index: &usize| !net.formulas[*index].formula.trim().is_empty();
                let written = (0..net.formulas.len()).filter(is_written);
                let outcomes: Vec<_> =
                    written.map(|index| Some((index, self.logic.outcome(index)?))).collect::<Option<_>>()?;
                if outcomes.is_empty() {
                    return None;
                }
                Box::new(move || {
                    formulas(&net, outcomes.iter().map(|(index, found)| (&net.formulas[*index], found.as_deref())))
                })
            }
            AnalysisTab::Chain => {
                let solved = self.markov.solved()?.solution.clone();
                Box::new(move || solution(&net, &solved))
            }
        })
    }
}
