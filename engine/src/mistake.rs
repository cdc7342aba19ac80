//! The kinds of mistake that a net can hold. Expressions, subnets and the checker share them.

use strum::{EnumIter, IntoStaticStr};

/// What kind of mistake a [`Problem`](crate::model::Problem) reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum ProblemKind {
    /// An expression cannot be parsed.
    Syntax,
    /// A field that needs a value is empty, or holds the `?` that an importer leaves.
    MissingValue,
    /// A name refers to nothing, or to nothing of the kind that is needed there.
    UnknownName,
    /// Two things have the same name.
    DuplicateName,
    /// A name is empty, is built in, or has a character that it cannot have.
    InvalidName,
    /// A variable hides a color of the same name.
    ShadowedName,
    /// An expression uses a parameter whose own expression has an error.
    InvalidParameter,
    /// Something is defined in terms of itself.
    CircularDefinition,
    /// A value or an element of one type stands where another type is needed.
    TypeMismatch,
    /// A function is called with the wrong number or kind of arguments.
    WrongArguments,
    /// A construct, such as `sum` or `All`, stands where it is not allowed.
    MisplacedExpression,
    /// An expression that must be constant reads the marking or a variable.
    NotConstant,
    /// Nothing gives a variable its value.
    UnboundVariable,
    /// An expression needs the order of a color class that has none.
    UnorderedClass,
    /// A number is negative, not finite, or otherwise outside its allowed range.
    OutOfRange,
    /// A count is not a whole number of 0 or more.
    InvalidCount,
    /// The initial tokens or the initial level exceed the capacity.
    CapacityExceeded,
    /// The net is larger or more deeply nested than the engine can handle.
    LimitExceeded,
    /// The parameters of a delay's distribution are not valid.
    InvalidDistribution,
    /// A delay has infinite variance, so confidence intervals will be too narrow.
    InfiniteVariance,
    /// Two fields of one element cannot be used together.
    ConflictingFields,
    /// A transition has a rate, a weight or a number of servers of 0.
    NeverFires,
    /// A field, an arc or an impulse reward changes nothing.
    NoEffect,
    /// A transition has several servers, but takes from a FIFO or LIFO place, so the number of tokens served at once
    /// differs from the number of servers.
    QueueServers,
    /// An arc joins two nodes that no arc can join.
    InvalidArcEnds,
    /// An arc's kind does not suit its ends or its direction.
    InvalidArcKind,
    /// An expression uses a fluid level in a way that cannot be simulated.
    UnsupportedLevelUse,
    /// The swatch with which a token color is drawn is not written as in `#3366cc`.
    InvalidSwatch,
    /// A subnet's port is joined in a way that is not allowed.
    InvalidPort,
    /// No arc joins a subnet's port.
    UnconnectedPort,
    /// The net is marked as untimed, but has a reservoir or a transition with a timing, so it counts as timed.
    TimingInUntimedNet,
    /// Two different names are shown alike, as `p_1` and `p_{1}` are.
    SimilarName,
}

impl ProblemKind {
    /// The name of this kind in `snake_case`, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    pub(crate) fn because(self, message: impl Into<String>) -> Mistake {
        Mistake { kind: self, message: message.into() }
    }
}

/// A problem whose location in the net has not been added yet.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mistake {
    pub kind: ProblemKind,
    pub message: String,
}
