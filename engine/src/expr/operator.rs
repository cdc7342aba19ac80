//! The operators and functions of formulas, and their values.

use crate::numeric::{fast_max, fast_min};

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Min,
    Max,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

impl Operator {
    pub fn is_comparison(self) -> bool {
        use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }

    pub fn is_logical(self) -> bool {
        matches!(self, Self::And | Self::Or)
    }

    /// Applies the operator. A condition is 1 if it holds, and 0 otherwise.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Remainder => remainder(a, b),
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
            // `f64::min` would drop a NaN, which the caller must see in order to report a run-time error.
            Self::Min | Self::Max if a.is_nan() => a,
            Self::Min => fast_min(a, b),
            Self::Max => fast_max(a, b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::GreaterOrEqual => f64::from(a >= b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

/// The Euclidean remainder. Most operands are small whole numbers, for which integer division is several times faster.
#[inline]
fn remainder(a: f64, b: f64) -> f64 {
    let whole_a = a as u32;
    let whole_b = b as u32;
    let are_whole = f64::from(whole_a) == a && f64::from(whole_b) == b;
    if are_whole && whole_b > 0 { f64::from(whole_a % whole_b) } else { a.rem_euclid(b) }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum UnaryFunction {
    Negate,
    Not,
    Abs,
    Floor,
    Ceil,
    Round,
    Sqrt,
    Exp,
    Ln,
}

impl UnaryFunction {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            // Unlike `-x`, this never makes a negative zero that would print as "-0".
            Self::Negate => 0.0 - x,
            Self::Not => f64::from(x == 0.0),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
        }
    }
}
