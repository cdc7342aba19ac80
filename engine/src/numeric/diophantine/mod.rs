//! Linear equations `A·x = b` with integer coefficients, solved over the integers, the nonnegative rationals and the
//! nonnegative integers (Schrijver 1986).
//!
//! All arithmetic is exact. A routine gives up if a number outgrows 64 bits or its [`Budget`] runs out, and so never
//! gives a wrong answer. A system with no solution has a *certificate*: multipliers `y` of its equations, such that the
//! one equation `(y·A)·x = y·b` is plainly impossible.

mod lattice;
mod row;
mod simplex;

pub(crate) use lattice::{IntegerObstacle, integer_obstacle};
pub(crate) use simplex::{farkas_certificate, least_solution};

use super::Monitor;

/// The nonzero entries of a vector, each as an index and a value, in the order of the indices.
pub(crate) type Sparse = Vec<(usize, i64)>;

/// The equations `A·x = b`.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    /// The rows of `A`.
    pub rows: &'a [Sparse],
    pub unknowns: usize,
    /// The vector `b`.
    pub constants: &'a [i64],
}

/// A routine has ended with no answer, because a number overflowed, the budget ran out or the user cancelled it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GaveUp;

/// A limit on work, which is counted in entries read or written.
pub(crate) struct Budget<'a> {
    pub left: usize,
    pub monitor: &'a Monitor,
}

impl Budget<'_> {
    fn spend(&mut self, work: usize) -> Result<(), GaveUp> {
        self.left = self.left.saturating_sub(work);
        if self.left == 0 || self.monitor.is_cancelled() { Err(GaveUp) } else { Ok(()) }
    }
}
