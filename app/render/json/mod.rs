//! The JSON of the commands that do not simulate. The JSON of `simulate` and `merge` is in the engine's `experiment`
//! module.
//!
//! A field that has been released keeps its name, its position and its meaning.

pub mod check;
pub mod equation;
mod liveness;
pub mod solve;
pub mod states;
pub mod structure;
pub mod tree;
pub mod verify;
