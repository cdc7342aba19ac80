//! Stationary and transient solvers for continuous-time Markov chains.
//!
//! [`ChainSolver`] solves a chain by its strongly connected components, and [`stationary`] chooses a method for each.
//! The methods for a time horizon are in [`transient`].

mod chain;
pub(crate) mod elimination;
mod gauss_seidel;
mod multilevel;
mod reducible;
pub(crate) mod state_reduction;
pub(crate) mod stationary;
pub(crate) mod transient;
mod vanishing;

pub(crate) use chain::Chain;
pub(crate) use reducible::{ChainSolver, LimitingDistribution, initial_mass};
pub(crate) use vanishing::VanishingStates;

/// Which method is to solve a Markov chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SolverChoice {
    /// The cheapest method whose error is small is used.
    #[default]
    Auto,
    /// Elimination is used. With a time horizon, implicit time steps are taken, and each is solved by elimination. A
    /// chain that is too large for elimination is refused.
    Elimination,
    /// Iteration is used for the steady state, and uniformization with a time horizon.
    Iteration,
}

/// The method that solved a Markov chain.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Solver {
    /// The chain was solved by elimination, whose only error is rounding.
    Elimination,
    /// The chain, or a part of it, was solved by iteration.
    #[non_exhaustive]
    Iteration {
        /// The number of passes over the chain.
        sweeps: u64,
        /// The largest difference between the flows into and out of any state, relative to the flow through it.
        residual: f64,
    },
    /// The chain was solved by this many steps of uniformization.
    Uniformization(u64),
    /// The chain was solved by this many implicit steps, after a start by uniformization.
    Implicit(u64),
}
