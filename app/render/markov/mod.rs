//! The Markov chain of a net as a graph and as tables, for the window and the command line.

mod description;
mod graph;
mod tables;

pub use description::{ChainDescription, is_exact, time_text, when};
pub use graph::{ChainGraph, ChainStyle};
pub use tables::{StateList, tokens_text};
