//! Mistakes of a model that show only while it runs.

use super::{MAX_TOKENS, Model};
use crate::net::Element;

/// A mistake of the model that stopped a run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message} (at time {}, with {marking})", format!("{time:?}").trim_end_matches(".0"))]
#[non_exhaustive]
pub struct Fault {
    /// The culprit.
    pub element: Element,
    /// What went wrong, naming the culprit.
    pub message: String,
    /// The simulated time.
    pub time: f64,
    /// The marking in words.
    pub marking: String,
}

/// The box keeps results small in the event loop.
pub(crate) type Outcome<T> = Result<T, Box<Flaw>>;

/// A [`Fault`] as it is found, before names, time and marking are added.
#[derive(Clone, Debug)]
pub(crate) enum Flaw {
    ArcWeight { transition: usize, place: usize, value: f64 },
    Overflow { transition: usize, place: usize },
    Transition { transition: usize, message: String },
    Reward { measure: usize, value: f64 },
}

impl Flaw {
    #[cold]
    pub fn of(transition: usize, message: impl Into<String>) -> Box<Self> {
        Box::new(Self::Transition { transition, message: message.into() })
    }
}

impl Model {
    #[cold]
    pub(crate) fn fault(&self, flaw: &Flaw, time: f64, slots: &[f64]) -> Fault {
        let of_transition = |index: usize, message: &str| {
            (Element::Transition(index), format!("transition \"{}\": {message}", self.rules[index].name))
        };
        let (element, message) = match *flaw {
            Flaw::ArcWeight { transition, place, value } => {
                let place = &self.place_names[place];
                let message =
                    format!("its arc with \"{place}\" has weight {value}, which is no whole number of tokens");
                of_transition(transition, &message)
            }
            Flaw::Overflow { transition, place } => {
                let (name, by) = (&self.place_names[place], &self.rules[transition].name);
                (Element::Place(place), format!("place \"{name}\": \"{by}\" overflows it, past {MAX_TOKENS} tokens"))
            }
            Flaw::Transition { transition, ref message } => of_transition(transition, message),
            Flaw::Reward { measure, value } => {
                let name = &self.rewards[measure].name;
                (Element::Measure(measure), format!("measure \"{name}\": its reward is {value}, not a finite number"))
            }
        };
        Fault { element, message, time, marking: self.describe_marking(slots) }
    }
}
