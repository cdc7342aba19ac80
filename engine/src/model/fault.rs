//! Faults: the mistakes of a model that show only while it runs.

use strum::{EnumIter, IntoStaticStr};

use super::colored::MAX_STORED;
use super::{MAX_TOKENS, Model, format_with_digits};
use crate::Diagnostic;
use crate::net::Element;

/// The significant digits of the time in a fault's message, which are few enough to hide rounding errors.
const TIME_DIGITS: usize = 13;

/// What kind of mistake a [`Fault`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// A transition's rate is negative, or too large or too small to compute with.
    InvalidRate,
    /// An immediate transition's weight is negative or not finite.
    InvalidWeight,
    /// An immediate transition must fire, but every one that is enabled has weight 0.
    ZeroWeights,
    /// The parameters of a delay's distribution are not valid, or the delay drawn is not finite.
    InvalidDelay,
    /// A transition's number of servers is not a whole number of 0 or more.
    InvalidServers,
    /// An arc's weight is no valid number of tokens or amount of fluid.
    InvalidArcWeight,
    /// The rate of a flow is negative or not finite.
    InvalidFlow,
    /// A field of a token gets a value that its type cannot hold.
    InvalidTokenField,
    /// A measure's reward is not finite.
    InvalidReward,
    /// A count of tokens or a level grows beyond what a number can hold.
    Overflow,
    /// There are more different tokens, bindings, clocks or terms than the engine can handle.
    LimitExceeded,
    /// Transitions fire on and on while no time passes.
    TimelessLoop,
    /// A level crosses a threshold back and forth while no time passes.
    Chattering,
    /// A numerical solver cannot follow a level, a measure or the equations of an approximation.
    SolverFailed,
    /// The net has no steady state to estimate.
    NoSteadyState,
    /// A custom conflict rule chose a position outside its list of conflicting transitions.
    InvalidConflictChoice,
    /// The importance function of RESTART, the splitting method for rare events, cannot be evaluated.
    InvalidImportance,
    /// Thresholds were given for RESTART, but not the measure that they belong to.
    AmbiguousThresholds,
    /// The retrials of RESTART, which are the copies of a path made at thresholds, multiply without end.
    RunawaySplitting,
}

impl FaultKind {
    /// The name of this kind in `snake_case`, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

/// A mistake of the model that stopped a run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message} ({}with {marking})", self.when())]
#[non_exhaustive]
pub struct Fault {
    /// What kind of mistake it is.
    pub kind: FaultKind,
    /// The element that holds the mistake.
    pub element: Element,
    /// What went wrong, naming that element.
    pub message: String,
    /// The simulated time.
    pub time: f64,
    /// A description of the marking.
    pub marking: String,
    /// Whether the message gives the time. It does not in the token game and the state space of an untimed net.
    pub(crate) shows_time: bool,
}

impl Fault {
    fn when(&self) -> String {
        if self.shows_time {
            format!("at time {}, ", format_with_digits(self.time, TIME_DIGITS))
        } else {
            String::new()
        }
    }

    /// The [code](FaultKind::code) of its kind.
    pub fn code(&self) -> &'static str {
        self.kind.code()
    }
}

impl From<&Fault> for Diagnostic {
    fn from(fault: &Fault) -> Self {
        Self::new(fault.code(), fault)
    }
}

/// The result of an operation that can fault. The box keeps the result small in the event loop.
pub(crate) type FaultResult<T> = Result<T, Box<RawFault>>;

/// A [`Fault`] as it is found, before names, time and marking are added.
#[derive(Clone, Debug)]
pub(crate) enum RawFault {
    ArcWeight {
        transition: usize,
        place: usize,
        value: f64,
    },
    Overflow {
        transition: usize,
        place: usize,
    },
    /// A field of a token cannot hold a value. `place` may be a hidden place, as in [`Self::TooManyTokens`].
    Field {
        transition: usize,
        place: usize,
        value: f64,
    },
    /// A place has too many colored tokens. The index `places + t`, past the net's places, is the hidden place that
    /// holds the firings in progress of transition `t`.
    TooManyTokens {
        place: usize,
    },
    /// A transition is in a loop that has taken `steps` steps at one instant.
    Loop {
        transition: usize,
        steps: u64,
    },
    Element {
        kind: FaultKind,
        element: Element,
        message: String,
    },
    Reward {
        measure: usize,
        value: f64,
    },
    /// A measure has a `sum` with too many terms.
    Sum {
        measure: usize,
    },
}

impl RawFault {
    /// The fault of a firing that would put more than [`MAX_TOKENS`] in a place.
    #[cold]
    pub fn of_overflow(transition: usize, place: usize) -> Box<Self> {
        Box::new(Self::Overflow { transition, place })
    }

