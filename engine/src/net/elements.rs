//! The elements of a net, with the defaults that a file leaves out. Quantities and conditions are the texts of
//! expressions.
//!
//! A *module* is the definition of a reusable part of a net, and a *subnet* is a node that stands for one instance of a
//! module. A *page* is the top level of the net, or a module.

use serde::{Deserialize, Serialize};

use super::{Point, Table, Timing};

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Defines two functions for serde: one makes the default text of a field, and the other tests for that text.
macro_rules! default_text {
    ($make:ident, $test:ident, $text:literal) => {
        pub(super) fn $make() -> String {
            $text.into()
        }

        fn $test(text: &str) -> bool {
            text == $text
        }
    };
}

default_text!(zero, is_zero, "0");
default_text!(one, is_one, "1");
default_text!(always, is_always, "true");

/// A place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Place {
    /// Unique among the nodes of its page.
    pub name: String,
    /// The color classes and data types of its tokens. Empty for plain tokens.
    #[serde(default, skip_serializing_if = "is_default")]
    pub domain: Vec<String>,
    /// The initial tokens.
    #[serde(default = "zero", skip_serializing_if = "is_zero")]
    pub tokens: String,
    /// The maximum number of tokens, or `None` for no limit.
    #[serde(default, skip_serializing_if = "is_default")]
    pub capacity: Option<String>,
    /// Which colored token leaves first. It has no effect on plain tokens.
    #[serde(default, skip_serializing_if = "is_default")]
    pub queue: Queue,
    /// Whether this place of a module is a port, which an arc to the subnet can join to a place outside.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port: bool,
    /// The name of the place that this one is a second drawing of. An alias's own tokens, capacity and queue are
    /// ignored.
    #[serde(default, skip_serializing_if = "is_default")]
    pub alias: Option<String>,
    /// Its center.
    #[serde(default, skip_serializing_if = "is_default")]
    pub at: Option<Point>,
    /// The offset of its label from its center, or `None` to place the label automatically.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Point>,
}

impl Place {
    /// An empty place for plain tokens.
    pub fn new(name: impl Into<String>) -> Self {
        let (domain, capacity, queue, port, alias, at, label) = Default::default();
        Self { name: name.into(), domain, tokens: zero(), capacity, queue, port, alias, at, label }
    }
}

/// The order in which tokens leave a place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Queue {
    /// Any token.
    #[default]
    Random,
    /// The oldest token.
    Fifo,
    /// The newest token.
    Lifo,
}

/// A reservoir of fluid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Reservoir {
    /// Unique among the nodes of its page.
    pub name: String,
    /// The initial level.
    #[serde(default = "zero", skip_serializing_if = "is_zero")]
    pub level: String,
    /// The highest level, or `None` for no limit.
    #[serde(default, skip_serializing_if = "is_default")]
    pub capacity: Option<String>,
    /// Whether this reservoir of a module is a port, which an arc to the subnet can join to a reservoir outside.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port: bool,
    /// Its center.
    #[serde(default, skip_serializing_if = "is_default")]
    pub at: Option<Point>,
    /// The offset of its label from its center, or `None` to place the label automatically.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Point>,
}

impl Reservoir {
    /// An empty reservoir with no limit on its level.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), level: zero(), capacity: None, port: false, at: None, label: None }
    }
}

/// A transition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Transition {
    /// Unique among the nodes of its page.
    pub name: String,
    /// When it fires.
    #[serde(default)]
    pub timing: Timing,
    /// A further condition for being enabled.
    #[serde(default = "always", skip_serializing_if = "is_always")]
    pub guard: String,
    /// How many clocks can run at once. A clock is the remaining delay of one firing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub servers: Servers,
    /// What happens to a clock that is interrupted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub memory: Memory,
    /// Which of several clocks stops when the enabling degree falls.
    #[serde(default = "ClockOrder::last_in", skip_serializing_if = "ClockOrder::is_last_in")]
    pub stops: ClockOrder,
    /// Which of several stopped clocks resumes, with [`Memory::Age`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub resumes: ClockOrder,
    /// When the input tokens leave.
    #[serde(default, skip_serializing_if = "is_default")]
    pub firing: Firing,
    /// Its center.
    #[serde(default, skip_serializing_if = "is_default")]
    pub at: Option<Point>,
    /// The offset of its label from its center, or `None` to place the label automatically.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Point>,
    /// Which way its bar or box lies.
    #[serde(default, skip_serializing_if = "is_default")]
    pub orientation: Orientation,
    /// Its symbol in an [untimed](super::Net::is_untimed) net. In a timed net, the symbol shows its timing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shape: Shape,
}

impl Transition {
    /// A single-server transition with no guard.
    pub fn new(name: impl Into<String>, timing: Timing) -> Self {
        Self {
            name: name.into(),
            timing,
            guard: always(),
            servers: Servers::Single,
            memory: Memory::Enabling,
            stops: ClockOrder::LastIn,
            resumes: ClockOrder::FirstIn,
            firing: Firing::Atomic,
            at: None,
            label: None,
            orientation: Orientation::Auto,
            shape: Shape::Bar,
        }
    }
}

