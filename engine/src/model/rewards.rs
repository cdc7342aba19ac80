//! The measures, as compiled.

use crate::expr::Formula;
use crate::net::OverHorizon;

/// A compiled measure.
#[derive(Debug)]
pub(crate) struct Reward {
    pub name: String,
    pub rate: Formula,
    pub impulses: Vec<(usize, Formula)>,
    pub report: OverHorizon,
    pub tag: Option<Tag>,
}

/// A color that is timed from a firing of one of the transitions `from` to one of those `to`.
#[derive(Debug)]
pub(crate) struct Tag {
    pub class: usize,
    pub color: u32,
    pub from: Vec<usize>,
    pub to: Vec<usize>,
}
