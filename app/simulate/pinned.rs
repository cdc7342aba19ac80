//! A result that the user has pinned, to compare later results with.

use std::sync::Arc;

use petrichor_engine::estimate::Report;
use petrichor_engine::experiment::{ExperimentResults, SettingDifference, differences};
use petrichor_engine::net::Net;

pub enum PinnedResult {
    Run(Box<Report>),
    Sweep(Box<ExperimentResults>),
}

pub struct Pinned {
    /// The net as it was run, with its experiment.
    pub net: Arc<Net>,
    /// The `run_number` of the run that was pinned.
    pub run_number: u64,
    pub result: PinnedResult,
}

impl Pinned {
    /// Describes each parameter and setting in which the pinned run differs from a run of `later`, and any other change
    /// to the net. Each phrase completes "The pinned run had …".
    pub fn differences_from(&self, later: &Net) -> Vec<String> {
        let changed = self.net.parameters.iter().filter(|parameter| !later.parameters.contains(parameter));
        let mut found: Vec<_> = changed.map(|(name, value)| format!("{name} = {value}")).collect();
        found.extend(differences(&self.net.experiment, &later.experiment).into_iter().map(
            |SettingDifference { field: name, first: own, .. }| match (&*name, &*own) {
                ("until", "") => "the steady state".into(),
                ("sweeps", "") => "no sweep".into(),
                (_, "") => format!("the default {name}"),
                ("sweeps", _) => format!("the sweep {own}"),
                ("events" | "runs" | "seconds", _) => format!("{own} {name}"),
                _ => format!("{name} {own}"),
            },
        ));

        // If the nets differ even with the same parameter values, the net itself has been edited.
        let mut alike = Net::clone(&self.net);
        for ((_, own), (_, later)) in alike.parameters.iter_mut().zip(later.parameters.iter()) {
            own.clone_from(later);
        }
        if alike.fingerprint() != later.fingerprint() {
            found.push("the net as it was".into());
        }
        found
    }
}
