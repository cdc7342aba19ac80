//! Results as text for other programs.

pub mod csv;
pub mod json;
