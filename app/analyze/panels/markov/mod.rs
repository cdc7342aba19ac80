//! The panels of the Markov tab: the side panel, and the views of the chain in the pane.

mod bars;
pub(super) mod canvas;
mod side;
mod time;
mod views;

pub(super) use side::show;
pub(super) use views::{show_generator, show_graph, show_probabilities, show_tokens};