    #[cold]
    pub fn of_transition(transition: usize, kind: FaultKind, message: impl Into<String>) -> Box<Self> {
        Self::of_element(Element::Transition(transition), kind, message)
    }

    #[cold]
    pub fn of_element(element: Element, kind: FaultKind, message: impl Into<String>) -> Box<Self> {
        Box::new(Self::Element { kind, element, message: message.into() })
    }

    /// The fault of an arc whose weight is not a valid count.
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
        Self::of_transition(
            transition,
            FaultKind::ZeroWeights,
            "it must fire, but its weight is 0, and so is that of any rival",
        )
    }

    #[cold]
    pub fn of_extreme_rate(transition: usize) -> Box<Self> {
        Self::of_transition(transition, FaultKind::InvalidRate, "its rate is too large or too small to compute with")
    }

    #[cold]
    pub fn of_servers(transition: usize, value: f64) -> Box<Self> {
        Self::of_transition(transition, FaultKind::InvalidServers, format!("it has {value} servers, which is no count"))
    }
}

/// Returns the value of a measure's reward or impulse, or a fault if it is not finite.
#[inline]
pub(crate) fn finite_reward(measure: usize, value: f64) -> FaultResult<f64> {
    if value.is_finite() { Ok(value) } else { Err(Box::new(RawFault::Reward { measure, value })) }
}

impl Model {
    #[cold]
    pub(crate) fn fault(&self, raw: &RawFault, time: f64, slots: &[f64]) -> Fault {
        let (kind, element, clause) = match *raw {
            RawFault::ArcWeight { transition, place, value } => {
                let place = &self.place_names[place];
                let clause = format!("its arc with \"{place}\" has weight {value}, which is no whole number of tokens");
                (FaultKind::InvalidArcWeight, Element::Transition(transition), clause)
            }
            RawFault::Overflow { transition, place } => {
                let by = &self.transitions[transition].name;
                (FaultKind::Overflow, Element::Place(place), format!("\"{by}\" overflows it, past {MAX_TOKENS} tokens"))
            }
            RawFault::Field { transition, place, value } => {
                let flaw = if value.is_finite() { "which an Int cannot hold" } else { "which is no finite number" };
                let clause = match self.place_names.get(place) {
                    Some(place) => format!("its arc with \"{place}\" computes {value}, {flaw}"),
                    None => format!("an output or its delay computes {value}, {flaw}"),
                };
                (FaultKind::InvalidTokenField, Element::Transition(transition), clause)
            }
            RawFault::TooManyTokens { place } if place < self.place_names.len() => {
                let limits =
                    format!("a marking holds {MAX_STORED} different tokens at most, and a place {MAX_TOKENS} in all");
                (FaultKind::LimitExceeded, Element::Place(place), format!("it gets too many tokens; {limits}"))
            }
            RawFault::TooManyTokens { place } => {
                let transition = (place - self.place_names.len()).min(self.transitions.len() - 1);
                let clause = "too many of its firings are under way at once";
                (FaultKind::LimitExceeded, Element::Transition(transition), clause.into())
            }
            RawFault::Loop { transition, steps } => {
                let is_immediate = self.transitions[transition].priority().is_some();
                let firings = if is_immediate { "immediate firings" } else { "firings that take no time" };
                let clause = format!("it is in an endless loop of {firings}: {steps} at one instant");
                (FaultKind::TimelessLoop, Element::Transition(transition), clause)
            }
            RawFault::Element { kind, element, ref message } => (kind, element, message.clone()),
            RawFault::Sum { measure } => {
                (FaultKind::LimitExceeded, Element::Measure(measure), "its sum has too many terms".into())
            }
            RawFault::Reward { measure, value } => {
                let clause = format!("its reward is {value}, not a finite number");
                (FaultKind::InvalidReward, Element::Measure(measure), clause)
            }
        };
        let subject = match element {
            // The measure may be a default one, which the net does not list.
            Element::Measure(measure) => format!("measure \"{}\"", self.rewards[measure].name),
            _ => self.net.describe(element),
        };
        let shows_time = time > 0.0 || !self.is_untimed();
        Fault {
            kind,
            element,
            message: format!("{subject}: {clause}"),
            time,
            marking: self.describe_marking(slots),
            shows_time,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Net;

    #[test]
    fn a_fault_names_a_default_measure() {
        let mut net = Net::default();
        net.add_place("Queue");
        let model = crate::model::check(&net).into_model().unwrap();
        let raw = RawFault::of_element(Element::Measure(0), FaultKind::SolverFailed, "it varies too fast");
        assert_eq!(model.fault(&raw, 0.0, model.initial_slots()).message, "measure \"#Queue\": it varies too fast");
    }
}
