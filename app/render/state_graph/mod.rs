//! The picture of a state graph, or of a part of it.

pub mod drawing;
mod layers;
mod layout;

pub use layout::{MAX_DRAWN_STATES, StateGraphLayout, StateNode, StateSelection};
