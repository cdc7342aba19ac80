//! Numerical routines on numbers, vectors, matrices and graphs. They import nothing from the rest of the crate.

pub(crate) mod alias;
pub(crate) mod bisection;
pub(crate) mod components;
pub(crate) mod diophantine;
pub(crate) mod double_double;
pub(crate) mod dual;
pub(crate) mod extended;
pub(crate) mod gauss_jordan;
pub(crate) mod graph;
pub(crate) mod interval;
#[doc(hidden)]
pub mod layered;
pub(crate) mod markov;
mod monitor;
pub(crate) mod pairwise;
pub(crate) mod quadrature;
pub(crate) mod random;
pub(crate) mod runge_kutta;
pub(crate) mod sparse_lu;
#[doc(hidden)]
pub mod stress;

pub use monitor::{Monitor, Progress, Task};

/// The coefficients of a polynomial of degree 4 or less, starting with the constant term.
pub(crate) type Quartic = [f64; 5];

/// Why a numerical routine gave no result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Error {
    /// The [`Monitor`] was cancelled.
    Cancelled,
    /// Elimination of a chain would exceed its limit on work or memory.
    EliminationTooLarge { states: usize },
    /// Elimination of a strongly connected set of vanishing states would exceed its limit on work or memory.
    VanishingLoopTooLarge { states: usize },
}

/// The lesser of two numbers, or `b` if `a` is NaN. Unlike `f64::min`, this is one vector instruction.
#[inline(always)]
pub(crate) fn fast_min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The greater of two numbers, or `b` if `a` is NaN.
#[inline(always)]
pub(crate) fn fast_max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Like `values.map(function)`, but always inlined, so that the compiler can use vector instructions.
#[inline(always)]
pub(crate) fn map_lanes<const N: usize>(mut values: [f64; N], function: impl Fn(f64) -> f64) -> [f64; N] {
    for value in &mut values {
        *value = function(*value);
    }
    values
}
