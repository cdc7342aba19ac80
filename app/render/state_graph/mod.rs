//! The picture of a graph of states, such as a reachability graph, a Markov chain or a coverability tree.
//!
//! Data goes one way. A [`GraphSource`] describes the graph, and a [`Subgraph`] holds the part of it that is drawn. A
//! [`StateGraphLayout`] fits that part into a given room, and [`drawing`] turns it into shapes, with [`GraphMarks`] for
//! what is lit.

pub mod drawing;
mod export;
mod labels;
mod layout;
mod legend;
mod listing;
mod marks;
mod placement;
mod routing;
mod skeletons;
mod source;
mod space;
mod subgraph;
mod wording;

pub use export::{GraphSnapshot, export, extent, size_refusal};
pub use layout::{LayoutRequest, PlacedEdge, StateGraphLayout};
pub use legend::LegendEntry;
pub use listing::MAX_LISTED_STATES;
pub use marks::{GraphMarks, KeySymbol, LOOP_COLOR, MarkColor, StateMark, Tint};
pub use skeletons::Placing;
pub use source::{GraphEdge, GraphNode, GraphSource, NodeKind};
pub use space::SpaceGraph;
pub use subgraph::{MAX_DRAWN_STATES, StateSelection, Subgraph};
pub use wording::StateText;
