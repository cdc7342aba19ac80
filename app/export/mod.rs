//! Results as text for other programs.

pub mod analysis;
pub mod csv;
pub mod json;