/// How many clocks a transition runs at once. It never runs more than its enabling degree, which is how many times over
/// the marking enables it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Servers {
    /// One.
    #[default]
    Single,
    /// Up to this many.
    Multi(String),
    /// Any number.
    Infinite,
    /// One, whose rate is multiplied by the number of ways to choose the tokens of each input and read arc. The
    /// transition must be exponential.
    MassAction,
}

/// What happens to a running clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Memory {
    /// The clock is dropped when the transition is disabled.
    #[default]
    Enabling,
    /// The clock keeps its remaining time while the transition is disabled.
    Age,
    /// The clock is drawn again at every firing in the net, and is dropped when the transition is disabled.
    Resample,
}

/// Picks one of a transition's clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ClockOrder {
    /// The one that started first.
    #[default]
    FirstIn,
    /// The one that started last.
    LastIn,
    /// The one with the least time left.
    Earliest,
    /// The one with the most time left.
    Latest,
}

impl ClockOrder {
    fn last_in() -> Self {
        Self::LastIn
    }

    fn is_last_in(&self) -> bool {
        *self == Self::LastIn
    }
}

/// When a timed transition takes its input tokens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Firing {
    /// The inputs are taken at the end of the delay, in the same instant as the outputs are produced.
    #[default]
    Atomic,
    /// The inputs are taken at the start of the delay, and the transition holds them until it produces its outputs.
    Holding,
}

/// Which way a transition is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Orientation {
    /// At right angles to its arcs.
    #[default]
    Auto,
    /// Upright.
    Vertical,
    /// Lying flat.
    Horizontal,
}

/// The symbol of a transition in an untimed net. Both symbols mean the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Shape {
    /// A thin, filled bar, with the name beside it.
    #[default]
    Bar,
    /// A box, with the name inside it.
    Box,
}

/// An arc between a transition or a subnet, and a place or a reservoir.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Arc {
    /// The name of the node where it starts.
    pub from: String,
    /// The name of the node where it ends.
    pub to: String,
    /// What it does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: ArcKind,
    /// How many tokens, or how much fluid, it moves or tests for. For [`ArcKind::Flow`], it is the rate of the flow.
    #[serde(default = "one", skip_serializing_if = "is_one")]
    pub weight: String,
    /// For an arc with a subnet at one end, the name of the port that it joins to the other end. Such an arc moves
    /// nothing by itself.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port: Option<String>,
    /// The points that it passes, in order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub bends: Vec<Point>,
    /// The offset of its label from its middle, or `None` to place the label automatically.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Point>,
}

impl Arc {
    /// A straight, normal arc of weight 1.
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        let (kind, port, bends, label) = Default::default();
        Self { from: from.into(), to: to.into(), kind, weight: one(), port, bends, label }
    }
}

/// What an arc does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ArcKind {
    /// Moves tokens, or an amount of fluid, at each firing.
    #[default]
    Normal,
    /// Needs tokens or fluid, and takes none.
    Read,
    /// Needs fewer tokens, or less fluid, than its weight.
    Inhibitor,
    /// Empties its place or reservoir.
    Reset,
    /// Moves fluid continuously.
    Flow,
}

/// A quantity to estimate: a rate reward plus impulse rewards.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Measure {
    /// Unique among measures.
    pub name: String,
    /// The rate reward.
    #[serde(default = "zero", skip_serializing_if = "is_zero")]
    pub value: String,
    /// The impulse rewards: the name of a transition, and what each of its firings earns. The amount is evaluated in
    /// the marking before the firing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub impulses: Table,
    /// What to report with a time horizon. The default is the average for a measure with impulses, and the value at the
    /// horizon for any other.
    #[serde(default, skip_serializing_if = "is_default")]
    pub report: Option<OverHorizon>,
    /// The importance function for RESTART, which rises toward the rare event. If it is `None`, RESTART derives one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub importance: Option<String>,
    /// If set, the measure is a passage time, and has no rewards.
    #[serde(default, skip_serializing_if = "is_default")]
    pub passage: Option<Passage>,
}

/// The time from a firing with one chosen color until a later firing with the same color. A transition fires with a
/// color if any of its variables is bound to that color.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Passage {
    /// The tagged color, as an expression such as `Member[1]`.
    pub color: String,
    /// A passage starts when one of these transitions fires with the color, unless a passage is already under way.
    pub from: Vec<String>,
    /// The passage ends when one of these transitions next fires with the color.
    pub to: Vec<String>,
}

impl Measure {
    /// A rate reward.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        let (impulses, report, importance, passage) = Default::default();
        Self { name: name.into(), value: value.into(), impulses, report, importance, passage }
    }
}

/// What a measure reports when a run has a time horizon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum OverHorizon {
    /// The rate reward at the horizon.
    Instant,
    /// [`Self::Total`], divided by the horizon.
    Average,
    /// The integral of the rate reward plus all impulses.
    Total,
    /// Whether the rate reward has been other than 0, or an impulse earned, at any time. Its mean is a probability.
    Reached,
}

/// Text on the canvas.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Note {
    /// What it says.
    pub text: String,
    /// Its top left corner.
    #[serde(default)]
    pub at: Point,
}

impl Note {
    /// A note.
    pub fn new(text: impl Into<String>, at: Point) -> Self {
        Self { text: text.into(), at }
    }
}
