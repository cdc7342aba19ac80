//! The coverability tree for people: as a picture, as a table, and as a sentence for each step.

mod named;
mod picture;
mod table;
mod tidy;

pub use named::{NamedTree, refusal};
pub use picture::{MAX_DRAWN_NODES, TreePicture};
pub use table::table;
