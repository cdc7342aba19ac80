//! A run that the token game replays, with the words that say what it shows.

use std::sync::Arc;

use petrichor_engine::analyze::{Property, StateSpace, Verdict, Witness};
use petrichor_engine::net::Element;

use super::{descriptions, verdicts};

pub struct Demonstration {
    /// The state space that the witness refers to.
    pub space: Arc<StateSpace>,
    pub witness: Witness,
    /// What the run is about, such as "Can deadlock".
    pub title: String,
    /// What the run shows, in a sentence or two.
    pub explanation: String,
    /// The elements to light at the end of the run.
    pub elements: Vec<Element>,
}

impl Demonstration {
    /// The run of a verdict on a net's behavior, if it has one to show.
    pub fn of_verdict(verdict: &Verdict, space: &Arc<StateSpace>) -> Option<Self> {
        use Property::{OptionToComplete, ProperCompletion, Sound};
        let explanation = match (verdict.property, verdict.holds) {
            // These hold for all runs, so one run is only an example.
            (Sound | OptionToComplete | ProperCompletion, Some(true)) => "This run is one case that completes.".into(),
            _ => verdict.reason.clone(),
        };
        Some(Self {
            space: space.clone(),
            witness: verdicts::shown_run(verdict)?.clone(),
            title: descriptions::headline(verdict),
            explanation,
            elements: verdict.elements.clone(),
        })
    }
}
