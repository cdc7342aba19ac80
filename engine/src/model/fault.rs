//! Mistakes of a model that show only while it runs.

use super::colored::MAX_HELD;
use super::{MAX_TOKENS, Model, with_digits};
use crate::net::Element;

/// A mistake of the model that stopped a run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message} (at time {}, with {marking})", with_digits(*time, 13))]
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
    ArcWeight {
        transition: usize,
        place: usize,
        value: f64,
    },
    Overflow {
        transition: usize,
        place: usize,
    },
    /// A value that a field of a token cannot hold.
    Field {
        transition: usize,
        place: usize,
        value: f64,
    },
    /// Too many colored tokens.
    Crowded {
        place: usize,
    },
    Transition {
        transition: usize,
        message: String,
    },
    /// So many steps at one instant.
    Loop {
        transition: usize,
        steps: u64,
    },
    Element {
        element: Element,
        message: String,
    },
    Reward {
        measure: usize,
        value: f64,
    },
    /// A `sum` with too many terms.
    Sum {
        measure: usize,
    },
}

impl Flaw {
    #[cold]
    pub fn of(transition: usize, message: impl Into<String>) -> Box<Self> {
        Box::new(Self::Transition { transition, message: message.into() })
    }

    #[cold]
    pub fn of_element(element: Element, message: impl Into<String>) -> Box<Self> {
        Box::new(Self::Element { element, message: message.into() })
    }

    /// A weight that is no count.
    #[cold]
    pub fn of_weight(transition: usize, place: usize, value: f64) -> Box<Self> {
        Box::new(if value > MAX_TOKENS {
            Self::Overflow { transition, place }
        } else {
            Self::ArcWeight { transition, place, value }
        })
    }

    #[cold]
    pub fn of_zero_weights(transition: usize) -> Box<Self> {
        Self::of(transition, "it must fire, but its weight is 0, and so is that of any rival")
    }

    #[cold]
    pub fn of_extreme_rate(transition: usize) -> Box<Self> {
        Self::of(transition, "its rate is too large or too small to compute with")
    }

    #[cold]
    pub fn of_servers(transition: usize, value: f64) -> Box<Self> {
        Self::of(transition, format!("it has {value} servers, which is no count"))
    }
}

/// The value of a measure's reward or impulse, unless that is no number.
#[inline]
pub(crate) fn finite_reward(measure: usize, value: f64) -> Outcome<f64> {
    if value.is_finite() { Ok(value) } else { Err(Box::new(Flaw::Reward { measure, value })) }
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
            Flaw::Field { transition, place, value } => {
                let flaw = if value.is_finite() { "which an Int cannot hold" } else { "which is no finite number" };
                match self.place_names.get(place) {
                    Some(place) => {
                        of_transition(transition, &format!("its arc with \"{place}\" computes {value}, {flaw}"))
                    }
                    None => of_transition(transition, &format!("an output or its delay computes {value}, {flaw}")),
                }
            }
            Flaw::Crowded { place } => match self.place_names.get(place) {
                Some(name) => {
                    let limits =
                        format!("a marking holds {MAX_HELD} different tokens at most, and a place {MAX_TOKENS} in all");
                    (Element::Place(place), format!("place \"{name}\": it gets too many tokens; {limits}"))
                }
                None => {
                    let transition = (place - self.place_names.len()).min(self.rules.len() - 1);
                    of_transition(transition, "too many of its firings are under way at once")
                }
            },
            Flaw::Transition { transition, ref message } => of_transition(transition, message),
            Flaw::Loop { transition, steps } => {
                let is_immediate = self.rules[transition].priority().is_some();
                let kind = if is_immediate { "immediate firings" } else { "firings that take no time" };
                of_transition(transition, &format!("it is in an endless loop of {kind}: {steps} at one instant"))
            }
            Flaw::Element { element, ref message } => (element, format!("{}: {message}", self.net.describe(element))),
            Flaw::Sum { measure } => (
                Element::Measure(measure),
                format!("measure \"{}\": its sum has too many terms", self.rewards[measure].name),
            ),
            Flaw::Reward { measure, value } => {
                let name = &self.rewards[measure].name;
                (Element::Measure(measure), format!("measure \"{name}\": its reward is {value}, not a finite number"))
            }
        };
        Fault { element, message, time, marking: self.describe_marking(slots) }
    }
}
