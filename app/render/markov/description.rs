//! A Markov chain with its generator, and the words for the time and the accuracy of its probabilities.

use std::sync::Arc;

use petrichor_engine::analyze::{Counts, Error, Generator, MarkovChain, Monitor, Snapshot, StateSpace};
use petrichor_engine::model::Model;

use crate::render::numbers::short;

/// The significant digits of a time, which are enough to repeat it as the user typed it.
const TIME_DIGITS: i32 = 15;

/// Probabilities whose errors add up to more than this are said to be approximate.
const MAX_EXACT_ERROR: f64 = 1e-6;

/// A chain with its generator. A clone is cheap.
#[derive(Clone)]
pub struct ChainDescription {
    pub model: Arc<Model>,
    pub generator: Arc<Generator>,
    pub counts: Counts,
}

/// Two descriptions are equal if one is a clone of the other.
impl PartialEq for ChainDescription {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.generator, &other.generator)
    }
}

impl ChainDescription {
    pub fn new(model: Arc<Model>, chain: &MarkovChain, monitor: &Monitor) -> Result<Self, Error> {
        Ok(Self { model, generator: chain.generator(monitor)?.into(), counts: chain.space().counts() })
    }

    pub fn chain(&self) -> &MarkovChain {
        self.generator.chain()
    }

    pub fn space(&self) -> &Arc<StateSpace> {
        self.chain().space()
    }
}

/// Writes a time with all its digits.
pub fn time_text(time: f64) -> String {
    short(time, TIME_DIGITS)
}

/// The time of a snapshot, as in "in the long run" or "at time 2.5".
pub fn when(snapshot: &Snapshot) -> String {
    snapshot.time.map_or("in the long run".into(), |time| format!("at time {}", time_text(time)))
}

/// Whether the errors of all probabilities of a snapshot together are too small to be seen.
pub fn is_exact(snapshot: &Snapshot) -> bool {
    snapshot.error <= MAX_EXACT_ERROR
}

/// The sentence that warns of the error of a snapshot's probabilities, unless all their digits can be trusted.
pub(super) fn error_note(snapshot: &Snapshot) -> Option<String> {
    match snapshot.error {
        _ if is_exact(snapshot) => (snapshot.largest_doubtful > 0.0).then(|| {
            let exponent = snapshot.largest_doubtful.log10().floor() + 1.0;
            format!("Probabilities below 1e{exponent} may have wrong digits.")
        }),
        error @ ..1.0 => Some(format!("Not exact: the probabilities may be off by {error:.0e}.")),
        _ => Some("Not exact: the error of the probabilities is unknown and may be large.".into()),
    }
}
