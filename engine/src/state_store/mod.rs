//! The states that a search has found, stored exactly and numbered in the order of their discovery.
//!
//! A *slot* is an entry of a model's state vector, such as the tokens of a place. A *key* is a marking in a few
//! 64-bit words: packed into bit fields or, in a large net, as a sparse list.

mod packing;
mod sparse;
mod store;

pub(crate) use packing::{FieldOverflow, Packing};
pub(crate) use sparse::SparseEncoding;
pub(crate) use store::{Store, hash};
